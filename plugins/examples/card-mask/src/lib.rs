//! An example plugin that masks card numbers. It is not bundled: drop `card_mask.wasm` into
//! `plugins/` beside an application.

use std::sync::Arc;

use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::arrow_array::{Array, StringArray};
use stepwell_sdk::{ArrayRef, Frame, RecordBatch, Result, kernel, package, session, sql, sql_function, step};

const USUALLY_VISIBLE: usize = 4;

/// Replaces the digits of a column with `*`, except for the last few.
#[step("CardSteps.mask")]
fn mask(
    /// The rows that hold card numbers.
    data_frame: Frame,
    /// The column to mask.
    #[default("cc_num")]
    column: String,
    /// How many digits stay readable.
    #[default(4)]
    visible: i32,
) -> Result<Frame> {
    let visible = usize::try_from(visible).map_err(|_| format!("`visible` is {visible}, but cannot be negative"))?;
    // As a scalar function, the kernel is sent this one column and no other.
    let function = mask_digits::KERNEL.with_config(&visible)?.into_function(&["string"], "string");
    let name = session::define_function(None, &function)?;
    data_frame.with_column(&column, &format!("{name}({})", sql::identifier(&column)))
}

/// Masks all but the last four digits of a card number.
#[sql_function(["string"] -> "string")]
fn mask_card(batch: RecordBatch) -> Result<ArrayRef> {
    mask_digits(batch, &USUALLY_VISIBLE)
}

#[kernel]
pub fn mask_digits(batch: RecordBatch, visible: &usize) -> Result<ArrayRef> {
    let cards = batch.columns().first().and_then(|column| column.as_string_opt::<i32>()).ok_or("expected strings")?;
    // A digit and its mask are both one byte, so the offsets and nulls stay as they are.
    let mut text = cards.value_data().to_vec();
    for ends in cards.value_offsets().windows(2) {
        mask_in_place(&mut text[ends[0] as usize..ends[1] as usize], *visible);
    }
    Ok(Arc::new(StringArray::try_new(cards.offsets().clone(), text.into(), cards.nulls().cloned())?))
}

fn mask_in_place(card: &mut [u8], visible: usize) {
    for digit in card.iter_mut().rev().filter(|byte| byte.is_ascii_digit()).skip(visible) {
        *digit = b'*';
    }
}

package! { namespace: "com.example.cards", steps: [mask], kernels: [mask_digits], functions: [mask_card] }

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_digits_are_masked() {
        let cards: ArrayRef = Arc::new(StringArray::from(vec![Some("n° 4111-1111 2345"), None, Some("123"), Some("")]));
        let masked = mask_digits(RecordBatch::try_from_iter([("card", cards)]).unwrap(), &4).unwrap();
        let masked: Vec<_> = masked.as_string::<i32>().iter().collect();
        assert_eq!(masked, [Some("n° ****-**** 2345"), None, Some("123"), Some("")]);
    }
}

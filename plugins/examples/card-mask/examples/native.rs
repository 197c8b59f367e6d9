//! The benchmark's baseline: the masking kernel outside WebAssembly.
//!
//! Reads a file of card numbers, one a line, and prints the seconds that masking them took and the
//! greatest result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use stepwell_sdk::arrow_array::StringArray;
use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::{ArrayRef, RecordBatch, Result};

const BATCH_ROWS: usize = 8192;

fn main() -> Result<()> {
    let text = std::fs::read_to_string(std::env::args().nth(1).ok_or("usage: native CARDS.txt")?)?;
    let (mut spent, mut greatest) = (Duration::ZERO, String::new());
    for cards in text.lines().collect::<Vec<_>>().chunks(BATCH_ROWS) {
        let batch = RecordBatch::try_from_iter([("card", Arc::new(StringArray::from_iter_values(cards)) as ArrayRef)])?;
        let start = Instant::now();
        let masked = card_mask::mask_digits(batch, &4)?;
        spent += start.elapsed();
        greatest = greatest.max(masked.as_string::<i32>().iter().flatten().max().unwrap_or_default().into());
    }
    println!("{} {greatest}", spent.as_secs_f64());
    Ok(())
}

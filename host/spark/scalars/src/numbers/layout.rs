//! `format_number`, by Java's `DecimalFormat`.

use stepwell_java::append;
use stepwell_java::digits::{Digits, Rounding};

use crate::memo::Memo;
use crate::prelude::*;

/// `DecimalFormat` prints no more of a double's digits before the point, and after it.
const MAX_WHOLE: usize = 309;
const MAX_FRACTION: i32 = 340;

pub(super) static FUNCTIONS: &[Function] =
    &[Function::scalar("format_number", 2..=2, format_number), Function::routine("format_number", formatted_numbers)];

fn format_number(call: &Call) -> Result<Typed> {
    let (number, layout) = call.pair()?;
    if number.data_type == STRING {
        return Err(call.wrong_type(0, "a number"));
    }
    let number =
        if number.data_type.is_floating() { call.cast(number, &DOUBLE)? } else { call.arg_as(0, Param::Decimal)? };
    let layout = if layout.data_type == STRING { layout } else { call.arg_as(1, Param::Int)? };
    call.routine("format_number", vec![number, layout], STRING)
}

/// A `DecimalFormat` pattern.
#[derive(Default)]
struct Layout {
    prefix: String,
    suffix: String,
    least_whole: usize,
    group: usize,
    least_fraction: i32,
    most_fraction: i32,
    ends_in_point: bool,
    percent: bool,
}

impl Layout {
    fn with_fraction(digits: i32) -> Self {
        let digits = digits.min(MAX_FRACTION);
        Self { least_whole: 1, group: 3, least_fraction: digits, most_fraction: digits, ..Self::default() }
    }

    fn parse(pattern: &str) -> Result<Self> {
        if pattern.is_empty() {
            return Ok(Self::with_fraction(0));
        }
        let is_digit = |c: char| "#0,.".contains(c);
        let (prefix, rest) = pattern.split_at(pattern.find(is_digit).unwrap_or(pattern.len()));
        let (number, suffix) = rest.split_at(rest.find(|c| !is_digit(c)).unwrap_or(rest.len()));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let has_marks = pattern.contains([';', '\'', '¤', '‰']) || pattern.matches('%').count() > 1;
        let is_short = whole.matches('0').count() <= MAX_WHOLE && fraction.len() <= MAX_FRACTION as usize;
        let is_plain = !has_marks && is_short && !suffix.contains(is_digit) && !suffix.starts_with('E');
        let is_ordered = !whole.replace(',', "").contains("0#") && !fraction.contains("#0") && !whole.ends_with(',');
        if !is_plain || !is_ordered || !number.contains(['#', '0']) || fraction.contains([',', '.']) {
            return Err(unsupported!("the number pattern '{pattern}'"));
        }
        // With no zero at all, the digit next to the point counts as one.
        let implied_zero = !number.contains('0') && number.contains('.');
        Ok(Self {
            prefix: prefix.to_owned(),
            suffix: suffix.to_owned(),
            least_whole: whole.matches('0').count() + usize::from(implied_zero && !whole.is_empty()),
            group: whole.rsplit_once(',').map_or(0, |(_, last)| last.len()),
            least_fraction: fraction.matches('0').count() as i32 + i32::from(implied_zero && whole.is_empty()),
            most_fraction: fraction.len() as i32,
            ends_in_point: number.ends_with('.'),
            percent: pattern.contains('%'),
        })
    }

    fn write_double(&self, value: f64, out: &mut String) {
        let value = if self.percent { value * 100.0 } else { value };
        if value.is_nan() {
            return out.push_str("NaN");
        }
        if value.is_infinite() {
            return append!(out, "{}{}∞{}", if value < 0.0 { "-" } else { "" }, self.prefix, self.suffix);
        }
        // Here Java settles a tie by the exact binary value, as Rust's own formatting does.
        let shortest = Digits::of_double(value);
        let exact = (shortest.scale() > self.most_fraction).then(|| format!("{value:.*}", self.most_fraction as usize));
        self.write(exact.and_then(|text| Digits::parse(&text)).unwrap_or(shortest), out);
    }

    fn write(&self, digits: Digits, out: &mut String) {
        let rounded = digits.round(self.most_fraction, Rounding::HalfEven);
        let mut plain = String::new();
        rounded.write_plain(rounded.scale().max(self.least_fraction), false, &mut plain);
        let (whole, fraction) = plain.split_at(plain.find('.').unwrap_or(plain.len()));
        let width = self.least_whole.max(usize::from(fraction.is_empty()));
        let whole = format!("{:0>width$}", whole.trim_start_matches('0'));
        append!(out, "{}{}", if digits.negative { "-" } else { "" }, self.prefix);
        for (index, digit) in whole.char_indices() {
            out.extend((index > 0 && (whole.len() - index).checked_rem(self.group) == Some(0)).then_some(','));
            out.push(digit);
        }
        append!(out, "{}{}", if self.ends_in_point { "." } else { fraction }, self.suffix);
    }
}

fn formatted_numbers(args: &Args) -> Result<ArrayRef> {
    type Write<'a> = Box<dyn Fn(usize, &Layout, &mut String) -> bool + 'a>;
    let write: Write = match *args.data_type(0)? {
        DataType::Decimal128(_, scale) => {
            let read = args.reader::<i128>(0)?;
            Box::new(move |row, layout, out| {
                let scale = i32::from(scale) - 2 * i32::from(layout.percent);
                read(row).map(|value| layout.write(Digits::of_decimal(value, scale), out)).is_some()
            })
        }
        _ => {
            let read = args.reader::<f64>(0)?;
            Box::new(move |row, layout, out| read(row).map(|value| layout.write_double(value, out)).is_some())
        }
    };
    if *args.data_type(1)? == INT {
        let digits = args.reader::<i32>(1)?;
        return args.write_rows(&mut |row, out| {
            Ok(digits(row).is_some_and(|n| n >= 0 && write(row, &Layout::with_fraction(n), out)))
        });
    }
    let (pattern, mut layouts) = (args.reader::<&str>(1)?, Memo::new(Layout::parse));
    args.write_rows(&mut |row, out| {
        pattern(row).map_or(Ok(false), |pattern| Ok(write(row, layouts.get(pattern)?, out)))
    })
}

//! Numbers in other bases, `format_number` and `format_string`.

use stepwell_java::append;
use stepwell_java::digits::{Digits, Rounding};
use stepwell_java::format::{Arg, format};
use stepwell_spark_core::text;

use crate::memo::Memo;
use crate::prelude::*;

/// `DecimalFormat` prints no more of a double's fraction.
const MAX_FRACTION: i32 = 340;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::simple("bin", &[Param::Long], STRING, |args| args.map(|n: i64| format!("{n:b}"))),
    Function::simple("conv", &[Param::String, Param::Int, Param::Int], STRING, |args| args.map(convert_base)),
    Function::scalar("format_number", 2..=2, format_number),
    Function::routine("format_number", formatted_numbers),
    Function::scalar("format_string", 1..=MANY, format_string).also(&["printf"]),
    Function::routine("format_string", formatted_strings),
];

/// Works on 64 bits, unsigned unless `to` is negative, and stops at the first character that is no digit.
fn convert_base((text, from, to): (&str, i32, i32)) -> Option<String> {
    let (text, base) = (text.trim_matches(' '), to.unsigned_abs());
    if text.is_empty() || !(2..=36).contains(&from) || !(2..=36).contains(&base) {
        return None;
    }
    let digits = text.strip_prefix('-').unwrap_or(text).chars().map_while(|c| c.to_digit(from as u32));
    let value = digits.fold(0_u64, |sum, digit| sum.saturating_mul(from as u64).saturating_add(digit.into())) as i64;
    let (negative, mut rest) = match (text.starts_with('-'), to < 0) {
        (true, false) => (false, if value < 0 { u64::MAX } else { value.wrapping_neg() as u64 }),
        (negative, true) => (negative || value < 0, value.unsigned_abs()),
        (false, false) => (false, value as u64),
    };
    let mut reversed = vec![];
    while rest > 0 || reversed.is_empty() {
        reversed.push(char::from_digit((rest % u64::from(base)) as u32, base)?.to_ascii_uppercase());
        rest /= u64::from(base);
    }
    Some(negative.then_some('-').into_iter().chain(reversed.into_iter().rev()).collect())
}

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
        let is_plain =
            !pattern.contains([';', '\'', '¤', '‰']) && !suffix.contains(is_digit) && !suffix.starts_with('E');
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

fn format_string(call: &Call) -> Result<Typed> {
    let is_opaque =
        |arg: &&Typed| arg.data_type.is_nested() || matches!(arg.data_type, BINARY | types::CALENDAR_INTERVAL);
    match call.args.iter().skip(1).find(is_opaque) {
        Some(arg) => Err(unsupported!("{} of {}", call.name, arg.type_name())),
        None => call.apply("format_string", &[Param::String, Param::Any], STRING),
    }
}

/// Reads an argument as the object that Spark hands to Java: a date is its day number, and a decimal only has text.
fn java_values<'a>(args: &'a Args, index: usize) -> Result<Box<dyn Fn(usize) -> Option<Arg> + 'a>> {
    macro_rules! read {
        ($native:ty, $wrap:expr) => {{
            let read = args.reader::<$native>(index)?;
            Box::new(move |row| read(row).map($wrap))
        }};
    }
    Ok(match *args.data_type(index)? {
        VOID => Box::new(|_| None),
        BOOLEAN => read!(bool, Arg::Bool),
        types::BYTE => read!(i8, Arg::Byte),
        types::SHORT => read!(i16, Arg::Short),
        INT | DATE | types::YEAR_MONTH => read!(i32, Arg::Int),
        types::FLOAT => read!(f32, Arg::Float),
        DOUBLE => read!(f64, Arg::Double),
        STRING => read!(&str, |text| Arg::Text(text.to_owned())),
        DataType::Decimal128(_, scale) => read!(i128, |value| {
            let mut written = String::new();
            text::write_java_decimal(value, scale, &mut written);
            Arg::Text(written)
        }),
        _ => read!(i64, Arg::Long),
    })
}

fn formatted_strings(args: &Args) -> Result<ArrayRef> {
    let template = args.reader::<&str>(0)?;
    let readers: Vec<_> = (1..args.len()).map(|index| java_values(args, index)).collect::<Result<_>>()?;
    args.each_row(|row| {
        let values: Vec<Arg> = readers.iter().map(|read| read(row).unwrap_or(Arg::Null)).collect();
        template(row).map(|template| -> Result<String> { Ok(format(template, &values)?) })
    })
}

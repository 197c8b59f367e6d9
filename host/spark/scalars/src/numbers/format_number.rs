//! `format_number`, by Java's `DecimalFormat`.

use stepwell_java::decimal_format::DecimalFormat;
use stepwell_java::digits::Digits;

use crate::memo::Memo;
use crate::prelude::*;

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

/// An empty pattern stands for Spark's default.
fn parse(pattern: &str) -> Result<DecimalFormat> {
    Ok(if pattern.is_empty() { DecimalFormat::with_fraction(0) } else { DecimalFormat::parse(pattern)? })
}

fn formatted_numbers(args: &Args) -> Result<ArrayRef> {
    type Write<'a> = Box<dyn Fn(usize, &DecimalFormat, &mut String) -> bool + 'a>;
    let write: Write = match *args.data_type(0)? {
        DataType::Decimal128(_, scale) => {
            let read = args.reader::<i128>(0)?;
            Box::new(move |row, layout, out| {
                let scale = i32::from(scale) - layout.shift();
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
            Ok(digits(row).is_some_and(|n| n >= 0 && write(row, &DecimalFormat::with_fraction(n), out)))
        });
    }
    let (pattern, mut layouts) = (args.reader::<&str>(1)?, Memo::new(parse));
    args.write_rows(&mut |row, out| {
        pattern(row).map_or(Ok(false), |pattern| Ok(write(row, layouts.get(pattern)?, out)))
    })
}

//! `format_string`, by Java's `Formatter`.

use stepwell_java::format::{Arg, format};
use stepwell_spark_core::text;

use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("format_string", 1..=MANY, format_string).also(&["printf"]),
    Function::routine("format_string", formatted_strings),
];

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

//! Functions on one record of CSV text.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, PrimitiveArray, StringViewArray, StructArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Fields, Float32Type, Float64Type, Int8Type, Int16Type,
    Int32Type, Int64Type, TimestampMicrosecondType,
};
use stepwell_java::number;
use stepwell_spark_core::{Args, Call, Function, Result, Typed, cast, invalid, text, types, unsupported};
use stepwell_spark_json::ParseMode;

use super::csv_dialect::Dialect;
use super::{Options, constant_text, schema_argument, spell_briefly};
use crate::arguments::Arguments;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("from_csv", 2..=3, bind_from_csv),
    Function::routine("from_csv", from_csv),
    Function::scalar("to_csv", 1..=2, bind_to_csv),
    Function::routine("to_csv", to_csv),
    Function::scalar("schema_of_csv", 1..=2, |call| {
        spell_briefly(call)?;
        let dialect = Dialect::new(Options::given(call, 1)?, &call.settings, false)?;
        let fields = dialect.split(&constant_text(call, 0)?)?;
        let columns =
            fields.iter().enumerate().map(|(index, field)| (format!("_c{index}"), infer(&dialect, field.as_deref())));
        Ok(Typed::string(types::sql(&types::structure(columns))))
    }),
];

/// The fields of a struct that has only such types as CSV can hold.
fn flat_fields(data_type: &DataType) -> Result<&Fields> {
    let DataType::Struct(fields) = data_type else {
        return Err(invalid!("a CSV record is a struct, not {}", types::name(data_type)));
    };
    let is_flat = |part: &DataType| {
        part.is_numeric() || types::is_datetime(part) || matches!(part, &types::STRING | &types::BOOLEAN | &types::VOID)
    };
    match fields.iter().find(|field| !is_flat(field.data_type())) {
        Some(field) => Err(unsupported!("a CSV field of type {}", types::name(field.data_type()))),
        None => Ok(fields),
    }
}

fn bind_from_csv(call: &Call) -> Result<Typed> {
    spell_briefly(call)?;
    let (returns, options) = (schema_argument(call)?, Options::given(call, 2)?);
    flat_fields(&returns)?;
    let literal = options.literal();
    if Dialect::new(options, &call.settings, false)?.mode == ParseMode::DropMalformed {
        return Err(invalid!("the mode of from_csv must be PERMISSIVE or FAILFAST, not DROPMALFORMED"));
    }
    call.run(vec![call.text(0)?, literal], returns)
}

fn from_csv(args: &Args) -> Result<ArrayRef> {
    let dialect = Dialect::new(Options::passed(args)?, args.settings, false)?;
    let (fields, texts) = (flat_fields(args.return_type)?, args.array(0)?);
    let records = texts.as_string_view().iter().map(|text| dialect.split(text.unwrap_or_default()));
    let records = records.collect::<Result<Vec<_>>>()?;
    let corrupt_field =
        fields.find(dialect.option("columnNameOfCorruptRecord", "_corrupt_record")).map(|(index, _)| index);
    let wanted: Vec<_> = fields.iter().enumerate().filter(|(index, _)| Some(*index) != corrupt_field).collect();

    let mut malformed: Vec<bool> = records.iter().map(|record| record.len() != wanted.len()).collect();
    let mut columns = Vec::new();
    for (position, (_, field)) in wanted.iter().enumerate() {
        let cells: Vec<Option<&str>> = records.iter().map(|record| record.get(position)?.as_deref()).collect();
        let column = convert(&dialect, &cells, field.data_type());
        for (row, cell) in cells.iter().enumerate().filter(|(row, _)| column.is_null(*row)) {
            malformed[row] |= cell.is_some();
            cell.map(|cell| dialect.times.check_rejected(field.data_type(), cell)).transpose()?;
        }
        columns.push(column);
    }

    let bad_texts: StringViewArray =
        texts.as_string_view().iter().zip(malformed).map(|(text, bad)| text.filter(|_| bad)).collect();
    if let (ParseMode::FailFast, Some(text)) = (dialect.mode, bad_texts.iter().flatten().next()) {
        return Err(invalid!("the CSV record '{text}' does not fit {}", types::name(args.return_type)));
    }
    if let Some(index) = corrupt_field {
        let bad_texts = bad_texts.iter().map(|text| text.filter(|text| !text.is_empty()));
        columns.insert(index, Arc::new(bad_texts.collect::<StringViewArray>()));
    }
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), columns, texts.nulls().cloned(), args.rows)?))
}

/// A cell that does not fit the type becomes null.
fn convert(dialect: &Dialect, cells: &[Option<&str>], to: &DataType) -> ArrayRef {
    fn each<T: ArrowPrimitiveType>(
        cells: &[Option<&str>],
        to: &DataType,
        parse: impl Fn(&str) -> Option<T::Native>,
    ) -> ArrayRef {
        Arc::new(
            cells.iter().map(|cell| cell.and_then(&parse)).collect::<PrimitiveArray<T>>().with_data_type(to.clone()),
        )
    }
    let times = &dialect.times;
    match to {
        DataType::Int8 => each::<Int8Type>(cells, to, parse_integer),
        DataType::Int16 => each::<Int16Type>(cells, to, parse_integer),
        DataType::Int32 => each::<Int32Type>(cells, to, parse_integer),
        DataType::Int64 => each::<Int64Type>(cells, to, parse_integer),
        DataType::Float32 => each::<Float32Type>(cells, to, |cell| {
            special_double(dialect, cell).map(|value| value as f32).or_else(|| number::parse_float(cell))
        }),
        DataType::Float64 => each::<Float64Type>(cells, to, |cell| parse_double(dialect, cell)),
        &DataType::Decimal128(precision, scale) => each::<Decimal128Type>(cells, to, |cell| {
            text::parse_decimal(&cell.replace(',', ""), precision, scale).filter(|_| text::trim(cell) == cell)
        }),
        DataType::Date32 => each::<Date32Type>(cells, to, |cell| times.parse_date(cell)),
        DataType::Timestamp(_, Some(_)) => {
            each::<TimestampMicrosecondType>(cells, to, |cell| times.parse_timestamp(cell))
        }
        DataType::Timestamp(_, None) => each::<TimestampMicrosecondType>(cells, to, |cell| times.parse_local(cell)),
        DataType::Boolean => Arc::new(cells.iter().map(|cell| cell.and_then(parse_bool)).collect::<BooleanArray>()),
        DataType::Utf8View => Arc::new(cells.iter().copied().collect::<StringViewArray>()),
        _ => arrow::array::new_null_array(to, cells.len()),
    }
}

fn parse_integer<T: std::str::FromStr>(cell: &str) -> Option<T> {
    number::with_ascii_digits(cell).parse().ok()
}

fn parse_bool(cell: &str) -> Option<bool> {
    cell.to_ascii_lowercase().parse().ok()
}

fn special_double(dialect: &Dialect, cell: &str) -> Option<f64> {
    let specials = [
        ("nanValue", "NaN", f64::NAN),
        ("positiveInf", "Inf", f64::INFINITY),
        ("negativeInf", "-Inf", f64::NEG_INFINITY),
    ];
    specials.into_iter().find(|(option, default, _)| dialect.option(option, default) == cell).map(|(.., value)| value)
}

fn parse_double(dialect: &Dialect, cell: &str) -> Option<f64> {
    special_double(dialect, cell).or_else(|| number::parse_double(cell))
}

fn infer(dialect: &Dialect, cell: Option<&str>) -> DataType {
    let Some(cell) = cell else { return types::STRING };
    let whole = text::parse_decimal(&cell.replace(',', ""), 38, 0);
    let whole = whole.filter(|_| cell.bytes().all(|byte| byte.is_ascii_digit() || b"+-,".contains(&byte)));
    match whole {
        _ if parse_integer::<i32>(cell).is_some() => types::INT,
        _ if parse_integer::<i64>(cell).is_some() => types::LONG,
        Some(whole) => types::decimal(whole.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1, 0),
        _ if parse_double(dialect, cell).is_some() => types::DOUBLE,
        _ if dialect.times.is_date(cell) && parse_bool(dialect.option("preferDate", "true")) == Some(true) => {
            types::DATE
        }
        _ if dialect.times.parse_timestamp(cell).is_some() => types::timestamp(),
        _ if parse_bool(cell).is_some() => types::BOOLEAN,
        _ => types::STRING,
    }
}

fn bind_to_csv(call: &Call) -> Result<Typed> {
    spell_briefly(call)?;
    let (record, options) = (call.arg(0)?, Options::given(call, 1)?);
    flat_fields(&record.data_type)?;
    let literal = options.literal();
    Dialect::new(options, &call.settings, true)?;
    call.run(vec![record, literal], types::STRING)
}

fn to_csv(args: &Args) -> Result<ArrayRef> {
    let dialect = Dialect::new(Options::passed(args)?, args.settings, true)?;
    let records = args.array(0)?;
    let columns = records.as_struct().columns().iter().map(|column| cell_texts(args, &dialect, column));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    args.write_rows(&mut |row, out| {
        for (index, column) in columns.iter().enumerate() {
            dialect.write(index, column.is_valid(row).then(|| column.as_string_view().value(row)), out);
        }
        // A record that would be an empty line is null.
        Ok(records.is_valid(row) && !out.is_empty())
    })
}

fn cell_texts(args: &Args, dialect: &Dialect, column: &ArrayRef) -> Result<ArrayRef> {
    let times = &dialect.times;
    let micros = |row| column.as_primitive::<TimestampMicrosecondType>().value(row);
    let write: &dyn Fn(usize, &mut String) = match column.data_type() {
        DataType::Date32 => &|row, out| times.write_date(column.as_primitive::<Date32Type>().value(row), out),
        DataType::Timestamp(_, Some(_)) => &|row, out| times.write_timestamp(micros(row), out),
        DataType::Timestamp(_, None) => &|row, out| times.write_local(micros(row), out),
        _ => return cast::cast_array(column, &types::STRING, args.settings.time_zone()),
    };
    args.write_rows(&mut |row, out| Ok(column.is_valid(row).then(|| write(row, out)).is_some()))
}

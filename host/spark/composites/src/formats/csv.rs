//! Functions on one record of CSV text.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewArray, StringViewBuilder, StructArray};
use arrow::datatypes::{DataType, Fields};
use stepwell_spark_core::{Args, Call, Function, OptionList, Result, Settings, Typed, invalid, types, unsupported};
use stepwell_spark_csv::{Converter, CsvOptions, Dialect, Encoder, InferredType, Record};
use stepwell_spark_json::ParseMode;

use super::{constant_text, given_options, options_literal, passed_options, schema_argument, spell_briefly};
use crate::arguments::Arguments;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("from_csv", 2..=3, bind_from_csv),
    Function::routine("from_csv", from_csv),
    Function::scalar("to_csv", 1..=2, bind_to_csv),
    Function::routine("to_csv", to_csv),
    Function::scalar("schema_of_csv", 1..=2, bind_schema_of_csv),
];

fn csv_options(options: OptionList, settings: &Settings) -> Result<CsvOptions> {
    let options = CsvOptions::new(options.0, settings.time_zone_name());
    // These would change an answer, and mean something else to a function than to a file.
    match ["comment", "lineSep"].iter().find(|name| options.text(name).is_some()) {
        Some(name) => Err(unsupported!("the option {name} of a CSV function")),
        None => Ok(options),
    }
}

fn parse_mode(options: &CsvOptions) -> ParseMode {
    options.text("mode").map_or(ParseMode::Permissive, ParseMode::named)
}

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

fn bind_schema_of_csv(call: &Call) -> Result<Typed> {
    spell_briefly(call)?;
    let options = csv_options(given_options(call, 1)?, &call.settings)?;
    let (converter, mut record) = (Converter::new(&options)?, Record::default());
    Dialect::new(&options)?.split(constant_text(call, 0)?.as_bytes(), &mut record);
    let column = |index| {
        let inferred = record.text(index, &converter).map(|text| InferredType::Unknown.of(text, &converter));
        (format!("_c{index}"), inferred.map_or(types::STRING, InferredType::data_type))
    };
    Ok(Typed::string(types::sql(&types::structure((0..record.width()).map(column)))))
}

fn bind_from_csv(call: &Call) -> Result<Typed> {
    spell_briefly(call)?;
    let (returns, options) = (schema_argument(call)?, given_options(call, 2)?);
    flat_fields(&returns)?;
    let literal = options_literal(&options);
    let options = csv_options(options, &call.settings)?;
    Dialect::new(&options)?;
    Converter::new(&options)?;
    if parse_mode(&options) == ParseMode::DropMalformed {
        return Err(invalid!("the mode of from_csv must be PERMISSIVE or FAILFAST, not DROPMALFORMED"));
    }
    call.run(vec![call.text(0)?, literal], returns)
}

fn from_csv(args: &Args) -> Result<ArrayRef> {
    let options = csv_options(passed_options(args)?, args.settings)?;
    let (dialect, converter) = (Dialect::new(&options)?, Converter::new(&options)?);
    let (fields, lines) = (flat_fields(args.return_type)?, args.array(0)?);
    let corrupt_name = options.text("columnNameOfCorruptRecord").unwrap_or("_corrupt_record");
    let data_fields: Vec<_> = fields.iter().filter(|field| field.name() != corrupt_name).collect();

    let mut cells: Vec<_> = data_fields.iter().map(|_| StringViewBuilder::with_capacity(args.rows)).collect();
    let (mut record, mut malformed) = (Record::default(), Vec::new());
    for line in lines.as_string_view() {
        dialect.split(line.unwrap_or_default().as_bytes(), &mut record);
        malformed.push(record.width() != data_fields.len());
        for (index, column) in cells.iter_mut().enumerate() {
            column.append_option(record.text(index, &converter));
        }
    }

    let mut columns = Vec::new();
    for (field, mut cells) in data_fields.iter().zip(cells) {
        let texts = cells.finish();
        let converted = converter.convert(&texts, field.data_type())?;
        for row in converted.rejected {
            converter.times.check_rejected_by_any_pattern(field.data_type(), texts.value(row))?;
            malformed[row] = true;
        }
        columns.push(converted.values);
    }

    let bad_lines = || lines.as_string_view().iter().zip(&malformed).map(|(line, is_bad)| line.filter(|_| *is_bad));
    if parse_mode(&options) == ParseMode::FailFast
        && let Some(line) = bad_lines().flatten().next()
    {
        return Err(invalid!("the CSV record '{line}' does not fit {}", types::name(args.return_type)));
    }
    if let Some((index, _)) = fields.find(corrupt_name) {
        let corrupt: StringViewArray = bad_lines().map(|line| line.filter(|line| !line.is_empty())).collect();
        columns.insert(index, Arc::new(corrupt));
    }
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), columns, lines.nulls().cloned(), args.rows)?))
}

fn bind_to_csv(call: &Call) -> Result<Typed> {
    spell_briefly(call)?;
    let (record, options) = (call.arg(0)?, given_options(call, 1)?);
    flat_fields(&record.data_type)?;
    let literal = options_literal(&options);
    Encoder::new(&csv_options(options, &call.settings)?)?;
    call.run(vec![record, literal], types::STRING)
}

fn to_csv(args: &Args) -> Result<ArrayRef> {
    let encoder = Encoder::new(&csv_options(passed_options(args)?, args.settings)?)?;
    let records = args.array(0)?;
    let columns = records.as_struct().columns().iter().map(|column| encoder.texts(column));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    args.write_rows(&mut |row, out| {
        encoder.write_record(columns.iter().map(|column| column.is_valid(row).then(|| column.value(row))), out);
        // A record that would be an empty line is null.
        Ok(records.is_valid(row) && !out.is_empty())
    })
}

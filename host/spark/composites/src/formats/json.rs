//! Functions on JSON text.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewBuilder, new_empty_array};
use arrow::buffer::OffsetBuffer;
use stepwell_spark_core::{Args, Call, Function, MANY, OptionList, Result, Settings, Typed, types};
use stepwell_spark_json::{Encoder, JsonOptions, JsonPath, Kind, Node, Parser, Syntax, ValueDecoder, infer_value};

use super::intervals::{intervals_as_text, read_intervals, write_intervals};
use super::{constant_text, given_options, options_literal, passed_options, schema_argument, spell_briefly};
use crate::arguments::Arguments;
use crate::lists::{Shape, Values, returned_element, structs};

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("from_json", 2..=3, bind_from_json),
    Function::routine("from_json", from_json),
    Function::scalar("to_json", 1..=2, bind_to_json),
    Function::routine("to_json", to_json),
    Function::scalar("schema_of_json", 1..=2, |call| {
        spell_briefly(call)?;
        let options = json_options(&given_options(call, 1)?, &call.settings)?;
        Ok(Typed::string(types::sql(&infer_value(&constant_text(call, 0)?, &options)?)))
    }),
    Function::scalar("get_json_object", 2..=2, |call| call.run(vec![call.text(0)?, call.text(1)?], types::STRING)),
    Function::routine("get_json_object", get_json_object),
    Function::routine("get_json_objects", get_json_objects),
    Function::scalar("json_array_length", 1..=1, |call| call.run(vec![call.text(0)?], types::INT)),
    Function::routine("json_array_length", |args| {
        let mut parser = lenient_parser();
        args.map(|text: &str| Some(parse_as(&mut parser, text, Kind::Array)?.items().count() as i32))
    }),
    Function::scalar("json_object_keys", 1..=1, |call| call.run(vec![call.text(0)?], types::array(types::STRING))),
    Function::routine("json_object_keys", object_keys),
    Function::generator("json_tuple", 2..=MANY, |call| {
        if let Some(index) = call.args.iter().position(|arg| arg.data_type != types::STRING) {
            return Err(call.wrong_type(index, "a string"));
        }
        let columns = (0..call.args.len() - 1).map(|index| (format!("c{index}"), types::STRING));
        call.run(call.args.clone(), types::array(types::structure(columns)))
    }),
    Function::routine("json_tuple", tuple),
];

fn json_options(options: &OptionList, settings: &Settings) -> Result<JsonOptions> {
    let from_session = [
        ("ignoreNullFields", "spark.sql.jsonGenerator.ignoreNullFields"),
        ("columnNameOfCorruptRecord", "spark.sql.columnNameOfCorruptRecord"),
    ];
    let defaults = from_session.into_iter().filter_map(|(name, setting)| Some((name, settings.option(setting)?)));
    let given = options.0.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    Ok(JsonOptions::new(defaults.chain(given), settings.time_zone_name())?)
}

fn bind_from_json(call: &Call) -> Result<Typed> {
    spell_briefly(call)?;
    let (returns, options) = (schema_argument(call)?, given_options(call, 2)?);
    if !returns.is_nested() {
        return Err(call.wrong_type(1, "the schema of a struct, an array or a map"));
    }
    if types::entry(&returns).is_some() {
        call.spell("entries");
    }
    let stored = intervals_as_text(&returns);
    // Reports a bad schema or option before the query runs.
    ValueDecoder::new(&stored, &json_options(&options, &call.settings)?)?;
    read_intervals(call, call.run(vec![call.text(0)?, options_literal(&options)], stored)?, &returns, &options)
}

fn from_json(args: &Args) -> Result<ArrayRef> {
    let mut decoder = ValueDecoder::new(args.return_type, &json_options(&passed_options(args)?, args.settings)?)?;
    let text = args.reader::<&str>(0)?;
    (0..args.rows).try_for_each(|row| decoder.push(text(row)))?;
    Ok(decoder.finish()?)
}

fn bind_to_json(call: &Call) -> Result<Typed> {
    spell_briefly(call)?;
    let (value, options) = (call.arg(0)?, given_options(call, 1)?);
    if !value.data_type.is_nested() {
        return Err(call.wrong_type(0, "a struct, an array or a map"));
    }
    let value = write_intervals(call, value)?;
    Encoder::new(&new_empty_array(&value.data_type), &json_options(&options, &call.settings)?)?;
    call.run(vec![value, options_literal(&options)], types::STRING)
}

fn to_json(args: &Args) -> Result<ArrayRef> {
    let (values, options) = (Values::of(args, 0)?, json_options(&passed_options(args)?, args.settings)?);
    let encoder = Encoder::new(&values.array, &options)?;
    args.write_rows(&mut |row, out| Ok(values.get(row).map(|position| encoder.write(position, out)).is_some()))
}

/// The parser of the functions that take no options.
fn lenient_parser() -> Parser {
    Parser::new(Syntax { single_quotes: true, control_characters: true, ..Syntax::default() })
}

fn parse_as<'a>(parser: &'a mut Parser, text: &'a str, kind: Kind) -> Option<Node<'a>> {
    parser.parse(text).ok()?.filter(|root| root.kind() == kind)
}

fn get_json_object(args: &Args) -> Result<ArrayRef> {
    let mut parser = lenient_parser();
    let mut last = ("", None);
    args.write(|(text, path): (&str, &str), out| {
        if !std::ptr::eq(last.0, path) && last.0 != path {
            last = (path, JsonPath::parse(path));
        }
        Ok(matches!((&last.1, parser.parse(text)), (Some(path), Ok(Some(root))) if path.extract(root, out)))
    })
}

/// `get_json_object` for several constant paths, as a struct.
fn get_json_objects(args: &Args) -> Result<ArrayRef> {
    let (mut parser, text, mut found) = (lenient_parser(), args.reader::<&str>(0)?, String::new());
    let mut columns = Vec::new();
    for index in 1..args.len() {
        let path = args.first::<&str>(index)?.and_then(JsonPath::parse);
        columns.push((path, StringViewBuilder::with_capacity(args.rows)));
    }
    for row in 0..args.rows {
        let root = text(row).and_then(|text| parser.parse(text).ok()?);
        for (path, column) in &mut columns {
            let has_match = path.as_ref().zip(root).is_some_and(|(path, root)| path.extract(root, &mut found));
            column.append_option(has_match.then_some(&found));
        }
    }
    let columns = columns.into_iter().map(|(_, mut column)| Arc::new(column.finish()) as ArrayRef).collect();
    structs(args.return_type, columns, args.rows)
}

fn object_keys(args: &Args) -> Result<ArrayRef> {
    let (mut parser, text, mut keys) = (lenient_parser(), args.reader::<&str>(0)?, StringViewBuilder::new());
    let shape = Shape::build(args.rows, &mut Vec::new(), |row, count| {
        let object = text(row).and_then(|text| parse_as(&mut parser, text, Kind::Object));
        Ok(object.map(|object| count.extend(object.entries().map(|(key, _)| keys.append_value(key)))))
    })?;
    shape.lists(Arc::new(keys.finish()))
}

fn tuple(args: &Args) -> Result<ArrayRef> {
    let (mut parser, text) = (lenient_parser(), args.reader::<&str>(0)?);
    let columns = (1..args.len()).map(|index| Ok((args.reader::<&str>(index)?, StringViewBuilder::new())));
    let (mut columns, mut buffer) = (columns.collect::<Result<Vec<_>>>()?, String::new());
    for row in 0..args.rows {
        let object = text(row).and_then(|text| parse_as(&mut parser, text, Kind::Object));
        for (name, column) in &mut columns {
            let (wanted, entries) = (name(row), object.into_iter().flat_map(Node::entries));
            let found = entries.filter(|(name, value)| Some(*name) == wanted && value.kind() != Kind::Null).last();
            buffer.clear();
            column.append_option(found.map(|(_, value)| value.write_text(&mut buffer)).map(|()| &buffer));
        }
    }
    let columns = columns.into_iter().map(|(_, mut column)| Arc::new(column.finish()) as ArrayRef).collect();
    let shape = Shape { offsets: OffsetBuffer::from_repeated_length(1, args.rows), nulls: None };
    shape.lists(structs(returned_element(args)?, columns, args.rows)?)
}

//! The `xpath` functions.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewBuilder};
use arrow::datatypes::DataType;
use roxmltree::Document;
use stepwell_spark_core::{Args, Call, Function, Param, Result, Typed, invalid, types};

use super::xpath::{Value, evaluate};
use super::xpath_syntax::{Term, parse};
use crate::lists::Shape;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("xpath", 2..=2, |call| bind(call, "xpath", types::array(types::STRING))),
    Function::scalar("xpath_string", 2..=2, |call| bind(call, "xpath_string", types::STRING)),
    Function::scalar("xpath_boolean", 2..=2, |call| bind(call, "xpath_boolean", types::BOOLEAN)),
    Function::scalar("xpath_short", 2..=2, |call| number(call, types::SHORT)),
    Function::scalar("xpath_int", 2..=2, |call| number(call, types::INT)),
    Function::scalar("xpath_long", 2..=2, |call| number(call, types::LONG)),
    Function::scalar("xpath_float", 2..=2, |call| number(call, types::FLOAT)),
    Function::scalar("xpath_double", 2..=2, |call| number(call, types::DOUBLE)).also(&["xpath_number"]),
    Function::routine("xpath", node_values),
    Function::routine("xpath_string", |args| {
        Query::new(args).and_then(|query| args.each_row(|row| query.run(row, |value| value.text())))
    }),
    Function::routine("xpath_boolean", |args| {
        Query::new(args).and_then(|query| args.each_row(|row| query.run(row, |value| value.truth())))
    }),
    Function::routine("xpath_number", |args| {
        Query::new(args).and_then(|query| args.each_row(|row| query.run(row, |value| value.number())))
    }),
];

/// The XML parser recurses once for each level.
const MAX_DEPTH: usize = 200;

fn bind(call: &Call, routine: &str, returns: DataType) -> Result<Typed> {
    let path = Typed::folded(call.constant(1, Param::String)?);
    path.constant_string().filter(|path| !path.is_empty()).map(|path| parse(&path)).transpose()?;
    call.routine(routine, vec![call.arg_as(0, Param::String)?, path], returns)
}

fn number(call: &Call, returns: DataType) -> Result<Typed> {
    call.cast(bind(call, "xpath_number", types::DOUBLE)?, &returns)
}

struct Query<'a> {
    xml: Box<dyn Fn(usize) -> Option<&'a str> + 'a>,
    path: Option<Term>,
}

impl<'a> Query<'a> {
    fn new(args: &'a Args) -> Result<Self> {
        let path = args.first::<&str>(1)?.filter(|path| !path.is_empty()).map(parse).transpose()?;
        Ok(Self { xml: Box::new(args.reader::<&str>(0)?), path })
    }

    /// Null if the text or the path is null or empty.
    fn run<T>(&self, row: usize, take: impl FnOnce(Value) -> T) -> Result<Option<T>> {
        let (Some(xml), Some(path)) = ((self.xml)(row).filter(|xml| !xml.is_empty()), &self.path) else {
            return Ok(None);
        };
        if depth(xml) > MAX_DEPTH {
            return Err(invalid!("XML cannot be nested more than {MAX_DEPTH} levels deep"));
        }
        let document = Document::parse(xml).map_err(|error| invalid!("invalid XML: {error}"))?;
        Ok(Some(take(evaluate(path, &document)?)))
    }
}

/// Never less than the real depth of the elements, whatever hides in comments and attributes.
fn depth(xml: &str) -> usize {
    let (mut open, mut deepest, mut rest) = (0_usize, 0, xml);
    while let Some((_, tag)) = rest.split_once('<') {
        let opaque = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
            .into_iter()
            .find_map(|(start, end)| Some((tag.strip_prefix(start)?, end)));
        if let Some((inside, end)) = opaque {
            rest = inside.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        let mut quote = None;
        let end = tag.find(|character| {
            match quote {
                None if matches!(character, '"' | '\'') => quote = Some(character),
                Some(opening) if opening == character => quote = None,
                _ => {}
            }
            quote.is_none() && character == '>'
        });
        let (tag, after) = tag.split_at(end.unwrap_or(tag.len()));
        open = if tag.starts_with('/') { open.saturating_sub(1) } else { open + usize::from(!tag.ends_with('/')) };
        (deepest, rest) = (deepest.max(open), after);
    }
    deepest
}

/// The value of each text or attribute that matches, and a null for each element.
fn node_values(args: &Args) -> Result<ArrayRef> {
    let (query, mut values) = (Query::new(args)?, StringViewBuilder::new());
    let shape = Shape::build(args.rows, &mut Vec::new(), |row, count| {
        let add = |value: Value| {
            value.items().map(|items| count.extend(items.iter().map(|item| values.append_option(item.own_value()))))
        };
        query.run(row, add)?.transpose()
    })?;
    shape.lists(Arc::new(values.finish()))
}

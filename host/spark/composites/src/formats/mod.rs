//! Functions on JSON, CSV and XML text.

mod csv;
mod intervals;
mod json;
mod xml;
mod xpath;
mod xpath_syntax;

use arrow::array::AsArray;
use arrow::datatypes::DataType;
use stepwell_spark_core::{Args, Call, Function, OptionList, Result, TimePolicy, Typed, invalid, types};

use crate::lists::Lists;

pub const TABLES: &[&[Function]] = &[csv::FUNCTIONS, json::FUNCTIONS, xml::FUNCTIONS];

/// The options in the constant map at `index`, if the call has one.
fn given_options(call: &Call, index: usize) -> Result<OptionList> {
    let policy = call.settings.option(TimePolicy::OPTION).map(|policy| (TimePolicy::OPTION, policy));
    let mut options = OptionList::from_iter(policy);
    if let Some(map) = call.args.get(index) {
        let is_text = types::entry(&map.data_type) == Some((&types::STRING, &types::STRING));
        let map =
            map.constant().filter(|_| is_text).ok_or_else(|| call.wrong_type(index, "a constant map of strings"))?;
        let entries = Lists::new(&map.to_array()?)?;
        let (names, values) = (entries.field(0)?, entries.field(1)?);
        let pairs = names.as_string_view().iter().zip(values.as_string_view());
        options.0.extend(pairs.filter_map(|(name, value)| Some((name?.into(), value?.into()))));
    }
    Ok(options)
}

/// The options as one constant, for the routine.
fn options_literal(options: &OptionList) -> Typed {
    Typed::string(serde_json::json!(options).to_string())
}

/// Reads what [`options_literal`] made the routine's second argument.
fn passed_options(args: &Args) -> Result<OptionList> {
    let text = args.first::<&str>(1)?.unwrap_or("[]");
    serde_json::from_str(text).map_err(|_| invalid!("the options of a function are damaged"))
}

/// Names a call by its first argument alone.
fn spell_briefly(call: &Call) -> Result<()> {
    call.spell(format!("{}({})", call.name, call.arg(0)?.name));
    Ok(())
}

fn constant_text(call: &Call, index: usize) -> Result<String> {
    call.arg(index)?.constant_string().ok_or_else(|| call.wrong_type(index, "a constant string"))
}

/// The second argument: a list of columns or a type, in DDL.
fn schema_argument(call: &Call) -> Result<DataType> {
    let ddl = constant_text(call, 1)?;
    types::parse_type(&ddl).or_else(|_| Ok(DataType::Struct(types::parse_schema(&ddl)?.fields)))
}

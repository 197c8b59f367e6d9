//! Functions on JSON, CSV and XML text.

mod csv;
mod intervals;
mod json;
mod xml;
mod xpath;
mod xpath_syntax;

use arrow::array::AsArray;
use arrow::datatypes::DataType;
use stepwell_spark_core::{Args, Call, Function, Result, TimePolicy, Typed, invalid, types};

use crate::lists::Lists;

pub const TABLES: &[&[Function]] = &[csv::FUNCTIONS, json::FUNCTIONS, xml::FUNCTIONS];

/// A format's options as a function is given them.
struct Options(Vec<(String, String)>);

impl Options {
    /// From the constant map at `index`, if the call has one.
    fn given(call: &Call, index: usize) -> Result<Self> {
        let policy = call.settings.option(TimePolicy::OPTION).map(|policy| (TimePolicy::OPTION.into(), policy.into()));
        let mut options: Vec<(String, String)> = policy.into_iter().collect();
        if let Some(map) = call.args.get(index) {
            let is_text = types::entry(&map.data_type) == Some((&types::STRING, &types::STRING));
            let map = map
                .constant()
                .filter(|_| is_text)
                .ok_or_else(|| call.wrong_type(index, "a constant map of strings"))?;
            let entries = Lists::new(&map.to_array()?)?;
            let (names, values) = (entries.field(0)?, entries.field(1)?);
            let pairs = names.as_string_view().iter().zip(values.as_string_view());
            options.extend(pairs.filter_map(|(name, value)| Some((name?.into(), value?.into()))));
        }
        Ok(Self(options))
    }

    /// Ignores the case of `name`.
    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().rev().find(|(given, _)| given.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// The options as one constant, for the routine.
    fn literal(&self) -> Typed {
        Typed::string(serde_json::json!(self.0).to_string())
    }

    /// Reads what [`Self::literal`] made the routine's second argument.
    fn passed(args: &Args) -> Result<Self> {
        let text = args.first::<&str>(1)?.unwrap_or("[]");
        Ok(Self(serde_json::from_str(text).map_err(|_| invalid!("the options of a function are damaged"))?))
    }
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

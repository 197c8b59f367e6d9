//! The members of `host` that follow the JVM's formats and regular expressions.

use boa_engine::{Context, JsResult, JsValue};
use stepwell_java::format::Arg;
use stepwell_java::regex::Regex;
use stepwell_spark_api::{self as api, Value};

use crate::convert::to_js;
use crate::host::{refusal, string, text, thrown, values};

fn or_throw<T>(result: stepwell_java::Result<T>, context: &mut Context) -> JsResult<T> {
    result.map_err(|error| match error {
        stepwell_java::Error::Invalid(message) => thrown(api::Error::illegal_argument(message), context),
        unsupported => refusal(unsupported.to_string()),
    })
}

/// (template, arguments)
pub fn format(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let given = values(arguments, 1, context)?.into_iter().map(|value| match value {
        Value::Null => Arg::Null,
        Value::Bool(value) => Arg::Bool(value),
        Value::Int(number) => Arg::Int(number),
        Value::Long(number) => Arg::Long(number),
        Value::Double(number) => Arg::Double(number),
        Value::Decimal(_) => Arg::Decimal(value.to_string()),
        other => Arg::Text(other.to_string()),
    });
    let formatted = stepwell_java::format::format(&text(arguments, 0, context)?, &given.collect::<Vec<_>>());
    Ok(string(&or_throw(formatted, context)?))
}

/// (operation, pattern, text, replacement or limit or group name). A match is an array of its groups.
pub fn regex(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let [operation, pattern, subject, extra] = [0, 1, 2, 3].map(|index| text(arguments, index, context));
    let (operation, pattern, subject, extra) = (operation?, pattern?, subject?, extra?);
    let result = Regex::cached(&pattern).and_then(|regex| {
        let groups = |found: stepwell_java::regex::Captures| {
            Value::array((0..=regex.group_count()).map(|group| found.get(group).map_or(Value::Null, Value::from)))
        };
        Ok(match operation.as_str() {
            "whole" => regex.captures_whole(&subject)?.map_or(Value::Null, groups),
            "all" => Value::array(regex.captures_all(&subject)?.into_iter().map(groups)),
            "replaceAll" => regex.replace_all(&subject, &extra)?.as_ref().into(),
            "replaceFirst" => regex.replace_first(&subject, &extra)?.as_ref().into(),
            "split" => Value::array(regex.split(&subject, extra.parse().unwrap_or(0))?),
            "groupCount" => regex.group_count().into(),
            _ => regex.group_index(&extra).map_or(Value::Null, Value::from),
        })
    });
    to_js(&or_throw(result, context)?, context)
}

//! Compares a constant with the type that its parameter declares.

use crate::model::Pipeline;
use crate::{Diagnostic, ParameterInfo, Value};

/// An error where no step could use the value. Text that spells a number or a boolean is only a warning, since a
/// plugin in a language without types may convert it.
pub(super) fn check_constant(value: &Value, declared: &ParameterInfo, pipeline: &Pipeline) -> Option<Diagnostic> {
    let value = value.present()?;
    let text = value.as_text();
    let is_number = matches!(value, Value::Int(_) | Value::Long(_) | Value::Double(_) | Value::Decimal(_));
    let spells_number = text.is_some_and(|text| text.trim().parse::<f64>().is_ok());
    let spells_boolean = text.is_some_and(|text| text.trim().to_lowercase().parse::<bool>().is_ok());
    let (wanted, fits, converted_by) = match declared.type_name.as_str() {
        "DataFrame" => ("a DataFrame", false, None),
        "Boolean" => ("a boolean", matches!(value, Value::Bool(_)), spells_boolean.then_some("boolean")),
        "Int" => ("an integer", is_number, spells_number.then_some("integer")),
        "Long" => ("an integer", is_number, spells_number.then_some("long")),
        "Double" => ("a number", is_number, spells_number.then_some("double")),
        _ => return None,
    };
    if fits {
        return None;
    }
    let given = text.map_or_else(|| value.kind().to_owned(), |text| format!("the text `{text}`"));
    let message = format!("the parameter `{}` takes {wanted}, not {given}", declared.name);
    Some(match (converted_by, text) {
        (Some(kind), _) => Diagnostic::warning(message).help(format!("give the parameter the type `{kind}`")),
        (None, Some(step)) if pipeline.position(step).is_some() => {
            Diagnostic::error(message).help(format!("write `@{step}` for the result of that step"))
        }
        (None, _) => Diagnostic::error(message),
    })
}

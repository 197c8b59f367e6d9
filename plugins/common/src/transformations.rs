//! Aliases, expressions and a filter, which fit rows to a schema.

use stepwell_sdk::sql::identifier;
use stepwell_sdk::{Frame, FromValue, Map, Result, Value, bail};

use crate::columns::{names, select_as, standardize_if};
use crate::fields::Fields;
use crate::schema::Schema;

/// Metalus's `Transformations`, with its names already standardized if it asks for that.
#[derive(Default)]
pub struct Transformations {
    /// Input column to output column.
    aliases: Map<String>,
    /// Output column to expression.
    expressions: Map<String>,
    filter: Option<String>,
    standardizes: bool,
}

impl FromValue for Transformations {
    fn type_name() -> String {
        "Transformations".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        let standardizes = fields.flag("standardizeColumnNames")?;
        let mut transforms = Self { filter: fields.text("filter")?, standardizes, ..Self::default() };
        for detail in fields.list::<Value>("columnDetails")? {
            let mut detail = Fields::of(detail)?;
            let output = standardize_if(standardizes, &detail.take::<String>("outputField")?)?;
            for alias in detail.list::<String>("inputAliases")? {
                transforms.aliases.insert(standardize_if(standardizes, &alias)?, output.clone());
            }
            if let Some(expression) = detail.text("expression")? {
                transforms.expressions.entry(output).or_insert(expression);
            }
        }
        Ok(transforms)
    }
}

impl Transformations {
    pub fn rename(&self, frame: &Frame) -> Result<Frame> {
        let renamed = |name: String| {
            let name = standardize_if(self.standardizes, &name)?;
            Ok(self.aliases.get(&name).cloned().unwrap_or(name))
        };
        frame.with_names(&names(frame).into_iter().map(renamed).collect::<Result<Vec<_>>>()?)
    }

    /// Every expression sees the renamed input, and not the other expressions' results.
    pub fn apply(&self, frame: &Frame) -> Result<Frame> {
        let frame = self.rename(frame)?;
        let mut outputs = names(&frame);
        outputs.extend(self.expressions.keys().filter(|name| !outputs.contains(name)).cloned().collect::<Vec<_>>());
        let expression = |name: &String| self.expressions.get(name).cloned().unwrap_or_else(|| identifier(name));
        select_as(&frame, outputs.iter().map(|name| (name.clone(), expression(name))))
    }

    pub fn map_to(&self, frame: &Frame, schema: Schema, add_new_columns: bool) -> Result<Frame> {
        let standardized =
            schema.0.into_iter().map(|(name, data_type)| Ok((standardize_if(self.standardizes, &name)?, data_type)));
        let schema = Schema(standardized.collect::<Result<_>>()?);
        // Metalus renames once more before it applies the expressions, so an alias may name another alias's output.
        let typed = conform(&self.apply(&self.rename(frame)?)?, &schema)?;
        let kept = self.filter.as_ref().map_or_else(|| Ok(typed.clone()), |condition| typed.filter(condition))?;
        let columns = names(&kept).into_iter().take(if add_new_columns { usize::MAX } else { schema.0.len() });
        kept.select(&columns.map(|name| identifier(&name)).collect::<Vec<_>>())
    }
}

/// The schema's columns with its types, then the frame's others.
pub fn conform(frame: &Frame, schema: &Schema) -> Result<Frame> {
    let Schema(own) = Schema::of(frame);
    let mut columns = Vec::new();
    for (name, data_type) in &schema.0 {
        let value = match own.iter().find(|(own, _)| own == name) {
            Some(_) => identifier(name),
            None => placeholder(name, data_type, &own)?.into(),
        };
        columns.push((name.clone(), format!("cast({value} as {data_type})")));
    }
    let others = own.iter().filter(|(own, _)| schema.0.iter().all(|(name, _)| name != own));
    select_as(frame, columns.into_iter().chain(others.map(|(name, _)| (name.clone(), identifier(name)))))
}

/// What fills a column that the input lacks. As in Metalus, that is empty text in a column of strings.
fn placeholder(name: &str, data_type: &str, input: &[(String, String)]) -> Result<&'static str> {
    if let Some((other, _)) = input.iter().find(|(other, _)| other.to_lowercase() == name.to_lowercase()) {
        bail!(
            "the column `{other}` differs from the destination's `{name}` in letter case; give it an alias, or set \
             `standardizeColumnNames`"
        );
    }
    Ok(if data_type.eq_ignore_ascii_case("string") { "''" } else { "null" })
}

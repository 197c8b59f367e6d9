//! `df.stat`, `describe` and `summary`.

use stepwell_sdk::{Grouping, Pivot, sql};

use super::DataFrame;
use crate::arguments::{Arguments, members};
use crate::value::text::joined;
use crate::{Column, DataType, Error, Result, StructField, Value};

fn statistic(name: &str, field: &StructField) -> Result<String> {
    let column = field.identifier();
    let number = if field.data_type == DataType::String { format!("CAST({column} AS DOUBLE)") } else { column.clone() };
    let percent = name.strip_suffix('%').and_then(|digits| digits.parse::<f64>().ok());
    let aggregate = match (name.to_lowercase().as_str(), percent) {
        (_, Some(percent @ 0.0..=100.0)) => format!("percentile_approx({number}, {}D, 10000)", percent / 100.0),
        (function @ ("count" | "min" | "max" | "approx_count_distinct"), _) => format!("{function}({column})"),
        ("count_distinct", _) => format!("count(DISTINCT {column})"),
        ("mean", _) => format!("avg({number})"),
        ("stddev", _) => format!("stddev_samp({number})"),
        _ => return Err(Error::illegal_argument(format!("{name} is not a recognised statistic"))),
    };
    Ok(format!("CAST({aggregate} AS STRING)"))
}

fn named(arguments: &mut Arguments) -> Result<String> {
    Ok(Column::named(&arguments.take::<String>()?)?.sql().to_owned())
}

impl DataFrame {
    pub(super) fn describe(&self, columns: &[String]) -> Result<Self> {
        let chosen = if columns.is_empty() { self.clone() } else { self.select_named(columns)? };
        chosen.summary(&["count", "mean", "stddev", "min", "max"].map(String::from))
    }

    pub(super) fn summary(&self, statistics: &[String]) -> Result<Self> {
        let usual = ["count", "mean", "stddev", "min", "25%", "50%", "75%", "max"].map(String::from);
        let statistics = if statistics.is_empty() { &usual } else { statistics };
        let mut fields = self.fields_named(None)?;
        fields.retain(|field| field.data_type.is_numeric() || field.data_type == DataType::String);
        let rows = statistics.iter().map(|name| {
            let cells =
                fields.iter().map(|field| Ok(format!(", {}, {}", sql::string(&field.name), statistic(name, field)?)));
            Ok(format!("named_struct('summary', {}{})", sql::string(name), cells.collect::<Result<String>>()?))
        });
        let table = format!("array({}) AS statistics", rows.collect::<Result<Vec<_>>>()?.join(", "));
        Ok(Self(self.0.group_by(&[""; 0], &[table, "count(1)".into()])?.select(&["inline(statistics)"])?))
    }

    /// Spark takes a null for zero here, unlike in the SQL functions.
    fn of_two_columns(&self, function: &str, otherwise: f64, arguments: &mut Arguments) -> Result<Value> {
        let operands =
            [named(arguments)?, named(arguments)?].map(|column| format!("nvl(CAST({column} AS DOUBLE), 0D)"));
        let found = self.summary_row(&[format!("{function}({})", operands.join(", "))])?;
        Ok(found.first().and_then(Value::as_double).unwrap_or(otherwise).into())
    }

    fn quantiles(&self, arguments: &mut Arguments) -> Result<Value> {
        let single = arguments.optional::<String>();
        let names = single.clone().map_or_else(|| arguments.take(), |name| Ok(vec![name]))?;
        let probabilities = joined(arguments.take::<Vec<f64>>()?.iter().map(|share| format!("{share}D")), ", ");
        let accuracy = (1.0 / arguments.take::<f64>()?).round() as i32;
        let aggregates = names.iter().map(|name| {
            let number = format!("nanvl(CAST({} AS DOUBLE), NULL)", Column::named(name)?.sql());
            Ok(format!("percentile_approx({number}, array({probabilities}), {accuracy})"))
        });
        let found = self.summary_row(&aggregates.collect::<Result<Vec<_>>>()?)?;
        let mut found = found.iter().map(|quantiles| Value::Array(quantiles.items().unwrap_or_default().into()));
        Ok(if single.is_some() { found.next().unwrap_or_default() } else { Value::array(found) })
    }

    fn crosstab(&self, rows: &str, columns: &str) -> Result<Self> {
        let label = |name| Ok::<_, Error>(format!("nvl(CAST({} AS STRING), 'null')", Column::named(name)?.sql()));
        let key = format!("{} AS {}", label(rows)?, sql::identifier(&format!("{rows}_{columns}")));
        let pivot = Pivot { column: label(columns)?, values: Vec::new() };
        let counts = Self(self.0.aggregate(&[key], &["count(1)".into()], Grouping::Plain, Some(&pivot))?);
        let zeroed = counts.names().into_iter().skip(1).map(|name| {
            let count = format!("nvl({}, 0L)", sql::identifier(&name));
            (name, count)
        });
        Ok(Self(counts.0.with_columns(&zeroed.collect::<Vec<_>>())?))
    }
}

members!(pub STATISTICS(this: &DataFrame, arguments) {
    "corr" => this.of_two_columns("corr", f64::NAN, arguments)?,
    "cov" => this.of_two_columns("covar_samp", 0.0, arguments)?,
    "approxQuantile" => this.quantiles(arguments)?,
    "sampleBy" => this.sample_by(arguments)?,
    "crosstab" => this.crosstab(&arguments.take::<String>()?, &arguments.take::<String>()?)?,
});

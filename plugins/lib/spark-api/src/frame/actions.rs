//! The members of a DataFrame that run it, describe it or register it.

use super::DataFrame;
use super::transformations::count;
use crate::arguments::{Arguments, members};
use crate::catalog::{global_view, has_view};
use crate::context::print;
use crate::io::Writer;
use crate::value::text::joined;
use crate::{Error, Object, Result, Row, Value};

impl DataFrame {
    fn take(&self, count: u64) -> Result<Vec<Row>> {
        Self(self.0.limit(count)?).collect()
    }

    fn first(&self) -> Result<Row> {
        self.take(1)?.pop().ok_or_else(|| Error::no_such_element("next on empty iterator: the DataFrame has no rows"))
    }

    fn row_count(&self) -> Result<u64> {
        self.0.count().map_err(Error::in_job)
    }

    fn set_cached(&self, cached: bool) -> Result<Self> {
        self.0.set_cached(cached)?;
        Ok(self.clone())
    }

    /// The table that `show` prints.
    fn table(&self, arguments: &mut Arguments) -> Result<String> {
        let limit = arguments.optional::<i64>().unwrap_or(20).max(0).unsigned_abs();
        let cut = arguments.optional::<i64>().or_else(|| arguments.optional::<bool>().map(|cut| i64::from(cut) * 20));
        let cut = usize::try_from(cut.unwrap_or(20)).ok().filter(|cut| *cut > 0);
        let _vertical = arguments.optional::<bool>();
        let names = self.names();
        let positions: Vec<_> = (0..names.len()).map(|position| format!("c{position}")).collect();
        let texts: Vec<_> = positions.iter().map(|name| format!("nvl(CAST({name} AS STRING), 'NULL')")).collect();
        let rows = Self(self.0.limit(limit)?.with_names(&positions)?.select(&texts)?).collect()?;
        let cell = |value: &Value| match (value.to_string().replace('\n', "\\n"), cut) {
            (text, Some(cut)) if text.chars().count() > cut => {
                text.chars().take(cut.saturating_sub(3)).chain("...".chars()).collect()
            }
            (text, _) => text,
        };
        let rows: Vec<Vec<_>> = rows.iter().map(|row| row.values().iter().map(cell).collect()).collect();
        let mut widths = vec![3; names.len()];
        for (position, text) in rows.iter().chain([&names]).flat_map(|row| row.iter().enumerate()) {
            widths[position] = widths[position].max(text.chars().count());
        }
        let rule = format!("+{}+\n", joined(widths.iter().map(|width| "-".repeat(*width)), "+"));
        let line = |row: &Vec<String>| {
            let padded = row.iter().zip(&widths).map(|(text, width)| match cut {
                Some(_) => format!("{text:>width$}"),
                None => format!("{text:<width$}"),
            });
            format!("|{}|\n", joined(padded, "|"))
        };
        Ok(format!("{rule}{}{rule}{}{rule}", line(&names), joined(rows.iter().map(line), "")))
    }
}

fn java_list(rows: Vec<Row>) -> Value {
    Value::JavaList(rows.into_iter().map(Value::Row).collect())
}

members!(pub ACTIONS(this: &DataFrame, arguments) {
    "schema" => this.schema()?,
    "columns" => Value::array(this.names()),
    "dtypes" => Value::array(this.schema()?.fields().iter().map(|field| {
        Value::Tuple([field.name.clone().into(), field.data_type.to_string().into()].into())
    })),
    "sparkSession" | "sqlContext" => Object::Session,
    "isStreaming" => stepwell_sdk::streams::is_streaming(&this.0),
    "writeStream" => Object::StreamWriter(crate::StreamWriter::new(this.clone())),
    "count" => this.row_count()? as i64,
    "isEmpty" => DataFrame(this.0.limit(1)?).row_count()? == 0,
    "collect" => Value::array(this.collect()?),
    "collectAsList" => java_list(this.collect()?),
    "take" => Value::array(this.take(count(arguments)?)?),
    "takeAsList" => java_list(this.take(count(arguments)?)?),
    "first" => this.first()?,
    "head" => if arguments.is_empty() { this.first()?.into() } else { Value::array(this.take(count(arguments)?)?) },
    "tail" => {
        let skipped = this.row_count()?.saturating_sub(count(arguments)?);
        Value::array(DataFrame(this.0.offset(skipped)?).collect()?)
    },
    "show" => print(&this.table(arguments)?),
    "printSchema" => print(&this.schema()?.tree_string()),
    "explain" => {
        arguments.values();
        print(&this.0.explain()?)
    },
    "cache" | "persist" => match arguments.optional() {
        None | Some(Object::StorageLevel(_)) => this.set_cached(true)?,
        Some(_) => return Err(arguments.mismatch()),
    },
    "unpersist" | "checkpoint" | "localCheckpoint" => {
        arguments.optional::<bool>();
        this.set_cached(arguments.member != "unpersist")?
    },
    "createOrReplaceTempView" | "registerTempTable" => this.0.create_view(&arguments.only::<String>()?)?,
    "createOrReplaceGlobalTempView" => this.0.create_view(&global_view(&arguments.only::<String>()?))?,
    "createTempView" | "createGlobalTempView" => {
        let name: String = arguments.only()?;
        let name = if arguments.member == "createTempView" { name } else { global_view(&name) };
        if has_view(&name)? {
            return Err(Error::analysis(format!("cannot create the temporary view `{name}`: it already exists")));
        }
        this.0.create_view(&name)?
    },
    "write" => Object::Writer(Writer::new(this.clone())),
});

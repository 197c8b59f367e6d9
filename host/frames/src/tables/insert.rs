//! Adding rows to a table, or replacing some or all of them.

use arrow::array::AsArray;
use arrow::datatypes::{Field, SchemaRef};
use serde_json::json;
use stepwell_connector::{Destination, SaveMode, Storage};
use stepwell_error::bail;
use stepwell_spark::{InsertedColumns, Insertion, SetOperation};
use stepwell_spark_core::{same_name, string_literal, types};

use super::StoredTable;
use super::assign::Assignment;
use super::stored::Writer;
use crate::{Caller, Frame, Result, Session};

const OVERWRITE_MODE: &str = "partitionOverwriteMode";

/// The partition columns that an insert gives one value, each with the SQL of that value in the column's type.
type Constants = Vec<(String, String)>;

impl Session {
    /// `INSERT INTO` or `INSERT OVERWRITE`.
    pub(super) fn insert(&self, writer: Writer<'_>, name: &str, insertion: &Insertion, rows: &Frame) -> Result<()> {
        let table = self.writable_table(writer.caller, name)?;
        self.insert_into(writer, &table, insertion, rows, Vec::new())?;
        // A temporary view holds the files that there were when it was made.
        if self.shared.names.view(writer.caller, name)?.is_some() {
            let rows = table.frame(self)?;
            if let Some(view) = self.shared.names.views.write().get_mut(&name.to_lowercase()) {
                view.table = rows.table;
            }
        }
        Ok(())
    }

    /// `options` go to the writer after the table's own.
    pub(super) fn insert_into(
        &self,
        writer: Writer<'_>,
        table: &std::sync::Arc<StoredTable>,
        insertion: &Insertion,
        rows: &Frame,
        options: Vec<(String, String)>,
    ) -> Result<()> {
        let columns = table.current_columns(self)?;
        let constants = table.constants(&columns, insertion)?;
        let mut rows = table.fit(writer.caller, rows, &columns, &insertion.columns, &constants)?;
        let mode = if insertion.overwrite { SaveMode::Overwrite } else { SaveMode::Append };
        let mut destination = table.place.destination(mode, &table.partition_by);
        destination.options.extend(options);

        let is_dynamic = self.overwrites_dynamically(&destination);
        let replaces_one_folder = insertion.overwrite && !constants.is_empty() && !is_dynamic;
        if self.is_rehearsal() {
            let mut kept = table.frame(self)?;
            if replaces_one_folder {
                kept = kept.filter(writer.caller, &format!("NOT ({})", in_partition(&constants)))?;
            } else if insertion.overwrite && is_dynamic {
                kept = self.outside_partitions_of(writer.caller, table, kept, &rows)?;
            } else if insertion.overwrite {
                kept = kept.limit(0, Some(0))?;
            }
            *table.rehearsed.lock() = Some(kept.combine(&rows, SetOperation::UnionAll)?.relation());
            return Ok(());
        }
        if replaces_one_folder && table.place.storage == Storage::Files {
            destination.path = Some(self.partition_folder(writer.caller, table, &constants)?);
            destination.partition_by.drain(..constants.len());
            rows = rows.without(&Vec::from_iter(constants.iter().map(|(name, _)| types::quote(name))))?;
        } else if replaces_one_folder {
            let values = self.texts_of(writer.caller, &constants)?;
            let equalities = constants.iter().zip(values).map(|((name, _), value)| match value {
                Some(value) => format!("{} = {}", types::quote(name), string_literal(&value)),
                None => format!("{} IS NULL", types::quote(name)),
            });
            destination.options.push(("replaceWhere".into(), Vec::from_iter(equalities).join(" AND ")));
        }
        rows.write(writer.caller, destination, writer.progress.clone())
    }

    fn overwrites_dynamically(&self, destination: &Destination) -> bool {
        let given = destination.options.iter().rfind(|(name, _)| name.eq_ignore_ascii_case(OVERWRITE_MODE));
        let mode = given.map(|(_, mode)| mode.clone());
        let mode = mode.or_else(|| self.setting(&format!("spark.sql.sources.{OVERWRITE_MODE}")));
        !destination.partition_by.is_empty() && mode.is_some_and(|mode| mode.eq_ignore_ascii_case("dynamic"))
    }

    fn outside_partitions_of(&self, caller: &Caller, table: &StoredTable, old: Frame, new: &Frame) -> Result<Frame> {
        let same = table.partition_by.iter().map(|name| format!("old.{0} <=> new.{0}", types::quote(name)));
        let query = format!("SELECT * FROM old LEFT ANTI JOIN new ON {}", Vec::from_iter(same).join(" AND "));
        self.sql(caller, &query, &[("old".into(), old), ("new".into(), new.clone())])
    }

    fn partition_folder(&self, caller: &Caller, table: &StoredTable, constants: &Constants) -> Result<String> {
        let names = constants.iter().map(|(name, _)| name);
        let partition = Vec::from_iter(names.zip(self.texts_of(caller, constants)?));
        let question = table.place.ask("partition-folder", json!({ "partition": partition }), &table.context);
        let Some(folder) = self.shared.engine.wait(question)?.as_str().map(str::to_owned) else {
            bail!(Bug: "no folder was given for a partition of `{}`", table.name);
        };
        Ok(folder)
    }

    /// Each constant as the text that names its folder.
    fn texts_of(&self, caller: &Caller, constants: &Constants) -> Result<Vec<Option<String>>> {
        let texts = Vec::from_iter(constants.iter().map(|(_, value)| format!("string({value})")));
        let Some(row) = self.sql(caller, &format!("SELECT {}", texts.join(", ")), &[])?.rows()?.next() else {
            bail!("the values of PARTITION must be constants");
        };
        let text = |column: &arrow::array::ArrayRef| column.as_string_view().iter().next()?.map(str::to_owned);
        Ok(row?.columns().iter().map(text).collect())
    }
}

fn in_partition(constants: &Constants) -> String {
    let equalities = constants.iter().map(|(name, value)| format!("{} <=> {value}", types::quote(name)));
    Vec::from_iter(equalities).join(" AND ")
}

impl StoredTable {
    /// In the order of the table's partition columns.
    fn constants(&self, columns: &SchemaRef, insertion: &Insertion) -> Result<Constants> {
        for (name, _) in &insertion.partition {
            if !self.partition_by.iter().any(|column| same_name(column, name)) {
                bail!("`{name}` is not a partition column of the table `{}`", self.name);
            }
        }
        let mut constants = Constants::new();
        for (position, name) in self.partition_by.iter().enumerate() {
            let given = insertion.partition.iter().find(|(column, _)| same_name(column, name));
            let field = columns.fields().iter().find(|field| same_name(field.name(), name));
            let (Some((_, Some(value))), Some(field)) = (given, field) else { continue };
            if constants.len() < position && insertion.overwrite && self.place.storage == Storage::Files {
                bail!("PARTITION gives `{name}` a value, so it must give one to the partition columns before it too");
            }
            // Spark reads any constant here as text, so '2024' fits an int.
            let assignment = Assignment { column: &format!("{}.{name}", self.name), by_name: false };
            let value = assignment.without_loss(&format!("string({value})"), field.data_type());
            constants.push((field.name().clone(), value));
        }
        Ok(constants)
    }

    /// Gives `rows` the table's columns, in its order and with its types.
    fn fit(
        &self,
        caller: &Caller,
        rows: &Frame,
        columns: &SchemaRef,
        inserted: &InsertedColumns,
        constants: &Constants,
    ) -> Result<Frame> {
        let constant = |field: &Field| constants.iter().find(|(name, _)| name == field.name());
        let open =
            Vec::from_iter(columns.fields().iter().filter(|it| constant(it).is_none()).map(|it| it.name().clone()));
        let given = rows.schema();
        let targets = match inserted {
            InsertedColumns::ByPosition => open.clone(),
            InsertedColumns::ByName => given.fields().iter().map(|field| field.name().clone()).collect(),
            InsertedColumns::Listed(names) => names.clone(),
        };
        self.check_targets(&targets, &open, &given)?;

        let aliases = Vec::from_iter((0..targets.len()).map(|position| format!("inserted{position}")));
        let mut expressions = Vec::new();
        for field in columns.fields() {
            let column = format!("{}.{}", self.name, field.name());
            let assignment = Assignment { column: &column, by_name: matches!(inserted, InsertedColumns::ByName) };
            let value = match (constant(field), targets.iter().position(|name| same_name(name, field.name()))) {
                (Some((_, value)), _) => value.clone(),
                (None, Some(at)) => {
                    assignment.convert(&aliases[at], given.field(at).data_type(), field.data_type(), 0)?
                }
                (None, None) => format!("cast(NULL AS {})", types::ddl(field.data_type())),
            };
            expressions.push(format!("{value} AS {}", types::quote(field.name())));
        }
        rows.with_names(&aliases)?.select(caller, &expressions)
    }

    fn check_targets(&self, targets: &[String], open: &[String], given: &SchemaRef) -> Result<()> {
        if targets.len() != given.fields().len() {
            bail!(
                "the table `{}` takes the columns ({}), but the rows have ({})",
                self.name,
                targets.join(", "),
                types::schema_ddl(given.fields())
            );
        }
        for (position, name) in targets.iter().enumerate() {
            if !open.iter().any(|column| same_name(column, name)) {
                bail!("the table `{}` has no column `{name}` to fill; it has {}", self.name, open.join(", "));
            }
            if targets[..position].iter().any(|earlier| same_name(earlier, name)) {
                bail!("the column `{name}` of the table `{}` is given twice", self.name);
            }
        }
        Ok(())
    }
}

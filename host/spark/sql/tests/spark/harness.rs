//! A catalog over the conformance tables, and results in the JSON form of the recorded cases.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::concat_batches;
use arrow::datatypes::DataType;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::scalar::ScalarValue;
use serde_json::{Value, json};
use stepwell_spark::{Catalog, Relation, Settings, Statement};
use stepwell_spark_core::{Zone, cast, types};
use tokio::runtime::Runtime;

pub fn repository() -> PathBuf {
    // Tests run in the crate's directory.
    Path::new("../../..").to_owned()
}

pub struct Tables {
    runtime: Runtime,
    session: SessionContext,
    views: Vec<(String, Relation)>,
}

pub static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let builder = SessionStateBuilder::new().with_config(SessionConfig::new().with_target_partitions(2));
    let session = SessionContext::new_with_state(stepwell_spark::configure(builder.with_default_features()).build());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let view = |name: &str| {
        let path = repository().join(format!("tests/conformance/tables/{name}.parquet"));
        let frame = runtime.block_on(session.read_parquet(path.to_str().unwrap(), Default::default())).unwrap();
        let batches = runtime.block_on(frame.collect()).unwrap();
        let stored = concat_batches(&batches[0].schema(), &batches).unwrap();
        let columns = stored.schema_ref().fields().iter().zip(stored.columns());
        let columns =
            columns.map(|(field, column)| (field.name(), types::normalize(column).unwrap(), field.is_nullable()));
        let rows = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
        let names = rows.schema().fields().iter().map(|field| field.name().clone()).collect();
        (name.to_owned(), Relation::new(session.read_batch(rows).unwrap().into_unoptimized_plan(), names).unwrap())
    };
    let views = ["customers", "orders", "events"].map(view).into();
    Tables { runtime, session, views }
});

impl Catalog for Tables {
    fn settings(&self) -> Settings {
        Settings::default()
    }

    fn view(&self, name: &str) -> Result<Option<Relation>, String> {
        Ok(self.views.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, view)| view.clone()))
    }

    fn view_names(&self) -> Vec<String> {
        self.views.iter().map(|(name, _)| name.clone()).collect()
    }
}

pub fn query(text: &str) -> Result<Relation, String> {
    match stepwell_spark::sql(text, &*TABLES).map_err(|error| error.to_string())? {
        Statement::Query(relation) => Ok(relation),
        other => Err(format!("not a query: {other:?}")),
    }
}

/// The optimised logical plan.
pub fn explain(relation: &Relation) -> String {
    let plan = relation.plan().unwrap();
    TABLES.session.state().optimize(&plan).unwrap_or(plan).display_indent().to_string()
}

pub fn rows(relation: &Relation) -> Result<Vec<Value>, String> {
    let frame = datafusion::dataframe::DataFrame::new(
        TABLES.session.state(),
        relation.plan().map_err(|error| error.to_string())?,
    );
    let batches = TABLES.runtime.block_on(frame.collect()).map_err(|error| error.strip_backtrace())?;
    for (array, column) in batches.iter().flat_map(|batch| batch.columns().iter().zip(relation.columns())) {
        assert_eq!(array.data_type(), &column.data_type, "the type of {}", column.name);
        assert!(column.nullable || array.logical_null_count() == 0, "{} is said never to be null", column.name);
    }
    let row = |batch: &RecordBatch, row| batch.columns().iter().map(|column| value(column, row)).collect();
    Ok(batches.iter().flat_map(|batch| (0..batch.num_rows()).map(|index| row(batch, index))).collect())
}

fn value(array: &dyn Array, row: usize) -> Value {
    let text = || {
        let text = cast::cast_array(&array.slice(row, 1), &types::STRING, Zone::UTC).unwrap();
        text.as_string_view().value(0).to_owned()
    };
    let all = |array: &dyn Array| (0..array.len()).map(|index| value(array, index)).collect::<Vec<_>>();
    match array.data_type() {
        _ if array.data_type().is_null() || array.is_null(row) => Value::Null,
        DataType::Binary => hex::encode(array.as_binary::<i32>().value(row)).into(),
        DataType::List(_) => all(&array.as_list::<i32>().value(row)).into(),
        DataType::Struct(fields) => fields
            .iter()
            .zip(array.as_struct().columns())
            .map(|(field, column)| (field.name(), value(column, row)))
            .collect(),
        DataType::Map(..) => {
            let entries = array.as_map().value(row);
            let keys = all(entries.column(0))
                .into_iter()
                .map(|key| key.as_str().map_or_else(|| key.to_string(), str::to_owned));
            keys.zip(all(entries.column(1))).collect()
        }
        DataType::Boolean => json!(ScalarValue::try_from_array(array, row).unwrap() == true.into()),
        number if number.is_numeric() => serde_json::from_str(&text()).unwrap_or_else(|_| text().into()),
        _ => text().into(),
    }
}

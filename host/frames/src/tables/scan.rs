//! A table in a plan. It is read when a job runs, so a view or a frame sees the rows that were inserted since.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::datasource::TableType;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown};
use stepwell_spark_core::types;

use super::StoredTable;
use crate::Error;
use crate::plan::{Plan, Rows};

pub(super) struct TableScan {
    pub table: Arc<StoredTable>,
    pub columns: SchemaRef,
}

impl fmt::Debug for TableScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Table({})", self.table.name)
    }
}

impl TableScan {
    /// Where the column at `index` is among those that are `stored` now.
    fn position(&self, index: usize, stored: &SchemaRef) -> Result<usize> {
        let wanted = self.columns.field(index);
        let found = stored.fields().find(wanted.name()).filter(|(_, field)| field.data_type() == wanted.data_type());
        let missing = || {
            let (table, column, data_type) = (&self.table.name, wanted.name(), types::name(wanted.data_type()));
            Error::new(format!("what is stored for the table `{table}` has no column `{column}` of type {data_type}"))
        };
        Ok(found.ok_or_else(missing)?.0)
    }
}

#[async_trait]
impl TableProvider for TableScan {
    fn schema(&self) -> SchemaRef {
        self.columns.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Plan> {
        if self.table.is_dropped.load(Ordering::Relaxed) {
            return Err(Error::new(format!(
                "the table `{}` has been dropped or replaced since this frame or view was made",
                self.table.name
            ))
            .into());
        }
        let Some(stored) = self.table.read().await? else {
            let nothing = Rows { schema: self.columns.clone(), batches: Vec::new() };
            return nothing.scan(state, projection, &[], None).await;
        };
        let (provider, all) = (stored.with_file_metadata().provider, Vec::from_iter(0..self.columns.fields().len()));
        let schema = provider.schema();
        let columns = projection.unwrap_or(&all).iter().map(|index| self.position(*index, &schema));
        let columns = columns.collect::<Result<Vec<_>>>()?;

        let verdicts = provider.supports_filters_pushdown(&Vec::from_iter(filters))?;
        let mut pushed = Vec::new();
        for (filter, verdict) in filters.iter().zip(verdicts) {
            if verdict != TableProviderFilterPushDown::Unsupported {
                pushed.push(filter.clone());
            }
        }
        provider.scan(state, Some(&columns), &pushed, limit.filter(|_| filters.is_empty())).await
    }
}

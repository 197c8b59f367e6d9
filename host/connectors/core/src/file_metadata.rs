//! The hidden columns that say which file a row came from.
//!
//! The provider of a table of files shows only the files' own columns. An engine that can keep further ones from its
//! users asks for them with [`Table::with_file_metadata`].

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::{Fields, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, Statistics};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};

use crate::Table;
use crate::nodes::Plan;

/// Starts the name of each such column. The rest is `input_file_name`, or the name of a field of Spark's `_metadata`.
pub const FILE_METADATA_PREFIX: &str = "__stepwell_metadata_";

impl Table {
    /// For a provider that has such columns, which this hides.
    pub fn of_files(whole: Arc<dyn TableProvider>, is_worth_sharing: bool) -> Self {
        let all = whole.schema();
        let is_shown = |at: &usize| !all.field(*at).name().starts_with(FILE_METADATA_PREFIX);
        let shown: Vec<_> = (0..all.fields().len()).filter(is_shown).collect();
        let schema = Arc::new(Schema::new(shown.iter().map(|at| all.field(*at).clone()).collect::<Fields>()));
        Self { provider: Arc::new(WithoutMetadata { whole, shown, schema }), is_worth_sharing }
    }

    /// The same table with its hidden columns, if it has any.
    pub fn with_file_metadata(self) -> Self {
        match (self.provider.as_ref() as &dyn Any).downcast_ref::<WithoutMetadata>() {
            Some(table) => Self { provider: Arc::clone(&table.whole), is_worth_sharing: self.is_worth_sharing },
            None => self,
        }
    }
}

#[derive(Debug)]
struct WithoutMetadata {
    whole: Arc<dyn TableProvider>,
    /// For each column of `schema`, its position in `whole`.
    shown: Vec<usize>,
    schema: SchemaRef,
}

#[async_trait]
impl TableProvider for WithoutMetadata {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        self.whole.table_type()
    }

    fn statistics(&self) -> Option<Statistics> {
        Some(self.whole.statistics()?.project(Some(&self.shown)))
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        self.whole.supports_filters_pushdown(filters)
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Plan> {
        let columns = match projection {
            Some(wanted) => wanted.iter().filter_map(|at| self.shown.get(*at).copied()).collect(),
            None => self.shown.clone(),
        };
        self.whole.scan(session, Some(&columns), filters, limit).await
    }
}

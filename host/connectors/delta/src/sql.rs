//! The conditions that options and tables hold, which are Spark SQL over one table's columns.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::catalog::TableProvider;
use datafusion::datasource::provider_as_source;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlanBuilder;
use datafusion::prelude::SessionConfig;
use stepwell_connector::Registry;
use stepwell_connector::nodes::Plan;
use stepwell_error::Result;
use stepwell_files::FileConnector;
use stepwell_spark::{Catalog, Relation, Settings, Syntax};

/// Resolves and plans. It knows no views, files or plugins' functions, so a condition can reach none.
pub(crate) struct Planner {
    settings: Settings,
    state: SessionState,
}

impl Planner {
    pub fn new(settings: &stepwell_connector::Settings) -> Result<Self> {
        let mut config = SessionConfig::new();
        // As in the engine: rows stay in their partitions and in their order.
        config.options_mut().optimizer.enable_round_robin_repartition = false;
        config.options_mut().execution.enable_file_stream_work_stealing = false;
        let mut stores = Registry::default();
        stores.add(FileConnector);
        let runtime = RuntimeEnvBuilder::new().with_object_store_registry(stores.object_stores()).build_arc()?;
        let builder = SessionStateBuilder::new().with_default_features().with_config(config).with_runtime_env(runtime);
        let state = stepwell_spark::configure(builder).build();
        Ok(Self { settings: Settings::from_options(settings.iter())?, state })
    }

    pub async fn plan(&self, rows: &Relation) -> Result<Plan> {
        Ok(self.state.create_physical_plan(&rows.plan()?).await?)
    }

    /// Runs in this process, so it is for results that are small.
    pub async fn collect(&self, rows: &Relation) -> Result<Vec<RecordBatch>> {
        Ok(datafusion::physical_plan::collect(self.plan(rows).await?, self.state.task_ctx()).await?)
    }
}

impl Catalog for Planner {
    fn settings(&self) -> Settings {
        self.settings.clone()
    }

    fn view(&self, _: &str) -> Result<Option<Relation>, String> {
        Ok(None)
    }

    fn view_names(&self) -> Vec<String> {
        Vec::new()
    }
}

pub(crate) fn rows_of(table: Arc<dyn TableProvider>) -> Result<Relation> {
    let names = table.schema().fields().iter().map(|field| field.name().clone()).collect();
    Ok(Relation::new(LogicalPlanBuilder::scan("delta", provider_as_source(table), None)?.build()?, names)?)
}

/// One whole expression, made fit to stand inside another. The line break ends a comment.
pub(crate) fn bracketed(expression: &str) -> Result<String> {
    stepwell_spark::check_syntax(expression, Syntax::Expression)?;
    Ok(format!("({expression}\n)"))
}

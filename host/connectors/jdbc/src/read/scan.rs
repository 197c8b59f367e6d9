//! The plan node that reads from a database.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::execution::TaskContext;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Source};
use stepwell_connector::rows::batch_of;
use stepwell_error::{Context, Result};

use crate::database::Database;
use crate::session::{Origin, Query, Rows, Session, Wanted};

/// A table or a query of a database.
#[derive(Clone, Serialize, Deserialize)]
pub struct Relation {
    pub database: Database,
    /// For messages.
    pub name: String,
    pub prefix: String,
    pub from: String,
    /// The option `sessionInitStatement`.
    pub first_statement: Option<String>,
}

impl Relation {
    pub async fn connect(&self) -> Result<Box<dyn Session>> {
        let mut session = self.database.connect().await?;
        if let Some(sql) = &self.first_statement {
            session.run(sql).await.cannot("run the sessionInitStatement on", &self.database)?;
        }
        Ok(session)
    }

    pub fn query(&self, conditions: &[String], limit: Option<usize>) -> Query {
        let mut rest = self.from.clone();
        if !conditions.is_empty() {
            rest += &format!(" WHERE ({})", conditions.join(") AND ("));
        }
        if let Some(limit) = limit {
            rest += &format!(" LIMIT {limit}");
        }
        Query { prefix: self.prefix.clone(), rest }
    }
}

impl fmt::Display for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.name, self.database)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Scan {
    pub(super) relation: Relation,
    #[serde(with = "stepwell_connector::wire::schema")]
    pub(super) schema: SchemaRef,
    /// The database's names for the schema's columns, which may differ from them in case.
    pub(super) names: Vec<String>,
    pub(super) origins: Vec<Origin>,
    pub(super) filters: Vec<String>,
    pub(super) limit: Option<usize>,
    /// For each partition of the plan, the conditions of the queries that it runs in turn.
    pub(super) groups: Vec<Vec<Option<String>>>,
}

impl Scan {
    async fn rows(self: Arc<Self>, condition: Option<String>, batch_size: usize) -> Result<Rows> {
        let conditions: Vec<_> = self.filters.iter().cloned().chain(condition).collect();
        let query = self.relation.query(&conditions, self.limit);
        let fields = self.names.iter().zip(self.schema.fields());
        let fields: Vec<_> = fields.map(|(name, field)| Field::new(name, field.data_type().clone(), true)).collect();
        let wanted = Wanted { schema: Arc::new(Schema::new(fields)), origins: self.origins.clone(), batch_size };

        let session = self.relation.connect().await?;
        let rows = session.scan(query, wanted).await.cannot("read", &self.relation)?;
        let with_own_names = move |batch: Result<RecordBatch>| {
            let batch = batch.cannot("read", &self.relation)?;
            batch_of(&self.schema, batch.columns().to_vec(), batch.num_rows())
        };
        Ok(rows.map(with_own_names).boxed())
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "JdbcScan: {}, columns=[{}]", self.relation, self.names.join(", "))?;
        if !self.filters.is_empty() {
            write!(f, ", filters=[{}]", self.filters.join(", "))?;
        }
        if let Some(limit) = self.limit {
            write!(f, ", limit={limit}")?;
        }
        write!(f, ", queries={}", self.groups.iter().map(Vec::len).sum::<usize>())
    }
}

impl Source for Scan {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self) -> usize {
        self.groups.len().max(1)
    }

    fn open(&self, partition: usize, context: Arc<TaskContext>) -> datafusion::common::Result<Batches> {
        let conditions = self.groups.get(partition).cloned().unwrap_or_default();
        let (scan, batch_size) = (Arc::new(self.clone()), context.session_config().batch_size());
        let queries = stream::iter(conditions).then(move |condition| scan.clone().rows(condition, batch_size));
        Ok(queries.try_flatten().err_into().boxed())
    }
}

//! A table or a query as a frame.

mod filters;
mod partitions;
mod scan;

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::TableType;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown};
use stepwell_connector::Options;
use stepwell_connector::nodes::{Plan, SourceExec};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::types;

use self::filters::Translator;
use self::partitions::Partitioning;
use self::scan::Relation;
pub use self::scan::Scan;
use crate::database::Database;
use crate::dialect::Dialect;
use crate::names::TableName;
use crate::session::{Column, Comparison};
use crate::values::ColumnBuilder;

/// Each partition of a plan has a connection, and all run at once. This many are allowed on however few cores.
const CONNECTIONS_ALLOWED: usize = 8;

pub struct ReadOptions {
    table: Option<String>,
    query: Option<String>,
    prepare_query: Option<String>,
    first_statement: Option<String>,
    custom_schema: Option<Schema>,
    partitioning: Partitioning,
    prefers_ntz: bool,
    pushes_filters: bool,
    pushes_limit: bool,
}

impl ReadOptions {
    /// A write passes over them, as Spark's does.
    pub const NAMES: &[&str] = &[
        "customSchema",
        "dbtable",
        "fetchsize",
        "lowerBound",
        "numPartitions",
        "partitionColumn",
        "predicates",
        "preferTimestampNTZ",
        "prepareQuery",
        "pushDownAggregate",
        "pushDownLimit",
        "pushDownOffset",
        "pushDownPredicate",
        "pushDownTableSample",
        "sessionInitStatement",
        "upperBound",
    ];

    pub fn take(options: &mut Options) -> Result<Self> {
        let custom_schema = options.text("customSchema").map(|ddl| types::parse_schema(&ddl));
        let taken = Self {
            table: options.text("dbtable"),
            query: options.text("query"),
            prepare_query: options.text("prepareQuery"),
            first_statement: options.text("sessionInitStatement"),
            custom_schema: custom_schema.transpose().cannot("use", "the option customSchema")?,
            partitioning: Partitioning::take(options)?,
            prefers_ntz: options.flag("preferTimestampNTZ")?.unwrap_or(false),
            pushes_filters: options.flag("pushDownPredicate")?.unwrap_or(true),
            pushes_limit: options.flag("pushDownLimit")?.unwrap_or(true),
        };
        if taken.table.is_some() && taken.query.is_some() {
            bail!("give the option dbtable or the option query, and not both");
        }
        // The others tune Spark's own reader, and change no result.
        options.accept(Self::NAMES);
        Ok(taken)
    }

    /// What follows `FROM`, and a name for messages. The user's SQL ends its line, since it may end in a comment.
    fn source(&self, dialect: Dialect) -> Result<(String, String)> {
        let without_end = |sql: &str| sql.trim().trim_end_matches(';').to_owned();
        match (self.table.as_deref().map(without_end), self.query.as_deref().map(without_end)) {
            (Some(table), _) if !table.is_empty() => Ok(match TableName::parse(&table, dialect) {
                Some(name) => (name.quoted(dialect), name.to_string()),
                None if table.to_ascii_lowercase().split_whitespace().next() == Some("select") => {
                    bail!("a query in place of a table needs brackets and an alias: (select ...) q")
                }
                None => (format!("{table}\n"), "a query".into()),
            }),
            (_, Some(query)) if !query.is_empty() => Ok((format!("({query}\n) stepwell_query"), "a query".into())),
            _ => bail!("a read from a database needs a table: give the option dbtable or query"),
        }
    }
}

pub struct DatabaseTable {
    relation: Relation,
    columns: Vec<Column>,
    schema: SchemaRef,
    /// The condition of each partition, if it has one.
    partitions: Vec<Option<String>>,
    pushes_filters: bool,
    pushes_limit: bool,
}

impl DatabaseTable {
    /// A `schema` picks columns, and gives them types as the option `customSchema` does.
    pub async fn open(database: Database, options: ReadOptions, schema: Option<SchemaRef>) -> Result<Self> {
        let (from, name) = options.source(database.dialect())?;
        let prefix = options.prepare_query.map(|sql| sql + "\n").unwrap_or_default();
        let relation = Relation { database, name, prefix, from, first_statement: options.first_statement };
        let mut session = relation.connect().await?;
        let described = session.describe(&relation.query(&[], None), options.prefers_ntz).await;
        let mut columns = described.cannot("read", &relation)?;
        refuse_repeated_names(&columns).cannot("read", &relation)?;

        for field in options.custom_schema.iter().flat_map(|schema| schema.fields()) {
            match find_column(&columns, field.name()) {
                Ok(position) => columns[position] = retyped(&columns[position], field)?,
                Err(_) => tracing::warn!("customSchema names `{}`, which {relation} does not have", field.name()),
            }
        }
        let partitions = options.partitioning.conditions(&columns, &relation.database)?;
        let mut names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
        if let Some(schema) = schema {
            let pick = |field: &Arc<Field>| retyped(&columns[find_column(&columns, field.name())?], field);
            let picked: Result<Vec<_>> = schema.fields().iter().map(pick).collect();
            columns = picked.cannot("read", &relation)?;
            names = schema.fields().iter().map(|field| field.name().clone()).collect();
        }
        let fields = names.into_iter().zip(&columns).map(|(name, it)| Field::new(name, it.data_type.clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let (pushes_filters, pushes_limit) = (options.pushes_filters, options.pushes_limit);
        Ok(Self { relation, columns, schema, partitions, pushes_filters, pushes_limit })
    }

    fn translator(&self) -> Translator<'_> {
        let database = &self.relation.database;
        Translator { schema: &self.schema, columns: &self.columns, dialect: database.dialect(), zone: database.zone }
    }
}

fn refuse_repeated_names(columns: &[Column]) -> Result<()> {
    for (position, column) in columns.iter().enumerate() {
        if columns[..position].iter().any(|earlier| earlier.name == column.name) {
            bail!("two of its columns are called `{}`; give one of them an alias", column.name);
        }
    }
    Ok(())
}

fn find_column(columns: &[Column], name: &str) -> Result<usize> {
    crate::names::find_name(columns.iter().map(|column| column.name.as_str()), name)
}

fn retyped(column: &Column, field: &Field) -> Result<Column> {
    let mut column = column.clone();
    if column.data_type != *field.data_type() {
        // This refuses a type that no database gives.
        ColumnBuilder::new(field.name(), field.data_type(), None, Default::default())?;
        column.data_type = field.data_type().clone();
        column.comparison = Comparison::None;
        column.origin.is_retyped = true;
    }
    Ok(column)
}

impl fmt::Debug for DatabaseTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DatabaseTable({})", self.relation)
    }
}

#[async_trait]
impl TableProvider for DatabaseTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::common::Result<Vec<TableProviderFilterPushDown>> {
        let translator = self.translator();
        let support = |filter: &&Expr| match translator.condition(filter) {
            Some(_) if translator.is_for_database_alone(filter) => TableProviderFilterPushDown::Exact,
            Some(_) if self.pushes_filters => TableProviderFilterPushDown::Inexact,
            _ => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> datafusion::common::Result<Plan> {
        let positions = projection.cloned().unwrap_or_else(|| (0..self.columns.len()).collect());
        let columns = || positions.iter().map(|position| &self.columns[*position]);
        let most_connections = state.config().target_partitions().max(CONNECTIONS_ALLOWED);
        let per_connection = self.partitions.len().div_ceil(most_connections).max(1);
        let translator = self.translator();
        Ok(SourceExec::plan(Arc::new(Scan {
            relation: self.relation.clone(),
            schema: Arc::new(self.schema.project(&positions)?),
            names: columns().map(|column| column.name.clone()).collect(),
            origins: columns().map(|column| column.origin.clone()).collect(),
            filters: filters.iter().filter_map(|filter| translator.condition(filter)).collect(),
            limit: limit.filter(|_| self.pushes_limit),
            groups: self.partitions.chunks(per_connection).map(<[_]>::to_vec).collect(),
        })))
    }
}

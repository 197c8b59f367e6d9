//! A lazy plan, and the operations that make another from it.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::{Arc, OnceLock};

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::scalar::ScalarValue;
use parking_lot::Mutex;
use stepwell_error::bail;
use stepwell_spark::{Aggregation, Grouping, JoinCondition, PivotValues, Relation, SetOperation};
use stepwell_spark_core::types;

use crate::cache::Cache;
use crate::catalog::{Scope, View};
use crate::convert::parse_schema;
use crate::engine::guarded;
use crate::kernel::MapBatches;
use crate::plan::{Arranged, Arrangement, Finish, relation_of, scan_of, unique_names};
use crate::{Caller, KernelRef, Result, Session};

/// Each partition costs buffers and perhaps a file or a kernel, so a guest cannot ask for any number.
const MOST_PARTITIONS: u32 = 10_000;
const MOST_PIVOT_VALUES: u64 = 10_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Column {
    pub name: String,
    /// DDL that parses back.
    pub data_type: String,
    /// Spark's short form, which leaves the names in a struct unquoted.
    pub type_name: String,
    pub nullable: bool,
}

impl Column {
    pub(crate) fn new(name: &str, data_type: &DataType, nullable: bool) -> Self {
        Self { name: name.to_owned(), data_type: types::ddl(data_type), type_name: types::name(data_type), nullable }
    }
}

#[derive(Debug, Clone)]
pub struct Pivot {
    pub column: String,
    /// Literals. With none, the column's values are looked up.
    pub values: Vec<String>,
}

/// Clones are handles to the same frame, and share its cache.
#[derive(Clone)]
pub struct Frame {
    pub(crate) session: Session,
    pub(crate) table: Arc<Table>,
}

/// A frame without its session, which is how the session can hold it as a view.
pub(crate) struct Table {
    relation: Relation,
    /// What made the frame, if it comes straight from `aggregate`.
    aggregation: OnceLock<Aggregation>,
    /// The cache, and the same columns read from it.
    cached: Mutex<Option<(Arc<Cache>, Relation)>>,
}

impl Table {
    /// What later work builds on.
    pub fn relation(&self) -> Relation {
        self.cached.lock().as_ref().map_or(&self.relation, |(_, relation)| relation).clone()
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({})", types::schema_ddl(self.schema().fields()))
    }
}

impl Frame {
    pub(crate) fn new(session: &Session, relation: Relation) -> Self {
        Self {
            session: session.clone(),
            table: Arc::new(Table { relation, aggregation: OnceLock::new(), cached: Mutex::default() }),
        }
    }

    pub(crate) fn relation(&self) -> Relation {
        self.table.relation()
    }

    pub fn session(&self) -> &Session {
        &self.session
    }

    /// The schema of this frame's batches. Names may repeat, and every field is nullable.
    pub fn schema(&self) -> SchemaRef {
        let columns = self.table.relation.columns().iter();
        Arc::new(Schema::new(columns.map(|it| Field::new(&it.name, it.data_type.clone(), true)).collect::<Vec<_>>()))
    }

    pub fn columns(&self) -> Vec<Column> {
        self.table.relation.columns().iter().map(|it| Column::new(&it.name, &it.data_type, it.nullable)).collect()
    }

    pub fn column_reference(&self, name: &str) -> Result<String> {
        guarded(|| Ok(self.table.relation.column_reference(name)?))
    }

    fn derive<E: Into<crate::Error>>(
        &self,
        caller: Option<&Caller>,
        change: impl FnOnce(&Relation, &Scope<'_>) -> Result<Relation, E>,
    ) -> Result<Self> {
        let scope = Scope { session: &self.session, caller, tables: &[] };
        guarded(|| {
            Self::new(&self.session, change(&self.relation(), &scope).map_err(Into::into)?.repeatable(&scope)?)
                .stateless()
        })
    }

    pub fn select(&self, caller: &Caller, expressions: &[String]) -> Result<Self> {
        self.derive(Some(caller), |relation, scope| relation.select(expressions, scope))
    }

    pub fn with_columns(&self, caller: &Caller, columns: &[(String, String)]) -> Result<Self> {
        self.derive(Some(caller), |relation, scope| relation.with_columns(columns, scope))
    }

    pub fn with_names(&self, names: &[String]) -> Result<Self> {
        self.derive(None, |relation, _| relation.with_names(names))
    }

    pub fn without(&self, columns: &[String]) -> Result<Self> {
        self.derive(None, |relation, _| relation.without(columns))
    }

    pub fn alias(&self, name: &str) -> Result<Self> {
        self.derive(None, |relation, _| relation.alias(name))
    }

    pub fn filter(&self, caller: &Caller, condition: &str) -> Result<Self> {
        self.derive(Some(caller), |relation, scope| {
            relation.filter(condition, scope).or_else(|error| self.regrouped(Some(condition), &[], scope).ok_or(error))
        })
    }

    fn regrouped(&self, having: Option<&str>, orders: &[String], scope: &Scope<'_>) -> Option<Relation> {
        self.table.aggregation.get()?.finished(having, orders, scope).ok()
    }

    pub fn join(&self, caller: &Caller, other: &Self, kind: &str, condition: JoinCondition) -> Result<Self> {
        self.derive(Some(caller), |relation, scope| relation.join(&other.relation(), kind, &condition, scope))
    }

    pub fn aggregate(
        &self,
        caller: &Caller,
        keys: &[String],
        aggregates: &[String],
        grouping: Grouping,
        pivot: Option<Pivot>,
    ) -> Result<Self> {
        self.refuse_across_batches("an aggregation (groupBy, agg)")?;
        let pivot = pivot.map(|Pivot { column, values }| {
            let values =
                if values.is_empty() { self.pivot_values(caller, &column)? } else { PivotValues::Given(values) };
            Ok::<_, crate::Error>(stepwell_spark::Pivot { column, values })
        });
        let pivot = pivot.transpose()?;
        let grouped = self.derive(Some(caller), |relation, scope| {
            relation.aggregate(keys, aggregates, grouping, pivot.as_ref(), scope)
        })?;
        if pivot.is_none() {
            let (input, keys, aggregates) = (self.relation(), keys.to_vec(), aggregates.to_vec());
            grouped.table.aggregation.get_or_init(|| Aggregation { input, keys, aggregates, grouping });
        }
        Ok(grouped)
    }

    fn pivot_values(&self, caller: &Caller, column: &str) -> Result<PivotValues> {
        let distinct = self.derive(Some(caller), |relation, scope| relation.pivot_values(column, scope))?;
        let mut values = Vec::new();
        for batch in distinct.limit(0, Some(MOST_PIVOT_VALUES + 1))?.rows()? {
            let batch = batch?;
            for row in 0..batch.num_rows() {
                values.push(ScalarValue::try_from_array(batch.column(0), row)?);
            }
        }
        if values.len() as u64 > MOST_PIVOT_VALUES {
            bail!("the pivot column {column} has more than {MOST_PIVOT_VALUES} values; list the ones to keep");
        }
        Ok(PivotValues::Found(values))
    }

    pub fn combine(&self, other: &Self, operation: SetOperation) -> Result<Self> {
        self.derive(None, |relation, scope| relation.combine(&other.relation(), operation, scope))
    }

    pub fn distinct(&self, columns: &[String]) -> Result<Self> {
        self.refuse_across_batches("deduplication (distinct, dropDuplicates)")?;
        self.derive(None, |relation, scope| relation.distinct(columns, scope))
    }

    pub fn sort(&self, caller: &Caller, orders: &[String], within_partitions: bool) -> Result<Self> {
        if within_partitions {
            return self.arrange(caller, None, &[], orders, None);
        }
        self.derive(Some(caller), |relation, scope| {
            relation.sort(orders, scope).or_else(|error| self.regrouped(None, orders, scope).ok_or(error))
        })
    }

    pub fn limit(&self, offset: u64, count: Option<u64>) -> Result<Self> {
        self.derive(None, |relation, _| relation.limit(offset, count))
    }

    pub fn repartition(&self, caller: &Caller, count: Option<u32>, by: &[String]) -> Result<Self> {
        if let Some(count) = count.filter(|count| !(1..=MOST_PARTITIONS).contains(count)) {
            bail!("the number of partitions must be from 1 to {MOST_PARTITIONS}, not {count}");
        }
        self.arrange(caller, count.and_then(|count| NonZeroUsize::new(count as usize)), by, &[], None)
    }

    pub fn map_batches(
        &self,
        caller: &Caller,
        kernel: KernelRef,
        schema: &str,
        partition_by: &[String],
        sort_by: &[String],
    ) -> Result<Self> {
        let map = MapBatches { kernel: self.session.bind(kernel), input: self.schema(), output: parse_schema(schema)? };
        self.arrange(caller, None, partition_by, sort_by, Some(map))
    }

    fn arrange(
        &self,
        caller: &Caller,
        partitions: Option<NonZeroUsize>,
        keys: &[String],
        orders: &[String],
        map: Option<MapBatches>,
    ) -> Result<Self> {
        self.derive(Some(caller), |relation, scope| {
            let (keys, orders) = (relation.resolve(keys, scope)?, relation.resolve_orders(orders, scope)?);
            let input = if map.is_none() { relation.plan_with_origins()? } else { relation.plan()? };
            let arrangement = Arrangement { partitions, keys, orders };
            let Some(map) = map else {
                let schema = unique_names(input.schema().as_arrow());
                let arranged = Arranged { input, arrangement, finish: Finish::Nothing, schema };
                return Ok(relation.with_rearranged_plan(scan_of(Arc::new(arranged))?)?);
            };
            let (output, finish) = (map.output.clone(), Finish::Kernel(Arc::new(map)));
            let mapped = Arranged { input, arrangement, finish, schema: unique_names(&output) };
            relation_of(Arc::new(mapped), &output).map(|relation| relation.with_nullability(&output))
        })
    }

    /// Reads this frame's one string column as lines of `csv` or `json`.
    pub fn parse(&self, format: &str, schema: Option<&str>, options: &[(String, String)]) -> Result<Self> {
        if !matches!(self.table.relation.columns(), [only] if only.data_type == types::STRING) {
            bail!(
                "lines of {format} must be in one string column, not in ({})",
                types::schema_ddl(self.schema().fields())
            );
        }
        let mut survey = self.session.survey_lines(format, schema, options)?;
        if survey.wants_more() {
            self.refuse_stream("parsing lines with no schema, or with a header,")?;
            for batch in self.rows()? {
                guarded(|| survey.observe(batch?.column(0)))?;
                if !survey.wants_more() {
                    break;
                }
            }
        }
        self.derive(None, |relation, _| {
            let parser = survey.finish()?;
            let (input, output, finish) = (relation.plan()?, parser.schema(), Finish::Parser(parser));
            let parsed = Arranged { input, arrangement: Arrangement::default(), finish, schema: unique_names(&output) };
            relation_of(Arc::new(parsed), &output)
        })
    }

    /// The rows are computed by the first job that needs them. A stream has none to keep.
    pub fn set_cached(&self, cached: bool) -> Result<()> {
        let (shared, relation) = (&self.session.shared, &self.table.relation);
        let is_stream = self.is_streaming();
        let mut state = self.table.cached.lock();
        if cached && state.is_none() && !is_stream {
            *state = Some(guarded(|| {
                let cache = Cache::new(&self.session, relation.plan_with_origins()?);
                Ok((cache.clone(), relation.with_plan(scan_of(cache)?)?))
            })?);
        } else if let Some((cache, _)) = state.take_if(|_| !cached) {
            drop(state);
            shared.engine.wait(async {
                cache.turn_off().await;
                Ok(())
            })?;
        }
        Ok(())
    }

    pub fn create_view(&self, caller: &Caller, name: &str) -> Result<()> {
        let name = name.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')).unwrap_or(name);
        if name.is_empty() {
            bail!("a view needs a name");
        }
        caller.check_view(name)?;
        let view = View { spelling: name.to_owned(), table: self.table.clone(), source: None };
        self.session.shared.names.views.write().insert(name.to_lowercase(), view);
        Ok(())
    }
}

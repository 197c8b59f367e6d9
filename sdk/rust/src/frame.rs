use std::borrow::Borrow;
use std::rc::Rc;

use crate::bindings::stepwell::plugin::frames as contract;
use crate::columns::{Cell, Columns};
use crate::host::frames;
use crate::{
    Column, Destination, Encoding, Grouping, JoinCondition, KernelCall, Pivot, RecordBatch, Result, SetOperation, ipc,
    sql,
};

/// A lazy plan in the host. It lasts until the step returns.
///
/// Expressions are Spark SQL: quote users' text with [`sql::identifier`] and [`sql::string`].
#[derive(Clone, Debug)]
pub struct Frame(Rc<frames::Frame>);

impl From<contract::Frame> for Frame {
    #[allow(clippy::useless_conversion, reason = "a native test has handles of its own")]
    fn from(handle: contract::Frame) -> Self {
        Self(Rc::new(handle.into()))
    }
}

impl PartialEq for Frame {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

#[track_caller]
pub(crate) fn framed(result: Result<impl Into<frames::Frame>, String>) -> Result<Frame> {
    Ok(Frame(Rc::new(result?.into())))
}

pub(crate) fn strings(items: &[impl AsRef<str>]) -> Vec<String> {
    items.iter().map(|item| item.as_ref().to_owned()).collect()
}

impl Frame {
    /// The handle as the contract has it.
    pub fn handle(&self) -> &contract::Frame {
        Borrow::borrow(self.host_handle())
    }

    /// The same, or in a native test what stands in for it.
    pub(crate) fn host_handle(&self) -> &frames::Frame {
        &self.0
    }

    pub fn columns(&self) -> Vec<Column> {
        self.0.columns()
    }

    /// The columns as a DDL list.
    pub fn schema(&self) -> String {
        sql::schema(&self.columns())
    }

    /// An expression that means this frame's column, also after a join that repeats the name.
    #[track_caller]
    pub fn column_reference(&self, name: &str) -> Result<String> {
        Ok(self.0.column_reference(name)?)
    }

    #[track_caller]
    pub fn select(&self, expressions: &[impl AsRef<str>]) -> Result<Frame> {
        framed(self.0.select(&strings(expressions)))
    }

    /// Adds or replaces a column.
    #[track_caller]
    pub fn with_column(&self, name: &str, expression: &str) -> Result<Frame> {
        self.with_columns(&[(name.into(), expression.into())])
    }

    /// Adds or replaces each (name, expression).
    #[track_caller]
    pub fn with_columns(&self, columns: &[(String, String)]) -> Result<Frame> {
        framed(self.0.with_columns(columns))
    }

    /// Gives every column a new name, in order.
    #[track_caller]
    pub fn with_names(&self, names: &[impl AsRef<str>]) -> Result<Frame> {
        framed(self.0.with_names(&strings(names)))
    }

    /// Leaves out the columns that the expressions name.
    #[track_caller]
    pub fn without(&self, columns: &[impl AsRef<str>]) -> Result<Frame> {
        framed(self.0.without(&strings(columns)))
    }

    #[track_caller]
    pub fn alias(&self, name: &str) -> Result<Frame> {
        framed(self.0.alias(name))
    }

    #[track_caller]
    pub fn filter(&self, condition: &str) -> Result<Frame> {
        framed(self.0.filter(condition))
    }

    /// `kind` is a Spark join type, such as `inner` or `left_outer`.
    #[track_caller]
    pub fn join(&self, other: &Frame, kind: &str, condition: &JoinCondition) -> Result<Frame> {
        framed(self.0.join(&other.0, kind, condition))
    }

    /// Gives the keys, then the aggregates.
    #[track_caller]
    pub fn group_by(&self, keys: &[impl AsRef<str>], aggregates: &[impl AsRef<str>]) -> Result<Frame> {
        self.aggregate(&strings(keys), &strings(aggregates), Grouping::Plain, None)
    }

    #[track_caller]
    pub fn aggregate(
        &self,
        keys: &[String],
        aggregates: &[String],
        grouping: Grouping,
        pivot: Option<&Pivot>,
    ) -> Result<Frame> {
        framed(self.0.aggregate(keys, aggregates, grouping, pivot))
    }

    #[track_caller]
    pub fn combine(&self, other: &Frame, operation: SetOperation) -> Result<Frame> {
        framed(self.0.combine(&other.0, operation))
    }

    #[track_caller]
    pub fn distinct(&self) -> Result<Frame> {
        framed(self.0.distinct(&[]))
    }

    /// Keeps one row for each value of the named columns.
    #[track_caller]
    pub fn distinct_on(&self, columns: &[impl AsRef<str>]) -> Result<Frame> {
        framed(self.0.distinct(&strings(columns)))
    }

    /// Each order is as in `ORDER BY`.
    #[track_caller]
    pub fn sort(&self, orders: &[impl AsRef<str>]) -> Result<Frame> {
        framed(self.0.sort(&strings(orders), false))
    }

    #[track_caller]
    pub fn sort_within_partitions(&self, orders: &[impl AsRef<str>]) -> Result<Frame> {
        framed(self.0.sort(&strings(orders), true))
    }

    #[track_caller]
    pub fn limit(&self, count: u64) -> Result<Frame> {
        framed(self.0.limit(0, Some(count)))
    }

    #[track_caller]
    pub fn offset(&self, count: u64) -> Result<Frame> {
        framed(self.0.limit(count, None))
    }

    #[track_caller]
    pub fn repartition(&self, count: Option<u32>, by: &[String]) -> Result<Frame> {
        framed(self.0.repartition(count, by))
    }

    /// Streams each partition through its own kernel, which returns rows of the DDL `schema`.
    #[track_caller]
    pub fn map_batches(&self, kernel: &KernelCall, schema: &str) -> Result<Frame> {
        self.map_groups(kernel, schema, &[], &[])
    }

    /// Like [`Self::map_batches`], but rows with equal `partition_by` values reach the same kernel,
    /// and each kernel gets its rows in `sort_by` order.
    #[track_caller]
    pub fn map_groups(
        &self,
        kernel: &KernelCall,
        schema: &str,
        partition_by: &[String],
        sort_by: &[String],
    ) -> Result<Frame> {
        framed(self.0.map_batches(kernel, schema, partition_by, sort_by))
    }

    /// Reads this frame's one string column as lines of `csv` or `json`.
    #[track_caller]
    pub fn parse(&self, format: &str, schema: Option<&str>, options: &[(String, String)]) -> Result<Frame> {
        framed(self.0.parse(format, schema, options))
    }

    /// While on, the frame is computed once for everything that is built on it afterwards.
    #[track_caller]
    pub fn set_cached(&self, cached: bool) -> Result<()> {
        Ok(self.0.set_cached(cached)?)
    }

    #[track_caller]
    pub fn create_view(&self, name: &str) -> Result<()> {
        Ok(self.0.create_view(name)?)
    }

    #[track_caller]
    pub fn count(&self) -> Result<u64> {
        Ok(self.0.count()?)
    }

    /// Runs the plan and pulls its rows into the step.
    #[track_caller]
    pub fn batches(&self) -> Result<Batches> {
        Ok(Batches { cursor: self.0.rows(Encoding::Arrow)?, ready: Vec::new().into_iter() })
    }

    /// Runs the plan and pulls one whole column into the step.
    #[track_caller]
    pub fn values<T: Cell>(&self, column: &str) -> Result<Vec<Option<T>>> {
        let mut values = Vec::new();
        for batch in self.select(&[sql::identifier(column)])?.batches()? {
            values.extend(batch?.values(column)?);
        }
        Ok(values)
    }

    #[track_caller]
    pub fn write(&self, destination: &Destination) -> Result<()> {
        Ok(self.0.write(destination)?)
    }

    #[track_caller]
    pub fn explain(&self) -> Result<String> {
        Ok(self.0.explain()?)
    }
}

/// A frame's rows, as they are computed.
pub struct Batches {
    cursor: frames::Cursor,
    ready: std::vec::IntoIter<RecordBatch>,
}

impl Batches {
    fn try_next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.ready.next() {
                return Ok(Some(batch));
            }
            let Some(bytes) = self.cursor.next()? else { return Ok(None) };
            self.ready = ipc::decode(bytes)?.into_iter();
        }
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.try_next().transpose()
    }
}

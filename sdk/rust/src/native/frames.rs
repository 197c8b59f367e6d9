//! Frames that live in the `stepwell` program. Their kernels run in the test's own process.

use std::borrow::Borrow;

use serde_json::{Value as Json, json};

use super::engine::call;
use crate::bindings::stepwell::plugin::frames as contract;
use crate::{
    Column, Destination, Encoding, Grouping, JoinCondition, KernelCall, Pivot, ScalarFunction, SetOperation, Syntax,
    ipc, testing,
};

type Reply<T> = Result<T, String>;
type Pairs = [(String, String)];

#[derive(Debug)]
pub struct Frame {
    number: u64,
    columns: Vec<Column>,
}

fn made(name: &str, arguments: Json) -> Reply<Frame> {
    let number = call(name, arguments)?;
    let columns: Vec<(String, String, bool)> = call("columns", json!({ "frame": number }))?;
    let columns = columns.into_iter().map(|(name, data_type, nullable)| Column { name, data_type, nullable });
    Ok(Frame { number, columns: columns.collect() })
}

fn unsupported<T>(what: &str) -> Reply<T> {
    Err(format!("a native test cannot {what}; build the plugin, and use `stepwell test`"))
}

impl From<contract::Frame> for Frame {
    fn from(_: contract::Frame) -> Self {
        unreachable!("only a host makes handles")
    }
}

impl Borrow<contract::Frame> for Frame {
    fn borrow(&self) -> &contract::Frame {
        unreachable!("a native test has no host to take a handle; build the plugin, and use `stepwell test`")
    }
}

impl Frame {
    fn handle(&self) -> Json {
        json!({ "frame": self.number })
    }

    pub fn columns(&self) -> Vec<Column> {
        self.columns.clone()
    }

    pub fn column_reference(&self, name: &str) -> Reply<String> {
        call("column-reference", json!([self.handle(), name]))
    }

    pub fn select(&self, expressions: &[String]) -> Reply<Self> {
        made("select", json!([self.handle(), expressions]))
    }

    pub fn with_columns(&self, columns: &Pairs) -> Reply<Self> {
        made("with-columns", json!([self.handle(), columns]))
    }

    pub fn with_names(&self, names: &[String]) -> Reply<Self> {
        made("with-names", json!([self.handle(), names]))
    }

    pub fn without(&self, columns: &[String]) -> Reply<Self> {
        made("without", json!([self.handle(), columns]))
    }

    pub fn alias(&self, name: &str) -> Reply<Self> {
        made("alias", json!([self.handle(), name]))
    }

    pub fn filter(&self, condition: &str) -> Reply<Self> {
        made("filter", json!([self.handle(), condition]))
    }

    pub fn join(&self, other: &Self, kind: &str, condition: &JoinCondition) -> Reply<Self> {
        let condition = match condition {
            JoinCondition::Always => json!({ "tag": "on", "val": "true" }),
            JoinCondition::On(condition) => json!({ "tag": "on", "val": condition }),
            JoinCondition::Using(columns) => json!({ "tag": "using", "val": columns }),
        };
        made("join", json!([self.handle(), other.handle(), kind, condition]))
    }

    pub fn aggregate(
        &self,
        keys: &[String],
        aggregates: &[String],
        grouping: Grouping,
        pivot: Option<&Pivot>,
    ) -> Reply<Self> {
        match (grouping, pivot) {
            (Grouping::Plain, None) => made("aggregate", json!([self.handle(), keys, aggregates, "plain", null])),
            _ => unsupported("roll up, cube or pivot but through `session::sql`"),
        }
    }

    pub fn combine(&self, other: &Self, operation: SetOperation) -> Reply<Self> {
        match operation {
            SetOperation::UnionAll => made("combine", json!([self.handle(), other.handle(), "union-all"])),
            _ => unsupported("combine frames but by `UnionAll` or through `session::sql`"),
        }
    }

    pub fn distinct(&self, columns: &[String]) -> Reply<Self> {
        made("distinct", json!([self.handle(), columns]))
    }

    pub fn sort(&self, orders: &[String], within_partitions: bool) -> Reply<Self> {
        made("sort", json!([self.handle(), orders, within_partitions]))
    }

    pub fn limit(&self, offset: u64, count: Option<u64>) -> Reply<Self> {
        made("limit", json!([self.handle(), offset, count]))
    }

    /// A kernel gets all rows in one partition anyway.
    pub fn repartition(&self, _count: Option<u32>, _by: &[String]) -> Reply<Self> {
        Ok(Self { number: self.number, columns: self.columns() })
    }

    /// Runs the kernel at once, with all rows in one partition.
    pub fn map_batches(&self, kernel: &KernelCall, schema: &str, _keys: &[String], orders: &[String]) -> Reply<Self> {
        let cursor = if orders.is_empty() {
            self.rows(Encoding::Arrow)?
        } else {
            self.sort(orders, false)?.rows(Encoding::Arrow)?
        };
        let mut input = Vec::new();
        while let Some(bytes) = cursor.next()? {
            input.extend(ipc::decode(bytes).map_err(|error| error.to_string())?);
        }
        let returned = from_batches(schema, Encoding::Arrow, &[])?.columns;
        let output = testing::run_with_columns(kernel, self.columns(), returned, input).and_then(|output| {
            output
                .iter()
                .filter_map(|batch| ipc::encode(std::slice::from_ref(batch)).transpose())
                .collect::<crate::Result<Vec<_>>>()
        });
        from_batches(schema, Encoding::Arrow, &output.map_err(|error| error.to_string())?)
    }

    pub fn parse(&self, _format: &str, _schema: Option<&str>, _options: &Pairs) -> Reply<Self> {
        unsupported("parse a frame's strings")
    }

    pub fn set_cached(&self, _cached: bool) -> Reply<()> {
        Ok(())
    }

    pub fn create_view(&self, name: &str) -> Reply<()> {
        call("create-view", json!([self.handle(), name]))
    }

    pub fn count(&self) -> Reply<u64> {
        call("count", self.handle())
    }

    pub fn rows(&self, encoding: Encoding) -> Reply<Cursor> {
        match encoding {
            Encoding::Arrow => call("rows", self.handle()).map(Cursor),
            Encoding::JsonRows => unsupported("read rows as JSON"),
        }
    }

    pub fn write(&self, to: &Destination) -> Reply<()> {
        call("write", json!([self.handle(), to.format, to.path, to.mode, to.partition_by, to.options]))
    }

    pub fn explain(&self) -> Reply<String> {
        unsupported("explain a plan")
    }
}

#[derive(Debug)]
pub struct Cursor(u64);

impl Cursor {
    #[allow(clippy::should_implement_trait, reason = "the contract names it")]
    pub fn next(&self) -> Reply<Option<Vec<u8>>> {
        let batch: Option<String> = call("next-arrow", json!(self.0))?;
        batch.map(hex::decode).transpose().map_err(|error| error.to_string())
    }
}

pub fn read(format: &str, paths: &[String], schema: Option<&str>, options: &Pairs) -> Reply<Frame> {
    made("read", json!([format, paths, schema, options]))
}

pub fn from_batches(schema: &str, encoding: Encoding, batches: &[Vec<u8>]) -> Reply<Frame> {
    let name = if encoding == Encoding::Arrow { "from-arrow" } else { "from-batches" };
    made(name, json!([schema, batches.iter().map(hex::encode).collect::<Vec<_>>()]))
}

pub fn sql(query: &str, tables: &[(String, &Frame)]) -> Reply<Frame> {
    let tables: Vec<_> = tables.iter().map(|(name, frame)| (name, frame.handle())).collect();
    made("sql", json!([query, tables]))
}

pub fn view(name: &str) -> Reply<Frame> {
    made("view", json!(name))
}

pub fn view_names() -> Reply<Vec<String>> {
    unsupported("list views")
}

pub fn drop_view(_name: &str) -> Reply<bool> {
    unsupported("drop a view")
}

pub fn define_function(_name: Option<&str>, _function: &ScalarFunction) -> Reply<String> {
    unsupported("call a kernel from SQL")
}

pub fn check_syntax(_text: &str, _syntax: Syntax) -> Reply<()> {
    unsupported("check SQL without running it")
}

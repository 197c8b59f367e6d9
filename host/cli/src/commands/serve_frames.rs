//! `stepwell serve-frames`: frames for a plugin's native tests, in which there is no host.
//!
//! The SDKs start it, and keep their own copies, so a call must not change once it is released.
//! Each line of standard input is a call of `interface frames`, and gets a line in answer:
//!
//! ```text
//! {"sql": ["SELECT 1 AS n", []]}         {"ok": 0}
//! {"filter": [{"frame": 0}, "m > 0"]}    {"error": "..."}
//! ```

use std::io;

use serde::Deserialize;
use serde_json::{Value, json};
use stepwell_connector::{Destination, SaveMode};
use stepwell_frames::{
    Cursor, Encoding, Error, Frame, Grouping, JoinCondition, Result, Session, SetOperation, Settings, convert,
};
use stepwell_sandbox::{Kernels, Layout, Limits, decode_batches, encode_batch};

use crate::engine::Engine;
use crate::exit::Exit;
use crate::job::operator;
use crate::{config, connectors, print};

type Texts = Vec<String>;
type Pairs = Vec<(String, String)>;

#[derive(Deserialize)]
struct Handle {
    frame: usize,
}

/// The arguments are in the order of the contract's. Batches are in hex.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Call {
    Read(String, Texts, Option<String>, Pairs),
    FromBatches(String, Texts),
    FromArrow(String, Texts),
    Sql(String, Vec<(String, Handle)>),
    View(String),
    Select(Handle, Texts),
    WithColumns(Handle, Pairs),
    WithNames(Handle, Texts),
    Without(Handle, Texts),
    Alias(Handle, String),
    Filter(Handle, String),
    Join(Handle, Handle, String, Condition),
    Aggregate(Handle, Texts, Texts, PlainGrouping, ()),
    Combine(Handle, Handle, UnionAll),
    Distinct(Handle, Texts),
    Sort(Handle, Texts, bool),
    Limit(Handle, u64, Option<u64>),
    Columns(Handle),
    ColumnReference(Handle, String),
    Count(Handle),
    CreateView(Handle, String),
    Rows(Handle),
    Next(usize, Layout),
    NextArrow(usize),
    Write(Handle, String, Option<String>, String, Texts, Pairs),
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", tag = "tag", content = "val")]
enum Condition {
    On(String),
    Using(Texts),
}

/// The only grouping that the SDKs ask for.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum PlainGrouping {
    Plain,
}

/// The only set operation that the SDKs ask for.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum UnionAll {
    UnionAll,
}

struct Server {
    session: Session,
    frames: Vec<Frame>,
    cursors: Vec<Cursor>,
}

pub fn serve() -> Result<(), Exit> {
    let (engine, kernels) = (Engine::start(None)?, Kernels::new(config::runtime()?));
    let (runtime, cancel) = (engine.handle.clone(), engine.cancel.clone());
    let session = Session::new(Settings::default(), runtime, cancel, kernels, connectors::registry());
    let mut server = Server { session: session.map_err(Exit::failed)?, frames: Vec::new(), cursors: Vec::new() };
    let served = io::stdin().lines().try_for_each(|line| {
        let line = line.map_err(|error| Exit::failed(format!("standard input: {error}")))?;
        let call =
            serde_json::from_str(&line).map_err(|error| Error::new(format!("a native test cannot do that: {error}")));
        let answer = match call.and_then(|call| server.answer(call)) {
            Ok(value) => json!({ "ok": value }),
            Err(error) => json!({ "error": error.to_string() }),
        };
        print::text(&answer.to_string())
    });
    server.session.close();
    served
}

impl Server {
    fn answer(&mut self, call: Call) -> Result<Value> {
        let (session, caller) = (&self.session, &operator());
        let frame = |handle: Handle| self.frames.get(handle.frame).ok_or_else(|| Error::new("there is no such frame"));
        let made = match call {
            Call::Read(format, paths, schema, options) => {
                session.read(caller, &format, &paths, schema.as_deref(), &options)?
            }
            Call::FromBatches(schema, batches) => from_batches(session, &schema, Encoding::JsonRows, &batches)?,
            Call::FromArrow(schema, batches) => from_batches(session, &schema, Encoding::Arrow, &batches)?,
            Call::Sql(query, tables) => {
                let tables = tables.into_iter().map(|(name, handle)| Ok((name, frame(handle)?.clone())));
                session.sql(caller, &query, &tables.collect::<Result<Vec<_>>>()?)?
            }
            Call::View(name) => session.view(caller, &name)?,
            Call::Select(this, expressions) => frame(this)?.select(caller, &expressions)?,
            Call::WithColumns(this, columns) => frame(this)?.with_columns(caller, &columns)?,
            Call::WithNames(this, names) => frame(this)?.with_names(&names)?,
            Call::Without(this, columns) => frame(this)?.without(&columns)?,
            Call::Alias(this, name) => frame(this)?.alias(&name)?,
            Call::Filter(this, condition) => frame(this)?.filter(caller, &condition)?,
            Call::Join(this, other, kind, condition) => {
                let condition = match condition {
                    Condition::On(condition) => JoinCondition::On(condition),
                    Condition::Using(columns) => JoinCondition::Using(columns),
                };
                frame(this)?.join(caller, frame(other)?, &kind, condition)?
            }
            Call::Aggregate(this, keys, aggregates, PlainGrouping::Plain, ()) => {
                frame(this)?.aggregate(caller, &keys, &aggregates, Grouping::Plain, None)?
            }
            Call::Combine(this, other, UnionAll::UnionAll) => {
                frame(this)?.combine(frame(other)?, SetOperation::UnionAll)?
            }
            Call::Distinct(this, columns) => frame(this)?.distinct(&columns)?,
            Call::Sort(this, orders, within_partitions) => frame(this)?.sort(caller, &orders, within_partitions)?,
            Call::Limit(this, offset, count) => frame(this)?.limit(offset, count)?,

            Call::Columns(this) => {
                let columns = frame(this)?.columns().into_iter();
                return Ok(columns.map(|column| json!([column.name, column.data_type, column.nullable])).collect());
            }
            Call::ColumnReference(this, name) => return Ok(frame(this)?.column_reference(&name)?.into()),
            Call::Count(this) => return Ok(frame(this)?.count()?.into()),
            Call::CreateView(this, name) => return frame(this)?.create_view(caller, &name).map(|()| Value::Null),
            Call::Rows(this) => {
                let cursor = frame(this)?.rows()?;
                self.cursors.push(cursor);
                return Ok((self.cursors.len() - 1).into());
            }
            Call::Next(cursor, layout) => return self.next_batch(cursor, Encoding::JsonRows, layout),
            Call::NextArrow(cursor) => return self.next_batch(cursor, Encoding::Arrow, Layout::default()),
            Call::Write(this, format, path, mode, partition_by, options) => {
                let destination = Destination { format, path, mode: SaveMode::parse(&mode)?, partition_by, options };
                return frame(this)?.write(caller, destination, Default::default()).map(|()| Value::Null);
            }
        };
        self.frames.push(made);
        Ok((self.frames.len() - 1).into())
    }

    fn next_batch(&mut self, cursor: usize, encoding: Encoding, layout: Layout) -> Result<Value> {
        let cursor = self.cursors.get_mut(cursor).ok_or_else(|| Error::new("there is no such cursor"))?;
        let Some(batch) = cursor.next().transpose()? else { return Ok(Value::Null) };
        Ok(hex::encode(encode_batch(&batch, encoding, layout, self.session.zone())?).into())
    }
}

fn from_batches(session: &Session, schema: &str, encoding: Encoding, texts: &[String]) -> Result<Frame> {
    let (schema, mut batches) = (convert::parse_schema(schema)?, Vec::new());
    for text in texts {
        let bytes = hex::decode(text).map_err(|error| Error::new(format!("the batch is not hex: {error}")))?;
        batches.extend(decode_batches(bytes, encoding, &schema, session.zone(), &Limits::default())?);
    }
    session.from_batches(schema, batches)
}

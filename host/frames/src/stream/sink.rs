//! The three ways in which a batch leaves a query.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::Value;
use stepwell_connector::{Destination, Prepared, StreamSink};

use super::{Output, Query};
use crate::{Caller, Frame, Result};

pub(super) enum Sink {
    /// Exactly once: readers see nothing of a batch before the checkpoint has it.
    Staged {
        sink: Box<dyn StreamSink>,
        format: String,
    },
    /// A batch that runs again after a kill is appended again, unless the connector knows its number.
    Appended {
        destination: Destination,
        caller: Caller,
    },
    Step,
}

#[derive(Default)]
pub(super) struct Delivered {
    pub rows: Option<u64>,
    /// See [`Prepared::note`].
    pub note: Option<Value>,
}

impl Sink {
    /// `query` is the checkpoint's id.
    pub fn open(output: Output, frame: &Frame, caller: &Caller, query: &str) -> Result<Self> {
        let Output::Write(destination) = output else { return Ok(Self::Step) };
        let (connector, _) = frame.session.connectors().find(&destination.format)?;
        let context = frame.session.call_context(caller.access.clone());
        Ok(match frame.engine().wait(connector.stream_sink(&destination, frame.schema(), query, &context))? {
            Some(sink) => Self::Staged { sink, format: destination.format },
            None => Self::Appended { destination, caller: caller.clone() },
        })
    }

    pub fn deliver(&self, frame: Frame, batch: u64, query: &Query) -> Result<Delivered> {
        match self {
            Self::Staged { sink, .. } => {
                let Prepared { rows, note } = stage(sink.as_ref(), &frame, batch)?;
                Ok(Delivered { rows: Some(rows), note: Some(note) })
            }
            Self::Appended { destination, caller } => {
                let (connector, _) = frame.session.connectors().find(&destination.format)?;
                let (mut destination, rows) = (destination.clone(), Arc::new(AtomicU64::new(0)));
                destination.options.extend(connector.batch_options(&query.id, batch));
                frame.write(caller, destination, rows.clone())?;
                Ok(Delivered { rows: Some(rows.load(Ordering::Relaxed)), note: None })
            }
            Self::Step => query.hand_over(frame, batch).map(|()| Delivered::default()),
        }
    }
}

fn stage(sink: &dyn StreamSink, frame: &Frame, batch: u64) -> Result<Prepared> {
    let engine = frame.engine();
    engine.finish(sink.begin())?;
    let receipts = engine.wait(frame.run_into(|input| sink.plan(input), || true, &Arc::default()));
    let prepared = receipts.and_then(|receipts| engine.finish(sink.prepare(batch, receipts)));
    if prepared.is_err()
        && let Err(error) = engine.finish(sink.abort())
    {
        tracing::warn!("{error}; the next run of the stream removes it");
    }
    prepared
}

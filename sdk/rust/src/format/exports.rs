//! Serves a package's formats as the contract's export.

use std::cell::RefCell;

use serde_json::{from_slice, to_vec};

use super::{Format, ReadRequest, Sink, Source, WriteRequest};
use crate::columns::{batch, column_named};
use crate::format_bindings::exports::stepwell::plugin::formats::{
    self, Guest, GuestPartitionReader, GuestPartitionWriter, PartitionReader, PartitionWriter,
};
use crate::package::{Exports, Package, failure};
use crate::{Column, Encoding, RecordBatch, Result, ipc};

type Options = [(String, String)];
type NextBatch = Box<dyn FnMut() -> Result<Option<RecordBatch>>>;
type Receipts = [Vec<u8>];

pub trait HasFormats: Package {
    const FORMATS: &'static [Format];
}

/// A [`Source`] whose partitions are bytes.
#[derive(Clone, Copy)]
pub(super) struct AnySource {
    check: fn(&Options) -> Vec<String>,
    plan: fn(&ReadRequest) -> Result<formats::Source>,
    open: fn(&ReadRequest, &[u8], &[Column]) -> Result<NextBatch>,
}

impl AnySource {
    pub const fn of<S: Source>() -> Self {
        Self {
            check: S::check,
            plan: |request| {
                let plan = S::plan(request)?;
                let partitions = plan.partitions.iter().map(to_vec).collect::<Result<_, _>>()?;
                Ok(formats::Source { schema: plan.schema, partitions })
            },
            open: |request, partition, columns| {
                let mut source = S::open(request, from_slice(partition)?, columns)?;
                Ok(Box::new(move || source.next_batch()))
            },
        }
    }
}

/// A [`Sink`] whose job and receipts are bytes.
#[derive(Clone, Copy)]
pub(super) struct AnySink {
    check: fn(&Options) -> Vec<String>,
    begin: fn(&WriteRequest) -> Result<Option<Vec<u8>>>,
    open: OpenSink,
    commit: fn(&WriteRequest, &[u8], &Receipts) -> Result<()>,
    abort: fn(&WriteRequest, &[u8]) -> Result<()>,
}

type OpenSink = fn(&WriteRequest, &[u8], &str) -> Result<Box<dyn OpenedSink>>;

impl AnySink {
    pub const fn of<S: Sink>() -> Self {
        Self {
            check: S::check,
            begin: |request| Ok(S::begin(request)?.as_ref().map(to_vec).transpose()?),
            open: |request, job, attempt| Ok(Box::new(S::open(request, from_slice(job)?, attempt)?)),
            commit: |request, job, receipts| {
                let receipts = receipts.iter().map(|receipt| from_slice(receipt)).collect::<Result<_, _>>()?;
                S::commit(request, from_slice(job)?, receipts)
            },
            abort: |request, job| S::abort(request, from_slice(job)?),
        }
    }
}

trait OpenedSink {
    fn write_stream(&mut self, rows: Vec<u8>) -> Result<()>;
    fn into_receipt(self: Box<Self>) -> Result<Vec<u8>>;
}

impl<S: Sink> OpenedSink for S {
    fn write_stream(&mut self, rows: Vec<u8>) -> Result<()> {
        ipc::decode(rows)?.into_iter().try_for_each(|batch| self.write(batch))
    }

    fn into_receipt(self: Box<Self>) -> Result<Vec<u8>> {
        Ok(to_vec(&self.finish()?)?)
    }
}

pub struct Reader {
    next_batch: RefCell<NextBatch>,
    columns: Vec<Column>,
    package: &'static str,
}

impl Reader {
    fn next_stream(&self) -> Result<Option<Vec<u8>>> {
        let Some(whole) = self.next_batch.borrow_mut()()? else { return Ok(None) };
        let wanted = self.columns.iter().map(|column| Ok((&column.name, column_named(&whole, &column.name)?.clone())));
        ipc::encode(&[batch(wanted.collect::<Result<Vec<_>>>()?)?])
    }
}

impl GuestPartitionReader for Reader {
    fn next(&self) -> Result<Option<Vec<u8>>, String> {
        self.next_stream().map_err(failure(self.package))
    }
}

pub struct Writer {
    sink: RefCell<Option<Box<dyn OpenedSink>>>,
    package: &'static str,
}

const FINISHED: &str = "the writer has finished";

impl GuestPartitionWriter for Writer {
    fn write(&self, rows: Vec<u8>) -> Result<(), String> {
        self.sink.borrow_mut().as_mut().ok_or(FINISHED)?.write_stream(rows).map_err(failure(self.package))
    }

    fn finish(&self) -> Result<Vec<u8>, String> {
        self.sink.take().ok_or(FINISHED)?.into_receipt().map_err(failure(self.package))
    }
}

fn source<P: HasFormats>(name: &str) -> Result<AnySource, String> {
    let found = P::FORMATS.iter().find(|format| format.name == name).and_then(|format| format.source);
    found.ok_or_else(|| format!("this package cannot read {name}"))
}

fn sink<P: HasFormats>(name: &str) -> Result<AnySink, String> {
    let found = P::FORMATS.iter().find(|format| format.name == name).and_then(|format| format.sink);
    found.ok_or_else(|| format!("this package cannot write {name}"))
}

impl<P: HasFormats> Guest for Exports<P> {
    type PartitionReader = Reader;
    type PartitionWriter = Writer;

    fn describe() -> Vec<formats::Format> {
        let describe = |format: &Format| formats::Format {
            name: format.name.into(),
            doc: format.doc.into(),
            encoding: Encoding::Arrow,
            can_read: format.source.is_some(),
            can_write: format.sink.is_some(),
        };
        P::FORMATS.iter().map(describe).collect()
    }

    fn check(format: String, is_write: bool, options: Vec<(String, String)>) -> Vec<String> {
        let check =
            if is_write { sink::<P>(&format).map(|it| it.check) } else { source::<P>(&format).map(|it| it.check) };
        check.map_or_else(|refusal| vec![refusal], |check| check(&options))
    }

    fn plan_read(request: ReadRequest) -> Result<formats::Source, String> {
        (source::<P>(&request.format)?.plan)(&request).map_err(failure(P::CONTENTS.name))
    }

    fn open_reader(request: ReadRequest, partition: Vec<u8>, columns: Vec<Column>) -> Result<PartitionReader, String> {
        let package = P::CONTENTS.name;
        let opened = (source::<P>(&request.format)?.open)(&request, &partition, &columns).map_err(failure(package))?;
        Ok(PartitionReader::new(Reader { next_batch: opened.into(), columns, package }))
    }

    fn begin_write(request: WriteRequest) -> Result<Option<Vec<u8>>, String> {
        (sink::<P>(&request.format)?.begin)(&request).map_err(failure(P::CONTENTS.name))
    }

    fn open_writer(request: WriteRequest, job: Vec<u8>, attempt: String) -> Result<PartitionWriter, String> {
        let package = P::CONTENTS.name;
        let opened = (sink::<P>(&request.format)?.open)(&request, &job, &attempt).map_err(failure(package))?;
        Ok(PartitionWriter::new(Writer { sink: Some(opened).into(), package }))
    }

    fn commit(request: WriteRequest, job: Vec<u8>, receipts: Vec<Vec<u8>>) -> Result<(), String> {
        (sink::<P>(&request.format)?.commit)(&request, &job, &receipts).map_err(failure(P::CONTENTS.name))
    }

    fn abort(request: WriteRequest, job: Vec<u8>) -> Result<(), String> {
        (sink::<P>(&request.format)?.abort)(&request, &job).map_err(failure(P::CONTENTS.name))
    }
}

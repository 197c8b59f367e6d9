//! Formats of the package's own, which `readFromPath`, `spark.read.format(...)` and `writeToPath` use like any other.
//!
//! ```
//! use stepwell_sdk::columns::{array, batch};
//! use stepwell_sdk::format::{Format, Plan, ReadRequest, Source};
//! use stepwell_sdk::{Column, RecordBatch, Result, package};
//!
//! /// One partition's rows that have not been given yet.
//! struct Squares(Option<i64>);
//!
//! impl Source for Squares {
//!     type Partition = i64;
//!
//!     fn plan(request: &ReadRequest) -> Result<Plan<i64>> {
//!         let count = request.parsed_option("count")?.unwrap_or(10);
//!         Ok(Plan { schema: "square bigint".into(), partitions: (0..count).collect() })
//!     }
//!
//!     fn open(_: &ReadRequest, partition: i64, _: &[Column]) -> Result<Self> {
//!         Ok(Self(Some(partition)))
//!     }
//!
//!     fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
//!         self.0.take().map(|n| batch([("square", array([Some(n * n)]))])).transpose()
//!     }
//! }
//!
//! package! { namespace: "com.acme", formats: [Format::new("squares", "Square numbers.").source::<Squares>()] }
//! # fn main() {}
//! ```
//!
//! The functions of a format run in different instances, and on a cluster on different machines, so all that passes
//! between them is the request and the values that serde carries.

pub(crate) mod exports;

use std::fmt::Display;
use std::str::FromStr;

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::exports::{AnySink, AnySource};
pub use crate::format_bindings::exports::stepwell::plugin::formats::{ReadRequest, WriteRequest};
use crate::{Column, Error, RecordBatch, Result};

/// What a source holds, as far as that is known before its rows are read.
pub struct Plan<P> {
    /// DDL. The user's own schema, if the request has one, takes its place.
    pub schema: String,
    /// The parts that can be read side by side.
    pub partitions: Vec<P>,
}

/// Reads a format. A value of the type is one open partition.
pub trait Source: Sized + 'static {
    type Partition: Serialize + DeserializeOwned;

    /// What is certain to fail among the options, for `stepwell validate`. One that is absent may be given later.
    fn check(_options: &[(String, String)]) -> Vec<String> {
        Vec::new()
    }

    fn plan(request: &ReadRequest) -> Result<Plan<Self::Partition>>;

    /// `columns` are those of the schema that the plan uses. A batch may have more, which are left out.
    fn open(request: &ReadRequest, partition: Self::Partition, columns: &[Column]) -> Result<Self>;

    /// Gives `None` after the last. Some thousands of rows make a good batch.
    fn next_batch(&mut self) -> Result<Option<RecordBatch>>;
}

/// Writes a format. A value of the type is one attempt at one partition, and nothing that it writes should show before
/// [`Self::commit`].
pub trait Sink: Sized + 'static {
    /// What the writers, the commit and the abort must know, such as where rows are staged.
    type Job: Serialize + DeserializeOwned;
    /// What one writer staged.
    type Receipt: Serialize + DeserializeOwned;

    /// As [`Source::check`].
    fn check(_options: &[(String, String)]) -> Vec<String> {
        Vec::new()
    }

    /// Must refuse a `mode` or a `partition_by` that it cannot honour. Gives `None` if the mode leaves the target alone.
    fn begin(request: &WriteRequest) -> Result<Option<Self::Job>>;

    /// A partition may be written twice, so stage its rows under `attempt`, a name that no other writer gets.
    fn open(request: &WriteRequest, job: Self::Job, attempt: &str) -> Result<Self>;

    fn write(&mut self, batch: RecordBatch) -> Result<()>;

    fn finish(self) -> Result<Self::Receipt>;

    /// Makes the rows of these receipts visible, and no others.
    fn commit(request: &WriteRequest, job: Self::Job, receipts: Vec<Self::Receipt>) -> Result<()>;

    /// Removes what was staged, when the job or the commit has failed or the run was cancelled.
    fn abort(request: &WriteRequest, job: Self::Job) -> Result<()>;
}

/// An entry of the `formats` of `package!`.
#[derive(Clone, Copy)]
pub struct Format {
    name: &'static str,
    doc: &'static str,
    source: Option<AnySource>,
    sink: Option<AnySink>,
}

impl Format {
    pub const fn new(name: &'static str, doc: &'static str) -> Self {
        Self { name, doc, source: None, sink: None }
    }

    pub const fn source<S: Source>(self) -> Self {
        Self { source: Some(AnySource::of::<S>()), ..self }
    }

    pub const fn sink<S: Sink>(self) -> Self {
        Self { sink: Some(AnySink::of::<S>()), ..self }
    }
}

macro_rules! with_options {
    ($($request:ty),*) => {$(
        impl $request {
            /// As in Spark, names are compared without regard to case, and the last of a repeated option wins.
            pub fn option(&self, name: &str) -> Option<&str> {
                let found = self.options.iter().rfind(|(other, _)| other.eq_ignore_ascii_case(name));
                found.map(|(_, value)| value.as_str())
            }

            /// An option that is a number, or `true` or `false`.
            #[track_caller]
            pub fn parsed_option<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
                let Some(text) = self.option(name) else { return Ok(None) };
                match text.trim().parse().or_else(|_| text.trim().to_lowercase().parse()) {
                    Ok(value) => Ok(Some(value)),
                    Err(why) => Err(Error::new(format!("the option {name} cannot be '{text}': {why}"))),
                }
            }
        }
    )*};
}

with_options!(ReadRequest, WriteRequest);

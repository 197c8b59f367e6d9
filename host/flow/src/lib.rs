//! The Metalus application model: loading, mappings, validation and the DAG.
//!
//! This crate knows neither the engine nor the sandbox. Steps come through the [`Steps`] trait, and a
//! frame is an opaque handle.
//!
//! ```text
//! Sources --load--> Application --validate--> Diagnostics
//!                        |
//!                       run --> executions --> pipelines --> Steps::run
//!                        |            \--> Observer
//!                        v
//!                     Outcome --evaluate--> Value
//! ```
//!
//! ```
//! use stepwell_flow::{Application, GraphFormat, Source, Sources};
//!
//! let json = r#"{"pipelines": [{"id": "p", "steps": []}], "executions": [{"id": "main"}]}"#;
//! let application = Application::load(&Sources::new(Source::from_text("app.json", json))).unwrap();
//! assert!(application.graph(GraphFormat::Dot).contains("main"));
//! ```

mod aws;
mod bind;
mod credentials;
mod diagnostic;
mod events;
mod graph;
mod load;
mod mapping;
mod model;
mod run;
mod scope;
mod steps;
mod validate;
mod value;

pub use credentials::Credentials;
pub use diagnostic::{Diagnostic, Location, Severity, near_miss};
pub use events::{Event, Failure, Observer, Place, Status};
pub use graph::GraphFormat;
pub use load::{MAX_DOCUMENT_BYTES, Source, Sources};
pub use model::{Application, ExecutionSummary};
pub use run::{ExecutionOutcome, Outcome, STACK_BYTES, Settings};
pub use scope::Context;
pub use steps::{ParameterInfo, Problem, Response, StepInfo, Steps, Stop};
pub use value::{Frame, MAX_WIRE_BYTES, MAX_WIRE_DEPTH, Map, Object, Value, Wire};

/// The JSON Schema of an application, for editors.
pub const APPLICATION_SCHEMA: &str = include_str!("application.schema.json");

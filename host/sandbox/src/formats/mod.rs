//! A package's formats, behind the connector seam.
//!
//! ```text
//! read:   partitions, as rows of bytes --Reader--> rows
//! write:  rows --Writer--> receipts --> commit or abort, in the driver
//! ```
//!
//! To a plan a reader or a writer is a kernel, so it reaches a cluster's executors as any kernel does, and the
//! connector has no plan node of its own.

mod read;
mod write;

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use serde::Serialize;
use stepwell_connector::nodes::Plan;
use stepwell_connector::{
    CallContext, Connector, Destination, FormatNames, PendingWrite, Purpose, ReadRequest, Registry, Table, take_option,
};
use stepwell_flow::Credentials;
use stepwell_frames::convert::Zone;
use stepwell_frames::{Encoding, Error, KernelRef, Kind, Result, Role};

pub(crate) use self::read::Reader;
pub(crate) use self::write::Writer;
use crate::code::Code;
use crate::instance::Instance;
use crate::permit::Permit;
use crate::{FormatInfo, Kernels, Packages};

impl Packages {
    /// Adds each plugin's formats, none of which may have the name of another.
    pub fn add_formats(
        &self,
        registry: &mut Registry,
        kernels: &Arc<Kernels>,
        credentials: &Arc<Credentials>,
        is_rehearsal: bool,
    ) -> Result<(), String> {
        let built_in = registry.clone();
        let mut added: Vec<(String, String)> = Vec::new();
        for plugin in &self.plugins {
            for info in &plugin.description()?.formats {
                let (name, origin) = (info.name.to_ascii_lowercase(), plugin.origin());
                if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c)) {
                    return Err(format!(
                        "cannot load {origin}: `{name}` cannot name a format; use letters, digits, `.`, `_` and `-`"
                    ));
                }
                if built_in.find(&name).is_ok() {
                    return Err(format!("cannot load {origin}: the format {name} is one of Stepwell's; rename it"));
                }
                if let Some((_, other)) = added.iter().find(|(other, _)| *other == name) {
                    return Err(format!("both {other} and {origin} hold the format {name}; remove one"));
                }
                added.push((name.clone(), origin));
                registry.add(Format {
                    // The seam's names live as long as the process, and a run has few.
                    name: name.leak(),
                    info: info.clone(),
                    code: plugin.code.clone(),
                    permit: Permit::new(&plugin.grants.caller.access, is_rehearsal),
                    kernels: kernels.clone(),
                    credentials: credentials.clone(),
                });
            }
        }
        Ok(())
    }
}

#[derive(Clone)]
struct Format {
    name: &'static str,
    info: FormatInfo,
    code: Arc<Code>,
    /// The package's own, or in the copy for one read or write, what is left of it for that caller.
    permit: Permit,
    kernels: Arc<Kernels>,
    credentials: Arc<Credentials>,
}

impl Format {
    fn refusal(&self, purpose: Purpose) -> Option<String> {
        let (is_able, verb) = match purpose {
            Purpose::Read => (self.info.can_read, "read"),
            Purpose::Write => (self.info.can_write, "written"),
        };
        (!is_able).then(|| format!("the format {} of package {} cannot be {verb}", self.name, self.code.name))
    }

    fn for_caller(&self, purpose: Purpose, caller: &CallContext) -> Result<Self> {
        if let Some(refusal) = self.refusal(purpose) {
            return Err(Error::of(Kind::Unsupported, refusal));
        }
        Ok(Self { permit: self.permit.for_format(caller, &self.credentials)?, ..self.clone() })
    }

    /// A fresh one, so that nothing of one caller's is there for the next.
    fn instance(&self, start: fn(&Arc<Code>) -> Result<Instance, String>) -> Result<Instance, String> {
        let mut instance = start(&self.code)?;
        instance.state().permit(self.permit.clone());
        Ok(instance)
    }

    fn kernel(&self, role: Role, config: &impl Serialize) -> Result<KernelRef> {
        let config = serde_json::to_vec(config).map_err(|error| error.to_string())?;
        let kernel = self.kernels.reference(&self.code, self.name.into(), config, self.info.encoding, &self.permit)?;
        Ok(KernelRef { role, ..kernel })
    }

    fn failure(&self, message: String) -> Error {
        Error::new(format!("the format {} of package {}: {message}", self.name, self.code.name))
    }
}

#[async_trait]
impl Connector for Format {
    fn formats(&self) -> Vec<FormatNames> {
        vec![FormatNames { name: self.name, aliases: &[] }]
    }

    fn check(&self, _: &str, purpose: Purpose, options: &[(String, String)]) -> Vec<String> {
        if let Some(refusal) = self.refusal(purpose) {
            return vec![refusal];
        }
        let (is_write, mut options) = (purpose == Purpose::Write, options.to_vec());
        take_option(&mut options, "path");
        let problems = Instance::new(&self.code).and_then(|mut instance| {
            instance
                .call_format(|exports, store| exports.call_check(store, &self.info.name, is_write, &options).map(Ok))
        });
        problems.unwrap_or_else(|why| vec![format!("the options of {} cannot be checked: {why}", self.name)])
    }

    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table> {
        let source = read::Source::plan(&self.for_caller(Purpose::Read, context)?, request, context.zone)?;
        Ok(Table { provider: Arc::new(source), is_worth_sharing: false })
    }

    async fn write(
        &self,
        destination: Destination,
        schema: SchemaRef,
        context: &CallContext,
    ) -> Result<Option<Box<dyn PendingWrite>>> {
        let write = write::Write::begin(self.for_caller(Purpose::Write, context)?, destination, schema, context.zone)?;
        Ok(write.map(|write| Box::new(write) as _))
    }

    fn encode(&self, _: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    fn decode(&self, _: &[u8], _: &[Plan]) -> Result<Plan> {
        Err(Error::of(Kind::Bug, "a plugin's format has no plan nodes"))
    }
}

/// What a reader and a writer have in common.
pub(crate) struct Worker {
    code: Arc<Code>,
    permit: Permit,
    /// Made when it is first needed, since a partition may be empty.
    instance: Option<Instance>,
    /// Of the rows that cross.
    schema: SchemaRef,
    encoding: Encoding,
    zone: Zone,
}

impl Worker {
    pub fn new(code: Arc<Code>, permit: Permit, schema: SchemaRef, encoding: Encoding, zone: Zone) -> Self {
        Self { code, permit, instance: None, schema, encoding, zone }
    }

    fn instance(&mut self) -> Result<&mut Instance, String> {
        match &mut self.instance {
            Some(instance) => Ok(instance),
            absent => {
                let instance = absent.insert(Instance::new(&self.code)?);
                instance.state().permit(self.permit.clone());
                Ok(instance)
            }
        }
    }
}

//! The connectors of one process.

use std::fmt;
use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStore;
use stepwell_error::{Result, bail};
use url::Url;

use crate::nodes::Plan;
use crate::{CallContext, CheckpointStore, Connector, Purpose};

/// Ends the name that tells whose an encoded plan node is.
const END_OF_NAME: u8 = b'\n';

/// Cheap to clone.
#[derive(Clone, Default)]
pub struct Registry {
    connectors: Vec<Arc<dyn Connector>>,
}

impl Registry {
    pub fn add(&mut self, connector: impl Connector + 'static) {
        self.connectors.push(Arc::new(connector));
    }

    /// The connector for `format`, which may be an alias in any case, and the format's usual name.
    pub fn find(&self, format: &str) -> Result<(&dyn Connector, &'static str)> {
        let wanted = format.trim().to_ascii_lowercase();
        for connector in &self.connectors {
            for names in connector.formats() {
                if names.name == wanted || names.aliases.contains(&wanted.as_str()) {
                    return Ok((connector.as_ref(), names.name));
                }
            }
        }
        bail!(Unsupported: "the format '{format}' is not supported; the formats are {}", self.formats().join(", "))
    }

    /// See [`Connector::check`].
    pub fn check(&self, format: &str, purpose: Purpose, options: &[(String, String)]) -> Vec<String> {
        match self.find(format) {
            Ok((connector, format)) => connector.check(format, purpose, options),
            Err(unknown) => vec![unknown.to_string()],
        }
    }

    /// See [`Connector::checkpoint`].
    pub fn checkpoint(
        &self,
        path: &str,
        options: &[(String, String)],
        context: &CallContext,
    ) -> Result<Box<dyn CheckpointStore>> {
        match self.connectors.iter().find_map(|connector| connector.checkpoint(path, options, context)) {
            Some(store) => store,
            None => bail!(Unsupported: "no connector can keep a checkpoint at {path}"),
        }
    }

    pub fn formats(&self) -> Vec<&'static str> {
        self.connectors.iter().flat_map(|connector| connector.formats()).map(|names| names.name).collect()
    }

    /// `None` for a node that is no connector's. The bytes start with a format of the connector that can decode them.
    pub fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        for connector in &self.connectors {
            if let Some(bytes) = connector.encode(node)? {
                let owner = connector.formats().first().map_or("", |names| names.name);
                return Ok(Some([owner.as_bytes(), &[END_OF_NAME], &bytes].concat()));
            }
        }
        Ok(None)
    }

    pub fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
        let mut parts = bytes.splitn(2, |&byte| byte == END_OF_NAME);
        let owner = String::from_utf8_lossy(parts.next().unwrap_or_default());
        let (connector, _) = self.find(&owner)?;
        connector.decode(parts.next().unwrap_or_default(), inputs)
    }

    /// For the `RuntimeEnv` of every process that plans or runs jobs.
    pub fn object_stores(&self) -> Arc<dyn ObjectStoreRegistry> {
        Arc::new(Stores { connectors: self.clone(), built_in: DefaultObjectStoreRegistry::new() })
    }

    /// See [`Connector::abandon_writes`].
    pub fn abandon_writes(&self) {
        self.connectors.iter().for_each(|connector| connector.abandon_writes());
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.formats()).finish()
    }
}

#[derive(Debug)]
struct Stores {
    connectors: Registry,
    built_in: DefaultObjectStoreRegistry,
}

impl ObjectStoreRegistry for Stores {
    fn register_store(&self, url: &Url, store: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        self.built_in.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>, DataFusionError> {
        for connector in &self.connectors.connectors {
            if let Some(store) = connector.object_store(url)? {
                return Ok(store);
            }
        }
        self.built_in.get_store(url)
    }
}

//! What running code may reach. It travels with the plan, so an executor needs no grants of its own.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Address, CallContext, Settings, wire};
use stepwell_files::Files;
use stepwell_flow::{Credentials, Value};
use stepwell_frames::convert::Zone;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Permit {
    pub access: Access,
    /// Nothing may be changed.
    pub is_rehearsal: bool,
    /// Only a format has this. Without it, a permit is good for HTTP alone.
    pub driver: Option<Driver>,
}

/// What a format needs of the process that runs the application.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Driver {
    working_folder: PathBuf,
    settings: Settings,
    #[serde(with = "wire::zone")]
    zone: Zone,
    /// Only those that were granted, as a value's JSON.
    credentials: String,
}

impl Permit {
    pub fn new(access: &Access, is_rehearsal: bool) -> Self {
        Self { access: access.clone(), is_rehearsal, driver: None }
    }

    /// A format works for its caller, so it gets only what both were granted.
    pub fn for_format(&self, caller: &CallContext, credentials: &Credentials) -> Result<Self, String> {
        let access = caller.access.and(&self.access);
        let driver = Driver {
            working_folder: std::env::current_dir()
                .map_err(|error| format!("cannot find the working folder: {error}"))?,
            settings: caller.settings.clone(),
            zone: caller.zone,
            credentials: credentials.to_value(access.credential_names().as_deref()).to_wire()?.json,
        };
        Ok(Self { access, is_rehearsal: self.is_rehearsal, driver: Some(driver) })
    }

    pub fn to_json(&self) -> Result<String, String> {
        serde_json::to_string(self).map_err(|error| format!("cannot put the grants into a plan: {error}"))
    }

    pub fn from_json(json: &str) -> Result<Self, String> {
        serde_json::from_str(json)
            .map_err(|_| "cannot read the grants of a plan; every process must run the same Stepwell".into())
    }
}

impl Driver {
    pub fn files(&self) -> Files {
        Files::new(self.settings.clone())
    }

    pub fn anchored(&self, path: &str) -> String {
        match Address::parse(path) {
            Ok(Address::Local(local)) if local.is_relative() => self.working_folder.join(local).display().to_string(),
            _ => path.to_owned(),
        }
    }

    pub fn credential(&self, name: &str) -> Result<Option<Value>, String> {
        Ok(Credentials::from_value(&Value::from_wire(&self.credentials, &[])?).get(name))
    }

    pub fn setting(&self, name: &str) -> Option<String> {
        if name == "spark.sql.session.timeZone" {
            return Some(self.zone.id().to_string());
        }
        self.settings.get(name).filter(|_| stepwell_frames::Settings::is_public(name)).cloned()
    }
}

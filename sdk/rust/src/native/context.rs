//! What the test has set through [`crate::testing`].

use std::cell::RefCell;
use std::collections::BTreeMap;

pub use crate::bindings::stepwell::plugin::context::Level;
use crate::bindings::stepwell::plugin::values;
use crate::{Map, Value, wire};

#[derive(Default)]
pub(crate) struct Given {
    pub globals: Map,
    pub credentials: Map,
    pub settings: BTreeMap<String, String>,
}

thread_local! {
    pub(crate) static GIVEN: RefCell<Given> = RefCell::default();
}

pub fn log(level: Level, message: &str) {
    eprintln!("{level:?}: {message}");
}

pub fn global(name: &str) -> Result<Option<values::Value>, String> {
    Ok(GIVEN.with_borrow(|given| given.globals.get(name).map(wire::encode)))
}

pub fn global_names() -> Vec<String> {
    GIVEN.with_borrow(|given| given.globals.keys().cloned().collect())
}

pub fn pipeline_parameters() -> Result<values::Value, String> {
    Ok(wire::encode(&Value::Map(Map::new())))
}

pub fn credential(name: &str) -> Result<Option<values::Value>, String> {
    Ok(GIVEN.with_borrow(|given| given.credentials.get(name).map(wire::encode)))
}

pub fn setting(name: &str) -> Option<String> {
    let default = (name == "spark.sql.session.timeZone").then(|| "UTC".to_owned());
    GIVEN.with_borrow(|given| given.settings.get(name).cloned()).or(default)
}

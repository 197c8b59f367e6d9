use stepwell_flow::Value;
use wasmtime::Result;

use super::{Reply, State};
use crate::bindings::context::{Host, Level};
use crate::bindings::values;

impl State {
    fn hand_over(&mut self, found: Option<Value>) -> Result<Option<values::Value>, String> {
        found.map(|value| crate::values::lower(self, &value)).transpose()
    }
}

impl Host for State {
    fn log(&mut self, level: Level, message: String) -> Result<()> {
        self.output.charge_message(&message)?;
        let source =
            self.call.as_ref().and_then(|call| call.context.place().step.as_deref()).unwrap_or(&self.code.name);
        match level {
            Level::Trace => tracing::trace!("{source}: {message}"),
            Level::Debug => tracing::debug!("{source}: {message}"),
            Level::Info => tracing::info!("{source}: {message}"),
            Level::Warn => tracing::warn!("{source}: {message}"),
            Level::Error => tracing::error!("{source}: {message}"),
        }
        Ok(())
    }

    fn global(&mut self, name: String) -> Reply<Option<values::Value>> {
        let found = self.serve(|call| call.grants.check_global(&name).and_then(|()| call.context.global(&name)));
        Ok(found.and_then(|found| self.hand_over(found)))
    }

    fn global_names(&mut self) -> Result<Vec<String>> {
        let names = self.serve(|call| {
            let names = call.context.global_names().into_iter().map(|name| name.to_string());
            Ok(names.filter(|name| call.grants.may_read_global(name)).collect())
        });
        Ok(names.unwrap_or_default())
    }

    fn pipeline_parameters(&mut self) -> Reply<values::Value> {
        let parameters = self.serve(|call| {
            call.grants.check_all_globals("read the pipeline's parameters")?;
            Ok(call.context.pipeline_parameters())
        });
        Ok(parameters.and_then(|parameters| crate::values::lower(self, &parameters)))
    }

    fn credential(&mut self, name: String) -> Reply<Option<values::Value>> {
        let found = match self.in_format() {
            Some((access, driver)) => {
                access.check_credential(&name).map_err(String::from).and_then(|()| driver.credential(&name))
            }
            None => self.serve(|call| {
                call.grants.caller.access.check_credential(&name)?;
                Ok(call.context.credential(&name))
            }),
        };
        Ok(found.and_then(|found| self.hand_over(found)))
    }

    fn setting(&mut self, name: String) -> Result<Option<String>> {
        if let Some((_, driver)) = self.in_format() {
            return Ok(driver.setting(&name));
        }
        Ok(self.call.as_ref().and_then(|call| call.providers.session.setting(&name)))
    }
}

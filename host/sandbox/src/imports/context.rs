use stepwell_flow::Value;
use wasmtime::Result;

use super::{Call, Reply, State};
use crate::bindings::context::{Host, Level};
use crate::bindings::values;

impl State {
    fn hand_over(&mut self, find: impl FnOnce(&Call) -> Result<Option<Value>, String>) -> Reply<Option<values::Value>> {
        Ok(self.serve(find).and_then(|found| found.map(|value| crate::values::lower(self, &value)).transpose()))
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
        self.hand_over(|call| call.grants.check_global(&name).and_then(|()| call.context.global(&name)))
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
        self.hand_over(|call| call.grants.check_credential(&name).map(|()| call.context.credential(&name)))
    }

    fn setting(&mut self, name: String) -> Result<Option<String>> {
        Ok(self.call.as_ref().and_then(|call| call.providers.session.setting(&name)))
    }
}

use stepwell_connector::Command;
use wasmtime::Result;

use super::{Reply, State};
use crate::bindings::connectors::{Host, Purpose};
use crate::bindings::frames::Options;

impl Host for State {
    fn check_options(&mut self, format: String, purpose: Purpose, mut options: Options) -> Result<Vec<String>> {
        // A write compares these with its save mode, and no connector gets them.
        if purpose == Purpose::Write {
            options.retain(|(name, _)| !["mode", "saveMode"].iter().any(|stray| stray.eq_ignore_ascii_case(name)));
        }
        let in_step = self.call.as_ref().map(|call| call.providers.session.connectors());
        let connectors = in_step.or(self.connectors_in_check.as_ref());
        Ok(connectors.map(|connectors| connectors.check(&format, purpose.into(), &options)).unwrap_or_default())
    }

    fn command(&mut self, format: String, name: String, arguments: String) -> Reply<String> {
        Ok(self.serve(|call| {
            let arguments =
                serde_json::from_str(&arguments).map_err(|error| format!("the arguments of {name}: {error}"))?;
            let command = Command { format, name, arguments, is_rehearsal: call.providers.is_rehearsal };
            Ok(call.providers.session.command(&call.grants.caller, command)?.to_string())
        }))
    }
}

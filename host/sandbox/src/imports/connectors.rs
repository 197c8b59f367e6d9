use stepwell_connector::{Command, Storage};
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
        let in_step = self.call.as_ref().map(|call| &call.providers);
        let Some(providers) = in_step.or(self.providers_in_check.as_ref()) else { return Ok(Vec::new()) };
        let connectors = providers.session.connectors();
        // In a run these fail at their step, with the exit status that callers know from the first release.
        let is_for_files =
            connectors.find(&format).map_or(true, |(connector, _)| connector.storage() == Storage::Files);
        if is_for_files && in_step.is_none() && !providers.is_rehearsal {
            return Ok(Vec::new());
        }
        Ok(connectors.check(&format, purpose.into(), &options))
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

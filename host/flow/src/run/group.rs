//! Step groups: a pipeline as one step of another.

use std::sync::Arc;

use super::halt::Halt;
use super::pipeline::Done;
use super::{Lane, Runner};
use crate::load::{Node, read_pipeline};
use crate::model::{Pipeline, Step};
use crate::scope::response;
use crate::{Map, Value};

impl Runner<'_> {
    pub(super) fn run_group<'p>(&self, parent: &Pipeline, step: &'p Step, lane: &mut Lane) -> Result<Done<'p>, Halt> {
        let group = self.find_group(step, lane)?;
        let mut inner = lane.inner(format_args!("{}", step.id));
        inner.scope.globals = Arc::new(self.group_globals(step, lane)?);
        inner.scope.parameters = Arc::new(Map::from([(group.id.clone(), Map::new().into())]));
        inner.scope.set_global("groupId", format!("{}::{}", parent.id, step.id).into());
        self.run_pipeline(&group, &mut inner)?;

        let given = group
            .steps
            .iter()
            .filter_map(|step| Some((step.id.text.clone(), inner.scope.parameter(&group.id, &step.id.text)?.clone())));
        let responses: Map = given.collect();
        let result = step
            .group_result(&group)
            .map(|result| self.mapper(&inner).parameter(result))
            .transpose()
            .map_err(|message| lane.fail(message))?;
        responses.values().for_each(|response| lane.scope.publish(response));
        lane.messages.append(&mut inner.messages);
        let response = match result {
            Some(primary) => response(primary, Some(responses.into())),
            None => response(Some(responses.into()), None),
        };
        Ok(Done::new(Some(response), step.next.as_ref()))
    }

    fn find_group(&self, step: &Step, lane: &Lane) -> Result<Arc<Pipeline>, Halt> {
        let library = &self.application.library;
        let by_id = |id: &str| library.require(id, &step.id.at).cloned().map_err(|fault| lane.fail(fault.sentence()));
        if let Some(id) = self.setting(step, "pipelineId", lane)? {
            return by_id(&id.to_string());
        }
        if let Some(inline) = &step.inline {
            return Ok(inline.clone());
        }
        match self.setting(step, "pipeline", lane)? {
            Some(Value::Text(id)) => by_id(&id),
            Some(value) => {
                let known = value.as_map().and_then(|fields| library.get(fields.get("id")?.as_text()?));
                let known = known.filter(
                    |known| matches!((&known.value, &value), (Value::Object(a), Value::Object(b)) if Arc::ptr_eq(a, b)),
                );
                Ok(known.cloned().unwrap_or_else(|| read_pipeline(&Node::from_value(&value, &step.id.at))))
            }
            None => {
                let written = step.group_name().unwrap_or_default();
                Err(lane.fail(format!("the step group has no pipeline: `{written}` has no value")))
            }
        }
    }

    fn group_globals(&self, step: &Step, lane: &Lane) -> Result<Map, Halt> {
        let mut globals = match self.setting(step, "useParentGlobals", lane)? {
            Some(flag) if flag.to_string().eq_ignore_ascii_case("true") => Map::clone(&lane.scope.globals),
            _ => Map::new(),
        };
        let Some(mappings) = self.setting(step, "pipelineMappings", lane)? else { return Ok(globals) };
        let wrong_kind = || lane.fail(format!("`pipelineMappings` must be an object, not {}", mappings.kind()));
        for (name, value) in mappings.as_map().ok_or_else(wrong_kind)? {
            match value.present() {
                Some(value) => globals.insert(name.clone(), value.clone()),
                None => globals.shift_remove(name),
            };
        }
        Ok(globals)
    }
}

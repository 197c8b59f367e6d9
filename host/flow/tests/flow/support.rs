//! A few steps, and short ways to write applications.

use std::collections::HashSet;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use serde_json::{Value as Json, json};
use stepwell_flow::{
    Application, Context, Event, Observer, Outcome, ParameterInfo, Place, Problem, Response, Settings, Source, Sources,
    StepInfo, Steps, Stop, Value,
};

/// Each step's parameters, as `name:Type`, with `?` after an optional one.
const SIGNATURES: &[(&str, &[&str])] = &[
    ("Test.echo", &["value:Any"]),
    ("Test.show", &["value:Any"]),
    ("Test.text", &["value:String"]),
    ("Test.names", &["value:List[String]"]),
    ("Test.respond", &["value:Any?", "named:Any?"]),
    ("Test.fail", &["value:Any?"]),
    ("Test.pause", &["value:Any?"]),
    ("Test.skip", &["value:Any?"]),
    ("Test.cancel", &[]),
    ("Test.meet", &[]),
    ("Test.global", &["value:String"]),
    ("Test.record", &["value:String", "failOn:String?"]),
    ("ScalaSteps.processScriptWithValues", &["script:String", "values:Map[String,Any]", "types:Map[String,String]?"]),
];

#[derive(Default)]
pub struct Bench {
    pub settings: Settings,
    /// The values that `Test.record` got.
    pub records: Mutex<Vec<String>>,
    pub events: Mutex<Vec<String>>,
    pub cancel: AtomicBool,
    /// The threads on which `Test.meet` has run.
    pub visitors: Mutex<HashSet<ThreadId>>,
    arrival: Condvar,
}

impl Steps for Bench {
    fn resolve(&self, name: &str, _: &[String]) -> Result<Option<Arc<StepInfo>>, String> {
        let parameter = |text: &&str| {
            let (name, type_name) = text.trim_end_matches('?').split_once(':').unwrap();
            ParameterInfo {
                name: name.into(),
                type_name: type_name.into(),
                required: !text.ends_with('?'),
                ..Default::default()
            }
        };
        let found = SIGNATURES.iter().find(|(known, _)| *known == name);
        Ok(found.map(|(_, all)| {
            Arc::new(StepInfo {
                name: name.into(),
                parameters: all.iter().map(parameter).collect(),
                ..Default::default()
            })
        }))
    }

    fn names(&self) -> Vec<String> {
        SIGNATURES.iter().map(|(name, _)| name.to_string()).collect()
    }

    fn check(&self, _: &StepInfo, _: &Value) -> Vec<Problem> {
        Vec::new()
    }

    fn run(&self, step: &StepInfo, arguments: Value, context: Context) -> Result<Response, Stop> {
        let argument = |name: &str| arguments.as_map().unwrap().get(name).cloned();
        let text = argument("value").unwrap_or_default().to_string();
        let primary = match step.name.as_str() {
            "Test.fail" => return Err(Stop::Error(text)),
            "Test.pause" => return Err(Stop::Pause(text)),
            "Test.skip" => return Err(Stop::Skip(text)),
            "Test.show" => Some(text.into()),
            "Test.global" => context.global(&text).map_err(Stop::Error)?,
            "Test.cancel" => {
                self.cancel.store(true, std::sync::atomic::Ordering::Relaxed);
                None
            }
            // Waits until three threads have been here. The time limit only keeps a broken test from hanging.
            "Test.meet" => {
                let mut visitors = self.visitors.lock().unwrap();
                visitors.insert(thread::current().id());
                self.arrival.notify_all();
                drop(self.arrival.wait_timeout_while(visitors, Duration::from_secs(30), |all| all.len() < 3));
                None
            }
            "Test.record" => {
                self.records.lock().unwrap().push(text.clone());
                match argument("failOn") {
                    Some(ending) if text.ends_with(&ending.to_string()) => return Err(Stop::Error(text)),
                    _ => Some(text.into()),
                }
            }
            "ScalaSteps.processScriptWithValues" => Some(arguments.to_string().into()),
            _ => argument("value"),
        };
        Ok(Response { primary, named: argument("named") })
    }
}

impl Observer for Bench {
    fn observe(&self, place: &Place, event: Event<'_>) {
        let name = place.step.as_ref().or(place.pipeline.as_ref()).unwrap_or(&place.execution);
        self.events.lock().unwrap().push(format!("{name}: {event:?}"));
    }
}

impl Bench {
    pub fn with(arguments: &[(&str, &str)]) -> Self {
        let mut bench = Self::default();
        arguments.iter().for_each(|(name, text)| bench.settings.set_argument(name, text));
        bench
    }

    pub fn run(&self, application: &Json) -> Outcome {
        load(application).run(self, &self.settings, self, &self.cancel)
    }

    pub fn print(&self, outcome: &Outcome, mapping: &str) -> Json {
        let value = outcome.evaluate(mapping, self).unwrap();
        serde_json::from_str(&value.to_plain_json(&|_| Ok("\"frame\"".into())).unwrap()).unwrap()
    }

    /// The primary return of a step of `single`'s pipeline, or the first failure.
    pub fn result(&self, application: &Json, step: &str) -> Result<Json, String> {
        let outcome = self.run(application);
        match outcome.failures.first() {
            Some(failure) => Err(failure.to_string()),
            None => Ok(self.print(&outcome, &format!("!main.pipelineParameters.p.{step}.primaryReturn"))),
        }
    }

    pub fn sorted_records(&self) -> Vec<String> {
        let mut records = self.records.lock().unwrap().clone();
        records.sort();
        records
    }
}

pub fn load(application: &Json) -> Application {
    Application::load(&Sources::new(Source::from_text("app.json", application.to_string()))).unwrap()
}

pub fn result(application: &Json, step: &str) -> Result<Json, String> {
    Bench::default().result(application, step)
}

/// `base` with the fields of `more`.
pub fn with(mut base: Json, more: Json) -> Json {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

pub fn params(values: Json) -> Json {
    values.as_object().unwrap().iter().map(|(name, value)| json!({"name": name, "value": value})).collect()
}

pub fn call(id: &str, function: &str, arguments: Json) -> Json {
    json!({"id": id, "type": "Pipeline", "engineMeta": {"spark": format!("Test.{function}")}, "params": params(arguments)})
}

pub fn echo(id: &str, value: impl Into<Json>) -> Json {
    call(id, "echo", json!({"value": value.into()}))
}

pub fn fork(id: &str, values: Json) -> Json {
    json!({"id": id, "type": "Fork", "params": params(json!({"forkByValues": values, "forkMethod": "parallel"}))})
}

pub fn split(id: &str, starts: &[impl AsRef<str>]) -> Json {
    let paths: Json = starts.iter().map(|start| json!({"type": "Result", "value": start.as_ref()})).collect();
    json!({"id": id, "type": "SPLIT", "params": paths})
}

pub fn group(id: &str, arguments: Json) -> Json {
    json!({"id": id, "type": "step-group", "params": params(arguments)})
}

pub fn marker(id: &str, kind: &str) -> Json {
    json!({"id": id, "type": kind})
}

/// Leads each step to the one after it, unless it has a `nextStepId` already.
pub fn chain(id: &str, steps: &[Json]) -> Json {
    let link = |(position, step): (usize, &Json)| {
        with(json!({"nextStepId": steps.get(position + 1).map(|next| &next["id"])}), step.clone())
    };
    json!({"id": id, "steps": steps.iter().enumerate().map(link).collect::<Json>()})
}

pub fn then(step: Json, next: impl Into<Json>) -> Json {
    with(step, json!({"nextStepId": next.into()}))
}

/// The execution `main` with the pipeline `p`.
pub fn single(steps: &[Json]) -> Json {
    json!({"executions": [{"id": "main", "pipelines": [chain("p", steps)]}]})
}

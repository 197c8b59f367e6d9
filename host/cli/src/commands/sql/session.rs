//! Tables and queries, through the same bundled steps that an application calls.

use std::sync::Arc;

use stepwell_flow::{Context, StepInfo, Steps, Stop, Value};
use stepwell_sandbox::frame_of;

use super::tables;
use crate::exit::Exit;
use crate::job::Job;
use crate::report::Recorder;
use crate::{arguments, documents};

const BUNDLED_NAMESPACE: &str = "com.acxiom.pipeline.steps";
const QUERY_STEP: &str = "QuerySteps.queryToDataFrame";
/// The steps are called one by one, so the application itself has none.
const APPLICATION: &str = r#"{"executions": [{"id": "SQL"}]}"#;

pub(super) struct SqlSession {
    pub job: Job,
    /// The tables' names and their columns' names.
    pub names: Vec<String>,
}

impl SqlSession {
    /// Makes a view of each table.
    pub fn open(options: &arguments::Sql) -> Result<Self, Exit> {
        let documents = arguments::Documents { application_json: Some(APPLICATION.into()), ..Default::default() };
        let (sandbox, compute) = (options.sandbox.clone(), options.compute.clone());
        let settings = arguments::Job { documents, sandbox, compute, ..Default::default() };
        crate::console::hide(Vec::new(), options.table_option.iter().chain(&options.output_option));
        let job = Job::open(documents::load(&settings.documents)?, &settings, &Vec::new(), Recorder::new(), false)?;
        let tables = tables::parse(options, job.session.connectors())?;
        job.connect()?;

        let mut session = Self { job, names: Vec::new() };
        for table in tables {
            let rows =
                session.call("HDFSSteps.readFromPath", [("path", table.path.into()), ("options", table.options)])?;
            session.names.extend(columns_of(&rows));
            session.call(
                "QuerySteps.dataFrameToTempView",
                [("dataFrame", rows), ("viewName", table.name.as_str().into())],
            )?;
            session.names.push(table.name);
        }
        Ok(session)
    }

    /// Refuses a statement that does not parse.
    pub fn check(&self, statement: &str) -> Result<(), Exit> {
        let problems = self.job.host.check(&*self.step(QUERY_STEP)?, &Value::map(query_arguments(statement)));
        problems.into_iter().find(|problem| problem.is_error).map_or(Ok(()), |it| Err(Exit::invalid(it.message)))
    }

    pub fn query(&self, statement: &str) -> Result<Value, Exit> {
        self.call(QUERY_STEP, query_arguments(statement))
    }

    /// The arguments are values, so no text in them is taken for a mapping.
    pub fn call<const N: usize>(&self, function: &str, arguments: [(&str, Value); N]) -> Result<Value, Exit> {
        match self.job.host.run(&*self.step(function)?, Value::map(arguments), Context::default()) {
            Ok(response) => Ok(response.primary.unwrap_or_default()),
            Err(Stop::Error(why) | Stop::Pause(why) | Stop::Skip(why)) => Err(self.failure(why)),
        }
    }

    /// Work that a signal cuts short fails too, and then the signal is the cause.
    pub fn failure(&self, why: String) -> Exit {
        self.job.engine.interruption().unwrap_or_else(|| Exit::failed(why))
    }

    fn step(&self, function: &str) -> Result<Arc<StepInfo>, Exit> {
        let step = self.job.host.resolve(function, &[BUNDLED_NAMESPACE.into()]).map_err(Exit::invalid)?;
        step.ok_or_else(|| Exit::invalid(format!("this build has no step {function}")))
    }
}

fn query_arguments(statement: &str) -> [(&'static str, Value); 2] {
    [("query", statement.into()), ("variableMap", stepwell_flow::Map::new().into())]
}

/// Empty for anything but the result of a query.
pub(super) fn columns_of(result: &Value) -> Vec<String> {
    let Some(Value::Frame(frame)) = result.present() else { return Vec::new() };
    frame_of(frame).map(|frame| frame.columns().into_iter().map(|column| column.name).collect()).unwrap_or_default()
}

//! Reads an application and its executions.

use std::sync::Arc;

use super::fields::Reader;
use super::{Json, Node, read_pipeline};
use crate::mapping::Template;
use crate::model::{Execution, ExecutionKind, Library, Name, Pipeline, link_executions};
use crate::{Application, Diagnostic, Location, Map};

const APPLICATION_FIELDS: &[&str] = &[
    "executions",
    "stepPackages",
    "globals",
    "applicationProperties",
    "pipelines",
    "pipelineListener",
    "sparkListeners",
    "securityManager",
    "stepMapper",
    "pipelineParameters",
    "sparkConf",
    "requiredParameters",
    "pipelineManager",
    "sparkUdfs",
    "json4sSerializers",
];
const EXECUTION_FIELDS: &[&str] = &[
    "id",
    "pipelines",
    "pipelineIds",
    "initialPipelineId",
    "mergeGlobals",
    "globals",
    "parents",
    "pipelineListener",
    "sparkListeners",
    "securityManager",
    "stepMapper",
    "pipelineParameters",
    "evaluationPipelines",
    "evaluationPipelineIds",
    "forkByValue",
    "forkByValues",
    "executionType",
];
/// JVM classes that only watch a run, or whose absence shows as an error of its own.
const IGNORED_CLASSES: [&str; 5] =
    ["pipelineListener", "sparkListeners", "pipelineManager", "sparkUdfs", "json4sSerializers"];
/// JVM classes that change what steps are given, each with Metalus's own class, which changes nothing.
const REFUSED_CLASSES: [(&str, &str); 2] = [
    ("securityManager", "com.acxiom.pipeline.DefaultPipelineSecurityManager"),
    ("stepMapper", "com.acxiom.pipeline.DefaultPipelineStepMapper"),
];

pub(super) fn read_application(
    document: &Node,
    given: Vec<Arc<Pipeline>>,
    stored: Library,
) -> Result<Application, Vec<Diagnostic>> {
    let node = document.get("application").filter(|inner| inner.is_object()).unwrap_or(document);
    let mut reader = Reader::default();
    if !reader.expect_object(node, "an application", APPLICATION_FIELDS) {
        return Err(reader.findings);
    }
    let mut pipelines: Vec<_> = reader.array(node, "pipelines").iter().map(read_pipeline).collect();
    pipelines.extend(given);
    let mut library = Library::default();
    for pipeline in &pipelines {
        if library.get(&pipeline.id).is_some() {
            let message = format!("there is already a pipeline `{}`, which is the one that runs", pipeline.id);
            reader.findings.push(Diagnostic::warning(message).at(&pipeline.at));
        }
        library.add(pipeline.id.clone(), Ok(pipeline.clone()));
    }
    library.append(stored);

    let listed = reader.array(node, "executions");
    if listed.is_empty() {
        reader.error(node, "the application has no `executions`");
    }
    let mut executions: Vec<_> =
        listed.iter().filter_map(|execution| read_execution(execution, &pipelines, &library, &mut reader)).collect();
    let order = link_executions(&mut executions, &mut reader.findings);
    check_classes([node].into_iter().chain(listed), &mut reader);
    Ok(Application {
        executions,
        order,
        pipelines,
        library: Arc::new(library),
        step_packages: reader.names(node, "stepPackages").iter().map(Name::to_string).collect(),
        globals: read_globals(node, &mut reader).unwrap_or_default(),
        parameters: read_parameters(node, &mut reader).unwrap_or_default(),
        required: reader.names(node, "requiredParameters"),
        spark_options: read_spark_options(node, &mut reader),
        findings: reader.findings,
    })
}

fn read_execution(node: &Node, shared: &[Arc<Pipeline>], library: &Library, reader: &mut Reader) -> Option<Execution> {
    if !reader.expect_object(node, "an execution", EXECUTION_FIELDS) {
        return None;
    }
    let id = reader.name(node, "id").unwrap_or_else(|| Name { text: "".into(), at: node.opening() });
    let mut pipelines = choose_pipelines(node, "pipelines", "pipelineIds", library, reader).unwrap_or_else(|| {
        if shared.is_empty() {
            let problem = Diagnostic::error(format!("execution `{id}` has neither `pipelines` nor `pipelineIds`"));
            reader.findings.push(problem.at(&id.at));
        }
        shared.to_vec()
    });
    if let Some(initial) = reader.name(node, "initialPipelineId") {
        match pipelines.iter().position(|pipeline| pipeline.id == initial.text) {
            Some(first) => drop(pipelines.drain(..first)),
            None => reader.findings.push(
                Diagnostic::warning(format!("execution `{id}` has no pipeline `{initial}`, so all its pipelines run"))
                    .at(&initial.at)
                    .suggest(&initial.text, pipelines.iter().map(|pipeline| &pipeline.id)),
            ),
        }
    }
    let kind = read_kind(node, &id, reader);
    let evaluation = choose_pipelines(node, "evaluationPipelines", "evaluationPipelineIds", library, reader);
    Some(Execution {
        evaluation: evaluation.filter(|_| !matches!(kind, ExecutionKind::Join)).unwrap_or_default(),
        id,
        kind,
        pipelines,
        globals: read_globals(node, reader),
        merge_globals: reader.parsed(node, "mergeGlobals", "true or false").unwrap_or(false),
        parameters: read_parameters(node, reader),
        parent_names: reader.names(node, "parents"),
        parents: Vec::new(),
        body: Vec::new(),
    })
}

fn read_kind(node: &Node, id: &Name, reader: &mut Reader) -> ExecutionKind {
    let Some(given) = reader.name(node, "executionType") else { return ExecutionKind::Plain };
    // Metalus's manual has both spellings.
    let values = reader.name(node, "forkByValue").or_else(|| reader.name(node, "forkByValues"));
    let problem = match (given.text.to_lowercase().as_str(), values) {
        ("pipeline", _) => return ExecutionKind::Plain,
        ("join", _) => return ExecutionKind::Join,
        ("fork", Some(values)) => return ExecutionKind::Fork(values),
        ("fork", None) => Diagnostic::error(format!("the fork execution `{id}` needs `forkByValue`")),
        _ => Diagnostic::warning(format!("unknown `executionType` `{given}`, so the execution is an ordinary one"))
            .help("the types are pipeline, fork and join"),
    };
    reader.findings.push(problem.at(&given.at));
    ExecutionKind::Plain
}

/// As in Metalus, those of the ids that the execution itself defines run first.
fn choose_pipelines(
    node: &Node,
    inline_field: &str,
    ids_field: &str,
    library: &Library,
    reader: &mut Reader,
) -> Option<Vec<Arc<Pipeline>>> {
    let inline: Vec<_> = reader.array(node, inline_field).iter().map(read_pipeline).collect();
    let ids = reader.names(node, ids_field);
    let Some(first) = ids.first() else { return Some(inline).filter(|inline| !inline.is_empty()) };
    let mut chosen: Vec<_> =
        inline.iter().filter(|pipeline| ids.iter().any(|id| id.text == pipeline.id)).cloned().collect();
    let defined_here = chosen.len();
    for id in ids.iter().filter(|id| inline.iter().all(|pipeline| pipeline.id != id.text)) {
        match library.require(&id.text, &id.at) {
            Ok(pipeline) => chosen.push(pipeline.clone()),
            Err(problem) => reader.findings.push(problem.suggest(&id.text, inline.iter().map(|pipeline| &pipeline.id))),
        }
    }
    if chosen.len() == ids.len()
        && chosen.iter().zip(&ids).take(defined_here).any(|(pipeline, id)| pipeline.id != id.text)
    {
        let order: Vec<_> = chosen.iter().map(|pipeline| &*pipeline.id).collect();
        let warning = Diagnostic::warning(format!("the pipelines run in the order {}", order.join(", ")));
        reader
            .findings
            .push(warning.at(&first.at).help(format!("those in the execution's own `{inline_field}` come first")));
    }
    Some(chosen)
}

fn read_globals(parent: &Node, reader: &mut Reader) -> Option<Vec<(Arc<str>, Template)>> {
    let entries = reader.object(parent, "globals")?.entries().iter();
    Some(entries.map(|(name, node)| (name.text.clone(), Template::global(node))).collect())
}

fn read_parameters(parent: &Node, reader: &mut Reader) -> Option<Map> {
    let node = parent.get("pipelineParameters")?;
    let listed = match &node.json {
        Json::Array(listed) => listed,
        _ => reader.object(parent, "pipelineParameters").map(|node| reader.array(node, "parameters"))?,
    };
    let mut parameters = Map::new();
    for entry in listed {
        match (reader.name(entry, "pipelineId"), reader.object(entry, "parameters")) {
            (Some(id), values) => {
                parameters.entry(id.text).or_insert_with(|| values.map_or_else(|| Map::new().into(), Node::to_value));
            }
            (None, _) => reader.error(entry, "each of the `pipelineParameters` needs a `pipelineId`"),
        }
    }
    Some(parameters)
}

fn read_spark_options(application: &Node, reader: &mut Reader) -> Vec<(String, String)> {
    let listed =
        reader.object(application, "sparkConf").map(|conf| reader.array(conf, "setOptions")).unwrap_or_default();
    let option = |node: &Node| match (reader.name(node, "name"), node.get("value")) {
        (Some(name), Some(value)) => Some((name.to_string(), value.to_value().to_string())),
        _ => {
            reader.error(node, "each of the `setOptions` needs a `name` and a `value`");
            None
        }
    };
    listed.iter().filter_map(option).collect()
}

fn check_classes<'a>(holders: impl Iterator<Item = &'a Node>, reader: &mut Reader) {
    let mut ignored: Vec<String> = Vec::new();
    let mut first: Option<Location> = None;
    for holder in holders {
        for field in IGNORED_CLASSES {
            for class in holder.get(field).map(class_names).unwrap_or_default() {
                first.get_or_insert_with(|| class.at.clone());
                let name = format!("{field} `{}`", class.as_text().unwrap_or_default());
                if !ignored.contains(&name) {
                    ignored.push(name);
                }
            }
        }
        for (field, harmless) in REFUSED_CLASSES {
            let class = holder.get(field).and_then(|info| info.get("className"));
            if let Some((node, name)) =
                class.and_then(|node| Some((node, node.as_text().filter(|name| *name != harmless)?)))
            {
                let message =
                    format!("the {field} `{name}` needs a JVM, and ignoring it would change what steps are given");
                reader.findings.push(Diagnostic::error(message).at(&node.at).help(format!("remove `{field}`")));
            }
        }
    }
    let message = format!("these classes need a JVM and are ignored: {}", ignored.join(", "));
    reader.findings.extend(first.map(|at| Diagnostic::warning(message).at(&at)));
}

fn class_names(node: &Node) -> Vec<&Node> {
    match (&node.json, node.get("className")) {
        (_, Some(class)) => vec![class],
        (Json::Array(items), _) => items.iter().flat_map(class_names).collect(),
        _ => node.entries().iter().flat_map(|(_, inner)| class_names(inner)).collect(),
    }
}

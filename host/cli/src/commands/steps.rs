//! `stepwell steps`: the packages' own descriptions, for people, as step templates or as a page.

use std::path::Path;

use serde_json::{Value, json};
use stepwell_flow::{ParameterInfo, StepInfo};
use stepwell_sandbox::{Description, FormatInfo, FunctionInfo};

use crate::console::printable;
use crate::exit::Exit;
use crate::{arguments, config, print};

pub fn list(options: &arguments::Steps) -> Result<(), Exit> {
    let packages = config::packages(&config::runtime()?, &options.sandbox, Path::new(""))?;
    let packages = packages.descriptions().map_err(Exit::invalid)?;
    let pattern = options.pattern.as_deref().unwrap_or_default().to_lowercase();
    let matches = |name: &str| pattern.split('*').all(|part| name.to_lowercase().contains(part));
    let mut steps: Vec<&StepInfo> = packages.iter().flat_map(|package| &package.steps).map(AsRef::as_ref).collect();
    steps.retain(|step| matches(&step.name));
    steps.sort_by_key(|step| &step.name);
    let functions: Vec<_> =
        packages.iter().flat_map(|package| &package.functions).filter(|function| matches(&function.name)).collect();
    let formats = packages.iter().flat_map(|package| package.formats.iter().map(move |format| (*package, format)));
    let formats: String = formats.filter(|(_, format)| matches(&format.name)).map(format_lines).collect();

    if options.json {
        return print::text(&format!("{:#}", steps.iter().map(|step| template(step)).collect::<Value>()));
    }
    if steps.is_empty() && functions.is_empty() && formats.is_empty() {
        return Err(Exit::invalid(format!("no step's name contains `{pattern}`; `stepwell steps` lists them all")));
    }
    let text = match (options.markdown, &options.pattern) {
        (true, _) => reference_page(&steps),
        (false, Some(_)) => steps.iter().map(|step| in_full(step, &packages)).collect(),
        (false, None) => summary(&steps),
    };
    print::text(&printable(&(text + &functions.into_iter().map(function_line).collect::<String>() + &formats)))
}

fn one_line(doc: &str) -> String {
    doc.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn summary(steps: &[&StepInfo]) -> String {
    let width = steps.iter().map(|step| step.name.len()).max().unwrap_or(0).min(60);
    let line = |step: &&StepInfo| {
        let doc = one_line(&step.doc);
        format!("{:width$}  {}\n", step.name, doc.split_inclusive(". ").next().unwrap_or_default().trim_end())
    };
    steps.iter().map(line).collect()
}

fn function_line(function: &FunctionInfo) -> String {
    let parameters = function.parameters.as_ref().map_or("...".into(), |types| types.join(", "));
    format!("SQL function {}({parameters}) -> {}  {}\n", function.name, function.returns, one_line(&function.doc))
}

fn format_lines((package, format): (&Description, &FormatInfo)) -> String {
    let uses = match (format.can_read, format.can_write) {
        (true, true) => "reading and writing",
        (true, false) => "reading",
        (false, _) => "writing",
    };
    let wants = package.wants.iter().map(|grant| format!("  asks for --grant {}:{grant}\n", package.package));
    format!("format {}, for {uses}  {}\n{}", format.name, one_line(&format.doc), wants.collect::<String>())
}

fn need(parameter: &ParameterInfo) -> String {
    match &parameter.default_json {
        Some(default) => format!("default `{default}`"),
        None if parameter.required => "required".into(),
        None => "optional".into(),
    }
}

fn in_full(step: &StepInfo, packages: &[&Description]) -> String {
    let kind = if step.is_branch { "branch step" } else { "step" };
    let mut text = format!(
        "{} -> {}\n  {kind} in {}, from the package {}\n",
        step.name, step.returns, step.namespace, step.package
    );
    let wants = packages.iter().filter(|package| package.package == step.package).flat_map(|package| &package.wants);
    text.extend(wants.map(|grant| format!("  asks for --grant {}:{grant}\n", step.package)));
    text.extend(step.doc.lines().map(|line| format!("  {line}\n")));
    for parameter in &step.parameters {
        let ParameterInfo { name, type_name, doc, .. } = parameter;
        text += format!("    {name}: {type_name}, {}. {}", need(parameter), one_line(doc)).trim_end();
        text.push('\n');
    }
    text + "\n"
}

fn reference_page(steps: &[&StepInfo]) -> String {
    let mut page =
        "# Step reference\n\nGenerated from the packages' own metadata by `stepwell steps --markdown`.\n".to_owned();
    let object_of = |step: &StepInfo| step.name.split('.').next().unwrap_or_default().to_owned();
    for family in steps.chunk_by(|a, b| object_of(a) == object_of(b)) {
        page += &format!("\n## {}\n", object_of(family[0]));
        for step in family {
            let branch = if step.is_branch { " Suits a `branch` step." } else { "" };
            page += &format!(
                "\n### {}\n\n{}\n\nIn `{}`. Returns `{}`.{branch}\n",
                step.name, step.doc, step.namespace, step.returns
            );
            if !step.parameters.is_empty() {
                page += "\n| Parameter | Type | | Meaning |\n| --- | --- | --- | --- |\n";
            }
            for parameter in &step.parameters {
                let cells = [
                    format!("`{}`", parameter.name),
                    format!("`{}`", parameter.type_name),
                    need(parameter),
                    one_line(&parameter.doc),
                ];
                page += &format!("| {} |\n", cells.map(|cell| cell.replace('|', "\\|")).join(" | "));
            }
        }
    }
    page
}

fn template(step: &StepInfo) -> Value {
    json!({
        "id": format!("{}.{}", step.namespace, step.name),
        "displayName": step.name,
        "description": step.doc,
        "type": if step.is_branch { "branch" } else { "Pipeline" },
        "category": step.name.split('.').next(),
        "params": step.parameters.iter().map(parameter_template).collect::<Value>(),
        "engineMeta": { "spark": step.name, "pkg": step.namespace, "results": { "primaryType": step.returns } },
        "tags": [step.package],
    })
}

fn parameter_template(parameter: &ParameterInfo) -> Value {
    let kind = match parameter.type_name.split('[').next() {
        Some("Int" | "Long") => "integer",
        Some("Boolean") => "boolean",
        Some("List") => "list",
        Some("Map") => "object",
        _ => "text",
    };
    let mut template = json!({
        "type": kind,
        "name": parameter.name,
        "required": parameter.required,
        "parameterType": parameter.type_name,
        "description": parameter.doc,
    });
    if let Some(default) = parameter.default_json.as_deref().and_then(|json| serde_json::from_str::<Value>(json).ok()) {
        template["defaultValue"] = default;
    }
    template
}

//! The report as one page, with no script and nothing to fetch.

use std::collections::HashMap;
use std::time::Duration;

use super::{Activity, Execution, Report, Step};
use crate::console::{counted, timed};

const NODE_WIDTH: usize = 190;
const NODE_HEIGHT: usize = 48;
const COLUMN_WIDTH: usize = NODE_WIDTH + 70;
const ROW_HEIGHT: usize = NODE_HEIGHT + 18;
const LABEL_CHARACTERS: usize = 22;

pub fn page(report: &Report) -> String {
    let (name, status, style) = (escape(&report.application), report.status, include_str!("page.css"));
    let (time, started, errors) = (time(report.duration_ms), &report.started_at, errors(&report.errors));
    let (graph, timeline, outputs) = (graph(&report.executions), timeline(report), outputs(report));
    let streams: String = report.streams.iter().map(|stream| stream.to_html()).collect();
    format!(
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{name}: {status}</title><style>{style}</style></head><body>
<h1>{name}</h1>
<p><b class="status {status}">{status}</b> after {time}; started {started}</p>{errors}
<h2>Executions</h2><div class="graph">{graph}</div>
<h2>Timeline</h2>
<table><tr><th>Execution and step<th>Status<th class="number">Time<th class="number">Rows<th></tr>
{timeline}</table>{outputs}{streams}</body></html>"#
    )
}

/// For HTML and XML.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

fn time(milliseconds: f64) -> String {
    timed(Duration::from_micros((milliseconds * 1000.0) as u64))
}

fn errors(messages: &[String]) -> String {
    messages.iter().map(|message| format!("<pre>{}</pre>", escape(message))).collect()
}

fn outputs(report: &Report) -> String {
    let rows = report.outputs.iter().map(|output| {
        let (target, format, rows) = (escape(&output.target), escape(&output.format), counted(output.rows, "row"));
        format!("<tr><td>{target}<td>{format}<td class=\"number\">{rows}</tr>\n")
    });
    if report.outputs.is_empty() {
        String::new()
    } else {
        format!("<h2>Written</h2><table>{}</table>", rows.collect::<String>())
    }
}

fn timeline(report: &Report) -> String {
    let row = |class: &str, activity: &Activity, details: String| {
        let percent = |milliseconds: f64| 100.0 * milliseconds / report.duration_ms.max(1.0);
        let (left, width) = (percent(activity.start_ms), percent(activity.duration_ms));
        let (id, within, status) = (escape(&activity.id), escape(&activity.within), activity.status);
        let rows = activity.rows.map(|rows| indicatif::HumanCount(rows).to_string()).unwrap_or_default();
        format!(
            "<tr class=\"{class} {status}\"><td>{id}<small>{within}</small>{details}<td class=\"status\">{status}\
             <td class=\"number\">{}<td class=\"number\">{rows}\
             <td class=\"track\"><div class=\"bar\" style=\"margin-left:{left:.2}%;width:{width:.2}%\"></div></tr>\n",
            time(activity.duration_ms)
        )
    };
    let execution = |execution: &Execution| {
        let steps = execution.steps.iter().map(|step| row("step", &step.activity, details(step)));
        row("execution", &execution.activity, String::new()) + &steps.collect::<String>()
    };
    report.executions.iter().map(execution).collect()
}

fn details(step: &Step) -> String {
    let metrics = step.metrics.iter().map(|(name, value)| format!("{name} = {value}"));
    let lines = [format!("{} in {}", step.function, step.pipeline)].into_iter().chain(metrics);
    lines.map(|line| format!("<small>{}</small>", escape(&line))).collect::<String>() + &errors(&step.errors)
}

/// Each execution stands one column right of its furthest parent. Parents come first in a report.
fn graph(executions: &[Execution]) -> String {
    let mut cells: HashMap<&str, (usize, usize)> = HashMap::new();
    let (mut column_sizes, mut drawing) = (Vec::<usize>::new(), String::new());
    // Of a forked or retried execution, the last run is the one drawn.
    let last: HashMap<&str, &Activity> =
        executions.iter().map(|run| (run.activity.id.as_str(), &run.activity)).collect();
    for execution in executions {
        let id = execution.activity.id.as_str();
        if cells.contains_key(id) {
            continue;
        }
        let parents: Vec<_> =
            execution.parents.iter().filter_map(|parent| cells.get(parent.as_str()).copied()).collect();
        let column = parents.iter().map(|(column, _)| column + 1).max().unwrap_or(0);
        column_sizes.resize(column_sizes.len().max(column + 1), 0);
        let cell = (column, column_sizes[column]);
        column_sizes[column] += 1;
        cells.insert(id, cell);
        drawing.extend(parents.into_iter().map(|parent| edge(parent, cell)));
        drawing += &node(last.get(id).unwrap_or(&&execution.activity), cell);
    }
    let (width, height) = (column_sizes.len() * COLUMN_WIDTH, column_sizes.iter().max().unwrap_or(&0) * ROW_HEIGHT);
    format!(
        r#"<svg width="{width}" height="{height}" role="img" aria-label="The executions and their parents">{drawing}</svg>"#
    )
}

fn corner((column, row): (usize, usize)) -> (usize, usize) {
    (column * COLUMN_WIDTH + 2, row * ROW_HEIGHT + 2)
}

fn edge(parent: (usize, usize), child: (usize, usize)) -> String {
    let ((x1, y1), (x2, y2)) = (corner(parent), corner(child));
    let (x1, y1, y2) = (x1 + NODE_WIDTH, y1 + NODE_HEIGHT / 2, y2 + NODE_HEIGHT / 2);
    let bend = x1.midpoint(x2);
    format!(r#"<path d="M{x1} {y1}C{bend} {y1} {bend} {y2} {x2} {y2}"/>"#)
}

fn node(activity: &Activity, cell: (usize, usize)) -> String {
    let ((x, y), middle, status) = (corner(cell), NODE_WIDTH / 2, activity.status);
    let mut label: String = activity.id.chars().take(LABEL_CHARACTERS).collect();
    if label.len() < activity.id.len() {
        label.push('…');
    }
    format!(
        r#"<g class="{status}" transform="translate({x} {y})"><title>{}</title><rect width="{NODE_WIDTH}" height="{NODE_HEIGHT}" rx="6"/><text x="{middle}" y="20">{}</text><text class="status" x="{middle}" y="38">{status}, {}</text></g>"#,
        escape(&activity.id),
        escape(&label),
        time(activity.duration_ms)
    )
}

//! Draws an application: a box for each execution, holding its steps, and an arrow from each parent.

use crate::Application;
use crate::model::{Execution, ExecutionKind, Kind, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GraphFormat {
    Mermaid,
    Dot,
}

impl Application {
    /// Nodes have generated names, so the application's text only ever appears in labels, escaped.
    pub fn graph(&self, format: GraphFormat) -> String {
        let mut drawing = Drawing { format, lines: Vec::new() };
        drawing.line("flowchart TD", "digraph application {\n  compound=true;\n  node [shape=box];");
        for (number, execution) in self.executions.iter().enumerate() {
            drawing.execution(&format!("e{number}"), execution);
        }
        for (child, execution) in self.executions.iter().enumerate() {
            for parent in &execution.parents {
                drawing.line(
                    format!("  e{parent} ==> e{child}"),
                    format!("  e{parent}_end -> e{child}_start [ltail=cluster_e{parent}, lhead=cluster_e{child}, style=bold];"),
                );
            }
        }
        drawing.line("", "}");
        drawing.lines.join("\n") + "\n"
    }
}

struct Drawing {
    format: GraphFormat,
    lines: Vec<String>,
}

impl Drawing {
    fn line(&mut self, mermaid: impl Into<String>, dot: impl Into<String>) {
        let line: String = if self.format == GraphFormat::Mermaid { mermaid.into() } else { dot.into() };
        self.lines.extend(Some(line).filter(|line| !line.is_empty()));
    }

    fn label(&self, lines: &[&str]) -> String {
        let escape = |character: char| match (self.format, character) {
            (_, control) if control.is_control() => " ".to_owned(),
            (GraphFormat::Dot, '"' | '\\') => format!("\\{character}"),
            (GraphFormat::Dot, '&') => "&amp;".to_owned(),
            (GraphFormat::Mermaid, ' ' | '.' | '_' | '-') => character.to_string(),
            (GraphFormat::Mermaid, _) if character.is_ascii_punctuation() || character.is_whitespace() => {
                format!("#{};", u32::from(character))
            }
            _ => character.to_string(),
        };
        let lines: Vec<String> = lines.iter().map(|line| line.chars().map(escape).collect()).collect();
        let text = match self.format {
            // Mermaid takes any line with `direction LR` in it for that statement, even inside quotes.
            GraphFormat::Mermaid => lines.join("<br/>").replace("direction ", "direction#32;"),
            GraphFormat::Dot => lines.join("\\n"),
        };
        format!("\"{}\"", if text.is_empty() { " " } else { &text })
    }

    fn open(&mut self, indent: &str, name: &str, title: &str) {
        let label = self.label(&[title]);
        self.line(
            format!("{indent}subgraph {name}[{label}]"),
            format!("{indent}subgraph cluster_{name} {{\n{indent}  label={label};"),
        );
    }

    fn execution(&mut self, name: &str, execution: &Execution) {
        let title = match &execution.kind {
            ExecutionKind::Plain => execution.id.to_string(),
            ExecutionKind::Fork(values) => format!("{} - fork by {values}", execution.id),
            ExecutionKind::Join => format!("{} - join", execution.id),
        };
        self.open("  ", name, &title);
        // DOT draws edges between nodes only, so each execution gets an unseen first and last node.
        self.line(
            "",
            format!("    {name}_start [shape=point, style=invis];\n    {name}_end [shape=point, style=invis];"),
        );
        let (mut previous, mut last_node) = (None, format!("{name}_start"));
        for (number, pipeline) in execution.evaluation.iter().chain(&execution.pipelines).enumerate() {
            let prefix = format!("{name}p{number}");
            let role = if number < execution.evaluation.len() { " - evaluation" } else { "" };
            self.open("    ", &prefix, &format!("{}{role}", pipeline.id));
            for (position, step) in pipeline.steps.iter().enumerate() {
                let from = format!("{prefix}s{position}");
                self.step(&from, step);
                let edges = pipeline.edges(step).into_iter().map(|(outcome, edge)| (outcome, edge, false));
                for (outcome, edge, is_handler) in
                    edges.chain(step.on_error.iter().map(|edge| ("on error", edge, true)))
                {
                    if let Some(to) = pipeline.position(&edge.text) {
                        self.edge(&from, &format!("{prefix}s{to}"), outcome, is_handler);
                    }
                }
            }
            self.line("    end", "    }");
            if let Some(last) = pipeline.steps.len().checked_sub(1) {
                let (mermaid, style) = match previous.replace(prefix.clone()) {
                    Some(before) => (
                        format!("    {before} --> {prefix}"),
                        format!("ltail=cluster_{before}, lhead=cluster_{prefix}"),
                    ),
                    None => (String::new(), "style=invis".to_owned()),
                };
                self.line(mermaid, format!("    {last_node} -> {prefix}s0 [{style}];"));
                last_node = format!("{prefix}s{last}");
            }
        }
        self.line("  end", format!("    {last_node} -> {name}_end [style=invis];\n  }}"));
    }

    fn step(&mut self, name: &str, step: &Step) {
        let label = self.label(&[&step.id.text, step.group_name().unwrap_or(step.label())]);
        let (open, close, shape) = match step.kind {
            Kind::Call => ("[", "]", "box"),
            Kind::Branch => ("{", "}", "diamond"),
            Kind::Group => ("[[", "]]", "box3d"),
            Kind::Fork | Kind::Join | Kind::Split | Kind::Merge => ("([", "])", "ellipse"),
        };
        self.line(format!("      {name}{open}{label}{close}"), format!("      {name} [label={label}, shape={shape}];"));
    }

    fn edge(&mut self, from: &str, to: &str, outcome: &str, is_handler: bool) {
        let label = self.label(&[outcome]);
        let (arrow, style) = if is_handler { ("-.->", ", style=dashed") } else { ("-->", "") };
        if outcome.is_empty() {
            self.line(format!("      {from} --> {to}"), format!("      {from} -> {to};"));
        } else {
            self.line(
                format!("      {from} {arrow}|{label}| {to}"),
                format!("      {from} -> {to} [label={label}{style}];"),
            );
        }
    }
}

//! Findings about an application, with its JSON underlined.

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::Map;
use stepwell_flow::Diagnostic;

use super::secrets::mask;
use super::{has_colour, is_json, log, printable, redact, write_line};

pub fn diagnostic(diagnostic: &Diagnostic) {
    if is_json() {
        write_json(diagnostic);
    } else if diagnostic.is_error() || tracing::enabled!(tracing::Level::WARN) {
        write_line(&render(diagnostic));
    }
}

fn render(diagnostic: &Diagnostic) -> String {
    let shown = |text: &str| printable(&redact(text)).into_owned();
    let level = if diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
    // A secondary title keeps the line breaks of a message that marks a place in a query or a script.
    let mut group = Group::with_title(level.secondary_title(shown(&diagnostic.message)));
    // A message of several lines quotes the script itself, which reads better than its JSON does.
    if let Some(location) = diagnostic.location.as_ref().filter(|_| diagnostic.message.contains('\n')) {
        let (line, column) = location.line_and_column();
        group = group.element(Origin::path(shown(&location.source.name)).line(line).char_column(column));
    } else if let Some(location) = &diagnostic.location {
        let text = mask(&location.source.text);
        // A whole step can take a page. Its first line is enough to find it.
        let start = text.floor_char_boundary(location.span.start);
        let end = text.floor_char_boundary(location.span.end).max(start);
        let end = text[start..end].find(['\r', '\n']).map_or(end, |line_end| start + line_end);
        let snippet = Snippet::source(text).path(shown(&location.source.name));
        group = group.element(snippet.annotation(AnnotationKind::Primary.span(start..end)));
    }
    if let Some(help) = &diagnostic.help {
        group = group.element(Level::HELP.message(shown(help)));
    }
    let renderer = if has_colour() { Renderer::styled() } else { Renderer::plain() };
    let gap = if diagnostic.location.is_some() { "\n" } else { "" };
    renderer.render(&[group]) + gap
}

fn write_json(diagnostic: &Diagnostic) {
    let mut fields = Map::new();
    if let Some(location) = &diagnostic.location {
        let (line, column) = location.line_and_column();
        let file = redact(&location.source.name);
        fields.extend([("file".into(), file.into()), ("line".into(), line.into()), ("column".into(), column.into())]);
    }
    fields.extend(diagnostic.help.iter().map(|help| ("help".into(), redact(help).into())));
    let level = if diagnostic.is_error() { tracing::Level::ERROR } else { tracing::Level::WARN };
    log::write_json(level, &diagnostic.message, fields);
}

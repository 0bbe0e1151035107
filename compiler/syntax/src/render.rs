//! Diagnostics as text for people, and as JSON for tools.

use crate::{Diagnostic, Severity, Source, Sources, Span};
use annotate_snippets::{Annotation, AnnotationKind, Level, Renderer, Snippet};
use serde_json::json;

/// Marks at most this many lines apart share one excerpt.
const NEARBY_LINES: usize = 100;

struct Mark<'a> {
    span: Span,
    kind: AnnotationKind,
    text: Option<&'a str>,
}

impl Diagnostic {
    /// The message with its source lines, and no last newline.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let title = level.primary_title(&self.message).id(self.code.name());
        let mut group = annotate_snippets::Group::with_title(title);
        for marks in self.marks_by_excerpt(sources) {
            group = group.element(excerpt(&sources[marks[0].span.file], &marks));
        }
        group = group.elements(self.notes.iter().map(|note| Level::NOTE.message(printable(note))));
        group = group.elements(self.help.iter().map(|help| Level::HELP.message(printable(help))));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }

    /// One line of JSON.
    pub fn to_json(&self, sources: &Sources) -> String {
        let located = |span: Span, message: &str| {
            let source = &sources[span.file];
            let (start, end) = (source.position(span.start), source.position(span.end));
            json!({
                "message": message, "file": source.name,
                "line": start.line, "column": start.column, "end_line": end.line, "end_column": end.column,
            })
        };
        let mut object = located(self.span, &self.message);
        object["severity"] = match self.code.severity() {
            Severity::Error => "error".into(),
            Severity::Warning => "warning".into(),
        };
        object["code"] = self.code.name().into();
        object["labels"] = self.labels.iter().map(|label| located(label.span, &label.text)).collect();
        object["notes"] = json!(self.notes);
        object["help"] = json!(self.help);
        object.to_string()
    }

    /// The first excerpt holds the diagnostic's own span. A label on that very span becomes its caption.
    fn marks_by_excerpt(&self, sources: &Sources) -> Vec<Vec<Mark<'_>>> {
        let line = |span: Span| sources[span.file].line_index(span.start);
        let mut excerpts = vec![vec![Mark { span: self.span, kind: AnnotationKind::Primary, text: None }]];
        for label in &self.labels {
            let (span, text) = (label.span, Some(label.text.as_str()));
            if span == self.span && excerpts[0][0].text.is_none() {
                excerpts[0][0].text = text;
                continue;
            }
            let near = |other: Span| other.file == span.file && line(other).abs_diff(line(span)) <= NEARBY_LINES;
            let mark = Mark { span, kind: AnnotationKind::Context, text };
            match excerpts.iter_mut().find(|marks| near(marks[0].span)) {
                Some(marks) => marks.push(mark),
                None => excerpts.push(vec![mark]),
            }
        }
        excerpts
    }
}

/// Only the marked lines are handed over, so that a message costs the same in a file of any size.
fn excerpt<'a>(source: &'a Source, marks: &[Mark<'a>]) -> Snippet<'a, Annotation<'a>> {
    let first = marks.iter().map(|mark| source.line_index(mark.span.start)).min().unwrap_or(0);
    let last = marks.iter().map(|mark| source.line_index(mark.span.end.max(mark.span.start))).max().unwrap_or(0);
    let start = source.line_range(first).start;
    let text = &source.text[start..source.line_range(last).end];
    let within = |offset: u32| text.floor_char_boundary((offset as usize).saturating_sub(start));
    let annotations = marks.iter().map(|mark| {
        mark.kind.span(within(mark.span.start)..within(mark.span.end.max(mark.span.start))).label(mark.text)
    });
    Snippet::source(text).path(&source.name).line_start(first + 1).annotations(annotations)
}

/// Notes may quote the source, whose control characters must not reach a terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{FFFD}")
}

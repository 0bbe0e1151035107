//! The diagram as Mermaid text.

use crate::{Diagram, Frame, Row};
use std::collections::HashMap;

/// Mermaid reads these as its own words, in any case, even where a participant is due.
const RESERVED: &str = "accdescr acctitle activate actor alt and as autonumber box break create critical deactivate \
    destroy details else end left link links loop note off opt option over par par_over participant properties rect \
    right sequencediagram title";

impl Diagram {
    pub fn to_mermaid(&self) -> String {
        let ids = self.roles().enumerate().map(|(column, name)| identifier(name, column)).collect();
        let mut writer =
            Writer { diagram: self, columns: self.columns(), ids, depth: 1, out: "sequenceDiagram\n".into() };
        writer.line(&format!("title {}", escape(&self.title)));
        for (column, name) in self.roles().enumerate() {
            let id = &writer.ids[column];
            let alias = if id == name { String::new() } else { format!(" as {}", escape(name)) };
            writer.line(&format!("participant {id}{alias}"));
        }
        writer.rows(&self.rows);
        writer.out
    }
}

/// A role's own name if that is safe. No such name starts with `_`, so the others cannot clash with one.
fn identifier(name: &str, column: usize) -> String {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') && !name.starts_with('_');
    let is_reserved = RESERVED.split(' ').any(|word| word.eq_ignore_ascii_case(name));
    if is_plain && !is_reserved { name.to_string() } else { format!("_{column}") }
}

/// Writes as a numeric entity whatever could end a statement, or start a tag, an entity, a comment or a formula.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for (at, c) in text.char_indices() {
        let rest = &text[at + c.len_utf8()..];
        let is_operator = matches!(c, '<' | '&' | '%') && rest.trim_start_matches(['=', '&', '<']).starts_with(' ');
        if c.is_control() || !is_operator && matches!(c, ';' | '#' | '<' | '&' | '%' | '$' | '`' | '"') {
            escaped += &format!("#{};", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

struct Writer<'a> {
    diagram: &'a Diagram,
    columns: HashMap<&'a str, usize>,
    ids: Vec<String>,
    depth: usize,
    out: String,
}

impl Writer<'_> {
    fn line(&mut self, text: &str) {
        self.out += &format!("{}{text}\n", "    ".repeat(self.depth));
    }

    fn note(&mut self, at: Option<&str>, text: &str) {
        let over = match (at, &self.ids[..]) {
            (Some(role), ids) => ids[self.columns[role]].clone(),
            (None, [first, .., last]) => format!("{first},{last}"),
            (None, ids) => ids[0].clone(),
        };
        self.line(&format!("Note over {over}: {}", escape(text)));
    }

    fn arrow(&mut self, from: usize, to: usize, text: &str) {
        self.line(&format!("{}->>{}: {}", self.ids[from], self.ids[to], escape(text)));
    }

    fn rows(&mut self, rows: &[Row]) {
        for row in rows {
            match row {
                Row::Message { from, to: Some(to), payload } => {
                    self.arrow(self.columns[from.as_str()], self.columns[to.as_str()], payload);
                }
                Row::Message { from, to: None, payload } => self.broadcast(from, &format!("{payload} (to all)")),
                Row::Note { at, text } => self.note(at.as_deref(), text),
                Row::Frame(frame, sections) => self.frame(*frame, sections),
            }
        }
    }

    fn broadcast(&mut self, from: &str, text: &str) {
        let column = self.columns[from];
        let listeners = self.diagram.listeners(column);
        if listeners.is_empty() {
            self.arrow(column, column, text);
        }
        listeners.into_iter().for_each(|to| self.arrow(column, to, text));
    }

    fn frame(&mut self, frame: Frame, sections: &[crate::Section]) {
        for (index, section) in sections.iter().enumerate() {
            let label = escape(&section.label);
            self.line(&match frame {
                _ if index > 0 => format!("else {label}"),
                Frame::If if sections.len() == 1 => format!("opt {label}"),
                Frame::Choice | Frame::If => format!("alt {label}"),
                Frame::For => format!("loop {label}"),
                Frame::Call => "rect rgba(128, 128, 128, 0.08)".into(),
            });
            self.depth += 1;
            if frame == Frame::Call {
                self.note(None, &section.label);
            } else if section.rows.is_empty() {
                // Mermaid cannot size a frame that holds nothing.
                self.note(None, "no steps");
            }
            self.rows(&section.rows);
            self.depth -= 1;
        }
        if !sections.is_empty() {
            self.line("end");
        }
    }
}

//! Sequence diagrams of protocols, as Mermaid and as SVG.
//!
//! `build` turns a declaration into a [`Diagram`], `view` cuts it down to one party, and `mermaid` and `svg` draw it.

mod build;
mod mermaid;
mod svg;
mod terms;
mod view;

pub use build::{Program, protocol_names};

pub struct Diagram {
    title: String,
    /// From left to right. A family has one for each index that the protocol mentions: `Node[i]`, `Node[i + 1]`.
    lifelines: Vec<Lifeline>,
    rows: Vec<Row>,
}

#[derive(Clone)]
struct Lifeline {
    name: String,
    /// It is the party whose view this is.
    highlighted: bool,
}

/// Roles are the names of lifelines.
enum Row {
    /// A broadcast has no `to`.
    Message {
        from: String,
        to: Option<String>,
        payload: String,
    },
    /// What one role does, or with no role what all do.
    Note {
        at: Option<String>,
        text: String,
    },
    Frame(Frame, Vec<Section>),
}

#[derive(Clone, Copy, PartialEq)]
enum Frame {
    Choice,
    If,
    For,
    /// The steps of another protocol.
    Call,
}

struct Section {
    label: String,
    rows: Vec<Row>,
}

impl Diagram {
    /// Each lifeline's place, by its name.
    fn columns(&self) -> std::collections::HashMap<&str, usize> {
        self.lifelines.iter().enumerate().map(|(column, lifeline)| (lifeline.name.as_str(), column)).collect()
    }
}

/// Calls `visit` on every row, those in frames too.
fn each_row<'a>(rows: &'a [Row], visit: &mut impl FnMut(&'a Row)) {
    for row in rows {
        visit(row);
        if let Row::Frame(_, sections) = row {
            sections.iter().for_each(|section| each_row(&section.rows, visit));
        }
    }
}

/// The roles that the rows name, in order and with repeats.
fn mentioned(rows: &[Row]) -> Vec<&str> {
    let mut roles = Vec::new();
    each_row(rows, &mut |row| match row {
        Row::Message { from, to, .. } => roles.extend([Some(from.as_str()), to.as_deref()].into_iter().flatten()),
        Row::Note { at, .. } => roles.extend(at.as_deref()),
        Row::Frame(..) => {}
    });
    roles
}

/// `Worker` of `Worker[i]`, and the index if there is one.
fn family_and_index(role: &str) -> (&str, Option<&str>) {
    role.strip_suffix(']').and_then(|role| role.split_once('[')).map_or((role, None), |(name, at)| (name, Some(at)))
}

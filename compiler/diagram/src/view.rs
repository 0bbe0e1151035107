//! One party's view of a protocol.

use crate::{Diagram, Frame, Row, Section, family_and_index, mentioned};
use std::collections::HashSet;

impl Diagram {
    /// The names of the lifelines.
    pub fn roles(&self) -> impl Iterator<Item = &str> {
        self.lifelines.iter().map(|lifeline| lifeline.name.as_str())
    }

    /// Leaves out the messages in which `role` has no part. It is a role, a family, or one member such as `Node[0]`.
    /// Gives `false`, and changes nothing, if the protocol has no such role.
    pub fn focus_on(&mut self, role: &str) -> bool {
        if !self.roles().any(|name| family_and_index(name).0 == family_and_index(role).0) {
            return false;
        }
        keep_parts(&mut self.rows, role);
        let in_use: HashSet<&str> = mentioned(&self.rows).into_iter().collect();
        let is_unnamed = !in_use.iter().any(|name| may_be(name, role));
        for lifeline in &mut self.lifelines {
            let same_family = family_and_index(&lifeline.name).0 == family_and_index(role).0;
            lifeline.highlighted = may_be(&lifeline.name, role) || is_unnamed && same_family;
        }
        self.lifelines.retain(|lifeline| lifeline.highlighted || in_use.contains(lifeline.name.as_str()));
        self.title += &format!(", as {role} sees it");
        true
    }

    /// Whom a broadcast from this column is drawn to: in another party's view, only that party.
    pub(crate) fn listeners(&self, from: usize) -> Vec<usize> {
        let to_all = self.lifelines[from].highlighted || !self.lifelines.iter().any(|lifeline| lifeline.highlighted);
        (0..self.lifelines.len()).filter(|&to| to != from && (to_all || self.lifelines[to].highlighted)).collect()
    }
}

/// Members of a family are known to differ only if their indices are two different numbers.
fn may_be(lifeline: &str, role: &str) -> bool {
    let [(family, index), (other_family, other_index)] = [lifeline, role].map(family_and_index);
    let number = |index: Option<&str>| index?.trim().parse::<i128>().ok();
    family == other_family && number(index).zip(number(other_index)).is_none_or(|(a, b)| a == b)
}

/// Every party has a part in each broadcast, choice and end, and later types may use what was picked.
fn keep_parts(rows: &mut Vec<Row>, role: &str) {
    rows.retain_mut(|row| match row {
        Row::Message { from, to: Some(to), .. } => may_be(from, role) || may_be(to, role),
        Row::Message { to: None, .. } | Row::Note { .. } => true,
        Row::Frame(frame, sections) => {
            sections.iter_mut().for_each(|section| keep_parts(&mut section.rows, role));
            *frame == Frame::Choice || sections.iter().any(|Section { rows, .. }| !rows.is_empty())
        }
    });
}

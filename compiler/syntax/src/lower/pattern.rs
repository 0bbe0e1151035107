//! Patterns.

use super::Lowering;
use crate::Kind;
use crate::ast::*;
use crate::tree::Node;

impl Lowering<'_> {
    pub(super) fn pattern(&mut self, node: Node) -> Pattern {
        let kind = match node.kind() {
            Kind::Paren if node.first().kind() != Kind::Rest => return self.pattern(node.first()),
            Kind::Paren | Kind::Tuple => PatternKind::Tuple(self.patterns(node)),
            Kind::Wildcard => PatternKind::Wildcard,
            Kind::Rest => PatternKind::Rest,
            Kind::Path => PatternKind::Path(self.idents(node)),
            Kind::BindPattern => PatternKind::Bind(self.ident(node.first()), Box::new(self.pattern(node.last()))),
            Kind::Literal | Kind::Unary => self.literal(node).map_or(PatternKind::Error, PatternKind::Literal),
            Kind::Range => self.range_pattern(node).unwrap_or(PatternKind::Error),
            Kind::Call => PatternKind::Constructor(self.idents(node.first()), self.patterns(node.last())),
            Kind::Record => self.struct_pattern(node),
            Kind::OrPattern => PatternKind::Or(self.patterns(node)),
            _ => PatternKind::Error,
        };
        Pattern { kind, span: self.span(node) }
    }

    fn patterns(&mut self, list: Node) -> Vec<Pattern> {
        list.nodes().map(|node| self.pattern(node)).collect()
    }

    fn struct_pattern(&mut self, node: Node) -> PatternKind {
        let [path, list] = node.parts();
        let fields = list.nodes().filter(|field| field.kind() == Kind::RecordField).map(|field| {
            let name = self.ident(field.first());
            let pattern = match field.nodes().nth(1) {
                Some(pattern) => self.pattern(pattern),
                None => Pattern { kind: PatternKind::Path(vec![name.clone()]), span: name.span },
            };
            (name, pattern)
        });
        let fields = fields.collect();
        PatternKind::Struct { path: self.idents(path), fields, rest: list.child(Kind::Rest).is_some() }
    }

    fn range_pattern(&mut self, node: Node) -> Option<PatternKind> {
        let dots = node.tokens().next()?;
        let (mut lo, mut hi) = (i64::MIN, Some(i64::MAX));
        for bound in node.nodes() {
            let Literal::Int(value) = self.literal(bound)? else {
                self.error(self.span(bound), "a range pattern needs integers", "use a guard: `x if lo <= x && x < hi`");
                return None;
            };
            if self.span(bound).start < dots.start {
                lo = value;
            } else {
                hi = value.checked_sub(i64::from(dots.kind == Kind::DotDot));
            }
        }
        let hi = hi.filter(|&hi| lo <= hi);
        if hi.is_none() {
            self.error(self.span(node), "this range is empty", "put the smaller bound first");
        }
        Some(PatternKind::Range(lo, hi?))
    }
}

//! Expressions, apart from blocks and control flow.

use super::Lowering;
use super::literal::negates_number;
use crate::Kind;
use crate::ast::*;
use crate::tree::{Child, Node};

impl Lowering<'_> {
    pub(super) fn expression(&mut self, node: Node) -> Expr {
        let kind = match node.kind() {
            Kind::Paren => return self.expression(node.first()),
            Kind::Literal => self.literal(node).map_or(ExprKind::Error, ExprKind::Literal),
            Kind::Unary if negates_number(node) => self.literal(node).map_or(ExprKind::Error, ExprKind::Literal),
            Kind::Unary if node.has(Kind::Minus) => ExprKind::Unary(UnaryOp::Negate, self.boxed(node.first())),
            Kind::Unary if node.has(Kind::Bang) => ExprKind::Unary(UnaryOp::Not, self.boxed(node.first())),
            // The parser has reported the `&` or `*`.
            Kind::Unary => return self.expression(node.first()),
            Kind::Interpolation => self.interpolation(node),
            Kind::Name => ExprKind::Name(self.ident(node).name),
            Kind::Member => ExprKind::Member(self.boxed(node.first()), self.ident(node.last())),
            Kind::Instantiate => ExprKind::Instantiate(self.boxed(node.first()), self.terms(node.last())),
            Kind::Call => ExprKind::Call(self.boxed(node.first()), self.expressions(node.last())),
            Kind::Index => ExprKind::Index(self.boxed(node.first()), self.boxed(node.last())),
            Kind::Tuple => ExprKind::Tuple(self.expressions(node)),
            Kind::Array => ExprKind::Array(self.expressions(node)),
            Kind::Record => self.record(node),
            Kind::Binary => {
                let op = node
                    .tokens()
                    .find_map(|leaf| BinaryOp::from_symbol(leaf.text))
                    .expect("the parser saw an operator");
                ExprKind::Binary(op, self.boxed(node.first()), self.boxed(node.last()))
            }
            Kind::Cast => ExprKind::Cast(self.boxed(node.first()), self.boxed_term(node.last())),
            Kind::Propagate => ExprKind::Propagate(self.boxed(node.first())),
            Kind::Assign => ExprKind::Assign {
                place: self.boxed(node.first()),
                op: node.tokens().find_map(|leaf| BinaryOp::from_symbol(leaf.text.strip_suffix('=')?)),
                value: self.boxed(node.last()),
            },
            Kind::Closure => self.closure(node),
            Kind::Block => ExprKind::Block(self.block(node)),
            Kind::IfExpr => self.if_expression(node),
            Kind::MatchExpr => self.match_expression(node),
            Kind::LoopExpr => self.loop_expression(node),
            Kind::Jump => self.jump(node),
            Kind::OnlyStatic => ExprKind::Static { term: self.boxed_term(node.first()), value: None },
            Kind::AlsoStatic => return self.two_readings(node),
            Kind::Range => {
                self.error(self.span(node), "a range can only stand in a `for`", "write `for i in lo..hi { .. }`");
                ExprKind::Error
            }
            _ => ExprKind::Error,
        };
        Expr { kind, span: self.span(node) }
    }

    pub(super) fn boxed(&mut self, node: Node) -> Box<Expr> {
        Box::new(self.expression(node))
    }

    fn expressions(&mut self, list: Node) -> Vec<Expr> {
        list.nodes().map(|node| self.expression(node)).collect()
    }

    /// A reading that has errors is dropped if the other has none.
    fn two_readings(&mut self, node: Node) -> Expr {
        let before = self.errors.len();
        let term = self.boxed_term(self.tree.static_reading(node));
        let term_is_sound = self.errors.drain(before..).next().is_none();
        let value = self.expression(node.first());
        if !term_is_sound {
            return value;
        }
        let value = self.errors.drain(before..).next().is_none().then(|| Box::new(value));
        Expr { kind: ExprKind::Static { term, value }, span: self.span(node) }
    }

    fn interpolation(&mut self, node: Node) -> ExprKind {
        let parts = node.children().filter_map(|child| match child {
            Child::Node(part) => (part.kind() != Kind::Skipped).then(|| self.expression(part)),
            Child::Token(leaf) if leaf.kind.is_comment() => None,
            Child::Token(leaf) => {
                let text = Some(self.string(leaf)).filter(|text| !text.is_empty())?;
                Some(Expr { kind: ExprKind::Literal(Literal::String(text)), span: self.leaf_span(leaf) })
            }
        });
        ExprKind::Interpolation(parts.collect())
    }

    fn record(&mut self, node: Node) -> ExprKind {
        let [mut owner, list] = node.parts();
        let mut path = Vec::new();
        while owner.kind() == Kind::Member {
            path.push(self.ident(owner.last()));
            owner = owner.first();
        }
        path.push(self.ident(owner));
        path.reverse();
        // In `Point { x }` the name is also the value.
        let fields = list.nodes().filter(|field| field.kind() == Kind::RecordField);
        let fields = fields.map(|field| (self.ident(field.first()), self.expression(field.last()))).collect();
        ExprKind::Struct { path, fields, base: list.clause(Kind::Rest).map(|base| self.boxed(base)) }
    }

    fn closure(&mut self, node: Node) -> ExprKind {
        let params = node
            .list(Kind::Params)
            .map(|param| (self.pattern(param.first()), param.child(Kind::ParamType).map(|ty| self.param_type(ty))))
            .collect();
        let result = self.clause(node, Kind::ResultClause).map(Box::new);
        ExprKind::Closure { params, result, body: self.boxed(node.last()) }
    }
}

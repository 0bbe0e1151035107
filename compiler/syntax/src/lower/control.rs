//! Blocks, branches and loops. `if let`, `while let` and labelled blocks become `match`es and `loop`s here.

use super::{Lowering, name};
use crate::ast::*;
use crate::tree::Node;
use crate::{Kind, Span};

impl Lowering<'_> {
    pub(super) fn block(&mut self, node: Node) -> Block {
        let span = self.span(node);
        let mut statements = Vec::new();
        let mut tail = None;
        for statement in node.nodes() {
            statements.extend(tail.take().map(Statement::Expr));
            match statement.kind() {
                Kind::LetStatement => statements.push(self.let_statement(statement)),
                _ if statement.has(Kind::Semicolon) => {
                    statements.push(Statement::Expr(self.expression(statement.first())));
                }
                _ => tail = Some(self.expression(statement.first())),
            }
        }
        if node.kind() == Kind::Missing {
            tail = Some(Expr { kind: ExprKind::Error, span });
        }
        Block { statements, tail: tail.map(Box::new), span }
    }

    fn let_statement(&mut self, node: Node) -> Statement {
        let value = node.nodes().rfind(|part| part.kind() != Kind::ElseClause).expect("a `let` has a value");
        if node.has_word("static") {
            return Statement::LetStatic { name: self.ident(node.first()), value: self.expression(value) };
        }
        Statement::Let(Box::new(Let {
            mutable: node.has(Kind::Var),
            pattern: self.pattern(node.first()),
            ty: self.clause(node, Kind::TypeClause),
            value: self.expression(value),
            otherwise: node.clause(Kind::ElseClause).map(|block| self.block(block)),
        }))
    }

    pub(super) fn if_expression(&mut self, node: Node) -> ExprKind {
        let [condition, then] = node.parts();
        let then = self.block(then);
        let otherwise = node.nodes().nth(2).map(|next| self.expression(next));
        if condition.kind() == Kind::LetCondition {
            let unit = Expr { kind: ExprKind::Tuple(Vec::new()), span: self.span(condition) };
            return self.let_condition(condition, then, otherwise.unwrap_or(unit));
        }
        ExprKind::If { condition: self.boxed(condition), then, otherwise: otherwise.map(Box::new) }
    }

    fn let_condition(&mut self, node: Node, then: Block, otherwise: Expr) -> ExprKind {
        let [pattern, value] = node.parts();
        let guard = node.nodes().nth(2).map(|guard| self.expression(guard));
        let matched = Arm { pattern: self.pattern(pattern), guard, body: block_expression(then) };
        let anything = Pattern { kind: PatternKind::Wildcard, span: self.span(node) };
        ExprKind::Match(self.boxed(value), vec![matched, Arm { pattern: anything, guard: None, body: otherwise }])
    }

    pub(super) fn match_expression(&mut self, node: Node) -> ExprKind {
        let subject = self.boxed(node.first());
        let arms = node.list(Kind::Arms).map(|arm| Arm {
            pattern: self.pattern(arm.first()),
            guard: arm.clause(Kind::Guard).map(|guard| self.expression(guard)),
            body: self.expression(arm.last()),
        });
        let arms = arms.collect();
        if node.has(Kind::Match) { ExprKind::Match(subject, arms) } else { ExprKind::Offer(subject, arms) }
    }

    pub(super) fn loop_expression(&mut self, node: Node) -> ExprKind {
        let label = self.label(node);
        let clauses = node.nodes().filter(|part| part.kind() == Kind::InvariantClause);
        let invariants = clauses.flat_map(Node::nodes).map(|invariant| self.invariant(invariant)).collect();
        let mut body = self.block(node.last());
        let span = body.span;
        let is_block = ![Kind::For, Kind::While, Kind::Loop].into_iter().any(|word| node.has(word));
        let head = if node.has(Kind::For) {
            self.for_head(node)
        } else if let Some(condition) = node.child(Kind::LetCondition) {
            let leave = ExprKind::Break { label: None, value: None };
            let choice = self.let_condition(condition, body, Expr { kind: leave, span: self.span(condition) });
            body = block_of(choice, span);
            LoopHead::Forever
        } else if node.has(Kind::While) {
            LoopHead::While(self.expression(node.first()))
        } else {
            if is_block {
                let value = Some(Box::new(block_expression(body)));
                body = block_of(ExprKind::Break { label: label.clone(), value }, span);
            }
            LoopHead::Forever
        };
        ExprKind::Loop(Box::new(Loop { label, is_block, head, invariants, body }))
    }

    fn for_head(&mut self, node: Node) -> LoopHead {
        let [pattern, mut source] = node.parts();
        let pattern = self.pattern(pattern);
        while source.kind() == Kind::Paren {
            source = source.first();
        }
        if source.kind() != Kind::Range {
            return LoopHead::Each { pattern, array: self.expression(source) };
        }
        let [lo, hi] = source.parts().map(|bound| self.expression(bound));
        LoopHead::Range { variable: pattern, lo, hi, inclusive: source.has(Kind::DotDotEq) }
    }

    fn invariant(&mut self, node: Node) -> Invariant {
        let term = self.term(node.last());
        if node.has(Kind::Colon) { Invariant::Type(self.ident(node.first()), term) } else { Invariant::Fact(term) }
    }

    pub(super) fn jump(&mut self, node: Node) -> ExprKind {
        let label = self.label(node);
        let value = node.nodes().next().map(|value| self.boxed(value));
        if node.has(Kind::Break) {
            ExprKind::Break { label, value }
        } else if node.has(Kind::Continue) {
            ExprKind::Continue { label }
        } else {
            ExprKind::Return(value)
        }
    }

    fn label(&self, node: Node) -> Option<Ident> {
        let leaf = node.tokens().find(|leaf| leaf.kind == Kind::Label)?;
        Some(Ident { name: name(&leaf.text[1..]), span: self.leaf_span(leaf) })
    }
}

fn block_expression(block: Block) -> Expr {
    Expr { span: block.span, kind: ExprKind::Block(block) }
}

fn block_of(tail: ExprKind, span: Span) -> Block {
    Block { statements: Vec::new(), tail: Some(Box::new(Expr { kind: tail, span })), span }
}

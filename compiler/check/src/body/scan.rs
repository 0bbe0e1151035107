//! Which names a loop uses and assigns to. Scopes are ignored, so it may find too many.

use mpds_syntax::ast::{Block, Expr, ExprKind, Loop, LoopHead, Name, Statement};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Uses<'a> {
    pub mentioned: FxHashSet<&'a Name>,
    /// Apart from assignments to elements.
    pub assigned: FxHashSet<&'a Name>,
    /// The names that `skip` is called on.
    pub skipping: FxHashSet<&'a Name>,
}

impl<'a> Uses<'a> {
    /// What is evaluated each time round.
    pub fn of(written: &'a Loop) -> Uses<'a> {
        let mut uses = Uses::default();
        if let LoopHead::While(condition) = &written.head {
            uses.expr(condition);
        }
        uses.block(&written.body);
        uses
    }

    fn block(&mut self, block: &'a Block) {
        for statement in &block.statements {
            match statement {
                Statement::Let(written) => {
                    self.expr(&written.value);
                    written.otherwise.iter().for_each(|otherwise| self.block(otherwise));
                }
                Statement::LetStatic { value, .. } | Statement::Expr(value) => self.expr(value),
            }
        }
        self.all(block.tail.as_deref());
    }

    fn all(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn expr(&mut self, expr: &'a Expr) {
        use ExprKind::*;
        match &expr.kind {
            Name(name) => drop(self.mentioned.insert(name)),
            Literal(_) | Continue { .. } | Error => {}
            Interpolation(parts) | Tuple(parts) | Array(parts) => self.all(parts),
            Member(owner, name) => {
                if let (Name(owner), "skip") = (&owner.kind, name.name.as_str()) {
                    self.skipping.insert(owner);
                }
                self.expr(owner);
            }
            Instantiate(only, _) | Unary(_, only) | Cast(only, _) | Propagate(only) | Closure { body: only, .. } => {
                self.expr(only)
            }
            Break { value, .. } | Return(value) | Static { value, .. } => self.all(value.as_deref()),
            Call(callee, args) => self.all([&**callee].into_iter().chain(args)),
            Index(left, right) | Binary(_, left, right) => self.all([&**left, right]),
            Struct { fields, base, .. } => self.all(fields.iter().map(|(_, value)| value).chain(base.as_deref())),
            Assign { place, value, .. } => {
                let mut root = &**place;
                while let Member(owner, _) = &root.kind {
                    root = owner;
                }
                if let Name(name) = &root.kind {
                    self.assigned.insert(name);
                }
                self.all([&**place, value]);
            }
            Block(block) => self.block(block),
            If { condition, then, otherwise } => {
                self.all([&**condition].into_iter().chain(otherwise.as_deref()));
                self.block(then);
            }
            Match(subject, arms) | Offer(subject, arms) => self
                .all([&**subject].into_iter().chain(arms.iter().flat_map(|arm| arm.guard.iter().chain([&arm.body])))),
            Loop(written) => {
                match &written.head {
                    LoopHead::Forever => {}
                    LoopHead::While(only) | LoopHead::Each { array: only, .. } => self.expr(only),
                    LoopHead::Range { lo, hi, .. } => self.all([lo, hi]),
                }
                self.block(&written.body);
            }
        }
    }
}

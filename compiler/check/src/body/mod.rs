//! Function bodies: each expression is checked and turned into the core language in one pass.

mod apply;
mod assign;
mod built_in;
mod calls;
mod changes;
mod closures;
mod control;
mod data;
mod due;
mod erase;
mod exhaustive;
mod fields;
mod flow;
mod function_values;
mod items;
mod join;
mod loop_head;
mod loops;
mod matches;
mod offer;
mod operations;
mod operators;
mod patterns;
mod places;
mod proofs;
mod rounds;
mod scan;
mod sessions;
mod variables;
mod witness;

pub use erase::erase;
pub use items::CheckedFunction;

use crate::checker::Checker;
use crate::term::{Head, ItemId, Term};
use mpds_core::{Expr, ExprKind as Node, LocalId, Ty};
use mpds_syntax::ast::{self, ExprKind};
use mpds_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most expressions that are checked for one function. Loops and the shared arms of an `offer` may count again.
const MOST_VISITS: usize = 2_000_000;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Running,
    /// In a proof function or the arguments of one: nothing may have an effect, and statics are values.
    Erased,
    Constant,
}

#[derive(Default)]
pub struct Body {
    /// Those in scope, oldest first.
    pub variables: Vec<variables::Variable>,
    /// The variables that may be owned.
    owned: Vec<usize>,
    /// The variables that name a part of another.
    aliases: Vec<usize>,
    /// The earlier states of variables, so that a branch can be undone.
    trail: Vec<(usize, variables::State)>,
    locks: Vec<changes::Lock>,
    /// The function, and the closures that are open inside it.
    frames: Vec<control::Frame>,
    locals: Vec<erase::Local>,
    /// The further types that owned locals take, by assignment or from a borrow.
    later_local_types: Vec<(LocalId, Term)>,
    type_params: Vec<Term>,
    /// The roles, sets and casts that callers pass if they turn out to be needed.
    passed: Vec<(Term, LocalId)>,
    calls: Vec<CallSite>,
    contracts: Vec<mpds_contract::Contract>,
    recursions: Vec<Recursion>,
    writes: crate::writes::Writes,
    /// A proof function's `decreases`.
    measure: Option<Term>,
    /// What earlier tries have taught about each loop.
    revisions: FxHashMap<Span, Vec<(usize, loop_head::Revision)>>,
    /// The variables whose `invariant` has not been read yet.
    undescribed: Vec<usize>,
    /// The conditions of the `if`s that have no `else`.
    bare_conditions: FxHashSet<Span>,
    last_exified: Option<Term>,
    loop_count: u32,
    visits: usize,
    mode: Mode,
    /// Control cannot get here.
    pub dead: bool,
    /// An error was dropped because the facts seemed to rule the path out.
    pub ruled_out: bool,
    /// The dead code here deserves no warning, or has had one.
    quiet: bool,
}

impl Body {
    pub fn is_erased(&self) -> bool {
        self.mode == Mode::Erased
    }

    pub fn is_running(&self) -> bool {
        !self.frames.is_empty()
    }
}

/// A `Call` node holds the place of one of these until the program is linked.
pub struct CallSite {
    pub callee: ItemId,
    /// For each static that the callee may need at run time: its value, or why it has none.
    pub witnesses: Vec<Result<Expr, Box<Diagnostic>>>,
}

/// A use of a proof function by another, or of a constant by another.
pub struct Recursion {
    pub callee: ItemId,
    /// What to report if it lies on a cycle.
    pub problem: Option<Diagnostic>,
}

#[derive(Clone)]
pub struct Value {
    pub code: Expr,
    /// With its hidden statics opened.
    pub ty: Term,
}

/// What becomes of an expression's value. A branch hands this on to each of its arms.
#[derive(Clone, Copy)]
pub enum Want<'a> {
    Any,
    /// Only advice for inference.
    Hint(&'a Term),
    /// With what to call the value in a message.
    Type(&'a Term, &'a str),
    Return,
    /// It ends the body of the innermost loop.
    Continue,
}

impl<'a> Want<'a> {
    fn hinted(hint: Option<&'a Term>) -> Want<'a> {
        hint.map_or(Want::Any, Want::Hint)
    }
}

fn node(kind: Node, ty: Ty, span: Span) -> Expr {
    Expr { kind, ty, span }
}

fn unit(span: Span) -> Expr {
    node(Node::Unit, Ty::Unit, span)
}

fn unreachable(span: Span) -> Expr {
    node(Node::Unreachable, Ty::Never, span)
}

fn if_node(condition: Expr, then: Expr, otherwise: Expr) -> Node {
    Node::If { condition: Box::new(condition), then: Box::new(then), otherwise: Box::new(otherwise) }
}

/// `last`, after the statements that prepare it.
fn after(mut setup: Vec<Expr>, last: Expr) -> Expr {
    if setup.is_empty() {
        return last;
    }
    let (ty, span) = (last.ty.clone(), last.span);
    setup.push(last);
    node(Node::Block(setup), ty, span)
}

impl Value {
    fn unit(span: Span) -> Value {
        Value { code: unit(span), ty: Term::unit() }
    }

    fn error(span: Span) -> Value {
        Value { code: unreachable(span), ty: Term::error() }
    }

    /// What an operation gives whose operand has this type, and is of no use to it.
    fn never_or_error(operand: &Term, span: Span) -> Value {
        Value {
            code: unreachable(span),
            ty: if *operand.head() == Head::Never { Term::never() } else { Term::error() },
        }
    }

    fn after(self, setup: Vec<Expr>) -> Value {
        Value { code: after(setup, self.code), ty: self.ty }
    }
}

impl Checker<'_> {
    fn value(&mut self, kind: Node, ty: Term, span: Span) -> Value {
        let ty = self.within_size(ty, span);
        Value { code: node(kind, self.erased(&ty), span), ty }
    }

    fn fail(&mut self, code: Code, span: Span, message: impl Into<String>) -> Value {
        self.error(code, span, message);
        Value::error(span)
    }

    fn hint_of(&self, want: Want<'_>) -> Option<Term> {
        match want {
            Want::Hint(ty) | Want::Type(ty, _) => Some(self.resolve(ty)),
            Want::Return => Some(self.resolve(&self.frame().result)),
            Want::Any | Want::Continue => None,
        }
    }

    fn expr(&mut self, written: &ast::Expr, want: Want<'_>) -> Value {
        let span = written.span;
        self.body.visits += 1;
        if self.body.visits > MOST_VISITS {
            (self.body.dead, self.body.quiet) = (true, true);
            return Value::error(span);
        }
        let value = self.live_code(|checker| match &written.kind {
            ExprKind::Block(block) => checker.block(block, want),
            ExprKind::If { condition, then, otherwise } => {
                checker.branch(condition, then, otherwise.as_deref(), want, span)
            }
            ExprKind::Match(scrutinee, arms) => checker.match_arms(scrutinee, arms, want, span),
            ExprKind::Offer(endpoint, arms) => checker.offer(endpoint, arms, want, span),
            _ => {
                let hint = checker.hint_of(want);
                let start = (!checker.body.dead).then(|| checker.facts.len());
                let mut value = checker.leaf(written, hint.as_ref());
                value.ty = checker.reopened(&value.ty);
                start.into_iter().for_each(|facts| checker.doubt_excuse(&value.ty, facts, span));
                if *value.ty.head() == Head::Never {
                    value.code = checker.keeping_unused(value.code);
                    checker.body.dead = true;
                }
                checker.deliver(value, want, "")
            }
        });
        self.doubt(&value.ty, span);
        value
    }

    /// Checks code on a path that may be, or turn out to be, impossible. What cannot run is left out of the core.
    fn live_code(&mut self, work: impl FnOnce(&mut Self) -> Value) -> Value {
        let was_dead = self.body.dead;
        let mut value = work(self);
        let span = value.code.span;
        if self.end_impossible_path() {
            value.code = after(vec![value.code], unreachable(span));
        }
        if was_dead {
            value.code = unreachable(span);
        }
        value
    }

    fn doubt(&mut self, ty: &Term, span: Span) {
        if !self.body.dead && self.resolve(ty).has_error() {
            self.findings.doubts.push(span);
        }
    }

    /// An error loses the code of its expression. So it is no excuse that the path ends within the expression, which
    /// began with this many facts: what ends it would be lost too.
    fn doubt_excuse(&mut self, ty: &Term, facts: usize, span: Span) {
        if ty.has_error() && (self.body.dead || self.body.ruled_out) && !self.facts.first_are_contradictory(facts) {
            self.findings.doubts.push(span);
        }
    }

    /// Ends the path if an error on it was dropped, since what follows would build on that error.
    fn end_impossible_path(&mut self) -> bool {
        let ends = std::mem::take(&mut self.body.ruled_out) && !self.body.dead && self.facts.contradictory();
        self.body.dead |= ends;
        self.body.quiet |= ends;
        ends
    }

    /// Does what is wanted with a value. `origin` says where it comes from, if that is not plain.
    fn deliver(&mut self, value: Value, want: Want<'_>, origin: &str) -> Value {
        let named = |what: &str| if origin.is_empty() { what.into() } else { format!("{origin}, so {what}") };
        match want {
            Want::Any | Want::Hint(_) => value,
            Want::Type(expected, what) => self.fit(value, expected, &named(what)),
            Want::Return => self.leave_function(value, &named("the result")),
            Want::Continue => {
                let value = self.fit(value, &Term::unit(), "the body of a loop");
                let span = value.code.span;
                self.go_round(None, span).after(vec![value.code])
            }
        }
    }

    fn fit(&mut self, value: Value, expected: &Term, what: &str) -> Value {
        let ty = match self.settled(|checker| checker.coerce(&value.ty, expected)) {
            Ok(ty) => self.reopened(&ty),
            Err(cause) => {
                self.report_misfit(&cause, what, &value.ty, expected, value.code.span);
                Term::error()
            }
        };
        Value { ty, ..value }
    }

    /// A type whose unknowns may have been solved, since it was opened, to types that hide statics.
    fn reopened(&mut self, ty: &Term) -> Term {
        let ty = self.resolve(ty);
        if ty.hides_statics() { self.open_value(&ty) } else { ty }
    }

    fn leaf(&mut self, written: &ast::Expr, hint: Option<&Term>) -> Value {
        let span = written.span;
        if self.is_place(written) {
            return self.read_place(written, hint);
        }
        match &written.kind {
            ExprKind::Literal(literal) => self.literal(literal, span),
            ExprKind::Interpolation(parts) => self.interpolation(parts, span),
            ExprKind::Name(_) | ExprKind::Member(..) | ExprKind::Instantiate(..) => self.named_value(written, hint),
            ExprKind::Call(callee, args) => self.scoped(span, |checker| checker.call(callee, args, hint, span)),
            ExprKind::Tuple(parts) => self.tuple(parts, hint, span),
            ExprKind::Array(elements) => self.array(elements, hint, span),
            ExprKind::Struct { path, fields, base } => {
                self.scoped(span, |checker| checker.struct_literal(path, fields, base.as_deref(), hint, span))
            }
            ExprKind::Unary(op, operand) => self.unary(*op, operand, span),
            ExprKind::Binary(ast::BinaryOp::And | ast::BinaryOp::Or, ..) => self.logical(written),
            ExprKind::Binary(op, left, right) => self.scoped(span, |checker| {
                let left = checker.expr(left, Want::Any);
                let held = checker.hold(&left);
                let right = checker.expr(right, Want::Hint(&left.ty.forgotten()));
                checker.release(held);
                checker.binary_operation(*op, left, right, span)
            }),
            ExprKind::Cast(operand, target) => self.conversion(operand, target, span),
            ExprKind::Propagate(operand) => self.propagate(operand, span),
            ExprKind::Assign { place, op, value } => {
                self.scoped(span, |checker| checker.assignment(place, *op, value, span))
            }
            ExprKind::Closure { params, result, body } => self.closure(params, result.as_deref(), body, hint, span),
            ExprKind::Loop(written) => self.scoped(span, |checker| checker.any_loop(written, hint, span)),
            ExprKind::Break { label, value } => self.leave_loop(label.as_ref(), value.as_deref(), span),
            ExprKind::Continue { label } => self.go_round(label.as_ref(), span),
            ExprKind::Return(Some(value)) => self.expr(value, Want::Return),
            ExprKind::Return(None) => self.leave_function(Value::unit(span), "the result"),
            ExprKind::Static { value: Some(value), .. } => self.expr(value, Want::hinted(hint)),
            ExprKind::Static { .. } => self.fail(Code::Type, span, "expected a value, but this is a static"),
            ExprKind::Error => {
                (self.body.dead, self.body.quiet) = (true, true);
                Value::error(span)
            }
            ExprKind::Index(..)
            | ExprKind::Block(_)
            | ExprKind::If { .. }
            | ExprKind::Match(..)
            | ExprKind::Offer(..) => self.expr(written, Want::hinted(hint)),
        }
    }

    /// Reports something that a proof function or a constant may not do. Tells whether it is allowed.
    fn allows_effect(&mut self, what: &str, span: Span) -> bool {
        match self.body.mode {
            Mode::Running => return true,
            Mode::Constant => drop(self.error(Code::Type, span, format!("a constant cannot {what}"))),
            Mode::Erased => {
                let error = Diagnostic::new(Code::Erased, span, format!("a proof cannot {what}"));
                self.report(error.note("a proof function is erased with its calls, arguments included"));
            }
        }
        false
    }
}

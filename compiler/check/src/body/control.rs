//! Blocks, conditions, `if`, `return` and `?`.

use super::flow::{Exit, Mark};
use super::join::Fallback;
use super::variables::{Access, State, binding};
use super::{Mode, Value, Want, after, if_node, node, unit, unreachable};
use crate::checker::Checker;
use crate::decl::Space;
use crate::term::{Head, Sort, SymbolKind, Term};
use mpds_core::{Arm, DataId, Expr, ExprKind as Node, Pattern, Primitive, Ty};
use mpds_syntax::ast::{self, BinaryOp, ExprKind, Statement, UnaryOp};
use mpds_syntax::{Code, Diagnostic, Span};

/// For this many operands of `&&` or `||`, the path on which one decides also knows that the earlier ones did not.
const FULLY_TRACKED: usize = 16;

/// A function or a closure that is being checked.
pub struct Frame {
    pub start: Mark,
    pub result: Term,
    /// Each `&` parameter, and the type that it is given back with.
    pub borrows: Vec<(usize, Term)>,
    pub loops: Vec<super::loops::OpenLoop>,
    /// The outer owned variables that a closure uses, and where it first does.
    pub captured: Vec<(usize, Span)>,
    /// Where a closure returns, and the states of the outer variables there.
    pub returns: Vec<(Span, Vec<(usize, State)>)>,
}

impl Frame {
    pub fn new(start: Mark, result: Term) -> Frame {
        Frame { start, result, borrows: Vec::new(), loops: Vec::new(), captured: Vec::new(), returns: Vec::new() }
    }
}

/// A condition's code, and the paths on which it is true and false.
pub struct Split {
    pub code: Expr,
    pub yes: Exit,
    pub no: Exit,
}

impl Checker<'_> {
    pub(super) fn frame(&self) -> &Frame {
        self.body.frames.last().expect("expressions are checked inside a function")
    }

    pub(super) fn frame_mut(&mut self) -> &mut Frame {
        self.body.frames.last_mut().expect("expressions are checked inside a function")
    }

    pub(super) fn note_capture(&mut self, variable: usize, span: Span) {
        let frame = self.frame();
        if variable >= frame.start.variables
            || frame.captured.iter().any(|(known, _)| *known == variable)
            || !self.is_owned(&self.type_of(variable))
        {
            return;
        }
        self.frame_mut().captured.push((variable, span));
        let own = &self.body.variables[variable];
        if !matches!(own.access, Access::Own) {
            let error = Diagnostic::new(
                Code::Linear,
                span,
                format!("{} is only borrowed, so a closure cannot capture it", own.described()),
            );
            self.report(error.label(own.name.span, "borrowed here"));
        }
    }

    pub(super) fn block(&mut self, block: &ast::Block, want: Want<'_>) -> Value {
        self.scoped(block.span, |checker| {
            let (mut statements, mut refutable) = (Vec::new(), Vec::new());
            for statement in &block.statements {
                let (was_dead, before) = (checker.body.dead, statements.len());
                let found = checker.statement(statement, &mut statements);
                if was_dead {
                    statements.truncate(before);
                } else {
                    refutable.extend(found.map(|found| (statements.len(), found)));
                }
                if checker.end_impossible_path() {
                    statements.push(unreachable(block.span));
                }
            }
            let end = Span { start: block.span.end.saturating_sub(1), ..block.span };
            let last = match &block.tail {
                Some(tail) => {
                    checker.warn_if_dead(tail.span);
                    checker.expr(tail, want)
                }
                None if checker.body.dead => Value { code: unreachable(end), ty: Term::never() },
                None => {
                    // A last statement of type `()` is the block's value, which keeps a call there in tail position.
                    let is_last = refutable.last().is_none_or(|(start, _)| *start < statements.len());
                    let last =
                        statements.pop_if(|last| is_last && last.ty == Ty::Unit && !matches!(last.kind, Node::Let(..)));
                    let code = last.map_or(unit(end), |last| node(Node::Block(vec![last]), Ty::Unit, end));
                    checker.deliver(Value { code, ty: Term::unit() }, want, "this block ends with no value")
                }
            };
            let mut code = last.code;
            for (start, found) in refutable.into_iter().rev() {
                let body = after(statements.split_off(start), code);
                let ty = body.ty.clone();
                let arms = vec![
                    Arm { pattern: found.pattern, guard: None, body },
                    Arm { pattern: Pattern::Wildcard, guard: None, body: found.otherwise },
                ];
                code = node(Node::Match { scrutinee: Box::new(found.scrutinee), arms }, ty, block.span);
            }
            Value { code: after(statements, code), ty: last.ty }
        })
    }

    fn warn_if_dead(&mut self, span: Span) {
        if self.body.dead && !std::mem::replace(&mut self.body.quiet, true) {
            self.error(Code::Unreachable, span, "this code is never reached");
        }
    }

    fn statement(&mut self, statement: &Statement, statements: &mut Vec<Expr>) -> Option<super::assign::Refutable> {
        let span = match statement {
            Statement::Let(written) => written.pattern.span.to(written.value.span),
            Statement::LetStatic { value, .. } | Statement::Expr(value) => value.span,
        };
        self.warn_if_dead(span);
        let mut refutable = None;
        match statement {
            Statement::Let(written) => refutable = self.let_statement(written, statements),
            Statement::LetStatic { name, value } => self.let_static(name, value, statements),
            Statement::Expr(written) => {
                let value = self.expr(written, Want::Any);
                if self.is_linear(&value.ty) {
                    let error = self.with_duty(
                        Diagnostic::new(Code::Linear, span, "this value must be used up, but is dropped"),
                        &value.ty,
                    );
                    self.report(error);
                }
                statements.push(value.code);
            }
        }
        self.within_budget(span);
        refutable
    }

    /// Checks a condition, and rewinds to the mark.
    pub(super) fn condition(&mut self, written: &ast::Expr, mark: &Mark) -> Split {
        let span = written.span;
        let truth = |value| node(Node::Bool(value), Ty::Bool, span);
        let value = match &written.kind {
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), ..) => return self.chain(*op, written, mark),
            ExprKind::Unary(UnaryOp::Not, inner) => {
                let inner = self.condition(inner, mark);
                return Split {
                    code: node(Node::Primitive(Primitive::Not, vec![inner.code]), Ty::Bool, span),
                    yes: inner.no,
                    no: inner.yes,
                };
            }
            ExprKind::Static { term, .. } if self.body.mode == Mode::Erased => {
                Value { code: truth(true), ty: Term::bool_of(self.checked_static(term, &Sort::Bool, None)) }
            }
            _ => self.expr(written, Want::Type(&Term::leaf(Head::Bool), "a condition")),
        };
        let fact = value.ty.index().map_or_else(Term::error, |fact| self.resolve(fact));
        let exit = self.take_exit(mark, &Term::unit(), span);
        Split { code: value.code, yes: exit.clone().assuming(&fact), no: exit.assuming(&fact.negated()) }
    }

    /// Operands joined by one of `&&` and `||`. Each either decides the whole, or goes on to the next.
    fn chain(&mut self, op: BinaryOp, written: &ast::Expr, mark: &Mark) -> Split {
        let (span, is_and) = (written.span, op == BinaryOp::And);
        let (mut operands, mut first) = (Vec::new(), written);
        while let ExprKind::Binary(own, left, right) = &first.kind
            && *own == op
        {
            operands.push(&**right);
            first = left;
        }
        operands.push(first);
        let (mut code, mut decided) = (None, Vec::new());
        for operand in operands.into_iter().rev() {
            let before = self.mark();
            let split = self.condition(operand, &before);
            let (onward, deciding) = if is_and { (split.yes, split.no) } else { (split.no, split.yes) };
            self.enter(deciding);
            let exit = self.exit(if decided.len() < FULLY_TRACKED { mark } else { &before }, &Term::unit(), span);
            decided.push(Exit { changes: self.changes_since(mark), ..exit });
            self.rewind(&before);
            self.enter(onward);
            let verdict = node(Node::Bool(!is_and), Ty::Bool, span);
            code = Some(match code {
                Some(earlier) if is_and => node(if_node(earlier, split.code, verdict), Ty::Bool, span),
                Some(earlier) => node(if_node(earlier, verdict, split.code), Ty::Bool, span),
                None => split.code,
            });
        }
        let (code, onward) = (code.unwrap_or_else(|| unreachable(span)), self.take_exit(mark, &Term::unit(), span));
        let decided = self.merge(mark, decided, span);
        if is_and { Split { code, yes: onward, no: decided } } else { Split { code, yes: decided, no: onward } }
    }

    /// `&&` or `||` as a value.
    pub(super) fn logical(&mut self, written: &ast::Expr) -> Value {
        let mark = self.mark();
        let Split { code, yes, no } = self.condition(written, &mark);
        let exits =
            [(yes, true), (no, false)].map(|(exit, value)| Exit { value: Term::bool_of(Term::truth(value)), ..exit });
        Value { code, ty: self.join(&mark, exits.into(), Fallback::default()) }
    }

    pub(super) fn branch(
        &mut self,
        condition: &ast::Expr,
        then: &ast::Block,
        otherwise: Option<&ast::Expr>,
        want: Want<'_>,
        span: Span,
    ) -> Value {
        let mark = self.mark();
        let Split { code, yes, no } = self.condition(condition, &mark);
        self.body.bare_conditions.extend(otherwise.is_none().then_some(condition.span));
        let nothing = Term::unit();
        let first_want = match (otherwise, want) {
            (None, Want::Any | Want::Hint(_)) => Want::Type(&nothing, "the value of an `if` with no `else`"),
            _ => want,
        };
        self.enter(yes);
        let first = self.live_code(|checker| checker.block(then, first_want));
        let first_exit = self.take_exit(&mark, &first.ty, then.span);
        self.enter(no);
        let (second, second_span) = match otherwise {
            Some(otherwise) => (self.expr(otherwise, want), otherwise.span),
            None => (
                self.live_code(|checker| checker.deliver(Value::unit(condition.span), want, "this `if` has no `else`")),
                condition.span,
            ),
        };
        let second_exit = self.take_exit(&mark, &second.ty, second_span);
        let ty = self.join_arms(&mark, vec![first_exit, second_exit], want);
        self.value(if_node(code, first.code, second.code), ty, span)
    }

    /// What to say at the place where a path ends, which for an `if` with no `else` is its condition.
    pub(super) fn ending(&self, span: Span, usual: &'static str) -> &'static str {
        if self.body.bare_conditions.contains(&span) { "when this is false, nothing uses it" } else { usual }
    }

    pub(super) fn join_arms(&mut self, mark: &Mark, exits: Vec<Exit>, want: Want<'_>) -> Term {
        let value = if let Want::Type(known, _) = want { Some(known) } else { None };
        self.join(mark, exits, Fallback { value, case: None })
    }

    /// Takes a call that never returns out of tail position if something linear is unused. The frame then keeps that,
    /// for a failure to cancel it with its cause.
    pub(super) fn keeping_unused(&mut self, endless: Expr) -> Expr {
        let ends = std::iter::successors(Some(&endless), |code| match &code.kind {
            Node::Block(statements) => statements.last(),
            _ => None,
        });
        let is_call = ends.last().is_some_and(|last| matches!(last.kind, Node::Call { .. } | Node::CallValue { .. }));
        let Some(frame) = self.body.frames.last().filter(|_| is_call) else { return endless };
        let own = self.body.owned.partition_point(|&variable| variable < frame.start.variables);
        let count = self.body.owned.len();
        let is_unused = |place| {
            let variable = self.body.owned[place];
            let state = self.state(variable).clone();
            self.globals.holding(&self.resolve(&state.ty)).linear && self.holds_linear(variable, &state)
        };
        let span = endless.span;
        if (own..count).any(is_unused) { after(vec![endless], unreachable(span)) } else { endless }
    }

    pub(super) fn leave_function(&mut self, value: Value, what: &str) -> Value {
        let span = value.code.span;
        let value = self.fit(value, &self.frame().result.clone(), what);
        if self.body.dead {
            return Value { ty: Term::never(), ..value };
        }
        for (variable, back) in self.frame().borrows.clone() {
            let ty = self.type_of(variable);
            if let Err(cause) = self.settled(|checker| checker.coerce(&ty, &back)) {
                let what = format!("{} is given back here, so it", self.body.variables[variable].described());
                self.report_misfit(&cause, &what, &ty, &back, span);
            }
        }
        let start = self.frame().start;
        self.require_used(start.variables, span, self.ending(span, "the function returns here"));
        if self.body.frames.len() > 1 {
            let changes = self.changes_since(&start);
            self.frame_mut().returns.push((span, changes));
        }
        self.body.dead = true;
        Value { code: node(Node::Return(Box::new(value.code)), Ty::Never, span), ty: Term::never() }
    }

    /// `value?`
    pub(super) fn propagate(&mut self, operand: &ast::Expr, span: Span) -> Value {
        let value = self.expr(operand, Want::Any);
        let ty = self.resolve(&value.ty);
        let is = |path, name| matches!(ty.head(), Head::Data(data) if Some(data.id) == self.globals.library_item(path, Space::Type, name));
        let (Head::Data(data), true) = (ty.head(), is("std.option", "Option") || is("std.result", "Result")) else {
            self.report_kind(&ty, operand.span, "`?` needs an `Option` or a `Result`");
            return Value::never_or_error(&ty, span).after(vec![value.code]);
        };
        let constructors = self.globals.constructors(data.id);
        let good = constructors
            .iter()
            .position(|constructor| matches!(constructor.name.name.as_str(), "Some" | "Ok"))
            .unwrap_or(0) as u32;
        let number = DataId(self.globals.item(data.id).number);
        let arm = |constructor, fields, body| Arm {
            pattern: Pattern::Construct { data: number, constructor, fields },
            guard: None,
            body,
        };

        let mark = self.mark();
        let (patterns, fields) = ty
            .args()
            .get(1)
            .map(|error| self.passed_on(error, span))
            .into_iter()
            .map(|(pattern, error)| (pattern, error.code))
            .unzip();
        let any = Term::variable("_", Sort::VType, SymbolKind::Unknown, None);
        let failure = ty.with_args([any].into_iter().chain(ty.args().get(1).cloned()).collect());
        let failure = self.value(Node::Construct { data: number, constructor: 1 - good, fields }, failure, span);
        let early = self.leave_function(failure, "`?` returns early, so the result").code;
        self.rewind(&mark);

        let (pattern, kept) = self.passed_on(ty.arg(0), span);
        let arms = vec![arm(good, vec![pattern], kept.code), arm(1 - good, patterns, early)];
        self.value(Node::Match { scrutinee: Box::new(value.code), arms }, kept.ty, span)
    }

    /// A pattern that binds a value, and the code that takes it from there.
    fn passed_on(&mut self, ty: &Term, span: Span) -> (Pattern, Value) {
        let (local, ty) = (self.new_local("", ty, false), self.open_value(ty));
        let kind = if self.is_owned(&ty) { Node::Move(local) } else { Node::Local(local) };
        (binding(local), self.value(kind, ty, span))
    }
}

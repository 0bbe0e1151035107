//! The items that have a body: functions, constants and tests.

use super::calls::passable;
use super::control::Frame;
use super::variables::{Access, binding, let_node, unnamed};
use super::{CallSite, MOST_VISITS, Mode, Recursion, Want, after, node};
use crate::checker::Checker;
use crate::elaborate::plain_name;
use crate::term::{Head, ItemId, Param, Passing, Signature, Substitution, SymbolKind, Term};
use mpds_core::{Expr, ExprKind as Node, Function, LocalId, Ty};
use mpds_syntax::ast::{self, ItemKind, Pattern};
use mpds_syntax::{Code, Diagnostic, Span};

/// A function whose calls are not linked yet.
pub struct CheckedFunction {
    pub function: Function,
    /// The locals for the statics that callers pass, if they are needed.
    pub passed: Vec<LocalId>,
    pub calls: Vec<CallSite>,
    pub contracts: Vec<mpds_contract::Contract>,
    pub recursions: Vec<Recursion>,
    pub writes: crate::writes::Writes,
}

fn is_plain(ty: &Term) -> bool {
    matches!(ty.head(), Head::Int | Head::Float | Head::Bool | Head::String | Head::Error)
}

impl Checker<'_> {
    pub fn check_body(&mut self, id: ItemId) -> CheckedFunction {
        let item = self.globals.item(id).ast;
        let (declared, span) = (self.globals.signature(id), item.name.span);
        let mut renaming = Substitution::default();
        let statics = renaming.rename(&declared.binders, SymbolKind::Rigid);
        let signature = declared.instantiated(&renaming);
        self.body.type_params = statics.iter().filter(|own| own.binder().sort.is_type()).cloned().collect();
        self.body.frames.push(Frame::new(self.mark(), signature.result.clone()));
        for own in passable(declared).into_iter().map(|place| &statics[place]) {
            let is_number = own.binder().sort.is_int() || own.binder().sort == crate::term::Sort::Role;
            let local = self.new_local(
                &own.binder().name,
                &if is_number { Term::leaf(Head::Int) } else { Term::leaf(Head::Service) },
                false,
            );
            self.body.passed.push((own.clone(), local));
        }
        let (params, body) = match &item.kind {
            ItemKind::Function(function) => {
                self.scoped(item.span, |checker| checker.function_body(id, function, &signature, &statics))
            }
            ItemKind::Const { value, .. } => {
                self.body.mode = Mode::Constant;
                self.well_formed(&signature.result, None, span);
                (Vec::new(), Some(self.expr(value, Want::Return).code))
            }
            ItemKind::Test { body } => (Vec::new(), Some(self.block(body, Want::Return).code)),
            _ => (Vec::new(), None),
        };
        self.finished(self.globals.full_name(id), params, &signature.result, body, span)
    }

    fn finished(
        &mut self,
        name: String,
        params: Vec<LocalId>,
        result: &Term,
        body: Option<Expr>,
        span: Span,
    ) -> CheckedFunction {
        self.within_budget(span);
        if self.body.visits > MOST_VISITS {
            let error = Diagnostic::new(
                Code::Limit,
                span,
                format!("this function takes more than {MOST_VISITS} steps to check"),
            );
            self.report(error.help("move a part of it into a function of its own"));
        }
        let function =
            Function { name, span, params, result: self.erased(result), locals: self.finished_locals(), body };
        let super::Body { passed, calls, contracts, recursions, writes, .. } = std::mem::take(&mut self.body);
        let passed = passed.into_iter().map(|(_, local)| local).collect();
        CheckedFunction { function, passed, calls, contracts, recursions, writes }
    }

    fn function_body(
        &mut self,
        id: ItemId,
        written: &ast::Function,
        signature: &Signature,
        statics: &[Term],
    ) -> (Vec<LocalId>, Option<Expr>) {
        let span = self.globals.item(id).ast.name.span;
        for (param, &place) in written.signature.statics.iter().zip(self.globals.signature(id).explicit.iter()) {
            self.bind_static(&param.name, statics[place].clone());
        }
        self.facts.assume(&signature.requires);
        let types: Vec<Term> = signature.params.iter().map(|param| self.open_value(&param.ty)).collect();
        self.well_formed_signature(signature, span);
        if written.proof {
            self.body.mode = Mode::Erased;
            self.body.measure = self.measure(id, statics, &types, true);
            self.require_proof_signature(written, signature, span);
        } else if let Some(measure) = &written.decreases {
            self.error(Code::Type, measure.span, "only a `proof fn` takes a `decreases`");
        }
        let patterns: Vec<_> = written
            .signature
            .params
            .iter()
            .map(|param| param.pattern.as_ref().filter(|_| written.body.is_some()))
            .collect();
        let Some(body) = &written.body else {
            self.require_host_signature(written, signature, span);
            return (
                signature.params.iter().map(|param| self.new_local("", &param.ty, param.is_borrowed())).collect(),
                None,
            );
        };
        let (params, setup) = self.declare_parameters(&patterns, &signature.params, &types, span);
        // A parameter may be there for the sake of the signature alone.
        for variable in 0..self.body.variables.len() {
            let own = self.type_of(variable);
            let mut others =
                signature.params.iter().flat_map(|param| [&param.written, &param.back]).chain([&signature.result]);
            let is_named = own
                .index()
                .and_then(|index| index.symbol().map(|_| index))
                .is_some_and(|index| others.any(|ty| ty.mentions(index)));
            self.body.variables[variable].used |= is_named || written.signature.requires.is_some() || written.proof;
        }
        (params, Some(after(setup, self.block(body, Want::Return).code)))
    }

    /// Brings parameters into scope. It gives their locals, and the code that takes their patterns apart.
    pub(super) fn declare_parameters(
        &mut self,
        patterns: &[Option<&Pattern>],
        params: &[Param],
        types: &[Term],
        span: Span,
    ) -> (Vec<LocalId>, Vec<Expr>) {
        let (mut locals, mut setup) = (Vec::new(), Vec::new());
        for ((pattern, param), ty) in patterns.iter().zip(params).zip(types) {
            let name = pattern
                .and_then(plain_name)
                .cloned()
                .unwrap_or_else(|| unnamed(pattern.map_or(span, |pattern| pattern.span)));
            let mut local = self.new_local(&name.name, ty, param.is_borrowed());
            locals.push(local);
            let is_lent = param.is_borrowed() && self.is_owned(ty);
            if param.is_borrowed() && !is_lent {
                let lent = node(Node::Local(local), self.erased(ty), name.span);
                local = self.new_local(&name.name, ty, false);
                setup.push(let_node(binding(local), lent));
            }
            let variable = self.declare(&name, local, ty, if is_lent { Access::Borrow } else { Access::Own });
            if is_lent || param.passing == Passing::Retyped {
                self.frame_mut().borrows.push((variable, param.back.clone()));
                self.body.variables[variable].state.elastic =
                    param.passing == Passing::Retyped && param.back.hides_statics();
            }
            if let Some(pattern) =
                pattern.filter(|pattern| name.name.is_empty() && !matches!(pattern.kind, ast::PatternKind::Wildcard))
            {
                let place = super::places::Place {
                    root: variable,
                    steps: Vec::new(),
                    setup: Vec::new(),
                    shape: ty.clone(),
                    span: pattern.span,
                };
                let value = self.read(place);
                setup.push(self.take_apart(pattern, value));
            }
        }
        (locals, setup)
    }

    fn require_proof_signature(&mut self, written: &ast::Function, signature: &Signature, span: Span) {
        for (param, written) in signature.params.iter().zip(&written.signature.params) {
            if !param.is_borrowed() && self.is_owned(&param.ty) {
                self.error(Code::Erased, written.ty.ty.span, "a proof function can only borrow an owned value");
            }
        }
        if !signature.result.shape().is_unit() && !signature.result.has_error() {
            let span = written.signature.result.as_ref().map_or(span, |result| result.span);
            self.error(
                Code::Erased,
                span,
                "a proof function returns `()` or `(() where p)`, since it computes nothing",
            );
        }
    }

    /// Nothing checks what a host function does, so it may promise nothing beyond the kind of its result.
    fn require_host_signature(&mut self, written: &ast::Function, signature: &Signature, span: Span) {
        let result = &signature.result;
        let is_simple = signature.params.iter().all(|param| !param.is_borrowed() && is_plain(param.ty.shape()))
            && (result.is_unit() || (is_plain(result) && result.args().is_empty()));
        if written.proof {
            self.error(Code::Erased, span, "a proof function needs a body");
        } else if !is_simple && !self.globals.modules[self.module].is_library() {
            let error = Diagnostic::new(
                Code::Type,
                span,
                "a host function takes and returns only `Int`, `Float`, `Bool` and `String`",
            );
            self.report(error.note("its result has no index or `where`, since nothing proves those"));
        }
    }

    /// What the VM must test of `main`'s arguments, if anything: its text, and a function that tests it.
    pub fn precondition_of_main(&mut self, id: ItemId) -> Option<(String, CheckedFunction)> {
        let item = self.globals.item(id).ast;
        let (signature, span) = (self.globals.signature(id), item.name.span);
        if !matches!(&item.kind, ItemKind::Function(function) if !function.proof && function.body.is_some()) {
            self.error(Code::Type, span, "`main` must be an ordinary function");
        }
        if self.is_linear(&signature.result) {
            self.error(Code::Linear, span, "`main` cannot return something linear, since nobody would use it");
        }
        self.body.frames.push(Frame::new(self.mark(), Term::unit()));
        let (mut locals, mut conditions, mut given) = (Vec::new(), Vec::new(), Vec::<Term>::new());
        for param in &signature.params {
            let mut opened = crate::term::Opened::default();
            let mut ty = param.ty.open(SymbolKind::Rigid, &mut opened);
            conditions.extend(opened.facts);
            if param.is_borrowed() || !is_plain(&ty) {
                self.error(
                    Code::Type,
                    span,
                    format!("`main` takes only `Int`, `Nat`, `Float`, `Bool` and `String`, not `{}`", param.written),
                );
                return None;
            }
            // An index that is not a new variable is one more condition on the value.
            if let Some(index) = ty
                .index()
                .filter(|index| index.symbol().is_none() || given.iter().any(|known| known.same(index)))
                .cloned()
            {
                ty = self.open_value(&ty.forgotten());
                conditions.push(ty.arg(0).equal_to(&index));
            }
            given.extend(ty.index().cloned());
            let name = ast::Ident { name: param.name.clone().unwrap_or_else(|| "_".into()), span };
            locals.push(self.new_local(&name.name, &ty, false));
            self.declare(&name, locals[locals.len() - 1], &ty, Access::Own);
        }
        if let Some(binder) = signature.binders.iter().find(|binder| !given.iter().any(|known| known.same(binder))) {
            self.error(Code::Erased, span, format!("nobody could give `main` its static `{binder}`"));
            return None;
        }
        let condition = Some(signature.requires.and(&Term::all(conditions)))
            .filter(|condition| !condition.is_true() && !condition.has_error())?;
        let body = self.run_time_value(&condition, "the condition", span).map_err(|error| self.report(*error)).ok()?;
        debug_assert_eq!(body.ty, Ty::Bool);
        Some((
            condition.to_string(),
            self.finished("main.requires".into(), locals, &Term::leaf(Head::Bool), Some(body), span),
        ))
    }
}

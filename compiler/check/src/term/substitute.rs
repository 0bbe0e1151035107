//! Substitution. A binder is renamed whenever anything under it changes, so no variable is ever captured.

use super::{Args, Head, SymbolKind, Term};
use rustc_hash::FxHashMap;

#[derive(Clone, Default)]
pub struct Substitution(FxHashMap<u64, Term>);

impl Substitution {
    pub fn of(variables: &[Term], values: &[Term]) -> Substitution {
        Substitution(
            variables.iter().zip(values).map(|(variable, value)| (variable.binder().id, value.clone())).collect(),
        )
    }

    pub fn insert(&mut self, variable: &Term, value: Term) {
        self.0.insert(variable.binder().id, value);
    }

    /// Maps each binder to a new variable like it, and returns those.
    pub fn rename(&mut self, binders: &[Term], kind: SymbolKind) -> Vec<Term> {
        let rename = |binder: &Term| {
            let copy = binder.copy(kind, binder.args().first().map(|cast| self.apply(cast)));
            self.insert(binder, copy.clone());
            copy
        };
        binders.iter().map(rename).collect()
    }

    pub fn apply(&self, term: &Term) -> Term {
        if self.0.is_empty() {
            return term.clone();
        }
        term.replace(&|variable| self.0.get(&variable.binder().id).cloned())
    }
}

impl Term {
    fn copy(&self, kind: SymbolKind, cast: Option<Term>) -> Term {
        let symbol = self.binder();
        Term::variable(symbol.alias.get().unwrap_or(&symbol.name).clone(), symbol.sort.clone(), kind, cast)
    }

    /// A new variable to stand for the one that this lambda binds, and the body in terms of it.
    pub fn open_lambda(&self, kind: SymbolKind) -> (Term, Term) {
        let variable = self.arg(0).copy(kind, self.arg(0).args().first().cloned());
        (variable.clone(), self.applied(&[variable]))
    }

    pub fn lambda(mut binders: Vec<Term>, body: Term) -> Term {
        binders.push(body);
        Term::raw(Head::Lambda, binders)
    }

    pub fn applied(&self, args: &[Term]) -> Term {
        match (self.head(), self.args().last()) {
            (Head::Lambda, Some(body)) => Substitution::of(self.binders(), args).apply(body),
            (Head::Error, _) => self.clone(),
            _ => Term::raw(Head::Apply, [std::slice::from_ref(self), args].concat()),
        }
    }

    /// Replaces the free variables for which `value` has a term.
    fn replace(&self, value: &dyn Fn(&Term) -> Option<Term>) -> Term {
        if !self.has_variables() {
            return self.clone();
        }
        if self.symbol().is_some()
            && let Some(replacement) = value(self)
        {
            return replacement;
        }
        if !self.binders().is_empty() {
            return self.replace_under_binders(value);
        }
        let mut changed: Option<Args> = None;
        for (index, arg) in self.args().iter().enumerate() {
            let new = arg.replace(value);
            if changed.is_some() || !new.is(arg) {
                changed.get_or_insert_with(|| Args::from(&self.args()[..index])).push(new);
            }
        }
        changed.map_or_else(|| self.clone(), |args| self.rebuilt(args))
    }

    /// Replaces unknowns. Binders keep their symbols, since an unknown that was written under one may stand for it.
    pub fn fill(&self, value: &dyn Fn(&Term) -> Option<Term>) -> Term {
        if !self.has_unknowns() {
            return self.clone();
        }
        if let Some(solution) = self.unknown().and_then(|_| value(self)) {
            return solution;
        }
        let args: Args = self.args().iter().map(|arg| arg.fill(value)).collect();
        if args.iter().zip(self.args()).all(|(new, old)| new.is(old)) { self.clone() } else { self.rebuilt(args) }
    }

    fn replace_under_binders(&self, value: &dyn Fn(&Term) -> Option<Term>) -> Term {
        if !self.any_free(&mut |variable| value(variable).is_some()) {
            return self.clone();
        }
        let binders = self.binders();
        let mut args: Vec<Term> = Vec::with_capacity(self.args().len());
        for (index, arg) in self.args().iter().enumerate() {
            let renamed = &args[..index.min(binders.len())];
            let inner = |variable: &Term| match binders.iter().position(|binder| binder.binder() == variable.binder()) {
                Some(place) => renamed.get(place).cloned(),
                None => value(variable),
            };
            let new = match index < binders.len() {
                true => arg.copy(SymbolKind::Rigid, arg.args().first().map(|cast| cast.replace(&inner))),
                false => arg.replace(&inner),
            };
            args.push(new);
        }
        self.with_args(args)
    }

    /// A node like this one with other arguments, brought back to its normal form.
    pub fn with_args(&self, args: Vec<Term>) -> Term {
        self.rebuilt(args.into())
    }

    fn rebuilt(&self, args: Args) -> Term {
        match (self.head(), args.as_slice()) {
            (Head::Apply, [function, args @ ..]) if matches!(function.head(), Head::Lambda | Head::Error) => {
                function.applied(args)
            }
            (Head::Sum(constant, coefficients), _) => Term::sum(*constant, coefficients.iter().copied().zip(&args)),
            (Head::Multiply, [left, right]) => left.times(right),
            (Head::Divide | Head::Remainder | Head::Min | Head::Max, [left, right]) => {
                Term::arithmetic(self.head().clone(), left, right)
            }
            (Head::Abs, [value]) => value.absolute(),
            (Head::Not, [value]) => value.negated(),
            (Head::And, _) => Term::all(args),
            (Head::Or, _) => Term::any(args),
            (Head::Iff, [left, right]) => left.iff(right),
            // That a bound set lies within its cast must not be folded away: whoever gives it a value has to prove it.
            (Head::Subset, [left, right]) if left.symbol().is_none() => left.subset_of(right),
            (Head::SameCast, [left, right]) => left.same_cast(right),
            (Head::SetOf, _) => Term::set_of(args.into_vec()),
            (Head::Union | Head::Intersection | Head::Difference, [left, right]) => {
                Term::set_operation(self.head().clone(), left, right)
            }
            (head, _) => Term::placed(head.clone(), args, self.span()),
        }
    }
}

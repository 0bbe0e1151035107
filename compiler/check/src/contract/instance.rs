//! The declarations that a contract holds.
//!
//! Most stay generic, and the monitor passes them types and steps as it does numbers. But a `Service` in a payload needs
//! a contract of its own, which only the compiler can make. So a declaration that builds one from its parameters is
//! specialised: it is held once for each shape of its arguments, and takes only the values in them.

use crate::term::{Head, ItemId, Printer, Sort, SymbolKind, Term};

#[derive(Clone)]
pub struct Instance {
    pub item: ItemId,
    /// The variables of its body in the contract.
    pub params: Vec<Term>,
    /// The declaration's arguments in terms of those, if it is specialised.
    pub args: Option<Vec<Term>>,
}

/// Whether it is a number, a truth, a role or a set: something that a program can compute.
pub fn is_value(term: &Term) -> bool {
    matches!(term.sort(), Some(Sort::Int | Sort::Nat | Sort::Bool | Sort::Role | Sort::Set))
}

impl Instance {
    /// The instance for a use with these arguments, and the values that the use passes to it.
    pub fn specialised(item: ItemId, args: &[Term]) -> (Instance, Vec<Term>) {
        let mut lifter = Lifter::default();
        let args = args.iter().map(|arg| lifter.lift(arg)).collect();
        (Instance { item, params: lifter.params, args: Some(args) }, lifter.values)
    }

    pub fn same(&self, other: &Instance) -> bool {
        let closed = |instance: &Instance| {
            Term::lambda(instance.params.clone(), Term::raw(Head::Tuple, instance.args.iter().flatten().cloned()))
        };
        self.item == other.item && closed(self).same(&closed(other))
    }
}

/// The largest values in a term that mention no variable which it binds.
pub fn values_in(term: &Term) -> Vec<Term> {
    let mut lifter = Lifter::default();
    lifter.lift(term);
    lifter.values
}

/// Replaces such values by parameters.
#[derive(Default)]
struct Lifter {
    bound: Vec<u64>,
    params: Vec<Term>,
    values: Vec<Term>,
}

impl Lifter {
    fn lift(&mut self, term: &Term) -> Term {
        if is_value(term) && !term.any_free(&mut |variable| self.bound.contains(&variable.binder().id)) {
            return self.parameter(term);
        }
        match term.head() {
            Head::Var(_) => term.clone(),
            Head::Lazy(_) | Head::Then => {
                let steps: Vec<Term> = sequence(term).map(|step| self.lift(&step)).collect();
                balanced(&steps)
            }
            _ => {
                let (outer, binders) = (self.bound.len(), term.binders());
                self.bound.extend(binders.iter().map(|binder| binder.binder().id));
                let rest = term.args()[binders.len()..].iter().map(|arg| self.lift(arg));
                let args = binders.iter().cloned().chain(rest).collect();
                self.bound.truncate(outer);
                term.with_args(args)
            }
        }
    }

    fn parameter(&mut self, value: &Term) -> Term {
        let sort = value.sort().filter(|sort| !sort.is_int()).unwrap_or(Sort::Int);
        // Nothing asks for the cast of a role or a set any more.
        let cast = sort.has_cast().then(Term::error);
        let param = Term::variable(Printer::default().show(value), sort, SymbolKind::Rigid, cast);
        self.params.push(param.clone());
        self.values.push(value.clone());
        param
    }
}

/// The steps of a sequence, which nests as deep as it is long.
pub fn sequence(steps: &Term) -> impl Iterator<Item = Term> + use<> {
    let mut pending = vec![steps.clone()];
    std::iter::from_fn(move || {
        loop {
            let next = pending.pop()?;
            match next.head() {
                Head::Done => {}
                Head::Lazy(_) => pending.push(next.forced()),
                Head::Then => pending.extend(next.args().iter().rev().cloned()),
                _ => return Some(next),
            }
        }
    })
}

/// A sequence that is shallow enough to substitute in.
fn balanced(steps: &[Term]) -> Term {
    match steps {
        [] => Term::done(),
        [only] => only.clone(),
        _ => Term::raw(Head::Then, <[_; 2]>::from(steps.split_at(steps.len() / 2)).map(balanced)),
    }
}

//! Session types, and how to find their first step.

use super::shortcuts::Shortcut;
use super::{Head, Substitution, Term};
use std::sync::Arc;

/// The steps behind a `Lazy` node, in terms of `params`.
#[derive(Debug)]
pub struct Suspended {
    pub params: Vec<Term>,
    pub body: Term,
    pub(super) shortcut: Option<Shortcut>,
}

impl PartialEq for Suspended {
    fn eq(&self, other: &Suspended) -> bool {
        std::ptr::eq(self, other)
    }
}

/// A session type taken apart: `step; rest`. The step is neither a `Then` nor `Lazy`.
#[derive(Clone)]
pub struct Front {
    pub step: Term,
    pub rest: Term,
}

impl Front {
    /// The session type in which `steps` have taken the place of the first.
    pub fn replaced(&self, steps: &Term) -> Term {
        steps.then(&self.rest)
    }

    pub fn whole(&self) -> Term {
        self.replaced(&self.step)
    }
}

impl Term {
    pub fn done() -> Term {
        Term::leaf(Head::Done)
    }

    pub fn is_done(&self) -> bool {
        *self.head() == Head::Done
    }

    pub fn then(&self, rest: &Term) -> Term {
        match (self.head(), rest.head()) {
            (Head::Done, _) => rest.clone(),
            (_, Head::Done) | (Head::End | Head::Error, _) => self.clone(),
            _ => Term::raw(Head::Then, [self.clone(), rest.clone()]),
        }
    }

    pub fn suspended(&self) -> Term {
        if matches!(self.head(), Head::Done | Head::Lazy(_) | Head::Error | Head::End) {
            return self.clone();
        }
        let params = self.free_variables(|_| true);
        Term::raw(
            Head::Lazy(Arc::new(Suspended {
                params: params.clone(),
                body: self.clone(),
                shortcut: Shortcut::over(self),
            })),
            params,
        )
    }

    /// The steps behind a `Lazy` node; any other term as it is.
    pub fn forced(&self) -> Term {
        match self.head() {
            Head::Lazy(lazy) => Substitution::of(&lazy.params, self.args()).apply(&lazy.body),
            _ => self.clone(),
        }
    }

    pub fn front(&self) -> Front {
        let (mut step, mut rest) = (self.clone(), Term::done());
        loop {
            match step.head() {
                Head::Lazy(_) => step = step.forced(),
                Head::Then => (step, rest) = (step.arg(0).clone(), step.arg(1).then(&rest)),
                Head::Done if !rest.is_done() => step = std::mem::replace(&mut rest, Term::done()),
                Head::End | Head::Error => return Front { step, rest: Term::done() },
                _ => return Front { step, rest },
            }
        }
    }

    /// The guard and the steps of each label of a `Choice`.
    pub fn branches(&self) -> impl Iterator<Item = (&Term, &Term)> {
        self.args()[1..].chunks(2).map(|pair| (&pair[0], &pair[1]))
    }

    /// This `For`, beginning at another index.
    pub fn iterations_from(&self, lo: Term) -> Term {
        self.with_args(vec![lo, self.arg(1).clone(), self.arg(2).clone()])
    }

    /// This `For` as its first iteration and the later ones. It must have a first.
    pub fn peeled(&self) -> Term {
        self.arg(2).applied(&self.args()[..1]).then(&self.iterations_from(self.arg(0).offset(1)))
    }

    /// The `where` of a payload, which its sender proves.
    pub fn payload_fact(&self) -> Term {
        match (self.head(), self.args()) {
            (Head::Exists, [fact, inner]) => fact.and(&inner.payload_fact()),
            _ => Term::truth(true),
        }
    }
}

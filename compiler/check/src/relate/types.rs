//! Subtyping and equality of types.

use super::{Endpoint, Fit, Mismatch, mismatch};
use crate::checker::Checker;
use crate::term::{Head, Opened, Signature, Sort, Substitution, SymbolKind, Term};

fn differ<T>(actual: &Term, expected: &Term) -> Fit<T> {
    mismatch(Mismatch::Types { actual: actual.clone(), expected: expected.clone() })
}

impl Checker<'_> {
    /// What holds of the indices of any value of an opened type.
    pub fn value_facts(&self, ty: &Term) -> Term {
        match ty.head() {
            Head::Array => ty.arg(1).non_negative(),
            Head::Tuple => Term::all(ty.args().iter().map(|part| self.value_facts(part))),
            Head::Chan => ty.arg(1).subset_of(&Term::everyone(ty.arg(0))),
            Head::Data(item) => {
                let header = self.globals.known_header(item.id);
                let fact = match self.globals.constructors(item.id) {
                    [only] => header.requires.and(&only.fact),
                    _ => header.requires.clone(),
                };
                if fact.is_true() { fact } else { header.binding(ty.args()).apply(&fact) }
            }
            _ => Term::truth(true),
        }
    }

    pub fn assume_value_facts(&mut self, ty: &Term) {
        self.facts.assume(&self.value_facts(ty));
    }

    /// The type of a value that has just come to exist: its hidden statics are named, and its facts known.
    pub fn open_value(&mut self, ty: &Term) -> Term {
        let mut opened = Opened::default();
        let ty = self.resolve(ty).open(SymbolKind::Rigid, &mut opened);
        opened.facts.iter().for_each(|fact| self.facts.assume(fact));
        self.assume_value_facts(&ty);
        ty
    }

    fn open_hypothetically(&mut self, ty: &Term) -> Term {
        let mut opened = Opened::default();
        let ty = ty.open(SymbolKind::Skolem, &mut opened);
        self.hypothesise(&Term::all(opened.facts).and(&self.value_facts(&ty)));
        ty
    }

    /// Fits a value of an opened type to an expected type, advancing endpoints as needed. It gives the expected type
    /// with the value's own witnesses.
    pub fn coerce(&mut self, actual: &Term, expected: &Term) -> Fit<Term> {
        let (actual, expected) = (self.resolve(actual), self.resolve(expected));
        match (actual.head(), expected.head()) {
            (Head::Never, _) => Ok(actual),
            (Head::Error, _) | (_, Head::Error) => {
                self.give_up_on(&expected);
                Ok(Term::error())
            }
            (Head::Int, Head::Int) | (Head::Bool, Head::Bool) if expected.args().is_empty() => Ok(actual),
            (_, Head::Exists) => self.pack(&expected, |checker, opened| checker.coerce(&actual, opened)),
            (Head::Tuple, Head::Tuple) if actual.args().len() == expected.args().len() => {
                let parts: Fit<Vec<Term>> =
                    actual.args().iter().zip(expected.args()).map(|(own, wanted)| self.coerce(own, wanted)).collect();
                Ok(Term::raw(Head::Tuple, parts?))
            }
            (Head::Chan, Head::Chan) => {
                self.same_roles(&actual, &expected)?;
                self.reach(&Endpoint::of(&actual), actual.arg(2), expected.arg(2)).map(|()| expected)
            }
            (_, Head::Var(_)) if expected.unknown().is_some() && actual.unknown().is_none() => {
                if let Some(preferred) = self.inference.preferred(&expected)
                    && let Ok(ty) = self.attempt(|checker| {
                        checker.solve(&expected, &preferred).and_then(|()| checker.coerce(&actual, &preferred))
                    })
                {
                    return Ok(ty);
                }
                self.subtype(&actual, &expected).map(|()| actual)
            }
            _ => self.subtype(&actual, &expected).map(|()| expected),
        }
    }

    /// After an error, the unknowns that it would have solved must cause no more.
    pub fn give_up_on(&mut self, term: &Term) {
        for unknown in self.resolve(term).free_variables(|symbol| symbol.kind == SymbolKind::Unknown) {
            self.inference.assign(&unknown, Term::error());
        }
    }

    /// Fits something to what a type hides, and proves that type's facts of the witnesses found.
    fn pack<T>(&mut self, expected: &Term, fit: impl FnOnce(&mut Self, &Term) -> Fit<T>) -> Fit<T> {
        let mut opened = Opened::default();
        let target = expected.open(SymbolKind::Unknown, &mut opened);
        let result = fit(self, &target)?;
        opened.facts.iter().try_for_each(|fact| self.require(fact)).map(|()| result)
    }

    /// Fits what is lent to a borrowed parameter. Apart from the hidden statics at its top, the type must be the same.
    pub fn lend(&mut self, actual: &Term, expected: &Term) -> Fit {
        self.pack(&self.resolve(expected), |checker, expected| checker.equal(actual, expected))
    }

    pub fn subtype(&mut self, actual: &Term, expected: &Term) -> Fit {
        let (actual, expected) = (&self.resolve(actual), &self.resolve(expected));
        match (actual.head(), expected.head()) {
            (Head::Never, _) => Ok(()),
            _ if actual.same(expected) => Ok(()),
            _ if expected.unknown().is_some() && actual.unknown().is_none() => self.infer_from(actual, expected),
            _ if actual.unknown().is_some() || actual.is_error() || expected.is_error() => self.equal(actual, expected),
            (Head::Int, Head::Int) | (Head::Bool, Head::Bool) if expected.args().is_empty() => Ok(()),
            (Head::Tuple, Head::Tuple) if actual.args().len() == expected.args().len() => {
                actual.args().iter().zip(expected.args()).try_for_each(|(own, wanted)| self.subtype(own, wanted))
            }
            _ if actual.hides_statics() => self.hypothetically(|checker| {
                checker.inference.spend(1)?;
                let actual = checker.open_hypothetically(actual);
                checker.subtype(&actual, expected)
            }),
            (_, Head::Exists) => self.pack(expected, |checker, opened| checker.subtype(actual, opened)),
            (Head::Data(own), Head::Data(wanted)) if own.id == wanted.id => {
                let mut args = actual.args().iter().zip(expected.args()).enumerate();
                args.try_for_each(|(place, (arg, wanted))| match self.globals.is_covariant(own.id, place) {
                    true => self.subtype(arg, wanted),
                    false => self.equal(arg, wanted),
                })
            }
            (Head::Function(_), Head::Function(_)) => match (actual.signature(), expected.signature()) {
                (Some(own), Some(wanted)) if calls_alike(&own, &wanted) => {
                    self.hypothetically(|checker| checker.subfunction(&own, &wanted))
                }
                _ => differ(actual, expected),
            },
            _ => self.equal_parts(actual, expected),
        }
    }

    /// Solves an unknown type from a value, whose `Int` and `Bool` indices are forgotten unless they are wanted.
    fn infer_from(&mut self, actual: &Term, unknown: &Term) -> Fit {
        if let Some(preferred) = self.inference.preferred(unknown)
            && self
                .attempt(|checker| {
                    checker.solve(unknown, &preferred).and_then(|()| checker.subtype(actual, &preferred))
                })
                .is_ok()
        {
            return Ok(());
        }
        let is_rigid = |variable: &Term| variable.binder().kind != SymbolKind::Skolem;
        let general = actual.forgotten().closed_since(unknown.binder().id, is_rigid);
        let horizon = self.inference.horizon(unknown);
        self.solve(unknown, &horizon.map_or(general.clone(), |id| general.closed_since(id, |_| false)))
    }

    fn subfunction(&mut self, actual: &Signature, expected: &Signature) -> Fit {
        self.inference.spend(1)?;
        let mut skolems = Substitution::default();
        skolems.rename(&expected.binders, SymbolKind::Skolem);
        let expected = expected.instantiated(&skolems);
        self.hypothesise(&expected.requires);
        let mut given = Vec::new();
        for (own, wanted) in actual.params.iter().zip(&expected.params) {
            let ty = self.resolve(&wanted.ty);
            if ty.unknown().is_some() && !actual.binders.iter().any(|binder| own.written.mentions(binder)) {
                self.solve(&ty, &own.written)?;
            }
            given.push(self.open_hypothetically(&self.resolve(&ty)));
        }

        let mut unknowns = Substitution::default();
        unknowns.rename(&actual.binders, SymbolKind::Unknown);
        let actual = actual.instantiated(&unknowns);
        for (own, given) in actual.params.iter().zip(&given) {
            if own.is_borrowed() { self.lend(given, &own.ty)? } else { self.subtype(given, &own.ty)? }
        }
        self.require(&actual.requires)?;
        self.subtype(&actual.result, &expected.result)?;
        actual.params.iter().zip(&expected.params).try_for_each(|(own, wanted)| self.subtype(&own.back, &wanted.back))
    }

    /// Equality of two statics of any one sort.
    pub fn equal(&mut self, actual: &Term, expected: &Term) -> Fit {
        let (actual, expected) = (&self.resolve(actual), &self.resolve(expected));
        let (Some(sort), Some(_)) = (actual.sort(), expected.sort()) else {
            self.give_up_on(actual);
            self.give_up_on(expected);
            return Ok(());
        };
        match sort {
            _ if actual.same(expected) => Ok(()),
            // An equation with `true` or `false` is simplified to one that no longer shows what to solve.
            Sort::Bool if expected.unknown().is_some() && !actual.mentions(expected) => self.solve(expected, actual),
            Sort::Bool if actual.unknown().is_some() && !expected.mentions(actual) => self.solve(actual, expected),
            Sort::Int | Sort::Nat | Sort::Bool => self.require(&actual.equal_to(expected)),
            Sort::Role | Sort::Set | Sort::Cast => self.require_of_session(&actual.equal_to(expected)),
            _ if expected.unknown().is_some() => self.solve(expected, actual),
            _ if actual.unknown().is_some() => self.solve(actual, expected),
            Sort::SType => self.same_session(actual, expected),
            Sort::Function(..) if actual.binders().is_empty() && expected.binders().is_empty() => {
                self.equal_parts(actual, expected)
            }
            Sort::Function(params, _) => self.hypothetically(|checker| {
                let cast = [actual, expected].into_iter().find_map(|side| side.symbol().and(side.args().first()));
                let cast = cast.or_else(|| actual.binders().iter().find_map(|binder| binder.args().first()));
                let skolem = |sort: &Sort| {
                    // A party that skipped a `where` may apply them to a set that is not within the cast.
                    let anywhere =
                        (*sort == Sort::Set).then(|| Term::variable("cast", Sort::Cast, SymbolKind::Skolem, None));
                    let cast = anywhere.as_ref().or(cast);
                    Term::variable("x", sort.clone(), SymbolKind::Skolem, cast.filter(|_| sort.has_cast()).cloned())
                };
                let args: Vec<Term> = params.iter().map(skolem).collect();
                checker.equal(&actual.applied(&args), &expected.applied(&args))
            }),
            _ if *actual.head() == Head::Tuple && *expected.head() == Head::Tuple => self.equal_parts(actual, expected),
            _ if [actual, expected].iter().any(|side| side.hides_statics() || side.signature().is_some()) => self
                .subtype(actual, expected)
                .and_then(|()| self.subtype(expected, actual))
                .map_err(|cause| match *cause {
                    Mismatch::Limit => cause,
                    _ => Box::new(Mismatch::Types { actual: actual.clone(), expected: expected.clone() }),
                }),
            _ => self.equal_parts(actual, expected),
        }
    }

    pub(super) fn equal_parts(&mut self, actual: &Term, expected: &Term) -> Fit {
        if actual.head() != expected.head()
            || actual.args().len() != expected.args().len()
            || !actual.binders().is_empty()
        {
            return differ(actual, expected);
        }
        actual.args().iter().zip(expected.args()).try_for_each(|(own, wanted)| self.equal(own, wanted))
    }

    fn same_roles(&mut self, actual: &Term, expected: &Term) -> Fit {
        self.equal(actual.arg(0), expected.arg(0)).and_then(|()| self.equal(actual.arg(1), expected.arg(1)))
    }
}

fn calls_alike(actual: &Signature, expected: &Signature) -> bool {
    (expected.once || !actual.once)
        && actual
            .params
            .iter()
            .map(|param| param.is_borrowed())
            .eq(expected.params.iter().map(|param| param.is_borrowed()))
}

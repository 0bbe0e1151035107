//! Terms that are types.

use super::{Head, Sort, Substitution, SymbolKind, Term};

impl Term {
    pub fn unit() -> Term {
        Term::leaf(Head::Tuple)
    }

    pub fn never() -> Term {
        Term::leaf(Head::Never)
    }

    pub fn is_unit(&self) -> bool {
        *self.head() == Head::Tuple && self.args().is_empty()
    }

    pub fn int_of(value: Term) -> Term {
        Term::raw(Head::Int, [value])
    }

    pub fn bool_of(value: Term) -> Term {
        Term::raw(Head::Bool, [value])
    }

    pub fn nat() -> Term {
        let value = Term::fresh("", Sort::Nat);
        Term::exists(vec![value.clone()], value.non_negative(), Term::int_of(value))
    }

    pub fn array(element: Term, length: Term) -> Term {
        Term::raw(Head::Array, [element, length])
    }

    pub fn chan(cast: &Term, roles: &Term, session: &Term) -> Term {
        Term::raw(Head::Chan, [cast.clone(), roles.clone(), session.clone()])
    }

    pub fn exists(mut binders: Vec<Term>, fact: Term, body: Term) -> Term {
        if binders.is_empty() && fact.is_true() {
            return body;
        }
        binders.extend([fact, body]);
        Term::raw(Head::Exists, binders)
    }

    /// The value of an `Int(n)` or a `Bool(p)`.
    pub fn index(&self) -> Option<&Term> {
        self.args().first().filter(|_| matches!(self.head(), Head::Int | Head::Bool))
    }

    /// The type under any `exists` and `where`, for questions that the bound variables have no part in.
    pub fn shape(&self) -> &Term {
        match (self.head(), self.args().last()) {
            (Head::Exists, Some(body)) => body.shape(),
            _ => self,
        }
    }

    /// Replaces the hidden statics of a type, and of the tuples at its top, by new variables. Those and the facts about
    /// them are added to `opened`.
    pub fn open(&self, kind: SymbolKind, opened: &mut Opened) -> Term {
        match self.head() {
            Head::Int | Head::Bool if self.args().is_empty() => {
                let sort = if *self.head() == Head::Int { Sort::Int } else { Sort::Bool };
                let value = Term::variable("", sort, kind, None);
                opened.variables.push(value.clone());
                Term::raw(self.head().clone(), [value])
            }
            Head::Exists => {
                let mut renaming = Substitution::default();
                opened.variables.extend(renaming.rename(self.binders(), kind));
                let count = self.binders().len();
                opened.facts.push(renaming.apply(self.arg(count)));
                renaming.apply(self.arg(count + 1)).open(kind, opened)
            }
            Head::Tuple if self.hides_statics() => {
                Term::raw(Head::Tuple, self.args().iter().map(|part| part.open(kind, opened)).collect::<Vec<_>>())
            }
            _ => self.clone(),
        }
    }

    /// Whether opening it would change it.
    pub fn hides_statics(&self) -> bool {
        match self.head() {
            Head::Int | Head::Bool => self.args().is_empty(),
            Head::Exists => true,
            Head::Tuple => self.args().iter().any(Term::hides_statics),
            _ => false,
        }
    }

    /// Without the `Int`, `Bool` and `Bytes` indices of a value and of what it returns.
    pub fn forgotten(&self) -> Term {
        match self.head() {
            Head::Int | Head::Bool if !self.args().is_empty() => Term::leaf(self.head().clone()),
            Head::Data(data) if data.is_measured => {
                let length = Term::fresh("", Sort::Int);
                Term::exists(vec![length.clone()], Term::truth(true), Term::raw(self.head().clone(), [length]))
            }
            Head::Tuple => Term::raw(Head::Tuple, self.args().iter().map(Term::forgotten).collect::<Vec<_>>()),
            _ => match self.signature() {
                Some(mut signature) => {
                    signature.result = signature.result.forgotten();
                    signature.to_term()
                }
                None => self.clone(),
            },
        }
    }

    /// A supertype that mentions no symbol made after `id`, apart from those that `keep` accepts.
    pub fn closed_since(&self, id: u64, keep: impl Fn(&Term) -> bool) -> Term {
        let locals = |ty: &Term| {
            let mut found = ty.free_variables(|symbol| symbol.id > id && symbol.kind != SymbolKind::Unknown);
            found.retain(|variable| !keep(variable));
            found
        };
        if locals(self).is_empty() {
            return self.clone();
        }
        let general = self.forgotten();
        let hidden = locals(&general);
        let facts = Term::all(hidden.iter().map(Term::sort_fact));
        // A copy, so that the symbols are not both bound here and free elsewhere.
        let mut renaming = Substitution::default();
        let binders = renaming.rename(&hidden, SymbolKind::Rigid);
        Term::exists(binders, renaming.apply(&facts), renaming.apply(&general))
    }

    /// What being of its sort says about a variable, in a form that survives substitution.
    pub fn sort_fact(&self) -> Term {
        match self.binder().sort {
            Sort::Nat => self.non_negative(),
            Sort::Role => self.member_of(&Term::everyone(self.arg(0))),
            Sort::Set => Term::raw(Head::Subset, [self.clone(), Term::everyone(self.arg(0))]),
            _ => Term::truth(true),
        }
    }
}

#[derive(Default)]
pub struct Opened {
    pub variables: Vec<Term>,
    pub facts: Vec<Term>,
}

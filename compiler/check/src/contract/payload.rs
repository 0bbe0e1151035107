//! What one party can work out from one value, as the monitor would: which statics it reveals, and which it needs.

use super::instance::values_in;
use super::outline::{MOST_REENTRIES, outline};
use super::{full_fact, is_library_type};
use crate::decl::Globals;
use crate::term::{Comparison, Head, ItemId, Sort, Substitution, SymbolKind, Term};
use rustc_hash::FxHashMap;

/// Something that a value says.
enum Claim {
    /// A number, a truth or a length of the value is this.
    Index(Term),
    Fact(Term),
    /// Any number of values have this type, perhaps none.
    Elements(Term),
    Data(ItemId, Vec<Term>),
    /// The type itself is a static.
    Type(Term),
}

#[derive(Clone)]
struct Summary {
    /// For each argument, whether every value of the type reveals it.
    reveals: Vec<bool>,
    missing: Option<Term>,
}

pub struct Reader<'a> {
    globals: &'a Globals<'a>,
    /// The statics that the party has not seen, and for each whether the value may reveal it.
    pub unseen: FxHashMap<u64, bool>,
    summaries: FxHashMap<u64, Summary>,
    /// With the size of the arguments.
    entered: Vec<(ItemId, usize)>,
    effort: usize,
}

impl<'a> Reader<'a> {
    pub fn new(globals: &'a Globals<'a>) -> Reader<'a> {
        Reader {
            globals,
            unseen: FxHashMap::default(),
            summaries: FxHashMap::default(),
            entered: Vec::new(),
            effort: 0,
        }
    }

    /// Counts one step or use, with these arguments.
    pub fn can_afford(&mut self, args: &[Term]) -> bool {
        self.effort += 1 + size_of_all(args);
        self.effort <= super::MOST_NODES
    }

    /// Takes what values of these types reveal out of `unseen`. Gives a static that they or the fact still need.
    pub fn read(&mut self, types: &[Term], fact: &Term) -> Option<Term> {
        let mut claims: Vec<Claim> = fact.conjuncts().iter().cloned().map(Claim::Fact).collect();
        types.iter().for_each(|ty| self.take_apart(ty, &mut claims));
        loop {
            let before = self.unseen.len();
            claims.iter().for_each(|claim| self.learn(claim));
            self.effort += claims.len();
            if self.unseen.len() == before {
                return claims.iter().find_map(|claim| self.missing(claim));
            }
        }
    }

    fn take_apart(&mut self, ty: &Term, claims: &mut Vec<Claim>) {
        match (ty.head(), ty.args()) {
            (Head::Int | Head::Bool, [index]) => claims.push(Claim::Index(index.clone())),
            (Head::Array, [element, length]) => {
                claims.extend([Claim::Index(length.clone()), Claim::Elements(element.clone())])
            }
            (Head::Tuple, parts) => parts.iter().for_each(|part| self.take_apart(part, claims)),
            (Head::Exists, [.., fact, inner]) => {
                let mut renaming = Substitution::default();
                let hidden = renaming.rename(ty.binders(), SymbolKind::Rigid);
                self.unseen.extend(hidden.iter().map(|variable| (variable.binder().id, true)));
                claims.extend(renaming.apply(fact).conjuncts().iter().cloned().map(Claim::Fact));
                self.take_apart(&renaming.apply(inner), claims);
            }
            (Head::Data(item), [length]) if item.is_measured => claims.push(Claim::Index(length.clone())),
            (Head::Data(item), types) if is_library_type(self.globals, item, "std.map", "Map") => {
                claims.extend(types.iter().cloned().map(Claim::Elements))
            }
            // It is sent with the values of its statics.
            (Head::Service, _) => claims.extend(values_in(ty).into_iter().map(Claim::Index)),
            (Head::Data(item), args) => claims.push(Claim::Data(item.id, args.to_vec())),
            (Head::Var(_) | Head::Apply, _) => claims.push(Claim::Type(ty.clone())),
            _ => {}
        }
    }

    fn unseen_in(&self, term: &Term) -> Vec<Term> {
        term.free_variables(|symbol| self.unseen.contains_key(&symbol.id))
    }

    /// The value of a term has come to be known.
    fn solve(&mut self, term: &Term) {
        if let [variable] = &self.unseen_in(term)[..]
            && self.unseen[&variable.binder().id]
            && is_linear_in(term, variable)
        {
            self.unseen.remove(&variable.binder().id);
        }
    }

    fn learn(&mut self, claim: &Claim) {
        match claim {
            Claim::Fact(fact) if *fact.head() == Head::Compare(Comparison::Equal) => {
                self.solve(&fact.arg(0).minus(fact.arg(1)))
            }
            Claim::Index(term) | Claim::Fact(term) => self.solve(term),
            Claim::Data(item, args) if args.iter().any(|arg| self.is_open(arg)) => {
                let reveals = self.summary(*item, args).reveals;
                args.iter().zip(reveals).filter(|(_, revealed)| *revealed).for_each(|(arg, _)| self.solve(arg));
            }
            _ => {}
        }
    }

    fn missing(&mut self, claim: &Claim) -> Option<Term> {
        match claim {
            Claim::Index(term) | Claim::Fact(term) | Claim::Type(term) => self.unseen_in(term).pop(),
            Claim::Elements(ty) => self.aside(|reader| reader.read(std::slice::from_ref(ty), &Term::truth(true))),
            Claim::Data(item, args) => {
                let Summary { reveals, missing } = self.summary(*item, args);
                let needed =
                    args.iter().zip(reveals).filter(|(arg, revealed)| *revealed || matches!(arg.head(), Head::Sum(..)));
                needed.filter(|(arg, _)| self.is_open(arg)).find_map(|(arg, _)| self.unseen_in(arg).pop()).or(missing)
            }
        }
    }

    /// Whether it is a number or a truth that is not known.
    fn is_open(&self, arg: &Term) -> bool {
        matches!(arg.sort(), Some(Sort::Int | Sort::Nat | Sort::Bool)) && !self.unseen_in(arg).is_empty()
    }

    /// Reads a part that a value may lack, and that therefore teaches nothing.
    fn aside<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let unseen = self.unseen.clone();
        let result = work(self);
        self.unseen = unseen;
        result
    }

    fn summary(&mut self, item: ItemId, args: &[Term]) -> Summary {
        if !self.can_afford(args) {
            return Summary { reveals: vec![false; args.len()], missing: None };
        }
        let key = outline(item, args, |term| self.unseen_in(term).is_empty());
        if let Some(known) = self.summaries.get(&key) {
            return known.clone();
        }
        // Values are finite, so what holds on the assumption that it holds for their parts holds for all.
        let mut summary = Summary { reveals: args.iter().map(|arg| self.is_open(arg)).collect(), missing: None };
        // Smaller arguments, as in an `Option` of an `Option`, come to an end by themselves.
        let size = size_of_all(args);
        if self.entered.iter().filter(|outer| outer.0 == item && outer.1 <= size).count() >= MOST_REENTRIES {
            summary.missing = args.iter().filter(|arg| !self.is_open(arg)).find_map(|arg| self.unseen_in(arg).pop());
            return summary;
        }
        self.summaries.insert(key, summary.clone());
        let general = |arg: &Term| match self.unseen_in(arg).first().filter(|_| self.is_open(arg)) {
            Some(unseen) => Term::fresh(unseen.binder().name.clone(), arg.sort().unwrap_or(Sort::Int)),
            None => arg.clone(),
        };
        let args: Vec<Term> = args.iter().map(general).collect();
        let open: Vec<usize> = (0..args.len()).filter(|&place| summary.reveals[place]).collect();
        let binding = self.globals.known_header(item).binding(&args);
        self.entered.push((item, size));
        for constructor in self.globals.constructors(item) {
            let fields: Vec<Term> = constructor.fields.iter().map(|field| binding.apply(field)).collect();
            let fact = binding.apply(&full_fact(self.globals, item, &constructor.fact));
            self.aside(|reader| {
                reader.unseen.extend(open.iter().map(|&place| (args[place].binder().id, true)));
                let missing = reader.read(&fields, &fact);
                summary.missing = summary.missing.take().or(missing);
                open.iter().for_each(|&place| summary.reveals[place] &= reader.unseen_in(&args[place]).is_empty());
            });
        }
        self.entered.pop();
        self.summaries.insert(key, summary.clone());
        summary
    }
}

fn size_of_all(terms: &[Term]) -> usize {
    terms.iter().map(|term| term.size() as usize).sum()
}

/// Whether the variable's value follows from the term's, by the one equation that the monitor solves.
pub fn is_linear_in(term: &Term, variable: &Term) -> bool {
    matches!(variable.binder().sort, Sort::Int | Sort::Nat | Sort::Bool)
        && term.linear().parts.iter().all(|(_, part)| part.same(variable) || !part.mentions(variable))
}

//! From terms to the solver's formulas.
//!
//! A role is a pair of integers, its member and its index, and a set is a formula over such a pair. A statement about
//! all roles becomes one new role if it is denied. If it is asserted, it is said of every role in the question and of
//! both sides of every bound, which is complete because membership changes only at those.

use crate::term::{CastInfo, Comparison, Head, Sort, Term};
use mpds_solver::{Formula, Outcome, Term as Number, Var, satisfy};
use rustc_hash::FxHashMap;

#[derive(Clone, PartialEq)]
struct Role {
    member: Number,
    index: Number,
}

/// An application of a function of which nothing is known but that it is one.
struct Opaque {
    function: Term,
    args: Vec<Number>,
    result: Var,
    is_truth: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Polarity {
    Asserted,
    Denied,
    Either,
}

impl Polarity {
    fn flipped(self) -> Polarity {
        match self {
            Polarity::Asserted => Polarity::Denied,
            Polarity::Denied => Polarity::Asserted,
            Polarity::Either => Polarity::Either,
        }
    }
}

#[derive(Default)]
pub struct Encoder {
    variables: FxHashMap<u64, Var>,
    count: u32,
    roles: Vec<Role>,
    /// Statements about all roles, each with the variable that asserts it.
    universal: Vec<(Var, Term)>,
    opaque: Vec<Opaque>,
    formulas: Vec<Formula>,
}

fn constant(value: i128) -> Number {
    Number::Sum(value, Vec::new())
}

fn member_number(info: &CastInfo, place: u32) -> Number {
    constant(i128::from(info.item.id.0) << 32 | i128::from(place))
}

fn not(formula: Formula) -> Formula {
    match formula {
        Formula::Const(value) => Formula::Const(!value),
        Formula::Not(inner) => *inner,
        other => Formula::Not(Box::new(other)),
    }
}

fn all(formulas: impl IntoIterator<Item = Formula>) -> Formula {
    junction(true, formulas)
}

fn any(formulas: impl IntoIterator<Item = Formula>) -> Formula {
    junction(false, formulas)
}

fn junction(neutral: bool, formulas: impl IntoIterator<Item = Formula>) -> Formula {
    let mut kept = Vec::new();
    for formula in formulas {
        match formula {
            Formula::Const(value) if value == neutral => {}
            Formula::Const(_) => return formula,
            _ => kept.push(formula),
        }
    }
    match (kept.len(), neutral) {
        (0, _) => Formula::Const(neutral),
        (1, _) => kept.remove(0),
        (_, true) => Formula::And(kept),
        (_, false) => Formula::Or(kept),
    }
}

fn iff(left: Formula, right: Formula) -> Formula {
    match (left, right) {
        (Formula::Const(true), other) | (other, Formula::Const(true)) => other,
        (Formula::Const(false), other) | (other, Formula::Const(false)) => not(other),
        (left, right) => Formula::Iff(Box::new(left), Box::new(right)),
    }
}

fn compare(left: &Number, comparison: Comparison, right: &Number) -> Formula {
    if let (Number::Sum(left, left_parts), Number::Sum(right, right_parts)) = (left, right)
        && left_parts == right_parts
    {
        return Formula::Const(comparison.holds(left.cmp(right) as i128));
    }
    let excess = |offset, sign: i128| Number::Sum(offset, vec![(sign, left.clone()), (-sign, right.clone())]);
    match comparison {
        Comparison::Less => Formula::NonNegative(excess(-1, -1)),
        Comparison::LessEqual => Formula::NonNegative(excess(0, -1)),
        Comparison::Greater => Formula::NonNegative(excess(-1, 1)),
        Comparison::GreaterEqual => Formula::NonNegative(excess(0, 1)),
        Comparison::Equal => Formula::Zero(excess(0, 1)),
        Comparison::NotEqual => not(Formula::Zero(excess(0, 1))),
    }
}

fn equal(left: &Number, right: &Number) -> Formula {
    compare(left, Comparison::Equal, right)
}

impl Role {
    fn same(&self, other: &Role) -> Formula {
        all([equal(&self.member, &other.member), equal(&self.index, &other.index)])
    }

    fn in_family(&self, member: &Number, lo: &Number, hi: &Number) -> Formula {
        all([
            equal(&self.member, member),
            compare(lo, Comparison::LessEqual, &self.index),
            compare(&self.index, Comparison::Less, hi),
        ])
    }

    fn among(&self, info: &CastInfo, places: impl Iterator<Item = u32>) -> Formula {
        all([
            any(places.map(|place| equal(&self.member, &member_number(info, place)))),
            equal(&self.index, &constant(0)),
        ])
    }
}

impl Encoder {
    /// Decides whether the terms can all be true.
    pub fn solve<'a>(&mut self, terms: impl Iterator<Item = &'a Term>) -> Outcome {
        for term in terms {
            let formula = self.formula(term, Polarity::Asserted);
            self.formulas.push(formula);
        }
        self.instantiate_universals();
        self.add_congruences();
        satisfy(&self.formulas.iter().collect::<Vec<_>>())
    }

    /// The solver's variable for one of sort `int` or `bool`, if it was in the question.
    pub fn variable(&self, variable: &Term) -> Option<Var> {
        self.variables.get(&variable.binder().id).copied()
    }

    fn fresh(&mut self) -> Var {
        self.count += 1;
        Var(self.count - 1)
    }

    /// Two numbers are set aside for each symbol, since a role needs both.
    fn numbered(&mut self, id: u64) -> Var {
        *self.variables.entry(id).or_insert_with(|| {
            self.count += 2;
            Var(self.count - 2)
        })
    }

    fn number(&mut self, term: &Term) -> Number {
        let mut arg = |index: usize| Box::new(self.number(term.arg(index)));
        match term.head() {
            Head::Multiply => Number::Multiply(arg(0), arg(1)),
            Head::Divide => Number::Divide(arg(0), arg(1)),
            Head::Remainder => Number::Remainder(arg(0), arg(1)),
            Head::Min => Number::Min(arg(0), arg(1)),
            Head::Max => Number::Max(arg(0), arg(1)),
            Head::Abs => Number::Abs(arg(0)),
            Head::Sum(constant, coefficients) => Number::Sum(
                *constant,
                coefficients.iter().zip(term.args()).map(|(&factor, atom)| (factor, self.number(atom))).collect(),
            ),
            Head::Add => Number::Sum(0, term.args().iter().map(|part| (1, self.number(part))).collect()),
            Head::Var(symbol) => Number::Var(self.numbered(symbol.id)),
            _ => Number::Var(self.application(term, Vec::new(), false)),
        }
    }

    /// The variable for a term that the solver knows nothing about, applied to `extra` besides its own arguments.
    fn application(&mut self, term: &Term, mut extra: Vec<Number>, is_truth: bool) -> Var {
        let mut function = term.clone();
        if *term.head() == Head::Apply {
            let mut kept = Vec::new();
            for arg in term.args() {
                match arg.sort() {
                    Some(Sort::Int | Sort::Nat) => extra.push(self.number(arg)),
                    _ => kept.push(arg.clone()),
                }
            }
            function = Term::raw(Head::Apply, kept);
        }
        let alike =
            |known: &&Opaque| known.args == extra && known.is_truth == is_truth && known.function.same(&function);
        if let Some(known) = self.opaque.iter().find(alike) {
            return known.result;
        }
        let result = self.fresh();
        self.opaque.push(Opaque { function, args: extra, result, is_truth });
        result
    }

    fn add_congruences(&mut self) {
        for (index, left) in self.opaque.iter().enumerate() {
            let alike = |right: &&Opaque| {
                (right.is_truth, right.args.len()) == (left.is_truth, left.args.len())
                    && right.function.same(&left.function)
            };
            for right in self.opaque[..index].iter().filter(alike) {
                let same_args = all(left.args.iter().zip(&right.args).map(|(left, right)| equal(left, right)));
                let same_result = match left.is_truth {
                    true => iff(Formula::Var(left.result), Formula::Var(right.result)),
                    false => equal(&Number::Var(left.result), &Number::Var(right.result)),
                };
                self.formulas.push(any([not(same_args), same_result]));
            }
        }
    }

    fn formula(&mut self, term: &Term, polarity: Polarity) -> Formula {
        let args = term.args();
        match term.head() {
            Head::Truth(value) => Formula::Const(*value),
            Head::Var(symbol) => Formula::Var(self.numbered(symbol.id)),
            Head::Compare(comparison) => compare(&self.number(&args[0]), *comparison, &self.number(&args[1])),
            Head::Not => not(self.formula(&args[0], polarity.flipped())),
            Head::And => all(args.iter().map(|arg| self.formula(arg, polarity))),
            Head::Or => any(args.iter().map(|arg| self.formula(arg, polarity))),
            Head::Iff => iff(self.formula(&args[0], Polarity::Either), self.formula(&args[1], Polarity::Either)),
            Head::In => {
                let role = self.role(&args[0]);
                self.contains(&args[1], &role)
            }
            Head::SameRole => self.role(&args[0]).same(&self.role(&args[1])),
            Head::SameSet | Head::Subset => self.for_all_roles(term, polarity),
            Head::SameCast if args[0].same(&args[1]) => Formula::Const(true),
            _ => Formula::Var(self.application(term, Vec::new(), true)),
        }
    }

    fn remember(&mut self, role: Role) -> Role {
        if !self.roles.contains(&role) {
            self.roles.push(role.clone());
        }
        role
    }

    fn role(&mut self, term: &Term) -> Role {
        let role = match term.head() {
            Head::Role(info, place) => Role {
                member: member_number(info, *place),
                index: term.args().first().map_or(constant(0), |index| self.number(index)),
            },
            Head::Var(symbol) => {
                let first = self.numbered(symbol.id);
                Role { member: Number::Var(first), index: Number::Var(Var(first.0 + 1)) }
            }
            _ => {
                let mut part = |which| Number::Var(self.application(term, vec![constant(which)], false));
                Role { member: part(0), index: part(1) }
            }
        };
        self.remember(role)
    }

    fn contains(&mut self, set: &Term, role: &Role) -> Formula {
        let args = set.args();
        match set.head() {
            Head::SetOf => any(args.iter().map(|member| self.role(member).same(role))),
            Head::Members(info, members) => role.among(info, members.places()),
            Head::Slice(info, place) => {
                role.in_family(&member_number(info, *place), &self.number(&args[0]), &self.number(&args[1]))
            }
            Head::Union => any([self.contains(&args[0], role), self.contains(&args[1], role)]),
            Head::Intersection => all([self.contains(&args[0], role), self.contains(&args[1], role)]),
            Head::Difference => all([self.contains(&args[0], role), not(self.contains(&args[1], role))]),
            Head::All => self.in_cast(&args[0], role),
            Head::Var(_) => all([self.opaque_contains(set, role), self.in_cast(&args[0], role)]),
            _ => self.opaque_contains(set, role),
        }
    }

    fn opaque_contains(&mut self, set: &Term, role: &Role) -> Formula {
        Formula::Var(self.application(set, vec![role.member.clone(), role.index.clone()], true))
    }

    fn in_cast(&mut self, cast: &Term, role: &Role) -> Formula {
        let Some(info) = cast.cast_info() else { return self.opaque_contains(cast, role) };
        let families = info.families.iter().zip(cast.cast_parts().1);
        let families = families
            .map(|(&place, size)| role.in_family(&member_number(info, place), &constant(0), &self.number(size)));
        any(families.chain([role.among(info, info.plain.places())]))
    }

    fn holds_of(&mut self, statement: &Term, role: &Role) -> Formula {
        let (left, right) = (self.contains(statement.arg(0), role), self.contains(statement.arg(1), role));
        if *statement.head() == Head::Subset { any([not(left), right]) } else { iff(left, right) }
    }

    fn for_all_roles(&mut self, statement: &Term, polarity: Polarity) -> Formula {
        let flag = self.fresh();
        if polarity != Polarity::Denied {
            self.universal.push((flag, statement.clone()));
        }
        if polarity != Polarity::Asserted {
            let exception = Role { member: Number::Var(self.fresh()), index: Number::Var(self.fresh()) };
            let exception = self.remember(exception);
            let holds = self.holds_of(statement, &exception);
            if polarity == Polarity::Denied {
                return holds;
            }
            self.formulas.push(any([Formula::Var(flag), not(holds)]));
        }
        Formula::Var(flag)
    }

    fn instantiate_universals(&mut self) {
        let universal = std::mem::take(&mut self.universal);
        for (_, statement) in &universal {
            self.remember_bounds(statement);
        }
        for role in self.roles.clone() {
            for (flag, statement) in &universal {
                let holds = self.holds_of(statement, &role);
                self.formulas.push(any([not(Formula::Var(*flag)), holds]));
            }
        }
    }

    fn remember_bounds(&mut self, term: &Term) {
        let mut bounds = Vec::new();
        let mut plain = None;
        match term.head() {
            Head::Role(info, place) => match term.args().first() {
                Some(index) => bounds.extend([index.clone(), index.offset(1)].map(|bound| (info, *place, bound))),
                None => drop(self.role(term)),
            },
            Head::Slice(info, place) => bounds.extend(term.args().iter().map(|bound| (info, *place, bound.clone()))),
            Head::Members(info, members) => plain = Some((info, members)),
            Head::Cast(info) => {
                for (&place, size) in info.families.iter().zip(term.cast_parts().1) {
                    bounds.extend([(info, place, Term::number(0)), (info, place, size.clone())]);
                }
                plain = Some((info, &info.plain));
            }
            _ => {
                if term.sort() == Some(Sort::Role) {
                    self.role(term);
                }
                term.args().iter().for_each(|arg| self.remember_bounds(arg));
            }
        }
        for (info, place, bound) in bounds {
            for index in [self.number(&bound.offset(-1)), self.number(&bound)] {
                self.remember(Role { member: member_number(info, place), index });
            }
        }
        if let Some((info, members)) = plain {
            for place in members.places() {
                self.remember(Role { member: member_number(info, place), index: constant(0) });
            }
        }
    }
}

//! Code that computes a static at run time, from the values in scope.

use super::places::Step;
use super::variables::Access;
use super::{if_node, node};
use crate::checker::Checker;
use crate::term::{Comparison, Head, Sort, Term};
use mpds_core::{CastId, Expr, ExprKind as Node, Primitive, Ty};
use mpds_syntax::{Code, Diagnostic, Span};

/// How many of the values in scope the solver is asked to compare a static with.
const MOST_COMPARED: usize = 16;

/// The code, or the part of the term for which there is none.
pub type Witness = Result<Expr, Term>;

/// A place whose value, or length, is a static.
struct Source {
    index: Term,
    root: usize,
    steps: Vec<Step>,
    is_length: bool,
}

fn collect_sources(ty: &Term, root: usize, steps: &[Step], sources: &mut Vec<Source>) {
    match (ty.head(), ty.args()) {
        (Head::Int | Head::Bool, [index]) | (Head::Array, [_, index]) => {
            sources.push(Source {
                index: index.clone(),
                root,
                steps: steps.to_vec(),
                is_length: *ty.head() == Head::Array,
            });
        }
        (Head::Tuple, parts) => {
            parts.iter().zip(0..).for_each(|(part, place)| {
                collect_sources(part, root, &[steps, &[Step::Field(place, None)]].concat(), sources)
            });
        }
        _ => {}
    }
}

fn primitive(primitive: Primitive, operands: Vec<Expr>, ty: Ty, span: Span) -> Expr {
    node(Node::Primitive(primitive, operands), ty, span)
}

fn number(value: i128, span: Span) -> Witness {
    i64::try_from(value).map(|value| node(Node::Int(value), Ty::Int, span)).map_err(|_| Term::number(value))
}

impl Checker<'_> {
    pub(super) fn erased_static(&mut self, missing: &Term, need: &str, span: Span) -> Diagnostic {
        let error = Diagnostic::new(Code::Erased, span, format!("{need} at run time, but `{missing}` is erased"));
        match missing.sort() {
            Some(Sort::Int | Sort::Nat) => error.help(format!("bring a value of type `Int({missing})` into scope, as a parameter or in a message")),
            _ => error.note("a role, a set or a cast is known at run time only if it is written out, or is a static parameter of the function"),
        }
    }

    /// The code for a static. If there is none, `need` says what it was for in the error.
    pub(super) fn run_time_value(&mut self, term: &Term, need: &str, span: Span) -> Result<Expr, Box<Diagnostic>> {
        self.witness(term, span)
            .map_err(|missing| Box::new(self.erased_static(&missing, &format!("{need} `{term}` is needed"), span)))
    }

    pub(super) fn witness(&mut self, term: &Term, span: Span) -> Witness {
        let term = &self.resolve(term);
        if term.has_error() || self.body.dead {
            return Ok(super::unreachable(span));
        }
        let ty = match term.sort() {
            Some(Sort::Int | Sort::Nat) => return self.integer_witness(term, 2, span),
            Some(Sort::Bool) => return self.truth_witness(term, span),
            Some(Sort::Role) => Ty::Int,
            _ => Ty::Opaque,
        };
        let plain = |place| primitive(Primitive::Role(place), Vec::new(), Ty::Int, span);
        let (operation, operands) = match term.head() {
            Head::Role(_, place) => (Primitive::Role(*place), self.witnesses(term.args(), span)?),
            Head::Cast(info) => (
                Primitive::Cast(CastId(self.globals.item(info.item.id).number)),
                self.witnesses(term.cast_parts().1, span)?,
            ),
            Head::Members(_, members) => (Primitive::SetOf, members.places().map(plain).collect()),
            Head::SetOf => (Primitive::SetOf, self.witnesses(term.args(), span)?),
            Head::Slice(_, place) => (Primitive::SetSlice(*place), self.witnesses(term.args(), span)?),
            Head::All => (Primitive::SetComplement, vec![self.witness(&Term::no_roles(), span)?]),
            Head::Union => (Primitive::SetUnion, self.witnesses(term.args(), span)?),
            Head::Intersection => (Primitive::SetIntersection, self.witnesses(term.args(), span)?),
            Head::Difference if *term.arg(0).head() == Head::All => {
                (Primitive::SetComplement, vec![self.witness(term.arg(1), span)?])
            }
            Head::Difference => {
                let others =
                    primitive(Primitive::SetComplement, vec![self.witness(term.arg(1), span)?], Ty::Opaque, span);
                (Primitive::SetIntersection, vec![self.witness(term.arg(0), span)?, others])
            }
            _ => return self.passed_value(term, ty, span),
        };
        Ok(primitive(operation, operands, ty, span))
    }

    fn witnesses(&mut self, terms: &[Term], span: Span) -> Result<Vec<Expr>, Term> {
        terms.iter().map(|term| self.witness(term, span)).collect()
    }

    fn passed_value(&self, term: &Term, ty: Ty, span: Span) -> Witness {
        let passed = self.body.passed.iter().find(|(own, _)| own.symbol() == term.symbol());
        passed.map(|(_, local)| node(Node::Local(*local), ty, span)).ok_or_else(|| term.clone())
    }

    /// Newest first. A closure does not capture an owned variable just to measure it.
    fn sources(&self) -> Vec<Source> {
        let mut sources = Vec::new();
        for (root, variable) in
            self.body.variables.iter().enumerate().rev().filter(|(_, variable)| !variable.name.name.is_empty())
        {
            let (state, ty) = (&variable.state, self.type_of(root));
            let is_shared =
                !ty.has_unknowns() && !self.globals.holding(&ty).owned && !matches!(variable.access, Access::Part(..));
            if state.moved.is_none() && state.holes.is_empty() && (is_shared || root >= self.frame().start.variables) {
                collect_sources(&ty, root, &[], &mut sources);
                for (steps, ty) in state.known.iter().filter(|(steps, _)| !steps.iter().any(Step::is_index)) {
                    collect_sources(&self.resolve(ty), root, steps, &mut sources);
                }
            }
        }
        sources
    }

    fn read_source(&mut self, source: &Source, span: Span) -> Expr {
        self.body.variables[source.root].used = true;
        let code = self.follow(source.root, &source.steps, span).value.code;
        if source.is_length { primitive(Primitive::Length, vec![code], Ty::Int, span) } else { code }
    }

    fn integer_witness(&mut self, term: &Term, depth: usize, span: Span) -> Witness {
        if let Some(value) = term.constant() {
            return number(value, span);
        }
        let mut sources = self.sources();
        sources.retain(|source| source.index.sort().is_some_and(|sort| sort.is_int()));
        if let Some(source) = sources.iter().find(|source| source.index.same(term)) {
            return Ok(self.read_source(source, span));
        }
        let composed = self.composed_integer(term, depth, span);
        if composed.is_ok() || depth == 0 {
            return composed;
        }
        for source in &sources {
            // The source is a multiple of some atom of the term, plus a rest: so the term follows from the source.
            for (factor, atom) in term.linear().parts {
                let (own, _) = source.index.split_off(&atom);
                let (scale, divisor) = if own != 0 && factor % own == 0 { (factor / own, 1) } else { (factor, own) };
                if own == 0 {
                    continue;
                }
                let rest = term.scaled(divisor).minus(&source.index.scaled(scale));
                if let (Ok(rest), Ok(scale), Ok(divisor)) =
                    (self.integer_witness(&rest, depth - 1, span), number(scale, span), number(divisor, span))
                {
                    let scaled =
                        primitive(Primitive::Multiply, vec![self.read_source(source, span), scale], Ty::Int, span);
                    let sum = primitive(Primitive::Add, vec![scaled, rest], Ty::Int, span);
                    return Ok(primitive(Primitive::Divide, vec![sum, divisor], Ty::Int, span));
                }
            }
        }
        if let Some(source) =
            sources.iter().take(MOST_COMPARED).find(|source| self.facts.proves(&source.index.equals(term)))
        {
            return Ok(self.read_source(source, span));
        }
        self.facts.only_value(term).map_or(composed, |value| number(value, span))
    }

    fn composed_integer(&mut self, term: &Term, depth: usize, span: Span) -> Witness {
        let operation = match term.head() {
            Head::Sum(constant, factors) => {
                let mut sum = None;
                for (&factor, atom) in factors.iter().zip(term.args()) {
                    let mut part = self.integer_witness(atom, depth, span)?;
                    let factor_here = if sum.is_some() { factor.abs() } else { factor };
                    if factor_here != 1 {
                        part = primitive(Primitive::Multiply, vec![part, number(factor_here, span)?], Ty::Int, span);
                    }
                    let operation = if factor < 0 { Primitive::Subtract } else { Primitive::Add };
                    sum = Some(match sum {
                        Some(sum) => primitive(operation, vec![sum, part], Ty::Int, span),
                        None => part,
                    });
                }
                return Ok(match (sum, number(*constant, span)?) {
                    (Some(sum), _) if *constant == 0 => sum,
                    (Some(sum), constant) => primitive(Primitive::Add, vec![sum, constant], Ty::Int, span),
                    (None, constant) => constant,
                });
            }
            Head::Divide | Head::Remainder if !self.facts.proves(&term.arg(1).equals(&Term::number(0)).negated()) => {
                return Err(term.clone());
            }
            Head::Divide => Primitive::Divide,
            Head::Remainder => Primitive::Remainder,
            Head::Multiply => Primitive::Multiply,
            Head::Min => Primitive::Min,
            Head::Max => Primitive::Max,
            Head::Abs => Primitive::Abs,
            _ => return self.passed_value(term, Ty::Int, span),
        };
        let operands: Result<Vec<Expr>, Term> =
            term.args().iter().map(|arg| self.integer_witness(arg, depth, span)).collect();
        Ok(primitive(operation, operands?, Ty::Int, span))
    }

    fn truth_witness(&mut self, term: &Term, span: Span) -> Witness {
        let truth = |value| node(Node::Bool(value), Ty::Bool, span);
        if let Some(value) = term.evident() {
            return Ok(truth(value));
        }
        if let Some(source) = self.sources().iter().find(|source| source.index.same(term)) {
            return Ok(self.read_source(source, span));
        }
        let operation = match term.head() {
            Head::And | Head::Or => {
                let (first, is_and) = (term.arg(0), *term.head() == Head::And);
                let rest = term.with_args(term.args()[1..].to_vec());
                let test = self.witness(first, span)?;
                let rest = self.assuming(&first.iff(&Term::truth(is_and)), |checker| checker.witness(&rest, span))?;
                return Ok(node(
                    if is_and { if_node(test, rest, truth(false)) } else { if_node(test, truth(true), rest) },
                    Ty::Bool,
                    span,
                ));
            }
            Head::In | Head::SameRole if !term.as_arithmetic().same(term) => {
                return self.witness(&term.as_arithmetic(), span);
            }
            // A set that was passed is right only about the roles of its cast.
            Head::In
                if term.arg(1).symbol().is_some()
                    && self.facts.proves(&term.arg(0).member_of(&Term::everyone(term.arg(1).arg(0)))) =>
            {
                return Ok(primitive(
                    Primitive::SetContains,
                    self.witnesses(&[term.arg(1).clone(), term.arg(0).clone()], span)?,
                    Ty::Bool,
                    span,
                ));
            }
            Head::Not => Primitive::Not,
            Head::Iff | Head::SameRole | Head::Compare(Comparison::Equal) => Primitive::Equal,
            Head::Compare(Comparison::NotEqual) => Primitive::NotEqual,
            Head::Compare(Comparison::Less) => Primitive::Less,
            Head::Compare(Comparison::LessEqual) => Primitive::LessEqual,
            Head::Compare(Comparison::Greater) => Primitive::Greater,
            Head::Compare(Comparison::GreaterEqual) => Primitive::GreaterEqual,
            _ => return Err(term.clone()),
        };
        Ok(primitive(operation, self.witnesses(term.args(), span)?, Ty::Bool, span))
    }
}

//! Whether some value that the facts allow matches none of the patterns.

use crate::checker::Checker;
use crate::term::{Comparison, Head, Opened, SymbolKind, Term};
use mpds_core::Pattern;
use mpds_syntax::{Code, Diagnostic, Span};

/// The most rows that are looked at for one match.
const MOST_ROWS: usize = 5_000_000;

static WILDCARD: Pattern = Pattern::Wildcard;

/// The patterns for the values that are still to be looked at, last first.
type Row<'p> = Vec<&'p Pattern>;

/// `lo <= value <= hi`. The least and greatest `Int` are no bounds: in a proof, a static may lie beyond them.
pub fn in_range(value: &Term, lo: i64, hi: i64) -> Term {
    if lo == hi && lo != i64::MIN && hi != i64::MAX {
        return value.equals(&Term::number(lo));
    }
    let lower = (lo != i64::MIN).then(|| value.compare(Comparison::GreaterEqual, &Term::number(lo)));
    Term::all(lower.into_iter().chain((hi != i64::MAX).then(|| value.at_most(&Term::number(hi)))))
}

/// One way for a value to be.
struct Case {
    fact: Term,
    fields: Vec<Term>,
    test: Test,
}

enum Test {
    Ints(i64, i64),
    Bool(bool),
    Constructor(u32, String),
    Tuple,
    /// Whatever no pattern names.
    Other,
}

impl Case {
    fn plain(test: Test, fact: Term) -> Case {
        Case { fact, fields: Vec::new(), test }
    }

    /// Adds the rows that a row becomes in this case.
    fn specialise<'p>(&self, first: &'p Pattern, rest: &[&'p Pattern], rows: &mut Vec<Row<'p>>) {
        let fields: Vec<&Pattern> = match (first, &self.test) {
            (Pattern::Bind(_, inner), _) => return self.specialise(inner, rest, rows),
            (Pattern::Or(alternatives), _) => {
                return alternatives.iter().for_each(|alternative| self.specialise(alternative, rest, rows));
            }
            (Pattern::Wildcard, _) => vec![&WILDCARD; self.fields.len()],
            (Pattern::Int(lo, hi), Test::Ints(from, to)) if lo <= from && to <= hi => Vec::new(),
            (Pattern::Bool(own), Test::Bool(value)) if own == value => Vec::new(),
            (Pattern::Tuple(fields), Test::Tuple) => fields.iter().collect(),
            (Pattern::Construct { constructor, fields, .. }, Test::Constructor(place, _)) if constructor == place => {
                fields.iter().collect()
            }
            _ => return,
        };
        rows.push(rest.iter().copied().chain(fields.into_iter().rev()).collect());
    }

    fn text(&self, fields: Vec<String>) -> String {
        match &self.test {
            Test::Ints(lo, hi) if lo == hi => lo.to_string(),
            Test::Bool(value) => value.to_string(),
            Test::Constructor(_, name) if fields.is_empty() => name.clone(),
            Test::Constructor(_, name) => format!("{name}({})", fields.join(", ")),
            Test::Tuple => format!("({})", fields.join(", ")),
            Test::Ints(..) | Test::Other => "_".into(),
        }
    }
}

pub fn matches_anything(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Bind(_, inner) => matches_anything(inner),
        other => matches!(other, Pattern::Wildcard),
    }
}

fn collect_starts(pattern: &Pattern, starts: &mut Vec<i64>) {
    match pattern {
        Pattern::Bind(_, inner) => collect_starts(inner, starts),
        Pattern::Or(alternatives) => alternatives.iter().for_each(|alternative| collect_starts(alternative, starts)),
        Pattern::Int(lo, hi) => starts.extend([*lo].into_iter().chain(hi.checked_add(1))),
        _ => {}
    }
}

impl Checker<'_> {
    /// A value that no pattern matches, written as a pattern.
    pub(super) fn unmatched(&mut self, patterns: &[&Pattern], ty: &Term, span: Span) -> Option<String> {
        let (rows, mut budget) = (patterns.iter().map(|pattern| vec![*pattern]).collect(), MOST_ROWS);
        let found = self.missing(rows, &[self.resolve(ty)], &Term::truth(true), patterns.is_empty(), &mut budget);
        if budget == 0 {
            let error = Diagnostic::new(
                Code::Limit,
                span,
                "these patterns have too many combinations to tell whether they cover every value",
            );
            self.report(error.help("add an arm for `_`, or match the parts one after another"));
        }
        found?.pop()
    }

    /// `types` are last first, as is the result.
    fn missing(
        &mut self,
        rows: Vec<Row<'_>>,
        types: &[Term],
        path: &Term,
        must_split: bool,
        budget: &mut usize,
    ) -> Option<Vec<String>> {
        *budget = budget.saturating_sub(1 + rows.len() * types.len());
        if *budget == 0 || rows.iter().any(|row| row.iter().all(|pattern| matches_anything(pattern))) {
            return None;
        }
        let Some((ty, later)) = types.split_last().filter(|_| must_split || !rows.is_empty()) else {
            *budget = budget.saturating_sub(100);
            return (!self.facts.proves(&path.negated())).then(|| vec!["_".into(); types.len()]);
        };
        if matches!(ty.head(), Head::Never | Head::Error) {
            return None;
        }
        let is_tested = must_split || rows.iter().any(|row| !matches_anything(row[later.len()]));
        let cases = if is_tested { self.cases(ty, &rows) } else { vec![Case::plain(Test::Other, Term::truth(true))] };
        cases.into_iter().find_map(|case| {
            let mut specialised = Vec::new();
            rows.iter().for_each(|row| case.specialise(row[later.len()], &row[..later.len()], &mut specialised));
            let types: Vec<Term> = later.iter().chain(case.fields.iter().rev()).cloned().collect();
            let mut found = self.missing(specialised, &types, &path.and(&case.fact), false, budget)?;
            let fields = found.split_off(later.len()).into_iter().rev().collect();
            found.push(case.text(fields));
            Some(found)
        })
    }

    fn cases(&mut self, ty: &Term, rows: &[Row<'_>]) -> Vec<Case> {
        match (ty.head(), ty.index()) {
            (Head::Bool, Some(index)) => {
                [true, false].map(|value| Case::plain(Test::Bool(value), index.iff(&Term::truth(value)))).into()
            }
            (Head::Int, Some(index)) => {
                let mut starts = vec![i64::MIN];
                rows.iter().filter_map(|row| row.last()).for_each(|pattern| collect_starts(pattern, &mut starts));
                starts.sort_unstable();
                starts.dedup();
                let ends = starts[1..].iter().map(|next| next - 1).chain([i64::MAX]);
                starts
                    .iter()
                    .zip(ends)
                    .map(|(&lo, hi)| Case::plain(Test::Ints(lo, hi), in_range(index, lo, hi)))
                    .collect()
            }
            (Head::Tuple, _) => vec![self.case_of(Test::Tuple, Term::truth(true), ty.args().to_vec())],
            (Head::Data(data), _)
                if !matches!(self.globals.item(data.id).ast.kind, mpds_syntax::ast::ItemKind::ExternType { .. }) =>
            {
                let binding = self.globals.known_header(data.id).binding(ty.args());
                let each = self.globals.constructors(data.id).iter().zip(0..).map(|(constructor, place)| {
                    let fields = constructor.fields.iter().map(|field| binding.apply(field)).collect();
                    self.case_of(
                        Test::Constructor(place, constructor.name.name.to_string()),
                        binding.apply(&constructor.fact),
                        fields,
                    )
                });
                each.collect()
            }
            _ => vec![Case::plain(Test::Other, Term::truth(true))],
        }
    }

    fn case_of(&self, test: Test, fact: Term, fields: Vec<Term>) -> Case {
        let mut opened = Opened { variables: Vec::new(), facts: vec![fact] };
        let fields: Vec<Term> = fields.iter().map(|field| field.open(SymbolKind::Rigid, &mut opened)).collect();
        let is_empty = fields.iter().any(|field| *field.head() == Head::Never);
        let known = fields.iter().map(|field| self.value_facts(field)).chain([Term::truth(!is_empty)]);
        Case { fact: Term::all(opened.facts.into_iter().chain(known)), fields, test }
    }
}

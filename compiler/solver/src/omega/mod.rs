//! Pugh's Omega test, which decides a conjunction of linear bounds over the integers.
//!
//! All unknowns are first eliminated by real shadows, and then given values in reverse order. Dark shadows and
//! splinters are needed only where that meets two bounds with no integer between them, and only for those two.

mod row;
mod system;

use dashu_int::IBig;
use dashu_int::ops::Abs;

use crate::budget::{Budget, OutOfBudget};
use crate::circuit::{Circuit, Limit, ScaleId};
use crate::clauses::{Lit, Lits};
use crate::linear::{Form, Unknown, ceil_div, cost, floor_div};
use row::{Bound, Reasons, Row, Why};
use system::{Step, System};

/// How deeply case splits may nest, so that the recursion fits any thread's stack.
const MAX_NESTING: usize = 200;

pub struct Constraint<'a> {
    pub form: &'a Form,
    low: Limit,
    high: Limit,
}

impl<'a> Constraint<'a> {
    /// What the true literals say of a scale, if anything.
    pub fn on(circuit: &'a Circuit, scale: ScaleId) -> Option<Self> {
        let (low, high) = circuit.limits(scale);
        (low.is_some() || high.is_some()).then(|| Constraint { form: &circuit.scales()[scale].form, low, high })
    }

    pub fn within(form: &'a Form, interval: &Interval) -> Self {
        let limit = |end: &Option<IBig>| end.clone().map(|value| (value, Lit::TRUE));
        Constraint { form, low: limit(&interval.low), high: limit(&interval.high) }
    }
}

/// Both ends are included. A missing end is infinite.
#[derive(Default)]
pub struct Interval {
    pub low: Option<IBig>,
    pub high: Option<IBig>,
}

/// Values for `unknowns`, which are those of the constraints in order, or else literals that cannot all be true.
pub fn solve(
    unknowns: &[Unknown],
    constraints: &[Constraint],
    budget: &Budget,
) -> Result<Result<Vec<IBig>, Lits>, OutOfBudget> {
    let mut context = Context { reasons: Reasons::new(), budget, nesting: 0 };
    let rows = context.rows(unknowns, constraints);
    match context.solve(unknowns.len(), rows, None) {
        Ok(values) => Ok(Ok(values)),
        Err(Stop::Conflict(why)) => Ok(Err(context.reasons.literals(why))),
        Err(Stop::OutOfBudget) => Err(OutOfBudget),
    }
}

/// An interval that holds every value of `form` under the constraints, or `None` if they are found contradictory.
pub fn range(
    form: &Form,
    unknowns: &[Unknown],
    constraints: &[Constraint],
    budget: &Budget,
) -> Result<Option<Interval>, OutOfBudget> {
    let mut context = Context { reasons: Reasons::new(), budget, nesting: 0 };
    let mut rows = context.rows(unknowns, constraints);
    let value = unknowns.len();
    let definition = renumber(form, unknowns).combine(&IBig::ONE, &Form::unknown(value), &IBig::NEG_ONE);
    rows.push(Row::assume_equal(definition, IBig::ZERO));
    let projected = System::new(value + 1, rows, &mut context).and_then(|mut system| {
        system.eliminate_all(Some(value), &mut context)?;
        let end = |bound: &Option<Bound>| bound.as_ref().map(|bound| bound.value.clone());
        let left = system.rows_before(system.steps().len()).next();
        Ok(left.map(|row| Interval { low: end(&row.low), high: end(&row.high) }).unwrap_or_default())
    });
    match projected {
        Ok(interval) => Ok(Some(interval)),
        Err(Stop::Conflict(_)) => Ok(None),
        Err(Stop::OutOfBudget) => Err(OutOfBudget),
    }
}

fn renumber(form: &Form, unknowns: &[Unknown]) -> Form {
    form.terms().iter().map(|(x, a)| (unknowns.partition_point(|other| other < x), a.clone())).collect()
}

enum Stop {
    Conflict(Why),
    OutOfBudget,
}

impl From<OutOfBudget> for Stop {
    fn from(_: OutOfBudget) -> Stop {
        Stop::OutOfBudget
    }
}

struct Context<'a> {
    reasons: Reasons,
    budget: &'a Budget,
    nesting: usize,
}

/// The rows that give an unknown its lower and its upper bound, when no integer lies between them.
struct Gap<'a> {
    lower: &'a Row,
    upper: &'a Row,
}

/// The cases `form == first`, `form == first + 1` and so on up to `last`, which `why` shows to be all.
struct Slices {
    form: Form,
    first: IBig,
    last: IBig,
    why: Why,
}

impl Slices {
    fn span(&self) -> IBig {
        &self.last - &self.first
    }
}

impl Context<'_> {
    fn rows(&mut self, unknowns: &[Unknown], constraints: &[Constraint]) -> Vec<Row> {
        let mut bound = |limit: &Limit| limit.clone().map(|(value, lit)| Bound { value, why: self.reasons.given(lit) });
        let row = |c: &Constraint| Row { form: renumber(c.form, unknowns), low: bound(&c.low), high: bound(&c.high) };
        constraints.iter().map(row).collect()
    }

    /// Values for at least `width` unknowns. If `first` is given, it is eliminated first.
    fn solve(&mut self, width: usize, rows: Vec<Row>, first: Option<Unknown>) -> Result<Vec<IBig>, Stop> {
        let mut system = System::new(width, rows, self)?;
        if let Some(unknown) = first {
            system.project(unknown, self)?;
        }
        system.eliminate_all(None, self)?;
        let mut values = vec![IBig::ZERO; system.width()];
        for (index, step) in system.steps().iter().enumerate().rev() {
            values[step.unknown] = IBig::ZERO;
            match smallest_value(&system, step, &values) {
                Ok(value) => {
                    self.budget.spend(cost(&value))?;
                    values[step.unknown] = value;
                }
                Err(_) if self.nesting == MAX_NESTING => return Err(Stop::OutOfBudget),
                Err(gap) => {
                    self.nesting += 1;
                    let solution = self.bridge(&system, index, &gap);
                    self.nesting -= 1;
                    values = solution?;
                }
            }
        }
        Ok(values)
    }

    /// Solves the system as it was before a step that met a gap.
    ///
    /// Let the two bounds be `P >= 0` and `Q >= 0`, in which the unknown has the coefficients `a` and `-b`. If
    /// `b P + a Q >= (a - 1) (b - 1)`, the dark shadow, an integer lies between them. If not, `P` and `Q` are small.
    fn bridge(&mut self, system: &System, index: usize, gap: &Gap) -> Result<Vec<IBig>, Stop> {
        let Step { unknown, width, .. } = system.steps()[index];
        let rows: Vec<Row> = system.rows_before(index).cloned().collect();
        self.budget.spend(system.rows_since(0).count())?;
        let with = |row: Row| rows.iter().cloned().chain([row]).collect();
        let (p, q) = (Half::of(gap.lower, unknown, true), Half::of(gap.upper, unknown, false));
        let threshold = (&p.slope - IBig::ONE) * (&q.slope - IBig::ONE);
        let (steep, gentle) = if p.slope > q.slope { (&p, &q) } else { (&q, &p) };
        let splinter_span = floor_div(&(&threshold - IBig::ONE), &steep.slope);

        let narrowest = self.narrowest(system, index).filter(|slices| slices.span() <= splinter_span);
        let slices = match narrowest {
            Some(slices) if slices.span() <= IBig::ONE => slices,
            _ => {
                let value = &q.slope * &p.least + &p.slope * &q.least + threshold;
                let form = p.form.combine(&q.slope, &q.form, &p.slope);
                let dark = Row { form, low: Some(Bound { value, why: Why::NOTHING }), high: None };
                let not_dark = match self.solve(width, with(dark), Some(unknown)) {
                    Err(Stop::Conflict(why)) => why,
                    outcome => return outcome,
                };
                narrowest.unwrap_or_else(|| {
                    let bounds = self.reasons.both(p.why, q.why);
                    let (first, last) = (gentle.least.clone(), &gentle.least + splinter_span);
                    Slices { form: gentle.form.clone(), first, last, why: self.reasons.both(bounds, not_dark) }
                })
            }
        };
        let Slices { form, first: mut value, last, mut why } = slices;
        while value <= last {
            match self.solve(width, with(Row::assume_equal(form.clone(), value.clone())), None) {
                Err(Stop::Conflict(slice)) => why = self.reasons.both(why, slice),
                outcome => return outcome,
            }
            value += IBig::ONE;
        }
        Err(Stop::Conflict(why))
    }

    /// The row with the fewest possible values, among those that follow from the system before a step.
    fn narrowest(&mut self, system: &System, index: usize) -> Option<Slices> {
        let width = system.steps()[index].width;
        let rows = system.rows_since(index).filter(|row| row.form.unknowns().all(|unknown| unknown < width));
        let two_sided = rows.filter_map(|row| Some((&row.form, row.low.as_ref()?, row.high.as_ref()?)));
        let (form, low, high) = two_sided.min_by_key(|(_, low, high)| &high.value - &low.value)?;
        let why = self.reasons.both(low.why, high.why);
        Some(Slices { form: form.clone(), first: low.value.clone(), last: high.value.clone(), why })
    }
}

/// One side of a row, as `form >= least`.
struct Half {
    form: Form,
    least: IBig,
    why: Why,
    /// The size of the coefficient of the unknown that it limits.
    slope: IBig,
}

impl Half {
    fn of(row: &Row, unknown: Unknown, from_below: bool) -> Half {
        let coefficient = row.form.coefficient(unknown);
        let sign = if from_below { coefficient.signum() } else { -coefficient.signum() };
        let bound = row.bounds_under(&sign).0.expect("the row limits the unknown on this side");
        let form = row.form.combine(&sign, &Form::default(), &sign);
        Half { form, least: &bound.value * sign, why: bound.why, slope: coefficient.abs() }
    }
}

/// The value nearest to zero that a step's rows allow. In `values`, the step's own unknown is zero.
fn smallest_value<'a>(system: &'a System, step: &'a Step, values: &[IBig]) -> Result<IBig, Gap<'a>> {
    let mut least: Option<(IBig, &Row)> = None;
    let mut most: Option<(IBig, &Row)> = None;
    for row in system.rows_of(step) {
        let (coefficient, rest) = (row.form.coefficient(step.unknown), row.form.evaluate(values));
        let (lower, upper) = row.bounds_under(coefficient);
        if let Some(value) = lower.map(|bound| ceil_div(&(&bound.value - &rest), coefficient))
            && least.as_ref().is_none_or(|least| value > least.0)
        {
            least = Some((value, row));
        }
        if let Some(value) = upper.map(|bound| floor_div(&(&bound.value - &rest), coefficient))
            && most.as_ref().is_none_or(|most| value < most.0)
        {
            most = Some((value, row));
        }
    }
    match (least, most) {
        (Some((least, lower)), Some((most, upper))) if least > most => Err(Gap { lower, upper }),
        (Some((least, _)), _) if least > IBig::ZERO => Ok(least),
        (_, Some((most, _))) if most < IBig::ZERO => Ok(most),
        _ => Ok(IBig::ZERO),
    }
}

//! Eliminates the unknowns of a sparse system one by one, cheapest first, and keeps a record of every step.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use dashu_int::IBig;
use dashu_int::ops::Abs;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::{SmallVec, smallvec};

use super::row::{Reasons, Row};
use super::{Context, Stop};
use crate::linear::{Form, Unknown, floor_div, is_negative, is_unit};

/// The steps that the bookkeeping for one row takes, and for each of its terms.
const ROW_COST: usize = 16;
const TERM_COST: usize = 4;

type RowIds = SmallVec<[usize; 6]>;

/// A row is part of the system before step `n` if `born <= n < died`.
struct Entry {
    row: Row,
    born: usize,
    died: usize,
}

const ALIVE: usize = usize::MAX;

pub struct Step {
    pub unknown: Unknown,
    /// The rows that limit the unknown, once those eliminated later have values.
    rows: RowIds,
    /// How many unknowns there were before the step.
    pub width: usize,
}

/// The ways to eliminate an unknown, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Method {
    /// Exact, and leaves fewer rows.
    Shrink,
    /// It is in an equality, but nowhere with coefficient 1 or -1.
    Reduce,
    /// Exact, but leaves more rows.
    Grow,
    /// The real shadow may have points over which no integer lies.
    Approximate,
}

/// The method, and about how many terms it writes.
type Priority = (Method, isize);

/// Counts over the live rows that mention an unknown.
#[derive(Default)]
struct Column {
    /// Dead rows too.
    rows: RowIds,
    terms: isize,
    equalities: isize,
    unit_equalities: isize,
    /// Lower bounds, then upper bounds.
    bounds: [isize; 2],
    steep_bounds: [isize; 2],
    two_sided: isize,
    queued: Option<Priority>,
    changed: bool,
}

impl Column {
    fn priority(&self) -> Option<Priority> {
        let [lower, upper] = self.bounds;
        let pairs = lower * upper - self.two_sided;
        // Two rows with both bounds make two pairs, but only one new row.
        let new_rows = pairs - self.two_sided * (self.two_sided - 1) / 2;
        Some(match () {
            _ if self.terms == 0 => return None,
            _ if self.unit_equalities > 0 => (Method::Shrink, self.terms),
            _ if self.equalities > 0 => (Method::Reduce, self.terms),
            _ if !self.steep_bounds.contains(&0) => (Method::Approximate, new_rows * self.terms),
            _ if new_rows == 0 => (Method::Shrink, 0),
            _ if new_rows <= lower + upper - self.two_sided => (Method::Shrink, self.terms),
            _ => (Method::Grow, new_rows * self.terms),
        })
    }
}

pub struct System {
    entries: Vec<Entry>,
    /// The latest row for each hash of a form. A collision only leaves two rows unmerged.
    by_form: FxHashMap<u64, usize>,
    columns: Vec<Column>,
    changed: SmallVec<[Unknown; 16]>,
    queue: BinaryHeap<(Reverse<Priority>, Unknown)>,
    steps: Vec<Step>,
}

impl System {
    pub fn new(width: usize, rows: Vec<Row>, context: &mut Context) -> Result<System, Stop> {
        context.budget.spend(ROW_COST + TERM_COST * width)?;
        let mut system = System {
            entries: Vec::with_capacity(2 * rows.len()),
            by_form: FxHashMap::with_capacity_and_hasher(2 * rows.len(), FxBuildHasher),
            columns: std::iter::repeat_with(Column::default).take(width).collect(),
            changed: SmallVec::new(),
            queue: BinaryHeap::with_capacity(2 * width),
            steps: Vec::with_capacity(width),
        };
        rows.into_iter().try_for_each(|row| system.insert(row, context))?;
        Ok(system)
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub fn rows_of<'a>(&'a self, step: &'a Step) -> impl Iterator<Item = &'a Row> {
        step.rows.iter().map(|&id| &self.entries[id].row)
    }

    /// The system as it was before a step. After the last step, it is what is left.
    pub fn rows_before(&self, step: usize) -> impl Iterator<Item = &Row> {
        self.entries.iter().filter(move |entry| entry.born <= step && step < entry.died).map(|entry| &entry.row)
    }

    /// The system as it was before a step, and all that was derived from it.
    pub fn rows_since(&self, step: usize) -> impl Iterator<Item = &Row> {
        self.entries.iter().filter(move |entry| step < entry.died).map(|entry| &entry.row)
    }

    /// Eliminates every unknown but `kept`. An approximate step is taken only when there is no equality, unless
    /// an unknown is kept: that rules out a change of variables.
    pub fn eliminate_all(&mut self, kept: Option<Unknown>, context: &mut Context) -> Result<(), Stop> {
        while let Some((unknown, method)) = self.cheapest() {
            if Some(unknown) == kept {
                continue;
            }
            if self.columns[unknown].unit_equalities > 0 || (method == Method::Reduce && kept.is_none()) {
                self.solve_equality(unknown, context)?;
            } else {
                self.project(unknown, context)?;
            }
        }
        Ok(())
    }

    fn cheapest(&mut self) -> Option<(Unknown, Method)> {
        for unknown in self.changed.drain(..) {
            let column = &mut self.columns[unknown];
            column.changed = false;
            let priority = column.priority();
            if std::mem::replace(&mut column.queued, priority) != priority {
                self.queue.extend(priority.map(|priority| (Reverse(priority), unknown)));
            }
        }
        loop {
            let (Reverse(priority), unknown) = self.queue.pop()?;
            if self.columns[unknown].queued.take_if(|queued| *queued == priority).is_some() {
                return Some((unknown, priority.0));
            }
        }
    }

    /// Fourier-Motzkin elimination: replaces the rows that mention `unknown` by their real shadow.
    pub fn project(&mut self, unknown: Unknown, context: &mut Context) -> Result<(), Stop> {
        let rows = self.begin_step(unknown);
        let (mut lowers, mut uppers) = (RowIds::new(), SmallVec::<[(usize, bool); 6]>::new());
        for &id in &rows {
            let (lower, upper) = self.entries[id].row.bounds_on(unknown);
            lowers.extend(lower.map(|_| id));
            uppers.extend(upper.map(|_| (id, lower.is_some())));
        }
        self.steps.last_mut().expect("a step has begun").rows = rows;
        for lower in lowers {
            let lower_is_two_sided = self.entries[lower].row.bounds_on(unknown).1.is_some();
            for &(upper, upper_is_two_sided) in &uppers {
                if !(lower_is_two_sided && upper_is_two_sided && lower >= upper) {
                    self.insert_sum(lower, upper, unknown, context)?;
                }
            }
        }
        Ok(())
    }

    /// Uses an equality that mentions `unknown` to eliminate one of its unknowns. While it has no coefficient 1 or -1,
    /// a change of variables takes all its coefficients modulo the smallest, as in Euclid's algorithm.
    fn solve_equality(&mut self, unknown: Unknown, context: &mut Context) -> Result<(), Stop> {
        let live = self.columns[unknown].rows.iter().map(|&id| &self.entries[id]).filter(|entry| entry.died == ALIVE);
        let equalities = live.map(|entry| &entry.row).filter(|row| row.is_equality());
        let best = equalities.min_by_key(|row| (!is_unit(row.form.coefficient(unknown)), row.form.terms().len()));
        let mut equality = best.expect("the column counts an equality").clone();
        let mut pivot = unknown;
        while !is_unit(equality.form.coefficient(pivot)) {
            let smallest = equality.form.terms().iter().min_by_key(|term| (&term.1).abs());
            let (smallest, modulus) = smallest.expect("a row is not empty");
            pivot = *smallest;
            if is_unit(modulus) {
                break;
            }
            // Rounding to the nearest multiple at least halves each coefficient.
            let half = modulus / 2;
            let quotients = equality.form.terms().iter().map(|(x, a)| (*x, floor_div(&(a + &half), modulus)));
            let form: Form = quotients.chain([(self.width(), IBig::NEG_ONE)]).collect();
            let definition = Row::assume_equal(form, IBig::ZERO);
            equality = equality.cancel(&definition, pivot, &mut context.reasons);
            self.substitute(pivot, definition, true, context)?;
            pivot = self.width() - 1;
        }
        self.substitute(pivot, equality, false, context)
    }

    /// Rewrites every row by an equality in which `unknown` has coefficient 1 or -1.
    fn substitute(&mut self, unknown: Unknown, equality: Row, widens: bool, context: &mut Context) -> Result<(), Stop> {
        let rows = self.begin_step(unknown);
        if widens {
            self.columns.push(Column::default());
        }
        let id = self.entries.len();
        self.entries.push(Entry { row: equality, born: 0, died: 0 });
        self.steps.last_mut().expect("a step has begun").rows = smallvec![id];
        rows.into_iter().try_for_each(|row| self.insert_sum(row, id, unknown, context))
    }

    /// Removes the rows that mention `unknown`, and returns them.
    fn begin_step(&mut self, unknown: Unknown) -> RowIds {
        self.steps.push(Step { unknown, rows: RowIds::new(), width: self.width() });
        let mut rows = std::mem::take(&mut self.columns[unknown].rows);
        rows.retain(|id| self.entries[*id].died == ALIVE);
        rows.iter().for_each(|&id| self.remove(id));
        rows
    }

    fn insert_sum(&mut self, a: usize, b: usize, unknown: Unknown, context: &mut Context) -> Result<(), Stop> {
        let sum = self.entries[a].row.cancel(&self.entries[b].row, unknown, &mut context.reasons);
        self.insert(sum, context)
    }

    fn insert(&mut self, mut row: Row, context: &mut Context) -> Result<(), Stop> {
        context.budget.spend(ROW_COST + row.cost() + TERM_COST * row.form.terms().len())?;
        if row.form.is_empty() {
            let too_high = row.low.filter(|low| low.value > IBig::ZERO);
            let broken = too_high.or(row.high.filter(|high| is_negative(&high.value)));
            return broken.map_or(Ok(()), |bound| Err(Stop::Conflict(bound.why)));
        }
        row.normalize();
        let hash = FxBuildHasher.hash_one(&row.form);
        if let Some(&twin) = self.by_form.get(&hash)
            && self.entries[twin].died == ALIVE
            && self.entries[twin].row.form == row.form
        {
            if !row.intersect(&self.entries[twin].row) {
                return Ok(());
            }
            self.remove(twin);
        }
        check_bounds(&row, &mut context.reasons)?;
        let id = self.entries.len();
        self.by_form.insert(hash, id);
        row.form.unknowns().for_each(|unknown| self.columns[unknown].rows.push(id));
        self.entries.push(Entry { row, born: self.steps.len(), died: ALIVE });
        self.count(id, 1);
        Ok(())
    }

    fn remove(&mut self, id: usize) {
        self.entries[id].died = self.steps.len();
        self.count(id, -1);
    }

    /// Adds a row to the counts of its columns, or takes it away.
    fn count(&mut self, id: usize, change: isize) {
        let row = &self.entries[id].row;
        let equality = row.is_equality();
        let when = |condition: bool| if condition { change } else { 0 };
        for (unknown, coefficient) in row.form.terms() {
            let column = &mut self.columns[*unknown];
            let unit = is_unit(coefficient);
            let (lower, upper) = row.bounds_under(coefficient);
            column.terms += change * row.form.terms().len() as isize;
            column.equalities += when(equality);
            column.unit_equalities += when(equality && unit);
            column.two_sided += when(lower.is_some() && upper.is_some());
            for (side, bound) in [lower, upper].into_iter().enumerate() {
                column.bounds[side] += when(bound.is_some());
                column.steep_bounds[side] += when(bound.is_some() && !unit);
            }
            if !std::mem::replace(&mut column.changed, true) {
                self.changed.push(*unknown);
            }
        }
    }
}

fn check_bounds(row: &Row, reasons: &mut Reasons) -> Result<(), Stop> {
    match (&row.low, &row.high) {
        (Some(low), Some(high)) if low.value > high.value => Err(Stop::Conflict(reasons.both(low.why, high.why))),
        _ => Ok(()),
    }
}

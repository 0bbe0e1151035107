//! Patterns. Each arm's code is made once, so a `match` is linear in its text: a run of arms that name constructors or
//! numbers shares one dispatch, and whatever else they test is tried arm by arm.

use super::control::Goal;
use super::flow::{Builder, Label};
use super::scan;
use super::types::Layout;
use crate::ir::{Exit, Relation, Test, Value};
use crate::limits;
use mpds_bytecode::{Constant, Instr, Kind};
use mpds_core::{Arm, DataId, Expr, Pattern};
use std::collections::BTreeMap;

/// Up to this many cases are tested one after another.
const CHAIN: usize = 3;

/// A jump table may have this many entries for each case.
const SPARSENESS: i128 = 4;

/// The constructor or the one number that a pattern's value must be.
fn head(pattern: &Pattern) -> Option<i64> {
    match *pattern {
        Pattern::Construct { constructor, .. } => Some(constructor.into()),
        Pattern::Int(lo, hi) if lo == hi => Some(lo),
        _ => None,
    }
}

impl<'a> Builder<'_, 'a> {
    pub fn declare(&mut self, pattern: &'a Pattern, source: &'a Expr) -> Option<()> {
        let value = self.value(source)?;
        self.test(pattern, value, None)?;
        self.adopt_bindings(pattern);
        Some(())
    }

    fn adopt_bindings(&mut self, pattern: &Pattern) {
        let mut locals = Vec::new();
        scan::bindings(pattern, &mut locals);
        locals.into_iter().for_each(|local| self.adopt(local));
    }

    pub fn match_arms(&mut self, value: Value, mut arms: &'a [Arm], goal: Goal) {
        if arms.is_empty() {
            return self.leave(Instr::Unreachable {});
        }
        loop {
            let headed = arms.iter().take_while(|arm| head(&arm.pattern).is_some()).count();
            let (run, rest) = arms.split_at(headed.max(1));
            let miss = (!rest.is_empty()).then(|| self.label());
            if headed == 0 {
                let matched = self.test(&run[0].pattern, value, miss);
                matched.inspect(|()| self.enter(&run[0], miss, goal));
            } else {
                self.run_of_arms(value, run, miss, goal);
            }
            if miss.and_then(|miss| self.place(miss)).is_none() {
                return;
            }
            arms = rest;
        }
    }

    fn run_of_arms(&mut self, value: Value, run: &'a [Arm], miss: Option<Label>, goal: Goal) -> Option<()> {
        let mut groups: BTreeMap<i64, Vec<&'a Arm>> = BTreeMap::new();
        for arm in run {
            groups.entry(head(&arm.pattern)?).or_default().push(arm);
        }
        let cases: Vec<(i64, Label)> = groups.keys().map(|&key| (key, self.label())).collect();
        if let Pattern::Construct { data, .. } = run[0].pattern {
            self.dispatch_constructors(value, data, &cases, miss)?;
        } else {
            let number = self.convert(value, Kind::Int);
            self.dispatch(number, &cases, miss);
        }
        for ((_, label), arms) in cases.into_iter().zip(groups.values()) {
            let mut next = Some(label);
            for (place, arm) in arms.iter().enumerate() {
                if next.and_then(|label| self.place(label)).is_none() {
                    break;
                }
                next = if place + 1 < arms.len() { Some(self.label()) } else { miss };
                let matched = self.test_fields(&arm.pattern, value, next);
                matched.inspect(|()| self.enter(arm, next, goal));
            }
        }
        Some(())
    }

    /// Goes on from a pattern that matched.
    fn enter(&mut self, arm: &'a Arm, miss: Option<Label>, goal: Goal) {
        if let Some(guard) = &arm.guard {
            let (no, yes) = (miss.unwrap_or_else(|| self.label()), self.label());
            self.deliver(guard, Goal::Choose(yes, no));
            // With no arm left to try, the guard holds, and the block that it would miss to stays unreachable.
            if self.place(yes).is_none() {
                return;
            }
        }
        self.adopt_bindings(&arm.pattern);
        self.deliver(&arm.body, goal);
    }

    /// Binds a pattern's locals, or goes to `miss`. Without that, the value is known to match.
    fn test(&mut self, pattern: &'a Pattern, value: Value, miss: Option<Label>) -> Option<()> {
        match (pattern, miss) {
            (Pattern::Bind(local, inner), _) => {
                self.test(inner, value, miss)?;
                self.bind(*local, value);
            }
            (Pattern::Or(alternatives), _) => self.test_alternatives(alternatives, value, miss)?,
            (Pattern::Construct { data, constructor, .. }, Some(_)) => {
                let hit = self.label();
                self.dispatch_constructors(value, *data, &[((*constructor).into(), hit)], miss)?;
                self.place(hit)?;
                self.test_fields(pattern, value, miss)?;
            }
            (Pattern::Construct { .. } | Pattern::Tuple(_), _) => self.test_fields(pattern, value, miss)?,
            (Pattern::Wildcard, _) | (_, None) => {}
            (&Pattern::Bool(truth), Some(miss)) => {
                let is_false = Test::Compare(Relation::Equal, self.convert(value, Kind::Int), self.int(0));
                self.goto_if(is_false, truth, miss);
            }
            (&Pattern::Int(lo, hi), Some(miss)) => {
                let (number, lo, hi) = (self.convert(value, Kind::Int), self.int(lo), self.int(hi));
                if lo == hi {
                    self.goto_if(Test::Compare(Relation::Equal, number, lo), false, miss);
                } else {
                    self.goto_if(Test::Compare(Relation::Less, number, lo), true, miss);
                    self.goto_if(Test::Compare(Relation::Less, hi, number), true, miss);
                }
            }
            (&Pattern::Float(expected), Some(miss)) => {
                let (number, expected) = (self.convert(value, Kind::Float), self.body.values.float(expected));
                self.goto_if(Test::Compare(Relation::Equal, number, expected), false, miss);
            }
            (Pattern::String(text), Some(miss)) => {
                let expected = self.constant(Constant::String(text.clone()));
                let (order, zero) = self.comparable(value, expected);
                self.goto_if(Test::Compare(Relation::Equal, order, zero), false, miss);
            }
        }
        Some(())
    }

    /// `test`, for a value that is known to have the pattern's head.
    fn test_fields(&mut self, pattern: &'a Pattern, object: Value, miss: Option<Label>) -> Option<()> {
        let (layout, fields) = match pattern {
            Pattern::Construct { data, constructor, fields } => (self.unit.types.layout(*data, *constructor), fields),
            Pattern::Tuple(fields) => (Layout::of_tuple(fields.len()), fields),
            _ => return Some(()),
        };
        for (place, field) in fields.iter().enumerate() {
            if !matches!(field, Pattern::Wildcard) {
                let value = self.load(object, &layout, place)?;
                self.test(field, value, miss)?;
            }
        }
        Some(())
    }

    fn test_alternatives(&mut self, alternatives: &'a [Pattern], value: Value, miss: Option<Label>) -> Option<()> {
        let mut locals = Vec::new();
        scan::bindings(&alternatives[0], &mut locals);
        let hit = self.label();
        for (place, alternative) in alternatives.iter().enumerate() {
            let next = (place + 1 < alternatives.len()).then(|| self.label());
            if self.test(alternative, value, next.or(miss)).is_some() {
                self.goto(hit, locals.iter().map(|&local| self.read(local)).collect());
            }
            if next.and_then(|next| self.place(next)).is_none() {
                break;
            }
        }
        let values = self.place(hit)?;
        locals.into_iter().zip(values).for_each(|(local, value)| self.bind(local, value));
        Some(())
    }

    fn dispatch_constructors(
        &mut self,
        value: Value,
        data: DataId,
        cases: &[(i64, Label)],
        miss: Option<Label>,
    ) -> Option<()> {
        let (atoms, objects) = self.unit.types.atoms_and_objects(data);
        self.within(limits::CONSTRUCTORS, atoms + objects)?;
        let miss = miss.filter(|_| cases.len() < atoms + objects);
        let is_atom = |tag: i64| self.unit.types.fields(data, tag as u32).is_empty();
        let (mut atom_cases, object_cases): (Vec<(i64, Label)>, Vec<_>) =
            cases.iter().partition(|&&(tag, _)| is_atom(tag));
        let mut otherwise = miss;
        if let (&[(tag, label)], Some(miss), 1, 1) = (&object_cases[..], miss, atoms, objects) {
            self.branch(Test::Atom(value, 1 - tag as u16), miss, label);
            return Some(());
        }
        // An object's tag can be read directly only once the value is known to be no atom.
        let atoms_remain = miss.is_some() && atom_cases.len() < atoms;
        if cases.len() > CHAIN || atoms_remain && !object_cases.is_empty() {
            let tag = self.define(Kind::Int, |dst| Instr::Tag { dst, value });
            self.dispatch(tag, cases, miss);
            return Some(());
        }
        let first_object = atom_cases.len();
        atom_cases.extend(object_cases);
        if otherwise.is_none() {
            otherwise = atom_cases.pop().map(|(_, label)| label);
        }
        for (place, (tag, label)) in atom_cases.into_iter().enumerate() {
            let test = if place < first_object { Test::Atom } else { Test::Tag };
            self.goto_if(test(value, tag as u16), true, label);
        }
        self.goto(otherwise?, Vec::new());
        Some(())
    }

    /// The cases ascend. Without `miss`, the number is one of them.
    fn dispatch(&mut self, number: Value, cases: &[(i64, Label)], miss: Option<Label>) {
        let (&(last, last_label), others) = cases.split_last().expect("a run has an arm");
        let otherwise = miss.unwrap_or(last_label);
        let first = if (0..=CHAIN as i64).contains(&cases[0].0) { 0 } else { cases[0].0 };
        let width = i128::from(last) - i128::from(first) + 1;
        if cases.len() <= CHAIN {
            for &(key, label) in if miss.is_some() { cases } else { others } {
                let test = Test::Compare(Relation::Equal, number, self.int(key));
                self.goto_if(test, true, label);
            }
            self.goto(otherwise, Vec::new());
        } else if width <= SPARSENESS * cases.len() as i128 && width <= u16::MAX.into() {
            let b = self.int(first);
            let offset = self.define(Kind::Int, |dst| Instr::WrapSub { dst, a: number, b });
            let mut labels = vec![otherwise; width as usize + 1];
            cases.iter().for_each(|&(key, label)| labels[(key - first) as usize] = label);
            let targets: Vec<_> = labels.iter().map(|_| self.body.add_block()).collect();
            self.end(Exit::Switch(offset, targets.clone()));
            for (block, label) in targets.into_iter().zip(labels) {
                self.block = block;
                self.goto(label, Vec::new());
            }
        } else {
            let (low, high) = cases.split_at(cases.len() / 2);
            let is_low = Test::Compare(Relation::Less, number, self.int(high[0].0));
            for (block, half) in self.fork(is_low).into_iter().zip([low, high]) {
                self.block = block;
                self.dispatch(number, half, miss);
            }
        }
    }
}

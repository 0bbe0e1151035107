//! The rule that no party of a service depends on a value that it has not seen.
//!
//! A party depends on the statics in the types and `where`s of what it is sent, in the roles of its steps, and in the
//! conditions and bounds that its steps are under.

use super::knowledge::{Knowledge, Sighting, Who};
use super::outline::{MOST_REENTRIES, outline};
use super::payload::{Reader, is_linear_in};
use super::{Refusal, ill_formed, too_large};
use crate::decl::Globals;
use crate::term::{Head, ItemId, Printer, Sort, SymbolKind, Term, next_id};
use mpds_syntax::Span;
use rustc_hash::FxHashMap;

/// A picked static in a condition or a bound, and when that was reached.
struct Guard {
    variable: Term,
    time: usize,
}

struct Sight<'a> {
    globals: &'a Globals<'a>,
    service: Span,
    knowledge: Knowledge,
    reader: Reader<'a>,
    guards: Vec<Guard>,
    /// The uses of protocols that need not be followed again, and whether each ends the session.
    followed: FxHashMap<u64, bool>,
    entered: Vec<ItemId>,
}

pub fn check(globals: &Globals, cast: &Term, session: &Term, service: Span) -> Result<(), Refusal> {
    let Some(info) = cast.cast_info() else { return Ok(()) };
    let (knowledge, reader) = (Knowledge::new(info, cast.cast_parts().1), Reader::new(globals));
    let (guards, followed, entered) = Default::default();
    let mut sight = Sight { globals, service, knowledge, reader, guards, followed, entered };
    sight.steps(session)?;
    sight.spend(&[])
}

impl Sight<'_> {
    fn spend(&mut self, args: &[Term]) -> Result<(), Refusal> {
        if self.reader.can_afford(args) { Ok(()) } else { Err(too_large(self.service)) }
    }

    /// Tells whether the steps end the session, or never finish.
    fn steps(&mut self, steps: &Term) -> Result<bool, Refusal> {
        let (mut pending, mut ends) = (vec![steps.clone()], false);
        while let Some(step) = pending.pop() {
            self.spend(&[])?;
            let args = step.args();
            match step.head() {
                Head::Lazy(_) => pending.push(step.forced()),
                Head::Then => pending.extend(args.iter().rev().cloned()),
                Head::Pick(_) => {
                    let (variable, rest) = args[1].open_lambda(SymbolKind::Rigid);
                    self.knowledge.pick(&variable, Some(Who::Role(args[0].clone())));
                    pending.push(rest);
                }
                Head::Message => {
                    self.exchange(&step, &args[..2], &[Who::Role(args[1].clone())], &args[2..], &Term::truth(true))?
                }
                Head::Broadcast => self.tell_all(&step, &args[1..], &Term::truth(true))?,
                Head::End => {
                    self.tell_all(&step, &[], &Term::truth(true))?;
                    ends = true;
                }
                Head::Choice(_) => {
                    ends |= self.alternatives(step.branches(), |sight, (guard, steps)| {
                        sight.tell_all(&step, &[], guard)?;
                        sight.steps(steps)
                    })?;
                }
                Head::If => ends |= self.guarded(&args[..1], |sight| sight.alternatives(&args[1..], Sight::steps))?,
                Head::For => self.guarded(&args[..2], |sight| sight.repetition(&step))?,
                Head::Named(item) => ends |= self.call(item.id, args)?,
                Head::Var(_) | Head::Apply => {
                    self.knowledge.members.iter().try_for_each(|member| self.require(&step, member, &step))?;
                }
                _ => {}
            }
        }
        Ok(ends)
    }

    fn tell_all(&mut self, step: &Term, payload: &[Term], fact: &Term) -> Result<(), Refusal> {
        let sender = Who::Role(step.arg(0).clone());
        let others: Vec<Who> =
            self.knowledge.members.iter().filter(|member| !sender.includes(member)).cloned().collect();
        self.exchange(step, &step.args()[..1], &others, payload, fact)
    }

    /// The first of `roles` sends a payload, if any, and a fact to the listeners.
    fn exchange(
        &mut self,
        step: &Term,
        roles: &[Term],
        listeners: &[Who],
        payload: &[Term],
        fact: &Term,
    ) -> Result<(), Refusal> {
        let sender = Who::Role(roles[0].clone());
        for role in roles {
            // Each role of a family must be able to tell whether it is meant.
            let family = Who::Role(role.clone()).family().map(Who::Family);
            listeners.iter().chain(&family).chain([&sender]).try_for_each(|who| self.require(step, who, role))?;
        }
        let mentioned: Vec<Term> =
            payload.iter().chain([fact]).flat_map(|term| self.knowledge.picked_in(term)).collect();
        let mut sightings = Vec::new();
        for (who, sends) in listeners.iter().map(|who| (who, false)).chain([(&sender, true)]) {
            if let Some(guard) = self.guards.iter().find(|guard| !self.knowledge.knew(who, &guard.variable, guard.time))
            {
                return Err(self.unseen(step, who, &guard.variable, "tell whether this step happens"));
            }
            let unseen: Vec<&Term> = mentioned.iter().filter(|variable| !self.knowledge.knows(who, variable)).collect();
            let entry = |variable: &&Term| (variable.binder().id, self.knowledge.can_learn(variable, who, &sender));
            self.reader.unseen = unseen.iter().map(entry).collect();
            // The checker proves the sender's facts, so it has nothing to check.
            if let Some(variable) = self.reader.read(payload, fact).filter(|_| !sends) {
                return Err(self.unseen(step, who, &variable, "check what it is told here"));
            }
            let revealed =
                unseen.iter().map(|variable| variable.binder().id).filter(|id| !self.reader.unseen.contains_key(id));
            sightings.extend(revealed.map(|id| (id, who.clone())));
        }
        sightings.into_iter().for_each(|sighting| self.knowledge.note(sighting));
        Ok(())
    }

    fn require(&self, step: &Term, who: &Who, term: &Term) -> Result<(), Refusal> {
        match self.knowledge.picked_in(term).iter().find(|variable| !self.knowledge.knows(who, variable)) {
            Some(variable) => Err(self.unseen(step, who, variable, "tell its part in this step")),
            None => Ok(()),
        }
    }

    fn unseen(&self, step: &Term, who: &Who, variable: &Term, task: &str) -> Refusal {
        let (mut printer, symbol) = (Printer::default(), variable.binder());
        let party = match who {
            Who::Role(role) => format!("`{}`", printer.show(role)),
            Who::Family(place) => format!("a `{}`", self.knowledge.family_name(*place)),
        };
        let name = printer.show(variable);
        let error =
            ill_formed(step.span(), self.service, format!("{party} cannot {task}, since it has not seen `{name}`"));
        let error =
            error.note("a party of a service may be on another machine, so it relies only on what it can check");
        Box::new(match symbol.sort {
            Sort::Int | Sort::Nat => error.help(format!("send it an `Int({name})` first, or with the same message")),
            Sort::Bool => error.help(format!("send it a `Bool({name})` first, or with the same message")),
            _ => {
                error.help("no message can show a static of this sort: use a `choice`, or a parameter of the protocol")
            }
        })
    }

    fn guarded<T>(&mut self, terms: &[Term], work: impl FnOnce(&mut Self) -> T) -> T {
        let (outer, time) = (self.guards.len(), self.knowledge.now());
        self.guards.extend(
            terms.iter().flat_map(|term| self.knowledge.picked_in(term)).map(|variable| Guard { variable, time }),
        );
        let result = work(self);
        self.guards.truncate(outer);
        result
    }

    /// After one of several branches, a party knows what it saw in each that goes on.
    fn alternatives<B>(
        &mut self,
        branches: impl IntoIterator<Item = B>,
        follow: impl Fn(&mut Self, B) -> Result<bool, Refusal>,
    ) -> Result<bool, Refusal> {
        let (time, first_inner) = (self.knowledge.now(), next_id());
        let mut common: Option<Vec<Sighting>> = None;
        for branch in branches {
            let ends = follow(self, branch)?;
            let mut seen = self.knowledge.rewind(time);
            seen.retain(|(id, _)| *id < first_inner);
            if !ends {
                common = Some(match common {
                    Some(earlier) => {
                        let kept = within(&earlier, &seen);
                        seen.retain(|sighting| !includes(&kept, sighting));
                        [within(&seen, &earlier), kept].concat()
                    }
                    None => seen,
                });
            }
        }
        let ends = common.is_none();
        common.into_iter().flatten().for_each(|sighting| self.knowledge.note(sighting));
        Ok(ends)
    }

    /// A `for` may run no times. What it shows to each role of a family in turn, the family knows afterwards.
    fn repetition(&mut self, step: &Term) -> Result<(), Refusal> {
        let (time, (lo, hi)) = (self.knowledge.now(), (step.arg(0), step.arg(1)));
        let (index, body) = step.arg(2).open_lambda(SymbolKind::Rigid);
        self.steps(&body)?;
        let count = hi.minus(lo);
        for (id, who) in self.knowledge.rewind(time) {
            match (&who, who.family()) {
                (Who::Role(role), Some(family)) if role.mentions(&index) => {
                    let has_size =
                        self.knowledge.size_of(family).is_some_and(|size| size.minus(&count).constant() == Some(0));
                    // As many different roles as the family has.
                    if has_size && is_linear_in(role.arg(0), &index) {
                        self.knowledge.note((id, Who::Family(family)));
                    }
                }
                _ if count.constant().is_some_and(|count| count > 0) => self.knowledge.note((id, who)),
                _ => {}
            }
        }
        Ok(())
    }

    fn call(&mut self, item: ItemId, args: &[Term]) -> Result<bool, Refusal> {
        self.spend(args)?;
        let args: Vec<Term> = args.iter().map(|arg| self.argument(arg)).collect();
        let key = self.outline_of(item, &args);
        if let Some(&ends) = self.followed.get(&key) {
            return Ok(ends);
        }
        if self.entered.iter().filter(|&&entered| entered == item).count() >= MOST_REENTRIES {
            return Ok(true);
        }
        let (time, first_inner) = (self.knowledge.now(), next_id());
        self.followed.insert(key, true);
        self.entered.push(item);
        let ends = self.steps(&self.globals.known_header(item).binding(&args).apply(self.globals.steps(item)))?;
        self.entered.pop();
        match !ends && self.knowledge.since(time).iter().any(|(id, _)| *id < first_inner) {
            true => self.followed.remove(&key),
            false => self.followed.insert(key, ends),
        };
        Ok(ends)
    }

    /// The monitor computes an argument at the call, as far as it can. Unless that leaves an equation that it can solve,
    /// whoever does not know the argument now never will.
    fn argument(&mut self, arg: &Term) -> Term {
        let (knowledge, sort) = (&self.knowledge, arg.sort().unwrap_or(Sort::Cast));
        let mut secrets = knowledge.picked_in(arg);
        secrets.retain(|variable| !knowledge.members.iter().all(|member| knowledge.knows(member, variable)));
        let first = match &secrets[..] {
            [only] if is_linear_in(arg, only) => return arg.clone(),
            [first, ..] if sort.is_int() || sort == Sort::Bool => first,
            _ => return arg.clone(),
        };
        let witnesses = secrets.iter().flat_map(|variable| knowledge.witnesses(variable, knowledge.now()));
        let knowers: Vec<Who> =
            witnesses.filter(|who| secrets.iter().all(|variable| knowledge.knows(who, variable))).cloned().collect();
        let computed = Term::fresh(first.binder().name.clone(), sort);
        self.knowledge.pick(&computed, None);
        knowers.into_iter().for_each(|who| self.knowledge.note((computed.binder().id, who)));
        computed
    }

    /// Two uses are alike if the same parties know each argument and the guards, as far as the callee can name parties.
    fn outline_of(&self, item: ItemId, args: &[Term]) -> u64 {
        let knowledge = &self.knowledge;
        let mut parties = knowledge.members.clone();
        for arg in args {
            match arg.sort() {
                Some(Sort::Role) => parties.push(Who::Role(arg.clone())),
                Some(Sort::Int | Sort::Nat) => {
                    parties.extend(
                        knowledge
                            .members
                            .iter()
                            .filter_map(Who::family)
                            .map(|family| knowledge.role_at(family, arg.clone())),
                    );
                }
                _ => {}
            }
        }
        let is_informed = |who: &Who| self.guards.iter().all(|guard| knowledge.knew(who, &guard.variable, guard.time));
        let informed: Vec<bool> = parties.iter().map(is_informed).collect();
        // The guards count even if there are no arguments.
        outline(item, &[args, &[Term::truth(true)]].concat(), |term| {
            let picked = knowledge.picked_in(term);
            let knows = |who| picked.iter().all(|variable| knowledge.knows(who, variable));
            (&informed, parties.iter().map(knows).collect::<Vec<_>>())
        })
    }
}

/// The sightings of `some` that `others` include.
fn within(some: &[Sighting], others: &[Sighting]) -> Vec<Sighting> {
    some.iter().filter(|sighting| includes(others, sighting)).cloned().collect()
}

fn includes(sightings: &[Sighting], (id, who): &Sighting) -> bool {
    sightings.iter().any(|(other, witness)| id == other && witness.includes(who))
}

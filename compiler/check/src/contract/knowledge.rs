//! Which parties have seen the value of each picked static, at one point of a protocol.

use crate::term::{CastInfo, Head, Term};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// A family of a constant size up to this knows what each of its roles knows.
const SMALL_FAMILY: i128 = 64;

#[derive(Clone)]
pub enum Who {
    Role(Term),
    /// Every role of the family at this place.
    Family(u32),
}

impl Who {
    /// The family that this is, or is one of.
    pub fn family(&self) -> Option<u32> {
        match self {
            Who::Family(place) => Some(*place),
            Who::Role(role) => match role.head() {
                Head::Role(_, place) if !role.args().is_empty() => Some(*place),
                _ => None,
            },
        }
    }

    pub fn includes(&self, other: &Who) -> bool {
        match (self, other) {
            (Who::Role(role), Who::Role(other)) => role.same(other),
            (Who::Family(place), _) => other.family() == Some(*place),
            _ => false,
        }
    }
}

/// That a party has seen the static with this id.
pub type Sighting = (u64, Who);

struct Picked {
    /// Who cannot be told it by another: its picker, or everyone.
    owner: Option<Who>,
    /// Places in the trail.
    sightings: Vec<usize>,
}

/// A static that is not picked is a parameter of the service or the index of a `for`, which all its parties know.
pub struct Knowledge {
    cast: Arc<CastInfo>,
    sizes: Vec<Term>,
    /// The plain roles and the families.
    pub members: Vec<Who>,
    picked: FxHashMap<u64, Picked>,
    trail: Vec<Sighting>,
}

impl Knowledge {
    pub fn new(cast: &Arc<CastInfo>, sizes: &[Term]) -> Knowledge {
        let member = |place: u32| match cast.members[place as usize].family {
            Some(_) => Who::Family(place),
            None => Who::Role(Term::leaf(Head::Role(cast.clone(), place))),
        };
        let members = (0..cast.members.len() as u32).map(member).collect();
        Knowledge {
            cast: cast.clone(),
            sizes: sizes.to_vec(),
            members,
            picked: FxHashMap::default(),
            trail: Vec::new(),
        }
    }

    pub fn role_at(&self, family: u32, index: Term) -> Who {
        Who::Role(Term::raw(Head::Role(self.cast.clone(), family), [index]))
    }

    pub fn size_of(&self, family: u32) -> Option<&Term> {
        self.sizes.get(self.cast.members.get(family as usize)?.family?)
    }

    pub fn family_name(&self, family: u32) -> &str {
        &self.cast.members[family as usize].name
    }

    /// With no `owner`, no message reveals it to anybody.
    pub fn pick(&mut self, variable: &Term, owner: Option<Who>) {
        self.picked.insert(variable.binder().id, Picked { owner, sightings: Vec::new() });
    }

    pub fn picked_in(&self, term: &Term) -> Vec<Term> {
        term.free_variables(|symbol| self.picked.contains_key(&symbol.id))
    }

    /// Whether a message from `sender` can reveal the static to `who`.
    pub fn can_learn(&self, variable: &Term, who: &Who, sender: &Who) -> bool {
        let owner = self.picked.get(&variable.binder().id).and_then(|picked| picked.owner.as_ref());
        owner.is_some_and(|owner| sender.includes(owner) || !who.includes(owner))
    }

    pub fn note(&mut self, (id, who): Sighting) {
        if let Some(picked) = self.picked.get_mut(&id) {
            picked.sightings.push(self.trail.len());
            self.trail.push((id, who));
        }
    }

    /// The present, for `knew` and `since`.
    pub fn now(&self) -> usize {
        self.trail.len()
    }

    pub fn since(&self, time: usize) -> &[Sighting] {
        &self.trail[time..]
    }

    /// Goes back to an earlier time, and gives what was seen since.
    pub fn rewind(&mut self, time: usize) -> Vec<Sighting> {
        let later = self.trail.split_off(time);
        later.iter().for_each(|(id, _)| _ = self.picked.get_mut(id).and_then(|picked| picked.sightings.pop()));
        later
    }

    pub fn witnesses(&self, variable: &Term, time: usize) -> impl Iterator<Item = &Who> {
        let sightings = self.picked.get(&variable.binder().id).into_iter().flat_map(|picked| &picked.sightings);
        sightings.filter(move |&&seen| seen < time).map(|&seen| &self.trail[seen].1)
    }

    pub fn knows(&self, who: &Who, variable: &Term) -> bool {
        self.knew(who, variable, self.now())
    }

    pub fn knew(&self, who: &Who, variable: &Term, time: usize) -> bool {
        let saw = |who: &Who| self.witnesses(variable, time).any(|witness| witness.includes(who));
        saw(who)
            || match who {
                // It is one of the cast, but which is not known until the program runs.
                Who::Role(role) if role.symbol().is_some() => {
                    self.members.iter().all(|member| self.knew(member, variable, time))
                }
                _ => who.family().is_some_and(|family| {
                    let size = self.size_of(family).and_then(Term::constant).filter(|&size| size <= SMALL_FAMILY);
                    size.is_some_and(|size| (0..size).all(|index| saw(&self.role_at(family, Term::number(index)))))
                }),
            }
    }
}

//! Passing a long run of messages between others in logarithmic time. Without it, n parties of a protocol with n
//! steps would each look at all of them.
//!
//! Each step that is a message between plain roles points some way ahead, as in a skew-binary list, and knows the
//! roles on the way there.

use super::{Head, Members, Substitution, Term};

/// An endpoint with more roles than this has a part in too many messages for shortcuts to pay.
const MOST_ROLES: usize = 8;

#[derive(Debug)]
pub(super) struct Shortcut {
    /// In terms of the parameters of the steps that it starts from.
    target: Term,
    length: usize,
    /// Sorted.
    places: Box<[u32]>,
}

fn plain_ends(step: &Term) -> Option<[u32; 2]> {
    let place = |role: &Term| match role.head() {
        Head::Role(_, place) if role.args().is_empty() => Some(*place),
        _ => None,
    };
    let (Head::Message, [from, to, _]) = (step.head(), step.args()) else { return None };
    Some([place(from)?, place(to)?])
}

/// The shortcut of steps that are just as they were suspended.
fn own_shortcut(steps: &Term) -> Option<&Shortcut> {
    let Head::Lazy(lazy) = steps.head() else { return None };
    lazy.shortcut.as_ref().filter(|_| lazy.params.iter().zip(steps.args()).all(|(param, arg)| param.is(arg)))
}

fn few_members(roles: &Term) -> Option<&Members> {
    roles.as_members().map(|(_, members)| members).filter(|members| members.count() <= MOST_ROLES)
}

impl Shortcut {
    pub(super) fn over(steps: &Term) -> Option<Shortcut> {
        let (Head::Then, [first, rest]) = (steps.head(), steps.args()) else { return None };
        let (mut places, mut target, mut length) = (Vec::from(plain_ends(first)?), rest, 1);
        if let Some(near) = own_shortcut(rest)
            && let Some(far) = own_shortcut(&near.target).filter(|far| far.length == near.length)
        {
            places.extend(near.places.iter().chain(&far.places));
            (target, length) = (&far.target, 1 + near.length + far.length);
        }
        places.sort_unstable();
        places.dedup();
        Some(Shortcut { target: target.clone(), length, places: places.into() })
    }
}

impl Term {
    pub fn is_between_strangers(&self, roles: &Term) -> bool {
        let is_apart = |ends: [u32; 2], own: &Members| own.places().all(|place| !ends.contains(&place));
        plain_ends(self).is_some_and(|ends| few_members(roles).is_some_and(|own| is_apart(ends, own)))
    }

    /// These steps, without some of the messages at their front of which `roles` holds neither end.
    pub fn past_strangers(&self, roles: &Term) -> Term {
        let (Head::Lazy(start), Some(own)) = (self.head(), few_members(roles)) else {
            return match (self.head(), self.args()) {
                (Head::Then, [first, rest]) if matches!(first.head(), Head::Lazy(_)) => {
                    first.past_strangers(roles).then(rest)
                }
                _ => self.clone(),
            };
        };
        let own: Vec<u32> = own.places().collect();
        let (mut at, mut shortcut, mut passed) = (&start.body, start.shortcut.as_ref(), None);
        while let Some(Shortcut { target, places, .. }) = shortcut {
            let next = match own.iter().any(|place| places.binary_search(place).is_ok()) {
                false => target,
                true if at.arg(0).is_between_strangers(roles) => at.arg(1),
                true => break,
            };
            (shortcut, passed) = (own_shortcut(next), Some(next));
            if let Head::Lazy(lazy) = next.head() {
                at = &lazy.body;
            }
        }
        passed.map_or_else(|| self.clone(), |rest| Substitution::of(&start.params, self.args()).apply(rest))
    }
}

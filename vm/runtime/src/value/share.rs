//! Preparing a value to cross to another thread.
//!
//! What a shared object reaches is shared too, so a walk stops there, and immutable data is walked once in its life.
//! Whatever holds an array stays local, since the array may later be given local elements. It has one owner anyway.
//! A long array remembers where it was given them, and a walk looks only there.

use crate::{Elements, Value, Worker, tag};
use smallvec::SmallVec;
use std::sync::atomic::Ordering::Relaxed;

enum Step {
    Enter(Value),
    /// The elements of an array from this index on. They are taken one by one, so that a long array needs no long stack.
    Elements(Value, usize),
    /// With the number of mutable objects that had been met before it.
    Leave(Value, usize),
}

impl Value {
    #[inline]
    fn is_local(self) -> bool {
        self.is_pointer() && self.header().count.load(Relaxed) > 0
    }

    /// Whether an element of an array needs sharing, or may come to need it with no store to that array.
    #[inline]
    fn is_unsettled(self) -> bool {
        self.is_local() && !self.has_tag(tag::ENDPOINT) && !self.is_array_of_numbers()
    }

    #[inline]
    fn is_array_of_numbers(self) -> bool {
        self.has_tag(tag::ARRAY) && self.array_elements() != Elements::Values
    }

    /// Shows the values that an object holds, and tells whether it can be given others.
    #[inline]
    fn each_child(self, mut visit: impl FnMut(Value)) -> bool {
        match self.header().tag {
            tag::STRING | tag::ENDPOINT => false,
            tag::ARRAY => {
                self.array_values().iter().copied().for_each(visit);
                true
            }
            tag::OPAQUE => {
                self.opaque_contents().values(&mut visit);
                self.opaque_contents().is_mutable()
            }
            _ => {
                self.scanned_fields().iter().copied().for_each(visit);
                false
            }
        }
    }

    /// The endpoints in a value.
    pub(crate) fn endpoints(self) -> Vec<Value> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(value) = pending.pop() {
            if value.has_tag(tag::ENDPOINT) {
                found.push(value);
            } else if value.is_local() && seen.insert(value.0) {
                value.each_child(|child| pending.push(child));
            }
        }
        found
    }

    /// Makes the counts atomic in all of a value that several threads may come to hold.
    pub fn share(self) {
        if !self.is_local() {
            return;
        }
        let mut steps: SmallVec<[Step; 16]> = smallvec::smallvec![Step::Enter(self)];
        let mut mutable = 0;
        while let Some(step) = steps.pop() {
            match step {
                Step::Enter(array) if array.is_array_of_numbers() => mutable += 1,
                Step::Enter(array) if array.has_tag(tag::ARRAY) => {
                    mutable += 1;
                    steps.push(Step::Leave(array, mutable));
                    match array.stores() {
                        Some(indices) => {
                            let stored = indices.iter().filter_map(|&index| array.array_values().get(index).copied());
                            steps.extend(stored.filter(|element| element.is_unsettled()).map(Step::Enter));
                        }
                        None => steps.push(Step::Elements(array, 0)),
                    }
                }
                Step::Elements(array, index) => {
                    let elements = &array.array_values()[index..];
                    if let Some(place) = elements.iter().position(|element| element.is_unsettled()) {
                        steps.extend([Step::Elements(array, index + place + 1), Step::Enter(elements[place])]);
                    }
                }
                Step::Enter(object) if object.is_local() => {
                    steps.push(Step::Leave(object, mutable));
                    let can_change = object.each_child(|child| {
                        if child.is_local() {
                            steps.push(Step::Enter(child));
                        }
                    });
                    mutable += usize::from(can_change || object.has_tag(tag::ENDPOINT));
                }
                Step::Leave(array, before) if array.has_tag(tag::ARRAY) => match before == mutable {
                    true => array.reset_stores(),
                    false => array.forget_stores(),
                },
                Step::Leave(object, before) if before == mutable => {
                    let count = &object.header().count;
                    count.store(-count.load(Relaxed), Relaxed);
                }
                _ => {}
            }
        }
    }
}

impl Worker {
    /// Prepares a reference that one other thread is about to take over. If it is the only one, the object just moves.
    #[inline]
    pub fn hand_over(value: Value) {
        let is_flat =
            || value.header().tag < tag::STRING && !value.scanned_fields().iter().any(|field| field.is_local());
        if value.is_local() && !(value.is_unique() && is_flat()) {
            Self::hand_over_object(value);
        }
    }

    fn hand_over_object(object: Value) {
        if object.has_tag(tag::ARRAY) {
            if !object.is_array_of_numbers() && object.stores().is_none_or(|indices| !indices.is_empty()) {
                object.share();
            }
        } else if object.is_unique() {
            object.each_child(|child| {
                if child.is_local() {
                    child.share();
                }
            });
        } else {
            object.share();
        }
    }
}

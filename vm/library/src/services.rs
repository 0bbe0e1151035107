//! `std.services`: the slot through which the thread of a request answers its caller.

use crate::bind::{Binding, New, Step, bind, suspend};
use mpds_runtime::{Opaque, Value, Waker, Worker};
use parking_lot::Mutex;

#[derive(Default)]
struct Slot(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    /// Always shared, as the slot itself may be.
    value: Option<Value>,
    taker: Option<Waker>,
}

impl Opaque for Slot {
    fn values(&self, visit: &mut dyn FnMut(Value)) {
        self.0.lock().value.into_iter().for_each(visit);
    }
}

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "slot" => bind(|| New(Slot::default())),
        "fill" => bind(fill),
        "take" => bind(take),
        _ => return None,
    })
}

fn contents(slot: Value) -> &'static Mutex<Contents> {
    &slot.as_opaque::<Slot>().expect("the checker has seen the argument's type").0
}

fn fill(worker: &mut Worker, slot: Value, value: Value) {
    value.share();
    let filled = Contents { value: Some(value.retain()), taker: None };
    let before = std::mem::replace(&mut *contents(slot).lock(), filled);
    if let Some(taker) = before.taker {
        worker.wake(taker);
    }
}

fn take(worker: &mut Worker, slot: Value) -> Step<Value> {
    let mut contents = contents(slot).lock();
    contents.value.take().ok_or_else(|| suspend(worker.inside_waker(), |waker| contents.taker = Some(waker)))
}

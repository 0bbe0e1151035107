//! The timekeeper, which ends time slices and wakes threads whose time has come. It sleeps when all workers do.

use super::idle::interrupt;
use crate::vm::Shared;
use crate::wait::Ticket;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A woken thread waits for at most two of these, and each costs a busy worker some microseconds.
const SLICE: Duration = Duration::from_millis(1);

/// A program that all but sleeps between events needs no ticks, and they would cost it more than its work. So after this
/// many awakenings in one slice, the next is so many times as long.
const RESTLESS: u32 = 4;

pub(crate) type TimerKey = (Instant, u64);

#[derive(Default)]
pub(crate) struct Timers {
    state: Mutex<State>,
    alarm: Condvar,
}

#[derive(Default)]
struct State {
    pending: BTreeMap<TimerKey, Arc<Ticket>>,
    serial: u64,
    /// When the timekeeper will next wake by itself.
    planned: Option<Instant>,
    ticking: bool,
    /// How often the workers have all been idle since the last slice began.
    awakenings: u32,
}

impl Timers {
    pub fn set(&self, due: Instant, ticket: Arc<Ticket>) -> TimerKey {
        let mut state = self.state.lock();
        state.serial += 1;
        let key = (due, state.serial);
        state.pending.insert(key, ticket);
        if state.planned.is_none_or(|planned| due < planned) {
            state.planned = Some(due);
            self.alarm.notify_one();
        }
        key
    }

    pub fn cancel(&self, key: Option<TimerKey>) {
        if let Some(key) = key {
            self.state.lock().pending.remove(&key);
        }
    }

    /// Tells the timekeeper that a worker has become busy.
    pub fn start_ticking(&self) {
        let mut state = self.state.lock();
        state.awakenings = state.awakenings.saturating_add(1);
        if !state.ticking {
            self.alarm.notify_one();
        }
    }

    /// Tells the timekeeper that the program has ended.
    pub fn nudge(&self) {
        let _state = self.state.lock();
        self.alarm.notify_one();
    }
}

impl Shared {
    /// Runs until the program ends.
    pub(crate) fn keep_time(&self) {
        let mut state = self.timers.state.lock();
        let mut tick = None;
        while !self.has_ended() {
            let now = Instant::now();
            if let Some(timer) = state.pending.first_entry().filter(|timer| timer.key().0 <= now) {
                let ticket = timer.remove();
                MutexGuard::unlocked(&mut state, || self.fire(&ticket));
                if tick.is_none_or(|tick| tick > now) {
                    continue;
                }
            }
            if tick.take_if(|tick| *tick <= now).is_some() {
                self.idle.interrupt_busy(interrupt::TICK);
                continue;
            }
            tick = tick.or_else(|| match std::mem::take(&mut state.awakenings) {
                RESTLESS.. => Some(now + RESTLESS * SLICE),
                _ => self.idle.any_busy().then(|| now + SLICE),
            });
            state.ticking = tick.is_some();
            state.planned = state.pending.keys().next().map(|key| key.0).into_iter().chain(tick).min();
            match state.planned {
                Some(planned) => drop(self.timers.alarm.wait_until(&mut state, planned)),
                None => self.timers.alarm.wait(&mut state),
            }
        }
    }
}

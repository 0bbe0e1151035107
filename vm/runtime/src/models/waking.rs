//! Workers that sleep, and threads that something outside wakes.

use super::*;
use crate::wait::Commit;
use crate::worker::Company;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

#[test]
fn a_sleeping_worker_takes_what_is_offered() {
    explore(false, |_| {
        let ran = Arc::new(loom::sync::atomic::AtomicBool::new(false));
        // It keeps its own worker, so only the other can run the thread that it waits for.
        let hog = script().then(move |worker, _| {
            let flag = ran.clone();
            worker.spawn_party(Box::new(script().then(move |_, _| flag.store(true, Release))));
            worker.offer_all();
            while !ran.load(Acquire) {
                loom::thread::yield_now();
            }
        });
        [hog, script()]
    });
}

#[test]
fn no_worker_runs_beside_one_that_is_alone() {
    explore(false, |worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        let try_alone =
            |worker: &mut Worker, _| worker.company = Company::alone_if(worker.shared.idle.go_alone(worker.index));
        let ping = on(a).then(try_alone).send(A, B, 1).then(|worker, _| worker.offer_all()).receive(B, A, 2);
        [ping.close(A), on(b).receive(A, B, 1).then(try_alone).send(B, A, 2).wait(A)]
    });
}

#[test]
fn a_worker_that_starts_late_takes_nothing_from_the_first_while_that_is_alone() {
    explore_workers(2, false, |workers| {
        let (running, waker) = (Arc::new(loom::sync::atomic::AtomicBool::new(false)), Arc::new(Mutex::new(None)));
        let (seen, left, mut waited) = (running.clone(), waker.clone(), false);
        let sleeper = script().expect(Reply::DONE, move |worker, _| {
            if std::mem::replace(&mut waited, true) {
                assert!(!seen.load(Acquire), "it runs beside a worker that is alone");
                return Reply::DONE;
            }
            *left.lock() = worker.waker().ok();
            Reply::WAIT
        });
        let hog = script().then(move |worker, _| {
            running.store(worker.is_alone(), Release);
            let waker = waker.lock().take();
            waker.expect("the newest thread has run first").wake();
            running.store(false, Release);
        });
        [hog, sleeper].into_iter().for_each(|script| workers[0].spawn_party(Box::new(script)));
    });
}

/// Waits once, for an OS thread that does not wait for it to be parked.
fn woken_from_outside() -> Script {
    let mut waited = false;
    script().expect(Reply::DONE, move |worker, _| {
        if std::mem::replace(&mut waited, true) {
            return Reply::DONE;
        }
        let waker = worker.waker().unwrap();
        spawn(move || waker.wake());
        Reply::WAIT
    })
}

#[test]
fn a_wake_from_outside_is_neither_lost_nor_taken_for_the_end() {
    explore(false, |_| [woken_from_outside()]);
    explore(false, |_| [woken_from_outside(), script()]);
}

#[test]
fn a_message_and_a_timer_race_for_one_waiting_thread() {
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        // Whether a ticket's address is used again is up to the allocator, and loom needs each run to be repeatable.
        let mut tickets = Vec::new();
        let receiver = on(b).expect(number(1).into(), move |worker, endpoint| {
            worker.begin_timeout(i64::MAX);
            let reply = worker.receive(endpoint, A, B);
            if reply == Reply::WAIT && tickets.is_empty() {
                // It has the ticket of the same wait, as a timer would.
                let (commit, waker) = (std::mem::replace(&mut worker.commit, Commit::Retry), worker.waker().unwrap());
                worker.commit = commit;
                spawn(move || waker.wake());
            }
            tickets.extend(worker.ticket.clone());
            worker.end_timeout();
            reply
        });
        [on(a).send(A, B, 1).close(A), receiver.wait(A)]
    });
}

//! The queue, the log, and the handshake by which a thread waits in either.

use super::*;

#[test]
fn messages_arrive_in_order_across_chunks_and_the_bound() {
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        let sender = (1..=4).fold(on(a), |script, message| script.send(A, B, message));
        let receiver = (1..=4).fold(on(b), |script, message| script.receive(A, B, message));
        [sender.close(A), receiver.wait(A)]
    });
}

#[test]
fn threads_that_answer_each_other_lose_no_wake_up() {
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        let ping = (1..=3).fold(on(a), |script, round| script.send(A, B, round).receive(B, A, -round));
        let pong = (1..=3).fold(on(b), |script, round| script.receive(A, B, round).send(B, A, -round));
        [ping.close(A), pong.wait(A)]
    });
}

#[test]
fn a_woken_thread_that_is_stolen_races_with_its_waker_again() {
    explore(false, |worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        let ping = on(a).receive(B, A, 0).send(A, B, 1).then(|worker, _| worker.offer_all()).receive(B, A, 2);
        [ping.close(A), on(b).send(B, A, 0).receive(A, B, 1).send(B, A, 2).wait(A)]
    });
}

#[test]
fn every_listener_hears_every_broadcast() {
    explore_both_modes(|worker| {
        let [a, b, c] = session(worker, 3, &[&[A], &[B]]);
        let listener = |endpoint| on(endpoint).hear(A, 1).hear(A, 2).wait(A);
        [on(a).broadcast(A, 1).broadcast(A, 2).close(A), listener(b), listener(c)]
    });
}

#[test]
fn a_broadcaster_waits_for_a_slow_listener_and_speakers_take_turns() {
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        let first = (1..=3).fold(on(a), |script, message| script.broadcast(A, message));
        let second = (1..=3).fold(on(b), |script, message| script.hear(A, message));
        [first.hear(B, 4).wait(B), second.broadcast(B, 4).close(B)]
    });
}

#[test]
fn a_receiver_gets_what_was_sent_before_a_cancellation_and_then_fails() {
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        [on(a).send(A, B, 1).cancel(), on(b).receive(A, B, 1).receive(A, B, 2).fails()]
    });
}

#[test]
fn a_listener_fails_when_the_speaker_is_cancelled() {
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        [on(a).broadcast(A, 1).cancel(), on(b).hear(A, 1).hear(A, 2).fails()]
    });
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        [on(a).cancel(), on(b).hear(A, 1).fails()]
    });
}

#[test]
fn a_sender_that_would_wait_for_a_cancelled_receiver_fails_and_its_messages_are_freed() {
    explore_both_modes(|worker| {
        let [a, b] = session(worker, 2, &[&[A]]);
        let mut pending = None;
        let flood = on(a).expect(Reply::DONE, move |worker, endpoint| {
            loop {
                // A wait that ends with the message taken ends the step, so none may be.
                let message = *pending.get_or_insert_with(|| worker.string("freed by either end"));
                match worker.send(endpoint, A, B, message) {
                    Reply::DONE => pending = None,
                    Reply::WAIT => return Reply::WAIT,
                    failed => {
                        worker.release(message);
                        return failed;
                    }
                }
            }
        });
        [flood.fails(), on(b).cancel()]
    });
}

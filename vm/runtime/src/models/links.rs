//! `cut` and `split`, while the other parties send, receive and end.

use super::*;

/// Cuts two endpoints that have no role in common.
fn cut_with(other: Value) -> impl FnOnce(&mut Worker, Value) + Send {
    move |worker, endpoint| {
        let residual = worker.cut(endpoint, other);
        worker.elim(residual);
    }
}

/// `A` of one session, its `B` and the `A` of another, which are to be cut, and the other's `B`.
fn two_sessions(worker: &mut Worker) -> [Value; 4] {
    let ([a, inner_b], [inner_a, b]) = (session(worker, 2, &[&[A]]), session(worker, 2, &[&[A]]));
    [a, inner_b, inner_a, b]
}

#[test]
fn a_cut_keeps_the_order_of_concurrent_messages() {
    explore_both_modes(|worker| {
        let [a, inner_b, inner_a, b] = two_sessions(worker);
        [
            on(inner_a).send(A, B, 1).then(cut_with(inner_b)),
            on(a).send(A, B, 2).send(A, B, 3).close(A),
            on(b).receive(A, B, 1).receive(A, B, 2).receive(A, B, 3).wait(A),
        ]
    });
}

#[test]
fn a_cut_joins_both_directions_while_the_parties_talk() {
    explore_both_modes(|worker| {
        let [a, inner_b, inner_a, b] = two_sessions(worker);
        // Messages give the cutter ends of its own to splice.
        let cutter = on(inner_a).send(A, B, 0).receive(B, A, 0).then(cut_with(inner_b));
        let far = on(b).receive(A, B, 0).send(B, A, 0).receive(A, B, 1).send(B, A, 2).close(B);
        [cutter, on(a).send(A, B, 1).receive(B, A, 2).wait(B), far]
    });
}

#[test]
fn a_cut_splices_lanes_that_are_both_in_use() {
    explore_both_modes(|worker| {
        let [a, inner_b, inner_a, b] = two_sessions(worker);
        let relay = on(inner_b)
            .receive(A, B, 1)
            .expect(Reply::DONE, move |worker, _| worker.send(inner_a, A, B, number(1)))
            .then(cut_with(inner_a));
        [relay, on(a).send(A, B, 1).send(A, B, 2).close(A), on(b).receive(A, B, 1).receive(A, B, 2).wait(A)]
    });
}

#[test]
fn a_cut_joins_the_broadcasts_of_both_sessions() {
    explore_both_modes(|worker| {
        let [a, inner_b, inner_a, b] = two_sessions(worker);
        [
            on(inner_a).broadcast(A, 1).then(cut_with(inner_b)),
            on(a).broadcast(A, 2).close(A),
            on(b).hear(A, 1).hear(A, 2).wait(A),
        ]
    });
}

#[test]
fn a_cancellation_crosses_a_concurrent_cut() {
    explore_both_modes(|worker| {
        let [a, inner_b, inner_a, b] = two_sessions(worker);
        [on(inner_a).then(cut_with(inner_b)), on(a).cancel(), on(b).receive(A, B, 1).fails()]
    });
    explore_both_modes(|worker| {
        let [a, inner_b, inner_a, b] = two_sessions(worker);
        [on(inner_a).then(cut_with(inner_b)), on(a).cancel(), on(b).hear(A, 1).fails()]
    });
}

#[test]
fn a_split_takes_its_lanes_and_its_place_in_the_log_along() {
    explore_both_modes(|worker| {
        let [a, rest] = session(worker, 3, &[&[A]]);
        let splitter = on(rest).receive(A, C, 1).then(|worker, endpoint| {
            let child = worker.detach(endpoint, &RoleSet::from_iter([C]));
            worker.spawn_party(Box::new(on(child).receive(A, C, 2).hear(A, 3).wait(A)));
            worker.offer_all();
        });
        [on(a).send(A, C, 1).send(A, C, 2).broadcast(A, 3).close(A), splitter.hear(A, 3).wait(A)]
    });
}

//! Loom runs the real workers, scheduler and sessions through every interleaving with a bounded number of preemptions.
//!
//! A model gives each worker a script. It passes if in every interleaving each operation gives what the script expects,
//! all scripts end, and nothing is left allocated. `LOOM_MAX_PREEMPTIONS` raises the bound.

mod links;
mod messages;
mod waking;

use crate::vm::conclude;
use crate::{Config, Ending, Engine, Party, Reply, Resume, Role, RoleSet, Stop, Thread, Value, Vm, Worker};
use std::collections::VecDeque;

/// By the number of workers. These keep all models together within some seconds.
const PREEMPTIONS: [usize; 4] = [0, 3, 3, 2];
const STACK_WORDS: usize = 1 << 14;

const A: Role = 0;
const B: Role = 1;
const C: Role = 2;

type Action = Box<dyn FnMut(&mut Worker) -> Reply + Send>;

/// A thread that performs operations on one endpoint, and checks what they give.
struct Script {
    endpoint: Value,
    steps: VecDeque<(Action, Reply)>,
}

fn number(number: i64) -> Value {
    Value::small_int(number).unwrap()
}

/// A script that needs no endpoint.
fn script() -> Script {
    on(Value::UNIT)
}

fn on(endpoint: Value) -> Script {
    Script { endpoint, steps: VecDeque::new() }
}

impl Script {
    fn expect(mut self, reply: Reply, mut action: impl FnMut(&mut Worker, Value) -> Reply + Send + 'static) -> Script {
        let endpoint = self.endpoint;
        self.steps.push_back((Box::new(move |worker| action(worker, endpoint)), reply));
        self
    }

    /// A step that cannot wait.
    fn then(self, action: impl FnOnce(&mut Worker, Value) + Send + 'static) -> Script {
        let mut action = Some(action);
        self.expect(Reply::DONE, move |worker, endpoint| {
            action.take().unwrap()(worker, endpoint);
            Reply::DONE
        })
    }

    fn send(self, from: Role, to: Role, message: i64) -> Script {
        self.expect(Reply::DONE, move |worker, endpoint| worker.send(endpoint, from, to, number(message)))
    }

    fn receive(self, from: Role, to: Role, message: i64) -> Script {
        self.expect(number(message).into(), move |worker, endpoint| worker.receive(endpoint, from, to))
    }

    fn broadcast(self, from: Role, message: i64) -> Script {
        self.expect(Reply::DONE, move |worker, endpoint| worker.broadcast(endpoint, from, number(message)))
    }

    fn hear(self, from: Role, message: i64) -> Script {
        self.expect(number(message).into(), move |worker, endpoint| worker.receive_broadcast(endpoint, from))
    }

    fn close(self, at: Role) -> Script {
        self.expect(Reply::DONE, move |worker, endpoint| worker.close(endpoint, at))
    }

    fn wait(self, at: Role) -> Script {
        self.expect(Reply::DONE, move |worker, endpoint| worker.wait(endpoint, at))
    }

    fn cancel(self) -> Script {
        self.then(|worker, endpoint| worker.cancel(endpoint, "cancelled"))
    }

    /// The last step fails instead, because of a `cancel`.
    fn fails(mut self) -> Script {
        self.steps.back_mut().unwrap().1 = Reply::FAILED;
        self.then(|worker, endpoint| {
            assert_eq!(worker.failure_text(), Some("cancelled"));
            worker.release(endpoint);
            worker.forget_failure();
        })
    }
}

impl Party for Script {
    fn resume(&mut self, worker: &mut Worker, mut completed: Option<Value>) -> Stop {
        while let Some((action, expected)) = self.steps.front_mut() {
            let reply = completed.take().map_or_else(|| action(worker), Reply::from);
            if reply == Reply::WAIT {
                return Stop::Wait;
            }
            assert_eq!(reply, *expected);
            self.steps.pop_front();
        }
        Stop::Done
    }

    fn discard(&mut self, _: &mut Worker, _: Option<Value>) {
        panic!("a wake-up was lost, with {} steps to go", self.steps.len());
    }
}

/// Scripts are parties, so no thread is the engine's.
struct NoEngine;

impl Engine for NoEngine {
    fn entry(&self) -> Resume {
        unsafe extern "C" fn start(_: *mut Worker, _: *mut Thread) -> Stop {
            unreachable!()
        }
        start
    }

    fn position(&self, _: &Thread) -> String {
        unreachable!()
    }

    fn discard(&self, _: &mut Worker, _: *mut Thread) {
        unreachable!()
    }

    fn role_name(&self, _: u32, _: Role) -> String {
        unreachable!()
    }
}

/// A session of the first `cast` roles, as an endpoint for each of `parts` and then one for the rest.
fn session<const N: usize>(worker: &mut Worker, cast: Role, parts: &[&[Role]]) -> [Value; N] {
    let cast = worker.role_set((0..cast).collect());
    let rest = worker.open(cast);
    let parts = parts.iter().map(|roles| worker.detach(rest, &roles.iter().copied().collect::<RoleSet>()));
    parts.chain([rest]).collect::<Vec<_>>().try_into().unwrap()
}

/// Explores the scripts, each of which starts on a worker of its own.
fn explore<const N: usize>(sync: bool, scripts: fn(&mut Worker) -> [Script; N]) {
    explore_workers(N, sync, move |workers| {
        let scripts = scripts(&mut workers[0]);
        workers[0].offer_all();
        workers.iter_mut().zip(scripts).for_each(|(worker, script)| worker.spawn_party(Box::new(script)));
    });
}

/// Explores workers that have been given their threads by `prepare`.
fn explore_workers(workers: usize, sync: bool, prepare: impl Fn(&mut [Box<Worker>]) + Copy + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(PREEMPTIONS[workers]);
    builder.max_branches = 10_000;
    let config = move || Config { workers, sync, count_leaks: true, ..Config::default() };
    builder.check(move || spawn(move || run(config(), prepare)).join().unwrap());
}

fn explore_both_modes<const N: usize>(scripts: fn(&mut Worker) -> [Script; N]) {
    explore(false, scripts);
    explore(true, scripts);
}

fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> loom::thread::JoinHandle<T> {
    loom::thread::Builder::new().stack_size(STACK_WORDS).spawn(body).unwrap()
}

fn run(config: Config, prepare: impl Fn(&mut [Box<Worker>])) {
    let mut workers = Vm::new(config).into_workers(NoEngine.entry());
    prepare(&mut workers);
    let work = |mut worker: Box<Worker>| {
        worker.work(&NoEngine);
        worker
    };
    let others: Vec<_> = workers.drain(1..).map(|worker| spawn(move || work(worker))).collect();
    let mut workers = vec![work(workers.remove(0))];
    workers.extend(others.into_iter().map(|other| other.join().unwrap()));
    let outcome = conclude(&mut workers, &NoEngine);
    assert_eq!((outcome.ending, outcome.leaked), (Ending::Finished, Some(0)));
}

//! Follows a run, to count its messages and to write a trace of it.

mod chrome;
mod routes;

use chrome::Chrome;
use mpds_bytecode::{Effect, Function, Instr, Module};
use mpds_runtime::{Event, Observer, Operation, Reply, Stop};
use parking_lot::Mutex;
use routes::Routes;
use rustc_hash::FxHashMap;
use std::fmt;
use std::io::{self, Write};

pub use chrome::MAX_EVENTS;

/// Give it to a run as [`Config::observer`](mpds_runtime::Config::observer).
pub struct Recorder(Mutex<State>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    /// Those received. A broadcast or a choice counts once for each endpoint that hears it.
    pub messages: u64,
    /// The run went on past [`MAX_EVENTS`], and the trace did not.
    pub truncated: bool,
}

struct State {
    threads: FxHashMap<usize, Thread>,
    tracks: u64,
    messages: u64,
    trace: Option<Trace>,
}

struct Trace {
    chrome: Chrome,
    routes: Routes,
    functions: Vec<String>,
}

struct Thread {
    track: u64,
    /// What it has attempted and not completed, and on which endpoint.
    attempt: Option<(u64, Operation)>,
    /// Whether a slice is open on its track.
    in_slice: bool,
}

impl Recorder {
    /// Only counts.
    pub fn counting() -> Recorder {
        Recorder(Mutex::new(State { threads: FxHashMap::default(), tracks: 0, messages: 0, trace: None }))
    }

    /// Also writes a trace, in the JSON format of Chrome that Perfetto opens.
    pub fn tracing(module: &Module, output: impl Write + Send + 'static) -> Recorder {
        let functions = (0..module.functions.len() as u32).map(|index| thread_name(module, index).to_owned()).collect();
        let recorder = Recorder::counting();
        recorder.0.lock().trace =
            Some(Trace { chrome: Chrome::new(output), routes: Routes::new(module.casts.clone()), functions });
        recorder
    }

    /// Ends the trace. If the run goes on, its messages are only counted.
    pub fn finish(&self) -> io::Result<Summary> {
        let State { threads, messages, trace, .. } = &mut *self.0.lock();
        let Some(Trace { mut chrome, .. }) = trace.take() else {
            return Ok(Summary { messages: *messages, truncated: false });
        };
        let truncated = chrome.is_full();
        threads.values().filter(|thread| thread.in_slice).for_each(|thread| chrome.end(thread.track));
        chrome.finish().map(|()| Summary { messages: *messages, truncated })
    }
}

/// A thread starts in a closure. If that only calls one function, inlined or not, the thread is known by its name.
fn thread_name(module: &Module, index: u32) -> &str {
    let Function { name, code, .. } = &module.functions[index as usize];
    let callee = |(pc, instr): (u32, &Instr)| {
        let inlined = module.positions(index, pc).collect::<Vec<_>>().into_iter().rev().nth(1);
        let called = match *instr {
            Instr::Call { function, .. } | Instr::TailCall { function, .. } => module.positions(function, 0).last(),
            _ if instr.effect() == Effect::Waits => None,
            _ => return None,
        };
        Some(inlined.or(called).map_or(name.as_str(), |call| call.function))
    };
    let mut callees = (0..).zip(code).filter_map(callee);
    callees.next().filter(|&first| callees.all(|other| other == first)).unwrap_or(name)
}

impl fmt::Debug for Recorder {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Recorder").finish_non_exhaustive()
    }
}

impl Observer for Recorder {
    fn observe(&self, worker: usize, address: usize, event: Event) {
        let State { threads, tracks, messages, trace } = &mut *self.0.lock();
        let mut trace = trace.as_mut().filter(|trace| !trace.chrome.is_full());
        let address = match event {
            Event::Started { thread, .. } => thread,
            Event::Resumed | Event::Stopped(_) | Event::Attempted { .. } | Event::Replied(_) => address,
            _ => return trace.into_iter().for_each(|trace| trace.routes.follow(event)),
        };
        let thread = threads.entry(address).or_insert_with(|| {
            *tracks += 1;
            Thread { track: *tracks, attempt: None, in_slice: false }
        });
        if let Some(trace) = &mut trace {
            trace.record(worker, thread, event);
        }
        match event {
            Event::Attempted { endpoint, operation } => thread.attempt = Some((endpoint.0, operation)),
            Event::Replied(Reply::WAIT) => {}
            Event::Replied(reply) => {
                let receives = |(_, operation)| {
                    matches!(operation, Operation::Receive { .. } | Operation::ReceiveBroadcast { .. })
                };
                *messages += u64::from(thread.attempt.take().is_some_and(receives) && reply != Reply::FAILED);
            }
            Event::Stopped(Stop::Done | Stop::Failed) => _ = threads.remove(&address),
            _ => {}
        }
    }
}

impl Trace {
    fn record(&mut self, worker: usize, thread: &mut Thread, event: Event) {
        match event {
            Event::Started { closure, .. } => {
                let function = closure.is_pointer().then(|| mpds_engine::closure_function(closure) as usize);
                self.chrome.name_track(thread.track, function.map_or("main", |index| &self.functions[index]));
            }
            Event::Resumed => self.switch(thread, Some(&format!("run on worker {worker}"))),
            Event::Stopped(Stop::Wait) => {
                let reason = thread.attempt.map(|(endpoint, operation)| self.describe(endpoint, operation));
                self.switch(thread, Some(&reason.map_or("wait".into(), |reason| format!("wait to {reason}"))));
            }
            Event::Stopped(Stop::Yield) => self.switch(thread, Some("preempted")),
            Event::Stopped(stop) => {
                if stop == Stop::Failed {
                    self.chrome.mark(thread.track, "fail");
                }
                self.switch(thread, None);
            }
            // An attempt that finds another one open is a retry.
            Event::Attempted { endpoint, operation } if thread.attempt.is_none() => {
                if let Operation::Send { .. } | Operation::Broadcast { .. } = operation {
                    let sent = self.chrome.mark(thread.track, &self.describe(endpoint.0, operation));
                    self.routes.send(endpoint.0, operation, sent);
                }
            }
            Event::Replied(reply) if reply.value().is_some() => {
                if let Some((endpoint, operation)) = thread.attempt {
                    self.complete(thread.track, endpoint, operation);
                }
            }
            _ => {}
        }
    }

    fn complete(&mut self, track: u64, endpoint: u64, operation: Operation) {
        if let Operation::Receive { .. } | Operation::ReceiveBroadcast { .. } = operation {
            let received = self.chrome.mark(track, &self.describe(endpoint, operation));
            if let Some(sent) = self.routes.receive(endpoint, operation) {
                self.chrome.arrow(sent, received, &self.roles(endpoint, operation));
            }
        }
    }

    /// Ends the slice that is open on a thread's track, and perhaps begins another.
    fn switch(&mut self, thread: &mut Thread, next: Option<&str>) {
        if std::mem::replace(&mut thread.in_slice, next.is_some()) {
            self.chrome.end(thread.track);
        }
        if let Some(name) = next {
            self.chrome.begin(thread.track, name);
        }
    }

    fn describe(&self, endpoint: u64, operation: Operation) -> String {
        let verb = match operation {
            Operation::Send { .. } | Operation::Broadcast { .. } => "send",
            Operation::Receive { .. } | Operation::ReceiveBroadcast { .. } => "receive",
            Operation::Close { .. } | Operation::Wait { .. } => "end",
        };
        format!("{verb} {}", self.roles(endpoint, operation))
    }

    /// As the protocol writes the step.
    fn roles(&self, endpoint: u64, operation: Operation) -> String {
        let name = |role| self.routes.role_name(endpoint, role);
        match operation {
            Operation::Send { from, to } | Operation::Receive { from, to } => format!("{} -> {}", name(from), name(to)),
            Operation::Broadcast { from } | Operation::ReceiveBroadcast { from } => format!("{} -> *", name(from)),
            Operation::Close { at } | Operation::Wait { at } => format!("at {}", name(at)),
        }
    }
}

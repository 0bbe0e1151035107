//! Writes the Trace Event Format as it goes, so that a trace takes no memory.

use serde_json::{Value, json};
use std::io::{self, BufWriter, Write};
use std::time::Instant;

/// About 400 MB, which a viewer in a browser can still open.
pub const MAX_EVENTS: u64 = 5_000_000;

/// A mark needs some length for an arrow to be tied to it.
const MARK_NANOSECONDS: u64 = 10;

/// A time on a track.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    track: u64,
    nanoseconds: u64,
}

pub(super) struct Chrome {
    output: BufWriter<Box<dyn Write + Send>>,
    /// The first error, after which nothing more is written.
    status: io::Result<()>,
    start: Instant,
    latest: u64,
    events: u64,
}

fn microseconds(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1000.0
}

impl Chrome {
    pub(super) fn new(output: impl Write + Send + 'static) -> Chrome {
        let mut output = BufWriter::new(Box::new(output) as Box<dyn Write + Send>);
        let header = json!({"ph": "M", "pid": 1, "name": "process_name", "args": {"name": "mpds-vm"}});
        let status = write!(output, "{{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n{header}");
        Chrome { output, status, start: Instant::now(), latest: 0, events: 0 }
    }

    pub(super) fn is_full(&self) -> bool {
        self.events >= MAX_EVENTS
    }

    pub(super) fn name_track(&mut self, track: u64, name: &str) {
        let at = Moment { track, nanoseconds: 0 };
        self.event("M", at, json!({"name": "thread_name", "args": {"name": name}}));
    }

    pub(super) fn begin(&mut self, track: u64, name: &str) {
        let at = self.now(track);
        self.event("B", at, json!({"name": name}));
    }

    pub(super) fn end(&mut self, track: u64) {
        let at = self.now(track);
        self.event("E", at, json!({}));
    }

    pub(super) fn mark(&mut self, track: u64, name: &str) -> Moment {
        let at = self.now(track);
        self.event("X", at, json!({"name": name, "dur": microseconds(MARK_NANOSECONDS)}));
        at
    }

    /// From one mark to another.
    pub(super) fn arrow(&mut self, from: Moment, to: Moment, name: &str) {
        let id = self.events;
        self.event("s", from, json!({"name": name, "cat": "message", "id": id}));
        self.event("f", to, json!({"name": name, "cat": "message", "id": id, "bp": "e"}));
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.status?;
        self.output.write_all(b"\n]}\n")?;
        self.output.flush()
    }

    /// Later than the end of every mark so far, so that slices nest whatever the clock's resolution.
    fn now(&mut self, track: u64) -> Moment {
        self.latest = (self.start.elapsed().as_nanos() as u64).max(self.latest + 2 * MARK_NANOSECONDS);
        Moment { track, nanoseconds: self.latest }
    }

    fn event(&mut self, phase: &str, at: Moment, mut event: Value) {
        (event["ph"], event["pid"], event["tid"]) = (phase.into(), 1.into(), at.track.into());
        event["ts"] = microseconds(at.nanoseconds).into();
        self.events += 1;
        if self.status.is_ok() {
            self.status = write!(self.output, ",\n{event}");
        }
    }
}

//! `--trace` and `--stats`

use super::{refuse, warn};
use clap::{Args, ValueHint};
use mpds::run::Report;
use mpds::trace::{MAX_EVENTS, Recorder, Summary};
use mpds_bytecode::Module;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

#[derive(Args)]
#[command(next_help_heading = "Seeing a run")]
pub(super) struct Watch {
    /// Write a trace that Perfetto opens: a track for each thread, its waits, and an arrow for each message
    #[arg(long, value_name = "FILE.json", value_hint = ValueHint::FilePath)]
    trace: Option<PathBuf>,
    /// Print the numbers of messages, threads and steals, and the compile times, to stderr at the end
    #[arg(long)]
    stats: bool,
}

pub(super) struct Times {
    /// Reading the file and, if it is a source, compiling it.
    pub(super) load: Duration,
    pub(super) run: Duration,
}

impl Watch {
    /// The observer that the options ask for. Errors, here and below, have been reported and are the exit status.
    pub(super) fn start(&self, module: &Module) -> Result<Option<Arc<Recorder>>, i32> {
        let Some(path) = &self.trace else { return Ok(self.stats.then(|| Arc::new(Recorder::counting()))) };
        // `--trace program.mpds other.mpds` is an easy slip, and must not cost the program.
        if path.extension().is_some_and(|extension| extension == "mpds" || extension == "mpdb") {
            return Err(refuse(&format!("{} is named like a program; name a .json file for --trace", path.display())));
        }
        let file = File::create(path).map_err(|error| cannot_write(path, &error))?;
        let recorder = Arc::new(Recorder::tracing(module, file));
        #[cfg(unix)]
        {
            let (recorder, path) = (recorder.clone(), path.clone());
            super::interrupt::before_ending(move || _ = end_trace(&recorder, &path))
                .map_err(|error| refuse(&format!("cannot watch for signals: {error}")))?;
        }
        Ok(Some(recorder))
    }

    pub(super) fn finish(&self, recorder: &Recorder, report: Option<&Report>, times: &Times) -> Result<(), i32> {
        let summary = end_trace(recorder, self.trace.as_deref().unwrap_or(Path::new("the trace")))?;
        if let Some(report) = report.filter(|_| self.stats) {
            // If stderr is closed, there is nowhere to say so.
            _ = io::stderr().write_all(statistics(summary, report, times).as_bytes());
        }
        Ok(())
    }
}

fn end_trace(recorder: &Recorder, path: &Path) -> Result<Summary, i32> {
    let summary = recorder.finish().map_err(|error| cannot_write(path, &error))?;
    if summary.truncated {
        warn(&format!("{} holds only the first {MAX_EVENTS} events of the run", path.display()));
    }
    Ok(summary)
}

fn cannot_write(path: &Path, error: &io::Error) -> i32 {
    refuse(&format!("cannot write {}: {error}", path.display()))
}

fn statistics(summary: Summary, Report { outcome, compiler, .. }: &Report, times: &Times) -> String {
    let milliseconds = |time: Duration| format!("{:.2} ms", time.as_secs_f64() * 1000.0);
    let rows = [
        ("messages", summary.messages.to_string()),
        ("threads", outcome.statistics.threads.to_string()),
        ("switches", outcome.statistics.switches.to_string()),
        ("steals", outcome.statistics.steals.to_string()),
        ("small objects", format!("{} KiB", outcome.statistics.heap_bytes >> 10)),
        ("native code", format!("{} functions, {} bytes", compiler.units, compiler.code_bytes)),
        (
            "compile time",
            format!("{} to bytecode, {} to native code", milliseconds(times.load), milliseconds(compiler.time)),
        ),
        ("run time", milliseconds(times.run)),
    ];
    rows.map(|(name, value)| format!("{name:<15}{value}\n")).concat()
}

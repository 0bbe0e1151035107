//! Runs one kind of trial on many seeded programs, and reports each kind of fault with a small program that shows it.
//!
//! `MPDS_PROGRAMS` replaces the number of programs, and `MPDS_FIRST_SEED` says where to begin.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use super::generate::Tape;

/// A trial takes a fraction of a second. This allows for a machine that is very busy.
const PATIENCE: Duration = Duration::from_secs(60);
const SHRINKING_TIME: Duration = Duration::from_secs(10);
const MAX_FAULTS: usize = 6;
const HANG: &str = "it hangs";

pub fn setting(name: &str) -> Option<u64> {
    env::var(name).ok().map(|value| value.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

pub struct Fault {
    /// Faults of one kind are reported once, and shrinking keeps the kind.
    kind: String,
    detail: String,
}

impl Fault {
    pub fn new(kind: impl Into<String>, detail: impl Into<String>) -> Fault {
        Fault { kind: kind.into(), detail: detail.into() }
    }

    pub fn with(self, more: &str) -> Fault {
        Fault { detail: format!("{}\n{more}", self.detail), ..self }
    }
}

/// Takes a source and a seed, and names the harmless way in which it went.
type Trial = fn(&str, u64) -> Result<&'static str, Fault>;

#[derive(Default)]
pub struct Tally(BTreeMap<&'static str, usize>);

impl Tally {
    pub fn share(&self, verdict: &str) -> f64 {
        self.0.get(verdict).map_or(0.0, |&count| count as f64 / self.0.values().sum::<usize>() as f64)
    }
}

pub struct Campaign {
    name: &'static str,
    seeds: Range<u64>,
}

impl Campaign {
    pub fn new(name: &'static str, programs: u64) -> Campaign {
        let first = setting("MPDS_FIRST_SEED").unwrap_or(0);
        Campaign { name, seeds: first..first + setting("MPDS_PROGRAMS").unwrap_or(programs) }
    }

    pub fn run(&self, program: impl Fn(u64) -> String, trial: Trial) -> Tally {
        self.explore(&program, trial, |seed, _| program(seed))
    }

    pub fn shrinking(&self, generate: impl Fn(u64, Tape) -> String, trial: Trial) -> Tally {
        let shrink = |seed, fault: &Fault| {
            let deadline = Instant::now() + SHRINKING_TIME;
            let fails = |source: &str| self.attempt(trial, source, seed).is_err_and(|other| other.kind == fault.kind);
            Tape::seeded(seed).shrink(|tape| generate(seed, tape), fails, deadline)
        };
        self.explore(|seed| generate(seed, Tape::seeded(seed)), trial, shrink)
    }

    fn explore(&self, program: impl Fn(u64) -> String, trial: Trial, shrink: impl Fn(u64, &Fault) -> String) -> Tally {
        let (mut tally, mut reports) = (Tally::default(), BTreeMap::new());
        for seed in self.seeds.clone() {
            let source = program(seed);
            match self.attempt(trial, &source, seed) {
                Ok(verdict) => *tally.0.entry(verdict).or_default() += 1,
                Err(fault) => {
                    *tally.0.entry("faulty").or_default() += 1;
                    assert!(
                        fault.kind != HANG,
                        "seed {seed}: {} hangs",
                        self.save(&seed.to_string(), &source).display()
                    );
                    reports.entry(fault.kind.clone()).or_insert_with(|| {
                        let small = shrink(seed, &fault);
                        let Fault { kind, detail } = self.attempt(trial, &small, seed).err().unwrap_or(fault);
                        eprintln!("seed {seed}, {}: {kind}\n{detail}", self.save(&seed.to_string(), &small).display());
                    });
                }
            }
            if reports.len() == MAX_FAULTS {
                break;
            }
        }
        println!("{}: {:?}", self.name, tally.0);
        assert!(reports.is_empty(), "{:#?}", reports.keys());
        tally
    }

    /// The program is saved first, so that it is at hand if it takes the whole process down.
    fn attempt(&self, trial: Trial, source: &str, seed: u64) -> Result<&'static str, Fault> {
        self.save("latest", &format!("{source}\n// seed {seed}\n"));
        let (sender, receiver) = mpsc::channel();
        let source = source.to_owned();
        let runner = thread::spawn(move || drop(sender.send(trial(&source, seed))));
        match receiver.recv_timeout(PATIENCE) {
            Ok(verdict) => verdict,
            Err(RecvTimeoutError::Timeout) => Err(Fault::new(HANG, "")),
            Err(RecvTimeoutError::Disconnected) => {
                let panic = runner.join().expect_err("it sent nothing");
                let message =
                    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
                let message = message.unwrap_or_default();
                Err(Fault::new(format!("a panic: {}", message.replace(|c: char| c.is_ascii_digit(), "")), message))
            }
        }
    }

    fn save(&self, label: &str, source: &str) -> PathBuf {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}-{label}.mpds", self.name));
        fs::write(&path, source).unwrap();
        path
    }
}

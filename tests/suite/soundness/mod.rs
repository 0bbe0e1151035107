//! Evidence that the checker is sound and that the VM does what the paper says. `docs/guarantees.md` explains it, and
//! `scripts/evidence` runs it at length.

mod campaign;
mod generate;
mod mutate;
mod reference;
mod trial;

use std::fs;
use std::path::PathBuf;

use fastrand::Rng;
use mpds_bytecode::Module;

use crate::support::repository;
use campaign::{Campaign, Fault};
use generate::Tape;
use reference::Halt;

/// The conformance cases that are one file, with their text.
fn cases(groups: &[impl AsRef<str>]) -> Vec<(PathBuf, String)> {
    let folders = groups.iter().map(|group| repository(group.as_ref()));
    let mut paths: Vec<_> =
        folders.flat_map(|folder| fs::read_dir(folder).unwrap()).map(|e| e.unwrap().path()).collect();
    paths.retain(|path| path.is_file());
    paths.sort();
    paths.into_iter().map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

fn any_program(seed: u64) -> impl Fn(Tape) -> String {
    if seed % 4 == 3 { generate::computation } else { generate::sessions }
}

/// The judge of the other tests must itself be right.
#[test]
fn the_reference_prints_what_the_conformance_cases_expect() {
    let mut agreed = 0;
    for (path, source) in cases(&["tests/conformance/core", "tests/conformance/dependent", "benches/programs"]) {
        let directives = source.lines().filter_map(|line| line.strip_prefix("//> ")?.split_once(':'));
        let mut directives = directives.peekable();
        let words = directives.next_if(|(key, _)| *key == "run").map_or("", |(_, words)| words);
        let Ok(arguments) = words.split_whitespace().map(str::parse).collect::<Result<Vec<i64>, _>>() else { continue };
        let first_run = directives.take_while(|(key, _)| *key != "run").filter(|(key, _)| *key == "out");
        let expected: String = first_run.map(|(_, line)| format!("{}\n", line.trim_start())).collect();
        let Ok(program) = trial::check(&source) else { panic!("{} is rejected", path.display()) };
        let run = mpds_syntax::on_large_stack(|| reference::run(&program, &arguments));
        assert!(!matches!(run.halt, Some(Halt::Unsound(_))), "{}: {:?}", path.display(), run.halt);
        if run.halt.is_none() {
            assert_eq!(trial::sorted(&run.output), trial::sorted(&expected), "{}", path.display());
            agreed += 1;
        }
    }
    assert!(agreed >= 22, "the reference finished only {agreed} cases");
}

#[test]
fn sessions_give_one_result_in_every_mode() {
    let tally = Campaign::new("sessions", 30).shrinking(|_, tape| generate::sessions(tape), trial::well_typed);
    assert!(tally.share("finished") > 0.9);
}

#[test]
fn computations_give_one_result_on_every_engine() {
    let tally = Campaign::new("computations", 30).shrinking(|_, tape| generate::computation(tape), trial::well_typed);
    assert!(tally.share("finished") > 0.6);
}

#[test]
fn a_program_with_a_mistake_is_rejected_or_runs_safely() {
    let mutant = |seed, tape| mutate::mistake(&any_program(seed)(tape), &mut Rng::with_seed(seed));
    let tally = Campaign::new("mistakes", 150).shrinking(mutant, trial::doubtful);
    assert!(tally.share("rejected") > 0.3 && tally.share("finished") > 0.1);
}

#[test]
fn what_the_checker_accepts_of_blind_guesses_runs_safely() {
    let tally = Campaign::new("guesses", 60).shrinking(|_, tape| generate::guesses(tape), trial::guessed);
    assert!(tally.share("finished") > 0.5);
}

#[test]
fn a_failure_anywhere_leaves_nothing_waiting_or_allocated() {
    let saboteur = |seed, tape| mutate::sabotage(&generate::sessions(tape), &mut Rng::with_seed(seed));
    let tally = Campaign::new("failures", 15).shrinking(saboteur, trial::sabotaged);
    assert!(tally.share("failed") > 0.5);
}

#[test]
fn garbled_sources_never_crash_or_hang_the_compiler() {
    let corpus = cases(
        &["core", "dependent", "failure", "services", "soundness"].map(|group| format!("tests/conformance/{group}")),
    );
    let code = |rng: &mut Rng| {
        let lines = corpus[rng.usize(..corpus.len())].1.lines();
        lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
    };
    let garbled = |seed| {
        let mut rng = Rng::with_seed(seed);
        let source = if seed % 5 == 0 { any_program(seed)(Tape::seeded(seed)) } else { code(&mut rng) };
        mutate::garble(&source, &code(&mut rng), &mut rng)
    };
    let tally = Campaign::new("garbled", 1000).run(garbled, trial::garbled);
    assert!(tally.share("rejected") > 0.1 && tally.share("unparsed") > 0.1);
}

#[test]
fn corrupt_bytecode_never_crashes_the_loader() {
    Campaign::new("bytecode", 20).run(|seed| any_program(seed)(Tape::seeded(seed)), corrupt_and_load);
}

/// The length and the checksum are made right again, or nothing would get as far as the decoder and the verifier.
fn corrupt_and_load(source: &str, seed: u64) -> Result<&'static str, Fault> {
    const LENGTH_AT: usize = 12;
    const BODY_AT: usize = 24;
    let file = trial::compile(source)?.to_bytes();
    let mut rng = Rng::with_seed(seed);
    let mut loaded = 0;
    for _ in 0..200 {
        let mut damaged = file.clone();
        mutate::corrupt(&mut damaged, &mut rng);
        if damaged != file && Module::from_bytes(&damaged).is_ok() {
            return Err(Fault::new("damage goes unnoticed", ""));
        }
        let mut body = file[BODY_AT..].to_vec();
        mutate::corrupt(&mut body, &mut rng);
        let (length, checksum) = ((body.len() as u64).to_le_bytes(), crc32fast::hash(&body).to_le_bytes());
        if let Ok(module) = Module::from_bytes(&[&file[..LENGTH_AT], &length, &checksum, &body].concat()) {
            loaded += 1;
            assert!(!module.listing().is_empty());
            drop(mpds_engine::Program::load(module, &mpds::run::standard_builtins));
        }
    }
    if loaded == 0 {
        Err(Fault::new("no change passes the verifier", "is the header as assumed?"))
    } else {
        Ok("survived")
    }
}

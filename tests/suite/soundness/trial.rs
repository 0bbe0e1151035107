//! What must hold of one program.

use std::path::Path;

use mpds::compile::Compiler;
use mpds::run::{Captured, Config, Ending, Engine, Options, capture};
use mpds_bytecode::Module;
use mpds_core::Program;
use mpds_syntax::{Code, Diagnostic, on_large_stack};

use super::campaign::{Fault, setting};
use super::reference::{self, Halt, Run};

const FILE: &str = "trial.mpds";

type Verdict = Result<&'static str, Fault>;

/// The checker's output, or else whether the source parsed.
pub fn check(source: &str) -> Result<Program, bool> {
    on_large_stack(|| {
        let compiler = Compiler::new();
        let loaded = compiler.load(Path::new(FILE), source.as_bytes());
        if !loaded.diagnostics.is_empty() {
            return Err(false);
        }
        mpds_check::check(&loaded.modules, &compiler.options).program.ok_or(true)
    })
}

/// The module has been through the file format, and so through the verifier.
pub fn compile(source: &str) -> Result<Module, Fault> {
    let mut compilation = Compiler::new().compile_text(FILE, source);
    let Some(module) = &compilation.module else {
        compilation.diagnostics.retain(Diagnostic::is_error);
        compilation.diagnostics.truncate(1);
        let prose: String = compilation.diagnostics[0].message.split('`').step_by(2).collect();
        return Err(Fault::new(format!("it is rejected: {prose}"), compilation.render(false)));
    };
    Module::from_bytes(&module.to_bytes()).map_err(|error| Fault::new("its bytecode is refused", error.to_string()))
}

/// Threads print in any order.
pub fn sorted(output: &str) -> Vec<&str> {
    let mut lines: Vec<_> = output.lines().collect();
    lines.sort_unstable();
    lines
}

/// Both engines, buffered and not, on 1 and 4 workers and under a seed of their own with the audit; and the default, which mixes
/// the engines. An audit or a seed turns off the inline paths, so the other runs have neither.
///
/// Most of the time goes into compiling for the six native modes. With `MPDS_NATIVE_MODES`, programs take turns at them.
fn every_mode(seed: u64) -> Vec<Options> {
    let config = Config { count_leaks: true, ..Config::default() };
    let mut modes = vec![Options { engine: Engine::Tiered, config: Config { workers: 2, ..config.clone() } }];
    for engine in [Engine::Interpreter, Engine::Jit] {
        for sync in [false, true] {
            let seed = 4 * seed + 2 * u64::from(engine == Engine::Jit) + u64::from(sync);
            for (workers, seed) in [(1, None), (4, None), (1, Some(seed))] {
                modes.push(Options {
                    engine,
                    config: Config { workers, sync, seed, audit: seed.is_some(), ..config.clone() },
                });
            }
        }
    }
    let native = setting("MPDS_NATIVE_MODES").unwrap_or(6);
    let mut turn = seed;
    modes.retain(|mode| {
        turn += u64::from(mode.engine == Engine::Jit);
        mode.engine != Engine::Jit || turn % 6 < native
    });
    modes
}

/// Runs the module in each mode. None may get stuck, fail the audit or leak, and `judge` says what else is wrong.
fn run_all<'a>(
    module: &Module,
    modes: impl IntoIterator<Item = &'a Options>,
    judge: impl Fn(&Captured) -> Option<(&'static str, String)>,
) -> Result<(), Fault> {
    for mode in modes {
        let run = capture(module, &[], mode).map_err(|error| Fault::new("it does not start", error.to_string()))?;
        let outcome = &run.report.outcome;
        let fault = match (&outcome.ending, outcome.leaked) {
            (Ending::Stuck, _) => Some(("it deadlocks", String::new())),
            (Ending::AuditFailed(fault), _) => Some(("it fails the audit", fault.clone())),
            (Ending::Finished, leaked) if leaked != Some(0) => Some(("it leaks", format!("{leaked:?} allocations"))),
            _ => judge(&run),
        };
        if let Some((kind, detail)) = fault {
            return Err(Fault::new(kind, format!("{mode:?}\n{detail}\n{}", run.stderr)));
        }
    }
    Ok(())
}

fn evaluate(program: &Program) -> Result<Run, Fault> {
    match on_large_stack(|| reference::run(program, &[])) {
        Run { halt: Some(Halt::Unsound(fault)), .. } => {
            let kind = fault.split([':', '[']).next().unwrap_or_default();
            Err(Fault::new(format!("the reference finds that {kind}"), fault.clone()))
        }
        run => Ok(run),
    }
}

fn difference(expected: &str, actual: &str) -> Option<(&'static str, String)> {
    let (expected, actual) = (sorted(expected), sorted(actual));
    let common = expected.iter().zip(&actual).take_while(|(a, b)| a == b).count();
    let detail = format!("expected {:?}, found {:?}", expected.get(common), actual.get(common));
    (expected != actual).then_some(("its output differs", detail))
}

/// Only a program of one thread may fail here: with more, how far the others get depends on the schedule.
fn compare<'a>(module: &Module, expected: &Run, modes: impl IntoIterator<Item = &'a Options>) -> Verdict {
    let (verdict, status, cause) = match &expected.halt {
        None => ("finished", 0, ""),
        Some(Halt::Failed(cause)) => ("failed", 1, cause.as_str()),
        Some(_) => return Ok("too long"),
    };
    let judge = |run: &Captured| {
        let ends_alike =
            run.status == status && run.stderr.contains(cause) && run.stderr.is_empty() == cause.is_empty();
        let ending = (!ends_alike).then(|| ("it ends differently", format!("expected {:?}", expected.halt)));
        ending.or_else(|| difference(&expected.output, &run.stdout))
    };
    run_all(module, modes, judge).map(|()| verdict)
}

pub fn well_typed(source: &str, seed: u64) -> Verdict {
    let module = compile(source)?;
    let expected = evaluate(&check(source).expect("it has compiled"))?;
    let modes = every_mode(seed);
    let is_threaded = source.contains("Chan(");
    compare(
        &module,
        &expected,
        modes.iter().filter(|mode| is_threaded || (!mode.config.sync && mode.config.workers < 4)),
    )
}

/// A program with calls that fail. Each line that it prints, it would also have printed without them.
pub fn sabotaged(source: &str, seed: u64) -> Verdict {
    let module = compile(source)?;
    let [broken, intact] = [source, &source.replace("sabotage(true)", "sabotage(false)")]
        .map(|source| evaluate(&check(source).expect("it has compiled")));
    let (broken, intact) = (broken?, intact?);
    let (Some(Halt::Failed(cause)), None) = (&broken.halt, &intact.halt) else { return Ok("not reached") };
    let (caught, possible) = (format!("caught {cause}"), sorted(&intact.output));
    let judge = |run: &Captured| {
        let reported = run.status == 1 && run.stderr.contains(cause);
        let handled = run.status == 0 && run.stderr.is_empty() && run.stdout.contains(&caught);
        let stray = run.stdout.lines().find(|line| *line != caught && possible.binary_search(line).is_err());
        let unnoticed = (!reported && !handled).then(|| ("a failure goes unnoticed", String::new()));
        unnoticed.or(stray.map(|line| ("a failure changes a result", line.to_owned())))
    };
    run_all(&module, &every_mode(seed), judge).map(|()| "failed")
}

/// A program that may be wrong: the checker must reject it, or else it must be as safe as any other.
pub fn doubtful(source: &str, seed: u64) -> Verdict {
    let Ok(program) = check(source) else { return Ok("rejected") };
    let expected = evaluate(&program)?;
    let modes = every_mode(seed);
    // A mistake can make a thread loop for ever behind one that fails, which the reference would not see.
    if matches!(expected.halt, Some(Halt::Failed(_))) {
        return Ok("failed");
    }
    let audited =
        modes.iter().filter(|mode| mode.config.audit && (mode.engine != Engine::Jit || seed.is_multiple_of(8)));
    compare(&compile(source)?, &expected, audited)
}

/// Strikes out each claim that the checker rejects, and the body of each function in which it rejects anything else.
/// What is left is a doubtful program.
pub fn guessed(source: &str, seed: u64) -> Verdict {
    let mut lines: Vec<&str> = source.lines().collect();
    loop {
        let text = lines.join("\n");
        let mut errors = Compiler::new().check_bytes(Path::new(FILE), text.as_bytes()).diagnostics;
        errors.retain(Diagnostic::is_error);
        if errors.is_empty() {
            let is_empty = !lines.iter().any(|line| line.starts_with(" let i = 0;"));
            return if is_empty { Ok("rejected") } else { doubtful(&text, seed).map_err(|fault| fault.with(&text)) };
        }
        for error in errors {
            let place = text[..error.span.start as usize].matches('\n').count();
            let header = (0..=place).rfind(|&line| lines[line].starts_with("fn "));
            let Some(header) = header.filter(|&line| lines[line].starts_with("fn guess") && error.code != Code::Syntax)
            else {
                return Err(Fault::new("the frame of the guesses is rejected", error.message));
            };
            if lines[place].starts_with(" holds(") {
                lines[place] = " ";
            } else if lines[place] != " " {
                lines[header + 1..].iter_mut().take_while(|line| line.starts_with(' ')).for_each(|line| *line = " ");
            }
        }
        assert_ne!(lines.join("\n"), text, "an error stays when its cause is gone");
    }
}

/// Anything at all may be given to the compiler, and each diagnostic must be fit to show.
pub fn garbled(source: &str, _: u64) -> Verdict {
    let compilation = Compiler::new().compile_text(FILE, source);
    assert_eq!(compilation.render(false).is_empty(), compilation.diagnostics.is_empty());
    assert_ne!(compilation.has_errors(), compilation.module.is_some());
    match check(source) {
        Ok(program) if program.main.as_ref().is_some_and(|main| main.params.is_empty()) => {
            compile(source).and_then(|_| evaluate(&program)).map(|_| "accepted")
        }
        Ok(_) => compile(source).map(|_| "accepted"),
        Err(parsed) => Ok(if parsed { "rejected" } else { "unparsed" }),
    }
}

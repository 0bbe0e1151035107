//! Runs every case in this folder against the built commands. README.md describes the annotations.

mod annotations;

use annotations::{Case, Mutant, Run};
use libtest_mimic::{Arguments, Failed, Trial};
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::Duration;
use tempfile::TempDir;
use wait_timeout::ChildExt;
use walkdir::WalkDir;

const MPDSC: &str = env!("CARGO_BIN_EXE_mpdsc");
const MPDS_VM: &str = env!("CARGO_BIN_EXE_mpds-vm");

const MODES: [&str; 8] = [
    "",
    "--engine interp",
    "--engine jit",
    "--workers 1",
    "--workers 4",
    "--sync",
    "--seed 1 --audit",
    "--seed 2 --audit --sync --engine jit",
];

/// Only there to end a hang.
const PATIENCE: Duration = Duration::from_secs(120);

type Verdict = Result<(), Failed>;

fn main() -> ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance");
    let mut trials = Vec::new();
    for path in sources(&root) {
        let text = fs::read_to_string(&path).unwrap();
        let Some(case) = Case::parse(&text) else { continue };
        let name = path.strip_prefix(&root).unwrap().with_extension("").display().to_string();
        let mut add = |what: String, check: Box<dyn FnOnce(&Scratch) -> Verdict + Send>| {
            let path = path.clone();
            trials.push(Trial::test(format!("{name}::{what}"), move || check(&Scratch::copy_of(&path)?)));
        };
        add("runs".into(), Box::new(move |scratch| scratch.runs(&case.runs)));
        add("listing".into(), Box::new(move |scratch| scratch.listing(&case.absent, case.without_proofs)));
        for mutant in case.mutants {
            add(format!("rejects_line_{}", mutant.line), Box::new(move |scratch| scratch.rejects(&mutant)));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn sources(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let paths = WalkDir::new(folder).sort_by_file_name().into_iter().map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "mpds"))
}

/// A copy of a case's folder, which a check may overwrite.
struct Scratch {
    folder: TempDir,
    main: String,
}

struct Output {
    status: i32,
    stdout: String,
    stderr: String,
}

fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(fault().into()) }
}

impl Scratch {
    fn copy_of(case: &Path) -> Result<Scratch, Failed> {
        let (folder, home) = (TempDir::new()?, case.parent().unwrap());
        for source in sources(home) {
            let copy = folder.path().join(source.strip_prefix(home)?);
            fs::create_dir_all(copy.parent().unwrap())?;
            fs::copy(&source, copy)?;
        }
        Ok(Scratch { folder, main: case.file_name().unwrap().to_string_lossy().into_owned() })
    }

    fn execute(&self, program: &str, args: &[&str]) -> Result<Output, Failed> {
        let (stdout, stderr) = (self.folder.path().join("stdout"), self.folder.path().join("stderr"));
        let mut command = Command::new(program);
        command.args(args).current_dir(&self.folder).stdin(Stdio::null());
        let mut child = command.stdout(File::create(&stdout)?).stderr(File::create(&stderr)?).spawn()?;
        let Some(status) = child.wait_timeout(PATIENCE)? else {
            child.kill()?;
            child.wait()?;
            return Err(format!("{args:?} did not end in {PATIENCE:?}").into());
        };
        let (stdout, stderr) = (fs::read_to_string(stdout)?, fs::read_to_string(stderr)?);
        let status = status.code().ok_or_else(|| format!("{args:?} ended by {status}\n{stderr}"))?;
        Ok(Output { status, stdout, stderr })
    }

    /// The stdout of an `mpdsc` command that must succeed.
    fn compile(&self, args: &[&str]) -> Result<String, Failed> {
        let output = self.execute(MPDSC, &[args, &[&self.main]].concat())?;
        ensure(output.status == 0, || format!("{args:?} exits with {}\n{}", output.status, output.stderr))?;
        Ok(output.stdout)
    }

    fn overwrite(&self, text: &str) -> Verdict {
        Ok(fs::write(self.folder.path().join(&self.main), text)?)
    }

    fn runs(&self, runs: &[Run]) -> Verdict {
        self.compile(&["build", "-o", "case.mpdb"])?;
        for run in runs {
            for mode in MODES {
                let options = ["run"].into_iter().chain(mode.split_whitespace()).chain(["case.mpdb"]);
                let args: Vec<&str> = options.chain(run.args.iter().map(String::as_str)).collect();
                let Output { status, stdout, stderr } = self.execute(MPDS_VM, &args)?;
                let as_expected = status == run.exit
                    && stdout.lines().eq(&run.out)
                    && run.err.iter().all(|text| stderr.contains(text));
                ensure(as_expected, || format!("{args:?} exits with {status}\n{stdout}{stderr}expected {run:#?}"))?;
            }
        }
        Ok(())
    }

    fn listing(&self, absent: &[String], without_proofs: Option<String>) -> Verdict {
        let listing = self.compile(&["dump"])?;
        ensure(!listing.trim().is_empty(), || "the listing is empty".into())?;
        for word in absent {
            ensure(!listing.contains(word), || format!("`{word}` is in the bytecode\n{listing}"))?;
        }
        let Some(text) = without_proofs else { return Ok(()) };
        self.overwrite(&text)?;
        let other = self.compile(&["dump"])?;
        ensure(other == listing, || format!("with the proof functions:\n{listing}\nwithout them:\n{other}"))
    }

    fn rejects(&self, mutant: &Mutant) -> Verdict {
        // A rejection shows nothing unless the case itself is accepted.
        self.compile(&["check"])?;
        self.overwrite(&mutant.text)?;
        let Output { status, stdout, stderr } = self.execute(MPDSC, &["check", "--json", &self.main])?;
        ensure(status == 1, || format!("`check` exits with {status}\n{stderr}"))?;
        let mut codes = BTreeSet::new();
        for line in stdout.lines() {
            let diagnostic: serde_json::Value = serde_json::from_str(line)?;
            if diagnostic["severity"] == "error" {
                codes.insert(diagnostic["code"].as_str().ok_or("a diagnostic has no code")?.to_string());
            }
        }
        let parses_as_expected = !codes.contains("syntax") || mutant.codes.contains("syntax");
        ensure(parses_as_expected && !codes.is_disjoint(&mutant.codes), || {
            format!("expected one of {:?}\n{stdout}", mutant.codes)
        })
    }
}

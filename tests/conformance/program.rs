//! Holds a program to the annotations in its comments.

use crate::annotations::{Case, Mutant, Run};
use crate::scratch::{MPDS_VM, MPDSC, Output, Scratch, Verdict, ensure, files};
use libtest_mimic::{Failed, Trial};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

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

/// The tests that the file's annotations ask for. An example must also compile without a warning.
pub fn trials(name: &str, path: &Path, is_example: bool) -> Vec<Trial> {
    let mut trials = Vec::new();
    let mut add = |what: String, check: Box<dyn FnOnce(&Program) -> Verdict + Send>| {
        let path = path.to_path_buf();
        trials.push(Trial::test(format!("{name}::{what}"), move || check(&Program::copy_of(&path)?)));
    };
    if is_example {
        add("has_no_warnings".into(), Box::new(Program::has_no_warnings));
    }
    if let Some(case) = Case::parse(&fs::read_to_string(path).unwrap()) {
        add("runs".into(), Box::new(move |program| program.runs(&case.runs)));
        add("listing".into(), Box::new(move |program| program.listing(&case.absent, case.without_proofs)));
        for mutant in case.mutants {
            add(format!("rejects_line_{}", mutant.line), Box::new(move |program| program.rejects(&mutant)));
        }
    }
    trials
}

/// A copy of a program's folder, which a check may overwrite.
struct Program {
    scratch: Scratch,
    main: String,
}

impl Program {
    fn copy_of(main: &Path) -> Result<Program, Failed> {
        let (scratch, home) = (Scratch::new()?, main.parent().unwrap());
        for file in files(home) {
            scratch.write(file.strip_prefix(home)?, fs::read(&file)?)?;
        }
        Ok(Program { scratch, main: main.file_name().unwrap().to_string_lossy().into_owned() })
    }

    fn compile(&self, args: &[&str]) -> Result<String, Failed> {
        Ok(self.scratch.compile(&[args, &[&self.main]].concat())?.stdout)
    }

    fn overwrite(&self, text: &str) -> Verdict {
        self.scratch.write(&self.main, text)
    }

    fn has_no_warnings(&self) -> Verdict {
        let warnings = self.scratch.compile(&["check", &self.main])?.stderr;
        ensure(warnings.is_empty(), || warnings)
    }

    fn runs(&self, runs: &[Run]) -> Verdict {
        self.compile(&["build", "-o", "case.mpdb"])?;
        for run in runs {
            for mode in MODES {
                let options = ["run"].into_iter().chain(mode.split_whitespace()).chain(["case.mpdb"]);
                let args: Vec<&str> = options.chain(run.args.iter().map(String::as_str)).collect();
                let Output { status, stdout, stderr } = self.scratch.execute(MPDS_VM, &args)?;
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
        let Output { status, stdout, stderr } = self.scratch.execute(MPDSC, &["check", "--json", &self.main])?;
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

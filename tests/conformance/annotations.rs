//! What the comments of a case ask for.

use std::collections::BTreeSet;

#[derive(Default)]
pub struct Case {
    pub runs: Vec<Run>,
    /// Words that the bytecode's listing must not hold.
    pub absent: Vec<String>,
    /// The source without its `//= erased` lines, if it has any.
    pub without_proofs: Option<String>,
    pub mutants: Vec<Mutant>,
}

#[derive(Debug, Default)]
pub struct Run {
    pub args: Vec<String>,
    pub out: Vec<String>,
    pub err: Vec<String>,
    pub exit: i32,
}

/// The case with one line changed, which must be rejected with one of `codes`.
pub struct Mutant {
    pub line: usize,
    pub codes: BTreeSet<String>,
    pub text: String,
}

impl Case {
    /// `None` if the file is only a module of some case.
    pub fn parse(text: &str) -> Option<Case> {
        let lines: Vec<&str> = text.split('\n').collect();
        let mut case = Case::default();
        let mut code_line = 0;
        for (index, line) in lines.iter().enumerate() {
            if let Some((codes, replacement)) = annotation(line.trim_start(), "//~ ") {
                let mut changed = lines.clone();
                changed[code_line] = replacement;
                let codes = codes.split('|').map(String::from).collect();
                case.mutants.push(Mutant { line: index + 1, codes, text: changed.join("\n") });
                continue;
            }
            code_line = index;
            if let Some((key, value)) = annotation(line, "//> ") {
                case.expect(key, value);
            }
        }
        let kept: Vec<&str> = lines.iter().map(|&line| if line.ends_with("//= erased") { "" } else { line }).collect();
        case.without_proofs = (kept != lines).then(|| kept.join("\n"));
        text.contains("//> ").then_some(case)
    }

    fn expect(&mut self, key: &str, value: &str) {
        if key == "absent" {
            return self.absent.push(value.into());
        }
        if key == "run" || self.runs.is_empty() {
            self.runs.push(Run::default());
        }
        let run = self.runs.last_mut().unwrap();
        match key {
            "run" => run.args = shlex::split(value).expect("the quotes of a `run` match"),
            "out" => run.out.push(value.into()),
            "err" => run.err.push(value.into()),
            "exit" => run.exit = value.parse().expect("an exit status is a number"),
            _ => panic!("there is no annotation `{key}`"),
        }
    }
}

/// The two parts of `MARKER key: value`.
fn annotation<'a>(line: &'a str, marker: &str) -> Option<(&'a str, &'a str)> {
    let (key, value) = line.strip_prefix(marker)?.split_once(':')?;
    Some((key, value.strip_prefix(' ').unwrap_or(value)))
}

//! Small programs on both sides of the checker's rules.
//!
//! `shared.txt` has the declarations that all cases share. Each case has a heading `=== title: expectation`, where
//! the expectation is `refuses CODE`, `checks`, or `prints` and the words of its output.

use crate::support::Project;

#[test]
fn right_programs_run() {
    check_cases(include_str!("accepted.txt"));
}

#[test]
fn wrong_programs_are_refused() {
    check_cases(include_str!("refused.txt"));
}

#[test]
fn endpoints_follow_their_protocols() {
    check_cases(include_str!("sessions.txt"));
}

/// Paths in a row share their facts. If each brought all of them, these would be past the solver's budget.
#[test]
fn a_thousand_paths_meet_within_the_budget() {
    let each = |line: fn(usize) -> String| (0..1000).map(line).collect::<String>();
    let breaks = each(|i| format!("if j == {i} {{ n += 1; break; }}\n"));
    let guards = each(|i| format!("v if v == {i} => {},\n", i + 1));
    let program = |last: i32| {
        format!(
            "fn main(x: Int) {{ var n = 1; for j in 0..x invariant n > 0 {{ {breaks} if j > 2000 {{ n = {last}; break; }} }}
             1 / n; 1 / match x {{ {guards} _ => 1 }}; }}"
        )
    };
    check_cases(&format!(
        "\n=== all are positive: checks\n{}\n=== one is not: refuses unproved\n{}",
        program(1),
        program(0)
    ));
}

fn check_cases(cases: &str) {
    let shared = include_str!("shared.txt");
    for case in cases.split("\n=== ").skip(1) {
        let (heading, program) = case.split_once('\n').unwrap();
        let (title, expectation) = heading.rsplit_once(": ").unwrap();
        let project = Project::new(&[("main.mpds", &format!("{shared}\n{program}"))]);
        let check = project.mpdsc(&["check", "main.mpds"]);
        let words: Vec<&str> = expectation.split(' ').collect();
        match words.as_slice() {
            ["refuses", code] => assert!(check.stderr.contains(&format!("error[{code}]")), "{title}: {}", check.stderr),
            ["checks"] => assert_eq!(check.status, 0, "{title}: {}", check.stderr),
            ["prints", expected @ ..] => {
                let run = project.mpds_vm(&["run", "--audit", "main.mpds"]);
                assert_eq!(run.status, 0, "{title}: {}", run.stderr);
                assert_eq!(run.stdout.split_whitespace().collect::<Vec<_>>(), expected, "{title}");
            }
            _ => panic!("{title}: unknown expectation"),
        }
    }
}

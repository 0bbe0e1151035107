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

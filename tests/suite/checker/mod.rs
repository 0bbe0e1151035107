//! Small programs on both sides of the checker's rules.
//!
//! `cases.txt` starts with declarations that all cases share. Each case has a heading `=== title: expectation`, where
//! the expectation is `refuses CODE`, `checks`, or `prints` and the words of its output.

use crate::support::Project;

#[test]
fn each_case_is_refused_or_runs_as_its_heading_says() {
    let mut parts = include_str!("cases.txt").split("\n=== ");
    let shared = parts.next().unwrap();
    for case in parts {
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

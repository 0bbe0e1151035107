//! `examples/wordcount.mpds` and `examples/nbody.mpds`.

use crate::support::{Output, Project, repository};
use std::cmp::Reverse;
use std::collections::BTreeMap;

fn example(name: &str) -> String {
    repository(&format!("examples/{name}.mpds")).to_str().unwrap().to_owned()
}

fn wordcount(contents: &[u8], options: &[&str]) -> Output {
    let project = Project::new(&[]);
    project.write("text", contents);
    project.mpds_vm(&[&["run"], options, &[&example("wordcount"), "text"]].concat())
}

#[test]
fn their_test_blocks_pass() {
    let report = Project::new(&[]).mpdsc(&["test", &example("wordcount"), &example("nbody"), &example("kv")]).success();
    assert!(report.ends_with("3 passed, 0 failed\n"), "{report}");
}

#[test]
fn wordcount_agrees_with_a_plain_count() {
    let spaces = [" ", "\n", "\r\n", "\t", "  ", "\x0b", "\x0c"];
    let (mut text, mut counts) = (String::new(), BTreeMap::<String, usize>::new());
    for i in 0..200_000_usize {
        let word = format!("{}{}", ["a", "É", "\u{a0}"][i % 3], i * i % 1009 * (i % 5));
        text += &format!("{}{word}", spaces[i % spaces.len()]);
        *counts.entry(word).or_default() += 1;
    }
    let mut ranking: Vec<_> = counts.into_iter().collect();
    ranking.sort_by_key(|entry| Reverse(entry.1));
    let expected: String = ranking.iter().map(|(word, count)| format!("{count} {word}\n")).collect();
    for options in [&["--workers", "3"][..], &["--engine", "interp", "--sync"], &["--seed", "1", "--audit"]] {
        assert!(wordcount(text.as_bytes(), options).success() == expected, "{options:?}");
    }
}

#[test]
fn wordcount_copes_with_odd_files() {
    assert_eq!(wordcount(b"", &[]).success(), "");
    assert_eq!(wordcount(b"\xEF\xBB\xBFa b\r\na", &[]).success(), "2 a\n1 b\n");
    assert_eq!(wordcount(b"a\nb\xE9\n", &[]).fails(1, "text, line 2: invalid UTF-8").stdout, "");
    Project::new(&[]).mpds_vm(&["run", &example("wordcount"), "none"]).fails(1, "cannot open none: No such file");
}

#[test]
fn nbody_prints_the_known_energies() {
    assert_eq!(
        Project::new(&[]).mpds_vm(&["run", &example("nbody"), "1000"]).success(),
        "-0.169075164\n-0.169087605\n"
    );
}

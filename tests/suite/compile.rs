//! `mpdsc build`, `check` and `dump`: files, imports and bad input.

use crate::support::Project;

#[test]
fn a_missing_file_is_misuse() {
    let project = Project::new(&[]);
    project.mpdsc(&["check", "absent.mpds"]).fails(2, "cannot read absent.mpds");
    project.mpdsc(&["build", "."]).fails(2, "cannot read .");
}

//! The checker's messages, as a user reads them. The snapshot shows each source with what is said of it.

use mpds::compile::{Compiler, Options};

#[test]
fn each_mistake_gets_one_message_that_explains_it() {
    let (shared, mistakes) = include_str!("inputs/mistakes.txt").split_once("--- ").unwrap();
    let mut report = String::new();
    for mistake in mistakes.split("--- ") {
        let (title, source) = mistake.split_once('\n').unwrap();
        let text = format!("{shared}{source}");
        let checked = Compiler::with_options(Options::default()).check_bytes("main.mpds".as_ref(), text.as_bytes());
        let codes: Vec<&str> = checked.diagnostics.iter().map(|diagnostic| diagnostic.code.name()).collect();
        assert_eq!(codes, [title.split_once(':').unwrap().0], "{title}\n{}", checked.render(false));
        report += &format!("--- {title}\n{source}\n{}", checked.render(false));
    }
    insta::assert_snapshot!(report);
}

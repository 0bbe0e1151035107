//! Makes `docs/library.md` of the library's doc comments. `UPDATE_REFERENCE=1 scripts/test reference` writes it.

use crate::support::repository;
use mpds::compile::STANDARD_LIBRARY;
use mpds_syntax::FileId;
use mpds_syntax::ast::{Item, ItemKind};
use std::fmt::Write;

const INTRODUCTION: &str = "\
# The standard library

<!-- Made from the doc comments in stdlib/ by `UPDATE_REFERENCE=1 scripts/test reference`. -->

`import std.map;` gives `map.new()`, and `import std.map.{Map};` a bare name. A function whose first parameter has a type
of its own module is a method, and needs no import: `text.trim()`, `counts.get(word)`, `x.sqrt()`.

| Module | For |
|---|---|
";

fn page() -> String {
    let (mut contents, mut sections) = (INTRODUCTION.to_owned(), String::new());
    for (name, text) in STANDARD_LIBRARY {
        let (module, errors) = mpds_syntax::parse(FileId::default(), text);
        assert!(errors.is_empty() && !module.doc.is_empty(), "{name} has errors, or no `//!` comment");
        let summary = one_line(module.doc.split('.').next().unwrap().split(':').next().unwrap());
        writeln!(contents, "| [`{name}`](#{}) | {summary} |", name.replace('.', "")).unwrap();
        writeln!(sections, "\n## {name}\n\n{}\n", module.doc.trim()).unwrap();
        for item in module.items.iter().filter(|item| item.public) {
            assert!(!item.doc.is_empty(), "{name}.{} has no doc comment", item.name.name);
            writeln!(sections, "- `{}`\\\n  {}", declaration(text, item), item.doc.trim().replace('\n', "\n  "))
                .unwrap();
        }
    }
    contents + &sections
}

/// An item as it is written, but for a function's body and whether it is built in.
fn declaration(text: &str, item: &Item) -> String {
    let end = match &item.kind {
        ItemKind::Function(function) => function.body.as_ref().map_or(item.span.end, |body| body.span.start),
        _ => item.span.end,
    };
    let written = &text[item.span.start as usize..end as usize];
    let lines: Vec<_> = written.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let line = one_line(&lines.join(" ")).replace("( ", "(").replace(", )", ")").replace(", }", " }");
    line.trim_start_matches("pub ").trim_start_matches("extern ").trim_end_matches(';').to_owned()
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_reference_is_current_and_complete() {
    let (path, page) = (repository("docs/library.md"), page());
    if std::env::var_os("UPDATE_REFERENCE").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    let is_current = std::fs::read_to_string(path).unwrap() == page;
    assert!(is_current, "docs/library.md is out of date; run `UPDATE_REFERENCE=1 scripts/test reference`");
    let public = STANDARD_LIBRARY.iter().flat_map(|(_, text)| text.lines()).filter(|line| line.starts_with("pub "));
    assert_eq!(page.lines().filter(|line| line.starts_with("- `")).count(), public.count());
}

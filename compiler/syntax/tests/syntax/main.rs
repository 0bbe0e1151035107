//! Tests of decoding, parsing, messages and formatting.

mod decoding;
mod errors;
mod formatting;
mod grammar;
mod limits;

use mpds_syntax::{Diagnostic, FileId, Sources, ast};
use std::path::Path;

const FILE: FileId = FileId(0);

/// A program that uses every form of the grammar, laid out badly.
const EVERY_FORM: &str = include_str!("inputs/every-form.txt");

fn rendered(text: &str, errors: &[Diagnostic]) -> String {
    let mut sources = Sources::default();
    sources.add("test.mpds", text);
    errors.iter().map(|error| error.render(&sources, false) + "\n").collect()
}

#[track_caller]
fn parsed(text: &str) -> ast::Module {
    let (module, errors) = mpds_syntax::parse(FILE, text);
    assert!(errors.is_empty(), "{}", rendered(text, &errors));
    module
}

/// The AST as text, without its spans.
#[track_caller]
fn shape(text: &str) -> String {
    let dump = format!("{:?}", parsed(text));
    let mut pieces = dump.split("Span { file: ");
    let first = pieces.next().unwrap().to_string();
    pieces.fold(first, |shape, piece| shape + piece.split_once('}').unwrap().1)
}

/// Every program of the conformance cases and the library, and `EVERY_FORM`.
fn corpus() -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let files =
        ["tests/conformance", "stdlib"].map(|folder| walkdir::WalkDir::new(root.join(folder)).sort_by_file_name());
    let paths = files.into_iter().flatten().map(|entry| entry.unwrap().into_path());
    let sources = paths.filter(|path| path.extension().is_some_and(|extension| extension == "mpds"));
    let texts: Vec<String> = sources.map(|path| std::fs::read_to_string(path).unwrap()).collect();
    assert!(texts.len() > 40);
    [texts, vec![EVERY_FORM.to_string()]].concat()
}

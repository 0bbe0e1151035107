use crate::{FILE, rendered};
use mpds_syntax::limits::{MAX_BRACKETS, MAX_ERRORS};
use mpds_syntax::{Code, on_large_stack};

/// The codes of the errors, after parsing, formatting and showing the text.
fn codes(text: &str) -> Vec<Code> {
    let errors = on_large_stack(|| mpds_syntax::format(FILE, text).err().unwrap_or_default());
    assert!(rendered(text, &errors).len() < 100_000, "long lines are cut short");
    errors.iter().map(|error| error.code).collect()
}

/// Each way to make a deep tree without brackets: a start, a link to repeat, and an end.
const CHAINS: [(&str, &str, &str); 14] = [
    ("fn f() { 1", " + 1", " }"),
    ("fn f() { x", ".y", " }"),
    ("fn f() { x", "()", " }"),
    ("fn f() { ", "!", "x }"),
    ("fn f() { ", "x = ", "1 }"),
    ("fn f() { ", "|| ", "1 }"),
    ("fn f() { ", "return ", "1 }"),
    ("fn f() { ", "if a { 1 } else ", "{ 2 } }"),
    ("fn f() { let ", "a @ ", "b = 1; }"),
    ("protocol P { ", "if a {} else ", "{} }"),
    ("type T = ", "~", "R;"),
    ("type T = (", "P; ", "Q);"),
    ("type T = ", "exists[n: int] ", "Int;"),
    ("fn f[F: ", "fn() -> ", "int]() {}"),
];

#[test]
fn chains_of_thousands_are_accepted_and_endless_ones_refused() {
    for (start, link, end) in CHAINS {
        assert_eq!(codes(&[start, &link.repeat(9_000), end].concat()), [], "{link}");
        assert_eq!(codes(&[start, &link.repeat(100_000), end].concat()), [Code::Limit], "{link}");
    }
}

#[test]
fn brackets_nest_up_to_their_limit() {
    for (open, close) in [("(", ")"), ("[", "]"), ("{", "}"), ("\"${", "}\""), ("unify(", ")"), ("f(|| {", "})")] {
        let nested = |depth: usize| format!("fn f() {{ {}1{} }}", open.repeat(depth), close.repeat(depth));
        assert_eq!(codes(&nested(MAX_BRACKETS / 2 - 1)), [], "{open}");
        assert_eq!(codes(&nested(100_000)), [Code::Limit], "{open}");
    }
}

#[test]
fn an_error_under_many_second_readings_is_found() {
    assert_eq!(codes(&format!("fn f() {{ {}1 1{} }}", "unify(".repeat(200), ")".repeat(200))), [Code::Syntax]);
    let conditions = format!("proof fn f() {{ {}1 1{} }}", "if a + (".repeat(100), ") {}".repeat(100));
    assert_eq!(codes(&conditions), [Code::Syntax]);
}

#[test]
fn long_lists_are_not_deep() {
    assert_eq!(codes(&format!("fn f() requires {} {{ {} }}", "a, ".repeat(50_000), "g();".repeat(50_000))), []);
}

#[test]
fn errors_are_limited_in_number() {
    assert_eq!(codes(&format!("fn f() {{\n{}}}", "let = 1;\n".repeat(10_000))).len(), MAX_ERRORS);
    assert_eq!(codes(&"\\\"\n".repeat(100_000)).len(), MAX_ERRORS);
}

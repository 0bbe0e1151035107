use crate::{FILE, corpus, rendered};
use mpds_syntax::ast::{ExprKind, ItemKind};
use mpds_syntax::{Sources, parse};

#[test]
fn each_mistake_gets_one_message_that_names_it() {
    let mut report = String::new();
    for text in include_str!("inputs/mistakes.txt").trim_end().split("\n---\n") {
        let errors = parse(FILE, text).1;
        assert_eq!(errors.len(), 1, "{text}\n{}", rendered(text, &errors));
        report += &(rendered(text, &errors) + "\n");
    }
    insta::assert_snapshot!(report);
}

#[test]
fn independent_mistakes_are_all_reported() {
    let text = "fn a() {\n    f(1;\n    let = 2;\n    g()\n    h();\n\nfn b( {}\nprotocol P {\n    A -> B Int;\n    end at;\n}";
    let (module, errors) = parse(FILE, text);
    let lines: Vec<usize> = errors.iter().map(|error| text[..error.span.start as usize].lines().count()).collect();
    assert_eq!(lines, [2, 3, 4, 5, 7, 9, 10], "{}", rendered(text, &errors));
    assert_eq!(module.items.len(), 3);
}

#[test]
fn unfinished_code_keeps_what_is_there() {
    let ItemKind::Function(function) = parse(FILE, "fn f() { let c = g(); c.").0.items.remove(0).kind else { panic!() };
    let body = function.body.unwrap();
    assert_eq!(body.statements.len(), 1);
    assert!(matches!(body.tail.unwrap().kind, ExprKind::Member(_, name) if name.name.is_empty()));
}

#[test]
fn json_has_the_place_in_lines_and_characters() {
    let text = "// é\nfn é() { \"😀\" 1 }";
    let mut sources = Sources::default();
    sources.add("a \"b\".mpds", text);
    let json: serde_json::Value = serde_json::from_str(&parse(FILE, text).1[0].to_json(&sources)).unwrap();
    let expected = serde_json::json!({
        "severity": "error", "code": "syntax", "message": "expected `;`, found `1`", "file": "a \"b\".mpds",
        "line": 2, "column": 14, "end_line": 2, "end_column": 15, "labels": [], "notes": [], "help": null,
    });
    assert_eq!(json, expected);
}

#[test]
fn damaged_programs_are_parsed_shown_and_formatted_without_a_crash() {
    let splinters = "( ) [ ] { } \" ' ${ /* \\ , ; : :: . .. | & => -> = fn if else let for extern pub where r#\" b' é “ 1. _ unify(";
    let splinters: Vec<&str> = splinters.split(' ').collect();
    let mut random = fastrand::Rng::with_seed(2);
    for original in corpus() {
        for _ in 0..(original.len() / 10).min(300) {
            let mut text = original.clone();
            for _ in 0..random.u32(1..4) {
                let start = text.floor_char_boundary(random.usize(..=text.len()));
                let end = text.floor_char_boundary(start + random.choice([0, 0, 1, 3, 20, 10_000]).unwrap());
                text.replace_range(start..end, if random.bool() { random.choice(&splinters).unwrap() } else { "" });
            }
            match mpds_syntax::format(FILE, &text) {
                Ok(formatted) => assert_eq!(mpds_syntax::format(FILE, &formatted).as_ref(), Ok(&formatted), "{text}"),
                Err(errors) => assert!(rendered(&text, &errors).starts_with("error[")),
            }
        }
    }
}

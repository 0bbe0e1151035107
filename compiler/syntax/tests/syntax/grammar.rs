use crate::{FILE, corpus, parsed, shape};
use mpds_syntax::ast::*;

#[track_caller]
fn same(left: &str, right: &str) {
    assert_eq!(shape(&format!("fn f() {{ {left} }}")), shape(&format!("fn f() {{ {right} }}")));
}

#[track_caller]
fn function(text: &str) -> Function {
    let ItemKind::Function(function) = parsed(text).items.remove(0).kind else { panic!("not a function") };
    *function
}

#[track_caller]
fn expression(text: &str) -> ExprKind {
    function(&format!("fn f() {{ {text} }}")).body.unwrap().tail.unwrap().kind
}

#[test]
fn the_wrong_variants_of_the_conformance_cases_parse_unless_they_say_otherwise() {
    let mut count = 0;
    for text in corpus() {
        let lines: Vec<&str> = text.lines().collect();
        let mut target = 0;
        for (index, line) in lines.iter().enumerate() {
            let Some((codes, code)) = line.trim().strip_prefix("//~ ").and_then(|rest| rest.split_once(':')) else {
                target = index;
                continue;
            };
            let variant = [&lines[..target], &[code], &lines[target + 1..]].concat().join("\n");
            let errors = mpds_syntax::parse(FILE, &variant).1;
            assert!(errors.iter().all(|error| codes.contains(error.code.name())), "{line}: {errors:?}");
            let is_left_to_the_checker = code.contains("break") || code.contains("continue");
            assert!(codes != "syntax" || is_left_to_the_checker || !errors.is_empty(), "{line}");
            count += 1;
        }
    }
    assert!(count > 100);
}

#[test]
fn precedence_is_rusts() {
    same("a || b && c == d | e ^ f & g << h + i * j", "a || (b && (c == (d | (e ^ (f & (g << (h + (i * j))))))))");
    same("a - b - c", "(a - b) - c");
    same("a = b += c", "a = (b += c)");
    same("-a.b()? as Float * c", "((-((a.b())?)) as Float) * c");
    same("-1.abs()", "-((1).abs())");
    same("t.0.1", "(t.0).1");
    same("|x| x + 1", "|x| (x + 1)");
    same("for i in a + 1..b - 1 {}", "for i in ((a + 1)..(b - 1)) {}");
    same("let c: Chan(~R & S | T, P; Q; R) = c;", "let c: Chan(((~R) & S) | T, (P; (Q; R))) = c;");
}

#[test]
fn a_block_ends_its_statement() {
    same("if a {} -1", "if a {}; -1");
    same("match a {} (b, c)", "match a {}; (b, c)");
    same("match a {}.f() + 1", "(match a {}).f() + 1");
    same("if a == B {} {}", "if (a == B) {}; {}");
}

#[test]
fn sugar_is_spelled_out() {
    same("if let A(x) = y && x > 0 { 1 } else { 2 }", "match y { A(x) if x > 0 => { 1 } _ => { 2 } }");
    same("while let A(x) = y { f(x); }", "loop { match y { A(x) => { f(x); } _ => break } }");
    let spelled_out = shape("fn f() { 'a: loop { break 'a { 1 } } }");
    assert_eq!(shape("fn f() { 'a: { 1 } }"), spelled_out.replace("is_block: false", "is_block: true"));
    same("let P { x, .. } = P { x };", "let P { x: x, .. } = P { x: x };");
    same("match x { 1..5 | ..0 => 1 }", "match x { 1..=4 | -9223372036854775808..=-1 => 1 }");
    assert_eq!(shape("fn f() requires a, b {}"), shape("fn f() requires a && b {}"));
    assert_eq!(shape("protocol P { for i in 0..=n {} }"), shape("protocol P { for i in 0..n + 1 {} }"));
}

#[test]
fn literals_have_their_values() {
    let text = |text: &str| Literal::String(text.into());
    for (source, value) in [
        ("-9_223_372_036_854_775_808", Literal::Int(i64::MIN)),
        ("0xfe", Literal::Int(254)),
        ("0x1e5", Literal::Int(0x1e5)),
        ("0o17", Literal::Int(15)),
        ("0b1_01", Literal::Int(5)),
        ("'é'", Literal::Int(233)),
        (r"'\''", Literal::Int(39)),
        (r"b'\xFF'", Literal::Int(255)),
        ("2.", Literal::Float(2.0)),
        ("-1_0.5E+1", Literal::Float(-105.0)),
        ("1e-2", Literal::Float(0.01)),
        (r#""\n\t\\\"\x41\u{1F600}\${a} $5 {}""#, text("\n\t\\\"A😀${a} $5 {}")),
        ("\"a\\\n   b\nc\"", text("ab\nc")),
        (r###"r##"a "# \n ${b}"##"###, text(r##"a "# \n ${b}"##)),
    ] {
        assert!(matches!(expression(source), ExprKind::Literal(found) if found == value), "{source}");
    }
}

#[test]
fn strings_nest_in_interpolations() {
    let ExprKind::Interpolation(parts) = expression(r#""a${ { f("}${x}") } }${y}b""#) else { panic!() };
    let kinds: Vec<_> = parts.iter().map(|part| &part.kind).collect();
    assert!(matches!(kinds[..], [ExprKind::Literal(_), ExprKind::Block(_), ExprKind::Name(_), ExprKind::Literal(_)]));
}

#[test]
fn most_words_of_the_language_can_be_names() {
    let words = "from to at end pick choice roles test set role once exists proof offer protocol import type static \
                 requires decreases invariant owned int nat r b";
    let template = "struct S { NAME: Int }
        protocol P(NAME: role) { NAME -> NAME: Int(NAME); pick NAME: int at NAME; if NAME { NAME; } end at NAME; }
        fn NAME(NAME: Int) -> Int(NAME) requires NAME > 0 {
            let NAME = NAME; NAME(NAME); NAME.NAME = NAME[NAME] as Int; NAME += 1;
            while NAME invariant NAME {} if NAME { NAME } offer NAME { NAME => NAME } NAME
        }";
    let expected = shape(&template.replace("NAME", "xyz"));
    for word in words.split_whitespace() {
        assert_eq!(shape(&template.replace("NAME", word)), expected.replace("xyz", word), "{word}");
    }
    same("let all = r#all;", "let r#all = all;");
}

#[test]
fn the_argument_of_unify_has_the_readings_that_it_can_have() {
    let readings = |argument: &str| {
        let ExprKind::Call(_, mut arguments) = expression(&format!("c.unify({argument})")) else { panic!() };
        match arguments.remove(0).kind {
            ExprKind::Static { value, .. } => (true, value.is_some()),
            _ => (false, true),
        }
    };
    assert_eq!(readings("n + 1"), (true, true));
    assert_eq!(readings("P; Q"), (true, false));
    assert_eq!(readings("Worker[0..k]"), (true, false));
    assert_eq!(readings("{A, B}"), (true, false));
    assert_eq!(readings("[1, 2]"), (false, true));
    assert_eq!(readings("\"text\""), (false, true));
}

#[test]
fn requires_goes_to_a_function_type_only_if_that_has_names() {
    assert!(function("fn f(n: Int) -> fn(Int) -> Int requires n > 0 {}").signature.requires.is_some());
    assert!(function("fn f() -> fn(n: Int) -> Int requires n > 0 {}").signature.requires.is_none());
}

#[test]
fn documentation_is_kept() {
    let module = parsed("//! About.\n\n/// One.\n///\n///  Two.\n// not this\npub fn f() {}\n//// nor this\nfn g() {}");
    assert_eq!([&module.doc, &module.items[0].doc, &module.items[1].doc], ["About.", "One.\n\n Two.", ""]);
}

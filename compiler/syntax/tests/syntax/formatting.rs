use crate::{EVERY_FORM, FILE, corpus, rendered, shape};

#[track_caller]
fn formatted(text: &str) -> String {
    mpds_syntax::format(FILE, text).unwrap_or_else(|errors| panic!("{}", rendered(text, &errors)))
}

/// The text without what the formatter may change. The comments stay, in their places among the tokens.
fn substance(text: &str) -> String {
    text.replace(|c: char| c.is_whitespace() || c == ',' || c == ';', "")
}

#[track_caller]
fn assert_faithful(text: &str) {
    let once = formatted(text);
    assert_eq!(substance(&once), substance(text), "a token or a comment changed:\n{once}");
    assert!(shape(&once) == shape(text), "the program changed:\n{text}\n{once}");
    let twice = formatted(&once);
    let first_change = once.lines().zip(twice.lines()).find(|(once, twice)| once != twice);
    assert!(once == twice, "formatting again changes {first_change:#?}\n{once}\n{twice}");
}

#[test]
fn the_style() {
    insta::assert_snapshot!(formatted(EVERY_FORM));
}

#[test]
fn programs_keep_their_meaning_and_their_comments() {
    corpus().iter().for_each(|text| assert_faithful(text));
}

#[test]
fn comments_and_line_breaks_survive_between_any_two_tokens() {
    let fillers =
        [" /* b */ ", " // l\n", "\n// o\n", "\n\n/* m\n n */\n\n", "\n/* p */ ", "\n", "\n\n\n", " /* q */\n"];
    let mut random = fastrand::Rng::with_seed(1);
    for text in corpus() {
        for density in [2, 10, 50] {
            let mut changed = String::new();
            for line in text.lines() {
                let plain = line.find(['"', '/', '\'']).unwrap_or(line.len());
                for c in line[..plain].chars() {
                    let mut filler = || if random.u32(..density) == 0 { *random.choice(&fillers).unwrap() } else { "" };
                    if " ,;(){}[]".contains(c) {
                        changed += &format!("{}{c}{}", filler(), filler());
                    } else {
                        changed.push(c);
                    }
                }
                changed += &format!("{}\n", &line[plain..]);
            }
            assert_faithful(&changed);
        }
    }
}

#[test]
fn the_result_does_not_depend_on_the_layout() {
    let cramped = "fn f(a:Int,b:Int)->Int{if a>b{a}else{g([a,b,],)}}";
    let sprawling = "\n\nfn\tf (\n a : Int ,\n b : Int , )\n -> Int\n{\n\n if a > b\n {\n a\n }\n else\n {\n g ( [ a , b ] )\n }\n\n}\n\n";
    assert_eq!(formatted(cramped), "fn f(a: Int, b: Int) -> Int {\n    if a > b { a } else { g([a, b]) }\n}\n");
    assert_eq!(formatted(sprawling), formatted(cramped));
}

#[test]
fn no_space_comes_before_a_colon() {
    let text =
        formatted("fn f() { let a : Int = 1; var (b, c) : (Int, Int) = P { x : 1 }; 'l : loop invariant a : T {} }");
    assert!(!text.contains(" :") && text.matches(": ").count() == 5, "{text}");
}

#[test]
fn tokens_do_not_run_together() {
    assert_faithful(
        "fn f() { 1. .abs(); 1 .0; 1.5.abs(); - -x; | | 1; for x in 1. ..2 {} (1,); match x { (..) => 1 } }",
    );
}

#[test]
fn strings_are_left_as_written() {
    let text = "fn f() {\n    g(\"a  \n  b ${ x+1 }\", r\"  \n\");\n}\n";
    assert_eq!(formatted(text), text);
}

#[test]
fn a_file_of_comments_or_of_nothing_is_fine() {
    assert_eq!(formatted("\n\n  // only  \n\n\n/* two */"), "// only\n\n/* two */\n");
    assert_eq!(formatted(" \n"), "");
}

#[test]
fn a_syntax_error_is_refused() {
    assert_eq!(mpds_syntax::format(FILE, "fn f( {}").unwrap_err().len(), 1);
}

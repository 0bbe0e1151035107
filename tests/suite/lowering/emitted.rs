//! What the optimiser leaves of a function.

use super::compile;

/// The listing of each function whose name starts with `name`.
fn listing(text: &str, name: &str) -> String {
    let listing = compile(text).listing();
    let found: String = listing.split("\nfn ").skip(1).filter(|function| function.starts_with(name)).collect();
    assert!(!found.is_empty(), "{listing}");
    found
}

#[track_caller]
fn assert_emits(code: &str, present: &[&str], absent: &[&str]) {
    let has = |name: &&str| code.contains(&format!("  {name}"));
    assert!(present.iter().all(has) && !absent.iter().any(has), "{code}");
}

fn main_of(items: &str, body: &str) -> String {
    listing(&format!("{items} fn main(n: Int) {{ {body} }}"), "main")
}

#[test]
fn a_counting_loop_steps_in_one_instruction() {
    let code = main_of("", r#"var x = 0; for i in 0..n { x = x ^ i; } println("${x}");"#);
    assert_emits(&code, &["Step"], &["Add", "Move", "Jump @"]);
}

#[test]
fn ranges_remove_overflow_tests_and_signed_division() {
    let code = main_of("", r#"var x = 0; for i in 0..n { x = (i % 8) * 1000 + i / 4; } println("${x}");"#);
    assert_emits(&code, &["WrapMulImm", "ShrImm", "AndImm"], &["Mul", "Add", "Div", "Rem"]);
}

#[test]
fn a_sum_that_may_overflow_keeps_its_test() {
    assert_emits(&main_of("", r#"var x = 0; for i in 0..n { x += i; } println("${x}");"#), &["Add "], &[]);
}

#[test]
fn tuples_structs_and_options_stay_in_registers() {
    let items = "struct Point { x: Float, y: Float }
        fn plus(a: Point, b: Point) -> Point { Point { x: a.x + b.x, y: a.y + b.y } }
        fn half(n: Int) -> Option(Int) { if n % 2 == 0 { Some(n / 2) } else { None } }";
    let body = r#"
        var p = Point { x: 0.0, y: 0.0 };
        var pair: (Int, Int) = (0, 1);
        for i in 0..n {
            p = plus(p, Point { x: 1.0, y: 2.0 });
            match half(i) { Some(h) => { pair = (pair.1, h); } None => { p.y = 0.0; } }
        }
        println("${p.x} ${p.y} ${pair.0}");"#;
    assert_emits(&main_of(items, body), &[], &["New", "Box", "Unbox", "Call ", "Field"]);
}

#[test]
fn a_closure_passed_to_a_small_function_is_never_made() {
    let items = "fn sum(n: Int, f: fn(Int) -> Int) -> Int { var s = 0; for i in 0..n { s += f(i); } s }";
    let code = main_of(items, r#"println("${sum(n, |i: Int| i * n)}");"#);
    assert_emits(&code, &["Mul"], &["Closure", "CallClosure", "Box"]);
}

#[test]
fn walking_a_list_counts_no_references() {
    let items = "fn length(list: List(String), n: Int) -> Int { match list { Nil => n, Cons(_, rest) => length(rest, n + 1) } }";
    let text =
        format!(r#"{items} fn main(s: String) {{ let l = Cons(s, Nil); println("${{length(l, length(l, 0))}}"); }}"#);
    let code = compile(&text).listing();
    assert_emits(&code, &["Field"], &["Copy", "TailCall"]);
}

#[test]
fn a_string_grows_in_place() {
    assert_emits(&main_of("", r#"var s = ""; for i in 0..n { s = s + "${i},"; } println(s);"#), &["Append"], &["Copy"]);
}

#[test]
fn a_function_is_copied_for_the_roles_that_it_is_given() {
    let text = r#"
        roles Two { A, B }
        protocol Count(from: role, to: role, n: int) for Two requires from != to {
            for i in 0..n { from -> to: Int; }
            end at from;
        }
        fn produce[from: role, to: role](n: Int, c: Chan(from, Count(from, to, n))) requires from != to {
            for i in 0..n { c.send(i); }
            c.close();
        }
        fn main(n: Int) {
            let c = fork(|e: Chan(B, Count(B, A, n))| produce(n, e));
            for i in 0..n { c.recv(); }
            c.wait();
        }"#;
    assert!(listing(text, "produce").contains("role 1, role 0"), "{}", listing(text, "produce"));
}

#[test]
fn a_struct_in_an_array_is_fetched_once_for_a_run_of_updates() {
    let body = r#"
        let all = [Point { x: 1.0, y: 2.0 }];
        for i in 0..all.len() { all[i].x += all[i].y; all[i].y += all[i].x; all[i].x += 1.0; }
        spawn(|| println("${all[0].x}"));"#;
    let code = listing(&format!("struct Point {{ x: Float, y: Float }} fn main() {{ {body} }}"), "main(");
    let count = |name: &str| code.matches(&format!("  {name} ")).count();
    assert_eq!(["Get", "Unique", "Set", "SetField"].map(count), [2, 1, 1, 3], "{code}");
}

/// Native code may fold any number of steps into one, so even a count from 0 can overflow.
#[test]
fn a_count_that_nothing_bounds_keeps_its_test() {
    assert_emits(&main_of("", r#"var x = 0; while n != x % 2 { x += 1; } println("${x}");"#), &["AddImm"], &[]);
}

#[test]
fn the_last_walk_of_a_tree_frees_it_and_an_earlier_one_counts_nothing() {
    let size_in = |body: &str| {
        let items = "enum Tree { Leaf, Node(Tree, Tree) }
            fn grow(n: Int) -> Tree { if n > 0 { Node(grow(n - 1), grow(n - 2)) } else { Leaf } }
            fn size(tree: Tree) -> Int { match tree { Leaf => 1, Node(a, b) => size(a) + size(b) } }";
        listing(&format!("{items} fn main(n: Int) {{ {body} }}"), "size")
    };
    assert_emits(&size_in(r#"println("${size(grow(n))}");"#), &["Dismantle"], &[]);
    let repeated = size_in(r#"let tree = grow(n); for _ in 0..n { println("${size(tree)}"); }"#);
    assert_emits(&repeated, &[], &["Dismantle", "Copy", "Drop"]);
}

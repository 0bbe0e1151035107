//! Each limit is where the manual says, and code stays in proportion to its source.

use super::{compile, run_counting};
use mpds::compile::Compiler;
use mpds::run::Engine;
use mpds_syntax::Code;

fn each(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

fn output(text: &str) -> String {
    let run = run_counting(&compile(text), Engine::Interpreter);
    assert_eq!(run.report.outcome.leaked, Some(0));
    run.stdout
}

/// `program` prints its size less one.
#[track_caller]
fn limit_is(most: usize, parts: &str, program: impl Fn(usize) -> String) {
    assert_eq!(output(&program(most)), format!("{}\n", most - 1));
    assert_refused(&program(most + 1), most, parts);
}

#[track_caller]
fn assert_refused(text: &str, most: usize, parts: &str) {
    let compilation = Compiler::new().compile_text("main.mpds", text);
    let refusal = compilation.diagnostics.iter().find(|diagnostic| diagnostic.is_error()).expect("it is refused");
    assert_eq!(refusal.code, Code::Limit);
    assert!(refusal.message.contains(&format!("at most {most} {parts}")), "{}", refusal.message);
}

#[test]
fn a_tuple_has_at_most_255_fields() {
    limit_is(255, "fields", |n| {
        let fields = each(n, ", ", |i| format!("\"${{{i}}}\""));
        format!("fn main() {{ let all = [({fields})]; let one = all[0]; println(one.{}); }}", n - 1)
    });
}

#[test]
fn a_closure_captures_at_most_254_variables() {
    limit_is(254, "captured variables", |n| {
        let lets = each(n, "", |i| format!("let v{i} = \"${{{i}}}\"; "));
        let reads = each(n, "", |i| format!("last = v{i}; "));
        format!("fn main() {{ {lets} spawn(|| {{ var last = \"\"; {reads} println(last); }}); }}")
    });
}

#[test]
fn a_cast_has_at_most_255_members() {
    limit_is(255, "roles and families", |n| {
        let (roles, last) = (each(n, ", ", |i| format!("R{i}")), n - 1);
        format!(
            "roles Many {{ {roles} }}
            protocol Tell for Many {{ R{last} -> R0: Int; end at R0; }}
            fn main() {{
                let c = fork(|e: Chan(R{last}, Tell)| {{ e.send({last}); e.wait(); }});
                println(\"${{c.recv()}}\");
                c.close();
            }}"
        )
    });
}

#[test]
fn an_enum_has_at_most_65280_constructors() {
    limit_is(65_280, "constructors", |n| {
        let (names, last) = (each(n - 1, "", |i| format!("C{i}, ")), n - 1);
        format!(
            "enum Many {{ {names} Last(Int) }}
            fn main() {{ match [C0, Last({last})][1] {{ Last(n) => println(\"${{n}}\"), _ => {{}} }} }}"
        )
    });
}

#[test]
fn a_call_has_at_most_10000_arguments() {
    limit_is(10_000, "arguments", |n| {
        let (params, args) = (each(n, ", ", |i| format!("p{i}: Float")), each(n, ", ", |i| format!("{i}.0")));
        format!("fn show({params}) {{ println(\"${{p{} as Int}}\"); }} fn main() {{ show({args}); }}", n - 1)
    });
}

#[test]
fn too_many_values_in_use_at_once_are_refused() {
    let (lets, uses) =
        (each(66_000, "", |i| format!("let v{i} = a[0]; ")), each(66_000, "", |i| format!("a[0] = v{i}; ")));
    assert_refused(&format!("fn main() {{ let a = [0.0]; {lets} {uses} }}"), 65_532, "values in use at once");
}

#[test]
fn long_literals_and_interpolations_need_few_registers() {
    let (elements, parts) = (each(70_000, ", ", |i| i.to_string()), each(2_000, "", |_| "${a[1]}".into()));
    let text = format!("fn main() {{ let a = [{elements}]; println(\"${{a[69999]}} {parts}\"); }}");
    assert!(compile(&text).functions.iter().all(|function| function.registers.len() < 50));
    assert_eq!(output(&text), format!("69999 {}\n", "1".repeat(2_000)));
}

#[test]
fn ten_times_the_source_gives_about_ten_times_the_code() {
    let shapes: [&dyn Fn(usize) -> String; 4] = [
        &|n| each(n, "", |i| format!("if x == {i} {{ text = text + \"{i}\"; }} ")),
        &|n| {
            each(n, "", |i| format!("let s{i} = \"${{x}}\"; assert(x != {i}); "))
                + &each(n, "", |i| format!("println(s{i});"))
        },
        &|n| {
            format!(
                "match (x, text) {{ {} _ => {{}} }}",
                each(n, "", |i| format!("({i}, \"a\" | \"b\") => println(text), "))
            )
        },
        &|n| each(n, "", |_| "for i in 0..x { text = twice(twice(text)); } ".into()),
    ];
    for (place, shape) in shapes.iter().enumerate() {
        let size = |n| {
            let helper = "fn twice(text: String) -> String { if text == \"\" { \"x\" } else { text + text } }";
            let module =
                compile(&format!("{helper} fn main(x: Int) {{ var text = \"\"; {} println(text); }}", shape(n)));
            module.to_bytes().len()
        };
        assert!(size(400) < 15 * size(40), "shape {place}: {} and {}", size(40), size(400));
    }
}

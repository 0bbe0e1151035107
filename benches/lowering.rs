//! How the time to generate code grows with a program: `cargo bench --bench lowering`.
//! Ten times the source should cost at most 15 times as much.

use mpds::compile::Compiler;
use std::path::Path;
use std::time::Instant;

/// That of the commands.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 7;
const SIZES: [usize; 2] = [300, 3000];

/// Each piece is repeated with a number in place of its `#`, and then the next piece follows.
const SHAPES: [(&str, &[&str]); 7] = [
    ("branches", &[r##"if x == # { text = text + "#"; }"##]),
    ("returns", &[r##"if x == # { println(text + "#"); return; }"##]),
    ("loops", &["for i in 0..x { text = twice(text); }"]),
    ("variables", &["var v# = x;", "if x == # { v# = 1; }", r#"println("${v#}");"#]),
    ("live strings", &[r#"let s# = "${x}"; if text == s# { panic("equal"); }"#, "println(s#);"]),
    ("closures", &[r#"let f# = |y: Int| "${x + y}"; text = f#(#) + text;"#]),
    ("sessions", &["let c# = fork(|e: Chan(A, Tell)| { e.send(#); e.close(); });", "c#.recv(); c#.wait();"]),
];

const ITEMS: &str = r#"
roles Two { A, B }
protocol Tell for Two { A -> B: Int; end at A; }
fn twice(text: String) -> String { if text == "" { "x" } else { text + text } }
"#;

fn program(pieces: &[&str], size: usize) -> String {
    let lines = pieces.iter().flat_map(|piece| (0..size).map(|number| piece.replace('#', &number.to_string()) + "\n"));
    format!("{ITEMS}fn main(x: Int) {{\nvar text = \"\";\n{}println(text);\n}}", lines.collect::<String>())
}

/// The median, in milliseconds.
fn lowering_time(source: &str) -> f64 {
    let compiler = Compiler::new();
    let loaded = compiler.load(Path::new("main.mpds"), source.as_bytes());
    let checked = mpds_check::check(&loaded.modules, &compiler.options);
    let program = checked.program.unwrap_or_else(|| panic!("{:?}", checked.diagnostics.first()));
    let mut times = [(); RUNS].map(|()| {
        let start = Instant::now();
        mpds_lower::lower(&program, &loaded.sources).expect("it is within the limits");
        start.elapsed()
    });
    times.sort();
    times[RUNS / 2].as_secs_f64() * 1e3
}

fn main() {
    println!("{:14}{:>12}{:>12}{:>8}", "shape", SIZES[0], SIZES[1], "ratio");
    for (name, pieces) in SHAPES {
        let [small, large] = SIZES.map(|size| mpds_syntax::on_large_stack(|| lowering_time(&program(pieces, size))));
        println!("{name:14}{small:9.1} ms{large:9.1} ms{:8.1}", large / small);
    }
}

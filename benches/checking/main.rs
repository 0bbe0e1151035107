//! How fast the checker is, and how its time and memory grow with a program: `cargo bench --bench checking [SHAPE..]`.
//! With `MPDS_KEEP=FOLDER`, it also writes the larger program of each shape there.

mod memory;
mod shapes;

use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, fs};

use mpds::compile::Compiler;

use shapes::SHAPES;

const RUNS: usize = 11;
/// How many times each conformance case is in the large program.
const COPIES: usize = 40;

#[derive(Clone, Copy, Default)]
struct Cost {
    /// The median, parsing included.
    time: Duration,
    bytes: usize,
}

/// The sources take turns, so that a slow spell of the machine falls on all alike.
fn measure<const N: usize>(compiler: &Compiler, sources: [&str; N]) -> Result<[Cost; N], String> {
    let check = |source: &str| compiler.check_bytes(Path::new("main.mpds"), source.as_bytes());
    let mut costs = [Cost::default(); N];
    for (cost, source) in costs.iter_mut().zip(sources) {
        let compilation;
        (compilation, cost.bytes) = memory::peak_during(|| check(source));
        if let Some(error) = compilation.diagnostics.iter().find(|diagnostic| diagnostic.is_error()) {
            return Err(error.message.clone());
        }
    }
    let timed = |source| {
        let start = Instant::now();
        check(source);
        start.elapsed()
    };
    let mut rounds = [(); RUNS].map(|()| sources.map(timed));
    for (place, cost) in costs.iter_mut().enumerate() {
        rounds.sort_by_key(|round| round[place]);
        cost.time = rounds[RUNS / 2][place];
    }
    Ok(costs)
}

/// One program that imports many copies of the conformance cases, without their comments and empty lines.
fn lines_a_second() -> Result<String, String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = ["tests/conformance/core", "tests/conformance/dependent", "benches/programs"];
    let cases = folders.iter().flat_map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let (mut compiler, mut main, mut lines) = (Compiler::new(), String::new(), 0);
    for case in cases {
        let text = fs::read_to_string(case.unwrap().path()).unwrap();
        let code: Vec<_> =
            text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("//")).collect();
        for _ in 0..COPIES {
            let module = format!("case{}", compiler.overlay.len());
            main += &format!("import {module};\n");
            lines += code.len();
            compiler.overlay.insert(format!("{module}.mpds").into(), code.join("\n"));
        }
    }
    let [Cost { time, .. }] = measure(&compiler, [&(main + "fn main() {}")])?;
    Ok(format!("{lines} lines in {time:.1?}: {:.0} lines a second", lines as f64 / time.as_secs_f64()))
}

/// The cost of an empty program is taken off both sizes, or it would flatter the ratios.
fn growth(shape: &shapes::Shape) -> Result<String, String> {
    let [small, large] = shape.sizes.map(shape.program);
    if let Some(folder) = env::var_os("MPDS_KEEP") {
        fs::write(Path::new(&folder).join(format!("{}.mpds", shape.name)), &large)
            .map_err(|error| error.to_string())?;
    }
    let [empty, costs @ ..] = measure(&Compiler::new(), ["fn main() {}", &small, &large])?;
    let times = costs.each_ref().map(|cost| cost.time.saturating_sub(empty.time).as_secs_f64() * 1e3);
    let sizes = costs.each_ref().map(|cost| cost.bytes.saturating_sub(empty.bytes) as f64 / 1e6);
    let columns = |[small, large]: [f64; 2]| format!("{small:>9.2} {large:>9.2} {:>6.1}x", large / small);
    Ok(format!("{:>6} {:>10} {} {}", shape.sizes[0], shape.sizes[1], columns(times), columns(sizes)))
}

fn main() {
    let filters: Vec<String> = env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let wanted = |name: &str| filters.is_empty() || filters.iter().any(|filter| name == filter);
    let show = |name: &str, row: Result<String, String>| {
        println!("{name:<14} {}", row.unwrap_or_else(|error| format!("rejected: {error}")));
    };
    if wanted("lines") {
        show("lines", lines_a_second());
    }

    println!("{:<14} {:>17} {:>27} {:>27}", "shape", "sizes", "milliseconds", "megabytes");
    SHAPES.iter().filter(|shape| wanted(shape.name)).for_each(|shape| show(shape.name, growth(shape)));
}

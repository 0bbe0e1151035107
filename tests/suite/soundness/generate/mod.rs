//! Random programs that are well typed by construction, and that always finish.
//!
//! Each thread folds all that it receives into `acc`, derives what it sends from `acc`, and prints it at the end. A
//! message that is lost, doubled, reordered or misdelivered so changes the output.

mod compute;
mod guess;
mod party;
mod protocol;
mod restructure;
mod tape;

use std::collections::HashMap;

use compute::Local;
pub use guess::guesses;
use protocol::{Cast, Roles, Segment};
pub use tape::Tape;

/// One item a line. Only those that a program uses are put into it.
const PRELUDE: &str = include_str!("prelude.mpds");

/// Adds a line to the function being written.
macro_rules! emit {
    ($generator:expr, $($format:tt)*) => {{
        let line = format!($($format)*);
        $generator.body.lines.push(line);
    }};
}
use emit;

struct Generator {
    tape: Tape,
    casts: Vec<Cast>,
    segments: Vec<Segment>,
    /// The function that plays some roles from the start of a segment.
    players: HashMap<(usize, Roles), String>,
    items: Vec<String>,
    body: Body,
    names: usize,
    /// How many more times a party may rearrange its session. It bounds the size of a program.
    fuel: usize,
    /// Whether arithmetic may overflow.
    reckless: bool,
}

#[derive(Default)]
struct Body {
    lines: Vec<String>,
    locals: Vec<Local>,
}

/// Parties of random protocols that split, cut and delegate as they go.
pub fn sessions(tape: Tape) -> String {
    let mut generator = Generator::new(tape);
    // Most programs are small, since those find as much in less time.
    let scale = generator.tape.pick(&[2, 2, 2, 2, 2, 3, 3, 4]);
    generator.fuel = 2 + generator.tape.below(4 * scale - 5);
    let length = 1 + generator.tape.below(scale);
    let cast = generator.cast();
    let first = generator.protocol(cast, length, scale.min(3) - 1);
    generator.function("fn main()".into(), |g| {
        let (size, count) = (1 + g.tape.below(4), g.tape.below(4));
        let hide = g.tape.one_in(2);
        emit!(g, "let k = {};", if hide { format!("hidden({size})") } else { size.to_string() });
        emit!(g, "let n = {};", if hide { format!("mix(0, {count})") } else { count.to_string() });
        emit!(g, "var acc = 1;");
        g.start(first);
    });
    generator.finish()
}

/// One thread that computes with every kind of value. It may fail by overflow.
pub fn computation(tape: Tape) -> String {
    let mut generator = Generator::new(tape);
    generator.reckless = generator.tape.one_in(3);
    generator.function("fn work(seed: Int) -> Int".into(), |g| {
        emit!(g, "var acc = seed;");
        for _ in 0..2 + g.tape.below(14) {
            g.statement(2, false);
        }
        g.digest_locals(0);
        emit!(g, "acc");
    });
    generator.function("fn main()".into(), |g| {
        emit!(g, "for seed in -1..3 {{");
        emit!(g, "println(\"${{seed}}: ${{work(seed * 37)}}\");");
        emit!(g, "}}");
    });
    generator.finish()
}

impl Generator {
    fn new(tape: Tape) -> Generator {
        Generator {
            tape,
            casts: Vec::new(),
            segments: Vec::new(),
            players: HashMap::new(),
            items: Vec::new(),
            body: Body::default(),
            names: 0,
            fuel: 0,
            reckless: false,
        }
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    /// Writes an item with a body in braces. It may be called while another is being written.
    fn function(&mut self, header: String, write: impl FnOnce(&mut Self)) {
        let outer = std::mem::take(&mut self.body);
        self.block(header, write);
        let mut depth = 0;
        let indent = |line: String| {
            depth -= usize::from(line.starts_with('}'));
            let indented = format!("{}{line}\n", "    ".repeat(depth));
            depth += usize::from(line.ends_with('{'));
            indented
        };
        let item = std::mem::replace(&mut self.body, outer).lines.into_iter().map(indent).collect();
        self.items.push(item);
    }

    fn block(&mut self, header: String, write: impl FnOnce(&mut Self)) {
        emit!(self, "{header} {{");
        self.scoped(write);
        emit!(self, "}}");
    }

    fn if_else(&mut self, condition: &str, mut write: impl FnMut(&mut Self, bool)) {
        emit!(self, "if {condition} {{");
        self.scoped(|g| write(g, true));
        emit!(self, "}} else {{");
        self.scoped(|g| write(g, false));
        emit!(self, "}}");
    }

    fn scoped(&mut self, write: impl FnOnce(&mut Self)) {
        let outer = self.body.locals.len();
        write(self);
        self.body.locals.truncate(outer);
    }

    fn finish(self) -> String {
        let mut source = self.items.concat();
        for item in PRELUDE.lines().rev() {
            let mut words = item.split(|c: char| !c.is_alphanumeric() && c != '_');
            let name = words.nth(1).expect("an item has a name");
            if source.contains(name)
                || (name == "Shape" && ["Dot", "Line", "Label"].iter().any(|constructor| source.contains(constructor)))
            {
                source = format!("{item}\n{source}");
            }
        }
        source
    }
}

//! Small functions written with no regard for the rules. Most are wrong; those that the checker accepts are then run.
//!
//! A line that begins with `holds(` claims a fact, and divides by zero if it is false.

use super::{Generator, Tape, emit};

/// What a function plays with. In the templates, `#e` is an `Int` and `#b` a `Bool`.
struct Theme {
    opening: &'static str,
    statements: &'static [&'static str],
    /// Each has one hole, `#s`, for statements.
    frames: &'static [&'static str],
    numbers: &'static [&'static str],
    invariants: &'static [&'static str],
    endings: &'static [&'static str],
    claims: bool,
}

const FACTS: Theme = Theme {
    opening: "var x = 0; var y = n; var t = (1, m); var flag = n > 0; let a = [0];",
    statements: &[
        "x = #e;",
        "y = #e;",
        "x += 1;",
        "y -= 1;",
        "x += #e;",
        "t.0 = #e;",
        "t = (t.1, #e);",
        "flag = #b;",
        "let i = #e;",
        "var y = #e;",
        "a.push(0);",
        "if a.len() > 0 { a.pop(); }",
        "if #b { return; }",
        "let f = |z: Int| z + x; x = #e; y = f(#e);",
        "let f = || array(abs(mix(x, 1)) % 3, 0); x = f().len();",
    ],
    frames: &["match (#e, #b) { (0, true) | (1, _) => {#s} _ => {} }", "x = #e + {#s #e };"],
    numbers: &[
        "x",
        "x",
        "y",
        "i",
        "n",
        "m",
        "0",
        "1",
        "t.0",
        "a.len()",
        "(#e + #e)",
        "(#e - #e)",
        "(#e / 2)",
        "(#e % 3)",
        "min(#e, #e)",
        "abs(#e)",
        "(n * m)",
        "({ x = #e; #e })",
        "(if #b { #e } else { #e })",
        "(mix(#e, 1) % 3)",
    ],
    invariants: &["x >= 0", "x == i", "y <= n", "x <= i", "a: Array(Int, i + 1)", "a: Array(Int)", "flag"],
    endings: &["println(\"${x} ${y} ${t.0} ${flag} ${a.len()}\");"],
    claims: true,
};

const OWNERS: Theme = Theme {
    opening: "var c = tap();",
    statements: &[
        "shut(c);",
        "c = tap();",
        "shut(c); c = tap();",
        "c.choose(Draw); c.recv();",
        "c.choose(Draw);",
        "c.recv();",
        "c.choose(Shut); c.wait();",
        "c = same(c);",
        "var c = c;",
        "var c = tap();",
        "peek(c, 0);",
        "shut(c); return;",
        "let pair = (c, tap()); shut(pair.0); c = pair.1;",
    ],
    frames: &[
        "spawn(|| {#s});",
        "let job = || {#s}; job();",
        "peek(c, {#s 0 });",
        "c = first(c, {#s 0 });",
        "shut((tap(), {#s 0 }).0);",
        "match Some(c) { Some(c) if #b => {#s} Some(d) => shut(d), None => {} }",
        "match Some(tap()) { Some(c) if {#s #b } => shut(c), Some(d) => shut(d), None => {} }",
        "for c in [tap(), tap()] {#s}",
    ],
    numbers: &["n", "m", "i", "0", "1", "2"],
    invariants: &["c: Chan(Taker, Tap)", "c: Chan(Taker, protocol { Giver -> Taker: Int; Tap; })"],
    endings: &["shut(c);", "shut(c);", "", "c.recv(); shut(c);"],
    claims: false,
};

const COUNTS: Theme = Theme {
    opening: "let c = drip(n);",
    statements: &[
        "c.recv();",
        "c.recv();",
        "for i in 0..n { c.recv(); }",
        "for i in 1..n { c.recv(); }",
        "if n > 0 { c.recv(); }",
        "drain(n, i, c); return;",
        "drain(n, i + 1, c); return;",
        "c.wait(); return;",
    ],
    frames: &["for i in 0..n {#s}", "for i in 0..n {#s}", "for i in 1..=n {#s}", "if n > 0 {#s}", "if i == n - 1 {#s}"],
    numbers: &["n", "n", "0", "0", "1", "i", "m", "(n - 1)"],
    invariants: &["c: Chan(Taker, Drip(i, n))", "c: Chan(Taker, Drip(0, n))"],
    endings: &["c.wait();", "c.wait();", "drain(n, 0, c);", "drain(n, 1, c);", "drain(n, n, c);"],
    claims: false,
};

const COMMON_FRAMES: &[&str] = &[
    "if #b {#s}",
    "if #b {#s} else {#s}",
    "if #b {#s} else {#s}",
    "#b && {#s true };",
    "match #e { 0 => {#s} 1..=2 if #b => {#s} _ => {} }",
];

/// `#t` is a counter of the loop's own, and `#v` is an invariant or nothing.
const LOOPS: &[&str] = &[
    "for i in #e..min(#e, 4)#v {#l}",
    "for i in 0..n#v {#l}",
    "for i in 0..=m#v {#l}",
    "for i in [1, 0] {#l}",
    "var #t = 0; while #t < 2 && #b#v { #t += 1;#l}",
    "var #t = 0; loop { #t += 1; if #t > 2 { break; }#l}",
];

pub fn guesses(tape: Tape) -> String {
    let mut generator = Generator::new(tape);
    let theme = generator.tape.pick(&[&FACTS, &OWNERS, &COUNTS]);
    let count = 1 + generator.tape.below(if theme.claims { 4 } else { 80 });
    for index in 0..count {
        let body = generator.guess(theme, "#s", 3, false);
        let ending = generator.tape.pick(theme.endings);
        let item = format!("fn guess{index}(n: Int, m: Int) {{\n let i = 0; {}{body}{ending}\n}}\n", theme.opening);
        generator.items.push(item);
    }
    generator.function("fn main()".into(), |g| {
        for index in 0..count {
            emit!(g, "for n in -1..4 {{ for m in -1..3 {{ guess{index}(n, m); }} }}");
        }
    });
    generator.finish()
}

impl Generator {
    fn guess(&mut self, theme: &Theme, template: &str, depth: usize, in_loop: bool) -> String {
        let counter = self.fresh("turn");
        let mut pieces = template.split('#');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (hole, rest) = piece.split_at(1);
            text += &match hole {
                "s" => self.guess_statements(theme, depth, in_loop && !template.contains("|| {")),
                "l" => self.guess_statements(theme, depth, true),
                "e" => self.guess_number(theme, depth),
                "b" => self.guess_condition(theme, depth),
                "v" if self.tape.one_in(2) => format!(" invariant {}", self.tape.pick(theme.invariants)),
                "t" => counter.clone(),
                _ => String::new(),
            };
            text += rest;
        }
        text
    }

    fn guess_statements(&mut self, theme: &Theme, depth: usize, in_loop: bool) -> String {
        let mut text = String::from("\n ");
        for _ in 0..1 + self.tape.below(if theme.claims { 3 } else { 2 }) {
            let template = match self.tape.below(if depth == 1 { 5 } else { 9 }) {
                4 if in_loop => self.tape.pick(&["if #b { break; }", "if #b { continue; }", "break;", "continue;"]),
                0..=4 => self.tape.pick(theme.statements),
                5 => self.tape.pick(theme.frames),
                6 => self.tape.pick(COMMON_FRAMES),
                _ => self.tape.pick(LOOPS),
            };
            text += &self.guess(theme, template, depth - 1, in_loop);
            text += "\n ";
            for _ in 0..if theme.claims { self.tape.below(6) } else { 0 } {
                let subject = self.tape.pick(&["x", "x", "y", "i", "n", "t.0", "a.len()"]);
                let relation = self.tape.pick(&["==", "!=", ">=", "<=", ">"]);
                let object = self.tape.pick(&["0", "1", "n", "i", "y", "m", "0 || flag"]);
                text += &format!("holds({subject} {relation} {object});\n ");
            }
        }
        text
    }

    fn guess_number(&mut self, theme: &Theme, depth: usize) -> String {
        let fitting: Vec<_> = theme.numbers.iter().filter(|number| depth > 0 || !number.contains('#')).collect();
        let template = self.tape.pick(&fitting);
        self.guess(theme, template, depth.saturating_sub(1), false)
    }

    fn guess_condition(&mut self, theme: &Theme, depth: usize) -> String {
        const FORMS: &[&str] =
            &["(mix(n + i, m) % 2 == 0)", "(#e < #e)", "(#e == #e)", "(#e >= #e)", "(#b && #b)", "(#b || #b)", "!#b"];
        let template = self.tape.pick(if depth == 0 { &FORMS[..4] } else { FORMS });
        self.guess(theme, template, depth.saturating_sub(1), false)
    }
}

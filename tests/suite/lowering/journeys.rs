//! Random programs that carry an endpoint through data, closures, branches, loops and calls, and can fail at each point
//! of the way. Wherever they do, the peer must learn the cause.

const PRELUDE: &str = r#"
roles Two { Giver, Taker }
protocol Gift for Two { Giver -> Taker: Int; end at Giver; }
struct Parcel(T: vtype) { label: String, item: T, count: Int }
fn pass[T: vtype](x: T) -> T { x }
fn check(at: Int, point: Int) { if at == point { panic("at ${point}"); } }
"#;

const ENDPOINT: &str = "Chan(Giver, Gift)";

struct Journey {
    random: fastrand::Rng,
    items: String,
    names: usize,
    /// For each point, whether control gets there.
    points: Vec<bool>,
    reached: bool,
}

/// A program's text and its output.
pub fn program(seed: u64) -> (String, String) {
    let random = fastrand::Rng::with_seed(seed);
    let mut journey = Journey { random, items: String::new(), names: 0, points: Vec::new(), reached: true };
    let (steps, last) = journey.steps("c", ENDPOINT, 3);
    let (end, arrival) = match journey.random.u8(..3) {
        0 => (r#"panic("the end")"#.to_owned(), "the end"),
        1 => (format!(r#"{last}.send(1); panic("after")"#), "after"),
        _ => (format!("{last}.send(1); {last}.close();"), "1"),
    };
    let (items, count) = (&journey.items, journey.points.len());
    let text = format!(
        r#"{PRELUDE}{items}
fn travel(c: {ENDPOINT}, at: Int) {{ {steps} {end} }}
fn main() {{
    for at in 0..{count} + 1 {{
        let c = fork(|giver: {ENDPOINT}| travel(giver, at));
        match try(|| {{ let n = c.recv(); c.wait(); n }}) {{ Ok(n) => println("${{n}}"), Err(e) => println(e.message()) }}
    }}
}}
"#
    );
    let line = |(point, &reached)| if reached { format!("at {point}\n") } else { format!("{arrival}\n") };
    (text, journey.points.iter().chain([&false]).enumerate().map(line).collect())
}

impl Journey {
    fn name(&mut self) -> String {
        self.names += 1;
        format!("v{}", self.names)
    }

    fn point(&mut self) -> String {
        let point = self.points.len();
        self.points.push(self.reached);
        match self.random.bool() {
            true => format!("check(at, {point});\n"),
            false => format!("if at == {point} {{ panic(\"at {point}\"); }}\n"),
        }
    }

    /// Statements that move a variable's value to another, and the name of that.
    fn steps(&mut self, from: &str, ty: &str, depth: u32) -> (String, String) {
        let (mut text, mut holder) = (self.point(), from.to_owned());
        for _ in 0..self.random.u32(..=depth.min(2)) + u32::from(depth == 3) {
            let (value, next) = (self.detour(&holder, ty, depth - 1), self.name());
            text += &format!("let {next}: {ty} = {value};\n{}", self.point());
            holder = next;
        }
        (text, holder)
    }

    fn block(&mut self, from: &str, ty: &str, depth: u32) -> String {
        let (steps, last) = self.steps(from, ty, depth);
        format!("{{ {steps} {last} }}")
    }

    /// Puts a value into another, and gives the statements that take that on a journey, and where it ends.
    fn packed(&mut self, value: &str, ty: &str, depth: u32) -> (String, String) {
        let name = self.name();
        let (steps, last) = self.steps(&name, ty, depth);
        (format!("let {name}: {ty} = {value};\n{steps}"), last)
    }

    /// An expression that takes a variable's value and gives it back.
    fn detour(&mut self, from: &str, ty: &str, depth: u32) -> String {
        let name = self.name();
        match self.random.u8(..10) {
            0 => {
                let (steps, last) = self.packed(&format!("({from}, \"${{at}}\")"), &format!("({ty}, String)"), depth);
                format!("{{ {steps} let ({name}, _) = {last}; {} {name} }}", self.point())
            }
            1 => {
                let (steps, last) = self.packed(&format!("Some({from})"), &format!("Option({ty})"), depth);
                let inner = self.block(&name, ty, depth);
                format!("{{ {steps} match {last} {{ Some({name}) => {inner}, None => panic(\"none\") }} }}")
            }
            variant @ (2 | 3) => {
                let parcel = format!("Parcel {{ label: \"${{at}}\", item: {from}, count: 0 }}");
                let (steps, last) = self.packed(&parcel, &format!("Parcel({ty})"), depth);
                let change =
                    format!("for _ in 0..min(at, 2) {{ {name}.count += 1; {name}.label = {name}.label + \"+\"; }}");
                let unpack = match variant {
                    2 => format!("{name}.item"),
                    _ => format!("let Parcel {{ item, .. }} = {name}; item"),
                };
                format!("{{ {steps} var {name} = {last}; {change} {} {unpack} }}", self.point())
            }
            4 => format!("{{ let {name} = || {}; {} {name}() }}", self.block(from, ty, depth), self.point()),
            5 => {
                let (steps, last) = self.packed(&format!("[{from}]"), &format!("Array({ty}, 1)"), depth);
                format!("{{ {steps} let {name} = {last}.pop(); for _rest in {last} {{ panic(\"more\"); }} {name} }}")
            }
            6 => {
                let round = self.block(&name, ty, depth);
                format!("{{ var {name}: {ty} = {from}; for _ in -2..min(at, 0) {{ {name} = {round}; }} {name} }}")
            }
            7 => {
                let (taken, reached) = (self.block(from, ty, depth), std::mem::take(&mut self.reached));
                let other = self.block(from, ty, depth);
                self.reached = reached;
                format!("if at != -1 {taken} else {other}")
            }
            8 => {
                let body = self.block("x", ty, depth);
                self.items += &format!("fn {name}(x: {ty}, at: Int) -> {ty} {body}\n");
                format!("{name}({from}, at)")
            }
            _ => format!("pass({from})"),
        }
    }
}

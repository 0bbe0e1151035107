//! Programs that grow in one direction each.

pub struct Shape {
    pub name: &'static str,
    pub sizes: [usize; 2],
    pub program: fn(usize) -> String,
}

const fn tenfold(name: &'static str, size: usize, program: fn(usize) -> String) -> Shape {
    Shape { name, sizes: [size, 10 * size], program }
}

pub const SHAPES: &[Shape] = &[
    tenfold("functions", 500, functions),
    tenfold("steps", 300, steps),
    tenfold("dependent", 100, dependent_steps),
    tenfold("protocols", 200, protocols),
    tenfold("roles", 100, roles),
    tenfold("members", 100, members),
    tenfold("labels", 100, labels),
    tenfold("branches", 100, branches),
    tenfold("exits", 100, early_exits),
    tenfold("continues", 100, |count| jumps(count, "continue")),
    tenfold("breaks", 100, |count| jumps(count, "break")),
    tenfold("guards", 100, guards),
    tenfold("offers", 100, offers),
    tenfold("conditions", 50, conditions),
    tenfold("bindings", 300, bindings),
    tenfold("loops", 100, loops),
    Shape { name: "numbers", sizes: [3, 1_000_000_000], program: numbers },
];

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

/// A protocol of two parties, with the steps of `A` and of `B`.
fn pair(protocol: String, a: String, b: String) -> String {
    format!(
        "roles Pair {{ A, B }}\nprotocol P for Pair {{\n{protocol}end at A;\n}}\n\
         fn b(c: Chan(B, P)) {{\n{b}c.wait();\n}}\nfn main(x: Int) {{\nlet c = fork(b);\n{a}c.close();\n}}\n"
    )
}

fn functions(count: usize) -> String {
    let function = |i| {
        format!(
            "fn f{i}(a: &Array(Int), i: Nat) -> Int {{ if i < a.len() {{ a[i] + f{}(a, i + 1) }} else {{ 0 }} }}",
            (i + 1) % count
        )
    };
    each(count, function) + "fn main() { f0([1], 0); }"
}

fn steps(count: usize) -> String {
    pair(
        each(count, |_| "A -> B: Int; B -> *: String;".into()),
        each(count, |i| format!("c.send({i}); println(c.brecv());")),
        each(count, |_| "c.bsend(\"${c.recv()}\");".into()),
    )
}

/// Each number is greater than the one before.
fn dependent_steps(count: usize) -> String {
    pair(
        "A -> B: (n0: Nat);\n".to_owned() + &each(count, |i| format!("A -> B: (n{}: Int where n{0} > n{i});", i + 1)),
        each(count + 1, |i| format!("c.send({i});")),
        each(count + 1, |i| format!("let n{i} = c.recv();")) + &format!("let quotient = 1 / n{count};"),
    )
}

/// Each protocol goes on with the next.
fn protocols(count: usize) -> String {
    let chain = each(count, |i| format!("protocol Q{i} for Pair {{ A -> B: Int; Q{}; }}", i + 1));
    let last = format!("protocol Q{count} for Pair {{ B -> A: Int; }}\n");
    let (a, b) = (each(count, |_| "c.send(x);".into()), each(count, |_| "c.recv();".into()));
    chain + &last + &pair("Q0;\n".into(), a + "c.recv();", b + "c.send(1);")
}

/// A token goes once round all the roles. Each has a function, and `main` splits them off one by one.
fn roles(count: usize) -> String {
    format!(
        "roles Ring {{\n{}}}\nprotocol P for Ring {{\n{}end at R0;\n}}\n{}\
         fn main() {{\nlet c: Chan(all, P) = open();\n{}c.send(0); c.recv(); c.close();\n}}\n",
        each(count, |i| format!("R{i},")),
        each(count, |i| format!("R{i} -> R{}: Int;", (i + 1) % count)),
        each(count - 1, |i| format!("fn r{}(c: Chan(R{0}, P)) {{ c.send(c.recv() + 1); c.wait(); }}", i + 1)),
        each(count - 1, |i| format!("c.split(r{});", i + 1)),
    )
}

/// `main` splits the members of a family off one by one, and then sends to each.
fn members(count: usize) -> String {
    format!(
        "roles Crew(k: nat) {{ Boss, Worker[k] }}\n\
         protocol P(k: nat) for Crew(k) {{ for i in 0..k {{ Boss -> Worker[i]: Int; }} end at Boss; }}\n\
         fn work(i: Nat, k: Nat, c: Chan(Worker[i], P(k))) {{ c.recv(); c.wait(); }}\n\
         fn main() {{\nlet c: Chan(all, P({count})) = open();\n{}{}c.close();\n}}\n",
        each(count, |i| format!("c.split(|d: Chan(Worker[{i}], P({count}))| work({i}, {count}, d));")),
        each(count, |i| format!("c.send({i});")),
    )
}

fn labels(count: usize) -> String {
    pair(
        format!("choice at A {{\n{}}}\n", each(count, |i| format!("L{i} => {{ A -> B: Int; }}"))),
        format!(
            "match x {{\n{}_ => c.choose(L0),\n}}\nc.send(1);",
            each(count, |i| format!("{i} => {{ c.choose(L0); }}"))
        ),
        format!("offer c {{\n{}}}\n", each(count, |i| format!("L{i} => {{ c.recv(); }}"))),
    )
}

/// The last line needs what every branch did to `n`.
fn branches(count: usize) -> String {
    let body = each(count, |i| format!("if test({i}) {{ n += 1; }}"));
    format!("fn test(i: Int) -> Bool {{ i > 5 }}\nfn main() {{\nvar n = 1;\n{body}let quotient = 1 / n;\n}}\n")
}

fn early_exits(count: usize) -> String {
    let body = each(count, |i| format!("if x == {i} {{ return 1 / (x + 1); }}"));
    format!("fn f(x: Nat) -> Int {{\n{body}1 / (x - {})\n}}\nfn main() {{ f(1); }}\n", count - 1)
}

fn jumps(count: usize, jump: &str) -> String {
    let body = each(count, |i| format!("if j == {i} {{ n += 1; {jump}; }}"));
    format!("fn main(x: Int) {{\nvar n = 1;\nfor j in 0..x invariant n > 0 {{\n{body}}}\nlet quotient = 1 / n;\n}}\n")
}

fn guards(count: usize) -> String {
    let arms = each(count, |i| format!("v if v == {i} => {},", i + 1));
    format!("fn main(x: Int) {{\nlet n = match x {{\n{arms}_ => 1,\n}};\nlet quotient = 1 / n;\n}}\n")
}

fn conditions(count: usize) -> String {
    let chain = each(count, |i| format!("x != {i} &&"));
    format!("fn main(x: Int) {{ if {chain} true {{ 1 / x; }} }}")
}

fn offers(count: usize) -> String {
    pair(
        each(count, |_| "choice at A { Yes => { A -> B: Int; } No => {} }".into()),
        each(count, |i| format!("if x % 7 > {} {{ c.choose(Yes); c.send(x); }} else {{ c.choose(No); }}", i % 6)),
        "var sum = 0;\n".to_owned() + &each(count, |_| "offer c { Yes => { sum += c.recv(); } No => {} }".into()),
    )
}

/// Every line divides by a number that all those before it define.
fn bindings(count: usize) -> String {
    let body = each(count, |i| format!("let v{} = v{i} + 1; let q{i} = 1 / v{0};", i + 1));
    format!("fn main(v0: Nat) {{\n{body}}}\n")
}

fn loops(count: usize) -> String {
    pair(
        "A -> B: (n: Nat);\n".to_owned() + &each(count, |_| "for i in 0..n { A -> B: Int; }".into()),
        "let n = abs(x); c.send(n);\n".to_owned() + &each(count, |_| "for i in 0..n { c.send(i); }".into()),
        "let n = c.recv();\n".to_owned() + &each(count, |_| "for i in 0..n { c.recv(); }".into()),
    )
}

/// The same 200 functions, over a family and a loop of this size.
fn numbers(size: usize) -> String {
    let worker = |i| {
        format!(
            "fn w{i}(c: Chan(Worker[{}], P)) {{ for round in 0..{size} {{ c.send(c.recv()); }} c.wait(); }}",
            size - 1
        )
    };
    format!(
        "roles Crew(k: nat) {{ Boss, Worker[k] }}\nprotocol P for Crew({size}) {{\n\
         for round in 0..{size} {{ for w in 0..{size} {{ Boss -> Worker[w]: Int; Worker[w] -> Boss: Int; }} }}\n\
         end at Boss;\n}}\n{}fn main() {{}}\n",
        each(200, worker)
    )
}

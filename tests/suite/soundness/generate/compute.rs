//! Expressions and statements over values that can be copied, and over arrays of them.

use super::{Generator, emit};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Int,
    Text,
    /// An `Int` that needs 63 or 64 bits.
    Wide,
    Float,
    Bool,
    Pair,
    Point,
    List,
    Shape,
    Function,
}

use Type::*;

pub const TYPES: [Type; 12] = [Int, Int, Int, Text, Wide, Float, Bool, Pair, Point, List, Shape, Function];

impl Type {
    pub fn name(self) -> &'static str {
        match self {
            Int | Wide => "Int",
            Text => "String",
            Float => "Float",
            Bool => "Bool",
            Pair => "(Int, String)",
            Point => "Point",
            List => "List(Int)",
            Shape => "Shape",
            Function => "fn(Int) -> Int",
        }
    }

    /// An `Int` that depends on the value.
    pub fn digest(self, value: &str) -> String {
        let function = match self {
            Int | Wide => return value.into(),
            Bool => return format!("if {value} {{ 3 }} else {{ 5 }}"),
            Function => return format!("({value})(11)"),
            Text => "of_text",
            Float => "of_float",
            Pair => "of_pair",
            Point => "of_point",
            List => "of_list",
            Shape => "of_shape",
        };
        format!("{function}({value})")
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Binding {
    Let,
    Var,
    /// Of at least three elements.
    Array,
}

#[derive(Clone)]
pub struct Local {
    name: String,
    ty: Type,
    binding: Binding,
}

impl Generator {
    fn local(&mut self, fits: impl Fn(&Local) -> bool) -> Option<Local> {
        let candidates: Vec<_> = self.body.locals.iter().filter(|local| fits(local)).cloned().collect();
        (!candidates.is_empty()).then(|| self.tape.pick(&candidates))
    }

    pub fn declare(&mut self, name: &str, ty: Type) {
        self.body.locals.push(Local { name: name.into(), ty, binding: Binding::Let });
    }

    pub fn absorb(&mut self, ty: Type, value: &str) {
        emit!(self, "acc = mix(acc, {});", ty.digest(value));
    }

    /// Reads the locals from this place on, which so stay alive across all that came between.
    pub fn digest_locals(&mut self, first: usize) {
        for Local { name, ty, binding } in self.body.locals.clone().split_off(first) {
            match binding {
                Binding::Array => self.block(format!("for item in {name}"), |g| g.absorb(ty, "item")),
                _ => self.absorb(ty, &name),
            }
        }
    }

    pub fn expression(&mut self, ty: Type, depth: usize) -> String {
        if self.tape.one_in(if depth == 0 { 2 } else { 4 })
            && let Some(local) = self.local(|local| local.ty == ty)
        {
            let index =
                if local.binding == Binding::Array { format!("[{}]", self.tape.below(3)) } else { String::new() };
            return local.name + &index;
        }
        let template = if depth == 0 { self.tape.pick(leaves(ty)) } else { self.template(ty) };
        self.fill(template, ty, depth.saturating_sub(1))
    }

    fn template(&mut self, ty: Type) -> &'static str {
        match self.tape.below(10) {
            7 => self.tape.pick(&["same(#T)", "twice(#T).1", "(#T, #i).0"]),
            8 => "(if #b { #T } else { #T })",
            9 => self.tape.pick(&[
                "(match #i { 0 => #T, 1 | 2 | 7 => #T, 10..=500 => #T, _ => #T })",
                "(match #h { Line(%i) if % > 3 => #T, Both(Dot, _) | Dot => #T, Both(_, %h) => #T, _ => #T })",
                "(match #l { Cons(%i, Cons(_, _)) => #T, _ => #T })",
            ]),
            6 if ty == Int && self.reckless => self.tape.pick(&[
                "(#w + #i)",
                "(#i - #w)",
                "(#i * #i * #i)",
                "(-#w)",
                "abs(#w)",
                "(#w / -1)",
                "(#i << #i % 70)",
            ]),
            _ => self.tape.pick(compounds(ty)),
        }
    }

    /// In a template `#x` is an expression of the type with that letter, or with `T` of type `ty`. `%x` in a pattern
    /// binds a name for the next such expression, and `% >` repeats the name.
    fn fill(&mut self, template: &str, ty: Type, depth: usize) -> String {
        let (mut text, mut bound) = (String::new(), String::new());
        let outer = self.body.locals.clone();
        let mut rest = template.chars();
        while let Some(c) = rest.next() {
            let coded = rest.clone().next().and_then(|letter| if letter == 'T' { Some(ty) } else { type_of(letter) });
            match (c, coded) {
                ('#', Some(coded)) => {
                    text += &self.expression(coded, depth);
                    self.body.locals.clone_from(&outer);
                }
                ('%', Some(coded)) => {
                    bound = self.fresh("b");
                    if ty == Function {
                        // A closure that captured an array would move it.
                        self.body.locals.retain(|local| local.binding != Binding::Array);
                    }
                    self.declare(&bound, coded);
                    text += &bound;
                }
                ('%', None) if rest.as_str().starts_with(" >") => text += &bound,
                _ => text.push(c),
            }
            if matches!((c, coded), ('#' | '%', Some(_))) {
                rest.next();
            }
        }
        text
    }

    pub fn statement(&mut self, depth: usize, in_loop: bool) {
        let ty = self.tape.pick(&TYPES);
        match self.tape.below(if depth == 0 { 8 } else { 14 }) {
            0..=2 => self.binding(ty),
            3 | 4 => self.assignment(),
            5 => self.guarded(),
            6 if in_loop => {
                let condition = self.expression(Bool, 1);
                let exit = self.tape.pick(&["break", "continue"]);
                emit!(self, "if {condition} {{ {exit}; }}");
            }
            6 | 7 => {
                let value = self.expression(ty, 2);
                self.absorb(ty, &value);
            }
            8..=10 => {
                let condition = self.expression(Bool, 2);
                self.if_else(&condition, |g, _| g.statements(depth - 1, in_loop));
            }
            13 if depth == 2 && self.tape.one_in(4) => self.block("for hot in 0..1200".into(), |g| {
                g.declare("hot", Int);
                let value = g.expression(Int, 1);
                g.absorb(Int, &value);
            }),
            _ => self.repetition(depth - 1),
        }
    }

    fn statements(&mut self, depth: usize, in_loop: bool) {
        for _ in 0..1 + self.tape.below(3) {
            self.statement(depth, in_loop);
        }
    }

    fn binding(&mut self, ty: Type) {
        let (name, value) = (self.fresh("v"), self.expression(ty, 2));
        // A closure that is assigned in a loop could call its earlier selves exponentially often.
        let binding = if ty == Function {
            Binding::Let
        } else {
            self.tape.pick(&[Binding::Let, Binding::Var, Binding::Var, Binding::Array])
        };
        match binding {
            Binding::Let => emit!(self, "let {name} = {value};"),
            Binding::Var => emit!(self, "var {name}: {} = {value};", ty.name()),
            Binding::Array => emit!(self, "let {name}: Array({}, 3) = array(3, {value});", ty.name()),
        }
        self.body.locals.push(Local { name, ty, binding });
    }

    fn assignment(&mut self) {
        let Some(Local { mut name, mut ty, binding }) = self.local(|local| local.binding != Binding::Let) else {
            return self.binding(Int);
        };
        if binding == Binding::Array {
            name += &format!("[abs({}) % 3]", self.expression(Int, 0));
        } else if matches!(ty, Point | Pair) && self.tape.one_in(2) {
            let fields: &[_] =
                if ty == Pair { &[(".0", Int), (".1", Text)] } else { &[(".x", Int), (".y", Float), (".tag", Text)] };
            let field = self.tape.pick(fields);
            (name, ty) = (name + field.0, field.1);
        }
        let value = self.expression(ty, 2);
        emit!(self, "{name} = {value}{};", if ty == Int { " % 1000003" } else { "" });
    }

    /// An index or a divisor that is safe only because of a test, which a mutation may then spoil.
    fn guarded(&mut self) {
        let (name, value) = (self.fresh("g"), self.expression(Int, 1));
        emit!(self, "var {name} = {value} % 5;");
        let (condition, change, usage) = self.tape.pick(&[
            ("@ != 0", "@ = -@;", "1000 / @"),
            ("@ >= 0", "@ += 1;", "1000 % @"),
            ("0 <= @ && @ < 3", "@ = 2 - @;", "[4, 5, 6][@]"),
            ("@ > 0 && @ < 5", "@ = @ / 2;", "[4, 5, 6][@]"),
            ("abs(@) < 2", "@ += 1;", "[4, 5, 6][@]"),
            ("@ < 0", "for r in 0..2 invariant @ < 0 { @ -= r; }", "1000 / @"),
            ("@ > -2", "while @ > 1 invariant @ >= -1 { @ -= 3; }", "[4, 5, 6][@ + 1]"),
        ]);
        self.block(format!("if {}", condition.replace('@', &name)), |g| {
            emit!(g, "{}", change.replace('@', &name));
            g.absorb(Int, &usage.replace('@', &name));
        });
    }

    fn repetition(&mut self, depth: usize) {
        let (counter, bound) = (self.fresh("j"), self.expression(Int, 0));
        let is_while = self.tape.one_in(3);
        let header = if is_while {
            emit!(self, "var {counter} = 0;");
            format!("while {counter} < 3")
        } else {
            format!("for {counter} in -1{}{bound} % 3", self.tape.pick(&["..", "..="]))
        };
        self.block(header, |g| {
            if is_while {
                emit!(g, "{counter} += 1;");
            }
            g.declare(&counter, Int);
            g.statements(depth, true);
        });
    }
}

fn type_of(letter: char) -> Option<Type> {
    let letters = [
        ('i', Int),
        ('s', Text),
        ('w', Wide),
        ('f', Float),
        ('b', Bool),
        ('p', Pair),
        ('o', Point),
        ('l', List),
        ('h', Shape),
        ('c', Function),
    ];
    letters.into_iter().find(|entry| entry.0 == letter).map(|entry| entry.1)
}

fn leaves(ty: Type) -> &'static [&'static str] {
    match ty {
        Int => &["acc", "acc", "acc", "0", "1", "(-1)", "2", "7", "(-128)", "65536"],
        Text => &["\"t${acc}\"", "\"\"", "\"é\""],
        Wide => &[
            "(4611686018427387903 + acc % 3)",
            "9223372036854775807",
            "(-9223372036854775807 - 1)",
            "(acc % 3 - 4611686018427387904)",
        ],
        Float => &["(acc as Float)", "0.0", "(-0.5)", "1.0e300", "1.0e-300"],
        Bool => &["(acc % 2 == 0)", "(acc % 3 > 0)", "true", "false"],
        Pair => &["(acc, \"p\")"],
        Point => &["(Point { x: acc, y: 0.25, tag: \"o\" })"],
        List => &["Cons(acc, Nil)", "same::[List(Int)](Nil)"],
        Shape => &["Line(acc)", "Dot"],
        Function => &["(|x: Int| mix(acc, x))"],
    }
}

/// Each keeps an `Int` small, and lets text and data grow by no more than a constant.
fn compounds(ty: Type) -> &'static [&'static str] {
    match ty {
        Int => &[
            "(#i + #i)",
            "(#i - #i)",
            "(#i * #i % 1000003)",
            "(#i / 7)",
            "(#i / -4)",
            "(#i % 8)",
            "(#i / (abs(#i) + 1))",
            "(#i % min(#i, -1))",
            "min(#i, #i)",
            "max(#i, #i)",
            "(-#i)",
            "(#i & #i)",
            "(#i | #i)",
            "(#i ^ #i)",
            "(!#i)",
            "(#i << 3)",
            "(#i >> (#i & 63))",
            "(#w % 1009)",
            "(#w >> 45)",
            "of_float(#f)",
            "of_list(#l)",
            "of_shape(#h)",
            "#p.0",
            "#o.x",
            "mix(#i, #c(#i))",
            "[#i, #i][1]",
        ],
        Text => &["(#s + \"+\")", "label(#i, #b)", "#p.1", "#o.tag"],
        Wide => &["(#w ^ #i)", "min(#w, #w)", "(#w / 2)", "(#i << 50)", "(!#w)"],
        Float => &["(#f + #f)", "(#f * #f)", "(#f - #f)", "(#f / #f)", "(-#f)", "(#i as Float)", "#o.y"],
        Bool => &[
            "(#i < #i)",
            "(#i >= #i)",
            "(#i == #i)",
            "(#w > #w)",
            "(#w != #w)",
            "(#f < #f)",
            "(#f >= #f)",
            "(#f != #f)",
            "(#s == #s)",
            "(#s < #s)",
            "(#b && #b)",
            "(#b || #b)",
            "(!#b)",
            "(#b ^ #b)",
        ],
        Pair => &["(#i % 1009, #s)"],
        Point => &["(Point { x: #i % 1009, y: #f, tag: #s })"],
        List => &["Cons(#i % 1009, #l)"],
        Shape => &["Both(#h, Line(#i % 1009))", "Both(Dot, #h)", "Label(#s, #f)"],
        Function => &["(|%i: Int| #i % 1009)"],
    }
}

//! Random programs. Each piece is made as text together with a closure that does what the text means, so a program comes
//! with the output that it must have.

use super::model::{Code, Frame, Stop, Ty, Value, code};
use std::rc::Rc;

const PRELUDE: &str = r#"
struct Record { count: Int, name: String, pair: (Int, String) }
fn same[T: type](x: T) -> T { x }
fn apply[T: type](f: fn(Int) -> T, n: Int) -> T { f(n) }
fn joined(list: List(String), so_far: String) -> String {
    match list { Nil => so_far, Cons(first, rest) => joined(rest, so_far + first + ",") }
}
"#;

const INTS: [i64; 9] = [0, 1, 2, 3, -1, 7, 100, (1 << 62) + 5, i64::MAX - 1];

#[derive(Clone)]
struct Variable {
    id: usize,
    ty: Ty,
    mutable: bool,
}

#[derive(Clone)]
struct Function {
    params: Vec<Variable>,
    result: Ty,
    body: Code,
}

pub struct Generator {
    random: fastrand::Rng,
    functions: Vec<Function>,
    scope: Vec<Variable>,
    names: usize,
    in_loop: bool,
    /// What `return` gives, outside closures.
    result: Option<Ty>,
}

/// A program's text, and its output, unless that would take too long to work out.
pub fn program(seed: u64) -> Option<(String, String)> {
    let random = fastrand::Rng::with_seed(seed);
    let mut generator =
        Generator { random, functions: Vec::new(), scope: Vec::new(), names: 0, in_loop: false, result: None };
    let mut text = PRELUDE.to_owned();
    (0..8).for_each(|_| text += &generator.function());
    let mut frame = Frame::default();
    text += "fn main() {\n";
    for round in 0..16 {
        (generator.scope, generator.result) = (Vec::new(), None);
        let block = generator.block(2, |this| {
            let index = round % this.functions.len();
            let call = this.call(index, 1).unwrap_or_else(|| this.expr(this.functions[index].result, 2));
            show(call, this.functions[index].result)
        });
        text += &format!(
            "    match try(|| {}) {{ Ok(text) => println(text), Err(_) => println(\"failed\") }}\n",
            block.text
        );
        match (block.run)(&mut frame) {
            Ok(value) => frame.print(&value.text()),
            Err(Stop::Failed) => frame.print("failed"),
            Err(_) => return None,
        }
    }
    Some((text + "}\n", frame.output()))
}

/// A `String` that shows all of a value.
fn show(value: Code, ty: Ty) -> Code {
    let shown = match ty {
        Ty::Int | Ty::Bool | Ty::Text => r#""${it}""#,
        Ty::Pair => r#""${it.0},${it.1},""#,
        Ty::Record => r#""${it.count},${it.name},${it.pair.0},${it.pair.1},,""#,
        Ty::Maybe => r#"match it { Some(text) => text + ",", None => "" }"#,
        Ty::List => r#"joined(it, "")"#,
        Ty::Function => "it(1)",
        Ty::Array => unreachable!("an array is only ever a variable"),
    };
    code(format!("({{ let it: {} = {}; {shown} }})", ty.text(), value.text), move |frame| match (value.run)(frame)? {
        Value::Function(function) => function(1),
        other => Ok(Value::Text(other.text())),
    })
}

/// Evaluates the parts in order, and combines their values. Each `@` of the template is a part.
fn combine(template: &str, parts: Vec<Code>, finish: impl Fn(Vec<Value>) -> Result<Value, Stop> + 'static) -> Code {
    let texts = parts.iter().map(|part| &part.text[..]).chain([""]);
    let text = template.split('@').zip(texts).flat_map(|(fixed, part)| [fixed, part]).collect();
    code(text, move |frame| finish(parts.iter().map(|part| (part.run)(frame)).collect::<Result<_, _>>()?))
}

fn record(template: &str, parts: Vec<Code>) -> Code {
    combine(template, parts, |values| Ok(Value::Parts(values)))
}

fn constant(text: impl Into<String>, value: Value) -> Code {
    code(text.into(), move |_| Ok(value.clone()))
}

impl Generator {
    fn pick<T: Clone>(&mut self, all: &[T]) -> Option<T> {
        self.random.choice(all).cloned()
    }

    fn ty(&mut self) -> Ty {
        self.pick(&Ty::COPIED).unwrap()
    }

    fn declare(&mut self, ty: Ty, mutable: bool) -> usize {
        self.names += 1;
        self.scope.push(Variable { id: self.names, ty, mutable });
        self.names
    }

    fn scoped<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let (scope, in_loop, result) = (self.scope.clone(), self.in_loop, self.result);
        let made = make(self);
        (self.scope, self.in_loop, self.result) = (scope, in_loop, result);
        made
    }

    fn function(&mut self) -> String {
        let result = self.ty();
        (self.scope, self.result) = (Vec::new(), Some(result));
        for _ in 0..self.random.usize(..4) {
            let ty = if self.random.u8(..8) == 0 { Ty::Array } else { self.ty() };
            self.declare(ty, false);
        }
        let params = self.scope.clone();
        let depth = self.random.u32(1..4);
        let body = self.block(depth, |this| this.expr(result, depth));
        let lent = |param: &Variable| if param.ty == Ty::Array { "&" } else { "" };
        let declared: Vec<String> = params.iter().map(|p| format!("v{}: {}{}", p.id, lent(p), p.ty.text())).collect();
        let text =
            format!("fn f{}({}) -> {} {}\n", self.functions.len(), declared.join(", "), result.text(), body.text);
        self.functions.push(Function { params, result, body });
        text
    }

    fn call(&mut self, index: usize, depth: u32) -> Option<Code> {
        let Function { params, body, .. } = self.functions[index].clone();
        let arrays: Vec<usize> = self.scope.iter().filter(|v| v.ty == Ty::Array).map(|v| v.id).collect();
        let array = self.pick(&arrays);
        let wanted = params.iter().filter(|param| param.ty == Ty::Array).count();
        if wanted > usize::from(array.is_some()) {
            return None;
        }
        // No other argument may mention a variable that the call borrows.
        let args: Vec<Code> = self.scoped(|this| {
            this.scope.retain(|variable| wanted == 0 || Some(variable.id) != array);
            let arg = |param: &Variable| match array.filter(|_| param.ty == Ty::Array) {
                Some(id) => code(format!("v{id}"), move |frame| Ok(frame.get(id))),
                None => this.expr(param.ty, depth),
            };
            params.iter().map(arg).collect()
        });
        let text = format!("f{index}({})", args.iter().map(|arg| &arg.text[..]).collect::<Vec<_>>().join(", "));
        Some(code(text, move |frame| {
            let mut callee = frame.callee();
            for (param, arg) in params.iter().zip(&args) {
                callee.set(param.id, (arg.run)(frame)?)?;
            }
            match (body.run)(&mut callee) {
                Err(Stop::Return(value)) => Ok(value),
                other => other,
            }
        }))
    }

    /// A variable or a part of one: its text, its variable and the path from that.
    fn place(&mut self, ty: Ty, to_assign: bool) -> Option<(String, usize, Vec<usize>)> {
        let mut pending: Vec<_> = self.scope.iter().map(|v| (format!("v{}", v.id), v.clone(), vec![], v.ty)).collect();
        let mut found = Vec::new();
        while let Some((text, variable, path, at)) = pending.pop() {
            for (place, &(step, inner)) in at.parts().iter().enumerate() {
                pending.push((format!("{text}{step}"), variable.clone(), [&path[..], &[place]].concat(), inner));
            }
            if at == ty && (!to_assign || variable.mutable || variable.ty == Ty::Array) {
                found.push((text, variable.id, path));
            }
        }
        self.pick(&found)
    }

    fn expr(&mut self, ty: Ty, depth: u32) -> Code {
        let inner = depth.saturating_sub(1);
        let made = match self.random.u8(if depth == 0 { 0..4 } else { 0..14 }) {
            0..3 => {
                (self.place(ty, false)).map(|(text, id, path)| code(text, move |frame| Ok(frame.get(id).at(&path))))
            }
            6 => Some(self.choice(inner, &mut |this| this.expr(ty, inner))),
            7 => Some(self.matching(inner, &mut |this| this.expr(ty, inner))),
            8 => {
                Some(combine("(@)", vec![self.block(inner, |this| this.expr(ty, inner))], |mut all| Ok(all.remove(0))))
            }
            9 => {
                let template = format!("same::[{}](@)", ty.text());
                Some(combine(&template, vec![self.expr(ty, inner)], |mut all| Ok(all.remove(0))))
            }
            10..13 => {
                let fitting: Vec<usize> =
                    (0..self.functions.len()).filter(|&f| self.functions[f].result == ty).collect();
                self.pick(&fitting).and_then(|index| self.call(index, inner))
            }
            _ => None,
        };
        made.unwrap_or_else(|| if depth == 0 { self.leaf(ty) } else { self.compound(ty, inner) })
    }

    fn leaf(&mut self, ty: Ty) -> Code {
        let among = if self.random.u8(..6) == 0 { INTS.len() } else { INTS.len() - 2 };
        let number = INTS[self.random.usize(..among)];
        match ty {
            Ty::Int => constant(format!("({number})"), Value::Int(number)),
            Ty::Bool => constant((number > 1).to_string(), Value::Bool(number > 1)),
            Ty::Text if number < 1 => constant("\"t\"", Value::Text("t".into())),
            Ty::Text => constant(format!("\"n${{{number}}}\""), Value::Text(format!("n{number}"))),
            Ty::Maybe if number < 2 => constant("same::[Option(String)](None)", Value::Parts(Vec::new())),
            Ty::List if number < 3 => constant("same::[List(String)](Nil)", Value::Parts(Vec::new())),
            _ => self.compound(ty, 0),
        }
    }

    fn compound(&mut self, ty: Ty, depth: u32) -> Code {
        let variant = self.random.usize(..6);
        let mut parts = |types: &[Ty]| types.iter().map(|&ty| self.expr(ty, depth)).collect::<Vec<_>>();
        match (ty, variant) {
            (Ty::Int, _) => {
                let template = ["(@ + @)", "(@ - @)", "(@ * @)", "(@ % 4 + @)", "(@ / 2 - @)", "min(@, @)"][variant];
                combine(template, parts(&[Ty::Int, Ty::Int]), move |values| {
                    let (a, b) = (values[0].int(), values[1].int());
                    let sums = [a.checked_add(b), a.checked_sub(b), a.checked_mul(b)];
                    let others = [(a % 4).checked_add(b), (a / 2).checked_sub(b), Some(a.min(b))];
                    [sums, others].concat()[variant].map(Value::Int).ok_or(Stop::Failed)
                })
            }
            (Ty::Bool, 0..4) => {
                combine(["(@ < @)", "(@ <= @)", "(@ == @)", "!(@ > @)"][variant], parts(&[Ty::Int; 2]), move |values| {
                    let (a, b) = (values[0].int(), values[1].int());
                    Ok(Value::Bool([a < b, a <= b, a == b, a <= b][variant]))
                })
            }
            (Ty::Bool, _) => {
                let (first, second, decisive) = (self.expr(ty, depth), self.expr(ty, depth), variant == 4);
                code(format!("({} {} {})", first.text, if decisive { "||" } else { "&&" }, second.text), move |frame| {
                    if (first.run)(frame)?.truth() == decisive {
                        Ok(Value::Bool(decisive))
                    } else {
                        (second.run)(frame)
                    }
                })
            }
            (Ty::Text, 0..3) => {
                combine("(@ + @)", parts(&[ty; 2]), |all| Value::Text(all[0].text() + &all[1].text()).affordable())
            }
            (Ty::Text, 3) => combine("apply(@, @)", parts(&[Ty::Function, Ty::Int]), |values| match &values[0] {
                Value::Function(function) => function(values[1].int()),
                _ => unreachable!("it is a function"),
            }),
            (Ty::Text, _) => {
                let ty = self.ty();
                show(self.expr(ty, depth), ty)
            }
            (Ty::Pair, _) => record("(@, @)", parts(&[Ty::Int, Ty::Text])),
            (Ty::Record, _) => record("(Record { count: @, name: @, pair: @ })", parts(&[Ty::Int, Ty::Text, Ty::Pair])),
            (Ty::Maybe, _) => record("Some(@)", parts(&[Ty::Text])),
            (Ty::List, _) => combine("Cons(@, @)", parts(&[Ty::Text, ty]), |values| {
                Value::Parts([&values[..1], &values[1].parts()].concat()).affordable()
            }),
            (Ty::Array, _) => combine("[@, @]", parts(&[Ty::Record; 2]), |values| Ok(Value::array(values))),
            (Ty::Function, _) => self.closure(depth),
        }
    }

    fn closure(&mut self, depth: u32) -> Code {
        let (param, body) = self.scoped(|this| {
            this.scope.retain(|variable| variable.ty != Ty::Array);
            this.scope.iter_mut().for_each(|variable| variable.mutable = false);
            (this.in_loop, this.result) = (false, None);
            (this.declare(Ty::Int, false), this.expr(Ty::Text, depth))
        });
        code(format!("same::[fn(Int) -> String](|v{param}: Int| {})", body.text), move |frame| {
            let (captured, run) = (frame.clone(), body.run.clone());
            Ok(Value::Function(Rc::new(move |argument| {
                let mut frame = captured.clone();
                frame.set(param, Value::Int(argument))?;
                run(&mut frame)
            })))
        })
    }

    fn choice(&mut self, depth: u32, arm: &mut dyn FnMut(&mut Self) -> Code) -> Code {
        let (condition, yes, no) = (self.expr(Ty::Bool, depth), arm(self), arm(self));
        code(format!("(if {} {{ {} }} else {{ {} }})", condition.text, yes.text, no.text), move |frame| {
            if (condition.run)(frame)?.truth() { (yes.run)(frame) } else { (no.run)(frame) }
        })
    }

    /// A `match` whose first arm binds the value's parts and may have a guard.
    fn matching(&mut self, depth: u32, arm: &mut dyn FnMut(&mut Self) -> Code) -> Code {
        let ty = self.pick(&[Ty::Maybe, Ty::List, Ty::Pair]).unwrap();
        let scrutinee = self.expr(ty, depth);
        let (first, second, guard, hit) = self.scoped(|this| {
            let first = this.declare(if ty == Ty::Pair { Ty::Int } else { Ty::Text }, false);
            let second = (ty != Ty::Maybe).then(|| this.declare(if ty == Ty::Pair { Ty::Text } else { ty }, false));
            let guard = (ty == Ty::Pair || this.random.bool()).then(|| this.compound(Ty::Bool, 0));
            (first, second, guard, arm(this))
        });
        let (miss, constructor) = (arm(self), [(Ty::Maybe, "Some"), (Ty::List, "Cons")].iter().find(|c| c.0 == ty));
        let rest = second.map_or(String::new(), |id| format!(", v{id}"));
        let condition = guard.as_ref().map_or(String::new(), |guard| format!(" if {}", guard.text));
        let pattern = format!("{}(v{first}{rest}){condition}", constructor.map_or("", |c| c.1));
        code(format!("(match {} {{ {pattern} => {}, _ => {} }})", scrutinee.text, hit.text, miss.text), move |frame| {
            let parts = (scrutinee.run)(frame)?.parts();
            let Some((head, tail)) = parts.split_first() else { return (miss.run)(frame) };
            frame.set(first, head.clone())?;
            if let Some(second) = second {
                frame.set(second, if ty == Ty::Pair { tail[0].clone() } else { Value::Parts(tail.to_vec()) })?;
            }
            let holds = guard.as_ref().map_or(Ok(true), |guard| (guard.run)(frame).map(|value| value.truth()))?;
            if holds { (hit.run)(frame) } else { (miss.run)(frame) }
        })
    }

    fn block(&mut self, depth: u32, last: impl FnOnce(&mut Self) -> Code) -> Code {
        self.scoped(|this| {
            let mut parts: Vec<Code> = (0..this.random.u32(..2 * depth + 2)).map(|_| this.statement(depth)).collect();
            parts.push(last(this));
            combine(&format!("{{\n{}@ }}", "@;\n".repeat(parts.len() - 1)), parts, |mut all| Ok(all.pop().unwrap()))
        })
    }

    fn statements(&mut self, depth: u32) -> Code {
        self.block(depth, |_| constant("", Value::UNIT))
    }

    fn statement(&mut self, depth: u32) -> Code {
        let (inner, ty) = (depth.saturating_sub(1), self.ty());
        match self.random.u8(if depth == 0 { 0..8 } else { 0..14 }) {
            0..4 if let Some((text, id, path)) = self.place(ty, true) => {
                let value = self.expr(ty, depth.min(2));
                code(format!("{text} = {}", value.text), move |frame| {
                    let value = (value.run)(frame)?;
                    frame.set(id, frame.get(id).with(&path, value))
                })
            }
            4 => {
                let text = show(self.expr(ty, inner), ty);
                code(format!("println({})", text.text), move |frame| {
                    let line = (text.run)(frame)?.text();
                    frame.print(&line);
                    Ok(Value::UNIT)
                })
            }
            5 => self.exit(inner),
            8 => self.choice(inner, &mut |this| this.statements(inner)),
            9 => self.matching(inner, &mut |this| this.statements(inner)),
            10..13 => self.repeat(inner),
            _ => {
                let ty = if self.random.u8(..6) == 0 { Ty::Array } else { ty };
                let value = if ty == Ty::Array { self.compound(ty, inner) } else { self.expr(ty, inner) };
                let mutable = self.random.u8(..4) > 0;
                let (id, keyword) = (self.declare(ty, mutable), if mutable { "var" } else { "let" });
                code(format!("{keyword} v{id}: {} = {}", ty.text(), value.text), move |frame| {
                    let value = (value.run)(frame)?;
                    frame.set(id, value)
                })
            }
        }
    }

    fn exit(&mut self, depth: u32) -> Code {
        let condition = self.compound(Ty::Bool, 0);
        let exit = match (self.random.u8(..8), self.result) {
            (0..3, _) if self.in_loop => code("break".into(), |_| Err(Stop::Break)),
            (3..5, _) if self.in_loop => code("continue".into(), |_| Err(Stop::Continue)),
            (0..7, Some(ty)) => {
                combine("return @", vec![self.expr(ty, depth)], |mut all| Err(Stop::Return(all.remove(0))))
            }
            (7, _) => combine("panic(@)", vec![self.expr(Ty::Text, depth)], |_| Err(Stop::Failed)),
            _ => constant("()", Value::UNIT),
        };
        code(format!("if {} {{ {}; }}", condition.text, exit.text), move |frame| {
            if (condition.run)(frame)?.truth() { (exit.run)(frame) } else { Ok(Value::UNIT) }
        })
    }

    fn repeat(&mut self, depth: u32) -> Code {
        let (from, rounds) = (self.random.i64(-1..2), self.random.i64(0..4));
        let (counter, body) = self.scoped(|this| {
            this.in_loop = true;
            (this.declare(Ty::Int, false), this.statements(depth))
        });
        code(format!("for v{counter} in {from}..{} {}", from + rounds, body.text), move |frame| {
            for round in from..from + rounds {
                frame.set(counter, Value::Int(round))?;
                match (body.run)(frame) {
                    Ok(_) | Err(Stop::Continue) => {}
                    Err(Stop::Break) => break,
                    Err(stop) => return Err(stop),
                }
            }
            Ok(Value::UNIT)
        })
    }
}

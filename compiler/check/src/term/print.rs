//! Terms as the user would write them.

use super::{Comparison, Head, Passing, Signature, Sort, Symbol, SymbolKind, Term};
use std::fmt;

/// How many steps of a protocol, and how many roles of a set, are shown before `..`.
const MOST_SHOWN: usize = 6;
/// Longer texts help nobody.
const MOST_NODES: usize = 400;

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Any,
    Or,
    And,
    Compare,
    Union,
    Intersection,
    Sum,
    Product,
    Atom,
}

/// Prints the terms of one message, and keeps different symbols of one name apart with primes.
#[derive(Default)]
pub struct Printer {
    names: Vec<(u64, String)>,
    nodes: usize,
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&Printer::default().show(self))
    }
}

impl fmt::Display for Sort {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Sort::Int => "int",
            Sort::Nat => "nat",
            Sort::Bool => "bool",
            Sort::Role => "role",
            Sort::Set => "set",
            Sort::Type => "type",
            Sort::VType => "vtype",
            Sort::SType => "stype",
            Sort::Cast => "cast",
            Sort::Function(params, result) => {
                return write!(
                    out,
                    "fn({}) -> {result}",
                    params.iter().map(Sort::to_string).collect::<Vec<_>>().join(", ")
                );
            }
        })
    }
}

impl Printer {
    pub fn show(&mut self, term: &Term) -> String {
        self.nodes = 0;
        self.term(term, Level::Any)
    }

    /// One step, without the steps inside it.
    pub fn step(&mut self, step: &Term) -> String {
        let mut arg = |index: usize| self.term(step.arg(index), Level::Any);
        match step.head() {
            Head::Message => format!("{} -> {}: {}", arg(0), arg(1), arg(2)),
            Head::Broadcast => format!("{} -> *: {}", arg(0), arg(1)),
            Head::End => format!("end at {}", arg(0)),
            Head::Choice(_) => format!("choice at {}", arg(0)),
            Head::If => format!("if {}", arg(0)),
            Head::For => {
                let range = format!("{}..{}", arg(0), arg(1));
                format!("for {} in {range}", self.name(step.arg(2).arg(0).binder()))
            }
            // The `pick` that a named payload stands for is shown as it was written.
            Head::Pick(_) if let Some(message) = named_message(step) => {
                let (name, payload) =
                    (self.name(step.arg(1).arg(0).binder()), &message.args()[message.args().len() - 1]);
                let to = if *message.head() == Head::Message { self.show(message.arg(1)) } else { "*".into() };
                let fact = payload.payload_fact();
                let condition = if fact.is_true() { String::new() } else { format!(" where {}", self.show(&fact)) };
                format!("{} -> {to}: ({name}: {}{condition})", self.show(message.arg(0)), payload.shape().forgotten())
            }
            Head::Pick(_) => {
                let at = arg(0);
                format!("pick {} at {at}", self.binder(step.arg(1).arg(0)))
            }
            _ => self.term(step, Level::Any),
        }
    }

    pub fn name(&mut self, symbol: &Symbol) -> String {
        if let Some((_, name)) = self.names.iter().find(|(id, _)| *id == symbol.id) {
            return name.clone();
        }
        let mut name = symbol.alias.get().unwrap_or(&symbol.name).to_string();
        if symbol.kind == SymbolKind::Unknown && (name.is_empty() || !symbol.sort.is_int()) {
            return "_".into();
        }
        if name.is_empty() {
            name.push_str("value");
        }
        while self.names.iter().any(|(_, taken)| *taken == name) {
            name.push('\'');
        }
        self.names.push((symbol.id, name.clone()));
        name
    }

    fn list(&mut self, terms: &[Term]) -> String {
        terms.iter().map(|term| self.term(term, Level::Any)).collect::<Vec<_>>().join(", ")
    }

    fn call(&mut self, name: &str, args: &[Term]) -> String {
        if args.is_empty() { name.into() } else { format!("{name}({})", self.list(args)) }
    }

    fn binder(&mut self, binder: &Term) -> String {
        format!("{}: {}", self.name(binder.binder()), binder.binder().sort)
    }

    fn binders<'a>(&mut self, binders: impl Iterator<Item = &'a Term>) -> String {
        let written = binders.filter(|binder| binder.binder().sort != Sort::Cast);
        written.map(|binder| self.binder(binder)).collect::<Vec<_>>().join(", ")
    }

    fn infix(&mut self, args: &[Term], operator: &str, level: Level, right: Level) -> (String, Level) {
        let operand = |(index, arg)| self.term(arg, if index == 0 && level != Level::Compare { level } else { right });
        (args.iter().enumerate().map(operand).collect::<Vec<_>>().join(&format!(" {operator} ")), level)
    }

    fn term(&mut self, term: &Term, context: Level) -> String {
        self.nodes += 1;
        if self.nodes > MOST_NODES {
            return "..".into();
        }
        let args = term.args();
        let (text, level) = match term.head() {
            Head::Sum(..) => self.sum(term),
            Head::Add => self.infix(args, "+", Level::Sum, Level::Product),
            Head::Multiply => self.infix(args, "*", Level::Product, Level::Atom),
            Head::Divide => self.infix(args, "/", Level::Product, Level::Atom),
            Head::Remainder => self.infix(args, "%", Level::Product, Level::Atom),
            Head::Compare(comparison) => self.infix(args, comparison.operator(), Level::Compare, Level::Union),
            Head::Iff | Head::SameRole | Head::SameSet | Head::SameCast => {
                self.infix(args, "==", Level::Compare, Level::Union)
            }
            Head::Not if matches!(args[0].head(), Head::SameRole | Head::SameSet) => {
                self.infix(args[0].args(), "!=", Level::Compare, Level::Union)
            }
            Head::In => self.infix(args, "in", Level::Compare, Level::Union),
            Head::Subset => (self.infix(args, "-", Level::Sum, Level::Product).0 + " == {}", Level::Compare),
            Head::And => self.infix(args, "&&", Level::And, Level::Compare),
            Head::Or => self.infix(args, "||", Level::Or, Level::And),
            Head::Union => self.infix(args, "|", Level::Union, Level::Intersection),
            Head::Intersection => self.infix(args, "&", Level::Intersection, Level::Sum),
            Head::Difference if *args[0].head() != Head::All => self.infix(args, "-", Level::Sum, Level::Product),
            _ => (self.atom(term), Level::Atom),
        };
        if level < context { format!("({text})") } else { text }
    }

    fn sum(&mut self, term: &Term) -> (String, Level) {
        let linear = term.linear();
        let mut parts: Vec<(bool, String)> = Vec::new();
        for (coefficient, atom) in &linear.parts {
            let text = match coefficient.abs() {
                1 => self.term(atom, Level::Product),
                factor => format!("{factor} * {}", self.term(atom, Level::Atom)),
            };
            parts.push((*coefficient < 0, text));
        }
        if linear.constant != 0 || parts.is_empty() {
            parts.push((linear.constant < 0, linear.constant.unsigned_abs().to_string()));
        }
        parts.sort_by_key(|(negative, _)| *negative);
        let signed = parts.iter().enumerate().map(|(index, (negative, text))| match (index, negative) {
            (0, false) => text.clone(),
            (0, true) => format!("-{text}"),
            (_, false) => format!(" + {text}"),
            (_, true) => format!(" - {text}"),
        });
        (signed.collect(), if linear.parts.is_empty() { Level::Atom } else { Level::Sum })
    }

    fn atom(&mut self, term: &Term) -> String {
        let args = term.args();
        match term.head() {
            Head::Var(symbol) => self.name(symbol),
            Head::Lambda => format!("|{}| {}", self.binders(term.binders().iter()), self.list(&args[args.len() - 1..])),
            Head::Apply => format!("{}({})", self.term(&args[0], Level::Atom), self.list(&args[1..])),
            Head::Min => self.call("min", args),
            Head::Max => self.call("max", args),
            Head::Abs => self.call("abs", args),
            Head::Truth(value) => value.to_string(),
            Head::Not => format!("!{}", self.term(&args[0], Level::Atom)),
            Head::Cast(info) => self.call(&info.item.name, term.cast_parts().0),
            Head::Role(info, place) if args.is_empty() => info.members[*place as usize].name.to_string(),
            Head::Role(info, place) => format!("{}[{}]", info.members[*place as usize].name, self.list(args)),
            Head::Slice(info, place) => {
                format!("{}[{}..{}]", info.members[*place as usize].name, self.list(&args[..1]), self.list(&args[1..]))
            }
            Head::Members(info, members) => {
                let others = info.plain.without(members);
                let inverted = info.families.is_empty()
                    && (others.count() == 0 || (members.count() > 3 && others.count() < members.count()));
                let shown = if inverted { &others } else { members };
                let mut names: Vec<&str> = shown.places().map(|place| &*info.members[place as usize].name).collect();
                if names.len() > MOST_SHOWN {
                    names.splice(MOST_SHOWN.., [".."]);
                }
                match (inverted, names.as_slice()) {
                    (true, []) => "all".into(),
                    (_, [only]) => format!("{}{only}", if inverted { "~" } else { "" }),
                    _ => format!("{}{{{}}}", if inverted { "~" } else { "" }, names.join(", ")),
                }
            }
            Head::SetOf if args.len() == 1 => self.list(args),
            Head::SetOf => format!("{{{}}}", self.list(args)),
            Head::All => "all".into(),
            Head::Difference => format!("~{}", self.term(&args[1], Level::Atom)),
            Head::Never => "Never".into(),
            Head::Float => "Float".into(),
            Head::String => "String".into(),
            Head::Int => self.call("Int", args),
            Head::Bool => self.call("Bool", args),
            Head::Tuple => format!("({}{})", self.list(args), if args.len() == 1 { "," } else { "" }),
            Head::Data(item) | Head::Named(item) => self.call(&item.name, &args[..item.written.min(args.len())]),
            Head::Array => self.call("Array", args),
            Head::Chan => self.call("Chan", &args[1..]),
            Head::Service => self.call("Service", &args[1..]),
            Head::Exists => self.exists(term),
            Head::Function(_) => term.signature().map(|signature| self.signature("", &signature)).unwrap_or_default(),
            Head::Error => "_".into(),
            _ => self.session(term),
        }
    }

    /// The part of a fact that the sorts of its binders do not already say.
    fn stated(fact: &Term, binders: &[Term]) -> Term {
        let implied = |part: &&Term| binders.iter().any(|binder| binder.sort_fact().same(part));
        Term::all(fact.conjuncts().iter().filter(|part| !implied(part) && part.evident() != Some(true)).cloned())
    }

    fn exists(&mut self, term: &Term) -> String {
        let binders = term.binders();
        let (fact, body) = (term.arg(binders.len()), term.arg(binders.len() + 1));
        let stated = Printer::stated(fact, binders);
        let is_last = |only: &Term| body.args().last().is_some_and(|last| last.same(only));
        match (binders, body.head()) {
            ([], _) => format!("({} where {})", self.term(body, Level::Any), self.term(fact, Level::Any)),
            ([only], Head::Int | Head::Bool) if is_last(only) => {
                let base = match only.binder().sort {
                    Sort::Nat => "Nat",
                    Sort::Bool => "Bool",
                    _ => "Int",
                };
                match stated.is_true() {
                    true => base.into(),
                    false => format!("({}: {base} where {})", self.name(only.binder()), self.term(&stated, Level::Any)),
                }
            }
            ([only], Head::Array) if is_last(only) && stated.is_true() && !body.arg(0).mentions(only) => {
                self.call("Array", &body.args()[..1])
            }
            _ => {
                let names = self.binders(binders.iter());
                let condition =
                    if stated.is_true() { String::new() } else { format!(" where {}", self.term(&stated, Level::Any)) };
                format!("exists[{names}{condition}] {}", self.term(body, Level::Any))
            }
        }
    }

    /// A function's type or, with a name, its heading.
    pub fn signature(&mut self, name: &str, signature: &Signature) -> String {
        let mut text =
            format!("{}fn{}{name}", if signature.once { "once " } else { "" }, if name.is_empty() { "" } else { " " });
        if !signature.explicit.is_empty() {
            text += &format!("[{}]", self.binders(signature.explicit.iter().map(|&place| &signature.binders[place])));
        }
        let mut implied = Vec::new();
        let mut params = Vec::new();
        for param in &signature.params {
            let value = param.ty.index().filter(|value| value.symbol().is_some() && param.written.hides_statics());
            let is_used = |value: &&Term| signature.result.mentions(value) || signature.requires.mentions(value);
            let label = match (value.filter(is_used), &param.name) {
                (Some(value), _) if name.is_empty() => format!("{}: ", self.name(value.binder())),
                (_, Some(label)) if !name.is_empty() => format!("{label}: "),
                _ => String::new(),
            };
            if let (Some(value), Head::Exists, [binder, fact, _]) = (value, param.written.head(), param.written.args())
            {
                implied.extend(
                    Term::lambda(vec![binder.clone()], fact.clone())
                        .applied(std::slice::from_ref(value))
                        .conjuncts()
                        .to_vec(),
                );
            }
            let ty = self.term(&param.written, Level::Any);
            params.push(match param.passing {
                Passing::Value => format!("{label}{ty}"),
                Passing::Lent => format!("{label}&{ty}"),
                Passing::Retyped => format!("{label}&{ty} => {}", self.term(&param.back, Level::Any)),
            });
        }
        text += &format!("({})", params.join(", "));
        if !signature.result.is_unit() {
            text += &format!(" -> {}", self.term(&signature.result, Level::Any));
        }
        let stated = Printer::stated(&signature.requires, &signature.binders);
        let is_cast_rule = |part: &Term| *part.head() == Head::In && *part.arg(1).head() == Head::All;
        let is_written = |part: &&Term| !is_cast_rule(part) && !implied.iter().any(|known: &Term| known.same(part));
        let stated = Term::all(stated.conjuncts().iter().filter(is_written).cloned());
        if !stated.is_true() {
            text += &format!(" requires {}", self.term(&stated, Level::Any));
        }
        text
    }

    fn session(&mut self, session: &Term) -> String {
        let mut steps = Vec::new();
        let only_names = self.steps(session, &mut steps);
        match only_names {
            true if !steps.is_empty() => steps.join("; "),
            _ => format!("protocol {}", Printer::block(&steps)),
        }
    }

    fn block(steps: &[String]) -> String {
        let ended =
            steps.iter().map(|step| if step.ends_with(['}', '.']) { format!("{step} ") } else { format!("{step}; ") });
        if steps.is_empty() { "{}".into() } else { format!("{{ {}}}", ended.collect::<String>()) }
    }

    /// Adds the text of the first steps, and tells whether they are all names or variables.
    fn steps(&mut self, session: &Term, steps: &mut Vec<String>) -> bool {
        let (mut rest, mut only_names) = (session.clone(), true);
        loop {
            let front = rest.front();
            if front.step.is_done() {
                return only_names;
            }
            if steps.len() == MOST_SHOWN || self.nodes > MOST_NODES {
                steps.push("..".into());
                return only_names;
            }
            only_names &= matches!(front.step.head(), Head::Named(_) | Head::Var(_) | Head::Apply | Head::Error);
            let heading = self.step(&front.step);
            let step = &front.step;
            steps.push(match step.head() {
                Head::Choice(labels) => format!(
                    "{heading} {{ {} }}",
                    labels.iter().map(|label| format!("{label} => ..")).collect::<Vec<_>>().join(", ")
                ),
                Head::If if step.arg(2).is_done() => format!("{heading} {}", self.nested(step.arg(1))),
                Head::If => format!("{heading} {} else {}", self.nested(step.arg(1)), self.nested(step.arg(2))),
                Head::For => format!("{heading} {}", self.nested(step.arg(2).arg(1))),
                _ => heading,
            });
            rest = match step.head() {
                Head::Pick(_) if named_message(step).is_some() => front.replaced(step.arg(1).arg(1)).front().rest,
                Head::Pick(_) => front.replaced(step.arg(1).arg(1)),
                _ => front.rest,
            };
        }
    }

    fn nested(&mut self, session: &Term) -> String {
        let mut steps = Vec::new();
        self.steps(session, &mut steps);
        Printer::block(&steps)
    }
}

/// The message after a `pick`, if the two were written as one step.
fn named_message(pick: &Term) -> Option<Term> {
    let message = pick.arg(1).arg(1).front().step;
    let is_number = message.args().last().is_some_and(|payload| payload.shape().index().is_some());
    (matches!(message.head(), Head::Message | Head::Broadcast) && is_number && message.span() == pick.span())
        .then_some(message)
}

impl Comparison {
    fn operator(self) -> &'static str {
        match self {
            Comparison::Less => "<",
            Comparison::LessEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterEqual => ">=",
            Comparison::Equal => "==",
            Comparison::NotEqual => "!=",
        }
    }
}

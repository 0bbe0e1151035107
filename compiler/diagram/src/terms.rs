//! Prints statics, with a callee's parameters replaced by its arguments.

use mpds_syntax::ast::*;
use std::collections::HashMap;

/// Printed text, and how tightly its outermost operator binds.
#[derive(Clone)]
pub struct Printed {
    pub text: String,
    tightness: u8,
}

const LOOSEST: u8 = 0;
const UNARY: u8 = 10;
const ATOM: u8 = 11;

/// What the names in scope are shown as.
#[derive(Clone, Default)]
pub struct Names {
    arguments: HashMap<Name, Printed>,
    renamed: HashMap<Name, String>,
}

impl Names {
    pub fn of_call(params: &[StaticParam], arguments: Vec<Printed>) -> Names {
        let arguments = params.iter().map(|param| param.name.name.clone()).zip(arguments).collect();
        Names { arguments, renamed: HashMap::new() }
    }

    pub fn is_bound(&self, name: &str) -> bool {
        self.arguments.contains_key(name) || self.renamed.contains_key(name)
    }

    /// Brings a name into scope. It gets a prime if an argument uses the same name for something else.
    pub fn bind(&mut self, name: &Name) -> String {
        let mut shown = name.to_string();
        let is_separator = |c: char| !c.is_alphanumeric() && c != '_' && c != '′';
        while self.arguments.values().any(|argument| argument.text.split(is_separator).any(|word| word == shown)) {
            shown.push('′');
        }
        self.renamed.insert(name.clone(), shown.clone());
        shown
    }

    pub fn text(&self, term: &Static) -> String {
        self.print(term).text
    }

    /// ` where fact`, or nothing.
    pub fn where_clause(&self, fact: Option<&Static>) -> String {
        fact.map(|fact| format!(" where {}", self.text(fact))).unwrap_or_default()
    }

    /// Binds the parameter, and prints it.
    pub fn param(&mut self, param: &StaticParam) -> String {
        let name = self.bind(&param.name.name);
        format!("{name}: {}{}", sort(&param.sort), self.where_clause(param.fact.as_ref()))
    }

    pub fn params(&mut self, params: &[StaticParam]) -> String {
        joined(params.iter().map(|param| self.param(param)))
    }

    fn operand(&self, term: &Static, tightness: u8) -> String {
        let printed = self.print(term);
        if printed.tightness < tightness { format!("({})", printed.text) } else { printed.text }
    }

    fn list(&self, terms: &[Static]) -> String {
        joined(terms.iter().map(|term| self.text(term)))
    }

    pub fn print(&self, term: &Static) -> Printed {
        let mut tightness = ATOM;
        let text = match &term.kind {
            StaticKind::Int(value) => value.to_string(),
            StaticKind::Bool(value) => value.to_string(),
            StaticKind::Infer | StaticKind::Error => "_".into(),
            StaticKind::All => "all".into(),
            StaticKind::Name(name) => match (self.renamed.get(name), self.arguments.get(name)) {
                (Some(shown), _) => shown.clone(),
                (None, Some(argument)) => return argument.clone(),
                (None, None) => name.to_string(),
            },
            StaticKind::Member(owner, member) => format!("{}.{}", self.operand(owner, ATOM), member.name),
            StaticKind::Apply(callee, arguments) => format!("{}({})", self.operand(callee, ATOM), self.list(arguments)),
            StaticKind::Index(family, index) => format!("{}[{}]", self.operand(family, ATOM), self.text(index)),
            StaticKind::Slice(family, lo, hi) => format!("{}[{}..{}]", self.text(family), self.text(lo), self.text(hi)),
            StaticKind::Set(members) => format!("{{{}}}", self.list(members)),
            StaticKind::Tuple(fields) => format!("({}{})", self.list(fields), if fields.len() == 1 { "," } else { "" }),
            StaticKind::Unary(op, operand) => {
                tightness = UNARY;
                format!("{}{}", op.symbol(), self.operand(operand, UNARY))
            }
            StaticKind::Binary(op, left, right) => {
                tightness = op.precedence();
                // Comparisons do not chain.
                let left = self.operand(left, tightness + u8::from(tightness == BinaryOp::Less.precedence()));
                format!("{left} {} {}", op.symbol(), self.operand(right, tightness + 1))
            }
            StaticKind::Protocol(_) => "protocol { .. }".into(),
            StaticKind::Refined { binder, base, fact } => self.clone().refined(binder.as_ref(), base, fact.as_deref()),
            StaticKind::Then(first, rest) => {
                tightness = LOOSEST;
                format!("{}; {}", self.text(first), self.text(rest))
            }
            StaticKind::Lambda(params, body) => {
                tightness = LOOSEST;
                let mut inner = self.clone();
                format!("|{}| {}", inner.params(params), inner.text(body))
            }
            StaticKind::Exists(params, body) => {
                let mut inner = self.clone();
                format!("exists[{}] {}", inner.params(params), inner.text(body))
            }
            StaticKind::Function { once, signature } => self.clone().function(*once, signature),
        };
        Printed { text, tightness }
    }

    /// A message's type. The name in `(n: Int)` stays bound for the steps that follow.
    pub fn payload(&mut self, payload: &Static) -> String {
        match &payload.kind {
            StaticKind::Refined { binder, base, fact } => self.refined(binder.as_ref(), base, fact.as_deref()),
            _ => self.text(payload),
        }
    }

    fn refined(&mut self, binder: Option<&Ident>, base: &Static, fact: Option<&Static>) -> String {
        let base = self.text(base);
        let binder = binder.map(|binder| self.bind(&binder.name) + ": ").unwrap_or_default();
        format!("({binder}{base}{})", self.where_clause(fact))
    }

    fn function(&mut self, once: bool, signature: &Signature) -> String {
        let mut text = String::from(if once { "once fn" } else { "fn" });
        if !signature.statics.is_empty() {
            text += &format!("[{}]", self.params(&signature.statics));
        }
        text += &format!("({})", joined(signature.params.iter().map(|param| self.value_param(param))));
        text.extend(signature.result.iter().map(|result| format!(" -> {}", self.text(result))));
        text.extend(signature.requires.iter().map(|fact| format!(" requires {}", self.text(fact))));
        text
    }

    fn value_param(&mut self, Param { pattern, ty }: &Param) -> String {
        let mut text = format!("{}{}", if ty.borrowed { "&" } else { "" }, self.text(&ty.ty));
        text.extend(ty.given_back.iter().map(|after| format!(" => {}", self.text(after))));
        match pattern.as_ref().map(|pattern| &pattern.kind) {
            Some(PatternKind::Path(path)) => format!("{}: {text}", self.bind(&path[0].name)),
            _ => text,
        }
    }
}

fn sort(of: &Sort) -> String {
    match of {
        Sort::Function(params, result) => format!("fn({}) -> {}", joined(params.iter().map(sort)), sort(result)),
        simple => format!("{simple:?}").to_lowercase(),
    }
}

fn joined(parts: impl Iterator<Item = String>) -> String {
    parts.collect::<Vec<_>>().join(", ")
}

//! Statics, signatures and protocol steps.

use super::Lowering;
use crate::ast::*;
use crate::tree::Node;
use crate::{Code, Diagnostic, Kind};

impl Lowering<'_> {
    pub(super) fn term(&mut self, node: Node) -> Static {
        let kind = match node.kind() {
            Kind::Paren => return self.term(node.first()),
            Kind::Literal => self.static_literal(node),
            Kind::Wildcard => StaticKind::Infer,
            Kind::Name if node.has_word("all") => StaticKind::All,
            Kind::Name => StaticKind::Name(self.ident(node).name),
            Kind::Member => StaticKind::Member(self.boxed_term(node.first()), self.ident(node.last())),
            Kind::Call => StaticKind::Apply(self.boxed_term(node.first()), self.terms(node.last())),
            Kind::Index => match node.parts() {
                [family, range] if range.kind() == Kind::Range => {
                    let (lo, hi) = self.static_range(range);
                    StaticKind::Slice(self.boxed_term(family), Box::new(lo), Box::new(hi))
                }
                [family, index] => StaticKind::Index(self.boxed_term(family), self.boxed_term(index)),
            },
            Kind::Set => StaticKind::Set(self.terms(node)),
            Kind::Tuple => StaticKind::Tuple(self.terms(node)),
            Kind::Unary => self.unary_term(node),
            Kind::Binary => {
                let [left, right] = node.parts().map(|part| self.boxed_term(part));
                match node.tokens().find_map(|leaf| BinaryOp::from_symbol(leaf.text)) {
                    Some(op) => StaticKind::Binary(op, left, right),
                    None => StaticKind::Then(left, right),
                }
            }
            Kind::ProtocolTerm => StaticKind::Protocol(self.steps_of(node)),
            Kind::Lambda => StaticKind::Lambda(self.static_params(node), self.boxed_term(node.last())),
            Kind::Exists => StaticKind::Exists(self.static_params(node), self.boxed_term(node.last())),
            Kind::Refined => self.refined(node),
            Kind::FnType => {
                StaticKind::Function { once: node.has_word("once"), signature: Box::new(self.signature(node)) }
            }
            _ => StaticKind::Error,
        };
        Static { kind, span: self.span(node) }
    }

    pub(super) fn boxed_term(&mut self, node: Node) -> Box<Static> {
        Box::new(self.term(node))
    }

    pub(super) fn terms(&mut self, list: Node) -> Vec<Static> {
        list.nodes().map(|node| self.term(node)).collect()
    }

    pub(super) fn clause(&mut self, node: Node, kind: Kind) -> Option<Static> {
        node.clause(kind).map(|term| self.term(term))
    }

    fn static_literal(&mut self, node: Node) -> StaticKind {
        let value = node.tokens().next().and_then(|leaf| match leaf.kind {
            Kind::Int => self.integer(leaf).map(StaticKind::Int),
            Kind::Char => self.character(leaf).map(|code| StaticKind::Int(code.into())),
            Kind::True | Kind::False => Some(StaticKind::Bool(leaf.kind == Kind::True)),
            _ => {
                let error = Diagnostic::new(Code::Type, self.span(node), "a `Float` or a `String` cannot be a static");
                self.errors.push(error.note("types and facts can speak of integers, booleans, roles and sets"));
                None
            }
        });
        value.unwrap_or(StaticKind::Error)
    }

    fn unary_term(&mut self, node: Node) -> StaticKind {
        let operand = self.boxed_term(node.first());
        match operand.kind {
            StaticKind::Int(value) if node.has(Kind::Minus) => StaticKind::Int(-value),
            _ if node.has(Kind::Minus) => StaticKind::Unary(UnaryOp::Negate, operand),
            _ if node.has(Kind::Bang) => StaticKind::Unary(UnaryOp::Not, operand),
            _ => StaticKind::Unary(UnaryOp::Complement, operand),
        }
    }

    fn refined(&mut self, node: Node) -> StaticKind {
        let named = node.tokens().nth(1).is_some_and(|leaf| leaf.kind == Kind::Colon);
        StaticKind::Refined {
            binder: named.then(|| self.ident(node.first())),
            base: self.boxed_term(if named { node.parts::<2>()[1] } else { node.first() }),
            fact: self.clause(node, Kind::WhereClause).map(Box::new),
        }
    }

    /// The bounds, the upper one left out.
    fn static_range(&mut self, range: Node) -> (Static, Static) {
        let [lo, mut hi] = range.parts().map(|bound| self.term(bound));
        if range.has(Kind::DotDotEq) {
            let one = Static { kind: StaticKind::Int(1), span: hi.span };
            hi = binary(BinaryOp::Add, hi, one);
        }
        (lo, hi)
    }

    pub(super) fn static_params(&mut self, owner: Node) -> Vec<StaticParam> {
        owner.list(Kind::StaticParams).map(|param| self.static_param(param)).collect()
    }

    fn static_param(&mut self, node: Node) -> StaticParam {
        let [name, sort] = node.parts();
        StaticParam { name: self.ident(name), sort: self.sort(sort), fact: self.clause(node, Kind::WhereClause) }
    }

    fn sort(&mut self, node: Node) -> Sort {
        let Some(word) = node.tokens().next() else { return Sort::VType };
        match word.text {
            "int" => Sort::Int,
            "nat" => Sort::Nat,
            "bool" => Sort::Bool,
            "role" => Sort::Role,
            "set" => Sort::Set,
            "type" => Sort::Type,
            "vtype" => Sort::VType,
            "stype" => Sort::SType,
            "fn" => {
                let params = node.list(Kind::Sorts).map(|param| self.sort(param)).collect();
                Sort::Function(params, Box::new(self.sort(node.last())))
            }
            other => {
                let error = Diagnostic::new(Code::Type, self.span(node), format!("`{other}` is not a sort"));
                self.errors.push(error.help("the sorts are int, nat, bool, role, set, type, vtype and stype"));
                Sort::VType
            }
        }
    }

    pub(super) fn signature(&mut self, node: Node) -> Signature {
        let statics = self.static_params(node);
        let params = node.list(Kind::Params).map(|param| {
            let pattern = Some(param.first()).filter(|first| first.kind() != Kind::ParamType);
            Param { pattern: pattern.map(|pattern| self.pattern(pattern)), ty: self.param_type(param.last()) }
        });
        let params = params.collect();
        Signature { statics, params, result: self.clause(node, Kind::ResultClause), requires: self.requires(node) }
    }

    pub(super) fn param_type(&mut self, node: Node) -> ParamType {
        let given_back = node.nodes().nth(1).map(|ty| self.term(ty));
        ParamType { ty: self.term(node.first()), borrowed: node.has(Kind::Amp), given_back }
    }

    pub(super) fn requires(&mut self, owner: Node) -> Option<Static> {
        let clauses = owner.nodes().filter(|node| node.kind() == Kind::RequiresClause);
        conjunction(clauses.flat_map(Node::nodes).map(|fact| self.term(fact)).collect())
    }

    pub(super) fn steps_of(&mut self, owner: Node) -> Vec<Step> {
        self.steps(owner.last())
    }

    fn steps(&mut self, block: Node) -> Vec<Step> {
        block.nodes().map(|step| self.step(step)).collect()
    }

    fn step(&mut self, node: Node) -> Step {
        let kind = match node.kind() {
            Kind::MessageStep => {
                let [from, to, payload] = node.parts();
                let to = (!to.has(Kind::Star) || to.kind() != Kind::Wildcard).then(|| self.term(to));
                StepKind::Message { from: self.term(from), to, payload: self.term(payload) }
            }
            Kind::PickStep => StepKind::Pick { param: self.static_param(node.first()), at: self.term(node.last()) },
            Kind::ChoiceStep => StepKind::Choice {
                at: self.term(node.first()),
                branches: node.list(Kind::Branches).map(|branch| self.branch(branch)).collect(),
            },
            Kind::IfStep => {
                let [condition, then] = node.parts();
                let otherwise = match node.nodes().nth(2) {
                    Some(next) if next.kind() == Kind::IfStep => vec![self.step(next)],
                    Some(block) => self.steps(block),
                    None => Vec::new(),
                };
                StepKind::If { condition: self.term(condition), then: self.steps(then), otherwise }
            }
            Kind::ForStep => {
                let [variable, range, body] = node.parts();
                let (lo, hi) = self.static_range(range);
                StepKind::For { variable: self.ident(variable), lo, hi, body: self.steps(body) }
            }
            Kind::CallStep => StepKind::Call(self.term(node.first())),
            Kind::EndStep => StepKind::End { at: self.term(node.first()) },
            _ => StepKind::Error,
        };
        Step { kind, span: self.span(node) }
    }

    fn branch(&mut self, node: Node) -> Branch {
        let guard = self.clause(node, Kind::WhereClause);
        Branch { label: self.ident(node.first()), guard, steps: self.steps_of(node) }
    }
}

fn binary(op: BinaryOp, left: Static, right: Static) -> Static {
    Static { span: left.span.to(right.span), kind: StaticKind::Binary(op, Box::new(left), Box::new(right)) }
}

/// Balanced, so that a long list does not become a deep tree.
fn conjunction(mut facts: Vec<Static>) -> Option<Static> {
    if facts.len() <= 1 {
        return facts.pop();
    }
    let right = facts.split_off(facts.len().div_ceil(2));
    Some(binary(BinaryOp::And, conjunction(facts)?, conjunction(right)?))
}

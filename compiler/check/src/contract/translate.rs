//! From terms to the nodes of a contract.

use super::{MOST_NODES, Refusal, ill_formed, not_known, too_large};
use crate::decl::{Globals, Space};
use crate::term::{CastInfo, Comparison, Head, ItemId, ItemRef, Printer, Sort, Term};
use mpds_contract::{self as contract, Cast, Constructor, Contract, Data, Member, NodeId, Op};
use mpds_syntax::Span;
use mpds_syntax::ast::ItemKind;
use rustc_hash::FxHashMap;

/// The declarations of one kind that the protocol reaches, in the order of first use.
#[derive(Default)]
struct Reached {
    /// With the step that first uses each.
    items: Vec<(ItemId, Option<Span>)>,
    places: FxHashMap<ItemId, u32>,
}

impl Reached {
    fn place(&mut self, id: ItemId, step: Option<Span>) -> u32 {
        *self.places.entry(id).or_insert_with(|| {
            self.items.push((id, step));
            self.items.len() as u32 - 1
        })
    }
}

struct Translator<'a> {
    globals: &'a Globals<'a>,
    cast: &'a CastInfo,
    service: Span,
    /// The step that is being translated.
    step: Option<Span>,
    contract: Contract,
    /// The variables in scope, outermost first.
    bound: Vec<u64>,
    /// Within the service's own type: the statics so far, each with the node that stands for it.
    statics: Option<Vec<(Term, NodeId)>>,
    protocols: Reached,
    data: Reached,
}

pub fn service(
    globals: &Globals,
    cast: &CastInfo,
    session: &Term,
    span: Span,
) -> Result<(Contract, Vec<Term>), Refusal> {
    let member =
        |member: &crate::term::CastMember| Member { name: member.name.to_string(), family: member.family.is_some() };
    let contract = Contract {
        title: Printer::default().show(session),
        cast: Cast { name: cast.item.name.to_string(), members: cast.members.iter().map(member).collect() },
        ..Contract::default()
    };
    let (bound, protocols, data) = Default::default();
    let mut translator = Translator {
        globals,
        cast,
        service: span,
        step: None,
        contract,
        bound,
        statics: Some(Vec::new()),
        protocols,
        data,
    };
    translator.contract.steps = translator.term(session)?;
    let statics = translator.bind_statics();
    while let Some(&(id, _)) = translator.protocols.items.get(translator.contract.protocols.len()) {
        translator.enter(id);
        let steps = translator.term(globals.steps(id))?;
        translator.contract.protocols.push(steps);
    }
    while let Some(&(id, step)) = translator.data.items.get(translator.contract.data.len()) {
        translator.step = step;
        let data = translator.data_type(id)?;
        translator.contract.data.push(data);
    }
    Ok((translator.contract, statics))
}

fn sort_of(term: &Term) -> contract::Sort {
    match term.sort() {
        Some(Sort::Int) => contract::Sort::Int,
        Some(Sort::Nat) if term.symbol().is_some() => contract::Sort::Nat,
        Some(Sort::Nat) => contract::Sort::Int,
        Some(Sort::Bool) => contract::Sort::Bool,
        Some(Sort::Role) => contract::Sort::Role,
        Some(Sort::Set) => contract::Sort::Set,
        _ => contract::Sort::Other,
    }
}

/// A contract has one cast, so it leaves the hidden ones out.
fn is_kept(term: &&Term) -> bool {
    term.sort() != Some(Sort::Cast)
}

impl Translator<'_> {
    /// Makes the statics the outermost variables of the service's steps, and gives their terms.
    fn bind_statics(&mut self) -> Vec<Term> {
        let statics = self.statics.take().unwrap_or_default();
        for (later, (_, node)) in (0..).zip(statics.iter().rev()) {
            if let Op::Variable(index) = &mut self.contract.nodes[node.0 as usize].op {
                *index += later;
            }
        }
        // Whether a value was written as a `nat` must not change the fingerprint.
        let sort = |(term, _): &(Term, _)| Some(sort_of(term)).filter(|&sort| sort != contract::Sort::Nat);
        self.contract.statics = statics.iter().map(|each| sort(each).unwrap_or(contract::Sort::Int)).collect();
        statics.into_iter().map(|(term, _)| term).collect()
    }

    fn enter(&mut self, id: ItemId) {
        self.bound =
            self.globals.known_header(id).params.iter().filter(is_kept).map(|param| param.binder().id).collect();
    }

    fn data_type(&mut self, id: ItemId) -> Result<Data, Refusal> {
        self.enter(id);
        let mut constructors = Vec::new();
        for constructor in self.globals.constructors(id) {
            let mut fields = Vec::new();
            for (place, ty) in constructor.fields.iter().enumerate() {
                let name = constructor.field_names.get(place).map(|name| name.name.to_string());
                fields.push((name.unwrap_or_default(), self.term(ty)?));
            }
            let fact = self.quoted(&constructor.fact)?;
            constructors.push(Constructor { name: constructor.name.name.to_string(), fact, fields });
        }
        Ok(Data { name: self.globals.item(id).ast.name.name.to_string(), constructors })
    }

    fn add(&mut self, op: Op, args: Vec<NodeId>) -> NodeId {
        self.contract.add(op, args, String::new())
    }

    fn node<'t>(&mut self, op: Op, args: impl IntoIterator<Item = &'t Term>) -> Result<NodeId, Refusal> {
        let args = args.into_iter().filter(is_kept).map(|arg| self.term(arg)).collect::<Result<_, _>>()?;
        Ok(self.add(op, args))
    }

    /// A fact, with its text.
    fn quoted(&mut self, fact: &Term) -> Result<NodeId, Refusal> {
        let node = self.term(fact)?;
        self.contract.nodes[node.0 as usize].text = Printer::default().show(fact);
        Ok(node)
    }

    fn under<T>(&mut self, binders: &[Term], work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.bound.len();
        self.bound.extend(binders.iter().filter(is_kept).map(|binder| binder.binder().id));
        let result = work(self);
        self.bound.truncate(outer);
        result
    }

    fn body(&mut self, lambda: &Term) -> Result<NodeId, Refusal> {
        self.under(lambda.binders(), |this| this.term(lambda.arg(lambda.binders().len())))
    }

    /// Whether it is a value in the service's own type. Those are left out of the contract, even if they are constants,
    /// so that `P(3)` meets `P(k)` where `k` is 3.
    fn is_static(&self, term: &Term) -> bool {
        self.statics.is_some()
            && sort_of(term) != contract::Sort::Other
            && !term.any_free(&mut |variable| self.bound.contains(&variable.binder().id))
    }

    fn new_static(&mut self, term: Term) -> NodeId {
        let node = self.add(Op::Variable(self.bound.len() as u32), Vec::new());
        self.statics.get_or_insert_default().push((term, node));
        node
    }

    fn term(&mut self, term: &Term) -> Result<NodeId, Refusal> {
        if self.contract.nodes.len() > MOST_NODES {
            return Err(too_large(self.service));
        }
        if self.is_static(term) {
            return Ok(self.new_static(term.clone()));
        }
        let (node, text) = match term.sort() {
            _ if matches!(term.head(), Head::Var(_) | Head::Apply | Head::Lambda) => return self.binding(term),
            Some(Sort::SType) => return self.steps(term),
            Some(Sort::VType) => (self.ty(term)?, Printer::default().show(term)),
            _ => return self.value(term),
        };
        self.contract.nodes[node.0 as usize].text = text;
        Ok(node)
    }

    fn binding(&mut self, term: &Term) -> Result<NodeId, Refusal> {
        match term.head() {
            Head::Var(symbol) => match self.bound.iter().rev().position(|&id| id == symbol.id) {
                Some(index) => Ok(self.add(Op::Variable(index as u32), Vec::new())),
                None => Err(not_known(self.service, &format!("`{}`", Printer::default().show(term)))),
            },
            Head::Lambda => self.body(term).map(|body| self.add(Op::Lambda, vec![body])),
            _ => self.node(Op::Apply, term.args()),
        }
    }

    /// A sequence nests as deep as it is long, and becomes one node.
    fn steps(&mut self, steps: &Term) -> Result<NodeId, Refusal> {
        let (mut pending, mut nodes, outer) = (vec![steps.clone()], Vec::new(), self.step);
        while let Some(next) = pending.pop() {
            match next.head() {
                Head::Done => {}
                Head::Lazy(_) => pending.push(next.forced()),
                Head::Then => pending.extend(next.args().iter().rev().cloned()),
                Head::Var(_) | Head::Apply => nodes.push(self.binding(&next)?),
                _ => {
                    self.step = next.span().or(outer);
                    let node = self.one_step(&next)?;
                    self.contract.nodes[node.0 as usize].text = Printer::default().step(&next);
                    nodes.push(node);
                }
            }
        }
        self.step = outer;
        Ok(if let [only] = nodes[..] { only } else { self.add(Op::Steps, nodes) })
    }

    fn one_step(&mut self, step: &Term) -> Result<NodeId, Refusal> {
        let args = step.args();
        let (op, nodes) = match step.head() {
            Head::Message => return self.node(Op::Message, args),
            Head::Broadcast => return self.node(Op::Broadcast, args),
            Head::If => return self.node(Op::If, args),
            Head::End => return self.node(Op::End, args),
            Head::Named(item) => {
                let place = self.protocols.place(item.id, self.step);
                return self.node(Op::Protocol(place), args);
            }
            Head::Pick(_) => (Op::Pick(sort_of(args[1].arg(0))), vec![self.term(&args[0])?, self.body(&args[1])?]),
            Head::For => (Op::For, vec![self.term(&args[0])?, self.term(&args[1])?, self.body(&args[2])?]),
            Head::Choice(labels) => {
                let mut nodes = vec![self.term(&args[0])?];
                for (guard, steps) in step.branches() {
                    nodes.extend([self.quoted(guard)?, self.term(steps)?]);
                }
                (Op::Choice(labels.iter().map(ToString::to_string).collect()), nodes)
            }
            _ => (Op::Steps, Vec::new()),
        };
        Ok(self.add(op, nodes))
    }

    fn ty(&mut self, ty: &Term) -> Result<NodeId, Refusal> {
        let op = match ty.head() {
            Head::Int => Op::Int,
            Head::Bool => Op::Bool,
            Head::Float => Op::Float,
            Head::String => Op::String,
            Head::Tuple => Op::Tuple,
            Head::Array => Op::Array,
            Head::Data(item) => self.data_op(item)?,
            Head::Exists => {
                let (binders, rest) = ty.args().split_at(ty.binders().len());
                let nodes =
                    self.under(binders, |this| Ok::<_, Refusal>(vec![this.quoted(&rest[0])?, this.term(&rest[1])?]))?;
                return Ok(self.add(Op::Exists(binders.iter().filter(is_kept).map(sort_of).collect()), nodes));
            }
            Head::Chan => {
                return Err(self.cannot_carry("an endpoint", "start the other session through a service of its own"));
            }
            Head::Service => return Err(self.cannot_carry("a service", "send its name, and call `service` with that")),
            _ => return Err(self.cannot_carry("a function", "send data that says what to do, such as an enum")),
        };
        self.node(op, ty.args())
    }

    fn data_op(&mut self, item: &ItemRef) -> Result<Op, Refusal> {
        let is = |module, name| self.globals.library_item(module, Space::Type, name) == Some(item.id);
        match self.globals.item(item.id).ast.kind {
            ItemKind::ExternType { .. } if is("std.bytes", "Bytes") => Ok(Op::Bytes),
            ItemKind::ExternType { .. } if is("std.prelude", "Failure") => Ok(Op::Failure),
            ItemKind::ExternType { .. } => {
                Err(self.cannot_carry(&format!("a `{}`", item.name), "send what it holds, in an array or a list"))
            }
            _ => Ok(Op::Data(self.data.place(item.id, self.step))),
        }
    }

    fn cannot_carry(&self, what: &str, help: &str) -> Refusal {
        let error = ill_formed(self.step, self.service, format!("the protocol of a service cannot carry {what}"));
        Box::new(error.note("a party of a service may be on another machine").help(help))
    }

    /// An integer, a truth, a role or a set.
    fn value(&mut self, term: &Term) -> Result<NodeId, Refusal> {
        let args = term.args();
        let cast = match term.head() {
            Head::Role(info, _) | Head::Members(info, _) | Head::Slice(info, _) => Some(info),
            Head::All => args[0].cast_info(),
            _ => None,
        };
        if let Some(other) = cast.filter(|info| ***info != *self.cast) {
            let message =
                format!("the protocol of a service cannot depend on the roles of another cast, `{}`", other.item.name);
            return Err(Box::new(ill_formed(self.step, self.service, message)));
        }
        let op = match term.head() {
            Head::Sum(..) => return self.sum(term),
            Head::Add => Op::Sum(0, vec![1; args.len()]),
            Head::Multiply => Op::Multiply,
            Head::Divide => Op::Divide,
            Head::Remainder => Op::Remainder,
            Head::Min => Op::Min,
            Head::Max => Op::Max,
            Head::Abs => Op::Abs,
            Head::Compare(Comparison::Less) => Op::Less,
            Head::Compare(Comparison::LessEqual) => Op::LessEqual,
            Head::Compare(Comparison::Greater) => return self.node(Op::Less, args.iter().rev()),
            Head::Compare(Comparison::GreaterEqual) => return self.node(Op::LessEqual, args.iter().rev()),
            Head::Compare(Comparison::NotEqual) => {
                return self.node(Op::Equal, args).map(|equal| self.add(Op::Not, vec![equal]));
            }
            Head::Compare(Comparison::Equal) | Head::Iff | Head::SameRole | Head::SameSet => Op::Equal,
            Head::Not => Op::Not,
            Head::Or | Head::Truth(false) => Op::Or,
            Head::In => Op::In,
            Head::Subset => {
                let sides = vec![self.node(Op::Difference, args)?, self.add(Op::SetOf, Vec::new())];
                return Ok(self.add(Op::Equal, sides));
            }
            Head::Role(_, place) => Op::Role(*place),
            Head::Members(_, members) => {
                let roles = members.places().map(|place| self.add(Op::Role(place), Vec::new())).collect();
                return Ok(self.add(Op::SetOf, roles));
            }
            Head::SetOf => Op::SetOf,
            Head::Slice(_, place) => Op::Slice(*place),
            Head::All => Op::All,
            Head::Union => Op::Union,
            Head::Intersection => Op::Intersection,
            Head::Difference => Op::Difference,
            // Besides conjunctions: truth, what the checker has settled about casts, and errors that it has reported.
            _ => Op::And,
        };
        self.node(op, args)
    }

    fn sum(&mut self, sum: &Term) -> Result<NodeId, Refusal> {
        let mut fixed = sum.linear();
        let varying: Vec<_> = fixed.parts.extract_if(.., |(_, part)| !self.is_static(part)).collect();
        let mut coefficients: Vec<i128> = varying.iter().map(|part| part.0).collect();
        let mut nodes = varying.iter().map(|part| self.term(&part.1)).collect::<Result<Vec<_>, _>>()?;
        let mut constant = fixed.constant;
        if self.statics.is_some() {
            constant = 0;
            coefficients.push(1);
            nodes.push(self.new_static(fixed.into_term()));
        }
        Ok(self.add(Op::Sum(constant, coefficients), nodes))
    }
}

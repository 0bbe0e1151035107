//! From terms to the nodes of a contract.

use super::group::Group;
use super::instance::{Instance, is_value, sequence};
use super::{Refusal, full_fact, ill_formed, is_library_type, not_known};
use crate::term::{Head, ItemId, ItemRef, Printer, Sort, Substitution, Term};
use mpds_contract::{self as contract, Cast, Constructor, Contract, Data, Member, NodeId, Op};
use mpds_syntax::Span;
use mpds_syntax::ast::ItemKind;
use rustc_hash::FxHashMap;

/// The instances of one kind of declaration that the protocol reaches, in the order of first use.
#[derive(Default)]
struct Reached {
    /// With the step that first uses each.
    instances: Vec<(usize, Option<Span>)>,
    places: FxHashMap<usize, u32>,
}

impl Reached {
    fn place(&mut self, instance: usize, step: Option<Span>) -> u32 {
        *self.places.entry(instance).or_insert_with(|| {
            self.instances.push((instance, step));
            self.instances.len() as u32 - 1
        })
    }
}

/// The translation of a service's own type. The rest of its contract follows from this.
#[derive(PartialEq)]
pub struct Outset {
    cast: ItemId,
    statics: Vec<contract::Sort>,
    steps: String,
    services: Vec<u32>,
    instances: Vec<usize>,
}

pub struct Translator<'g, 'a> {
    group: &'g mut Group<'a>,
    /// The service is in another's payload, so the monitor computes its statics.
    is_carried: bool,
    /// The step that is being translated.
    step: Option<Span>,
    contract: Contract,
    /// The declaration that is being translated.
    within: Option<Instance>,
    /// The variables in scope, outermost first.
    bound: Vec<u64>,
    /// Within the service's own type: the statics so far, by the nodes that stand for them.
    pub statics: Option<FxHashMap<u32, Term>>,
    cast_item: ItemId,
    protocols: Reached,
    data: Reached,
}

fn sort_of(term: &Term) -> contract::Sort {
    match term.symbol().map(|symbol| symbol.sort.clone()).or_else(|| term.sort()) {
        Some(Sort::Nat) if term.symbol().is_some() => contract::Sort::Nat,
        Some(Sort::Int | Sort::Nat) => contract::Sort::Int,
        Some(Sort::Bool) => contract::Sort::Bool,
        Some(Sort::Role) => contract::Sort::Role,
        Some(Sort::Set) => contract::Sort::Set,
        Some(Sort::Type) => contract::Sort::Type,
        Some(Sort::VType) => contract::Sort::VType,
        Some(Sort::SType) => contract::Sort::SType,
        _ => contract::Sort::Function,
    }
}

/// A contract leaves hidden casts out, and writes out the roles of any that it needs.
fn is_kept(term: &&Term) -> bool {
    term.sort() != Some(Sort::Cast)
}

/// The fact of an `exists`, saying that each `nat` is not negative: the canonical text does not tell one from an `int`.
fn with_signs(binders: &[Term], fact: &Term) -> Term {
    let signs = binders.iter().filter(|binder| binder.binder().sort == Sort::Nat).map(Term::non_negative);
    let unsaid = signs.filter(|sign| !fact.conjuncts().iter().any(|part| part.same(sign)));
    Term::all(unsaid.chain([fact.clone()]))
}

impl<'g, 'a> Translator<'g, 'a> {
    /// Translates a `Service` type, but not the declarations that it uses.
    pub fn begin(group: &'g mut Group<'a>, service: &Term, step: Option<Span>) -> Result<Self, Refusal> {
        let (cast, session) = (service.arg(0), service.arg(2));
        let Some(info) = cast.cast_info() else { return Err(not_known(group.span, "its cast")) };
        let members =
            info.members.iter().map(|member| Member { name: member.name.to_string(), family: member.family.is_some() });
        let contract = Contract {
            title: Printer::default().show(session),
            cast: Cast { name: info.item.name.to_string(), members: members.collect() },
            ..Contract::default()
        };
        let (within, bound, protocols, data) = Default::default();
        let (statics, cast_item) = (Some(FxHashMap::default()), info.item.id);
        let is_carried = !service.is(group.outermost);
        let mut translator =
            Translator { group, is_carried, step, contract, within, bound, statics, cast_item, protocols, data };
        translator.contract.steps = translator.term(session)?;
        Ok(translator)
    }

    /// With the terms of the statics.
    pub fn into_outset(mut self) -> (Outset, Vec<Term>) {
        let (statics, mut services) = (self.bind_statics(), Vec::new());
        let steps = self.contract.node_text(self.contract.steps, &mut services);
        let instances = self.protocols.instances.iter().chain(&self.data.instances).map(|used| used.0).collect();
        (Outset { cast: self.cast_item, statics: self.contract.statics, steps, services, instances }, statics)
    }

    pub fn finish(mut self) -> Result<Contract, Refusal> {
        self.bind_statics();
        let own_nodes = self.contract.nodes.len();
        // Each kind of declaration can reach the other.
        loop {
            if let Some(&(instance, _)) = self.protocols.instances.get(self.contract.protocols.len()) {
                let (item, binding) = self.enter(instance);
                let steps = self.term(&binding.apply(self.group.globals.steps(item)))?;
                self.contract.protocols.push(steps);
            } else if let Some(&(instance, step)) = self.data.instances.get(self.contract.data.len()) {
                self.step = step;
                let data = self.data_type(instance)?;
                self.contract.data.push(data);
            } else {
                self.contract.sort_operands(own_nodes);
                return Ok(self.contract);
            }
        }
    }

    /// Makes the statics the outermost variables of the service's steps, and gives their terms. They all look alike
    /// while the operands are sorted, and are numbered only then.
    fn bind_statics(&mut self) -> Vec<Term> {
        self.contract.sort_operands(0);
        let (mut terms, mut statics) = (self.statics.take().unwrap_or_default(), Vec::new());
        let mut pending = vec![self.contract.steps];
        while let Some(node) = pending.pop() {
            statics.extend(terms.remove(&node.0).map(|term| (term, node)));
            pending.extend(self.contract[node].args.iter().rev());
        }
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

    /// Gives the declaration, and what to substitute in it.
    fn enter(&mut self, instance: usize) -> (ItemId, Substitution) {
        let instance = self.group.instance(instance).clone();
        let (item, header) = (instance.item, self.group.globals.known_header(instance.item));
        let binding = header.binding(instance.args.as_deref().unwrap_or_default());
        self.bound = instance.params.iter().filter(is_kept).map(|param| param.binder().id).collect();
        self.within = Some(instance);
        (item, binding)
    }

    fn data_type(&mut self, instance: usize) -> Result<Data, Refusal> {
        let (globals, (item, binding)) = (self.group.globals, self.enter(instance));
        let mut constructors = Vec::new();
        for constructor in globals.constructors(item) {
            let mut fields = Vec::new();
            for (place, declared) in constructor.fields.iter().enumerate() {
                let node = self.term(&binding.apply(declared))?;
                let name = constructor.field_names.get(place).map(|name| name.name.to_string());
                fields.push((name.unwrap_or_default(), node));
            }
            let fact = self.quoted(&binding.apply(&full_fact(globals, item, &constructor.fact)))?;
            constructors.push(Constructor { name: constructor.name.name.to_string(), fact, fields });
        }
        Ok(Data { name: globals.item(item).ast.name.name.to_string(), constructors })
    }

    /// The instance that a use of a declaration calls for, and the arguments of that.
    fn instance(&mut self, item: ItemId, args: &[Term]) -> Result<(usize, Vec<Term>), Refusal> {
        let params = &self.group.globals.known_header(item).params;
        let generic = (Instance { item, params: params.clone(), args: None }, args.to_vec());
        let args = &args[..params.len().min(args.len())];
        let (instance, args) = match self.group.specialised.contains(&item) && self.are_spelled_out(args)? {
            true => Instance::specialised(item, args),
            false => generic,
        };
        Ok((self.group.number(instance)?, args))
    }

    /// Whether the terms have no variables but values. If not, the contract is void.
    fn are_spelled_out(&mut self, terms: &[Term]) -> Result<bool, Refusal> {
        self.group.spend(terms.iter().map(|term| term.size() as usize).sum())?;
        let mut variables = terms.iter().flat_map(|term| term.free_variables(|_| true));
        variables.find(|variable| !is_value(variable)).map_or(Ok(true), |variable| self.need(&variable).map(|()| false))
    }

    /// The compiler must know what this variable stands for. It will in the next round, if that is a parameter.
    pub fn need(&mut self, variable: &Term) -> Result<(), Refusal> {
        let name = Printer::default().show(variable);
        match &self.within {
            Some(Instance { item, params, args: None }) if params.iter().any(|param| param.same(variable)) => {
                self.group.specialised.insert(*item);
                Ok(())
            }
            _ if variable.symbol().is_some_and(|symbol| self.bound.contains(&symbol.id)) => {
                let message = format!("the protocol of a service cannot depend on `{name}` in this way");
                let error = ill_formed(self.step, self.group.span, message);
                let error =
                    error.note("a service in a payload, and the cast of `all` or `~`, must be known in advance");
                Err(Box::new(error.help(format!("make `{name}` a parameter of a declared protocol"))))
            }
            _ => Err(self.refuse_unknown(variable)),
        }
    }

    pub fn add(&mut self, op: Op, args: Vec<NodeId>) -> NodeId {
        self.contract.add(op, args, String::new())
    }

    pub fn node<'t>(&mut self, op: Op, args: impl IntoIterator<Item = &'t Term>) -> Result<NodeId, Refusal> {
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
    /// so that `P(3)` meets `P(k)` where `k` is 3. Of one that the program cannot pass exactly, the operands are.
    pub fn is_static(&mut self, term: &Term) -> bool {
        self.statics.is_some()
            && is_value(term)
            && !term.any_free(&mut |variable| self.bound.contains(&variable.binder().id))
            && (self.is_carried || (self.group.can_pass)(term))
    }

    pub fn new_static(&mut self, term: Term) -> NodeId {
        let node = self.add(Op::Variable(self.bound.len() as u32), Vec::new());
        self.statics.get_or_insert_default().insert(node.0, term);
        node
    }

    pub fn term(&mut self, term: &Term) -> Result<NodeId, Refusal> {
        self.group.spend(1)?;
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
                None => Err(self.refuse_unknown(term)),
            },
            Head::Lambda => self.body(term).map(|body| self.add(Op::Lambda, vec![body])),
            _ => self.node(Op::Apply, term.args()),
        }
    }

    /// A sequence becomes one node, however it nests.
    fn steps(&mut self, steps: &Term) -> Result<NodeId, Refusal> {
        let (mut nodes, outer) = (Vec::new(), self.step);
        for next in sequence(steps) {
            if matches!(next.head(), Head::Var(_) | Head::Apply) {
                nodes.push(self.binding(&next)?);
                continue;
            }
            self.step = next.span().or(outer);
            let node = self.one_step(&next)?;
            self.contract.nodes[node.0 as usize].text = Printer::default().step(&next);
            nodes.push(node);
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
                let (instance, args) = self.instance(item.id, args)?;
                let place = self.protocols.place(instance, self.step);
                return self.node(Op::Protocol(place), &args);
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
            Head::Data(item) => return self.data(item, ty.args()),
            Head::Service => return self.service(ty),
            Head::Never => return self.ty(&Term::exists(Vec::new(), Term::truth(false), Term::unit())),
            Head::Exists => {
                let (binders, rest) = ty.args().split_at(ty.binders().len());
                let fact = with_signs(binders, &rest[0]);
                let nodes =
                    self.under(binders, |this| Ok::<_, Refusal>(vec![this.quoted(&fact)?, this.term(&rest[1])?]))?;
                return Ok(self.add(Op::Exists(binders.iter().filter(is_kept).map(sort_of).collect()), nodes));
            }
            Head::Chan => {
                return Err(self.cannot_carry("an endpoint", "start the other session through a service of its own"));
            }
            _ => return Err(self.cannot_carry("a function", "send data that says what to do, such as an enum")),
        };
        self.node(op, ty.args())
    }

    fn data(&mut self, item: &ItemRef, args: &[Term]) -> Result<NodeId, Refusal> {
        let globals = self.group.globals;
        let built_in = [
            ("std.bytes", "Bytes", Op::Bytes),
            ("std.prelude", "Failure", Op::Failure),
            ("std.map", "Map", Op::Map),
            ("std.set", "Set", Op::Set),
        ];
        if let Some((.., op)) =
            built_in.into_iter().find(|(module, name, _)| is_library_type(globals, item, module, name))
        {
            return self.node(op, args);
        }
        if matches!(globals.item(item.id).ast.kind, ItemKind::ExternType { .. }) {
            return Err(self.cannot_carry(&format!("a `{}`", item.name), "send the data that you get from it"));
        }
        let (instance, args) = self.instance(item.id, args)?;
        let place = self.data.place(instance, self.step);
        self.node(Op::Data(place), &args)
    }

    fn service(&mut self, ty: &Term) -> Result<NodeId, Refusal> {
        if !self.are_spelled_out(std::slice::from_ref(ty))? {
            return Ok(self.add(Op::Tuple, Vec::new()));
        }
        let (number, statics) = self.group.service(ty, self.step)?;
        self.node(Op::Service(number), [ty.arg(1)].into_iter().chain(ty.arg(0).cast_parts().1).chain(&statics))
    }

    pub fn refuse_unknown(&self, term: &Term) -> Refusal {
        not_known(self.group.span, &format!("`{}`", Printer::default().show(term)))
    }

    fn cannot_carry(&self, what: &str, help: &str) -> Refusal {
        let error = ill_formed(self.step, self.group.span, format!("the protocol of a service cannot carry {what}"));
        Box::new(error.note("a party of a service may be on another machine").help(help))
    }
}

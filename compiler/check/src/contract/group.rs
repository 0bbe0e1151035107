//! The contracts of one call of `service`: its own, and those of the services that its payloads can hold.

use super::instance::Instance;
use super::translate::{Outset, Translator};
use super::{MOST_NODES, Refusal, too_large};
use crate::decl::Globals;
use crate::term::{ItemId, Term};
use mpds_contract::Contract;
use mpds_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// How many kinds of service, and how many shapes of one declaration, a protocol may reach. Only one that uses itself
/// with ever larger types comes near.
const MOST_KINDS: usize = 256;

/// Tells whether the program can compute a static, to a value that stands for no other.
pub type CanPass<'a> = &'a mut dyn FnMut(&Term) -> bool;

pub struct Group<'a> {
    pub globals: &'a Globals<'a>,
    pub outermost: &'a Term,
    pub can_pass: CanPass<'a>,
    /// The call of `service`.
    pub span: Span,
    /// The number of the first contract.
    first: usize,
    /// The type of each service, and what tells it from the others.
    services: Vec<(Term, Outset)>,
    instances: Vec<Instance>,
    by_item: FxHashMap<ItemId, Vec<usize>>,
    /// The declarations that have been found to need it.
    pub specialised: FxHashSet<ItemId>,
    /// How many nodes have been made.
    effort: usize,
}

/// The contracts, which refer to each other by numbers from `first` on, and the statics of the first of them.
pub fn contracts(
    globals: &Globals,
    service: &Term,
    span: Span,
    first: usize,
    can_pass: CanPass,
) -> Result<(Vec<Contract>, Vec<Term>), Refusal> {
    let mut specialised = FxHashSet::default();
    // A declaration shows that it must be specialised only once it has been used. That round's contracts are void.
    loop {
        let (known, (services, instances, by_item)) = (specialised.len(), Default::default());
        let mut group = Group {
            globals,
            outermost: service,
            can_pass,
            span,
            first,
            services,
            instances,
            by_item,
            specialised,
            effort: 0,
        };
        let (_, statics) = group.service(service, None)?;
        let mut contracts = Vec::new();
        while let Some(ty) = group.services.get(contracts.len()).map(|(ty, _)| ty.clone()) {
            contracts.push(Translator::begin(&mut group, &ty, None)?.finish()?);
        }
        specialised = group.specialised;
        if specialised.len() == known {
            return Ok((contracts, statics));
        }
    }
}

impl Group<'_> {
    /// The number of the contract of a `Service` type, and its statics. `step` carries it.
    pub fn service(&mut self, ty: &Term, step: Option<Span>) -> Result<(u32, Vec<Term>), Refusal> {
        let (outset, statics) = Translator::begin(self, ty, step)?.into_outset();
        let place = self.services.iter().position(|(_, known)| *known == outset).unwrap_or(self.services.len());
        if place == self.services.len() {
            self.make_room(place)?;
            self.services.push((ty.clone(), outset));
        }
        Ok(((self.first + place) as u32, statics))
    }

    /// The number of an instance.
    pub fn number(&mut self, instance: Instance) -> Result<usize, Refusal> {
        let known = self.by_item.get(&instance.item).map_or(&[][..], Vec::as_slice);
        let is_same = |other: &Instance| other.args.is_some() == instance.args.is_some() && other.same(&instance);
        if let Some(&number) = known.iter().find(|&&number| is_same(&self.instances[number])) {
            return Ok(number);
        }
        self.make_room(known.len())?;
        self.by_item.entry(instance.item).or_default().push(self.instances.len());
        self.instances.push(instance);
        Ok(self.instances.len() - 1)
    }

    pub fn instance(&self, number: usize) -> &Instance {
        &self.instances[number]
    }

    pub fn spend(&mut self, nodes: usize) -> Result<(), Refusal> {
        self.effort += nodes;
        if self.effort > MOST_NODES { Err(too_large(self.span)) } else { Ok(()) }
    }

    fn make_room(&self, kinds: usize) -> Result<(), Refusal> {
        if kinds < MOST_KINDS {
            return Ok(());
        }
        let message = format!("the protocol of this service carries more than {MOST_KINDS} kinds of service");
        Err(Box::new(Diagnostic::new(Code::Limit, self.span, message)))
    }
}

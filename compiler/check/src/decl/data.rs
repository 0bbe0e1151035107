//! What the values of a type hold, and in which parameters a data type is covariant.

use super::{Globals, graph};
use crate::term::{Head, ItemId, Sort, SymbolKind, Term};
use mpds_syntax::ast::ItemKind;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Holding {
    /// Using it moves it.
    pub owned: bool,
    /// It must be used.
    pub linear: bool,
    /// It may hold something of the outside world, such as a file.
    pub handle: bool,
}

impl Holding {
    const LINEAR: Holding = Holding { owned: true, linear: true, handle: false };
    const ANYTHING: Holding = Holding { owned: true, linear: true, handle: true };

    fn with(self, other: Holding) -> Holding {
        Holding {
            owned: self.owned | other.owned,
            linear: self.linear | other.linear,
            handle: self.handle | other.handle,
        }
    }
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Summary {
    /// Whatever its arguments are.
    always: Holding,
    /// For each parameter, whether values of that type are among the fields.
    holds: Vec<bool>,
    invariant: Vec<bool>,
}

fn holding(ty: &Term, table: &[Summary], of_variable: &mut dyn FnMut(&Term) -> Holding) -> Holding {
    let mut of_all = |start: Holding, parts: &mut dyn Iterator<Item = &Term>| {
        parts.fold(start, |sum, part| sum.with(holding(part, table, of_variable)))
    };
    match ty.head() {
        Head::Chan => Holding::LINEAR,
        Head::Function(_) if ty.is_once() => Holding::LINEAR,
        Head::Array => of_all(Holding { owned: true, ..Holding::default() }, &mut ty.args()[..1].iter()),
        Head::Tuple => of_all(Holding::default(), &mut ty.args().iter()),
        Head::Exists => of_all(Holding::default(), &mut ty.args().last().into_iter()),
        Head::Data(item) => {
            let summary = &table[item.id.0 as usize];
            of_all(
                summary.always,
                &mut ty.args().iter().zip(&summary.holds).filter(|(_, held)| **held).map(|(arg, _)| arg),
            )
        }
        Head::Var(_) | Head::Apply if ty.sort() == Some(Sort::VType) => of_variable(ty),
        _ => Holding::default(),
    }
}

fn mark_invariant(ty: &Term, covariant: bool, table: &[Summary], params: &[Term], invariant: &mut [bool]) {
    if let Some(place) = params.iter().position(|param| ty.symbol() == param.symbol()) {
        invariant[place] |= !covariant;
    }
    for (place, arg) in ty.args().iter().enumerate().filter(|(_, arg)| arg.has_variables()) {
        let passes = match ty.head() {
            Head::Tuple | Head::Exists => true,
            Head::Function(_) => place == ty.binders().len() + 1,
            Head::Data(item) => !table[item.id.0 as usize].invariant[place],
            _ => false,
        };
        mark_invariant(arg, covariant && passes, table, params, invariant);
    }
}

fn data_named_in(ty: &Term, found: &mut Vec<usize>) {
    if let Head::Data(item) = ty.head() {
        found.push(item.id.0 as usize);
    }
    ty.args().iter().for_each(|arg| data_named_in(arg, found));
}

impl Globals<'_> {
    /// An unknown that inference has not solved holds nothing yet.
    pub fn holding(&self, ty: &Term) -> Holding {
        let mut of_variable = |variable: &Term| match variable.symbol() {
            Some(symbol) if symbol.kind == SymbolKind::Unknown => Holding::default(),
            _ => Holding::ANYTHING,
        };
        holding(ty, self.data_summaries(), &mut of_variable)
    }

    pub fn is_covariant(&self, id: ItemId, place: usize) -> bool {
        !self.data_summaries()[id.0 as usize].invariant[place]
    }

    fn data_summaries(&self) -> &[Summary] {
        self.data.get().expect("data types are summarised before anything is checked")
    }

    fn fields(&self, id: ItemId) -> impl Iterator<Item = &Term> {
        let constructors = self.item(id).constructors.get().into_iter().flatten();
        constructors.flat_map(|constructor| &constructor.fields)
    }

    pub(super) fn summarise_data(&self) -> Vec<Summary> {
        let params = |id: ItemId| self.item(id).header.get().map_or(&[][..], |header| &header.params);
        let mut table = Vec::new();
        let mut edges = vec![Vec::new(); self.items.len()];
        for id in self.item_ids() {
            let external = match self.item(id).ast.kind {
                ItemKind::ExternType { owned, .. } => Some(owned),
                _ => None,
            };
            let is_type = || params(id).iter().map(|param| param.binder().sort.is_type());
            table.push(Summary {
                always: Holding { owned: external == Some(true), linear: false, handle: external == Some(true) },
                holds: is_type().map(|is_type| is_type && external.is_some()).collect(),
                invariant: is_type().map(|is_type| !is_type || external.is_some()).collect(),
            });
            self.fields(id).for_each(|field| data_named_in(field, &mut edges[id.0 as usize]));
        }
        graph::settle(&edges, |index| {
            let id = ItemId(index as u32);
            let mut summary = table[index].clone();
            for field in self.fields(id) {
                let mut of_variable = |variable: &Term| match params(id).iter().position(|param| param.same(variable)) {
                    Some(place) => {
                        summary.holds[place] = true;
                        Holding::default()
                    }
                    None => Holding::ANYTHING,
                };
                summary.always = holding(field, &table, &mut of_variable).with(summary.always);
                mark_invariant(field, true, &table, params(id), &mut summary.invariant);
            }
            std::mem::replace(&mut table[index], summary) != table[index]
        });
        table
    }
}

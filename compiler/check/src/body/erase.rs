//! What is left of types and variables when the proofs are erased.

use crate::checker::Checker;
use crate::decl::Globals;
use crate::term::{Head, Term};
use mpds_core::{DataId, LocalId, Ownership, Ty};
use mpds_syntax::ast::{ItemKind, Name};

pub struct Local {
    name: Name,
    /// Of each value that it is given.
    types: Vec<Term>,
    borrowed: bool,
}

pub fn erase(globals: &Globals<'_>, ty: &Term, params: &[Term]) -> Ty {
    let inner = |ty: &Term| match erase(globals, ty, params) {
        Ty::Never => Ty::Any,
        other => other,
    };
    match ty.head() {
        Head::Never => Ty::Never,
        Head::Int => Ty::Int,
        Head::Bool => Ty::Bool,
        Head::Float => Ty::Float,
        Head::String => Ty::String,
        Head::Tuple if ty.args().is_empty() => Ty::Unit,
        Head::Tuple => Ty::Tuple(ty.args().iter().map(inner).collect()),
        Head::Data(data) => {
            let args = globals.known_header(data.id).params.iter().zip(ty.args());
            let types = args.filter(|(param, _)| param.binder().sort.is_type()).map(|(_, arg)| inner(arg));
            match globals.item(data.id).ast.kind {
                ItemKind::ExternType { .. } => Ty::Extern(types.collect()),
                _ => Ty::Data(DataId(globals.item(data.id).number), types.collect()),
            }
        }
        Head::Service => Ty::Opaque,
        Head::Array => Ty::Array(Box::new(inner(ty.arg(0)))),
        Head::Chan => Ty::Endpoint,
        Head::Function(_) => Ty::Function,
        Head::Exists => erase(globals, ty.shape(), params),
        _ => params.iter().position(|param| param.same(ty)).map_or(Ty::Any, |place| Ty::Param(place as u32)),
    }
}

/// What two types have in common.
fn common(left: Ty, right: Ty) -> Ty {
    let pairwise =
        |left: Vec<Ty>, right: Vec<Ty>| left.into_iter().zip(right).map(|(left, right)| common(left, right)).collect();
    match (left, right) {
        (left, right) if left == right => left,
        (Ty::Never, other) | (other, Ty::Never) => other,
        (Ty::Array(left), Ty::Array(right)) => Ty::Array(Box::new(common(*left, *right))),
        (Ty::Data(id, left), Ty::Data(other, right)) if id == other => Ty::Data(id, pairwise(left, right)),
        (Ty::Tuple(left), Ty::Tuple(right)) if left.len() == right.len() => Ty::Tuple(pairwise(left, right)),
        _ => Ty::Any,
    }
}

impl Checker<'_> {
    pub(super) fn erased(&self, ty: &Term) -> Ty {
        erase(self.globals, &self.resolve(ty), &self.body.type_params)
    }

    pub(super) fn new_local(&mut self, name: &str, ty: &Term, borrowed: bool) -> LocalId {
        self.body.locals.push(Local { name: name.into(), types: vec![ty.clone()], borrowed });
        LocalId(self.body.locals.len() as u32 - 1)
    }

    /// The locals of a function, once inference has found out all that it will.
    pub(super) fn finished_locals(&mut self) -> Vec<mpds_core::Local> {
        let mut locals = std::mem::take(&mut self.body.locals);
        self.body.later_local_types.drain(..).for_each(|(local, ty)| locals[local.index()].types.push(ty));
        locals.into_iter().map(|local| self.finished_local(local)).collect()
    }

    fn finished_local(&self, local: Local) -> mpds_core::Local {
        let ty = local.types.iter().map(|ty| self.erased(ty)).fold(Ty::Never, common);
        let holdings: Vec<_> = local.types.iter().map(|ty| self.globals.holding(&self.resolve(ty))).collect();
        let ownership = match () {
            () if local.borrowed => Ownership::Borrowed,
            () if holdings.iter().any(|holding| holding.handle) => Ownership::Scoped,
            () if holdings.iter().any(|holding| holding.owned) => Ownership::Owned,
            () => Ownership::Copied,
        };
        mpds_core::Local { name: local.name.into(), ty, ownership }
    }
}

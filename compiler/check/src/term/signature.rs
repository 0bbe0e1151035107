//! Function types, unpacked.

use super::{Head, Substitution, Term};
use mpds_syntax::ast::Name;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    Value,
    /// `&T`
    Lent,
    /// `&T => U`
    Retyped,
}

#[derive(Clone, Debug)]
pub struct Param {
    pub name: Option<Name>,
    pub passing: Passing,
    /// With its hidden statics turned into binders of the function, if it has a name or is borrowed.
    pub ty: Term,
    /// What a borrow gives back.
    pub back: Term,
    pub written: Term,
}

impl Param {
    pub fn by_value(ty: Term) -> Param {
        Param { name: None, passing: Passing::Value, back: Term::unit(), written: ty.clone(), ty }
    }

    pub fn is_borrowed(&self) -> bool {
        self.passing != Passing::Value
    }
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub once: bool,
    /// Every static parameter. Each comes after those that its cast mentions.
    pub binders: Vec<Term>,
    /// The places in `binders` of those written in brackets.
    pub explicit: Arc<[usize]>,
    pub params: Vec<Param>,
    /// With the facts of the binders' sorts and of the parameters' types.
    pub requires: Term,
    pub result: Term,
}

/// What of a [`Signature`] is not a term. The node's arguments are the binders, `requires`, the result, and the three
/// types of each parameter.
#[derive(Debug)]
pub struct Shape {
    once: bool,
    pub(super) binders: usize,
    explicit: Arc<[usize]>,
    params: Vec<(Option<Name>, Passing)>,
}

impl PartialEq for Shape {
    fn eq(&self, other: &Shape) -> bool {
        (self.once, self.binders) == (other.once, other.binders)
            && self.params.iter().map(|param| param.1).eq(other.params.iter().map(|param| param.1))
    }
}

impl Signature {
    pub fn plain(once: bool, params: Vec<Param>, result: Term) -> Signature {
        Signature { once, binders: Vec::new(), explicit: Arc::new([]), params, requires: Term::truth(true), result }
    }

    pub fn to_term(&self) -> Term {
        let shape = Shape {
            once: self.once,
            binders: self.binders.len(),
            explicit: self.explicit.clone(),
            params: self.params.iter().map(|param| (param.name.clone(), param.passing)).collect(),
        };
        let mut args = self.binders.clone();
        args.extend([self.requires.clone(), self.result.clone()]);
        args.extend(self.params.iter().flat_map(|param| [&param.ty, &param.back, &param.written]).cloned());
        Term::raw(Head::Function(Arc::new(shape)), args)
    }

    /// With the substitution applied to everything but the binders, which are dropped.
    pub fn instantiated(&self, substitution: &Substitution) -> Signature {
        let param = |param: &Param| {
            let ty = substitution.apply(&param.ty);
            let like_ty = |other: &Term| if other.is(&param.ty) { ty.clone() } else { substitution.apply(other) };
            let (back, written) = (like_ty(&param.back), like_ty(&param.written));
            Param { name: param.name.clone(), passing: param.passing, ty, back, written }
        };
        Signature {
            requires: substitution.apply(&self.requires),
            ..Signature::plain(self.once, self.params.iter().map(param).collect(), substitution.apply(&self.result))
        }
    }
}

impl Term {
    pub fn is_once(&self) -> bool {
        matches!(self.head(), Head::Function(shape) if shape.once)
    }

    pub fn signature(&self) -> Option<Signature> {
        let Head::Function(shape) = self.head() else { return None };
        let (binders, rest) = self.args().split_at(shape.binders);
        let params = shape.params.iter().zip(rest[2..].chunks(3)).map(|((name, passing), types)| Param {
            name: name.clone(),
            passing: *passing,
            ty: types[0].clone(),
            back: types[1].clone(),
            written: types[2].clone(),
        });
        Some(Signature {
            once: shape.once,
            binders: binders.to_vec(),
            explicit: shape.explicit.clone(),
            params: params.collect(),
            requires: rest[0].clone(),
            result: rest[1].clone(),
        })
    }
}

//! The values of a contract's variables, as one party knows them.

use super::sets::RoleSet;
use mpds_contract::{NodeId, Role, Sort};
use std::sync::{Arc, OnceLock};

#[derive(Clone, Default)]
pub enum Static {
    /// Never seen by this party, or undefined, or past 128 bits. Nothing that depends on it passes a check.
    #[default]
    Unknown,
    Int(i128),
    Bool(bool),
    Role(Role),
    /// A role of the family at this place, with an unknown index.
    SomeOf(u32),
    Set(Arc<RoleSet>),
    Hidden(Arc<Hidden>),
    /// `coefficient * hidden + constant`, for a hidden static that was not yet revealed when this was computed.
    Scaled {
        hidden: Arc<Hidden>,
        coefficient: i64,
        constant: i64,
    },
    /// A type, steps or a function.
    Closure(NodeId, Scope),
}

/// What a `pick` or an `exists` binds: a number or a truth that a message may reveal.
pub struct Hidden {
    pub sort: Sort,
    /// This party picked it. The local code knows the value, so a peer must not be the one to supply it.
    pub ours: bool,
    pub value: OnceLock<Static>,
}

impl Static {
    pub fn hidden(sort: Sort, ours: bool) -> Static {
        match sort {
            Sort::Int | Sort::Nat | Sort::Bool => {
                Static::Hidden(Arc::new(Hidden { sort, ours, value: OnceLock::new() }))
            }
            _ => Static::Unknown,
        }
    }

    /// The value of a hidden static that has been revealed; any other as it is.
    pub fn revealed(&self) -> &Static {
        match self {
            Static::Hidden(hidden) => hidden.value.get().unwrap_or(self),
            _ => self,
        }
    }

    pub fn int(&self) -> Option<i128> {
        match self.revealed() {
            Static::Int(value) => Some(*value),
            Static::Scaled { hidden, coefficient, constant } => {
                hidden.value.get()?.int()?.checked_mul((*coefficient).into())?.checked_add((*constant).into())
            }
            _ => None,
        }
    }

    pub fn truth(&self) -> Option<bool> {
        if let Static::Bool(value) = self.revealed() { Some(*value) } else { None }
    }

    /// `None` unless both are known.
    pub fn equals(&self, other: &Static) -> Option<bool> {
        match (self.revealed(), other.revealed()) {
            (Static::Bool(left), Static::Bool(right)) => Some(left == right),
            (Static::Role(left), Static::Role(right)) => Some(left == right),
            (Static::Set(left), Static::Set(right)) => Some(left == right),
            _ => Some(self.int()? == other.int()?),
        }
    }
}

/// `coefficient * hidden + constant`, while it is being summed.
#[derive(Default)]
pub struct Linear {
    pub constant: i128,
    pub coefficient: i128,
    pub hidden: Option<Arc<Hidden>>,
}

impl Linear {
    /// `None` if the sum is not of that form.
    pub fn add(&mut self, factor: i128, value: &Static) -> Option<()> {
        let (hidden, coefficient, constant) = match (value.int(), value) {
            (Some(known), _) => (None, 0, known),
            (_, Static::Hidden(hidden)) => (Some(hidden), 1, 0),
            (_, Static::Scaled { hidden, coefficient, constant }) => (Some(hidden), *coefficient, (*constant).into()),
            _ => return None,
        };
        if let Some(hidden) = hidden {
            Arc::ptr_eq(self.hidden.get_or_insert_with(|| hidden.clone()), hidden).then_some(())?;
            self.coefficient = self.coefficient.checked_add(factor.checked_mul(coefficient.into())?)?;
        }
        self.constant = self.constant.checked_add(factor.checked_mul(constant)?)?;
        Some(())
    }

    pub fn into_static(self) -> Option<Static> {
        let Some(hidden) = self.hidden.filter(|_| self.coefficient != 0) else {
            return Some(Static::Int(self.constant));
        };
        let (coefficient, constant) = (self.coefficient.try_into().ok()?, self.constant.try_into().ok()?);
        Some(Static::Scaled { hidden, coefficient, constant })
    }
}

/// The variables in scope, innermost first. Scopes share their tails.
#[derive(Clone, Default)]
pub struct Scope(Option<Arc<Binding>>);

struct Binding {
    value: Static,
    outer: Scope,
    height: usize,
}

impl Scope {
    pub fn of(values: impl IntoIterator<Item = Static>) -> Scope {
        values.into_iter().fold(Scope::default(), Scope::with)
    }

    pub fn with(self, value: Static) -> Scope {
        let captured = if let Static::Closure(_, scope) = &value { scope.height() } else { 0 };
        let height = 1 + self.height().max(captured);
        Scope(Some(Arc::new(Binding { value, outer: self, height })))
    }

    pub fn with_hidden(self, sorts: &[Sort]) -> Scope {
        sorts.iter().fold(self, |scope, &sort| scope.with(Static::hidden(sort, false)))
    }

    pub fn get(&self, index: u32) -> &Static {
        let mut bindings = std::iter::successors(self.0.as_deref(), |binding| binding.outer.0.as_deref());
        bindings.nth(index as usize).map_or(&Static::Unknown, |binding| binding.value.revealed())
    }

    pub fn is(&self, other: &Scope) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    /// The longest chain of bindings that it keeps alive.
    pub fn height(&self) -> usize {
        self.0.as_ref().map_or(0, |binding| binding.height)
    }
}

/// A peer's choices can make the chains long, so they are freed without recursion.
impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        if self.0.is_some() {
            self.release();
        }
    }
}

impl Scope {
    fn release(&mut self) {
        let mut captured = Vec::new();
        let mut next = self.0.take();
        while let Some(binding) = next.take().or_else(|| captured.pop()) {
            if let Some(mut binding) = Arc::into_inner(binding) {
                next = binding.outer.0.take();
                if let Static::Closure(_, scope) = &mut binding.value {
                    captured.extend(scope.0.take());
                }
            }
        }
    }
}

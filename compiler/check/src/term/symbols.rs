//! Sorts, and the variables that have them.

use mpds_syntax::ast::{self, Name};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sort {
    Int,
    Nat,
    Bool,
    Role,
    Set,
    Type,
    VType,
    SType,
    /// Of the hidden casts. Users cannot write it.
    Cast,
    Function(Arc<[Sort]>, Arc<Sort>),
}

impl Sort {
    pub fn written(sort: &ast::Sort) -> Sort {
        match sort {
            ast::Sort::Int => Sort::Int,
            ast::Sort::Nat => Sort::Nat,
            ast::Sort::Bool => Sort::Bool,
            ast::Sort::Role => Sort::Role,
            ast::Sort::Set => Sort::Set,
            ast::Sort::Type => Sort::Type,
            ast::Sort::VType => Sort::VType,
            ast::Sort::SType => Sort::SType,
            ast::Sort::Function(params, result) => {
                Sort::Function(params.iter().map(Sort::written).collect(), Arc::new(Sort::written(result)))
            }
        }
    }

    pub fn is_int(&self) -> bool {
        matches!(self, Sort::Int | Sort::Nat)
    }

    pub fn is_type(&self) -> bool {
        matches!(self, Sort::Type | Sort::VType)
    }

    /// Whether its terms lie within a cast.
    pub fn has_cast(&self) -> bool {
        match self {
            Sort::Role | Sort::Set | Sort::SType => true,
            Sort::Function(params, result) => result.has_cast() || params.iter().any(Sort::has_cast),
            _ => false,
        }
    }

    /// Whether it has members that another sort of the same shape lacks.
    pub fn is_wider_than(&self, other: &Sort) -> bool {
        match (self, other) {
            (Sort::VType, Sort::Type) | (Sort::Int, Sort::Nat) => true,
            (Sort::Function(takes, gives), Sort::Function(given, wanted)) => {
                given.iter().zip(takes.iter()).any(|(given, taken)| given.is_wider_than(taken))
                    || gives.is_wider_than(wanted)
            }
            _ => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Rigid,
    /// Stands for any value while two binders are compared, so it must not leak into an older unknown.
    Skolem,
    /// An unknown that inference may solve.
    Unknown,
}

/// A variable. Younger symbols have greater ids, which is how scopes are compared.
#[derive(Debug)]
pub struct Symbol {
    pub id: u64,
    pub name: Name,
    /// The first program variable that held this value: the better name in a message.
    pub alias: OnceLock<Name>,
    pub sort: Sort,
    pub kind: SymbolKind,
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Symbol) -> bool {
        self.id == other.id
    }
}

/// An id that is greater than that of every symbol so far, and less than that of every later one.
pub fn next_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

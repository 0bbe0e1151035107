//! Statics of every sort, types and session types among them, as one immutable tree.
//!
//! A node is a head and its arguments, so substitution and traversal are written once. Build nodes with the
//! constructors of the sibling modules, which keep arithmetic and sets in a normal form.

mod arithmetic;
mod print;
mod propositions;
mod roles;
mod sessions;
mod shortcuts;
mod signature;
mod substitute;
mod symbols;
mod types;

pub use print::Printer;
pub use roles::{CastInfo, Members};
pub use sessions::{Front, Suspended};
pub use signature::{Param, Passing, Signature};
pub use substitute::Substitution;
pub use symbols::{Sort, Symbol, SymbolKind, next_id};
pub use types::Opened;

use mpds_syntax::Span;
use mpds_syntax::ast::Name;
use std::cell::OnceCell;
use std::sync::{Arc, OnceLock};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ItemId(pub u32);

#[derive(Clone, Debug, PartialEq)]
pub struct ItemRef {
    pub id: ItemId,
    pub name: Name,
    /// How many of its arguments are written; the hidden ones follow.
    pub written: usize,
    /// It is a plain value whose one argument is its length, as `Bytes(n)`. That is forgotten where an `Int`'s index is.
    pub is_measured: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    NotEqual,
}

/// What a node is. The comments give its arguments.
#[derive(Clone, Debug, PartialEq)]
pub enum Head {
    /// Of any sort. It has been reported, and fits everything.
    Error,
    /// `[cast]` if its sort has one.
    Var(Arc<Symbol>),
    /// `[variables.., body]`
    Lambda,
    /// `[function, arguments..]`
    Apply,

    /// A constant, and a coefficient for each argument.
    Sum(i128, Box<[i128]>),
    /// A sum whose normal form would overflow.
    Add,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
    Abs,

    Truth(bool),
    Compare(Comparison),
    Not,
    And,
    Or,
    Iff,
    /// `[role, set]`
    In,
    SameRole,
    SameSet,
    Subset,
    SameCast,

    /// `[arguments.., the size of each family..]`
    Cast(Arc<CastInfo>),
    /// `[index]` if the member is a family.
    Role(Arc<CastInfo>, u32),
    /// A set of plain members.
    Members(Arc<CastInfo>, Members),
    SetOf,
    /// `[lo, hi]`
    Slice(Arc<CastInfo>, u32),
    /// `[cast]`
    All,
    Union,
    Intersection,
    Difference,

    Never,
    Float,
    String,
    /// `[value]`, or `[]` for any.
    Int,
    /// `[value]`, or `[]` for any.
    Bool,
    Tuple,
    Data(ItemRef),
    /// `[element, length]`
    Array,
    /// `[cast, roles, session]`
    Chan,
    /// `[cast, accepting role, session]`
    Service,
    /// `[variables.., fact, type]`
    Exists,
    /// See [`Signature`].
    Function(Arc<signature::Shape>),

    /// No steps.
    Done,
    Then,
    /// The same as its body with these arguments. It stops substitution, so that a step costs the same in a long
    /// protocol as in a short one.
    Lazy(Arc<Suspended>),
    /// `[arguments.., hidden arguments.., cast]`
    Named(ItemRef),
    /// `[from, to, payload]`
    Message,
    /// `[from, payload]`
    Broadcast,
    /// `[at, lambda]`. A pick that was put off may only mention symbols older than the id.
    Pick(Option<u64>),
    /// `[at, guard, steps, guard, steps..]`, sorted by label.
    Choice(Arc<[Name]>),
    /// `[condition, then, otherwise]`
    If,
    /// `[lo, hi, lambda]`
    For,
    /// `[at]`
    End,
}

/// Nearly all nodes have at most three arguments, and so take one allocation.
type Args = smallvec::SmallVec<[Term; 3]>;

#[derive(Debug)]
struct Node {
    head: Head,
    args: Args,
    span: Option<Span>,
    size: u32,
    has_variables: bool,
    has_unknowns: bool,
    has_error: bool,
}

#[derive(Clone, Debug)]
pub struct Term(Arc<Node>);

impl Term {
    /// A node just as given.
    pub fn raw(head: Head, args: impl IntoIterator<Item = Term>) -> Term {
        Term::placed(head, args.into_iter().collect(), None)
    }

    fn placed(head: Head, args: Args, span: Option<Span>) -> Term {
        let mut node = Node {
            size: 1,
            has_variables: matches!(head, Head::Var(_)),
            has_unknowns: matches!(&head, Head::Var(symbol) if symbol.kind == SymbolKind::Unknown),
            has_error: matches!(head, Head::Error) || matches!(&head, Head::Lazy(lazy) if lazy.body.has_error()),
            head,
            args,
            span,
        };
        for arg in &node.args {
            node.size = node.size.saturating_add(arg.0.size);
            node.has_variables |= arg.0.has_variables;
            node.has_unknowns |= arg.0.has_unknowns;
            node.has_error |= arg.0.has_error;
        }
        Term(Arc::new(node))
    }

    /// The commonest leaves are made once for each thread.
    pub fn leaf(head: Head) -> Term {
        thread_local!(static COMMON: [OnceCell<Term>; 8] = const { [const { OnceCell::new() }; 8] });
        let slot = match head {
            Head::Truth(value) => usize::from(value),
            Head::Done => 2,
            Head::Tuple => 3,
            Head::Int => 4,
            Head::Never => 5,
            Head::Error => 6,
            Head::Sum(0, _) => 7,
            _ => return Term::raw(head, []),
        };
        COMMON.with(|common| common[slot].get_or_init(|| Term::raw(head, [])).clone())
    }

    pub fn error() -> Term {
        Term::leaf(Head::Error)
    }

    pub fn variable(name: impl Into<Name>, sort: Sort, kind: SymbolKind, cast: Option<Term>) -> Term {
        let symbol = Symbol { id: next_id(), name: name.into(), alias: OnceLock::new(), sort, kind };
        Term::raw(Head::Var(Arc::new(symbol)), cast)
    }

    /// A new rigid variable of a sort that has no cast.
    pub fn fresh(name: impl Into<Name>, sort: Sort) -> Term {
        Term::variable(name, sort, SymbolKind::Rigid, None)
    }

    /// The same term, remembering where it was written.
    pub fn at(&self, span: Span) -> Term {
        Term::placed(self.0.head.clone(), self.0.args.clone(), Some(span))
    }

    pub fn head(&self) -> &Head {
        &self.0.head
    }

    pub fn args(&self) -> &[Term] {
        &self.0.args
    }

    pub fn arg(&self, index: usize) -> &Term {
        &self.0.args[index]
    }

    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    /// The number of nodes, with shared ones counted each time.
    pub fn size(&self) -> u32 {
        self.0.size
    }

    pub fn has_variables(&self) -> bool {
        self.0.has_variables
    }

    pub fn has_unknowns(&self) -> bool {
        self.0.has_unknowns
    }

    pub fn has_error(&self) -> bool {
        self.0.has_error
    }

    pub fn is_error(&self) -> bool {
        matches!(self.0.head, Head::Error)
    }

    pub fn is(&self, other: &Term) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub fn symbol(&self) -> Option<&Arc<Symbol>> {
        match self.head() {
            Head::Var(symbol) => Some(symbol),
            _ => None,
        }
    }

    /// The symbol of a term that is known to be a variable, such as a binder.
    pub fn binder(&self) -> &Arc<Symbol> {
        self.symbol().expect("a binder is a variable")
    }

    pub fn unknown(&self) -> Option<&Arc<Symbol>> {
        self.symbol().filter(|symbol| symbol.kind == SymbolKind::Unknown)
    }

    /// The variables that this node binds in its other arguments.
    pub fn binders(&self) -> &[Term] {
        let count = match self.head() {
            Head::Lambda => self.args().len() - 1,
            Head::Exists => self.args().len() - 2,
            Head::Function(shape) => shape.binders,
            _ => 0,
        };
        &self.args()[..count]
    }

    /// `None` for an error.
    pub fn sort(&self) -> Option<Sort> {
        use Head::*;
        Some(match self.head() {
            Error => return None,
            Var(symbol) => symbol.sort.clone(),
            Lambda => Sort::Function(
                self.binders().iter().map(|binder| binder.binder().sort.clone()).collect(),
                Arc::new(self.args().last()?.sort()?),
            ),
            Apply => match self.arg(0).sort()? {
                Sort::Function(_, result) => (*result).clone(),
                _ => return None,
            },
            Sum(..) | Add | Multiply | Divide | Remainder | Min | Max | Abs => Sort::Int,
            Truth(_) | Compare(_) | Not | And | Or | Iff | In | SameRole | SameSet | Subset | SameCast => Sort::Bool,
            Cast(_) => Sort::Cast,
            Role(..) => Sort::Role,
            Members(..) | SetOf | Slice(..) | All | Union | Intersection | Difference => Sort::Set,
            Never | Float | String | Int | Bool | Tuple | Data(_) | Array | Chan | Service | Exists | Function(_) => {
                Sort::VType
            }
            Done | Then | Lazy(_) | Named(_) | Message | Broadcast | Pick(_) | Choice(_) | If | For | End => {
                Sort::SType
            }
        })
    }

    /// Whether the two are written alike, apart from the names of bound variables.
    pub fn same(&self, other: &Term) -> bool {
        self.same_under(other, &mut Vec::new())
    }

    fn same_under(&self, other: &Term, bound: &mut Vec<(u64, u64)>) -> bool {
        if self.is(other) && bound.iter().all(|(left, right)| left == right) {
            return true;
        }
        if self.size() != other.size() || self.args().len() != other.args().len() {
            return false;
        }
        if let (Some(left), Some(right)) = (self.symbol(), other.symbol()) {
            return match bound.iter().rfind(|pair| pair.0 == left.id || pair.1 == right.id) {
                Some(pair) => *pair == (left.id, right.id) && Term::all_same(self.args(), other.args(), bound),
                None => left.id == right.id,
            };
        }
        if self.head() != other.head() {
            return false;
        }
        let outer = bound.len();
        let mut sorts_agree = true;
        for (left, right) in self.binders().iter().zip(other.binders()) {
            sorts_agree &= left.binder().sort == right.binder().sort;
            bound.push((left.binder().id, right.binder().id));
        }
        let same = sorts_agree && Term::all_same(self.args(), other.args(), bound);
        bound.truncate(outer);
        same
    }

    fn all_same(left: &[Term], right: &[Term], bound: &mut Vec<(u64, u64)>) -> bool {
        left.iter().zip(right).all(|(left, right)| left.same_under(right, bound))
    }

    /// Whether a free variable satisfies the test.
    pub fn any_free(&self, test: &mut dyn FnMut(&Term) -> bool) -> bool {
        if !self.has_variables() {
            return false;
        }
        let binders = self.binders();
        if binders.is_empty() {
            return (self.symbol().is_some() && test(self)) || self.args().iter().any(|arg| arg.any_free(test));
        }
        let mut outside = |var: &Term| !binders.iter().any(|binder| binder.binder() == var.binder()) && test(var);
        self.args().iter().any(|arg| arg.any_free(&mut outside))
    }

    /// Each free variable that passes the test, once, oldest first.
    pub fn free_variables(&self, keep: impl Fn(&Symbol) -> bool) -> Vec<Term> {
        let mut found = Vec::new();
        self.any_free(&mut |var| {
            if keep(var.binder()) {
                found.push(var.clone());
            }
            false
        });
        found.sort_by_key(|var| var.binder().id);
        found.dedup_by_key(|var| var.binder().id);
        found
    }

    pub fn mentions(&self, variable: &Term) -> bool {
        self.any_free(&mut |var| var.binder() == variable.binder())
    }

    /// Whether it mentions a symbol made after `id`.
    pub fn mentions_since(&self, id: u64) -> bool {
        self.any_free(&mut |var| var.binder().id > id)
    }
}

//! The checked program, with its proofs erased: what the checker hands to code generation.
//!
//! Evaluation is strict, and in the order in which the fields of a node are declared. Nothing here can go wrong except
//! by overflow, stack exhaustion or a panic: indices, divisors, matches and protocols have been proved.

mod expr;

pub use expr::*;
use mpds_syntax::Span;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// Indexes [`Program::functions`].
    FunctionId,
    /// Indexes [`Program::data`].
    DataId,
    /// Indexes [`Program::casts`].
    CastId,
    /// Indexes [`Function::locals`].
    LocalId,
    /// Names a loop within its function.
    LoopId
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The user's functions, and those of the library that they reach.
    pub functions: Vec<Function>,
    pub data: Vec<Data>,
    pub casts: Vec<Cast>,
    /// The protocols of services. No two have the same fingerprint.
    pub contracts: Vec<mpds_contract::Contract>,
    pub main: Option<Main>,
    /// The `test` blocks of the main file, as functions without parameters.
    pub tests: Vec<(String, FunctionId)>,
}

#[derive(Clone, Debug)]
pub struct Main {
    /// Its parameters are `Int`s, `Float`s, `Bool`s and `String`s.
    pub function: FunctionId,
    /// For the usage line: each parameter's name, and its type as written.
    pub params: Vec<(String, String)>,
    /// What the arguments must satisfy (`Nat`s, `where`s and `requires`), if anything: its text, and a function from
    /// the same parameters to a `Bool`.
    pub precondition: Option<(String, FunctionId)>,
}

/// What is left of a type. Values of types that the checker found equal have the same `Ty`, up to `Param` and `Any`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Ty {
    /// Of an expression that yields no value, such as `return`. It fits wherever any type is expected.
    Never,
    Unit,
    Bool,
    /// Also a role: see [`Primitive::Role`].
    Int,
    Float,
    String,
    /// Of two or more, or of one.
    Tuple(Vec<Ty>),
    /// With its `type` and `vtype` arguments.
    Data(DataId, Vec<Ty>),
    Array(Box<Ty>),
    Function,
    Endpoint,
    /// A value that only the VM looks into: a role set, a cast, a service, a failure.
    Opaque,
    /// An `extern type`, with its type arguments.
    Extern(Vec<Ty>),
    /// The type parameter at this place in the enclosing function or data type.
    Param(u32),
    /// A type that is not known, such as one that another party picked.
    Any,
}

/// A struct or an enum.
#[derive(Clone, Debug)]
pub struct Data {
    pub name: String,
    pub constructors: Vec<Constructor>,
}

#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: String,
    pub fields: Vec<Ty>,
}

#[derive(Clone, Debug)]
pub struct Cast {
    pub name: String,
    pub members: Vec<CastMember>,
}

#[derive(Clone, Debug)]
pub struct CastMember {
    pub name: String,
    /// `Worker[k]`, as opposed to `Boss`.
    pub family: bool,
}

#[derive(Clone, Debug)]
pub struct Function {
    /// With its module, except in the main file: `fib`, `shop.seller.sell`, `std.array.push`.
    pub name: String,
    pub span: Span,
    pub params: Vec<LocalId>,
    pub result: Ty,
    /// Those of the closures inside it too.
    pub locals: Vec<Local>,
    /// `None` for an `extern fn`, which is known by its name: an instruction, a built-in or a host function.
    pub body: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Ty,
    pub ownership: Ownership,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ownership {
    /// Immutable data. Nobody can tell when it is freed, or whether a callee borrows it.
    Copied,
    /// It may hold arrays or endpoints. No reference to it may stay behind once it is moved or taken apart, because
    /// a failure cancels an endpoint by freeing it.
    Owned,
    /// Owned, and it may hold a handle such as a file, so unless moved it lives until its block ends or makes a tail call.
    Scoped,
    /// A `&` parameter, or a part of a value that something else owns. It is never assigned, moved or captured.
    Borrowed,
}

//! Expressions and patterns.

use crate::{CastId, DataId, FunctionId, LocalId, LoopId, Ty};
use mpds_syntax::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Generic code and its callers see one value at different types, so the representation may change wherever a
    /// value flows between this and the declared type of a parameter, result, field, element or local.
    pub ty: Ty,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    String(String),
    /// Copies a local or, if it is owned, lends it to the node above.
    Local(LocalId),
    /// Takes an owned local, which is not read again before it is assigned.
    Move(LocalId),
    /// Moves a field out of an owned local, along a path of tuple and struct fields. This changes the local as an
    /// `Assign` would, and the field is not read again before it is assigned.
    Take {
        local: LocalId,
        path: Vec<Projection>,
    },
    Tuple(Vec<Expr>),
    Construct {
        data: DataId,
        constructor: u32,
        fields: Vec<Expr>,
    },
    Array(Vec<Expr>),
    /// Of a tuple or a struct. It copies or lends the field.
    Field(Box<Expr>, u32),
    /// Copies or lends an element. The index is in bounds.
    Index {
        array: Box<Expr>,
        index: Box<Expr>,
    },
    Primitive(Primitive, Vec<Expr>),
    Session(SessionOp, Vec<Expr>),
    /// An argument for a `Borrowed` parameter is lent. If it is a temporary, it is freed after the call.
    Call {
        function: FunctionId,
        type_args: Vec<Ty>,
        args: Vec<Expr>,
    },
    /// Calls a function value. `borrowed` tells which arguments are lent, and agrees with the closure's parameters.
    CallValue {
        callee: Box<Expr>,
        args: Vec<Expr>,
        borrowed: Vec<bool>,
    },
    /// Captures its free locals by value, and takes those that are `moved`. A named function that is used as a value
    /// is a closure that calls it.
    Closure {
        moved: Vec<LocalId>,
        params: Vec<LocalId>,
        body: Box<Expr>,
    },
    /// Has the value of the last expression, or `()` if there is none, and drops the values of the others.
    Block(Vec<Expr>),
    /// Always directly in a `Block`, which is the scope of its locals. The pattern matches.
    Let(Pattern, Box<Expr>),
    /// Stores into a local or a part of it, and frees what was there. An array on the path is changed in place; a
    /// tuple or struct is changed as a value, so other copies stay as they are. Indices are `Local`s or `Int`s.
    Assign {
        value: Box<Expr>,
        local: LocalId,
        path: Vec<Projection>,
    },
    /// `&&` and `||` are `If`s too.
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// Some arm matches. A guard only reads what its pattern binds, so a failed guard leaves the value whole.
    Match {
        scrutinee: Box<Expr>,
        arms: Vec<Arm>,
    },
    Loop {
        id: LoopId,
        body: Box<Expr>,
    },
    /// The bounds are evaluated once, and the body does not assign `variable`.
    For {
        id: LoopId,
        variable: LocalId,
        lo: Box<Expr>,
        hi: Box<Expr>,
        inclusive: bool,
        body: Box<Expr>,
    },
    /// Copies each element to `variable` or, if that is `Owned` or `Scoped`, moves it out of the array.
    ForEach {
        id: LoopId,
        array: Box<Expr>,
        variable: LocalId,
        body: Box<Expr>,
    },
    Break(LoopId, Box<Expr>),
    Continue(LoopId),
    /// From the innermost closure, or else the function.
    Return(Box<Expr>),
    /// The checker proved that control never gets here.
    Unreachable,
}

/// The body of both traversals, which differ only in mutability.
macro_rules! visit_children {
    ($kind:expr, $visit:ident) => {{
        use ExprKind::*;
        match $kind {
            Unit | Bool(_) | Int(_) | Float(_) | String(_) | Local(_) | Move(_) | Take { .. } => {}
            Continue(_) | Unreachable => {}
            Tuple(all) | Array(all) | Primitive(_, all) | Session(_, all) | Block(all) => {
                all.into_iter().for_each($visit)
            }
            Construct { fields: all, .. } | Call { args: all, .. } => all.into_iter().for_each($visit),
            Field(only, _) | Let(_, only) | Break(_, only) | Return(only) => $visit(only),
            Closure { body, .. } | Loop { body, .. } => $visit(body),
            Index { array, index: second } | ForEach { array, body: second, .. } => {
                $visit(array);
                $visit(second);
            }
            If { condition: first, then: second, otherwise: third }
            | For { lo: first, hi: second, body: third, .. } => {
                $visit(first);
                $visit(second);
                $visit(third);
            }
            CallValue { callee, args, .. } => {
                $visit(callee);
                args.into_iter().for_each($visit);
            }
            Assign { value, path, .. } => {
                $visit(value);
                for projection in path {
                    if let Projection::Index(_, index) = projection {
                        $visit(index);
                    }
                }
            }
            Match { scrutinee, arms } => {
                $visit(scrutinee);
                for Arm { guard, body, .. } in arms {
                    guard.into_iter().for_each(&mut *$visit);
                    $visit(body);
                }
            }
        }
    }};
}

impl Expr {
    /// Visits the expressions directly below this one, in the order of evaluation.
    pub fn for_each_child<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        visit_children!(&self.kind, visit)
    }

    pub fn for_each_child_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        visit_children!(&mut self.kind, visit)
    }
}

/// With the type of what is looked into. That of the local may say less, since it holds for all its values.
#[derive(Clone, Debug)]
pub enum Projection {
    Field(Ty, u32),
    Index(Ty, Expr),
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Wildcard,
    /// Binds the value, which must also match the inner pattern.
    Bind(LocalId, Box<Pattern>),
    Bool(bool),
    /// From the first to the second, both included.
    Int(i64, i64),
    Float(f64),
    String(String),
    Tuple(Vec<Pattern>),
    Construct {
        data: DataId,
        constructor: u32,
        fields: Vec<Pattern>,
    },
    /// Each alternative binds the same locals.
    Or(Vec<Pattern>),
}

/// An operation whose operands' types select the variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    // On `Int`s, where overflow is a failure and a divisor is not zero, and on `Float`s.
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Negate,
    // On `Int`s.
    Min,
    Max,
    Abs,
    /// As in Rust, bits are shifted out freely, and an amount outside `0..64` is an overflow.
    ShiftLeft,
    ShiftRight,
    // On `Int`s and `Bool`s.
    BitAnd,
    BitOr,
    BitXor,
    Not,
    // On `Int`s, `Float`s, `Bool`s and `String`s.
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    IntToFloat,
    /// Saturates, and makes 0 of NaN.
    FloatToInt,
    BoolToInt,
    /// Joins the text of any number of `String`s, `Int`s, `Float`s and `Bool`s.
    Concat,
    /// Of a lent array.
    Length,
    /// Fails the thread with a message.
    Panic,
    /// A role of the cast member at this place: `[]` for a plain one, `[index]` for one of a family. It is an `Int`
    /// that does not depend on the cast's size, and equal roles are equal `Int`s.
    Role(u32),
    /// `[roles..]`
    SetOf,
    /// `[lo, hi]` of the family at this place. The bounds may be any `Int`s.
    SetSlice(u32),
    SetUnion,
    SetIntersection,
    /// Within all roles that there could be. A session keeps only those of its cast.
    SetComplement,
    /// `[set, role]`
    SetContains,
    /// `[sizes..]`, one for each family. A negative size is 0. It is also the set of all its roles.
    Cast(CastId),
}

/// An operation on sessions, with its operands. An endpoint that is not used up is lent, as a `Local`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionOp {
    /// `[cast]`
    Open,
    /// `[cast, the child's set, closure]`
    Fork,
    /// `[endpoint, the child's set, closure]`
    Split,
    /// `[endpoint, endpoint]`, both used up.
    Cut,
    /// `[endpoint]`, used up.
    Elim,
    /// `[endpoint, from, to, value]`
    Send,
    /// `[endpoint, from, to]`
    Receive,
    /// `[endpoint, from, value]`. A choice is a broadcast of its label's place among the labels sorted by name.
    Broadcast,
    /// `[endpoint, from]`
    ReceiveBroadcast,
    /// `[endpoint, at]`, used up.
    Close,
    /// `[endpoint, at]`, used up.
    Wait,
    /// `[name, cast, accepting role, statics..]`. The number indexes [`crate::Program::contracts`].
    Service(u32),
    /// `[service, role, closure]`
    Request,
    /// `[service]`
    Accept,
}

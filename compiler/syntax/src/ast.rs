//! The abstract syntax tree. What could not be parsed is an `Error` node, and has been reported.

use crate::Span;
pub use smol_str::SmolStr as Name;

#[derive(Clone, Debug, PartialEq)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Module {
    /// The `//!` comments.
    pub doc: String,
    pub imports: Vec<Import>,
    pub items: Vec<Item>,
}

/// `import a.b;`, or `import a.b.{X, y};` if there are `names`.
#[derive(Clone, Debug)]
pub struct Import {
    pub path: Vec<Ident>,
    pub names: Option<Vec<Ident>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Item {
    /// For a `test`, the text of its string.
    pub name: Ident,
    pub public: bool,
    /// The `///` comments above it.
    pub doc: String,
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ItemKind {
    Function(Box<Function>),
    Roles {
        params: Vec<StaticParam>,
        members: Vec<CastMember>,
    },
    Protocol {
        params: Vec<StaticParam>,
        cast: Option<Static>,
        requires: Option<Static>,
        steps: Vec<Step>,
    },
    /// The one constructor has the struct's name.
    Struct {
        params: Vec<StaticParam>,
        constructor: Constructor,
    },
    Enum {
        params: Vec<StaticParam>,
        constructors: Vec<Constructor>,
    },
    /// `extern type Bytes;` or `extern owned type Map(K: type, V: type);`, which the VM implements.
    ExternType {
        params: Vec<StaticParam>,
        owned: bool,
    },
    Alias {
        params: Vec<StaticParam>,
        body: Static,
    },
    Const {
        ty: Static,
        value: Expr,
    },
    Test {
        body: Block,
    },
}

/// `Boss`, or `Worker[k]` if it has a size.
#[derive(Clone, Debug)]
pub struct CastMember {
    pub name: Ident,
    pub size: Option<Static>,
}

/// `Dot`, `Square(Float)` or `Move { x: Int }`, each with an optional `where`.
#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: Ident,
    pub fields: Vec<Field>,
    pub fact: Option<Static>,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: Option<Ident>,
    pub ty: Static,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub proof: bool,
    pub signature: Signature,
    pub decreases: Option<Static>,
    /// `None` for `extern fn name(..) -> T;`.
    pub body: Option<Block>,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub statics: Vec<StaticParam>,
    pub params: Vec<Param>,
    pub result: Option<Static>,
    /// Several, separated by commas, are joined with `&&`.
    pub requires: Option<Static>,
}

#[derive(Clone, Debug)]
pub struct Param {
    /// Function types may leave it out.
    pub pattern: Option<Pattern>,
    pub ty: ParamType,
}

/// `T`, `&T` or `&T => U`.
#[derive(Clone, Debug)]
pub struct ParamType {
    pub ty: Static,
    pub borrowed: bool,
    pub given_back: Option<Static>,
}

/// `n: nat`, or `m: nat where m <= n`.
#[derive(Clone, Debug)]
pub struct StaticParam {
    pub name: Ident,
    pub sort: Sort,
    pub fact: Option<Static>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Int,
    Nat,
    Bool,
    Role,
    Set,
    Type,
    VType,
    SType,
    Function(Vec<Sort>, Box<Sort>),
}

/// A static of any sort. Types are statics too, and only the checker tells the sorts apart.
#[derive(Clone, Debug)]
pub struct Static {
    pub kind: StaticKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StaticKind {
    Int(i128),
    Bool(bool),
    /// `_`
    Infer,
    All,
    Name(Name),
    /// `module.Name`, `a.len` in `a.len()`, `point.x` or `pair.0`.
    Member(Box<Static>, Ident),
    Apply(Box<Static>, Vec<Static>),
    /// `Worker[i]`
    Index(Box<Static>, Box<Static>),
    /// `Worker[lo..hi]`
    Slice(Box<Static>, Box<Static>, Box<Static>),
    Set(Vec<Static>),
    /// `()`, `(A,)`, `(A, B)`. Mere grouping leaves no node.
    Tuple(Vec<Static>),
    Unary(UnaryOp, Box<Static>),
    Binary(BinaryOp, Box<Static>, Box<Static>),
    /// `P; Q`, right-associative and loosest of all. It stands only inside parentheses or brackets.
    Then(Box<Static>, Box<Static>),
    Protocol(Vec<Step>),
    /// `|i: int| body`
    Lambda(Vec<StaticParam>, Box<Static>),
    /// `(x: T)`, `(x: T where p)` or `(T where p)`.
    Refined {
        binder: Option<Ident>,
        base: Box<Static>,
        fact: Option<Box<Static>>,
    },
    Exists(Vec<StaticParam>, Box<Static>),
    Function {
        once: bool,
        signature: Box<Signature>,
    },
    Error,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub kind: StepKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StepKind {
    /// `to` is `None` for `*`.
    Message {
        from: Static,
        to: Option<Static>,
        payload: Static,
    },
    Pick {
        param: StaticParam,
        at: Static,
    },
    Choice {
        at: Static,
        branches: Vec<Branch>,
    },
    If {
        condition: Static,
        then: Vec<Step>,
        otherwise: Vec<Step>,
    },
    /// `lo..=hi` has `hi + 1`.
    For {
        variable: Ident,
        lo: Static,
        hi: Static,
        body: Vec<Step>,
    },
    Call(Static),
    End {
        at: Static,
    },
    Error,
}

#[derive(Clone, Debug)]
pub struct Branch {
    pub label: Ident,
    pub guard: Option<Static>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Negate,
    Not,
    /// `~`, in statics only.
    Complement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    And,
    Or,
    /// `r in R`, in statics only. It binds as a comparison does.
    In,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub tail: Option<Box<Expr>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Let(Box<Let>),
    /// `let static x = c.exify();`
    LetStatic {
        name: Ident,
        value: Expr,
    },
    /// An expression and its `;`, or a block-like one that needs none.
    Expr(Expr),
}

#[derive(Clone, Debug)]
pub struct Let {
    /// `var`
    pub mutable: bool,
    pub pattern: Pattern,
    pub ty: Option<Static>,
    pub value: Expr,
    /// `let pattern = value else { .. };`
    pub otherwise: Option<Block>,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// A `-` right before the digits is part of the literal. `'a'` and `b'a'` are the character's number.
    Int(i64),
    Float(f64),
    Bool(bool),
    String(String),
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    /// `"a ${x}"`: string literals and the expressions between them.
    Interpolation(Vec<Expr>),
    Name(Name),
    /// `point.x`, `pair.0` or `module.name`.
    Member(Box<Expr>, Ident),
    /// `f::[Int, 3]`
    Instantiate(Box<Expr>, Vec<Static>),
    /// `x.f(a)` is a call whose callee is a `Member`, or an `Instantiate` of one.
    Call(Box<Expr>, Vec<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Tuple(Vec<Expr>),
    Array(Vec<Expr>),
    /// `Point { x: 1, y, ..base }`, with `y` written out as `y: y`.
    Struct {
        path: Vec<Ident>,
        fields: Vec<(Ident, Expr)>,
        base: Option<Box<Expr>>,
    },
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Cast(Box<Expr>, Box<Static>),
    /// `value?`
    Propagate(Box<Expr>),
    /// `place = value`, or `place += value` with an operator.
    Assign {
        place: Box<Expr>,
        op: Option<BinaryOp>,
        value: Box<Expr>,
    },
    Closure {
        params: Vec<(Pattern, Option<ParamType>)>,
        result: Option<Box<Static>>,
        body: Box<Expr>,
    },
    Block(Block),
    If {
        condition: Box<Expr>,
        then: Block,
        otherwise: Option<Box<Expr>>,
    },
    /// Also stands for `if let`, and for the body of the `Loop` that stands for `while let`.
    Match(Box<Expr>, Vec<Arm>),
    Offer(Box<Expr>, Vec<Arm>),
    Loop(Box<Loop>),
    Break {
        label: Option<Ident>,
        value: Option<Box<Expr>>,
    },
    Continue {
        label: Option<Ident>,
    },
    Return(Option<Box<Expr>>),
    /// Text that reads as a static: a condition of an `if` in a `proof fn`, or the last argument of a call named
    /// `unify`. If it also reads as an expression, that is `value`, since a file may have a `unify` of its own.
    Static {
        term: Box<Static>,
        value: Option<Box<Expr>>,
    },
    Error,
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Loop {
    /// `'outer:`, without its quote.
    pub label: Option<Ident>,
    /// It was written as a labelled block, and so ends with a `break`.
    pub is_block: bool,
    pub head: LoopHead,
    pub invariants: Vec<Invariant>,
    pub body: Block,
}

#[derive(Clone, Debug)]
pub enum LoopHead {
    Forever,
    While(Expr),
    Range { variable: Pattern, lo: Expr, hi: Expr, inclusive: bool },
    Each { pattern: Pattern, array: Expr },
}

#[derive(Clone, Debug)]
pub enum Invariant {
    Type(Ident, Static),
    Fact(Static),
}

#[derive(Clone, Debug)]
pub struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum PatternKind {
    Wildcard,
    /// `..` among the fields of a tuple or a constructor.
    Rest,
    /// One name is a constructor, a constant or a new variable; `module.Name` is never a variable.
    Path(Vec<Ident>),
    /// `name @ pattern`
    Bind(Ident, Box<Pattern>),
    Literal(Literal),
    /// Both ends are included, so `1..5` has 4, and an open end has the least or greatest `Int`.
    Range(i64, i64),
    Tuple(Vec<Pattern>),
    Constructor(Vec<Ident>, Vec<Pattern>),
    /// `Point { x: p, y, .. }`, with `y` written out as `y: y`.
    Struct {
        path: Vec<Ident>,
        fields: Vec<(Ident, Pattern)>,
        rest: bool,
    },
    Or(Vec<Pattern>),
    Error,
}

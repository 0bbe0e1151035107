//! The kinds of tokens and of tree nodes.

use logos::Logos;

/// Words that are keywords only in some places (`end`, `offer`, `roles`, ..) are `Ident` tokens. Every name is
/// wrapped in a `Name` node, so an `Ident` directly under any other node is such a keyword.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[rustfmt::skip]
pub enum Kind {
    #[regex(r"//[^\n]*")] LineComment,
    /// Characters that start no token. The lexer reports them, and the parser never sees them.
    Unknown,

    // Logos finds only the start of these. `lexer` scans the rest.
    #[token("/*")] BlockComment,
    #[regex("[a-zA-Z_][a-zA-Z0-9_]*")] Ident,
    #[regex("[0-9]")] Int,
    Float,
    #[token("'")] #[token("b'")] Char,
    Label,
    #[token("\"")] String,
    #[regex("r#*\"")] RawString,
    /// `"text${`
    StringHead,
    /// `}text${`
    StringMiddle,
    /// `}text"`
    StringTail,

    #[token("as")] As,
    #[token("break")] Break,
    #[token("const")] Const,
    #[token("continue")] Continue,
    #[token("else")] Else,
    #[token("enum")] Enum,
    #[token("extern")] Extern,
    #[token("false")] False,
    #[token("fn")] Fn,
    #[token("for")] For,
    #[token("if")] If,
    #[token("in")] In,
    #[token("let")] Let,
    #[token("loop")] Loop,
    #[token("match")] Match,
    #[token("pub")] Pub,
    #[token("return")] Return,
    #[token("struct")] Struct,
    #[token("true")] True,
    #[token("var")] Var,
    #[token("where")] Where,
    #[token("while")] While,

    #[token("_", priority = 3)] Underscore,
    #[token("(")] LParen,
    #[token(")")] RParen,
    #[token("[")] LBracket,
    #[token("]")] RBracket,
    #[token("{")] LBrace,
    #[token("}")] RBrace,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token("::")] ColonColon,
    #[token(".")] Dot,
    #[token("..")] DotDot,
    #[token("..=")] DotDotEq,
    #[token("->")] Arrow,
    #[token("=>")] FatArrow,
    #[token("?")] Question,
    #[token("@")] At,
    #[token("#")] Hash,
    #[token("~")] Tilde,
    #[token("!")] Bang,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("&")] Amp,
    #[token("|")] Pipe,
    #[token("^")] Caret,
    #[token("<<")] Shl,
    #[token(">>")] Shr,
    #[token("==")] EqEq,
    #[token("!=")] BangEq,
    #[token("<")] Less,
    #[token("<=")] LessEq,
    #[token(">")] Greater,
    #[token(">=")] GreaterEq,
    #[token("&&")] AmpAmp,
    #[token("||")] PipePipe,
    #[token("=")] Eq,
    #[regex(r"([-+*/%&|^]|<<|>>)=")] OperatorEq,
    Eof,

    File,
    /// Stands, empty, where something is missing, so that the other children keep their places.
    Missing,
    /// Tokens passed over after an error.
    Skipped,
    Name,
    Path,

    Import,
    ImportNames,
    FnItem,
    RolesItem,
    Members,
    CastMember,
    ProtocolItem,
    CastClause,
    StructItem,
    EnumItem,
    Constructors,
    Constructor,
    Fields,
    Field,
    TypeItem,
    ConstItem,
    TestItem,
    StaticParams,
    StaticParam,
    Sort,
    Sorts,
    Params,
    Param,
    ParamType,
    ResultClause,
    WhereClause,
    RequiresClause,
    DecreasesClause,

    Steps,
    MessageStep,
    PickStep,
    ChoiceStep,
    Branches,
    Branch,
    IfStep,
    ForStep,
    CallStep,
    EndStep,

    // Expressions, statics and patterns share the nodes that look alike.
    Literal,
    Wildcard,
    Paren,
    Tuple,
    Member,
    Call,
    Args,
    Index,
    Unary,
    Binary,
    Range,

    Set,
    ProtocolTerm,
    Lambda,
    Refined,
    Exists,
    FnType,

    Block,
    LetStatement,
    TypeClause,
    ElseClause,
    ExprStatement,
    Interpolation,
    Instantiate,
    Array,
    Record,
    RecordFields,
    RecordField,
    Rest,
    Cast,
    Propagate,
    Assign,
    Closure,
    IfExpr,
    LetCondition,
    MatchExpr,
    Arms,
    Arm,
    Guard,
    LoopExpr,
    InvariantClause,
    Invariant,
    Jump,
    /// Holds a static, where an expression could also stand.
    OnlyStatic,
    /// Holds an expression that also reads as a static. `Tree` keeps that second reading.
    AlsoStatic,

    BindPattern,
    OrPattern,
}

impl Kind {
    pub fn is_comment(self) -> bool {
        matches!(self, Kind::LineComment | Kind::BlockComment)
    }

    pub fn is_keyword(self) -> bool {
        (Kind::As..=Kind::While).contains(&self)
    }

    pub(crate) fn is_literal(self) -> bool {
        use Kind::*;
        matches!(self, Int | Float | Char | String | RawString | True | False)
    }

    pub(crate) fn opens(self) -> bool {
        matches!(self, Kind::LParen | Kind::LBracket | Kind::LBrace | Kind::StringHead)
    }

    pub(crate) fn closes(self) -> bool {
        matches!(self, Kind::RParen | Kind::RBracket | Kind::RBrace | Kind::StringTail)
    }

    /// How tightly a binary operator binds, as in Rust. Higher is tighter.
    pub(crate) fn precedence(self) -> Option<u8> {
        use Kind::*;
        Some(match self {
            PipePipe => OR,
            AmpAmp => AND,
            EqEq | BangEq | Less | LessEq | Greater | GreaterEq | In => COMPARISON,
            Pipe => 4,
            Caret => 5,
            Amp => 6,
            Shl | Shr => 7,
            Plus | Minus => 8,
            Star | Slash | Percent => 9,
            As => 10,
            _ => return None,
        })
    }
}

pub(crate) const OR: u8 = 1;
pub(crate) const AND: u8 = 2;
pub(crate) const COMPARISON: u8 = 3;

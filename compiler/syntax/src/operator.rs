//! How the operators are written.

use crate::Kind;
use crate::ast::BinaryOp::{self, *};
use crate::ast::UnaryOp;
use logos::Logos;

#[rustfmt::skip]
const SYMBOLS: [(BinaryOp, &str); 19] = [
    (Add, "+"), (Subtract, "-"), (Multiply, "*"), (Divide, "/"), (Remainder, "%"),
    (BitAnd, "&"), (BitOr, "|"), (BitXor, "^"), (ShiftLeft, "<<"), (ShiftRight, ">>"),
    (Equal, "=="), (NotEqual, "!="), (Less, "<"), (LessEqual, "<="), (Greater, ">"), (GreaterEqual, ">="),
    (And, "&&"), (Or, "||"), (In, "in"),
];

impl BinaryOp {
    pub(crate) fn from_symbol(symbol: &str) -> Option<BinaryOp> {
        SYMBOLS.iter().find(|entry| entry.1 == symbol).map(|entry| entry.0)
    }

    pub fn symbol(self) -> &'static str {
        SYMBOLS.iter().find(|entry| entry.0 == self).expect("every operator has a symbol").1
    }

    /// From 1 for `||` to 9 for `*`.
    pub fn precedence(self) -> u8 {
        let token = Kind::lexer(self.symbol()).next().and_then(Result::ok);
        token.and_then(Kind::precedence).expect("an operator is a token with a precedence")
    }
}

impl UnaryOp {
    pub fn symbol(self) -> &'static str {
        match self {
            UnaryOp::Negate => "-",
            UnaryOp::Not => "!",
            UnaryOp::Complement => "~",
        }
    }
}

//! Patterns.

use super::Parser;
use crate::Kind::*;

impl Parser<'_> {
    pub(super) fn pattern(&mut self) {
        let mark = self.mark();
        let mut alternatives = self.eat(Pipe);
        self.single_pattern();
        while self.eat(Pipe) {
            alternatives = true;
            self.single_pattern();
        }
        if alternatives {
            self.finish(mark, OrPattern);
        }
    }

    /// A pattern with no `|` outside its brackets.
    pub(super) fn single_pattern(&mut self) {
        if self.nth(1) == Ident && (self.at_word("mut") || self.at(Var)) {
            let message = format!("a pattern cannot hold `{}`", self.nth_text(0));
            self.hint(&message, "a variable that changes is declared `var x = ..;`");
            self.leaf(Skipped);
        }
        match self.peek() {
            Underscore => self.leaf(Wildcard),
            LParen => self.paren_or_tuple(Self::pattern),
            Ident if self.nth(1) == At => self.node(BindPattern, |p| {
                p.leaf(Name);
                p.bump();
                p.nested(Self::single_pattern);
            }),
            Ident => self.named_pattern(),
            DotDot if !self.at_literal_pattern(1) => self.leaf(Rest),
            DotDot | DotDotEq => self.led(Range, Self::literal_pattern),
            _ if self.at_literal_pattern(0) => self.literal_or_range_pattern(),
            kind if kind.is_keyword() => self.path("a pattern"),
            _ => self.missing("a pattern"),
        }
    }

    fn at_literal_pattern(&self, ahead: usize) -> bool {
        self.nth(ahead).is_literal() || self.nth(ahead) == Minus
    }

    fn literal_pattern(&mut self) {
        match (self.peek(), self.nth(1)) {
            (Minus, Int | Float) => self.led(Unary, |p| p.leaf(Literal)),
            (kind, _) if kind.is_literal() => self.leaf(Literal),
            _ => self.missing("a literal"),
        }
    }

    fn literal_or_range_pattern(&mut self) {
        let mark = self.mark();
        self.literal_pattern();
        let inclusive = self.eat(DotDotEq);
        if inclusive || self.eat(DotDot) {
            if inclusive || self.at_literal_pattern(0) {
                self.literal_pattern();
            }
            self.finish(mark, Range);
        }
    }

    fn named_pattern(&mut self) {
        let mark = self.mark();
        self.path("a pattern");
        if self.at(LParen) {
            self.list(Args, ")", Self::pattern);
            self.finish(mark, Call);
        } else if self.at(LBrace) && self.at_record_fields() {
            self.record_fields(Self::pattern, |_| {});
            self.finish(mark, Record);
        }
    }
}

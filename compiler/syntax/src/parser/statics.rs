//! Statics, of which types are one sort, and their parameters.

use super::{Context, Parser};
use crate::Kind::*;
use crate::kind::{COMPARISON, OR};

impl Parser<'_> {
    pub(super) fn term(&mut self) {
        self.term_above(OR);
    }

    /// A term, or `P; Q`. Only brackets can hold this.
    pub(super) fn sequence(&mut self) {
        let mark = self.mark();
        self.term();
        if self.at(Semicolon) && matches!(self.nth(1), Ident | LParen | Underscore) {
            self.bump();
            self.nested(Self::sequence);
            self.finish(mark, Binary);
        }
    }

    fn term_above(&mut self, weakest: u8) {
        let mark = self.mark();
        self.unary_term();
        let mut previous = None;
        while let Some(precedence) = self.peek().precedence().filter(|&precedence| precedence >= weakest) {
            if self.at(As) || self.at(Pipe) && self.context.before_pipe {
                break;
            }
            self.binary_operator(previous.replace(precedence));
            self.term_above(precedence + 1);
            self.finish(mark, Binary);
        }
    }

    pub(super) fn binary_operator(&mut self, previous: Option<u8>) {
        if previous == Some(COMPARISON) && self.peek().precedence() == previous {
            self.hint("comparisons cannot be chained", "join them with `&&`: `a < b && b < c`");
        }
        self.bump();
    }

    fn unary_term(&mut self) {
        match self.peek() {
            Minus | Bang | Tilde => self.led(Unary, |p| p.nested(Self::unary_term)),
            _ => self.operand("a type or another static"),
        }
    }

    /// A type after a `:` or a `->`. It has no operators, so a `|` or a `=` ends it.
    pub(super) fn annotation(&mut self) {
        if self.at(Amp) {
            self.hint("only a parameter can be a borrow", "a borrow cannot be stored or returned; remove the `&`");
            self.bump();
        }
        self.operand("a type");
        if self.at(Less) {
            self.hint("type arguments stand in parentheses", "write `List(Int)`, not `List<Int>`");
            self.skip_while(|p| !matches!(p.peek(), Eq | LBrace | Semicolon) && !p.peek().closes());
        }
    }

    /// A static with no operator outside its brackets.
    pub(super) fn operand(&mut self, what: &str) {
        let mark = self.mark();
        if !self.nested(|p| p.atom(what)) {
            return;
        }
        loop {
            let kind = match self.peek() {
                LParen => {
                    self.list(Args, ")", Self::sequence);
                    Call
                }
                LBracket => {
                    self.subscript(|p| p.range_or(Self::term));
                    Index
                }
                _ if self.eat_dot() => {
                    self.member_name();
                    Member
                }
                _ => break,
            };
            self.finish(mark, kind);
        }
    }

    /// `lo..hi` or `lo..=hi`, or only `lo`.
    pub(super) fn range_or(&mut self, bound: fn(&mut Self)) {
        let mark = self.mark();
        bound(self);
        if self.eat(DotDot) || self.eat(DotDotEq) {
            bound(self);
            self.finish(mark, Range);
        }
    }

    /// Gives whether arguments, an index or a member may follow.
    fn atom(&mut self, what: &str) -> bool {
        match (self.peek(), self.nth(1)) {
            (Fn, _) if !self.at_item() => self.function_type(),
            (Ident, Fn) if self.at_word("once") => self.function_type(),
            (Ident, LBracket) if self.at_word("exists") && self.at_binder(2) => self.led(Exists, |p| {
                p.list(StaticParams, "]", Self::static_param);
                p.operand("a type");
            }),
            (Ident, LBrace) if self.at_word("protocol") && !self.context.before_block => {
                self.led(ProtocolTerm, Self::steps);
            }
            (Ident, _) => {
                self.leaf(Name);
                return true;
            }
            (LParen, _) => {
                self.parenthesized_term();
                return true;
            }
            (Underscore, _) => self.leaf(Wildcard),
            (LBrace, _) if !self.context.before_requires => self.list(Set, "}", Self::term),
            (Pipe, _) if !self.context.before_pipe => self.node(Lambda, |p| {
                p.list(StaticParams, "|", Self::static_param);
                p.term();
            }),
            (kind, _) if kind.is_literal() => self.leaf(Literal),
            _ => self.missing(what),
        }
        false
    }

    fn parenthesized_term(&mut self) {
        let mark = self.mark();
        let mut refined = false;
        let mut first = true;
        let counts = self.delimited(")", |p| {
            let named = p.at_binder(0);
            if named {
                p.leaf(Name);
                p.bump();
            }
            p.sequence();
            if named || p.at(Where) {
                p.where_clause();
                if !first || p.at(Comma) && p.nth(1) != RParen {
                    p.hint("a name or a `where` needs parentheses of its own", "write `((x: Int where x > 0), Bool)`");
                }
                refined = first;
            }
            first = false;
        });
        let kind = if counts == (1, 0) { Paren } else { Tuple };
        self.finish(mark, if refined { Refined } else { kind });
    }

    fn function_type(&mut self) {
        self.node(FnType, |p| {
            p.eat_word("once");
            p.bump();
            let mut binds_names = p.at(LBracket);
            if binds_names {
                p.list(StaticParams, "]", Self::static_param);
            }
            p.expect_list(Params, "(", ")", |p| {
                p.node(Param, |p| {
                    if p.nth(1) == Colon {
                        binds_names = true;
                        p.single_pattern();
                        p.bump();
                    }
                    p.param_type();
                });
            });
            // A `requires` goes to the nearest function type that has names for it to speak of.
            p.within(Context { before_requires: p.context.before_requires || binds_names, ..p.context }, |p| {
                p.result_clause();
            });
            if p.at_word("requires") && (binds_names || !p.context.before_requires) {
                p.within(Context { before_requires: false, ..p.context }, |p| p.led(RequiresClause, Self::term));
            }
        });
    }

    pub(super) fn result_clause(&mut self) {
        if self.at(Arrow) {
            self.led(ResultClause, Self::annotation);
        }
    }

    pub(super) fn where_clause(&mut self) {
        if self.at(Where) {
            self.led(WhereClause, Self::term);
        }
    }

    pub(super) fn param_type(&mut self) {
        self.node(ParamType, |p| {
            let borrowed = p.eat(Amp);
            if borrowed && p.at_word("mut") && p.nth(1) == Ident {
                p.hint("there is no `&mut`", "write `&T`: an owned value can be changed through any borrow");
                p.bump();
            }
            p.annotation();
            if p.at(FatArrow) {
                if !borrowed {
                    p.hint("only a borrow is given back", "write `&T => U`");
                }
                p.bump();
                p.annotation();
            }
            if p.at(Where) {
                p.hint(
                    "a type with a `where` stands in parentheses",
                    "write `n: (x: Int where x > 0)`, or use `requires`",
                );
            }
        });
    }

    pub(super) fn static_param(&mut self) {
        self.node(StaticParam, |p| {
            p.name("a static parameter");
            if !p.eat(Colon) {
                p.hint("a static parameter needs a sort", "write, for example, `T: type` or `n: int`");
            }
            p.sort();
            p.where_clause();
        });
    }

    fn sort(&mut self) {
        self.nested(|p| match p.peek() {
            Ident => p.leaf(Sort),
            Fn => p.led(Sort, |p| {
                p.expect_list(Sorts, "(", ")", Self::sort);
                p.expect("->");
                p.sort();
            }),
            _ => p.missing("a sort, such as `int` or `type`"),
        });
    }
}

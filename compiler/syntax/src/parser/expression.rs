//! Expressions, apart from blocks and control flow.

use super::{Context, Mark, Parser};
use crate::Kind::{self, *};
use crate::kind::OR;

impl Parser<'_> {
    pub(super) fn expression(&mut self) {
        self.nested(|p| {
            let mark = p.mark();
            p.unary();
            p.rest_of_expression(mark);
        });
    }

    /// All that may follow the first operand, which starts at `mark`.
    pub(super) fn rest_of_expression(&mut self, mark: Mark) {
        self.operators(mark, OR);
        if self.eat(DotDot) || self.eat(DotDotEq) {
            if self.at_expression() {
                self.expression_above(OR)
            } else {
                self.missing("the end of the range")
            }
            self.finish(mark, Range);
        }
        if self.eat(Eq) || self.eat(OperatorEq) {
            self.expression();
            self.finish(mark, Assign);
        }
    }

    pub(super) fn expression_above(&mut self, weakest: u8) {
        let mark = self.mark();
        self.nested(Self::unary);
        self.operators(mark, weakest);
    }

    fn operators(&mut self, mark: Mark, weakest: u8) {
        let mut previous = None;
        while let Some(precedence) = self.peek().precedence().filter(|&it| it >= weakest && !self.at(In)) {
            let kind = if self.at(As) { Cast } else { Binary };
            self.binary_operator(previous.replace(precedence));
            if kind == Cast {
                self.operand("a type")
            } else {
                self.expression_above(precedence + 1)
            }
            self.finish(mark, kind);
        }
    }

    pub(super) fn at_expression(&self) -> bool {
        match self.peek() {
            LBrace => !self.context.before_block,
            Ident | Label | StringHead | LParen | LBracket | Minus | Bang | Pipe | PipePipe => true,
            If | Match | Loop | While | For | Break | Continue | Return => true,
            kind => kind.is_literal(),
        }
    }

    fn unary(&mut self) {
        match self.peek() {
            Minus | Bang => {}
            Amp => self.hint("calls do not mark borrows", "remove the `&`: the parameter's type says that it borrows"),
            Star => self.hint("there is no `*` before a value", "a borrow is used as the value itself"),
            Tilde => self.hint("`~` applies only to sets of roles, in types", "`!` inverts the bits of an `Int`"),
            _ => {
                let mark = self.mark();
                let is_path = self.at(Ident);
                if self.primary() {
                    self.postfix(mark, is_path);
                }
                return;
            }
        }
        self.led(Unary, |p| p.nested(Self::unary));
    }

    /// Calls, members, indices and `?` after the operand at `mark`, which `is_path` if it is only names and dots.
    pub(super) fn postfix(&mut self, mark: Mark, mut is_path: bool) {
        loop {
            let kind = match self.peek() {
                LParen => self.arguments(),
                LBracket => {
                    self.subscript(Self::expression);
                    Index
                }
                Question => {
                    self.bump();
                    Propagate
                }
                ColonColon if self.nth(1) == LBracket => {
                    self.bump();
                    self.list(Args, "]", Self::sequence);
                    Instantiate
                }
                LBrace if is_path && !self.context.before_block && self.at_record_fields() => {
                    self.record_fields(Self::expression, Self::expression);
                    Record
                }
                Bang if is_path && matches!(self.nth(1), LParen | LBracket) && !self.at_line_start() => {
                    self.hint(
                        "there are no macros",
                        "remove the `!`; a string can hold values, as in `\"sum ${a + b}\"`",
                    );
                    self.leaf(Skipped);
                    continue;
                }
                _ if self.eat_dot() => {
                    self.member_name();
                    Member
                }
                _ => return,
            };
            is_path &= kind == Member;
            self.finish(mark, kind);
        }
    }

    pub(super) fn member_name(&mut self) {
        if self.at(Int) { self.leaf(Name) } else { self.name("a field or a function") }
    }

    pub(super) fn subscript(&mut self, index: fn(&mut Self)) {
        let open = self.span();
        self.bump();
        self.within(Context::default(), index);
        self.close(open, "]");
    }

    fn arguments(&mut self) -> Kind {
        let callee = self.tokens[self.position - 1];
        if &self.text[callee.start as usize..callee.end as usize] == "unify" {
            let is_last = |p: &Self| p.at(RParen) || p.at(Comma) && p.nth(1) == RParen;
            self.list(Args, ")", |p| p.expression_or_static(Self::sequence, is_last));
        } else {
            self.list(Args, ")", Self::expression);
        }
        Call
    }

    pub(super) fn at_record_fields(&self) -> bool {
        matches!((self.nth(1), self.nth(2)), (RBrace | DotDot, _) | (Ident, Colon | Comma | RBrace))
    }

    /// `{ x: value, y, ..rest }`
    pub(super) fn record_fields(&mut self, value: fn(&mut Self), rest: fn(&mut Self)) {
        self.list(RecordFields, "}", |p| {
            if p.at(DotDot) {
                p.led(Rest, rest);
                if p.at(Comma) && p.nth(1) != RBrace {
                    p.hint("nothing can follow `..`", "name the other fields before it");
                }
            } else {
                p.node(RecordField, |p| {
                    p.name("a field");
                    if p.eat(Colon) {
                        value(p);
                    }
                });
            }
        });
    }

    /// Gives whether calls and the like may follow.
    fn primary(&mut self) -> bool {
        match self.peek() {
            _ if self.at_block_like() => self.block_like(),
            Ident => self.leaf(Name),
            kind if kind.is_literal() => self.leaf(Literal),
            StringHead => self.interpolation(),
            LParen => self.paren_or_tuple(Self::expression),
            LBracket => self.list(Array, "]", |p| {
                p.expression();
                if p.at(Semicolon) && p.nth(2) == RBracket {
                    p.hint("there is no `[value; length]`", "write `array(length, value)`");
                    p.skip_while(|p| !p.at(RBracket));
                }
            }),
            kind => {
                match kind {
                    Pipe | PipePipe => self.closure(),
                    Break | Continue | Return => self.jump(),
                    _ => self.missing("an expression"),
                }
                return false;
            }
        }
        true
    }

    fn interpolation(&mut self) {
        let mut open = self.span();
        self.led(Interpolation, |p| {
            loop {
                p.within(Context::default(), Self::expression);
                let ends = |p: &Self| matches!(p.peek(), StringMiddle | StringTail);
                if !ends(p) {
                    p.unclosed(open, "`}`");
                    p.skip_while(|p| !ends(p) && !p.at_line_start());
                }
                open = p.span();
                if !p.eat(StringMiddle) {
                    break;
                }
            }
            p.eat(StringTail);
        });
    }

    fn closure(&mut self) {
        self.node(Closure, |p| {
            if !p.eat(PipePipe) {
                p.list(Params, "|", |p| {
                    p.node(Param, |p| {
                        p.single_pattern();
                        if p.eat(Colon) {
                            p.param_type();
                        }
                    });
                });
            }
            if p.at(Arrow) {
                p.before_block(Self::result_clause);
                p.block();
            } else {
                p.expression();
            }
        });
    }

    fn jump(&mut self) {
        let kind = self.peek();
        self.led(Jump, |p| {
            if kind != Return && p.nth(1) != Colon {
                p.eat(Label);
            }
            if kind != Continue && p.at_expression() {
                p.expression();
            }
        });
    }
}

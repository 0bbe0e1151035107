//! Blocks, statements, branches and loops.

use super::Parser;
use crate::Kind::*;
use crate::kind::AND;

impl Parser<'_> {
    pub(super) fn block(&mut self) {
        self.braced(Block, Self::statement);
    }

    fn statement(&mut self) {
        match self.peek() {
            Semicolon => self.bump(),
            Let | Var => self.node(LetStatement, Self::let_statement),
            _ if self.at_item() => {
                self.hint("an item cannot stand inside a function", "move it to the top level, or use a closure");
                self.node(Skipped, |p| p.nested(Self::item));
            }
            _ if self.at_expression() || matches!(self.peek(), Amp | Star | Tilde) => self.node(ExprStatement, |p| {
                if p.statement_expression() || p.at(RBrace) { _ = p.eat(Semicolon) } else { p.semicolon() }
            }),
            _ => {
                self.unexpected("a statement");
                self.semicolon();
            }
        }
    }

    fn let_statement(&mut self) {
        let is_static = self.at(Let) && self.nth_text(1) == "static" && matches!(self.nth(2), Ident | Underscore);
        self.bump();
        if is_static {
            self.bump();
            self.leaf(Name);
        } else {
            self.pattern();
            if self.at(Colon) {
                self.led(TypeClause, Self::annotation);
            }
        }
        if self.at(Semicolon) {
            self.hint(
                "a variable needs a value where it is declared",
                "write `= value`; an `if` or a `match` can give it",
            );
        }
        self.expect("=");
        self.expression();
        if self.at(Else) && !is_static {
            self.led(ElseClause, Self::block);
        }
        self.semicolon();
    }

    /// An expression that starts a statement or an arm. Gives whether it ended with its block, as in Rust.
    fn statement_expression(&mut self) -> bool {
        if !self.at_block_like() {
            self.expression();
            return false;
        }
        let mark = self.mark();
        self.nested(Self::block_like);
        let goes_on = self.at(Dot) || self.at(Question);
        if goes_on {
            self.postfix(mark, false);
            self.rest_of_expression(mark);
        }
        !goes_on
    }

    pub(super) fn at_block_like(&self) -> bool {
        match self.peek() {
            LBrace | If | Match | Loop | While | For | Label => true,
            // A variable named `offer` may end a loop's head, before its `invariant`.
            Ident => {
                self.nth(1) == Ident
                    && self.at_word("offer")
                    && (self.nth_text(1) != "invariant" || self.nth(2) == LBrace)
            }
            _ => false,
        }
    }

    pub(super) fn block_like(&mut self) {
        match self.peek() {
            LBrace => self.block(),
            If => self.if_expression(),
            Match | Ident => self.led(MatchExpr, |p| {
                p.before_block(Self::expression);
                p.braced(Arms, Self::arm);
            }),
            _ => self.node(LoopExpr, Self::loop_expression),
        }
    }

    fn if_expression(&mut self) {
        self.led(IfExpr, |p| {
            if p.in_proof && !p.at(Let) {
                p.before_block(|p| p.expression_or_static(Self::term, |p| p.at(LBrace)));
            } else {
                p.condition();
            }
            p.block();
            if p.eat(Else) {
                if p.at(If) { p.nested(Self::if_expression) } else { p.block() }
            }
        });
    }

    fn condition(&mut self) {
        self.before_block(|p| {
            if !p.at(Let) {
                return p.expression();
            }
            p.led(LetCondition, |p| {
                p.pattern();
                p.expect("=");
                p.expression_above(AND + 1);
                if p.eat(AmpAmp) {
                    p.expression_above(AND);
                }
            });
        });
    }

    fn arm(&mut self) {
        let mut ends_itself = false;
        self.node(Arm, |p| {
            p.pattern();
            if p.at(If) {
                p.led(Guard, Self::expression);
            }
            p.expect("=>");
            ends_itself = p.statement_expression();
        });
        if !self.eat(Comma) && !ends_itself && !self.at(RBrace) {
            self.expected("`,` or `}`");
            self.skip_while(|p| !p.at_line_start() && !p.at(Comma) && !p.at(RBrace));
            self.eat(Comma);
        }
    }

    fn loop_expression(&mut self) {
        if self.eat(Label) {
            self.expect(":");
        }
        if self.eat(While) {
            self.condition();
        } else if self.eat(For) {
            self.pattern();
            self.expect("in");
            self.before_block(Self::expression);
        } else if !self.eat(Loop) && !self.at(LBrace) {
            self.expected("`loop`, `while`, `for` or `{`");
        }
        while self.at_word("invariant") {
            self.led(InvariantClause, |p| p.clause_list(Self::invariant));
        }
        self.block();
    }

    fn invariant(&mut self) {
        self.node(Invariant, |p| {
            if p.at_binder(0) {
                p.leaf(Name);
                p.bump();
                p.annotation();
            } else {
                p.term();
            }
        });
    }
}

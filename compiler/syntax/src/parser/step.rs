//! The steps of a protocol.

use super::Parser;
use crate::Kind::*;

impl Parser<'_> {
    pub(super) fn steps(&mut self) {
        self.braced(Steps, Self::step);
    }

    fn step(&mut self) {
        match self.peek() {
            Semicolon => self.bump(),
            If => self.if_step(),
            For => self.led(ForStep, Self::for_step),
            Ident if self.at_word("pick") && self.nth(1) == Ident => self.led(PickStep, |p| {
                p.static_param();
                p.at_role();
                p.step_end();
            }),
            Ident if self.at_word("choice") && matches!(self.nth(1), Ident | LBrace) => self.led(ChoiceStep, |p| {
                p.at_role();
                p.braced(Branches, Self::branch);
            }),
            Ident if self.at_word("end") && self.nth(1) == Ident => self.led(EndStep, |p| {
                p.at_role();
                p.step_end();
            }),
            Ident | LParen => self.message_or_call(),
            _ => {
                self.unexpected("a step, such as `A -> B: Int;`");
                self.semicolon();
            }
        }
    }

    /// The last step of a block needs no `;`.
    fn step_end(&mut self) {
        if !self.at(RBrace) {
            self.semicolon();
        }
    }

    fn at_role(&mut self) {
        self.expect("at");
        self.before_block(|p| p.operand("a role"));
    }

    fn message_or_call(&mut self) {
        let mark = self.mark();
        self.operand("a step");
        let is_message = self.eat(Arrow);
        if is_message {
            if self.at(Star) {
                self.leaf(Wildcard)
            } else {
                self.operand("a role or `*`")
            }
            self.expect(":");
            self.annotation();
            if self.at(Where) {
                self.hint("a payload with a `where` stands in parentheses", "write `A -> B: (n: Int where n > 0);`");
            }
        } else if !self.at(Semicolon) && !self.at(RBrace) {
            self.expected("`->` or `;`");
        }
        self.step_end();
        self.finish(mark, if is_message { MessageStep } else { CallStep });
    }

    fn branch(&mut self) {
        self.node(Branch, |p| {
            p.name("a label");
            p.where_clause();
            if !p.expect("=>") {
                p.skip_while(|p| !p.at(LBrace) && !p.at(RBrace));
            }
            p.steps();
        });
        self.eat(Comma);
    }

    fn if_step(&mut self) {
        self.led(IfStep, |p| {
            p.before_block(Self::term);
            p.steps();
            if p.eat(Else) {
                if p.at(If) { p.nested(Self::if_step) } else { p.steps() }
            }
        });
    }

    fn for_step(&mut self) {
        if self.at(Underscore) {
            self.leaf(Name)
        } else {
            self.name("the loop's variable")
        }
        self.expect("in");
        self.before_block(|p| {
            p.node(Range, |p| {
                p.term();
                if !p.eat(DotDotEq) {
                    p.expect("..");
                }
                p.term();
            });
        });
        self.steps();
    }
}

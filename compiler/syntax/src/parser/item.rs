//! Imports and items.

use super::{Context, Parser};
use crate::Kind::{self, *};

impl Parser<'_> {
    /// The item that starts `ahead` tokens away. No statement or step starts in any of these ways.
    fn item_kind(&self, ahead: usize) -> Option<Kind> {
        Some(match (self.nth(ahead), self.nth(ahead + 1)) {
            (Fn, next) if next != LParen && next != LBracket => FnItem,
            (Extern, Fn) => FnItem,
            (Extern, _) => TypeItem,
            (Struct, _) => StructItem,
            (Enum, _) => EnumItem,
            (Const, _) => ConstItem,
            (Ident, next) => match (self.nth_text(ahead), next) {
                ("proof", Fn) => FnItem,
                ("import", Ident) => Import,
                ("roles", Ident) => RolesItem,
                ("protocol", Ident) => ProtocolItem,
                ("type", Ident) => TypeItem,
                ("test", String | RawString | StringHead) => TestItem,
                _ => return None,
            },
            _ => return None,
        })
    }

    pub(super) fn at_item(&self) -> bool {
        self.item_kind(usize::from(self.at(Pub))).is_some()
    }

    /// Where this is found inside braces, a `}` has most likely been left out.
    pub(super) fn at_unindented_item(&self) -> bool {
        self.text.as_bytes()[..self.token(0).start as usize].last() == Some(&b'\n') && self.at_item()
    }

    pub(super) fn item(&mut self) {
        let Some(kind) = self.item_kind(usize::from(self.at(Pub))) else { return self.not_an_item() };
        self.node(kind, |p| {
            if p.at(Pub) && matches!(kind, Import | TestItem) {
                p.hint("an import or a test cannot be `pub`", "remove the `pub`");
            }
            p.eat(Pub);
            match kind {
                Import => p.import(),
                FnItem => p.function(),
                RolesItem => p.roles(),
                ProtocolItem => p.protocol(),
                StructItem => p.structure(),
                EnumItem => p.enumeration(),
                TypeItem => p.type_item(),
                ConstItem => p.constant(),
                _ => p.test(),
            }
        });
    }

    fn not_an_item(&mut self) {
        match self.nth_text(0) {
            "use" | "mod" => self.hint("modules are brought in with `import`", "write `import folder.file;`"),
            "impl" | "trait" => {
                self.hint("there are no `impl` blocks or traits", "`x.f(a)` calls the function `f(x, a)`")
            }
            "#" => self.hint("there are no attributes", "remove it; a test is written `test \"name\" { .. }`"),
            "let" | "var" | "static" => {
                self.hint("a variable can only stand in a function", "here, write `const NAME: Type = value;`");
            }
            _ => self.unexpected("an item, such as `fn`, `protocol`, `roles`, `struct` or `enum`"),
        }
        self.skip_while(|p| !p.at_item());
    }

    fn import(&mut self) {
        self.bump();
        self.path("a module's name");
        if self.eat_dot() {
            self.expect_list(ImportNames, "{", "}", |p| p.name("a name"));
        }
        self.semicolon();
    }

    fn function(&mut self) {
        let external = self.eat(Extern);
        let proof = self.eat_word("proof");
        self.bump();
        self.name("the function's name");
        if self.at(Less) {
            self.hint("static parameters stand in square brackets", "write `fn name[T: type](..)`");
            self.skip_while(|p| !p.at(LParen));
        }
        if self.at(LBracket) {
            self.list(StaticParams, "]", Self::static_param);
        }
        self.expect_list(Params, "(", ")", |p| {
            p.node(Param, |p| {
                p.single_pattern();
                p.expect(":");
                p.param_type();
            });
        });
        self.within(Context { before_block: true, before_requires: true, before_pipe: false }, Self::result_clause);
        let mut decreases = false;
        loop {
            self.requires_clauses();
            if decreases || !self.at_word("decreases") {
                break;
            }
            self.led(DecreasesClause, |p| p.before_block(Self::term));
            decreases = true;
        }
        if external {
            return self.semicolon();
        }
        let outer = std::mem::replace(&mut self.in_proof, proof);
        self.skip_to_body();
        self.block();
        self.in_proof = outer;
    }

    /// After a mistake in an item's head, its body is still worth parsing.
    fn skip_to_body(&mut self) {
        if !self.at(LBrace) {
            self.expected("`{`");
            self.skip_while(|p| !p.at(LBrace) && !p.at_item());
        }
    }

    fn requires_clauses(&mut self) {
        while self.at_word("requires") {
            self.led(RequiresClause, |p| p.clause_list(Self::term));
        }
    }

    /// One or more elements with commas between, before a block.
    pub(super) fn clause_list(&mut self, element: fn(&mut Self)) {
        self.before_block(|p| {
            element(p);
            while p.eat(Comma) && !p.at_body() && !p.at(Semicolon) && !p.at_word("decreases") {
                element(p);
            }
        });
    }

    /// Whether a `{` after a comma starts the body, and not a set in one more fact.
    fn at_body(&self) -> bool {
        let in_set = |kind| !matches!(kind, LBrace | RBrace | Semicolon | Eof);
        self.at(LBrace) && {
            let close = 1 + (1..).take_while(|&ahead| in_set(self.nth(ahead))).count();
            self.nth(close) != RBrace || !matches!(self.nth(close + 1), EqEq | BangEq | Minus | Pipe | Amp)
        }
    }

    /// The keyword, the name and the static parameters.
    fn head(&mut self, what: &str) {
        self.bump();
        self.name(what);
        if self.at(LBracket) || self.at(Less) {
            self.hint("the parameters of a type or a protocol stand in parentheses", "write `Name(T: type)`");
            self.skip_while(|p| !matches!(p.peek(), LBrace | LParen | Eq | For));
        }
    }

    fn head_with_params(&mut self, what: &str) {
        self.head(what);
        if self.at(LParen) {
            self.list(StaticParams, ")", Self::static_param);
        }
    }

    fn roles(&mut self) {
        self.head_with_params("the cast's name");
        self.expect_list(Members, "{", "}", |p| {
            p.node(CastMember, |p| {
                p.name("a role");
                if p.eat(LBracket) {
                    p.term();
                    p.expect("]");
                }
            });
        });
    }

    fn protocol(&mut self) {
        self.head_with_params("the protocol's name");
        if self.at(For) {
            self.led(CastClause, |p| p.before_block(|p| p.operand("a cast")));
        }
        self.requires_clauses();
        self.skip_to_body();
        self.steps();
    }

    fn structure(&mut self) {
        self.head("the struct's name");
        if self.at(LParen) && self.at_binder(1) {
            self.list(StaticParams, ")", Self::static_param);
        }
        // As in Rust, `where` comes before named fields. As in a constructor, it may also follow them.
        let fact_first = self.at(Where);
        self.before_block(Self::where_clause);
        let braced = self.at(LBrace);
        self.fields();
        if !fact_first {
            self.where_clause();
        }
        if braced { _ = self.eat(Semicolon) } else { self.semicolon() }
    }

    fn enumeration(&mut self) {
        self.head_with_params("the enum's name");
        self.expect_list(Constructors, "{", "}", |p| {
            p.node(Constructor, |p| {
                p.name("a constructor");
                p.fields();
                p.where_clause();
            });
        });
    }

    fn fields(&mut self) {
        let named = self.at(LBrace);
        if named || self.at(LParen) {
            self.list(Fields, if named { "}" } else { ")" }, |p| {
                p.node(Field, |p| {
                    p.eat(Pub);
                    if named {
                        p.name("a field");
                        p.expect(":");
                    } else if p.at_binder(0) {
                        p.hint("fields in parentheses have no names", "put named fields in braces");
                    }
                    p.annotation();
                });
            });
        }
    }

    fn type_item(&mut self) {
        let external = self.eat(Extern);
        if external {
            self.eat_word("owned");
        }
        if !self.at_word("type") {
            self.expected("`fn` or `type`");
        }
        self.head_with_params("the type's name");
        if !external {
            self.expect("=");
            self.term();
        }
        self.semicolon();
    }

    fn constant(&mut self) {
        self.bump();
        self.name("the constant's name");
        self.expect(":");
        self.annotation();
        self.expect("=");
        self.expression();
        self.semicolon();
    }

    fn test(&mut self) {
        self.bump();
        if self.at(StringHead) {
            self.hint("a test's name cannot hold `${ }`", "write `\\$` for a dollar sign");
        }
        self.leaf(Literal);
        self.skip_to_body();
        self.block();
    }
}

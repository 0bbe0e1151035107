//! From tokens to the concrete tree, by recursive descent. It always yields a tree.
//!
//! Each rule leaves exactly one node, an empty `Missing` one if need be, so `lower` finds children by their place.

mod control;
mod expression;
mod item;
mod pattern;
mod statics;
mod step;

use crate::lexer::{Lexed, Token, lex};
use crate::limits::{MAX_DEPTH, MAX_ERRORS};
use crate::tree::{Element, Tree};
use crate::{Code, Diagnostic, FileId, Kind, Span};
use rustc_hash::FxHashMap;

pub(crate) fn parse_tree(file: FileId, text: &str) -> (Tree<'_>, Vec<Diagnostic>) {
    lex(file, text).and_then(|lexed| Parser::new(file, text, lexed).file()).unwrap_or_else(|past_limit| {
        let root = Element { kind: Kind::File, height: 1, start: 0, end: 0, children: (0, 0) };
        (Tree { file, text, elements: vec![root], static_readings: FxHashMap::default() }, vec![past_limit])
    })
}

/// What the surroundings forbid. Brackets lift all of it.
#[derive(Clone, Copy, Default)]
struct Context {
    /// A `{` starts the block that follows, not a struct literal.
    before_block: bool,
    /// A `|` ends a closure's parameters.
    before_pipe: bool,
    /// A `requires` may belong to the declaration whose result type this is.
    before_requires: bool,
}

/// Where a node starts: an index into `Parser::built`.
#[derive(Clone, Copy)]
struct Mark(usize);

/// How much of the text is in the tree.
#[derive(Clone, Copy, Default)]
struct Emitted {
    bytes: u32,
    comments: usize,
}

struct Parser<'a> {
    file: FileId,
    text: &'a str,
    tokens: Vec<Token>,
    comments: Vec<Token>,
    /// The next of `tokens`.
    position: usize,
    emitted: Emitted,
    /// The elements that have no parent yet.
    built: Vec<Element>,
    /// Those that have.
    elements: Vec<Element>,
    static_readings: FxHashMap<u32, Element>,
    context: Context,
    in_proof: bool,
    depth: u32,
    past_limit: Option<Diagnostic>,
    errors: Vec<Diagnostic>,
    /// Where the last error was, until the parser has found its feet again.
    recovering_from: Option<usize>,
}

impl<'a> Parser<'a> {
    fn new(file: FileId, text: &'a str, Lexed { tokens, comments, errors }: Lexed) -> Self {
        Parser {
            file,
            text,
            elements: Vec::with_capacity(2 * tokens.len()),
            tokens,
            comments,
            position: 0,
            emitted: Emitted::default(),
            built: Vec::new(),
            static_readings: FxHashMap::default(),
            context: Context::default(),
            in_proof: false,
            depth: 0,
            past_limit: None,
            errors,
            recovering_from: None,
        }
    }

    fn file(mut self) -> Result<(Tree<'a>, Vec<Diagnostic>), Diagnostic> {
        while !self.at(Kind::Eof) {
            self.recovering_from = self.recovering_from.filter(|_| !self.at_item());
            self.resume();
            self.item();
        }
        if let Some(error) = self.past_limit {
            return Err(error);
        }
        self.mark();
        self.wrap(Mark(0), Kind::File);
        let Parser { file, text, mut elements, built, static_readings, errors, .. } = self;
        elements.extend(built);
        Ok((Tree { file, text, elements, static_readings }, errors))
    }

    // Looking ahead

    fn token(&self, ahead: usize) -> Token {
        // Past a limit the file seems to have ended, which unwinds every rule.
        let token = self.tokens.get(self.position + ahead).filter(|_| self.past_limit.is_none());
        *token.unwrap_or_else(|| &self.tokens[self.tokens.len() - 1])
    }

    fn nth(&self, ahead: usize) -> Kind {
        self.token(ahead).kind
    }

    fn peek(&self) -> Kind {
        self.nth(0)
    }

    fn at(&self, kind: Kind) -> bool {
        self.peek() == kind
    }

    fn nth_text(&self, ahead: usize) -> &'a str {
        let token = self.token(ahead);
        &self.text[token.start as usize..token.end as usize]
    }

    fn at_word(&self, word: &str) -> bool {
        let token = self.token(0);
        // Words are too short for a call of `memcmp` to pay.
        (token.end - token.start) as usize == word.len()
            && word.bytes().zip(&self.text.as_bytes()[token.start as usize..]).all(|(wanted, &found)| wanted == found)
    }

    /// Whether `name :` is `ahead` tokens away.
    fn at_binder(&self, ahead: usize) -> bool {
        self.nth(ahead) == Kind::Ident && self.nth(ahead + 1) == Kind::Colon
    }

    fn span(&self) -> Span {
        let token = self.token(0);
        Span { file: self.file, start: token.start, end: token.end }
    }

    fn previous_end(&self) -> u32 {
        self.position.checked_sub(1).map_or(0, |previous| self.tokens[previous].end)
    }

    fn at_line_start(&self) -> bool {
        self.text[self.previous_end() as usize..self.token(0).start as usize].contains('\n')
    }

    // Building

    fn emit(&mut self, Token { kind, start, end, .. }: Token) {
        self.built.push(Element { kind, height: 0, start, end, children: (0, 0) });
        self.emitted.bytes = end;
    }

    /// Comments stay outside the node that starts here, so a node's span is that of its tokens.
    fn mark(&mut self) -> Mark {
        let start = self.tokens[self.position].start;
        while let Some(&comment) = self.comments.get(self.emitted.comments).filter(|comment| comment.start < start) {
            self.emit(comment);
            self.emitted.comments += 1;
        }
        self.emitted.bytes = start;
        Mark(self.built.len())
    }

    /// Wraps all that follows `mark` in a node. The mark can be used again, to wrap that node in turn.
    fn finish(&mut self, mark: Mark, kind: Kind) {
        if u32::from(self.wrap(mark, kind)) > MAX_DEPTH {
            self.too_deep();
        }
    }

    /// Gives the new node's height.
    fn wrap(&mut self, Mark(first): Mark, kind: Kind) -> u16 {
        let (end, before) = (self.emitted.bytes, self.elements.len() as u32);
        let start = self.built.get(first).map_or(end, |child| child.start);
        let mut height = 1;
        for &child in &self.built[first..] {
            height = child.height.saturating_add(1).max(height);
            self.elements.push(child);
        }
        self.built.truncate(first);
        self.built.push(Element { kind, height, start, end, children: (before, self.elements.len() as u32) });
        height
    }

    fn node(&mut self, kind: Kind, contents: impl FnOnce(&mut Self)) {
        let mark = self.mark();
        contents(self);
        self.finish(mark, kind);
    }

    /// A node of the next token and what `contents` parses after it.
    fn led(&mut self, kind: Kind, contents: impl FnOnce(&mut Self)) {
        self.node(kind, |p| {
            p.bump();
            contents(p);
        });
    }

    fn leaf(&mut self, kind: Kind) {
        self.node(kind, Self::bump);
    }

    fn bump(&mut self) {
        if !self.at(Kind::Eof) {
            self.mark();
            self.emit(self.tokens[self.position]);
            self.position += 1;
        }
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.bump();
        }
        found
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.at_word(word) && self.eat(Kind::Ident)
    }

    /// Expects a token by its text.
    fn expect(&mut self, text: &str) -> bool {
        let found = self.at_word(text);
        if found {
            self.bump();
        } else {
            self.expected(&format!("`{text}`"));
        }
        found
    }

    fn name(&mut self, what: &str) {
        if self.at(Kind::Ident) {
            self.leaf(Kind::Name);
        } else if self.peek().is_keyword() && !self.at_line_start() {
            let word = self.nth_text(0);
            self.hint(&format!("expected {what}, found the keyword `{word}`"), "choose another name");
            self.leaf(Kind::Name);
        } else {
            self.missing(what);
        }
    }

    fn path(&mut self, what: &str) {
        self.node(Kind::Path, |p| {
            p.name(what);
            while p.nth(1) != Kind::LBrace && p.eat_dot() {
                p.name("a name");
            }
        });
    }

    /// Takes a `.`, or with an error the `::` that Rust would have there.
    fn eat_dot(&mut self) -> bool {
        if self.at(Kind::ColonColon) {
            let help = "a module's items are written `module.name`, and constructors stand alone: `Some(1)`";
            self.hint("paths are not written with `::`", help);
        }
        self.eat(Kind::Dot) || self.eat(Kind::ColonColon)
    }

    fn within<T>(&mut self, context: Context, rule: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = rule(self);
        self.context = outer;
        result
    }

    fn before_block(&mut self, rule: impl FnOnce(&mut Self)) {
        self.within(Context { before_block: true, ..Context::default() }, rule);
    }

    /// Every cycle of rules that opens no bracket goes through here.
    fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> T) -> T {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            self.too_deep();
        }
        let result = rule(self);
        self.depth -= 1;
        result
    }

    fn too_deep(&mut self) {
        let message = format!("the code is nested more than {MAX_DEPTH} levels deep");
        let error = Diagnostic::new(Code::Limit, self.span(), message)
            .note("each link in a chain of operators, method calls or `else if`s is a level")
            .help("split it into several statements or functions");
        self.past_limit.get_or_insert(error);
    }

    // Lists

    /// The opening token, elements with commas between, and `close`. Gives the number of elements and of commas.
    fn delimited(&mut self, close: &str, mut element: impl FnMut(&mut Self)) -> (usize, usize) {
        let open = self.span();
        self.bump();
        let (mut elements, mut commas) = (0, 0);
        self.within(Context { before_pipe: close == "|", ..Context::default() }, |p| {
            while !p.at_word(close) && !p.at_list_end() {
                element(p);
                elements += 1;
                if !p.at_word(close) && !p.at(Kind::Comma) {
                    p.unclosed(open, &format!("`,` or `{close}`"));
                    p.skip_while(|p| {
                        !p.at(Kind::Comma) && !p.at_word(close) && !p.at_list_end() && !p.at(Kind::LBrace)
                    });
                }
                if !p.eat(Kind::Comma) {
                    break;
                }
                commas += 1;
            }
        });
        self.close(open, close);
        (elements, commas)
    }

    fn list(&mut self, kind: Kind, close: &str, element: impl FnMut(&mut Self)) {
        self.node(kind, |p| _ = p.delimited(close, element));
    }

    /// A list that must be there.
    fn expect_list(&mut self, kind: Kind, open: &str, close: &str, element: impl FnMut(&mut Self)) {
        if self.at_word(open) { self.list(kind, close, element) } else { self.missing(&format!("`{open}`")) }
    }

    /// `(a)` is a `Paren`; `()`, `(a,)` and `(a, b)` are `Tuple`s.
    fn paren_or_tuple(&mut self, element: impl FnMut(&mut Self)) {
        let mark = self.mark();
        let kind = if self.delimited(")", element) == (1, 0) { Kind::Paren } else { Kind::Tuple };
        self.finish(mark, kind);
    }

    fn at_list_end(&self) -> bool {
        use Kind::*;
        self.peek().closes() || matches!(self.peek(), Eof | Semicolon | Let | Var | StringMiddle) || self.at_item()
    }

    /// Braces around lines that end themselves: statements, steps, arms or branches.
    fn braced(&mut self, kind: Kind, mut line: impl FnMut(&mut Self)) {
        if !self.at(Kind::LBrace) {
            return self.missing("`{`");
        }
        let open = self.span();
        self.led(kind, |p| {
            p.within(Context::default(), |p| {
                while !p.at(Kind::RBrace) && !p.at(Kind::Eof) && !p.at_unindented_item() {
                    p.resume();
                    let before = p.position;
                    line(p);
                    if p.position == before {
                        p.leaf(Kind::Skipped);
                    }
                }
            });
            p.resume();
            p.close(open, "}");
        });
    }

    fn close(&mut self, open: Span, close: &str) {
        if self.at_word(close) { self.bump() } else { self.unclosed(open, &format!("`{close}`")) }
    }

    /// The `;` of a statement or a step. Without it, the rest of the line is passed over.
    fn semicolon(&mut self) {
        if !self.expect(";") {
            self.skip_while(|p| !p.at_line_start() && !p.at(Kind::Semicolon) && !p.at(Kind::RBrace));
            self.eat(Kind::Semicolon);
        }
    }

    // Errors

    fn report(&mut self, error: Diagnostic) {
        let follows_from_another = self.recovering_from.is_some() || self.tokens[self.position].near_fault;
        if !follows_from_another && self.errors.len() <= MAX_ERRORS {
            self.errors.push(error);
        }
        self.recovering_from = Some(self.position);
    }

    /// Reports errors again, if the parser has moved on since the last.
    fn resume(&mut self) {
        self.recovering_from.take_if(|&mut position| position < self.position);
    }

    /// An error at the next token, with advice.
    fn hint(&mut self, message: &str, help: &str) {
        self.report(Diagnostic::new(Code::Syntax, self.span(), message).help(help));
    }

    fn expectation(&self, what: &str) -> Diagnostic {
        let found = match self.peek() {
            Kind::Eof => "the end of the file".to_string(),
            Kind::String | Kind::RawString | Kind::StringHead => "a string".to_string(),
            Kind::StringMiddle | Kind::StringTail => "`}`".to_string(),
            _ => format!("`{}`", self.nth_text(0).chars().take(40).collect::<String>()),
        };
        // What is missing at the end of a line is shown there, not at whatever comes next.
        let end = self.previous_end();
        let at_line_end = self.at(Kind::Eof) || self.at_line_start();
        let span = if at_line_end { Span { file: self.file, start: end, end } } else { self.span() };
        Diagnostic::new(Code::Syntax, span, format!("expected {what}, found {found}"))
    }

    fn expected(&mut self, what: &str) {
        self.report(self.expectation(what));
    }

    /// The next token cannot start a statement, an item or the like.
    fn unexpected(&mut self, what: &str) {
        self.report(Diagnostic { span: self.span(), ..self.expectation(what) });
    }

    fn unclosed(&mut self, open: Span, what: &str) {
        self.report(self.expectation(what).label(open, "this is still open"));
    }

    fn missing(&mut self, what: &str) {
        self.expected(what);
        self.finish(Mark(self.built.len()), Kind::Missing);
    }

    /// Passes over tokens, and over whole brackets, while `go_on` holds.
    fn skip_while(&mut self, go_on: impl Fn(&Self) -> bool) {
        if !go_on(self) {
            return;
        }
        self.node(Kind::Skipped, |p| {
            let mut open = 0usize;
            while !p.at(Kind::Eof) && !p.at_unindented_item() && (open > 0 || go_on(p)) {
                open = (open + usize::from(p.peek().opens())).saturating_sub(usize::from(p.peek().closes()));
                p.bump();
            }
        });
        self.recovering_from = Some(self.position.saturating_sub(1));
    }

    // Two readings

    /// Parses with `rule`, and rewinds. Gives the node and where it ended, if there was no error.
    fn attempt(&mut self, rule: impl FnOnce(&mut Self)) -> Option<Attempt> {
        let Mark(built) = self.mark();
        let (position, emitted, errors) = (self.position, self.emitted, std::mem::take(&mut self.errors));
        let recovering_from = self.recovering_from.take();
        rule(self);
        let clean = self.errors.is_empty() && self.recovering_from.is_none();
        let attempt = Attempt { built: self.built.split_off(built), position: self.position, emitted: self.emitted };
        (self.position, self.emitted, self.errors, self.recovering_from) = (position, emitted, errors, recovering_from);
        clean.then_some(attempt)
    }

    fn commit(&mut self, attempt: Attempt) {
        self.built.extend(attempt.built);
        (self.position, self.emitted) = (attempt.position, attempt.emitted);
    }

    /// An expression or a static, which `ends` must follow. Statics hold no expressions, and no text is read as an
    /// expression twice, so the cost cannot compound.
    fn expression_or_static(&mut self, term: fn(&mut Self), ends: fn(&Self) -> bool) {
        let whole = |rule: fn(&mut Self)| {
            move |p: &mut Self| {
                rule(p);
                if !ends(p) {
                    p.recovering_from = Some(p.position);
                }
            }
        };
        let Some(term) = self.attempt(whole(term)) else { return self.expression() };
        let start = self.token(0).start;
        match self.attempt(whole(Self::expression)).filter(|value| value.position == term.position) {
            Some(value) => {
                let reading = term.built.into_iter().find(|element| element.height > 0);
                self.static_readings.insert(start, reading.expect("a rule leaves a node"));
                self.node(Kind::AlsoStatic, |p| p.commit(value));
            }
            None => self.node(Kind::OnlyStatic, |p| p.commit(term)),
        }
    }
}

struct Attempt {
    built: Vec<Element>,
    position: usize,
    emitted: Emitted,
}

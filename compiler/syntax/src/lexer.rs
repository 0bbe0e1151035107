//! From text to tokens and comments.

use crate::limits::{MAX_BRACKETS, MAX_ERRORS};
use crate::{Code, Diagnostic, FileId, Kind, Span};
use logos::Logos;
use unicode_ident::{is_xid_continue, is_xid_start};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
    /// It, the token before it or something between them has been reported, so an error here is only a consequence.
    pub near_fault: bool,
}

pub(crate) struct Lexed {
    /// The last is `Eof`.
    pub tokens: Vec<Token>,
    pub comments: Vec<Token>,
    pub errors: Vec<Diagnostic>,
}

/// `Err` if brackets nest past the limit.
pub(crate) fn lex(file: FileId, text: &str) -> Result<Lexed, Diagnostic> {
    let mut lexer = Lexer { file, text, ..Lexer::default() };
    let (mut tokens, mut comments) = (Vec::with_capacity(text.len() / 3), Vec::new());
    let (mut previous, mut near_fault, mut brackets) = (Kind::Eof, false, 0usize);
    loop {
        let kind = lexer.token(previous);
        near_fault |= lexer.faulty;
        let token = Token { kind, start: lexer.start as u32, end: lexer.end as u32, near_fault };
        match kind {
            Kind::Unknown => {}
            Kind::LineComment | Kind::BlockComment => comments.push(token),
            _ => {
                tokens.push(token);
                (previous, near_fault) = (kind, lexer.faulty);
            }
        }
        if kind == Kind::Eof {
            return Ok(Lexed { tokens, comments, errors: lexer.errors });
        }
        brackets = (brackets + usize::from(kind.opens())).saturating_sub(usize::from(kind.closes()));
        if brackets > MAX_BRACKETS {
            let message = format!("brackets are nested more than {MAX_BRACKETS} deep");
            return Err(Diagnostic::new(Code::Limit, lexer.span(), message).help("name the inner parts with `let`"));
        }
    }
}

#[derive(Default)]
struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    start: usize,
    end: usize,
    faulty: bool,
    /// For each `${` that is open, the number of `{` open inside it.
    interpolations: Vec<usize>,
    /// A string has run to the end of the file. Later ones stop at their line, which keeps lexing linear.
    out_of_quotes: bool,
    errors: Vec<Diagnostic>,
}

impl<'a> Lexer<'a> {
    fn token(&mut self, previous: Kind) -> Kind {
        let is_space = |byte: &&u8| matches!(byte, b' ' | b'\t'..=b'\r');
        self.end += self.text.as_bytes()[self.end..].iter().take_while(is_space).count();
        (self.start, self.faulty) = (self.end, false);
        if self.start == self.text.len() {
            return Kind::Eof;
        }
        if self.start == 0 && self.text.starts_with("#!/") {
            self.take_while(|c| c != '\n');
            return Kind::LineComment;
        }
        let mut logos = Kind::lexer(self.rest());
        let Some(Ok(kind)) = logos.next() else { return self.unusual_character() };
        self.end += logos.span().end;
        match kind {
            Kind::BlockComment => self.block_comment(),
            Kind::Int => self.number(previous == Kind::Dot),
            Kind::Char => self.character_or_label(previous),
            Kind::String => self.string(Kind::String, Kind::StringHead),
            Kind::RawString => self.raw_string(),
            Kind::LBrace | Kind::RBrace => self.brace(kind),
            _ if matches!(kind, Kind::Ident | Kind::Underscore) || kind.is_keyword() => self.word(kind),
            _ => kind,
        }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.end..]
    }

    fn span(&self) -> Span {
        Span { file: self.file, start: self.start as u32, end: self.end as u32 }
    }

    /// Whether it took anything.
    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> bool {
        let length = self.rest().find(|c| !wanted(c)).unwrap_or(self.rest().len());
        self.end += length;
        length > 0
    }

    fn error(&mut self, message: impl Into<String>, help: &str) {
        self.faulty = true;
        if self.errors.len() <= MAX_ERRORS {
            self.errors.push(Diagnostic::new(Code::Syntax, self.span(), message).help(help));
        }
    }

    fn word(&mut self, kind: Kind) -> Kind {
        // Logos has taken all of a name that is ASCII and not raw.
        if self.text.as_bytes().get(self.end).is_none_or(|&next| next.is_ascii() && next != b'#') {
            return kind;
        }
        let raw = &self.text[self.start..self.end] == "r";
        if raw && self.rest().strip_prefix('#').is_some_and(|name| name.starts_with(starts_name)) {
            self.end += 1;
        }
        if self.take_while(is_xid_continue) { Kind::Ident } else { kind }
    }

    fn block_comment(&mut self) -> Kind {
        let mut depth = 1;
        let bytes = self.text.as_bytes();
        let mut at = self.end;
        while depth > 0 && at < bytes.len() {
            match bytes[at..] {
                [b'/', b'*', ..] => (depth, at) = (depth + 1, at + 2),
                [b'*', b'/', ..] => (depth, at) = (depth - 1, at + 2),
                _ => at += 1,
            }
        }
        if depth > 0 {
            self.error("this comment never ends", "close it with `*/`; comments nest, so each `/*` needs its own");
        }
        self.end = at;
        Kind::BlockComment
    }

    /// After a `.` the digits name a field, so that `t.0.1` holds no `Float`.
    fn number(&mut self, is_field: bool) -> Kind {
        let digit = |c: char| c.is_ascii_digit() || c == '_';
        let mut kind = Kind::Int;
        self.take_while(digit);
        if !is_field {
            if self.rest().strip_prefix('.').is_some_and(|after| !after.starts_with(|c| c == '.' || starts_name(c))) {
                self.end += 1;
                self.take_while(digit);
                kind = Kind::Float;
            }
            if let Some(exponent) = self.rest().strip_prefix(['e', 'E']) {
                let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
                if digits.starts_with(digit) {
                    self.end = self.text.len() - digits.len();
                    kind = Kind::Float;
                }
            }
        }
        self.take_while(is_xid_continue);
        kind
    }

    fn character_or_label(&mut self, previous: Kind) -> Kind {
        if self.end - self.start == 1 && self.rest().starts_with(starts_name) {
            let after = self.rest().trim_start_matches(is_xid_continue);
            let declared = after.trim_start().starts_with([':', '/']);
            if !after.starts_with('\'') && (declared || matches!(previous, Kind::Break | Kind::Continue)) {
                self.take_while(is_xid_continue);
                return Kind::Label;
            }
        }
        let mut escaped = false;
        for (at, c) in self.rest().char_indices() {
            match c {
                '\n' => break,
                '\'' if !escaped => {
                    self.end += at + 1;
                    return Kind::Char;
                }
                _ => escaped = c == '\\' && !escaped,
            }
        }
        self.error("this `'` is never closed", "a character is written `'a'`, and a string `\"text\"`");
        self.take_while(|c| c != '\n');
        Kind::Unknown
    }

    /// Scans to the closing quote and gives `closed`, or to a `${` and gives `interrupted`.
    fn string(&mut self, closed: Kind, interrupted: Kind) -> Kind {
        let bytes = self.text.as_bytes();
        let mut at = self.end;
        while at < bytes.len() {
            match bytes[at..] {
                [b'"', ..] => {
                    self.end = at + 1;
                    return closed;
                }
                [b'$', b'{', ..] => {
                    self.end = at + 2;
                    self.interpolations.push(0);
                    return interrupted;
                }
                [b'\n', ..] if self.out_of_quotes => break,
                [b'\\', next, ..] if next != b'\n' => at += 2,
                _ => at += 1,
            }
        }
        self.out_of_quotes = true;
        self.take_while(|c| c != '\n');
        if self.text[self.start..self.end].contains(is_curly_quote) {
            self.curly_quote_error();
        } else {
            self.error("this string never ends", "close it with `\"`");
        }
        closed
    }

    fn raw_string(&mut self) -> Kind {
        let closer = format!("\"{}", "#".repeat(self.end - self.start - 2));
        match self.rest().find(&closer) {
            Some(at) => self.end += at + closer.len(),
            None => {
                self.error("this string never ends", &format!("close it with `{closer}`"));
                self.end = self.text.len();
            }
        }
        Kind::RawString
    }

    fn brace(&mut self, kind: Kind) -> Kind {
        match self.interpolations.last_mut() {
            Some(open) if kind == Kind::LBrace => *open += 1,
            Some(0) => {
                self.interpolations.pop();
                return self.string(Kind::StringTail, Kind::StringMiddle);
            }
            Some(open) => *open -= 1,
            None => {}
        }
        kind
    }

    /// A name that is not ASCII, or a mistake, most often of a word processor.
    fn unusual_character(&mut self) -> Kind {
        let first = self.rest().chars().next().expect("the text has not ended");
        self.end += first.len_utf8();
        if is_xid_start(first) {
            // Logos also gives up on `r#name`, which starts like a raw string.
            self.take_while(is_xid_continue);
            return self.word(Kind::Ident);
        }
        if is_curly_quote(first) {
            self.take_while(|c| !is_curly_quote(c) && c != '"' && c != '\n');
            self.end += self.rest().chars().next().filter(|&c| c != '\n').map_or(0, char::len_utf8);
            self.curly_quote_error();
            return Kind::String;
        }
        self.take_while(|c| c == first);
        let code = format!("U+{:04X}", u32::from(first));
        let (what, help) = match first {
            '\u{A0}' | '\u{202F}' | '\u{2007}' => ("a no-break space", "use an ordinary space"),
            '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' | '\u{AD}' => ("an invisible character", "delete it"),
            _ if first.is_whitespace() => ("an unusual space", "use an ordinary space"),
            _ if first.is_control() => ("a control character", "delete it"),
            '\u{2010}'..='\u{2015}' | '\u{2212}' => ("a typographic dash", "use `-`"),
            '→' => ("an arrow", "use `->`"),
            '…' => ("an ellipsis", "use `..`"),
            '\u{FF01}'..='\u{FF5E}' => ("a full-width character", "use its ASCII form"),
            _ => (&*format!("`{first}`"), "it can stand only in a string or a comment"),
        };
        self.error(format!("{what} ({code}) cannot stand in code"), help);
        Kind::Unknown
    }

    fn curly_quote_error(&mut self) {
        self.error("curly quotes cannot enclose a string", "use straight quotes: `\"text\"`");
    }
}

fn starts_name(c: char) -> bool {
    c == '_' || is_xid_start(c)
}

fn is_curly_quote(c: char) -> bool {
    matches!(c, '\u{2018}'..='\u{201F}' | '«' | '»')
}

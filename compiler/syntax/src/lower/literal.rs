//! The values of numbers, characters and strings.

use super::Lowering;
use crate::ast::Literal;
use crate::tree::{Leaf, Node};
use crate::{Code, Diagnostic, Kind, Span};
use std::num::IntErrorKind;
use std::str::Chars;

impl Lowering<'_> {
    /// The value of a `Literal` node, or of a `Unary` one that `negates_number`.
    pub(super) fn literal(&mut self, node: Node) -> Option<Literal> {
        let negative = node.kind() == Kind::Unary;
        let leaf = if negative { node.first() } else { node }.tokens().next()?;
        Some(match leaf.kind {
            Kind::Int => {
                let magnitude = self.integer(leaf)?;
                let value = i64::try_from(if negative { -magnitude } else { magnitude });
                Literal::Int(value.inspect_err(|_| self.too_large(self.span(node))).ok()?)
            }
            Kind::Float => Literal::Float(self.float(leaf)? * if negative { -1.0 } else { 1.0 }),
            Kind::Char => Literal::Int(self.character(leaf)?),
            Kind::True | Kind::False => Literal::Bool(leaf.kind == Kind::True),
            _ => Literal::String(self.string(leaf)),
        })
    }

    pub(super) fn integer(&mut self, leaf: Leaf) -> Option<i128> {
        if let Ok(plain) = leaf.text.parse::<u64>() {
            return Some(plain.into());
        }
        let text = leaf.text.replace('_', "");
        let (radix, digits) = match text.split_at_checked(2) {
            Some(("0x", digits)) => (16, digits),
            Some(("0o", digits)) => (8, digits),
            Some(("0b", digits)) => (2, digits),
            _ => (10, &*text),
        };
        match i128::from_str_radix(digits, radix) {
            Ok(value) => return Some(value),
            Err(error) if *error.kind() == IntErrorKind::PosOverflow => self.too_large(self.leaf_span(leaf)),
            Err(_) => self.not_a_number(leaf),
        }
        None
    }

    fn too_large(&mut self, span: Span) {
        let range = format!("an `Int` is between {} and {}", i64::MIN, i64::MAX);
        self.errors.push(Diagnostic::new(Code::Syntax, span, "this number does not fit in an `Int`").note(range));
    }

    fn not_a_number(&mut self, leaf: Leaf) {
        let help = "numbers look like `1_000`, `0xFF`, `0o17`, `0b101` or `2.5e-3`, and have no suffix";
        self.error(self.leaf_span(leaf), "this is not a number", help);
    }

    fn float(&mut self, leaf: Leaf) -> Option<f64> {
        match leaf.text.replace('_', "").parse::<f64>() {
            Ok(value) if value.is_finite() => return Some(value),
            Ok(_) => {
                self.error(self.leaf_span(leaf), "this number does not fit in a `Float`", "the largest is 1.79e308")
            }
            Err(_) => self.not_a_number(leaf),
        }
        None
    }

    pub(super) fn character(&mut self, leaf: Leaf) -> Option<i64> {
        let is_byte = leaf.text.starts_with('b');
        let opener = 1 + usize::from(is_byte);
        let text = self.unescape(leaf, opener, leaf.text.len() - 1, is_byte);
        let mut characters = text.chars();
        match (characters.next(), characters.next()) {
            (Some(only), None) if !is_byte || leaf.text.is_ascii() && u32::from(only) < 256 => {
                return Some(u32::from(only).into());
            }
            (Some(_), None) => self.error(self.leaf_span(leaf), "this character is not one byte", "remove the `b`"),
            _ => self.error(self.leaf_span(leaf), "single quotes hold one character", "a string is written `\"text\"`"),
        }
        None
    }

    /// The text of a string, or of one piece of a string that holds `${ }`.
    pub(super) fn string(&mut self, leaf: Leaf) -> String {
        if leaf.kind == Kind::RawString {
            let hashes = leaf.text[1..].bytes().take_while(|&byte| byte == b'#').count();
            let end = leaf.text.len() - hashes - 1;
            return leaf.text.get(hashes + 2..end).unwrap_or_default().to_string();
        }
        let closer = if matches!(leaf.kind, Kind::StringHead | Kind::StringMiddle) { "${" } else { "\"" };
        // The lexer has reported a string with no proper quotes.
        match leaf.text.strip_prefix(['"', '}']).and_then(|rest| rest.strip_suffix(closer)) {
            Some(inner) => self.unescape(leaf, 1, 1 + inner.len(), false),
            None => String::new(),
        }
    }

    fn unescape(&mut self, leaf: Leaf, start: usize, end: usize, is_byte: bool) -> String {
        let mut text = String::with_capacity(end - start);
        let mut rest = &leaf.text[start..end];
        while let Some((plain, escaped)) = rest.split_once('\\') {
            text.push_str(plain);
            if escaped.starts_with('\n') {
                rest = escaped.trim_ascii_start();
                continue;
            }
            let mut characters = escaped.chars();
            let character = escape(&mut characters, is_byte);
            rest = characters.as_str();
            if character.is_none() {
                let offset = |remaining: &str| leaf.start + (end - remaining.len()) as u32;
                let span = Span { file: self.tree.file, start: offset(escaped) - 1, end: offset(rest) };
                let help = r#"the escapes are \n \r \t \0 \\ \" \' \$ \x7F and \u{1F600}"#;
                self.error(span, "this is not an escape", help);
            }
            text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
        }
        text + rest
    }
}

/// Reads what follows a backslash.
fn escape(rest: &mut Chars, is_byte: bool) -> Option<char> {
    let hex = |digits: &str| u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
    Some(match rest.next()? {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        '0' => '\0',
        same @ ('\\' | '"' | '\'' | '$') => same,
        'x' => {
            let (digits, after) = rest.as_str().split_at_checked(2)?;
            let code = hex(digits)?;
            *rest = after.chars();
            char::from_u32(code).filter(|c| is_byte || c.is_ascii())?
        }
        'u' => {
            let inside = rest.as_str().strip_prefix('{')?;
            let length = inside.find(|c: char| !c.is_ascii_hexdigit() && c != '_')?;
            *rest = inside[length..].strip_prefix('}')?.chars();
            char::from_u32(hex(&inside[..length].replace('_', ""))?)?
        }
        _ => return None,
    })
}

/// Whether a `Unary` node is a `-` and a number, which together are one literal.
pub(super) fn negates_number(node: Node) -> bool {
    let operand = node.first();
    node.has(Kind::Minus) && operand.kind() == Kind::Literal && (operand.has(Kind::Int) || operand.has(Kind::Float))
}

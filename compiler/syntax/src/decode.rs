//! From a file's bytes to its text: UTF-8 or marked UTF-16 in, and `\n` as the only line ending out.

use crate::limits::MAX_FILE_BYTES;
use crate::{Code, Diagnostic, FileId, Span};

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

/// The text of a source file. If there is an error, the text is only good for showing it.
pub fn decode(file: FileId, bytes: &[u8]) -> (String, Option<Diagnostic>) {
    let whole_file = |code, message: &str| Diagnostic::new(code, Span { file, start: 0, end: 0 }, message);
    let unsupported = |encoding: &str| {
        let error = whole_file(Code::Syntax, &format!("the file is encoded as {encoding}"));
        (String::new(), Some(error.help(SAVE_AS_UTF8)))
    };
    if bytes.len() > MAX_FILE_BYTES {
        let message = format!("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20);
        return (String::new(), Some(whole_file(Code::Limit, &message)));
    }
    let (text, fault) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return unsupported("UTF-32"),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=126, 0, 1..=126, 0, ..] | [0, 1..=126, 0, 1..=126, ..] => {
            return unsupported("UTF-16 with no byte-order mark");
        }
        _ => utf8(bytes),
    };
    if text.contains('\0') || fault.is_some() && has_many_controls(&text) {
        return (String::new(), Some(whole_file(Code::Syntax, "this is a binary file, not source text")));
    }
    let error = fault.map(|Fault { offset, message }| {
        let start = normalize(&text[..offset]).len() as u32;
        let span = Span { file, start, end: start + char::REPLACEMENT_CHARACTER.len_utf8() as u32 };
        Diagnostic::new(Code::Syntax, span, message).help(SAVE_AS_UTF8)
    });
    (normalize(&text), error)
}

/// The first place that could not be decoded. The text has U+FFFD there.
struct Fault {
    offset: usize,
    message: String,
}

fn utf8(bytes: &[u8]) -> (String, Option<Fault>) {
    let fault = std::str::from_utf8(bytes).err().map(|error| Fault {
        offset: error.valid_up_to(),
        message: format!(
            "the file is not UTF-8: byte 0x{:02X} belongs to another encoding, such as Latin-1 or Windows-1252",
            bytes[error.valid_up_to()]
        ),
    });
    (String::from_utf8_lossy(bytes).into_owned(), fault)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, Option<Fault>) {
    let (pairs, odd_byte) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).map(Result::ok);
    let mut text = String::with_capacity(pairs.len());
    let mut fault = None;
    for character in characters.chain(odd_byte.iter().map(|_| None)) {
        if character.is_none() && fault.is_none() {
            let message = "the file is marked as UTF-16, but this character is cut short".to_string();
            fault = Some(Fault { offset: text.len(), message });
        }
        text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
    }
    (text, fault)
}

fn has_many_controls(text: &str) -> bool {
    text.bytes().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count() * 50 > text.len()
}

/// Drops the byte-order mark and makes every line end in `\n`. Lines and columns stay what an editor shows.
pub fn normalize(text: &str) -> String {
    let text = text.trim_start_matches('\u{FEFF}');
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_string() }
}

//! Text that crosses the network stays text: in a subject, and on a terminal.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::{Digest, Sha256};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
/// A broker refuses a subject of some thousands of bytes.
const MAX_TOKEN_BYTES: usize = 256;
const MAX_SHOWN_CHARS: usize = 2000;

/// One token of a subject. Different names give different tokens.
pub fn token(name: &str) -> String {
    let escaped = utf8_percent_encode(name, ESCAPED).to_string();
    if (1..=MAX_TOKEN_BYTES).contains(&escaped.len()) { escaped } else { format!("%%{:x}", Sha256::digest(name)) }
}

/// What a peer wrote, cut short and with nothing in it that a terminal would obey.
pub fn printable(bytes: &[u8]) -> String {
    let mut shown = String::new();
    for character in
        String::from_utf8_lossy(&bytes[..bytes.len().min(4 * MAX_SHOWN_CHARS)]).chars().take(MAX_SHOWN_CHARS)
    {
        if character.is_control() { shown.extend(character.escape_default()) } else { shown.push(character) }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_one_token_without_wildcards() {
        assert_eq!(token("shop_2-b"), "shop_2-b");
        assert_eq!(token("a.b *>%\r\né"), "a%2Eb%20%2A%3E%25%0D%0A%C3%A9");
        assert_eq!(token(""), "%%e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
        assert_eq!(token(&"x".repeat(10_000)).len(), 66);
    }

    #[test]
    fn a_peers_text_cannot_drive_the_terminal() {
        assert_eq!(printable(b"a\x1b[2J\nb\xff"), "a\\u{1b}[2J\\nb\u{fffd}");
    }
}

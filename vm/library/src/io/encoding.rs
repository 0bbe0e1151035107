//! Byte-order marks, UTF-16 and line ends.

use std::borrow::Cow;

/// What stands for a broken UTF-16 sequence, so that it is reported as invalid UTF-8 is, with its line.
const INVALID: u8 = 0xFF;

pub enum Encoding {
    /// No text has been read yet.
    Unknown,
    Utf8,
    Utf16(Utf16),
}

impl Encoding {
    /// The encoding of a stream that starts so, and the length of its mark. `None` if more bytes could change that.
    pub fn detect(start: &[u8], ended: bool) -> Option<(Encoding, usize)> {
        let utf16 = |unit| Encoding::Utf16(Utf16 { unit, pending: Vec::new() });
        match start {
            [0xEF, 0xBB, 0xBF, ..] => Some((Encoding::Utf8, 3)),
            [0xFF, 0xFE, ..] => Some((utf16(u16::from_le_bytes), 2)),
            [0xFE, 0xFF, ..] => Some((utf16(u16::from_be_bytes), 2)),
            [] | [0xEF | 0xFE | 0xFF] | [0xEF, 0xBB] if !ended => None,
            _ => Some((Encoding::Utf8, 0)),
        }
    }

    /// Adds the stream's next bytes to `buffer`, as UTF-8 if they are text. No bytes mean the end.
    pub fn append(&mut self, bytes: &[u8], buffer: &mut Vec<u8>) {
        match self {
            Encoding::Utf16(decoder) => decoder.append(bytes, buffer),
            _ => buffer.extend_from_slice(bytes),
        }
    }

    pub fn name(&self) -> &'static str {
        if matches!(self, Encoding::Utf16(_)) { "UTF-16" } else { "UTF-8" }
    }
}

pub struct Utf16 {
    unit: fn([u8; 2]) -> u16,
    /// The start of a character whose rest has not come yet.
    pending: Vec<u8>,
}

impl Utf16 {
    fn append(&mut self, bytes: &[u8], buffer: &mut Vec<u8>) {
        if bytes.is_empty() && !std::mem::take(&mut self.pending).is_empty() {
            buffer.push(INVALID);
        }
        self.pending.extend_from_slice(bytes);
        let mut units = self.pending.as_chunks().0;
        if let Some((&last, whole)) = units.split_last()
            && (0xD800..0xDC00).contains(&(self.unit)(last))
        {
            units = whole;
        }
        for decoded in char::decode_utf16(units.iter().copied().map(self.unit)) {
            match decoded {
                Ok(character) => buffer.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
                Err(_) => buffer.push(INVALID),
            }
        }
        self.pending.drain(..2 * units.len());
    }
}

pub fn without_crlf(text: &str) -> Cow<'_, str> {
    if memchr::memchr(b'\r', text.as_bytes()).is_some() { text.replace("\r\n", "\n").into() } else { text.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(stream: &[u8], piece: usize) -> Vec<u8> {
        let (mut encoding, mark) = Encoding::detect(stream, true).unwrap();
        let mut decoded = Vec::new();
        stream[mark..].chunks(piece).chain([&[][..]]).for_each(|bytes| encoding.append(bytes, &mut decoded));
        decoded
    }

    #[test]
    fn utf16_may_be_cut_anywhere() {
        let text = "a😀é\n😀";
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let stream: Vec<u8> = format!("\u{FEFF}{text}").encode_utf16().flat_map(order).collect();
            for piece in 1..stream.len() {
                assert_eq!(decode(&stream, piece), text.as_bytes());
            }
        }
    }

    #[test]
    fn broken_utf16_is_not_valid_utf8() {
        assert_eq!(decode(&[0xFF, 0xFE, b'a', 0, 0x00, 0xD8, b'b', 0], 2), [b'a', INVALID, b'b']);
        assert_eq!(decode(&[0xFF, 0xFE, b'a', 0, b'b'], 2), [b'a', INVALID]);
    }

    #[test]
    fn half_a_mark_decides_nothing_until_the_end() {
        assert!(Encoding::detect(&[0xEF, 0xBB], false).is_none());
        assert!(matches!(Encoding::detect(&[0xEF, 0xBB], true), Some((Encoding::Utf8, 0))));
    }
}

use crate::{FILE, shape};
use mpds_syntax::{Position, Source, decode};

const TEXT: &str = "fn café() {\n\t\"😀\nx\"\n}";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn refusal(bytes: &[u8]) -> (String, Position) {
    let (text, error) = decode(FILE, bytes);
    let error = error.unwrap();
    (error.message, Source::new("", text).position(error.span.start))
}

#[test]
fn marks_and_line_endings_make_no_difference() {
    let windows = format!("\u{FEFF}{}", TEXT.replace('\n', "\r\n"));
    let old_mac = TEXT.replace('\n', "\r");
    for bytes in [utf16(&windows, u16::to_le_bytes), utf16(&windows, u16::to_be_bytes), windows.into(), old_mac.into()]
    {
        assert_eq!(decode(FILE, &bytes), (TEXT.to_string(), None));
    }
}

#[test]
fn another_encoding_is_named_at_its_first_byte() {
    let (message, position) = refusal(b"\xEF\xBB\xBF// a\r\n// caf\xE9\r\n");
    assert!(message.contains("not UTF-8") && message.contains("0xE9"), "{message}");
    assert_eq!(position, Position { line: 2, column: 7 });
    assert!(refusal(&utf16(TEXT, u16::to_le_bytes)).0.contains("UTF-16 with no byte-order mark"));
    assert!(refusal(b"\xFF\xFE\0\0f\0\0\0").0.contains("UTF-32"));
    assert!(refusal(b"\xFF\xFEf\0n").0.contains("cut short"));
}

#[test]
fn a_binary_file_is_called_that() {
    assert!(refusal(b"\x7FELF\x02\x01\x01\0\0").0.contains("binary"));
    assert!(refusal(b"\x89PNG\r\n\x1A\n").0.contains("binary"));
}

#[test]
fn columns_count_characters() {
    let source = Source::new("", format!("é\n\t{}x", "😀".repeat(1000)));
    assert_eq!(source.position(source.text.len() as u32 - 1), Position { line: 2, column: 1002 });
}

#[test]
fn composed_and_decomposed_names_are_the_same() {
    assert_eq!(shape("fn caf\u{E9}() {}"), shape("fn cafe\u{301}() {}"));
}

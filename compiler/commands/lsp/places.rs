//! Between the compiler's offsets and paths, and the protocol's positions and URIs.

use mpds_syntax::Source;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::{Value, json};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// A column counts UTF-16 units. One past the end of its line means the end.
pub fn offset(source: &Source, line: u64, column: u64) -> u32 {
    let line = source.line_range(line.min(u32::MAX.into()) as usize);
    let mut units = 0;
    let beyond = source.text[line.clone()].char_indices().find(|(_, character)| {
        units += character.len_utf16() as u64;
        units > column
    });
    beyond.map_or(line.end, |(at, _)| line.start + at) as u32
}

fn position(source: &Source, offset: u32) -> Value {
    let line = source.line_index(offset);
    let before = &source.text[source.line_range(line).start..source.text.floor_char_boundary(offset as usize)];
    json!({ "line": line, "character": before.encode_utf16().count() })
}

pub fn range_between(source: &Source, start: u32, end: u32) -> Value {
    json!({ "start": position(source, start), "end": position(source, end) })
}

/// A buffer that is no file, such as `untitled:1`, has its URI for a path.
pub fn path_of(uri: &str) -> PathBuf {
    let after_host = uri.strip_prefix("file://").and_then(|rest| rest.find('/').map(|at| &rest[at..]));
    match after_host.or(uri.strip_prefix("file:")) {
        Some(path) => OsString::from_vec(percent_decode_str(path).collect()).into(),
        None => uri.into(),
    }
}

pub fn uri_of(path: &Path) -> String {
    format!("file://{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED))
}

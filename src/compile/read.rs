//! Reads a file that may be a source or bytecode.

use mpds_bytecode::is_bytecode;
use mpds_syntax::limits::MAX_FILE_BYTES;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

const MAX_BYTECODE_BYTES: u64 = 1 << 30;

/// Enough to tell what kind of file it is.
const HEAD_BYTES: u64 = 64;

/// Reads a file once, as it may be a pipe, and only to just past the limit for its kind, as it may be endless.
/// Tells whether it is meant as bytecode.
pub fn read_program(path: &Path) -> io::Result<(Vec<u8>, bool)> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    (&file).take(HEAD_BYTES).read_to_end(&mut bytes)?;
    let magic = is_bytecode(&bytes);
    let bytecode = magic
        || match path.extension().and_then(|extension| extension.to_str()) {
            Some("mpdb") => true,
            Some("mpds") => false,
            _ => bytes.contains(&0) && !matches!(bytes[..], [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]),
        };
    if magic {
        file.take(MAX_BYTECODE_BYTES).read_to_end(&mut bytes)?;
    } else if !bytecode {
        file.take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > MAX_BYTECODE_BYTES {
        return Err(io::Error::other(format!("bytecode may be at most {} MiB", MAX_BYTECODE_BYTES >> 20)));
    }
    Ok((bytes, bytecode))
}

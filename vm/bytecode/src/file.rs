//! The `.mpdb` file: a header, then the module in postcard's encoding.
//!
//! | Bytes | Holds, little-endian |
//! |---|---|
//! | 0..8 | the magic number |
//! | 8..12 | the format version |
//! | 12..20 | how many bytes follow the header |
//! | 20..24 | their CRC-32 |

use crate::{Invalid, Module};
use std::fmt;

/// No text begins with the first byte, and the line ends show a transfer that translated them.
const MAGIC: [u8; 8] = *b"\x89MPDB\r\n\n";

/// Goes up whenever an older VM would misread a file.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LoadError {
    NotBytecode,
    Version(u32),
    Truncated,
    Damaged,
    Invalid(Invalid),
}

impl fmt::Display for LoadError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            LoadError::NotBytecode => write!(out, "it is not MPDS bytecode"),
            LoadError::Version(version) if *version > FORMAT_VERSION => write!(
                out,
                "its bytecode version {version} is newer than this program's {FORMAT_VERSION}; upgrade, or build it again"
            ),
            LoadError::Version(version) => write!(out, "there is no bytecode version {version}; build it again"),
            LoadError::Truncated => write!(out, "the bytecode is truncated; build it again"),
            LoadError::Damaged => write!(out, "the bytecode is damaged: its checksum does not match; build it again"),
            LoadError::Invalid(invalid) => write!(out, "the bytecode is invalid: {invalid}"),
        }
    }
}

impl std::error::Error for LoadError {}

/// Whether these bytes are meant as bytecode and not as a source, also if they are cut short or one is wrong.
pub fn is_bytecode(bytes: &[u8]) -> bool {
    let wrong = bytes.iter().zip(MAGIC).filter(|&(&byte, expected)| byte != expected).count();
    if bytes.len() < MAGIC.len() { !bytes.is_empty() && wrong == 0 } else { wrong <= 1 }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], LoadError> {
    let (first, rest) = bytes.split_first_chunk().ok_or(LoadError::Truncated)?;
    *bytes = rest;
    Ok(*first)
}

impl Module {
    pub fn to_bytes(&self) -> Vec<u8> {
        let body = postcard::to_stdvec(self).expect("a module holds nothing that postcard refuses");
        let length = (body.len() as u64).to_le_bytes();
        [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &length, &crc32fast::hash(&body).to_le_bytes(), &body].concat()
    }

    /// Decodes and verifies a file.
    pub fn from_bytes(mut bytes: &[u8]) -> Result<Module, LoadError> {
        if !is_bytecode(bytes) {
            return Err(LoadError::NotBytecode);
        }
        if take(&mut bytes)? != MAGIC {
            return Err(LoadError::Damaged);
        }
        let version = u32::from_le_bytes(take(&mut bytes)?);
        if version != FORMAT_VERSION {
            return Err(LoadError::Version(version));
        }
        let length = u64::from_le_bytes(take(&mut bytes)?);
        let checksum = u32::from_le_bytes(take(&mut bytes)?);
        if (bytes.len() as u64) < length {
            return Err(LoadError::Truncated);
        }
        if bytes.len() as u64 > length || crc32fast::hash(bytes) != checksum {
            return Err(LoadError::Damaged);
        }
        let invalid = |reason: String| LoadError::Invalid(Invalid(reason));
        let (module, rest): (Module, _) =
            postcard::take_from_bytes(bytes).map_err(|error| invalid(format!("it does not decode ({error})")))?;
        if !rest.is_empty() {
            return Err(invalid("bytes follow the module".to_owned()));
        }
        module.verify().map_err(LoadError::Invalid)?;
        Ok(module)
    }
}

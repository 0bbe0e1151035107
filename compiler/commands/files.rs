//! The commands' input and output.

use super::{Failure, Outcome};
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

pub fn cannot(verb: &str, path: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::Misuse(format!("cannot {verb} {}: {error}", path.display()))
}

pub fn read(path: &Path) -> Outcome<Vec<u8>> {
    mpds::compile::read_source(path).map_err(|error| cannot("read", path, error))
}

/// Writes to stdout. It is no error if the reader has stopped listening, as `head` does.
pub fn print(output: impl AsRef<[u8]>) -> Outcome {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(output.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(cannot("write", Path::new("stdout"), error)),
        _ => Ok(()),
    }
}

/// Writes what was made from these sources, unless that would destroy one of them.
pub fn write_output(path: &Path, bytes: &[u8], sources: &mpds_syntax::Sources) -> Outcome {
    let is_source = |real| sources.iter().any(|source| fs::canonicalize(&source.name).is_ok_and(|it| it == real));
    if fs::canonicalize(path).is_ok_and(is_source) {
        return Err(cannot("write", path, "it is a source of the program; choose another name with -o"));
    }
    write(path, bytes)
}

/// Replaces a file in one step, so that whatever goes wrong, it is either the old file or the new one.
pub fn write(path: &Path, bytes: &[u8]) -> Outcome {
    replace(path, bytes).map_err(|error| cannot("write", path, error))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    // A device or a pipe is written to, not replaced. A link stays, and what it points to is replaced.
    let target = match &existing {
        Some(metadata) if !metadata.is_file() => return fs::write(path, bytes),
        Some(_) => fs::canonicalize(path)?,
        None if path.is_symlink() => return fs::write(path, bytes),
        None => std::path::absolute(path)?,
    };
    let folder = target.parent().ok_or(io::ErrorKind::IsADirectory)?;
    let create = |name: &Path| OpenOptions::new().write(true).create_new(true).open(name);
    let mut scratch = tempfile::Builder::new().prefix(".mpdsc").make_in(folder, create)?;
    if let Some(metadata) = existing {
        scratch.as_file().set_permissions(metadata.permissions())?;
    }
    scratch.write_all(bytes)?;
    scratch.persist(&target)?;
    Ok(())
}

//! `fmt`.

use super::{Failure, Outcome, complain, files};
use clap::Args;
use mpds::compile::Compilation;
use mpds_syntax::{FileId, Sources};
use std::io::Read;
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

/// Format source files in the one style
#[derive(Args)]
#[command(after_help = "Examples:
  mpdsc fmt .                  every .mpds file in and below this folder
  mpdsc fmt --check .          list the files that would change, and fail if there are any
  mpdsc fmt - < main.mpds      from stdin to stdout")]
pub struct Fmt {
    /// Files, folders to search for .mpds files, or `-` for stdin
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// Change nothing, and exit with 1 if a file is not formatted
    #[arg(long)]
    check: bool,
}

impl Fmt {
    /// A file that cannot be formatted does not hold up the others.
    pub fn run(self) -> Outcome {
        let mut failures = Vec::new();
        for path in &self.paths {
            if path == Path::new("-") {
                failures.extend(self.stdin().err());
            } else {
                failures.extend(sources_in(path).filter_map(|file| file.and_then(|file| self.file(&file)).err()));
            }
        }
        failures.sort_by_key(|failure| matches!(failure, Failure::Misuse(_)));
        let worst = failures.pop();
        for failure in failures {
            if let Failure::Misuse(reason) = failure {
                complain(&reason);
            }
        }
        worst.map_or(Ok(()), Err)
    }

    fn file(&self, path: &Path) -> Outcome {
        let bytes = files::read(path)?;
        let text = formatted(path, &bytes)?;
        match text.as_bytes() == bytes {
            true => Ok(()),
            false if self.check => not_formatted(path),
            false => files::write(path, text.as_bytes()),
        }
    }

    fn stdin(&self) -> Outcome {
        let (name, mut bytes) = (Path::new("<stdin>"), Vec::new());
        let mut stdin = std::io::stdin().take(mpds_syntax::limits::MAX_FILE_BYTES as u64 + 1);
        stdin.read_to_end(&mut bytes).map_err(|error| files::cannot("read", name, error))?;
        let text = formatted(name, &bytes)?;
        match self.check {
            true if text.as_bytes() == bytes => Ok(()),
            true => not_formatted(name),
            false => files::print(text),
        }
    }
}

/// The path itself if it is no folder. Hidden folders and links are not entered.
pub fn sources_in(path: &Path) -> impl Iterator<Item = Outcome<PathBuf>> {
    let is_visible = |entry: &DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
    WalkDir::new(path).sort_by_file_name().into_iter().filter_entry(is_visible).filter_map(move |entry| match entry {
        Ok(entry) => {
            let is_source = entry.depth() == 0 || entry.path().extension().is_some_and(|it| it == "mpds");
            (is_source && !entry.path().is_dir()).then(|| Ok(entry.into_path()))
        }
        Err(error) => {
            let cause = error.io_error().map_or_else(|| error.to_string(), ToString::to_string);
            Some(Err(files::cannot("read", error.path().unwrap_or(path), cause)))
        }
    })
}

fn formatted(path: &Path, bytes: &[u8]) -> Outcome<String> {
    let file = FileId::default();
    let (text, undecodable) = mpds_syntax::decode(file, bytes);
    undecodable.map_or_else(|| mpds_syntax::format(file, &text), |error| Err(vec![error])).map_err(|diagnostics| {
        let mut sources = Sources::default();
        sources.add(path.to_string_lossy(), text);
        Compilation { sources, diagnostics, module: None }.print_diagnostics();
        Failure::Program
    })
}

fn not_formatted(path: &Path) -> Outcome {
    files::print(format!("{} is not formatted\n", path.display())).and(Err(Failure::Program))
}

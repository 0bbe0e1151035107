//! Runs commands in a scratch folder.

use libtest_mimic::Failed;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use tempfile::TempDir;
use wait_timeout::ChildExt;
use walkdir::WalkDir;

pub const MPDSC: &str = env!("CARGO_BIN_EXE_mpdsc");
pub const MPDS_VM: &str = env!("CARGO_BIN_EXE_mpds-vm");

/// Only there to end a hang.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub type Verdict = Result<(), Failed>;

pub fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(fault().into()) }
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files in and below a folder, without hidden ones and what cargo or npm made.
pub fn files(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let is_ours = |name: &str| !name.starts_with('.') && name != "target" && name != "node_modules";
    let walk = WalkDir::new(folder).sort_by_file_name().into_iter();
    let entries = walk.filter_entry(move |entry| entry.depth() == 0 || is_ours(&entry.file_name().to_string_lossy()));
    entries.map(Result::unwrap).filter(|entry| entry.file_type().is_file()).map(|entry| entry.into_path())
}

pub fn files_ending(folder: &Path, ending: &'static str) -> impl Iterator<Item = PathBuf> + use<> {
    files(folder).filter(move |path| path.extension().is_some_and(|extension| extension == ending))
}

pub struct Scratch(TempDir);

pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Result<Scratch, Failed> {
        Ok(Scratch(TempDir::new()?))
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Verdict {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap())?;
        Ok(fs::write(path, contents)?)
    }

    /// A program that runs here and is at home here, with no input, no colour, and the two commands on its PATH.
    pub fn command(&self, program: &str, args: &[&str]) -> Result<Command, Failed> {
        let path = format!("{}:{}", Path::new(MPDSC).parent().unwrap().display(), std::env::var("PATH")?);
        let mut command = Command::new(program);
        command.args(args).current_dir(&self.0).stdin(Stdio::null());
        command.env("PATH", path).env("HOME", self.folder()).env_remove("CLICOLOR_FORCE");
        Ok(command)
    }

    pub fn execute(&self, program: &str, args: &[&str]) -> Result<Output, Failed> {
        let (stdout, stderr) = (self.0.path().join(".stdout"), self.0.path().join(".stderr"));
        let mut command = self.command(program, args)?;
        let mut child = command.stdout(File::create(&stdout)?).stderr(File::create(&stderr)?).spawn()?;
        let Some(status) = child.wait_timeout(PATIENCE)? else {
            child.kill()?;
            child.wait()?;
            return Err(format!("{args:?} did not end in {PATIENCE:?}").into());
        };
        let (stdout, stderr) = (fs::read_to_string(stdout)?, fs::read_to_string(stderr)?);
        let status = status.code().ok_or_else(|| format!("{args:?} ended by {status}\n{stderr}"))?;
        Ok(Output { status, stdout, stderr })
    }

    /// What an `mpdsc` command printed, which must succeed.
    pub fn compile(&self, args: &[&str]) -> Result<Output, Failed> {
        let output = self.execute(MPDSC, args)?;
        ensure(output.status == 0, || format!("{args:?} exits with {}\n{}", output.status, output.stderr))?;
        Ok(output)
    }
}

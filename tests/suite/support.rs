//! Runs the two commands in a scratch folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tempfile::TempDir;

pub const MPDSC: &str = env!("CARGO_BIN_EXE_mpdsc");
pub const MPDS_VM: &str = env!("CARGO_BIN_EXE_mpds-vm");

/// A path from the repository's root.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A scratch folder, which is the commands' working directory.
pub struct Project(TempDir);

#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Project {
    /// A folder of these paths and texts.
    pub fn new(files: &[(&str, &str)]) -> Project {
        let project = Project(TempDir::new().unwrap());
        for (name, text) in files {
            project.write(name, text);
        }
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A command that runs here, with no input and no wishes about colour.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, args: &[&str]) -> Command {
        let mut command = Command::new(program);
        command
            .args(args)
            .current_dir(&self.0)
            .stdin(Stdio::null())
            .env_remove("NO_COLOR")
            .env_remove("CLICOLOR_FORCE");
        command
    }

    pub fn mpdsc(&self, args: &[&str]) -> Output {
        run(&mut self.command(MPDSC, args))
    }

    pub fn mpds_vm(&self, args: &[&str]) -> Output {
        run(&mut self.command(MPDS_VM, args))
    }
}

pub fn run(command: &mut Command) -> Output {
    let output = command.output().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
    let status = output.status.code().unwrap_or_else(|| panic!("{command:?} ended by {}: {stderr}", output.status));
    Output { status, stdout, stderr }
}

impl Output {
    /// Asserts success, and gives stdout.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Asserts the exit status, and that stderr holds `text`.
    #[track_caller]
    pub fn fails(self, status: i32, text: &str) -> Output {
        assert!(self.status == status && self.stderr.contains(text), "expected {status} and {text:?}: {self:#?}");
        self
    }
}

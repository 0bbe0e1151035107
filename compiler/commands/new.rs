//! `new`.

use super::{Outcome, files};
use clap::Args;
use std::fs;
use std::path::PathBuf;

const TEMPLATE: [(&str, &str); 2] = [("main.mpds", include_str!("template/main.mpds")), (".gitignore", "*.mpdb\n")];

/// Start a project that runs and has a test
#[derive(Args)]
#[command(after_help = "Example:\n  mpdsc new shop && mpds-vm run shop/main.mpds")]
pub struct New {
    /// The folder to make; it may exist if it is empty
    name: PathBuf,
}

impl New {
    pub fn run(self) -> Outcome {
        let folder = &self.name;
        let cannot = |error| files::cannot("make", folder, error);
        fs::create_dir_all(folder).map_err(cannot)?;
        if fs::read_dir(folder).map_err(cannot)?.next().is_some() {
            return Err(files::cannot("make", folder, "it is already there, and not empty"));
        }
        for (name, text) in TEMPLATE {
            files::write(&folder.join(name), text.as_bytes())?;
        }
        files::print(format!(
            "Made {}. In that folder, try:\n\n    mpds-vm run main.mpds\n    mpdsc test main.mpds\n    \
             mpdsc diagram main.mpds Hello\n",
            folder.display()
        ))
    }
}

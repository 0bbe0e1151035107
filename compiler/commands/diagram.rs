//! `diagram`.

use super::compile::read_source;
use super::{Failure, Outcome, files};
use clap::Args;
use mpds::compile::{Compilation, Compiler, Loaded, Options, body_of};
use std::path::PathBuf;

/// Draw a protocol as a sequence diagram
#[derive(Args)]
#[command(after_help = "Examples:
  mpdsc diagram main.mpds Purchase                   Mermaid, on stdout
  mpdsc diagram main.mpds Purchase -o purchase.svg   an image
  mpdsc diagram main.mpds Purchase --role Seller     one party's view")]
pub struct Diagram {
    /// The file that declares or imports the protocol
    file: PathBuf,
    /// The protocol's name
    protocol: String,
    /// Show only what this role, family or member (such as `Worker[0]`) takes part in
    #[arg(long)]
    role: Option<String>,
    /// Write to this file: SVG if it ends in .svg, Mermaid if in .mmd
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Diagram {
    pub fn run(self) -> Outcome {
        let loaded = self.load()?;
        let program: Vec<_> = loaded.modules.iter().map(|module| (module.path.as_str(), &module.ast)).collect();
        let Some(mut diagram) = mpds_diagram::Diagram::of(&program, &self.protocol) else {
            let what = format!("{} has no protocol `{}`", self.file.display(), self.protocol);
            return Err(not_among(what, &mpds_diagram::protocol_names(&program)));
        };
        if let Some(role) = self.role.filter(|role| !diagram.focus_on(role)) {
            let roles: Vec<String> = diagram.roles().map(String::from).collect();
            return Err(not_among(format!("`{}` has no role `{role}`", self.protocol), &roles));
        }
        let Some(output) = self.output else { return files::print(diagram.to_mermaid()) };
        let text = match output.extension().and_then(|extension| extension.to_str()).map(str::to_lowercase).as_deref() {
            Some("svg") => diagram.to_svg(),
            Some("mmd" | "mermaid") => diagram.to_mermaid(),
            _ => return Err(files::cannot("write", &output, "the name must end in .svg, or in .mmd for Mermaid")),
        };
        files::write_output(&output, text.as_bytes(), &loaded.sources)
    }

    /// Protocols must be free of errors. The functions that follow them may still be unfinished.
    fn load(&self) -> Outcome<Loaded> {
        let compiler = Compiler::with_options(Options::default());
        let loaded = compiler.load(&self.file, &read_source(&self.file)?);
        let mut diagnostics = loaded.diagnostics.clone();
        diagnostics.retain(|error| !loaded.is_in_a_body(error.span));
        if diagnostics.is_empty() {
            diagnostics = compiler.analyze(&loaded).diagnostics;
            diagnostics.retain(|it| it.is_error() && loaded.item_at(it.span).and_then(body_of).is_none());
        }
        if diagnostics.is_empty() {
            return Ok(loaded);
        }
        Compilation { sources: loaded.sources, diagnostics, module: None }.print_diagnostics();
        Err(Failure::Program)
    }
}

fn not_among(what: String, choices: &[String]) -> Failure {
    Failure::Misuse(if choices.is_empty() { what } else { format!("{what}; it has {}", choices.join(", ")) })
}

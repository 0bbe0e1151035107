//! `explain`. The texts are the sections of the manual's page, whose examples the tests compile.

use super::{Failure, Outcome, files};
use clap::Args;
use clap::builder::PossibleValuesParser;

const PAGE: &str = include_str!("../../docs/errors.md");

/// Say what an error code means, with an example and its repair
#[derive(Args)]
#[command(after_help = "Example:\n  mpdsc explain linear")]
pub struct Explain {
    /// The word in brackets, as in `error[linear]`
    #[arg(value_parser = PossibleValuesParser::new(sections().map(|(code, _)| code)), ignore_case = true)]
    code: String,
}

/// Each code, with what the page says under its heading.
fn sections() -> impl Iterator<Item = (&'static str, &'static str)> {
    PAGE.split("\n## ").skip(1).filter_map(|section| section.split_once('\n'))
}

impl Explain {
    pub fn run(self) -> Outcome {
        let section = sections().find(|(code, _)| code.eq_ignore_ascii_case(&self.code));
        let (code, markdown) = section.ok_or_else(|| Failure::Misuse(format!("there is no code `{}`", self.code)))?;
        let mut text = format!("{code}\n");
        let mut in_example = false;
        for line in markdown.trim_end().lines() {
            if line.starts_with("```") {
                in_example = !in_example;
            } else {
                text += &format!("{}{line}\n", if in_example && !line.is_empty() { "    " } else { "" });
            }
        }
        files::print(text)
    }
}

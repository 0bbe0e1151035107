//! The command line. Each command is a struct of its arguments, with a `run`.

mod compile;
mod diagram;
mod explain;
mod files;
mod fmt;
mod lsp;
mod new;
mod test;

use clap::{ColorChoice, CommandFactory, Parser, Subcommand};
use std::io::Write;
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  mpdsc new shop                       start a project
  mpdsc check shop/main.mpds           find its errors
  mpdsc build shop/main.mpds           write shop/main.mpdb, for `mpds-vm run`
  mpdsc test shop                      run its tests
  mpdsc fmt shop                       format its files
  mpdsc diagram shop/main.mpds Hello   draw a protocol
  mpdsc explain linear                 learn what an error code means

The exit status is 0 for success, 1 for errors in the program, and 2 for misuse.";

/// The compiler of MPDS, a language of multiparty dependent session types
#[derive(Parser)]
#[command(name = "mpdsc", version, after_help = EXAMPLES)]
pub struct Arguments {
    /// When to colour messages; `auto` means on a terminal, unless NO_COLOR is set
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto", display_order = 100)]
    color: ColorChoice,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Build(compile::Build),
    Check(compile::Check),
    Dump(compile::Dump),
    Test(test::Test),
    Fmt(fmt::Fmt),
    Diagram(diagram::Diagram),
    New(new::New),
    Explain(explain::Explain),
    Lsp(lsp::Lsp),
    /// Print a script that completes these commands in a shell
    #[command(after_help = "Example:\n  mpdsc completions bash > ~/.local/share/bash-completion/completions/mpdsc")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Why a command did not succeed.
pub enum Failure {
    /// The program has errors, and they have been shown.
    Program,
    /// The command cannot be carried out, for this reason.
    Misuse(String),
}

pub type Outcome<T = ()> = Result<T, Failure>;

impl Arguments {
    pub fn run(self) -> ExitCode {
        match self.color {
            ColorChoice::Auto => {}
            ColorChoice::Always => anstream::ColorChoice::Always.write_global(),
            ColorChoice::Never => anstream::ColorChoice::Never.write_global(),
        }
        let outcome = match self.command {
            Command::Build(command) => command.run(),
            Command::Check(command) => command.run(),
            Command::Dump(command) => command.run(),
            Command::Test(command) => command.run(),
            Command::Fmt(command) => command.run(),
            Command::Diagram(command) => command.run(),
            Command::New(command) => command.run(),
            Command::Explain(command) => command.run(),
            Command::Lsp(command) => command.run(),
            Command::Completions { shell } => completions(shell),
        };
        match outcome {
            Ok(()) => ExitCode::SUCCESS,
            Err(Failure::Program) => ExitCode::from(1),
            Err(Failure::Misuse(reason)) => {
                complain(&reason);
                ExitCode::from(2)
            }
        }
    }
}

fn complain(reason: &str) {
    let style = *clap::builder::Styles::styled().get_error();
    // If stderr is closed, there is nowhere to say so.
    _ = writeln!(anstream::stderr(), "{style}error{style:#}: {reason}");
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "mpdsc", &mut script);
    files::print(script)
}

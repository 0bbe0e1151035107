//! The command line of `mpds-vm`.

#[cfg(unix)]
mod interrupt;
mod load;
mod run;
mod watch;

use clap::builder::styling::AnsiColor;
use clap::{CommandFactory, Parser, Subcommand};
use std::io::Write;

const EXAMPLES: &str = "\
Examples:
  mpds-vm run hello.mpds                   Compile a source in memory, and run it
  mpds-vm run ring.mpdb 1000 50            Run bytecode, with two arguments for main
  mpds-vm run --seed 7 --audit shop.mpds   Repeat one schedule, and test what the checker proved
  mpds-vm run --trace run.json shop.mpds   Record the threads and messages for Perfetto

Exit status:
  0  every thread has ended
  1  the source has errors, or a failure was not handled
  2  the file or the arguments cannot be used
  3  every thread waits, and nothing can wake one";

/// Runs MPDS programs
#[derive(Parser)]
#[command(name = "mpds-vm", version, after_help = EXAMPLES, arg_required_else_help = true)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a source or bytecode file
    #[command(after_help = EXAMPLES)]
    Run(Box<run::Run>),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(mpds-vm completions bash)")]
    Completions { shell: clap_complete::Shell },
}

impl Arguments {
    /// Gives the exit status.
    pub fn execute(self) -> i32 {
        match self.command {
            Command::Run(run) => run.execute(),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "mpds-vm", &mut script);
                match std::io::stdout().write_all(&script) {
                    Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                        refuse(&format!("cannot write to stdout: {error}"))
                    }
                    _ => 0,
                }
            }
        }
    }
}

/// Says why the command cannot go on, and gives the exit status for that.
fn refuse(problem: &str) -> i32 {
    say(AnsiColor::BrightRed, "error", problem);
    mpds::run::Error::EXIT_CODE
}

fn warn(problem: &str) {
    say(AnsiColor::Yellow, "warning", problem);
}

fn say(colour: AnsiColor, severity: &str, problem: &str) {
    let style = colour.on_default().bold();
    // If stderr is closed, there is nowhere to say so.
    _ = writeln!(anstream::stderr(), "{style}{severity}{style:#}: {problem}");
}

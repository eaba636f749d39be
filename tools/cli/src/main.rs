//! This is the `deferred-choice` command. It runs one subcommand, and exits with status 2 for a
//! mistake in the input and with 1 for any other failure.

mod bench;
mod error;
mod files;
mod key;
mod live;
mod output;
mod simulate;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use deferred_choice_formats::{InputError, text::plain_lines};
use error::BadArgument;
use std::{io, process::ExitCode};

/// Which event happened first? Simulates and runs deferred choices on ink! contracts.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs a scenario or an agreement on the real contracts, and shows who won and what it cost
    Simulate(simulate::Simulate),
    /// Prints a race in a BPMN model as a scenario's events, or a whole process as an agreement
    Import(files::Import),
    /// Writes a starter scenario and provider config
    Init(files::Init),
    /// Runs an experiment
    #[command(subcommand)]
    Bench(bench::Bench),
    #[command(flatten)]
    Live(live::Command),
    /// Prints a shell's completions
    Completions { shell: clap_complete::Shell },
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Simulate(command) => command.run(),
        Command::Import(command) => command.run(),
        Command::Init(command) => command.run(),
        Command::Bench(command) => command.run(),
        Command::Live(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "deferred-choice", &mut script);
            output::verbatim(String::from_utf8_lossy(&script).trim_end())
        }
    }
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, such as `head`, has seen enough.
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|it: &io::Error| it.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {}", plain_lines(&format!("{error:#}")));
            let is_bad_input = error.is::<InputError>()
                || error.is::<BadArgument>()
                || matches!(
                    error.downcast_ref(),
                    Some(deferred_choice_client::Error::BadAmount(_))
                );
            ExitCode::from(if is_bad_input { 2 } else { 1 })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// clap checks a subcommand only when somebody runs it.
    #[test]
    fn no_command_has_flags_that_clash() {
        Cli::command().debug_assert();
    }
}

//! This is the `oracle-provider` command. It runs the daemon, checks a config, and lets an operator
//! repair a source's gaps while the daemon is stopped.

use anyhow::Result;
use clap::{Args, CommandFactory, Parser, Subcommand};
use deferred_choice_formats::{InputError, text::plain, unknown};
use oracle_provider::{
    config::FullConfig,
    daemon::{
        self,
        repair::{Layout, Repair},
    },
};
use std::{
    io::{IsTerminal, Write},
    path::PathBuf,
    process::ExitCode,
};
use tracing_subscriber::EnvFilter;

/// Serves deferred-choice oracles from outside data.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
struct ConfigFile {
    /// The provider's config; `deferred-choice init` writes one to start from
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

#[derive(Args)]
struct OneSource {
    #[command(flatten)]
    file: ConfigFile,
    /// The source's name in the config
    #[arg(long, value_name = "NAME")]
    source: String,
}

#[derive(Subcommand)]
enum Command {
    /// Serves the configured oracles until SIGTERM or Ctrl-C
    Run {
        #[command(flatten)]
        file: ConfigFile,
        /// Logs one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Checks the config, key, funds, nodes, oracles and sources; sends and writes nothing
    Check {
        #[command(flatten)]
        file: ConfigFile,
        /// Prints JSON
        #[arg(long)]
        json: bool,
    },
    /// Fills a source's gaps from a file, while the provider is stopped
    Backfill {
        #[command(flatten)]
        source: OneSource,
        /// A CSV file, a workbook, or a JSON file whose name ends in .json
        #[arg(value_name = "ROWS")]
        rows: PathBuf,
        /// The column of times
        #[arg(long, default_value = "time")]
        time: String,
        /// The column of values
        #[arg(long, default_value = "value")]
        value: String,
        /// More keys of a `csv` table, as in 'zone = "Europe/Vienna", value = 3'
        #[arg(long, value_name = "KEYS")]
        csv: Option<String>,
        /// The keys of a `json` table, as in 'path = "$[*].v", time_path = "$[*].t"'; by default the source's own
        #[arg(long, value_name = "KEYS", conflicts_with_all = ["time", "value", "csv"])]
        json: Option<String>,
    },
    /// Takes the last value to have held across each of a source's gaps, while the provider is stopped
    AcceptGaps(OneSource),
    /// Prints a shell's completions
    Completions { shell: clap_complete::Shell },
}

impl OneSource {
    fn open(&self) -> Result<Repair> {
        let config = FullConfig::load(&self.file.config)?;
        let names = || config.source_names();
        let missing =
            || InputError::new(&self.file.config, None, unknown("source", &self.source, names()));
        let position = names().position(|name| name == self.source).ok_or_else(missing)?;
        Repair::open(config, position)
    }
}

fn start_logging(json: bool) {
    // Only our own lines: a library's debug output could show a request with its headers.
    let level = std::env::var("ORACLE_PROVIDER_LOG").unwrap_or_else(|_| "info".into());
    let filter = EnvFilter::new(format!("off,oracle_provider={}", level.replace(',', "")));
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .with_writer(std::io::stderr);
    if json {
        logger.json().flatten_event(true).init()
    } else {
        logger.with_ansi(std::io::stderr().is_terminal()).init()
    }
}

async fn run(command: Command) -> Result<ExitCode> {
    let mut out = std::io::stdout();
    match command {
        Command::Run { file, json } => {
            let config = FullConfig::load(&file.config)?;
            start_logging(json);
            daemon::run_full(config).await?;
        }
        Command::Check { file, json } => {
            let findings = daemon::check::check_full(&FullConfig::load(&file.config)?).await;
            let ok = findings.iter().all(|finding| finding.ok);
            if json {
                writeln!(out, "{:#}", serde_json::json!({ "ok": ok, "checks": findings }))?;
            }
            for it in findings.iter().filter(|_| !json) {
                writeln!(
                    out,
                    "{} {}: {}",
                    if it.ok { "ok  " } else { "FAIL" },
                    plain(&it.subject),
                    plain(&it.detail)
                )?;
            }
            return Ok(if ok { ExitCode::SUCCESS } else { ExitCode::FAILURE });
        }
        Command::Backfill { source, rows, time, value, csv, json } => {
            let has_json_name = rows.extension().is_some_and(|it| it.eq_ignore_ascii_case("json"));
            let layout = if json.is_some() || (has_json_name && csv.is_none()) {
                Layout::Json { keys: json }
            } else {
                Layout::Table { time, value, keys: csv }
            };
            let repair = source.open()?;
            let series = repair.read(&rows, layout)?;
            eprintln!("{}", plain(&format!("{}: {}.", rows.display(), series.digest)));
            series.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
            let stored = repair.backfill(&series)?;
            writeln!(out, "Stored {stored} rows. {} gaps remain.", repair.gaps())?;
            repair.formulas().iter().try_for_each(|line| writeln!(out, "{}", plain(line)))?;
        }
        Command::AcceptGaps(source) => {
            let repair = source.open()?;
            writeln!(out, "Accepted {} gaps.", repair.accept_gaps()?)?;
            repair.formulas().iter().try_for_each(|line| writeln!(out, "{}", plain(line)))?;
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "oracle-provider", &mut script);
            out.write_all(&script)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

#[tokio::main(worker_threads = 2)]
async fn main() -> ExitCode {
    run(Cli::parse().command).await.unwrap_or_else(|error| {
        eprintln!("error: {}", plain(&format!("{error:#}")));
        ExitCode::from(if error.is::<InputError>() { 2 } else { 1 })
    })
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

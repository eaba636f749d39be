//! The config of the provider of some oracles that `launch` deployed.

use crate::output;
use anyhow::Result;
use deferred_choice_formats::{scenario::Variable, text, toml::MAX_BYTES};
use std::{
    path::{Path, PathBuf},
    time::Duration,
};
use toml::{Table, Value};

const FIRST_PORT: u16 = 9955;
const DEFAULT_MAX_GAP_MS: u64 = 600_000;
const HEALTH_TIMEOUT: Duration = Duration::from_secs(2);

pub struct Served<'a> {
    pub variable: &'a Variable,
    pub oracle: String,
    pub decimals: u8,
}

pub struct Provider<'a> {
    pub account: String,
    pub path: PathBuf,
    /// Its place among the scenario's providers, which gives it a port of its own.
    pub index: u16,
    pub served: Vec<Served<'a>>,
}

/// What every provider of a race needs to know.
pub struct Race<'a> {
    pub scenario: &'a Path,
    pub url: &'a str,
    pub contract: &'a str,
    pub creator: &'a str,
}

fn string(text: impl ToString) -> Value {
    text.to_string().into()
}

/// A source's name goes into URLs.
pub fn source_name(variable: &Variable) -> String {
    let plain = |c: char| {
        if c.is_ascii_alphanumeric() || c == '_' {
            c.to_string()
        } else {
            format!("-{:x}-", c as u32)
        }
    };
    variable
        .name
        .split('-')
        .map(|part| part.chars().map(plain).collect::<String>())
        .collect::<Vec<_>>()
        .join("-")
}

fn read_table(path: &Path) -> Option<Table> {
    text::read(path, MAX_BYTES).ok()?.parse().ok()
}

fn csv_keys(scenario: &Path, variable: &Variable) -> Option<Table> {
    read_table(scenario)?.get("variables")?.get(&variable.name)?.get("csv")?.as_table().cloned()
}

pub fn lacks_its_file(scenario: &Path, variable: &Variable) -> bool {
    variable.digest.is_none() && csv_keys(scenario, variable).is_some()
}

/// A provider must have a limit, where a scenario need not.
fn max_gap_ms(variable: &Variable) -> u64 {
    let step_ms = variable.digest.as_ref().and_then(|digest| digest.usual_step_ms);
    variable.max_gap_ms.unwrap_or(DEFAULT_MAX_GAP_MS.max(step_ms.unwrap_or(0).saturating_mul(2)))
}

impl Provider<'_> {
    /// Writes the config. One that is there may have been edited, so it is never replaced.
    pub fn write(&self, race: &Race) -> Result<()> {
        let mut path = self.path.clone();
        if path.exists() {
            let old = text::read(&path, MAX_BYTES)?;
            let is_kept = !old.contains("[keeper]") || old.contains(race.contract);
            if is_kept && self.served.iter().all(|it| old.contains(&it.oracle)) {
                return Ok(());
            }
            path.as_mut_os_string().push(".new");
            eprintln!(
                "warning: {} lacks an address, and is left as it is; take the addresses from the new file",
                self.path.display()
            );
        }
        output::write_file(&path, &self.text(race)?)?;
        eprintln!("Wrote {}", path.display());
        Ok(())
    }

    fn text(&self, race: &Race) -> Result<String> {
        let database = self.path.with_extension("db");
        let mut text = format!(
            "# The provider {}. Paths are relative to this file.\n\
             nodes = [{}]\ndatabase = {}\nlisten = \"127.0.0.1:{}\"\n\
             key = {{ env = \"PROVIDER_SURI\" }} # or {{ file = \"provider.key\" }}\n",
            self.account,
            string(race.url),
            string(database.file_name().unwrap_or_default().display()),
            FIRST_PORT + self.index
        );
        if self.served.iter().any(|it| it.variable.digest.is_none()) {
            text += "token = { env = \"PROVIDER_TOKEN\" } # for POST /sources/NAME/values\n";
        }
        for Served { variable, oracle, decimals } in &self.served {
            let (name, max_gap_ms) = (source_name(variable), max_gap_ms(variable));
            let max_gap = string(deferred_choice_formats::time::format_duration(max_gap_ms));
            text += &format!(
                "\n[sources.{}]\ndecimals = {decimals}\nmax_gap = {max_gap}\n",
                string(&name)
            );
            if !variable.words.is_empty() {
                text += &format!("values = {}\n", Value::from(variable.words.all().to_vec()));
            }
            text += &match variable.digest.as_ref().zip(csv_keys(race.scenario, variable)) {
                Some((digest, mut csv)) => {
                    csv.insert("file".into(), string(std::path::absolute(&digest.file)?.display()));
                    format!("csv = {}\n", Value::Table(csv))
                }
                None => "push = true # or: http = { url = \"https://…\", pointer = \"/value\" }\n"
                    .to_owned(),
            };
            text += &format!("\n[[oracles]]\naddress = \"{oracle}\"\nsource = {}\n", string(&name));
        }
        let Race { contract, creator, .. } = race;
        Ok(text
            + &format!("\n[keeper]\ncontracts = [\"{contract}\"]\ncreators = [\"{creator}\"]\n"))
    }

    /// Whether it runs on this computer as its config says, with a fresh value from each source.
    pub fn is_healthy(&self) -> bool {
        let ask = || {
            let config = read_table(&self.path)?;
            let listen = config.get("listen").map_or(Some("127.0.0.1:9955"), Value::as_str)?;
            let agent = ureq::Agent::config_builder()
                .timeout_global(Some(HEALTH_TIMEOUT))
                .proxy(None)
                .max_redirects(0);
            let agent: ureq::Agent = agent.build().into();
            let get = |path: &str| {
                agent
                    .get(format!("http://{listen}/{path}"))
                    .call()
                    .ok()?
                    .body_mut()
                    .read_to_string()
                    .ok()
            };
            // Another provider may have the port.
            let metrics = get("health").and_then(|_| get("metrics"))?;
            Some(self.served.iter().all(|it| metrics.contains(&it.oracle)))
        };
        ask() == Some(true)
    }
}

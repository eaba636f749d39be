//! The oracles that `launch` deploys are useless until a provider serves them. This writes a config
//! for each provider from the scenario, and never replaces one that is there.

use super::{
    origins::{Origins, max_gap_ms, read_table, string},
    record::{Launched, Meaning},
};
use crate::output;
use anyhow::Result;
use deferred_choice_client::{Amount, node::Token};
use deferred_choice_formats::{scenario::Variable, text, time::parse_duration, toml::MAX_BYTES};
use deferred_choice_interfaces::Balance;
use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};
use toml::{Table, Value};

const FIRST_PORT: u16 = 9955;

pub struct ServedVariable<'a> {
    pub variable: &'a Variable,
    pub oracle: String,
    pub decimals: u8,
}

pub struct Provider<'a> {
    pub account: String,
    pub path: PathBuf,
    pub port: u16,
    pub served: Vec<ServedVariable<'a>>,
}

/// What the keeper in a config looks after.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keeper {
    OfChoices,
    OfAgreements,
}

/// What every provider of a race or an agreement needs to know.
pub struct RaceFacts<'a> {
    pub origins: Origins<'a>,
    pub url: &'a str,
    pub keeper: Keeper,
    /// The Choice contract, or the Agreement contract.
    pub contract: &'a str,
    pub creator: &'a str,
    pub token: &'a Token,
    pub budget: Balance,
    /// What one query on each of its conditions costs today.
    pub fees: Balance,
}

/// Where the configs of the present set of oracles go.
///
/// A set that replaces another gets new files, databases and ports. A stored value may mean
/// something else now, and the old providers must go on for the old choices.
pub struct Paths<'a> {
    pub origins: Origins<'a>,
    variables: &'a [Variable],
    retired_sets: usize,
    retired_oracles: usize,
}

impl<'a> Paths<'a> {
    pub fn new(origins: Origins<'a>, variables: &'a [Variable], launched: &Launched) -> Self {
        let retired_oracles = launched.retired.iter().map(|set| set.len()).sum();
        Self { origins, variables, retired_sets: launched.retired.len(), retired_oracles }
    }

    /// The first provider's config, or that of the one whose first variable this is.
    fn config(&self, variable: Option<&Variable>) -> PathBuf {
        let name =
            variable.map(|it| format!("-{}", self.origins.source_name(it))).unwrap_or_default();
        let set = match self.retired_sets {
            0 => String::new(),
            earlier => format!(".{}", earlier + 1),
        };
        self.origins.file.with_extension(format!("provider{name}{set}.toml"))
    }

    /// The provider that follows `count` others.
    pub fn provider<'v>(
        &self,
        count: usize,
        account: String,
        first: ServedVariable<'v>,
    ) -> Provider<'v> {
        let offset = u16::try_from(self.retired_oracles + count).unwrap_or(u16::MAX);
        let path = self.config(Some(first.variable).filter(|_| count > 0));
        Provider { account, path, port: FIRST_PORT.saturating_add(offset), served: vec![first] }
    }

    /// A provider of no oracle, which only runs the keeper.
    pub fn keeper(&self, account: String) -> Provider<'static> {
        let (path, served) = (self.origins.file.with_extension("keeper.toml"), Vec::new());
        let offset = u16::try_from(self.retired_oracles).unwrap_or(u16::MAX);
        Provider { account, path, port: FIRST_PORT.saturating_add(offset), served }
    }

    /// The source of `oracle` in the config that serves it, for a record that has no meanings.
    pub fn configured(&self, oracle: &str) -> Option<Configured> {
        let mut paths = self.variables.iter().map(Some).chain([None]).map(|it| self.config(it));
        paths.find_map(|path| {
            let config = read_table(&path)?;
            let serves = |it: &&Value| it.get("address").and_then(Value::as_str) == Some(oracle);
            let name = config.get("oracles")?.as_array()?.iter().find(serves)?.get("source")?;
            let source = config.get("sources")?.get(name.as_str()?)?;
            let words = source.get("values").and_then(Value::as_array).into_iter().flatten();
            Some(Configured {
                values: words.filter_map(|word| Some(word.as_str()?.to_owned())).collect(),
                max_gap_ms: source.get("max_gap").and_then(|it| parse_duration(it.as_str()?).ok()),
                csv: source.get("csv").and_then(Value::as_table).cloned(),
            })
        })
    }

    /// Whether we would write `configured` for `variable` today. If not, either may have been edited.
    pub fn would_write(&self, variable: &Variable, configured: &Configured) -> bool {
        // The config has the file's whole path, and the folder may have moved.
        let without_folder = |mut csv: Table| {
            let name = csv.get("file").and_then(|it| Path::new(it.as_str()?).file_name());
            csv.insert("file".into(), string(name.unwrap_or_default().display()));
            csv
        };
        let stated = self.origins.file_keys(variable).map(|(_, table)| table);
        let tables = stated.zip(configured.csv.clone());
        configured.max_gap_ms == Some(max_gap_ms(variable))
            && tables.is_none_or(|(stated, old)| without_folder(stated) == without_folder(old))
    }
}

/// What a provider's config says of a source.
pub struct Configured {
    values: Vec<String>,
    max_gap_ms: Option<u64>,
    csv: Option<Table>,
}

impl Configured {
    /// What the scenario said. Where a config cannot tell, that is taken to be as `stated`.
    pub fn meaning(&self, stated: &Meaning) -> Meaning {
        Meaning {
            values: self.values.clone(),
            max_gap_ms: stated.max_gap_ms.map(|stated| self.max_gap_ms.unwrap_or(stated)),
            ..stated.clone()
        }
    }
}

impl Provider<'_> {
    /// Writes the config. One that is there may have been edited, so it is never replaced.
    pub fn write(&self, race: &RaceFacts) -> Result<()> {
        let mut path = self.path.clone();
        if path.exists() {
            let old = text::read(&path, MAX_BYTES)?;
            let has_our_keeper = !old.contains("[keeper]") || old.contains(race.contract);
            if has_our_keeper && self.served.iter().all(|it| old.contains(&it.oracle)) {
                self.warn_of_low_max_fee(race);
                return Ok(());
            }
            path.as_mut_os_string().push(".new");
            output::warn(format_args!(
                "{} lacks an address, and is left as it is; take the addresses from the new file",
                self.path.display()
            ));
        }
        output::write_file(&path, &self.text(race)?)?;
        output::progress(format_args!("Wrote {}", path.display()));
        Ok(())
    }

    /// Warns if the keeper in an existing config cannot pay today's fees. An oracle may have got
    /// its price since the config was written.
    fn warn_of_low_max_fee(&self, RaceFacts { token, fees, .. }: &RaceFacts) {
        let Some(keeper) = read_table(&self.path).and_then(|mut it| it.remove("keeper")) else {
            return;
        };
        let stated = keeper.get("max_fee").and_then(|it| {
            let text = it.as_str().map_or_else(|| it.to_string(), str::to_owned);
            text.parse::<Amount>().and_then(|amount| amount.resolve(token)).ok()
        });
        if stated.unwrap_or(0) < *fees {
            output::warn(format_args!(
                "the keeper in {} cannot pay the oracles, so the race would wait; set `max_fee = \
                 \"{}\"` there, and restart it",
                self.path.display(),
                token.show(*fees)
            ));
        }
    }

    /// What its formulas read, but for what it serves itself.
    fn other_inputs<'s>(&self, Origins { sources, .. }: Origins<'s>) -> Vec<&'s Variable> {
        let served = || self.served.iter().map(|it| &it.variable.name);
        let inputs: BTreeSet<_> =
            served().flat_map(|name| sources.inputs_of(name)).map(|it| &it.name).collect();
        let is_other = |name| inputs.contains(name) && served().all(|it| it != name);
        sources.variables().filter(|it| is_other(&it.name)).collect()
    }

    fn text(&self, race: &RaceFacts) -> Result<String> {
        let database = self.path.with_extension("db");
        let mut text = format!(
            "# The {} {}. Paths are relative to this file.\n\
             nodes = [{}]\ndatabase = {}\nlisten = \"127.0.0.1:{}\"\n\
             key = {{ env = \"PROVIDER_SURI\" }} # or {{ file = \"provider.key\" }}\n",
            if self.served.is_empty() { "keeper" } else { "provider" },
            self.account,
            string(race.url),
            string(database.file_name().unwrap_or_default().display()),
            self.port
        );
        let (origins, inputs) = (race.origins, self.other_inputs(race.origins));
        let mut variables = self.served.iter().map(|it| it.variable).chain(inputs.iter().copied());
        if variables.any(|it| origins.is_pushed(it)) {
            text += "token = { env = \"PROVIDER_TOKEN\" } # for POST /sources/NAME/values\n";
        }
        for input in inputs {
            text += &origins.input_table(input)?;
        }
        for ServedVariable { variable, oracle, decimals } in &self.served {
            let name = string(origins.source_name(variable));
            text += &origins.table(variable, *decimals)?;
            text += &format!("\n[[oracles]]\naddress = \"{oracle}\"\nsource = {name}\n");
        }
        let RaceFacts { keeper, contract, creator, token, budget, fees, .. } = race;
        let [contracts, creators] = match keeper {
            Keeper::OfChoices => ["contracts", "creators"],
            Keeper::OfAgreements => ["agreements", "launchers"],
        };
        // An oracle gets its price after it is deployed, and the budget says what its creator expects.
        let max_fee = string(token.show(*fees.max(budget)));
        Ok(text
            + &format!(
                "\n[keeper]\n{contracts} = [\"{contract}\"]\n{creators} = [\"{creator}\"]\n\
                 max_fee = {max_fee} # the most that one trigger brings along for oracles' fees\n"
            ))
    }
}

//! A party wants to know where an agreement stands, what it can do now, and what it has agreed to.
//! `show` prints all three, and the commands that change an agreement print the first two.

use super::{
    agreed::Agreed, forecast::Forecast, report::Report, sentences, snapshot::Snapshot,
    target::Target, waits::Waits,
};
use crate::{live::connection, output};
use anyhow::Result;
use deferred_choice_agreement::instance::Holder;
use deferred_choice_client::{Chain, Live};
use serde::Serialize;
use serde_json::{Value, json};

/// How an agreement stands now.
#[derive(Serialize)]
struct Standing {
    #[serde(flatten)]
    report: Report,
    race: Option<Waits>,
}

impl Standing {
    fn read(chain: &mut Live, snapshot: &Snapshot) -> Result<Self> {
        let (forecast, token) = (Forecast::now(snapshot)?, connection::token(chain)?);
        let race = Waits::read(chain, snapshot, &forecast, &token)?;
        Ok(Self { report: Report::new(snapshot, &forecast, chain.address_format(), token), race })
    }

    /// Prints it as JSON, with the fields of the object `more`.
    fn print_json(&self, more: Value) -> Result<()> {
        #[derive(Serialize)]
        struct Both<'a> {
            #[serde(flatten)]
            standing: &'a Standing,
            #[serde(flatten)]
            more: Value,
        }
        output::json(&Both { standing: self, more })
    }

    fn print(&self) -> Result<()> {
        let (report, token) = (&self.report, &self.report.token);
        let opening = [sentences::headline(report)].into_iter().chain(sentences::lag(report));
        output::line(output::plain(&Vec::from_iter(opening).join(" ")) + "\n")?;
        let rows = report.parties.iter().map(|it| {
            let account = it.account.clone().unwrap_or_default();
            let account = match it.holder {
                Holder::Account(_) => account,
                Holder::Open => "open".to_owned(),
                Holder::ClaimedBy(_) => format!("claimed by {account}"),
            };
            let [stake, deposited, received] =
                [it.stake, it.deposited, it.received].map(|it| token.show(it));
            [it.name.clone(), account, stake, deposited, received]
        });
        output::table(["party", "account", "stake", "deposited", "received"], 2, rows)?;

        let dropped = (report.step_count as usize).saturating_sub(report.last_steps.len());
        let dropped =
            (dropped > 0).then(|| format!("The chain no longer has its first {dropped} steps."));
        output::notes(
            dropped
                .into_iter()
                .chain(report.last_steps.iter().map(|it| sentences::step(it, token))),
        )?;
        let options = report.parties.iter().flat_map(|party| sentences::options(party, token));
        let budget =
            (report.budget > 0).then(|| format!("Its budget is {}.", token.show(report.budget)));
        output::notes(options.chain(report.timers.iter().map(sentences::timer)).chain(budget))?;
        self.race.as_ref().map_or(Ok(()), Waits::print)
    }
}

pub fn show(target: &Target) -> Result<()> {
    let chain = &mut target.contract.connection.open()?;
    let snapshot = Snapshot::read(chain, target)?;
    let (faults, agreed) = (snapshot.faults(chain)?, Agreed::read(chain, &snapshot)?);
    let standing = Standing::read(chain, &snapshot)?;
    if target.wants_json() {
        let choice = chain.address_format().show(snapshot.settings.choice);
        return standing
            .print_json(json!({ "choice_contract": choice, "faults": faults, "terms": agreed }));
    }
    for fault in &faults {
        output::line(output::plain(&format!("Put no money in it: {fault}.")))?;
    }
    standing.print()?;
    agreed.print(&standing.report.token.symbol)?;
    let checked =
        "Its contracts have this release's code and sound settings, and its terms are valid.";
    output::notes(faults.is_empty().then(|| checked.to_owned()))
}

/// Prints what a command did, as `text` or as the fields of `more`, and then how the agreement stands.
pub fn outcome(
    chain: &mut Live,
    target: &Target,
    snapshot: &Snapshot,
    more: Value,
    text: &str,
) -> Result<()> {
    let standing = Standing::read(chain, snapshot)?;
    if target.wants_json() {
        return standing.print_json(more);
    }
    output::line(output::plain(text))?;
    standing.print()
}

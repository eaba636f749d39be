//! A party wants to know where an agreement stands, what it can do now, and what it has agreed to.
//! `show` prints all three, and the commands that change an agreement print the first two.

use super::{agreed::Agreed, forecast, snapshot::Snapshot, target::Target, waits::Waits};
use crate::{
    live::{
        link::{self, Page},
        reading,
    },
    output,
};
use anyhow::Result;
use deferred_choice_agreement::instance::Holder;
use deferred_choice_client::{Chain, Live};
use deferred_choice_view::{Style, report::Report, sentences};
use serde::Serialize;
use serde_json::{Value, json};

/// How an agreement stands now.
#[derive(Serialize)]
struct Standing {
    #[serde(flatten)]
    report: Report,
    race: Option<Waits>,
    #[serde(skip)]
    style: Style,
}

impl Standing {
    fn read(chain: &mut Live, snapshot: &Snapshot) -> Result<Self> {
        let (forecast, style) = (forecast::now(snapshot)?, reading::style(chain)?);
        let race = Waits::read(chain, snapshot, &forecast, &style)?;
        Ok(Self {
            report: Report::new(snapshot, &forecast, style.addresses, style.token.clone()),
            race,
            style,
        })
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
        let (report, token, write) =
            (&self.report, &self.report.token, |text| self.style.write(&text));
        let lag = sentences::lag(report)
            .map(|lag| format!("{lag} `agreement advance {}` has it catch up.", report.agreement));
        let opening = [write(sentences::headline(report))].into_iter().chain(lag);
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

        let steps = report.last_steps.iter().map(sentences::step).map(write);
        output::notes(sentences::dropped_steps(report).into_iter().chain(steps))?;
        let options = report.parties.iter().flat_map(sentences::options);
        let budget =
            (report.budget > 0).then(|| format!("Its budget is {}.", token.show(report.budget)));
        output::notes(
            options.chain(report.timers.iter().map(sentences::timer)).map(write).chain(budget),
        )?;
        self.race.as_ref().map_or(Ok(()), |race| race.print(&self.style))
    }
}

pub fn show(target: &Target, page: &Page) -> Result<()> {
    let chain = &mut target.contract.connection.open()?;
    let snapshot = Snapshot::read(chain, target)?;
    let (faults, agreed) = (snapshot.faults(chain)?, Agreed::read(chain, &snapshot)?);
    let standing = Standing::read(chain, &snapshot)?;
    let link = page
        .links(chain, &target.contract.connection.url, snapshot.contract)
        .agreement(snapshot.id);
    if target.wants_json() {
        let choice = chain.address_format().show(snapshot.settings.choice);
        return standing.print_json(
            json!({ "choice_contract": choice, "faults": faults, "terms": agreed, "link": link }),
        );
    }
    for fault in &faults {
        output::line(output::plain(&format!("Put no money in it: {fault}.")))?;
    }
    standing.print()?;
    agreed.print(&standing.report.token.symbol)?;
    let checked =
        "Its contracts have this release's code and sound settings, and its terms are valid.";
    output::notes(
        faults.is_empty().then(|| checked.to_owned()).into_iter().chain([link::sentence(&link)]),
    )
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

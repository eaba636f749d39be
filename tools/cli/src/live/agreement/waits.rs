//! The remedies for an agreement's race are not a choice's. This prints that race as `status`
//! would, with the commands that help an agreement.

use crate::{live::status, output};
use anyhow::Result;
use deferred_choice_client::{Briefing, Live, wall_time};
use deferred_choice_interfaces::Timestamp;
use deferred_choice_view::{self as view, Forecast, Snapshot, Style, Unpaid, choice_words};
use serde::Serialize;

/// The race or reading that an agreement waits for.
#[derive(Serialize)]
pub struct Waits {
    #[serde(flatten)]
    briefing: Briefing,
    remedies: Vec<String>,
    #[serde(skip)]
    now: Timestamp,
}

impl Waits {
    /// `None` if the series runs nothing for the state that `forecast` has reached.
    pub fn read(
        chain: &mut Live,
        snapshot: &Snapshot,
        forecast: &Forecast,
        style: &Style,
    ) -> Result<Option<Self>> {
        let (id, now) = (snapshot.id, wall_time());
        let remedy = |unpaid: &Unpaid| {
            format!(
                "{} Anyone can pay that with `agreement advance {id} --value {}`, or add to the \
                 budget with `agreement top-up {id} AMOUNT`.",
                style.write(&unpaid.sentence()),
                unpaid.price
            )
        };
        let waits = view::Waits::read(chain, snapshot, forecast, now)?;
        Ok(waits.map(|it| Self {
            remedies: it.unpaid.iter().map(remedy).collect(),
            briefing: it.briefing,
            now,
        }))
    }

    pub fn print(&self, style: &Style) -> Result<()> {
        let Self { briefing, remedies, now } = self;
        let explanation = &briefing.explanation;
        let reason = style.write(&choice_words::reason(explanation));
        output::notes([format!("Its race is {}. {reason}", explanation.status)])?;
        output::line("")?;
        status::print_evidence(explanation, style)?;
        let mut notes = choice_words::votes_and_clocks(briefing, *now);
        notes.extend(choice_words::next_trigger(briefing, "`agreement advance`", *now));
        output::notes(notes.iter().map(|note| style.write(note)).chain(remedies.clone()))
    }
}

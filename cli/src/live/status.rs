use super::{Target, refused};
use crate::output;
use anyhow::Result;
use deferred_choice_client::{Explanation, Live, wall_time};
use deferred_choice_formats::time::format_time;
use deferred_choice_interfaces::choice::{self, ChoiceId};
use std::time::Duration;

const POLL_INTERVAL: Duration = Duration::from_millis(500);

pub fn show(chain: &mut Live, target: &Target, id: ChoiceId) -> Result<()> {
    let explanation = Explanation::read(chain, target.contract, target.contract, id, wall_time())?;
    if target.connection.json {
        return output::json(&explanation);
    }
    output::line(headline(&explanation) + "\n")?;
    let rows = explanation.events.iter().map(|event| {
        let known = match (event.occurred_at, event.not_through) {
            (Some(at), _) => format!("occurred at {}", format_time(at)),
            (_, Some(watermark)) => format!("not through {}", format_time(watermark)),
            _ => "-".to_owned(),
        };
        let note =
            event.trouble.clone().or(event.query.map(|query| format!("query {query} is open")));
        [event.name.clone(), event.kind.clone(), known, note.unwrap_or_default()]
    });
    output::table(["event", "kind", "evidence", ""], 4, rows)
}

fn headline(explanation: &Explanation) -> String {
    let Explanation { choice, status, reason, .. } = explanation;
    let outcome = explanation.winner.as_ref().zip(explanation.occurred_at);
    let outcome =
        outcome.map(|(winner, at)| format!(": {winner}, which occurred at {}", format_time(at)));
    let timeout = explanation.gives_up_at.map(|at| format!(" It gives up at {}.", format_time(at)));
    output::plain(&format!(
        "Choice {choice} is {status}{}. {reason}{}",
        outcome.unwrap_or_default(),
        timeout.unwrap_or_default()
    ))
}

/// Follows finalised state, so that what it prints last will never be undone.
pub fn watch(target: &Target, id: ChoiceId) -> Result<()> {
    let (chain, contract) = (target.connection.open()?, target.contract);
    let names = chain
        .with_node(async |node| node.read(contract, contract, choice::names(id), None).await)?;
    let (names, mut shown) = (names.map_err(refused)?, None);
    loop {
        let state = chain.with_node(async |node| {
            match node
                .read(
                    contract,
                    contract,
                    choice::state(id),
                    Some(node.finalized_block().await?.hash),
                )
                .await
            {
                Ok(Ok(state)) => Ok(Ok(Some(state))),
                // Unless the best block lacks it too, the choice is only not final yet.
                _ => node
                    .read(contract, contract, choice::status(id), None)
                    .await
                    .map(|it| it.map(|_| None)),
            }
        })?;
        if let Some(state) = state.map_err(refused)? {
            let explanation = Explanation::new(id, &state, &names, wall_time());
            let line = headline(&explanation);
            if shown.as_ref() != Some(&line) {
                output::line(if target.connection.json {
                    serde_json::to_string(&explanation)?
                } else {
                    line.clone()
                })?;
            }
            if state.course.status.is_finished() {
                return Ok(());
            }
            shown = Some(line);
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

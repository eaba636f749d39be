//! Anyone may advance an agreement or trigger its series, at any moment and with any gas. These are
//! the transactions of people who wish it no good, and none of them may change its result.

use super::{expressions::pick, ledger::Ledger, plan::Weather};
use crate::{faults::plan::PRICE, random::Dice};
use anyhow::{Result, ensure};
use deferred_choice_agreement::messages::{self, AdvanceOption};
use deferred_choice_client::{Chain, Request, Weight};
use deferred_choice_interfaces::{
    AccountId, choice,
    oracle::{self, QueryId},
    race::{self, Reach, Step},
    series,
};
use rand::Rng;

/// With this chance, gives a transaction limits that may be too low. Returns whether it did.
pub fn starve(request: &mut Request, dice: &mut Dice, chance: f64) -> bool {
    let starves = dice.gen_bool(chance);
    if starves && dice.gen_bool(0.25) {
        request.deposit_limit = Some(dice.gen_range(0..3_000_000_000));
    } else if starves {
        let ref_time = dice.gen_range(1_000_000_000..12_000_000_000);
        request.gas_limit = Some(Weight::from_parts(ref_time, u64::MAX / 2));
    }
    starves
}

/// A party or a stranger.
fn somebody(ledger: &Ledger, dice: &mut Dice) -> AccountId {
    pick(dice, &[&ledger.stage.parties[..], &ledger.stage.strangers].concat())
}

/// Sends a transaction that may fail, and may bring a fee.
fn try_with_fee(mut request: Request, ledger: &mut Ledger, dice: &mut Dice) -> Result<()> {
    request.value = if dice.gen_bool(0.4) { PRICE } else { 0 };
    starve(&mut request, dice, 0.15);
    ledger.execute(&request)?;
    Ok(())
}

pub fn advance(ledger: &mut Ledger, dice: &mut Dice) -> Result<()> {
    let options = [AdvanceOption::CallNoOracle, AdvanceOption::PayOut, AdvanceOption::Settle];
    let options: Vec<_> = options.into_iter().filter(|_| dice.gen_bool(0.25)).collect();
    let (origin, call) = (somebody(ledger, dice), messages::advance(ledger.id, &options));
    try_with_fee(Request::new(origin, ledger.stage.agreements.contract, call), ledger, dice)
}

/// Triggers the series in the Choice contract, behind the agreement's back.
pub fn trigger(weather: Weather, ledger: &mut Ledger, dice: &mut Dice) -> Result<()> {
    let Some(series) = ledger.instance.series else { return Ok(()) };
    // Triggers that leave an oracle out for two waits time it out, if nobody else comes meanwhile.
    let reach = match dice.gen_range(0..4u8) {
        0 if weather != Weather::Calm => Reach::Nobody,
        1 if weather != Weather::Calm => Reach::Oracle(dice.gen_range(0..4)),
        _ => Reach::Everyone,
    };
    let call = race::act(series, Step::Trigger { prefer: None }, reach);
    try_with_fee(Request::new(somebody(ledger, dice), ledger.stage.choice, call), ledger, dice)
}

/// Does something else that anyone may try.
pub fn meddle(ledger: &mut Ledger, dice: &mut Dice) -> Result<()> {
    let (origin, contract, id) =
        (somebody(ledger, dice), ledger.stage.agreements.contract, ledger.id);
    let request = match dice.gen_range(0..6u8) {
        0 | 1 => Request::new(origin, contract, messages::withdraw(id, somebody(ledger, dice))),
        2 => Request::new(origin, contract, messages::free_inbox(id)),
        3 => Request { value: PRICE, ..Request::new(origin, contract, messages::top_up(id)) },
        _ => return trespass(origin, ledger, dice),
    };
    ledger.execute(&request)?;
    Ok(())
}

/// Tries what only the launcher or the Agreement contract may do.
fn trespass(origin: AccountId, ledger: &mut Ledger, dice: &mut Dice) -> Result<()> {
    let on_series = ledger.instance.series.filter(|_| dice.gen_bool(0.8)).map(|id| {
        let event = dice.gen_range(0..4);
        match dice.gen_range(0..6u8) {
            0 => choice::send(id, event).data,
            1 => choice::trigger(id, Some(event)).data,
            2 => choice::withdraw(id).data,
            3 => choice::remove(id).data,
            4 => series::want_evidence(id, ledger.time()).data,
            _ => series::restart(id, None, &[]).data,
        }
    });
    let request = match on_series {
        Some(data) => Request::raw(origin, ledger.stage.choice, data),
        None => Request::new(origin, ledger.stage.agreements.contract, messages::remove(ledger.id)),
    };
    ensure!(!ledger.execute(&request)?.succeeded(), "a stranger was allowed {request:?}");
    Ok(())
}

pub fn expire(
    (oracle, query): (AccountId, QueryId),
    ledger: &mut Ledger,
    dice: &mut Dice,
) -> Result<()> {
    ledger.execute(&Request::new(somebody(ledger, dice), oracle, oracle::expire(query)))?;
    Ok(())
}

//! A condition may have to hold for some time, start later, or stay within a limit on fees. This
//! reads the keys beside `when` that say so, and how long a race waits for its oracles.

use crate::{
    InputError, Result,
    agreement::months,
    condition::Expression,
    error::quote,
    toml::{Item, Table},
};
use deferred_choice_interfaces::{
    Lasting,
    choice::{Fallback, Timeout},
    race::{Options, Start},
};

pub const KEYS: [&str; 6] = ["for", "total", "reset", "starts_at", "starts_after", "max_fees"];

/// The options of the condition `when`, and its reset as written.
pub fn read(
    table: &Table,
    when: &Expression,
    expression: &dyn Fn(&Item) -> Result<Expression>,
) -> Result<(Options, Option<Expression>)> {
    let hold_duration = match table.at_most_one(&["for", "total"])? {
        Some(item) if item.key == "for" => {
            Some(Lasting::For { duration_ms: item.positive_duration_ms()?, reset: None })
        }
        total => {
            table.forbid("reset", "`for`")?;
            let duration_ms = total.as_ref().map(Item::positive_duration_ms).transpose()?;
            duration_ms.map(|duration_ms| Lasting::Total { duration_ms })
        }
    };
    let reset = table.optional("reset", |item| {
        let reset = expression(item)?;
        if reset.variable != when.variable {
            return Err(item.error(format!(
                "`reset` is about {} and `when` about {}; both must name one variable",
                quote(&reset.variable),
                quote(&when.variable)
            )));
        }
        Ok(reset)
    })?;
    let start = match table.at_most_one(&["starts_at", "starts_after"])? {
        Some(item) if item.key == "starts_at" => Start::At(item.time()?),
        Some(item) => Start::After(after_activation_ms(&item)?),
        None => Start::Activation,
    };
    let max_fees = table.optional("max_fees", |item| item.whole(0..=i128::MAX.unsigned_abs()))?;
    Ok((Options::new(start, hold_duration, max_fees), reset))
}

/// A duration that counts from activation. A Choice contract knows no calendar.
pub fn after_activation_ms(item: &Item) -> Result<u64> {
    let hint = if months::split(item).is_some() {
        ", or a date, or make the file an agreement, which counts calendar months"
    } else {
        ""
    };
    item.duration_ms().map_err(|error| InputError { cause: error.cause + hint, ..error })
}

/// The file's `timeout`.
pub fn timeout(root: &Table) -> Result<Option<Timeout>> {
    root.optional("timeout", |item| {
        let table = item.table(&["after", "then"])?;
        let fallbacks = [("abort", Fallback::Abort), ("decide", Fallback::DecideWithout)];
        let (after, then) =
            (table.require("after")?, table.require("then")?.one_of("fallback", fallbacks)?);
        Ok(Timeout { wait_ms: after.positive_duration_ms()?, then })
    })
}

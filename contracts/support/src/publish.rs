//! A delayed or repeated transaction must not change what a choice has already seen. This is the
//! rule for publishing on the chain clock, which the storage and the history oracle share.

use crate::{now, require};
use deferred_choice_interfaces::{
    oracle::{Head, OracleError, Result},
    ReportError, Sample, Timestamp, Value,
};

/// The head once `value` is published in this block.
///
/// `as_of` is the chain time at which the provider sent the value. It keeps a
/// delayed or repeated transaction from bringing an old value back.
pub fn advance(head: Option<Head>, value: Value, as_of: Option<Timestamp>) -> Result<Head> {
    let now = now();
    let through = as_of.unwrap_or(now);
    require(through <= now, ReportError::Future)?;
    let mut latest = Sample { at: now, value };
    if let Some(head) = head {
        require(through >= head.through, ReportError::Stale)?;
        if value == head.latest.value {
            latest = head.latest;
        } else {
            // A choice may already have acted on the first value.
            require(now > head.latest.at, OracleError::AlreadyPublished)?;
        }
    }
    Ok(Head { latest, through })
}

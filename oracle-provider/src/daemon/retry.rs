//! Retrying at once would flood a node that is already failing, so connections and transactions
//! wait longer after each failure.

use std::time::Duration;

const FIRST_RETRY: Duration = Duration::from_millis(250);

const LONGEST_RETRY: Duration = Duration::from_secs(10);

/// A wait that doubles with each failure in a row.
pub fn back_off(failures: u32) -> Duration {
    FIRST_RETRY.saturating_mul(1 << failures.min(16)).min(LONGEST_RETRY)
}

//! Programs were written against this name, so it stays. New code uses
//! [`Series::start_earlier_within`], which knows blind spans.

use super::{Limits, Series, Update};
use deferred_choice_interfaces::Sample;

#[cfg_attr(not(api_check), doc(hidden))]
impl Series {
    /// Starts the series at an observation that someone else made before our first.
    pub fn start_earlier(&self, sample: Sample, max_gap_ms: u64) -> Option<Update> {
        self.start_earlier_within(sample, Limits::never_blind(max_gap_ms))
    }
}

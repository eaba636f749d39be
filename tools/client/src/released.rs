//! Programs were written against these names, so they stay. They take a view that has no room for
//! groups, so new code uses [`Explanation::of_race`].

use crate::{AddressFormat, Explanation};
use deferred_choice_interfaces::{
    Timestamp,
    choice::{ChoiceId, ChoiceState},
    race::Race,
};

#[cfg_attr(not(api_check), doc(hidden))]
impl Explanation {
    /// A state has no room for groups or conditions in time. For those, use [`of_race`](Self::of_race).
    pub fn new(choice: ChoiceId, state: &ChoiceState, names: &[String], now: Timestamp) -> Self {
        Self::in_format(choice, state, names, now, AddressFormat::default())
    }

    /// With addresses as one chain writes them.
    pub fn in_format(
        choice: ChoiceId,
        state: &ChoiceState,
        names: &[String],
        now: Timestamp,
        format: AddressFormat,
    ) -> Self {
        Self::of_race(choice, &Race::new(state.clone()), names, now, format)
    }
}

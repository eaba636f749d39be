//! The sources, the HTTP server and the chain session run side by side and need the same state.
//! Each holds a reference to one [`Shared`].

use super::{feeds::Feeds, health::Health};
use crate::config::FullConfig;
use deferred_choice_interfaces::AccountId;

/// What the sources, the HTTP server and the session share.
pub struct Shared {
    pub config: FullConfig,
    pub account: AccountId,
    pub feeds: Feeds,
    pub health: Health,
}

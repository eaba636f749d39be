//! The general forms of the Choice's messages. Those in [`choice`](crate::choice) are special cases.
//!
//! Every type here may grow, so match it with a wildcard and build it with its functions.

use crate::{
    choice::{ChoiceError, ChoiceId, ChoiceState, Progress},
    oracle::QueryId,
    EventIndex, Timestamp,
};
use alloc::vec::Vec;
use scale::{Decode, Encode};

pub type Result<T> = core::result::Result<T, RaceError>;

/// The most preferences that a choice keeps for ties that its oracles may yet show.
pub const MAX_PREFERENCES: usize = 64;

/// For this long after a choice's end, its creator cannot give up on telling the listener.
pub const LISTENER_GRACE_MS: u64 = 7 * 24 * 3_600_000;

/// What a caller does to a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Step {
    Activate {
        prefer: Option<EventIndex>,
    },
    Send {
        event: EventIndex,
    },
    Trigger {
        prefer: Option<EventIndex>,
    },
    /// The creator gives up the open queries of a finished choice, and any fees that they hold.
    /// A week after the end, also a listener that no transaction has reached.
    Abandon,
}

/// Whose code a step may run.
///
/// A contract can fail the whole transaction that calls it, so each step can be taken without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Reach {
    Everyone,
    Nobody,
    /// Only the oracle of this event.
    Oracle(EventIndex),
    /// Only the listener.
    Listener,
}

/// Why the Choice contract refused a call. A refused call changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum RaceError {
    #[error("{0}")]
    Choice(ChoiceError),
    #[error("event {event} is not a condition, so it has no oracle")]
    NoOracle { event: EventIndex },
}

impl From<ChoiceError> for RaceError {
    fn from(error: ChoiceError) -> Self {
        Self::Choice(error)
    }
}

impl From<RaceError> for ChoiceError {
    fn from(error: RaceError) -> Self {
        match error {
            RaceError::Choice(error) => error,
            RaceError::NoOracle { event } => Self::UnknownEvent { event },
        }
    }
}

/// All that the Choice contract stores about one choice, but for its names.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Race {
    pub state: ChoiceState,
    /// By event. It ends after the last that is not the default, so most races store none.
    dealings: Vec<Dealing>,
}

/// How an oracle has treated a choice, as far as that bears on fees and the timeout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Dealing {
    /// The query that the oracle last closed without a word. Its report may still be on its way.
    pub lost_query: Option<QueryId>,
    pub credit: Credit,
    pub asked: Asked,
    pub hearing: Hearing,
}

/// Whether the budget pays for a query by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Credit {
    #[default]
    Good,
    /// The last query bought nothing, so only the creator or a caller with money asks again.
    Wasted,
}

/// How long an asynchronous oracle has been asked about a candidate in vain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Asked {
    /// Not since its last evidence.
    #[default]
    NotYet,
    Since(Timestamp),
    /// It was asked once more after a whole wait. Asking again buys it no more time.
    LastTime,
}

/// What triggers have found out about an oracle since the timeout's deadline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Hearing {
    #[default]
    Pending,
    /// A trigger left it out, and none has reached it since.
    SkippedAt(Timestamp),
    Silent,
}

impl Race {
    pub fn new(state: ChoiceState) -> Self {
        Self { state, dealings: Vec::new() }
    }

    pub fn dealing(&self, event: EventIndex) -> Dealing {
        self.dealings.get(usize::from(event)).copied().unwrap_or_default()
    }

    pub fn set_dealing(&mut self, event: EventIndex, dealing: Dealing) {
        let position = usize::from(event);
        while self.dealings.len() <= position {
            self.dealings.push(Dealing::default());
        }
        if let Some(slot) = self.dealings.get_mut(position) {
            *slot = dealing;
        }
        while self.dealings.last() == Some(&Dealing::default()) {
            self.dealings.pop();
        }
    }
}

calls! {
    /// Takes any step, and runs only the code that `reach` allows. Money sent along joins the budget.
    act = 0xcdcebd21 (choice: ChoiceId, step: Step, reach: Reach) -> Result<Progress>;
    race = 0xcf969b09 (choice: ChoiceId) -> Result<Race>;
}

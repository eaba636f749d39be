//! A caller must encode each message just as the Agreement contract decodes it. These functions
//! do, and these types are their arguments and replies.

use crate::{
    instance::{AgreementId, Instance, Message, Phase, Step, Visit},
    terms::{TermsHash, TermsPart},
    Number, Result,
};
use alloc::{string::String, vec::Vec};
use deferred_choice_interfaces::{
    calls, choice::ChoiceId, AccountId, Balance, NamedEvent, Timestamp,
};
use scale::{Decode, Encode};

/// How many ids one call to [`list`] looks at.
pub const IDS_PER_PAGE: u64 = 32;

/// Chosen by a launcher, so that no repeated transaction launches an agreement twice.
pub type LaunchKey = [u8; 32];

/// What an Agreement contract was deployed with. It cannot be changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Settings {
    /// The only contract that it ever calls.
    pub choice: AccountId,
    /// How many decimals one whole token has. A contract cannot ask the chain for that.
    pub token_decimals: u8,
}

/// How much of some terms the contract has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Upload {
    /// It has this many of their first parts, which may be none.
    Partial {
        parts: u16,
    },
    Sealed {
        parts: u16,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum LaunchOption {
    /// A value for each parameter, in place of the defaults.
    Parameters(Vec<Number>),
    /// Refuses the launch if the caller has an agreement under this key.
    Key(LaunchKey),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum SendOption {
    Number(Number),
    /// The message counts in this visit or not at all.
    OnlyIn(Visit),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum AdvanceOption {
    /// Does not trigger the series, since any oracle can fail the transaction that calls it. Trigger
    /// it in the Choice contract instead, with each oracle apart.
    CallNoOracle,
    /// Also sends each party what it is owed.
    PayOut,
    /// Asks the oracles for evidence up to the newest waiting message, so that a later `advance`
    /// can return those that no longer count. Bring the price of each oracle that has one.
    Settle,
}

/// Where a transaction left an agreement, with all that a keeper needs to know of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Summary {
    pub agreement: AgreementId,
    pub launcher: AccountId,
    pub terms: TermsHash,
    pub visit: Visit,
    pub phase: Phase,
    pub series: Option<ChoiceId>,
    /// From when an `advance` has something to do. While the phase is `Racing` or `Reading`, it
    /// also has whenever the series has ended its race or heard a value.
    pub due_at: Option<Timestamp>,
    /// Whether a party has money to withdraw.
    pub owes: bool,
    /// Whether a party has a message waiting.
    pub has_waiting: bool,
}

impl Summary {
    pub fn of(agreement: AgreementId, instance: &Instance) -> Self {
        let Instance { launcher, terms, phase, series, due_at, .. } = *instance;
        let (visit, owes) = (instance.visit(), instance.owes());
        let has_waiting = instance.parties.iter().any(|party| party.waiting > 0);
        Self { agreement, launcher, terms, visit, phase, series, due_at, owes, has_waiting }
    }
}

/// What an `advance` came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Advanced {
    /// Nothing more can be done in this block.
    CaughtUp,
    /// The transaction reached its work limit. Advance again to go on.
    More,
}

/// What became of a message that was accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Sent {
    /// It won its state's race. The step says whether its actions succeeded.
    Settled,
    /// It waits for an oracle, or for the other members of its group.
    Waiting,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Page {
    pub agreements: Vec<Summary>,
    pub next: Option<AgreementId>,
}

/// Some of the agreements in which an account was named, or claimed a role.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct PartyPage {
    /// Oldest first. One may since have been removed, or its claim may have failed.
    pub agreements: Vec<AgreementId>,
    /// The page with the ones before these.
    pub older: Option<u32>,
}

/// The contract's one event. `agreement` and `party` are its topics.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct AgreementChanged {
    pub agreement: AgreementId,
    /// For a step, the sender of its message or else its first payee.
    pub party: Option<AccountId>,
    pub change: Change,
}

impl NamedEvent for AgreementChanged {
    const NAME: &'static str = "AgreementChanged";
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Change {
    /// The party is the launcher.
    Launched {
        terms: TermsHash,
    },
    Stepped(Step),
    /// The series has begun a state's race, or a winner's reading.
    Opened,
    MessageWaits {
        event: String,
        amount: Balance,
    },
    /// These messages did not count, and their money is the party's again.
    MessagesReturned {
        count: u8,
        amount: Balance,
    },
    PaidOut {
        amount: Balance,
    },
    Removed,
}

calls! {
    /// Stores the next parts of the terms with that hash. `rest` is the hash of the parts after them.
    upload = 0x1693d7fc (terms: TermsHash, parts: &[TermsPart], rest: TermsHash) -> Result<Upload>;
    /// Starts an agreement, with `None` for each open role. Money sent along is its budget for fees.
    launch = 0xc7df852f (terms: TermsHash, parties: &[Option<AccountId>], options: &[LaunchOption]) -> Result<AgreementId>;
    /// Sends a message, with any deposit sent along. It runs no oracle's code.
    send = 0xe6faf2c0 (agreement: AgreementId, event: &str, options: &[SendOption]) -> Result<Sent>;
    /// Takes every step that is due. Money sent along pays for asking the oracles what has happened.
    advance = 0x887268b6 (agreement: AgreementId, options: &[AdvanceOption]) -> Result<Advanced>;
    /// Sends a party what it is owed. Anyone may.
    withdraw = 0x410fcc9d (agreement: AgreementId, party: AccountId) -> Result<Balance>;
    /// Adds the money sent along to the budget.
    top_up = 0x29b2765c (agreement: AgreementId) -> Result<()>;
    /// Launcher only: frees the deposit of an agreement that has ended, and returns its budget.
    remove = 0xe9c084b2 (agreement: AgreementId) -> Result<Balance>;
    /// Frees the deposit that the caller paid for its waiting messages, once none is left.
    free_inbox = 0xe7b9a619 (agreement: AgreementId) -> Result<()>;

    settings = 0x2ee69348 () -> Settings;
    uploaded = 0xbfbeddc0 (terms: TermsHash) -> Upload;
    /// The parts of some terms from number `from` on, as many as fit one reply.
    terms = 0x817f09e8 (terms: TermsHash, from: u16) -> Vec<TermsPart>;
    agreement = 0x3954248d (agreement: AgreementId) -> Result<Instance>;
    /// The messages of one account that wait.
    waiting = 0xb1281a43 (agreement: AgreementId, sender: AccountId) -> Vec<Message>;
    /// The agreements among [`IDS_PER_PAGE`] ids from `from`.
    list = 0x832a283f (from: AgreementId) -> Page;
    /// The agreements of an account. Start with `None`, which gives the newest.
    of_party = 0x931dee9b (party: AccountId, page: Option<u32>) -> PartyPage;
    /// The agreement that `launcher` has under each of at most 128 keys.
    launched = 0x8b8309e0 (launcher: AccountId, keys: &[LaunchKey]) -> Vec<Option<AgreementId>>;
}

/// The constructor.
pub mod new {
    use super::{calls, Result, Settings};

    calls! {
        with_settings = 0x9bae9d5e (settings: Settings) -> Result<()>;
    }
}

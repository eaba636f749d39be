//! Every public type taken apart, so that a new variant or field fails to compile.

use deferred_choice_client::{self as client, Weight, node};
use deferred_choice_interfaces::{self as rules, AccountId, callbacks, choice, oracle};

/// Matches each enum without a wildcard, and checks the type of each field.
macro_rules! enums {
    ($($enum:ty {$(
        $variant:ident $(($item:ident: $item_type:ty))? $({ $($field:ident: $field_type:ty),* })?
    ),*})*) => {$(
        const _: fn($enum) = |value| {
            type This = $enum;
            match value {$(
                This::$variant $(($item))? $({ $($field),* })? => {
                    $(let _: $item_type = $item;)?
                    $($(let _: $field_type = $field;)*)?
                }
            )*}
        };
    )*};
}

/// Builds each struct from a full literal of typed fields.
macro_rules! structs {
    ($($struct:ty { $($field:ident: $field_type:ty),* })*) => {$(
        const _: fn($($field_type),*) -> $struct = |$($field),*| {
            type This = $struct;
            This { $($field),* }
        };
    )*};
}

enums! {
    rules::ConditionError { TooManyIntervals, Unordered }
    rules::Evidence { Occurred(at: u64), NotThrough(watermark: u64) }
    rules::Finding {
        Value(value: i128), Holds(holds: bool), Samples(samples: Vec<rules::Sample>),
        FirstMatch(at: Option<u64>), Unavailable { known_from: u64 }
    }
    rules::ReportError {
        TooManySamples, Malformed, Future, Stale, Gap, BehindWatermark, WrongFinding,
        Unavailable { known_from: u64 }
    }
    rules::Rule { TransactionDriven, Continual }

    callbacks::CallbackError { Unexpected, BatchTooLarge }

    choice::ChoiceError {
        NoEvents, TooManyEvents, NameTooLong { event: u8 },
        BadCondition { event: u8, error: rules::ConditionError }, ZeroLimit, UnknownChoice,
        UnknownEvent { event: u8 }, NotAMessage { event: u8 }, NotCreator, NotSender, NotActive,
        AlreadyActivated, Finished, StillOpen, QueriesOpen, NothingToWithdraw, TransferFailed,
        Underfunded, NotSelf
    }
    choice::EventKind {
        Message { sender: Option<AccountId> }, TimerAt(at: u64), TimerAfter(delay_ms: u64),
        Condition(watch: choice::Watch)
    }
    choice::Fallback { Abort, DecideWithout }
    choice::Notice { Done, Owed, Failed }
    choice::Status { Created, Open, Decided(decision: choice::Decision), Aborted { at: u64 } }
    choice::Trouble {
        CallFailed, Refused(error: oracle::OracleError), BadReport(error: rules::ReportError), Unpaid
    }

    oracle::Architecture { Storage, RequestResponse, OnchainHistory, OffchainHistory, PubSub }
    oracle::Clock { Chain, Source }
    oracle::Closure { Cancelled, Expired, ConsumerFailed }
    oracle::OracleError {
        NotOwner, NotProposedOwner, NotProvider, NotConsumer, NotAsker, TooManyProviders,
        TooManyDecimals, WrongArchitecture, WrongClock, BadCondition(error: rules::ConditionError),
        BadReport(error: rules::ReportError), BadSpan, BadTerms, AlreadyPublished, Empty,
        BeforeStart { starts_at: u64 }, Pruned { known_from: u64 },
        NotYetRecorded { watermark: u64 }, WrongFee { price: u128 }, UnknownQuery, NotExpired,
        BatchTooLarge, NothingToWithdraw, TransferFailed, Underfunded, NotSelf
    }
    oracle::RoleChange {
        AddProvider(account: AccountId), RemoveProvider(account: AccountId),
        ProposeOwner(account: Option<AccountId>), AcceptOwnership, RestrictConsumers(on: bool),
        AddConsumer(account: AccountId), RemoveConsumer(account: AccountId)
    }

    node::Action<'static> {
        Call { request: &client::Request, gas_limit: Weight },
        Instantiate { code: &[u8], data: &[u8], salt: &[u8], gas_limit: Weight },
        Transfer { to: AccountId, amount: u128 }, Batch(actions: &[node::Action]), Nudge
    }
}

structs! {
    rules::Candidate { event: u8, occurred_at: u64 }
    rules::Condition { intervals: Vec<rules::Interval> }
    rules::Interval { min: i128, max: i128 }
    rules::Preference { event: u8, stated_at: u64 }
    rules::Report { from: u64, through: u64, finding: rules::Finding, more: bool }
    rules::Sample { at: u64, value: i128 }
    rules::Window { activated_at: u64, now: u64 }

    callbacks::Delivery { report: rules::Report, recipients: Vec<callbacks::Recipient> }
    callbacks::Recipient { query: u64, tag: u64, last: bool }

    choice::ChoicePage { choices: Vec<u64>, next: Option<u64> }
    choice::ChoiceState {
        creator: AccountId, rule: rules::Rule, listener: Option<AccountId>,
        timeout: Option<choice::Timeout>, course: choice::Course,
        preferences: Vec<rules::Preference>, events: Vec<choice::EventState>
    }
    choice::Course {
        status: choice::Status, activated_at: u64, budget: u128, has_candidate: bool,
        waiting_since: Option<u64>, sweep: Option<choice::Sweep>, notice: choice::Notice
    }
    choice::Decision { winner: u8, occurred_at: u64, decided_at: u64, exact: bool }
    choice::Definition {
        events: Vec<choice::EventDefinition>, rule: rules::Rule, listener: Option<AccountId>,
        timeout: Option<choice::Timeout>
    }
    choice::EventDefinition { name: String, kind: choice::EventKind }
    choice::EventState { kind: choice::EventKind, evidence: rules::Evidence, link: choice::Link }
    choice::Link {
        query: Option<choice::OpenQuery>, price: u128, more: bool, trouble: Option<choice::Trouble>
    }
    choice::OpenQuery { id: u64, through: u64, check_at: u64 }
    choice::Progress { status: choice::Status, more: bool }
    choice::Sweep { next: u8, started_at: u64, funded: bool }
    choice::Timeout { wait_ms: u64, then: choice::Fallback }
    choice::Watch { oracle: AccountId, variant: oracle::Variant, condition: rules::Condition }

    choice::events::Aborted { choice: u64, at: u64 }
    choice::events::Activated { choice: u64, at: u64 }
    choice::events::BudgetWithdrawn { choice: u64, amount: u128 }
    choice::events::Created { choice: u64, creator: AccountId }
    choice::events::Decided { choice: u64, decision: choice::Decision }
    choice::events::ListenerFailed { choice: u64 }
    choice::events::MessageReceived { choice: u64, event: u8, sender: AccountId, at: u64 }
    choice::events::OracleFailed { choice: u64, event: u8, trouble: choice::Trouble }
    choice::events::Removed { choice: u64 }
    choice::events::ReportsReceived { oracle: AccountId, choices: Vec<u64> }
    choice::events::ToppedUp { choice: u64, amount: u128 }
    choice::events::Triggered { choice: u64 }

    oracle::Answer { report: rules::Report, queries: Vec<u64> }
    oracle::Description {
        architecture: oracle::Architecture, clock: oracle::Clock, decimals: u8,
        roles: oracle::Roles, retention_ms: Option<u64>, terms: Option<oracle::Terms>
    }
    oracle::Head { latest: rules::Sample, through: u64 }
    oracle::Query {
        id: u64, consumer: AccountId, tag: u64, from: u64, through: u64,
        condition: Option<rules::Condition>, fee: u128, expires_at: Option<u64>, reports_left: u32
    }
    oracle::QueryPage { queries: Vec<oracle::Query>, next_page: Option<u64> }
    oracle::Question {
        tag: u64, architecture: oracle::Architecture, from: u64, through: u64,
        condition: Option<rules::Condition>
    }
    oracle::Roles {
        owner: AccountId, proposed_owner: Option<AccountId>, providers: Vec<AccountId>,
        restricted: bool
    }
    oracle::Served { query: u64, next_from: Option<u64> }
    oracle::Terms { price: u128, expiry_ms: u64, reports_per_fee: u32, callback_deposit: u128 }
    oracle::Ticket { query: u64, expires_at: Option<u64> }
    oracle::Variant { architecture: oracle::Architecture, conditional: bool }

    oracle::events::Answered { provider: AccountId, served: Vec<oracle::Served> }
    oracle::events::Asked { query: oracle::Query }
    oracle::events::Closed { queries: Vec<u64>, reason: oracle::Closure }
    oracle::events::EarningsWithdrawn { provider: AccountId, amount: u128 }
    oracle::events::Extended { query: u64, through: u64 }
    oracle::events::Published { head: oracle::Head }
    oracle::events::RolesChanged { change: oracle::RoleChange }
    oracle::events::TermsChanged { terms: oracle::Terms }

    client::Cost { ref_time: u64, proof_size: u64, deposit: i128 }
    client::Event { contract: AccountId, name: Option<&'static str>, data: Vec<u8> }
    client::EventReport {
        name: String, kind: String, oracle: Option<String>, occurred_at: Option<u64>,
        not_through: Option<u64>, query: Option<u64>, trouble: Option<String>
    }
    client::Execution {
        output: Result<Vec<u8>, client::Failure>, reverted: bool, events: Vec<client::Event>,
        cost: client::Cost, gas_required: Weight
    }
    client::Explanation {
        choice: u64, status: &'static str, winner: Option<String>, occurred_at: Option<u64>,
        decided_at: Option<u64>, exact: bool, candidate: Option<String>, reason: String,
        waiting_for: Vec<client::Wait>, gives_up_at: Option<u64>, budget: String,
        events: Vec<client::EventReport>
    }
    client::OracleSetup {
        architecture: oracle::Architecture, decimals: u8, providers: Vec<AccountId>,
        clock: oracle::Clock, retention_ms: Option<u64>
    }
    client::Receipt<u8> { output: u8, events: Vec<client::Event>, cost: client::Cost }
    client::Request {
        origin: AccountId, contract: AccountId, data: Vec<u8>, value: u128,
        gas_limit: Option<Weight>, deposit_limit: Option<u128>
    }
    client::Wait { event: String, oracle: String, needs_through: u64 }

    node::Block { number: u64, hash: node::Hash, time: u64 }
    node::BlockEvents { outcomes: Vec<node::Outcome> }
    node::Outcome { failure: Option<client::Failure>, weight: Weight, events: Vec<client::Event> }
}

// These structs also have private fields.
const _: fn(client::Bundle) -> (String, Vec<u8>) = |bundle| (bundle.name, bundle.code);
const _: fn(node::Account) -> (u32, u128) = |account| (account.nonce, account.free);
const _: fn(node::Signed) -> node::Hash = |signed| signed.hash;
const _: fn(rules::Standing) -> rules::Candidate = |standing| standing.candidate;

// These enums may gain variants, but must keep the ones that they have.
const _: fn(String, client::Failure) -> [client::Error; 11] = |text, failure| {
    [
        client::Error::Choice(choice::ChoiceError::NoEvents),
        client::Error::Oracle(oracle::OracleError::Empty),
        client::Error::Failed(failure),
        client::Error::UnexpectedReply,
        client::Error::BadAddress(text.clone()),
        client::Error::BadKey,
        client::Error::NoKey(text.clone()),
        client::Error::BadBundle(text.clone()),
        client::Error::Timeout(std::time::Duration::ZERO),
        client::Error::Rejected(text.clone()),
        client::Error::Node(text),
    ]
};
const _: fn(String) -> [client::Failure; 5] = |text| {
    use client::Failure;
    [
        Failure::OutOfGas,
        Failure::NoContract,
        Failure::NoFunds,
        Failure::Reverted,
        Failure::Other(text),
    ]
};

//! A caller must encode each message just as an oracle decodes it. These functions do.

use super::{
    Answer, Architecture, Callback, Clock, Description, Freshness, Head, OracleError, QueryId,
    QueryPage, Question, Result, RoleChange, Terms, Ticket, TimedPage,
};
use crate::{
    AccountId, Balance, Condition, ConditionError, LastingError, Report, Stopwatch, Timestamp,
    Value,
};

/// Checks a stopwatch that an oracle is handed. An [`OracleError`] can name its faults only roughly.
pub fn check_stopwatch(condition: &Condition, stopwatch: &Stopwatch) -> Result<()> {
    condition.validate()?;
    match stopwatch.lasting.validate(condition) {
        Ok(()) if stopwatch.remaining_ms() > 0 => Ok(()),
        Ok(()) | Err(LastingError::ZeroDuration) => Err(OracleError::BadSpan),
        Err(LastingError::TooManyIntervals) => Err(ConditionError::TooManyIntervals.into()),
        Err(_) => Err(ConditionError::Unordered.into()),
    }
}

calls! {
    /// Any oracle: its architecture, clock, decimals, roles and terms.
    describe = 0x33713e62 () -> Description;
    /// Any oracle: changes who owns, provides or may consume.
    administer = 0x9c5232ad (change: RoleChange) -> Result<()>;
    /// Histories and asynchronous oracles: succeeds if it has the messages for conditions in time.
    keeps_time = 0xf07a877d () -> ();

    /// Storage, and history on the chain clock: sets the value from this block on.
    publish = 0x5fc759c5 (value: Value, as_of: Option<Timestamp>) -> Result<()>;
    /// History on the chain clock: makes the value unknown from this block until the next one is published.
    suspend = 0x3e197334 () -> Result<()>;
    /// Storage and on-chain history: the newest sample, if there is one.
    head = 0x48a7f4c3 () -> Result<Option<Head>>;
    /// Storage: the present value.
    value = 0xd6307990 () -> Result<Value>;
    /// Storage: whether the condition holds at present.
    holds = 0xec952dad (condition: &Condition) -> Result<bool>;

    /// History on the source clock: appends samples and advances the watermark.
    record = 0xad11afc4 (report: &Report) -> Result<()>;
    /// On-chain history: the samples from a time on.
    samples = 0x9b4be039 (from: Timestamp) -> Result<Report>;
    /// On-chain history: when the condition first held from a time on.
    first_match = 0xe7e20c50 (from: Timestamp, condition: &Condition) -> Result<Report>;
    /// On-chain history: runs a stopwatch on from a time, until it is complete or the data ends.
    time_held = 0xeecdf274 (from: Timestamp, condition: &Condition, stopwatch: &Stopwatch) -> Result<Report>;
    /// On-chain history: frees pages past the retention, and says whether more are due.
    prune = 0xd7bfee60 () -> Result<bool>;
    /// On-chain history: the greatest age of its value, and the silences that passed it.
    freshness = 0xe242ec0d () -> Freshness;
    /// On-chain history: takes the old value to have held across each silence, and counts them.
    accept_gaps = 0x7e2af4a1 () -> Result<u32>;

    /// Asynchronous: opens a query or subscription. Send the price along.
    ask = 0x020f741e (question: &Question) -> Result<Ticket>;
    /// Asynchronous: asks for a later watermark. `None` if the query is closed.
    extend = 0x35d53bcd (query: QueryId, through: Timestamp) -> Result<Option<Ticket>>;
    /// Asynchronous: as `ask`, but its times may lie ahead, and the provider runs any stopwatch.
    ask_in_time = 0x340d68f6 (question: &Question, stopwatch: Option<&Stopwatch>) -> Result<Ticket>;
    /// Asynchronous: as `extend`, but the time may lie ahead, and replaces the one before.
    remind = 0xdf0009b8 (query: QueryId, through: Timestamp) -> Result<Option<Ticket>>;
    /// Asynchronous: closes a query, and returns any fee still held to the caller.
    cancel = 0x9796e9a7 (query: QueryId) -> Result<Balance>;
    /// Asynchronous: closes a query that has gone unanswered for too long.
    expire = 0xb2c68550 (query: QueryId) -> Result<()>;
    /// Asynchronous: passes reports on to consumers, and counts the queries that it dealt with.
    answer = 0x49993064 (answers: &[Answer]) -> Result<u32>;
    /// Asynchronous: the same, for consumers whose full callback fails the transaction.
    answer_with = 0x09cdd0f4 (answers: &[Answer], callback: Callback) -> Result<u32>;
    /// Asynchronous: as `answer_with`, but first gives each of `accounts` an existential deposit.
    refill_and_answer = 0x5f9fad63 (answers: &[Answer], callback: Callback, accounts: &[AccountId]) -> Result<u32>;
    /// Asynchronous: one page of the open queries. Start with `None`.
    open_queries = 0xa261ef21 (page: Option<u64>) -> QueryPage;
    /// Asynchronous: one page of the open queries with a stopwatch, which `open_queries` leaves out.
    timed_queries = 0x12aefcb4 (page: Option<u64>) -> TimedPage;
    /// Asynchronous: sets the price and limits.
    set_terms = 0xf592546d (terms: Terms) -> Result<()>;
    /// Asynchronous: the fees that a provider can withdraw.
    earnings = 0xcf114d91 (provider: AccountId) -> Balance;
    /// Asynchronous: pays the caller its earnings.
    withdraw = 0x410fcc9d () -> Result<Balance>;
}

/// The constructors. The caller becomes the owner.
pub mod new {
    use super::{AccountId, Architecture, Clock, Result};

    calls! {
        storage = 0x9bae9d5e (decimals: u8, providers: &[AccountId]) -> Result<()>;
        history = 0x9bae9d5e (decimals: u8, providers: &[AccountId], clock: Clock, retention_ms: Option<u64>) -> Result<()>;
        history_with_max_age = 0x78acac34 (decimals: u8, providers: &[AccountId], retention_ms: Option<u64>, max_age_ms: u64) -> Result<()>;
        asynchronous = 0x9bae9d5e (decimals: u8, providers: &[AccountId], architecture: Architecture) -> Result<()>;
    }
}

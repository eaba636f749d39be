//! A source may stop or pause just after the winner, while its oracle is asked about a later time.
//!
//! The race then ends only if the provider reports as far as it knows. A model of the provider
//! would assume that, so this asks the real engine, and remembers its answers.

use deferred_choice_interfaces::{
    AccountId, Condition, Sample, Stopwatch, Timestamp, Value,
    oracle::{Architecture, Clock, Description, Head, Query, Roles, Terms, TimedQuery, Variant},
};
use oracle_provider::engine::{Engine, Series, Settings, Snapshot, Submission};
use std::collections::HashMap;

/// Longer than the tail of a history can be, so that no new observation makes it due.
const HEARTBEAT_MS: u64 = 6;

/// The value that the world gives a source from now on. It meets no condition, and every reset.
const QUIET: Value = -1;

/// Every source was last observed at `after`, and no condition came true by then.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stall {
    pub after: Timestamp,
    pub then: Sequel,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sequel {
    Stops,
    /// It is observed again at present, which leaves a gap.
    Resumes,
}

/// What an oracle has yet to hear from its provider.
#[derive(Clone, Debug)]
pub struct Owed {
    pub variant: Variant,
    pub from: Timestamp,
    /// The time that its query asks for. A history has no queries.
    pub through: Timestamp,
    pub stopwatch: Option<Stopwatch>,
    pub expires_at: Option<Timestamp>,
}

/// An [`Owed`] within one race, with the stall and the time.
type Key = (u8, bool, [Timestamp; 3], Option<u64>, bool, Stall);

#[derive(Default)]
pub struct Provider(HashMap<Key, bool>);

impl Provider {
    /// Whether the engine, at `now`, sends all that it knows.
    pub fn sends(&mut self, owed: Owed, stall: Stall, now: Timestamp) -> bool {
        let Owed { variant, from, through, ref stopwatch, expires_at } = owed;
        let (held_ms, times) = (stopwatch.as_ref().map(|it| it.held_ms), [from, through, now]);
        let architecture = variant.architecture as u8;
        let key = (architecture, variant.conditional, times, held_ms, expires_at.is_some(), stall);
        *self.0.entry(key).or_insert_with(|| sent_through(owed, stall, now) == Some(stall.after))
    }
}

fn sent_through(owed: Owed, stall: Stall, now: Timestamp) -> Option<Timestamp> {
    let mut series = Series::default();
    let resumes = stall.then == Sequel::Resumes && now > stall.after + 1;
    for at in (0..=stall.after).chain(resumes.then_some(now)) {
        series.apply(series.observe(&[Sample { at, value: QUIET }], 1).ok()?);
    }
    let (architecture, nobody) = (owed.variant.architecture, AccountId([0; 32]));
    let roles =
        Roles { owner: nobody, proposed_owner: None, providers: vec![nobody], restricted: false };
    let (clock, retention_ms, terms) = (Clock::Source, None, None);
    let oracle = Description { architecture, clock, decimals: 0, roles, retention_ms, terms };
    let settings = Settings { heartbeat_ms: Some(HEARTBEAT_MS), ..Settings::default() };
    match Engine::new(&oracle, snapshot(owed), settings).next(&series, now)? {
        Submission::Record(report) => Some(report.through),
        other => Some(other.answers().first()?.report.through),
    }
}

fn snapshot(Owed { variant, from, through, stopwatch, expires_at }: Owed) -> Snapshot {
    if variant.architecture == Architecture::OnchainHistory {
        return Snapshot::Head(Some(Head {
            latest: Sample { at: 0, value: QUIET },
            through: from - 1,
        }));
    }
    let query = Query {
        id: 0,
        consumer: AccountId([0; 32]),
        tag: 0,
        from,
        through,
        condition: variant.conditional.then(|| Condition::at_least(1)),
        fee: 0,
        expires_at,
        reports_left: Terms::default().reports_per_fee,
    };
    match stopwatch {
        Some(stopwatch) => Snapshot::AllQueries(Vec::new(), vec![TimedQuery { query, stopwatch }]),
        None => Snapshot::Queries(vec![query]),
    }
}

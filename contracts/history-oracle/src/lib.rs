//! A choice that sleeps needs the past, and may need it in the very transaction that wakes it. The
//! on-chain history oracle keeps every value of one variable, with its time.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod age;
mod log;
mod packed;
mod search;
mod timing;

#[ink::contract]
mod history_oracle {
    use crate::{age::Age, log::Log, search::End};
    use core::ops::ControlFlow;
    use deferred_choice_interfaces::{
        oracle::{
            check_stopwatch, events::Published, Architecture, Clock, Description, Freshness, Head,
            OracleError, RoleChange,
        },
        Condition, Finding, Report, ReportError, Stopwatch, Value, MAX_SAMPLES,
    };
    use deferred_choice_support::{
        access::Access, emit, finish, now, out_of_line, publish, require, Stored,
    };
    use ink::prelude::vec::Vec;

    /// Keeps a call to `prune` far below a block's proof size.
    const PAGES_PER_PRUNE: u8 = 16;

    /// What the history can say from some time on.
    enum Cover {
        /// It is final and unbroken up to this watermark.
        Through(Timestamp),
        /// That time lies in a gap.
        Silent(Report),
    }

    #[ink(storage)]
    pub struct HistoryOracle {
        access: Access,
        clock: Stored<Clock>,
        /// See `Head::through`.
        through: Timestamp,
        log: Log,
        age: Age,
    }

    impl HistoryOracle {
        /// Creates an oracle that you own, with `retention_ms` in ms or empty to keep all.
        /// With 2 `decimals`, the value 150 means 1.50. On the `Chain` clock a value counts from its
        /// block, on the `Source` clock from when it was observed. Samples are pruned `retention_ms`
        /// after they were stored.
        #[ink(constructor)]
        pub fn new(
            decimals: u8,
            providers: Vec<AccountId>,
            clock: Clock,
            retention_ms: Option<u64>,
        ) -> Result<Self, OracleError> {
            let access = Access::new(decimals, providers)?;
            let (log, age) = (Log::new(retention_ms), Age::new(None));
            Ok(Self { access, clock: Stored(clock), through: 0, log, age })
        }

        /// Creates an oracle on the `Chain` clock whose value holds for `max_age_ms` ms at most.
        /// Publish it again in time, or the history has a gap. Without this, a dead provider looks
        /// like a value that stands still.
        #[ink(constructor)]
        pub fn with_max_age(
            decimals: u8,
            providers: Vec<AccountId>,
            retention_ms: Option<u64>,
            max_age_ms: u64,
        ) -> Result<Self, OracleError> {
            require(max_age_ms > 0, OracleError::BadTerms)?;
            let oracle = Self::new(decimals, providers, Clock::Chain, retention_ms)?;
            Ok(Self { age: Age::new(Some(max_age_ms)), ..oracle })
        }

        /// Providers only: sets the value, as a whole number (with 2 decimals, 150 means 1.50).
        /// Chain clock only, and once a block.
        /// Leave `as_of` empty, or give the chain time in ms since 1970 at which you send this,
        /// so that it cannot overtake a newer value.
        #[ink(message)]
        pub fn publish(
            &mut self,
            value: Value,
            as_of: Option<Timestamp>,
        ) -> Result<(), OracleError> {
            out_of_line(|| {
                self.access.require_provider()?;
                require(self.clock.0 == Clock::Chain, OracleError::WrongClock)?;
                let last = self.current_head();
                let head = publish::advance(last, value, as_of)?;
                self.age.renew(last.map(|last| last.through), head.through)?;
                self.log.push(head.latest);
                self.advance(head.through);
                Ok(())
            })
        }

        /// Providers only: says that the value is unknown from this block on, until you publish again.
        /// Chain clock only. That leaves a gap, at which choices wait until `accept_gaps`.
        #[ink(message)]
        pub fn suspend(&mut self) -> Result<(), OracleError> {
            out_of_line(|| {
                self.access.require_provider()?;
                require(self.clock.0 == Clock::Chain, OracleError::WrongClock)?;
                let latest = self.log.latest().ok_or(OracleError::Empty)?;
                // Choices may have acted on all that is final.
                self.age.suspend(now().saturating_sub(1).max(latest.at));
                Ok(())
            })
        }

        /// Providers only: appends up to 128 `Samples`, with whole values and times in ms since 1970.
        /// Source clock only. The first is stamped `from`, and the watermark moves to `through`. What
        /// lies behind the old watermark is ignored, but the value at it must be the recorded one.
        #[ink(message)]
        pub fn record(&mut self, report: Report) -> Result<(), OracleError> {
            out_of_line(|| {
                self.access.require_provider()?;
                require(self.clock.0 == Clock::Source, OracleError::WrongClock)?;
                let Finding::Samples(samples) = &report.finding else {
                    return Err(ReportError::WrongFinding.into());
                };
                report.validate(now())?;
                require(
                    samples.iter().all(|each| each.at <= report.through),
                    ReportError::Malformed,
                )?;
                let next =
                    self.log.latest().map_or(report.from, |_| self.through.saturating_add(1));
                report.continues(next)?;
                // Another provider has seen a newer value, and this one only assumes that its own held.
                let assumed = report.samples_from(self.through).next().filter(|it| it.at < next);
                let agrees = assumed.zip(self.log.latest()).is_none_or(|(a, b)| a.value == b.value);
                require(agrees, ReportError::BehindWatermark)?;
                report.samples_from(next).for_each(|sample| self.log.push(sample));
                self.advance(report.through);
                Ok(())
            })
        }

        /// The value at `from`, in ms since 1970, and up to 127 changes after it.
        /// If `more` is set, ask again from just after `through`.
        #[ink(message)]
        pub fn samples(&self, from: Timestamp) -> Result<Report, OracleError> {
            finish(|| {
                let watermark = match self.cover(from)? {
                    Cover::Through(watermark) => watermark,
                    Cover::Silent(report) => return Ok(report),
                };
                let mut samples = Vec::new();
                let end = self.log.search(from, None, &mut |sample| {
                    if sample.at > watermark.max(from) {
                        return ControlFlow::Break(End::Done);
                    }
                    if samples.len() == MAX_SAMPLES {
                        return ControlFlow::Break(End::Limit(sample.at));
                    }
                    samples.push(sample);
                    ControlFlow::Continue(())
                });
                Ok(end.report(from, watermark, Finding::Samples(samples)))
            })
        }

        /// When the condition first held at or after `from`, in ms since 1970.
        /// It looks as far as `through`. If `more` is set, ask again from just after that.
        #[ink(message)]
        pub fn first_match(
            &self,
            from: Timestamp,
            condition: Condition,
        ) -> Result<Report, OracleError> {
            finish(|| {
                condition.validate()?;
                let watermark = match self.cover(from)? {
                    Cover::Through(watermark) => watermark,
                    Cover::Silent(report) => return Ok(report),
                };
                let mut found = None;
                let end = self.log.search(from, Some(&condition), &mut |sample| {
                    found = Some(sample.at).filter(|at| *at <= watermark);
                    ControlFlow::Break(End::Done)
                });
                Ok(end.report(from, found.unwrap_or(watermark), Finding::FirstMatch(found)))
            })
        }

        /// Runs a stopwatch on from `from`, in ms since 1970, and gives the ms held as a `Value`.
        /// If that is the whole duration, the event occurs just after `through`. If `more` is set,
        /// ask again from there.
        #[ink(message)]
        pub fn time_held(
            &self,
            from: Timestamp,
            condition: Condition,
            stopwatch: Stopwatch,
        ) -> Result<Report, OracleError> {
            finish(|| {
                check_stopwatch(&condition, &stopwatch)?;
                Ok(match self.cover(from)? {
                    Cover::Through(end) => self.log.time_held((from, end), &condition, &stopwatch),
                    Cover::Silent(report) => report,
                })
            })
        }

        /// Succeeds, to show that this oracle serves conditions in time.
        #[ink(message)]
        pub fn keeps_time(&self) {}

        /// The newest sample and, on the source clock, the watermark, in ms since 1970.
        /// There is none while the value is suspended.
        #[ink(message)]
        pub fn head(&self) -> Result<Option<Head>, OracleError> {
            self.access.require_consumer()?;
            Ok(self.current_head().filter(|_| !self.age.is_suspended()))
        }

        /// Providers and the owner: frees up to 16 pages past the retention, for their deposit.
        /// True if more are due. Publishing prunes too, as it goes.
        #[ink(message)]
        pub fn prune(&mut self) -> Result<bool, OracleError> {
            out_of_line(|| {
                self.access.require_owner().or(self.access.require_provider())?;
                Ok(self.log.prune(PAGES_PER_PRUNE))
            })
        }

        /// The greatest age of a value in ms, and the gaps that silences past it left.
        #[ink(message)]
        pub fn freshness(&self) -> Freshness {
            out_of_line(|| self.age.freshness())
        }

        /// Providers only: takes the old value to have held across each gap, and counts them.
        /// Choices that wait at a gap then go on, and call their winner exact.
        #[ink(message)]
        pub fn accept_gaps(&mut self) -> Result<u32, OracleError> {
            out_of_line(|| self.access.require_provider().map(|()| self.age.accept()))
        }

        /// Shows the architecture, clock, decimals, owner and providers, with durations in ms.
        #[ink(message)]
        pub fn describe(&self) -> Description {
            out_of_line(|| {
                let description = self.access.describe(Architecture::OnchainHistory, self.clock.0);
                Description { retention_ms: self.log.retention_ms, ..description }
            })
        }

        /// Owner only: adds or removes a provider or consumer, or offers the oracle to a new owner.
        /// The new owner then calls this with `AcceptOwnership`.
        #[ink(message)]
        pub fn administer(&mut self, change: RoleChange) -> Result<(), OracleError> {
            out_of_line(|| self.access.administer(change))
        }

        fn current_head(&self) -> Option<Head> {
            Some(Head { latest: self.log.latest()?, through: self.through })
        }

        fn advance(&mut self, through: Timestamp) {
            self.through = through;
            if let Some(head) = self.current_head() {
                emit(Published { head });
            }
        }

        fn cover(&self, from: Timestamp) -> Result<Cover, OracleError> {
            self.access.require_consumer()?;
            let head = self.current_head().ok_or(OracleError::Empty)?;
            self.log.require_known(from)?;
            let (watermark, visible) = match self.clock.0 {
                Clock::Source => (head.through, head.through),
                // Until this block has its value, one may still come.
                Clock::Chain => (now().saturating_sub(1).max(head.latest.at), now()),
            };
            require(from <= visible, OracleError::NotYetRecorded { watermark })?;
            let holds_through = self.age.holds_through(head.through);
            require(from <= holds_through, OracleError::Empty)?;
            Ok(match self.age.silence_from(from) {
                Some(silence) if silence.after < from => {
                    let finding = Finding::Unavailable { known_from: silence.before };
                    Cover::Silent(Report::present(from, finding))
                }
                Some(silence) => Cover::Through(silence.after),
                None => Cover::Through(watermark.min(holds_through)),
            })
        }
    }
}

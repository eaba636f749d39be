//! A choice's calls to its oracles: which one is due, and what its result means.

use crate::wake::{Cause, Wake};
use deferred_choice_interfaces::{
    choice::{events::OracleFailed, ChoiceId, EventState, Link, OpenQuery, Trouble, Watch},
    oracle::{self, Architecture, OracleError, QueryId, Question, Ticket},
    AccountId, Balance, Call, EventIndex, Finding, Report, ReportError, Timestamp,
};
use deferred_choice_support::{emit, guard};
use ink::{env::DefaultEnvironment, scale::Decode};

/// An oracle may close a query without a word, so a trigger checks on it this often.
const RECHECK_MS: u64 = 3_600_000;

#[derive(Clone, Copy)]
pub enum Errand {
    Read {
        from: Timestamp,
    },
    /// `needed` queries are paid from the budget, whoever woke the choice.
    Ask {
        from: Timestamp,
        through: Timestamp,
        needed: bool,
    },
    Extend {
        query: QueryId,
        through: Timestamp,
    },
    Cancel {
        query: QueryId,
    },
}

/// A query's correlation id.
fn tag(choice: ChoiceId, event: EventIndex) -> u64 {
    (choice << EventIndex::BITS) | u64::from(event)
}

pub fn untag(tag: u64) -> (ChoiceId, EventIndex) {
    (tag >> EventIndex::BITS, tag.to_le_bytes()[0])
}

fn bit(event: EventIndex) -> u32 {
    1u32.wrapping_shl(event.into())
}

fn balance() -> Balance {
    ink::env::balance::<DefaultEnvironment>()
}

impl Wake<'_> {
    fn event(&self, event: EventIndex) -> Option<&EventState> {
        self.state.events.get(usize::from(event))
    }

    fn link(&self, event: EventIndex) -> Link {
        self.event(event).map(|state| state.link).unwrap_or_default()
    }

    fn edit_link(&mut self, event: EventIndex, edit: &dyn Fn(&mut Link)) {
        if let Some(state) = self.state.events.get_mut(usize::from(event)) {
            let before = state.link;
            edit(&mut state.link);
            self.changed |= before != state.link;
        }
    }

    pub fn holds_query(&self, event: EventIndex, query: QueryId) -> bool {
        self.link(event).query.is_some_and(|open| open.id == query)
    }

    pub fn forget_query(&mut self, event: EventIndex) {
        self.edit_link(event, &|link| link.query = None);
    }

    fn set_trouble(&mut self, event: EventIndex, trouble: Option<Trouble>) {
        if let Some(trouble) = trouble.filter(|new| Some(*new) != self.link(event).trouble) {
            emit(OracleFailed { choice: self.choice, event, trouble });
        }
        self.edit_link(event, &|link| link.trouble = trouble);
    }

    pub fn next_cancellation(&self) -> Option<(EventIndex, Errand)> {
        let mut events = (0..=EventIndex::MAX).zip(&self.state.events);
        events.find_map(|(event, state)| {
            Some((event, Errand::Cancel { query: state.link.query?.id }))
        })
    }

    /// The call that `event` is due, if any.
    ///
    /// With a candidate, only events that could beat it matter. Without one,
    /// `exploring` says whether to look for one.
    pub fn errand_for(&mut self, event: EventIndex, exploring: bool) -> Option<Errand> {
        let state = self.event(event)?;
        let (architecture, link) = (state.watch()?.variant.architecture, state.link);
        let from = state.evidence.watermark()?.saturating_add(1);
        let mut need = None;
        if self.state.course.has_candidate {
            need = self.state.standing(self.now, |standing| standing.needs(event)).flatten();
            if need.is_none() {
                self.edit_link(event, &|link| link.more = false);
                return None;
            }
        }
        let wanted = need.is_some() || (exploring && from <= self.now);
        if !architecture.is_asynchronous() {
            // A storage oracle's value may change within a block.
            let wanted = wanted || (exploring && architecture == Architecture::Storage);
            return (wanted && self.read & bit(event) == 0).then_some(Errand::Read { from });
        }
        let by_report = self.cause == Cause::Report;
        if let Some(query) = link.query {
            let through = need.unwrap_or(0).max(query.through);
            let due = through > query.through || (!by_report && self.now >= query.check_at);
            return due.then_some(Errand::Extend { query: query.id, through });
        }
        // Asking again would bring the same useless report, and another fee, without end.
        let futile = matches!(link.trouble, Some(Trouble::BadReport(_)));
        let subscribes = architecture == Architecture::PubSub;
        if (futile && by_report) || !(wanted || subscribes) {
            return None;
        }
        let needed = !futile && (need.is_some() || subscribes);
        Some(if architecture.is_exact() {
            Errand::Ask { from, through: need.unwrap_or(self.now), needed }
        } else {
            Errand::Ask { from: self.now, through: self.now, needed }
        })
    }

    /// Makes one call. False if `event` is due another at once.
    pub fn run_errand(&mut self, event: EventIndex, errand: Errand) -> bool {
        let Some(watch) = self.event(event).and_then(EventState::watch).cloned() else {
            return true;
        };
        let done = match errand {
            Errand::Read { from } => self.read_oracle(event, &watch, from).map(|()| true),
            Errand::Ask { from, through, needed } => self.ask(event, watch, from, through, needed),
            Errand::Extend { query, through } => {
                self.call(watch.oracle, 0, oracle::extend(query, through)).map(|ticket| {
                    self.keep_ticket(event, ticket, through);
                    ticket.is_some()
                })
            }
            Errand::Cancel { query } => {
                self.forget_query(event);
                // Whatever the oracle says, the choice is done with the query.
                _ = self.call(watch.oracle, 0, oracle::cancel(query));
                Ok(true)
            }
        };
        done.unwrap_or_else(|trouble| {
            self.set_trouble(event, Some(trouble));
            true
        })
    }

    /// Calls an oracle, and books to the budget whatever money really moved.
    fn call<T: Decode>(
        &mut self,
        oracle: AccountId,
        value: Balance,
        call: Call<oracle::Result<T>>,
    ) -> Result<T, Trouble> {
        self.calls = self.calls.saturating_add(1);
        let before = balance();
        let result = guard::call(oracle, value, self.grant, call);
        let budget = &mut self.state.course.budget;
        *budget = budget.saturating_add(balance()).saturating_sub(before);
        self.call_failed |= result.is_none();
        result.ok_or(Trouble::CallFailed)?.map_err(Trouble::Refused)
    }

    fn read_oracle(
        &mut self,
        event: EventIndex,
        watch: &Watch,
        from: Timestamp,
    ) -> Result<(), Trouble> {
        self.read |= bit(event);
        let Watch { oracle, variant, ref condition } = *watch;
        let now = self.now;
        let present = |finding| Report::present(now, finding);
        let report = match (variant.architecture, variant.conditional) {
            (Architecture::Storage, false) => {
                self.call(oracle, 0, oracle::value()).map(Finding::Value).map(present)
            }
            (Architecture::Storage, true) => {
                self.call(oracle, 0, oracle::holds(condition)).map(Finding::Holds).map(present)
            }
            (_, false) => self.call(oracle, 0, oracle::samples(from)),
            (_, true) => self.call(oracle, 0, oracle::first_match(from, condition)),
        };
        let more = report.as_ref().is_ok_and(|report| self.absorb(event, report) && report.more);
        self.edit_link(event, &|link| link.more = more);
        match report {
            // The provider lags, which is no fault.
            Err(Trouble::Refused(OracleError::NotYetRecorded { .. })) => Ok(()),
            report => report.map(drop),
        }
    }

    fn ask(
        &mut self,
        event: EventIndex,
        watch: Watch,
        from: Timestamp,
        through: Timestamp,
        needed: bool,
    ) -> Result<bool, Trouble> {
        let link = self.link(event);
        let purse = self.state.course.budget.min(match self.cause {
            _ if needed || self.funded => Balance::MAX,
            Cause::Transaction { may_spend } => may_spend,
            Cause::Report => 0,
        });
        // An offer of nothing still finds out today's price.
        let offer = if link.price <= purse { link.price } else { 0 };
        let question = Question {
            tag: tag(self.choice, event),
            architecture: watch.variant.architecture,
            from,
            through,
            condition: watch.variant.conditional.then_some(watch.condition),
        };
        match self.call(watch.oracle, offer, oracle::ask(&question)) {
            Ok(ticket) => {
                if let (Cause::Transaction { may_spend }, false) = (&mut self.cause, needed) {
                    *may_spend = may_spend.saturating_sub(offer);
                }
                self.keep_ticket(event, Some(ticket), through);
                Ok(true)
            }
            Err(Trouble::Refused(OracleError::WrongFee { price })) if price != offer => {
                self.edit_link(event, &|link| link.price = price);
                match link.trouble {
                    _ if price <= purse => Ok(false),
                    Some(futile @ Trouble::BadReport(_)) => Err(futile),
                    _ => Err(Trouble::Unpaid),
                }
            }
            Err(trouble) => Err(trouble),
        }
    }

    fn keep_ticket(&mut self, event: EventIndex, ticket: Option<Ticket>, through: Timestamp) {
        let recheck_at = self.now.saturating_add(RECHECK_MS);
        let query = ticket.map(|ticket| OpenQuery {
            id: ticket.query,
            through,
            check_at: ticket.expires_at.unwrap_or(recheck_at).min(recheck_at),
        });
        self.edit_link(event, &|link| (link.query, link.trouble) = (query, None));
    }

    /// Moves a condition's evidence forward. Returns whether further reports are of any use.
    pub fn absorb(&mut self, event: EventIndex, report: &Report) -> bool {
        let window = self.state.window(self.now);
        let Some(state) = self.state.events.get_mut(usize::from(event)) else { return false };
        let Some(watch) = state.watch() else { return false };
        // A storage oracle's "no" is of no use to a later wake-up, so it is not worth a write.
        let fleeting = watch.variant.architecture == Architecture::Storage;
        let evidence = if watch.variant.admits(&report.finding) {
            state.evidence.after(report, &watch.condition, window)
        } else {
            Err(ReportError::WrongFinding)
        };
        if let Ok(evidence) = evidence {
            state.evidence = evidence;
            self.changed |= !fleeting || evidence.occurred_at().is_some();
        }
        let undecided = state.evidence.occurred_at().is_none();
        let error = evidence.err().filter(|error| *error != ReportError::Stale);
        self.set_trouble(event, error.map(Trouble::BadReport));
        undecided && error.is_none()
    }
}

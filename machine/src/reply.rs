//! What an oracle's reply or report means.

use crate::{
    errand::{Errand, Payer},
    wake::Cause,
    Event, Reply, Storage, Transfer, Wake,
};
use deferred_choice_interfaces::{
    callbacks::Recipient,
    choice::{ChoiceId, ChoiceState, OpenQuery, Status, Trouble},
    oracle::{Architecture, OracleError, QueryId, Ticket},
    Balance, EventIndex, Report, ReportError, Timestamp,
};

/// An oracle may close a query without a word, so a trigger checks on it this often.
const RECHECK_MS: u64 = 3_600_000;

/// What a report did to a condition's evidence.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    Occurred,
    Advanced,
    Stale,
    Rejected,
}

/// Whether a sweep is done with an event.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Visit {
    Over,
    /// It is due another call at once.
    GoesOn,
}

impl Wake {
    /// Wakes a choice with a report on the open query of `event`.
    pub fn by_report(
        choice: ChoiceId,
        state: ChoiceState,
        now: Timestamp,
        event: EventIndex,
        report: &Report,
        recipient: Recipient,
    ) -> Self {
        let mut wake = Self::new(choice, state, now, Cause::Reports);
        wake.storage = Storage::Changed;
        let useful = wake.state.course.status == Status::Open
            && matches!(wake.absorb(event, report), Effect::Advanced | Effect::Stale);
        if useful && !recipient.last {
            wake.answered.add(event);
        } else {
            wake.forget_query(event);
        }
        wake
    }

    /// Whether `query` is still the open query of `event`.
    pub fn holds_query(&self, event: EventIndex, query: QueryId) -> bool {
        self.link(event).query.is_some_and(|open| open.id == query)
    }

    /// Takes the result of the last [call](Self::next_call).
    pub fn take_reply(&mut self, reply: Reply, transfer: Transfer) {
        let Some((event, errand)) = self.errand.take() else { return };
        let visit = match (errand, reply) {
            (Errand::Cancel { .. }, _) => {
                // Whatever the oracle says, the choice is done with the query.
                self.forget_query(event);
                Visit::Over
            }
            (Errand::Read { .. }, reply) => self.take_reading(event, reply),
            (Errand::Ask { through, payer, .. }, Reply::Open(ticket)) => {
                if payer == Payer::Waker {
                    let fee = self.offer(event, payer);
                    self.purse.brought = self.purse.brought.saturating_sub(fee);
                }
                self.keep_ticket(event, ticket, through)
            }
            (Errand::Ask { payer, .. }, Reply::Refused(OracleError::WrongFee { price }))
                if price != self.offer(event, payer) =>
            {
                self.learn_price(event, price, payer)
            }
            (Errand::Extend { through, .. }, Reply::Open(ticket)) => {
                self.keep_ticket(event, ticket, through)
            }
            (Errand::Extend { .. }, Reply::Closed) => {
                self.forget_query(event);
                self.set_trouble(event, None);
                Visit::GoesOn
            }
            (_, reply) => self.take_failure(event, &reply),
        };
        let budget = &mut self.state.course.budget;
        *budget = match transfer {
            Transfer::None => *budget,
            Transfer::Paid(amount) => budget.saturating_sub(amount),
            Transfer::Received(amount) => budget.saturating_add(amount),
        };
        if visit == Visit::Over {
            self.sweep.next = event.saturating_add(1);
        }
        if let Errand::Read { .. } = errand {
            self.look_for_candidate();
        }
    }

    fn take_failure(&mut self, event: EventIndex, reply: &Reply) -> Visit {
        match *reply {
            // The provider lags, which is no fault.
            Reply::Refused(OracleError::NotYetRecorded { .. }) => {}
            Reply::Refused(error) => self.set_trouble(event, Some(Trouble::Refused(error))),
            _ => self.set_trouble(event, Some(Trouble::CallFailed)),
        }
        Visit::Over
    }

    fn take_reading(&mut self, event: EventIndex, reply: Reply) -> Visit {
        self.read.add(event);
        let report = match reply {
            Reply::Present(finding) => Report::present(self.now, finding),
            Reply::Report(report) => report,
            failure => {
                self.edit_link(event, &|link| link.more = false);
                return self.take_failure(event, &failure);
            }
        };
        let effect = self.absorb(event, &report);
        let more = report.more && matches!(effect, Effect::Advanced | Effect::Stale);
        self.edit_link(event, &|link| link.more = more);
        Visit::Over
    }

    fn learn_price(&mut self, event: EventIndex, price: Balance, payer: Payer) -> Visit {
        self.edit_link(event, &|link| link.price = price);
        if price <= self.means(payer) {
            return Visit::GoesOn;
        }
        if !matches!(self.link(event).trouble, Some(Trouble::BadReport(_))) {
            self.set_trouble(event, Some(Trouble::Unpaid));
        }
        Visit::Over
    }

    fn keep_ticket(&mut self, event: EventIndex, ticket: Ticket, through: Timestamp) -> Visit {
        let recheck_at = self.now.saturating_add(RECHECK_MS);
        let check_at = ticket.expires_at.unwrap_or(recheck_at).min(recheck_at);
        let query = Some(OpenQuery { id: ticket.query, through, check_at });
        self.edit_link(event, &|link| (link.query, link.trouble) = (query, None));
        Visit::Over
    }

    fn set_trouble(&mut self, event: EventIndex, trouble: Option<Trouble>) {
        if let Some(trouble) = trouble.filter(|new| Some(*new) != self.link(event).trouble) {
            self.events.push(Event::OracleFailed { event, trouble });
        }
        self.edit_link(event, &|link| link.trouble = trouble);
    }

    /// Moves a condition's evidence forward.
    fn absorb(&mut self, event: EventIndex, report: &Report) -> Effect {
        let window = self.state.window(self.now);
        let Some(state) = self.state.events.get_mut(usize::from(event)) else {
            return Effect::Rejected;
        };
        let Some(watch) = state.watch() else { return Effect::Rejected };
        // A storage oracle's "no" is of no use to a later wake-up, so it is not worth a write.
        let fleeting = watch.variant.architecture == Architecture::Storage;
        let evidence = if watch.variant.admits(&report.finding) {
            state.evidence.after(report, &watch.condition, window)
        } else {
            Err(ReportError::WrongFinding)
        };
        let (effect, trouble) = match evidence {
            Ok(evidence) => {
                state.evidence = evidence;
                (evidence.occurred_at().map_or(Effect::Advanced, |_| Effect::Occurred), None)
            }
            Err(ReportError::Stale) if state.evidence.watermark().is_some() => {
                (Effect::Stale, None)
            }
            Err(ReportError::Stale) => (Effect::Occurred, None),
            Err(error) => (Effect::Rejected, Some(Trouble::BadReport(error))),
        };
        if effect == Effect::Occurred || (effect == Effect::Advanced && !fleeting) {
            self.storage = Storage::Changed;
        }
        self.set_trouble(event, trouble);
        effect
    }
}

//! What an oracle's reply or report means.

use crate::{errand::Errand, fees::Payer, wake::Cause, Event, Reply, Storage, Transfer, Wake};
use deferred_choice_interfaces::{
    callbacks::Recipient,
    choice::{OpenQuery, Status, Trouble},
    oracle::{Architecture, OracleError, Ticket},
    out_of_line,
    race::Credit,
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
    /// Takes a report from the oracle of `event`, if it is on a query that the choice made.
    pub(crate) fn take_report(&mut self, event: EventIndex, report: &Report, recipient: Recipient) {
        self.count_report();
        let current = self.holds_query(event, recipient.query);
        // An earlier callback of the same transaction can trigger us, and we then find the query
        // closed before its report comes.
        let overtaken = self.race.dealing(event).lost_query == Some(recipient.query);
        let effect = match self.race.state.course.status {
            Status::Open if current || overtaken => Some(self.absorb(event, report)),
            _ => None,
        };
        if !current {
            return;
        }
        let undecided = self.event(event).is_some_and(|it| it.evidence.watermark().is_some());
        match effect {
            Some(Effect::Advanced | Effect::Stale) if !recipient.last && undecided => {
                self.answered.add(event)
            }
            _ => self.forget_query(event),
        }
        if effect == Some(Effect::Rejected) {
            self.set_credit(event, Credit::Wasted);
        }
    }

    /// Takes the result of the last [call](Self::next_call).
    pub fn take_reply(&mut self, reply: Reply, transfer: Transfer) {
        let Some((event, errand)) = self.errand.take() else { return };
        self.called.add(event);
        if let Transfer::Paid(_) = transfer {
            // Until a ticket shows otherwise.
            self.set_credit(event, Credit::Wasted);
        }
        let visit = match (errand, reply) {
            (_, Reply::Unreached) => {
                self.missed.add(event);
                Visit::Over
            }
            (Errand::Read { .. }, reply) => out_of_line(|| self.take_reading(event, reply)),
            (_, reply) => out_of_line(|| self.take_query_reply(event, errand, reply)),
        };
        if transfer != Transfer::None {
            let payer = if let Errand::Ask { payer, .. } = errand { Some(payer) } else { None };
            out_of_line(|| self.settle(event, payer, transfer));
        }
        if visit == Visit::Over && !matches!(errand, Errand::Cancel { .. }) {
            if !self.missed.has(event) {
                self.note_visit(event);
            }
            self.cursor = event.saturating_add(1);
        }
        if let Errand::Read { .. } = errand {
            self.look_for_candidate();
        }
    }

    fn take_query_reply(&mut self, event: EventIndex, errand: Errand, reply: Reply) -> Visit {
        self.has_needed_deposit |= self.cause == Cause::Step
            && matches!(
                (errand, &reply),
                (Errand::Ask { .. }, Reply::Open(_)) | (_, Reply::Failed)
            );
        match (errand, reply) {
            (Errand::Cancel { .. }, _) => {
                // Whatever the oracle says, the choice is done with the query.
                self.forget_query(event);
                Visit::Over
            }
            (Errand::Ask { through, .. }, Reply::Open(ticket)) => {
                self.set_credit(event, Credit::Good);
                self.keep_ticket(event, ticket, through)
            }
            (Errand::Ask { payer, .. }, Reply::Refused(OracleError::WrongFee { price }))
                if price != self.offer(event, payer) && !self.repriced.has(event) =>
            {
                self.learn_price(event, price, payer)
            }
            (Errand::Extend { through, .. }, Reply::Open(ticket)) => {
                self.keep_ticket(event, ticket, through)
            }
            (Errand::Extend { query, .. }, Reply::Closed) => {
                self.forget_query(event);
                self.edit_dealing(event, &|dealing| dealing.lost_query = Some(query));
                self.set_trouble(event, None);
                Visit::GoesOn
            }
            (_, reply) => self.take_failure(event, &reply),
        }
    }

    fn set_credit(&mut self, event: EventIndex, credit: Credit) {
        self.edit_dealing(event, &|dealing| dealing.credit = credit);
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
        let report = match reply {
            Reply::Present(finding) => Report::present(self.now, finding),
            Reply::Report(report) => report,
            failure => {
                self.edit_link(event, &|link| link.more = false);
                return self.take_failure(event, &failure);
            }
        };
        // A report that adds nothing is no sign that the next will.
        let more = self.absorb(event, &report) == Effect::Advanced && report.more;
        self.edit_link(event, &|link| link.more = more);
        Visit::Over
    }

    fn learn_price(&mut self, event: EventIndex, price: Balance, payer: Payer) -> Visit {
        self.repriced.add(event);
        self.edit_link(event, &|link| link.price = price);
        if price <= self.means(event, payer) {
            return Visit::GoesOn;
        }
        // Why the last fee was wasted says more than that the next is unpaid.
        if self.race.dealing(event).credit == Credit::Good {
            self.set_trouble(event, Some(Trouble::Unpaid));
        }
        Visit::Over
    }

    fn keep_ticket(&mut self, event: EventIndex, ticket: Ticket, through: Timestamp) -> Visit {
        if self.link(event).query.is_none_or(|before| before.through != through) {
            self.note_question(event);
        }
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
        let has_candidate = self.race.state.course.has_candidate;
        if has_candidate && self.outlook.is_none() {
            out_of_line(|| self.judge());
        }
        let (awaited, evidence) = (self.is_awaited(event), self.weigh(event, report));
        let Some(state) = self.race.state.events.get_mut(usize::from(event)) else {
            return Effect::Rejected;
        };
        // Without a candidate, a storage oracle's "no" is of no use to a later wake-up.
        let fleeting = !has_candidate
            && state.watch().is_some_and(|it| it.variant.architecture == Architecture::Storage);
        let (effect, trouble) = match evidence {
            Ok(evidence) if evidence == state.evidence => (Effect::Stale, None),
            Ok(evidence) => {
                state.evidence = evidence;
                (evidence.occurred_at().map_or(Effect::Advanced, |_| Effect::Occurred), None)
            }
            Err(ReportError::Stale) => (Effect::Stale, None),
            Err(error) => (Effect::Rejected, Some(Trouble::BadReport(error))),
        };
        if has_candidate && matches!(effect, Effect::Occurred | Effect::Advanced) {
            out_of_line(|| self.judge());
            if awaited {
                out_of_line(|| self.note_evidence(event));
            }
        }
        if effect == Effect::Occurred || (effect == Effect::Advanced && !fleeting) {
            self.storage = Storage::Changed;
        }
        self.set_trouble(event, trouble);
        effect
    }
}

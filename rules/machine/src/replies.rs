//! An oracle may reply with anything, and a report may come late, twice or for a query that is gone.
//!
//! This says what each reply and each report means for the condition that it is about.

use crate::{
    draft::{Draft, Effect},
    fees::{LastFee, Payer},
    planning::PlannedCall,
    Reply, Transfer,
};
use deferred_choice_interfaces::{
    callbacks::Recipient,
    choice::{OpenQuery, Status, Trouble},
    oracle::{OracleError, Ticket},
    Balance, EventIndex, Report, Timestamp,
};

/// An oracle may close a query without a word, so a trigger checks on it this often.
const RECHECK_MS: u64 = 3_600_000;

/// Whether the poll round is done with an event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Visit {
    Over,
    /// It is due another call at once.
    GoesOn,
}

/// Takes a report from the oracle of `event`, if it is on a query that the race made.
pub(crate) fn take_report(
    draft: &mut Draft,
    event: EventIndex,
    report: &Report,
    recipient: Recipient,
) {
    let is_current = draft.holds_query(event, recipient.query);
    // An earlier callback of the same transaction can trigger the race, which then finds the
    // query closed before its report comes.
    let was_overtaken = draft.oracle(event).lost_query == Some(recipient.query);
    let counts = draft.race.status() == Status::Open && (is_current || was_overtaken);
    let effect = counts.then(|| draft.absorb(event, report));
    if !is_current {
        return;
    }
    let is_open = draft.race.condition(event).is_some_and(|it| it.unknown_from().is_some());
    if matches!(effect, Some(Effect::Advanced | Effect::Stale)) && is_open && !recipient.last {
        draft.round.answered.add(event);
    } else {
        draft.forget_query(event);
    }
    if effect == Some(Effect::Rejected) {
        draft.edit(event, &|oracle| oracle.fees.last = LastFee::Wasted);
    }
}

/// Takes the reply to a call, and the money that moved in it.
pub(crate) fn take_reply(
    draft: &mut Draft,
    event: EventIndex,
    call: PlannedCall,
    reply: Reply,
    transfer: Transfer,
) -> Visit {
    draft.round.called.add(event);
    if let Transfer::Paid(_) = transfer {
        // Until a ticket shows otherwise.
        draft.edit(event, &|oracle| oracle.fees.last = LastFee::Wasted);
    }
    let visit = match (call, reply) {
        (_, Reply::Unreached) => {
            draft.round.missed.add(event);
            Visit::Over
        }
        (PlannedCall::Read { .. }, reply) => take_reading(draft, event, reply),
        (call, reply) => take_query_reply(draft, event, call, reply),
    };
    if transfer != Transfer::None {
        book(draft, event, call, transfer);
    }
    visit
}

fn take_reading(draft: &mut Draft, event: EventIndex, reply: Reply) -> Visit {
    let report = match reply {
        Reply::Present(finding) => Report::present(draft.now, finding),
        Reply::Report(report) => report,
        failure => {
            draft.edit(event, &|oracle| oracle.has_more_pages = false);
            return take_failure(draft, event, &failure);
        }
    };
    // A report that adds nothing is no sign that the next will.
    let has_more = draft.absorb(event, &report) == Effect::Advanced && report.more;
    draft.edit(event, &|oracle| oracle.has_more_pages = has_more);
    Visit::Over
}

fn take_query_reply(
    draft: &mut Draft,
    event: EventIndex,
    call: PlannedCall,
    reply: Reply,
) -> Visit {
    match (call, reply) {
        (PlannedCall::Cancel { .. }, _) => {
            // Whatever the oracle says, the race is done with the query.
            draft.forget_query(event);
            Visit::Over
        }
        (PlannedCall::Ask { through, .. }, Reply::Open(ticket)) => {
            draft.edit(event, &|oracle| oracle.fees.last = LastFee::Earned);
            keep_ticket(draft, event, ticket, through)
        }
        (PlannedCall::Ask { payer, .. }, Reply::Refused(OracleError::WrongFee { price }))
            if price != draft.situation().offer(event, payer)
                && !draft.round.repriced.has(event) =>
        {
            learn_price(draft, event, price, payer)
        }
        (PlannedCall::Extend { through, .. }, Reply::Open(ticket)) => {
            keep_ticket(draft, event, ticket, through)
        }
        (PlannedCall::Extend { query, .. }, Reply::Closed) => {
            draft.forget_query(event);
            draft.edit(event, &|it| (it.lost_query, it.trouble) = (Some(query), None));
            Visit::GoesOn
        }
        (_, unexpected) => take_failure(draft, event, &unexpected),
    }
}

fn take_failure(draft: &mut Draft, event: EventIndex, reply: &Reply) -> Visit {
    let trouble = match *reply {
        // The provider lags, which is no fault.
        Reply::Refused(OracleError::NotYetRecorded { .. }) | Reply::Unreached => None,
        Reply::Refused(error) => Some(Trouble::Refused(error)),
        // A reply of the wrong kind is a failure too.
        Reply::Failed | Reply::Present(_) | Reply::Report(_) | Reply::Open(_) | Reply::Closed => {
            Some(Trouble::CallFailed)
        }
    };
    if trouble.is_some() {
        draft.set_trouble(event, trouble);
    }
    Visit::Over
}

fn learn_price(draft: &mut Draft, event: EventIndex, price: Balance, payer: Payer) -> Visit {
    draft.round.repriced.add(event);
    draft.edit(event, &|oracle| oracle.fees.price = price);
    if draft.situation().can_afford(event, payer, price) {
        return Visit::GoesOn;
    }
    // Why the last fee was wasted says more than that the next is unpaid.
    if draft.oracle(event).fees.last == LastFee::Earned {
        draft.set_trouble(event, Some(Trouble::Unpaid));
    }
    Visit::Over
}

fn keep_ticket(draft: &mut Draft, event: EventIndex, ticket: Ticket, through: Timestamp) -> Visit {
    let (now, recheck_at) = (draft.now, draft.now.saturating_add(RECHECK_MS));
    let check_at = ticket.expires_at.unwrap_or(recheck_at).min(recheck_at);
    draft.edit_all(event, &mut |oracle, lifecycle| {
        if oracle.query.is_none_or(|before| before.through != through) {
            lifecycle.timeouts.note_question(&mut oracle.liveness, now);
        }
        oracle.query = Some(OpenQuery { id: ticket.query, through, check_at });
        oracle.trouble = None;
    });
    Visit::Over
}

fn book(draft: &mut Draft, event: EventIndex, call: PlannedCall, transfer: Transfer) {
    let payer = if let PlannedCall::Ask { payer, .. } = call { Some(payer) } else { None };
    let mut funds = draft.funds;
    draft.edit_all(event, &mut |oracle, lifecycle| {
        funds.book(event, payer, transfer, (&mut lifecycle.budget, &mut oracle.fees.charged))
    });
    draft.funds = funds;
}

//! Judging a run needs to know what an engine that never sleeps would have done. This model is
//! that engine: it sees every value and every message at once, and goes from winner to winner.
//!
//! It reads the types of the terms, and shares no logic with the contracts, so that it can judge
//! them. It knows nothing of oracles, inboxes or timeouts.

use super::{
    reference_arithmetic::{Exact, NoResult, Scope},
    reference_race::{self as race, Occurrence, Place},
};
use deferred_choice_agreement::{
    Number,
    expression::PartyIndex,
    instance::{self, Outcome, Payment, PaymentKind, Visit},
    terms::{Cause, Effect, Event, State, StateIndex, Target, Terms, TransferKind},
};
use deferred_choice_interfaces::{AccountId, Balance, EventIndex, Value};

/// All that happens to one instance of valid terms. Times are in milliseconds.
#[derive(Clone, Copy, Debug)]
pub struct Course<'a> {
    pub terms: &'a Terms,
    /// A value for each parameter.
    pub parameters: &'a [Number],
    pub token_decimals: u8,
    pub activated_at: u64,
    /// For each party, its account, or `None` for an open role.
    pub holders: &'a [Option<AccountId>],
    /// For each variable, its values in order of time. Of two at one time, the later counts.
    pub samples: &'a [Vec<(u64, Value)>],
    /// In the order sent.
    pub messages: &'a [Message],
    /// The last time at which anything counts.
    pub until: u64,
    /// By step, from 0. It may be shorter than the path.
    pub givens: &'a [Given],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub at: u64,
    /// `None` stands for whoever plays the party that the event names.
    pub sender: Option<AccountId>,
    pub event: String,
    /// `None` brings what is due.
    pub amount: Option<Balance>,
    pub number: Option<Number>,
    pub only_in: Option<Visit>,
}

/// What only a real run can tell of one step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Given {
    /// When the chain learned of the step. Without it, that was at once.
    pub noticed_at: Option<u64>,
    /// The group that won, and the time that its race recorded. A slow member makes that late.
    pub group: Option<(EventIndex, u64)>,
    /// The position of the message that completed that group. It is needed only if several of its
    /// members were sent at that time while another was slow.
    pub completed_by: Option<usize>,
}

/// What the engine did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expected {
    pub path: Vec<Step>,
    pub state: Target,
    pub parties: Vec<Party>,
    /// One for each message.
    pub messages: Vec<Delivery>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub state: StateIndex,
    pub outcome: Outcome,
    pub at: u64,
    /// The winner's deposit and then its transfers, without those of nothing.
    pub payments: Vec<Payment>,
    pub next: Target,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Party {
    /// `None` for a role that nobody took.
    pub holder: Option<AccountId>,
    pub stake: Balance,
    pub deposited: Balance,
    pub received: Balance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delivery {
    pub fate: Fate,
    /// The sender and the deposit that its event asked for, if the state that it met had one.
    pub asked: Option<(PartyIndex, Balance)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It won this step's race. If the step failed, its deposit went back.
    Won { step: usize },
    /// It is a member of the group that won this step's race.
    Joined { step: usize },
    /// It counted as a member of a group that did not win, or has not won yet.
    Outrun,
    /// It did not count, and its money went back.
    Returned,
    /// It was sent after the last time that counts.
    TooLate,
}

/// A group's recorded time that no exact race could have given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadGiven {
    pub step: usize,
    pub reason: &'static str,
}

impl std::fmt::Display for BadGiven {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "the group's time in step {} {}", self.step + 1, self.reason)
    }
}

impl std::error::Error for BadGiven {}

impl Given {
    /// What the model may take from a step of a real run.
    pub fn of(terms: &Terms, step: &instance::Step) -> Self {
        let (Outcome::Won(winner) | Outcome::Failed(Some(winner))) = step.outcome else {
            return Self { noticed_at: Some(step.noticed_at), ..Self::default() };
        };
        let cause = &terms.states[usize::from(step.state)].events[usize::from(winner)].cause;
        let is_group = step.exact && matches!(cause, Cause::Group { .. });
        let group = is_group.then_some((winner, step.at));
        Self { noticed_at: Some(step.noticed_at), group, completed_by: None }
    }
}

impl From<&instance::Step> for Step {
    fn from(step: &instance::Step) -> Self {
        let instance::Step { state, outcome, at, next, .. } = *step;
        Self { state, outcome, at, payments: step.payments.clone(), next }
    }
}

/// Runs the engine through `course.until`. It stops early at an action that reads a variable
/// before its first sample.
pub fn expected(course: &Course) -> Result<Expected, BadGiven> {
    let head = &course.terms.head;
    let written = head.written.iter().map(|_| Exact::whole(0));
    let holding = |holder: &Option<AccountId>| Party { holder: *holder, ..Party::default() };
    let unmet = |message: &Message| Delivery {
        fate: if message.at > course.until { Fate::TooLate } else { Fate::Returned },
        asked: None,
    };
    let mut engine = Engine {
        course,
        names: course.parameters.iter().map(|it| Exact::from(*it)).chain(written).collect(),
        visits: vec![0; course.terms.states.len()],
        entered_at: course.activated_at,
        next_message: 0,
        result: Expected {
            path: Vec::new(),
            state: Target::End,
            parties: course.holders.iter().map(holding).collect(),
            messages: course.messages.iter().map(unmet).collect(),
        },
    };
    engine.enter(Target::State(head.start));
    while let Target::State(state) = engine.result.state {
        let Some((outcome, payments, target)) = engine.visit(state)? else { break };
        engine.enter(target);
        let (at, next) = (engine.entered_at, engine.result.state);
        engine.result.path.push(Step { state, outcome, at, payments, next });
    }
    if engine.result.state == Target::End {
        for party in &mut engine.result.parties {
            party.received += std::mem::take(&mut party.stake);
        }
    }
    Ok(engine.result)
}

struct Engine<'a> {
    course: &'a Course<'a>,
    names: Vec<Exact>,
    visits: Vec<u32>,
    entered_at: u64,
    /// The first message that no earlier visit has met.
    next_message: usize,
    result: Expected,
}

/// How a visit ended, what it paid, and where it leads.
type Exit = (Outcome, Vec<Payment>, Target);

impl Engine<'_> {
    fn enter(&mut self, mut target: Target) {
        while let Target::State(state) = target {
            let visits = &mut self.visits[usize::from(state)];
            match self.course.terms.states[usize::from(state)].limit {
                Some(limit) if *visits >= limit.max_visits => target = limit.exhausted,
                _ => {
                    *visits += 1;
                    break;
                }
            }
        }
        self.result.state = target;
    }

    fn scope(&self, now: u64) -> Scope<'_> {
        let Course { terms, token_decimals, activated_at, samples, .. } = *self.course;
        let stakes = self.result.parties.iter().map(|party| party.stake).collect();
        let variables = &terms.variables;
        Scope { names: &self.names, stakes, token_decimals, activated_at, now, variables, samples }
    }

    /// Runs the race of the present visit, and its winner's actions. `None` if it has no winner.
    fn visit(&mut self, index: StateIndex) -> Result<Option<Exit>, BadGiven> {
        let course = self.course;
        let (state, step) = (&course.terms.states[usize::from(index)], self.result.path.len());
        let before = step.checked_sub(1).and_then(|it| course.givens.get(it));
        let noticed_at = before.and_then(|it| it.noticed_at).unwrap_or(self.entered_at);
        let scope = self.scope(self.entered_at);
        let Ok(occurrences) = race::work_out(state, &scope, noticed_at) else {
            return Ok(Some((Outcome::Failed(None), Vec::new(), state.on_abort)));
        };

        let visit = Visit { state: index, number: self.visits[usize::from(index)] };
        let sent = self.first_messages(state, visit, &occurrences);
        let places = race::places(state, &occurrences, &sent, course.samples, course.until);
        let given = course.givens.get(step).copied().unwrap_or_default();
        let winner = race::winner(state, &places, given.group, given.completed_by)
            .map_err(|reason| BadGiven { step, reason })?;

        let last = winner.map_or(Place::after_messages(course.until), |(_, place)| place);
        while let Some(message) = course.messages.get(self.next_message)
            && (Place { at: message.at, order: self.next_message }) <= last
        {
            let delivery = &mut self.result.messages[self.next_message];
            if let Some(event) = state.events.iter().position(|it| it.name == message.event) {
                if let Occurrence::Message { from, due, .. } = occurrences[event] {
                    delivery.asked = Some((from, due.unwrap_or(0)));
                }
                if sent[event].is_some_and(|it| it.order == self.next_message) {
                    delivery.fate = fate(state, event, winner.map(|it| it.0), step);
                }
            }
            self.next_message += 1;
        }
        let Some((winner, place)) = winner else { return Ok(None) };

        let (names, parties) = (self.names.clone(), self.result.parties.clone());
        let acted = self.act(&state.events[winner], &occurrences[winner], place);
        self.entered_at = place.at;
        let winner = winner as EventIndex;
        if acted.is_err() {
            (self.names, self.result.parties) = (names, parties);
        }
        Ok(match acted {
            Ok((payments, target)) => Some((Outcome::Won(winner), payments, target)),
            Err(NoResult::Failed | NoResult::TooLarge) => {
                Some((Outcome::Failed(Some(winner)), Vec::new(), state.on_abort))
            }
            Err(NoResult::NoSample) => None,
        })
    }

    /// For each event, the first message that counts for it, up to the first that can win.
    fn first_messages(
        &self,
        state: &State,
        visit: Visit,
        occurrences: &[Occurrence],
    ) -> Vec<Option<Place>> {
        let (mut firsts, parties) = (vec![None; state.events.len()], &self.result.parties);
        for (order, message) in self.course.messages.iter().enumerate().skip(self.next_message) {
            let Some(event) = state.events.iter().position(|it| it.name == message.event) else {
                continue;
            };
            let Occurrence::Message { from, due, min, max } = &occurrences[event] else { continue };
            let may_send = match (parties[usize::from(*from)].holder, message.sender) {
                (Some(holder), sender) => sender.is_none_or(|it| it == holder),
                (None, Some(stranger)) => {
                    due.is_some() && parties.iter().all(|it| it.holder != Some(stranger))
                }
                (None, None) => false,
            };
            let number = message.number.map(Exact::from);
            let needs_number =
                matches!(state.events[event].cause, Cause::Message { number: Some(_), .. });
            let has_number = number.is_some_and(|it| {
                min.iter().all(|min| it >= *min) && max.iter().all(|max| it <= *max)
            });
            let counts = may_send
                && message.at <= self.course.until
                && message.only_in.is_none_or(|it| it == visit)
                && message.amount.is_none_or(|it| it >= due.unwrap_or(0))
                && (has_number || !needs_number);
            if counts && firsts[event].is_none() {
                firsts[event] = Some(Place { at: message.at, order });
                if state.events[event].goto.is_some() {
                    break;
                }
            }
        }
        firsts
    }

    fn act(
        &mut self,
        event: &Event,
        occurrence: &Occurrence,
        place: Place,
    ) -> Result<(Vec<Payment>, Target), NoResult> {
        let mut payments = Vec::new();
        if let (Cause::Message { from, deposit, number }, Occurrence::Message { due, .. }) =
            (&event.cause, occurrence)
        {
            let (message, parties) = (&self.course.messages[place.order], &mut self.result.parties);
            let sender = &mut parties[usize::from(*from)];
            sender.holder = sender.holder.or(message.sender);
            if let (Some(deposit), Some(amount)) = (deposit, *due) {
                sender.deposited += amount;
                parties[usize::from(deposit.into)].stake += amount;
                let (kind, from, to) = (PaymentKind::Deposit, *from, deposit.into);
                payments.push(Payment { kind, from, to, amount });
            }
            if let (Some(input), Some(number)) = (number, message.number) {
                self.names[usize::from(input.name)] = number.into();
            }
        }
        let mut target = event.goto.ok_or(NoResult::Failed)?;
        for action in &event.actions {
            let scope = self.scope(place.at);
            if let Some(test) = &action.only_if
                && !scope.value(test)?.is_true()
            {
                continue;
            }
            match action.effect {
                Effect::Transfer { kind, ref amount, from, to } => {
                    let wanted = scope.value(amount)?.in_units(self.course.token_decimals);
                    let parties = &mut self.result.parties;
                    let amount = wanted.min(parties[usize::from(from)].stake);
                    parties[usize::from(from)].stake -= amount;
                    match kind {
                        TransferKind::Pay => parties[usize::from(to)].received += amount,
                        TransferKind::Move => parties[usize::from(to)].stake += amount,
                    }
                    payments.push(Payment { kind: PaymentKind::Transfer(kind), from, to, amount });
                }
                Effect::Set { name, ref to } => self.names[usize::from(name)] = scope.value(to)?,
                Effect::Goto(elsewhere) => {
                    target = elsewhere;
                    break;
                }
            }
        }
        payments.retain(|payment| payment.amount > 0);
        Ok((payments, target))
    }
}

/// The fate of the first message for `event` in a race that `winner` won.
fn fate(state: &State, event: usize, winner: Option<usize>, step: usize) -> Fate {
    match winner.map(|it| (it, &state.events[it].cause)) {
        Some((winner, _)) if winner == event => Fate::Won { step },
        Some((_, Cause::Group { of, .. })) if of.contains(&(event as EventIndex)) => {
            Fate::Joined { step }
        }
        _ => Fate::Outrun,
    }
}

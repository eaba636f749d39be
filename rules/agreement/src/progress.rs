//! A contract sleeps between transactions, so each one first takes the steps that have fallen due.
//!
//! This is that loop. It goes from state to state until it must wait for a message, a timer or an
//! oracle, or until it has done as much work as one transaction may.

use crate::{
    actions::{Brought, Settlement},
    evaluation::{NoValue, Readings},
    fees,
    inboxes::{Claims, Fate, Inboxes},
    instance::{Instance, Message, Moment, Outcome, Phase, Step, Win},
    messages::Change,
    race,
    terms::{Cause, Event, State, Target},
    AgreementError, Entry, Host, Occasion, Result, Triggered,
};
use alloc::vec::Vec;
use core::cmp::Ordering;
use deferred_choice_interfaces::{
    choice::Status,
    series::{Series, StartOption},
    Candidate, EventIndex, Timestamp,
};

/// The most states that one transaction enters, those whose visits are used up included.
const ENTRIES_PER_TRANSACTION: u8 = 8;

/// A trigger may take 1 MB of proof. Two are enough for a race and its winner's reading.
const TRIGGERS_PER_TRANSACTION: u8 = 2;

/// An instance in the middle of one transaction.
pub struct Progress<'a> {
    pub instance: &'a mut Instance,
    pub host: &'a mut dyn Host,
    pub inboxes: Inboxes,
    pub now: Timestamp,
    /// How many triggers it may yet send. `None` if it may run no oracle's code.
    triggers_left: Option<u8>,
    entries_left: u8,
    /// Whether a work limit has left something for the next transaction.
    pub has_more: bool,
    /// The instance's state, if it was loaded and is not in use, so that it is not read twice.
    loaded: Option<State>,
}

/// Where a transaction has come to rest.
pub enum Position {
    /// The agreement is in this visit now.
    Known(Entry),
    /// It was in this visit, and its race will tell whether it still is.
    Racing(Entry),
    /// It has left the last visit that the chain knows, or may have.
    Unknown,
    Ended,
}

/// How a visit ended, before the instance has left it.
struct Exit {
    outcome: Outcome,
    moment: Moment,
    exact: bool,
    settlement: Option<Settlement>,
}

impl<'a> Progress<'a> {
    pub fn new(instance: &'a mut Instance, host: &'a mut dyn Host, now: Timestamp) -> Self {
        let (inboxes, entries_left) = (Inboxes::load(instance, host), ENTRIES_PER_TRANSACTION);
        let (triggers_left, has_more, loaded) = (None, false, None);
        Self { instance, host, inboxes, now, triggers_left, entries_left, has_more, loaded }
    }

    pub fn allow_triggers(&mut self) {
        self.triggers_left = Some(TRIGGERS_PER_TRANSACTION);
    }

    /// Takes every step that is due.
    pub fn catch_up(&mut self) -> Result<Position> {
        loop {
            self.instance.due_at = None;
            if self.instance.phase == Phase::Ended {
                return Ok(Position::Ended);
            }
            if self.entries_left == 0 {
                (self.has_more, self.instance.due_at) = (true, Some(self.now));
                return Ok(Position::Unknown);
            }
            let state =
                self.loaded.take().map_or_else(|| self.host.state(self.instance.state), Ok)?;
            let rest = match (Entry::new(self.instance, state), self.instance.phase) {
                (Err(state), _) => self.fail_on_entry(&state)?,
                (Ok(entry), Phase::Racing) => self.follow_race(entry)?,
                (Ok(entry), Phase::Reading(win)) => self.follow_reading(&entry, win)?,
                (Ok(entry), Phase::Entered | Phase::Ended) => self.begin(entry)?,
            };
            if let Some(position) = rest {
                return Ok(position);
            }
        }
    }

    /// As [`catch_up`](Self::catch_up), from the position that it gave.
    pub fn go_on(&mut self, entry: Entry) -> Result<()> {
        self.instance.due_at = None;
        if self.begin(entry)?.is_none() {
            self.catch_up()?;
        }
        Ok(())
    }

    /// Decides a state without conditions if it can, and opens the race of any other.
    fn begin(&mut self, entry: Entry) -> Result<Option<Position>> {
        let counted = self.inboxes.counted(&entry);
        if !entry.state.has_conditions() {
            if let Some(win) = race::decide(&entry, &counted, self.now) {
                return self.take_winner(&entry, win);
            }
            self.instance.due_at = race::next_timer(&entry, self.now);
            self.return_strays(&entry, self.now)?;
            return Ok(Some(Position::Known(entry)));
        }
        let Some(plan) = race::plan_race(self.instance, &entry, self.host)? else {
            return self.fail_on_entry(&entry.state);
        };
        self.host.restart(Some(&plan), &race::start(self.instance, &counted))?;
        Ok(self.opened(Phase::Racing).then_some(Position::Racing(entry)))
    }

    /// Notes that the series has a new race. Returns whether that is as far as this transaction gets.
    fn opened(&mut self, phase: Phase) -> bool {
        self.instance.phase = phase;
        self.host.emit(None, Change::Opened);
        self.triggers_left.is_none()
    }

    /// Triggers the series if this transaction may, and reads it.
    fn poll(&mut self) -> Result<Series> {
        match self.triggers_left {
            Some(0) => self.has_more = true,
            Some(left) if self.host.trigger()? == Triggered::Done => {
                self.triggers_left = Some(left.saturating_sub(1));
            }
            Some(_) | None => {}
        }
        let series = self.host.series()?;
        self.has_more |= series.progress.more && self.triggers_left.is_some();
        Ok(series)
    }

    /// Whether to leave a race that has ended until a further trigger has cancelled its queries.
    /// The next race would drop them, with any fees that they hold.
    fn must_cancel_first(&mut self, series: &Series) -> bool {
        let progress = series.progress;
        let must = progress.status.is_finished() && progress.more && self.triggers_left.is_some();
        if must {
            self.instance.due_at = Some(self.now);
        }
        must
    }

    fn follow_race(&mut self, entry: Entry) -> Result<Option<Position>> {
        let series = self.poll()?;
        if self.must_cancel_first(&series) {
            return Ok(Some(Position::Unknown));
        }
        if !series.progress.status.is_finished() {
            self.return_strays(&entry, race::lasted_through(&entry, &series))?;
            return Ok(Some(Position::Racing(entry)));
        }
        for (event, seen) in entry.state.events.iter().zip(&series.events) {
            if let Cause::Condition(watch) = &event.cause {
                fees::book(self.instance, watch.variable, seen);
            }
        }
        let Some(decision) = series.progress.status.decision() else {
            return self.leave(&entry.state, self.timed_out(None));
        };
        let leader = Candidate { event: decision.winner, occurred_at: decision.occurred_at };
        let evidence: Vec<_> = series.events.iter().map(|event| event.evidence).collect();
        let moment = race::moment_of(&entry, &self.inboxes.counted(&entry), leader, &evidence);
        self.take_winner(&entry, Win { event: decision.winner, moment, exact: decision.exact })
    }

    /// Gives back the messages up to `through` that do not count in a visit which lasted until then.
    fn return_strays(&mut self, entry: &Entry, through: Timestamp) -> Result<()> {
        let counted = self.inboxes.counted(entry);
        let waits = |it: &Message| {
            it.moment.at > through || counted.iter().any(|counted| counted.moment == it.moment)
        };
        let fate = |it: &Message| if waits(it) { Fate::Waits } else { Fate::Returned };
        self.inboxes.settle(self.instance, self.host, Claims::StayOpen, &fate)
    }

    /// Carries out a winner's actions, or starts the reading that they need.
    fn take_winner(&mut self, entry: &Entry, win: Win) -> Result<Option<Position>> {
        if let Some(exit) = self.try_actions(entry, win, &Readings::default())? {
            return self.leave(&entry.state, exit);
        }
        let variables = winner(entry, win)?.read_variables();
        let plan = race::plan_reading(self.instance, &variables, self.host)?;
        self.host.restart(Some(&plan), &[StartOption::AsOf(win.moment.at)])?;
        Ok(self.opened(Phase::Reading(win)).then_some(Position::Unknown))
    }

    fn follow_reading(&mut self, entry: &Entry, win: Win) -> Result<Option<Position>> {
        let (series, variables) = (self.poll()?, winner(entry, win)?.read_variables());
        if self.must_cancel_first(&series) {
            return Ok(Some(Position::Unknown));
        }
        let readings = race::readings(&variables, &series, self.host)?;
        let exit = match self.try_actions(entry, win, &readings)? {
            Some(exit) => exit,
            None if readings.is_final => self.timed_out(Some(win.event)),
            None => return Ok(Some(Position::Unknown)),
        };
        for (variable, seen) in variables.iter().zip(&series.events) {
            fees::book(self.instance, *variable, seen);
        }
        if series.progress.status == Status::Open {
            // The values that it still waits for no longer matter.
            self.host.restart(None, &[])?;
        }
        self.leave(&entry.state, exit)
    }

    /// How the visit ends with this winner. `None` if that depends on a value not yet heard.
    fn try_actions(&self, entry: &Entry, win: Win, readings: &Readings) -> Result<Option<Exit>> {
        let mut brought = Brought::default();
        if let Some(Occasion::Message { due, .. }) = entry.occasions.get(usize::from(win.event)) {
            let number = self.inboxes.find(win.moment).and_then(|message| message.number);
            brought = Brought { deposit: due.unwrap_or(0), number };
        }
        let (event, at) = (winner(entry, win)?, win.moment.at);
        let (outcome, settlement) =
            match Settlement::work_out(self.instance, event, (at, brought), readings) {
                Ok(settlement) => (Outcome::Won(win.event), Some(settlement)),
                Err(NoValue::Failed | NoValue::TooLarge) => {
                    (Outcome::Failed(Some(win.event)), None)
                }
                Err(NoValue::Unheard) => return Ok(None),
            };
        let exact = win.exact && !readings.has_guessed.get();
        Ok(Some(Exit { outcome, moment: win.moment, exact, settlement }))
    }

    /// An abort in this block, after every message so far.
    fn timed_out(&self, winner: Option<EventIndex>) -> Exit {
        let moment = Moment { at: self.now, order: self.instance.message_count };
        Exit { outcome: Outcome::TimedOut(winner), moment, exact: false, settlement: None }
    }

    fn fail_on_entry(&mut self, state: &State) -> Result<Option<Position>> {
        let (outcome, moment) = (Outcome::Failed(None), self.instance.entered);
        self.leave(state, Exit { outcome, moment, exact: true, settlement: None })
    }

    /// Ends the present visit, records the step, and enters the next state.
    fn leave(&mut self, state: &State, exit: Exit) -> Result<Option<Position>> {
        let Exit { outcome, moment, exact, settlement } = exit;
        let target = settlement.as_ref().map_or(state.on_abort, |it| it.next);
        let payments = settlement.map(|it| it.apply(self.instance)).unwrap_or_default();

        let won = if let Outcome::Won(event) = outcome {
            state.events.get(usize::from(event))
        } else {
            None
        };
        let (mut party, mut deposit) = (payments.first().map(|payment| payment.to), 0);
        let mut members: &[EventIndex] = &[];
        match won.map(|event| &event.cause) {
            Some(Cause::Message { from, .. }) => {
                party = Some(*from);
                deposit = self.instance.confirm(*from, &payments);
            }
            Some(Cause::Group { of, .. }) => members = of,
            Some(Cause::Timer { .. } | Cause::Condition(_)) | None => {}
        }
        let party =
            party.and_then(|it| self.instance.parties.get(usize::from(it))?.holder.account());

        let from = self.instance.state;
        let next = self.enter(target, moment)?;
        let step = Step {
            state: from,
            outcome,
            at: moment.at,
            noticed_at: self.now,
            exact,
            payments,
            next,
        };
        self.instance.record(step.clone());
        self.host.emit(party, Change::Stepped(step));

        let is_member = |it: &Message| {
            let mut events = members.iter().filter_map(|it| state.events.get(usize::from(*it)));
            events.any(|event| event.name == it.event)
        };
        let fate = |it: &Message| match it.moment.cmp(&moment) {
            Ordering::Greater if next != Target::End => Fate::Waits,
            Ordering::Equal if won.is_some() => Fate::Counted { deposit },
            Ordering::Less if is_member(it) => Fate::Counted { deposit: 0 },
            _ => Fate::Returned,
        };
        self.inboxes.settle(self.instance, self.host, Claims::Fail, &fate)?;
        if next == Target::End {
            self.instance.end();
        }
        Ok(None)
    }

    /// Enters `target`, or where it leads if its visits are used up. Returns which that was.
    pub fn enter(&mut self, mut target: Target, moment: Moment) -> Result<Target> {
        (self.instance.entered, self.instance.noticed_at) = (moment, self.now);
        // Each `exhausted` leads to a later state, so this ends.
        while let Target::State(index) = target {
            self.entries_left = self.entries_left.saturating_sub(1);
            let visits = self.instance.visits_to(index);
            let state = self.host.state(index)?;
            if let Some(limit) = state.limit.filter(|limit| visits >= limit.max_visits) {
                target = limit.exhausted;
                continue;
            }
            let count = self.instance.visits.get_mut(usize::from(index));
            *count.ok_or(AgreementError::UnknownTerms)? = visits.saturating_add(1);
            (self.instance.state, self.instance.phase) = (index, Phase::Entered);
            self.loaded = Some(state);
            break;
        }
        Ok(target)
    }
}

fn winner(entry: &Entry, win: Win) -> Result<&Event> {
    entry.state.events.get(usize::from(win.event)).ok_or(AgreementError::UnknownTerms)
}

//! Any event of a state may win, and the state may fail in four ways. This finds every way out of
//! one visit, each with the time at which it is taken and the time by which the chain knows that.

use crate::{
    actions::{self, Settlement},
    entry::{Entry, Occasion},
    findings::Findings,
    range::Range,
    setting::Setting,
    warning::{AbortCause, Concern, Place},
    world::World,
};
use deferred_choice_agreement::{
    expression::Operation,
    terms::{Cause, Effect, Event, State, StateIndex, Target},
};
use deferred_choice_interfaces::{EventIndex, choice::Fallback};

/// A timer or a condition is decided only in a block after its time.
const TIE_MS: i128 = 1;

struct Visit<'a> {
    setting: &'a Setting<'a>,
    findings: &'a mut Findings,
    index: StateIndex,
    state: &'a State,
    exits: Vec<(Target, World)>,
}

/// The worlds in which a state is left, and its entry unless that always fails.
pub fn visit(
    setting: &Setting,
    findings: &mut Findings,
    index: StateIndex,
    mut world: World,
) -> (Vec<(Target, World)>, Option<Entry>) {
    let movers = std::mem::take(&mut world.movers);
    world.accounts.iter_mut().for_each(|account| account.change = Range::ZERO);
    findings.state(index).is_entered = true;
    let (entry, may_fail) = Entry::new(setting, findings, (index, &world));
    let state = &setting.terms.states[usize::from(index)];
    let mut visit = Visit { setting, findings, index, state, exits: Vec::new() };
    if may_fail {
        let mut failed = world.copy(setting);
        failed.delay(setting, setting.wait_ms());
        visit.abort(AbortCause::EntryFails, failed);
    }
    if let Some(entry) = &entry {
        visit.race(entry, &world, movers);
    }
    (visit.exits, entry)
}

impl Visit<'_> {
    fn abort(&mut self, cause: AbortCause, world: World) {
        self.findings.aborts.insert((self.index, cause));
        self.exits.push((self.state.on_abort, world));
    }

    fn race(&mut self, entry: &Entry, world: &World, movers: u16) {
        self.findings.state(self.index).is_raced = true;
        let any_time = Range { min: world.now.min, max: entry.deadline };
        // No timeout runs until the race has a leader. So an oracle may be silent up to the
        // deadline, and then tell of a time just after the entry.
        let slowest_ms = world.lag_ms.max(entry.span_ms + TIE_MS);
        if self.state.has_conditions() {
            let mut slowest = self.decided(world, any_time, slowest_ms);
            for event in &self.state.events {
                if let Cause::Condition(watch) = &event.cause {
                    self.findings.note_lag(watch.variable, slowest.lag_ms);
                }
            }
            if self.setting.terms.head.timeout.is_some_and(|it| it.then == Fallback::Abort) {
                slowest.time_out();
                self.abort(AbortCause::RaceTimesOut, slowest);
            }
        }
        let events = (0..=EventIndex::MAX).zip(&self.state.events).zip(&entry.occasions);
        for ((index, event), occasion) in events.filter(|((_, event), _)| event.goto.is_some()) {
            let won = match occasion {
                Occasion::ImpossibleMessage => continue,
                Occasion::Timer(time) if entry.is_beaten(index, time) => continue,
                Occasion::Timer(time) => {
                    let Some(at) = time.at.intersect(any_time) else { continue };
                    self.decided(world, at, world.lag_ms - time.delay_ms.min)
                }
                Occasion::Condition { .. } | Occasion::Group if self.state.has_conditions() => {
                    self.check_purchase(entry, (index, event), movers);
                    self.decided(world, any_time, slowest_ms)
                }
                Occasion::Message { .. } | Occasion::Condition { .. } | Occasion::Group => {
                    self.decided(world, any_time, world.lag_ms)
                }
            };
            self.take_winner((index, event), occasion, (world, won));
        }
    }

    /// The world once the race is over, for a winner at `at` that leads after `lag_ms` at most.
    fn decided(&self, world: &World, at: Range, lag_ms: i128) -> World {
        let mut decided = world.copy(self.setting);
        decided.now = at;
        decided.known_by = world.known_by.max(at.max + TIE_MS);
        decided.lag_ms = lag_ms.max(TIE_MS);
        let is_race = self.state.has_conditions();
        let delay_ms = if is_race { self.setting.race_ms() } else { self.setting.wait_ms() };
        decided.delay(self.setting, delay_ms);
        decided
    }

    fn take_winner(
        &mut self,
        (index, event): (EventIndex, &Event),
        occasion: &Occasion,
        (entered, mut won): (&World, World),
    ) {
        let setting = self.setting;
        self.findings.state(self.index).winners.add(index);
        let mut acting = won.copy(setting);
        if let Occasion::Message { due, number } = *occasion {
            // The deposit was worked out at the time of the entry.
            acting.now = entered.now;
            actions::receive(setting, &mut acting, &event.cause, due, number);
            acting.now = won.now;
        }
        let Settlement { exits, may_fail, may_need_reading, .. } =
            Settlement::work_out(setting, self.findings, (self.index, index, event), acting);
        let reading_ms = if may_need_reading { setting.race_ms() } else { 0 };
        won.delay(setting, reading_ms);
        if may_need_reading {
            for variable in event.read_variables() {
                self.findings.note_lag(variable, won.lag_ms);
            }
            let mut timed_out = won.copy(setting);
            timed_out.time_out();
            self.abort(AbortCause::ReadingTimesOut(index), timed_out);
        }
        if may_fail {
            self.abort(AbortCause::ActionFails(index), won);
        }
        for (target, mut world) in exits {
            world.delay(setting, reading_ms);
            world.readings.clear();
            world.drop_floors(|leaf| !matches!(leaf, Operation::Name(_)));
            if let Cause::Message { from, .. } = event.cause {
                world.movers = u16::from(target != Target::State(self.index)) << from;
            }
            let changes = world.accounts.iter().map(|account| account.change);
            let all = self.findings.changes.entry((self.index, index, target));
            let all = all.or_insert_with(|| changes.clone().collect());
            all.iter_mut().zip(changes).for_each(|(all, change)| *all = all.join(change));
            self.exits.push((target, world));
        }
    }

    /// Warns if the event pays one of `movers` for something that may hold as the state begins.
    fn check_purchase(&mut self, entry: &Entry, (index, event): (EventIndex, &Event), movers: u16) {
        let alone = [index];
        let (need, members) = match &event.cause {
            Cause::Group { need, of } => (usize::from(*need), &of[..]),
            Cause::Message { .. } | Cause::Timer { .. } | Cause::Condition(_) => (1, &alone[..]),
        };
        let starting = |at_once| {
            let occasions = members.iter().map(|member| entry.occasions[usize::from(*member)]);
            let starts = |it: &Occasion| matches!(it, Occasion::Condition { may_start_at_once } if *may_start_at_once == at_once);
            occasions.filter(starts).count()
        };
        if starting(true) == 0 || members.len() - starting(false) < need {
            return;
        }
        for action in &event.actions {
            let Effect::Transfer { from, to, .. } = action.effect else { continue };
            if from != to && movers >> to & 1 == 1 {
                let concern = Concern::BoughtWhileItHolds { buyer: to };
                self.findings.doubt(Place::Event(self.index, index), concern);
            }
        }
    }
}

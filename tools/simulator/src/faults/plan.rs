//! A violation must replay from its seed. So all that is fixed before a race begins is drawn here:
//! its budget, its listener, and how each oracle is run.

use crate::{
    random::{self, Dice, END, START},
    reference,
};
use deferred_choice_formats::scenario::{Action, Scenario, Step, Variable};
use deferred_choice_interfaces::{
    Balance, Timestamp,
    choice::{Fallback, Timeout},
    oracle::{Architecture, Clock, Terms},
};
use rand::{Rng, seq::SliceRandom};

pub const MAX_SKEW_MS: i64 = 3;
pub const PRICE: Balance = 3_000_000_000;
pub const AMPLE: Balance = 1000 * PRICE;

/// Far longer than the time between two triggers, and far shorter than a backlog is old.
const RETENTION_MS: u64 = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Plain,
    /// With conditions in time and groups.
    Refined,
    /// One member of three, or two of five, do their worst.
    Dishonest,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Plain, Self::Refined, Self::Dishonest];

    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Refined => "refined",
            Self::Dishonest => "dishonest",
        }
    }

    pub(super) fn of(seed: u64) -> Self {
        Self::ALL[(seed % 3) as usize]
    }
}

/// What a choice's listener does when it is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listener {
    Traps,
    TriggersAgain,
    /// It fails the whole transaction.
    Sinks,
}

/// Who polls a variable's source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Staff {
    One,
    /// Two providers poll each millisecond.
    Standby,
    /// Two providers poll in turn. Neither crashes: it might take its last poll with it, and the
    /// other's guess for that millisecond would then be as good as the truth.
    OutOfPhase,
}

/// A span in which a variable's source gives no readings, while its value goes on changing.
#[derive(Clone, Copy, Debug)]
pub struct Stall {
    pub from: Timestamp,
    /// When the readings come again, if they do.
    pub until: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vice {
    /// Its provider reports a storm at a time of its choice.
    Invents,
    Hides,
    /// It says nothing until the race is over, and then that the storm came at the start.
    Backdates,
    FallsSilent(Timestamp),
    /// Its owner sets this price, and one report for each fee.
    Gouges(Timestamp, Balance),
    ShutsOut(Timestamp),
    /// It is no oracle any more, once the choice has been created.
    Hostile(Hostility),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hostility {
    Traps,
    BurnsGas,
    ReturnsGarbage,
    Sinks,
}

pub struct Service {
    pub staff: Staff,
    pub skew_ms: i64,
    pub terms: Option<Terms>,
    pub retention_ms: Option<u64>,
    /// From then on until the lull is over, its providers observe and cannot reach the chain.
    pub cut_off_at: Option<Timestamp>,
    pub stall: Option<Stall>,
    pub vice: Option<Vice>,
}

pub struct Plan {
    pub scenario: Scenario,
    pub budget: Balance,
    pub listener: Option<Listener>,
    /// One for each variable.
    pub services: Vec<Service>,
    /// After the scenario's end, nobody sends anything until then. A backlog builds up meanwhile.
    pub lull_until: Timestamp,
}

impl Service {
    pub fn draw(variable: &Variable, dice: &mut Dice) -> Self {
        let architecture = variable.variant().architecture;
        let staffs = [Staff::One, Staff::One, Staff::Standby, Staff::Standby, Staff::OutOfPhase];
        let terms = (architecture.is_asynchronous() && dice.gen_bool(0.7)).then(|| {
            let (expiry_ms, reports_per_fee) = (dice.gen_range(2..=8), dice.gen_range(2..=20));
            Terms { price: PRICE, expiry_ms, reports_per_fee, ..Terms::default() }
        });
        let is_history = architecture == Architecture::OnchainHistory;
        let retention_ms = (is_history && dice.gen_bool(0.5)).then_some(RETENTION_MS);
        let late = retention_ms.is_some() && variable.clock == Clock::Source && dice.gen_bool(0.5);
        Self {
            staff: staffs.choose(dice).copied().unwrap_or(Staff::One),
            skew_ms: dice.gen_range(-MAX_SKEW_MS..=MAX_SKEW_MS),
            terms,
            retention_ms,
            cut_off_at: late.then(|| dice.gen_range(START..END)),
            stall: None,
            vice: None,
        }
    }
}

impl Plan {
    pub fn draw_timeout(dice: &mut Dice) -> Option<Timeout> {
        dice.gen_bool(0.4).then(|| Timeout {
            wait_ms: dice.gen_range(1..=6),
            then: if dice.gen_bool(0.5) { Fallback::Abort } else { Fallback::DecideWithout },
        })
    }

    pub fn vices(&self) -> impl Iterator<Item = (usize, Vice)> + '_ {
        self.services.iter().enumerate().filter_map(|(index, it)| Some((index, it.vice?)))
    }

    pub fn is_honest(&self) -> bool {
        self.vices().next().is_none()
    }

    /// Lets some sources stop or pause. It has dice of its own, so that the rest of a seed's race
    /// is the same with and without.
    pub fn draw_stalls(&mut self, seed: u64) {
        let (mut dice, is_honest) = (random::dice(seed ^ (1 << 63)), self.is_honest());
        let winner = reference::expected(&self.scenario, END);
        for (service, variable) in self.services.iter_mut().zip(&self.scenario.race.variables) {
            // On the chain clock the last published value is the truth, whatever the source does.
            let has_own_clock = variable.variant().architecture.is_asynchronous()
                || variable.clock == Clock::Source;
            let is_plain = service.staff == Staff::One && service.cut_off_at.is_none();
            if is_honest && has_own_clock && is_plain && dice.gen_bool(0.7) {
                let any_time = dice.gen_range(START + 4..=END);
                // Just after the winner, the provider knows enough and less than it is asked for.
                let from = winner.as_ref().filter(|_| dice.gen_bool(0.7));
                let from = from.map_or(any_time, |it| it.occurred_at + dice.gen_range(1..=4));
                let until = dice.gen_bool(0.5).then(|| from + dice.gen_range(2..=12));
                service.stall = Some(Stall { from, until });
            }
        }
    }

    pub fn draw(mut scenario: Scenario, dice: &mut Dice) -> Self {
        let services: Vec<_> =
            scenario.race.variables.iter().map(|variable| Service::draw(variable, dice)).collect();
        let backlog = services.iter().any(|service| service.cut_off_at.is_some());
        // Enough to seal two pages of a history, so that the first can be pruned.
        let lull_until = END + if backlog { dice.gen_range(135..=200) } else { 0 };
        for (variable, _) in services.iter().enumerate().filter(|(_, it)| it.cut_off_at.is_some()) {
            // No condition holds for 0 or 1.
            let noise = |at| Step { at, action: Action::Set { variable, value: (at % 2).into() } };
            scenario.timeline.extend((END + 1..=lull_until).map(noise));
        }
        scenario.timeline.sort_by_key(|step| step.at);

        scenario.race.timeout = Self::draw_timeout(dice);
        let budget = if dice.gen_bool(0.35) { dice.gen_range(0..=3) * PRICE } else { AMPLE };
        let listeners = [Listener::Traps, Listener::TriggersAgain, Listener::Sinks];
        let listener = listeners.choose(dice).copied().filter(|_| dice.gen_bool(0.2));
        Self { scenario, budget, listener, services, lull_until }
    }
}

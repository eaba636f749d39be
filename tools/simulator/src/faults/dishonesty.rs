//! No minority of a group's oracles may pick the winner. This draws a group of three or five of
//! which a minority does its worst, and says what must come of it.

use super::{
    Tally,
    plan::{AMPLE, Hostility, Plan, Service, Staff, Vice},
};
use crate::{
    random::{self, Dice, END, START},
    reference,
};
use anyhow::{Result, bail, ensure};
use deferred_choice_client::{Chain, EXISTENTIAL_DEPOSIT, Embedded};
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Variable};
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp,
    choice::Status,
    oracle::{self, Clock, RoleChange, Terms, Variant},
};
use rand::{
    Rng,
    seq::{IteratorRandom, SliceRandom},
};

/// What each member may charge: its share of the budget among five.
pub const CAP: Balance = AMPLE / 5;

impl Vice {
    pub fn draw(variant: Variant, dice: &mut Dice) -> Self {
        let at = dice.gen_range(START..END);
        match dice.gen_range(0..13u8) {
            0 | 1 => Self::Invents,
            2 => Self::Hides,
            3 | 4 => Self::Backdates,
            5 | 6 if variant.architecture.is_asynchronous() => {
                Self::Gouges(at, if dice.gen_bool(0.5) { CAP / 2 } else { AMPLE * 9 / 10 })
            }
            5..=7 => Self::FallsSilent(at),
            8 => Self::ShutsOut(at),
            9 => Self::Hostile(Hostility::Traps),
            10 => Self::Hostile(Hostility::BurnsGas),
            11 => Self::Hostile(Hostility::ReturnsGarbage),
            _ => Self::Hostile(Hostility::Sinks),
        }
    }

    /// Lets the owner of `oracle` do what it has planned for this block, if anything.
    pub fn strike(self, chain: &mut Embedded, owner: AccountId, oracle: AccountId) -> Result<()> {
        let call = match self {
            Self::Gouges(at, price) if at == chain.time() => {
                oracle::set_terms(Terms { price, reports_per_fee: 1, ..Terms::default() })
            }
            Self::ShutsOut(at) if at == chain.time() => {
                oracle::administer(RoleChange::RestrictConsumers(true))
            }
            _ => return Ok(()),
        };
        // A robbed oracle cannot take a small storage deposit, so its owner refills it first.
        if chain.balance(oracle) < EXISTENTIAL_DEPOSIT {
            chain.set_balance(oracle, EXISTENTIAL_DEPOSIT);
        }
        Ok(chain.send(owner, oracle, call)?.output?)
    }
}

/// The members come first and have the variables of the same numbers. The group follows them.
pub fn draw(dice: &mut Dice) -> Plan {
    let (size, liars) = if dice.gen_bool(0.5) { (3, 1) } else { (5, 2) };
    let mut is_liar: Vec<_> = (0..size).map(|member| member < liars).collect();
    is_liar.shuffle(dice);
    let storm = Some(dice.gen_range(START + 2..END - 6)).filter(|_| dice.gen_bool(0.8));
    let mut steps = vec![(dice.gen_range(START..START + 3), Action::Activate { prefer: None })];
    let (mut causes, mut variables, mut services) = (Vec::new(), Vec::new(), Vec::new());
    for (variable, is_liar) in is_liar.into_iter().enumerate() {
        let oracle = Variant::all().filter(|variant| variant.architecture.is_exact()).choose(dice);
        let clock = if dice.gen_bool(0.5) { Clock::Chain } else { Clock::Source };
        let declared = Variable { oracle, clock, ..Variable::new(format!("v{variable}")) };
        let vice = is_liar.then(|| Vice::draw(declared.variant(), dice));
        // Honest sensors see one storm a little apart.
        let rises_at = match vice {
            Some(Vice::Invents) => Some(dice.gen_range(START..END)),
            Some(Vice::Backdates) => Some(START),
            Some(Vice::Hides) => None,
            _ => storm.map(|at| at + dice.gen_range(0..=3)),
        };
        steps.extend(rises_at.map(|at| (at, Action::Set { variable, value: 4 })));
        let falls_at = rises_at.map(|at| at + dice.gen_range(6..=12)).filter(|at| *at <= END);
        steps.extend(falls_at.map(|at| (at, Action::Set { variable, value: 0 })));

        let mut cause = random::when(variable, "x >= 2");
        if !matches!(vice, Some(Vice::Hostile(_))) && dice.gen_bool(0.2) {
            cause = random::timed(cause, dice);
        }
        if let Cause::When { options, .. } = &mut cause {
            options.max_fees = Some(CAP);
        }
        let cut_off_at = (vice == Some(Vice::Backdates)).then_some(START);
        let honest = Service::draw(&declared, dice);
        services.push(Service {
            staff: Staff::One,
            retention_ms: None,
            cut_off_at,
            vice,
            ..honest
        });
        causes.push(cause);
        variables.push(declared);
    }
    causes.push(Cause::Group { need: size - liars, of: (0..size).collect() });
    causes.push(Cause::At(dice.gen_range(START + 10..=END)));
    if dice.gen_bool(0.3) {
        let event = causes.len() as u8;
        steps.push((dice.gen_range(START + 6..=END), Action::Send { event, from: None }));
        causes.push(Cause::Message { from: None });
    }
    let mut scenario = random::assemble(causes, variables, steps);
    scenario.race.timeout = Plan::draw_timeout(dice);
    Plan { scenario, budget: AMPLE, listener: None, services, lull_until: END }
}

/// The times between which the group must occur, and that of its first rival. `MAX` is never.
pub struct Bounds {
    first_honest: Timestamp,
    last_needed: Timestamp,
    rival: Timestamp,
}

impl Bounds {
    /// It goes by the honest members alone.
    pub fn of(actual: &Scenario, services: &[Service], now: Timestamp) -> Self {
        let firsts = reference::first_detections(actual, now);
        let times = firsts.iter().map(|at| at.unwrap_or(Timestamp::MAX));
        let honest = times.clone().zip(services).filter(|(_, it)| it.vice.is_none()).map(|it| it.0);
        Self {
            first_honest: honest.clone().min().unwrap_or(Timestamp::MAX),
            // The group needs as many members as are honest.
            last_needed: honest.max().unwrap_or(Timestamp::MAX),
            rival: times.skip(services.len() + 1).min().unwrap_or(Timestamp::MAX),
        }
    }

    /// Whether the honest members alone leave the winner open.
    pub fn leave_it_open(&self) -> bool {
        (self.first_honest..=self.last_needed).contains(&self.rival)
    }

    pub fn check(&self, group: usize, status: Status) -> Result<Tally> {
        let Self { first_honest, last_needed, rival } = *self;
        let decision = match status {
            Status::Decided(decision) => decision,
            Status::Aborted { .. } => return Ok(Tally { timeouts: 1, ..Tally::default() }),
            _ if self.leave_it_open() => return Ok(Tally { waiting: 1, ..Tally::default() }),
            _ => bail!("a dishonest member kept the choice open"),
        };
        let (at, group_won) = (decision.occurred_at, usize::from(decision.winner) == group);
        ensure!(
            !group_won || first_honest <= at,
            "the group occurred at {at}, before any honest member"
        );
        if !decision.exact {
            return Ok(Tally { timeouts: 1, ..Tally::default() });
        }
        ensure!(
            at <= rival && (group_won || at == rival),
            "{decision:?}, but a rival came at {rival}"
        );
        ensure!(
            group_won || at <= last_needed,
            "{decision:?}, but the honest had it at {last_needed}"
        );
        Ok(Tally {
            decided: 1,
            outvoted: group_won.into(),
            outlasted: (!group_won).into(),
            ..Tally::default()
        })
    }
}

//! A violation must replay from its seed. So all that is fixed before an agreement begins is drawn
//! here: its terms, what its sources will show, and how its oracles and its keeper behave.

use super::{
    expressions::{HIGHEST_VALUE, pick},
    terms,
};
use crate::{
    faults::plan::{AMPLE, PRICE, Service, Staff, Vice},
    random::{Dice, START},
};
use deferred_choice_agreement::{
    Number,
    expression::PartyIndex,
    terms::{Terms, Variable},
};
use deferred_choice_formats::scenario;
use deferred_choice_interfaces::{
    Balance, Timestamp, Value,
    choice::{Fallback, Timeout},
    oracle::{Architecture, Clock, Variant},
};
use rand::Rng;
use std::ops::Range;

pub const MOST_VARIABLES: usize = 3;

/// Until then there is a block each millisecond, values change, and parties and strangers act.
pub const BUSY_UNTIL: Timestamp = START + 36;

/// The time between later blocks. It divides each wait, so the keeper can come once in each.
pub const QUIET_BLOCK_MS: u64 = 3;

/// How the oracles and the chain's users behave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weather {
    /// Every oracle answers within a wait, and the budget is ample. Nothing may time out.
    Calm,
    /// Providers crash, lose transactions and stay away, and strangers try to force a timeout.
    Rough,
    /// One oracle does its worst.
    Dishonest,
}

/// One variable's source and provider.
pub struct Feed {
    pub service: Service,
    /// The value in each millisecond from [`START`] on. The first and the last hold beyond that.
    values: Vec<Value>,
    /// How often the provider looks at the chain.
    pub pace_ms: u64,
    /// When it observes its source and cannot reach the chain.
    pub away: Range<Timestamp>,
}

pub struct Plan {
    pub weather: Weather,
    /// Their oracles are filled in when the stage is set.
    pub terms: Terms,
    pub parameters: Vec<Number>,
    pub open_role: Option<PartyIndex>,
    pub budget: Balance,
    pub feeds: Vec<Feed>,
    /// The timeout's wait, which is also the time between two of the keeper's visits.
    pub wait_ms: u64,
    /// The keeper does not come before this.
    pub keeper_from: Timestamp,
    /// The chance that a stranger advances the agreement in a block.
    pub eagerness: f64,
}

/// Each variable has decimals of its own, so that none is mistaken for another.
pub fn decimals(variable: usize) -> u8 {
    variable as u8
}

impl Feed {
    pub fn value_at(&self, at: Timestamp) -> Value {
        self.values[(at.saturating_sub(START) as usize).min(self.values.len() - 1)]
    }

    fn draw(
        dice: &mut Dice,
        weather: Weather,
        (index, variable): (usize, &Variable),
        vice: Option<Vice>,
        shared: &[u8],
    ) -> Self {
        let declared = scenario::Variable {
            oracle: Some(variable.variant),
            clock: variable.clock,
            ..scenario::Variable::new(variable.name.clone())
        };
        let honest = Service::draw(&declared, dice);
        let service =
            Service { staff: Staff::One, retention_ms: None, cut_off_at: None, vice, ..honest };
        // Honest sensors see one quantity a little apart.
        let signal = match vice {
            Some(Vice::Invents) => signal(dice),
            Some(Vice::Hides) => vec![0],
            Some(Vice::Backdates) => vec![HIGHEST_VALUE],
            _ => [&vec![shared[0]; dice.gen_range(0..=2u8).into()], shared].concat(),
        };
        let unit = Value::pow(10, decimals(index).into());
        let leaves_at = dice.gen_range(START..START + 20);
        let away = match (weather, vice) {
            (_, Some(Vice::Backdates)) => START..BUSY_UNTIL,
            (Weather::Rough, _) if dice.gen_bool(0.6) => {
                leaves_at..leaves_at + dice.gen_range(5..=70)
            }
            _ => 0..0,
        };
        let values = signal.into_iter().map(|value| Value::from(value) * unit).collect();
        Self { service, values, pace_ms: dice.gen_range(1..=5), away }
    }
}

fn signal(dice: &mut Dice) -> Vec<u8> {
    let mut value = dice.gen_range(0..=1);
    let next = |_| {
        if dice.gen_bool(0.2) {
            value = dice.gen_range(0..=HIGHEST_VALUE);
        }
        value
    };
    (START..BUSY_UNTIL - 2).map(next).collect()
}

fn variable(dice: &mut Dice, index: usize) -> Variable {
    let exact: Vec<_> = Variant::all().filter(|it| it.architecture.is_exact()).collect();
    let variant = pick(dice, &exact);
    let is_history = variant.architecture == Architecture::OnchainHistory;
    Variable {
        name: format!("variable{index}"),
        description: String::new(),
        words: Vec::new(),
        oracle: [0; 32].into(),
        variant,
        clock: if is_history && dice.gen_bool(0.3) { Clock::Chain } else { Clock::Source },
        decimals: decimals(index),
        max_fees: dice.gen_bool(0.3).then_some(AMPLE / 4),
    }
}

impl Plan {
    pub fn draw(seed: u64, dice: &mut Dice) -> Self {
        let weather = [Weather::Calm, Weather::Rough, Weather::Dishonest][(seed % 3) as usize];
        let count = match weather {
            Weather::Calm | Weather::Rough => pick(dice, &[0, 1, 1, 1, 2, MOST_VARIABLES]),
            Weather::Dishonest => pick(dice, &[1, 2, MOST_VARIABLES, MOST_VARIABLES]),
        };
        let mut variables: Vec<_> = (0..count).map(|index| variable(dice, index)).collect();
        let liar = (weather == Weather::Dishonest).then(|| dice.gen_range(0..count as u8));
        let (shared, mut feeds, mut timeless) = (signal(dice), Vec::new(), None);
        for (index, variable) in variables.iter_mut().enumerate() {
            let vice = (liar == Some(index as u8)).then(|| Vice::draw(variable.variant, dice));
            if let Some(Vice::Hostile(_)) = vice {
                (timeless, variable.clock) = (liar, Clock::Source);
            }
            feeds.push(Feed::draw(dice, weather, (index, variable), vice, &shared));
        }

        let wait_ms = QUIET_BLOCK_MS * dice.gen_range(4..=6);
        let then = pick(dice, &[Fallback::Abort, Fallback::DecideWithout]);
        let timeout = (count > 0).then_some(Timeout { wait_ms, then });
        let terms = terms::draw(dice, variables, timeless, timeout);
        let mut parameters: Vec<_> = terms.head.parameters.iter().map(|it| it.default).collect();
        if dice.gen_bool(0.3) {
            parameters[0] = Number::from_ms(dice.gen_range(0..=9000));
        }
        let role = dice.gen_range(0..terms.head.parties.len() as u8);
        let open_role = Some(role).filter(|_| dice.gen_bool(0.4) && terms::deposits(&terms, role));
        let budget = match weather {
            _ if count == 0 => 0,
            Weather::Rough if dice.gen_bool(0.25) => dice.gen_range(0..=3) * PRICE,
            _ => AMPLE,
        };
        let is_late = dice.gen_bool(if weather == Weather::Calm { 0.7 } else { 0.25 });
        let keeper_from =
            if is_late { BUSY_UNTIL + wait_ms * dice.gen_range(0..=5) } else { START };
        let eagerness = pick(dice, &[0.0, 0.05, 0.2]);
        Self {
            weather,
            terms,
            parameters,
            open_role,
            budget,
            feeds,
            wait_ms,
            keeper_from,
            eagerness,
        }
    }

    /// Whether the keeper comes once in each wait from the launch on.
    pub fn is_punctual(&self) -> bool {
        self.keeper_from == START
    }

    /// Whether the keeper's visit for one wait falls in this block. It comes as seldom as it may.
    pub fn keeper_comes_at(&self, now: Timestamp) -> bool {
        now > self.keeper_from && (now - START).is_multiple_of(self.wait_ms)
    }
}

//! The campaign needs terms that use the whole language, and that are over in a few dozen
//! milliseconds. This draws valid terms from a seed.
//!
//! A message's name says whose it is, and the same names recur in many states. So a message that
//! waits may count in a state that its sender did not have in mind.

use super::expressions::{self, SIZE, SPAN, Vocabulary, WRITTEN, leaf, milliseconds, pick, whole};
use crate::random::{Dice, START};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Operation, PartyIndex, Unit},
    terms::*,
};
use deferred_choice_interfaces::{EventIndex, choice::Timeout};
use rand::{Rng, seq::SliceRandom};

pub const MOST_PARTIES: u8 = 3;

/// Draws terms on these variables. The oracle of `timeless` cannot time a condition.
pub fn draw(
    dice: &mut Dice,
    variables: Vec<Variable>,
    timeless: Option<u8>,
    timeout: Option<Timeout>,
) -> Terms {
    let (parties, state_count) = (dice.gen_range(2..=MOST_PARTIES), dice.gen_range(3..=4));
    let parameter = |name: &str, unit, default| Parameter { name: name.into(), unit, default };
    let head = Head {
        title: String::new(),
        parties: (0..parties).map(|party| format!("party{party}")).collect(),
        parameters: vec![
            parameter("size", Unit::Plain, Number::from_ms(dice.gen_range(1000..=9000))),
            parameter("span", Unit::Duration, Number::from_ms(dice.gen_range(3..=12))),
        ],
        written: vec!["first".into(), "second".into()],
        variable_count: variables.len() as u8,
        state_count,
        start: 0,
        timeout,
    };
    let words = Vocabulary { parties, variables: head.variable_count };
    let mut author = Author { dice, words, timeless, state_count, state: 0, may_loop: false };
    let states = (0..state_count).map(|state| author.state(state)).collect();
    Terms { head, variables, states }
}

/// Whether `party` makes a deposit anywhere, so that its role may be left open.
pub fn deposits(terms: &Terms, party: PartyIndex) -> bool {
    let mut events = terms.states.iter().flat_map(|state| &state.events);
    events.any(
        |it| matches!(it.cause, Cause::Message { from, deposit: Some(_), .. } if from == party),
    )
}

struct Author<'a> {
    dice: &'a mut Dice,
    words: Vocabulary,
    timeless: Option<u8>,
    state_count: u8,
    /// The state that is being drawn, and whether it has a count.
    state: StateIndex,
    may_loop: bool,
}

impl Author<'_> {
    fn chance(&mut self, chance: f64) -> bool {
        self.dice.gen_bool(chance)
    }

    fn party(&mut self) -> PartyIndex {
        self.dice.gen_range(0..self.words.parties)
    }

    /// Mostly the first party, so that payments come from the stake that deposits have filled.
    fn staker(&mut self) -> PartyIndex {
        if self.chance(0.75) { 0 } else { self.party() }
    }

    fn later_state(&mut self) -> Target {
        let next = self.state + 1;
        let state =
            if self.chance(0.9) { next } else { self.dice.gen_range(next..=self.state_count) };
        if state < self.state_count { Target::State(state) } else { Target::End }
    }

    fn target(&mut self) -> Target {
        if self.may_loop && self.chance(0.6) {
            // Only a state with a count may lead back, so every loop has one.
            return Target::State(self.dice.gen_range(0..=self.state));
        }
        self.later_state()
    }

    fn state(&mut self, index: StateIndex) -> State {
        (self.state, self.may_loop) = (index, self.chance(0.3));
        let limit = self.may_loop.then(|| VisitLimit {
            max_visits: self.dice.gen_range(1..=3),
            exhausted: self.later_state(),
        });
        // Each cause comes with whether it is a member of the state's group.
        let mut causes = vec![(self.last_timer(), false)];
        // The first state is there to take stakes, or most payments would be of nothing.
        for _ in 0..pick(self.dice, if index == 0 { &[1, 1, 2] } else { &[0, 0, 1, 1, 2] }) {
            causes.push((self.message(if index == 0 { 0.9 } else { 0.45 }), false));
        }
        if self.chance(0.12) {
            let since = pick(self.dice, &[Since::Entry, Since::Notice]);
            let seconds = self.words.without_variables().duration(self.dice);
            causes.push((Cause::Timer { since, seconds }, false));
        }
        if self.words.variables > 0 && self.chance(if index == 0 { 0.25 } else { 0.65 }) {
            for _ in 0..pick(self.dice, &[1, 1, 2]) {
                let variable = self.dice.gen_range(0..self.words.variables);
                causes.push((self.condition(variable), false));
            }
        }
        if index > 0 && self.chance(0.45) {
            let members = self.members();
            let need = self.dice.gen_range(1..=members.len() as u8).max(pick(self.dice, &[1, 2]));
            causes.extend(members.into_iter().map(|member| (member, true)));
            causes.push((Cause::Group { need, of: Vec::new() }, false));
        }
        causes.shuffle(self.dice);
        let on_abort = if self.chance(0.8) { self.target() } else { Target::End };
        State { name: format!("state{index}"), events: self.events(causes), limit, on_abort }
    }

    fn events(&mut self, causes: Vec<(Cause, bool)>) -> Vec<Event> {
        let members = (0..=EventIndex::MAX).zip(&causes).filter(|(_, (_, is_member))| *is_member);
        let members: Vec<_> = members.map(|(index, _)| index).collect();
        let (mut events, mut sent) = (Vec::new(), [0; MOST_PARTIES as usize]);
        for (mut cause, is_member) in causes {
            let mut name = format!("event{}", events.len());
            if let Cause::Message { from, .. } = cause {
                sent[usize::from(from)] += 1;
                name = format!("party{from}-says{}", sent[usize::from(from)]);
            } else if let Cause::Group { of, .. } = &mut cause {
                of.clone_from(&members);
            }
            let count =
                if is_member { 0 } else { self.dice.gen_range(u8::from(self.state > 0)..=3) };
            let actions = (0..count).map(|_| self.action()).collect();
            events.push(Event { name, cause, actions, goto: (!is_member).then(|| self.target()) });
        }
        events
    }

    /// The timer that `verify` can bound.
    fn last_timer(&mut self) -> Cause {
        let delay = milliseconds(self.dice.gen_range(4..=14));
        let (since, seconds) = match self.dice.gen_range(0..10u8) {
            0 => {
                let at = START + 8 * u64::from(self.state) + self.dice.gen_range(2..=12);
                (Since::Epoch, milliseconds(at))
            }
            1 | 2 => (Since::Notice, delay),
            3 | 4 => (Since::Entry, leaf(Operation::Name(SPAN))),
            _ => (Since::Entry, delay),
        };
        Cause::Timer { since, seconds }
    }

    fn message(&mut self, deposit_chance: f64) -> Cause {
        let (from, words) = (self.party(), self.words.without_variables());
        let deposit = self.chance(deposit_chance).then(|| Deposit {
            amount: match self.dice.gen_range(0..6u8) {
                0 => words.number(self.dice, 2),
                1 => leaf(Operation::Name(SIZE)),
                _ => whole(self.dice.gen_range(8..=40)),
            },
            into: if self.chance(0.2) { from } else { self.staker() },
        });
        let number = self.chance(0.3).then(|| NumberInput {
            name: pick(self.dice, &WRITTEN),
            min: self.chance(0.7).then(|| whole(self.dice.gen_range(0..=1))),
            max: self.chance(0.7).then(|| match self.chance(0.7) {
                true => whole(self.dice.gen_range(3..=6)),
                false => words.number(self.dice, 1),
            }),
        });
        Cause::Message { from, deposit, number }
    }

    fn condition(&mut self, variable: u8) -> Cause {
        let when = self.words.condition(self.dice, variable);
        let mut watch = Watch { variable, when, starts: None, hold: None };
        if self.timeless == Some(variable) {
            return Cause::Condition(watch);
        }
        watch.starts = self.chance(0.2).then(|| match self.chance(0.7) {
            true => (Since::Entry, milliseconds(self.dice.gen_range(0..=5))),
            false => (Since::Epoch, milliseconds(START + self.dice.gen_range(0..=24))),
        });
        let seconds = match self.chance(0.8) {
            true => milliseconds(self.dice.gen_range(1..=4)),
            false => self.words.without_variables().duration(self.dice),
        };
        watch.hold = match self.dice.gen_range(0..10u8) {
            0 => Some(Hold::Total { seconds }),
            1 => Some(Hold::For { seconds, reset: None }),
            // A reset that overlaps its condition makes the state fail on entry.
            2 => {
                let reset = Some(expressions::compare(variable, Comparison::Less, 1));
                Some(Hold::For { seconds, reset })
            }
            _ => None,
        };
        Cause::Condition(watch)
    }

    /// Sensors of one quantity if there are three, or else two or three events of any kind.
    fn members(&mut self) -> Vec<Cause> {
        let variables = self.words.variables;
        if variables >= 3 && self.chance(0.7) {
            let level = self.dice.gen_range(2..=4);
            let sensor = |variable| {
                let when = expressions::compare(variable, Comparison::AtLeast, level);
                Cause::Condition(Watch { variable, when, starts: None, hold: None })
            };
            return (0..variables).map(sensor).collect();
        }
        let count = self.dice.gen_range(2..=3u8);
        let member = |_| match self.dice.gen_range(0..6u8) {
            0 => {
                let seconds = milliseconds(self.dice.gen_range(0..=5));
                Cause::Timer { since: Since::Entry, seconds }
            }
            1 | 2 if variables > 0 => {
                let variable = self.dice.gen_range(0..variables);
                self.condition(variable)
            }
            _ => Cause::Message { from: self.party(), deposit: None, number: None },
        };
        (0..count).map(member).collect()
    }

    fn action(&mut self) -> Action {
        let words = if self.chance(0.6) { self.words } else { self.words.without_variables() };
        let mut only_if = self.chance(0.2).then(|| words.test(self.dice));
        let effect = match self.dice.gen_range(0..12u8) {
            0 => {
                only_if = Some(words.test(self.dice));
                Effect::Goto(self.target())
            }
            1..=3 => {
                Effect::Set { name: pick(self.dice, &WRITTEN), to: words.number(self.dice, 2) }
            }
            _ => Effect::Transfer {
                kind: pick(self.dice, &[TransferKind::Pay, TransferKind::Pay, TransferKind::Move]),
                amount: words.amount(self.dice),
                from: self.staker(),
                to: self.party(),
            },
        };
        Action { only_if, effect }
    }
}

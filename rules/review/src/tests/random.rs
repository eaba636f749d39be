//! Small random terms, which use every part of the language and are valid.

use super::building::*;
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Expression, Operation, Unit},
    terms::*,
};
use deferred_choice_interfaces::choice::Fallback;
use proptest::{
    prelude::RngCore,
    test_runner::{RngAlgorithm, TestRng},
};

const PARTIES: u8 = 3;
const NAMES: u8 = 2;

pub struct Dice(TestRng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4)))
    }

    pub fn below(&mut self, count: u64) -> u64 {
        self.0.next_u64() % count
    }

    pub fn one_in(&mut self, count: u64) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len() as u64) as usize]
    }

    /// A bound is most likely to be wrong at an end, so those come often.
    pub fn between(&mut self, min: u64, max: u64) -> u64 {
        let any = min + self.below(max - min + 1);
        self.pick(&[min, max, any])
    }

    fn index(&mut self, count: u8) -> u8 {
        self.below(count.into()) as u8
    }

    fn maybe<T>(&mut self, one_in: u64, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.one_in(one_in).then(|| make(self))
    }

    fn comparison(&mut self) -> Operation {
        use Comparison::*;
        Operation::Compare(self.pick(&[Less, AtMost, Equal, Unequal, AtLeast, Greater]))
    }

    fn expression(&mut self, depth: u8, variables: u8) -> Expression {
        use Operation::*;
        if depth == 0 || self.one_in(3) {
            return match self.below(24) {
                0..=5 => leaf(Name(self.index(NAMES))),
                6..=7 => leaf(Stake(self.index(PARTIES))),
                8..=11 if variables > 0 => leaf(Variable(self.index(variables))),
                12 => apply(Subtract, [leaf(Now), leaf(Activation)]),
                13 => Expression::number(Number(Number::ONE.0 / 3), Unit::Plain),
                14 => literal(self.pick(&[-3, 10i128.pow(19)])),
                _ => literal(self.below(12).into()),
            };
        }
        let comparison = self.comparison();
        let operation = self.pick(&[
            Negate,
            Not,
            Abs,
            Floor,
            Add,
            Add,
            Subtract,
            Multiply,
            Divide,
            comparison,
            comparison,
            And,
            Or,
            AddMonths,
            If,
            If,
            Min(2),
            Max(3),
            Median(2),
            Median(3),
        ]);
        let operands = (0..operation.arity()).map(|_| self.expression(depth - 1, variables));
        apply(operation, operands)
    }

    fn time(&mut self) -> (Since, Expression) {
        use Operation::*;
        let delay =
            self.maybe(4, |it| it.expression(2, 0)).unwrap_or(literal(self.below(30).into()));
        match self.below(8) {
            0 => (Since::Epoch, apply(Add, [leaf(Activation), delay])),
            1 => (Since::Epoch, apply(self.pick(&[Add, Add, AddMonths]), [leaf(Now), delay])),
            2 => (Since::Notice, delay),
            _ => (Since::Entry, delay),
        }
    }

    fn timer(&mut self) -> Cause {
        let (since, seconds) = self.time();
        Cause::Timer { since, seconds }
    }

    fn test(&mut self, variable: u8, depth: u8) -> Expression {
        use Operation::*;
        let operation = self.pick(&[And, Or, Not]);
        if depth > 0 && self.one_in(3) {
            return apply(
                operation,
                (0..operation.arity()).map(|_| self.test(variable, depth - 1)),
            );
        }
        let mut sides = [leaf(Variable(variable)), self.expression(1, 0)];
        sides.rotate_left(self.below(2) as usize);
        apply(self.comparison(), sides)
    }

    fn cause(&mut self, variables: u8) -> Cause {
        match self.below(8) {
            0 => self.timer(),
            1..=2 if variables > 0 => {
                let variable = self.index(variables);
                let (when, starts) = (self.test(variable, 2), self.maybe(4, Self::time));
                let hold = self.maybe(3, |it| Hold::For {
                    seconds: it.expression(1, 0),
                    reset: it.maybe(2, |it| it.test(variable, 1)),
                });
                Cause::Condition(Watch { variable, when, starts, hold })
            }
            _ => Cause::Message {
                from: self.index(PARTIES),
                deposit: (!self.one_in(4))
                    .then(|| Deposit { amount: self.expression(1, 0), into: self.index(PARTIES) }),
                number: self.maybe(2, |it| NumberInput {
                    name: it.index(NAMES),
                    min: (!it.one_in(5)).then(|| literal(i128::from(it.below(4)) - 2)),
                    max: (!it.one_in(5)).then(|| it.expression(0, 0)),
                }),
            },
        }
    }

    fn action(&mut self, variables: u8, targets: &[Target]) -> Action {
        let effect = match self.below(8) {
            0 => Effect::Goto(self.pick(targets)),
            1..=2 => Effect::Set { name: self.index(NAMES), to: self.expression(2, variables) },
            _ => Effect::Transfer {
                kind: self.pick(&[TransferKind::Pay, TransferKind::Move]),
                amount: self.expression(3, variables),
                from: self.index(PARTIES),
                to: self.index(PARTIES),
            },
        };
        Action { only_if: self.maybe(3, |it| it.expression(2, variables)), effect }
    }

    fn state(&mut self, (index, count): (u8, u8), variables: u8) -> State {
        let from = |first| Vec::from_iter((first..count).map(Target::State).chain([Target::End]));
        let limit = self.maybe(2, |it| VisitLimit {
            max_visits: 1 + it.below(4) as u32,
            exhausted: it.pick(&from(index + 1)),
        });
        let targets = from(if limit.is_some() { 0 } else { index + 1 });
        let mut causes = Vec::from_iter((0..self.below(4)).map(|_| self.cause(variables)));
        causes.insert(self.below(causes.len() as u64 + 1) as usize, self.timer());
        let (first, mut members) = (causes.len() as u8, Vec::new());
        if variables == 0 && self.one_in(5) {
            causes.push(Cause::Group { need: 1 + self.index(2), of: vec![first + 1, first + 2] });
            members = vec![self.timer(), Cause::Message { from: 0, deposit: None, number: None }];
        }
        let mut events = Vec::new();
        for cause in causes {
            let actions = (0..self.below(4)).map(|_| self.action(variables, &targets)).collect();
            events.push((cause, actions, Some(self.pick(&targets))));
        }
        events.extend(members.into_iter().map(|cause| (cause, Vec::new(), None)));
        State { limit, on_abort: self.pick(&targets), ..state(events) }
    }

    pub fn terms(&mut self) -> Terms {
        let (count, variables) = (1 + self.index(5), self.pick(&[0, 2]));
        let states = (0..count).map(|index| self.state((index, count), variables)).collect();
        let mut terms = terms(PARTIES.into(), NAMES.into(), variables.into(), states);
        if let Some(timeout) = &mut terms.head.timeout {
            timeout.then = self.pick(&[Fallback::Abort, Fallback::DecideWithout]);
        }
        terms
    }
}

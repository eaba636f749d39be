//! Runs that have come to the same place are followed together. A world says what is true of all
//! of them: the range of each name, each stake, each party's result, and the time.

use crate::{
    arithmetic::{LAST_TIME, MILLISECOND},
    linear::Linear,
    range::Range,
    setting::{Keeper, Setting},
};
use deferred_choice_agreement::{
    Number,
    expression::{NameIndex, Operation, PartyIndex, VariableIndex},
    terms::TransferKind,
};

const CENTURY_MS: i128 = 36_525 * 86_400_000;

/// Who has a say in a value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    /// A bit for each party whose number it depends on.
    pub parties: u16,
    pub has_oracle: bool,
}

/// That a name, a variable, a stake or the time lies in a range.
pub type Assumption = (Operation, Range);

#[derive(Clone, PartialEq)]
pub struct Account {
    pub stake: Range,
    /// What the party was paid, less what it deposited.
    pub cash: Range,
    /// Its cash and its stake together. That often has a narrower range than their sum.
    pub result: Range,
    /// How its result has changed in this visit.
    pub change: Range,
    /// Who has a say in the stake.
    pub sources: Sources,
    /// The stake is at least this.
    pub floor: Option<Linear>,
}

#[derive(Clone, PartialEq)]
pub struct World {
    pub names: Vec<(Range, Sources)>,
    pub accounts: Vec<Account>,
    /// What the tests among this winner's actions have shown of the variables.
    pub readings: Vec<(VariableIndex, Range)>,
    /// For each state with a limit, the least and the most times that it has been entered.
    pub visits: Vec<(u32, u32)>,
    /// When the state was entered, or in an action, when the winner occurred.
    pub now: Range,
    /// The latest time at which the chain learns of that.
    pub known_by: i128,
    /// The most by which it learns of it late.
    pub lag_ms: i128,
    /// A bit for each party whose message may have led here from another state.
    pub movers: u16,
}

/// Worlds in one place. A few stay apart, since a join forgets which values went together.
#[derive(Clone, Default)]
pub struct Worlds(pub Vec<World>);

impl Sources {
    pub fn union(self, other: Self) -> Self {
        Self {
            parties: self.parties | other.parties,
            has_oracle: self.has_oracle || other.has_oracle,
        }
    }
}

impl World {
    pub fn at_launch(setting: &Setting) -> Self {
        let (head, zero) = (&setting.terms.head, Range::ZERO);
        let values = setting.parameters.iter().map(|it| Range::point(it.0));
        let values = values.chain(head.written.iter().map(|_| zero));
        let sources = Sources::default();
        let account =
            Account { stake: zero, cash: zero, result: zero, change: zero, sources, floor: None };
        Self {
            names: values.map(|range| (range, sources)).collect(),
            accounts: vec![account; head.parties.len()],
            readings: Vec::new(),
            visits: vec![(0, 0); setting.terms.states.len()],
            now: Range::point(setting.activated_at),
            known_by: setting.activated_at,
            lag_ms: 0,
            movers: 0,
        }
    }

    /// The work that it takes to copy or join it.
    fn size(&self) -> usize {
        16 + self.names.len() + 4 * self.accounts.len() + self.visits.len() / 4
    }

    pub fn copy(&self, setting: &Setting) -> Self {
        setting.spend(self.size());
        self.clone()
    }

    /// The values of an operation that has no operands.
    pub fn range_of(&self, leaf: Operation) -> Range {
        match leaf {
            Operation::Name(name) => self.names[usize::from(name)].0,
            Operation::Stake(party) => self.accounts[usize::from(party)].stake,
            Operation::Now => self.now.map(|ms| ms * MILLISECOND),
            Operation::Variable(variable) => {
                let reading = self.readings.iter().find(|(it, _)| *it == variable);
                reading.map_or(Range::ALL, |(_, range)| *range)
            }
            _ => leaf.literal().map_or(Range::ALL, |Number(value)| Range::point(value)),
        }
    }

    /// Keeps only the runs in which the assumptions hold. `None` if there are none.
    pub fn assuming(mut self, assumptions: &[Assumption]) -> Option<Self> {
        for &(leaf, range) in assumptions {
            let range = self.range_of(leaf).intersect(range)?;
            match leaf {
                Operation::Name(name) => self.names[usize::from(name)].0 = range,
                Operation::Stake(party) => self.accounts[usize::from(party)].stake = range,
                Operation::Now => self.now = range.map(|units| units / MILLISECOND),
                Operation::Variable(variable) => {
                    self.readings.retain(|(it, _)| *it != variable);
                    self.readings.push((variable, range));
                }
                _ => {}
            }
        }
        Some(self)
    }

    pub fn write(&mut self, name: NameIndex, value: (Range, Sources)) {
        self.names[usize::from(name)] = value;
        self.drop_floors(|leaf| leaf == Operation::Name(name));
    }

    /// Forgets each floor that rests on a value that is about to change.
    pub fn drop_floors(&mut self, changes: impl Fn(Operation) -> bool) {
        for account in &mut self.accounts {
            account.floor.take_if(|floor| floor.leaves().any(&changes));
        }
    }

    pub fn deposit(
        &mut self,
        from: PartyIndex,
        into: PartyIndex,
        (amount, sources): (Range, Sources),
    ) {
        let sender = &mut self.accounts[usize::from(from)];
        sender.cash = sender.cash.minus(amount);
        let holder = &mut self.accounts[usize::from(into)];
        (holder.stake, holder.sources) = (holder.stake.plus(amount), holder.sources.union(sources));
        self.book(from, into, amount);
    }

    /// Takes as much of `wanted` as the stake has. `None` takes the whole stake.
    pub fn transfer(
        &mut self,
        kind: TransferKind,
        (from, to): (PartyIndex, PartyIndex),
        (wanted, sources): (Option<Range>, Sources),
    ) {
        let payer = &mut self.accounts[usize::from(from)];
        let amount = wanted.map_or(payer.stake, |wanted| wanted.lesser(payer.stake));
        payer.stake = wanted.map_or(Range::ZERO, |it| payer.stake.minus(it).greater(Range::ZERO));
        payer.sources = payer.sources.union(sources);
        let (sources, payee) = (payer.sources, &mut self.accounts[usize::from(to)]);
        match kind {
            TransferKind::Pay => payee.cash = payee.cash.plus(amount),
            TransferKind::Move => {
                (payee.stake, payee.sources) =
                    (payee.stake.plus(amount), payee.sources.union(sources));
            }
        }
        self.book(from, to, amount);
    }

    /// Notes in both parties' results that `amount` went from one to the other.
    fn book(&mut self, from: PartyIndex, to: PartyIndex, amount: Range) {
        let amount = if from == to { Range::ZERO } else { amount };
        for (party, change) in [(from, Range::ZERO.minus(amount)), (to, amount)] {
            let account = &mut self.accounts[usize::from(party)];
            let result = account.result.plus(change);
            account.result = result.intersect(account.cash.plus(account.stake)).unwrap_or(result);
            account.change = account.change.plus(change);
        }
    }

    /// Notes that the chain may take this much longer to learn of the present moment.
    pub fn delay(&mut self, setting: &Setting, delay_ms: i128) {
        self.known_by += delay_ms;
        self.lag_ms = (self.lag_ms + delay_ms).min(self.known_by - self.now.min);
        if setting.keeper == Keeper::Late {
            self.known_by = self.known_by.max(setting.activated_at + CENTURY_MS);
            self.lag_ms = self.known_by - self.now.min;
        }
    }

    /// Moves on to the block in which the timeout ends the wait, as the chain learns at once.
    pub fn time_out(&mut self) {
        self.now.max = self.known_by.min(LAST_TIME).max(self.now.max);
        self.lag_ms = 0;
    }

    pub fn join(&mut self, other: &Self) {
        for (own, (range, sources)) in self.names.iter_mut().zip(&other.names) {
            *own = (own.0.join(*range), own.1.union(*sources));
        }
        for (own, other) in self.accounts.iter_mut().zip(&other.accounts) {
            (own.stake, own.cash) = (own.stake.join(other.stake), own.cash.join(other.cash));
            (own.result, own.change) =
                (own.result.join(other.result), own.change.join(other.change));
            own.sources = own.sources.union(other.sources);
            own.floor.take_if(|floor| Some(&*floor) != other.floor.as_ref());
        }
        for (variable, range) in &mut self.readings {
            *range = range.join(other.range_of(Operation::Variable(*variable)));
        }
        for (own, (least, most)) in self.visits.iter_mut().zip(&other.visits) {
            *own = (own.0.min(*least), own.1.max(*most));
        }
        self.now = self.now.join(other.now);
        self.known_by = self.known_by.max(other.known_by);
        self.lag_ms = self.lag_ms.max(other.lag_ms);
        self.movers |= other.movers;
    }
}

impl Worlds {
    pub fn add(&mut self, setting: &Setting, world: World) {
        setting.spend(world.size());
        if self.0.len() < setting.room() {
            if !self.0.contains(&world) {
                self.0.push(world);
            }
        } else if let Some(last) = self.0.last_mut() {
            last.join(&world);
        }
    }

    pub fn take(&mut self) -> Vec<World> {
        std::mem::take(&mut self.0)
    }
}

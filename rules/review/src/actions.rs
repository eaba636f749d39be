//! A winner's actions may each be skipped, fail or leave the state. This follows all of those ways
//! from one world, in the order in which the contract carries the actions out.

use crate::{
    coverage,
    estimate::{Estimate, Estimator},
    findings::Findings,
    range::Range,
    setting::Setting,
    tree::Tree,
    warning::{Concern, Place},
    world::{Sources, World, Worlds},
};
use deferred_choice_agreement::{
    expression::{Expression, Operation, PartyIndex},
    terms::{Action, Cause, Effect, Event, StateIndex, Target, TransferKind},
};
use deferred_choice_interfaces::EventIndex;

/// What the actions of one winner come to.
pub struct Settlement<'a> {
    setting: &'a Setting<'a>,
    findings: &'a mut Findings,
    pub exits: Vec<(Target, World)>,
    pub may_fail: bool,
    pub may_need_reading: bool,
}

/// Takes in what a winning message brings.
pub fn receive(
    setting: &Setting,
    world: &mut World,
    cause: &Cause,
    due: (Range, Sources),
    number: Range,
) {
    let Cause::Message { from, deposit, number: input } = cause else { return };
    if let Some(deposit) = deposit {
        let (estimator, into) = (Estimator::new(setting, world), usize::from(deposit.into));
        let amount = coverage::linear(&estimator, Tree::new(&deposit.amount).root());
        // Its `now` is the entry, and that of the actions is later.
        let amount = amount.filter(|it| it.leaves().all(|leaf| leaf != Operation::Now));
        world.accounts[into].floor =
            coverage::floor_after(&world.accounts[into], 1.0, amount.as_ref());
        world.deposit(*from, deposit.into, due);
    }
    if let Some(input) = input {
        world.write(input.name, (number, Sources { parties: 1 << from, has_oracle: false }));
    }
}

impl<'a> Settlement<'a> {
    pub fn work_out(
        setting: &'a Setting<'a>,
        findings: &'a mut Findings,
        (state, index, event): (StateIndex, EventIndex, &Event),
        world: World,
    ) -> Self {
        let exits = Vec::new();
        let mut it = Self { setting, findings, exits, may_fail: false, may_need_reading: false };
        let mut worlds = Worlds(vec![world]);
        for (position, action) in (0..=u8::MAX).zip(&event.actions) {
            for world in worlds.take() {
                it.act(Place::Action(state, index, position), action, world, &mut worlds);
            }
        }
        it.exits.extend(worlds.take().into_iter().filter_map(|world| Some((event.goto?, world))));
        it
    }

    /// Adds the worlds that go on to the next action to `after`.
    fn act(&mut self, place: Place, action: &Action, mut world: World, after: &mut Worlds) {
        let mut chosen_by = Sources::default();
        if let Some(test) = &action.only_if {
            let test = self.estimate((place, 0), &world, |it| it.test(Tree::new(test).root()));
            let given = |truth| {
                let world = test.can_be(truth).then(|| world.copy(self.setting))?;
                world.assuming(&test.implies[usize::from(truth)])
            };
            if let Some(skipping) = given(false) {
                after.add(self.setting, skipping);
            }
            let Some(acting) = given(true) else { return };
            (world, chosen_by) = (acting, test.sources);
        }
        let mut value = |expression| {
            let value =
                self.estimate((place, 1), &world, |it| it.estimate(Tree::new(expression).root()));
            Some((value.range?, value.sources.union(chosen_by)))
        };
        match &action.effect {
            Effect::Goto(target) => return self.exits.push((*target, world)),
            Effect::Set { name, to } => {
                let Some(value) = value(to) else { return };
                world.write(*name, value);
            }
            Effect::Transfer { kind, amount, from, to } => {
                let Some(value) = value(amount) else { return };
                self.transfer(place, &mut world, (*kind, *from, *to), amount, value);
            }
        }
        after.add(self.setting, world);
    }

    fn estimate(
        &mut self,
        site: (Place, u8),
        world: &World,
        work: impl FnOnce(&mut Estimator) -> Estimate,
    ) -> Estimate {
        let mut estimator = Estimator::new(self.setting, world);
        let estimate = work(&mut estimator);
        self.findings.note(site, &estimate);
        self.may_fail |= estimate.may_fail;
        self.may_need_reading |= estimator.has_read;
        estimate
    }

    fn transfer(
        &mut self,
        place: Place,
        world: &mut World,
        (kind, from, to): (TransferKind, PartyIndex, PartyIndex),
        amount: &Expression,
        (range, sources): (Range, Sources),
    ) {
        let wanted =
            Some(self.setting.money(range)).filter(|_| amount.0 != [Operation::Stake(from)]);
        let (tree, mut estimator) = (Tree::new(amount), Estimator::new(self.setting, world));
        let (payer, payee) = (usize::from(from), usize::from(to));
        let concern = Concern::UncoveredPayment { payer: from };
        if wanted.is_some_and(|it| it.max > world.accounts[payer].stake.min)
            && self.findings.is_news(place, concern)
            && !coverage::is_covered(&mut estimator, from, tree.root())
        {
            self.findings.doubt(place, concern);
        }
        if kind == TransferKind::Move && from == to {
            return;
        }
        // An amount below zero counts as zero, which its linear form does not know.
        let linear = coverage::linear(&estimator, tree.root()).filter(|_| range.min >= 0);
        let accounts = &mut world.accounts;
        accounts[payer].floor = coverage::floor_after(&accounts[payer], -1.0, linear.as_ref());
        if kind == TransferKind::Move {
            accounts[payee].floor = coverage::floor_after(&accounts[payee], 1.0, linear.as_ref());
        }
        world.transfer(kind, (from, to), (wanted, sources));
    }
}

//! This runs one agreement from its launch until all its money has come out, with the transactions
//! of each block in a random order, and then judges it.

use super::{
    coverage::{Coverage, Seen},
    judgement,
    ledger::Ledger,
    plan::{BUSY_UNTIL, Plan, QUIET_BLOCK_MS, Weather},
    post::Post,
    providers::Providers,
    stage::Stage,
    strangers,
};
use crate::{
    faults::{cast, plan::Vice, thief::Thief},
    random::{self, Dice, START},
};
use anyhow::{Context, Result, anyhow, ensure};
use deferred_choice_agreement::{
    Number,
    instance::Phase,
    messages::{self, AdvanceOption, LaunchOption},
};
use deferred_choice_client::{Chain, Embedded};
use deferred_choice_interfaces::Timestamp;
use deferred_choice_review::Review;
use rand::{Rng, seq::SliceRandom};

/// Somebody's turn in a block.
#[derive(Clone, Copy, Debug)]
enum Turn {
    Provider(usize),
    Keeper,
    Send,
    Advance,
    Trigger,
    Meddle,
    Expire,
}

pub struct World {
    dice: Dice,
    plan: Plan,
    review: Review,
    ledger: Ledger,
    providers: Providers,
    post: Post,
}

impl World {
    pub fn new(seed: u64) -> Result<Self> {
        let mut dice = random::dice(seed);
        let mut plan = Plan::draw(seed, &mut dice);
        let (mut chain, stage) = Stage::copy()?;
        let operators = stage.hire(&mut chain, &mut plan)?;
        let mut thief = Thief::draw(&mut chain, seed)?;
        if let Some(thief) = &mut thief {
            thief.befriend_choice(&mut chain, stage.choice)?;
            operators.iter().try_for_each(|it| thief.befriend_oracle(&mut chain, it))?;
            thief.covet(stage.agreements.contract);
        }
        let providers = Providers::start(&mut chain, &plan, operators)?;

        chain.advance_to(START)?;
        let hash = stage.agreements.upload(&mut chain, stage.launcher, &plan.terms)?;
        for (variable, feed) in plan.terms.variables.iter().zip(&plan.feeds) {
            if let Some(Vice::Hostile(hostility)) = feed.service.vice {
                cast::turn_hostile(&mut chain, stage.provider, variable.oracle, hostility)?;
            }
        }
        let parties = (0..).zip(&stage.parties).take(plan.terms.head.parties.len());
        let holder =
            |(party, account): (_, &_)| (Some(party) != plan.open_role).then_some(*account);
        let post = Post::new(parties.map(holder).collect());
        let options = [LaunchOption::Parameters(plan.parameters.clone())];
        let (call, named) = (
            messages::launch(hash, &post.holders, &options),
            post.holders.iter().flatten().count(),
        );
        let ledger = Ledger::launch((chain, stage, thief), call, plan.budget, named)?;
        let review = Review::new(&plan.terms, &plan.parameters, START, Embedded::TOKEN_DECIMALS)?;
        Ok(Self { dice, plan, review, ledger, providers, post })
    }

    pub fn play(self) -> Result<Coverage> {
        let Plan { weather, feeds, terms, .. } = &self.plan;
        let oracles = terms.variables.iter().zip(feeds);
        let oracles = oracles.map(|(it, feed)| (it.variant.to_string(), feed.service.vice));
        let setting = format!("in {weather:?} weather on {:?}", Vec::from_iter(oracles));
        self.run_to_the_end().context(setting)
    }

    fn run_to_the_end(mut self) -> Result<Coverage> {
        let within_ms = self.review.ends_within_ms.as_ref();
        let within_ms =
            *within_ms.map_err(|why| anyhow!("the terms have no latest end: {why:?}"))?;
        // A late keeper has the same time, from its first visit on.
        let Plan { keeper_from, wait_ms, .. } = self.plan;
        let deadline = keeper_from + within_ms + if self.plan.is_punctual() { 0 } else { wait_ms };
        let mut now = START;
        loop {
            self.block(now).with_context(|| format!("at {now}"))?;
            if self.ledger.instance.phase == Phase::Ended && self.ledger.held() == 0 {
                break;
            }
            let has_oracles = !self.plan.feeds.is_empty();
            now += if now >= BUSY_UNTIL && has_oracles { QUIET_BLOCK_MS } else { 1 };
            let instance = &self.ledger.instance;
            ensure!(now <= deadline, "the money is not out by {deadline}: {instance:?}");
        }
        self.judge(now)
    }

    fn block(&mut self, now: Timestamp) -> Result<()> {
        self.ledger.advance_to(now)?;
        for operator in &self.providers.operators {
            if let Some(vice) = self.plan.feeds[operator.variable].service.vice {
                vice.strike(&mut self.ledger.chain, operator.account, operator.oracle)?;
            }
        }
        self.providers.observe(&self.plan, now, &mut self.dice)?;
        for turn in self.turns(now) {
            let taken = self.take(turn);
            // A broken rule says more than whatever has failed because of it.
            self.ledger.verdict().and(taken).with_context(|| format!("in the turn {turn:?}"))?;
            self.providers.hear(std::mem::take(&mut self.ledger.unseen), now);
        }
        Ok(())
    }

    fn turns(&mut self, now: Timestamp) -> Vec<Turn> {
        let Self { plan, dice, ledger, .. } = self;
        let mut turns: Vec<_> = (0..self.providers.operators.len()).map(Turn::Provider).collect();
        // Without a timeout there are no waits, and the keeper comes when something is due.
        let is_due = ledger.instance.due_at.is_some_and(|at| at <= now) || ledger.instance.owes();
        let keeper_comes = match plan.terms.head.timeout {
            Some(_) => plan.keeper_comes_at(now),
            None => now > plan.keeper_from && is_due,
        };
        turns.extend(keeper_comes.then_some(Turn::Keeper));
        if now > BUSY_UNTIL || ledger.instance.phase == Phase::Ended {
            return turns;
        }
        let chances = [
            (Turn::Send, if now < START + 4 && ledger.steps.is_empty() { 0.8 } else { 0.2 }),
            (Turn::Advance, plan.eagerness),
            (Turn::Trigger, plan.eagerness / 2.0),
            (Turn::Meddle, 0.04),
            (Turn::Expire, if plan.weather == Weather::Rough { 0.06 } else { 0.0 }),
        ];
        for (turn, mut chance) in chances {
            // One transaction makes another in the same block likelier, since ties need that.
            while dice.gen_bool(chance) {
                turns.push(turn);
                chance = 0.25;
            }
        }
        turns.shuffle(dice);
        turns
    }

    fn take(&mut self, turn: Turn) -> Result<()> {
        let Self { plan, dice, ledger, providers, post, .. } = self;
        match turn {
            Turn::Provider(index) => providers.serve(index, plan, ledger, dice),
            Turn::Keeper => {
                let (Stage { agreements, keeper, .. }, id) = (&ledger.stage, ledger.id);
                let (agreements, keeper) = (*agreements, *keeper);
                agreements.advance(ledger, (keeper, 0), id, &[AdvanceOption::PayOut])?;
                Ok(())
            }
            Turn::Send => post.send(plan, &providers.samples, ledger, dice),
            Turn::Advance => strangers::advance(ledger, dice),
            Turn::Trigger => strangers::trigger(plan.weather, ledger, dice),
            Turn::Meddle => strangers::meddle(ledger, dice),
            Turn::Expire => {
                providers.newest_query.map_or(Ok(()), |it| strangers::expire(it, ledger, dice))
            }
        }
    }

    fn judge(mut self, now: Timestamp) -> Result<Coverage> {
        let (Ledger { steps, instance, .. }, plan) = (&self.ledger, &self.plan);
        let course = self.post.course(plan, &self.providers.samples, now);
        let expected = judgement::judge(&course, steps, instance)?;
        let mut coverage = judgement::count(&course, steps, &expected);
        let is_calm = plan.weather == Weather::Calm;
        ensure!(instance.exact || !is_calm, "prompt oracles were timed out: {steps:?}");
        coverage.add(Seen::PunctualRun, plan.is_punctual().into());
        let had_to_wait = is_calm && !plan.is_punctual() && !plan.feeds.is_empty();
        coverage.add(Seen::LateKeeperRun, had_to_wait.into());

        let tokens =
            |amount| Number::from_balance(amount, Embedded::TOKEN_DECIMALS).unwrap_or(Number::MAX);
        for (index, (party, bounds)) in
            instance.parties.iter().zip(&self.review.parties).enumerate()
        {
            let lost = tokens(party.deposited.saturating_sub(party.received));
            let gained = tokens(party.received.saturating_sub(party.deposited));
            ensure!(
                lost <= bounds.most_lost && gained <= bounds.most_gained,
                "party {index} lost {lost} and gained {gained}, where `verify` allows {} and {}",
                bounds.most_lost,
                bounds.most_gained
            );
        }
        self.ledger.close()?;
        Ok([coverage, self.ledger.coverage].into_iter().sum())
    }
}

//! A fault may show only in one order of transactions. So these are all the moves that can be made
//! next, which the dice pick in turn, and what must be true after them.

use super::{
    chain::{Chain, NativeHost},
    oracle::Mood,
    scope::{FIRST, Letter, Setup, TOKEN_DECIMALS},
};
use crate::dice::Dice;
use anyhow::{Result, bail, ensure};
use deferred_choice_agreement::{
    AgreementError, Number, Outline, Transaction,
    instance::{Holder, Instance, Phase},
    messages::{AdvanceOption, Advanced, SendOption},
};
use deferred_choice_interfaces::{AccountId, Timestamp, Value};
use deferred_choice_simulator::{
    agreement::reference::{Course, Message},
    faults::agreements::judge,
};
use scale::Encode;
use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    rc::Rc,
};

const LAUNCHER: AccountId = AccountId([6; 32]);

/// All that the first message brings, which is its deposit in each file.
const FUNDS: u128 = 8;

/// More advances in a row than any agreement in the scope has work for.
const MOST_ADVANCES: usize = 16;

/// For a trace.
#[derive(Debug)]
#[expect(dead_code, reason = "the fields are only printed")]
pub enum Move<'a> {
    Tick,
    Send(&'a Letter),
    Advance(&'static [AdvanceOption]),
    /// With the oracle's values so far, as for `Answer`.
    Trigger(Vec<Value>),
    Answer(Vec<Value>),
    /// After the last millisecond, in each further one, the oracle answers and a keeper advances.
    WindDown(Mood),
}

#[derive(Clone, Debug)]
pub struct World {
    instance: Instance,
    chain: Chain,
    /// Those that were taken, and those that were refused as known not to count.
    messages: Rc<Vec<Message>>,
}

fn hash(bytes: &[u8]) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(bytes)
}

impl World {
    pub fn new(setup: &Setup) -> Result<Self> {
        let (terms, start) = (([0; 32], &setup.terms.head), (LAUNCHER, FIRST));
        let outline = Outline::of(&setup.terms)?;
        let mut instance = outline.instance(terms, start, TOKEN_DECIMALS, &setup.holders, None)?;
        instance.series = outline.series_bytes().map(|_| 0);
        let mut world = Self { instance, chain: Chain::new(FIRST), messages: Rc::default() };
        let dice = &mut Dice::default();
        world.transact(setup, dice, |it| it.start())?;
        let Some(sender) = setup.holders[0] else { bail!("the first party must fund it") };
        let fund = Letter { sender, role: 0, event: "fund".into(), amount: FUNDS, number: None };
        world.send(setup, &fund, dice)?;
        ensure!(world.instance.step_count == 1, "the message `fund` did not count");
        Ok(world)
    }

    pub fn now(&self) -> Timestamp {
        self.chain.now
    }

    pub fn is_exact(&self) -> bool {
        self.instance.exact
    }

    /// Whether the moves are used up, and the agreement has ended and paid out.
    pub fn is_over(&self, setup: &Setup) -> bool {
        self.now() > setup.last && self.instance.phase == Phase::Ended
    }

    fn transact<T>(
        &mut self,
        setup: &Setup,
        dice: &mut Dice,
        work: impl FnOnce(Transaction) -> Result<T, AgreementError>,
    ) -> Result<T, AgreementError> {
        let now = self.now();
        let mut host = NativeHost { setup, chain: &mut self.chain, dice };
        work(Transaction::new(&mut self.instance, &mut host, now))
    }

    /// Makes the move that the dice pick. `None` if that cannot be made here.
    pub fn make_a_move<'a>(
        &mut self,
        setup: &'a Setup,
        dice: &mut Dice,
    ) -> Result<Option<Move<'a>>> {
        if self.now() > setup.last {
            return self.wind_down(setup, dice).map(Some);
        }
        let has_ended = self.instance.phase == Phase::Ended;
        let is_racing = matches!(self.instance.phase, Phase::Racing | Phase::Reading(_));
        let (queries, waits) = (&self.chain.oracle.queries, !self.chain.inboxes.is_empty());
        let options: &[AdvanceOption] = match dice.below(7) {
            0 if self.now() == setup.last => return self.wind_down(setup, dice).map(Some),
            0 => {
                self.chain.now += 1;
                return Ok(Some(Move::Tick));
            }
            // The first message was `fund`.
            1 if self.messages.len() <= setup.most_messages => {
                let letter = &setup.letters[dice.below(setup.letters.len())];
                return Ok(self.send(setup, letter, dice)?.map(|()| Move::Send(letter)));
            }
            2 if is_racing => {
                let triggered = self.chain.trigger(dice).ok();
                return Ok(triggered.map(|()| Move::Trigger(self.chain.oracle.values.clone())));
            }
            3 if !queries.is_empty() && !has_ended => {
                let query = queries[dice.below(queries.len())].0;
                let answered = self.chain.answer(setup.terms.variables[0].oracle, query, dice);
                return Ok(answered.map(|()| Move::Answer(self.chain.oracle.values.clone())));
            }
            4 if !has_ended => &[],
            5 if !has_ended && self.instance.series.is_some() => &[AdvanceOption::CallNoOracle],
            6 if is_racing && waits && !queries.is_empty() => &[AdvanceOption::Settle],
            _ => return Ok(None),
        };
        self.transact(setup, dice, |it| it.advance(options))?;
        Ok(Some(Move::Advance(options)))
    }

    /// `None` if the message was refused, and leaves nothing for the model to confirm.
    fn send(&mut self, setup: &Setup, letter: &Letter, dice: &mut Dice) -> Result<Option<()>> {
        let Letter { sender, role, ref event, amount, number } = *letter;
        let (before, options) = (self.clone(), Vec::from_iter(number.map(SendOption::Number)));
        *self.chain.paid_in.entry(sender).or_default() += amount as i128;
        let sent =
            self.transact(setup, dice, |it| it.send((sender, amount), event.clone(), &options));
        let (at, event, amount) = (self.now(), event.clone(), Some(amount));
        let mut message =
            Message { at, sender: Some(sender), event, amount, number, only_in: None };
        if let Err(refusal) = sent {
            *self = before;
            let is_party =
                self.instance.parties[usize::from(role)].holder == Holder::Account(sender);
            match refusal {
                AgreementError::DoesNotCount(_) | AgreementError::Ended if is_party => {}
                // A claim is only for the visit that the chain knows.
                AgreementError::DoesNotCount(_)
                | AgreementError::Ended
                | AgreementError::NotAParty
                | AgreementError::StateUnknown
                    if !is_party =>
                {
                    return Ok(None);
                }
                refusal => bail!("{letter:?} was refused: {refusal}"),
            }
        } else if self.instance.parties[usize::from(role)].holder == Holder::ClaimedBy(sender) {
            match self.chain.inboxes.get(&sender).map(Vec::as_slice) {
                Some([claim]) => message.only_in = claim.only_in,
                // A claimant's further messages are the role's, and fail with its claim.
                _ => message.sender = None,
            }
        }
        Rc::make_mut(&mut self.messages).push(message);
        Ok(Some(()))
    }

    /// Takes the agreement through one more millisecond, which is one more of its waits.
    fn wind_down(&mut self, setup: &Setup, dice: &mut Dice) -> Result<Move<'static>> {
        if self.chain.oracle.mood == Mood::Any {
            let is_needed = self.instance.series.is_some() && self.instance.phase != Phase::Ended;
            let moods = [Mood::Dead, Mood::Prompt(0), Mood::Prompt(1)];
            self.chain.oracle.mood = dice.one_of(&moods[..if is_needed { 3 } else { 1 }]);
        }
        self.chain.now += 1;
        ensure!(self.now() <= setup.last + setup.ends_within_ms, "it does not end in time");
        let mood = self.chain.oracle.mood;
        if mood != Mood::Dead {
            for (query, _) in self.chain.oracle.queries.clone() {
                self.chain.answer(setup.terms.variables[0].oracle, query, dice);
            }
        }
        for _ in 0..MOST_ADVANCES {
            let advanced = self.transact(setup, dice, |it| it.advance(&[AdvanceOption::PayOut]))?;
            if advanced == Advanced::CaughtUp {
                return Ok(Move::WindDown(mood));
            }
        }
        bail!("an advance always has more to do")
    }

    /// The contract holds just what its books say, and each account has put in just its own share.
    pub fn check_money(&self) -> Result<()> {
        let Chain { paid_in, inboxes, .. } = &self.chain;
        let waiting = |account| inboxes.get(account).into_iter().flatten().map(|it| it.amount);
        let booked = self.instance.parties.iter().map(|party| party.stake + party.owed);
        let booked: u128 = booked.chain(inboxes.keys().flat_map(waiting)).sum();
        let held: i128 = paid_in.values().sum();
        ensure!(held == booked as i128, "the contract holds {held}, and its books say {booked}");
        for (account, paid) in paid_in {
            let roles =
                self.instance.parties.iter().filter(|it| it.holder.account() == Some(*account));
            let in_roles = roles.map(|it| (it.owed + it.deposited) as i128 - it.received as i128);
            let share = in_roles.sum::<i128>() + waiting(account).sum::<u128>() as i128;
            ensure!(*paid == share, "an account has put in {paid}, and its share is {share}");
        }
        Ok(())
    }

    /// Judges an agreement that is over.
    pub fn judge(&self, setup: &Setup) -> Result<()> {
        ensure!(self.chain.paid_in.values().sum::<i128>() == 0, "money is left in the contract");
        for (party, bounds) in self.instance.parties.iter().zip(&setup.review.parties) {
            let gained = Number::ONE.0 * (party.received as i128 - party.deposited as i128);
            let is_within = (-bounds.most_lost.0..=bounds.most_gained.0).contains(&gained);
            ensure!(is_within, "{party:?} is not within {bounds:?}");
        }
        // No step may depend on a value that the oracle has not reported.
        for unreported in 0..=Value::from(!setup.terms.variables.is_empty()) {
            let values = self.chain.oracle.values.iter().copied().chain([unreported]);
            let course = Course {
                terms: &setup.terms,
                parameters: &[],
                token_decimals: TOKEN_DECIMALS,
                activated_at: FIRST,
                holders: &setup.holders,
                samples: &[(FIRST..).zip(values).collect()],
                messages: &self.messages,
                until: self.now(),
                givens: &[],
            };
            if let Err(error) = judge(&course, &self.chain.steps, &self.instance) {
                bail!("{error}, with the values {:?} and {:?}", course.samples, self.messages);
            }
        }
        Ok(())
    }

    /// All that the judgement depends on. The rest of an instance follows from it.
    fn describe_past(&self, setup: &Setup, bytes: &mut Vec<u8>) {
        (&self.chain.oracle.values, &self.instance.parties).encode_to(bytes);
        for Message { at, sender, event, number, only_in, .. } in self.messages.iter() {
            (at, sender.map(|it| it.0[0]), event, number, only_in).encode_to(bytes);
        }
        for step in self.chain.steps.iter() {
            let noticed_at = setup.counts_from_notice.then_some(step.noticed_at);
            (step.state, step.outcome, step.at, step.exact, &step.payments, step.next, noticed_at)
                .encode_to(bytes);
        }
    }

    pub fn outcome(&self, setup: &Setup) -> u64 {
        let mut bytes = Vec::with_capacity(600);
        self.describe_past(setup, &mut bytes);
        hash(&bytes)
    }

    /// Two states count as one if they differ only in what nobody reads again.
    pub fn fingerprint(&self, setup: &Setup) -> u64 {
        let (Self { instance, chain, .. }, mut bytes) = (self, Vec::with_capacity(1200));
        self.describe_past(setup, &mut bytes);
        (chain.now, &chain.paid_in, &chain.inboxes, instance.phase).encode_to(&mut bytes);
        if instance.phase != Phase::Ended {
            let Instance { entered, message_count, values, visits, .. } = instance;
            (entered, message_count, values, visits, &chain.oracle, chain.races)
                .encode_to(&mut bytes);
        }
        if matches!(instance.phase, Phase::Racing | Phase::Reading(_)) {
            chain.series.encode_to(&mut bytes);
        }
        hash(&bytes)
    }
}

//! The oracles' fees come from a budget that no party and no oracle can drain.

use super::deal::*;
use deferred_choice_interfaces::{
    choice::{self, ChoiceError},
    race::{Cause, RaceError},
    series::{self, SeriesError, StartOption},
};

impl Deal {
    fn budget(&mut self) -> Balance {
        self.world.read(self.world.contract, series::series(0)).unwrap().budget
    }
}

#[test]
fn an_advance_spends_the_budget_only_on_what_the_race_needs_and_the_rest_goes_back() {
    let mut world = embedded();
    let oracle = world.priced(Architecture::OffchainHistory, TOKEN);
    let toml = loan("oracle = 'offchain-history-cond'");
    let mut deal = world.launch(terms(&toml, &[oracle]), &[], 10 * TOKEN);
    deal.send("borrower", "pledge", 100).unwrap();
    (1..5).for_each(|turn| _ = deal.at(turn * 1000 + T0).advance());
    assert_eq!((deal.budget(), deal.world.queries(oracle).len()), (10 * TOKEN, 0));

    deal.advance_with(&[], TOKEN);
    assert_eq!(deal.world.answer_all(oracle, first_match(T0, 5000, None)), 1);
    assert_eq!(deal.budget(), 10 * TOKEN, "the caller paid for that check");
    deal.at(2_000_001).advance();
    assert_eq!(deal.world.answer_all(oracle, first_match(5001, 2_000_000, None)), 1);
    deal.advance_with(&[AdvanceOption::PayOut], 0);
    assert_eq!(deal.call("alice", messages::remove(0), 0), Ok(9 * TOKEN));
}

/// A loop in which each visit subscribes to two oracles, of which the first has a price.
fn two_subscriptions(budget: Balance) -> (Deal, AccountId) {
    let mut world = embedded();
    let oracles = [3 * TOKEN, 0].map(|price| world.priced(Architecture::PubSub, price));
    let toml = format!(
        r#"
        parties = ["a"]
        start = "watching"
        {TIMEOUT}
        variables = {{ x = {{ oracle = "pubsub-cond" }}, y = {{ oracle = "pubsub-cond" }} }}
        [states.watching]
        max_visits = 100
        events = [
          {{ name = "x", when = "x > 5", goto = "watching" }},
          {{ name = "y", when = "y > 5", goto = "end" }},
          {{ name = "over", at = 9000, goto = "end" }},
        ]
        "#
    );
    (world.launch(terms(&toml, &oracles), &[], budget), oracles[0])
}

#[test]
fn an_oracles_cap_holds_for_the_whole_agreement() {
    let (mut deal, greedy) = two_subscriptions(20 * TOKEN);
    let other = deal.terms.variables[1].oracle;
    let mut entered_at = T0;
    for at in (2..10).map(|second| second * 1000) {
        deal.advance().at(at + 1);
        if deal.world.queries(greedy).is_empty() {
            break;
        }
        deal.world.answer_all(other, first_match(entered_at, at, None));
        deal.world.answer_all(greedy, first_match(entered_at, at, Some(at)));
        entered_at = at;
    }
    assert_eq!((deal.instance().step_count, deal.budget()), (3, 11 * TOKEN));
}

#[test]
fn anyone_can_save_a_race_whose_budget_was_empty() {
    let (mut deal, priced) = two_subscriptions(0);
    assert_eq!(deal.advance().world.queries(priced).len(), 0);
    deal.call("stranger", messages::top_up(0), 6 * TOKEN).unwrap();
    assert_eq!(deal.advance().world.queries(priced).len(), 1);
}

#[test]
fn nobody_but_the_agreement_can_steer_its_series_or_take_its_budget() {
    let (mut deal, _) = running_loan();
    let world = &mut deal.world;
    let not_creator = Err(SeriesError::from(ChoiceError::NotCreator));
    assert_eq!(world.step(series::restart(0, None, &[])), not_creator);
    assert_eq!(world.step(series::want_evidence(0, T0)), not_creator);
    assert_eq!(world.step(choice::send(0, 1)), Err(ChoiceError::NotSender));
    assert_eq!(world.step(choice::trigger(0, Some(0))), Err(ChoiceError::NotCreator));
    assert_eq!(world.step(choice::withdraw(0)), Err(ChoiceError::NotCreator));
}

#[test]
fn only_a_series_can_be_restarted_and_only_with_a_past_that_its_creator_could_have_had() {
    use {SeriesError::*, StartOption::*};
    let mut world = embedded();
    let ordinary = world.start(&race([MESSAGE]), 0);
    assert_eq!(world.step(series::restart(ordinary, None, &[])), Err(NotASeries));

    let id = world.at(5000).step(series::create_series(0)).unwrap();
    let others = Cause::Message { sender: Some(world.stranger) };
    let plan = plan([Cause::Message { sender: None }, others, Cause::TimerAfter(1000)]);
    let not_sender = Race(RaceError::Choice(ChoiceError::NotSender));
    for (options, result) in [
        (&[AsOf(5001)][..], Err(TimesOutOfOrder)),
        (&[AsOf(2000), Sent { event: 0, at: 1999 }], Err(TimesOutOfOrder)),
        (&[AsOf(2000), Sent { event: 1, at: 2500 }], Err(not_sender)),
        (&[AsOf(2000), Sent { event: 0, at: 3000 }], Ok(())),
    ] {
        assert_eq!(world.step(series::restart(id, Some(&plan), options)), result);
    }
    world.trigger(id);
    assert_eq!(world.winner(id), Some((0, 3000)));
}

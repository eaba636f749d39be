//! The reference model takes a group's time from a real run. It must not take one that is wrong.

use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::AccountId;
use deferred_choice_simulator::agreement::reference::{Course, Fate, Given, Message, expected};

fn course<'a>(agreement: &'a Agreement, holders: &'a [Option<AccountId>]) -> Course<'a> {
    Course {
        terms: &agreement.terms,
        parameters: &[],
        token_decimals: 0,
        activated_at: 0,
        holders,
        samples: &[],
        messages: &[],
        until: 100_000,
        givens: &[],
    }
}

fn read(text: &str) -> Agreement {
    Agreement::parse("test.toml".as_ref(), text, Purpose::Terms).unwrap()
}

#[test]
fn a_group_s_time_may_be_a_later_member_s_but_none_after_a_rival_s() {
    let agreement = read(
        "parties = ['ann']
        start = 'on'
        states.on.events = [
          { name = 'group', need = 1, of = ['a', 'b', 'c'], goto = 'end' },
          { name = 'a', at = 10 }, { name = 'b', at = 20 }, { name = 'c', at = 40 },
          { name = 'rival', at = 30, goto = 'end' }]",
    );
    let time = |recorded: Option<u64>| {
        let givens = [Given { group: recorded.map(|at| (0, at)), ..Given::default() }];
        let result = expected(&Course { givens: &givens, ..course(&agreement, &[None]) });
        result.map(|it| it.path[0].at).map_err(|bad| bad.reason)
    };
    assert_eq!(time(None), Ok(10_000));
    assert_eq!(time(Some(20_000)), Ok(20_000));
    assert_eq!(time(Some(9_999)), Err("is before the group occurred"));
    assert_eq!(time(Some(15_000)), Err("is that of none of its members"));
    assert_eq!(time(Some(40_000)), Err("is later than a rival's"));
}

#[test]
fn an_open_role_goes_to_the_first_stranger_whose_deposit_counts() {
    let agreement = read(
        "parties = ['ann', 'bob']
        start = 'on'
        ends_after = '1h'
        states.on.events = [{ name = 'buy', deposit = 5, from = 'bob', goto = 'end' }]",
    );
    let [ann, mean, first, second] = [1, 2, 3, 4].map(|byte| AccountId::from([byte; 32]));
    let messages = [(ann, 5), (mean, 4), (first, 6), (second, 5)].map(|(sender, amount)| Message {
        at: 1,
        sender: Some(sender),
        event: "buy".into(),
        amount: Some(amount),
        number: None,
        only_in: None,
    });
    let holders = [Some(ann), None];
    let result = expected(&Course { messages: &messages, ..course(&agreement, &holders) }).unwrap();
    assert_eq!((result.parties[1].holder, result.parties[1].deposited), (Some(first), 5));
    let fates: Vec<_> = result.messages.iter().map(|it| it.fate).collect();
    assert_eq!(fates, [Fate::Returned, Fate::Returned, Fate::Won { step: 0 }, Fate::Returned]);
}

//! Groups: what the Choice refuses, whom it pays, and what one member can do to the rest.

use crate::world::*;
use deferred_choice_client::{Chain, Error, Request, steps::Move};
use deferred_choice_interfaces::{
    AccountId, Balance,
    callbacks::{self, Delivery, Recipient},
    choice::{self, ChoiceId, Fallback, Status, Timeout, Trouble},
    oracle::{
        self, Answer,
        Architecture::{self, *},
        Callback, RoleChange, Terms, Variant,
    },
    race::{self, Cause, MEMBER_WAITS, Options, Plan, RaceError, Start, Step},
};
use scale::Encode;

const GROUP: u8 = 3;
const DEADLINE: u8 = 4;

/// Two of three conditions against a deadline at 2000.
fn two_of_three(oracles: [AccountId; 3], architecture: Architecture, cap: Option<Balance>) -> Plan {
    let options = Options::new(Start::Activation, None, cap);
    let members =
        oracles.map(|it| refined(it, Variant::conditional(architecture), options.clone()));
    plan(
        members
            .into_iter()
            .chain([Cause::Group { need: 2, of: vec![0, 1, 2] }, Cause::TimerAt(2000)]),
    )
}

/// Has the provider of `oracle` report through now, with a match at `at`.
fn report<C: Chain>(world: &mut World<C>, oracle: AccountId, at: Option<u64>) {
    let (from, now) = (world.queries(oracle)[0].from, world.chain.time());
    assert_eq!(world.answer_all(oracle, first_match(from, at.unwrap_or(now), at)), 1);
}

#[test]
fn each_malformed_group_is_refused_by_name() {
    let mut world = drink();
    for (need, of, error) in [
        (1, vec![0, 4], RaceError::UnknownMember { event: 3, member: 4 }),
        (1, vec![1, 0, 1], RaceError::RepeatedMember { event: 3, member: 1 }),
        (1, vec![0, 2], RaceError::GroupInGroup { event: 3, member: 2 }),
        (1, vec![3], RaceError::GroupInGroup { event: 3, member: 3 }),
        (0, vec![0, 1], RaceError::BadNeed { event: 3 }),
        (3, vec![0, 1], RaceError::BadNeed { event: 3 }),
        (1, vec![], RaceError::BadNeed { event: 3 }),
    ] {
        let sound = Cause::Group { need: 1, of: vec![0] };
        let plan = plan([Cause::TimerAt(1), Cause::TimerAt(2), sound, Cause::Group { need, of }]);
        assert_eq!(world.step(race::create_race(&plan)), Err(error));
    }
}

#[test]
fn a_member_cannot_win_or_be_preferred_and_the_message_that_completes_a_group_prefers_it() {
    let mut world = drink();
    let message = || Cause::Message { sender: None };
    let both = Cause::Group { need: 2, of: vec![1, 2] };
    let id = world.start_race(&plan([Cause::TimerAt(1200), message(), message(), both]), 0);
    let prefer = race::act(id, Step::Trigger { prefer: Some(1) }, race::Reach::Everyone);
    assert_eq!(world.step(prefer), Err(RaceError::MemberPreferred { event: 1 }));
    for at in [1100, 1150] {
        assert_eq!(world.at(at).step(choice::send(id, 1)).unwrap().status, Status::Open);
    }
    world.at(1200).step(choice::send(id, 2)).unwrap();
    assert_eq!(world.winner(id), Some((3, 1200)));
}

#[test]
fn two_votes_end_the_race_and_the_third_gets_its_query_cancelled_and_no_fee() {
    let mut world = drink();
    let oracles = [0; 3].map(|_| world.priced(PubSub, 10));
    let id = world.start_race(&two_of_three(oracles, PubSub, None), 100);
    world.settle(id);
    report(world.at(1100), oracles[2], Some(1010));
    assert_eq!(world.status(id), Status::Open);
    report(world.at(1200), oracles[0], Some(1150));
    assert_eq!(world.winner(id), Some((GROUP, 1150)));
    assert_eq!((world.queries(oracles[1]).len(), world.state(id).course.budget), (0, 80));
}

#[test]
fn a_member_that_cannot_change_the_outcome_is_cancelled_while_the_choice_waits_for_another() {
    let mut world = drink();
    let [a, b, c, other] = [0; 4].map(|_| world.oracle(PubSub));
    let mut plan = two_of_three([a, b, c], PubSub, None);
    let rival = refined(other, Variant::conditional(PubSub), Options::default());
    plan.events.push(race::PlannedEvent { name: String::new(), cause: rival });
    let id = world.start_race(&plan, 0);
    world.settle(id);
    world.at(2100).settle(id);
    for oracle in [a, b] {
        report(&mut world, oracle, None);
    }
    assert_eq!(world.settle(id), Status::Open);
    assert_eq!([c, other].map(|it| world.queries(it).len()), [0, 1]);
    report(&mut world, other, None);
    assert_eq!(world.winner(id), Some((DEADLINE, 2000)));
}

#[test]
fn a_member_takes_no_more_than_its_cap_and_the_others_are_still_paid() {
    let run = |cap| {
        let mut world = drink();
        let oracles = [0; 3].map(|_| world.priced(OffchainHistory, 10));
        let create = race::create_race(&two_of_three(oracles, OffchainHistory, cap));
        let id = world.pay(world.alice, world.contract, create, 90).unwrap();
        let dear = Terms { price: 90, ..Terms::default() };
        world.by_alice(oracles[0], oracle::set_terms(dear)).unwrap();
        world.step(choice::activate(id, None)).unwrap();
        world.at(2100).settle(id);
        [0, 1, 2].map(|member| world.trouble(id, member))
    };
    let unpaid = Some(Trouble::Unpaid);
    assert_eq!(run(None), [None, unpaid, unpaid]);
    assert_eq!(run(Some(30)), [unpaid, None, None]);
}

fn take(world: &mut World<Embedded>, id: ChoiceId, step: Step) {
    let step = Move::new(world.alice, world.contract, id, step);
    step.take(&mut world.chain).unwrap();
    step.follow_up(&mut world.chain).unwrap();
}

#[test]
fn whatever_one_members_contract_does_the_other_two_decide() {
    let helper = AccountId([0; 32]);
    for mode in [
        Mode::Trap,
        Mode::BurnRefTime,
        Mode::BurnProof,
        Mode::FillStorage,
        Mode::Return { revert: false, output: vec![0xff; 40] },
        Mode::Sink { helper, output: None },
    ] {
        for (storm, expected) in [(Some(1100), (GROUP, 1100)), (None, (DEADLINE, 2000))] {
            let mut world = embedded();
            let mode = match &mode {
                Mode::Sink { .. } => {
                    Mode::Sink { helper: world.hostile(&Mode::Behave), output: None }
                }
                other => other.clone(),
            };
            let [a, b] = [0; 2].map(|_| world.oracle(OffchainHistory));
            let description = world.read(a, oracle::describe());
            let output = (0u8, description).encode();
            let hostile = world.hostile(&Mode::Return { revert: false, output });
            let create = race::create_race(&two_of_three([hostile, a, b], OffchainHistory, None));
            let id = world.step(create).unwrap();
            world.by_alice(hostile, hostile::set_mode(&mode));

            take(&mut world, id, Step::Activate { prefer: None });
            take(world.at(2100), id, Step::Trigger { prefer: None });
            // As their providers would, once the third has failed a whole transaction.
            for oracle in [a, b] {
                let query = world.queries(oracle).remove(0);
                let report = first_match(query.from, storm.unwrap_or(2100), storm);
                let answers = [Answer { report, queries: vec![query.id] }];
                world
                    .by_provider(oracle, oracle::answer_with(&answers, Callback::Confined))
                    .unwrap();
            }
            assert_eq!(world.winner(id), Some(expected), "{mode:?}");
            assert!(world.status(id).decision().unwrap().exact);
        }
    }
}

#[test]
fn an_owner_that_shuts_the_choice_out_loses_only_its_own_vote() {
    let mut world = drink();
    let oracles = [0; 3].map(|_| world.oracle(PubSub));
    world.by_alice(oracles[0], oracle::administer(RoleChange::RestrictConsumers(true))).unwrap();
    let id = world.start_race(&two_of_three(oracles, PubSub, None), 0);
    world.settle(id);
    for oracle in &oracles[1..] {
        report(world.at(1100), *oracle, Some(1050));
    }
    assert_eq!(world.winner(id), Some((GROUP, 1050)));
}

#[test]
fn a_member_that_creeps_forward_holds_the_timeout_off_for_four_waits_only() {
    const WAIT_MS: u64 = 100;
    let mut world = drink();
    let [a, b, creeper] = [0; 3].map(|_| world.oracle(PubSub));
    let mut plan = two_of_three([a, b, creeper], PubSub, None);
    plan.timeout = Some(Timeout { wait_ms: WAIT_MS, then: Fallback::Abort });
    let id = world.start_race(&plan, 0);
    world.settle(id);
    world.at(2100).settle(id);
    report(&mut world, a, Some(1500));
    report(&mut world, b, None);
    let ends_at =
        (1..20).map(|turn| (T0 + turn - 1, 2100 + turn * 90)).find_map(|(through, now)| {
            world.at(now).answer_all(creeper, first_match(through, through, None));
            world.settle(id).is_finished().then_some(now)
        });
    let waits = (ends_at.unwrap() - 2100) / WAIT_MS;
    assert!((MEMBER_WAITS..=MEMBER_WAITS + 1).contains(&waits), "{waits}");
}

#[test]
fn two_members_of_rival_groups_cannot_take_turns_to_hold_the_timeout_off() {
    const WAIT_MS: u64 = 100;
    let mut world = drink();
    let oracles @ [a, b, helper, c, d, rival] = [0; 6].map(|_| world.oracle(PubSub));
    let members = oracles.map(|it| refined(it, Variant::conditional(PubSub), Options::default()));
    let groups = [vec![0, 1, 2], vec![3, 4, 5]].map(|of| Cause::Group { need: 2, of });
    let mut plan = plan(members.into_iter().chain(groups));
    plan.timeout = Some(Timeout { wait_ms: WAIT_MS, then: Fallback::Abort });
    let id = world.start_race(&plan, 0);
    world.settle(id);
    world.at(2100).answer_all(rival, first_match(T0, 1600, None));
    for (oracle, at) in [(c, Some(1010)), (d, None), (a, Some(1500)), (b, Some(1900))] {
        report(&mut world, oracle, at);
    }
    world.settle(id);
    // The helper is needed only as far as the rival has come, so each report of its is complete.
    let ends_at =
        (1..20).map(|turn| (1600 + turn * 10, 2100 + turn * 90)).find_map(|(through, now)| {
            for (oracle, through) in [(rival, through), (helper, through + 5)] {
                let from = world.queries(oracle)[0].from;
                assert_eq!(world.at(now).answer_all(oracle, first_match(from, through, None)), 1);
            }
            world.settle(id).is_finished().then_some(now)
        });
    // Each turn puts a new question to the helper. Three of those restart the wait, which then runs.
    assert_eq!((ends_at.unwrap() - 2100) / WAIT_MS, MEMBER_WAITS + 3 + 1);
}

#[test]
fn the_creators_looks_leave_a_capped_member_the_fee_for_its_last_word() {
    let mut world = drink();
    let oracles = [0; 3].map(|_| world.priced(OffchainHistory, 10));
    let id = world.start_race(&two_of_three(oracles, OffchainHistory, Some(30)), 90);
    for at in [1100, 1200, 1300, 1400, 2100] {
        world.at(at).settle(id);
        for oracle in oracles {
            if !world.queries(oracle).is_empty() {
                report(&mut world, oracle, None);
            }
        }
    }
    assert_eq!(world.winner(id), Some((DEADLINE, 2000)));
}

#[test]
fn a_member_that_starves_its_own_report_cannot_send_a_sweep_back_to_its_start() {
    let mut world = embedded();
    let [a, b] = [0; 2].map(|_| world.oracle(OnchainHistory));
    let output = (0u8, world.read(a, oracle::describe())).encode();
    let hostile = world.hostile(&Mode::Return { revert: false, output });
    let id = world.start_race(&two_of_three([hostile, a, b], OnchainHistory, None), 0);
    world.by_alice(hostile, hostile::set_mode(&Mode::BurnRefTime));
    world.at(2100).trigger(id);
    let next = |world: &mut World<Embedded>| world.state(id).course.sweep.map(|sweep| sweep.next);
    assert_eq!(next(&mut world), Some(2));

    let recipients = vec![Recipient { query: 0, tag: id << 8, last: false }];
    let report =
        callbacks::on_reports(&[Delivery { report: first_match(T0, T0, None), recipients }]);
    // The deepest frame that takes the report leaves none for the call to the next member.
    let taken = (0..24).rev().find(|depth| {
        let last = hostile::forward(world.contract, &report.data);
        let call = (0..*depth).fold(last, |call, _| hostile::forward(hostile, &call.data));
        world
            .chain
            .execute(&Request::new(world.stranger, hostile, call))
            .unwrap()
            .events
            .iter()
            .any(|event| event.name == Some("ReportsReceived"))
    });
    assert!(taken.is_some());
    assert_eq!(next(&mut world), Some(2));
}

#[test]
fn a_member_that_is_asked_only_to_spare_a_wait_still_has_its_last_word_under_the_cap() {
    let mut world = drink();
    let (member, rival) = (world.priced(OffchainHistory, 100), world.oracle(PubSub));
    let capped = Options::new(Start::Activation, None, Some(200));
    let plan = plan([
        MESSAGE.into(),
        MESSAGE.into(),
        refined(member, Variant::conditional(OffchainHistory), capped),
        Cause::Group { need: 2, of: vec![0, 1, 2] },
        refined(rival, Variant::conditional(PubSub), Options::default()),
    ]);
    let id = world.start_race(&plan, 1000);
    // Its provider reports no further than it is asked.
    let answer_member = |world: &mut World<_>| {
        let query = world.queries(member).remove(0);
        world.answer_all(member, first_match(query.from, query.through, None));
    };
    world.at(1300).step(choice::send(id, 0)).unwrap();
    answer_member(&mut world);
    report(world.at(1400), rival, None);
    // The group leads. If the member occurred by 1400, it need not wait for the rival.
    world.at(1800).step(choice::send(id, 1)).unwrap();
    world.settle(id);
    answer_member(&mut world);
    report(&mut world, rival, Some(1600));
    assert_eq!((world.winner(id), world.state(id).course.budget), (Some((4, 1600)), 800));
}

#[test]
fn the_client_does_not_take_an_unreadable_race_for_one_without_groups() {
    let mut world = drink();
    let oracles = [0; 3].map(|_| world.oracle(PubSub));
    let id = world.start_race(&two_of_three(oracles, PubSub, None), 0);
    // It answers `race` as it answers `state`.
    let state = world.state(id);
    let impostor = world.hostile(&Mode::reply(state));
    let refusal = world.chain.race(world.alice, impostor, id).unwrap_err();
    assert!(matches!(refusal, Error::UnexpectedReply), "{refusal}");
}

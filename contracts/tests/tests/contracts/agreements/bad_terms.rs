//! The contract checks terms itself, whatever tool made them.

use super::deal::*;
use deferred_choice_agreement::{
    Fault, Outline,
    expression::{Expression, Operation},
    messages::Upload,
    terms::{Cause, Effect, MAX_STATES, Target, TermsPart, VisitLimit},
};
use deferred_choice_client::{
    Error, OracleSetup, Request,
    agreements::{terms_hash, uploads},
};
use deferred_choice_interfaces::oracle::{Clock, Variant};
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed, TestRunner},
};
use scale::{DecodeAll, Encode};
use std::cell::{Cell, RefCell};

/// Uploads without the client's own check, and gives the first refusal.
fn upload(
    world: &mut World<Embedded>,
    to: Agreements,
    terms: &Terms,
) -> Result<(), AgreementError> {
    uploads(terms, 0)
        .into_iter()
        .try_for_each(|call| world.by_stranger(to.contract, call).map(drop))
}

fn amount(terms: &mut Terms) -> &mut Expression {
    let Effect::Transfer { amount, .. } = &mut terms.states[2].events[2].actions[0].effect else {
        panic!()
    };
    amount
}

#[test]
fn terms_that_could_lock_or_misdirect_money_are_refused() {
    use {Fault::*, Operation as Op};
    let mut world = embedded();
    let (agreements, history) = (world.agreements(), world.source_history(None));
    let on_chain_clock = world.oracle(Architecture::OnchainHistory);
    let setup = OracleSetup::new(Architecture::OnchainHistory, world.provider);
    let finer = world.oracle_with(&OracleSetup { decimals: 2, clock: Clock::Source, ..setup });
    let (good, nobody) = (terms(&loan(""), &[history]), world.stranger);
    type Spoil<'a> = &'a dyn Fn(&mut Terms);
    let cases: [(Spoil, Fault); 19] = [
        (&|it| it.head.start = 3, UnknownReference),
        (&|it| it.head.timeout = None, NoTimeout),
        (&|it| it.head.parties[1] = "borrower".into(), RepeatedName),
        (&|it| it.states[0].events.truncate(1), NoTimer),
        (&|it| it.states[1].events[0].goto = Some(Target::State(1)), EndlessLoop),
        (&|it| it.states[2].on_abort = Target::State(0), EndlessLoop),
        (
            &|it| {
                it.states[2].limit = Some(VisitLimit { max_visits: 2, exhausted: Target::State(2) })
            },
            EndlessLoop,
        ),
        (
            &|it| {
                it.states[2].limit =
                    Some(VisitLimit { max_visits: u32::MAX, exhausted: Target::End })
            },
            VisitCount,
        ),
        (&|it| it.states[0].events[1].goto = None, BadMember),
        (&|it| it.states[0].events[0].cause = Cause::Group { need: 1, of: vec![0] }, BadGroup),
        (
            &|it| {
                it.states[0].events[0].cause =
                    Cause::Message { from: 2, deposit: None, number: None }
            },
            UnknownReference,
        ),
        (&|it| amount(it).0.push(Op::Add), BadExpression),
        (&|it| amount(it).0 = vec![Op::Stake(9)], UnknownReference),
        (&|it| amount(it).0 = vec![Op::Min(0)], BadExpression),
        (&|it| it.variables[0].variant = Variant::regular(Architecture::Storage), InexactOracle),
        (&|it| it.variables[0].oracle = nobody, NotAnOracle),
        (&|it| it.variables[0].oracle = finer, OracleDiffers),
        (&|it| it.variables[0].oracle = on_chain_clock, OracleDiffers),
        (
            &|it| (it.variables[0].oracle, it.variables[0].clock) = (on_chain_clock, Clock::Chain),
            NoMaxGap,
        ),
    ];
    for (spoil, expected) in cases {
        let mut bad = good.clone();
        spoil(&mut bad);
        let refusal = upload(&mut world, agreements, &bad);
        assert!(
            matches!(refusal, Err(BadTerms(it)) if it.fault == expected),
            "{expected:?}: {refusal:?}"
        );
        let launch = messages::launch(terms_hash(&bad), &[None, Some(nobody)], &[]);
        assert_eq!(world.by_alice(agreements.contract, launch), Err(UnknownTerms));
    }
    assert_eq!(upload(&mut world, agreements, &good), Ok(()));
}

#[test]
fn the_largest_terms_go_up_in_pieces_that_nobody_can_spoil_and_read_back_whole() {
    let mut toml = "parties = ['a', 'b']\nstart = 's0'\nends_after = 5\n".to_owned();
    for state in 0..MAX_STATES {
        let next = if state + 1 < MAX_STATES { format!("s{}", state + 1) } else { "end".into() };
        let then = "{ move = 'stake(a) / 3 + 0.125', from = 'a', to = 'b' },".repeat(32);
        toml += &format!(
            "states.s{state}.events = [{{ name = 'e', after = 0, then = [{then}], goto = '{next}' }}]\n"
        );
    }
    let large = terms(&toml, &[]);
    assert!(large.parts().encoded_size() > 64 * 1024);
    let mut world = embedded();
    let (agreements, hash, calls) = (world.agreements(), terms_hash(&large), uploads(&large, 0));
    let Ok(Upload::Partial { parts }) = world.by_alice(agreements.contract, calls[0].clone())
    else {
        panic!()
    };

    let mut other = large.clone();
    other.states[MAX_STATES - 1].events.swap(0, 1);
    let mut forged = uploads(&other, parts.into()).remove(0);
    forged.data[4..36].copy_from_slice(&hash);
    for call in [forged, calls[0].clone(), calls[2].clone()] {
        assert_eq!(world.by_stranger(agreements.contract, call), Err(WrongParts));
    }
    let unsealed = agreements.terms(&mut world.chain, hash);
    assert!(matches!(unsealed, Err(Error::Agreement(UnknownTerms))));

    assert_eq!(agreements.upload(&mut world.chain, world.stranger, &large).unwrap(), hash);
    assert_eq!(agreements.terms(&mut world.chain, hash).unwrap(), large);
}

#[test]
fn damaged_terms_are_refused_or_run_to_their_end_and_never_trap() {
    let mut world = embedded();
    let (agreements, history) = (world.agreements(), world.source_history(None));
    let toml = loan("")
        .replace("[states.called]", "[states.called]\nmax_visits = 2")
        .replace(
            "from = \"lender\", goto = \"end\"",
            "from = 'lender', number = 'n', max = 'if(now > 5, 1 / 3, 2)', goto = 'running'",
        )
        .replace("\"price < 70\"", "'price < 70 && price != 3', for = 5, reset = 'price > 80'");
    let bytes = terms(&toml, &[history]).parts().encode();
    let parties = ["borrower", "lender"].map(|it| Some(world.chain.account(it).unwrap()));
    // Small numbers are tags and positions, so they reach much deeper than random bytes do.
    let damage = vec((any::<usize>(), prop_oneof![0..24u8, Just(255), any::<u8>()]), 1..4);
    let config = Config {
        cases: 600,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let (fresh, counts) = (RefCell::new((*world.chain).clone()), [(); 3].map(|()| Cell::new(0)));
    let outcome = TestRunner::new(config).run(&damage, |damage| {
        let mut bytes = bytes.clone();
        for (position, byte) in damage {
            let position = position % bytes.len();
            bytes[position] = byte;
        }
        let (chain, alice) = (&mut fresh.borrow().clone(), world.alice);
        let count = |kind: usize| counts[kind].set(counts[kind].get() + 1);
        let parts = Vec::<TermsPart>::decode_all(&mut &bytes[..]).ok();
        let Some(terms) = parts.and_then(Terms::from_parts) else {
            let data =
                [&messages::upload([0; 32], &[], [0; 32]).data[..36], &bytes, &[0; 32]].concat();
            let execution = chain.execute(&Request::raw(alice, agreements.contract, data)).unwrap();
            prop_assert!(execution.output.is_ok() && execution.reverted, "{:?}", execution.output);
            count(0);
            return Ok(());
        };
        match agreements.call(chain, alice, uploads(&terms, 0).remove(0), 0) {
            Err(Error::Agreement(BadTerms(_))) => count(1),
            uploaded => {
                uploaded.unwrap();
                prop_assert!(
                    Outline::of(&terms).err().is_none_or(|it| it.fault == Fault::RepeatedName)
                );
                agreements.launch(chain, (alice, 0), terms_hash(&terms), &parties, &[]).unwrap();
                _ = agreements.send(chain, (parties[0].unwrap(), 100 * TOKEN), 0, "pledge", &[]);
                // Each turn is past every timer and wait that the year 9999 leaves room for.
                for turn in 1..=12 {
                    chain.advance_to(turn << 48).unwrap();
                    agreements.advance(chain, (alice, 0), 0, &[AdvanceOption::PayOut]).unwrap();
                    if agreements.instance(chain, 0).unwrap().phase == Phase::Ended {
                        break;
                    }
                }
                prop_assert_eq!(
                    chain.balance(agreements.contract),
                    deferred_choice_client::EXISTENTIAL_DEPOSIT
                );
                count(2);
            }
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(counts.iter().all(|count| count.get() >= 30), "{counts:?}");
}

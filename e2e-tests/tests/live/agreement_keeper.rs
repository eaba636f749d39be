//! The keeper advances agreements and sends payees their money, with nobody watching.

use crate::custody::instantiate;
use deferred_choice_agreement::{
    instance::{AgreementId, Outcome, Phase},
    messages::{self, LaunchOption, Sent},
};
use deferred_choice_client::{Chain, address, wall_time};
use deferred_choice_interfaces::{
    AccountId, Balance, Call,
    choice::{self, EventKind},
    oracle::{self, Architecture, Clock, Terms, Variant},
    race,
};
use e2e_tests::{Gateway, Network, Offer, Provider, Reply, Source, cover, payee, until};
use scale::Encode;
use std::time::Duration;
use xtask::controlled::Runtime;

const PRICE: Balance = 7_000_000;

/// A process that only keeps. `more` has further keys of its `[keeper]` table.
fn keeper(network: &Network, offer: &Offer, top: &str, more: &str) -> Provider {
    let tables = format!("push = true{}{more}", offer.keeper());
    let mut keeper = Provider::configure(network, "//Charlie", &[], top, &tables);
    keeper.start();
    keeper.await_log("connected");
    // Its config has a source, and it is unhealthy until that has a value.
    keeper.push(r#"{"value": 0}"#);
    keeper
}

fn launch(
    network: &mut Network,
    offer: &Offer,
    (launcher, budget): (AccountId, Balance),
    parties: &[AccountId],
    options: &[LaunchOption],
) -> AgreementId {
    let parties: Vec<_> = parties.iter().copied().map(Some).collect();
    let chain = &mut network.chain;
    offer
        .agreements
        .launch(chain, (launcher, budget), offer.terms, &parties, options)
        .unwrap()
        .output
}

fn send(
    network: &mut Network,
    offer: &Offer,
    id: AgreementId,
    event: &str,
    from: (AccountId, Balance),
) -> Sent {
    offer.agreements.send(&mut network.chain, from, id, event, &[]).unwrap().output
}

fn set_price(network: &mut Network, oracle: AccountId) {
    let Network { chain, alice, .. } = network;
    let terms = chain.read(*alice, oracle, oracle::describe()).unwrap().terms.unwrap();
    let call = oracle::set_terms(Terms { price: PRICE, ..terms });
    chain.send(*alice, oracle, call).unwrap().output.unwrap();
}

/// The water passes the mark at 56 and then rises further, while the keeper is dead. The provider
/// is killed as soon as it has seen that.
fn a_cover_pays_by_itself(mut network: Network, architecture: Architecture) {
    let (source, alice) = (Source::start(), network.alice);
    let oracle = network.exact_oracle(architecture, &["//Bob"]);
    let is_priced = architecture.is_asynchronous();
    if is_priced {
        set_price(&mut network, oracle);
    }
    let offer = Offer::new(&mut network, &cover(Variant::conditional(architecture)), &[oracle]);
    let [insurer, farmer] = ["insurer", "farmer"].map(|name| network.chain.account(name).unwrap());
    network.chain.transfer(alice, insurer, 10 * offer.token).unwrap();
    let mut provider =
        Provider::configure(&network, "//Bob", &[oracle], "", &source.config()).started();
    let mut keeper = keeper(&network, &offer, "", "");
    let report = String::from_utf8(keeper.run("check").stdout).unwrap();
    assert!(report.contains("an Agreement contract"), "{report}");

    let budget = if is_priced { 10 * PRICE } else { 0 };
    let id = launch(&mut network, &offer, (alice, budget), &[insurer, farmer], &[]);
    send(&mut network, &offer, id, "back", (insurer, 10 * offer.token));
    until("the keeper knows the race", || keeper.metric("kept_choices") == 1.0);
    until("the keeper has subscribed", || {
        !is_priced || !network.chain.open_queries(alice, oracle).unwrap().is_empty()
    });
    let accounts = |network: &Network| {
        let read = |it| network.chain.with_node(async |node| node.account(it, None).await);
        [insurer, farmer].map(|it| read(it).map(|it| (it.free, it.nonce)).unwrap())
    };
    let [insurer_before, farmer_before] = accounts(&network);

    keeper.kill();
    let flood = source.hold(56);
    source.hold(59);
    provider.kill();
    provider.start();
    let series = offer.instance(&mut network, id).series.unwrap();
    until("the chain knows of the flood", || match is_priced {
        true => network.decision(series).is_some(),
        false => {
            let head = network.chain.read(alice, oracle, oracle::head()).unwrap().unwrap();
            head.is_some_and(|head| head.latest.value == 59)
        }
    });
    assert_eq!(accounts(&network), [insurer_before, farmer_before]);
    keeper.start();

    let ended = offer.await_end(&mut network, id);
    let step = ended.last_steps.last().unwrap();
    assert!(ended.exact && step.outcome == Outcome::Won(0) && flood.contains(&step.at), "{step:?}");
    let paid = |(free, nonce), tokens| (free + tokens * offer.token, nonce);
    assert_eq!(accounts(&network), [paid(insurer_before, 4), paid(farmer_before, 6)]);
    assert_eq!(farmer_before.1, 0);
    // The oracle had one fee for the race and one for the reading.
    let left = offer.agreements.call(&mut network.chain, alice, messages::remove(id), 0);
    assert_eq!(left.unwrap().output, budget.saturating_sub(2 * PRICE));
    until("the keeper is done", || {
        keeper.metric("kept_agreements") + keeper.metric("kept_choices") == 0.0
    });
    assert!(!keeper.log().contains("failed"), "{}", keeper.log());
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_cover_pays_by_itself_though_the_provider_and_the_keeper_are_killed() {
    a_cover_pays_by_itself(Network::start(), Architecture::OnchainHistory);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_cover_pays_by_itself_on_bittensor_through_an_oracle_with_a_price() {
    a_cover_pays_by_itself(Network::start_with(Runtime::Bittensor), Architecture::PubSub);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn choices_and_agreements_that_fall_due_together_share_dry_runs_and_reads() {
    const COUNT: u64 = 64;
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let variant = Variant::conditional(Architecture::OnchainHistory);
    let oracle = network.exact_oracle(variant.architecture, &["//Bob"]);
    let offer = Offer::new(&mut network, &cover(variant), &[oracle]);
    let timers = network.start_choices(&[EventKind::TimerAfter(1)], COUNT);
    let _provider =
        Provider::configure(&network, "//Bob", &[oracle], "", &source.config()).started();
    let covers = offer.back_covers(&mut network, COUNT);
    network.await_finality();
    network.control().block_time = Duration::from_secs(1);

    // The keeper learns of the timers one by one, and each is due at once.
    let gateway = Gateway::start(network.node.port());
    let [contract, creator] = [network.contract, network.alice].map(address);
    let choices = format!("contracts = ['{contract}']\ncreators = ['{creator}']");
    let keeper = keeper(&network, &offer, &format!("nodes = ['{}']", gateway.url()), &choices);
    timers.for_each(|id| assert_eq!(network.await_decision(id).winner, 0));
    until("only the covers are left", || keeper.metric("kept_choices") == COUNT as f64);
    let triggers = gateway.policy().calls_like(choice::trigger(0, None));
    assert!((1..=COUNT as usize / 4).contains(&triggers), "{triggers} dry runs");

    gateway.policy().contract_calls.clear();
    let triggered = keeper.log().matches("triggering").count();
    source.set(Reply::Value(53));
    for id in covers {
        assert!(offer.await_end(&mut network, id).exact);
        assert_eq!(network.chain.balance(payee(id)).unwrap(), 3 * offer.token);
    }
    until("the keeper is done", || {
        keeper.metric("kept_agreements") + keeper.metric("kept_choices") == 0.0
    });
    let policy = gateway.policy();
    let (advances, all) =
        (policy.calls_like(messages::advance(0, &[])), policy.contract_calls.len());
    assert!(advances > 0 && all <= COUNT as usize / 4, "{all} calls, {advances} of them advances");
    assert_eq!(policy.calls_like(race::race(0)), 0);
    // One advance each did it all.
    let log = keeper.log();
    assert_eq!(log.matches("advancing").count() as u64, COUNT);
    assert_eq!(log.matches("triggering").count(), triggered);
}

/// A payer pays `each` to every one of `payees`, in each of `rounds` that fall due together. With
/// nothing to pay there is only one round.
fn gift(payees: u64, rounds: u32) -> String {
    let names = || (0..payees).map(|number| format!("'p{number}'"));
    let pays = names().map(|name| format!("{{ pay = 'each', from = 'payer', to = {name} }}"));
    let [names, pays] = [names().collect(), pays.collect()].map(|it: Vec<_>| it.join(", "));
    format!(
        "parties = ['payer', {names}]
        start = 'offered'
        parameters = {{ each = 1 }}
        states.offered.events = [
          {{ name = 'fund', deposit = 20, from = 'payer', goto = 'funded' }},
          {{ name = 'never', after = '1d', goto = 'end' }},
        ]
        [states.funded]
        max_visits = {rounds}
        exhausted = 'end'
        [[states.funded.events]]
        name = 'due'
        after = 0.01
        then = [{{ goto = 'end', if = 'each == 0' }}, {pays}]
        goto = 'funded'"
    )
}

fn give(
    network: &mut Network,
    offer: &Offer,
    launcher: AccountId,
    to: &[AccountId],
    each: &str,
) -> AgreementId {
    let (alice, options) = (network.alice, [offer.set(&[("each", each)])]);
    let id = launch(network, offer, (launcher, 0), &[&[alice], to].concat(), &options);
    send(network, offer, id, "fund", (alice, 20 * offer.token));
    id
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn an_advance_that_outgrows_a_shared_dry_run_gets_its_own() {
    let mut network = Network::start_with(Runtime::Bittensor);
    let (offer, alice) = (Offer::new(&mut network, &gift(15, 7), &[]), network.alice);
    let payees: Vec<_> = (0..15).map(payee).collect();
    let [_, costly] = ["0", "0.1"].map(|each| give(&mut network, &offer, alice, &payees, each));
    network.await_blocks(4);
    network.await_finality();
    // A dry run is shared only until a later block is final.
    network.control().block_time = Duration::from_millis(1500);

    let keeper = keeper(&network, &offer, "", "");
    offer.await_end(&mut network, costly);
    assert!(payees.iter().all(|it| network.chain.balance(*it).unwrap() == offer.token * 7 / 10));
    assert_eq!(keeper.metric("failures_total{kind=\"advance\"}"), 1.0);
    let log = keeper.log();
    assert_eq!(["advancing", "Shared"].map(|it| log.matches(it).count()), [3, 1]);
    keeper.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_payee_that_cannot_be_paid_costs_no_more_fees_and_an_unlisted_launcher_none() {
    let mut network = Network::start();
    let (offer, alice) = (Offer::new(&mut network, &gift(1, 1), &[]), network.alice);
    let stranger = network.chain.account("stranger").unwrap();
    let unlisted = give(&mut network, &offer, stranger, &[payee(0)], "1");
    // That is less than a new account needs.
    let id = give(&mut network, &offer, alice, &[payee(1)], "0.000001");
    let more = format!("launchers = ['{}']\ninterval = '1s'", address(alice));
    let keeper = keeper(&network, &offer, "", &more);

    until("the keeper has given up for now", || keeper.metric("unpaid_agreements") == 1.0);
    let sent = network.nonce("//Charlie");
    network.chain.advance_to(wall_time() + 4000).unwrap();
    assert_eq!(network.nonce("//Charlie"), sent);
    keeper.await_health(None);

    network.chain.transfer(alice, payee(1), offer.token).unwrap();
    offer.await_end(&mut network, id);
    assert_eq!(network.chain.balance(payee(1)).unwrap(), offer.token + offer.token / 1_000_000);
    assert_eq!(offer.instance(&mut network, unlisted).phase, Phase::Entered);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn an_oracle_that_fails_every_transaction_cannot_hold_the_money() {
    const TERMS: &str = "
        parties = ['payer']
        start = 'offered'
        timeout = { after = '1s', then = 'abort' }
        variables.x = { decimals = 0, oracle = 'pubsub-cond' }
        states.offered.events = [
          { name = 'fund', deposit = 1, from = 'payer', goto = 'funded' },
          { name = 'never', after = '1d', goto = 'end' },
        ]
        states.funded.events = [{ name = 'due', after = '1s', goto = 'watched' }]
        states.watched.events = [
          { name = 'high', when = 'x > 1', goto = 'end' },
          { name = 'over', after = '1s', goto = 'end' },
        ]";
    // The constructor, `set_mode` and the modes of the hostile fixture.
    let (new, set_mode, [behave, reply, sink]) = (0x9bae9d5e, 0xfb468f90, [0u8, 5, 7]);
    let mut network = Network::start();
    let description = Ok::<_, ()>((Architecture::PubSub, Clock::Source, 0u8)).encode();
    let [helper, oracle] =
        [Call::<()>::new(new, behave), Call::new(new, (reply, false, description))]
            .map(|call| instantiate(&mut network, "contracts/bundles/hostile", call));
    let (offer, alice) = (Offer::new(&mut network, TERMS, &[oracle]), network.alice);
    let turn = Call::<()>::new(set_mode, (sink, helper, Some(Vec::<u8>::new())));
    network.chain.send(alice, oracle, turn).unwrap();
    let id = launch(&mut network, &offer, (alice, 0), &[alice], &[]);
    send(&mut network, &offer, id, "fund", (alice, offer.token));
    let before = network.chain.balance(alice).unwrap();

    let _ticking = network.ticking();
    let keeper = keeper(&network, &offer, "", "interval = '2s'");
    let ended = offer.await_end(&mut network, id);
    assert_eq!(ended.last_steps.last().unwrap().outcome, Outcome::TimedOut(None));
    assert_eq!(network.chain.balance(alice).unwrap(), before + offer.token);
    keeper.await_log("a full advance fails");
    keeper.await_log("a full trigger fails");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_standby_leaves_agreements_to_the_keeper_on_duty_until_that_is_gone() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let oracle = network.exact_oracle(Architecture::PubSub, &["//Bob", "//Charlie"]);
    let (offer, alice) = (Offer::new(&mut network, &gift(1, 1), &[]), network.alice);
    network.await_finality();
    let tables = source.config() + &offer.keeper();
    let [mut first, standby] = ["//Bob", "//Charlie"]
        .map(|key| Provider::configure(&network, key, &[oracle], "", &tables).started());

    let id = give(&mut network, &offer, alice, &[payee(0)], "1");
    offer.await_end(&mut network, id);
    network.await_finality();
    assert_eq!((network.nonce("//Bob"), network.nonce("//Charlie")), (1, 0));

    first.kill();
    let id = give(&mut network, &offer, alice, &[payee(0)], "1");
    offer.await_end(&mut network, id);
    assert_eq!(network.chain.balance(payee(0)).unwrap(), 2 * offer.token);
    standby.await_log("so we step in");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_money_of_a_message_that_cannot_count_comes_back_while_the_race_goes_on() {
    let (mut network, source) = (Network::start(), Source::start());
    let variant = Variant::conditional(Architecture::PubSub);
    let oracle = network.exact_oracle(variant.architecture, &["//Bob"]);
    set_price(&mut network, oracle);
    let (offer, alice) = (Offer::new(&mut network, &cover(variant), &[oracle]), network.alice);
    let _provider =
        Provider::configure(&network, "//Bob", &[oracle], "", &source.config()).started();
    let _keeper = keeper(&network, &offer, "", &format!("interval = '2s'\nmax_fee = {PRICE}"));
    let id = launch(&mut network, &offer, (alice, PRICE), &[alice, payee(0)], &[]);
    send(&mut network, &offer, id, "back", (alice, 10 * offer.token));
    until("the keeper has subscribed", || {
        !network.chain.open_queries(alice, oracle).unwrap().is_empty()
    });
    network.await_answers(oracle);

    // The chain cannot know yet whether the flood has come, and with it a state that takes this.
    assert_eq!(send(&mut network, &offer, id, "back", (alice, offer.token)), Sent::Waiting);
    let before = network.chain.balance(alice).unwrap();
    until("the money is back", || network.chain.balance(alice).unwrap() == before + offer.token);
    assert_eq!(offer.instance(&mut network, id).phase, Phase::Racing);
}

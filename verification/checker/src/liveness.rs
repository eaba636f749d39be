//! A choice that never ends is never wrong, and of no use. So from every state, a choice with an
//! event is run on to its end, under each kind of oracle that should allow one.

use crate::{
    dice::Dice,
    properties::Judge,
    setup::{Kind, LAST, Setup},
    stalls::{Sequel, Stall},
    turn::{Mood, Turn},
    world::{CREATOR, STRANGER, TRIGGER, World},
};
use anyhow::{Result, bail};
use deferred_choice_interfaces::{oracle::Architecture, race::Reach};
use deferred_choice_machine::{Caller, RaceState};
use std::rc::Rc;

/// Enough for each oracle's last question, and for the second wait of one that is left out.
const ROUNDS: u64 = 12;

pub fn check(world: &World, setup: &Setup, judge: &mut Judge) -> Result<()> {
    let is_sure = |event: &u8| {
        matches!(setup.kinds[usize::from(*event)], Kind::Timer(_))
            || world.facts.known[usize::from(*event)].occurred_at().is_some()
    };
    let occurs = setup.events().any(|(event, kind)| match kind {
        Kind::Group { need, .. } => kind.members().filter(is_sure).count() >= need.into(),
        _ => is_sure(&event) && !setup.is_member(event),
    });
    if !occurs {
        return Ok(());
    }
    let (counted, winning_time) = (judge.coverage, judge.winning_time(&world.facts));
    let mut ends = |how: &str, mood, round: fn(&mut World, &mut Turn) -> Result<()>| {
        let (mut world, dice) = (world.clone(), &mut Dice::default());
        let turn = &mut Turn { setup, dice, judge, mood };
        for _ in 0..ROUNDS {
            let state = &world.race.state;
            if state.course.status.is_finished() && (mood == Mood::Stuck || !state.has_more()) {
                return Ok(());
            }
            world.now = LAST.max(world.now + setup.timeout.map_or(1, |it| it.wait_ms));
            round(&mut world, turn)?;
        }
        bail!("the choice does not end {how}: {world:?}")
    };
    ends("once reports flow", Mood::Prompt, reports_flow)?;
    if setup.timeout.is_some() {
        ends("by its timeout on dead oracles", Mood::Stuck, queries_expire)?;
        ends("by its timeout on oracles that cannot be called", Mood::Stuck, calls_sink)?;
    } else if let Some(after) = winning_time {
        let stalled = |then| Mood::Stalled(Stall { after, then });
        ends(
            "though its sources stop only after the winner",
            stalled(Sequel::Stops),
            reports_flow,
        )?;
        ends(
            "though its sources pause only after the winner",
            stalled(Sequel::Resumes),
            reports_flow,
        )?;
    }
    // These courses lie past the last instant, so they are no part of the coverage.
    judge.coverage = counted;
    Ok(())
}

/// A stranger pays what it takes, and every provider answers.
fn reports_flow(world: &mut World, turn: &mut Turn) -> Result<()> {
    for architecture in [Architecture::OffchainHistory, Architecture::PubSub] {
        let queries = world.queries_of(turn.setup, architecture).into_iter();
        let served = queries.filter_map(|id| world.serve(turn, id));
        let deliveries: Vec<_> = served.collect();
        if !deliveries.is_empty() {
            world.deliver(turn, architecture, &deliveries, Reach::Everyone)?;
        }
    }
    // A trigger notices a query that was closed without a word when it is due to check on it.
    let checks = world.race.state.events.iter().filter_map(|event| event.link.query);
    let lost = checks.filter(|query| world.books.open.iter().all(|open| open.id != query.id));
    let checks_at = lost.fold(world.now, |now, query| now.max(query.check_at));
    if !turn.setup.is_refined() {
        world.now = checks_at;
    } else if checks_at > world.now {
        // Such a race is judged instant by instant, so the check is brought forward instead.
        let events = Rc::make_mut(&mut world.race).state.events.iter_mut();
        events.filter_map(|it| it.link.query.as_mut()).for_each(|it| it.check_at = world.now);
        world.stored = Rc::new(RaceState::from(&*world.race));
    }
    let caller = Caller { value: 3 * turn.setup.price, ..STRANGER };
    world.step(turn, caller, TRIGGER, Reach::Everyone).map(drop)
}

/// No provider answers, and a stranger has every query asked again.
fn queries_expire(world: &mut World, turn: &mut Turn) -> Result<()> {
    for query in world.books.open.clone() {
        world.books.expire(query.id);
    }
    world.step(turn, CREATOR, TRIGGER, Reach::Everyone).map(drop)
}

/// Every transaction that calls an asynchronous oracle fails.
fn calls_sink(world: &mut World, turn: &mut Turn) -> Result<()> {
    let on_chain = Kind::Condition(Architecture::OnchainHistory);
    for (event, kind) in turn.setup.events() {
        let scope = if kind == on_chain { Reach::Oracle(event) } else { Reach::Nobody };
        world.step(turn, STRANGER, TRIGGER, scope)?;
    }
    Ok(())
}

//! Even small races are too many to check in every combination of faults. This picks the races
//! that are checked, and a sample of them for the tests.

use crate::{
    setup::{Faults, KINDS, Kind, MAX_PLAIN_EVENTS, Setup, TIMEOUTS},
    timing::Timing,
};
use deferred_choice_interfaces::oracle::Architecture;

/// A prime, so that the slice does not meet the same fees and timeout each time.
const SLICE_STRIDE: usize = 29;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// An even sample of the races, each checked in full.
    Slice,
    /// Those with a group or a condition in time.
    Refined,
    Full,
}

impl Scope {
    pub(crate) fn setups(self) -> Vec<Setup> {
        let (mut lists, mut setups) = (vec![Vec::new()], Vec::new());
        for _ in 0..MAX_PLAIN_EVENTS {
            let longer = |list: &Vec<Kind>| KINDS.map(|kind| [&list[..], &[kind]].concat());
            lists = lists.iter().flat_map(longer).collect();
            setups.extend(lists.iter().flat_map(|kinds| Setup::all_with(kinds)));
        }
        setups.retain(|_| self != Self::Refined);
        setups.extend(timed_and_grouped());
        setups.into_iter().step_by(if self == Self::Slice { SLICE_STRIDE } else { 1 }).collect()
    }
}

fn conditions() -> impl Iterator<Item = Kind> {
    KINDS.into_iter().filter(|kind| kind.architecture().is_some())
}

/// One with delays and a preference, and one with losses and a fee for each timeout.
fn in_each_world(kinds: &[Kind]) -> Vec<Setup> {
    let delayed = Setup { preferences: 1, ..Setup::new(kinds, Faults::Delays) };
    let lossy =
        |timeout| Setup { price: 1, budget: 1, timeout, ..Setup::new(kinds, Faults::Losses) };
    let oracles = kinds.iter().filter_map(|kind| kind.architecture());
    let is_small = oracles.clone().count() <= 1 || oracles.clone().any(|it| !it.is_asynchronous());
    [delayed].into_iter().chain(TIMEOUTS.map(lossy).into_iter().filter(|_| is_small)).collect()
}

/// The races with a condition in time, or with a group.
fn timed_and_grouped() -> Vec<Setup> {
    let history = Kind::Condition(Architecture::OnchainHistory);
    let rivals = [Kind::Message, Kind::Timer(4), history];
    let mut setups = Vec::new();
    for (condition, rival) in conditions().flat_map(|it| rivals.map(|rival| (it, rival))) {
        for (timing, conditional_parity) in
            Timing::all().into_iter().flat_map(|it| [(it.clone(), 0), (it, 1)])
        {
            let mut worlds = in_each_world(&[condition, rival]);
            worlds.extend(
                (rival != history).then(|| Setup::new(&[rival, condition], Faults::Detours)),
            );
            let timed = |it| Setup { timing: Some(timing.clone()), conditional_parity, ..it };
            setups.extend(worlds.into_iter().map(timed));
        }
    }

    let members: Vec<_> = [Kind::Message, Kind::Timer(2)].into_iter().chain(conditions()).collect();
    for (position, &a) in members.iter().enumerate() {
        for (next, &b) in members.iter().enumerate().skip(position) {
            for (need, rival) in [1, 2].into_iter().flat_map(|need| rivals.map(|it| (need, it))) {
                let group = |first| Kind::Group { need, first, size: 2 };
                setups.push(Setup::new(&[rival, group(2), a, b], Faults::Delays));
                let worlds = in_each_world(&[group(1), a, b, rival]).into_iter();
                setups.extend(worlds.take(if rival == history { 1 } else { usize::MAX }));
            }
            for &c in
                members.iter().skip(next).filter(|_| a != Kind::Timer(2) && b != Kind::Timer(2))
            {
                let group = Kind::Group { need: 2, first: 1, size: 3 };
                for rival in [Kind::Message, Kind::Timer(3)] {
                    setups.push(Setup::new(&[group, a, b, c, rival], Faults::Delays));
                }
            }
        }
    }
    setups
}

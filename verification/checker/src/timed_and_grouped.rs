//! The races with a group or a condition in time that are checked.

use crate::setup::{FIRST, Faults, KINDS, Kind, Setup, TIMEOUTS};
use deferred_choice_interfaces::{
    Condition, Lasting, Timestamp, Value,
    oracle::Architecture,
    race::{Options, Start},
};

/// A condition `x >= 1` in time. Its reset is `x <= -1`.
#[derive(Clone, Debug)]
pub struct Timing {
    pub start: Timestamp,
    pub lasting: Option<Lasting>,
}

impl Timing {
    fn all() -> [Self; 5] {
        let on_end = |duration_ms, reset| Some(Lasting::For { duration_ms, reset });
        [
            (FIRST + 2, None),
            (FIRST, on_end(2, None)),
            (FIRST + 1, on_end(1, None)),
            (FIRST, on_end(3, Some(Condition::at_most(-1)))),
            (FIRST, Some(Lasting::Total { duration_ms: 2 })),
        ]
        .map(|(start, lasting)| Self { start, lasting })
    }

    pub fn options(&self) -> Options {
        let start = if self.start == FIRST { Start::Activation } else { Start::At(self.start) };
        Options::new(start, self.lasting.clone(), None)
    }

    pub fn has_reset(&self) -> bool {
        self.lasting.as_ref().is_some_and(|lasting| lasting.reset().is_some())
    }

    /// The values that differ for it.
    pub fn values(&self) -> &'static [Value] {
        if self.has_reset() { &[0, 1, -1] } else { &[0, 1] }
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

pub fn setups() -> Vec<Setup> {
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

//! The rules, and who leads a race without groups. [`Field`](crate::Field) judges any race.

use crate::{Evidence, Timestamp};
use scale::{Decode, Encode};

/// An event's position in its choice, from 0.
pub type EventIndex = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Rule {
    /// The event that occurred first wins.
    TransactionDriven,
    /// The paper's baseline: all events that have occurred count as tied.
    Continual,
}

/// A wish for `event` to win a tie. It does not reach a tie later than `stated_at`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Preference {
    pub event: EventIndex,
    pub stated_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    pub event: EventIndex,
    pub occurred_at: Timestamp,
}

/// A race in which at least one event has occurred.
#[derive(Clone, Copy, Debug)]
pub struct Standing<'a> {
    rule: Rule,
    evidence: &'a [Evidence],
    preferences: &'a [Preference],
    pub candidate: Candidate,
}

impl Rule {
    /// Judges a race, if any event has occurred. Earlier preferences come first.
    pub fn judge<'a>(
        self,
        evidence: &'a [Evidence],
        preferences: &'a [Preference],
    ) -> Option<Standing<'a>> {
        let candidate = (0..=EventIndex::MAX)
            .zip(evidence)
            .filter_map(|(event, known)| {
                Some(Candidate { event, occurred_at: known.occurred_at()? })
            })
            .min_by_key(|candidate| self.place(*candidate, preferences))?;
        Some(Standing { rule: self, evidence, preferences, candidate })
    }

    /// Orders occurrences: by time, then by preference, then by index.
    fn place(self, occurrence: Candidate, preferences: &[Preference]) -> (Timestamp, usize, u8) {
        let time = match self {
            Self::TransactionDriven => occurrence.occurred_at,
            Self::Continual => 0,
        };
        let preferred = preferences
            .iter()
            .position(|wish| wish.event == occurrence.event && wish.stated_at >= time);
        (time, preferred.unwrap_or(usize::MAX), occurrence.event)
    }
}

impl Standing<'_> {
    /// The watermark that `event` has yet to reach, if it could still beat the candidate.
    pub fn needs(&self, event: EventIndex) -> Option<Timestamp> {
        let watermark = self.evidence.get(usize::from(event))?.watermark()?;
        let at = self.candidate.occurred_at;
        let place = |event| self.rule.place(Candidate { event, occurred_at: at }, self.preferences);
        let needed = match self.rule {
            _ if place(event) < place(self.candidate.event) => at,
            Rule::TransactionDriven => at.saturating_sub(1),
            Rule::Continual => return None,
        };
        (watermark < needed).then_some(needed)
    }

    /// The events that could still beat the candidate, each with the watermark it needs.
    pub fn blockers(&self) -> impl Iterator<Item = (EventIndex, Timestamp)> + '_ {
        (0..=EventIndex::MAX)
            .take(self.evidence.len())
            .filter_map(|event| Some((event, self.needs(event)?)))
    }

    pub fn is_won(&self) -> bool {
        self.blockers().next().is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::{Evidence::*, Rule::*, *};

    /// The candidate and its blockers.
    fn judge(rule: Rule, evidence: &[Evidence], wishes: &[(u8, u64)]) -> (u8, Vec<(u8, u64)>) {
        let wishes: Vec<_> =
            wishes.iter().map(|&(event, stated_at)| Preference { event, stated_at }).collect();
        let standing = rule.judge(evidence, &wishes).expect("an event occurred");
        (standing.candidate.event, standing.blockers().collect())
    }

    #[test]
    fn nothing_leads_before_an_event_occurs() {
        assert!(TransactionDriven.judge(&[NotThrough(9)], &[]).is_none());
    }

    #[test]
    fn the_earliest_wins_over_any_preference() {
        assert_eq!(judge(TransactionDriven, &[Occurred(8), Occurred(6)], &[(0, 9)]), (1, vec![]));
    }

    #[test]
    fn a_rival_must_be_known_through_the_tie_only_if_it_would_win_it() {
        let evidence = [NotThrough(4), Occurred(6), NotThrough(4), NotThrough(5)];
        assert_eq!(judge(TransactionDriven, &evidence, &[]), (1, vec![(0, 6), (2, 5)]));
        assert_eq!(judge(TransactionDriven, &evidence, &[(1, 6)]), (1, vec![(0, 5), (2, 5)]));
        assert_eq!(judge(TransactionDriven, &evidence, &[(3, 6)]).1, [(0, 6), (2, 5), (3, 6)]);
    }

    #[test]
    fn a_tie_goes_to_the_first_preference_that_reaches_it_else_the_lowest_index() {
        let tied = [Occurred(6); 3];
        assert_eq!(judge(TransactionDriven, &tied, &[]).0, 0);
        assert_eq!(judge(TransactionDriven, &tied, &[(2, 6), (1, 6)]).0, 2);
        assert_eq!(judge(TransactionDriven, &tied, &[(2, 5), (1, 7)]).0, 1);
    }

    #[test]
    fn the_continual_rule_ignores_who_was_first() {
        let evidence = [NotThrough(2), Occurred(8), Occurred(6), NotThrough(2)];
        assert_eq!(judge(Continual, &evidence, &[]), (1, vec![(0, 8)]));
        assert_eq!(judge(Continual, &evidence, &[(2, 9)]), (2, vec![]));
    }
}

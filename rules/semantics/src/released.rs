//! Programs were written against these names, so they stay. No contract links them, and new code
//! uses [`Field`](crate::Field), which also knows groups.

use crate::{Candidate, EventIndex, EventSet, Evidence, Preference, Rule, Timestamp};

/// A race in which at least one event has occurred.
#[derive(Clone, Copy, Debug)]
pub struct Standing<'a> {
    rule: Rule,
    evidence: &'a [Evidence],
    preferences: &'a [Preference],
    pub candidate: Candidate,
}

#[cfg_attr(not(api_check), doc(hidden))]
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

#[cfg_attr(not(api_check), doc(hidden))]
impl EventSet {
    /// As [`union`](Self::union).
    pub fn and(self, other: Self) -> Self {
        self.union(other)
    }
}

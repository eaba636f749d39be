//! Whose evidence could change the outcome. Nothing here changes the state.

use crate::Wake;
use deferred_choice_interfaces::{oracle::Architecture, EventIndex, Evidence, Group, Timestamp};

/// An on-chain history is read once it is this far behind, before it prunes what a group may need.
const CATCH_UP_MS: u64 = 3_600_000;

impl Wake {
    /// The watermark that `event` must reach before the candidate has won.
    pub(crate) fn need(&self, event: EventIndex) -> Option<Timestamp> {
        self.outlook.as_ref()?.needs(event)
    }

    /// Whether there is a candidate, and `event` cannot beat it.
    pub(crate) fn is_beaten(&self, event: EventIndex) -> bool {
        self.race.state.course.has_candidate && self.need(event).is_none()
    }

    fn any_group_of(&self, member: EventIndex, test: &dyn Fn(&Group) -> bool) -> bool {
        self.race.groups().iter().any(|group| group.members.has(member) && test(group))
    }

    /// Whether a [beaten](Self::is_beaten) member will never be needed again. One of the
    /// candidate's own can be, when a rival turns up before the group's time.
    pub(crate) fn is_dismissed(&self, member: EventIndex) -> bool {
        let Some(candidate) = self.outlook.map(|it| it.candidate) else { return false };
        let may_count = || match self.race.evidence(member, self.now) {
            Evidence::NotThrough(at) => at < candidate.occurred_at,
            Evidence::Occurred(_) => false,
        };
        self.race.members().has(member)
            && !(self.any_group_of(member, &|it| it.event == candidate.event) && may_count())
    }

    fn known(&self, event: EventIndex) -> Option<Evidence> {
        Some(self.event(event)?.evidence_in(self.race.state.window(self.now)))
    }

    /// Whether a look at `event` could turn up a candidate. It cannot if too many of its group's
    /// members are known not to have occurred.
    pub(crate) fn is_worth_a_look(&self, event: EventIndex, architecture: Architecture) -> bool {
        let may_have_occurred = |member| {
            // A history on the chain clock has said all that it can when it is 1 ms behind.
            let present = self.now.saturating_sub(self.called.has(member).into());
            self.known(member).and_then(Evidence::watermark).is_none_or(|at| at < present)
        };
        let lags = || {
            let watermark = self.known(event).and_then(Evidence::watermark);
            watermark.is_some_and(|at| at.saturating_add(CATCH_UP_MS) <= self.now)
        };
        // A baseline has no past, so it must not miss a look.
        !self.race.members().has(event)
            || !architecture.is_exact()
            || self.any_group_of(event, &|group| group.has_enough(&may_have_occurred))
            || (architecture == Architecture::OnchainHistory && lags())
    }

    /// Whether the further pages of a member's history could turn up a candidate. If not they can
    /// wait, or one liar could keep every keeper busy.
    pub(crate) fn are_pages_promising(&self, member: EventIndex) -> bool {
        let has_news = |member| {
            self.link(member).more || self.known(member).and_then(Evidence::occurred_at).is_some()
        };
        self.any_group_of(member, &|group| group.has_enough(&has_news))
    }
}

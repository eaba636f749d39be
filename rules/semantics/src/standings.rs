//! An event that is known to have occurred has not won while another may have come first. The
//! standings say who leads a race, and whose evidence it still needs.
//!
//! A group has occurred by the `need`-th earliest occurrence of its members, and not before the
//! `need`-th earliest time that their evidence allows. Any other event is a group of itself.

use crate::{Candidate, EventIndex, EventSet, Evidence, Preference, Rule, Timestamp};
use scale::{Decode, Encode};

/// `event` occurs once `need` of `members` have each occurred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Group {
    pub event: EventIndex,
    pub need: u8,
    pub members: EventSet,
}

/// All that a race is judged by.
#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub rule: Rule,
    /// By event. A group's own entry is not read.
    pub evidence: &'a [Evidence],
    /// In the order stated. One that names a member is that message's place in its block.
    pub preferences: &'a [Preference],
    pub groups: &'a [Group],
    pub messages: EventSet,
}

/// Who leads a race, and what must still be known before it has won.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outlook {
    /// A group's time is that by which it has surely occurred.
    pub candidate: Candidate,
    /// The events whose evidence could let a rival win a tie.
    through_tie: EventSet,
    /// Those that could let one come first.
    before_tie: EventSet,
    /// The candidate's members that could show that it came before the rivals' evidence ends.
    helpers: EventSet,
    help_through: Timestamp,
}

/// What is assumed of all that the evidence leaves open.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Assume {
    /// It never occurs.
    Never,
    /// It occurs just after its watermark.
    AtOnce,
}

/// Orders occurrences: by time, then by preference, then by index.
type Place = (Timestamp, usize, EventIndex);

impl Group {
    /// Every event that is in one of `groups`.
    pub fn all_members(groups: &[Self]) -> EventSet {
        groups.iter().fold(EventSet::default(), |all, group| all.union(group.members))
    }

    /// Whether enough of its members pass `test`.
    pub fn has_enough(&self, test: &dyn Fn(EventIndex) -> bool) -> bool {
        self.members.that(test).len() >= self.need
    }
}

impl Field<'_> {
    fn group(&self, event: EventIndex) -> Group {
        let group = self.groups.iter().find(|group| group.event == event).copied();
        group.unwrap_or(Group { event, need: 1, members: EventSet::only(event) })
    }

    fn time(&self, member: EventIndex, assume: Assume) -> Option<Timestamp> {
        match *self.evidence.get(usize::from(member))? {
            Evidence::Occurred(at) => Some(at),
            Evidence::NotThrough(at) => at.checked_add(1).filter(|_| assume == Assume::AtOnce),
        }
    }

    fn occurs_by(&self, member: EventIndex, by: Timestamp, assume: Assume) -> bool {
        self.time(member, assume).is_some_and(|at| at <= by)
    }

    fn completes_at(&self, group: Group, assume: Assume) -> Option<Timestamp> {
        let times = group.members.iter().filter_map(|member| self.time(member, assume));
        times.filter(|by| group.has_enough(&|member| self.occurs_by(member, *by, assume))).min()
    }

    /// What is known of `event`. A group that has occurred may have done so earlier.
    pub fn evidence_of(&self, event: EventIndex) -> Evidence {
        let group = self.group(event);
        let earliest = || self.completes_at(group, Assume::AtOnce).unwrap_or(Timestamp::MAX);
        self.completes_at(group, Assume::Never)
            .map_or_else(|| Evidence::NotThrough(earliest().saturating_sub(1)), Evidence::Occurred)
    }

    /// The place of `group`, if it occurs at `at`.
    fn place(&self, group: Group, at: Timestamp, assume: Assume) -> Place {
        let time = if self.rule == Rule::Continual { 0 } else { at };
        // The messages of that millisecond join in their order, and the one that completes it prefers it.
        let joined = |member| {
            self.occurs_by(member, at.saturating_sub(self.messages.has(member).into()), assume)
        };
        let mut count = group.members.that(&joined).len();
        let preferred = self.preferences.iter().position(|wish| {
            if wish.event == group.event {
                return wish.stated_at >= time;
            }
            let joins = group.members.has(wish.event) && wish.stated_at == at;
            count = count.saturating_add(joins.into());
            joins && count >= group.need
        });
        (time, preferred.unwrap_or(usize::MAX), group.event)
    }

    /// The members whose evidence could still let `group` occur by `by`.
    fn open_members(&self, group: Group, by: Timestamp) -> EventSet {
        let has_occurred = |member| self.time(member, Assume::Never).is_some();
        let may_count = |member| {
            self.occurs_by(member, by, Assume::AtOnce)
                || (self.rule == Rule::Continual && has_occurred(member))
        };
        let is_possible = group.has_enough(&may_count);
        group.members.that(&|member| is_possible && may_count(member) && !has_occurred(member))
    }

    /// Judges the race, if any event that can win has occurred.
    pub fn outlook(&self) -> Option<Outlook> {
        self.evidence.iter().find_map(|known| known.occurred_at())?;
        let events: EventSet = (0..=EventIndex::MAX).take(self.evidence.len()).collect();
        let contenders = events.without(Group::all_members(self.groups));
        let mut best: Option<(Place, Group, Timestamp)> = None;
        for group in contenders.iter().map(|event| self.group(event)) {
            let Some(at) = self.completes_at(group, Assume::Never) else { continue };
            let place = self.place(group, at, Assume::Never);
            if best.is_none_or(|(best, ..)| place < best) {
                best = Some((place, group, at));
            }
        }
        let (place, leader, at) = best?;

        let (mut through_tie, mut before_tie) = (EventSet::default(), EventSet::default());
        let mut help_through = at;
        for rival in contenders.without(EventSet::only(leader.event)).iter() {
            let rival = self.group(rival);
            let (needed, by) = match self.rule {
                _ if self.place(rival, at, Assume::AtOnce) < place => (&mut through_tie, at),
                Rule::TransactionDriven => (&mut before_tie, at.saturating_sub(1)),
                Rule::Continual => continue,
            };
            let open = self.open_members(rival, by);
            *needed = needed.union(open);
            if !open.is_empty() && leader.members.len() > 1 {
                help_through = help_through.min(self.last_time_ahead(leader, rival));
            }
        }
        let may_help =
            self.rule == Rule::TransactionDriven && !through_tie.union(before_tie).is_empty();
        let helpers = self.open_members(leader, help_through).that(&|_| may_help);
        let candidate = Candidate { event: leader.event, occurred_at: at };
        Some(Outlook { candidate, through_tie, before_tie, helpers, help_through })
    }

    /// The latest time at which `leader` could beat `rival` with no more evidence on that.
    fn last_time_ahead(&self, leader: Group, rival: Group) -> Timestamp {
        let at = self.completes_at(rival, Assume::AtOnce).unwrap_or(Timestamp::MAX);
        let place = |group| self.place(group, at, Assume::AtOnce);
        at.saturating_sub((place(rival) < place(leader)).into())
    }
}

impl Outlook {
    /// The time through which `event` must be known, if its evidence could change the outcome.
    pub fn needs(&self, event: EventIndex) -> Option<Timestamp> {
        let at = self.candidate.occurred_at;
        if self.through_tie.has(event) {
            Some(at)
        } else if self.before_tie.has(event) {
            Some(at.saturating_sub(1))
        } else {
            self.helpers.has(event).then_some(self.help_through)
        }
    }

    /// The events whose evidence could change the outcome.
    pub fn needed(&self) -> EventSet {
        self.through_tie.union(self.before_tie).union(self.helpers)
    }

    pub fn is_won(&self) -> bool {
        self.needed().is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::{Evidence::*, Rule::*, *};

    type EventAt = (u8, u64);

    /// The leader of a race without groups, and the watermarks that it waits for.
    fn ungrouped(rule: Rule, evidence: &[Evidence], wishes: &[(u8, u64)]) -> (u8, Vec<(u8, u64)>) {
        let wishes: Vec<_> =
            wishes.iter().map(|&(event, stated_at)| Preference { event, stated_at }).collect();
        let leader = leader(rule, evidence, &wishes).expect("an event occurred");
        let needs = leader.needed().iter().filter_map(|event| Some((event, leader.needs(event)?)));
        (leader.candidate.event, needs.collect())
    }

    fn leader(rule: Rule, evidence: &[Evidence], preferences: &[Preference]) -> Option<Outlook> {
        Field { rule, evidence, preferences, groups: &[], messages: EventSet::default() }.outlook()
    }

    #[test]
    fn nothing_leads_before_an_event_occurs() {
        assert!(leader(TransactionDriven, &[NotThrough(9)], &[]).is_none());
    }

    #[test]
    fn the_earliest_wins_over_any_preference() {
        assert_eq!(
            ungrouped(TransactionDriven, &[Occurred(8), Occurred(6)], &[(0, 9)]),
            (1, vec![])
        );
    }

    #[test]
    fn a_rival_must_be_known_through_the_tie_only_if_it_would_win_it() {
        let evidence = [NotThrough(4), Occurred(6), NotThrough(4), NotThrough(5)];
        assert_eq!(ungrouped(TransactionDriven, &evidence, &[]), (1, vec![(0, 6), (2, 5)]));
        assert_eq!(ungrouped(TransactionDriven, &evidence, &[(1, 6)]), (1, vec![(0, 5), (2, 5)]));
        assert_eq!(ungrouped(TransactionDriven, &evidence, &[(3, 6)]).1, [(0, 6), (2, 5), (3, 6)]);
    }

    #[test]
    fn a_tie_goes_to_the_first_preference_that_reaches_it_else_the_lowest_index() {
        let tied = [Occurred(6); 3];
        assert_eq!(ungrouped(TransactionDriven, &tied, &[]).0, 0);
        assert_eq!(ungrouped(TransactionDriven, &tied, &[(2, 6), (1, 6)]).0, 2);
        assert_eq!(ungrouped(TransactionDriven, &tied, &[(2, 5), (1, 7)]).0, 1);
    }

    #[test]
    fn the_continual_rule_ignores_who_was_first() {
        let evidence = [NotThrough(2), Occurred(8), Occurred(6), NotThrough(2)];
        assert_eq!(ungrouped(Continual, &evidence, &[]), (1, vec![(0, 8)]));
        assert_eq!(ungrouped(Continual, &evidence, &[(2, 9)]), (2, vec![]));
    }

    /// Event 0 is two of events 1 to 3, and 4 is its rival. Returns the candidate and the needs.
    fn judge(
        known: [Evidence; 4],
        messages: &[u8],
        wishes: &[(u8, u64)],
    ) -> Option<(EventAt, Vec<EventAt>)> {
        let wishes: Vec<_> =
            wishes.iter().map(|&(event, stated_at)| Preference { event, stated_at }).collect();
        let outlook = Field {
            rule: TransactionDriven,
            evidence: &[&[NotThrough(0)], &known[..]].concat(),
            preferences: &wishes,
            groups: &[Group { event: 0, need: 2, members: (1..=3).collect() }],
            messages: messages.iter().copied().collect(),
        }
        .outlook()?;
        let needs = (0..5).filter_map(|event| Some((event, outlook.needs(event)?))).collect();
        Some(((outlook.candidate.event, outlook.candidate.occurred_at), needs))
    }

    fn plain(known: [Evidence; 4]) -> Option<(EventAt, Vec<EventAt>)> {
        judge(known, &[], &[])
    }

    #[test]
    fn a_member_cannot_win_by_itself() {
        assert_eq!(plain([Occurred(1), NotThrough(9), NotThrough(9), NotThrough(9)]), None);
        let outvoted = plain([Occurred(1), NotThrough(9), NotThrough(9), Occurred(8)]);
        assert_eq!(outvoted, Some(((4, 8), vec![])));
    }

    #[test]
    fn a_silent_member_matters_only_if_a_rival_falls_between_the_others() {
        let with_rival = |at| plain([Occurred(3), Occurred(6), NotThrough(0), Occurred(at)]);
        assert_eq!(with_rival(2), Some(((4, 2), vec![])));
        assert_eq!(with_rival(5), Some(((4, 5), vec![(3, 5)])));
        assert_eq!(with_rival(7), Some(((0, 6), vec![])));
    }

    #[test]
    fn the_candidates_own_member_is_needed_only_if_it_could_spare_the_wait_for_a_rival() {
        let with_rival = |at| plain([Occurred(3), Occurred(8), NotThrough(0), NotThrough(at)]);
        assert_eq!(with_rival(1), Some(((0, 8), vec![(4, 7)])));
        assert_eq!(with_rival(4), Some(((0, 8), vec![(3, 5), (4, 7)])));
        assert_eq!(with_rival(7), Some(((0, 8), vec![])));
    }

    #[test]
    fn only_the_message_that_completes_a_group_prefers_it() {
        let block = [(1, 5), (4, 5), (2, 5)];
        let with_third =
            |known| judge([Occurred(5), Occurred(5), known, Occurred(5)], &[1, 2, 4], &block);
        assert_eq!(with_third(Occurred(2)), Some(((0, 5), vec![])));
        assert_eq!(with_third(NotThrough(5)), Some(((4, 5), vec![])));
        assert_eq!(with_third(NotThrough(0)), Some(((4, 5), vec![(3, 5)])));
    }

    #[test]
    fn without_groups_it_is_the_plain_rule() {
        let each = (1..4).flat_map(|at| [Occurred(at), NotThrough(at - 1)]);
        let each: Vec<_> = each.collect();
        let wishes =
            (0..3).flat_map(|event| (1..4).map(move |stated_at| Preference { event, stated_at }));
        let lists: Vec<_> =
            wishes.clone().flat_map(|a| wishes.clone().map(move |b| [a, b])).collect();
        for number in 0..each.len().pow(3) {
            let evidence = [1, 6, 36].map(|unit| each[number / unit % 6]);
            for (rule, preferences) in
                lists.iter().flat_map(|it| [(TransactionDriven, it), (Continual, it)])
            {
                let messages = EventSet::only(1);
                let field = Field { rule, evidence: &evidence, preferences, groups: &[], messages };
                assert_eq!(
                    field
                        .outlook()
                        .map(|it| (it.candidate, [0, 1, 2].map(|event| it.needs(event)))),
                    (rule.judge(&evidence, preferences))
                        .map(|it| (it.candidate, [0, 1, 2].map(|event| it.needs(event)))),
                );
            }
        }
    }
}

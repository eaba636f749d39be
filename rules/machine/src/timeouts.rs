//! A race must not wait for ever on a dead oracle, and must not give up on one that is answering.
//!
//! The wait begins when the race has a leader, and starts afresh whenever an oracle that matters
//! brings evidence or gets a new question. Once the wait has run out, triggers try each such
//! oracle, and the race gives up when they have found all of them silent.

use deferred_choice_interfaces::{
    choice::Timeout,
    race::{MEMBER_PAGES, MEMBER_PAGE_WAIT_MS, MEMBER_WAITS},
    series::EXTENDED_WAITS,
    EventIndex, EventSet, Timestamp, MAX_SAMPLES,
};
use scale::{Decode, Encode};

/// A full page has this many samples, each with a millisecond of its own.
const LEAST_PAGE_MS: u64 = MAX_SAMPLES as u64;

/// The timeout of one race.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct Timeouts {
    /// Without any, the race waits for ever.
    pub terms: Option<Timeout>,
    /// When the present wait began. `None` until the race has a leader.
    pub waiting_since: Option<Timestamp>,
    /// The conditions whose oracle a trigger has tried in vain since that wait ran out.
    pub silent: EventSet,
    /// Without this limit, an oracle that keeps answering keeps the race open.
    pub extensions: Option<Extensions>,
}

/// The waits in which the oracles may still start the timeout afresh. Each begins with such a
/// restart, so time in which nobody asks them uses up none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct Extensions {
    left: u8,
    /// When the one that began last is over.
    until: Timestamp,
}

/// What the timeout knows of one condition's oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct Liveness {
    pub unanswered: Unanswered,
    /// When a trigger after the deadline left it out, if none has reached it since.
    pub skipped_at: Option<Timestamp>,
    /// How many pages it has sent as a member, after its waits were over.
    pub late_pages: u16,
}

/// For how long an asynchronous oracle has been asked in vain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) enum Unanswered {
    /// It has had no question since its last evidence.
    #[default]
    Nothing,
    Since(Timestamp),
    /// It was asked once more after a whole wait. Asking again buys it no more time.
    TooLong,
}

/// Whether an oracle's evidence restarts the wait without limit.
#[derive(Clone, Copy)]
pub(crate) enum Restarts {
    Always,
    /// It is a group's member, which could block its group by moving a little in each wait.
    AsMember {
        led_since: Timestamp,
        advanced_ms: u64,
    },
}

impl Timeouts {
    pub fn new(terms: Option<Timeout>) -> Self {
        Self { terms, waiting_since: None, silent: EventSet::default(), extensions: None }
    }

    pub fn limit_extensions(&mut self) {
        self.extensions = Some(Extensions { left: EXTENDED_WAITS, until: 0 });
    }

    /// Whether the race gives up at the deadline, whatever its oracles are doing by then.
    pub fn is_in_last_wait(&self) -> bool {
        self.extensions.is_some_and(|it| it.left == 0)
    }

    /// Starts the wait afresh from `since` for an oracle, unless the extensions are used up.
    fn extend(&mut self, oracle: &mut Liveness, since: Timestamp, now: Timestamp) {
        let until = self.wait_after(now).unwrap_or(now);
        if let Some(extensions) = self.extensions.as_mut().filter(|it| it.until <= now) {
            let Some(left) = extensions.left.checked_sub(1) else { return };
            *extensions = Extensions { left, until };
        }
        oracle.skipped_at = None;
        self.start_wait(since);
    }

    /// When the present wait runs out, if there is one.
    pub fn deadline(&self) -> Option<Timestamp> {
        self.wait_after(self.waiting_since?)
    }

    fn wait_after(&self, since: Timestamp) -> Option<Timestamp> {
        Some(since.saturating_add(self.terms?.wait_ms))
    }

    fn has_waited(&self, since: Timestamp, now: Timestamp) -> bool {
        self.wait_after(since).is_some_and(|end| end <= now)
    }

    pub fn has_run_out(&self, now: Timestamp) -> bool {
        self.deadline().is_some_and(|deadline| deadline <= now)
    }

    pub fn start_wait(&mut self, since: Timestamp) {
        (self.waiting_since, self.silent) = (Some(since), EventSet::default());
    }

    /// Notes that an oracle which the race waits for has brought evidence.
    pub fn note_evidence(&mut self, oracle: &mut Liveness, restarts: Restarts, now: Timestamp) {
        let Some(Timeout { wait_ms, .. }) = self.terms else { return };
        match restarts {
            Restarts::AsMember { led_since, advanced_ms }
                if led_since.saturating_add(wait_ms.saturating_mul(MEMBER_WAITS)) <= now =>
            {
                // An honest member with a long backlog sends full pages, one soon after the other.
                if advanced_ms >= LEAST_PAGE_MS && oracle.late_pages < MEMBER_PAGES {
                    oracle.late_pages = oracle.late_pages.saturating_add(1);
                    let since = now.saturating_sub(wait_ms.saturating_sub(MEMBER_PAGE_WAIT_MS));
                    self.extend(oracle, since.max(self.waiting_since.unwrap_or(0)), now);
                }
            }
            Restarts::Always | Restarts::AsMember { .. } => {
                oracle.unanswered = Unanswered::Nothing;
                self.extend(oracle, now, now);
            }
        }
    }

    /// Notes that an oracle has taken a question that it did not have.
    ///
    /// It gets a whole wait to answer. But anyone can expire a dead oracle's query and have it
    /// asked again, so that ends with the first question after a whole wait without evidence.
    pub fn note_question(&mut self, oracle: &mut Liveness, now: Timestamp) {
        if self.deadline().is_none() {
            return;
        }
        oracle.unanswered = match oracle.unanswered {
            Unanswered::Nothing => Unanswered::Since(now),
            Unanswered::Since(first) if self.has_waited(first, now) => Unanswered::TooLong,
            Unanswered::Since(first) => Unanswered::Since(first),
            Unanswered::TooLong => return,
        };
        self.extend(oracle, now, now);
    }

    /// Notes that a trigger after the deadline has done all that it can for an oracle, in vain.
    pub fn note_silence(&mut self, event: EventIndex, oracle: &mut Liveness) {
        oracle.skipped_at = None;
        self.silent.add(event);
    }

    /// Notes that a trigger after the deadline left out an asynchronous oracle that was due a call.
    ///
    /// The oracle may fail every transaction that calls it, and those leave no trace. So it is
    /// silent once a second wait has passed in which no trigger reached it.
    pub fn note_skip(&mut self, event: EventIndex, oracle: &mut Liveness, now: Timestamp) {
        if !self.silent.has(event) && self.has_waited(*oracle.skipped_at.get_or_insert(now), now) {
            self.note_silence(event, oracle);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use deferred_choice_interfaces::choice::Fallback;

    const HOUR: u64 = 3_600_000;

    /// A wait of an hour that began at 0.
    fn waiting() -> (Timeouts, Liveness) {
        let mut timeouts = Timeouts::new(Some(Timeout { wait_ms: HOUR, then: Fallback::Abort }));
        timeouts.start_wait(0);
        (timeouts, Liveness::default())
    }

    fn member(advanced_ms: u64) -> Restarts {
        Restarts::AsMember { led_since: 0, advanced_ms }
    }

    #[test]
    fn evidence_starts_a_whole_wait_and_clears_every_silence() {
        let (mut timeouts, mut oracle) = waiting();
        timeouts.note_silence(3, &mut Liveness::default());
        timeouts.note_evidence(&mut oracle, Restarts::Always, 9 * HOUR);
        assert_eq!((timeouts.deadline(), timeouts.silent), (Some(10 * HOUR), EventSet::default()));
    }

    #[test]
    fn a_members_small_steps_count_for_four_waits_only() {
        let (mut timeouts, mut oracle) = waiting();
        for now in [4 * HOUR - 1, 4 * HOUR, 5 * HOUR] {
            timeouts.note_evidence(&mut oracle, member(LEAST_PAGE_MS - 1), now);
            assert_eq!(timeouts.deadline(), Some(5 * HOUR - 1));
        }
    }

    #[test]
    fn after_those_each_full_page_buys_a_short_wait_until_the_pages_are_used_up() {
        let (mut timeouts, mut oracle) = waiting();
        let last_counted = 9 * HOUR + u64::from(MEMBER_PAGES);
        for now in 9 * HOUR + 1..last_counted + 50 {
            timeouts.note_evidence(&mut oracle, member(LEAST_PAGE_MS), now);
            assert_eq!(timeouts.deadline(), Some(now.min(last_counted) + MEMBER_PAGE_WAIT_MS));
        }
    }

    #[test]
    fn a_page_never_shortens_the_wait() {
        let (mut timeouts, mut oracle) = waiting();
        timeouts.start_wait(5 * HOUR);
        timeouts.note_evidence(&mut oracle, member(LEAST_PAGE_MS), 5 * HOUR + 1);
        assert_eq!(timeouts.deadline(), Some(6 * HOUR));
    }

    #[test]
    fn questions_restart_the_wait_until_the_first_after_a_whole_wait_in_vain() {
        let (mut timeouts, mut oracle) = waiting();
        let deadlines = [10, HOUR, HOUR + 10, HOUR + 20].map(|now| {
            timeouts.note_question(&mut oracle, now);
            timeouts.deadline().map(|deadline| deadline - HOUR)
        });
        assert_eq!(deadlines, [10, HOUR, HOUR + 10, HOUR + 10].map(Some));
    }

    #[test]
    fn an_oracle_that_is_left_out_is_silent_only_after_a_second_wait() {
        let (mut timeouts, mut oracle) = waiting();
        let is_silent = [HOUR, 2 * HOUR - 1, 2 * HOUR].map(|now| {
            timeouts.note_skip(0, &mut oracle, now);
            timeouts.silent.has(0)
        });
        assert_eq!(is_silent, [false, false, true]);
    }
}

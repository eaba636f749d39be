//! When an oracle counts as silent.
//!
//! The wait starts afresh whenever an oracle that matters brings evidence or is asked. After its
//! deadline each such oracle gets a hearing, and the choice gives up once all are found silent.

use crate::{wake::Cause, Wake};
use deferred_choice_interfaces::{
    race::{Asked, Hearing, MEMBER_WAITS},
    EventIndex, Timestamp,
};

impl Wake {
    fn has_waited_since(&self, since: Timestamp) -> bool {
        let timeout = self.race.state.timeout;
        timeout.is_some_and(|timeout| since.saturating_add(timeout.wait_ms) <= self.now)
    }

    /// Whether this wake-up may find an oracle silent. Reports never do: their provider picks
    /// the moment, and another oracle's may be next in the block.
    pub(crate) fn is_overdue(&self) -> bool {
        let since = self.race.state.course.waiting_since;
        self.cause == Cause::Step && since.is_some_and(|since| self.has_waited_since(since))
    }

    /// Whether a timeout is running.
    fn is_waiting(&self) -> bool {
        self.race.state.timeout.is_some() && self.race.state.course.has_candidate
    }

    fn restart_wait(&mut self) {
        self.race.state.course.waiting_since = Some(self.now);
        for event in self.indices() {
            if self.race.dealing(event).hearing == Hearing::Silent {
                self.set_hearing(event, Hearing::Pending);
            }
        }
    }

    fn set_hearing(&mut self, event: EventIndex, hearing: Hearing) {
        self.edit_dealing(event, &|dealing| dealing.hearing = hearing);
    }

    /// Whether new evidence on `event` would show that the wait is not in vain.
    pub(crate) fn is_awaited(&self, event: EventIndex) -> bool {
        self.is_waiting() && self.need(event).is_some()
    }

    /// Or one member could block its group for ever, by moving its watermark a little in each wait.
    fn has_had_its_waits(&self, member: EventIndex) -> bool {
        let wait_ms = self.race.state.timeout.map_or(0, |timeout| timeout.wait_ms);
        let led_since = self.race.refinements().map_or(0, |it| it.led_since);
        let ends_at = led_since.saturating_add(wait_ms.saturating_mul(MEMBER_WAITS));
        self.race.members().has(member) && ends_at <= self.now
    }

    /// Notes that an [awaited](Self::is_awaited) oracle brought evidence.
    pub(crate) fn note_evidence(&mut self, event: EventIndex) {
        let may_count_again = || self.need(event).is_some() || !self.is_dismissed(event);
        if self.has_had_its_waits(event) && may_count_again() {
            return;
        }
        self.edit_dealing(event, &|it| (it.asked, it.hearing) = (Asked::NotYet, Hearing::Pending));
        self.restart_wait();
    }

    /// Notes that an oracle has taken a question that it did not have.
    ///
    /// It gets a whole wait for it. But anyone can expire a dead oracle's query and have it asked
    /// again, so that ends with the first question after a whole wait without evidence.
    pub(crate) fn note_question(&mut self, event: EventIndex) {
        if !self.is_waiting() {
            return;
        }
        let asked = match self.race.dealing(event).asked {
            Asked::NotYet => Asked::Since(self.now),
            Asked::Since(first) if !self.has_waited_since(first) => Asked::Since(first),
            Asked::Since(_) => Asked::LastTime,
            _ => return,
        };
        self.edit_dealing(event, &|it| (it.asked, it.hearing) = (asked, Hearing::Pending));
        self.restart_wait();
    }

    /// Notes that all was done for `event` that can be.
    pub(crate) fn note_visit(&mut self, event: EventIndex) {
        if self.is_overdue() && self.need(event).is_some() {
            self.set_hearing(event, Hearing::Silent);
        } else if let Hearing::SkippedAt(_) = self.race.dealing(event).hearing {
            if self.called.has(event) {
                self.set_hearing(event, Hearing::Pending);
            }
        }
    }

    /// Notes that an asynchronous oracle was due a call, and was left out.
    ///
    /// It may fail every transaction that calls it, and those leave no trace. So it is silent
    /// once a second wait has passed in which no trigger reached it.
    pub(crate) fn note_skip(&mut self, event: EventIndex) {
        if !self.is_overdue() {
            return;
        }
        match self.race.dealing(event).hearing {
            Hearing::Pending => self.set_hearing(event, Hearing::SkippedAt(self.now)),
            Hearing::SkippedAt(at) if self.has_waited_since(at) => {
                self.set_hearing(event, Hearing::Silent)
            }
            _ => {}
        }
    }
}

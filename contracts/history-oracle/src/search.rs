//! A search must fit one call however long the history is. This walk through the log skips what
//! cannot match, and stops at a work limit.

use crate::{
    log::{Log, Node},
    packed::{self, Summary},
};
use core::{
    cell::Cell,
    ops::ControlFlow::{self, Break, Continue},
};
use deferred_choice_interfaces::{Condition, Finding, Report, Sample, Timestamp};

/// Storage reads for one search. It exceeds the tree's height, so every search advances.
const MAX_READS: u8 = 10;

pub enum End {
    Done,
    /// Everything before this time was seen.
    Limit(Timestamp),
}

impl End {
    /// How much of a span up to `through` was seen, and whether there is more.
    pub fn reach(self, through: Timestamp) -> (Timestamp, bool) {
        match self {
            Self::Limit(next) if next <= through => (next.saturating_sub(1), true),
            _ => (through, false),
        }
    }

    pub fn report(self, from: Timestamp, through: Timestamp, finding: Finding) -> Report {
        let (through, more) = self.reach(through);
        Report { from, through, finding, more }
    }
}

type Visitor<'a> = &'a mut dyn FnMut(Sample) -> ControlFlow<End>;

struct Search<'a, 'b> {
    log: &'a Log,
    from: Timestamp,
    filter: &'a Cell<Option<&'b Condition>>,
    visit: Visitor<'a>,
    reads_left: u8,
}

impl Log {
    /// Visits in order the samples that hold from `from` on and pass `filter`.
    ///
    /// The sample that holds at `from` is stamped `from`.
    pub fn search(&self, from: Timestamp, filter: Option<&Condition>, visit: Visitor) -> End {
        self.walk(from, &Cell::new(filter), MAX_READS, visit)
    }

    /// The same, with a filter that the visitor may change.
    pub fn walk(
        &self,
        from: Timestamp,
        filter: &Cell<Option<&Condition>>,
        reads_left: u8,
        visit: Visitor,
    ) -> End {
        let mut search = Search { log: self, from, filter, visit, reads_left };
        search.all().break_value().unwrap_or(End::Done)
    }
}

impl Search<'_, '_> {
    fn all(&mut self) -> ControlFlow<End> {
        let in_tail = packed::records::<Sample>(&self.log.tail)
            .next()
            .is_none_or(|first| first.at <= self.from);
        if let Some(top) = self.log.top().filter(|_| !in_tail) {
            self.node(top, self.from)?;
        }
        self.page(&self.log.tail)
    }

    fn node(&mut self, node: Node, starts_at: Timestamp) -> ControlFlow<End> {
        let Some(reads_left) = self.reads_left.checked_sub(1) else {
            return Break(End::Limit(starts_at));
        };
        self.reads_left = reads_left;
        let bytes = self.log.read(node);
        if node.level == 0 {
            return self.page(&bytes);
        }
        let first = packed::position_at::<Summary>(&bytes, self.from);
        let entries = packed::records::<Summary>(packed::skip::<Summary>(&bytes, first));
        for (position, entry) in (first..).zip(entries) {
            if self.filter.get().is_none_or(|condition| condition.may_hold(entry.extent)) {
                self.node(node.child(position), entry.starts_at)?;
            }
        }
        Continue(())
    }

    fn page(&mut self, bytes: &[u8]) -> ControlFlow<End> {
        let first = packed::position_at::<Sample>(bytes, self.from);
        for sample in packed::records::<Sample>(packed::skip::<Sample>(bytes, first)) {
            if self.filter.get().is_none_or(|condition| condition.holds(sample.value)) {
                (self.visit)(Sample { at: sample.at.max(self.from), value: sample.value })?;
            }
        }
        Continue(())
    }
}

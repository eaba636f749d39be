//! Money must be neither made nor lost, so the checker keeps the books of the asynchronous oracles:
//! their open queries, and the fees that they hold.

use deferred_choice_interfaces::{Balance, EventIndex, Stopwatch, Timestamp, oracle::QueryId};
use deferred_choice_machine::Transfer;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    pub id: QueryId,
    pub event: EventIndex,
    pub tag: u64,
    pub through: Timestamp,
    pub fee: Balance,
    /// `None` once it has had a report.
    pub expires_at: Option<Timestamp>,
    pub count: Option<Count>,
}

/// A stopwatch that an oracle runs. It goes on from its own time, even if the choice has since
/// learnt more from a report that a trigger overtook.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Count {
    pub from: Timestamp,
    pub stopwatch: Stopwatch,
}

/// The books of the asynchronous oracles.
#[derive(Clone, Debug, Default)]
pub struct Books {
    pub open: Vec<Query>,
    /// The fees of expired queries.
    pub refunds: Vec<(QueryId, Balance)>,
}

impl Books {
    pub fn held(&self) -> Balance {
        let fees = self.open.iter().map(|query| query.fee);
        fees.chain(self.refunds.iter().map(|(_, fee)| *fee)).sum()
    }

    pub fn close(&mut self, id: QueryId) -> Option<Query> {
        self.open.extract_if(.., |query| query.id == id).next()
    }

    pub fn expire(&mut self, id: QueryId) {
        let expired = self.close(id).filter(|query| query.fee > 0);
        self.refunds.extend(expired.map(|query| (id, query.fee)));
        self.refunds.sort();
    }

    pub fn refund(&mut self, id: QueryId) -> Transfer {
        let kept = self.refunds.extract_if(.., |refund| refund.0 == id).next();
        let fee = self.close(id).map(|query| query.fee).or(kept.map(|refund| refund.1));
        Transfer::between(0, fee.unwrap_or(0))
    }
}

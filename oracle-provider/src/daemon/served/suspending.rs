//! Tells a history on the chain clock that a reading was lost.
//!
//! Such a history takes its value to hold until the next, so sending nothing would certify that
//! nothing changed. We suspend the value instead, and publish again after the next good reading.

use super::{ServedOracle, Suspension};
use crate::daemon::{
    link::Link,
    outbox::{Activity, CallResult, Outbox, Party, PlannedCall, Purpose},
    shared::Shared,
};
use anyhow::Result;
use deferred_choice_client::{Error, Margin, Request};
use deferred_choice_interfaces::oracle;
use tracing::warn;

impl ServedOracle {
    /// Suspends the oracle's value if a reading was lost. Returns `None` if no lost reading keeps
    /// us from publishing.
    pub(super) async fn suspend_if_due(
        &mut self,
        index: usize,
        shared: &Shared,
        link: &Link<'_>,
        outbox: &mut Outbox,
    ) -> Result<Option<Activity>> {
        let (feeds, source) = (&shared.feeds, self.config.source);
        let engine = self.engine.as_ref().filter(|_| self.suspension == Suspension::Possible);
        let Some((engine, lost_at)) =
            engine.and_then(|it| Some((it, feeds.last_lost_reading(source)?)))
        else {
            return Ok(None);
        };
        match engine.published_head() {
            Some(head) if head.through > lost_at => return Ok(None),
            Some(_) if !outbox.has_unfinalized_call(index) => {}
            Some(_) => return Ok(Some(Activity::Idle)),
            None => {
                let seen_through = feeds.read(source, |series| series.watermark());
                return Ok((seen_through <= Some(lost_at)).then_some(Activity::Idle));
            }
        }
        let request = Request::new(link.account(), self.config.address, oracle::suspend());
        let trial = link.node.dry_run(&request, Some(link.block().hash)).await?;
        let gas_limit = Some(Margin::Wide.over(trial.gas_required));
        match trial.decode::<oracle::Result<()>>().and_then(|it| Ok(it.output?)) {
            Ok(()) => {
                warn!(oracle = self.name, "a reading was lost, so the value is suspended");
                let (purpose, request) =
                    (Purpose::Suspension { index }, Request { gas_limit, ..request });
                outbox.add(Party::Oracles, PlannedCall { purpose, request });
            }
            Err(Error::UnexpectedReply) => {
                warn!(oracle = self.name, "it is too old to be told of a lost reading");
                self.suspension = Suspension::Impossible;
            }
            Err(error) => self.note(shared, Some(error.to_string())),
        }
        Ok(Some(Activity::Busy))
    }

    pub fn settle_suspension(&mut self, shared: &Shared, end: CallResult) {
        match end {
            // It emits no event, so the oracle is read afresh.
            CallResult::Ran(None) => self.engine = None,
            CallResult::Ran(Some(failure)) => self.note(shared, Some(failure.to_string())),
            CallResult::Lost(cause) => self.note(shared, Some(cause)),
            CallResult::Replaced => {}
        }
    }
}

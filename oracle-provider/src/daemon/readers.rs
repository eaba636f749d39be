//! Several oracles may read one source, so none of them alone can say what the source must keep.
//! This looks at all of them to tell whether other providers share it, and which old observations
//! may be deleted.

use super::{FeedError, feeds::Sharing, served::ServedOracle, shared::Shared};
use crate::engine::{Company, Engine};
use deferred_choice_interfaces::Timestamp;

/// `chain_time` is that of the block which the engines have reached.
pub fn review(
    shared: &Shared,
    oracles: &[ServedOracle],
    chain_time: Timestamp,
) -> Result<(), FeedError> {
    let feeds = &shared.feeds;
    let readers_of = |source| oracles.iter().filter(|it| it.config.source == source).collect();
    let all_readers: Vec<Vec<_>> = (0..shared.config.sources.len()).map(readers_of).collect();
    feeds.set_all_sharing(all_readers.iter().map(|readers| sharing(readers)).collect())?;
    for (source, readers) in all_readers.iter().enumerate() {
        // An oracle whose state we do not know may need anything.
        let engines: Option<Vec<_>> = readers.iter().map(|it| it.engine.as_ref()).collect();
        if let Some(engines) = engines {
            let unread_from = feeds.read(source, |series| {
                engines.iter().filter_map(|engine| engine.unread_from(series)).min()
            });
            feeds.prune(source, chain_time, unread_from)?;
        }
    }
    Ok(())
}

fn sharing(readers: &[&ServedOracle]) -> Sharing {
    // A query may reach back to any time, but an on-chain history only goes on from its end.
    let reads_from = |oracle: &&ServedOracle| {
        oracle.engine.as_ref().and_then(Engine::recorded_head).map_or(0, |head| head.through)
    };
    let shared = readers.iter().filter(|it| it.company == Some(Company::Shared));
    match shared.map(reads_from).min() {
        Some(from) => Sharing::Shared { from },
        None if readers.iter().all(|it| it.company.is_some()) => Sharing::Sole,
        None => Sharing::Unknown,
    }
}

//! A chain can upgrade its runtime while we are connected, and a block can only be decoded by the
//! runtime that made it. This caches the last few runtimes, and knows which one to sign for.

use super::{Hash, Rules, within};
use crate::{Failure, Result, obstacle::Obstacle, pallet::DispatchError};
use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use subxt::{OnlineClient, OnlineClientAtBlock, SubstrateConfig};

/// How many runtimes are cached. An upgrade is rare, and a block is read soon after it is made.
const MAX_CACHED: usize = 4;

pub(super) struct Runtime {
    pub api: OnlineClientAtBlock<SubstrateConfig>,
    pub rules: Rules,
}

pub(super) struct Runtimes {
    online: OnlineClient<SubstrateConfig>,
    /// The one to sign for, and those that blocks were read with.
    known: Mutex<(Arc<Runtime>, Vec<Arc<Runtime>>)>,
}

impl Runtime {
    async fn fetch(
        online: &OnlineClient<SubstrateConfig>,
        block: Hash,
        timeout: Duration,
    ) -> Result<Result<Arc<Self>, Obstacle>> {
        let api = within(timeout, online.at_block(block)).await?;
        let rules = Rules::read(api.metadata_ref(), api.spec_version());
        Ok(rules.map(|rules| Arc::new(Self { api, rules })))
    }

    pub fn explain(&self, error: DispatchError) -> Failure {
        let (index, number) = match error {
            DispatchError::Module { index, error } => (index, error),
            DispatchError::General(name) => return Failure::named(name),
        };
        let variant = (self.api.metadata_ref().pallet_by_error_index(index))
            .and_then(|pallet| pallet.error_variant_by_index(number));
        variant.map_or_else(|| Failure::Other(format!("{error:?}")), |it| Failure::named(&it.name))
    }
}

impl Runtimes {
    pub async fn new(
        online: OnlineClient<SubstrateConfig>,
        best: Hash,
        timeout: Duration,
    ) -> Result<Result<Self, Obstacle>> {
        let runtime = Runtime::fetch(&online, best, timeout).await?;
        Ok(runtime.map(|it| Self { online, known: Mutex::new((it.clone(), vec![it])) }))
    }

    fn lock(&self) -> MutexGuard<'_, (Arc<Runtime>, Vec<Arc<Runtime>>)> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn current(&self) -> Arc<Runtime> {
        self.lock().0.clone()
    }

    pub fn set_current(&self, runtime: Arc<Runtime>) {
        self.lock().0 = runtime;
    }

    pub fn with_version(&self, spec_version: u32) -> Option<Arc<Runtime>> {
        self.lock().1.iter().find(|it| it.rules.spec_version == spec_version).cloned()
    }

    /// The runtime in the state that `block` left.
    pub async fn load(&self, block: Hash, timeout: Duration) -> Result<Arc<Runtime>> {
        let runtime = Runtime::fetch(&self.online, block, timeout).await??;
        let known = &mut self.lock().1;
        known.truncate(MAX_CACHED - 1);
        known.insert(0, runtime.clone());
        Ok(runtime)
    }
}

//! The runtimes that a chain has had since we connected.

use super::{Hash, Node, Rules, decode, failed, within};
use crate::{Failure, Result, pallet::DispatchError, survey::Obstacle};
use scale::Compact;
use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use subxt::{OnlineClient, OnlineClientAtBlock, SubstrateConfig};

/// An upgrade is rare, and a block is read soon after it is made.
const KEPT: usize = 4;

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

    fn with_version(&self, spec_version: u32) -> Option<Arc<Runtime>> {
        self.lock().1.iter().find(|it| it.rules.spec_version == spec_version).cloned()
    }

    /// The runtime in the state that `block` left.
    async fn load(&self, block: Hash, timeout: Duration) -> Result<Arc<Runtime>> {
        let runtime = Runtime::fetch(&self.online, block, timeout).await??;
        let known = &mut self.lock().1;
        known.truncate(KEPT - 1);
        known.insert(0, runtime.clone());
        Ok(runtime)
    }
}

impl Node {
    /// The rules of the runtime that transactions are signed for.
    pub fn rules(&self) -> Rules {
        self.runtimes.current().rules
    }

    /// Signs for the best block's runtime from now on, which is the one that the pool asks.
    pub async fn follow_upgrade(&self) -> Result<()> {
        let best = self.best_hash().await?;
        let version = within(self.timeout, self.rpc.state_get_runtime_version(Some(best))).await?;
        let runtime = match self.runtimes.with_version(version.spec_version) {
            Some(runtime) => runtime,
            None => self.runtimes.load(best, self.timeout).await?,
        };
        self.runtimes.lock().0 = runtime;
        Ok(())
    }

    /// The runtime that made `block`. The block that brings an upgrade is made by the old one.
    /// `last` is its `System::LastRuntimeUpgrade`.
    pub(super) async fn runtime_of(
        &self,
        block: Hash,
        last: Option<Vec<u8>>,
    ) -> Result<Arc<Runtime>> {
        let version = last.map(|bytes| decode::<Compact<u32>>(&bytes)).transpose()?;
        if let Some(runtime) = version.and_then(|version| self.runtimes.with_version(version.0)) {
            return Ok(runtime);
        }
        let header = within(self.timeout, self.rpc.chain_get_header(Some(block))).await?;
        let header = header.ok_or_else(|| failed(format!("it has no block {block}")))?;
        let parent = if header.number == 0 { block } else { header.parent_hash };
        self.runtimes.load(parent, self.timeout).await
    }
}

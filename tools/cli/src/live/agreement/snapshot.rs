//! A block can change an agreement between two requests. A [`Snapshot`] reads all of it from one
//! block, and remembers which that was.

use super::{
    soundness::{faults_of_contract, settings},
    target::Target,
};
use crate::live::reading::AtBlock;
use anyhow::{Context, Result};
use deferred_choice_agreement::instance::AgreementId;
use deferred_choice_client::{Live, agreements::Agreements, node::Block};
use deferred_choice_view::{self as view, soundness};
use std::ops::Deref;

pub struct Snapshot {
    pub block: Block,
    contents: view::Snapshot,
}

impl Deref for Snapshot {
    type Target = view::Snapshot;

    fn deref(&self) -> &view::Snapshot {
        &self.contents
    }
}

fn best_block(chain: &Live) -> Result<Block> {
    Ok(chain.with_node(async |node| node.best_block().await)?)
}

fn unknown(id: AgreementId) -> String {
    format!("the contract has no agreement {id}; it was never launched, or has been removed")
}

impl Snapshot {
    /// Reads the best block.
    pub fn read(chain: &mut Live, target: &Target) -> Result<Self> {
        Self::find(chain, target)?.with_context(|| unknown(target.id))
    }

    /// The same, or `None` if there is no such agreement.
    pub fn find(chain: &mut Live, target: &Target) -> Result<Option<Self>> {
        let (id, contract) = (target.id, target.contract.address);
        let (settings, block) = (settings(chain, contract)?, best_block(chain)?);
        let chain = &mut AtBlock::new(chain, block.hash);
        let Some(instance) = view::instance(chain, contract, id)? else { return Ok(None) };
        let contents = view::Snapshot::read(chain, (contract, settings), id, instance)?;
        Ok(Some(Self { block, contents }))
    }

    /// Moves on to the best block.
    pub fn refresh(&mut self, chain: &Live) -> Result<()> {
        let id = self.id;
        self.move_to(chain, best_block(chain)?)?.map(drop).with_context(|| unknown(id))
    }

    /// Moves to another block, unless that lacks the agreement.
    pub fn move_to(&mut self, chain: &Live, block: Block) -> Result<Option<&Self>> {
        if self.contents.move_to(&mut AtBlock::new(chain, block.hash))?.is_none() {
            return Ok(None);
        }
        self.block = block;
        Ok(Some(self))
    }

    pub fn agreements(&self) -> Agreements {
        Agreements { contract: self.contract }
    }

    /// What is wrong with its contracts and its terms.
    pub fn faults(&self, chain: &mut Live) -> Result<Vec<String>> {
        let mut faults = faults_of_contract(chain, self.contract, self.settings)?;
        faults.extend(soundness::terms(&self.terms).fault().map(ToString::to_string));
        Ok(faults)
    }
}

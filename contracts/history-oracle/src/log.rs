//! A history may grow without end, and no call's cost may grow with it. So samples lie in pages,
//! under a tree of their least and greatest values.
//!
//! A storage item's deposit equals that of 20 KB, so 64 samples share one. The
//! newest page is in the contract's root, which every call reads anyway.
//!
//! Retention counts from when a page was sealed, since a late provider's samples are old
//! before anyone can read them. So with a retention, that time follows the page's samples.

use crate::packed::{self, Record, Summary};
use deferred_choice_interfaces::{
    oracle::{OracleError, Result},
    Sample, Timestamp,
};
use deferred_choice_support::now;
use ink::{prelude::vec::Vec, scale::Encode, storage::Mapping};

/// A page has 2^6 samples, and an index node 2^6 children.
const FANOUT_BITS: u32 = 6;
const PAGE_BYTES: usize = Sample::BYTES << FANOUT_BITS;

/// More than the one page that was just added, so that pruning catches up.
const PAGES_PRUNED_PER_SEAL: u8 = 2;

/// A page at level 0, or an index node above it.
#[derive(Clone, Copy, PartialEq, Eq)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Node {
    pub level: u8,
    pub index: u64,
}

impl Node {
    fn page(index: u64) -> Self {
        Self { level: 0, index }
    }

    fn parent(self) -> Self {
        Self { level: self.level.saturating_add(1), index: self.index >> FANOUT_BITS }
    }

    pub fn child(self, position: usize) -> Self {
        let index = (self.index << FANOUT_BITS).saturating_add(position as u64);
        Self { level: self.level.saturating_sub(1), index }
    }

    fn next(self) -> Self {
        Self { level: self.level, index: self.index.saturating_add(1) }
    }

    fn is_first_child(self) -> bool {
        self.parent().child(0) == self
    }
}

#[ink::storage_item]
#[derive(Debug)]
pub struct Log {
    /// The newest samples. Empty only while the whole log is.
    pub tail: Vec<u8>,
    nodes: Mapping<Node, Vec<u8>>,
    sealed_pages: u64,
    pruned_pages: u64,
    /// The time of the oldest sample kept.
    known_from: Timestamp,
    pub retention_ms: Option<u64>,
}

impl Log {
    pub fn new(retention_ms: Option<u64>) -> Self {
        let (tail, nodes) = (Vec::new(), Mapping::new());
        Self { tail, nodes, sealed_pages: 0, pruned_pages: 0, known_from: 0, retention_ms }
    }

    pub fn latest(&self) -> Option<Sample> {
        packed::last(&self.tail)
    }

    pub fn read(&self, node: Node) -> Vec<u8> {
        self.nodes.get(node).unwrap_or_default()
    }

    /// The index node that covers every sealed page.
    pub fn top(&self) -> Option<Node> {
        let mut node = Node::page(self.sealed_pages.checked_sub(1)?).parent();
        while node.index > 0 {
            node = node.parent();
        }
        Some(node)
    }

    pub fn require_known(&self, at: Timestamp) -> Result<()> {
        match (at < self.known_from, self.pruned_pages) {
            (false, _) => Ok(()),
            (true, 0) => Err(OracleError::BeforeStart { starts_at: self.known_from }),
            (true, _) => Err(OracleError::Pruned { known_from: self.known_from }),
        }
    }

    /// Appends a sample later than all others, unless it repeats the last value.
    pub fn push(&mut self, sample: Sample) {
        match self.latest() {
            Some(latest) if latest.value == sample.value => return,
            Some(_) => {}
            None => self.known_from = sample.at,
        }
        if self.tail.len() == PAGE_BYTES {
            self.seal();
            self.prune(PAGES_PRUNED_PER_SEAL);
        }
        sample.encode_to(&mut self.tail);
    }

    /// Moves the tail into a page of its own, and enters it in the index.
    fn seal(&mut self) {
        let Some(summary) = packed::records(&self.tail).map(Summary::of).reduce(Summary::then)
        else {
            return;
        };
        let (old_top, mut child) = (self.top(), Node::page(self.sealed_pages));
        if self.retention_ms.is_some() {
            now().encode_to(&mut self.tail);
        }
        self.nodes.insert(child, &self.tail);
        self.tail.clear();
        self.sealed_pages = self.sealed_pages.saturating_add(1);

        let mut child_is_new = true;
        while Some(child) != self.top() {
            let node = child.parent();
            let mut entries = self.read(node);
            if let Some(old_top) = old_top.filter(|old_top| old_top.parent() == node) {
                let whole = packed::records(&self.read(old_top)).reduce(Summary::then);
                entries.extend(whole.iter().flat_map(Encode::encode));
            }
            let mut entry = summary;
            if let Some(last) = packed::last::<Summary>(&entries).filter(|_| !child_is_new) {
                entries.truncate(entries.len().saturating_sub(Summary::BYTES));
                entry = last.then(summary);
            }
            entry.encode_to(&mut entries);
            self.nodes.insert(node, &entries);
            child_is_new &= child.is_first_child();
            child = node;
        }
    }

    /// Frees up to `limit` pages that are past the retention. True if more may be due.
    pub fn prune(&mut self, limit: u8) -> bool {
        (0..limit).all(|_| self.prune_oldest().is_some())
    }

    fn prune_oldest(&mut self) -> Option<()> {
        let keep_from = now().checked_sub(self.retention_ms?)?;
        let mut node = Node::page(self.pruned_pages);
        // The newest sealed page has no successor and stays, and with it the index's right edge.
        let successor = packed::records::<Sample>(&self.read(node.next())).next()?;
        let sealed_at = Timestamp::from_le_bytes(*self.read(node).last_chunk()?);
        self.known_from = (sealed_at <= keep_from).then_some(successor.at)?;
        self.pruned_pages = node.next().index;
        self.nodes.remove(node);
        while node.next().is_first_child() {
            node = node.parent();
            self.nodes.remove(node);
        }
        Some(())
    }
}

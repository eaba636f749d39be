//! Chains differ in their balance type, deposits and weight limits. [`Rules`] reads those from one
//! runtime's metadata, and derives the limits that our calls use.

use super::encoding::decode;
use crate::{
    AddressFormat, Error, Result, Weight, call_deposit, obstacle::Obstacle, pallet::CALL_OVERHEAD,
};
use deferred_choice_interfaces::{Balance, choice::DEFAULT_CALL_DEPOSIT, oracle::Terms};
use scale::{Decode, Encode, Output};
use std::time::Duration;
use subxt::Metadata;

/// The most blocks for which we sign a transaction, on any chain.
pub(super) const LONGEST_ERA: u64 = 1024;

/// How a chain encodes an amount.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BalanceWidth {
    U64,
    U128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rules {
    pub spec_version: u32,
    pub balance_width: BalanceWidth,
    pub item_deposit: Balance,
    pub byte_deposit: Balance,
    /// The least balance of an account.
    pub existential_deposit: Balance,
    /// The most that one transaction may weigh.
    pub max_extrinsic: Weight,
    pub address_format: AddressFormat,
    pub batching: Batching,
    pub shortest_block_time: Duration,
    /// The most blocks that we sign a transaction for.
    pub longest_era: u64,
}

/// Whether one transaction can carry calls that each succeed or fail by themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Batching {
    Available,
    Missing,
}

/// The front of `System::BlockWeights`, up to the limit for a normal extrinsic.
#[derive(Decode)]
struct BlockWeights {
    _base_block: Weight,
    max_block: Weight,
    _base_extrinsic: Weight,
    max_extrinsic: Option<Weight>,
}

/// An amount that fits its chain, and encodes as that wants it.
pub(super) struct Amount(Balance, BalanceWidth);

impl Encode for Amount {
    fn encode_to<T: Output + ?Sized>(&self, output: &mut T) {
        output.write(&self.0.to_le_bytes()[..self.1.bytes()]);
    }
}

impl BalanceWidth {
    fn bytes(self) -> usize {
        match self {
            Self::U64 => size_of::<u64>(),
            Self::U128 => size_of::<u128>(),
        }
    }

    pub fn max(self) -> Balance {
        match self {
            Self::U64 => u64::MAX.into(),
            Self::U128 => u128::MAX,
        }
    }

    /// Decodes an amount from the front of `bytes`.
    pub(super) fn read(self, bytes: &[u8]) -> Result<Balance> {
        match self {
            Self::U64 => decode::<u64>(bytes).map(Balance::from),
            Self::U128 => decode(bytes),
        }
    }

    /// Refuses an amount that the chain would cut.
    pub(super) fn amount(self, amount: Balance) -> Result<Amount> {
        let too_large = || Error::Rejected(format!("{amount} is more than this chain can count"));
        (amount <= self.max()).then_some(Amount(amount, self)).ok_or_else(too_large)
    }

    pub(super) fn limit(self, limit: Balance) -> Amount {
        Amount(limit.min(self.max()), self)
    }
}

fn constant<T>(
    metadata: &Metadata,
    pallet: &str,
    name: &str,
    read: impl Fn(&[u8]) -> Result<T>,
) -> Result<T, Obstacle> {
    let found = metadata.pallet_by_name(pallet).and_then(|it| it.constant_by_name(name));
    let unknown = || Obstacle::Constant { name: format!("{pallet}::{name}") };
    found.and_then(|it| read(it.value()).ok()).ok_or_else(unknown)
}

impl Rules {
    pub(super) fn read(metadata: &Metadata, spec_version: u32) -> Result<Self, Obstacle> {
        let contracts = metadata.pallet_by_name("Contracts").ok_or(Obstacle::NoPallet)?;
        let bytes = contracts.constant_by_name("DepositPerItem").map_or(0, |it| it.value().len());
        let widths = [BalanceWidth::U64, BalanceWidth::U128];
        let balance_width = widths.into_iter().find(|width| width.bytes() == bytes);
        let balance_width = balance_width.ok_or(Obstacle::BalanceWidth { bytes })?;
        let deposit = |name| constant(metadata, "Contracts", name, |it| balance_width.read(it));
        let weights: BlockWeights = constant(metadata, "System", "BlockWeights", decode)?;
        // A transaction dies once the chain forgets the hash of its era's first block.
        let remembered = constant(metadata, "System", "BlockHashCount", decode::<u32>);
        let remembered = remembered.map_or(LONGEST_ERA, u64::from).clamp(4, LONGEST_ERA);
        let period_ms = constant(metadata, "Timestamp", "MinimumPeriod", decode::<u64>)?;
        let utility = metadata.pallet_by_name("Utility");
        Ok(Self {
            spec_version,
            balance_width,
            item_deposit: deposit("DepositPerItem")?,
            byte_deposit: deposit("DepositPerByte")?,
            // A chain may name its pallet of balances otherwise, and can still run the contracts.
            existential_deposit: constant(metadata, "Balances", "ExistentialDeposit", |it| {
                balance_width.read(it)
            })
            .unwrap_or(0),
            max_extrinsic: weights.max_extrinsic.unwrap_or(weights.max_block),
            address_format: constant(metadata, "System", "SS58Prefix", decode)
                .map_or_else(|_| AddressFormat::default(), AddressFormat),
            batching: (utility.and_then(|it| it.call_variant_by_name("force_batch")))
                .map_or(Batching::Missing, |_| Batching::Available),
            shortest_block_time: Duration::from_millis(period_ms.saturating_mul(2)),
            longest_era: 1 << remembered.ilog2(),
        })
    }

    /// The highest gas limit that the pool takes for a call.
    pub fn max_gas(&self) -> Weight {
        // The dispatch's own weight differs a little between versions of the pallet.
        let overhead = CALL_OVERHEAD.saturating_mul(2).add_proof_size(64 * 1024);
        self.max_extrinsic.saturating_sub(overhead)
    }

    /// What a Choice should let one call to an oracle or listener lock.
    pub fn call_deposit(&self) -> Balance {
        call_deposit(self.item_deposit, self.byte_deposit)
    }

    /// An asynchronous oracle's default terms, with the callback's deposit at this chain's prices.
    pub fn terms(&self) -> Terms {
        let terms = Terms::default();
        let scaled = terms.callback_deposit.saturating_mul(self.call_deposit());
        Terms { callback_deposit: scaled / DEFAULT_CALL_DEPOSIT, ..terms }
    }
}

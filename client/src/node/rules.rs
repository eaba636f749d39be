//! What one runtime allows and charges, as its metadata says.

use super::{decode, failed};
use crate::{Error, Result};
use deferred_choice_interfaces::{Balance, choice::DEFAULT_CALL_DEPOSIT, oracle::Terms};
use deferred_choice_runtime::{Weight, call_overhead};
use scale::{Decode, Encode, Output};
use subxt::Metadata;

/// What a choice lets an oracle or listener store in one call, beside the item itself.
const CALL_BYTES: Balance = 4000;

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
    /// The most that one transaction may weigh.
    pub max_extrinsic: Weight,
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

impl Rules {
    pub(super) fn read(metadata: &Metadata, spec_version: u32) -> Result<Self> {
        let constant = |pallet: &str, name: &str| {
            let found = metadata.pallet_by_name(pallet).and_then(|it| it.constant_by_name(name));
            found.map(|it| it.value()).ok_or_else(|| failed(format!("it has no {pallet}::{name}")))
        };
        if metadata.pallet_by_name("Contracts").is_none() {
            return Err(failed("its chain has no pallet-contracts"));
        }
        let item = constant("Contracts", "DepositPerItem")?;
        let widths = [BalanceWidth::U64, BalanceWidth::U128];
        let balance_width = (widths.into_iter().find(|width| width.bytes() == item.len()))
            .ok_or_else(|| failed(format!("its balances have {} bytes", item.len())))?;
        let weights: BlockWeights = decode(constant("System", "BlockWeights")?)?;
        Ok(Self {
            spec_version,
            balance_width,
            item_deposit: balance_width.read(item)?,
            byte_deposit: balance_width.read(constant("Contracts", "DepositPerByte")?)?,
            max_extrinsic: weights.max_extrinsic.unwrap_or(weights.max_block),
        })
    }

    /// The highest gas limit that the pool takes for a call.
    pub fn max_gas(&self) -> Weight {
        // The dispatch's own weight differs a little between versions of the pallet.
        let overhead = call_overhead().saturating_mul(2).add_proof_size(64 * 1024);
        self.max_extrinsic.saturating_sub(overhead)
    }

    /// What a Choice should let one call to an oracle or listener lock.
    pub fn call_deposit(&self) -> Balance {
        self.item_deposit.saturating_add(self.byte_deposit.saturating_mul(CALL_BYTES)).max(1)
    }

    /// An asynchronous oracle's default terms, with the callback's deposit at this chain's prices.
    pub fn terms(&self) -> Terms {
        let terms = Terms::default();
        let scaled = terms.callback_deposit.saturating_mul(self.call_deposit());
        Terms { callback_deposit: scaled / DEFAULT_CALL_DEPOSIT, ..terms }
    }
}

//! A simulation is worth something only if a real chain would do the same. So these four pallets
//! have the weights and deposits of substrate-contracts-node 0.42, but the public chains' tighter
//! limits on call depth and code size.

use frame_support::{
    derive_impl, parameter_types,
    traits::{ConstU32, ConstU64, ConstU128, Nothing, Randomness},
    weights::constants::RocksDbWeight,
};
use frame_system::EnsureSigned;
use sp_runtime::{AccountId32, Perbill, testing::H256, traits::IdentityLookup};

pub const EXISTENTIAL_DEPOSIT: u128 = 1_000_000_000;
pub const DEPOSIT_PER_ITEM: u128 = 100_000_000_000;
pub const DEPOSIT_PER_BYTE: u128 = 5_000_000;

frame_support::construct_runtime!(
    pub enum Runtime {
        System: frame_system,
        Balances: pallet_balances,
        Timestamp: pallet_timestamp,
        Contracts: pallet_contracts,
    }
);

#[derive_impl(frame_system::config_preludes::SolochainDefaultConfig)]
impl frame_system::Config for Runtime {
    type Block = frame_system::mocking::MockBlockU32<Self>;
    type Lookup = IdentityLookup<AccountId32>;
    type AccountData = pallet_balances::AccountData<u128>;
    type DbWeight = RocksDbWeight;
}

#[derive_impl(pallet_balances::config_preludes::TestDefaultConfig)]
impl pallet_balances::Config for Runtime {
    type Balance = u128;
    type ExistentialDeposit = ConstU128<EXISTENTIAL_DEPOSIT>;
    type AccountStore = System;
}

impl pallet_timestamp::Config for Runtime {
    type Moment = u64;
    type OnTimestampSet = ();
    type MinimumPeriod = ConstU64<1>;
    type WeightInfo = ();
}

/// The pallet asks for a source of randomness, but no contract can reach it.
pub struct NoRandomness;

impl Randomness<H256, u32> for NoRandomness {
    fn random(_: &[u8]) -> (H256, u32) {
        Default::default()
    }
}

parameter_types! {
    pub Schedule: pallet_contracts::Schedule<Runtime> = pallet_contracts::Schedule {
        limits: pallet_contracts::Limits {
            runtime_memory: 1 << 30,
            validator_runtime_memory: 1 << 31,
            ..Default::default()
        },
        ..Default::default()
    };
    pub const NoLockup: Perbill = Perbill::zero();
}

impl pallet_contracts::Config for Runtime {
    type Time = Timestamp;
    type Randomness = NoRandomness;
    type Currency = Balances;
    type RuntimeEvent = RuntimeEvent;
    type RuntimeCall = RuntimeCall;
    type RuntimeHoldReason = RuntimeHoldReason;
    type CallFilter = Nothing;
    type WeightPrice = ();
    type WeightInfo = pallet_contracts::weights::SubstrateWeight<Self>;
    type ChainExtension = crate::extension::SpendAsCaller;
    type Schedule = Schedule;
    // Six frames, with the first.
    type CallStack = [pallet_contracts::Frame<Self>; 5];
    type DepositPerByte = ConstU128<DEPOSIT_PER_BYTE>;
    type DepositPerItem = ConstU128<DEPOSIT_PER_ITEM>;
    type DefaultDepositLimit = ConstU128<{ 1024 * (DEPOSIT_PER_ITEM + 1024 * DEPOSIT_PER_BYTE) }>;
    type CodeHashLockupDepositPercent = NoLockup;
    type AddressGenerator = pallet_contracts::DefaultAddressGenerator;
    type MaxCodeLen = ConstU32<{ 123 * 1024 }>;
    type MaxStorageKeyLen = ConstU32<128>;
    type MaxTransientStorageSize = ConstU32<{ 1024 * 1024 }>;
    type MaxDelegateDependencies = ConstU32<32>;
    type MaxDebugBufferLen = ConstU32<{ 2 * 1024 * 1024 }>;
    // The node allows unstable host functions. Production chains do not, so neither do we.
    type UnsafeUnstableInterface = frame_support::traits::ConstBool<false>;
    type UploadOrigin = EnsureSigned<AccountId32>;
    type InstantiateOrigin = EnsureSigned<AccountId32>;
    type Migrations = ();
    type Debug = ();
    type Environment = ();
    type ApiVersion = ();
    type Xcm = ();
}

//! The names that pallet-contracts needs for a chain without XCM.
//!
//! The real crate brings XCM's executor and FRAME's benchmarking, an eighth of the whole build.
//! As on the node, a contract's XCM program fails and its message goes nowhere.

use frame_support::{
    dispatch::DispatchErrorWithPostInfo, sp_runtime::DispatchError, weights::Weight,
};
use staging_xcm::{VersionedLocation, VersionedXcm};

pub trait Controller<Origin, Call, BlockNumber>:
    ExecuteController<Origin, Call> + SendController<Origin>
{
}

pub trait ExecuteController<Origin, Call> {
    type WeightInfo: ExecuteControllerWeightInfo;

    fn execute(
        _: Origin,
        _: Box<VersionedXcm<Call>>,
        _: Weight,
    ) -> Result<Weight, DispatchErrorWithPostInfo> {
        let post_info = Some(Weight::zero()).into();
        Err(DispatchErrorWithPostInfo { post_info, error: "this chain has no XCM".into() })
    }
}

pub trait SendController<Origin> {
    type WeightInfo: SendControllerWeightInfo;

    fn send(
        _: Origin,
        _: Box<VersionedLocation>,
        _: Box<VersionedXcm<()>>,
    ) -> Result<[u8; 32], DispatchError> {
        Ok([0; 32])
    }
}

pub trait ExecuteControllerWeightInfo {
    fn execute() -> Weight {
        Weight::zero()
    }
}

pub trait SendControllerWeightInfo {
    fn send() -> Weight {
        Weight::zero()
    }
}

impl<Origin, Call, BlockNumber> Controller<Origin, Call, BlockNumber> for () {}

impl<Origin, Call> ExecuteController<Origin, Call> for () {
    type WeightInfo = ();
}

impl<Origin> SendController<Origin> for () {
    type WeightInfo = ();
}

impl ExecuteControllerWeightInfo for () {}

impl SendControllerWeightInfo for () {}

//! ink! stores only its own types, and writes a contract's root back after every message. That
//! write costs gas, and can undo what a re-entering callee changed. These do without both.

use crate::gas::out_of_line;
use ink::{
    env::ReturnFlags,
    scale::{self, Encode},
    storage::traits::{Storable, StorageKey},
};

/// Lets a type that knows nothing of ink! be stored.
#[derive(Debug, Default, scale::Encode, scale::Decode)]
#[codec(crate = scale)]
pub struct Stored<T>(pub T);

#[cfg(feature = "std")]
impl<T: ink::scale_info::TypeInfo + 'static> ink::scale_info::TypeInfo for Stored<T> {
    type Identity = T::Identity;

    fn type_info() -> ink::scale_info::Type {
        T::type_info()
    }
}

#[cfg(feature = "std")]
impl<T: ink::scale_info::TypeInfo + 'static> ink::storage::traits::StorageLayout for Stored<T> {
    fn layout(key: &ink::primitives::Key) -> ink::metadata::layout::Layout {
        use ink::metadata::layout::{Layout, LeafLayout};
        Layout::Leaf(LeafLayout::from_key::<T>(key.into()))
    }
}

/// Runs the body of a message [out of line](out_of_line), and ends it without writing
/// the contract's root back.
///
/// That saves a storage write, and keeps a stale root from undoing what a
/// re-entering callee changed. Call [`store_root`] where the root did change.
pub fn finish<T: Encode, E: Encode>(body: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    out_of_line::<(), _>(|| exit(body()));
    unreachable!("the call has ended")
}

/// The same for a message that cannot fail.
pub fn reply<T: Encode>(body: impl FnOnce() -> T) -> T {
    out_of_line::<(), _>(|| {
        ink::env::return_value(ReturnFlags::empty(), &ink::MessageResult::Ok(body()))
    });
    unreachable!("the call has ended")
}

fn exit<T: Encode, E: Encode>(result: Result<T, E>) -> ! {
    let flags = if result.is_ok() { ReturnFlags::empty() } else { ReturnFlags::REVERT };
    ink::env::return_value(flags, &ink::MessageResult::Ok(result))
}

pub fn store_root<C: Storable + StorageKey>(contract: &C) {
    ink::env::set_contract_storage(&C::KEY, contract);
}

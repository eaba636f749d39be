//! ink!'s calls do not tell a revert from a return, so we use these host functions directly.

use crate::grant::Grant;
use deferred_choice_interfaces::{AccountId, Balance};
use ink::env::ReturnFlags;

pub use target::*;

#[cfg(target_arch = "wasm32")]
mod target {
    use super::*;
    use pallet_contracts_uapi::{CallFlags, HostFn, HostFnImpl, ReturnErrorCode};

    /// Whether the callee reverted, and its output. `None` if it gave none.
    ///
    /// If the chain would not move `value`, that counts as a revert with [`UNPAID`].
    pub fn call<'a>(
        callee: &AccountId,
        value: Balance,
        grant: Grant,
        data: &[u8],
        mut output: &'a mut [u8],
    ) -> Option<(bool, &'a [u8])> {
        let result = HostFnImpl::call_v2(
            if grant.reentry { CallFlags::ALLOW_REENTRY } else { CallFlags::empty() },
            callee.as_ref(),
            grant.ref_time,
            grant.proof_size,
            Some(&grant.deposit.to_le_bytes()),
            &value.to_le_bytes(),
            data,
            Some(&mut output),
        );
        match result {
            Ok(()) => Some((false, output)),
            Err(ReturnErrorCode::CalleeReverted) => Some((true, output)),
            Err(ReturnErrorCode::TransferFailed) => Some((true, UNPAID)),
            Err(_) => None,
        }
    }

    /// The address of a new instance of the running code. Traps if there is none.
    pub fn instantiate_own_code(input: &[u8]) -> AccountId {
        let (mut code_hash, mut address, no_value) = ([0; 32], [0; 32], [0; size_of::<Balance>()]);
        HostFnImpl::own_code_hash(&mut code_hash);
        let mut slot = &mut address[..];
        let new = Some(&mut slot);
        // The address depends on the instantiating contract, so it needs no salt.
        let result =
            HostFnImpl::instantiate_v2(&code_hash, 0, 0, None, &no_value, input, new, None, &[]);
        assert!(result.is_ok());
        address.into()
    }

    pub fn exit(flags: ReturnFlags, output: &[u8]) -> ! {
        HostFnImpl::return_value(flags, output)
    }

    /// Whether this contract's code is calling, and not a transaction that a proxy made in its name.
    ///
    /// It leaves ink!'s buffer alone, which holds the input while that is decoded.
    pub fn is_own_call() -> bool {
        let (mut caller, mut own) = ([0; 32], [1; 32]);
        HostFnImpl::caller(&mut &mut caller[..]);
        HostFnImpl::address(&mut &mut own[..]);
        caller == own && !HostFnImpl::caller_is_origin()
    }
}

/// A native build only writes a contract's metadata, and never runs it.
#[cfg(not(target_arch = "wasm32"))]
mod target {
    use super::*;

    pub fn call<'a>(
        _: &AccountId,
        _: Balance,
        _: Grant,
        _: &[u8],
        _: &'a mut [u8],
    ) -> Option<(bool, &'a [u8])> {
        unreachable!("contracts run as Wasm only")
    }

    pub fn instantiate_own_code(_: &[u8]) -> AccountId {
        unreachable!("contracts run as Wasm only")
    }

    pub fn is_own_call() -> bool {
        false
    }

    pub fn exit(_: ReturnFlags, _: &[u8]) -> ! {
        unreachable!("contracts run as Wasm only")
    }
}

/// The output of a call whose money could not be sent. No ink! message returns this.
pub const UNPAID: &[u8] = &[u8::MAX];

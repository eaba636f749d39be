//! Where a contract keeps the money that it is given.
//!
//! On some chains a contract can spend the balance of whoever called it. So the Choice and the
//! asynchronous oracle, which call other people's code, pass all money on to a vault. That is a
//! second instance of their own code, which calls nobody and pays only when its owner says so.

use crate::AccountId;
use scale::{Decode, Encode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Custody {
    /// It is an oracle that has never had a price, and so needs no vault yet.
    NoMoney,
    /// It keeps all its money in this vault.
    InVault { vault: AccountId },
    /// It is the vault of this contract, and does nothing else.
    VaultOf { owner: AccountId },
}

calls! {
    /// The Choice and asynchronous oracles. One that lacks this message holds its money itself.
    custody = 0x84b47cf2 () -> Custody;
}

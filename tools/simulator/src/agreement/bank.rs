//! A run moves real money, so its parties must be able to pay, and their balances must bear out
//! what the contract says. The embedded chain and a node differ in how accounts get and lose money.

use anyhow::{Result, ensure};
use deferred_choice_client::{Chain, Cost, Embedded, Live};
use deferred_choice_interfaces::{AccountId, Balance};

pub trait Bank: Chain {
    fn token_decimals(&self) -> Result<u8>;

    /// The free balance.
    fn balance_of(&mut self, account: AccountId) -> Result<Balance>;

    /// Adds to an account's balance. On a node, `funder` pays that.
    fn credit(&mut self, funder: AccountId, account: AccountId, amount: Balance) -> Result<()>;

    /// What a transaction took from its signer beside the money that it brought, if `cost` tells.
    fn charge(cost: Cost) -> Option<i128>;
}

impl Bank for Embedded {
    fn token_decimals(&self) -> Result<u8> {
        Ok(Self::TOKEN_DECIMALS)
    }

    fn balance_of(&mut self, account: AccountId) -> Result<Balance> {
        Ok(self.balance(account))
    }

    fn credit(&mut self, _: AccountId, account: AccountId, amount: Balance) -> Result<()> {
        let balance = self.balance(account).saturating_add(amount);
        self.set_balance(account, balance);
        Ok(())
    }

    fn charge(cost: Cost) -> Option<i128> {
        Some(cost.deposit)
    }
}

impl Bank for Live {
    fn token_decimals(&self) -> Result<u8> {
        Ok(self.with_node(async |node| node.token().await)?.decimals)
    }

    fn balance_of(&mut self, account: AccountId) -> Result<Balance> {
        Ok(self.balance(account)?)
    }

    fn credit(&mut self, funder: AccountId, account: AccountId, amount: Balance) -> Result<()> {
        Ok(self.transfer(funder, account, amount)?)
    }

    /// A node also takes a fee.
    fn charge(_: Cost) -> Option<i128> {
        None
    }
}

/// The account of one party, and what it should hold.
pub struct Wallet {
    pub account: AccountId,
    /// Its balance if the agreement had never taken or given it anything. It may wrap around.
    without_agreement: Balance,
    /// What it has been given to send, and has not sent yet.
    spare: Balance,
    credited: Balance,
}

impl Wallet {
    pub fn open(bank: &mut impl Bank, party: &str) -> Result<Self> {
        let account = bank.account(&format!("party {party}"))?;
        Ok(Self { account, without_agreement: bank.balance_of(account)?, spare: 0, credited: 0 })
    }

    /// Sees to it that it can send `amount`.
    pub fn provide(
        &mut self,
        bank: &mut impl Bank,
        funder: AccountId,
        amount: Balance,
    ) -> Result<()> {
        let lacking = amount.saturating_sub(self.spare);
        if lacking > 0 {
            bank.credit(funder, self.account, lacking)?;
            self.spare = amount;
            self.credited = self.credited.saturating_add(lacking);
            self.without_agreement = self.without_agreement.wrapping_add(lacking);
        }
        Ok(())
    }

    /// Books a transaction that it signed with the balance `before`, and that sent `amount` and
    /// paid it `paid_out`.
    pub fn book<B: Bank>(
        &mut self,
        bank: &mut B,
        (before, cost): (Balance, Cost),
        (amount, paid_out): (Balance, Balance),
    ) -> Result<()> {
        self.spare -= amount;
        let charge = match B::charge(cost) {
            Some(charge) => charge.cast_unsigned(),
            None => (before - amount + paid_out).wrapping_sub(bank.balance_of(self.account)?),
        };
        self.without_agreement = self.without_agreement.wrapping_sub(charge);
        Ok(())
    }

    /// Checks that it has gained `received` and lost `spent`, and gives `funder` what is left of the
    /// money for the agreement.
    pub fn close(
        &self,
        bank: &mut impl Bank,
        funder: AccountId,
        (received, spent): (Balance, Balance),
    ) -> Result<()> {
        let expected = self.without_agreement.wrapping_add(received).wrapping_sub(spent);
        let balance = bank.balance_of(self.account)?;
        ensure!(
            balance == expected,
            "its balance is {balance}, and by the contract's books {expected}"
        );
        match self.credited.saturating_add(received).saturating_sub(spent) {
            0 => Ok(()),
            left => bank.credit(self.account, funder, left),
        }
    }
}

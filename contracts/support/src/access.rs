//! An oracle's values are only as good as whoever may write them. So each oracle has an owner, who
//! names its providers and may limit its consumers.

use crate::{caller, emit, require, Stored};
use deferred_choice_interfaces::{
    oracle::{
        events::RolesChanged, Architecture, Clock, Description, OracleError, Result, RoleChange,
        Roles, MAX_DECIMALS, MAX_PROVIDERS,
    },
    AccountId,
};
use ink::{prelude::vec::Vec, storage::Mapping};

#[ink::storage_item]
#[derive(Debug)]
pub struct Access {
    roles: Stored<Roles>,
    consumers: Mapping<AccountId, ()>,
    decimals: u8,
}

impl Access {
    /// Makes the caller the owner.
    pub fn new(decimals: u8, providers: Vec<AccountId>) -> Result<Self> {
        require(decimals <= MAX_DECIMALS, OracleError::TooManyDecimals)?;
        require(providers.len() <= MAX_PROVIDERS, OracleError::TooManyProviders)?;
        let roles = Roles { owner: caller(), proposed_owner: None, providers, restricted: false };
        Ok(Self { roles: Stored(roles), consumers: Mapping::new(), decimals })
    }

    pub fn describe(&self, architecture: Architecture, clock: Clock) -> Description {
        let (decimals, roles) = (self.decimals, self.roles.0.clone());
        Description { architecture, clock, decimals, roles, retention_ms: None, terms: None }
    }

    pub fn require_owner(&self) -> Result<()> {
        require(self.roles.0.owner == caller(), OracleError::NotOwner)
    }

    pub fn require_provider(&self) -> Result<()> {
        require(self.roles.0.providers.contains(&caller()), OracleError::NotProvider)
    }

    /// Whether `account` may read or ask. The owner and the providers always may.
    pub fn admits(&self, account: AccountId) -> bool {
        let roles = &self.roles.0;
        !roles.restricted
            || roles.owner == account
            || roles.providers.contains(&account)
            || self.consumers.contains(account)
    }

    pub fn require_consumer(&self) -> Result<()> {
        require(!self.roles.0.restricted || self.admits(caller()), OracleError::NotConsumer)
    }

    pub fn administer(&mut self, change: RoleChange) -> Result<()> {
        if change != RoleChange::AcceptOwnership {
            self.require_owner()?;
        }
        let roles = &mut self.roles.0;
        match change {
            RoleChange::AddProvider(provider) if roles.providers.contains(&provider) => {}
            RoleChange::AddProvider(provider) => {
                require(roles.providers.len() < MAX_PROVIDERS, OracleError::TooManyProviders)?;
                roles.providers.push(provider);
            }
            RoleChange::RemoveProvider(provider) => {
                roles.providers.retain(|each| *each != provider)
            }
            RoleChange::ProposeOwner(account) => roles.proposed_owner = account,
            RoleChange::AcceptOwnership => {
                let proposed = roles.proposed_owner.take().filter(|account| *account == caller());
                roles.owner = proposed.ok_or(OracleError::NotProposedOwner)?;
            }
            RoleChange::RestrictConsumers(restricted) => roles.restricted = restricted,
            RoleChange::AddConsumer(consumer) => _ = self.consumers.insert(consumer, &()),
            RoleChange::RemoveConsumer(consumer) => self.consumers.remove(consumer),
        }
        emit(RolesChanged { change });
        Ok(())
    }
}

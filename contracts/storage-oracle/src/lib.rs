//! The storage oracle holds the present value of one variable, and no past. It is the paper's
//! baseline, and cannot tell what happened between two transactions.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

#[ink::contract]
mod storage_oracle {
    use deferred_choice_interfaces::{
        oracle::{
            events::Published, Architecture, Clock, Description, Head, OracleError, RoleChange,
        },
        Condition, Value,
    };
    use deferred_choice_support::{access::Access, emit, publish, Stored};
    use ink::prelude::vec::Vec;

    #[ink(storage)]
    pub struct StorageOracle {
        access: Access,
        head: Stored<Option<Head>>,
    }

    impl StorageOracle {
        /// Creates an oracle that you own. With 2 `decimals`, the value 150 means 1.50.
        #[ink(constructor)]
        pub fn new(decimals: u8, providers: Vec<AccountId>) -> Result<Self, OracleError> {
            Ok(Self { access: Access::new(decimals, providers)?, head: Stored(None) })
        }

        /// Providers only: sets the value, as a whole number (with 2 decimals, 150 means 1.50).
        /// Once a block. Leave `as_of` empty, or give the chain time in ms since 1970 at which you
        /// send this, so that it cannot overtake a newer value.
        #[ink(message)]
        pub fn publish(
            &mut self,
            value: Value,
            as_of: Option<Timestamp>,
        ) -> Result<(), OracleError> {
            self.access.require_provider()?;
            let head = publish::advance(self.head.0, value, as_of)?;
            self.head = Stored(Some(head));
            emit(Published { head });
            Ok(())
        }

        /// The present value, as a whole number (with 2 decimals, 150 means 1.50).
        #[ink(message)]
        pub fn value(&self) -> Result<Value, OracleError> {
            Ok(self.head()?.ok_or(OracleError::Empty)?.latest.value)
        }

        /// Whether the present value, as a whole number, lies in one of the condition's intervals.
        #[ink(message)]
        pub fn holds(&self, condition: Condition) -> Result<bool, OracleError> {
            condition.validate()?;
            Ok(condition.holds(self.value()?))
        }

        /// The present value as a whole number, and since when it holds, in ms since 1970.
        #[ink(message)]
        pub fn head(&self) -> Result<Option<Head>, OracleError> {
            self.access.require_consumer()?;
            Ok(self.head.0)
        }

        /// Shows the architecture, clock, decimals, owner and providers, with durations in ms.
        #[ink(message)]
        pub fn describe(&self) -> Description {
            self.access.describe(Architecture::Storage, Clock::Chain)
        }

        /// Owner only: adds or removes a provider or consumer, or offers the oracle to a new owner.
        /// The new owner then calls this with `AcceptOwnership`.
        #[ink(message)]
        pub fn administer(&mut self, change: RoleChange) -> Result<(), OracleError> {
            self.access.administer(change)
        }
    }
}

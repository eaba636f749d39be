//! The paper's train ticket, with the fare held in escrow until the race is run.
//!
//! It depends on the interfaces crate alone. `docs/consumer.md` walks through it.
#![cfg_attr(not(feature = "std"), no_std, no_main)]
// The SCALE derives cast enum discriminants.
#![allow(clippy::cast_possible_truncation)]

#[ink::contract]
mod ticket_escrow {
    use deferred_choice_interfaces::{
        callbacks::{CallbackError, ChoiceListener},
        choice::{
            self, ChoiceError, ChoiceId, Definition, EventDefinition, EventKind, Fallback, Status,
            Timeout, Watch,
        },
        oracle::{self, Clock, Variant},
        Call, Condition, EventIndex, Rule,
    };
    use ink::{
        env::{
            call::{build_call, ExecutionInput, Selector},
            CallFlags,
        },
        prelude::vec::Vec,
        scale::Decode,
    };

    const DEPARTURE: EventIndex = 0;
    const SEVERE_WEATHER: usize = 1;
    const CARD_EXPIRED: EventIndex = 2;
    const SEVERE_WARNING_LEVEL: i128 = 2;
    const WEEK_MS: u64 = 604_800_000;

    /// A history on the source clock always trails the chain. Past this, its provider counts as dead.
    const MAX_LAG_MS: u64 = 3_600_000;

    /// Whether the weather oracle's provider is still at work.
    #[derive(PartialEq)]
    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    #[non_exhaustive]
    pub enum Feed {
        Alive,
        Silent,
    }

    #[derive(Clone, Copy, Debug)]
    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    #[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
    pub enum Stage {
        Offered,
        Racing { choice: ChoiceId },
        Owed { choice: ChoiceId, payee: AccountId },
        PaidOut,
    }

    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    pub enum EscrowError {
        NotCustomer,
        WrongFare {
            fare: Balance,
        },
        AlreadyBought,
        /// The ticket is not bought, or is already settled.
        NotRacing,
        StillOpen,
        NotPayee,
        TransferFailed,
        /// The Choice contract refused.
        Choice(ChoiceError),
        /// The call to the Choice contract failed.
        ChoiceUnreachable,
    }

    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    #[non_exhaustive]
    pub enum SaleError {
        Escrow(EscrowError),
        /// The card has expired, so the fare would be forfeit at once.
        CardExpired,
        /// The weather oracle cannot speak for this moment, so it could never rule a storm out.
        NoWeather,
    }

    impl From<EscrowError> for SaleError {
        fn from(error: EscrowError) -> Self {
            Self::Escrow(error)
        }
    }

    #[ink(storage)]
    pub struct TicketEscrow {
        choices: AccountId,
        weather: AccountId,
        railway: AccountId,
        customer: AccountId,
        dispatcher: AccountId,
        fare: Balance,
        card_expires_at: Timestamp,
        stage: Stage,
        /// The choice whose deposit the customer has paid and not got back.
        deposit: Option<ChoiceId>,
    }

    impl TicketEscrow {
        /// As the railway, offers one ticket, with the fare in the smallest unit and times in ms.
        /// `choices` is a Choice contract, `weather` an on-chain history of the warning level, and
        /// `dispatcher` reports the departure.
        #[ink(constructor)]
        pub fn new(
            choices: AccountId,
            weather: AccountId,
            customer: AccountId,
            dispatcher: AccountId,
            fare: Balance,
            card_expires_at: Timestamp,
        ) -> Self {
            let (railway, stage, deposit) = (Self::env().caller(), Stage::Offered, None);
            Self {
                choices,
                weather,
                railway,
                customer,
                dispatcher,
                fare,
                card_expires_at,
                stage,
                deposit,
            }
        }

        /// The customer only: pays the fare, starts the race, and returns the choice's id.
        /// To cancel, send its event 3 to the Choice contract.
        #[ink(message, payable)]
        pub fn purchase(&mut self) -> Result<ChoiceId, SaleError> {
            if self.env().caller() != self.customer {
                return Err(EscrowError::NotCustomer.into());
            }
            if !matches!(self.stage, Stage::Offered) {
                return Err(EscrowError::AlreadyBought.into());
            }
            if self.env().transferred_value() != self.fare {
                return Err(EscrowError::WrongFare { fare: self.fare }.into());
            }
            if self.card_expires_at <= self.env().block_timestamp() {
                return Err(SaleError::CardExpired);
            }
            if self.feed() != Some(Feed::Alive) {
                return Err(SaleError::NoWeather);
            }
            let choice = self.call(choice::create(&self.race()))?;
            (self.stage, self.deposit) = (Stage::Racing { choice }, Some(choice));
            // No callback can reach us during our own call, so read a quick win from its result.
            let progress = self.call(choice::activate(choice, None))?;
            // Through the choice, because a restricted oracle lists that and not us.
            let events = self.call(choice::state(choice))?.events;
            if events.get(SEVERE_WEATHER).is_none_or(|event| event.link.trouble.is_some()) {
                return Err(SaleError::NoWeather);
            }
            self.award(choice, progress.status);
            Ok(choice)
        }

        /// As `purchase`, with fewer errors.
        /// An expired card shows as a choice that is `Finished`, and a lack of weather as one that
        /// is `NotActive`.
        #[ink(message, payable)]
        pub fn buy(&mut self) -> Result<ChoiceId, EscrowError> {
            self.purchase().map_err(|error| match error {
                SaleError::Escrow(error) => error,
                SaleError::CardExpired => EscrowError::Choice(ChoiceError::Finished),
                SaleError::NoWeather => EscrowError::Choice(ChoiceError::NotActive),
            })
        }

        /// Anyone: fetches the outcome, in case the callback did not get through.
        #[ink(message)]
        pub fn settle(&mut self) -> Result<(), EscrowError> {
            let Stage::Racing { choice } = self.stage else { return Err(EscrowError::NotRacing) };
            let status = self.call(choice::status(choice))?;
            self.award(choice, status);
            status.is_finished().then_some(()).ok_or(EscrowError::StillOpen)
        }

        /// The payee only: takes the fare, in the chain's smallest unit.
        /// The customer gets the choice's deposit back too.
        #[ink(message)]
        pub fn withdraw(&mut self) -> Result<Balance, EscrowError> {
            let caller = self.env().caller();
            let choice = match self.stage {
                Stage::Owed { choice, payee } if payee == caller => choice,
                _ => return Err(EscrowError::NotPayee),
            };
            self.stage = Stage::PaidOut;
            // Anyone can top a choice up, and only we can get that back. Usually there is nothing.
            let budget = self.call(choice::withdraw(choice)).unwrap_or(0);
            if caller == self.customer {
                // It fails only if that was done before.
                _ = self.reclaim();
            }
            let amount = self.fare.saturating_add(budget);
            self.env().transfer(caller, amount).map_err(|_| EscrowError::TransferFailed)?;
            Ok(amount)
        }

        /// The customer only: removes a settled ticket's choice, to get its deposit back.
        /// The chain pays that to whoever signs.
        #[ink(message)]
        pub fn reclaim(&mut self) -> Result<(), EscrowError> {
            if self.env().caller() != self.customer {
                return Err(EscrowError::NotCustomer);
            }
            // The choice has the only record of the winner until then.
            if matches!(self.stage, Stage::Racing { .. }) {
                return Err(EscrowError::StillOpen);
            }
            let choice = self.deposit.ok_or(EscrowError::Choice(ChoiceError::UnknownChoice))?;
            let budget = self.call(choice::remove(choice))?;
            self.deposit = None;
            if budget > 0 {
                let paid = self.env().transfer(self.customer, budget);
                paid.map_err(|_| EscrowError::TransferFailed)?;
            }
            Ok(())
        }

        /// How far the ticket has come, and who is owed the fare.
        #[ink(message)]
        pub fn stage(&self) -> Stage {
            self.stage
        }

        /// Internal: says whether the weather oracle is alive, always as an error.
        /// The error undoes the call. Otherwise the oracle could spend the fare on some chains.
        #[ink(message)]
        pub fn probe_weather(&self) -> Result<(), Feed> {
            let description = oracle::describe().invoke(self.weather, 0).ok_or(Feed::Silent)?;
            if description.clock == Clock::Chain {
                // Past its greatest age, it refuses the choice's first read.
                return Err(Feed::Alive);
            }
            let Some(Ok(Some(head))) = oracle::head().invoke(self.weather, 0) else {
                return Err(Feed::Silent);
            };
            let lag = self.env().block_timestamp().saturating_sub(head.through);
            Err(if lag <= MAX_LAG_MS { Feed::Alive } else { Feed::Silent })
        }

        fn feed(&self) -> Option<Feed> {
            let reply = build_call::<Environment>()
                .call(self.env().account_id())
                .call_flags(CallFlags::ALLOW_REENTRY)
                .exec_input(ExecutionInput::new(Selector::new(ink::selector_bytes!(
                    "probe_weather"
                ))))
                .returns::<Result<(), Feed>>()
                .try_invoke();
            reply.ok()?.ok()?.err()
        }

        fn race(&self) -> Definition {
            let severe_weather = Watch {
                oracle: self.weather,
                variant: Variant::DEFAULT,
                condition: Condition::at_least(SEVERE_WARNING_LEVEL),
            };
            let events = [
                ("departure", EventKind::Message { sender: Some(self.dispatcher) }),
                ("severe-weather", EventKind::Condition(severe_weather)),
                ("card-expired", EventKind::TimerAt(self.card_expires_at)),
                ("cancellation", EventKind::Message { sender: Some(self.customer) }),
            ];
            Definition {
                events: Vec::from(
                    events.map(|(name, kind)| EventDefinition { name: name.into(), kind }),
                ),
                rule: Rule::TransactionDriven,
                listener: Some(self.env().account_id()),
                timeout: Some(Timeout { wait_ms: WEEK_MS, then: Fallback::Abort }),
            }
        }

        /// Only notes who is owed. A callback should be cheap and unable to fail.
        fn award(&mut self, choice: ChoiceId, status: Status) {
            if status.is_finished() {
                let payee = match status.decision().map(|decision| decision.winner) {
                    Some(DEPARTURE | CARD_EXPIRED) => self.railway,
                    _ => self.customer,
                };
                self.stage = Stage::Owed { choice, payee };
            }
        }

        fn call<T: Decode>(&self, call: Call<choice::Result<T>>) -> Result<T, EscrowError> {
            let result = call.invoke(self.choices, 0).ok_or(EscrowError::ChoiceUnreachable)?;
            result.map_err(EscrowError::Choice)
        }
    }

    impl ChoiceListener for TicketEscrow {
        /// For the Choice contract: says how this ticket's race ended, with times in ms since 1970.
        #[ink(message)]
        fn on_finished(&mut self, choice: ChoiceId, status: Status) -> Result<(), CallbackError> {
            let ours = matches!(self.stage, Stage::Racing { choice: racing } if racing == choice);
            if !ours || self.env().caller() != self.choices {
                return Err(CallbackError::Unexpected);
            }
            self.award(choice, status);
            Ok(())
        }
    }
}

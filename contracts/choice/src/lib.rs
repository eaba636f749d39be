//! The Choice contract: races between messages, timers and conditions.
//!
//! The rules are in the machine. This file has the messages, which take in money, load a race,
//! and hand it to the machine or convert it for the caller.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod apart;
mod driver;
mod entry;
mod races;
mod vetting;

#[ink::contract]
mod choice {
    use crate::{
        apart::Apart,
        driver::{self, CallLimits},
        entry::{Deposit, Entry},
        races::Races,
        vetting,
    };
    use deferred_choice_interfaces::{
        by_name::{EventByName, Outcome},
        callbacks::{CallbackError, ConfinedConsumer, Delivery, OracleConsumer},
        choice::{
            events::*, ChoiceError, ChoiceId, ChoicePage, ChoiceState, Progress, Status,
            CALL_PROOF_SIZE, CALL_REF_TIME, DEFAULT_CALL_DEPOSIT,
        },
        custody::Custody,
        oracle::QueryId,
        race::{self, CreationError, Race, RaceError, Reach, Setting, Step, MAX_VETTED_ORACLES},
        series::{Inspection, Series, SeriesError, StartOption, MAX_RESERVED_BYTES},
        EventIndex, Evidence,
    };
    use deferred_choice_machine::{Caller, RaceState, Requirement};
    use deferred_choice_support::{
        caller, custody, emit, finish, guard::Eager, now, reply, require, store_root, Grant, Stored,
    };
    use ink::{
        prelude::{string::String, vec::Vec},
        storage::Mapping,
    };

    // Under their own names, which the metadata shows.
    type Definition = Apart<deferred_choice_interfaces::choice::Definition>;
    type Plan = Apart<race::Plan>;

    /// Keeps the gas of `open_choices` bounded, however large the choices are.
    const IDS_PER_PAGE: u64 = 32;

    #[ink(storage)]
    pub struct Choice {
        races: Races,
        /// Apart from the state, so that no step pays for reading them.
        names: Mapping<ChoiceId, Vec<String>>,
        next_id: ChoiceId,
        call_deposit: Balance,
        custody: Stored<Custody>,
    }

    impl Choice {
        /// Creates a contract that holds choices for anyone. It has no owner.
        /// It makes a vault for their budgets, which is a second contract with the same code.
        #[ink(constructor, default)]
        #[allow(clippy::new_without_default)]
        pub fn new() -> Self {
            Self::with_custody(custody::open_vault())
        }

        /// As `new`, where one call out may lock `call_deposit`, in the chain's smallest unit.
        /// It should cover one storage item of 4 KB at the chain's prices.
        #[ink(constructor)]
        pub fn with_call_deposit(call_deposit: Balance) -> Result<Self, ChoiceError> {
            require(call_deposit > 0, ChoiceError::ZeroLimit)?;
            Ok(Self { call_deposit, ..Self::new() })
        }

        /// Internal: creates a vault for the contract that calls this.
        #[ink(constructor)]
        pub fn vault() -> Self {
            Self::with_custody(Custody::VaultOf { owner: caller() })
        }

        /// For programs: creates a choice without checking its oracles, with times in ms.
        /// It has up to 32 events, and you are its creator. Money that you send along is its budget
        /// for oracle fees. By hand, use `create_race`.
        #[ink(message, payable)]
        pub fn create(&mut self, definition: Definition) -> Result<ChoiceId, ChoiceError> {
            finish(|| Ok(self.add((*definition.0).into(), &[], &[])?))
        }

        /// Creates a choice, with times in ms and values as whole numbers in the oracle's decimals.
        /// It may have groups and conditions in time, and each oracle must be what the plan says.
        /// Money that you send along is its budget for oracle fees. `newest_choice` shows its id.
        #[ink(message, payable)]
        pub fn create_race(&mut self, plan: Plan) -> Result<ChoiceId, RaceError> {
            finish(|| {
                let to_vet = Requirement::all_of(&plan.0);
                self.add(*plan.0, &[], &to_vet)
            })
        }

        /// As `create_race`, with times in ms, and with a list of settings that may be empty.
        /// `NoPreferences` keeps you from settling a tie. It vets at most four oracles; for more,
        /// read each one's `describe` yourself and add `OraclesVetted`.
        #[ink(message, payable)]
        pub fn create_with(
            &mut self,
            plan: Plan,
            settings: Apart<Vec<Setting>>,
        ) -> Result<ChoiceId, CreationError> {
            finish(|| {
                let mut to_vet = Vec::new();
                if !settings.0.contains(&Setting::OraclesVetted) {
                    to_vet = Requirement::all_of(&plan.0);
                }
                let count = u8::try_from(to_vet.len()).unwrap_or(u8::MAX);
                let too_many = CreationError::TooManyOraclesToVet { count };
                require(to_vet.len() <= MAX_VETTED_ORACLES, too_many)?;
                Ok(self.add(*plan.0, &settings.0, &to_vet)?)
            })
        }

        /// Creator only: starts the race, which nobody can then cancel.
        /// `prefer` names the event, counted from 0, that wins a tie at this moment.
        #[ink(message)]
        pub fn activate(
            &mut self,
            choice: ChoiceId,
            prefer: Option<EventIndex>,
        ) -> Result<Progress, ChoiceError> {
            self.take_plain(choice, Step::Activate { prefer })
        }

        /// Sends the message that is event number `event`, counted from 0.
        /// It occurs now, and wins if the oracles show that nothing came before it.
        #[ink(message)]
        pub fn send(
            &mut self,
            choice: ChoiceId,
            event: EventIndex,
        ) -> Result<Progress, ChoiceError> {
            self.take_plain(choice, Step::Send { event })
        }

        /// Anyone: has the choice look at its timers and oracles.
        /// Call again while `more` is true. Only the creator may `prefer` an event in a tie. Money
        /// that you send along joins the budget, and is all that your trigger may spend before an
        /// event has occurred.
        #[ink(message, payable)]
        pub fn trigger(
            &mut self,
            choice: ChoiceId,
            prefer: Option<EventIndex>,
        ) -> Result<Progress, ChoiceError> {
            self.take_plain(choice, Step::Trigger { prefer })
        }

        /// Takes any step, and runs only the code that `reach` allows.
        /// Use it when an oracle or the listener fails your whole transaction. Money that you send
        /// along joins the budget.
        #[ink(message, payable)]
        pub fn act(
            &mut self,
            choice: ChoiceId,
            step: Step,
            reach: Reach,
        ) -> Result<Progress, RaceError> {
            finish(|| self.take(choice, step, reach, self.take_in(self.brought())?))
        }

        /// As `act` with `to_budget` sent along, in the smallest unit, where deposits were stolen.
        /// Any more money makes up this contract's existential deposit, and gives one to each of
        /// `accounts`, such as an oracle. You get the rest back.
        #[ink(message, payable)]
        pub fn refill_and_act(
            &mut self,
            choice: ChoiceId,
            step: Step,
            reach: Reach,
            to_budget: Balance,
            accounts: Apart<Vec<AccountId>>,
        ) -> Result<Progress, RaceError> {
            finish(|| {
                let spare = self.brought().checked_sub(to_budget);
                let spare = spare.ok_or(ChoiceError::TransferFailed)?;
                let caller = self.take_in(to_budget)?;
                custody::refill(&accounts.0, spare).map_err(|_| ChoiceError::TransferFailed)?;
                self.take(choice, step, reach, caller)
            })
        }

        /// Anyone: adds the money that you send along to the budget.
        /// What is left in the end goes to the creator.
        #[ink(message, payable)]
        pub fn top_up(&mut self, choice: ChoiceId) -> Result<(), ChoiceError> {
            finish(|| {
                let mut entry = self.races.load(choice)?;
                if let Some(event) = entry.race.top_up(self.take_in(self.brought())?.value)? {
                    driver::announce(choice, event);
                }
                self.races.store(choice, entry);
                Ok(())
            })
        }

        /// Creator only: pays you the budget of a choice that is not open, in the smallest unit.
        #[ink(message)]
        pub fn withdraw(&mut self, choice: ChoiceId) -> Result<Balance, ChoiceError> {
            finish(|| {
                let mut entry = self.races.load(choice)?;
                let amount = entry.race.withdraw(caller())?;
                require(amount > 0, ChoiceError::NothingToWithdraw)?;
                self.pay_out(choice, amount)?;
                self.races.store(choice, entry);
                Ok(amount)
            })
        }

        /// Creator only: deletes a choice that is not open, and pays you its budget and deposit.
        /// It returns the budget in the chain's smallest unit. Nobody can read its winner afterwards.
        #[ink(message)]
        pub fn remove(&mut self, choice: ChoiceId) -> Result<Balance, ChoiceError> {
            finish(|| {
                let Entry { race, mut deposit } = self.races.load(choice)?;
                // A keeper paid for the reserve of a series, so its creator must not gain that.
                deposit.has_reserve &= !race.is_series();
                let amount = race.remove(caller())?;
                self.pay_out(choice, amount)?;
                self.races.remove(choice, deposit);
                self.names.remove(choice);
                emit(Removed { choice });
                Ok(amount)
            })
        }

        /// For contracts: creates a series, whose races you start with `restart`.
        /// Money that you send along is its budget. You pay the deposit of `reserved_bytes` now.
        #[ink(message, payable)]
        pub fn create_series(&mut self, reserved_bytes: u16) -> Result<ChoiceId, SeriesError> {
            finish(|| {
                require(reserved_bytes <= MAX_RESERVED_BYTES, SeriesError::ReservesTooMuch)?;
                let race = RaceState::create_series(self.take_in(self.brought())?);
                let deposit = Deposit { has_reserve: false, least_bytes: reserved_bytes.into() };
                Ok(self.insert(Entry { race, deposit }))
            })
        }

        /// Creator only: replaces the race of a series, with times in ms since 1970.
        /// The new race may start as of a past time, with the messages since. No oracle is called.
        #[ink(message)]
        pub fn restart(
            &mut self,
            choice: ChoiceId,
            plan: Apart<Option<race::Plan>>,
            options: Apart<Vec<StartOption>>,
        ) -> Result<(), SeriesError> {
            finish(|| {
                let mut entry = self.races.load(choice)?;
                if let Some(event) = entry.race.restart(caller(), *plan.0, &options.0, now())? {
                    driver::announce(choice, event);
                }
                self.races.store(choice, entry);
                Ok(())
            })
        }

        /// Creator only: has the triggers of a series ask for reports through a time, in ms.
        #[ink(message)]
        pub fn want_evidence(&mut self, choice: ChoiceId, through: u64) -> Result<(), SeriesError> {
            finish(|| {
                let mut entry = self.races.load(choice)?;
                entry.race.want_evidence(caller(), through, now())?;
                self.races.store(choice, entry);
                Ok(())
            })
        }

        /// The present race of a series, with times in ms and money in the chain's smallest unit.
        #[ink(message)]
        pub fn series(&self, choice: ChoiceId) -> Result<Series, SeriesError> {
            finish(|| self.races.race(choice)?.series(now()))
        }

        /// What an oracle says that it is, with its greatest age in ms. Nothing if it is no oracle.
        #[ink(message)]
        pub fn inspect(&self, oracle: Apart<AccountId>) -> Option<Inspection> {
            reply(|| vetting::inspect(*oracle.0, self.limits().ok()?.grant))
        }

        /// The deposit that one call to an oracle or listener may lock, in the smallest unit.
        #[ink(message)]
        pub fn call_deposit(&self) -> Balance {
            reply(|| self.call_deposit)
        }

        /// Whether the choice is open, or its winner, counted from 0, and times in ms since 1970.
        #[ink(message)]
        pub fn status(&self, choice: ChoiceId) -> Result<Status, ChoiceError> {
            finish(|| Ok(self.races.race(choice)?.status()))
        }

        /// For each event, when it occurred or through when it has not, in ms since 1970.
        #[ink(message)]
        pub fn evidence(&self, choice: ChoiceId) -> Result<Vec<Evidence>, ChoiceError> {
            finish(|| {
                let race = self.races.race(choice)?;
                require(race.status() != Status::Created, ChoiceError::NotActive)?;
                Ok(race.record(now()))
            })
        }

        /// All about a choice, with times in ms and money in the chain's smallest unit.
        #[ink(message)]
        pub fn state(&self, choice: ChoiceId) -> Result<ChoiceState, ChoiceError> {
            finish(|| Ok(Race::from(&self.races.race(choice)?).state))
        }

        /// For programs: all of a race, in ms and the chain's smallest unit. People read `events`.
        #[ink(message)]
        pub fn race(&self, choice: ChoiceId) -> Result<Race, RaceError> {
            finish(|| {
                let Entry { race, deposit } = self.races.load(choice)?;
                let mut view = Race::from(&race);
                view.has_reserve = deposit.has_reserve;
                Ok(view)
            })
        }

        /// Whether the choice's creator may prefer an event in a tie.
        #[ink(message)]
        pub fn allows_preferences(&self, choice: ChoiceId) -> Result<bool, RaceError> {
            finish(|| Ok(self.races.race(choice)?.allows_preferences()))
        }

        /// The names of the events, in order. A series keeps none.
        #[ink(message)]
        pub fn names(&self, choice: ChoiceId) -> Result<Vec<String>, ChoiceError> {
            finish(|| {
                self.races.load(choice)?;
                Ok(self.names_of(choice))
            })
        }

        /// The name of the event that won. If it gives nothing, `outcome` says why.
        #[ink(message)]
        pub fn winner(&self, choice: ChoiceId) -> Option<String> {
            reply(|| {
                let Outcome::Won { event, .. } = self.outcome_of(choice) else { return None };
                Some(event)
            })
        }

        /// How the choice stands: unknown, not activated, open, aborted, or won and by which event.
        #[ink(message)]
        pub fn outcome(&self, choice: ChoiceId) -> Outcome {
            reply(|| self.outcome_of(choice))
        }

        /// The events that race, with times in ms. Nothing if there is no such choice.
        #[ink(message)]
        pub fn events(&self, choice: ChoiceId) -> Option<Vec<EventByName>> {
            reply(|| {
                let race = Race::from(&self.races.race(choice).ok()?);
                Some(EventByName::all_of(&race, &self.names_of(choice)))
            })
        }

        /// The id of the newest choice that `creator` made, among this contract's last 32.
        #[ink(message)]
        pub fn newest_choice(&self, creator: Apart<AccountId>) -> Option<ChoiceId> {
            reply(|| {
                let mut ids = (self.next_id.saturating_sub(IDS_PER_PAGE)..self.next_id).rev();
                ids.find(|id| self.races.race(*id).is_ok_and(|race| race.creator() == *creator.0))
            })
        }

        /// Among 32 ids from `from`, the choices that are open or have work left.
        #[ink(message)]
        pub fn open_choices(&self, from: ChoiceId) -> ChoicePage {
            reply(|| {
                let end = from.saturating_add(IDS_PER_PAGE).min(self.next_id);
                let is_busy = |Progress { status, more }| status == Status::Open || more;
                let choices = (from..end)
                    .filter(|id| self.races.race(*id).is_ok_and(|race| is_busy(race.progress())))
                    .collect();
                ChoicePage { choices, next: (end < self.next_id).then_some(end) }
            })
        }

        /// Shows the vault that holds this contract's money, or whose vault this is.
        #[ink(message)]
        pub fn custody(&self) -> Custody {
            reply(|| self.custody.0)
        }

        /// Internal: a vault pays `amount`, in the smallest unit, when its owner calls this.
        #[ink(message)]
        pub fn release(&self, to: Apart<AccountId>, amount: Balance) -> Result<(), ChoiceError> {
            finish(|| {
                require(custody::is_owners_call(self.custody.0), ChoiceError::NotSelf)?;
                custody::release(*to.0, amount).map_err(|_| ChoiceError::TransferFailed)
            })
        }

        /// Internal: the contract calls others through this, so that they cannot trap it.
        #[ink(message)]
        pub fn relay(&self, relay: Eager) -> Result<(), ChoiceError> {
            finish(|| {
                relay.0.run();
                Err(ChoiceError::NotSelf)
            })
        }

        fn with_custody(custody: Custody) -> Self {
            let (races, names, custody) = (Races::default(), Mapping::new(), Stored(custody));
            Self { races, names, next_id: 0, call_deposit: DEFAULT_CALL_DEPOSIT, custody }
        }

        fn add(
            &mut self,
            plan: race::Plan,
            settings: &[Setting],
            to_vet: &[Requirement],
        ) -> Result<ChoiceId, RaceError> {
            let (race, names) = RaceState::create(plan, settings, self.take_in(self.brought())?)?;
            vetting::vet(to_vet, self.limits()?.grant)?;
            let choice = self.insert(Entry { race, deposit: Deposit::default() });
            self.names.insert(choice, &names);
            Ok(choice)
        }

        fn insert(&mut self, entry: Entry) -> ChoiceId {
            let choice = self.next_id;
            self.next_id = choice.saturating_add(1);
            self.races.store(choice, entry);
            store_root(self);
            emit(Created { choice, creator: caller() });
            choice
        }

        fn names_of(&self, choice: ChoiceId) -> Vec<String> {
            self.names.get(choice).unwrap_or_default()
        }

        fn outcome_of(&self, choice: ChoiceId) -> Outcome {
            match self.races.race(choice) {
                Ok(race) => Outcome::new(race.status(), &self.names_of(choice)),
                Err(_) => Outcome::NoSuchChoice,
            }
        }

        fn pay_out(&self, choice: ChoiceId, amount: Balance) -> Result<(), ChoiceError> {
            if amount > 0 {
                custody::draw(self.own_vault()?, caller(), amount)
                    .ok_or(ChoiceError::Underfunded)?
                    .map_err(|_| ChoiceError::TransferFailed)?;
                emit(BudgetWithdrawn { choice, amount });
            }
            Ok(())
        }

        /// A vault has none of its own. That keeps it from holding choices, and so from calling anyone.
        fn own_vault(&self) -> Result<AccountId, ChoiceError> {
            let Custody::InVault { vault } = self.custody.0 else {
                return Err(ChoiceError::NotSelf);
            };
            Ok(vault)
        }

        fn brought(&self) -> Balance {
            self.env().transferred_value()
        }

        /// Puts the caller's money in the vault, and credits the caller with what got there.
        fn take_in(&self, brought: Balance) -> Result<Caller, ChoiceError> {
            let value = custody::bank(self.own_vault()?, brought);
            Ok(Caller { account: caller(), value: value.map_err(|_| ChoiceError::TransferFailed)? })
        }

        fn limits(&self) -> Result<CallLimits, ChoiceError> {
            let (ref_time, proof_size) = (CALL_REF_TIME, CALL_PROOF_SIZE);
            let grant = Grant { ref_time, proof_size, deposit: self.call_deposit, reentry: false };
            Ok(CallLimits { grant, vault: self.own_vault()? })
        }

        fn take_plain(&mut self, choice: ChoiceId, step: Step) -> Result<Progress, ChoiceError> {
            finish(|| {
                Ok(self.take(choice, step, Reach::Everyone, self.take_in(self.brought())?)?)
            })
        }

        fn take(
            &mut self,
            choice: ChoiceId,
            step: Step,
            reach: Reach,
            caller: Caller,
        ) -> Result<Progress, RaceError> {
            let limits = self.limits()?;
            self.races.take_step(choice, (step, reach), caller, limits)
        }

        fn receive(
            &mut self,
            deliveries: &[Delivery],
            reach: Reach,
        ) -> Result<Vec<QueryId>, CallbackError> {
            let limits = self.limits().map_err(|_| CallbackError::Unexpected)?;
            self.races.take_reports(deliveries, reach, limits)
        }
    }

    impl OracleConsumer for Choice {
        /// For oracles: delivers reports, with times in ms since 1970.
        /// A choice takes one only from the oracle that it asked.
        #[ink(message)]
        fn on_reports(&mut self, deliveries: Vec<Delivery>) -> Result<Vec<QueryId>, CallbackError> {
            finish(|| self.receive(&deliveries, Reach::Everyone))
        }
    }

    impl ConfinedConsumer for Choice {
        /// For oracles: delivers reports, with times in ms, and leaves all calls to a trigger.
        #[ink(message)]
        fn on_reports_alone(
            &mut self,
            deliveries: Vec<Delivery>,
        ) -> Result<Vec<QueryId>, CallbackError> {
            finish(|| self.receive(&deliveries, Reach::Nobody))
        }
    }
}

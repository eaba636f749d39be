//! The Choice contract: races between messages, timers and conditions.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod driver;
mod vetting;

#[ink::contract]
mod choice {
    use crate::{
        driver::{self, Means},
        vetting,
    };
    use deferred_choice_interfaces::{
        callbacks::{self, CallbackError, ConfinedConsumer, Delivery, OracleConsumer},
        choice::{
            events::*, ChoiceError, ChoiceId, ChoicePage, ChoiceState, Notice, Progress, Status,
            CALL_PROOF_SIZE, CALL_REF_TIME, DEFAULT_CALL_DEPOSIT,
        },
        custody::Custody,
        oracle::QueryId,
        race::{Race, RaceError, Reach, Step},
        Apart, EventIndex, Evidence,
    };
    use deferred_choice_machine::{self as machine, Caller, Outcome, Parcel, Storage, Wake};
    use deferred_choice_support::{
        caller, custody, emit, finish,
        guard::{self, Eager, Effects, Grant, Reserve},
        now, out_of_line, reply, require, store_root, Stored,
    };
    use ink::{
        prelude::{string::String, vec::Vec},
        storage::Mapping,
    };

    // Under their own names, which the metadata shows.
    type Definition = Apart<deferred_choice_interfaces::choice::Definition>;
    type Plan = Apart<deferred_choice_interfaces::race::Plan>;

    /// Keeps `open_choices` within a contract's memory, however large the choices are.
    const IDS_PER_PAGE: u64 = 32;

    /// Whether a race that calls no listener may be stored in fewer bytes than before.
    #[derive(PartialEq)]
    enum Size {
        Free,
        Kept,
    }

    #[ink(storage)]
    pub struct Choice {
        choices: Mapping<ChoiceId, Stored<Race>>,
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
            finish(|| {
                let (race, names) = machine::create(definition.0, self.take_in(self.brought())?)?;
                Ok(self.add(race, &names))
            })
        }

        /// Creates a choice, with times in ms and values as whole numbers in the oracle's decimals.
        /// It may have groups and conditions in time, and each oracle must be what the plan says.
        /// Money that you send along is its budget for oracle fees. `newest_choice` shows its id.
        #[ink(message, payable)]
        pub fn create_race(&mut self, plan: Plan) -> Result<ChoiceId, RaceError> {
            finish(|| {
                let (race, names) = machine::create_race(plan.0, self.take_in(self.brought())?)?;
                vetting::vet(&race, self.grant(false))?;
                Ok(self.add(race, &names))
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

        /// Anyone: wakes the choice to look at its timers and oracles.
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
                let mut race = self.load(choice)?;
                require(!race.state.course.status.is_finished(), ChoiceError::Finished)?;
                let Caller { value, .. } = self.take_in(self.brought())?;
                if let Some(event) = machine::fund(&mut race.state, value) {
                    driver::announce(choice, event);
                }
                self.choices.insert(choice, &Stored(race));
                Ok(())
            })
        }

        /// Creator only: pays you the budget of a choice that is not open, in the smallest unit.
        #[ink(message)]
        pub fn withdraw(&mut self, choice: ChoiceId) -> Result<Balance, ChoiceError> {
            finish(|| {
                let mut race = self.load(choice)?;
                let amount = self.pay_out(choice, &mut race.state)?;
                require(amount > 0, ChoiceError::NothingToWithdraw)?;
                self.choices.insert(choice, &Stored(race));
                Ok(amount)
            })
        }

        /// Creator only: deletes a choice that is not open, and pays you its budget and deposit.
        /// It returns the budget in the chain's smallest unit. Nobody can read its winner afterwards.
        #[ink(message)]
        pub fn remove(&mut self, choice: ChoiceId) -> Result<Balance, ChoiceError> {
            finish(|| {
                let Race { mut state, has_reserve, .. } = self.load(choice)?;
                let amount = self.pay_out(choice, &mut state)?;
                // Or the creator could decide without the listener, and hide the winner from it.
                let untold = state.course.status.is_finished()
                    && state.course.notice == Notice::Owed
                    && state.listener != Some(state.creator);
                require(!state.has_open_queries() && !untold, ChoiceError::QueriesOpen)?;
                self.choices.remove(choice);
                self.names.remove(choice);
                if has_reserve {
                    Reserve::free(choice);
                }
                emit(Removed { choice });
                Ok(amount)
            })
        }

        /// Whether the choice is open, or its winner, counted from 0, and times in ms since 1970.
        #[ink(message)]
        pub fn status(&self, choice: ChoiceId) -> Result<Status, ChoiceError> {
            finish(|| Ok(self.load(choice)?.state.course.status))
        }

        /// For each event, when it occurred or through when it has not, in ms since 1970.
        #[ink(message)]
        pub fn evidence(&self, choice: ChoiceId) -> Result<Vec<Evidence>, ChoiceError> {
            finish(|| {
                let race = self.load(choice)?;
                require(race.state.course.status != Status::Created, ChoiceError::NotActive)?;
                Ok(race.record(now()))
            })
        }

        /// All about a choice, with times in ms and money in the chain's smallest unit.
        #[ink(message)]
        pub fn state(&self, choice: ChoiceId) -> Result<ChoiceState, ChoiceError> {
            finish(|| Ok(self.load(choice)?.state))
        }

        /// As `state`, with groups and clocks, times in ms and money in the chain's smallest unit.
        #[ink(message)]
        pub fn race(&self, choice: ChoiceId) -> Result<Race, RaceError> {
            finish(|| Ok(self.load(choice)?))
        }

        /// The names of the events, in order.
        #[ink(message)]
        pub fn names(&self, choice: ChoiceId) -> Result<Vec<String>, ChoiceError> {
            finish(|| self.names.get(choice).ok_or(ChoiceError::UnknownChoice))
        }

        /// The name of the event that won, or nothing unless the choice is decided.
        #[ink(message)]
        pub fn winner(&self, choice: ChoiceId) -> Option<String> {
            reply(|| {
                let decision = self.load(choice).ok()?.state.course.status.decision()?;
                self.names.get(choice)?.into_iter().nth(decision.winner.into())
            })
        }

        /// The id of the newest choice that `creator` made, among this contract's last 32.
        #[ink(message)]
        pub fn newest_choice(&self, creator: AccountId) -> Option<ChoiceId> {
            reply(|| {
                let mut ids = (self.next_id.saturating_sub(IDS_PER_PAGE)..self.next_id).rev();
                ids.find(|id| self.load(*id).is_ok_and(|race| race.state.creator == creator))
            })
        }

        /// Among 32 ids from `from`, the choices that are open or have work left.
        #[ink(message)]
        pub fn open_choices(&self, from: ChoiceId) -> ChoicePage {
            reply(|| {
                let end = from.saturating_add(IDS_PER_PAGE).min(self.next_id);
                let busy =
                    |state: ChoiceState| state.course.status == Status::Open || state.has_more();
                let choices = (from..end)
                    .filter(|id| self.load(*id).is_ok_and(|race| busy(race.state)))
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
        pub fn release(&self, to: AccountId, amount: Balance) -> Result<(), ChoiceError> {
            finish(|| {
                require(custody::is_owners_call(self.custody.0), ChoiceError::NotSelf)?;
                custody::release(to, amount).map_err(|_| ChoiceError::TransferFailed)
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
            let (choices, names, custody) = (Mapping::new(), Mapping::new(), Stored(custody));
            Self { choices, names, next_id: 0, call_deposit: DEFAULT_CALL_DEPOSIT, custody }
        }

        fn add(&mut self, race: Race, names: &Vec<String>) -> ChoiceId {
            let choice = self.next_id;
            self.next_id = choice.saturating_add(1);
            self.choices.insert(choice, &Stored(race));
            self.names.insert(choice, names);
            store_root(self);
            emit(Created { choice, creator: caller() });
            choice
        }

        fn pay_out(
            &self,
            choice: ChoiceId,
            state: &mut ChoiceState,
        ) -> Result<Balance, ChoiceError> {
            require(state.creator == caller(), ChoiceError::NotCreator)?;
            require(state.course.status != Status::Open, ChoiceError::StillOpen)?;
            let amount = core::mem::take(&mut state.course.budget);
            if amount > 0 {
                custody::draw(self.own_vault()?, caller(), amount)
                    .ok_or(ChoiceError::Underfunded)?
                    .map_err(|_| ChoiceError::TransferFailed)?;
                emit(BudgetWithdrawn { choice, amount });
            }
            Ok(amount)
        }

        fn load(&self, choice: ChoiceId) -> Result<Race, ChoiceError> {
            self.choices.get(choice).map(|stored| stored.0).ok_or(ChoiceError::UnknownChoice)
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

        fn means(&self) -> Result<Means, ChoiceError> {
            Ok(Means { grant: self.grant(false), vault: self.own_vault()? })
        }

        fn grant(&self, reentry: bool) -> Grant {
            let deposit = self.call_deposit;
            Grant { ref_time: CALL_REF_TIME, proof_size: CALL_PROOF_SIZE, deposit, reentry }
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
            let race = self.load(choice)?;
            let (mut reserve, may_shrink) =
                (Reserve::new(choice, race.has_reserve), race.may_shrink());
            let mut wake = Wake::by_step(choice, race, now(), caller, step, reach)?;
            driver::drive_step(&mut wake, self.means()?, &mut reserve)?;
            let size =
                if may_shrink && reserve.has_seen_a_call() { Size::Kept } else { Size::Free };
            let (progress, listener) = self.store(wake.finish(), size);
            if listener.is_some() || reserve.is_in_use() {
                let notice =
                    out_of_line(|| self.wind_up(choice, progress.status, listener, reserve));
                require(notice != Notice::Owed, ChoiceError::Underfunded)?;
            }
            Ok(progress)
        }

        fn receive(
            &mut self,
            deliveries: &[Delivery],
            reach: Reach,
        ) -> Result<Vec<QueryId>, CallbackError> {
            let load = |choice| self.load(choice).ok();
            let mut parcel = Parcel::open(caller(), deliveries, now(), reach, &load)?;
            let means = self.means().map_err(|_| CallbackError::Unexpected)?;
            // An oracle cannot call back in, so the races can stay in memory meanwhile.
            for wake in &mut parcel.wakes {
                driver::drive_reports(wake, means);
            }
            let unwanted = parcel.unwanted();
            let (mut choices, mut listeners) = (Vec::new(), Vec::new());
            for wake in parcel.wakes {
                let choice = wake.choice();
                choices.push(choice);
                let outcome = wake.finish();
                let reserve = Reserve::new(choice, outcome.race.has_reserve);
                if let (progress, listener @ Some(_)) = self.store(outcome, Size::Free) {
                    listeners.push((choice, progress.status, listener, reserve));
                }
            }
            // A listener can, so every race is stored before the first is told.
            for (choice, status, listener, reserve) in listeners {
                self.wind_up(choice, status, listener, reserve);
            }
            emit(ReportsReceived { oracle: caller(), choices });
            Ok(unwanted)
        }

        /// Stores what a wake-up changed. Also returns the listener to tell.
        fn store(&mut self, outcome: Outcome, size: Size) -> (Progress, Option<AccountId>) {
            let Outcome { choice, mut race, storage, tell } = outcome;
            let progress =
                Progress { status: race.state.course.status, more: race.state.has_more() };
            if storage == Storage::Changed {
                out_of_line(|| {
                    race.filler.clear();
                    let mut stored = Stored(race);
                    let before = self.choices.insert(choice, &stored);
                    if tell.is_some() || size == Size::Kept {
                        self.keep_size(choice, &mut stored, before);
                    }
                });
            }
            (progress, tell)
        }

        /// What this frame frees comes too late for a callee whose limit is the net deposit.
        fn keep_size(&mut self, choice: ChoiceId, stored: &mut Stored<Race>, before: Option<u32>) {
            let freed = before.unwrap_or(0).saturating_sub(self.choices.size(choice).unwrap_or(0));
            if freed > 0 {
                stored.0.filler.resize(freed as usize, 0);
                self.choices.insert(choice, &*stored);
            }
        }

        /// Tells any listener how its choice ended, and refills the reserve. A listener that was
        /// starved is still owed that.
        fn wind_up(
            &mut self,
            choice: ChoiceId,
            status: Status,
            listener: Option<AccountId>,
            mut reserve: Reserve,
        ) -> Notice {
            let mut notice = Notice::Done;
            if let Some(listener) = listener {
                reserve.lend();
                let call = callbacks::on_finished(choice, status);
                if guard::call(listener, self.grant(true), call) != Some(Ok(())) {
                    notice = Notice::Owed;
                    if reserve.control_call_succeeds(Effects::Lasting) {
                        notice = Notice::Failed;
                        emit(ListenerFailed { choice });
                    }
                }
            }
            if notice == Notice::Done && !reserve.is_in_use() {
                return notice;
            }
            // Read again, because a listener that returns garbage keeps its other effects.
            if let Ok(mut race) = self.load(choice) {
                if notice != Notice::Done {
                    race.state.course.notice = notice;
                }
                if reserve.is_in_use() {
                    race.has_reserve = true;
                    reserve.refill();
                }
                self.choices.insert(choice, &Stored(race));
            }
            notice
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

//! The Choice contract: races between messages, timers and conditions.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod driver;

#[ink::contract]
mod choice {
    use crate::driver::{self, Calls, REPORT_ALLOWANCE, STEP_ALLOWANCE};
    use deferred_choice_interfaces::{
        callbacks::{self, CallbackError, Delivery, OracleConsumer, Recipient},
        choice::{
            events::*, ChoiceError, ChoiceId, ChoicePage, ChoiceState, Definition, Notice,
            Progress, Status, CALL_PROOF_SIZE, CALL_REF_TIME, DEFAULT_CALL_DEPOSIT,
        },
        oracle::{QueryId, MAX_BATCH_QUERIES},
        EventIndex, Evidence, Report,
    };
    use deferred_choice_machine::{self as machine, untag, Caller, Outcome, Step, Storage, Wake};
    use deferred_choice_support::{
        caller, emit, finish,
        guard::{self, Grant, Relay},
        now, out_of_line, require, Stored,
    };
    use ink::{
        prelude::{string::String, vec::Vec},
        storage::Mapping,
    };

    /// Keeps `open_choices` within a contract's memory, however large the choices are.
    const IDS_PER_PAGE: u64 = 32;

    #[ink(storage)]
    pub struct Choice {
        choices: Mapping<ChoiceId, Stored<ChoiceState>>,
        /// Apart from the state, so that no step pays for reading them.
        names: Mapping<ChoiceId, Vec<String>>,
        next_id: ChoiceId,
        call_deposit: Balance,
    }

    impl Choice {
        /// Creates a contract that holds choices for anyone. It has no owner.
        #[ink(constructor, default)]
        #[allow(clippy::new_without_default)]
        pub fn new() -> Self {
            let (choices, names) = (Mapping::new(), Mapping::new());
            Self { choices, names, next_id: 0, call_deposit: DEFAULT_CALL_DEPOSIT }
        }

        /// For a chain with other deposit prices: `call_deposit` is what one call to an oracle or
        /// listener may lock, and should cover one storage item of 4 KB.
        #[ink(constructor)]
        pub fn with_call_deposit(call_deposit: Balance) -> Result<Self, ChoiceError> {
            require(call_deposit > 0, ChoiceError::ZeroLimit)?;
            Ok(Self { call_deposit, ..Self::new() })
        }

        /// Creates a choice of up to 32 events, and returns its id. You are its creator. Money that
        /// you send along is its budget for oracle fees.
        #[ink(message, payable)]
        pub fn create(&mut self, definition: Definition) -> Result<ChoiceId, ChoiceError> {
            out_of_line(|| {
                let (state, names) = machine::create(definition, self.caller())?;
                let choice = self.next_id;
                self.next_id = choice.saturating_add(1);
                self.choices.insert(choice, &Stored(state));
                self.names.insert(choice, &names);
                emit(Created { choice, creator: caller() });
                Ok(choice)
            })
        }

        /// Creator only: starts the race, which nobody can then cancel. `prefer` names the event,
        /// counted from 0, that wins a tie at this moment.
        #[ink(message)]
        pub fn activate(
            &mut self,
            choice: ChoiceId,
            prefer: Option<EventIndex>,
        ) -> Result<Progress, ChoiceError> {
            finish(|| self.step(choice, Step::Activate { prefer }))
        }

        /// Sends the message that is event number `event`, counted from 0. It occurs now, and wins
        /// if the oracles show that nothing came before it.
        #[ink(message)]
        pub fn send(
            &mut self,
            choice: ChoiceId,
            event: EventIndex,
        ) -> Result<Progress, ChoiceError> {
            finish(|| self.step(choice, Step::Send { event }))
        }

        /// Anyone: wakes the choice to look at its timers and oracles. Call again while `more` is
        /// true. Only the creator may `prefer` an event in a tie. Money that you send along joins
        /// the budget, and is all that your trigger may spend before an event has occurred.
        #[ink(message, payable)]
        pub fn trigger(
            &mut self,
            choice: ChoiceId,
            prefer: Option<EventIndex>,
        ) -> Result<Progress, ChoiceError> {
            finish(|| self.step(choice, Step::Trigger { prefer }))
        }

        /// Anyone: adds the money that you send along to the budget. What is left in the end goes
        /// to the creator.
        #[ink(message, payable)]
        pub fn top_up(&mut self, choice: ChoiceId) -> Result<(), ChoiceError> {
            finish(|| {
                let mut state = self.state(choice)?;
                require(!state.course.status.is_finished(), ChoiceError::Finished)?;
                if let Some(event) = machine::fund(&mut state, self.env().transferred_value()) {
                    driver::announce(choice, event);
                }
                self.choices.insert(choice, &Stored(state));
                Ok(())
            })
        }

        /// Creator only: pays you the budget of a choice that has ended or not begun.
        #[ink(message)]
        pub fn withdraw(&mut self, choice: ChoiceId) -> Result<Balance, ChoiceError> {
            finish(|| {
                let mut state = self.state(choice)?;
                let amount = self.pay_out(choice, &mut state)?;
                require(amount > 0, ChoiceError::NothingToWithdraw)?;
                self.choices.insert(choice, &Stored(state));
                Ok(amount)
            })
        }

        /// Creator only: deletes a choice that has ended or not begun, and pays you its budget and
        /// deposit. Nobody can read its winner afterwards.
        #[ink(message)]
        pub fn remove(&mut self, choice: ChoiceId) -> Result<Balance, ChoiceError> {
            finish(|| {
                let mut state = self.state(choice)?;
                let amount = self.pay_out(choice, &mut state)?;
                require(!state.has_open_queries(), ChoiceError::QueriesOpen)?;
                self.choices.remove(choice);
                self.names.remove(choice);
                emit(Removed { choice });
                Ok(amount)
            })
        }

        /// Whether the choice is open, and if it is decided, the winner and its time.
        #[ink(message)]
        pub fn status(&self, choice: ChoiceId) -> Result<Status, ChoiceError> {
            Ok(self.state(choice)?.course.status)
        }

        /// For each event, when it occurred, or through when it is known not to have.
        #[ink(message)]
        pub fn evidence(&self, choice: ChoiceId) -> Result<Vec<Evidence>, ChoiceError> {
            finish(|| {
                let state = self.state(choice)?;
                require(state.course.status != Status::Created, ChoiceError::NotActive)?;
                let window = state.window(now());
                Ok(state.events.iter().map(|event| event.evidence_in(window)).collect())
            })
        }

        /// All about a choice: its events, budget, open queries and trouble with oracles.
        #[ink(message)]
        pub fn state(&self, choice: ChoiceId) -> Result<ChoiceState, ChoiceError> {
            self.choices.get(choice).map(|stored| stored.0).ok_or(ChoiceError::UnknownChoice)
        }

        /// The names of the events, in order.
        #[ink(message)]
        pub fn names(&self, choice: ChoiceId) -> Result<Vec<String>, ChoiceError> {
            finish(|| self.names.get(choice).ok_or(ChoiceError::UnknownChoice))
        }

        /// Among 32 ids from `from`, the choices that are open or have work left.
        #[ink(message)]
        pub fn open_choices(&self, from: ChoiceId) -> ChoicePage {
            out_of_line(|| {
                let end = from.saturating_add(IDS_PER_PAGE).min(self.next_id);
                let busy =
                    |state: ChoiceState| state.course.status == Status::Open || state.has_more();
                let choices = (from..end).filter(|id| self.state(*id).is_ok_and(busy)).collect();
                ChoicePage { choices, next: (end < self.next_id).then_some(end) }
            })
        }

        /// Internal: the contract calls oracles and listeners through this, so that they cannot
        /// trap it.
        #[ink(message)]
        pub fn relay(&self, relay: Relay) -> Result<(), ChoiceError> {
            out_of_line(|| relay.run());
            Err(ChoiceError::NotSelf)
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
                self.env().transfer(caller(), amount).map_err(|_| ChoiceError::TransferFailed)?;
                emit(BudgetWithdrawn { choice, amount });
            }
            Ok(amount)
        }

        fn caller(&self) -> Caller {
            Caller { account: caller(), value: self.env().transferred_value() }
        }

        fn step(&mut self, choice: ChoiceId, step: Step) -> Result<Progress, ChoiceError> {
            let mut wake = Wake::by_step(choice, self.state(choice)?, now(), self.caller(), step)?;
            let calls = driver::drive(choice, &mut wake, self.grant(false), STEP_ALLOWANCE);
            let call_failed = calls == Calls::SomeFailed;
            let (progress, notice_failed) = self.store_and_notify(choice, wake.finish());
            // Or a stranger could starve the calls, and have an honest oracle timed out.
            let sound = !(call_failed || notice_failed) || guard::control_call_succeeds();
            require(sound, ChoiceError::Underfunded).map(|()| progress)
        }

        fn grant(&self, reentry: bool) -> Grant {
            let deposit = self.call_deposit;
            Grant { ref_time: CALL_REF_TIME, proof_size: CALL_PROOF_SIZE, deposit, reentry }
        }

        /// Stores the choice, and only then tells the listener, which may call back in.
        ///
        /// Also returns whether the listener failed.
        fn store_and_notify(&mut self, choice: ChoiceId, outcome: Outcome) -> (Progress, bool) {
            let Outcome { state, storage, tell: listener } = outcome;
            let stored = Stored(state);
            let status = stored.0.course.status;
            if storage == Storage::Changed {
                self.choices.insert(choice, &stored);
            }
            let failed = listener.is_some_and(|listener| {
                let call = callbacks::on_finished(choice, status);
                guard::call(listener, 0, self.grant(true), call) != Some(Ok(()))
            });
            // Read again, because a listener that returns garbage keeps its other effects.
            if let Some(mut current) = failed.then(|| self.choices.get(choice)).flatten() {
                current.0.course.notice = Notice::Failed;
                self.choices.insert(choice, &current);
                emit(ListenerFailed { choice });
            }
            (Progress { status, more: stored.0.has_more() }, failed)
        }

        /// Gives a choice a report. `None` unless the caller is the oracle that it names, else
        /// whether it wants more reports on this query.
        fn receive(&mut self, report: &Report, recipient: Recipient) -> Option<bool> {
            let (choice, event) = untag(recipient.tag);
            let state = self.state(choice).ok()?;
            let asked = state.events.get(usize::from(event))?;
            asked.watch().filter(|watch| watch.oracle == caller())?;
            if asked.link.query.is_none_or(|query| query.id != recipient.query) {
                return Some(false);
            }
            let mut wake = Wake::by_report(choice, state, now(), event, report, recipient);
            driver::drive(choice, &mut wake, self.grant(false), REPORT_ALLOWANCE);
            let wants_more = wake.holds_query(event, recipient.query);
            self.store_and_notify(choice, wake.finish());
            Some(wants_more)
        }

        fn receive_all(&mut self, deliveries: &[Delivery]) -> Result<Vec<QueryId>, CallbackError> {
            let count: usize = deliveries.iter().map(|each| each.recipients.len()).sum();
            require(count <= MAX_BATCH_QUERIES, CallbackError::BatchTooLarge)?;
            let (mut choices, mut done) = (Vec::new(), Vec::new());
            for Delivery { report, recipients } in deliveries {
                for recipient in recipients {
                    let wants_more = self.receive(report, *recipient);
                    if wants_more.is_some() {
                        choices.push(untag(recipient.tag).0);
                    }
                    if wants_more != Some(true) && !recipient.last {
                        done.push(recipient.query);
                    }
                }
            }
            require(!choices.is_empty(), CallbackError::Unexpected)?;
            emit(ReportsReceived { oracle: caller(), choices });
            Ok(done)
        }
    }

    impl OracleConsumer for Choice {
        /// For oracles: delivers reports. A choice takes one only from the oracle that it asked.
        #[ink(message)]
        fn on_reports(&mut self, deliveries: Vec<Delivery>) -> Result<Vec<QueryId>, CallbackError> {
            finish(|| self.receive_all(&deliveries))
        }
    }
}

//! The rules of an agreement do no I/O. This gives them its storage, its series and the chain.
//!
//! The contract holds every stake, and on some chains a callee can spend its caller's balance. So
//! the Choice contract of its settings is the only one that it ever calls.

use crate::{library::Library, padded::Padded};
use deferred_choice_agreement::{
    expression::VariableIndex,
    instance::{AgreementId, Instance, Message},
    messages::Change,
    terms::{State, StateIndex, TermsHash, TermsPart, Variable},
    AgreementError::*,
    Host, Outline, Result, Triggered,
};
use deferred_choice_interfaces::{
    choice::ChoiceId,
    race::{self, Plan, Reach, Step},
    series::{self, Series, StartOption},
    AccountId, Balance, Call, EventIndex, Timestamp,
};
use deferred_choice_support::{emit, trusted, Stored};
use ink::{env::DefaultEnvironment as Env, prelude::vec::Vec, scale::Decode, storage::Mapping};

/// Something happened to an agreement, with times in ms and money in the chain's smallest unit.
#[ink::event]
pub struct AgreementChanged {
    #[ink(topic)]
    agreement: AgreementId,
    /// For a step, the sender of its message or else its first payee.
    #[ink(topic)]
    party: Option<AccountId>,
    change: Change,
}

pub fn announce(agreement: AgreementId, party: Option<AccountId>, change: Change) {
    emit(AgreementChanged { agreement, party, change });
}

/// The waiting messages of each account in each agreement. The sender pays for its own.
#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Inboxes {
    inboxes: Mapping<(AgreementId, AccountId), Stored<Padded<Vec<Message>>>>,
}

impl Inboxes {
    pub fn load(&self, agreement: AgreementId, sender: AccountId) -> Vec<Message> {
        self.inboxes.get((agreement, sender)).unwrap_or_default().0.value
    }

    fn store(&mut self, agreement: AgreementId, sender: AccountId, messages: &[Message]) {
        let least_bytes = self.inboxes.size((agreement, sender)).unwrap_or(0) as usize;
        let padded = Padded { value: messages.to_vec(), least_bytes };
        self.inboxes.insert((agreement, sender), &Stored(padded));
    }

    pub fn free(&mut self, agreement: AgreementId, sender: AccountId) {
        self.inboxes.remove((agreement, sender));
    }
}

/// Calls the Choice contract, and fails the transaction unless that succeeds.
///
/// The rules ask nothing that the Choice would refuse, so a failure is for want of gas or deposit.
pub fn call_choice<T: Decode, E>(
    choice: AccountId,
    call: Call<Result<T, E>>,
    value: Balance,
) -> Result<T> {
    succeeded(&trusted::call(choice, value, &call.data), &[OK, OK])
}

/// The same for a message that cannot fail.
pub fn read<T: Decode>(choice: AccountId, call: Call<T>) -> Result<T> {
    succeeded(&trusted::call(choice, 0, &call.data), &[OK])
}

/// How SCALE begins an `Ok`. ink! puts one around each reply.
const OK: u8 = 0;

/// The encoding of `Ok(Err(RaceError::Choice(ChoiceError::Finished)))`, which is released for good.
/// Decoding every error of the Choice would add 3 KB to the contract.
const FINISHED: [u8; 4] = [OK, 1, 0, 12];

fn succeeded<T: Decode>(output: &[u8], oks: &[u8]) -> Result<T> {
    output.strip_prefix(oks).and_then(|mut reply| T::decode(&mut reply).ok()).ok_or(ChoiceFailed)
}

pub fn transfer(to: AccountId, amount: Balance) -> Result<()> {
    if amount == 0 {
        return Ok(());
    }
    ink::env::transfer::<Env>(to, amount).map_err(|_| TransferFailed)
}

/// The host of one agreement.
pub struct ChainHost<'a> {
    library: &'a Library,
    inboxes: &'a mut Inboxes,
    agreement: AgreementId,
    terms: TermsHash,
    variable_count: u8,
    choice: AccountId,
    series: Option<ChoiceId>,
    /// Money that the caller brought for fees. The first trigger takes it.
    pub for_fees: Balance,
}

impl<'a> ChainHost<'a> {
    pub fn new(
        (library, inboxes): (&'a Library, &'a mut Inboxes),
        choice: AccountId,
        agreement: AgreementId,
        instance: &Instance,
    ) -> Self {
        let Instance { terms, series, .. } = *instance;
        let variable_count = instance.fees.len() as u8;
        Self { library, inboxes, agreement, terms, variable_count, choice, series, for_fees: 0 }
    }

    fn id(&self) -> Result<ChoiceId> {
        self.series.ok_or(NoBudget)
    }

    /// Returns the Choice's output.
    fn act(&self, step: Step, reach: Reach, value: Balance) -> Result<Vec<u8>> {
        Ok(trusted::call(self.choice, value, &race::act(self.id()?, step, reach).data))
    }
}

impl Host for ChainHost<'_> {
    fn state(&mut self, state: StateIndex) -> Result<State> {
        let part =
            self.library.part(self.terms, Outline::part_of_state(self.variable_count, state));
        let Some(TermsPart::State(state)) = part else { return Err(UnknownTerms) };
        Ok(state)
    }

    fn variable(&mut self, variable: VariableIndex) -> Result<Variable> {
        let part = self.library.part(self.terms, Outline::part_of_variable(variable));
        let Some(TermsPart::Variable(variable)) = part else { return Err(UnknownTerms) };
        Ok(variable)
    }

    fn load_inbox(&mut self, sender: AccountId) -> Vec<Message> {
        self.inboxes.load(self.agreement, sender)
    }

    fn store_inbox(&mut self, sender: AccountId, messages: &[Message]) {
        self.inboxes.store(self.agreement, sender, messages);
    }

    fn series(&mut self) -> Result<Series> {
        call_choice(self.choice, series::series(self.id()?), 0)
    }

    fn restart(&mut self, plan: Option<&Plan>, options: &[StartOption]) -> Result<()> {
        call_choice(self.choice, series::restart(self.id()?, plan, options), 0)
    }

    fn send(&mut self, event: EventIndex) -> Result<()> {
        succeeded(&self.act(Step::Send { event }, Reach::Nobody, 0)?, &[OK, OK])
    }

    fn trigger(&mut self) -> Result<Triggered> {
        let output = self.act(Step::Trigger { prefer: None }, Reach::Everyone, self.for_fees)?;
        if output == FINISHED {
            return Ok(Triggered::Needless);
        }
        succeeded::<()>(&output, &[OK, OK])?;
        self.for_fees = 0;
        Ok(Triggered::Done)
    }

    fn want_evidence(&mut self, through: Timestamp) -> Result<()> {
        call_choice(self.choice, series::want_evidence(self.id()?, through), 0)
    }

    fn account(&self) -> AccountId {
        ink::env::account_id::<Env>()
    }

    fn existential_deposit(&self) -> Balance {
        ink::env::minimum_balance::<Env>()
    }

    fn transfer(&mut self, to: AccountId, amount: Balance) -> Result<()> {
        transfer(to, amount)
    }

    fn emit(&mut self, party: Option<AccountId>, change: Change) {
        announce(self.agreement, party, change);
    }
}

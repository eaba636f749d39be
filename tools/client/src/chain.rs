//! Tests, simulations and commands should run the same code. The [`Chain`] trait is what the
//! embedded chain and a live node have in common.

use crate::{
    AddressFormat, Bundle, Cost, EXISTENTIAL_DEPOSIT, Error, Execution, Reader, Receipt, Request,
    Result,
};
use deferred_choice_interfaces::{
    AccountId, Balance, Call, Timestamp,
    choice::{self, ChoiceId, Definition, events::Created},
    oracle::{self, Architecture, Clock, Freshness, OracleError, Query, TimedQuery},
    race::{self, Plan, Race, Setting},
};
use deferred_choice_machine::Requirement;
use scale::Decode;

/// The arguments of an oracle's constructor.
#[derive(Clone, Debug)]
pub struct OracleSetup {
    pub architecture: Architecture,
    pub decimals: u8,
    pub providers: Vec<AccountId>,
    /// For an on-chain history only.
    pub clock: Clock,
    /// For an on-chain history only.
    pub retention_ms: Option<u64>,
}

impl OracleSetup {
    /// Whole numbers on the chain clock, kept for ever.
    pub fn new(architecture: Architecture, provider: AccountId) -> Self {
        let providers = vec![provider];
        Self { architecture, decimals: 0, providers, clock: Clock::Chain, retention_ms: None }
    }

    pub fn constructor(&self) -> Call<oracle::Result<()>> {
        let Self { architecture, decimals, ref providers, clock, retention_ms } = *self;
        match architecture {
            Architecture::Storage => oracle::new::storage(decimals, providers),
            Architecture::OnchainHistory => {
                oracle::new::history(decimals, providers, clock, retention_ms)
            }
            Architecture::RequestResponse
            | Architecture::OffchainHistory
            | Architecture::PubSub => oracle::new::asynchronous(decimals, providers, architecture),
        }
    }
}

/// The reply to [`oracle::freshness`], or no greatest age from an oracle without that message.
pub fn freshness_or_none(reply: Result<Freshness>) -> Result<Freshness> {
    or_default(reply)
}

/// A reply, or the default from a contract that lacks the message.
pub fn or_default<T: Default>(reply: Result<T>) -> Result<T> {
    match reply {
        Err(Error::UnexpectedReply) => Ok(T::default()),
        reply => reply,
    }
}

/// On a node a call's output is a dry run's, and another choice may have taken that id.
fn created<E: Into<Error>>(receipt: Receipt<Result<ChoiceId, E>>) -> Result<ChoiceId> {
    let event = receipt.emitted::<Created>().pop();
    receipt.output.map_err(Into::into)?;
    event.map(|event| event.choice).ok_or(Error::UnexpectedReply)
}

/// Each release of the Choice contract added a more general message that creates a race.
enum CreatingMessage {
    Create(Definition),
    CreateRace,
    CreateWith,
}

/// The message with which `contract` can create this race.
fn creating_message<C: Chain + ?Sized>(
    chain: &mut C,
    (creator, contract): (AccountId, AccountId),
    plan: &Plan,
    settings: &[Setting],
) -> Result<CreatingMessage> {
    let has_settings = settings.iter().any(|setting| *setting != Setting::OraclesVetted);
    if let Some(definition) = plan.definition().filter(|_| !has_settings) {
        return Ok(CreatingMessage::Create(definition));
    }
    let unused_id = ChoiceId::MAX;
    if understood(chain.read(creator, contract, race::allows_preferences(unused_id)))?.is_some() {
        return Ok(CreatingMessage::CreateWith);
    }
    // This fails if it is no Choice contract at all.
    _ = chain.read(creator, contract, choice::status(unused_id))?;
    if has_settings {
        return Err(Error::ChoiceTakesNoSettings);
    }
    let reply = understood(chain.read(creator, contract, race::race(unused_id)))?;
    reply.map(|_| CreatingMessage::CreateRace).ok_or(Error::ChoiceTooOld)
}

fn vet<C: Chain + ?Sized>(chain: &mut C, reader: AccountId, wanted: &Requirement) -> Result<()> {
    let described = understood(chain.read(reader, wanted.oracle, Requirement::describe()))?;
    wanted.check_architecture(described)?;
    if wanted.must_keep_time {
        let reply = understood(chain.read(reader, wanted.oracle, oracle::keeps_time()))?;
        wanted.check_timekeeping(reply)?;
    }
    Ok(())
}

/// A reply, or `None` if the address has no contract with that message. A node's failure stays one.
fn understood<T>(reply: Result<T>) -> Result<Option<T>> {
    match reply {
        Err(Error::UnexpectedReply | Error::Failed(_)) => Ok(None),
        reply => reply.map(Some),
    }
}

pub(crate) fn instantiate_oracle<C: Chain + ?Sized>(
    chain: &mut C,
    owner: AccountId,
    architecture: Architecture,
    constructor: Call<oracle::Result<()>>,
) -> Result<AccountId> {
    let made = chain.instantiate(owner, Bundle::oracle(architecture), &constructor.data)?;
    made.map(|(contract, _)| contract).map_err(|output| {
        let refusal = Call::<oracle::Result<()>>::decode(&output).and_then(Result::err);
        refusal.map_or(Error::UnexpectedReply, Error::Oracle)
    })
}

impl<C: Chain + ?Sized> Reader for C {
    fn try_call(&mut self, request: &Request) -> Result<Execution> {
        self.dry_run(request)
    }

    fn addresses(&self) -> AddressFormat {
        self.address_format()
    }
}

pub trait Chain {
    /// A funded account that can sign, the same one for the same name.
    fn account(&mut self, name: &str) -> Result<AccountId>;

    /// How this chain writes an account.
    fn address_format(&self) -> AddressFormat {
        AddressFormat::default()
    }

    /// The least balance of an account.
    fn existential_deposit(&self) -> Balance {
        EXISTENTIAL_DEPOSIT
    }

    /// The time of the newest block.
    fn time(&self) -> Timestamp;

    /// Starts a block at `time`, or as soon after it as the chain can.
    fn advance_to(&mut self, time: Timestamp) -> Result<()>;

    /// Uploads and instantiates a contract. A constructor's refusal is its output, as `Err`.
    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<(AccountId, Cost), Vec<u8>>>;

    /// Runs a call and discards its effects.
    fn dry_run(&mut self, request: &Request) -> Result<Execution>;

    /// Runs a call as a transaction.
    fn execute(&mut self, request: &Request) -> Result<Execution>;

    /// Runs a call as a transaction, unless a dry run shows that it should not be sent.
    fn execute_if(
        &mut self,
        request: &Request,
        approve: &dyn Fn(&Execution) -> bool,
    ) -> Result<Option<Execution>> {
        approve(&self.dry_run(request)?).then(|| self.execute(request)).transpose()
    }

    fn send<T: Decode>(
        &mut self,
        origin: AccountId,
        contract: AccountId,
        call: Call<T>,
    ) -> Result<Receipt<T>> {
        self.pay(origin, contract, call, 0)
    }

    /// Sends a call with money.
    fn pay<T: Decode>(
        &mut self,
        origin: AccountId,
        contract: AccountId,
        call: Call<T>,
        value: Balance,
    ) -> Result<Receipt<T>> {
        self.execute(&Request { value, ..Request::new(origin, contract, call) })?.decode()
    }

    fn read<T: Decode>(
        &mut self,
        origin: AccountId,
        contract: AccountId,
        call: Call<T>,
    ) -> Result<T> {
        self.get_as(origin, contract, call)
    }

    fn deploy_choice(&mut self, origin: AccountId) -> Result<AccountId> {
        let made = self.instantiate(origin, Bundle::choice(), &choice::new::default().data)?;
        made.map(|(contract, _)| contract).map_err(|_| Error::UnexpectedReply)
    }

    fn deploy_oracle(&mut self, owner: AccountId, setup: &OracleSetup) -> Result<AccountId> {
        instantiate_oracle(self, owner, setup.architecture, setup.constructor())
    }

    /// Deploys an on-chain history on the chain clock whose value holds for `max_age_ms` at most.
    fn deploy_history_with_max_age(
        &mut self,
        owner: AccountId,
        setup: &OracleSetup,
        max_age_ms: u64,
    ) -> Result<AccountId> {
        let OracleSetup { architecture, decimals, ref providers, clock, retention_ms } = *setup;
        let refusal = match (architecture, clock) {
            (Architecture::OnchainHistory, Clock::Chain) => None,
            (Architecture::OnchainHistory, _) => Some(OracleError::WrongClock),
            _ => Some(OracleError::WrongArchitecture),
        };
        refusal.map_or(Ok(()), Err)?;
        let constructor =
            oracle::new::history_with_max_age(decimals, providers, retention_ms, max_age_ms);
        instantiate_oracle(self, owner, architecture, constructor)
    }

    /// The greatest age of an oracle's value. Only an on-chain history can have one.
    fn max_age_ms(&mut self, origin: AccountId, oracle: AccountId) -> Result<Option<u64>> {
        Ok(freshness_or_none(self.read(origin, oracle, oracle::freshness()))?.max_age_ms)
    }

    fn create_choice(
        &mut self,
        creator: AccountId,
        contract: AccountId,
        definition: &Definition,
        budget: Balance,
    ) -> Result<ChoiceId> {
        created(self.pay(creator, contract, choice::create(definition), budget)?)
    }

    /// Creates a choice from a plan, once each oracle is found to be what the plan says.
    /// A plan that a [`Definition`] can state suits any Choice contract.
    fn create_race(
        &mut self,
        creator: AccountId,
        contract: AccountId,
        plan: &Plan,
        budget: Balance,
    ) -> Result<ChoiceId> {
        self.create_race_with(creator, contract, plan, &[], budget)
    }

    /// The same with settings. The oracles are vetted by dry runs, which no transaction's limit
    /// bounds, unless the settings say that you have vetted them.
    fn create_race_with(
        &mut self,
        creator: AccountId,
        contract: AccountId,
        plan: &Plan,
        settings: &[Setting],
        budget: Balance,
    ) -> Result<ChoiceId> {
        let message = creating_message(self, (creator, contract), plan, settings)?;
        if !settings.contains(&Setting::OraclesVetted) {
            Requirement::all_of(plan).iter().try_for_each(|it| vet(self, creator, it))?;
        }
        match message {
            CreatingMessage::Create(definition) => {
                self.create_choice(creator, contract, &definition, budget)
            }
            CreatingMessage::CreateRace => {
                created(self.pay(creator, contract, race::create_race(plan), budget)?)
            }
            CreatingMessage::CreateWith => {
                let settings = [settings, &[Setting::OraclesVetted]].concat();
                created(self.pay(creator, contract, race::create_with(plan, &settings), budget)?)
            }
        }
    }

    /// All about a choice, from a Choice contract of any age.
    fn race(&mut self, reader: AccountId, contract: AccountId, id: ChoiceId) -> Result<Race> {
        self.get_race(reader, contract, id)
    }

    /// Whether a choice's creator may prefer an event in a tie. In an older contract, each may.
    fn allows_preferences(&mut self, contract: AccountId, id: ChoiceId) -> Result<bool> {
        self.get_allows_preferences(contract, id)
    }

    /// The open queries with a stopwatch. An oracle that does not keep time has none.
    fn timed_queries(&mut self, origin: AccountId, oracle: AccountId) -> Result<Vec<TimedQuery>> {
        let (mut queries, mut page) = (Vec::new(), Some(None));
        while let Some(number) = page {
            let listed = or_default(self.read(origin, oracle, oracle::timed_queries(number)))?;
            queries.extend(listed.queries);
            page = listed.next_page.map(Some);
        }
        Ok(queries)
    }

    fn open_queries(&mut self, origin: AccountId, oracle: AccountId) -> Result<Vec<Query>> {
        let (mut queries, mut page) = (Vec::new(), None);
        loop {
            let listed = self.read(origin, oracle, oracle::open_queries(page))?;
            queries.extend(listed.queries);
            page = listed.next_page;
            if page.is_none() {
                return Ok(queries);
            }
        }
    }
}

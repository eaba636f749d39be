//! A race on the embedded chain, through the user's own [`Chain`].

use deferred_choice_client::{
    Bundle, Chain, Cost, Embedded, Execution, Explanation, OracleSetup, Request, Result,
};
use deferred_choice_interfaces::{
    AccountId, Condition, Finding, Report, Rule, Timestamp,
    choice::{self, Definition, EventDefinition, EventKind, Watch, events::Decided},
    oracle::{self, Answer, Architecture, Variant},
};

/// Counts transactions. It has only the methods that the trait requires.
#[derive(Default)]
struct Counting {
    chain: Embedded,
    transactions: u32,
}

impl Chain for Counting {
    fn account(&mut self, name: &str) -> Result<AccountId> {
        self.chain.account(name)
    }

    fn time(&self) -> Timestamp {
        self.chain.time()
    }

    fn advance_to(&mut self, time: Timestamp) -> Result<()> {
        self.chain.advance_to(time)
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<(AccountId, Cost), Vec<u8>>> {
        self.chain.instantiate(origin, bundle, data)
    }

    fn dry_run(&mut self, request: &Request) -> Result<Execution> {
        self.chain.dry_run(request)
    }

    fn execute(&mut self, request: &Request) -> Result<Execution> {
        self.transactions += 1;
        self.chain.execute(request)
    }
}

/// A brief storm beats a later message and a deadline, once a slow oracle has ruled out a flood.
pub fn run() -> Result<()> {
    let mut chain = Counting::default();
    chain.advance_to(1000)?;
    let (alice, provider) = (chain.account("alice")?, chain.account("provider")?);
    let contract = chain.deploy_choice(alice)?;
    let (quick, slow) = (Architecture::OnchainHistory, Architecture::OffchainHistory);
    let wind = chain.deploy_oracle(alice, &OracleSetup::new(quick, provider))?;
    let river = chain.deploy_oracle(alice, &OracleSetup::new(slow, provider))?;
    chain.send(provider, wind, oracle::publish(0, None))?.output?;

    let watch = |oracle, architecture| {
        let variant = Variant::conditional(architecture);
        EventKind::Condition(Watch { oracle, variant, condition: Condition::at_least(5) })
    };
    let events = [
        ("arrival", EventKind::Message { sender: None }),
        ("deadline", EventKind::TimerAfter(3000)),
        ("flood", watch(river, slow)),
        ("storm", watch(wind, quick)),
    ];
    let events = events.map(|(name, kind)| EventDefinition { name: name.into(), kind }).into();
    let race = Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
    let id = chain.create_choice(alice, contract, &race, 0)?;
    chain.pay(alice, contract, choice::top_up(id), 70)?.output?;
    chain.advance_to(2000)?;
    chain.send(alice, contract, choice::activate(id, None))?.output?;
    for (at, speed) in [(3000, 9), (4000, 0)] {
        chain.advance_to(at)?;
        chain.send(provider, wind, oracle::publish(speed, None))?.output?;
    }
    chain.advance_to(6000)?;
    println!("{:?}", chain.send(alice, contract, choice::send(id, 0))?.output?);
    let waiting = Explanation::read(&mut chain, alice, contract, id, 6000)?;
    println!("{:?} waits for {}", waiting.candidate, waiting.waiting_for[0].event);

    chain.advance_to(7000)?;
    let query = chain.open_queries(provider, river)?.remove(0);
    let finding = Finding::FirstMatch(None);
    let report = Report { from: query.from, through: 7000, finding, more: false };
    let answer = oracle::answer(&[Answer { report, queries: vec![query.id] }]);
    let request = Request::new(provider, river, answer);
    let answered = chain.execute_if(&request, &Execution::succeeded)?.expect("a sound answer");
    println!("{:?}", answered.decode::<oracle::Result<u32>>()?.emitted::<Decided>());
    println!("{:?}", chain.read(alice, contract, choice::status(id))??);
    println!("{:?}", chain.send(alice, contract, choice::send(id, 0))?.output);
    println!("{:?}", chain.send(alice, contract, choice::remove(id))?.output);
    println!("{} transactions", chain.transactions);
    Ok(())
}

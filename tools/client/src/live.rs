//! The simulator and the command line are blocking code, and a node connection is asynchronous.
//! [`Live`] puts a [`Node`] and its signing keys behind the blocking [`Chain`] interface.

use crate::{
    AddressFormat, Bundle, Chain, Cost, Error, Execution, Failure, Keypair, Margin, Node,
    OracleSetup, Request, Result, Weight, account_of,
    chain::instantiate_oracle,
    node::{Code, Heads, Outcome, Patience, Stage, Submitter, Transaction, Unsettled},
    wall_time,
};
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp, choice,
    oracle::{self, Terms},
};
use std::{collections::BTreeMap, time::Duration};
use subxt_signer::DeriveJunction;
use tokio::runtime::Runtime;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

/// The first signer gives an account that [`Chain::account`] derives the price of this many
/// storage items, and of this much weight.
const ALLOWANCE_ITEMS: Balance = 10_000;
const ALLOWANCE_WEIGHT: Weight = Weight::from_parts(10_000_000_000_000, 500_000_000);

/// A contract that is ready to be instantiated, and whose address is known already.
#[derive(Clone, Debug)]
pub struct Deployment {
    origin: AccountId,
    code: Code,
    data: Vec<u8>,
    salt: Vec<u8>,
    address: AccountId,
    gas_limit: Weight,
    cost: Cost,
}

impl Deployment {
    pub fn address(&self) -> AccountId {
        self.address
    }
}

/// An account that could not pay for a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortage {
    pub account: AccountId,
    pub free: Balance,
    /// The storage deposit and the money sent along. `None` if no other account could try the call.
    pub needed: Option<Balance>,
}

/// What was tried last, so that it can be tried again as a richer account.
enum Attempt {
    Call(Request),
    Instantiation { origin: AccountId, code: Code, data: Vec<u8> },
}

/// A node and the keys that sign for it. Each transaction returns once it is in a block, unless
/// [`set_patience`](Self::set_patience) asks for finality. Not for use inside an async runtime.
pub struct Live {
    node: Node,
    /// The subscription to new blocks, from the first transaction on.
    heads: Option<Heads>,
    runtime: Runtime,
    signer: Option<Keypair>,
    keys: BTreeMap<AccountId, Keypair>,
    time: Timestamp,
    wait_policy: Patience,
    progress: fn(Stage),
    unsettled: Option<Unsettled>,
    attempt: Option<Attempt>,
}

/// An async runtime whose worker thread keeps subscriptions going between blocking calls.
pub(crate) fn runtime() -> Result<Runtime> {
    let built = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    built.map_err(|error| Error::Node(error.to_string()))
}

impl Live {
    pub fn connect(url: &str) -> Result<Self> {
        let runtime = runtime()?;
        let node = runtime.block_on(Node::connect(url, REQUEST_TIMEOUT))?;
        let time = runtime.block_on(node.best_block())?.time;
        let (heads, signer, keys, wait_policy, unsettled, attempt) = Default::default();
        let progress = drop;
        Ok(Self {
            node,
            heads,
            runtime,
            signer,
            keys,
            time,
            wait_policy,
            progress,
            unsettled,
            attempt,
        })
    }

    /// Sets what each transaction waits for, and who hears how far it has come.
    pub fn set_patience(&mut self, wait_policy: Patience, progress: fn(Stage)) {
        (self.wait_policy, self.progress) = (wait_policy, progress);
    }

    /// The last transaction, if it ended in an error and may still land.
    pub fn unsettled(&self) -> Option<&Unsettled> {
        self.unsettled.as_ref()
    }

    /// After a [`Failure::NoFunds`]: who lacked money for the last call or instantiation, and how much.
    pub fn shortage(&self) -> Result<Option<Shortage>> {
        let Some(attempt) = &self.attempt else { return Ok(None) };
        let (Attempt::Call(Request { origin: account, .. })
        | Attempt::Instantiation { origin: account, .. }) = *attempt;
        // A dry run that cannot be paid for does not say what it would have locked.
        let needed = self.with_node(async |node| {
            let origin = node.rich_account().await.ok()??;
            match attempt {
                Attempt::Call(request) => {
                    let trial = node.dry_run(&Request { origin, ..request.clone() }, None).await;
                    let deposit = trial.ok().filter(Execution::succeeded)?.cost.deposit;
                    Some(request.value.saturating_add(deposit.try_into().unwrap_or(0)))
                }
                Attempt::Instantiation { code, data, .. } => {
                    let trial = node.dry_instantiate(origin, code, data, b"shortage").await.ok()?;
                    trial.result.is_ok().then(|| trial.deposit.charge_or_zero())
                }
            }
        });
        Ok(Some(Shortage { account, free: self.balance(account)?, needed }))
    }

    /// The first half of [`Chain::instantiate`], which sends nothing.
    pub fn prepare_deployment(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<Deployment, Vec<u8>>> {
        let (code, data) =
            (self.with_node(async |node| node.code(&bundle.code).await)?, data.to_vec());
        self.attempt =
            Some(Attempt::Instantiation { origin, code: code.clone(), data: data.clone() });
        let salt =
            self.with_node(async |node| node.next_nonce(origin).await)?.to_le_bytes().to_vec();
        let trial =
            self.with_node(async |node| node.dry_instantiate(origin, &code, &data, &salt).await)?;
        let made = trial.result.map_err(|error| self.node.explain(error))?;
        if made.result.did_revert() {
            return Ok(Err(made.result.data));
        }
        let (address, gas_limit) = (made.account_id, Margin::Wide.over(trial.gas_required));
        let cost = Cost::new(trial.gas_consumed, trial.deposit);
        Ok(Ok(Deployment { origin, code, data, salt, address, gas_limit, cost }))
    }

    /// The second half of [`Chain::instantiate`], which sends a prepared deployment.
    pub fn deploy(&mut self, deployment: Deployment) -> Result<Cost> {
        let Deployment { origin, code, data, salt, gas_limit, cost, .. } = deployment;
        let outcome =
            self.transact(origin, &Transaction::Instantiate { code, data, salt, gas_limit })?;
        outcome.failure.map_or(Ok(()), Err)?;
        let (ref_time, proof_size) = (outcome.weight.ref_time(), outcome.weight.proof_size());
        Ok(Cost { ref_time, proof_size, ..cost })
    }

    /// Lets `key` sign. The first key also pays for nudges and funds derived accounts.
    pub fn add_key(&mut self, key: Keypair) -> AccountId {
        let account = account_of(&key);
        self.signer.get_or_insert_with(|| key.clone());
        self.keys.insert(account, key);
        account
    }

    /// Runs requests on the underlying connection.
    pub fn with_node<T>(&self, work: impl AsyncFnOnce(&Node) -> T) -> T {
        self.runtime.block_on(work(&self.node))
    }

    pub fn balance(&self, account: AccountId) -> Result<Balance> {
        Ok(self.with_node(async |node| node.account(account, None).await)?.free)
    }

    pub fn transfer(&mut self, from: AccountId, to: AccountId, amount: Balance) -> Result<()> {
        let outcome = self.transact(from, &Transaction::Transfer { to, amount })?;
        outcome.failure.map_or(Ok(()), |failure| Err(failure.into()))
    }

    /// Sends calls of one signer in one transaction, with no dry run. Each needs a gas limit, and
    /// succeeds or fails by itself, so read the chain to learn which did. More than one needs
    /// [`Node::batching`].
    pub fn execute_batch(&mut self, requests: Vec<Request>) -> Result<()> {
        let Some(first) = requests.first() else { return Ok(()) };
        self.attempt = Some(Attempt::Call(first.clone()));
        self.transact(first.origin, &Transaction::Calls(requests)).map(drop)
    }

    fn first_signer(&self) -> Result<&Keypair> {
        self.signer.as_ref().ok_or_else(|| Error::NoKey("any account".into()))
    }

    fn transact(&mut self, origin: AccountId, transaction: &Transaction) -> Result<Outcome> {
        self.unsettled = None;
        let no_key = || Error::NoKey(self.address_format().show(origin));
        let (node, key) = (&self.node, self.keys.get(&origin).ok_or_else(no_key)?);
        let heads = match &mut self.heads {
            Some(heads) => heads,
            none => none.insert(self.runtime.block_on(node.follow_heads())?),
        };
        let (wait_policy, progress) = (self.wait_policy, self.progress);
        let mut submitter = Submitter { node, heads, key, wait_policy, progress, flight: None };
        let landed = self.runtime.block_on(submitter.run(transaction));
        self.unsettled = submitter.unsettled();
        let (block, outcome) = landed?;
        self.time = block.time;
        Ok(outcome)
    }
}

impl Chain for Live {
    fn account(&mut self, name: &str) -> Result<AccountId> {
        let funder = self.first_signer()?.clone();
        let key = funder.derive([DeriveJunction::hard(name)]);
        let account = account_of(&key);
        if self.keys.insert(account, key).is_none() {
            let fees = self.with_node(async |node| node.weight_fee(ALLOWANCE_WEIGHT).await)?;
            let deposits = self.node.rules().item_deposit.saturating_mul(ALLOWANCE_ITEMS);
            let allowance = deposits.saturating_add(fees);
            if self.balance(account)? < allowance / 2 {
                self.transfer(account_of(&funder), account, allowance)?;
            }
        }
        Ok(account)
    }

    /// Deploys a Choice contract whose deposit limit for calls fits this chain's prices.
    fn deploy_choice(&mut self, origin: AccountId) -> Result<AccountId> {
        let constructor = choice::new::with_call_deposit(self.node.rules().call_deposit());
        let made = self.instantiate(origin, Bundle::choice(), &constructor.data)?;
        made.map(|(contract, _)| contract).map_err(|_| Error::UnexpectedReply)
    }

    /// Deploys an oracle whose callback deposit fits this chain's prices, which may take a second
    /// transaction.
    fn deploy_oracle(&mut self, owner: AccountId, setup: &OracleSetup) -> Result<AccountId> {
        let oracle = instantiate_oracle(self, owner, setup.architecture, setup.constructor())?;
        let terms = self.node.rules().terms();
        if setup.architecture.is_asynchronous() && terms != Terms::default() {
            let set = self.send(owner, oracle, oracle::set_terms(terms));
            set.and_then(|receipt| Ok(receipt.output?)).map_err(|error| {
                let oracle = self.address_format().show(oracle);
                Error::Node(format!("{oracle} is deployed, but `set_terms` failed: {error}"))
            })?;
        }
        Ok(oracle)
    }

    fn address_format(&self) -> AddressFormat {
        self.node.rules().address_format
    }

    fn existential_deposit(&self) -> Balance {
        self.node.rules().existential_deposit
    }

    fn time(&self) -> Timestamp {
        self.time
    }

    fn advance_to(&mut self, time: Timestamp) -> Result<()> {
        while self.time < time {
            std::thread::sleep(Duration::from_millis(time.saturating_sub(wall_time())));
            self.transact(account_of(self.first_signer()?), &Transaction::Nudge)?;
        }
        Ok(())
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<(AccountId, Cost), Vec<u8>>> {
        Ok(match self.prepare_deployment(origin, bundle, data)? {
            Ok(deployment) => Ok((deployment.address, self.deploy(deployment)?)),
            Err(refusal) => Err(refusal),
        })
    }

    fn dry_run(&mut self, request: &Request) -> Result<Execution> {
        self.with_node(async |node| node.dry_run(request, None).await)
    }

    /// A transaction has no output, so the output and the deposit are a dry run's.
    /// A call that the dry run refuses is not sent.
    fn execute(&mut self, request: &Request) -> Result<Execution> {
        self.attempt = Some(Attempt::Call(request.clone()));
        let trial = self.dry_run(request)?;
        if !trial.succeeded() {
            return Ok(trial);
        }
        // The dry run saw the last block's time, and so may have missed a decision.
        let gas_limit = request.gas_limit.or(Some(Margin::Full.over(trial.gas_required)));
        let call = Transaction::Calls(vec![Request { gas_limit, ..request.clone() }]);
        let outcome = self.transact(request.origin, &call)?;
        let (ref_time, proof_size) = (outcome.weight.ref_time(), outcome.weight.proof_size());
        let cost = Cost { ref_time, proof_size, ..trial.cost };
        let Some(failure) = outcome.failure else {
            return Ok(Execution { events: outcome.events, cost, ..trial });
        };
        // Another transaction came first. A second look recovers the contract's error.
        let second = self.dry_run(request)?;
        let output = if failure == Failure::Reverted && second.reverted {
            second.output
        } else {
            Err(failure)
        };
        Ok(Execution { output, reverted: true, cost: Cost { deposit: 0, ..cost }, ..trial })
    }
}

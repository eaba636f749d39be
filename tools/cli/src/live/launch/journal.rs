//! An interrupted `launch` must not pay twice for one deployment or choice. The [`Journal`] records
//! each transaction before it is sent, and the next run finds out what became of it.

use super::{
    flags::Launch,
    record::{Created, Launched, Pending, Record, Work},
};
use crate::{live::list::IDS_PER_PAGE, output};
use anyhow::{Context, Result, ensure};
use deferred_choice_client::{Chain, Error, Failure, Live, Node, node::Until, parse_address};
use deferred_choice_interfaces::{
    AccountId, Rule,
    choice::{self, ChoiceId, Definition, EventDefinition, EventKind},
    race::{Cause, Plan, Race},
};
use scale::Decode;

/// A nonce that lies further ahead than this is from before a development chain was reset.
const MAX_NONCES_AHEAD: u64 = 16;

/// The chain, the signer and the record of one launch.
pub struct Journal<'a> {
    pub chain: &'a mut Live,
    pub signer: AccountId,
    pub record: Record,
}

impl Work {
    /// Notes that it is done. A new choice has the id `created`.
    fn book(self, launched: &mut Launched, created: Option<ChoiceId>) {
        match self {
            Self::DeployContract { address } => {
                (launched.contract, launched.choice) = (Some(address), None)
            }
            Self::DeployAgreements { address } => {
                (launched.agreement_contract, launched.agreements) =
                    (Some(address), Default::default())
            }
            Self::DeployOracle { variable, address, meaning } => {
                launched.oracles.insert(variable.clone(), address);
                launched.meanings.insert(variable, meaning);
            }
            Self::CreateChoice { contract, plan, .. } => {
                launched.choice = created.map(|id| Created { contract, id, plan })
            }
            Self::Other => {}
        }
    }
}

impl Journal<'_> {
    /// Runs `work` with the signer's key, and with the record locked.
    pub fn open(flags: &Launch, work: impl FnOnce(&mut Journal) -> Result<()>) -> Result<()> {
        flags.signer.sign(&flags.connection, Until::Final, |chain, signer| {
            let genesis = chain.with_node(async |node| node.genesis());
            let record = Record::open(&flags.order.file, format!("{genesis:?}"))?;
            work(&mut Journal { chain, signer, record })
        })
    }

    pub fn show(&self, account: AccountId) -> String {
        self.chain.address_format().show(account)
    }

    /// Does `work` by calling `send`, which returns the id of any choice that it created.
    pub fn send(
        &mut self,
        work: Work,
        send: impl FnOnce(&mut Live) -> Result<Option<ChoiceId>>,
    ) -> Result<Option<ChoiceId>> {
        let nonce = self.chain.with_node(async |node| node.next_nonce(self.signer).await)?;
        let pending = Pending { account: self.show(self.signer), nonce, work: work.clone() };
        self.record.note(|it| it.pending = Some(pending))?;
        let sent = send(self.chain);
        let may_yet_land = sent.is_err() && self.chain.unsettled().is_some();
        if !may_yet_land {
            self.record.note(|it| {
                it.pending = None;
                sent.iter().for_each(|created| work.clone().book(it, *created));
            })?;
        }
        sent
    }

    /// Finds out what became of the transaction that an earlier run left, if there is one.
    pub fn recover(&mut self) -> Result<()> {
        let Some(Pending { account, nonce, work }) = self.record.launched().pending.clone() else {
            return Ok(());
        };
        output::progress(
            "An earlier run was interrupted; finding out what became of its transaction",
        );
        let account = parse_address(&account)?;
        self.await_nonce(account, nonce)?;
        let (has_landed, created) = match &work {
            Work::DeployContract { address }
            | Work::DeployAgreements { address }
            | Work::DeployOracle { address, .. } => {
                (self.is_contract(parse_address(address)?)?, None)
            }
            Work::CreateChoice { contract, plan, first_id } => {
                let plan = hex::decode(plan).ok().and_then(|it| Plan::decode(&mut &it[..]).ok());
                let plan =
                    plan.with_context(|| format!("{} is damaged", self.record.path.display()))?;
                let found =
                    self.find_choice(parse_address(contract)?, account, &plan, *first_id)?;
                (found.is_some(), found)
            }
            Work::Other => (false, None),
        };
        self.record.note(|it| {
            it.pending = None;
            if has_landed {
                work.book(it, created);
            }
        })
    }

    /// Returns once the transaction at `nonce` is final, or can never land.
    ///
    /// An empty transaction does both: it follows the old one if the pool has that, and else takes
    /// its nonce. Waiting for the old one to expire would never end on an idle development node.
    fn await_nonce(&mut self, account: AccountId, nonce: u64) -> Result<()> {
        let next_final_nonce = |chain: &Live| {
            let read = async |node: &Node| {
                node.account(account, Some(node.finalized_block().await?.hash)).await
            };
            chain.with_node(read).map(|it| u64::from(it.nonce))
        };
        if account != self.signer {
            ensure!(
                next_final_nonce(self.chain)? > nonce,
                "a transaction of {} may still land; run this again with that account's key",
                self.show(account)
            );
            return Ok(());
        }
        loop {
            self.chain.advance_to(self.chain.time() + 1)?;
            let next = next_final_nonce(self.chain)?;
            if next > nonce || nonce - next > MAX_NONCES_AHEAD {
                return Ok(());
            }
        }
    }

    fn is_contract(&mut self, address: AccountId) -> Result<bool> {
        match self.chain.read(address, address, choice::status(0)) {
            Err(Error::Failed(Failure::NoContract)) => Ok(false),
            Err(error) if error.is_of_connection() => Err(error.into()),
            _ => Ok(true),
        }
    }

    /// An id that no choice in a final block has reached.
    pub fn next_final_id(&mut self, contract: AccountId) -> Result<ChoiceId> {
        let event = EventDefinition { name: String::new(), kind: EventKind::TimerAfter(0) };
        let (rule, signer) = (Rule::TransactionDriven, self.signer);
        let trial = Definition { events: vec![event], rule, listener: None, timeout: None };
        let next = self.chain.with_node(async |node| {
            let at = Some(node.finalized_block().await?.hash);
            node.read(signer, contract, choice::create(&trial), at).await
        });
        match next {
            Ok(Ok(id)) => Ok(id),
            Err(error) if error.is_of_connection() => Err(error.into()),
            // The contract is not final yet, or the real creation is about to fail with a better error.
            _ => Ok(0),
        }
    }

    fn find_choice(
        &mut self,
        contract: AccountId,
        creator: AccountId,
        plan: &Plan,
        first_id: ChoiceId,
    ) -> Result<Option<ChoiceId>> {
        let mut next = Some(first_id).filter(|_| self.is_contract(contract).unwrap_or(true));
        while let Some(from) = next {
            next = self.chain.read(contract, contract, choice::open_choices(from))?.next;
            for id in from..next.unwrap_or(from.saturating_add(IDS_PER_PAGE)) {
                let race = match self.chain.race(contract, contract, id) {
                    Err(Error::Choice(_)) => continue,
                    race => race?,
                };
                if race.state.creator == creator && follows(&race, plan) {
                    let names = self.chain.read(contract, contract, choice::names(id))?;
                    if names.is_ok_and(|it| it.iter().eq(plan.events.iter().map(|it| &it.name))) {
                        return Ok(Some(id));
                    }
                }
            }
        }
        Ok(None)
    }
}

/// Whether `race` was created from `plan`, but for the caps that follow from its budget.
fn follows(race: &Race, plan: &Plan) -> bool {
    let state = &race.state;
    let is_same = |index, kind: &EventKind, cause: &Cause| match (kind, cause) {
        (EventKind::Message { sender }, Cause::Message { sender: planned }) => sender == planned,
        (EventKind::TimerAt(time), Cause::TimerAt(planned))
        | (EventKind::TimerAfter(time), Cause::TimerAfter(planned)) => time == planned,
        (EventKind::Condition(watch), Cause::Condition { watch: planned, options }) => {
            let stored = race.refined(index).map(|it| it.options.clone()).unwrap_or_default();
            watch == planned && (stored.start, &stored.lasting) == (options.start, &options.lasting)
        }
        (_, Cause::Group { need, .. }) => {
            race.groups().iter().any(|group| (group.event, group.need) == (index, *need))
        }
        _ => false,
    };
    let mut events = (0..).zip(state.events.iter().zip(&plan.events));
    (state.rule, state.listener, state.timeout) == (plan.rule, plan.listener, plan.timeout)
        && events.all(|(index, (event, planned))| is_same(index, &event.kind, &planned.cause))
}

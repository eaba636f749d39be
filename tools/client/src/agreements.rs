//! Terms must be uploaded in pieces, and an `advance` may take several transactions or meet an
//! oracle that fails it. [`Agreements`] hides that behind one call for each thing that a user does.

use crate::{Bundle, Chain, Error, Reader, Receipt, Result, steps::Move};
use deferred_choice_agreement::{
    AgreementError, Outline,
    instance::{AgreementId, Instance, Phase},
    messages::{
        self, AdvanceOption, Advanced, AgreementChanged, Change, LaunchOption, SendOption, Sent,
        Settings, Summary, Upload,
    },
    terms::{
        MAX_PART_BYTES, MAX_STATES, MAX_VARIABLES, MAX_VARIABLES_PER_UPLOAD, Terms, TermsHash,
        TermsPart,
    },
};
use deferred_choice_interfaces::{AccountId, Balance, Call};
use scale::{Decode, Encode};
use sp_crypto_hashing::blake2_256;

/// Each part is a storage item, and so takes 10 KB of proof.
const PARTS_PER_UPLOAD: usize = 32;

/// A contract with other code could go on giving parts for ever.
const MAX_PARTS: usize = 1 + MAX_VARIABLES + MAX_STATES;

/// An oracle can always claim to have another page, so an advance stops after this many transactions.
const MAX_ADVANCES: usize = 64;

/// The hash by which a contract knows these terms.
pub fn terms_hash(terms: &Terms) -> TermsHash {
    terms.hashes(blake2_256)[0]
}

/// The calls that upload `terms`, in order, if the contract has their first `stored` parts.
pub fn uploads(terms: &Terms, stored: usize) -> Vec<Call<Result<Upload, AgreementError>>> {
    let (parts, hashes) = (terms.parts(), terms.hashes(blake2_256));
    let (mut calls, mut from) = (Vec::new(), stored);
    while from < parts.len() {
        let (mut bytes, mut variables) = (0, 0);
        let fitting = parts[from..].iter().take(PARTS_PER_UPLOAD).take_while(|part| {
            bytes += part.encoded_size();
            variables += usize::from(matches!(part, TermsPart::Variable(_)));
            bytes <= MAX_PART_BYTES && variables <= MAX_VARIABLES_PER_UPLOAD
        });
        let to = from + fitting.count().max(1);
        calls.push(messages::upload(hashes[0], &parts[from..to], hashes[to]));
        from = to;
    }
    calls
}

/// An Agreement contract. A refusal of its is an [`Error::Agreement`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Agreements {
    pub contract: AccountId,
}

impl Agreements {
    pub fn deploy(chain: &mut impl Chain, origin: AccountId, settings: Settings) -> Result<Self> {
        let constructor = messages::new::with_settings(settings).data;
        match chain.instantiate(origin, Bundle::agreement(), &constructor)? {
            Ok((contract, _)) => Ok(Self { contract }),
            Err(output) => {
                let refusal = Call::<Result<(), AgreementError>>::decode(&output);
                Err(refusal.and_then(Result::err).map_or(Error::UnexpectedReply, Error::Agreement))
            }
        }
    }

    /// Reads any message of the contract.
    pub fn read<T: Decode>(&self, chain: &mut impl Chain, call: Call<T>) -> Result<T> {
        chain.read(self.contract, self.contract, call)
    }

    /// Sends any message of the contract, with `value` along.
    pub fn call<T: Decode>(
        &self,
        chain: &mut impl Chain,
        origin: AccountId,
        call: Call<Result<T, AgreementError>>,
        value: Balance,
    ) -> Result<Receipt<T>> {
        let Receipt { output, events, cost } = chain.pay(origin, self.contract, call, value)?;
        Ok(Receipt { output: output?, events, cost })
    }

    /// What this contract's events in a receipt say. Any other contract's are left out.
    pub fn changes<T>(&self, receipt: &Receipt<T>) -> Vec<AgreementChanged> {
        let own = receipt.events.iter().filter(|event| event.contract == self.contract);
        own.filter_map(|event| event.decode()).collect()
    }

    /// Stores as much of `terms` as the contract lacks.
    pub fn upload(
        &self,
        chain: &mut impl Chain,
        origin: AccountId,
        terms: &Terms,
    ) -> Result<TermsHash> {
        Outline::of(terms).map_err(AgreementError::BadTerms)?;
        let hash = terms_hash(terms);
        let (Upload::Partial { parts } | Upload::Sealed { parts }) =
            self.read(chain, messages::uploaded(hash))?;
        for call in uploads(terms, parts.into()) {
            self.call(chain, origin, call, 0)?;
        }
        Ok(hash)
    }

    /// Reads terms back, and checks them against their hash.
    pub fn terms(&self, chain: &mut impl Reader, hash: TermsHash) -> Result<Terms> {
        let mut parts = Vec::new();
        loop {
            let from =
                u16::try_from(parts.len()).ok().filter(|from| usize::from(*from) < MAX_PARTS);
            let from = from.ok_or(Error::UnexpectedReply)?;
            let more = chain.get(self.contract, messages::terms(hash, from))?;
            if more.is_empty() {
                return Err(AgreementError::UnknownTerms.into());
            }
            parts.extend(more);
            if let Some(terms) = Terms::from_parts(parts.iter().cloned()) {
                return (terms_hash(&terms) == hash).then_some(terms).ok_or(Error::UnexpectedReply);
            }
        }
    }

    /// Starts an agreement on stored terms. A party without an account is open.
    pub fn launch(
        &self,
        chain: &mut impl Chain,
        (launcher, budget): (AccountId, Balance),
        terms: TermsHash,
        parties: &[Option<AccountId>],
        options: &[LaunchOption],
    ) -> Result<Receipt<AgreementId>> {
        let receipt =
            self.call(chain, launcher, messages::launch(terms, parties, options), budget)?;
        // On a node the output is a dry run's, and another launch may have taken that id.
        let mut changes = self.changes(&receipt).into_iter();
        let launched = changes.find(|it| matches!(it.change, Change::Launched { .. }));
        Ok(Receipt { output: launched.ok_or(Error::UnexpectedReply)?.agreement, ..receipt })
    }

    pub fn instance(&self, chain: &mut impl Chain, id: AgreementId) -> Result<Instance> {
        Ok(self.read(chain, messages::agreement(id))??)
    }

    /// Every agreement that has not been removed.
    pub fn list(&self, chain: &mut impl Chain) -> Result<Vec<Summary>> {
        let (mut all, mut next) = (Vec::new(), Some(0));
        while let Some(from) = next {
            let page = self.read(chain, messages::list(from))?;
            all.extend(page.agreements);
            next = page.next.filter(|next| *next > from);
        }
        Ok(all)
    }

    /// Sends a message that brings `amount`.
    pub fn send(
        &self,
        chain: &mut impl Chain,
        (sender, amount): (AccountId, Balance),
        id: AgreementId,
        event: &str,
        options: &[SendOption],
    ) -> Result<Receipt<Sent>> {
        self.call(chain, sender, messages::send(id, event, options), amount)
    }

    /// Advances an agreement while it has work left, and returns a receipt for each transaction.
    /// `value` goes with the first, to pay the oracles.
    ///
    /// If an oracle fails the transaction, the series is triggered with each oracle apart, and the
    /// agreement is then advanced without any.
    pub fn advance(
        &self,
        chain: &mut impl Chain,
        (origin, mut value): (AccountId, Balance),
        id: AgreementId,
        options: &[AdvanceOption],
    ) -> Result<Vec<Receipt<Advanced>>> {
        let mut receipts = Vec::new();
        while receipts.len() < MAX_ADVANCES {
            let value = std::mem::take(&mut value);
            let (receipt, has_moved_on) =
                match self.call(chain, origin, messages::advance(id, options), value) {
                    Err(error)
                        if error.may_be_foreign()
                            && !options.contains(&AdvanceOption::CallNoOracle) =>
                    {
                        let receipt = self.advance_apart(chain, (origin, value), id, options)?;
                        // A race that it opened has yet to be triggered.
                        let opens =
                            self.changes(&receipt).iter().any(|it| it.change == Change::Opened);
                        (receipt, opens)
                    }
                    receipt => (receipt?, false),
                };
            let is_done = receipt.output == Advanced::CaughtUp && !has_moved_on;
            receipts.push(receipt);
            if is_done {
                break;
            }
        }
        Ok(receipts)
    }

    fn advance_apart(
        &self,
        chain: &mut impl Chain,
        (origin, value): (AccountId, Balance),
        id: AgreementId,
        options: &[AdvanceOption],
    ) -> Result<Receipt<Advanced>> {
        let Instance { series, phase, .. } = self.instance(chain, id)?;
        if let Some(series) = series.filter(|_| matches!(phase, Phase::Racing | Phase::Reading(_)))
        {
            let choice = self.read(chain, messages::settings())?.choice;
            let trigger = Move::trigger(origin, choice, series).with_value(value);
            match trigger.take(chain) {
                // The race has ended, or the failure was that of the race after it.
                Ok(_) | Err(Error::Choice(_)) => _ = trigger.follow_up(chain)?,
                Err(error) => return Err(error),
            }
        }
        let options = [options, &[AdvanceOption::CallNoOracle]].concat();
        self.call(chain, origin, messages::advance(id, &options), 0)
    }
}

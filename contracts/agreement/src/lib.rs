//! The Agreement contract: races in sequence that hold stakes and pay out.
//!
//! The rules are in `deferred-choice-agreement`. This file has the messages, which load an
//! instance, hand it to a transaction, and store it again.
#![cfg_attr(not(feature = "std"), no_std, no_main)]
// Each cast is of a count or a size that the terms' limits bound.
#![allow(clippy::cast_possible_truncation)]
// ink! spells out each `Mapping` with the type of its storage key.
#![allow(clippy::type_complexity)]

mod encoded;
mod host;
mod index;
mod library;
mod padded;

#[ink::contract]
mod agreement {
    use crate::{
        encoded::EncodedPart,
        host::{announce, call_choice, read, transfer, ChainHost, Inboxes},
        index::Index,
        library::Library,
        padded::Padded,
    };
    use deferred_choice_agreement::{
        instance::{AgreementId, Instance, Message, Phase},
        messages::{
            AdvanceOption, Advanced, Change, LaunchKey, LaunchOption, Page, PartyPage, SendOption,
            Sent, Settings, Summary, Upload, IDS_PER_PAGE,
        },
        terms::{TermsHash, TermsPart},
        AgreementError::{self, *},
        Number, Transaction,
    };
    use deferred_choice_interfaces::{
        choice,
        custody::{self, Custody},
        series,
    };
    use deferred_choice_support::{caller, finish, now, reply, require, store_root, Stored};
    use ink::{
        prelude::{string::String, vec::Vec},
        scale::Encode,
        storage::Mapping,
    };

    /// Keeps the gas of `launched` bounded.
    const KEYS_PER_READ: usize = 128;

    /// An instance in storage, with the key that it was launched under.
    type Record = Padded<(Instance, Option<LaunchKey>)>;

    #[ink(storage)]
    pub struct Agreement {
        library: Library,
        records: Mapping<AgreementId, Stored<Record>>,
        inboxes: Inboxes,
        keys: Mapping<(AccountId, LaunchKey), AgreementId>,
        index: Index,
        next_id: AgreementId,
        settings: Stored<Settings>,
    }

    impl Agreement {
        /// Creates a contract that runs agreements for anyone. It has no owner.
        /// `choice` is the Choice contract that decides their races, and cannot be changed.
        #[ink(constructor)]
        pub fn new(settings: Settings) -> Result<Self, AgreementError> {
            let has_series = read(settings.choice, series::call_deposit()).is_ok();
            let custody = read(settings.choice, custody::custody());
            require(has_series && matches!(custody, Ok(Custody::InVault { .. })), BadSettings)?;
            require(settings.token_decimals <= Number::DECIMALS, BadSettings)?;
            Ok(Self {
                library: Library::default(),
                records: Mapping::new(),
                inboxes: Inboxes::default(),
                keys: Mapping::new(),
                index: Index::default(),
                next_id: 0,
                settings: Stored(settings),
            })
        }

        /// For programs: checks and stores the next parts of the terms with the hash `terms`.
        /// `rest` is the hash of the parts after them. Their deposit is never returned.
        #[ink(message)]
        pub fn upload(
            &mut self,
            terms: TermsHash,
            parts: Vec<EncodedPart>,
            rest: TermsHash,
        ) -> Result<Upload, AgreementError> {
            finish(|| {
                let choice = self.settings.0.choice;
                let inspect = |oracle| read(choice, series::inspect(oracle));
                self.library.upload(terms, (parts, rest), &inspect)
            })
        }

        /// Starts an agreement on stored terms, with an account or nothing for each party.
        /// A party without one is open. Money that you send along is the budget for oracle fees.
        #[ink(message, payable)]
        pub fn launch(
            &mut self,
            terms: TermsHash,
            parties: Vec<Option<AccountId>>,
            options: Vec<LaunchOption>,
        ) -> Result<AgreementId, AgreementError> {
            finish(|| {
                let (mut parameters, mut key) = (None, None);
                for option in &options {
                    match option {
                        LaunchOption::Parameters(given) => parameters = Some(&given[..]),
                        LaunchOption::Key(given) => key = Some(*given),
                    }
                }
                let (agreement, Settings { choice, token_decimals }) =
                    (self.next_id, self.settings.0);
                if let Some(key) = key {
                    let earlier = self.keys.get((caller(), key));
                    earlier.map_or(Ok(()), |agreement| Err(AlreadyLaunched { agreement }))?;
                    self.keys.insert((caller(), key), &agreement);
                }
                let outline = self.library.sealed(terms)?;
                let Some(TermsPart::Head(head)) = self.library.part(terms, 0) else {
                    return Err(UnknownTerms);
                };
                let start = (caller(), now());
                let mut instance = outline.instance(
                    (terms, &head),
                    start,
                    token_decimals,
                    &parties,
                    parameters,
                )?;
                let budget = self.env().transferred_value();
                if let Some(bytes) = outline.series_bytes() {
                    instance.series =
                        Some(call_choice(choice, series::create_series(bytes), budget)?);
                }
                require(budget == 0 || instance.series.is_some(), NoBudget)?;
                parties.into_iter().flatten().for_each(|party| self.index.add(party, agreement));
                self.next_id = agreement.saturating_add(1);
                store_root(self);

                let value = (instance, key);
                let least_bytes = value.encode().len().saturating_add(outline.growth_bytes());
                self.run(agreement, Padded { value, least_bytes }, |instance, host| {
                    Transaction::new(instance, host, now()).start()
                })?;
                Ok(agreement)
            })
        }

        /// Sends the message of this name, with its deposit as the money that you send along.
        /// It is refused if it is known not to count. Otherwise what does not count comes back.
        #[ink(message, payable)]
        pub fn send(
            &mut self,
            agreement: AgreementId,
            event: String,
            options: Vec<SendOption>,
        ) -> Result<Sent, AgreementError> {
            finish(|| {
                let (record, sender) = (self.load(agreement)?, caller());
                if record.value.0.party_of(sender).is_none() {
                    self.index.add(sender, agreement);
                }
                let brought = (sender, self.env().transferred_value());
                self.run(agreement, record, |instance, host| {
                    Transaction::new(instance, host, now()).send(brought, event, &options)
                })
            })
        }

        /// Anyone: takes every step that is due. Call again while the reply is `More`.
        /// Money that you send along pays for asking the oracles, and joins the budget if one is asked.
        #[ink(message, payable)]
        pub fn advance(
            &mut self,
            agreement: AgreementId,
            options: Vec<AdvanceOption>,
        ) -> Result<Advanced, AgreementError> {
            finish(|| {
                let brought = self.env().transferred_value();
                self.run(agreement, self.load(agreement)?, |instance, host| {
                    host.for_fees = brought;
                    let advanced = Transaction::new(instance, host, now()).advance(&options)?;
                    transfer(caller(), host.for_fees).map(|()| advanced)
                })
            })
        }

        /// Anyone: sends a party what it is owed, and returns that in the chain's smallest unit.
        #[ink(message)]
        pub fn withdraw(
            &mut self,
            agreement: AgreementId,
            party: AccountId,
        ) -> Result<Balance, AgreementError> {
            finish(|| {
                self.run(agreement, self.load(agreement)?, |instance, host| {
                    Transaction::withdraw(instance, host, party)
                })
            })
        }

        /// Anyone: adds the money that you send along to the budget for oracle fees.
        /// What is left in the end goes to the launcher.
        #[ink(message, payable)]
        pub fn top_up(&mut self, agreement: AgreementId) -> Result<(), AgreementError> {
            finish(|| {
                let Instance { series, phase, .. } = self.load(agreement)?.value.0;
                require(phase != Phase::Ended, Ended)?;
                let call = choice::top_up(series.ok_or(NoBudget)?);
                call_choice(self.settings.0.choice, call, self.env().transferred_value())
            })
        }

        /// Launcher only: deletes an agreement that has ended and paid out, for its deposit.
        /// It also pays you the budget, and returns that in the chain's smallest unit.
        #[ink(message)]
        pub fn remove(&mut self, agreement: AgreementId) -> Result<Balance, AgreementError> {
            finish(|| {
                let (instance, key) = self.load(agreement)?.value;
                require(instance.launcher == caller(), NotLauncher)?;
                require(instance.phase == Phase::Ended, NotEnded)?;
                require(!instance.owes(), StillOwes)?;
                let (choice, mut budget) = (self.settings.0.choice, 0);
                if let Some(series) = instance.series {
                    // An oracle that fails every cancellation must not hold the budget.
                    call_choice(choice, series::restart(series, None, &[]), 0)?;
                    budget = call_choice(choice, choice::remove(series), 0)?;
                }
                transfer(instance.launcher, budget)?;
                self.records.remove(agreement);
                if let Some(key) = key {
                    self.keys.remove((instance.launcher, key));
                }
                announce(agreement, Some(instance.launcher), Change::Removed);
                Ok(budget)
            })
        }

        /// Returns the storage deposit that you paid for your waiting messages, once none is left.
        #[ink(message)]
        pub fn free_inbox(&mut self, agreement: AgreementId) -> Result<(), AgreementError> {
            finish(|| {
                require(self.inboxes.load(agreement, caller()).is_empty(), StillWaiting)?;
                self.inboxes.free(agreement, caller());
                Ok(())
            })
        }

        /// The Choice contract that this one calls, and the decimals that it takes a token to have.
        #[ink(message)]
        pub fn settings(&self) -> Settings {
            reply(|| self.settings.0)
        }

        /// How many parts of the terms with this hash are stored, and whether that is all of them.
        #[ink(message)]
        pub fn uploaded(&self, terms: TermsHash) -> Upload {
            reply(|| self.library.uploaded(terms))
        }

        /// The parts of the terms with this hash, from number `from` on, as many as fit one reply.
        #[ink(message)]
        pub fn terms(&self, terms: TermsHash, from: u16) -> Vec<EncodedPart> {
            reply(|| self.library.parts(terms, from))
        }

        /// All about an agreement, with times in ms and money in the chain's smallest unit.
        #[ink(message)]
        pub fn agreement(&self, agreement: AgreementId) -> Result<Instance, AgreementError> {
            finish(|| Ok(self.load(agreement)?.value.0))
        }

        /// The messages of `sender` that wait, with times in ms and money in the smallest unit.
        #[ink(message)]
        pub fn waiting(&self, agreement: AgreementId, sender: AccountId) -> Vec<Message> {
            reply(|| self.inboxes.load(agreement, sender))
        }

        /// The agreements among 32 ids from `from`, each with what a keeper needs to know.
        #[ink(message)]
        pub fn list(&self, from: AgreementId) -> Page {
            reply(|| {
                let end = from.saturating_add(IDS_PER_PAGE).min(self.next_id);
                let summary = |id| Some(Summary::of(id, &self.load(id).ok()?.value.0));
                let agreements = (from..end).filter_map(summary).collect();
                Page { agreements, next: (end < self.next_id).then_some(end) }
            })
        }

        /// The ids of an account's agreements. Without a page, it gives the newest.
        #[ink(message)]
        pub fn of_party(&self, party: AccountId, page: Option<u32>) -> PartyPage {
            reply(|| self.index.page(party, page))
        }

        /// The agreement that `launcher` has under each of the first 128 keys.
        #[ink(message)]
        pub fn launched(
            &self,
            launcher: AccountId,
            keys: Vec<LaunchKey>,
        ) -> Vec<Option<AgreementId>> {
            reply(|| {
                keys.iter().take(KEYS_PER_READ).map(|key| self.keys.get((launcher, *key))).collect()
            })
        }

        fn load(&self, agreement: AgreementId) -> Result<Record, AgreementError> {
            self.records.get(agreement).map(|stored| stored.0).ok_or(UnknownAgreement)
        }

        /// Does `work` on an instance, and stores it. No callee can come back in meanwhile.
        fn run<T>(
            &mut self,
            agreement: AgreementId,
            mut record: Record,
            work: impl FnOnce(&mut Instance, &mut ChainHost) -> Result<T, AgreementError>,
        ) -> Result<T, AgreementError> {
            let (instance, storage) = (&mut record.value.0, (&self.library, &mut self.inboxes));
            let mut host = ChainHost::new(storage, self.settings.0.choice, agreement, instance);
            let result = work(instance, &mut host)?;
            self.records.insert(agreement, &Stored(record));
            Ok(result)
        }
    }
}

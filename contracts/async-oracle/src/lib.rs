//! The asynchronous oracles: request/response, off-chain history and publish/subscribe.
//!
//! A consumer may call back in, so all state is written before its callback runs.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

mod batch;
mod book;

#[ink::contract]
mod async_oracle {
    use crate::{
        batch::{Answering, ReportBatch},
        book::Book,
    };
    use deferred_choice_interfaces::{
        callbacks,
        custody::Custody,
        oracle::{
            check_stopwatch,
            events::{
                Answered, Asked, AskedInTime, Closed, EarningsWithdrawn, Extended, TermsChanged,
                Timed,
            },
            Answer, Architecture, Callback, Clock, Closure, Description, OracleError, Query,
            QueryId, QueryPage, Question, RoleChange, Terms, Ticket, TimedPage, TimedQuery,
            CALLBACK_PROOF_SIZE, CALLBACK_REF_TIME,
        },
        Condition, ReportError, Stopwatch,
    };
    use deferred_choice_support::{
        access::Access,
        caller, custody, emit, finish,
        guard::{self, Eager, Effects},
        now, out_of_line, require, store_root, Grant, Stored,
    };
    use ink::{
        prelude::{vec, vec::Vec},
        storage::Mapping,
    };

    #[ink(storage)]
    pub struct AsyncOracle {
        access: Access,
        architecture: Stored<Architecture>,
        terms: Stored<Terms>,
        book: Book,
        earnings: Mapping<AccountId, Balance>,
        /// The fees of queries that others closed, until their consumers collect them.
        refunds: Mapping<(AccountId, QueryId), Balance>,
        custody: Stored<Custody>,
    }

    impl AsyncOracle {
        /// Creates an oracle that you own. With 2 `decimals`, the value 150 means 1.50.
        /// Its `architecture` is `RequestResponse`, `OffchainHistory` or `PubSub`. It is free until
        /// you call `set_terms`.
        #[ink(constructor)]
        pub fn new(
            decimals: u8,
            providers: Vec<AccountId>,
            architecture: Architecture,
        ) -> Result<Self, OracleError> {
            require(architecture.is_asynchronous(), OracleError::WrongArchitecture)?;
            Self::with_custody(decimals, providers, architecture, Custody::NoMoney)
        }

        /// Internal: creates a vault for the contract that calls this.
        #[ink(constructor)]
        pub fn vault() -> Result<Self, OracleError> {
            // With no provider it answers nothing, and so calls nobody.
            let custody = Custody::VaultOf { owner: caller() };
            Self::with_custody(0, Vec::new(), Architecture::RequestResponse, custody)
        }

        /// For contracts: opens a query or subscription, with times in ms since 1970.
        /// Its reports come to your `on_reports`. Send exactly the price along. It is held until the
        /// first report.
        #[ink(message, payable)]
        pub fn ask(&mut self, question: Question) -> Result<Ticket, OracleError> {
            finish(|| self.open(question, None, now()))
        }

        /// For contracts: as `ask`, but `from` and `through`, in ms since 1970, may lie ahead.
        /// With a stopwatch, the provider times the condition, and each report's `Value` is the
        /// milliseconds held.
        #[ink(message, payable)]
        pub fn ask_in_time(
            &mut self,
            question: Question,
            stopwatch: Option<Stopwatch>,
        ) -> Result<Ticket, OracleError> {
            finish(|| {
                require(self.architecture.0.is_exact(), OracleError::WrongArchitecture)?;
                if let Some(stopwatch) = &stopwatch {
                    let condition = question.condition.as_ref();
                    check_stopwatch(condition.ok_or(OracleError::WrongArchitecture)?, stopwatch)?;
                }
                self.open(question, stopwatch, Timestamp::MAX)
            })
        }

        /// The asker only: wants a report through a later time, in ms since 1970, for no new fee.
        /// If the query is closed, returns nothing and pays you any fee that its expiry left.
        #[ink(message)]
        pub fn extend(
            &mut self,
            query: QueryId,
            through: Timestamp,
        ) -> Result<Option<Ticket>, OracleError> {
            finish(|| {
                require(through <= now(), OracleError::BadSpan)?;
                self.extend_or_refund(query, &|before| before.max(through))
            })
        }

        /// The asker only: wants a report when this time, in ms since 1970, has come.
        /// It replaces the time before, and is otherwise as `extend`.
        #[ink(message)]
        pub fn remind(
            &mut self,
            query: QueryId,
            through: Timestamp,
        ) -> Result<Option<Ticket>, OracleError> {
            finish(|| self.extend_or_refund(query, &|_| through))
        }

        /// The asker only: ends a query, and pays you any unspent fee, in the smallest unit.
        /// Also collects the fee of an expired query.
        #[ink(message)]
        pub fn cancel(&mut self, query: QueryId) -> Result<Balance, OracleError> {
            finish(|| self.cancel_and_refund(query))
        }

        /// Anyone: closes a query that has had no report in time. Its asker can collect the fee.
        #[ink(message)]
        pub fn expire(&mut self, query: QueryId) -> Result<(), OracleError> {
            finish(|| {
                let overdue = |open: &Query| open.expires_at.is_some_and(|at| at <= now());
                let expired =
                    self.close(query, Closure::Expired, overdue, OracleError::NotExpired)?;
                self.keep_refund(&expired);
                Ok(())
            })
        }

        /// Providers only: delivers reports to up to 24 queries, with times in ms since 1970.
        /// It earns their fees, and counts those that it dealt with. A repeat is skipped. A consumer
        /// that fails, or is no longer on the list, loses its queries.
        #[ink(message)]
        pub fn answer(&mut self, answers: Vec<Answer>) -> Result<u32, OracleError> {
            self.answer_with(answers, Callback::Full)
        }

        /// Providers only: as `answer`, with times in ms, for a consumer that fails your transaction.
        /// Try `Confined` first. `None` closes the queries without telling it.
        #[ink(message)]
        pub fn answer_with(
            &mut self,
            answers: Vec<Answer>,
            callback: Callback,
        ) -> Result<u32, OracleError> {
            finish(|| self.deliver(&answers, callback))
        }

        /// Providers only: as `answer_with`, with times in ms, where existential deposits were stolen.
        /// The money that you send along makes up this oracle's own, and gives each of `accounts`
        /// the least balance that an account needs. You get the rest back.
        #[ink(message, payable)]
        pub fn refill_and_answer(
            &mut self,
            answers: Vec<Answer>,
            callback: Callback,
            accounts: Vec<AccountId>,
        ) -> Result<u32, OracleError> {
            finish(|| {
                custody::refill(&accounts, self.env().transferred_value())
                    .map_err(|_| OracleError::TransferFailed)?;
                self.deliver(&answers, callback)
            })
        }

        /// Up to 16 open queries, with times in ms since 1970.
        /// Start with no `page`, and follow `next_page` within one block.
        #[ink(message)]
        pub fn open_queries(&self, page: Option<u64>) -> QueryPage {
            out_of_line(|| self.book.list(page))
        }

        /// Up to 16 open queries with a stopwatch, in ms, which `open_queries` leaves out.
        #[ink(message)]
        pub fn timed_queries(&self, page: Option<u64>) -> TimedPage {
            out_of_line(|| self.book.list_timed(page))
        }

        /// Succeeds, to show that this oracle serves conditions in time.
        #[ink(message)]
        pub fn keeps_time(&self) {}

        /// The fees that `provider` can withdraw, in the chain's smallest unit.
        #[ink(message)]
        pub fn earnings(&self, provider: AccountId) -> Balance {
            self.earnings.get(provider).unwrap_or(0)
        }

        /// Pays you the fees that you earned, in the smallest unit, even as a former provider.
        #[ink(message)]
        pub fn withdraw(&mut self) -> Result<Balance, OracleError> {
            finish(|| {
                let amount = self.earnings(caller());
                require(amount > 0, OracleError::NothingToWithdraw)?;
                self.earnings.remove(caller());
                emit(EarningsWithdrawn { provider: caller(), amount });
                self.pay_caller(amount)
            })
        }

        /// Owner only: sets the price and deposit in the chain's smallest unit, and the expiry in ms.
        /// Open queries keep their fee, expiry and reports. The first price also makes a vault for
        /// the fees, which is a second contract with the same code.
        #[ink(message)]
        pub fn set_terms(&mut self, terms: Terms) -> Result<(), OracleError> {
            out_of_line(|| {
                self.access.require_owner()?;
                let sound =
                    terms.expiry_ms > 0 && terms.reports_per_fee > 0 && terms.callback_deposit > 0;
                require(sound, OracleError::BadTerms)?;
                if terms.price > 0 && self.custody.0 == Custody::NoMoney {
                    self.custody = Stored(custody::open_vault());
                }
                self.terms = Stored(terms);
                emit(TermsChanged { terms });
                Ok(())
            })
        }

        /// Shows the roles and terms, with money in the chain's smallest unit and durations in ms.
        #[ink(message)]
        pub fn describe(&self) -> Description {
            out_of_line(|| {
                let description = self.access.describe(self.architecture.0, Clock::Source);
                Description { terms: Some(self.terms.0), ..description }
            })
        }

        /// Owner only: adds or removes a provider or consumer, or offers the oracle to a new owner.
        /// The new owner then calls this with `AcceptOwnership`.
        #[ink(message)]
        pub fn administer(&mut self, change: RoleChange) -> Result<(), OracleError> {
            out_of_line(|| self.access.administer(change))
        }

        /// Shows the vault that holds this oracle's money, or whose vault this is.
        #[ink(message)]
        pub fn custody(&self) -> Custody {
            self.custody.0
        }

        /// Internal: a vault pays `amount`, in the smallest unit, when its owner calls this.
        #[ink(message)]
        pub fn release(&self, to: AccountId, amount: Balance) -> Result<(), OracleError> {
            finish(|| {
                require(custody::is_owners_call(self.custody.0), OracleError::NotSelf)?;
                custody::release(to, amount).map_err(|_| OracleError::TransferFailed)
            })
        }

        /// Internal: the oracle calls consumers through this, so that they cannot trap it.
        #[ink(message)]
        pub fn relay(&self, relay: Eager) -> Result<(), OracleError> {
            out_of_line(|| relay.0.run());
            Err(OracleError::NotSelf)
        }

        fn with_custody(
            decimals: u8,
            providers: Vec<AccountId>,
            architecture: Architecture,
            custody: Custody,
        ) -> Result<Self, OracleError> {
            Ok(Self {
                access: Access::new(decimals, providers)?,
                architecture: Stored(architecture),
                terms: Stored(Terms::default()),
                book: Book::new(),
                earnings: Mapping::new(),
                refunds: Mapping::new(),
                custody: Stored(custody),
            })
        }

        fn open(
            &mut self,
            question: Question,
            stopwatch: Option<Stopwatch>,
            latest: Timestamp,
        ) -> Result<Ticket, OracleError> {
            let Question { tag, architecture, from, through, condition } = question;
            let Terms { price, expiry_ms, reports_per_fee, .. } = self.terms.0;
            self.access.require_consumer()?;
            require(architecture == self.architecture.0, OracleError::WrongArchitecture)?;
            condition.as_ref().map_or(Ok(()), Condition::validate)?;
            // A subscription that is up to date starts with nothing owed.
            let slack = u64::from(architecture == Architecture::PubSub);
            require(
                through <= latest && from <= through.saturating_add(slack),
                OracleError::BadSpan,
            )?;
            require(self.env().transferred_value() == price, OracleError::WrongFee { price })?;
            self.take_fee(price)?;

            let expires_at = Some(now().max(through).saturating_add(expiry_ms));
            let mut query = Query {
                id: 0,
                consumer: caller(),
                tag,
                from,
                through,
                condition,
                fee: price,
                expires_at,
                reports_left: reports_per_fee,
            };
            if self.book.open(&mut query, stopwatch.as_ref()) {
                store_root(self);
            }
            let ticket = Ticket { query: query.id, expires_at };
            match stopwatch {
                Some(stopwatch) => emit(AskedInTime { timed: TimedQuery { query, stopwatch } }),
                None => emit(Asked { query }),
            }
            Ok(ticket)
        }

        fn extend_or_refund(
            &mut self,
            id: QueryId,
            through: &dyn Fn(Timestamp) -> Timestamp,
        ) -> Result<Option<Ticket>, OracleError> {
            let (now, expiry_ms, mut found) = (now(), self.terms.0.expiry_ms, None);
            self.book.update(&[id], &mut |query, _| {
                query.through = through(query.through);
                let renewed = now.max(query.through).saturating_add(expiry_ms);
                query.expires_at = query.expires_at.map(|_| renewed);
                found = Some((query.consumer, query.through, query.expires_at));
                true
            });
            let Some((consumer, through, expires_at)) = found else {
                let refund = self.take_refund(id).unwrap_or(0);
                return self.pay_caller(refund).map(|_| None);
            };
            require(consumer == caller(), OracleError::NotAsker)?;
            self.access.require_consumer()?;
            emit(Extended { query: id, through });
            Ok(Some(Ticket { query: id, expires_at }))
        }

        fn cancel_and_refund(&mut self, id: QueryId) -> Result<Balance, OracleError> {
            let own = |query: &Query| query.consumer == caller();
            let refund = match self.close(id, Closure::Cancelled, own, OracleError::NotAsker) {
                Err(error @ OracleError::UnknownQuery) => self.take_refund(id).ok_or(error)?,
                closed => closed?.fee,
            };
            self.pay_caller(refund)
        }

        fn close(
            &mut self,
            id: QueryId,
            reason: Closure,
            allowed: fn(&Query) -> bool,
            refusal: OracleError,
        ) -> Result<Query, OracleError> {
            let mut closed = None;
            self.book.update(&[id], &mut |query, _| {
                closed = Some(query.clone());
                false
            });
            let query = closed.ok_or(OracleError::UnknownQuery)?;
            require(allowed(&query), refusal)?;
            emit(Closed { queries: vec![id], reason });
            Ok(query)
        }

        /// Keeps the fee of a query that was closed unanswered, for its consumer to collect.
        fn keep_refund(&mut self, query: &Query) {
            if query.fee > 0 {
                self.refunds.insert((query.consumer, query.id), &query.fee);
            }
        }

        fn take_refund(&mut self, id: QueryId) -> Option<Balance> {
            let refund = self.refunds.get((caller(), id))?;
            self.refunds.remove((caller(), id));
            Some(refund)
        }

        /// Puts a fee in the vault. If part of it went to make up a stolen existential deposit, the
        /// vault could not pay it out in full, so the query is refused.
        fn take_fee(&self, fee: Balance) -> Result<(), OracleError> {
            match self.custody.0 {
                Custody::NoMoney => Ok(()),
                Custody::InVault { vault } => {
                    let is_whole = custody::bank(vault, fee).is_ok_and(|banked| banked == fee);
                    require(is_whole, OracleError::TransferFailed)
                }
                Custody::VaultOf { .. } => Err(OracleError::NotSelf),
            }
        }

        fn pay_caller(&self, amount: Balance) -> Result<Balance, OracleError> {
            if let (Custody::InVault { vault }, 1..) = (self.custody.0, amount) {
                custody::draw(vault, caller(), amount)
                    .ok_or(OracleError::Underfunded)?
                    .map_err(|_| OracleError::TransferFailed)?;
            }
            Ok(amount)
        }

        fn deliver(&mut self, answers: &[Answer], callback: Callback) -> Result<u32, OracleError> {
            self.access.require_provider()?;
            let mut batch = Answering::new(self.architecture.0, answers, now())?;
            let (mut admitted, mut barred) = (None, Vec::new());
            self.book.update(&batch.queries(), &mut |query, stopwatch| {
                // Most batches are for one consumer, and a look at the list costs a read.
                if admitted != Some(query.consumer) && !self.access.admits(query.consumer) {
                    barred.push(query.clone());
                    return false;
                }
                admitted = Some(query.consumer);
                batch.serve(query, stopwatch)
            });
            let is_stray = batch.has_stray_reading(&|| self.book.next_id());
            require(!batch.has_misfit && !is_stray, ReportError::WrongFinding)?;
            let served = core::mem::take(&mut batch.served);
            let count = served.len().saturating_add(barred.len());
            if !barred.is_empty() {
                self.shut_out(&barred);
            }
            if batch.fees > 0 {
                self.earnings.insert(caller(), &self.earnings(caller()).saturating_add(batch.fees));
            }
            if !served.is_empty() {
                emit(Answered { provider: caller(), served });
            }
            if !batch.readings.is_empty() {
                emit(Timed { readings: core::mem::take(&mut batch.readings) });
            }

            while let Some(reports) = batch.next_batch() {
                self.call_back(reports, callback)?;
            }
            Ok(u32::try_from(count).unwrap_or(u32::MAX))
        }

        /// Ends the queries of consumers that were taken off the list.
        fn shut_out(&mut self, barred: &[Query]) {
            barred.iter().for_each(|query| self.keep_refund(query));
            let queries = barred.iter().map(|query| query.id).collect();
            emit(Closed { queries, reason: Closure::Cancelled });
        }

        /// Hands a consumer its reports, and closes what it is done with.
        fn call_back(
            &mut self,
            reports: ReportBatch,
            callback: Callback,
        ) -> Result<(), OracleError> {
            let ReportBatch { consumer, mut queries, deliveries } = reports;
            let shares = queries.len() as u64;
            let grant = Grant {
                ref_time: CALLBACK_REF_TIME.saturating_mul(shares),
                proof_size: CALLBACK_PROOF_SIZE.saturating_mul(shares),
                deposit: self.terms.0.callback_deposit.saturating_mul(shares.into()),
                reentry: true,
            };
            let call = match callback {
                Callback::Full => Some(callbacks::on_reports(&deliveries)),
                Callback::Confined => Some(callbacks::on_reports_alone(&deliveries)),
                Callback::None => None,
            };
            let reason = match call.map(|call| guard::call(consumer, grant, call)) {
                Some(Some(Ok(done))) => {
                    // It may close only what it was just given, whose fees are paid out.
                    queries.retain(|query| done.contains(query));
                    Closure::Cancelled
                }
                Some(_) if !guard::control_call_succeeds(Effects::Lasting) => {
                    return Err(OracleError::Underfunded)
                }
                Some(None | Some(Err(_))) | None => Closure::ConsumerFailed,
            };
            if !queries.is_empty() {
                self.book.update(&queries, &mut |_, _| false);
                emit(Closed { queries, reason });
            }
            Ok(())
        }
    }
}

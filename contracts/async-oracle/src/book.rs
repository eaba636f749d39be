//! A provider that restarts must find every open query, and each storage item is dear. So the open
//! queries lie in a linked list of pages.
//!
//! Neighbouring ids share a storage item, so a batch of answers costs a few
//! writes. Empty pages leave the list, so listing costs only what is open.

use deferred_choice_interfaces::{
    oracle::{Query, QueryId, QueryPage, TimedPage, TimedQuery},
    Stopwatch, Timestamp,
};
use deferred_choice_support::Stored;
use ink::{prelude::vec::Vec, storage::Mapping};

/// A page has 2^4 ids.
const PAGE_BITS: u32 = 4;

/// Page 0 holds no query. It heads the list, so that no removal changes the contract's root.
const HEAD: u64 = 0;

#[derive(Default)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Page {
    previous: u64,
    /// `None` on the last page, which takes new queries.
    next: Option<u64>,
    issued: u8,
    queries: Vec<Query>,
    /// Those of its queries that have one. Apart, so that the others pay nothing for them.
    stopwatches: Vec<(QueryId, Stopwatch)>,
    /// As many zeros as first reports have freed. A consumer whose limit is the transaction's net
    /// deposit would lack them.
    filler: Vec<u8>,
}

type Keep<'a> = &'a mut dyn FnMut(&mut Query, Option<&mut Stopwatch>) -> bool;

impl Page {
    fn stopwatch(&self, query: QueryId) -> Option<&Stopwatch> {
        self.stopwatches.iter().find(|timed| timed.0 == query).map(|timed| &timed.1)
    }

    fn drop_orphans(&mut self) {
        self.stopwatches.retain(|timed| self.queries.iter().any(|query| query.id == timed.0));
    }
}

#[ink::storage_item]
#[derive(Debug)]
pub struct Book {
    pages: Mapping<u64, Stored<Page>>,
    last_page: u64,
}

impl Book {
    pub fn new() -> Self {
        let mut book = Self { pages: Mapping::new(), last_page: HEAD };
        book.add_page_after(Page::default());
        book
    }

    fn read(&self, number: u64) -> Page {
        self.pages.get(number).unwrap_or_default().0
    }

    fn write(&mut self, number: u64, page: Page) {
        self.pages.insert(number, &Stored(page));
    }

    fn add_page_after(&mut self, last: Page) {
        let previous = self.last_page;
        self.last_page = previous.saturating_add(1);
        self.write(previous, Page { next: Some(self.last_page), ..last });
        self.write(self.last_page, Page { previous, ..Page::default() });
    }

    /// Stores `query` under a new id. True if that changed the contract's root.
    pub fn open(&mut self, query: &mut Query, stopwatch: Option<&Stopwatch>) -> bool {
        let mut page = self.read(self.last_page);
        query.id = (self.last_page << PAGE_BITS) | u64::from(page.issued);
        page.issued = page.issued.saturating_add(1);
        page.queries.push(query.clone());
        if let Some(stopwatch) = stopwatch {
            page.stopwatches.push((query.id, stopwatch.clone()));
        }
        let full = page.issued == 1 << PAGE_BITS;
        if full {
            self.add_page_after(page);
        } else {
            self.write(self.last_page, page);
        }
        full
    }

    /// Lets `keep` change each open query among `ids`, and closes those that it does not keep.
    ///
    /// `ids` may be in any order, and each query is visited once.
    pub fn update(&mut self, ids: &[QueryId], keep: Keep) {
        let mut seen = Vec::new();
        for number in ids.iter().map(|id| id >> PAGE_BITS) {
            if seen.contains(&number) {
                continue;
            }
            seen.push(number);
            let mut page = self.read(number);
            let (mut found, open) = (false, page.queries.len());
            page.queries.retain_mut(|query| {
                let wanted = ids.contains(&query.id);
                found |= wanted;
                let timed = page.stopwatches.iter_mut().find(|timed| timed.0 == query.id);
                let could_expire = query.expires_at.is_some();
                let stays = !wanted || keep(query, timed.map(|timed| &mut timed.1));
                if could_expire && query.expires_at.is_none() {
                    page.filler.extend_from_slice(&[0; size_of::<Timestamp>()]);
                }
                stays
            });
            if page.queries.len() < open {
                page.filler.clear();
            }
            page.drop_orphans();
            match page.next {
                _ if !found => {}
                Some(next) if page.queries.is_empty() => self.unlink(number, page.previous, next),
                _ => self.write(number, page),
            }
        }
    }

    /// The id that the next query gets.
    pub fn next_id(&self) -> QueryId {
        (self.last_page << PAGE_BITS) | u64::from(self.read(self.last_page).issued)
    }

    fn unlink(&mut self, number: u64, previous: u64, next: u64) {
        self.pages.remove(number);
        self.write(previous, Page { next: Some(next), ..self.read(previous) });
        self.write(next, Page { previous, ..self.read(next) });
    }

    fn listed(&self, page: Option<u64>) -> Page {
        self.read(page.or_else(|| self.read(HEAD).next).unwrap_or(HEAD))
    }

    /// Leaves out the queries with a stopwatch, which an older provider would take for plain ones.
    pub fn list(&self, page: Option<u64>) -> QueryPage {
        let mut page = self.listed(page);
        let mut queries = core::mem::take(&mut page.queries);
        queries.retain(|query| page.stopwatch(query.id).is_none());
        QueryPage { queries, next_page: page.next }
    }

    pub fn list_timed(&self, page: Option<u64>) -> TimedPage {
        let mut page = self.listed(page);
        let timed = core::mem::take(&mut page.queries).into_iter().filter_map(|query| {
            Some(TimedQuery { stopwatch: page.stopwatch(query.id)?.clone(), query })
        });
        TimedPage { queries: timed.collect(), next_page: page.next }
    }
}

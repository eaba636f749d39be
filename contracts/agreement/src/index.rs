//! A node keeps events for minutes only, so a party could not find its agreements by them. This
//! keeps each account's ids in pages. It only grows, and outlives the agreements that are removed.

use deferred_choice_agreement::{instance::AgreementId, messages::PartyPage};
use deferred_choice_interfaces::AccountId;
use deferred_choice_support::Stored;
use ink::storage::Mapping;

const IDS_PER_PAGE: usize = 256;

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Index {
    /// The newest page has no number, so an account with few agreements takes one item.
    pages: Mapping<(AccountId, Option<u32>), Stored<PartyPage>>,
}

impl Index {
    pub fn page(&self, party: AccountId, page: Option<u32>) -> PartyPage {
        self.pages.get((party, page)).unwrap_or_default().0
    }

    pub fn add(&mut self, party: AccountId, agreement: AgreementId) {
        let mut newest = self.page(party, None);
        if newest.agreements.len() >= IDS_PER_PAGE {
            let older = Some(newest.older.map_or(0, |number| number.saturating_add(1)));
            let full = PartyPage {
                agreements: core::mem::take(&mut newest.agreements),
                older: newest.older,
            };
            self.pages.insert((party, older), &Stored(full));
            newest.older = older;
        }
        newest.agreements.push(agreement);
        self.pages.insert((party, None::<u32>), &Stored(newest));
    }
}

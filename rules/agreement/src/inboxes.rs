//! While an oracle is slow, nobody knows which state a message has met. So it waits, with its time
//! and its money, until it has counted or can no longer count.
//!
//! Each party has an inbox of its own, so that nobody can use up another's room.

use crate::{
    expression::PartyIndex,
    instance::{Holder, Instance, Message, Moment},
    messages::Change,
    Entry, Host, Result,
};
use alloc::vec::Vec;
use deferred_choice_interfaces::{AccountId, Balance, EventIndex};

/// The waiting messages of an instance, during one transaction.
pub struct Inboxes(Vec<Inbox>);

struct Inbox {
    messages: Vec<Message>,
    /// How many messages are in storage, and the moment of the last. Messages are only ever added
    /// at the end, so an inbox that agrees in both has not changed.
    stored: (usize, Option<Moment>),
}

/// The first message for one event of the present visit.
#[derive(Clone, Copy)]
pub struct Counted {
    pub event: EventIndex,
    pub moment: Moment,
}

impl Inbox {
    fn outline(messages: &[Message]) -> (usize, Option<Moment>) {
        (messages.len(), messages.last().map(|message| message.moment))
    }

    fn store(&mut self, sender: AccountId, host: &mut dyn Host) {
        if core::mem::replace(&mut self.stored, Self::outline(&self.messages)) != self.stored {
            host.store_inbox(sender, &self.messages);
        }
    }
}

impl Inboxes {
    pub fn load(instance: &Instance, host: &mut dyn Host) -> Self {
        let inboxes = instance.parties.iter().map(|party| {
            let sender = party.holder.account().filter(|_| party.waiting > 0);
            let messages = sender.map(|sender| host.load_inbox(sender)).unwrap_or_default();
            Inbox { stored: Inbox::outline(&messages), messages }
        });
        Self(inboxes.collect())
    }

    pub fn store(&mut self, instance: &mut Instance, host: &mut dyn Host) {
        for (party, inbox) in instance.parties.iter_mut().zip(&mut self.0) {
            party.waiting = inbox.messages.len() as u8;
            if let Some(sender) = party.holder.account() {
                inbox.store(sender, host);
            }
        }
    }

    pub fn of(&self, party: PartyIndex) -> &[Message] {
        self.0.get(usize::from(party)).map_or(&[], |inbox| &inbox.messages)
    }

    pub fn all(&self) -> impl Iterator<Item = &Message> {
        self.0.iter().flat_map(|inbox| &inbox.messages)
    }

    pub fn find(&self, moment: Moment) -> Option<&Message> {
        self.all().find(|message| message.moment == moment)
    }

    pub fn push(&mut self, party: PartyIndex, message: Message) {
        if let Some(inbox) = self.0.get_mut(usize::from(party)) {
            inbox.messages.push(message);
        }
    }

    /// The messages that count in `entry` if it lasts until they come, in the order sent.
    pub fn counted(&self, entry: &Entry) -> Vec<Counted> {
        let mut counted: Vec<Counted> = Vec::new();
        for (sender, inbox) in (0..=PartyIndex::MAX).zip(&self.0) {
            for message @ &Message { moment, .. } in &inbox.messages {
                let Ok(event) = entry.event_of(sender, message) else { continue };
                if counted.iter().all(|it| it.event != event) {
                    let place = counted.partition_point(|it| it.moment < moment);
                    counted.insert(place, Counted { event, moment });
                }
            }
        }
        counted
    }

    /// Takes out the messages that `fate` is done with, and gives their senders the money that was
    /// not spent. A claim that is still open has failed by then, and takes its sender's other
    /// messages with it.
    pub fn settle(
        &mut self,
        instance: &mut Instance,
        host: &mut dyn Host,
        claims: Claims,
        fate: &dyn Fn(&Message) -> Fate,
    ) -> Result<()> {
        for (party, inbox) in instance.parties.iter_mut().zip(&mut self.0) {
            let Some(sender) = party.holder.account() else { continue };
            let is_claim = matches!(party.holder, Holder::ClaimedBy(_));
            if is_claim && claims == Claims::StayOpen {
                continue;
            }
            let (mut count, mut returned, mut excess): (u8, Balance, Balance) = (0, 0, 0);
            inbox.messages.retain(|message| {
                match if is_claim { Fate::Returned } else { fate(message) } {
                    Fate::Waits => return true,
                    Fate::Counted { deposit } => {
                        excess = excess.saturating_add(message.amount.saturating_sub(deposit));
                    }
                    Fate::Returned => {
                        count = count.saturating_add(1);
                        returned = returned.saturating_add(message.amount);
                    }
                }
                false
            });
            if is_claim {
                // The role may be owed money of its own, so the claimant's cannot join that.
                party.holder = Holder::Open;
                inbox.store(sender, host);
                host.transfer(sender, returned)?;
            } else {
                party.owed = party.owed.saturating_add(returned).saturating_add(excess);
            }
            if count > 0 {
                host.emit(Some(sender), Change::MessagesReturned { count, amount: returned });
            }
        }
        Ok(())
    }
}

/// What becomes of one waiting message.
pub enum Fate {
    Waits,
    Counted { deposit: Balance },
    Returned,
}

/// What becomes of the claims to open roles. Each is for one visit only.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Claims {
    StayOpen,
    Fail,
}

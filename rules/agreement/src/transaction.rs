//! Who may do what to an agreement, and when. Each function here is one message of the contract.
//!
//! After an error the instance may be half changed, so the caller must drop it, as a revert does.

use crate::{
    expression::PartyIndex,
    instance::{Holder, Instance, Message, Moment, Party, Phase, MAX_WAITING},
    messages::{AdvanceOption, Advanced, Change, SendOption, Sent},
    progress::{Position, Progress},
    require,
    terms::Target,
    AgreementError::*,
    Entry, Host, Misfit, Occasion, Result,
};
use alloc::string::String;
use deferred_choice_interfaces::{choice::MAX_NAME_BYTES, AccountId, Balance, Timestamp};

/// One transaction's work on one agreement.
pub struct Transaction<'a>(Progress<'a>);

impl<'a> Transaction<'a> {
    pub fn new(instance: &'a mut Instance, host: &'a mut dyn Host, now: Timestamp) -> Self {
        Self(Progress::new(instance, host, now))
    }

    /// Enters the first state of a [new instance](crate::Outline::instance).
    pub fn start(mut self) -> Result<()> {
        let Instance { launcher, terms, state, entered, .. } = *self.0.instance;
        self.0.host.emit(Some(launcher), Change::Launched { terms });
        self.0.enter(Target::State(state), entered)?;
        self.0.catch_up().map(drop)
    }

    /// Takes every step that is due.
    pub fn advance(mut self, options: &[AdvanceOption]) -> Result<Advanced> {
        let it = &mut self.0;
        if !options.contains(&AdvanceOption::CallNoOracle) {
            it.allow_triggers();
        }
        if options.contains(&AdvanceOption::Settle) && it.instance.phase == Phase::Racing {
            if let Some(newest) = it.inboxes.all().map(|message| message.moment.at).max() {
                it.host.want_evidence(newest)?;
            }
        }
        it.catch_up()?;
        it.inboxes.store(it.instance, it.host);
        if options.contains(&AdvanceOption::PayOut) {
            for party in &mut it.instance.parties {
                // An account that cannot take its money must not hold up the others'.
                _ = pay_out(party, it.host);
            }
        }
        Ok(if it.has_more { Advanced::More } else { Advanced::CaughtUp })
    }

    /// Sends an account what it is owed.
    pub fn withdraw(
        instance: &mut Instance,
        host: &mut dyn Host,
        to: AccountId,
    ) -> Result<Balance> {
        let mut sent: Balance = 0;
        for party in instance.parties.iter_mut().filter(|it| it.holder == Holder::Account(to)) {
            sent = sent.saturating_add(pay_out(party, host)?);
        }
        require(sent > 0, NothingToWithdraw).map(|()| sent)
    }

    /// Takes a message that brings `amount`. It is refused if it is known not to count.
    pub fn send(
        mut self,
        (sender, amount): (AccountId, Balance),
        event: String,
        options: &[SendOption],
    ) -> Result<Sent> {
        require(event.len() <= MAX_NAME_BYTES, Misfit::NoSuchMessage)?;
        let position = self.0.catch_up()?;
        let it = &mut self.0;
        // The greatest order is that of timers, and four billion transactions do not reach it.
        it.instance.message_count = it.instance.message_count.saturating_add(1);
        let moment = Moment { at: it.now, order: it.instance.message_count };
        let mut message = Message { event, moment, amount, number: None, only_in: None };
        for option in options {
            match *option {
                SendOption::Number(number) => message.number = Some(number),
                SendOption::OnlyIn(visit) => message.only_in = Some(visit),
            }
        }

        let entry = match &position {
            Position::Known(entry) | Position::Racing(entry) => Some(entry),
            Position::Unknown => None,
            Position::Ended => return Err(Ended),
        };
        let party = match it.instance.party_of(sender) {
            Some(party) => party,
            None => self.claim(sender, &mut message, entry)?,
        };
        let it = &mut self.0;
        require(it.inboxes.of(party).len() < usize::from(MAX_WAITING), NoRoom)?;

        let counts_as = entry.map(|entry| {
            let event = entry.event_of(party, &message)?;
            let is_first = it.inboxes.counted(entry).iter().all(|other| other.event != event);
            require(is_first, Misfit::Overtaken).map(|()| event)
        });
        let may_count_later = !matches!(position, Position::Known(_))
            && message.only_in.is_none_or(|it_is_for| {
                let is_unsettled = entry.is_none()
                    && it.instance.phase == Phase::Entered
                    && it_is_for == it.instance.visit();
                is_unsettled || it_is_for.number > it.instance.visits_to(it_is_for.state)
            });
        let name = message.event.clone();
        it.inboxes.push(party, message);
        match (counts_as, position) {
            (Some(Ok(event)), Position::Racing(_)) => it.host.send(event)?,
            (Some(Ok(_)), Position::Known(entry)) => it.go_on(entry)?,
            _ if may_count_later => {}
            (Some(Err(misfit)), _) => return Err(misfit.into()),
            (Some(Ok(_)) | None, _) => return Err(Misfit::WrongVisit.into()),
        }

        it.inboxes.store(it.instance, it.host);
        if it.inboxes.find(moment).is_none() {
            // What it brought beyond its deposit goes back at once, with all else that it is owed.
            _ = Self::withdraw(it.instance, it.host, sender);
            return Ok(Sent::Settled);
        }
        let least = it.host.existential_deposit();
        let waiting = it.inboxes.of(party).first().map_or(0, |claim| claim.amount);
        let holder = it.instance.parties.get(usize::from(party)).map(|party| party.holder);
        require(
            holder != Some(Holder::ClaimedBy(sender)) || waiting >= least,
            ClaimTooSmall { least },
        )?;
        it.host.emit(Some(sender), Change::MessageWaits { event: name, amount });
        Ok(Sent::Waiting)
    }

    /// Lets a stranger claim the open role whose deposit `message` makes.
    ///
    /// A claim is for the visit that the chain knows, and is refused once another message can win
    /// that. So only one claim ever waits, and there is no room for strangers to fill.
    fn claim(
        &mut self,
        sender: AccountId,
        message: &mut Message,
        entry: Option<&Entry>,
    ) -> Result<PartyIndex> {
        let it = &mut self.0;
        require(it.instance.parties.iter().any(|party| party.holder == Holder::Open), NotAParty)?;
        let entry = entry.ok_or(StateUnknown)?;
        let Some((_, &Occasion::Message { from, due: Some(_), .. })) = entry.named(&message.event)
        else {
            return Err(NotAParty);
        };
        let role = it.instance.parties.get_mut(usize::from(from));
        role.filter(|role| role.holder == Holder::Open).ok_or(NotAParty)?.holder =
            Holder::ClaimedBy(sender);
        entry.event_of(from, message)?;
        let is_first = it.inboxes.counted(entry).iter().all(|other| !entry.can_win(other.event));
        require(is_first, Misfit::Overtaken)?;
        message.only_in = Some(entry.visit);
        Ok(from)
    }
}

fn pay_out(party: &mut Party, host: &mut dyn Host) -> Result<Balance> {
    let (Holder::Account(account), amount @ 1..) = (party.holder, party.owed) else { return Ok(0) };
    host.transfer(account, amount)?;
    party.owed = 0;
    host.emit(Some(account), Change::PaidOut { amount });
    Ok(amount)
}

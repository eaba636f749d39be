//! A `send` in a timeline may leave out its sender and its amount, and the chain may not know yet
//! which state it meets. A [`Script`] asks the reference model for those, and at the end asks it
//! what the messages that were really sent should have led to.

use super::reference::{self, Course, Expected, Given, Message};
use anyhow::Result;
use deferred_choice_agreement::{
    Number,
    expression::PartyIndex,
    instance::Step,
    terms::{Cause, Since, Terms},
};
use deferred_choice_formats::agreement::{Action, Agreement};
use deferred_choice_interfaces::{AccountId, Balance, Timestamp, Value};

pub struct Script<'a> {
    terms: &'a Terms,
    parameters: &'a [Number],
    token_decimals: u8,
    holders: Vec<Option<AccountId>>,
    samples: Vec<Vec<(Timestamp, Value)>>,
    pub activated_at: Timestamp,
    /// The sends so far, as they were made.
    pub sent: Vec<Message>,
    /// The timeline's sends as written, and what the model makes of them if the chain is never late.
    planned: Vec<Message>,
    forecast: Expected,
}

/// For each variable, its value at the first step and each change after it.
pub fn samples(agreement: &Agreement) -> Vec<Vec<(Timestamp, Value)>> {
    let first = agreement.span().0;
    let mut samples: Vec<_> = agreement.initial.iter().map(|value| vec![(first, *value)]).collect();
    for step in &agreement.timeline {
        if let Action::Set { variable, value } = step.action {
            samples[variable].pop_if(|last| last.0 == step.at);
            samples[variable].push((step.at, value));
        }
    }
    samples
}

impl<'a> Script<'a> {
    pub fn new(
        agreement: &'a Agreement,
        parameters: &'a [Number],
        token_decimals: u8,
        accounts: &[AccountId],
    ) -> Result<Self> {
        let planned = agreement.timeline.iter().filter_map(|step| {
            let Action::Send { ref event, from, number, amount } = step.action else { return None };
            let sender = from.map(|party| accounts[usize::from(party)]);
            let amount = amount.map(|it| it.to_balance(token_decimals));
            Some(Message {
                at: step.at,
                sender,
                event: event.clone(),
                amount,
                number,
                only_in: None,
            })
        });
        let (terms, planned) = (&agreement.terms, planned.collect::<Vec<_>>());
        let holders: Vec<_> = accounts.iter().copied().map(Some).collect();
        let (samples, activated_at) = (samples(agreement), agreement.activated_at().unwrap_or(0));
        let forecast = reference::expected(&Course {
            terms,
            parameters,
            token_decimals,
            activated_at,
            holders: &holders,
            samples: &samples,
            messages: &planned,
            until: agreement.span().1,
            givens: &[],
        })?;
        let sent = Vec::new();
        Ok(Self {
            terms,
            parameters,
            token_decimals,
            holders,
            samples,
            activated_at,
            sent,
            planned,
            forecast,
        })
    }

    /// What the model does with `messages` through `until`, given the exact steps of a real `path`.
    pub fn model(&self, messages: &[Message], path: &[Step], until: Timestamp) -> Result<Expected> {
        let exact = path.iter().take_while(|step| step.exact);
        let givens: Vec<_> = exact.map(|step| Given::of(self.terms, step)).collect();
        let Self { terms, parameters, token_decimals, activated_at, .. } = *self;
        let (holders, samples) = (&self.holders[..], &self.samples[..]);
        let course = Course {
            terms,
            parameters,
            token_decimals,
            activated_at,
            holders,
            samples,
            messages,
            until,
            givens: &givens,
        };
        // A group's time that is out of bounds is not taken, so that the two paths differ there.
        Ok(reference::expected(&course).or_else(|bad| {
            reference::expected(&Course { givens: &givens[..bad.step], ..course })
        })?)
    }

    /// What each party is forecast to send in all.
    pub fn needs(&self) -> Vec<Balance> {
        let mut needs: Vec<Balance> = vec![0; self.holders.len()];
        for (message, delivery) in self.planned.iter().zip(&self.forecast.messages) {
            let (party, amount) = self.fill_in(message, delivery.asked);
            needs[party] = needs[party].saturating_add(amount);
        }
        needs
    }

    /// The sender and the amount of the timeline's send number `index`, which is made at `now`
    /// after the real steps of `path`.
    pub fn complete(
        &self,
        index: usize,
        path: &[Step],
        now: Timestamp,
    ) -> Result<(usize, Balance)> {
        let message = Message { at: now, ..self.planned[index].clone() };
        // Running the model anew for each send would make a long timeline slow.
        let is_forecast = now == self.planned[index].at
            && self.sent.len() == index
            && !self.depends_on_the_chain();
        let asked = if is_forecast {
            self.forecast.messages[index].asked
        } else {
            let messages = [&self.sent[..], std::slice::from_ref(&message)].concat();
            self.model(&messages, path, now)?.messages[self.sent.len()].asked
        };
        Ok(self.fill_in(&message, asked))
    }

    /// Whether the model's path may depend on how late the chain is.
    fn depends_on_the_chain(&self) -> bool {
        self.terms.states.iter().any(|state| {
            state.events.iter().any(|event| match &event.cause {
                Cause::Timer { since, .. } => *since == Since::Notice,
                Cause::Condition(watch) => matches!(watch.starts, Some((Since::Notice, _))),
                Cause::Group { .. } => state.has_conditions(),
                Cause::Message { .. } => false,
            })
        })
    }

    /// A message that meets no event of its name comes from the party that the first such event
    /// names, and brings nothing.
    fn fill_in(&self, message: &Message, asked: Option<(PartyIndex, Balance)>) -> (usize, Balance) {
        let events = self.terms.states.iter().flat_map(|state| &state.events);
        let named = events.filter(|it| it.name == message.event).find_map(|event| {
            let Cause::Message { from, .. } = event.cause else { return None };
            Some((from, 0))
        });
        let (from, due) = asked.or(named).unwrap_or_default();
        let written = self.holders.iter().position(|holder| *holder == message.sender);
        (written.unwrap_or(from.into()), message.amount.unwrap_or(due))
    }
}

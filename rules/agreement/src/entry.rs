//! A state's deposits, bounds and timers are expressions, which are worked out when it is entered.
//!
//! Nothing that they can name changes until the state is left. So an instance does not store the
//! results, and whoever needs them works them out again.

use crate::{
    evaluation::{Readings, Scope},
    expression::{Expression, PartyIndex},
    instance::{Instance, Message, Visit},
    require,
    terms::{Cause, Hold, Since, State, Watch},
    threshold, Misfit, Number, MAX_TIME,
};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    race::{Options, Start},
    Balance, Condition, EventIndex, Lasting, Timestamp,
};

/// The present visit of an instance, with its expressions worked out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub state: State,
    pub visit: Visit,
    /// One for each of the state's events.
    pub occasions: Vec<Occasion>,
}

/// What makes one event occur in this visit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Occasion {
    Message {
        from: PartyIndex,
        /// Its deposit, in the chain's smallest unit.
        due: Option<Balance>,
        /// The least and the greatest number that it may bring, if it brings one.
        bounds: Option<(Number, Number)>,
    },
    /// It is never before the state was entered.
    Timer(Timestamp),
    /// Its values are known once its oracle's decimals are.
    Condition,
    Group,
}

/// Runs `work` in the scope that an instance's present state was entered with.
pub(crate) fn on_entry<T>(instance: &Instance, work: impl FnOnce(&Scope) -> T) -> T {
    let stakes: Vec<_> = instance.parties.iter().map(|party| party.stake).collect();
    work(&Scope {
        values: &instance.values,
        stakes: &stakes,
        token_decimals: instance.token_decimals,
        activated_at: instance.activated_at,
        now: instance.entered.at,
        readings: &Readings::default(),
    })
}

fn time(instance: &Instance, scope: &Scope, since: Since, it: &Expression) -> Option<Timestamp> {
    let base = match since {
        Since::Epoch => 0,
        Since::Entry => instance.entered.at,
        Since::Notice => instance.noticed_at,
    };
    let at = base.saturating_add(scope.evaluate(it).ok()?.to_ms()?);
    (at <= MAX_TIME).then_some(at.max(instance.entered.at))
}

impl Entry {
    /// Works out `state`, which `instance` is in. It gives the state back if an expression fails.
    pub fn new(instance: &Instance, state: State) -> Result<Self, State> {
        let occasions = on_entry(instance, |scope| {
            state.events.iter().map(|event| occasion(instance, scope, &event.cause)).collect()
        });
        match occasions {
            Some(occasions) => Ok(Self { state, visit: instance.visit(), occasions }),
            None => Err(state),
        }
    }

    /// The event that `message` of `sender` counts for in this visit, unless another came first.
    pub fn event_of(&self, sender: PartyIndex, message: &Message) -> Result<EventIndex, Misfit> {
        require(message.only_in.is_none_or(|it| it == self.visit), Misfit::WrongVisit)?;
        let Some((event, &Occasion::Message { from, due, bounds })) = self.named(&message.event)
        else {
            return Err(Misfit::NoSuchMessage);
        };
        require(from == sender, Misfit::WrongSender)?;
        let due = due.unwrap_or(0);
        require(message.amount >= due, Misfit::TooLittle { due })?;
        if let Some((min, max)) = bounds {
            let number = message.number.ok_or(Misfit::NoNumber)?;
            require(number >= min, Misfit::NumberTooSmall { min })?;
            require(number <= max, Misfit::NumberTooLarge { max })?;
        }
        Ok(event)
    }

    /// The event of this name.
    pub fn named(&self, name: &str) -> Option<(EventIndex, &Occasion)> {
        let position = self.state.events.iter().position(|event| event.name == name)?;
        Some((position as EventIndex, self.occasions.get(position)?))
    }

    /// Whether `event` can win, which a group's member cannot.
    pub(crate) fn can_win(&self, event: EventIndex) -> bool {
        self.state.events.get(usize::from(event)).is_some_and(|it| it.goto.is_some())
    }
}

fn occasion(instance: &Instance, scope: &Scope, cause: &Cause) -> Option<Occasion> {
    let or =
        |it: &Option<Expression>, absent| it.as_ref().map_or(Ok(absent), |it| scope.evaluate(it));
    Some(match cause {
        Cause::Message { from, deposit, number } => {
            let (mut due, mut bounds) = (None, None);
            if let Some(deposit) = deposit {
                due = Some(scope.evaluate(&deposit.amount).ok()?.to_balance(scope.token_decimals));
            }
            if let Some(it) = number {
                bounds = Some((or(&it.min, Number::MIN).ok()?, or(&it.max, Number::MAX).ok()?));
            }
            Occasion::Message { from: *from, due, bounds }
        }
        Cause::Timer { since, seconds } => Occasion::Timer(time(instance, scope, *since, seconds)?),
        Cause::Condition(_) => Occasion::Condition,
        Cause::Group { .. } => Occasion::Group,
    })
}

/// A condition as the Choice takes it. `None` if an expression fails, or the Choice would refuse it.
pub(crate) fn condition(
    instance: &Instance,
    watch: &Watch,
    decimals: u8,
) -> Option<(Condition, Options)> {
    on_entry(instance, |scope| {
        let condition = threshold::compile(&watch.when, decimals, scope)?;
        condition.validate().ok()?;
        let ms = |seconds| scope.evaluate(seconds).ok()?.to_ms();
        let lasting = match &watch.hold {
            None => None,
            Some(Hold::Total { seconds }) => Some(Lasting::Total { duration_ms: ms(seconds)? }),
            Some(Hold::For { seconds, reset }) => {
                let reset = match reset {
                    Some(reset) => Some(threshold::compile(reset, decimals, scope)?),
                    None => None,
                };
                Some(Lasting::For { duration_ms: ms(seconds)?, reset })
            }
        };
        let lasting = lasting.filter(|it| it.duration_ms() > 0);
        lasting.as_ref().map_or(Ok(()), |it| it.validate(&condition)).ok()?;
        let start = match &watch.starts {
            Some((since, seconds)) => Start::At(time(instance, scope, *since, seconds)?),
            None => Start::Activation,
        };
        Some((condition, Options::new(start, lasting, None)))
    })
}

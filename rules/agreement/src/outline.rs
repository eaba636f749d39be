//! Anyone can send the contract terms, and no transaction can hold all of the largest at once.
//!
//! So each part is checked alone, against an outline of the parts before it. Terms that pass can
//! name nothing that does not exist, have a timer in every state, and have a count on every loop.

use crate::{
    expression::{Expression, Operation, PartyIndex, VariableIndex, MAX_OPERATIONS},
    require,
    terms::*,
    Fault, Part, TermsError, MAX_TIME,
};
use alloc::{string::String, vec, vec::Vec};
use deferred_choice_interfaces::{
    choice::{MAX_EVENTS, MAX_NAME_BYTES},
    oracle::{Architecture, Clock, MAX_DECIMALS},
    series::{Inspection, MAX_RESERVED_BYTES},
    EventIndex, EventSet, MAX_INTERVALS,
};
use scale::{Decode, Encode};

type Checked<T = ()> = Result<T, Fault>;

/// Upper bounds on what the Choice stores: for a race, for each event, for a condition beyond that,
/// and for each of its intervals.
const RACE_BYTES: usize = 300;
const EVENT_BYTES: usize = 56;
const CONDITION_BYTES: usize = 220;
const INTERVAL_BYTES: usize = 32;

/// What the parts so far say that a later part, or a launch, is checked against.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Outline {
    parts: u16,
    bytes: u32,
    pub(crate) parties: u8,
    pub(crate) parameters: u8,
    pub(crate) names: u8,
    pub(crate) variables: u8,
    pub(crate) states: u8,
    visits: u32,
    /// In the last state.
    operations: u16,
    /// These three have a bit for each variable or party.
    pub(crate) charging_variables: u64,
    timeless_variables: u64,
    pub(crate) depositors: u64,
    pub(crate) most_payments: u8,
    most_race_bytes: u16,
}

/// Where an expression stands, which says how it may use variables.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Entry,
    Condition(VariableIndex),
    Action,
}

/// What a part of a condition gives.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Number,
    Variable,
    Test,
}

pub(crate) fn bit(index: u8) -> u64 {
    1u64.wrapping_shl(index.into())
}

fn check_names(names: &mut dyn Iterator<Item = &String>) -> Checked {
    let mut seen = Vec::new();
    for name in names {
        require((1..=MAX_NAME_BYTES).contains(&name.len()), Fault::NameLength)?;
        require(!seen.contains(&name), Fault::RepeatedName)?;
        seen.push(name);
    }
    Ok(())
}

impl Outline {
    /// Checks whole terms as the contract would, if each oracle is what they say.
    ///
    /// It also refuses two states or variables of one name. Those would only confuse a reader, and
    /// the contract never has all the names at once.
    pub fn of(terms: &Terms) -> Result<Self, TermsError> {
        let mut outline = Self::default();
        for part in terms.parts() {
            let inspection = if let TermsPart::Variable(it) = &part { Some(it) } else { None };
            let inspection = inspection.map(|it| Inspection {
                architecture: it.variant.architecture,
                clock: it.clock,
                decimals: it.decimals,
                keeps_time: true,
                max_age_ms: Some(1),
            });
            outline.add(&part, part.encoded_size(), inspection)?;
        }
        require(outline.is_complete(), Fault::PartOutOfOrder)
            .and_then(|()| check_names(&mut terms.states.iter().map(|it| &it.name)))
            .and_then(|()| check_names(&mut terms.variables.iter().map(|it| &it.name)))
            .map_err(|fault| TermsError { part: Part::Head, event: None, fault })?;
        Ok(outline)
    }

    /// How many parts it has taken.
    pub fn parts(&self) -> u16 {
        self.parts
    }

    /// The position of a state among the parts.
    pub fn part_of_state(variable_count: u8, state: StateIndex) -> u16 {
        Self::part_of_variable(variable_count).saturating_add(state.into())
    }

    /// The position of a variable among the parts.
    pub fn part_of_variable(variable: VariableIndex) -> u16 {
        u16::from(variable).saturating_add(1)
    }

    pub fn is_complete(&self) -> bool {
        self.parts == Self::part_of_state(self.variables, self.states)
    }

    /// The storage that the largest race or reading takes in the Choice. `None` if there is none.
    pub fn series_bytes(&self) -> Option<u16> {
        (self.variables > 0).then_some(self.most_race_bytes)
    }

    /// Checks the next part, whose encoding has `size` bytes. For a variable,
    /// `oracle` is what its oracle says that it is.
    pub fn add(
        &mut self,
        part: &TermsPart,
        size: usize,
        oracle: Option<Inspection>,
    ) -> Result<(), TermsError> {
        let first_state = Self::part_of_state(self.variables, 0);
        let place = match (self.parts.checked_sub(1), self.parts.checked_sub(first_state)) {
            (None, _) => Part::Head,
            (Some(variable), None) => Part::Variable(variable as VariableIndex),
            (_, Some(state)) => Part::State(state as StateIndex),
        };
        let mut event = None;
        self.bytes = self.bytes.saturating_add(size as u32);
        let checked = match (part, place) {
            (TermsPart::Head(head), Part::Head) => self.add_head(head),
            (TermsPart::Variable(it), Part::Variable(index)) => {
                self.add_variable(index, it, oracle)
            }
            (TermsPart::State(it), Part::State(index)) if index < self.states => {
                self.add_state(index, it, &mut event)
            }
            _ => Err(Fault::PartOutOfOrder),
        };
        self.parts = self.parts.saturating_add(1);
        checked
            .and(require(size <= MAX_PART_BYTES, Fault::PartTooLarge))
            .and(require(self.bytes <= MAX_TERMS_BYTES, Fault::TermsTooLarge))
            .map_err(|fault| TermsError { part: place, event, fault })
    }

    fn add_head(&mut self, head: &Head) -> Checked {
        let names = head.names().count();
        require((1..=MAX_PARTIES).contains(&head.parties.len()), Fault::PartyCount)?;
        require((1..=MAX_STATES).contains(&head.state_count.into()), Fault::StateCount)?;
        require(names <= MAX_NAMES, Fault::TooManyNames)?;
        require(usize::from(head.variable_count) <= MAX_VARIABLES, Fault::TooManyVariables)?;
        require(head.start < head.state_count, Fault::UnknownReference)?;
        let has_timeout = head.timeout.is_some_and(|it| (1..=MAX_TIME).contains(&it.wait_ms));
        require(has_timeout || head.variable_count == 0, Fault::NoTimeout)?;
        check_names(&mut head.parties.iter())?;
        check_names(&mut head.names())?;
        (self.parties, self.names) = (head.parties.len() as u8, names as u8);
        self.parameters = head.parameters.len() as u8;
        (self.variables, self.states) = (head.variable_count, head.state_count);
        Ok(())
    }

    fn add_variable(
        &mut self,
        index: VariableIndex,
        variable: &Variable,
        oracle: Option<Inspection>,
    ) -> Checked {
        check_names(&mut [&variable.name].into_iter())?;
        let architecture = variable.variant.architecture;
        require(architecture.is_exact(), Fault::InexactOracle)?;
        let oracle = oracle.ok_or(Fault::NotAnOracle)?;
        let is_history = architecture == Architecture::OnchainHistory;
        let is_as_stated = (oracle.architecture, oracle.decimals)
            == (architecture, variable.decimals)
            && (!is_history || oracle.clock == variable.clock);
        require(is_as_stated && variable.decimals <= MAX_DECIMALS, Fault::OracleDiffers)?;
        let can_age = is_history && oracle.clock == Clock::Chain;
        require(!can_age || oracle.max_age_ms.is_some(), Fault::NoMaxGap)?;
        if architecture.is_asynchronous() {
            self.charging_variables |= bit(index);
        }
        // The Choice does the timing itself on a regular history.
        if !oracle.keeps_time
            && (variable.variant.conditional || architecture == Architecture::PubSub)
        {
            self.timeless_variables |= bit(index);
        }
        Ok(())
    }

    /// Leaves `at` on the event that has a fault, if one has.
    fn add_state(
        &mut self,
        index: StateIndex,
        state: &State,
        at: &mut Option<EventIndex>,
    ) -> Checked {
        let events = &state.events;
        self.operations = 0;
        require(events.len() <= MAX_EVENTS, Fault::TooManyEvents)?;
        check_names(&mut [&state.name].into_iter())?;
        check_names(&mut events.iter().map(|event| &event.name))?;
        // A state with a count may lead anywhere, since it can do so only that often.
        let mut first_target = index.saturating_add(1);
        if let Some(VisitLimit { max_visits, exhausted }) = state.limit {
            self.visits = self.visits.saturating_add(max_visits);
            require(max_visits > 0 && self.visits <= MAX_VISITS, Fault::VisitCount)?;
            self.check_target(exhausted, first_target)?;
            first_target = 0;
        }
        self.check_target(state.on_abort, first_target)?;

        let (mut members, mut race_bytes) = (EventSet::default(), RACE_BYTES);
        for (position, event) in (0..=EventIndex::MAX).zip(events) {
            *at = Some(position);
            race_bytes = race_bytes.saturating_add(self.check_cause(&event.cause)?);
            if let Cause::Group { need, of } = &event.cause {
                members = members.union(check_group(events, *need, of)?);
            }
            self.add_actions(event)?;
            event.targets().try_for_each(|target| self.check_target(target, first_target))?;
        }
        for (position, event) in (0..=EventIndex::MAX).zip(events) {
            *at = Some(position);
            let brings = matches!(
                event.cause,
                Cause::Message { deposit: Some(_), .. } | Cause::Message { number: Some(_), .. }
            );
            let does_nothing = event.goto.is_none() && event.actions.is_empty() && !brings;
            let fits = if members.has(position) { does_nothing } else { event.goto.is_some() };
            require(fits, Fault::BadMember)?;
        }
        *at = None;
        if state.has_conditions() {
            self.reserve(race_bytes);
        }
        let ends_it = |it: &Event| it.goto.is_some() && matches!(it.cause, Cause::Timer { .. });
        require(events.iter().any(ends_it), Fault::NoTimer)
    }

    fn reserve(&mut self, race_bytes: usize) {
        let bytes = race_bytes.min(MAX_RESERVED_BYTES.into()) as u16;
        self.most_race_bytes = self.most_race_bytes.max(bytes);
    }

    fn check_target(&self, target: Target, first: StateIndex) -> Checked {
        let Target::State(state) = target else { return Ok(()) };
        require(state < self.states, Fault::UnknownReference)?;
        require(state >= first, Fault::EndlessLoop)
    }

    fn check_party(&self, party: PartyIndex) -> Checked {
        require(party < self.parties, Fault::UnknownReference)
    }

    fn check_written(&self, name: u8) -> Checked {
        require(name < self.names, Fault::UnknownReference)?;
        require(name >= self.parameters, Fault::WritesParameter)
    }

    /// Returns the storage that the event takes in a race.
    fn check_cause(&mut self, cause: &Cause) -> Checked<usize> {
        let mut on_entry = Vec::new();
        let mut bytes = EVENT_BYTES;
        match cause {
            Cause::Message { from, deposit, number } => {
                self.check_party(*from)?;
                if let Some(deposit) = deposit {
                    self.check_party(deposit.into)?;
                    self.depositors |= bit(*from);
                    on_entry.push(&deposit.amount);
                }
                if let Some(number) = number {
                    self.check_written(number.name)?;
                    on_entry.extend(number.min.iter().chain(&number.max));
                }
            }
            Cause::Timer { seconds, .. } => on_entry.push(seconds),
            Cause::Condition(Watch { variable, when, starts, hold }) => {
                let (mut tests, mut intervals) = (vec![when], 0usize);
                on_entry.extend(starts.as_ref().map(|(_, seconds)| seconds));
                if let Some(Hold::For { seconds, .. } | Hold::Total { seconds }) = hold {
                    on_entry.push(seconds);
                }
                if let Some(Hold::For { reset: Some(reset), .. }) = hold {
                    tests.push(reset);
                }
                for test in tests {
                    self.check_expression(test, Place::Condition(*variable))?;
                    // Each comparison cuts the values in one place, or takes out one value.
                    intervals =
                        intervals.saturating_add(test.variables().count()).saturating_add(1);
                }
                let is_timeless = self.timeless_variables & bit(*variable) != 0;
                require(!is_timeless || on_entry.is_empty(), Fault::OracleTooOld)?;
                let intervals = INTERVAL_BYTES.saturating_mul(intervals.min(MAX_INTERVALS));
                bytes = CONDITION_BYTES.saturating_add(intervals);
            }
            Cause::Group { .. } => {}
        }
        on_entry.into_iter().try_for_each(|it| self.check_expression(it, Place::Entry))?;
        Ok(bytes)
    }

    fn add_actions(&mut self, event: &Event) -> Checked {
        require(event.actions.len() <= MAX_ACTIONS, Fault::TooManyActions)?;
        // The first is a deposit.
        let mut payments = 1u8;
        for action in &event.actions {
            for expression in action.expressions().into_iter().flatten() {
                self.check_expression(expression, Place::Action)?;
            }
            match action.effect {
                Effect::Transfer { from, to, .. } => {
                    self.check_party(from.max(to))?;
                    payments = payments.saturating_add(1);
                }
                Effect::Set { name, .. } => self.check_written(name)?,
                Effect::Goto(_) => {}
            }
        }
        self.most_payments = self.most_payments.max(payments);
        let read = event.read_variables().len();
        self.reserve(
            read.saturating_mul(CONDITION_BYTES + INTERVAL_BYTES).saturating_add(RACE_BYTES),
        );
        require(read <= MAX_READ_VARIABLES, Fault::ReadsTooMany)
    }

    fn check_expression(&mut self, expression: &Expression, place: Place) -> Checked {
        use {Kind::*, Operation as Op};
        require(expression.0.len() <= MAX_OPERATIONS, Fault::BadExpression)?;
        self.operations = self.operations.saturating_add(expression.0.len() as u16);
        require(self.operations <= MAX_STATE_OPERATIONS, Fault::TooManyOperations)?;
        let mut fault = Ok(());
        let kind = expression.fold(&mut |operation, operands| {
            let is_plain = operands.iter().all(|kind| *kind == Number);
            let exists = |index: u8, count| require(index < count, Fault::UnknownReference);
            let kind = match (operation, operands) {
                (Op::Literal { .. }, _) => {
                    operation.literal().map(|_| Number).ok_or(Fault::BadExpression)
                }
                (Op::Name(name), _) => exists(name, self.names).map(|()| Number),
                (Op::Stake(party), _) => exists(party, self.parties).map(|()| Number),
                (Op::Variable(it), _) => exists(it, self.variables).and(match place {
                    Place::Entry => Err(Fault::MisplacedVariable),
                    Place::Condition(own) if own == it => Ok(Variable),
                    Place::Condition(_) => Err(Fault::BadCondition),
                    Place::Action => Ok(Number),
                }),
                (Op::Min(0) | Op::Max(0) | Op::Median(0), _) => Err(Fault::BadExpression),
                (Op::Compare(_), [Variable, Number] | [Number, Variable])
                | (Op::Not, [Test])
                | (Op::And | Op::Or, [Test, Test]) => Ok(Test),
                _ => require(is_plain, Fault::BadCondition).map(|()| Number),
            };
            fault = fault.and(kind.map(drop));
            kind.unwrap_or(Number)
        });
        let kind = kind.ok_or(Fault::BadExpression)?;
        fault?;
        require(kind == Test || !matches!(place, Place::Condition(_)), Fault::BadCondition)
    }
}

/// Returns the group's members.
fn check_group(events: &[Event], need: u8, of: &[EventIndex]) -> Checked<EventSet> {
    let members: EventSet = of.iter().copied().collect();
    let is_plain = |member: &EventIndex| {
        events.get(usize::from(*member)).is_some_and(|it| !matches!(it.cause, Cause::Group { .. }))
    };
    let are_distinct = usize::from(members.len()) == of.len();
    let fits = of.iter().all(is_plain) && are_distinct && (1..=members.len()).contains(&need);
    require(fits, Fault::BadGroup).map(|()| members)
}

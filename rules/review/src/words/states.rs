//! A party must be able to read all that it agrees to. This leaves nothing out of the terms that
//! bears on where the money goes.

use super::{
    expressions::{operand, whole},
    names,
    quantities::{duration, quantity},
};
use crate::{Text, text};
use deferred_choice_agreement::{
    Number,
    expression::{Expression, Operation, Unit},
    terms::{
        Action, Cause, Effect, Event, Hold, NumberInput, Since, State, StateIndex, Target, Terms,
        TransferKind, Variable, Watch,
    },
};
use deferred_choice_interfaces::{AccountId, EventIndex, choice::Fallback};

/// A part of the terms in words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Section<Line = String> {
    pub heading: String,
    /// Each is one line, of one or more whole sentences.
    pub lines: Vec<Line>,
}

/// The whole terms: their head, their variables, and each state from the start onwards.
///
/// A parameter beyond `parameters` has its default. `address` writes an oracle's address as the
/// chain's users do, or gives `None` for an oracle that is yet to be deployed.
pub fn terms(
    terms: &Terms,
    parameters: &[Number],
    address: &dyn Fn(AccountId) -> Option<String>,
) -> Vec<Section> {
    let written = |Section { heading, lines }: Section<Text>| Section {
        heading,
        lines: lines.iter().map(Text::to_string).collect(),
    };
    let address = |oracle| address(oracle).map(Text::from);
    terms_as_text(terms, parameters, &address).into_iter().map(written).collect()
}

/// The same with each time as a value, so that it can be shown in the reader's zone.
pub fn terms_as_text(
    terms: &Terms,
    parameters: &[Number],
    address: &dyn Fn(AccountId) -> Option<Text>,
) -> Vec<Section<Text>> {
    let mut sections = vec![head(terms, parameters)];
    if !terms.variables.is_empty() {
        let lines = terms.variables.iter().map(|it| variable(it, address(it.oracle))).collect();
        sections.push(Section { heading: "Variables".into(), lines });
    }
    sections.extend(from_the_start(terms).into_iter().map(|(index, it)| state(terms, index, it)));
    sections
}

/// What makes one event occur, and what then happens.
pub fn event(terms: &Terms, state: StateIndex, event: EventIndex) -> String {
    let found =
        terms.states.get(usize::from(state)).and_then(|it| it.events.get(usize::from(event)));
    found.map_or("?".into(), |event| event_as_text(terms, state, event).to_string())
}

fn event_as_text(terms: &Terms, state: StateIndex, event: &Event) -> Text {
    text!("{}. {}", cause(terms, state, &event.cause), consequences(terms, event))
}

/// What happens once an event has occurred first, in a sentence.
pub fn consequences(terms: &Terms, event: &Event) -> Text {
    let Some(next) = event.goto else { return "This only counts towards a group.".into() };
    let mut steps: Vec<_> = event.actions.iter().map(|it| action(terms, it)).collect();
    steps.push(going(terms, next).into());
    let reads = match &event.read_variables()[..] {
        [] => String::new(),
        read => {
            let read = Text::list(read.iter().map(|it| names::variable(terms, *it)));
            format!(", with {read} as of that moment,")
        }
    };
    text!("Then{} {}.", reads, Text::join(steps, "; then "))
}

fn head(terms: &Terms, parameters: &[Number]) -> Section<Text> {
    let head = &terms.head;
    let parties = Text::list(head.parties.iter().map(|it| names::plain(Some(it))));
    let are = if head.parties.len() == 1 { "party is" } else { "parties are" };
    let mut lines =
        vec![text!("The {} {}. Each has a stake, which goes back to it at the end.", are, parties)];
    lines.push(
        "Amounts are in whole tokens, and times in seconds unless they have a unit. \
         No payment takes more than its stake holds."
            .into(),
    );
    for (index, parameter) in head.parameters.iter().enumerate() {
        let number = parameters.get(index).copied().unwrap_or(parameter.default);
        lines.push(text!(
            "{} is {}.",
            names::plain(Some(&parameter.name)),
            quantity(number, parameter.unit)
        ));
    }
    lines
        .extend(head.written.iter().map(|name| text!("{} starts at 0.", names::plain(Some(name)))));
    if let Some(timeout) = head.timeout.filter(|_| !terms.variables.is_empty()) {
        let then = match timeout.then {
            Fallback::Abort => "the state fails",
            Fallback::DecideWithout => {
                "a race is decided without it, and a state that needs its value fails"
            }
        };
        lines.push(text!(
            "If an oracle keeps a winner waiting for {}, {}.",
            duration(timeout.wait_ms),
            then
        ));
    }
    lines.push(text!(
        "It starts in {}. In each state, only the event that occurs first takes effect.",
        names::state(terms, head.start)
    ));
    let heading = if head.title.is_empty() {
        "Terms".into()
    } else {
        format!("Terms of {}", names::quote(&head.title))
    };
    Section { heading, lines }
}

fn variable(variable: &Variable, address: Option<Text>) -> Text {
    let mut line = Text::from(names::plain(Some(&variable.name)));
    if !variable.description.is_empty() {
        line += &format!(", described as {},", names::quote(&variable.description));
    }
    let oracle =
        address.map_or("a new oracle".into(), |address| text!("the oracle at {}", address));
    line += text!(" comes from {} ({}).", oracle, variable.variant.to_string());
    if !variable.words.is_empty() {
        let words = variable
            .words
            .iter()
            .enumerate()
            .map(|(value, it)| format!("{value} for {}", names::quote(it)));
        line += &format!(" Its values are {}.", Text::list(words));
    }
    line
}

/// The states in the order in which a run can first come to them, and then those that none does.
fn from_the_start(terms: &Terms) -> Vec<(StateIndex, &State)> {
    let mut order = vec![terms.head.start];
    let mut position = 0;
    while let Some(state) = order.get(position).and_then(|it| terms.states.get(usize::from(*it))) {
        let targets = state.events.iter().flat_map(|event| event.targets());
        for target in targets.chain(state.limit.map(|it| it.exhausted)).chain([state.on_abort]) {
            match target {
                Target::State(next) if !order.contains(&next) => order.push(next),
                Target::State(_) | Target::End => {}
            }
        }
        position += 1;
    }
    let mut states: Vec<_> = (0..=StateIndex::MAX).zip(&terms.states).collect();
    states.sort_by_key(|(index, _)| order.iter().position(|it| it == index).unwrap_or(usize::MAX));
    states
}

fn state(terms: &Terms, index: StateIndex, state: &State) -> Section<Text> {
    let line =
        |it: &Event| text!("{}: {}", names::plain(Some(&it.name)), event_as_text(terms, index, it));
    let mut lines: Vec<_> = state.events.iter().map(line).collect();
    if let Some(limit) = state.limit {
        let times = if limit.max_visits == 1 {
            "once".into()
        } else {
            format!("{} times", limit.max_visits)
        };
        let instead = going(terms, limit.exhausted);
        lines.push(text!(
            "This state is entered at most {}. In place of one visit more, {}.",
            times,
            instead
        ));
    }
    if state.on_abort != Target::End {
        lines.push(text!("If this state fails, {}.", going(terms, state.on_abort)));
    }
    Section { heading: format!("In {}", names::state(terms, index)), lines }
}

/// Such as "the agreement ends".
pub fn going(terms: &Terms, target: Target) -> String {
    match target {
        Target::State(state) => format!("it goes to {}", names::state(terms, state)),
        Target::End => "the agreement ends".into(),
    }
}

fn cause(terms: &Terms, state: StateIndex, cause: &Cause) -> Text {
    match cause {
        Cause::Message { from, deposit, number } => {
            let mut deeds = Vec::new();
            if let Some(deposit) = deposit {
                let amount = operand(terms, &deposit.amount, Unit::Plain);
                let whose = match deposit.into {
                    into if into == *from => "its own".into(),
                    into => format!("{}'s", names::party(terms, into)),
                };
                deeds.push(text!("deposits {} into {} stake", amount, whose));
            }
            deeds.extend(number.as_ref().map(|input| sending(terms, input)));
            let deeds =
                if deeds.is_empty() { "sends this message".into() } else { Text::list(deeds) };
            text!("{} {}", names::party(terms, *from), deeds)
        }
        Cause::Timer { since, seconds } => moment(terms, *since, seconds),
        Cause::Condition(watch) => condition(terms, watch),
        Cause::Group { need, of } => {
            let members = Text::list(of.iter().map(|member| names::event(terms, state, *member)));
            match usize::from(*need) {
                1 => text!("one of {} has occurred", members),
                need if need == of.len() => text!("all of {} have occurred", members),
                need => text!("{} of {} have occurred", need.to_string(), members),
            }
        }
    }
}

fn sending(terms: &Terms, input: &NumberInput) -> Text {
    let bound = |it: &Option<Expression>| it.as_ref().map(|it| operand(terms, it, Unit::Plain));
    let number = match (bound(&input.min), bound(&input.max)) {
        (Some(min), Some(max)) => text!("a number from {} to {}", min, max),
        (Some(min), None) => text!("a number of at least {}", min),
        (None, Some(max)) => text!("a number of at most {}", max),
        (None, None) => "any number".into(),
    };
    text!("sends {} as {}", number, names::name(terms, input.name))
}

fn moment(terms: &Terms, since: Since, seconds: &Expression) -> Text {
    let after = |it: &Expression, what: &str| {
        text!("it is {} after {}", operand(terms, it, Unit::Duration), what)
    };
    match (since, &seconds.0[..]) {
        (Since::Epoch, &[Operation::Activation, delay, Operation::Add]) => {
            after(&Expression(vec![delay]), "the launch")
        }
        (Since::Epoch, _) => text!("the time reaches {}", operand(terms, seconds, Unit::Time)),
        (Since::Entry, _) => after(seconds, "this state began"),
        (Since::Notice, _) => after(seconds, "the chain learned of this state"),
    }
}

fn condition(terms: &Terms, watch: &Watch) -> Text {
    let mut text = whole(terms, &watch.when);
    let length = |seconds| operand(terms, seconds, Unit::Duration);
    match &watch.hold {
        None => {}
        Some(Hold::Total { seconds }) => text += text!(", for {} in all", length(seconds)),
        Some(Hold::For { seconds, reset: None }) => {
            text += text!(", for {} without a break", length(seconds));
        }
        Some(Hold::For { seconds, reset: Some(reset) }) => {
            let (length, reset) = (length(seconds), whole(terms, reset));
            text += text!(", and then {} pass with no moment at which {}", length, reset);
        }
    }
    if let Some((since, seconds)) = &watch.starts {
        text += text!(", counting only once {}", moment(terms, *since, seconds));
    }
    text
}

fn action(terms: &Terms, action: &Action) -> Text {
    let effect = match &action.effect {
        Effect::Transfer { kind, amount, from, to } => {
            let (payer, payee) = (names::party(terms, *from), names::party(terms, *to));
            let taken = match amount.0[..] {
                [Operation::Stake(whose)] if whose == *from => text!("all of {}'s stake", payer),
                _ => text!("{} from {}'s stake", operand(terms, amount, Unit::Plain), payer),
            };
            match kind {
                TransferKind::Pay => text!("{} is paid {}", payee, taken),
                TransferKind::Move => text!("{}'s stake gets {}", payee, taken),
            }
        }
        Effect::Set { name, to } => {
            text!("{} becomes {}", names::name(terms, *name), whole(terms, to))
        }
        Effect::Goto(target) => text!("{} and the rest is skipped", going(terms, *target)),
    };
    match &action.only_if {
        Some(test) => text!("if {}, {}", whole(terms, test), effect),
        None => effect,
    }
}

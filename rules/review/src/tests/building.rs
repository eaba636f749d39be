//! Short ways to write terms in code.

use deferred_choice_agreement::{
    Number,
    expression::{Expression, Operation, Unit},
    terms::*,
};
use deferred_choice_interfaces::{
    choice::{Fallback, Timeout},
    oracle::{Architecture, Clock, Variant},
};

pub const LAUNCH: u64 = 1_706_659_200_000;

pub fn whole(number: i128) -> Number {
    Number(number * Number::ONE.0)
}

pub fn literal(number: i128) -> Expression {
    Expression::number(whole(number), Unit::Plain)
}

pub fn apply(operation: Operation, operands: impl IntoIterator<Item = Expression>) -> Expression {
    Expression(operands.into_iter().flat_map(|it| it.0).chain([operation]).collect())
}

pub fn leaf(operation: Operation) -> Expression {
    apply(operation, [])
}

pub fn pay(amount: Expression, from: u8, to: u8) -> Action {
    Action { only_if: None, effect: Effect::Transfer { kind: TransferKind::Pay, amount, from, to } }
}

pub fn deposit(amount: Expression, from: u8) -> Cause {
    Cause::Message { from, deposit: Some(Deposit { amount, into: from }), number: None }
}

pub fn after(seconds: i128) -> Cause {
    Cause::Timer { since: Since::Entry, seconds: literal(seconds) }
}

/// Its events are named by their positions, and it ends the agreement if it fails.
pub fn state(events: impl IntoIterator<Item = (Cause, Vec<Action>, Option<Target>)>) -> State {
    let event =
        |(index, (cause, actions, goto))| Event { name: format!("e{index}"), cause, actions, goto };
    let events = events.into_iter().enumerate().map(event).collect();
    State { name: String::new(), events, limit: None, on_abort: Target::End }
}

/// Terms that start in their first state. Everything is named by its position.
pub fn terms(parties: usize, names: usize, variables: usize, mut states: Vec<State>) -> Terms {
    let named = |prefix: &str, count| Vec::from_iter((0..count).map(|it| format!("{prefix}{it}")));
    states.iter_mut().enumerate().for_each(|(index, state)| state.name = format!("s{index}"));
    let variable = |name| Variable {
        name,
        description: String::new(),
        words: Vec::new(),
        oracle: [9; 32].into(),
        variant: Variant::conditional(Architecture::OnchainHistory),
        clock: Clock::Source,
        decimals: 0,
        max_fees: None,
    };
    let head = Head {
        title: String::new(),
        parties: named("p", parties),
        parameters: Vec::new(),
        written: named("n", names),
        variable_count: variables as u8,
        state_count: states.len() as u8,
        start: 0,
        timeout: (variables > 0).then_some(Timeout { wait_ms: 1000, then: Fallback::Abort }),
    };
    Terms { head, variables: named("v", variables).into_iter().map(variable).collect(), states }
}

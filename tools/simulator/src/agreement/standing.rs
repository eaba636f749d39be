//! A path is positions and smallest units, which only the terms can explain. A [`Standing`] has the
//! same in names and whole tokens, for tables, pages and JSON alike.

use super::{
    record::{Money, last_state, money},
    reference::Step,
};
use deferred_choice_agreement::{
    expression::PartyIndex,
    instance::{Outcome, PaymentKind},
    terms::{Target, Terms, TransferKind},
};
use deferred_choice_formats::time::format_time;
use deferred_choice_interfaces::{Balance, Timestamp};
use serde::{Serialize, Serializer};

/// Where an agreement stands, how it got there, and who has what.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Standing {
    pub state: String,
    /// False if a timeout had a say.
    pub exact: bool,
    path: Vec<NamedStep>,
    payments: Vec<NamedPayment>,
    deposited: Amounts,
    received: Amounts,
    /// What the agreement still holds.
    stakes: Amounts,
}

#[derive(Debug, Serialize)]
struct NamedStep {
    state: String,
    /// `None` if the state failed before it had a winner.
    event: Option<String>,
    at: Timestamp,
    #[serde(skip_serializing_if = "Option::is_none")]
    aborted_by: Option<Failure>,
    #[serde(skip)]
    next: String,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum Failure {
    Expression,
    Timeout,
}

#[derive(Debug, Serialize)]
struct NamedPayment {
    /// A position in the path, from 0.
    step: usize,
    #[serde(serialize_with = "action")]
    kind: PaymentKind,
    from: String,
    to: String,
    amount: Tokens,
}

/// An amount for each party. As JSON it leaves out those of nothing.
#[derive(Debug)]
struct Amounts(Vec<(String, Tokens)>);

/// An amount of the smallest unit, which is shown in whole tokens.
#[derive(Clone, Copy, Debug)]
pub struct Tokens {
    pub units: Balance,
    pub decimals: u8,
}

impl Tokens {
    /// This less `other`, which may be below zero.
    pub fn less(self, other: Balance) -> String {
        let sign = if self.units < other { "-" } else { "" };
        format!("{sign}{}", Self { units: self.units.abs_diff(other), ..self })
    }
}

impl std::fmt::Display for Tokens {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let digits = format!("{:01$}", self.units, usize::from(self.decimals) + 1);
        let (whole, fraction) = digits.split_at(digits.len() - usize::from(self.decimals));
        let number = format!("{whole}.{}", fraction.trim_end_matches('0'));
        formatter.write_str(number.trim_end_matches('.'))
    }
}

/// As a string, because JSON numbers lose digits in many readers.
impl Serialize for Tokens {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for Amounts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().filter(|it| it.1.units > 0).map(|it| (&it.0, it.1)))
    }
}

/// The key with which a file asks for such a payment.
fn action<S: Serializer>(kind: &PaymentKind, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(match kind {
        PaymentKind::Deposit => "deposit",
        PaymentKind::Transfer(TransferKind::Pay) => "pay",
        PaymentKind::Transfer(TransferKind::Move) => "move",
    })
}

impl NamedPayment {
    fn words(&self) -> String {
        let Self { from, to, amount, .. } = self;
        match self.kind {
            PaymentKind::Deposit if from == to => format!("{from} deposits {amount}"),
            PaymentKind::Deposit => format!("{from} deposits {amount} for {to}"),
            PaymentKind::Transfer(TransferKind::Pay) if from == to => {
                format!("{from} gets {amount} back")
            }
            PaymentKind::Transfer(TransferKind::Pay) => format!("{from} pays {to} {amount}"),
            PaymentKind::Transfer(TransferKind::Move) => {
                format!("{amount} moves from {from} to {to}")
            }
        }
    }
}

impl NamedStep {
    fn words(&self) -> String {
        let cause = self.aborted_by.map(|cause| match cause {
            Failure::Expression => "(an expression failed)",
            Failure::Timeout => "(timed out)",
        });
        [self.event.as_deref(), cause].into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}

impl Standing {
    pub const PATH_HEADINGS: [&str; 5] = ["at", "in state", "event", "leads to", "money"];
    pub const PARTY_HEADINGS: [&str; 5] = ["party", "deposited", "received", "still held", "net"];

    /// It is exact until the caller says otherwise.
    pub(crate) fn new(terms: &Terms, path: &[Step], decimals: u8) -> Self {
        let name = |target| match target {
            Target::State(state) => terms.states[usize::from(state)].name.clone(),
            Target::End => "end".to_owned(),
        };
        let party = |party: PartyIndex| terms.head.parties[usize::from(party)].clone();
        let named = |step: &Step| {
            let (event, aborted_by) = match step.outcome {
                Outcome::Won(event) => (Some(event), None),
                Outcome::Failed(event) => (event, Some(Failure::Expression)),
                Outcome::TimedOut(event) => (event, Some(Failure::Timeout)),
            };
            let state = &terms.states[usize::from(step.state)];
            let event = event.map(|it| state.events[usize::from(it)].name.clone());
            let (state, next) = (state.name.clone(), name(step.next));
            NamedStep { state, event, at: step.at, aborted_by, next }
        };
        let payments = path.iter().enumerate().flat_map(|(step, it)| {
            it.payments.iter().map(move |it| NamedPayment {
                step,
                kind: it.kind,
                from: party(it.from),
                to: party(it.to),
                amount: Tokens { units: it.amount, decimals },
            })
        });
        let money = money(terms, path);
        let amounts = |of: fn(&Money) -> Balance| {
            let amounts = money.iter().map(|it| Tokens { units: of(it), decimals });
            Amounts(terms.head.parties.iter().cloned().zip(amounts).collect())
        };
        Self {
            state: name(last_state(terms, path)),
            exact: true,
            path: path.iter().map(named).collect(),
            payments: payments.collect(),
            deposited: amounts(|it| it.deposited),
            received: amounts(|it| it.received),
            stakes: amounts(|it| it.stake),
        }
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.state == "end"
    }

    /// The winner or failure of the last step in words, and its time.
    pub(crate) fn last_step(&self) -> Option<(String, Timestamp)> {
        self.path.last().map(|step| (step.words(), step.at))
    }

    /// Whether the agreement has ended, and who has received what.
    pub fn headline(&self) -> String {
        let paid = self.received.0.iter().filter(|(_, amount)| amount.units > 0);
        let paid: Vec<_> = paid.map(|(party, amount)| format!("{party} {amount}")).collect();
        let place = match self.path.last().filter(|_| self.has_ended()) {
            Some(NamedStep { event: Some(event), aborted_by: None, at, .. }) => {
                format!("The event {event} ends it at {}.", format_time(*at))
            }
            Some(step) => format!("An abort ends it at {}.", format_time(step.at)),
            None => format!("After the last step it is in the state {}.", self.state),
        };
        if paid.is_empty() { place } else { format!("{place} Received: {}.", paid.join(", ")) }
    }

    /// A row under [`PATH_HEADINGS`](Self::PATH_HEADINGS) for each step.
    pub fn path_rows(&self) -> impl Iterator<Item = [String; 5]> + '_ {
        let mut payments = self.payments.iter().peekable();
        self.path.iter().enumerate().map(move |(position, step)| {
            let own = std::iter::from_fn(|| payments.next_if(|it| it.step == position));
            let money = own.map(NamedPayment::words).collect::<Vec<_>>().join("; ");
            [format_time(step.at), step.state.clone(), step.words(), step.next.clone(), money]
        })
    }

    /// A row under [`PARTY_HEADINGS`](Self::PARTY_HEADINGS) for each party.
    pub fn party_rows(&self) -> impl Iterator<Item = [String; 5]> + '_ {
        self.deposited.0.iter().enumerate().map(|(index, (party, deposited))| {
            let (received, stake) = (self.received.0[index].1, self.stakes.0[index].1);
            let net = Tokens { units: received.units + stake.units, ..stake }.less(deposited.units);
            [party.clone(), deposited.to_string(), received.to_string(), stake.to_string(), net]
        })
    }
}

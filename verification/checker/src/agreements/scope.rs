//! A full check is possible only while all is small. This says which agreements are checked, on
//! which oracles, for how many milliseconds and with how many messages.
//!
//! Each file in `agreements/` begins with a message `fund`, which is sent at the launch so that
//! there is money to pay. A party named `anybody` is left open.

use anyhow::{Result, anyhow};
use deferred_choice_agreement::{
    Number,
    expression::PartyIndex,
    terms::{Cause, Since, Terms},
};
use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp,
    choice::Fallback,
    oracle::{Architecture, Variant},
};
use deferred_choice_review::Review;
use std::path::Path;

/// When each agreement is launched.
pub const FIRST: Timestamp = 10;

/// A token has no smaller unit here.
pub const TOKEN_DECIMALS: u8 = 0;

/// What a message with a deposit brings. That is enough for each deposit, and too much for some.
const BROUGHT: Balance = 2;

const STRANGERS: [AccountId; 2] = [AccountId([8; 32]), AccountId([9; 32])];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// Each agreement on one kind of oracle, as the tests check it.
    Slice,
    Full,
}

/// The oracles that a file is checked on.
#[derive(Clone, Copy)]
enum Oracles {
    None,
    /// All six, and the slice takes the one in this position.
    Exact(usize),
    /// Only there does the Choice time a condition by itself.
    RegularHistory,
}

macro_rules! file {
    ($name:literal) => {
        ($name, include_str!(concat!("../../agreements/", $name, ".toml")))
    };
}

const FILES: [((&str, &str), Oracles); 8] = [
    (file!("two-races"), Oracles::Exact(1)),
    (file!("readings"), Oracles::Exact(2)),
    (file!("mixed-group"), Oracles::Exact(0)),
    (file!("open-role"), Oracles::Exact(3)),
    (file!("margin-call"), Oracles::Exact(5)),
    (file!("spells"), Oracles::RegularHistory),
    (file!("signatures"), Oracles::None),
    (file!("numbers"), Oracles::None),
];

/// A message that somebody may send at any time.
#[derive(Clone, Debug, PartialEq)]
pub struct Letter {
    pub sender: AccountId,
    /// The party that its event is for.
    pub role: PartyIndex,
    pub event: String,
    pub amount: Balance,
    pub number: Option<Number>,
}

/// One agreement to check.
pub struct Setup {
    pub name: String,
    pub terms: Terms,
    pub holders: Vec<Option<AccountId>>,
    pub letters: Vec<Letter>,
    pub most_messages: usize,
    /// The last millisecond in which anything may happen.
    pub last: Timestamp,
    /// Whether it matters when the chain learned of a step.
    pub counts_from_notice: bool,
    pub review: Review,
    pub ends_within_ms: u64,
}

impl Scope {
    pub(super) fn setups(self) -> Result<Vec<Setup>> {
        let exact: Vec<_> = Variant::all().filter(|it| it.architecture.is_exact()).collect();
        let mut setups = Vec::new();
        for (position, ((name, text), oracles)) in FILES.into_iter().enumerate() {
            let terms = Agreement::parse(Path::new(name), text, Purpose::Terms)?.terms;
            let variants = match (oracles, self) {
                (Oracles::None, _) => {
                    let size = if self == Self::Full { (6, 5) } else { (4, 3) };
                    setups.push(Setup::new(name.into(), terms, size)?);
                    continue;
                }
                (Oracles::RegularHistory, _) => {
                    vec![Variant::regular(Architecture::OnchainHistory)]
                }
                (Oracles::Exact(position), Self::Slice) => vec![exact[position]],
                (Oracles::Exact(_), Self::Full) => exact.clone(),
            };
            for (turn, variant) in variants.into_iter().enumerate() {
                // Each agreement meets both fallbacks on each architecture.
                let then = [Fallback::Abort, Fallback::DecideWithout][(position + turn) % 2];
                let mut terms = terms.clone();
                terms.variables.iter_mut().for_each(|it| it.variant = variant);
                terms.head.timeout.iter_mut().for_each(|it| it.then = then);
                let size = if self == Self::Full { (4, 3) } else { (3, 2) };
                setups.push(Setup::new(format!("{name} on {variant} with {then:?}"), terms, size)?);
            }
        }
        Ok(setups)
    }
}

impl Setup {
    fn new(name: String, terms: Terms, (instants, most_messages): (u64, usize)) -> Result<Self> {
        let holder =
            |(party, name): (u8, &String)| (name != "anybody").then_some([party; 32].into());
        let holders: Vec<_> = (1..).zip(&terms.head.parties).map(holder).collect();
        let (mut letters, mut counts_from_notice) = (Vec::new(), false);
        for event in terms.states.iter().flat_map(|state| &state.events) {
            counts_from_notice |= matches!(event.cause, Cause::Timer { since: Since::Notice, .. });
            let Cause::Message { from: role, ref deposit, ref number } = event.cause else {
                continue;
            };
            let senders = holders[usize::from(role)].map_or(STRANGERS.to_vec(), |it| vec![it]);
            let numbers =
                number.as_ref().map_or(vec![None], |_| vec![Some(Number::ZERO), Some(Number::ONE)]);
            let amount = if deposit.is_some() { BROUGHT } else { 0 };
            for (&sender, &number) in
                senders.iter().flat_map(|it| numbers.iter().map(move |number| (it, number)))
            {
                let letter = Letter { sender, role, event: event.name.clone(), amount, number };
                if event.name != "fund" && !letters.contains(&letter) {
                    letters.push(letter);
                }
            }
        }
        let review = Review::new(&terms, &[], FIRST, TOKEN_DECIMALS)?;
        let ends_within_ms = review.ends_within_ms.map_err(|why| anyhow!("{name}: {why:?}"))?;
        let last = FIRST + instants - 1;
        Ok(Self {
            name,
            terms,
            holders,
            letters,
            most_messages,
            last,
            counts_from_notice,
            review,
            ends_within_ms,
        })
    }
}

//! A party reads what it would agree to before anything else, so this needs only two reads: the
//! instance and its terms.

use crate::{
    diagram::Diagram,
    link::Link,
    problem::{Kind, Problem, Result},
    replay::Replay,
    wire::{Account, Amount, Text, capitalised, to_hex},
};
use deferred_choice_agreement::Number;
use deferred_choice_interfaces::Timestamp;
use deferred_choice_review::{Bounds, Precision, Span, words};
use deferred_choice_view::prospects;
use serde::Serialize;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct TermsView {
    title: String,
    hash: String,
    launcher: Account,
    launched_at: Timestamp,
    sections: Vec<Section>,
    parties: Vec<Limits>,
    ends_by: Option<Timestamp>,
    warnings: Vec<Text>,
    aborts: Vec<Text>,
    diagram: Diagram,
}

#[derive(Serialize)]
struct Section {
    heading: String,
    lines: Vec<Text>,
}

/// `None` where the terms set no limit.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Limits {
    name: String,
    most_lost: Option<Amount>,
    most_gained: Option<Amount>,
}

pub fn read(chain: &mut Replay, link: Link) -> Result<TermsView> {
    let ((terms, instance), writer) = (link.terms(chain)?, &chain.writer);
    let review = prospects::review(&terms, &instance).map_err(|error| {
        let message = format!("Its terms are not valid, so put no money in it: {error}.");
        Problem::new(Kind::WrongContract, message)
    })?;
    let parameters = prospects::parameters(&terms, &instance);
    let sections = words::terms_as_text(&terms, parameters, &|it| Some(Span::Account(it).into()));
    let section =
        |words::Section { heading, lines }| Section { heading, lines: writer.texts(lines) };
    // By the contract's decimals, so that these are the real amounts even if those are wrong.
    let limit = |most: Number| {
        (most != Number::MAX).then(|| writer.amount(most.to_balance(instance.token_decimals)))
    };
    let limits = |(name, bounds): (&String, &Bounds)| Limits {
        name: name.clone(),
        most_lost: limit(bounds.most_lost),
        most_gained: limit(bounds.most_gained),
    };
    let coarse = (review.precision == Precision::Coarse).then(|| {
        "the terms have too many steps to follow each, so the limits shown may be much too wide"
            .to_owned()
    });
    let warnings = prospects::warnings(&terms, &review).into_iter().chain(coarse);
    Ok(TermsView {
        title: terms.head.title.clone(),
        hash: to_hex(instance.terms),
        launcher: writer.account(instance.launcher),
        launched_at: instance.activated_at,
        sections: sections.into_iter().map(section).collect(),
        parties: terms.head.parties.iter().zip(&review.parties).map(limits).collect(),
        ends_by: prospects::ends_by(&instance, &review),
        warnings: writer.texts(warnings.map(capitalised)),
        aborts: review.aborts.iter().map(|it| writer.text(words::abort(&terms, it))).collect(),
        diagram: Diagram::of(&terms),
    })
}

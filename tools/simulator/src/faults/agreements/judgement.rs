//! A run's steps must be those of an engine that never sleeps, until a timeout has had a say. This
//! compares them with the reference model's, and counts what the comparison has covered.

use super::coverage::{Coverage, Seen};
use crate::agreement::reference::{self, Course, Expected, Fate, Given};
use anyhow::{Result, bail, ensure};
use deferred_choice_agreement::{
    expression::Operation,
    instance::{Instance, Outcome, PaymentKind, Phase, Step},
    terms::{Action, Cause, Event},
};

/// Checks all the `steps` that `instance` has taken, up to the first that is not exact. If it has
/// ended exactly, this also checks each party's totals. The givens of `course` come from the steps.
pub fn judge(course: &Course, steps: &[Step], instance: &Instance) -> Result<Expected> {
    ensure!(steps.len() == instance.step_count as usize, "a step had no event");
    let exact = &steps[..steps.iter().take_while(|step| step.exact).count()];
    ensure!(
        instance.exact == (exact.len() == steps.len()),
        "the instance misstates if it is exact"
    );
    let (expected, agreed) = closest(course, exact)?;
    if let Some(step) = exact.get(agreed) {
        let model = expected.path.get(agreed);
        bail!("step {} is {step:?}, but the model has {model:?}", agreed + 1);
    }
    if !instance.exact || instance.phase != Phase::Ended {
        return Ok(expected);
    }
    for (index, (real, model)) in instance.parties.iter().zip(&expected.parties).enumerate() {
        // The launcher stands in for a role that nobody took, if that has money.
        let stand_in = (real.received > 0).then_some(instance.launcher);
        let is_same = (real.deposited, real.received) == (model.deposited, model.received)
            && real.holder.account() == model.holder.or(stand_in);
        ensure!(is_same, "party {index} ends as {real:?}, but the model has {model:?}");
    }
    Ok(expected)
}

/// The model's run, and how many of `steps` agree with it.
///
/// A step does not say which message completed its group. If a condition of that millisecond was
/// slow, it may be a later one than the model would take, so each is tried.
fn closest(course: &Course, steps: &[Step]) -> Result<(Expected, usize)> {
    let run = |givens: &[Given]| {
        let expected = reference::expected(&Course { givens, ..*course })?;
        let pairs = steps.iter().zip(&expected.path);
        let agreed =
            pairs.take_while(|(real, model)| reference::Step::from(*real) == **model).count();
        Ok((expected, agreed))
    };
    let score = |result: &Result<(Expected, usize)>| result.as_ref().map_or(0, |it| it.1);
    let mut givens: Vec<_> = steps.iter().map(|step| Given::of(course.terms, step)).collect();
    let mut best = run(&givens);
    for (index, step) in steps.iter().enumerate() {
        let has_conditions = course.terms.states[usize::from(step.state)].has_conditions();
        if givens[index].group.is_none() || !has_conditions {
            continue;
        }
        for (position, _) in course.messages.iter().enumerate().filter(|(_, it)| it.at == step.at) {
            if score(&best) == steps.len() {
                return best;
            }
            let mut other = givens.clone();
            other[index].completed_by = Some(position);
            let tried = run(&other);
            if score(&tried) > score(&best) {
                (best, givens) = (tried, other);
            }
        }
    }
    best
}

/// Counts what the `steps` that [`judge`] has passed have covered.
pub(super) fn count(course: &Course, steps: &[Step], expected: &Expected) -> Coverage {
    let mut coverage = Coverage::default();
    let compared = &steps[..steps.iter().take_while(|step| step.exact).count()];
    coverage.add(Seen::ExactRun, (compared.len() == steps.len()).into());
    coverage.add(Seen::Timeout, steps.iter().filter(|step| !step.exact).count() as u64);
    for (index, step) in compared.iter().enumerate() {
        coverage.note(Seen::ComparedStep);
        let transfers = step.payments.iter().filter(|it| it.kind != PaymentKind::Deposit);
        coverage.add(Seen::ComparedPayment, transfers.count() as u64);
        let is_repeated = compared[..index].iter().any(|earlier| earlier.state == step.state);
        coverage.add(Seen::RepeatedVisit, is_repeated.into());
        match step.outcome {
            Outcome::Won(event) => {
                let events = &course.terms.states[usize::from(step.state)].events;
                count_winner(&events[usize::from(event)], &mut coverage);
            }
            Outcome::Failed(_) => coverage.note(Seen::FailedExpression),
            Outcome::TimedOut(_) => {}
        }
    }
    for (message, delivery) in course.messages.iter().zip(&expected.messages) {
        if let Fate::Won { step: step @ 1.. } = delivery.fate
            && step < compared.len()
        {
            coverage
                .add(Seen::WonUnknownState, (message.at < compared[step - 1].noticed_at).into());
        }
    }
    let roles = course.holders.iter().zip(&expected.parties);
    let taken = roles.filter(|(named, party)| named.is_none() && party.holder.is_some());
    coverage
        .add(Seen::TakenRole, if compared.len() == steps.len() { taken.count() as u64 } else { 0 });
    coverage
}

fn count_winner(event: &Event, coverage: &mut Coverage) {
    coverage.note(match event.cause {
        Cause::Message { .. } => Seen::WonByMessage,
        Cause::Timer { .. } => Seen::WonByTimer,
        Cause::Condition(_) => Seen::WonByCondition,
        Cause::Group { .. } => Seen::WonByGroup,
    });
    coverage.add(Seen::Reading, (!event.read_variables().is_empty()).into());
    let mut expressions = event.actions.iter().flat_map(Action::expressions).flatten();
    let takes_median = expressions.any(|expression| {
        let mut pairs = expression.0.windows(2);
        pairs.any(|it| matches!(it, [Operation::Variable(_), Operation::Median(_)]))
    });
    coverage.add(Seen::MedianOfVariables, takes_median.into());
}

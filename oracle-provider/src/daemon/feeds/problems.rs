//! A stale source or a gap holds up reports until the operator acts. This words each such problem
//! for `/health`, with its remedy where there is one.

use super::{CLOCK_TOLERANCE_MS, Feed, Feeds, Sharing, dependencies::InputHole};
use crate::engine::{Gap, Hole, Refusal};
use deferred_choice_formats::time::format_time;
use deferred_choice_formula::Missing;

const BLIND_REMEDY: &str = "another provider may know better; list the others under `peers` and \
                            have them running, or backfill or accept it";

fn from_to(span: Gap) -> String {
    format!("from {} to {}", format_time(span.after), format_time(span.before))
}

/// Why a formula has no value at the newest time that its inputs have reached.
pub(in crate::daemon) enum Lack {
    /// An input has not started or has a hole, or a window is not full yet.
    Data(String),
    Arithmetic(String),
}

impl Feeds {
    /// What keeps a source's watermark from being current.
    pub(in crate::daemon) fn problems(&self, source: usize, needs_history: bool) -> Vec<String> {
        let problems = match self.formulas.get(source) {
            Some(_) => self.problems_of_formula(source, needs_history),
            None => self.problems_of_observed(source, needs_history),
        };
        let name = &self.sources[source].name;
        problems.into_iter().flatten().map(|problem| format!("source {name} {problem}")).collect()
    }

    fn problems_of_observed(&self, source: usize, needs_history: bool) -> Vec<Option<String>> {
        let (config, stored, now) = (&self.sources[source], self.lock(), self.now());
        let Feed { series, sharing, .. } = &stored.feeds[source];
        let stale = match series.watermark() {
            None => Some("has no observation yet".to_owned()),
            Some(at) if at < now && config.max_gap.is_exceeded(at, now) => {
                let is_expected = self.may_fall_silent(source);
                (!is_expected).then(|| format!("was last observed at {}", format_time(at)))
            }
            Some(at) if at.saturating_sub(now) > CLOCK_TOLERANCE_MS => Some(format!(
                "takes no values, because the clock is behind its observation of {}; set the clock right",
                format_time(at)
            )),
            Some(_) => None,
        };
        let rewind = series.open_rewind().map(|rewind| {
            let (from, at) = (format_time(rewind.from), format_time(rewind.at));
            format!(
                "lost its observations up to {from} when the clock went back to {at}, and the \
                 log lists them; backfill that time or accept it"
            )
        });
        let gap = series.gaps().first().filter(|_| needs_history);
        let gap = gap.map(|gap| format!("has a gap {}; backfill or accept it", from_to(*gap)));
        let blind = match *sharing {
            Sharing::Shared { from } => series.next_span(Hole::Blind, from),
            Sharing::Unknown | Sharing::Sole => None,
        };
        let blind =
            blind.map(|span| format!("was not observed {}, and {BLIND_REMEDY}", from_to(span)));
        let refusal = series.refusals().next().map(|(at, Refusal { cause, .. })| {
            let remedy = match Some(at) > series.watermark() {
                true => "the next good reading will leave a gap",
                false if needs_history => "backfill that time or accept it",
                false => {
                    "accept it here, and with `oracle accept-gaps` on a history on the chain clock"
                }
            };
            format!(
                "is unobserved at {}, as its reading was refused: {cause}; {remedy}",
                format_time(at)
            )
        });
        vec![refusal, stale, rewind, gap, blind]
    }

    /// An input that is stale says so itself, so that is not repeated here.
    fn problems_of_formula(&self, source: usize, needs_history: bool) -> Vec<Option<String>> {
        let lack = self.lack(source).map(|(Lack::Data(text) | Lack::Arithmetic(text))| text);
        let feeds = &self.lock().feeds;
        let Feed { series, sharing, store_error, .. } = &feeds[source];
        // Another provider's reports may have taken the history past a gap of ours.
        let wanted_from = match *sharing {
            Sharing::Shared { from } => from,
            Sharing::Unknown | Sharing::Sole => 0,
        };
        let gap = series.next_span(Hole::Gap, wanted_from).filter(|_| needs_history).map(|gap| {
            let cause = self.hole_behind(feeds, source, gap).map(|hole| self.blame(&hole));
            let own = "its arithmetic failed or an input was not heard; accept it to take the \
                       value before it to have held";
            format!("has a gap {}, because {}", from_to(gap), cause.as_deref().unwrap_or(own))
        });
        let unstored = store_error.as_ref();
        vec![unstored.map(|error| format!("cannot store its results: {error}")), lack, gap]
    }

    /// Why the formula of `source` has no value at present, unless it has one.
    pub(in crate::daemon) fn lack(&self, source: usize) -> Option<Lack> {
        let feeds = &self.lock().feeds;
        let Feed { series, derivation, .. } = &feeds[source];
        let since =
            series.watermark().map(|at| format!("has had no value since {}", format_time(at)));
        let state = since.as_deref().unwrap_or("has no value yet");
        let (at, cause) = match derivation.lacking() {
            Some(lacking) => lacking,
            None if since.is_some() => return None,
            None => return Some(Lack::Data(format!("{state}, because an input has none"))),
        };
        if !matches!(cause, Missing::Unobserved | Missing::Silent) {
            return Some(Lack::Arithmetic(format!("{state}, because {cause}")));
        }
        let span = Gap { after: at.saturating_sub(1), before: at + 1 };
        let cause = match self.hole_behind(feeds, source, span) {
            Some(hole) => self.blame(&hole),
            None if cause == Missing::Silent => cause.to_string(),
            None => "its inputs do not cover the time that it needs; wait, or backfill them".into(),
        };
        Some(Lack::Data(format!("{state}, because {cause}")))
    }

    fn blame(&self, InputHole { input, kind, span }: &InputHole) -> String {
        let (name, span) = (&self.sources[*input].name, from_to(*span));
        match kind {
            Hole::Blind => format!("its input {name} was not observed {span}, and {BLIND_REMEDY}"),
            Hole::Gap | Hole::Bridged => {
                format!("its input {name} has a gap {span}; backfill or accept that")
            }
        }
    }
}

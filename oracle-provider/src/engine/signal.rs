//! A formula asks what each input was at a time, and a [`Series`] only has changes and holes. An
//! [`InputView`] answers from it, and tells a sensor's silence from time that we did not observe.

use super::{
    listening::Listening,
    series::{Gap, Hole, Series},
};
use deferred_choice_formats::formula::MaxGap;
use deferred_choice_formula::{Missing, Piece, Signal, State};
use deferred_choice_interfaces::Timestamp;

const UNOBSERVED: State = State::Missing(Missing::Unobserved);

pub(crate) struct InputView<'a> {
    pub series: &'a Series,
    pub decimals: u8,
    /// Only for a formula that asks whether this input is silent.
    pub silence: Option<Silence<'a>>,
    /// The view ends here, even if the series goes on.
    pub limit: Timestamp,
}

#[derive(Clone, Copy)]
pub(crate) struct Silence<'a> {
    pub max_gap: &'a MaxGap,
    pub listening: &'a Listening,
}

impl InputView<'_> {
    fn value_at(&self, at: Timestamp) -> State {
        self.series.sample_at(at).map_or(UNOBSERVED, |sample| State::Value(sample.value))
    }

    /// What is known of `at`, which lies between two readings that are too far apart.
    fn piece_in(&self, gap: Gap, at: Timestamp) -> Piece {
        let unobserved = |until| Piece { state: UNOBSERVED, until };
        let is_long = |it: &Silence| gap.before > it.max_gap.expires_at(gap.after);
        let Some(Silence { max_gap, listening }) = self.silence.filter(is_long) else {
            return unobserved(gap.before);
        };
        let span = match listening.at_or_after(at) {
            Some(span) if span.from <= at => span,
            next => return unobserved(next.map_or(gap.before, |span| span.from.min(gap.before))),
        };
        // A reading that we refused broke the silence too, though its value is unknown.
        let (last_refusal, next_refusal) = self.series.refusals_around(at);
        let quiet_since = gap.after.max(span.from).max(last_refusal.unwrap_or(0));
        let end = gap.before.min(span.through + 1).min(next_refusal.unwrap_or(Timestamp::MAX));
        match max_gap.expires_at(quiet_since) {
            silent_from if silent_from <= at => {
                Piece { state: State::Missing(Missing::Silent), until: end }
            }
            silent_from if quiet_since == gap.after => {
                Piece { state: self.value_at(gap.after), until: end.min(silent_from) }
            }
            silent_from => unobserved(end.min(silent_from)),
        }
    }

    fn unlimited_piece_at(&self, at: Timestamp) -> Piece {
        let series = self.series;
        if let Some(after) = series.watermark().filter(|watermark| *watermark < at) {
            return self.piece_in(Gap { after, before: Timestamp::MAX }, at);
        }
        let (gap, blind) = (series.next_span(Hole::Gap, at), series.next_span(Hole::Blind, at));
        match (gap, blind) {
            (Some(gap), _) if gap.after < at => self.piece_in(gap, at),
            // Another provider may know better, and must come to the same result.
            (_, Some(blind)) if blind.after < at => {
                Piece { state: UNOBSERVED, until: blind.before }
            }
            _ => {
                let next_change = series.samples_after(Some(at)).first().map(|sample| sample.at);
                let ends = [gap.map(|it| it.after), blind.map(|it| it.after), series.watermark()];
                let ends = ends.into_iter().flatten().map(|last| last + 1).chain(next_change);
                Piece { state: self.value_at(at), until: ends.min().unwrap_or(at + 1) }
            }
        }
    }
}

impl Signal for InputView<'_> {
    fn decimals(&self) -> u8 {
        self.decimals
    }

    fn starts_at(&self) -> Option<Timestamp> {
        self.series.starts_at()
    }

    fn watermark(&self) -> Option<Timestamp> {
        let last_reading = self.series.watermark()?;
        let silent_through = self.silence.and_then(|Silence { max_gap, listening }| {
            listening.through().filter(|through| *through > max_gap.expires_at(last_reading))
        });
        Some(silent_through.unwrap_or(last_reading).min(self.limit))
    }

    fn piece_at(&self, at: Timestamp) -> Piece {
        let piece = self.unlimited_piece_at(at);
        // What comes after the watermark is not known yet, so no piece may speak for it.
        let unknown_from = self.watermark().unwrap_or(at).max(at) + 1;
        Piece { until: piece.until.min(unknown_from), ..piece }
    }
}

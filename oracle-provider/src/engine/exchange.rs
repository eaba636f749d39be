//! Providers of one oracle each miss different spans, but must report the same history. An
//! [`Exchange`] works out what to ask each peer, and what its answer adds to our series.

use super::{
    Ask, BadExcerpt, Excerpt, Gap, Hole, Lead, Limits, Series, Sighting, Update, series::Draft,
};
use deferred_choice_interfaces::Timestamp;
use std::collections::BTreeMap;

/// How many holes one round asks about, so that a series full of them does not flood a peer.
const HOLES_PER_ROUND: usize = 8;

/// What one source has asked its peers and heard from them. Peers are known by their position.
///
/// It holds nothing that the peers cannot say again, so a restart begins with a new one.
pub struct Exchange {
    limits: Limits,
    /// For each peer, the holes that it did not observe either, and when it said so.
    unseen_by_peer: Vec<BTreeMap<Gap, Timestamp>>,
}

impl Exchange {
    pub fn new(peers: usize, limits: Limits) -> Self {
        Self { limits, unseen_by_peer: vec![BTreeMap::new(); peers] }
    }

    /// What to ask `peer` before a poll: first for what is new, then about some holes.
    pub fn asks(&self, peer: usize, series: &Series, now: Timestamp) -> Vec<Ask> {
        let holes = series.spans(Hole::Blind).iter().chain(series.gaps());
        // A peer is asked again after a while, as its operator may have backfilled.
        let mut due: Vec<_> = holes
            .map(|hole| (self.unseen_by_peer[peer].get(hole), *hole))
            .filter(|(at, _)| at.is_none_or(|at| at.abs_diff(now) > self.limits.blind_after_ms))
            .collect();
        due.sort();
        let holes =
            due.into_iter().take(HOLES_PER_ROUND).map(|(_, it)| (it.after, Some(it.before)));
        let asks = [(series.watermark().unwrap_or(0), None)].into_iter().chain(holes);
        asks.map(|(after, before)| Ask { after, before, at: now }).collect()
    }

    /// Works out what `peer`'s answer adds. `None` if nothing, as when the series has moved on.
    ///
    /// What the series already covers is final, so only its holes and its end can change.
    pub fn merge(
        &mut self,
        peer: usize,
        series: &Series,
        ask: Ask,
        excerpt: &Excerpt,
        now: Timestamp,
    ) -> Result<Option<Update>, BadExcerpt> {
        excerpt.validate(ask, now, self.limits.clock_tolerance_ms)?;
        let is_open = |hole| series.has(Hole::Blind, hole) || series.has(Hole::Gap, hole);
        self.unseen_by_peer[peer].retain(|hole, _| is_open(*hole));
        let mut merger = Merger { exchange: self, peer, series, draft: Draft::new(series), now };
        match ask.before.map(|before| Gap { after: ask.after, before }) {
            None if series.watermark().unwrap_or(0) == ask.after => merger.extend(ask, excerpt),
            Some(hole) if is_open(hole) => merger.fill(hole, excerpt),
            _ => {}
        }
        Ok(Some(merger.draft.finish()).filter(|update| *update != Draft::new(series).finish()))
    }
}

struct Merger<'a> {
    exchange: &'a mut Exchange,
    peer: usize,
    series: &'a Series,
    draft: Draft<'a>,
    now: Timestamp,
}

impl Merger<'_> {
    fn extend(&mut self, ask: Ask, excerpt: &Excerpt) {
        // A peer whose clock is ahead stamps as later what it saw before our last poll.
        let is_current = ask.at.saturating_sub(ask.after) <= self.exchange.limits.blind_after_ms;
        let ahead_ms = if is_current { excerpt.as_of.saturating_sub(ask.at) } else { 0 };
        let new = ask.after.saturating_add(ahead_ms).saturating_add(1)..=self.now;
        for sighting in excerpt.sightings.iter().filter(|it| new.contains(&it.sample.at)) {
            let span = self.draft.span_to(sighting.sample.at);
            let hole = span.and_then(|span| self.remaining_hole(span, sighting.lead));
            self.draft.append(sighting.sample, hole);
        }
    }

    fn fill(&mut self, hole: Gap, excerpt: &Excerpt) {
        self.draft.remove(hole);
        let mut rest = hole;
        let mut previous = self.series.sample_at(hole.after).map(|sample| sample.value);
        for &Sighting { sample, lead } in &excerpt.sightings {
            let part = Gap { before: sample.at.min(hole.before), ..rest };
            let left = self.remaining_hole(part, lead);
            self.draft.add(part, left);
            if sample.at >= hole.before {
                return;
            }
            self.draft.follow(previous, left, sample);
            (rest.after, previous) = (sample.at, Some(sample.value));
        }
        let left = if excerpt.is_full() || excerpt.as_of < hole.before {
            // The peer has yet to speak of the rest, however short that is.
            self.kind_of(rest).or(rest.exceeds(1).then_some(Hole::Blind))
        } else {
            self.remaining_hole(rest, Lead::Unobserved)
        };
        self.draft.add(rest, left);
    }

    fn kind_of(&self, span: Gap) -> Option<Hole> {
        let known = Hole::ALL.into_iter().find(|kind| self.series.has(*kind, span));
        known.or(self.series.judge(span, self.exchange.limits))
    }

    /// What is left of a span that we did not observe, now that the peer has spoken of it.
    fn remaining_hole(&mut self, span: Gap, lead: Lead) -> Option<Hole> {
        // The peer has not seen what we saw and could not take, or it would have shown a gap too.
        let is_unknown = lead == Lead::Unobserved || self.series.has_refusal_in(span);
        let kind = self.kind_of(span).filter(|_| is_unknown)?;
        let unseen_by_peer = &mut self.exchange.unseen_by_peer;
        unseen_by_peer[self.peer].insert(span, self.now);
        let nobody_knows = unseen_by_peer.iter().all(|peer| peer.contains_key(&span));
        Some(if kind == Hole::Blind && nobody_knows { Hole::Bridged } else { kind })
    }
}

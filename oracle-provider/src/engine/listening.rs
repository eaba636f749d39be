//! A sensor that sends nothing looks just like a provider that is not there to hear it, and only
//! the first may decide a race. [`Listening`] holds the spans in which any reading would have
//! reached us.

use deferred_choice_interfaces::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Listened {
    pub from: Timestamp,
    pub through: Timestamp,
}

/// The spans in order. No two touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Listening(pub Vec<Listened>);

impl Listening {
    pub fn through(&self) -> Option<Timestamp> {
        self.0.last().map(|span| span.through)
    }

    /// The span that `at` is in, or else the next one.
    pub fn at_or_after(&self, at: Timestamp) -> Option<Listened> {
        self.0.get(self.0.partition_point(|span| span.through < at)).copied()
    }

    /// The first time in `span` that is not covered yet.
    pub fn first_new(&self, span: Listened) -> Option<Timestamp> {
        let known = self.at_or_after(span.from).filter(|known| known.from <= span.from);
        Some(known.map_or(span.from, |known| known.through + 1)).filter(|at| *at <= span.through)
    }

    /// `span`, together with all that it touches.
    pub fn joined(&self, span: Listened) -> Listened {
        let touching = self.0.iter().filter(|it| it.from <= span.through + 1);
        let touching = touching.filter(|it| span.from <= it.through + 1);
        touching.fold(span, |all, it| Listened {
            from: all.from.min(it.from),
            through: all.through.max(it.through),
        })
    }

    /// Adds a span that is already [joined](Self::joined).
    pub fn insert(&mut self, span: Listened) {
        self.0.retain(|it| it.through < span.from || span.through < it.from);
        self.0.insert(self.0.partition_point(|it| it.from < span.from), span);
    }

    /// Forgets all after `kept`.
    pub fn cut_at(&mut self, kept: Timestamp) {
        self.0.retain(|span| span.from <= kept);
        self.0.last_mut().into_iter().for_each(|last| last.through = last.through.min(kept));
    }
}

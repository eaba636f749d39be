//! The engine cannot know how often a source is polled, or how long to wait for another provider.
//! Its driver states those durations here.

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// How far a source-clock history's watermark may fall behind while the value stands still.
    pub heartbeat_ms: Option<u64>,
    /// How far a quiet subscription's watermark may fall behind, so that it stays ahead of pruning.
    pub subscription_refresh_ms: Option<u64>,
    /// How long to leave a query that we have no data for to another provider.
    pub unavailable_after_ms: u64,
    /// The longest time between two observations that leaves no hole in the series.
    pub observed_every_ms: Option<u64>,
}

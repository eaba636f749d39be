//! A bound that one run exceeds is worthless. So these tests run the core itself, with parties and
//! oracles that do as they please, and hold each run against the review.
//!
//! The tests of `verify` check the exact bounds and warnings of terms that are written as files.

mod adversary;
mod building;
mod diagrams;
mod large;
mod random;
mod safety;
mod sway;
mod wording;

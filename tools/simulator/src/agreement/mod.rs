//! Runs agreements on the real contracts, beside the [`reference`] model that judges them.

pub mod reference;
mod reference_arithmetic;
mod reference_race;

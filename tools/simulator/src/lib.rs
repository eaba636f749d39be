//! Runs scenarios and experiments on the real contracts and the real provider engine.
//!
//! Only the clock and the network are simulated. The [`reference`] model judges the results.

pub mod agreement;
pub mod bench;
mod definition;
pub mod faults;
pub mod picture;
pub mod random;
pub mod reference;
mod released;
pub mod run;
pub mod summary;
pub mod terms;

pub use definition::plan;
#[cfg_attr(not(api_check), doc(hidden))]
pub use released::definition;

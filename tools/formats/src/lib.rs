//! Readers for the files that users write: scenarios, agreements, CSV series and BPMN models.
//!
//! Every error names the file, the line and the cause.

pub mod agreement;
pub mod bpmn;
pub mod condition;
mod error;
mod escape;
pub mod formula;
pub mod number;
mod released;
pub mod scenario;
pub mod series;
mod size_limit;
pub mod text;
pub mod time;
pub mod toml;
pub mod words;
pub mod zone;

pub use error::{InputError, Result, unknown};

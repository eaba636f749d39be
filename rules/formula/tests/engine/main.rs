//! The engine against a model that looks at every time afresh, and against known values.

mod known;
mod model;
mod random;

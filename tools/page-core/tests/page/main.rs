//! Asks the page's core what the page would, with the real contracts on the embedded chain.

mod acting;
mod browser;
mod finding;
mod oracles;
mod trust;

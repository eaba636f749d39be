//! The process with its sources and peers, but no node. All of it is on loopback.

mod checking;
mod formulas;
mod observing;
mod rig;
mod services;

//! The Agreement contract: what each party can and cannot do, and what the contract refuses.

mod bad_terms;
mod budget;
mod deal;
mod deposits;
mod open_roles;
mod parties;
mod slow_oracles;

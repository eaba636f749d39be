//! A user's program, written against the released `interfaces` and `client`.
// It never changes, so it cannot follow later advice.
#![allow(deprecated, clippy::all)]

mod calls;
mod functions;
mod race;
mod types;

fn main() -> deferred_choice_client::Result<()> {
    calls::print();
    race::run()
}

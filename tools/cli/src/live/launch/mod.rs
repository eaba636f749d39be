//! Taking a file to a running race or agreement needs many transactions, and any of them can be
//! interrupted. `launch` deploys the contracts, writes the providers' configs, and starts what the
//! file states. It records each step, so that a second run repeats none.

mod config;
mod deploying;
mod flags;
mod journal;
mod oracles;
mod race;
mod readiness;
mod record;

pub use config::lacks_its_file;
pub use flags::Launch;

impl Launch {
    pub fn run(self) -> anyhow::Result<()> {
        race::run(&self)
    }
}

//! No oracle can speak for the time before its first value, so nothing should start until each has
//! one. A [`Vigil`] waits for that, as long as `--wait` says.

use super::{config::Provider, flags::Launch, health};
use crate::output;
use anyhow::Result;
use deferred_choice_client::wall_time;
use deferred_choice_interfaces::Timestamp;
use std::{thread::sleep, time::Duration};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// How long we ask the node nothing while we wait for a provider.
const NODE_REST_MS: u64 = 30_000;

pub enum Readiness {
    Ready,
    /// A moment has passed, and the caller should look again.
    NotYet,
    /// The time is up, and this is what is lacking.
    GaveUp(String),
}

pub struct Vigil<'a> {
    /// Those that should run on this computer.
    providers: &'a [Provider<'a>],
    gives_up_at: Timestamp,
    /// What the user was told last.
    said: Option<String>,
}

impl<'a> Vigil<'a> {
    pub fn new(flags: &Launch, providers: &'a [Provider<'a>]) -> Self {
        let providers = if flags.remote_providers { &[] } else { providers };
        Self { providers, gives_up_at: wall_time().saturating_add(flags.wait), said: None }
    }

    /// Asks the providers, and then `lack_on_chain`, which names an oracle that has no value.
    pub fn look(
        &mut self,
        lack_on_chain: impl FnOnce() -> Result<Option<String>>,
    ) -> Result<Readiness> {
        let mut serving = self.providers.iter().filter(|it| !it.served.is_empty());
        let (unhealthy, lack) = serving.find_map(|it| Some((it, health::lack(it)?))).unzip();
        let lack = match lack {
            Some(lack) => Some(lack),
            None => lack_on_chain()?,
        };
        let Some(lack) = lack else { return Ok(Readiness::Ready) };
        if wall_time() >= self.gives_up_at {
            return Ok(Readiness::GaveUp(lack));
        }
        if self.said.replace(lack.clone()).as_ref() != Some(&lack) {
            output::progress(format_args!("Waiting, because {lack}"));
        }
        sleep(LOOK_INTERVAL);
        // A provider that starts here needs all the requests that a public node allows.
        let leave_until = self.gives_up_at.min(wall_time() + NODE_REST_MS);
        while unhealthy.and_then(health::lack).is_some() && wall_time() < leave_until {
            sleep(LOOK_INTERVAL);
        }
        Ok(Readiness::NotYet)
    }
}

//! A race must not start before its provider can serve it. This asks a provider on this computer
//! how it is, so that `launch` can say what it is waiting for.

use super::{config::Provider, origins::read_table};
use deferred_choice_formats::text::plain;
use serde::Deserialize;
use std::time::Duration;
use toml::Value;

const HEALTH_TIMEOUT: Duration = Duration::from_secs(2);

/// A provider's reply to `GET /health`.
#[derive(Deserialize)]
struct Health {
    problems: Vec<String>,
}

/// What keeps a provider from serving its oracles, if anything.
pub fn lack(provider: &Provider) -> Option<String> {
    let config = provider.path.display();
    let Some(Health { problems }) = ask(provider) else {
        return Some(format!("the provider of {config} must run here, and have a value"));
    };
    let problem = problems.first()?;
    Some(format!("the provider of {config} is not healthy: {}", plain(problem)))
}

/// `None` unless it runs on this computer as its config says.
fn ask(provider: &Provider) -> Option<Health> {
    let config = read_table(&provider.path)?;
    let listen = config.get("listen").map_or(Some("127.0.0.1:9955"), Value::as_str)?;
    let agent = ureq::Agent::config_builder()
        .timeout_global(Some(HEALTH_TIMEOUT))
        .http_status_as_error(false)
        .proxy(None)
        .max_redirects(0);
    let agent: ureq::Agent = agent.build().into();
    let get = |path: &str| {
        let mut reply = agent.get(format!("http://{listen}/{path}")).call().ok()?;
        reply.body_mut().read_to_string().ok()
    };
    let (health, metrics) = (get("health")?, get("metrics")?);
    // Another provider may have the port.
    let is_ours = provider.served.iter().all(|it| metrics.contains(&it.oracle));
    serde_json::from_str(&health).ok().filter(|_| is_ours)
}

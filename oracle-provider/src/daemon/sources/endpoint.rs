//! A request to a data service carries secrets, and its reply may be huge, late or a refusal. An
//! [`Endpoint`] asks once within those limits, and reads the reply's body and headers.

use super::headers;
use crate::{
    config::Service,
    daemon::{
        feeds::Stamp,
        http::{http_error, tls},
    },
};
use anyhow::{Result, bail};
use deferred_choice_formats::{
    number::Decimal,
    series::{Reply, ReplyError},
    time::format_duration,
};
use deferred_choice_interfaces::Timestamp;
use std::time::Duration;
use ureq::http::StatusCode;

const MAX_REPLY_BYTES: u64 = 4 * 1024 * 1024;

/// A longer `Retry-After` is cut to this, so that one wrong header cannot stop a source for good.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);

/// Sent unless the config has its own.
const NO_CACHE: [(&str, &str); 2] = [("Cache-Control", "no-cache"), ("Pragma", "no-cache")];

/// The service wants fewer requests.
#[derive(Debug, thiserror::Error)]
#[error(
    "http status: {}; {}",
    status.as_u16(),
    retry_after.map_or("the service wants fewer requests, so raise `interval`".into(), |wait| {
        format!("the next poll waits {}, for `Retry-After`", format_duration(wait.as_millis() as u64))
    })
)]
pub struct Throttled {
    status: StatusCode,
    pub retry_after: Option<Duration>,
}

/// What a service said when it was asked.
pub struct Answer {
    pub asked_at: Timestamp,
    pub reply: Result<Reply, ReplyError>,
    /// When the reply was made, or why its headers leave that in doubt.
    pub stamp: Result<Stamp>,
    pub served: headers::Served,
}

pub struct Endpoint {
    agent: ureq::Agent,
    url: String,
    headers: Vec<(String, String)>,
    pub config: Service,
}

impl Endpoint {
    pub fn new(config: &Service) -> Result<Self> {
        // A redirect could carry our headers to another host.
        let agent = ureq::Agent::config_builder()
            .timeout_global(Some(config.timeout))
            .max_redirects(0)
            .http_status_as_error(false)
            .tls_config(tls());
        let own = config.headers.iter().map(|(name, value)| Ok((name.clone(), value.reveal()?)));
        let defaults = NO_CACHE
            .iter()
            .filter(|(name, _)| !config.headers.iter().any(|it| it.0.eq_ignore_ascii_case(name)))
            .map(|(name, value)| Ok((name.to_string(), value.to_string())));
        let (url, headers) = (config.url.reveal()?, own.chain(defaults).collect::<Result<_>>()?);
        Ok(Self { agent: agent.build().into(), url, headers, config: config.clone() })
    }

    /// Asks once, at `now`. `last` is the source's newest value, by which a marker for a missing
    /// reading is told from a reading.
    pub fn fetch(&self, now: Timestamp, last: Option<&Decimal>) -> Result<Answer> {
        let failed = |error| http_error(&error, &self.url);
        let request = self
            .headers
            .iter()
            .fold(self.agent.get(&self.url), |it, (name, value)| it.header(name, value));
        let mut response = request.call().map_err(failed)?;
        let status = response.status();
        if !status.is_success() {
            let retry_after = headers::retry_after(response.headers(), now);
            let retry_after = retry_after.map(|wait| wait.min(LONGEST_RETRY_AFTER));
            if status == StatusCode::TOO_MANY_REQUESTS || retry_after.is_some() {
                bail!(Throttled { status, retry_after });
            }
            bail!("http status: {status}");
        }
        let body = response.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_string();
        let body = body.map_err(failed)?;
        let reply = self.config.reader.read_reply(&body, last);
        Ok(Answer {
            asked_at: now,
            served: headers::served(response.headers()),
            reply,
            stamp: headers::stamp(
                response.headers(),
                Some(now).filter(|_| !self.config.ignore_date),
            ),
        })
    }
}

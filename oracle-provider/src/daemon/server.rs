//! Monitoring, operators, data feeds and peers all need a way into a running provider. This HTTP
//! server shows health and metrics to anyone. With the token, it takes pushed values, accepts gaps
//! and shows a series.

use super::{FeedError, feeds::Reading, json, page::Page, shared::Shared};
use crate::engine::Hole;
use axum::{
    Router,
    body::Bytes,
    extract::{
        DefaultBodyLimit, FromRequestParts, Path, RawQuery, State, rejection::BytesRejection,
    },
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use deferred_choice_client::address;
use deferred_choice_formats::words::Words;
use deferred_choice_interfaces::Timestamp;
use serde::Deserialize;
use serde_json::{json, value::RawValue};
use std::sync::Arc;
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;

const MAX_BODY_BYTES: usize = 1024 * 1024;

#[derive(Clone)]
struct App {
    shared: Arc<Shared>,
    token: Option<Arc<str>>,
}

struct Reply(StatusCode, serde_json::Value);

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        (self.0, [(header::CONTENT_TYPE, "application/json")], format!("{}\n", self.1))
            .into_response()
    }
}

fn refusal(status: StatusCode, cause: impl ToString) -> Reply {
    Reply(status, json!({ "error": cause.to_string() }))
}

pub async fn serve(
    listener: TcpListener,
    shared: Arc<Shared>,
    token: Option<String>,
) -> std::io::Result<()> {
    let router = Router::new()
        .route("/health", get(health))
        .route("/metrics", get(metrics))
        .route("/sources/{name}/values", post(push))
        .route("/sources/{name}/accept-gaps", post(accept_gaps))
        .route("/sources/{name}/series", get(series))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(App { shared, token: token.map(Arc::from) });
    axum::serve(listener, router).await
}

fn problems(shared: &Shared) -> Vec<String> {
    let findings = shared.health.findings();
    let (known, need_history) = (findings.problems.clone(), findings.need_history.clone());
    drop(findings);
    let sources = 0..shared.config.sources.len();
    let stale =
        sources.flat_map(|source| shared.feeds.problems(source, need_history.contains(&source)));
    known
        .into_iter()
        .map(|(subject, problem)| format!("{subject}: {problem}"))
        .chain(stale)
        .collect()
}

async fn health(State(app): State<App>) -> Reply {
    let problems = problems(&app.shared);
    let status = if problems.is_empty() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    Reply(status, json!({ "healthy": problems.is_empty(), "problems": problems }))
}

async fn metrics(State(app): State<App>) -> Result<impl IntoResponse, Reply> {
    let Shared { config, feeds, health, .. } = &*app.shared;
    health.healthy.set(problems(&app.shared).is_empty().into());
    for (index, source) in config.sources.iter().enumerate() {
        let label = [("source", source.name.clone())];
        let (watermark, gaps, blind) = feeds.read(index, |series| {
            (series.watermark(), series.gaps().len(), series.spans(Hole::Blind).len())
        });
        let age_ms = feeds.now().saturating_sub(watermark.unwrap_or(0));
        health.watermark_age.get_or_create(&label).set(age_ms as f64 / 1000.0);
        health.gaps.get_or_create(&label).set(gaps as i64);
        health.blind_spans.get_or_create(&label).set(blind as i64);
    }
    let text =
        health.metrics().map_err(|error| refusal(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok((
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        text,
    ))
}

/// The source that a request with the right token names. It is checked before the body is read.
struct Authorised(usize);

impl FromRequestParts<App> for Authorised {
    type Rejection = Reply;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Reply> {
        let token = app
            .token
            .as_ref()
            .ok_or_else(|| refusal(StatusCode::FORBIDDEN, "the config has no `token`"))?;
        let offered = parts
            .headers
            .get(header::AUTHORIZATION)
            .and_then(|it| it.to_str().ok()?.split_once(' '));
        let offered = offered
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |it| it.1.trim());
        if !bool::from(offered.as_bytes().ct_eq(token.as_bytes())) {
            return Err(refusal(StatusCode::UNAUTHORIZED, "the bearer token is missing or wrong"));
        }
        let path = Path::<String>::from_request_parts(parts, app).await;
        let Path(name) = path.map_err(|error| refusal(StatusCode::BAD_REQUEST, error))?;
        let names = || app.shared.config.sources.iter().map(|source| &source.name);
        let unknown = || {
            refusal(
                StatusCode::NOT_FOUND,
                deferred_choice_formats::unknown("source", &name, names()),
            )
        };
        names().position(|known| *known == name).map(Self).ok_or_else(unknown)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pushed<'a> {
    #[serde(borrow)]
    value: &'a RawValue,
    at: Option<&'a RawValue>,
}

/// Why a body was refused, and the time of each reading in it, as far as that can be told.
type Unread = (String, Vec<Option<Timestamp>>);

fn readings(body: &[u8], words: &Words) -> Result<Vec<Reading>, Unread> {
    let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
    let pushed: serde_json::Result<Vec<Pushed>> = match body.trim_ascii_start().first() {
        Some(b'[') => serde_json::from_slice(body),
        _ => serde_json::from_slice(body).map(|one| vec![one]),
    };
    let pushed = pushed.map_err(|error| (error.to_string(), vec![None]))?;
    let reading =
        |it: &Pushed| Ok((it.at.map(json::time).transpose()?, json::number(it.value, words)?));
    let times = || pushed.iter().map(|it| json::time(it.at?).ok()).collect();
    pushed.iter().map(reading).collect::<Result<_, _>>().map_err(|cause| (cause, times()))
}

/// Runs a write off the async threads, and replies once it is durable.
async fn write(
    work: impl FnOnce() -> Result<serde_json::Value, FeedError> + Send + 'static,
) -> Reply {
    match tokio::task::spawn_blocking(work).await {
        Ok(Ok(body)) => Reply(StatusCode::OK, body),
        Ok(Err(error @ (FeedError::Number(_) | FeedError::Future(_)))) => {
            refusal(StatusCode::BAD_REQUEST, error)
        }
        Ok(Err(error @ (FeedError::Conflict(_) | FeedError::BeforeStart(_)))) => {
            refusal(StatusCode::CONFLICT, error)
        }
        Ok(Err(error @ (FeedError::Store(_) | FeedError::Closed))) => {
            refusal(StatusCode::SERVICE_UNAVAILABLE, error)
        }
        Err(error) => refusal(StatusCode::INTERNAL_SERVER_ERROR, error),
    }
}

async fn push(
    State(app): State<App>,
    Authorised(source): Authorised,
    body: Result<Bytes, BytesRejection>,
) -> Reply {
    if let Err(cause) = app.shared.feeds.check_takes_values(source) {
        return refusal(StatusCode::CONFLICT, cause);
    }
    let words = &app.shared.config.sources[source].words;
    let (status, (cause, times)) = match body.map(|body| readings(&body, words)) {
        Ok(Ok(readings)) => {
            let stored = json!({ "stored": readings.len() });
            return write(move || app.shared.feeds.push(source, &readings).map(|()| stored)).await;
        }
        Ok(Err(unread)) => (StatusCode::BAD_REQUEST, unread),
        Err(rejection) => (rejection.status(), (rejection.body_text(), vec![None])),
    };
    let reply = refusal(status, &cause);
    // Whoever holds the token meant to tell us a value, and we do not know which.
    _ = tokio::task::spawn_blocking(move || app.shared.feeds.refuse(source, &times, &cause)).await;
    reply
}

async fn accept_gaps(State(app): State<App>, Authorised(source): Authorised) -> Reply {
    if let Err(cause) = app.shared.feeds.check_gaps_are_its_own(source) {
        return refusal(StatusCode::CONFLICT, cause);
    }
    write(move || app.shared.feeds.accept_gaps(source).map(|gaps| json!({ "accepted": gaps })))
        .await
}

/// The `after_ms` and `before_ms` of a query string.
fn window(query: &str) -> Option<(Timestamp, Option<Timestamp>)> {
    let (mut after, mut before) = (0, None);
    for pair in query.split_terminator('&') {
        match pair.split_once('=')? {
            ("after_ms", at) => after = at.parse().ok()?,
            ("before_ms", at) => before = Some(at.parse().ok()?),
            _ => return None,
        }
    }
    Some((after, before))
}

async fn series(
    State(app): State<App>,
    Authorised(source): Authorised,
    RawQuery(query): RawQuery,
) -> Reply {
    let Some((after, before)) = window(&query.unwrap_or_default()) else {
        return refusal(
            StatusCode::BAD_REQUEST,
            "the parameters are `after_ms` and `before_ms`, in milliseconds since 1970",
        );
    };
    write(move || {
        let Shared { config, account, feeds, .. } = &*app.shared;
        let excerpt = feeds.excerpt(source, after, before)?;
        Ok(json!(Page::new(address(*account), config.sources[source].decimals, &excerpt)))
    })
    .await
}

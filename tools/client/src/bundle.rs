//! Building the contracts needs a Wasm toolchain that most users lack. So the built `.contract`
//! files are embedded here, and parsed when they are first used.

use crate::{Error, Result};
use deferred_choice_interfaces::oracle::Architecture;
use serde::Deserialize;
use std::sync::LazyLock;

/// What we need of a `.contract` file.
#[derive(Debug)]
pub struct Bundle {
    pub name: String,
    pub code: Vec<u8>,
    /// Each event's signature topic and name.
    events: Vec<([u8; 32], String)>,
}

#[derive(Deserialize)]
struct File {
    source: Source,
    contract: Named,
    spec: Spec,
}

#[derive(Deserialize)]
struct Source {
    wasm: String,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

#[derive(Deserialize)]
struct Spec {
    events: Vec<EventSpec>,
}

#[derive(Deserialize)]
struct EventSpec {
    label: String,
    signature_topic: Option<String>,
}

macro_rules! embedded {
    ($($(#[$doc:meta])* $name:ident = $file:literal;)*) => {$(
        $(#[$doc])*
        pub fn $name() -> &'static Self {
            static BUNDLE: LazyLock<Bundle> = LazyLock::new(|| {
                let json = include_str!(concat!("../../../contracts/bundles/", $file, ".contract"));
                Bundle::parse(json).expect("cargo-contract wrote this bundle")
            });
            &BUNDLE
        }
    )*};
}

impl Bundle {
    embedded! {
        agreement = "agreement";
        choice = "choice";
        storage_oracle = "storage_oracle";
        history_oracle = "history_oracle";
        async_oracle = "async_oracle";
        /// A yardstick for the cost benchmark.
        floor = "floor";
        /// A yardstick for the cost benchmark.
        plain_history = "plain_history";
    }

    pub fn oracle(architecture: Architecture) -> &'static Self {
        match architecture {
            Architecture::Storage => Self::storage_oracle(),
            Architecture::OnchainHistory => Self::history_oracle(),
            Architecture::RequestResponse
            | Architecture::OffchainHistory
            | Architecture::PubSub => Self::async_oracle(),
        }
    }

    /// Reads the text of a `.contract` file.
    pub fn parse(json: &str) -> Result<Self> {
        fn bytes<T: hex::FromHex<Error = hex::FromHexError>>(text: &str) -> Result<T> {
            T::from_hex(text.trim_start_matches("0x")).map_err(|e| Error::BadBundle(e.to_string()))
        }
        let file: File = serde_json::from_str(json).map_err(|e| Error::BadBundle(e.to_string()))?;
        let mut events = Vec::new();
        for EventSpec { label, signature_topic } in file.spec.events {
            if let Some(topic) = signature_topic {
                events.push((bytes(&topic)?, label));
            }
        }
        Ok(Self { name: file.contract.name, code: bytes(&file.source.wasm)?, events })
    }

    /// The name of the event that one of our contracts emits under `topic`.
    pub(crate) fn event_name(topic: &[u8; 32]) -> Option<&'static str> {
        [Self::choice, Self::async_oracle, Self::history_oracle, Self::agreement]
            .into_iter()
            .flat_map(|bundle| &bundle().events)
            .find_map(|(signature, name)| (signature == topic).then_some(name.as_str()))
    }
}

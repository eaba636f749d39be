//! What the page sends: the facts of its chain, the replies that it has, and a question.

use deferred_choice_interfaces::{Balance, Timestamp};
use serde::{Deserialize, Deserializer, de::Error};
use serde_json::Value;
use std::collections::BTreeMap;

#[derive(Deserialize)]
pub struct Request {
    pub chain: ChainFacts,
    /// As the link has it.
    pub contract: String,
    pub now: Timestamp,
    pub viewer: Option<String>,
    /// By the key of each read. `None` if there is no contract, or it trapped.
    pub replies: BTreeMap<String, Option<Bytes>>,
    pub question: Question,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChainFacts {
    pub token_symbol: Option<Value>,
    pub token_decimals: Option<Value>,
    pub ss58_prefix: u16,
    pub deposit_per_item: Digits,
    pub deposit_per_byte: Digits,
}

/// An id is as the link has it.
#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", rename_all_fields = "camelCase")]
pub enum Question {
    Terms { agreement: String },
    Standing { agreement: String },
    Trust { agreement: String },
    Plots { agreement: String },
    Mark { agreement: String },
    Prepare { agreement: String, action: String, number: Option<String>, block_time: Timestamp },
    Outcome { trial: Trial },
    List { limit: usize },
    Choice { choice: String },
    Amounts { units: Vec<Digits> },
}

/// What came of a dry run.
#[derive(Deserialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
pub enum Trial {
    Returned {
        output: Bytes,
        gas_required: Gas,
    },
    /// By the error's name in the chain's metadata.
    Failed {
        error: String,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Gas {
    pub ref_time: Digits,
    pub proof_size: Digits,
}

/// A whole number as a string, because JavaScript's numbers lose digits.
#[derive(Clone, Copy)]
pub struct Digits(pub Balance);

impl<'de> Deserialize<'de> for Digits {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(D::Error::custom)
    }
}

/// Written in hex.
pub struct Bytes(pub Vec<u8>);

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        hex::decode(text.trim_start_matches("0x")).map(Self).map_err(D::Error::custom)
    }
}

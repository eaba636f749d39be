//! Configs get shared and quoted in errors, so they must hold no key, password or token. A
//! [`Secret`] only names the file or environment variable that has one.

use super::values::MAX_BYTES;
use deferred_choice_formats::{InputError, Result, text, toml::Item};
use std::path::PathBuf;

/// Where a secret is. The secret itself is never in the config, and so never in a message.
#[derive(Clone, Debug)]
pub struct Secret {
    place: Place,
    config: PathBuf,
    line: usize,
}

#[derive(Clone, Debug)]
enum Place {
    File(PathBuf),
    Environment(String),
}

/// A string that may hold an API key.
#[derive(Clone, Debug)]
pub enum Text {
    Plain(String),
    Secret(Secret),
}

impl Secret {
    pub(super) fn parse(item: &Item) -> Result<Self> {
        if !item.is_table() {
            let key = item.key;
            return Err(item.error(format!(
                "write `{key} = {{ file = \"…\" }}` or `{key} = {{ env = \"NAME\" }}`"
            )));
        }
        let entry = item.table(&["file", "env"])?.exactly_one(&["file", "env"])?;
        let place = match entry.key {
            "file" => Place::File(entry.path()?),
            _ => Place::Environment(entry.string()?.to_owned()),
        };
        let InputError { file: config, .. } = item.error("");
        Ok(Self { place, config, line: item.line() })
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> InputError {
        InputError::new(&self.config, self.line, cause)
    }

    /// The secret as it is stored, which need not be text.
    pub(crate) fn reveal_bytes(&self) -> Result<Vec<u8>> {
        match &self.place {
            Place::File(path) => {
                text::read_bytes(path, MAX_BYTES).map_err(|it| self.error(it.cause))
            }
            Place::Environment(_) => self.reveal().map(String::into_bytes),
        }
    }

    pub fn reveal(&self) -> Result<String> {
        // The place is not named, in case the secret was pasted there by mistake.
        let secret = match &self.place {
            Place::File(path) => {
                text::read(path, MAX_BYTES).map_err(|error| self.error(error.cause))?
            }
            Place::Environment(name) => std::env::var(name)
                .map_err(|_| self.error("that environment variable is not set"))?,
        };
        Some(secret.trim().to_owned())
            .filter(|it| !it.is_empty())
            .ok_or_else(|| self.error("the secret is empty"))
    }
}

impl Text {
    pub(super) fn parse(item: &Item) -> Result<Self> {
        if item.is_table() {
            Secret::parse(item).map(Self::Secret)
        } else {
            Ok(Self::Plain(item.string()?.to_owned()))
        }
    }

    pub fn reveal(&self) -> Result<String> {
        match self {
            Self::Plain(text) => Ok(text.clone()),
            Self::Secret(secret) => secret.reveal(),
        }
    }
}

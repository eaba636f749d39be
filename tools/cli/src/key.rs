//! Users hold their keys as secret URIs, Polkadot.js exports or `btcli` wallets. This finds the key
//! in the flags or the environment, and asks for a password if it needs one.

use crate::error::BadArgument;
use anyhow::{Result, bail};
use clap::Args;
use deferred_choice_client::{
    Keypair, Wallet, is_exported_key, keypair, keypair_from_export, keypair_from_wallet,
};
use deferred_choice_formats::text;
use std::{
    env,
    io::{IsTerminal, stdin},
    path::{Path, PathBuf},
};

const SURI: &str = "DEFERRED_CHOICE_SURI";
const KEY_FILE: &str = "DEFERRED_CHOICE_KEY_FILE";
const PASSWORD: &str = "DEFERRED_CHOICE_PASSWORD";

#[derive(Args)]
pub struct Key {
    /// The signer's secret URI, such as //Alice; $DEFERRED_CHOICE_SURI keeps it out of the process list
    #[arg(long, short)]
    suri: Option<String>,
    /// A file with the secret URI, a Polkadot.js export, or a btcli hotkey or coldkey; or $DEFERRED_CHOICE_KEY_FILE
    #[arg(long, value_name = "FILE", conflicts_with = "suri")]
    key_file: Option<PathBuf>,
    /// A file with that file's password; or $DEFERRED_CHOICE_PASSWORD, or it is asked for
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

impl Key {
    pub fn load(&self) -> Result<Keypair> {
        let missing = format!("give the signer with --suri, --key-file or ${SURI}");
        self.find()?.ok_or_else(|| BadArgument(missing).into())
    }

    /// A flag comes before the environment.
    pub fn find(&self) -> Result<Option<Keypair>> {
        let place = match (self.suri.clone(), self.key_file.clone()) {
            (None, None) => (env::var(SURI).ok(), env::var_os(KEY_FILE).map(PathBuf::from)),
            flags => flags,
        };
        let key = match place {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                bail!(BadArgument(format!("set ${SURI} or ${KEY_FILE}, not both")))
            }
            (Some(suri), None) => keypair(&suri),
            (None, Some(file)) => {
                let bytes = text::read_bytes(&file, text::MIB)?;
                match Wallet::of(&bytes) {
                    Some(Wallet::Plain) => keypair_from_wallet(&bytes, ""),
                    Some(_) => keypair_from_wallet(&bytes, &self.password(&file)?),
                    None => match text::decode(&file, &bytes, None)? {
                        json if is_exported_key(&json) => {
                            keypair_from_export(&json, &self.password(&file)?)
                        }
                        suri => keypair(&suri),
                    },
                }
            }
        };
        Ok(Some(key.map_err(|error| BadArgument(error.to_string()))?))
    }

    fn password(&self, key_file: &Path) -> Result<String> {
        match (&self.password_file, env::var(PASSWORD)) {
            (Some(file), _) => Ok(text::read(file, text::MIB)?.trim_end_matches('\n').to_owned()),
            (None, Ok(password)) => Ok(password),
            _ if stdin().is_terminal() => {
                Ok(rpassword::prompt_password(format!("Password of {}: ", key_file.display()))?)
            }
            _ => bail!(BadArgument(format!("the key file needs --password-file or ${PASSWORD}"))),
        }
    }
}

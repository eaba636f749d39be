//! One file serves many agreements, which differ in their parties and parameters. [`Arguments`] has
//! the flags that give those, for `launch` and `verify` alike.

use crate::{
    error::BadArgument,
    live::order::{Binding, binding},
};
use clap::Args;
use deferred_choice_agreement::Number;
use deferred_choice_formats::agreement::Agreement;
use deferred_choice_interfaces::AccountId;

/// A parameter's name, and its value as it was written.
pub type Setting = (String, String);

#[derive(Args)]
pub struct Arguments {
    /// The account that plays a party of an agreement. A party without one is left open, if it makes a deposit
    #[arg(long = "party", value_name = "NAME=ADDRESS", value_parser = binding)]
    pub parties: Vec<Binding>,
    /// A value for a parameter of an agreement, in place of the file's: a number, a time or a duration
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    pub settings: Vec<Setting>,
}

fn setting(text: &str) -> Result<Setting, String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

impl Arguments {
    /// Whether neither flag was given, as a file without `states` requires.
    pub fn is_empty(&self) -> bool {
        self.parties.is_empty() && self.settings.is_empty()
    }

    /// The account of each party, if it was given one.
    pub fn parties(&self, agreement: &Agreement) -> Result<Vec<Option<AccountId>>, BadArgument> {
        let mut accounts = vec![None; agreement.terms.head.parties.len()];
        for (name, account) in &self.parties {
            let party =
                agreement.party(name).map_err(|cause| BadArgument(format!("--party: {cause}")))?;
            accounts[usize::from(party)] = Some(*account);
        }
        Ok(accounts)
    }

    /// The value of each parameter.
    pub fn parameters(&self, agreement: &Agreement) -> Result<Vec<Number>, BadArgument> {
        let mut values = agreement.defaults();
        for (name, text) in &self.settings {
            agreement
                .set(&mut values, name, text)
                .map_err(|cause| BadArgument(format!("--set: {cause}")))?;
        }
        Ok(values)
    }
}

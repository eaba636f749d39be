//! One file serves many agreements, which differ in their parties and parameters. [`Arguments`] has
//! the flags that give those, for `launch` and `verify` alike.

use crate::live::order::{Binding, binding};
use clap::Args;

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
}

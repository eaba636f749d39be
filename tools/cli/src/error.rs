//! A script must be able to tell a mistake in its arguments from a failure. Commands report the
//! first as a [`BadArgument`], for which `main` exits with status 2.

/// A mistake in the arguments that only the command itself can see.
#[derive(Debug)]
pub struct BadArgument(pub String);

impl std::fmt::Display for BadArgument {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for BadArgument {}

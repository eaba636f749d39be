//! A mistake in a config should be found at the start, with its line, and not once the provider
//! runs. [`FullConfig`] reads and checks the whole file. `docs/provider-reference.md` lists every
//! key and default.

mod full;
mod keeper;
mod released;
mod secret;
mod source;
mod values;

pub use full::{FullConfig, MAX_PEERS, MAX_SOURCES, Oracle, Peer};
pub use keeper::{Keeper, KeptAgreements};
pub use released::{Config, Http, Source, SourceKind};
pub use secret::{Secret, Text};
pub(crate) use source::{FullSource, Origin, Service};
pub use values::MAX_BYTES;

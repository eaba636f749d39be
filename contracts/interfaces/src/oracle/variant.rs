//! Oracles differ in what they know of the past, and in when they answer. There are ten variants:
//! five architectures, each regular and conditional.

use crate::{Finding, Rule};
use core::fmt;
use scale::{Decode, Encode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Architecture {
    Storage,
    RequestResponse,
    OnchainHistory,
    OffchainHistory,
    PubSub,
}

/// From when a value counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Clock {
    /// From the block that stores it.
    Chain,
    /// From when the provider observed it.
    Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Variant {
    pub architecture: Architecture,
    /// The oracle evaluates the condition. A regular oracle never sees it.
    pub conditional: bool,
}

impl Architecture {
    pub const ALL: [Self; 5] = [
        Self::Storage,
        Self::RequestResponse,
        Self::OnchainHistory,
        Self::OffchainHistory,
        Self::PubSub,
    ];

    /// Whether it can tell when a condition first held.
    pub fn is_exact(self) -> bool {
        !matches!(self, Self::Storage | Self::RequestResponse)
    }

    /// Whether it answers in a later transaction.
    pub fn is_asynchronous(self) -> bool {
        !matches!(self, Self::Storage | Self::OnchainHistory)
    }

    /// The rule that the paper pairs it with.
    pub fn rule(self) -> Rule {
        if self.is_exact() {
            Rule::TransactionDriven
        } else {
            Rule::Continual
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Storage => "storage",
            Self::RequestResponse => "request-response",
            Self::OnchainHistory => "onchain-history",
            Self::OffchainHistory => "offchain-history",
            Self::PubSub => "pubsub",
        }
    }
}

impl Clock {
    pub fn name(self) -> &'static str {
        match self {
            Self::Chain => "chain",
            Self::Source => "source",
        }
    }
}

impl Variant {
    pub const DEFAULT: Self = Self::conditional(Architecture::OnchainHistory);

    pub const fn regular(architecture: Architecture) -> Self {
        Self { architecture, conditional: false }
    }

    pub const fn conditional(architecture: Architecture) -> Self {
        Self { architecture, conditional: true }
    }

    pub fn all() -> impl Iterator<Item = Self> + Clone {
        Architecture::ALL
            .into_iter()
            .flat_map(|each| [Self::regular(each), Self::conditional(each)])
    }

    /// The variant that prints as `name`.
    pub fn named(name: &str) -> Option<Self> {
        let stem = name.strip_suffix("-cond");
        let architecture =
            Architecture::ALL.into_iter().find(|each| each.name() == stem.unwrap_or(name))?;
        Some(Self { architecture, conditional: stem.is_some() })
    }

    /// Whether an oracle of this variant may answer with `finding`.
    pub fn admits(self, finding: &Finding) -> bool {
        let form = (self.architecture.is_exact(), self.conditional);
        match finding {
            Finding::Value(_) => form == (false, false),
            Finding::Holds(_) => form == (false, true),
            Finding::Samples(_) => form == (true, false),
            Finding::FirstMatch(_) => form == (true, true),
            Finding::Unavailable { .. } => true,
        }
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = if self.conditional { "-cond" } else { "" };
        write!(formatter, "{}{suffix}", self.architecture.name())
    }
}

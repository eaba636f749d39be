//! Tests of the keeper need agreements on a chain without the command line. An [`Offer`] is a new
//! Agreement contract with one set of terms, from which a test launches instances.

use crate::{Network, until};
use deferred_choice_agreement::{
    Number,
    instance::{AgreementId, Instance, Phase},
    messages::{self, LaunchOption, Settings},
    terms::TermsHash,
};
use deferred_choice_client::{Chain, OracleSetup, Request, address, agreements::Agreements};
use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::{
    AccountId, Balance,
    oracle::{Architecture, Clock, Variant},
};
use std::{ops::Range, path::Path};

pub struct Offer {
    pub agreements: Agreements,
    pub terms: TermsHash,
    /// One whole token, in the chain's smallest unit.
    pub token: Balance,
    file: Agreement,
}

/// A cover that the insurer backs, and that pays a tenth for each unit by which `x` passes 50.
pub fn cover(variant: Variant) -> String {
    format!(
        r#"
parties = ["insurer", "farmer"]
start = "offered"
timeout = {{ after = "1h", then = "abort" }}
parameters = {{ cover = 10 }}
variables.x = {{ decimals = 0, oracle = "{variant}" }}

[states.offered]
events = [
  {{ name = "back", deposit = "cover", from = "insurer", goto = "covered" }},
  {{ name = "unbacked", after = "1d", goto = "end" }},
]

[[states.covered.events]]
name = "flood"
when = "x > 50"
then = [{{ pay = "cover * (x - 50) / 10", from = "insurer", to = "farmer" }}]
goto = "end"

[[states.covered.events]]
name = "season-ends"
after = "90d"
goto = "end"
"#
    )
}

/// An account that has never had money, and for which nobody has a key.
pub fn payee(number: u64) -> AccountId {
    let mut bytes = [0xaa; 32];
    bytes[..8].copy_from_slice(&number.to_le_bytes());
    bytes.into()
}

impl Network {
    /// An oracle that an agreement accepts, and that only `keys` may serve.
    pub fn exact_oracle(&mut self, architecture: Architecture, keys: &[&str]) -> AccountId {
        let setup = OracleSetup { clock: Clock::Source, ..self.setup_for(architecture, keys) };
        self.chain.deploy_oracle(self.alice, &setup).unwrap()
    }
}

impl Offer {
    /// Uploads the terms in `text`, with one of `oracles` for each variable.
    pub fn new(network: &mut Network, text: &str, oracles: &[AccountId]) -> Self {
        let Network { chain, alice, contract, .. } = network;
        let mut file = Agreement::parse(Path::new("terms.toml"), text, Purpose::Terms).unwrap();
        for (variable, oracle) in file.terms.variables.iter_mut().zip(oracles) {
            variable.oracle = *oracle;
        }
        let named = chain.with_node(async |node| node.token().await).unwrap().decimals;
        // The stock node names no token, and its prices suit one of 12 decimals.
        let token_decimals = if named == 0 { 12 } else { named };
        let settings = Settings { choice: *contract, token_decimals };
        let agreements = Agreements::deploy(chain, *alice, settings).unwrap();
        let terms = agreements.upload(chain, *alice, &file.terms).unwrap();
        Self { agreements, terms, token: Balance::pow(10, token_decimals.into()), file }
    }

    /// The table of a keeper that serves this contract's agreements, and nothing else.
    pub fn keeper(&self) -> String {
        format!("\n[keeper]\nagreements = ['{}']\n", address(self.agreements.contract))
    }

    /// The option that gives some parameters other values than their defaults.
    pub fn set(&self, settings: &[(&str, &str)]) -> LaunchOption {
        let mut values: Vec<Number> = self.file.defaults();
        settings.iter().for_each(|(name, text)| self.file.set(&mut values, name, text).unwrap());
        LaunchOption::Parameters(values)
    }

    /// Launches the first `count` instances of a [`cover`], and has Alice back each with ten
    /// tokens. The farmer of each is the [`payee`] of its id.
    pub fn back_covers(&self, network: &mut Network, count: u64) -> Range<AgreementId> {
        let (alice, contract) = (network.alice, self.agreements.contract);
        let launch = |id| messages::launch(self.terms, &[Some(alice), Some(payee(id))], &[]);
        network.batch_to((0..count).map(|id| (contract, launch(id))));
        let back = |id| Request {
            value: 10 * self.token,
            ..Request::new(alice, contract, messages::send(id, "back", &[]))
        };
        network.batch_requests(&(0..count).map(back).collect::<Vec<_>>());
        0..count
    }

    pub fn instance(&self, network: &mut Network, id: AgreementId) -> Instance {
        self.agreements.instance(&mut network.chain, id).unwrap()
    }

    /// Waits until an agreement has ended and sent all that it owes.
    pub fn await_end(&self, network: &mut Network, id: AgreementId) -> Instance {
        until("the agreement has ended and paid", || {
            let instance = self.instance(network, id);
            instance.phase == Phase::Ended && !instance.owes()
        });
        self.instance(network, id)
    }
}

//! All cost experiments go into one CSV table, which a later run is compared with. A [`Row`] is one
//! line of it.

use deferred_choice_client::Cost;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Experiment {
    /// Uploading and instantiating one contract.
    Deployment,
    /// One transaction to the cheapest contract.
    Floor,
    /// The paper's scenario, for one consumer.
    Operating,
    /// All the triggers that find the first crossing of a threshold in a history.
    Search,
    /// Storing one sample of a history.
    Sample,
    /// The heaviest single transaction of a case that was built to be hard.
    Heaviest,
    /// A whole race on a condition that must last, against how often its signal crosses.
    Noise,
    /// The paper's scenario on two of three oracles, for one consumer.
    Group,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    pub experiment: Experiment,
    pub subject: String,
    pub consumers: Option<u64>,
    pub updates: Option<u64>,
    pub ref_time: u64,
    pub proof_size: u64,
    pub deposit: i64,
    pub transactions: Option<usize>,
    pub provider_transactions: Option<usize>,
    pub code_bytes: Option<usize>,
}

impl Row {
    /// A row with `cost` divided into `shares`.
    pub(super) fn new(
        experiment: Experiment,
        subject: impl ToString,
        cost: Cost,
        shares: u64,
    ) -> Self {
        Self {
            experiment,
            subject: subject.to_string(),
            consumers: None,
            updates: None,
            ref_time: cost.ref_time / shares,
            proof_size: cost.proof_size / shares,
            deposit: (cost.deposit / i128::from(shares)) as i64,
            transactions: None,
            provider_transactions: None,
            code_bytes: None,
        }
    }

    /// The greatest ref_time and the greatest proof among `costs`.
    pub(super) fn heaviest(subject: impl ToString, costs: &[Cost]) -> Self {
        let most = |part: fn(&Cost) -> u64| costs.iter().map(part).max().unwrap_or(0);
        let cost = Cost {
            ref_time: most(|it| it.ref_time),
            proof_size: most(|it| it.proof_size),
            deposit: 0,
        };
        Self {
            transactions: Some(costs.len()),
            ..Self::new(Experiment::Heaviest, subject, cost, 1)
        }
    }

    pub(super) fn key(&self) -> (Experiment, &str, Option<u64>, Option<u64>) {
        (self.experiment, &self.subject, self.consumers, self.updates)
    }
}

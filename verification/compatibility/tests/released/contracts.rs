//! Contracts of any age on the embedded chain.

use crate::Release;
use deferred_choice_client::{Bundle, Chain, Embedded, OracleSetup};
use deferred_choice_interfaces::{AccountId, choice};

#[derive(Clone, Copy, Debug)]
pub enum Age {
    Released(Release),
    Today,
}

const AGES: [Age; 3] = [Age::Released(Release::First), Age::Released(Release::Second), Age::Today];

/// The ages of a Choice and of its oracles.
pub fn mixes() -> impl Iterator<Item = (Age, Age)> {
    AGES.into_iter().flat_map(|choice| AGES.map(|oracle| (choice, oracle)))
}

impl Age {
    pub fn bundle_text(self, name: &str) -> String {
        match self {
            Self::Released(release) => release.text(&format!("bundles/{name}.contract")),
            Self::Today => {
                std::fs::read_to_string(format!("../../contracts/bundles/{name}.contract")).unwrap()
            }
        }
    }

    pub fn deploy(
        self,
        chain: &mut Embedded,
        owner: AccountId,
        name: &str,
        data: &[u8],
    ) -> AccountId {
        let bundle = Bundle::parse(&self.bundle_text(name)).unwrap();
        chain.instantiate(owner, &bundle, data).unwrap().unwrap().0
    }

    pub fn choice(self, chain: &mut Embedded, owner: AccountId) -> AccountId {
        self.deploy(chain, owner, "choice", &choice::new::default().data)
    }

    pub fn oracle(self, chain: &mut Embedded, setup: &OracleSetup) -> AccountId {
        let name = Bundle::oracle(setup.architecture).name.replace('-', "_");
        self.deploy(chain, setup.providers[0], &name, &setup.constructor().data)
    }
}

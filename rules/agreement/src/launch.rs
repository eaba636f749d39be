//! Stored terms are sound, but a launcher's parties and parameters may not fit them. This checks
//! those, and makes the instance.

use crate::{
    expression::PartyIndex,
    instance::{Holder, Instance, Moment, Party, Phase, KEPT_STEPS},
    outline::bit,
    require,
    terms::{Head, TermsHash},
    AgreementError, Number, Outline,
};
use alloc::{vec, vec::Vec};
use deferred_choice_interfaces::{AccountId, Timestamp};

/// Upper bounds on how an instance grows: by its phase, by a role that is taken, by a step and by
/// each of its payments.
const PHASE_BYTES: usize = 96;
const ROLE_BYTES: usize = 32;
const STEP_BYTES: usize = 24;
const PAYMENT_BYTES: usize = 20;

impl Outline {
    /// How much an instance can grow after its launch.
    pub fn growth_bytes(&self) -> usize {
        let step =
            PAYMENT_BYTES.saturating_mul(self.most_payments.into()).saturating_add(STEP_BYTES);
        let roles = ROLE_BYTES.saturating_mul(self.parties.into());
        step.saturating_mul(KEPT_STEPS).saturating_add(roles).saturating_add(PHASE_BYTES)
    }

    /// A new instance of complete terms, which has yet to [start](crate::Transaction::start).
    ///
    /// Without `parameters` it has the defaults. The caller gives it its series, if it needs one.
    pub fn instance(
        &self,
        (terms, head): (TermsHash, &Head),
        (launcher, now): (AccountId, Timestamp),
        token_decimals: u8,
        accounts: &[Option<AccountId>],
        parameters: Option<&[Number]>,
    ) -> Result<Instance, AgreementError> {
        use AgreementError::*;
        require(
            accounts.len() == usize::from(self.parties),
            WrongPartyCount { expected: self.parties },
        )?;
        let mut parties: Vec<Party> = Vec::new();
        for (party, account) in (0..=PartyIndex::MAX).zip(accounts) {
            let holder = account.map_or(Holder::Open, Holder::Account);
            if holder == Holder::Open {
                require(self.depositors & bit(party) != 0, CannotBeOpen { party })?;
            } else {
                require(parties.iter().all(|other| other.holder != holder), SameAccountTwice)?;
            }
            parties.push(Party {
                holder,
                stake: 0,
                deposited: 0,
                received: 0,
                owed: 0,
                waiting: 0,
            });
        }
        let defaults = || head.parameters.iter().map(|it| it.default).collect();
        let mut values: Vec<_> = parameters.map_or_else(defaults, <[Number]>::to_vec);
        let expected = self.parameters;
        require(values.len() == usize::from(expected), WrongParameterCount { expected })?;
        values.resize(self.names.into(), Number::ZERO);
        let can_charge = |variable| (self.charging_variables & bit(variable) != 0).then_some(0);
        Ok(Instance {
            terms,
            launcher,
            activated_at: now,
            token_decimals,
            timeout: head.timeout,
            series: None,
            parties,
            values,
            visits: vec![0; self.states.into()],
            fees: (0..self.variables).map(can_charge).collect(),
            state: head.start,
            entered: Moment { at: now, order: 0 },
            noticed_at: now,
            phase: Phase::Entered,
            due_at: None,
            exact: true,
            message_count: 0,
            step_count: 0,
            last_steps: Vec::new(),
        })
    }
}

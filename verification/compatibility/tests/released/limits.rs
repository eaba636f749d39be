//! What no tool can mend in a released contract, and how today's tools say so.

use crate::{Release, contracts::Age};
use deferred_choice_client::{Chain, Embedded, Error, steps::Move};
use deferred_choice_interfaces::{
    Call, Rule,
    choice::{self, Definition, EventDefinition, EventKind},
    race::Step,
};

#[test]
fn a_listener_can_refuse_a_message_to_the_released_choice() {
    /// The hostile fixture's constructor, and its modes.
    const NEW: u32 = 0x9bae9d5e;
    const BEHAVE: u8 = 0;
    const SINK: u8 = 7;

    let outcomes = [Age::Released(Release::First), Age::Today].map(|age| {
        let mut chain = Embedded::default();
        let alice = chain.account("alice").unwrap();
        let contract = age.choice(&mut chain, alice);
        let mut hostile =
            |call: Call<()>| Age::Today.deploy(&mut chain, alice, "hostile", &call.data);
        let helper = hostile(Call::new(NEW, BEHAVE));
        let listener = Some(hostile(Call::new(NEW, (SINK, helper, None::<Vec<u8>>))));
        let kind = EventKind::Message { sender: None };
        let events = vec![EventDefinition { name: String::new(), kind }];
        let race = Definition { events, rule: Rule::TransactionDriven, listener, timeout: None };
        let id = chain.create_choice(alice, contract, &race, 0).unwrap();
        chain.send(alice, contract, choice::activate(id, None)).unwrap().output.unwrap();
        Move::new(alice, contract, id, Step::Send { event: 0 }).take(&mut chain).map(drop)
    });
    assert!(matches!(outcomes, [Err(Error::Failed(_)), Ok(())]), "{outcomes:?}");
}

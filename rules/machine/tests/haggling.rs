//! An oracle that no fixture can play: its reply depends on what it is offered.

use deferred_choice_interfaces::{
    choice::{Definition, EventDefinition, EventKind, Fallback, Status, Timeout, Watch},
    oracle::{Architecture, OracleError, Variant},
    race::{Reach, Step},
    AccountId, Condition, Rule,
};
use deferred_choice_machine::{create, Caller, Reply, Request, Transfer, Wake, Work};

#[test]
fn an_oracle_that_names_a_new_price_for_every_offer_times_out() {
    let creator = Caller { account: AccountId([1; 32]), value: 0 };
    let (oracle, variant) = (AccountId([2; 32]), Variant::conditional(Architecture::PubSub));
    let watch = Watch { oracle, variant, condition: Condition::at_least(1) };
    let kinds = [EventKind::Condition(watch), EventKind::TimerAt(20)];
    let events = kinds.map(|kind| EventDefinition { name: String::new(), kind }).into();
    let timeout = Some(Timeout { wait_ms: 5, then: Fallback::Abort });
    let definition = Definition { events, rule: Rule::TransactionDriven, listener: None, timeout };
    let mut race = create(definition, Caller { value: 9, ..creator }).unwrap().0;

    let trigger = Step::Trigger { prefer: None };
    for (now, step) in [(10, Step::Activate { prefer: None }), (20, trigger), (25, trigger)] {
        let mut wake = Wake::by_step(0, race, now, creator, step, Reach::Everyone).unwrap();
        while let Some(call) = wake.next_call(Work::Spent) {
            let Request::Ask { fee, .. } = call.request else { panic!("{call:?}") };
            let refusal = OracleError::WrongFee { price: 1 - fee };
            wake.take_reply(Reply::Refused(refusal), Transfer::None);
        }
        race = wake.finish().race;
    }
    assert_eq!(race.state.course.status, Status::Aborted { at: 25 });
}

//! The released names still run a race, here against an oracle that no fixture can play: its reply
//! depends on what it is offered.

use deferred_choice_interfaces::{
    callbacks::{Delivery, Recipient},
    choice::{Definition, EventDefinition, EventKind, Fallback, Status, Timeout, Watch},
    oracle::{Architecture, OracleError, Ticket, Variant},
    race::{Reach, Step},
    AccountId, Condition, Finding, Report, Rule,
};
use deferred_choice_machine::{create, Caller, Parcel, Reply, Request, Transfer, Wake, Work};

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

#[test]
fn a_parcel_decides_a_race_and_keeps_the_fields_of_its_driver() {
    let creator = Caller { account: AccountId([1; 32]), value: 0 };
    let (oracle, variant) = (AccountId([2; 32]), Variant::conditional(Architecture::PubSub));
    let kind = EventKind::Condition(Watch { oracle, variant, condition: Condition::at_least(1) });
    let (events, listener) = (vec![EventDefinition { name: String::new(), kind }], Some(oracle));
    let definition = Definition { events, rule: Rule::TransactionDriven, listener, timeout: None };
    let mut race = create(definition, creator).unwrap().0;
    race.has_reserve = true;

    let activate = Step::Activate { prefer: None };
    let mut wake = Wake::by_step(3, race, 10, creator, activate, Reach::Everyone).unwrap();
    let request = wake.next_call(Work::Allowed).unwrap().request;
    let Request::Ask { question, .. } = request else { panic!("{request:?}") };
    wake.take_reply(Reply::Open(Ticket { query: 7, expires_at: None }), Transfer::None);
    assert_eq!(wake.next_call(Work::Allowed), None);
    let race = wake.finish().race;

    let report =
        Report { from: 10, through: 15, finding: Finding::FirstMatch(Some(15)), more: false };
    let recipients = vec![Recipient { query: 7, tag: question.tag, last: false }];
    let (deliveries, load) = ([Delivery { report, recipients }], |_| Some(race.clone()));
    let mut parcel = Parcel::open(oracle, &deliveries, 20, Reach::Everyone, &load).unwrap();
    assert_eq!((parcel.wakes[0].next_call(Work::Allowed), parcel.wakes[0].reports()), (None, 1));
    assert_eq!(parcel.unwanted(), [7]);
    let outcome = parcel.wakes.remove(0).finish();
    let occurred_at = outcome.race.state.course.status.decision().map(|it| it.occurred_at);
    assert_eq!((occurred_at, outcome.tell, outcome.race.has_reserve), (Some(15), listener, true));
}

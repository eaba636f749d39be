//! The chains that these tests and `simulate` run on allow no more than the public ones do.

use crate::world::*;
use deferred_choice_client::{Chain, Request};
use deferred_choice_interfaces::choice;

fn assert_public_limits(mut world: World<impl Chain>) {
    let constructor = hostile::new(&Mode::Behave).data;
    let fits = [MAX_CODE_BYTES, MAX_CODE_BYTES + 1].map(|bytes| {
        world.chain.instantiate(world.alice, &padded_hostile(bytes), &constructor).is_ok()
    });
    assert_eq!(fits, [true, false]);

    let (proxy, id) = (world.hostile(&Mode::Behave), world.start(&race([MESSAGE]), 0));
    let arrives = [6, 7].map(|frames| {
        let last = hostile::forward(world.contract, &choice::trigger(id, None).data);
        let call = (2..frames).fold(last, |call, _| hostile::forward(proxy, &call.data));
        let execution = world.chain.execute(&Request::new(world.alice, proxy, call)).unwrap();
        execution.events.iter().any(|event| event.name == Some("Triggered"))
    });
    assert_eq!(arrives, [true, false]);
}

#[test]
fn each_test_chain_has_six_call_frames_and_123_kib_of_code() {
    assert_public_limits(embedded());
    assert_public_limits(drink());
}

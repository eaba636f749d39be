//! Lanes, pools, message flows and choreographies.

use crate::{drawing, event, import, import_one, process, refusal, timer};

const MESSAGE: &str = "<messageEventDefinition/>";

/// The pools `buyer` and `seller`, a black box `bank`, and message flows such as `a>b`.
fn trade(buyer: &str, seller: &str, messages: &str) -> String {
    let flow = |pair: &str| {
        pair.split_once('>')
            .map(|(from, to)| format!("<messageFlow sourceRef='{from}' targetRef='{to}'/>"))
    };
    format!(
        "<collaboration id='all'><participant id='b' name='Buyer' processRef='buyer'/>\
         <participant id='s' name='Seller' processRef='seller'/><participant id='bank' name='The Bank'/>{}</collaboration>\
         <process id='buyer'>{buyer}</process><process id='seller'>{seller}</process>",
        messages.split_whitespace().filter_map(flow).collect::<String>()
    )
}

#[test]
fn a_task_is_sent_by_its_innermost_lane() {
    let lanes = "<laneSet><lane name='Office'><flowNodeRef>a</flowNodeRef><childLaneSet>\
        <lane name='Head Clerk'><flowNodeRef>a</flowNodeRef></lane></childLaneSet></lane>\
        <lane name='Store'><flowNodeRef>sub</flowNodeRef></lane></laneSet>\
        <subProcess id='sub'><task id='b' name='a'/></subProcess>";
    import(&process(lanes, "start>a>xor>sub xor>end"))
        .has("parties = ['head-clerk', 'store']")
        .has("'to-end', message = true, from = 'head-clerk'")
        .has("'a', message = true, from = 'head-clerk'")
        .has("'a-2', message = true, from = 'store'");
}

#[test]
fn a_message_flow_is_one_message_that_moves_both_pools_once_both_are_ready() {
    let seller = drawing(
        &format!(
            "<startEvent id='start2'>{MESSAGE}</startEvent>{}{}",
            event("paid", "", MESSAGE),
            event("cleared", "", MESSAGE)
        ),
        "start2>check>paid>cleared>end2",
    );
    let model =
        trade(&drawing("", "start1>order>pay>end1"), &seller, "order>start2 pay>paid bank>cleared");
    let imported = import(&model);
    assert_eq!(imported.states(), ["order", "check", "pay", "cleared"]);
    imported
        .has("parties = ['buyer', 'seller', 'the-bank']")
        .has("'cleared', message = true, from = 'the-bank'");
    assert_eq!(imported.warnings.len(), 1, "{imported:?}");

    // One pool alone has the others as black boxes.
    for id in ["seller", "s"] {
        import_one(&model, Some(id))
            .unwrap()
            .has("'paid', message = true, from = 'buyer'")
            .lacks("'pay'");
    }
    assert!(import_one(&model, Some("seler")).unwrap_err().contains("did you mean `seller`?"));
    assert!(refusal(&(model + &process("", "x>y"))).contains("2 separate processes; pick one with --process ID:\n  the collaboration `all`\n  the process `Shop` (`shop`)"));
}

#[test]
fn messages_that_cross_wait_for_their_receivers() {
    let pool = |own: &str, other: &str| {
        drawing(&event(other, "", MESSAGE), &format!("{own}>{other}>after-{own}"))
    };
    import(&trade(&pool("bid", "asked"), &pool("ask", "bidden"), "bid>bidden ask>asked"))
        .has("[states.ask] events = [ { name = 'ask', message = true, from = 'seller', goto = 'after-bid-and-after-ask' }")
        .warns("(`bid`) can send while the other pool is not waiting");
}

#[test]
fn a_task_that_sends_and_receives_follows_the_order_of_the_other_pool() {
    let buyer = drawing("<serviceTask id='ask' name='Ask'/>", "start1>ask>end1");
    let seller = drawing(&event("asked", "", MESSAGE), "start2>asked>answer>end2");
    let imported = import(&trade(&buyer, &seller, "answer>ask ask>asked"));
    assert_eq!(imported.states(), ["ask", "answer"]);
    imported.warns("is taken to send first");
}

#[test]
fn a_pool_that_is_left_waiting_gets_a_warning_and_is_no_fault_of_its_join() {
    let late = event("late", "attachedToRef='pay'", &timer("Duration", "P1D"));
    let seller = drawing(&event("paid", "", MESSAGE), "start2>and1>paid>and2>end2 and1>pack>and2");
    import(&trade(&drawing(&late, "start1>pay>end1 late>end1"), &seller, "pay>paid"))
        .warns("(`paid`) can wait for a message that never comes, and then only `ends_after` ends the agreement; this happens after `late`")
        .has("[states.stuck-at-paid] events = []");
}

#[test]
fn a_choreography_task_is_sent_by_its_initiator_and_answered_by_the_other() {
    let tasks = "<participant id='c' name='Customer'/><participant id='p' name='Pizza Place'/>\
        <messageFlow id='m1' sourceRef='c' targetRef='p'/><messageFlow id='m2' name='Price' sourceRef='p' targetRef='c'/>\
        <choreographyTask id='a' name='Order pizza' initiatingParticipantRef='c'><messageFlowRef>m2</messageFlowRef><messageFlowRef>m1</messageFlowRef></choreographyTask>\
        <choreographyTask id='b' name='Deliver' initiatingParticipantRef='p'/>";
    let imported = import(&format!(
        "<choreography>{}</choreography>",
        drawing(tasks, "start>a>xor>b>end xor>end")
    ));
    assert_eq!(imported.states(), ["order-pizza", "price", "deliver-or-to-end"]);
    for (name, from) in
        [("order-pizza", "customer"), ("price", "pizza-place"), ("to-end", "pizza-place")]
    {
        imported.has(&format!("'{name}', message = true, from = '{from}'"));
    }
}

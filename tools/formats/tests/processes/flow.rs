//! Tasks, gateways, conditions and subprocesses.

use crate::{conditional, drawing, event, flow_if, import, process, timer};

#[test]
fn states_follow_the_flow_and_are_named_from_labels_or_by_kind_and_place() {
    let nodes = format!(
        "<task id='sid-3' name='Größe prüfen'/><task id='sid-2'/><userTask id='sid-1' name='Send&#10;the Bill!'/>\
         <task id='sid-4' name='End'/><boundaryEvent id='sid-5' attachedToRef='sid-1'>{}</boundaryEvent>",
        timer("Duration", "P1D")
    );
    let imported = import(&process(&nodes, "start>sid-1>sid-2>sid-3>sid-4>end"));
    assert_eq!(
        imported.states(),
        ["send-the-bill", "task-after-send-the-bill", "'größe-prüfen'", "end-2"]
    );
    imported.has("{ name = 'timer-on-send-the-bill', after = '1d', goto = 'end' }").lacks("sid-");
    imported.has("parties = ['shop']").has("ends_after = '365d'").warns("`ends_after`");
}

#[test]
fn a_model_with_no_labels_has_no_ids_as_names() {
    let nodes = "<task id='a'/><receiveTask id='b'/><task id='c'/>";
    let imported = import(&process(nodes, "start>a>b>c>end"));
    assert_eq!(imported.states(), ["task-at-start", "message-after-task", "task-after-message"]);
}

#[test]
fn a_label_names_one_message_in_all_states_and_two_only_if_they_never_meet() {
    let nodes = "<task id='a' name='Sign'/><task id='b' name='Sign'/><task id='c' name='Sign'/>";
    import(&process(nodes, "start>and1>a>and2>c>end and1>b>and2"))
        .has("{ name = 'sign', message = true, from = 'shop', goto = 'sign-2' }, { name = 'sign-2'")
        .has("[states.sign-2] events = [ { name = 'sign-2', ")
        .has("[states.sign-3] events = [ { name = 'sign', message = true, from = 'shop', goto = 'end' }")
        .lacks("name = 'sign-3'");
}

#[test]
fn whoever_acts_next_decides_and_a_branch_with_no_task_gets_a_message() {
    let nodes = "<exclusiveGateway id='xor' name='Good enough?'/><endEvent id='end2' name='Given up'/>\
                 <sequenceFlow name='&lt; 3 faults' sourceRef='xor' targetRef='end'/><endEvent id='end'/>";
    import(&process(nodes, "start>write>xor>write xor>end2"))
        .has("events = [ { name = 'below-3-faults', message = true, from = 'shop', goto = 'end' }, { name = 'write'")
        .has("{ name = 'write', message = true, from = 'shop', goto = 'good-enough' }")
        .has("{ name = 'to-given-up', message = true, from = 'shop', goto = 'end' }, # leads to `Given up`").has("[states.good-enough] max_visits = 21")
        .warns("`max_visits` is 21");
}

#[test]
fn conditions_become_gotos_and_the_last_needs_none_if_they_cover_all_values() {
    let gateway = |first: &str, second: &str| {
        let flows = flow_if("xor", "big", first) + &flow_if("xor", "small", second);
        import(&process(&flows, "start>order>xor big>end small>end"))
    };
    for (first, second, test) in [
        ("${amount > 100}", "${amount le 100}", "amount > 100"),
        ("${approved}", "${!approved}", "approved == 1"),
        ("= ok = true", "= ok = false", "ok == 1"),
        ("${bid gt ask * 1.5}", "${bid <= ask * 1.5}", "bid > ask * 1.5"),
    ] {
        let imported = gateway(first, second);
        imported.has(&format!("goto = 'small', then = [ {{ goto = 'big', if = '{test}' }}, ] }}"));
        assert_eq!(imported.warnings.len(), 1, "{imported:?}");
    }
    gateway("${amount > 100}", "${amount < 100}")
        .has("goto = 'end', then")
        .warns("no default flow");
    gateway("${kind == 'a' && amount > limit}", "${kind == 'b'}")
        .has("if = 'kind == 'a' && amount > limit'")
        .has("values = ['a', 'b', 'other']");
    for unread in ["yes", "${order.isBig()}", "${a == null}", "more than 100"] {
        gateway("${amount > 100}", unread)
            .warns("cannot be read")
            .has("[states.big-or-small]")
            .lacks("[variables");
    }
}

#[test]
fn a_default_flow_is_taken_last_also_before_the_first_task() {
    let nodes = "<exclusiveGateway id='xor' default='to-small'/>".to_owned()
        + &flow_if("xor", "small", "${ignored}")
        + &flow_if("xor", "big", "${amount > 100}");
    import(&process(&nodes, "start>xor big>end small>end"))
        .has("start = 'launched'")
        .has("after = 0, goto = 'small', then = [ { goto = 'big', if = 'amount > 100' }, ]")
        .lacks("ignored");
}

#[test]
fn an_event_on_two_variables_gets_a_formula_and_one_with_no_condition_a_variable() {
    let waiting = |text| import(&process(&event("call", "", &conditional(text)), "start>call>end"));
    waiting("${debt > 0.8 * collateral}")
        .has("when = 'call-holds == 1'")
        .has("[variables.call-holds] formula = 'debt > 0.8 * collateral' decimals = 0");
    waiting("${state == 'open' and debt > limit}")
        .has("formula = 'state == 'open' && debt > limit'");
    waiting("").has("[variables.call-holds] initial = 0").warns("has no condition");
}

#[test]
fn a_condition_that_does_not_interrupt_occurs_again_only_after_it_has_been_false() {
    let alarm =
        event("hot", "attachedToRef='ship' cancelActivity='false'", &conditional("${t > 8}"));
    import(&process(&alarm, "start>ship>end hot>end"))
        .has("{ name = 'hot', when = 't > 8', goto = 'ship-after-hot' }")
        .has("{ name = 'hot-over', when = '!(t > 8)', goto = 'ship' }");
}

#[test]
fn an_event_with_several_definitions_waits_for_one_or_for_all() {
    let with = |attributes| {
        let definitions = timer("Duration", "P1D") + "<signalEventDefinition/>";
        import(&process(&event("go", attributes, &definitions), "start>go>end"))
    };
    assert_eq!(with("").states(), ["go-timer-or-go-signal"]);
    with("parallelMultiple='true'")
        .has("{ name = 'go-timer', at = 'launched_at + 1d', goto = 'go-signal' }");
}

#[test]
fn an_error_leaves_its_subprocess_by_the_boundary_and_a_terminate_ends_only_its_own() {
    let model = |definition: &str| {
        let inside = drawing(
            &format!("<endEvent id='end1'>{definition}</endEvent>"),
            "start1>and>fail>end1 and>work>end2",
        );
        let catcher = event("failed", "attachedToRef='sub'", "<errorEventDefinition/>");
        import(&process(
            &format!("<subProcess id='sub'>{inside}</subProcess>{catcher}"),
            "start>sub>next>end failed>mend>end",
        ))
    };
    let fail = "{ name = 'fail', message = true, from = 'shop', goto = ";
    model("<errorEventDefinition errorRef='e'/>")
        .has(&format!("{fail}'mend' }}"))
        .lacks("name = 'failed'")
        .warns("`next`) is never reached");
    model("<terminateEventDefinition/>").has(&format!("{fail}'next' }}")).has("name = 'failed'");
}

#[test]
fn links_loop_markers_and_several_starts_are_flows() {
    let nodes = "<intermediateThrowEvent id='out'><linkEventDefinition name='A'/></intermediateThrowEvent>\
         <task id='try' name='Try'><standardLoopCharacteristics/></task><dataObject id='d' name='Receipt'/>\
         <startEvent id='start1' name='By phone'/><startEvent id='start2' name='By mail'/>"
        .to_owned()
        + &event("in", "", "<linkEventDefinition name='A'/>");
    let imported = import(&process(&nodes, "start1>out start2>out in>try>end"));
    assert_eq!(imported.states(), ["by-phone-or-by-mail", "try", "try-or-try-done"]);
    imported.warns("Left out: the data object `Receipt` (`d`)");
}

#[test]
fn each_loop_through_a_state_adds_its_own_rounds() {
    let imported =
        import(&process("", "start>and1>a>xor1>a xor1>and2>end and1>b>xor2>b xor2>and2"));
    imported.has("[states.a-or-to-end-and-b-or-to-end-2] max_visits = 41");
}

#[test]
fn a_label_stays_text() {
    let nodes = "<task id='a' name='x&quot; }]&#10;[states.evil] \u{202e}&#155;'/><endEvent id='end' name='a&#10;start = 1&#127;'/>";
    let imported = import(&process(nodes, "start>a>end").replace("Shop", "S&quot;&#10;&#155;"));
    assert_eq!(imported.states(), ["x-states-evil"]);
    imported.lacks("\u{202e}").lacks("\u{9b}").lacks("\u{7f}");
}

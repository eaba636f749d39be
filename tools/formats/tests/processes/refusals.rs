//! What an agreement cannot do is refused by its name and id.

use crate::{event, flow_if, import, import_one, process, refusal, timer};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

#[test]
fn an_element_that_we_cannot_run_is_refused_by_its_name_and_id() {
    for (tag, attributes, inside, cause) in [
        ("inclusiveGateway", "", "", "exclusive and parallel gateways"),
        ("complexGateway", "", "", "exclusive and parallel gateways"),
        ("callActivity", "", "", "embedded subprocess"),
        ("transaction", "", "<task/>", "embedded subprocess"),
        ("adHocSubProcess", "", "<task/>", "embedded subprocess"),
        ("subProcess", "triggeredByEvent='true'", "<task/>", "event subprocess"),
        ("userTask", "", "<multiInstanceLoopCharacteristics/>", "several instances"),
        ("task", "", "<standardLoopCharacteristics loopMaximum='3'/>", "loop marker"),
        ("task", "startQuantity='2'", "", "several tokens"),
        ("eventBasedGateway", "eventGatewayType='Parallel'", "", "all its events"),
        ("intermediateThrowEvent", "", "<signalEventDefinition/>", "throws a `signal`"),
        ("intermediateThrowEvent", "", "<compensateEventDefinition/>", "throws a `compensate`"),
        ("intermediateThrowEvent", "", "<linkEventDefinition name='A'/>", "needs one link `A`"),
        ("intermediateCatchEvent", "", "<errorEventDefinition/>", "catches a `error`"),
        ("teleporter", "", "", "cannot be imported"),
    ] {
        let element = format!("\n<{tag} id='odd' name='Odd one' {attributes}>{inside}</{tag}>");
        let error = refusal(&process(&element, "start>a>odd>end"));
        assert!(
            error.starts_with("m.bpmn:2: the ")
                && error.contains("`Odd one` (`odd`)")
                && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_drawing_that_breaks_bpmns_rules_says_where() {
    let busy = flow_if("xor2", "xor1", "${x > 1}");
    for (nodes, paths, cause) in [
        ("", "start>a>end lost>end", "(`lost`) cannot be reached"),
        ("<sequenceFlow id='f' sourceRef='a'/>", "start>a", "`f` has no target"),
        ("<task id='a'/><task id='a'/>", "start>a", "same id"),
        ("<subProcess id='sub'><task id='in'/></subProcess>", "start>in", "crosses the edge"),
        ("", "start>race>a>end", "(`a`) stands behind the event based gateway `race`"),
        ("", "start>end", "no task or event"),
        (&flow_if("a", "b", "${x}"), "start>a b", "`to-b` is conditional"),
        (
            &event("late", "attachedToRef='end'", &timer("Duration", "P1D")),
            "start>a>end",
            "attached to no task",
        ),
        (&busy, "start>a>xor1>xor2>end", "`xor2` is on a loop that a token can go round for ever"),
    ] {
        let error = refusal(&process(nodes, paths));
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn an_unsound_model_names_its_gateway_and_the_way_there() {
    let error = refusal(&process("", "start>xor>a>and>end xor>b>and"));
    assert!(
        error.contains("the parallel gateway `and` makes the model unsound: it deadlocks"),
        "{error}"
    );
    assert!(error.ends_with("from the task `a` (`a`); this happens after `a`"), "{error}");
    for tail in ["xor>c>end", "xor>end"] {
        let error = refusal(&process("", &format!("start>and>a>xor and>b>xor {tail}")));
        assert!(
            error.contains(
                "the exclusive gateway `xor` makes the model unsound: it lets two tokens through"
            ),
            "{error}"
        );
        assert!(error.contains("the branches of the parallel gateway `and`"), "{error}");
    }
    let error = refusal(&process("", "start>a>and>a and>b>end"));
    assert!(
        error.contains("`and` makes the model unsound: it sends a second token to the task `b`"),
        "{error}"
    );
    import(&process("", "start>a>b>a")).warns("loop with no way out");
}

#[test]
fn a_model_past_a_limit_says_by_how_much() {
    let each =
        |count, path: &dyn Fn(usize) -> String| (0..count).map(path).collect::<Vec<_>>().join(" ");
    let parallel =
        |count| process("", &format!("start>and {}", each(count, &|it| format!("and>t{it}>and2"))));
    assert_eq!(import(&parallel(7)).states().len(), 127);
    assert!(
        refusal(&parallel(8))
            .contains("flattens to 255 states, which is 127 more than the limit of 128")
    );
    assert!(refusal(&parallel(60)).contains("flattens to at least "));
    assert!(refusal(&parallel(1000)).contains("elements, and the limit is 3000"));
    let choice = process("", &format!("start>xor {}", each(32, &|it| format!("xor>t{it}"))));
    assert!(refusal(&choice).contains("`xor` is in a race of 32 events, and the limit is 31"));
    let lanes = format!("<laneSet>{}</laneSet>", each(16, &|it| format!("<lane name='l{it}'/>")));
    assert!(refusal(&process(&lanes, "a>b")).contains("17 pools and lanes"));
}

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Each edit points a reference of the example at another element.
    #[test]
    fn a_rewired_model_is_an_agreement_or_is_refused_for_a_cause_of_its_own(
        edits in proptest::collection::vec(any::<(prop::sample::Index, prop::sample::Index)>(), 1..4),
    ) {
        let example = include_str!("../../../../examples/trade.bpmn");
        let start = example.find("<bpmn:collaboration").unwrap();
        let text = example[start..example.find("<bpmndi:BPMNDiagram").unwrap()].replace("bpmn:", "").replace("xsi:", "");
        let mut parts: Vec<_> = text.split('"').collect();
        let values = |ending: &str| (1..parts.len()).filter(|it| parts[it - 1].ends_with(ending)).collect::<Vec<_>>();
        let references = values("Ref=");
        let original = parts.clone();
        for (from, to) in edits {
            parts[*from.get(&references)] = original[*to.get(&references)];
        }
        if let Err(error) = import_one(&parts.join("\""), None) {
            prop_assert!(!error.contains("does not fit"), "{}", error);
        }
    }
}

//! A diagram must show each way out of each state, and no arrow may seem to lead elsewhere.

use super::building::*;
use crate::diagram::{Arrow, Diagram, HEADER_HEIGHT, ROW_HEIGHT};
use deferred_choice_agreement::terms::{Target, Terms};
use proptest::prelude::*;

/// Each state has a timer for each of its targets. One past the last state is the end.
fn linked(targets: &[Vec<u8>]) -> Terms {
    let target =
        |to: u8| if usize::from(to) < targets.len() { Target::State(to) } else { Target::End };
    let states = targets
        .iter()
        .map(|all| state(all.iter().map(|to| (after(60), vec![], Some(target(*to))))));
    terms(2, 0, 0, states.collect())
}

fn lane(arrow: &Arrow) -> (u32, u32, u32) {
    let ((x, from), (_, to)) = (arrow.points[1], arrow.points[2]);
    (x, from.min(to), from.max(to))
}

#[test]
fn only_the_arrow_that_closes_a_loop_leads_up() {
    let diagram = Diagram::of(&linked(&[vec![1, 3], vec![2, 9], vec![3], vec![1, 9]]));
    let up = diagram.arrows.iter().filter(|it| it.points[2].1 < it.points[1].1);
    assert_eq!(Vec::from_iter(up.map(|it| (it.from, it.to))), [(3, Target::State(1))]);
    assert_eq!(diagram.boxes[0].rows[0].note, "after 1 minute");
    assert!(diagram.width <= 360, "{}", diagram.width);
}

proptest! {
    #[test]
    fn each_arrow_joins_its_row_to_its_target_in_a_lane_that_no_other_target_shares(
        targets in prop::collection::vec(prop::collection::vec(0..10u8, 1..5), 1..9),
    ) {
        let terms = linked(&targets);
        let Diagram { width, height, boxes, arrows } = Diagram::of(&terms);
        let box_of = |target| boxes.iter().find(|it| it.target == target).unwrap();
        prop_assert_eq!((boxes[0].target, boxes.len()), (Target::State(0), targets.len() + 1));
        prop_assert!(boxes.windows(2).all(|pair| pair[0].y + pair[0].height < pair[1].y));
        prop_assert_eq!(arrows.len(), targets.concat().len());
        for arrow in &arrows {
            let (from, event) = (box_of(Target::State(arrow.from)), usize::from(arrow.event.unwrap()));
            prop_assert_eq!(terms.states[usize::from(arrow.from)].events[event].goto, Some(arrow.to));
            prop_assert_eq!(arrow.points[0].1, from.rows[event].y + ROW_HEIGHT / 2);
            prop_assert_eq!(arrow.points[3].1, box_of(arrow.to).y + HEADER_HEIGHT / 2);
            let (x, top, bottom) = lane(arrow);
            prop_assert!(x < width && bottom < height && (x < from.x || x > from.x + from.width));
            for (other_x, other_top, other_bottom) in arrows.iter().filter(|it| it.to != arrow.to).map(lane) {
                prop_assert!(other_x != x || other_bottom < top || bottom < other_top);
            }
        }
    }
}

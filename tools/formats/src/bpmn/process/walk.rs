//! Both a model and its states are graphs, which may be deep. These two searches serve both, and
//! neither recurses.

use std::collections::BTreeSet;

/// `roots` and all that can be reached from them, the nearest first.
pub fn reachable(
    roots: impl IntoIterator<Item = usize>,
    successors: impl Fn(usize) -> Vec<usize>,
) -> Vec<usize> {
    let mut seen = BTreeSet::new();
    let mut found: Vec<_> = roots.into_iter().filter(|root| seen.insert(*root)).collect();
    let mut done = 0;
    while let Some(&next) = found.get(done) {
        found.extend(successors(next).into_iter().filter(|it| seen.insert(*it)));
        done += 1;
    }
    found
}

pub struct FlowOrder {
    /// Each comes before all that it leads to, except along `back_edges`.
    pub order: Vec<usize>,
    /// Every loop has one of these.
    pub back_edges: BTreeSet<(usize, usize)>,
}

pub fn in_flow_order(roots: Vec<usize>, successors: impl Fn(usize) -> Vec<usize>) -> FlowOrder {
    let (mut order, mut back_edges) = (Vec::new(), BTreeSet::new());
    let (mut seen, mut open) = (BTreeSet::new(), BTreeSet::new());
    // The last successor is searched first, and so ends up last.
    let mut stack = vec![(None, roots)];
    while let Some((from, rest)) = stack.last_mut() {
        match (*from, rest.pop()) {
            (_, Some(next)) if seen.insert(next) => {
                open.insert(next);
                stack.push((Some(next), successors(next)));
            }
            (Some(from), Some(next)) if open.contains(&next) => {
                back_edges.insert((from, next));
            }
            (_, Some(_)) => {}
            (from, None) => {
                open.retain(|it| Some(*it) != from);
                order.extend(from);
                stack.pop();
            }
        }
    }
    order.reverse();
    FlowOrder { order, back_edges }
}

//! The importer must refuse the unsound models and no others, and blame the right gateway. This spoils
//! random models, and searches every position of a token game without time for the truth.

use crate::{
    import,
    model::{Kind, Model, Palette},
    model_count,
    sequences::compare,
};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// The flows that hold a token.
type Position = BTreeSet<usize>;

#[derive(Debug, PartialEq)]
enum Truth {
    /// This flow can hold two tokens.
    Crowded(usize),
    /// The parallel gateways at which a token can stay for ever, if there are any.
    Deadlocks(BTreeSet<usize>),
}

/// Each way in which a node can fire: the flows that it takes a token from, and those it gives one.
fn moves(model: &Model) -> Vec<(Vec<usize>, Vec<usize>)> {
    let singly = |flows: Vec<usize>| flows.into_iter().map(|it| vec![it]).collect::<Vec<_>>();
    let mut moves = Vec::new();
    for (node, kind) in model.nodes.iter().map(|it| it.kind).enumerate() {
        let (incoming, outgoing) = (model.incoming(node), model.outgoing(node));
        let inputs = if kind == Kind::Parallel { vec![incoming] } else { singly(incoming) };
        let outputs = if kind == Kind::Exclusive { singly(outgoing) } else { vec![outgoing] };
        moves.extend(
            inputs.iter().flat_map(|input| outputs.iter().map(|it| (input.clone(), it.clone()))),
        );
    }
    moves
}

fn truth(model: &Model) -> Truth {
    let (moves, start) = (moves(model), Position::from_iter(model.outgoing(1)));
    let (mut before, mut open) = (BTreeMap::from([(start.clone(), Vec::new())]), vec![start]);
    while let Some(position) = open.pop() {
        for (input, output) in moves.iter().filter(|it| it.0.iter().all(|it| position.contains(it)))
        {
            let mut next: Position =
                position.iter().copied().filter(|it| !input.contains(it)).collect();
            if let Some(crowded) = output.iter().find(|flow| !next.insert(**flow)) {
                return Truth::Crowded(*crowded);
            }
            open.extend((!before.contains_key(&next)).then(|| next.clone()));
            before.entry(next).or_default().push(position.clone());
        }
    }
    let can_stay = |flow: &usize| {
        let mut open: Vec<_> = before.keys().filter(|it| !it.contains(flow)).collect();
        let mut free: BTreeSet<_> = open.iter().copied().collect();
        while let Some(position) = open.pop() {
            open.extend(before[position].iter().filter(|it| free.insert(*it)));
        }
        free.len() < before.len()
    };
    let is_joined = |flow: &usize| model.nodes[model.flows[*flow].1].kind == Kind::Parallel;
    Truth::Deadlocks(
        (0..model.flows.len())
            .filter(is_joined)
            .filter(can_stay)
            .map(|it| model.flows[it].1)
            .collect(),
    )
}

/// Whether a token on this flow can come to a task.
fn leads_to_a_task(model: &Model, flow: usize) -> bool {
    let (mut open, mut seen) = (vec![flow], BTreeSet::new());
    while let Some(node) = open.pop().map(|flow| model.flows[flow].1) {
        open.extend(model.outgoing(node).into_iter().filter(|it| seen.insert(*it)));
        if model.nodes[node].kind == Kind::Task {
            return true;
        }
    }
    false
}

/// Whether this node merges flows, or splits one token into several.
fn can_crowd(model: &Model, node: usize) -> bool {
    let kind = model.nodes[node].kind;
    kind != Kind::Parallel && model.incoming(node).len() > 1
        || kind != Kind::Exclusive && model.outgoing(node).len() > 1
}

#[test]
fn a_model_is_refused_as_unsound_only_if_it_is_and_by_the_gateway_at_fault() {
    let try_seed = |seed| {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut model = Model::random(random, Palette::TasksAndGateways);
        model.spoil(random);
        let imported = import(&model.xml());
        let cause = imported.as_ref().err().cloned().unwrap_or_default();
        if ["cannot be reached", "than the limit", "no task or event"]
            .iter()
            .any(|it| cause.contains(it))
        {
            return "other";
        }
        let blamed = cause.split(['`']).nth(1).and_then(|it| it.strip_prefix('n')?.parse().ok());
        match (imported, truth(&model), blamed) {
            (Ok(it), Truth::Deadlocks(joins), _) if joins.is_empty() => {
                compare(&model, &it.toml, random).unwrap_or_else(|it| panic!("seed {seed}: {it}"));
                "sound"
            }
            // An end event takes any number of tokens.
            (Ok(_), Truth::Crowded(flow), _) if !leads_to_a_task(&model, flow) => "harmless",
            (Err(_), Truth::Deadlocks(joins), Some(join))
                if joins.contains(&join) && cause.contains("deadlocks") =>
            {
                "deadlock"
            }
            (Err(_), Truth::Crowded(_), Some(node)) if can_crowd(&model, node) => "two tokens",
            (_, truth, _) => {
                panic!("seed {seed}: {truth:?}, but the importer says: {cause}\n{}", model.xml())
            }
        }
    };
    let (count, mut tally) = (model_count(1000), BTreeMap::new());
    for verdict in (0..count as u64).into_par_iter().map(try_seed).collect::<Vec<_>>() {
        *tally.entry(verdict).or_insert(0) += 1;
    }
    println!("{count} spoiled models: {tally:?}");
    assert!(
        ["sound", "deadlock", "two tokens"].iter().all(|it| tally[it] > count / 25),
        "{tally:?}"
    );
}

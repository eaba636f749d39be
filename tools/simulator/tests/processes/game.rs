//! Judging the importer needs a second opinion on what a model allows. This is BPMN's token game in
//! time. It shares nothing with the importer, and knows nothing of states, counts or kept deadlines.
//!
//! An exclusive gateway without conditions picks its branch at once and in secret. So the game keeps
//! every position that fits the steps so far.

use crate::model::{Kind, Model};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Token {
    Moving {
        flow: usize,
    },
    /// On a gateway's branch that waits for its message.
    Held {
        flow: usize,
    },
    /// At a parallel gateway.
    Joining {
        flow: usize,
    },
    At {
        node: usize,
        since: u64,
    },
    /// A message on its way to this node.
    Letter {
        to: usize,
    },
}

type Position = Vec<Token>;

pub struct Game<'a> {
    model: &'a Model,
    /// The values of `x` in order of time.
    values: &'a [(u64, i128)],
    /// The branches that take a message of their own.
    held: &'a BTreeSet<usize>,
    positions: BTreeSet<Position>,
    now: u64,
}

impl<'a> Game<'a> {
    pub fn new(model: &'a Model, values: &'a [(u64, i128)], held: &'a BTreeSet<usize>) -> Self {
        let mut game = Self { model, values, held, positions: BTreeSet::new(), now: 0 };
        let mut position = Position::new();
        model.children(None).for_each(|pool| game.begin(&mut position, pool));
        game.settle(vec![position]);
        game
    }

    pub fn is_over(&self) -> bool {
        self.positions.iter().flatten().all(|token| matches!(token, Token::Letter { .. }))
    }

    fn begin(&self, position: &mut Position, scope: usize) {
        let starts = self.model.children(Some(scope));
        starts
            .filter(|it| self.model.nodes[*it].kind == Kind::Start)
            .for_each(|it| self.leave(position, it));
    }

    fn leave(&self, position: &mut Position, node: usize) {
        position.extend(self.model.outgoing(node).into_iter().map(|flow| Token::Moving { flow }));
    }

    fn is_in(&self, token: Token, scope: usize) -> bool {
        let node = match token {
            Token::Moving { flow } | Token::Held { flow } | Token::Joining { flow } => {
                self.model.flows[flow].0
            }
            Token::At { node, .. } => node,
            Token::Letter { .. } => return false,
        };
        let parent = |node: &usize| self.model.nodes[*node].parent;
        std::iter::successors(parent(&node), parent).any(|it| it == scope)
    }

    /// Makes every move that needs no event.
    fn settle(&mut self, mut open: Vec<Position>) {
        self.positions.clear();
        let mut seen = BTreeSet::new();
        while let Some(mut position) = open.pop() {
            position.sort();
            if !seen.insert(position.clone()) {
                continue;
            }
            let is_ready = |token: &Token| match *token {
                Token::Moving { .. } => true,
                Token::At { node, .. } if self.model.nodes[node].kind == Kind::Subprocess => {
                    !position.iter().any(|it| self.is_in(*it, node))
                }
                Token::At { node, .. } => position.contains(&Token::Letter { to: node }),
                Token::Held { .. } | Token::Joining { .. } | Token::Letter { .. } => false,
            };
            match position.iter().position(is_ready).map(|index| position.remove(index)) {
                Some(Token::Moving { flow }) => open.extend(self.arrive(position, flow)),
                Some(Token::At { node, .. }) => {
                    position.retain(|it| *it != Token::Letter { to: node });
                    self.leave(&mut position, node);
                    open.push(position);
                }
                _ => _ = self.positions.insert(position),
            }
        }
    }

    fn arrive(&self, mut position: Position, flow: usize) -> Vec<Position> {
        let node = self.model.flows[flow].1;
        let outgoing = self.model.outgoing(node);
        match self.model.nodes[node].kind {
            Kind::End => {}
            Kind::Exclusive => {
                let token = |flow| {
                    if self.held.contains(&flow) {
                        Token::Held { flow }
                    } else {
                        Token::Moving { flow }
                    }
                };
                return outgoing
                    .into_iter()
                    .map(|flow| [&position[..], &[token(flow)]].concat())
                    .collect();
            }
            Kind::Decision(bound) => position
                .push(Token::Moving { flow: outgoing[usize::from(self.x(self.now) <= bound)] }),
            Kind::Parallel => {
                position.push(Token::Joining { flow });
                let mut rest = position.clone();
                let mut take = |flow| {
                    Some(rest.remove(rest.iter().position(|it| *it == Token::Joining { flow })?))
                };
                if self.model.incoming(node).into_iter().all(|flow| take(flow).is_some()) {
                    position = rest;
                    self.leave(&mut position, node);
                }
            }
            _ => {
                position.push(Token::At { node, since: self.now });
                self.begin(&mut position, node);
            }
        }
        vec![position]
    }

    fn x(&self, at: u64) -> i128 {
        self.values.iter().rfind(|(from, _)| *from <= at).unwrap().1
    }

    /// The tasks and events that a token waits for.
    fn awaited(&self, token: Token) -> Vec<usize> {
        let (Token::At { node, .. }, nodes) = (token, &self.model.nodes) else { return Vec::new() };
        if nodes[node].kind == Kind::EventBased {
            return self.model.outgoing(node).iter().map(|it| self.model.flows[*it].1).collect();
        }
        (0..nodes.len())
            .filter(|it| *it == node || nodes[*it].on.is_some_and(|on| on.0 == node))
            .collect()
    }

    /// When a timer or a condition is next due for a token.
    fn due(&self, token: Token, event: usize) -> Option<u64> {
        let Token::At { since, .. } = token else { return None };
        match self.model.nodes[event].kind {
            Kind::Timer { ms, ticks } => {
                (1..=ticks).map(|tick| since + tick * ms).find(|at| *at > self.now)
            }
            Kind::Condition(bound) => {
                let times = self.values.iter().map(|(at, _)| self.now.max(*at));
                times.into_iter().find(|at| self.x(*at) > bound)
            }
            _ => None,
        }
    }

    /// The timers and conditions that will occur, the earliest first.
    pub fn alarms(&self) -> BTreeSet<(u64, usize)> {
        let tokens = self.positions.iter().flatten();
        let waits =
            tokens.flat_map(|token| self.awaited(*token).into_iter().map(|it| (*token, it)));
        waits.filter_map(|(token, event)| Some((self.due(token, event)?, event))).collect()
    }

    /// The names of the messages that can be sent now.
    pub fn messages(&self) -> BTreeSet<String> {
        let (mut ready, mut early, mut on_boundary) =
            (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
        let (nodes, message_flows) = (&self.model.nodes, &self.model.message_flows);
        let is_at = |to| self.positions.iter().flatten().any(|it| self.awaited(*it).contains(&to));
        for token in self.positions.iter().flatten() {
            if let Token::Held { flow } = token {
                ready.insert(format!("f{flow}"));
            }
            for node in self.awaited(*token) {
                let is_sent = matches!(nodes[node].kind, Kind::Task | Kind::Message);
                let names = match message_flows.iter().find(|it| it.0 == node) {
                    _ if !is_sent || message_flows.iter().any(|it| it.1 == node) => continue,
                    Some((_, to)) if !is_at(*to) => &mut early,
                    _ if nodes[node].on.is_some() => &mut on_boundary,
                    _ => &mut ready,
                };
                names.insert(format!("n{node}"));
            }
        }
        // A message waits for its receiver, unless nobody could act otherwise.
        &(if ready.is_empty() { early } else { ready }) | &on_boundary
    }

    /// Takes the step of this name at the time `at`.
    pub fn step(&mut self, name: &str, at: u64) {
        let mut next = Vec::new();
        for position in &self.positions {
            for (index, &token) in position.iter().enumerate() {
                let mut position = position.clone();
                if let Token::Held { flow } = token
                    && name == format!("f{flow}")
                {
                    position[index] = Token::Moving { flow };
                } else if let Some(event) =
                    self.awaited(token).into_iter().find(|it| name == format!("n{it}"))
                {
                    if self.due(token, event).is_some_and(|due| due != at) {
                        continue;
                    }
                    self.occur(&mut position, index, event);
                } else {
                    continue;
                }
                next.push(position);
            }
        }
        assert!(!next.is_empty(), "{name} cannot occur");
        self.now = at;
        self.settle(next);
    }

    fn occur(&self, position: &mut Position, token: usize, event: usize) {
        let on = self.model.nodes[event].on;
        if on.is_none_or(|(_, interrupts)| interrupts) {
            position.remove(token);
            position.retain(|it| on.is_none_or(|(activity, _)| !self.is_in(*it, activity)));
        }
        let receivers = self.model.message_flows.iter().filter(|it| it.0 == event);
        position.extend(receivers.map(|(_, to)| Token::Letter { to: *to }));
        self.leave(position, event);
    }
}

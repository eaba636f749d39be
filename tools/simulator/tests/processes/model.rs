//! The importer must be right on models that nobody thought of. This draws random ones, as a plain
//! graph for the token games and as the XML that a modeller would save.

use rand::{Rng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

/// The variable `x` takes the values below this.
pub const VALUES: i128 = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Pool,
    Subprocess,
    Start,
    End,
    Task,
    /// An exclusive gateway without conditions.
    Exclusive,
    /// One that takes its first flow if `x` is above this, and else its second.
    Decision(i128),
    Parallel,
    EventBased,
    Message,
    Timer {
        ms: u64,
        ticks: u64,
    },
    /// It waits for `x` to be above this.
    Condition(i128),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    pub parent: Option<usize>,
    /// For a boundary event, its activity and whether it interrupts that.
    pub on: Option<(usize, bool)>,
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub nodes: Vec<Node>,
    pub flows: Vec<(usize, usize)>,
    pub message_flows: Vec<(usize, usize)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Palette {
    TasksAndGateways,
    Everything,
}

struct Drawing<'r> {
    model: Model,
    random: &'r mut ChaCha8Rng,
    palette: Palette,
}

impl Drawing<'_> {
    fn add(&mut self, kind: Kind, parent: Option<usize>) -> usize {
        self.model.nodes.push(Node { kind, parent, on: None });
        self.model.nodes.len() - 1
    }

    fn then(&mut self, from: usize, kind: Kind) -> usize {
        let node = self.add(kind, self.model.nodes[from].parent);
        self.model.flows.push((from, node));
        node
    }

    fn timer(&mut self, ticks: u64) -> Kind {
        Kind::Timer { ms: self.random.gen_range(1000..15_000), ticks }
    }

    fn event(&mut self) -> Kind {
        match self.random.gen_range(0..6) {
            0 | 1 => Kind::Message,
            2 => Kind::Condition(self.random.gen_range(3..VALUES - 1)),
            _ => self.timer(1),
        }
    }

    fn exclusive(&mut self) -> Kind {
        let decides = self.palette == Palette::Everything && self.random.gen_bool(0.3);
        if decides { Kind::Decision(self.random.gen_range(0..VALUES - 1)) } else { Kind::Exclusive }
    }

    fn gather(&mut self, ends: Vec<usize>, kind: Kind) -> usize {
        let gateway = self.then(ends[0], kind);
        self.model.flows.extend(ends[1..].iter().map(|end| (*end, gateway)));
        gateway
    }

    /// Draws a part with one way in and one way out behind `from`, and returns its last node.
    fn block(&mut self, from: usize, depth: u32) -> usize {
        let shapes = if self.palette == Palette::Everything { 9 } else { 5 };
        let Some(depth) = depth.checked_sub(1) else { return self.activity(from, Kind::Task, 0) };
        match self.random.gen_range(0..shapes) {
            0 => {
                let first = self.block(from, depth);
                self.block(first, depth)
            }
            1 | 2 => {
                let split = self.then(from, Kind::Parallel);
                let ends = (0..2).map(|_| self.block(split, depth)).collect();
                self.gather(ends, Kind::Parallel)
            }
            3 => {
                let kind = self.exclusive();
                let split = self.then(from, kind);
                let first = self.block(split, depth);
                let second =
                    if self.random.gen_bool(0.4) { split } else { self.block(split, depth) };
                self.gather(vec![first, second], Kind::Exclusive)
            }
            4 => {
                let merge = self.then(from, Kind::Exclusive);
                let (last, kind) = (self.block(merge, depth), self.exclusive());
                let split = self.then(last, kind);
                let back =
                    if self.random.gen_bool(0.5) { split } else { self.then(split, Kind::Task) };
                self.model.flows.push((back, merge));
                self.then(split, Kind::Exclusive)
            }
            5 => {
                let race = self.then(from, Kind::EventBased);
                let [first, second] = [self.event(), self.event()].map(|it| self.then(race, it));
                let ends = vec![self.block(first, depth), second];
                self.gather(ends, Kind::Exclusive)
            }
            6 => self.activity(from, Kind::Subprocess, depth),
            7 => {
                let kind = self.event();
                self.then(from, kind)
            }
            _ => self.activity(from, Kind::Task, 0),
        }
    }

    fn activity(&mut self, from: usize, kind: Kind, depth: u32) -> usize {
        let activity = self.then(from, kind);
        if kind == Kind::Subprocess {
            let start = self.add(Kind::Start, Some(activity));
            let last = self.block(start, depth);
            self.then(last, Kind::End);
        }
        let chance = if kind == Kind::Subprocess { 0.6 } else { 0.12 };
        let is_wanted =
            |it: &mut Self| it.palette == Palette::Everything && it.random.gen_bool(chance);
        if is_wanted(self) {
            let ticks = self.random.gen_range(1..=3);
            let kind = if self.random.gen_bool(0.8) { self.timer(ticks) } else { Kind::Message };
            let event = self.boundary(activity, kind, false);
            let last = if self.random.gen_bool(0.7) { self.then(event, Kind::Task) } else { event };
            self.then(last, Kind::End);
        }
        if !is_wanted(self) {
            return activity;
        }
        let kind = self.event();
        let event = self.boundary(activity, kind, true);
        let last = self.then(event, Kind::Task);
        self.gather(vec![activity, last], Kind::Exclusive)
    }

    fn boundary(&mut self, activity: usize, kind: Kind, interrupts: bool) -> usize {
        let event = self.add(kind, self.model.nodes[activity].parent);
        self.model.nodes[event].on = Some((activity, interrupts));
        event
    }

    fn pool(&mut self) -> usize {
        let pool = self.add(Kind::Pool, None);
        self.add(Kind::Start, Some(pool))
    }
}

impl Model {
    /// A sound model. With everything, one in five has two pools that send each other messages.
    pub fn random(random: &mut ChaCha8Rng, palette: Palette) -> Self {
        let mut drawing = Drawing { model: Self::default(), random, palette };
        let mut lasts = vec![drawing.pool()];
        if palette == Palette::Everything && drawing.random.gen_bool(0.2) {
            lasts.push(drawing.pool());
            for _ in 0..2 {
                lasts.shuffle(drawing.random);
                let (sender, busy) =
                    (drawing.then(lasts[0], Kind::Task), drawing.block(lasts[1], 1));
                lasts = vec![sender, drawing.then(busy, Kind::Message)];
                drawing.model.message_flows.push((lasts[0], lasts[1]));
            }
        } else {
            lasts[0] = drawing.block(lasts[0], 3);
        }
        lasts.into_iter().for_each(|last| _ = drawing.then(last, Kind::End));
        drawing.model
    }

    /// Makes one of a modeller's mistakes: the wrong kind of gateway, or a flow to the wrong place.
    pub fn spoil(&mut self, random: &mut ChaCha8Rng) {
        let node = random.gen_range(2..self.nodes.len());
        match self.nodes[node].kind {
            Kind::Exclusive => self.nodes[node].kind = Kind::Parallel,
            Kind::Parallel => self.nodes[node].kind = Kind::Exclusive,
            _ => self.flows.choose_mut(random).unwrap().1 = node,
        }
    }

    pub fn outgoing(&self, node: usize) -> Vec<usize> {
        (0..self.flows.len()).filter(|flow| self.flows[*flow].0 == node).collect()
    }

    pub fn incoming(&self, node: usize) -> Vec<usize> {
        (0..self.flows.len()).filter(|flow| self.flows[*flow].1 == node).collect()
    }

    pub fn children(&self, parent: Option<usize>) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(move |node| self.nodes[*node].parent == parent)
    }

    /// Node 3 has the label `n3`, and flow 3 has `f3`.
    pub fn xml(&self) -> String {
        let pools =
            self.children(None).map(|it| format!("<participant name='p{it}' processRef='n{it}'/>"));
        let messages = self.message_flows.iter();
        let messages = messages
            .map(|(from, to)| format!("<messageFlow sourceRef='n{from}' targetRef='n{to}'/>"));
        let frame: String = pools.chain(messages).collect();
        format!(
            "<definitions><collaboration>{frame}</collaboration>\n{}</definitions>",
            self.inside(None)
        )
    }

    fn inside(&self, parent: Option<usize>) -> String {
        let mut out = String::new();
        for id in self.children(parent) {
            let Node { kind, on, .. } = self.nodes[id];
            let event = if on.is_some() { "boundaryEvent" } else { "intermediateCatchEvent" };
            let (tag, inside) = match kind {
                Kind::Pool => ("process", self.inside(Some(id))),
                Kind::Subprocess => ("subProcess", self.inside(Some(id))),
                Kind::Start => ("startEvent", String::new()),
                Kind::End => ("endEvent", String::new()),
                Kind::Task => ("task", String::new()),
                Kind::Exclusive | Kind::Decision(_) => ("exclusiveGateway", String::new()),
                Kind::Parallel => ("parallelGateway", String::new()),
                Kind::EventBased => ("eventBasedGateway", String::new()),
                Kind::Message => (event, "<messageEventDefinition/>".to_owned()),
                Kind::Timer { ms, ticks } => {
                    let time = format!("PT{}.{:03}S", ms / 1000, ms % 1000);
                    let time = match ticks {
                        1 => format!("<timeDuration>{time}</timeDuration>"),
                        _ => format!("<timeCycle>R{ticks}/{time}</timeCycle>"),
                    };
                    (event, format!("<timerEventDefinition>{time}</timerEventDefinition>"))
                }
                Kind::Condition(bound) => {
                    let condition = format!("<condition>${{x > {bound}}}</condition>");
                    (
                        event,
                        format!(
                            "<conditionalEventDefinition>{condition}</conditionalEventDefinition>"
                        ),
                    )
                }
            };
            let on = on.map(|(host, cancels)| {
                format!(" attachedToRef='n{host}' cancelActivity='{cancels}'")
            });
            out += &format!(
                "<{tag} id='n{id}' name='n{id}'{}>{inside}</{tag}>\n",
                on.unwrap_or_default()
            );
            for (position, flow) in self.outgoing(id).into_iter().enumerate() {
                let condition = match (kind, position) {
                    (Kind::Decision(bound), 0) => {
                        format!("<conditionExpression>${{x > {bound}}}</conditionExpression>")
                    }
                    _ => String::new(),
                };
                let ends = format!("sourceRef='n{id}' targetRef='n{}'", self.flows[flow].1);
                out += &format!(
                    "<sequenceFlow id='f{flow}' name='f{flow}' {ends}>{condition}</sequenceFlow>\n"
                );
            }
        }
        out
    }
}

//! A model may hold several races: event-based gateways, and activities that a boundary event can
//! interrupt. This lists them, picks the one that the user means, and collects its arms.

use super::{
    arm::Arms,
    xml::{self, Model},
};
use crate::{InputError, Result, error::quote, unknown};
use deferred_choice_interfaces::choice::MAX_EVENTS;
use roxmltree::Node;
use std::collections::HashSet;

/// An error lists at most this many races.
const MAX_LISTED: usize = 100;

/// Which race to import.
#[derive(Clone, Copy, Debug)]
pub enum Pick<'a> {
    /// The one gateway or, in a model without any, the one activity.
    Only,
    Gateway(&'a str),
    Activity(&'a str),
}

#[derive(Clone, Copy)]
pub enum Race<'a> {
    Gateway(Node<'a, 'a>),
    Activity(Node<'a, 'a>),
}

/// Why a boundary event cannot end its activity, if it cannot.
fn why_it_cannot_interrupt<'a>(model: &Model<'a>, event: Node<'a, 'a>) -> Option<&'static str> {
    let has = |kind| model.definitions(event).iter().any(|it| xml::kind(*it) == Some(kind));
    match () {
        () if has("compensateEventDefinition") => Some("a compensation comes after its activity"),
        () if !model.interrupts(event) => Some("it does not interrupt its activity"),
        () => None,
    }
}

impl<'a> Race<'a> {
    pub fn all(model: &Model<'a>) -> Vec<Self> {
        let events = model
            .elements("boundaryEvent")
            .filter(|it| why_it_cannot_interrupt(model, *it).is_none());
        let mut seen = HashSet::new();
        let ids = events
            .filter_map(|it| xml::reference(it, "attachedToRef"))
            .filter(|id| seen.insert(*id));
        let activities = ids.filter_map(|id| model.by_id(id)).map(Self::Activity);
        model.elements("eventBasedGateway").map(Self::Gateway).chain(activities).collect()
    }

    pub fn pick(model: &Model<'a>, pick: Pick) -> Result<Self> {
        let all = Self::all(model);
        let (gateways, activities) =
            all.split_at(all.partition_point(|it| matches!(it, Self::Gateway(_))));
        let by_id = |races: &[Self], kind, id| {
            let found = races.iter().find(|race| race.id() == id).copied();
            found.ok_or_else(|| unknown(kind, id, races.iter().map(|race| race.id())))
        };
        let picked = match (pick, gateways, activities) {
            (Pick::Only, [only], _) | (Pick::Only, [], [only]) => Ok(*only),
            (_, [], []) => {
                Err("the model has no event-based gateway, and no activity with an interrupting boundary event".into())
            }
            (Pick::Gateway(_), [], _) => Err(format!("the model has no event-based gateway; {}", choices(&all))),
            (Pick::Activity(_), _, []) => Err(format!("the model has no activity with an interrupting boundary event; {}", choices(&all))),
            (Pick::Gateway(id), ..) => by_id(gateways, "event-based gateway", id),
            (Pick::Activity(id), ..) => by_id(activities, "activity with an interrupting boundary event", id),
            (Pick::Only, _, []) => Err(format!("the model has {} event-based gateways; {}", all.len(), choices(&all))),
            (Pick::Only, ..) => Err(format!("the model has {} races; {}", all.len(), choices(&all))),
        };
        picked.map_err(|cause| InputError::new(model.path, None, cause))
    }

    fn node(self) -> Node<'a, 'a> {
        let (Self::Gateway(node) | Self::Activity(node)) = self;
        node
    }

    fn id(self) -> &'a str {
        xml::id(self.node())
    }

    fn kind(self) -> &'static str {
        if let Self::Gateway(_) = self { "gateway" } else { "activity" }
    }

    /// Its id and label.
    fn title(self) -> String {
        let label = xml::label(self.node()).map(|label| format!(" {}", quote(&label)));
        format!("{}{}", self.id().escape_debug(), label.unwrap_or_default())
    }

    /// With the flag that picks it.
    pub fn entry(self) -> String {
        format!("--{} {}", self.kind(), self.title())
    }

    pub fn read<'m>(self, model: &'m Model<'a>) -> Result<Arms<'m, 'a>> {
        let (mut arms, id) = (Arms::new(model), self.id());
        let refuse = |cause: String| {
            model.error(self.node(), format!("{} {} {cause}", self.kind(), quote(id)))
        };
        let parts = |name, attribute| {
            let parts: Vec<_> = model
                .elements(name)
                .filter(|it| xml::reference(*it, attribute) == Some(id))
                .collect();
            let cause = format!("has {} arms, and a choice has 1 to {MAX_EVENTS}", parts.len());
            Some(parts)
                .filter(|it| (1..=MAX_EVENTS).contains(&it.len()))
                .ok_or_else(|| refuse(cause))
        };
        match self {
            Self::Gateway(node) if node.attribute("eventGatewayType") == Some("Parallel") => {
                return Err(refuse(
                    "is parallel: it waits for all its events, so it is no race".into(),
                ));
            }
            Self::Gateway(_) => parts("sequenceFlow", "sourceRef")?
                .into_iter()
                .try_for_each(|it| arms.add_flow(it))?,
            Self::Activity(node) => {
                arms.add_completion(node);
                for event in parts("boundaryEvent", "attachedToRef")? {
                    match why_it_cannot_interrupt(model, event) {
                        Some(reason) => arms.warn(event, &format!("{reason}, so it is left out")),
                        None => arms.add_event(event)?,
                    }
                }
            }
        }
        match arms.arms.len() {
            count if count > MAX_EVENTS => {
                Err(refuse(format!("makes {count} events, and a choice has at most {MAX_EVENTS}")))
            }
            _ => Ok(arms),
        }
    }
}

/// How to pick one of `races`.
fn choices(races: &[Race]) -> String {
    let only_gateways = races.iter().all(|it| matches!(it, Race::Gateway(_)));
    let (flag, line): (_, fn(Race) -> String) =
        if only_gateways { (" with --gateway", |it| it.title()) } else { ("", |it| it.entry()) };
    let lines: String =
        races.iter().take(MAX_LISTED).map(|race| format!("\n  {}", line(*race))).collect();
    format!(
        "pick one{flag}:{lines}{}",
        if races.len() > MAX_LISTED { "\n  … (--list has all)" } else { "" }
    )
}

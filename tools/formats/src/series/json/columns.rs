//! A row in JSON has members where a table has columns. A [`RowLayout`] gives a column to the time,
//! to the value and to the row's other members, and knows the path by which a user can name each.

use super::{
    document::{Document, Match, Step, any_index, is_string, path_of, scalar},
    selector::Selector,
};
use crate::series::sheet::Field;

/// How many of a row's other members are looked at.
const MAX_NEIGHBOURS: usize = 16;

/// The matches of one row.
pub struct Matched<'s, 'a> {
    pub time: Vec<Option<Match<'s, 'a>>>,
    pub value: Option<Match<'s, 'a>>,
}

/// The name that a match has in its row. A list's items have that of their list.
fn name_of<'s>(it: &Match<'s, '_>) -> &'s str {
    match it.location[..] {
        [.., Step::Name(name)] | [.., Step::Name(name), Step::Index(_)] => name,
        _ => "",
    }
}

/// A [`Step`] that owns its name.
pub enum Member {
    Name(String),
    Index(usize),
}

impl Member {
    pub fn step(&self) -> Step<'_> {
        match self {
            Self::Name(name) => Step::Name(name),
            Self::Index(index) => Step::Index(*index),
        }
    }
}

/// Which column of the sheet each part of a row goes to.
#[derive(Default)]
pub struct RowLayout {
    pub names: Vec<String>,
    pub fields: Vec<Field>,
    pub time: Vec<usize>,
    pub value: usize,
    pub neighbours: Vec<(usize, Member)>,
}

impl RowLayout {
    pub fn of(
        time: &[Selector],
        selector: &Selector,
        document: &Document,
        rows: &[Matched],
    ) -> Self {
        let mut layout = Self::default();
        let first = rows.iter().find(|row| row.value.is_some()).or(rows.first());
        let add = |layout: &mut Self, selector: &Selector, found: Option<&Match>| {
            let path = match found {
                Some(found) if !selector.text.starts_with('$') => path_of(&found.location),
                Some(_) | None => selector.text.clone(),
            };
            let name = found.filter(|_| !selector.selects_names()).map_or("", name_of);
            layout.add(name, Field { path, in_filter: String::new(), is_string: false })
        };
        for (index, selector) in time.iter().enumerate() {
            let position =
                add(&mut layout, selector, first.and_then(|row| row.time[index].as_ref()));
            layout.time.push(position);
        }
        let value = first.and_then(|row| row.value.as_ref());
        let mut value_position = None;
        if let Some((row, location)) = first.and_then(|row| Some((row, Self::row_of(row)?)))
            && let (Some(raw), Some(time)) = (document.at(location), &row.time[0])
        {
            let own = time.location.last().map(|it| it.in_path()).unwrap_or_default();
            let row_path = layout.fields[0].path.strip_suffix(&own).map(str::to_owned);
            let row_path = row_path.unwrap_or_else(|| any_index(location));
            let is_at = |it: &Match, step| it.location.split_last() == Some((&step, location));
            // In their own order, since a candle's prices are known by their places.
            for (step, raw) in document.parts(raw).iter() {
                if value.is_some_and(|it| is_at(it, step)) {
                    value_position = Some(add(&mut layout, selector, value));
                } else if layout.neighbours.len() < MAX_NEIGHBOURS
                    && scalar(raw).is_some()
                    && !row.time.iter().flatten().any(|it| is_at(it, step))
                {
                    layout.add_neighbour(&row_path, step, is_string(raw));
                }
            }
        }
        layout.value = value_position.unwrap_or_else(|| add(&mut layout, selector, value));
        layout
    }

    fn add(&mut self, name: &str, field: Field) -> usize {
        self.names.push(name.to_owned());
        self.fields.push(field);
        self.fields.len() - 1
    }

    fn add_neighbour(&mut self, row_path: &str, step: Step, is_string: bool) {
        let (name, member) = match step {
            Step::Name(name) => (name, Member::Name(name.to_owned())),
            Step::Index(index) => ("", Member::Index(index)),
        };
        let (path, in_filter) =
            (format!("{row_path}{}", step.in_path()), format!("@{}", step.in_path()));
        let position = self.add(name, Field { path, in_filter, is_string });
        self.neighbours.push((position, member));
    }

    /// Where the list or object is that holds a row's time, if it holds the value too.
    pub fn row_of<'a>(row: &'a Matched) -> Option<&'a [Step<'a>]> {
        let (time, value) = (row.time.first()?.as_ref()?, row.value.as_ref()?);
        let (own, parent) = time.location.split_last()?;
        let is_beside =
            value.location.starts_with(parent) && value.location.get(parent.len()) != Some(own);
        is_beside.then_some(parent)
    }
}

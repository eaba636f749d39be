//! The guards of a series look at a table. This makes one of JSON: a row for each time, with the
//! value and with the row's other members, by which mixed series and a separate clock are noticed.

use super::{
    columns::{Matched, RowLayout},
    context::{self, Context},
    document::{Document, Match, Step, is_null, is_string, path_of, scalar},
    pairing,
    selector::{Miss, Selector},
};
use crate::{
    error::quote,
    series::{
        cells::{Record, clean},
        header::Head,
        numbers,
        options::Options,
        row::Problem,
        sheet::{Naming, Sheet},
    },
};

/// Why a document gives no sheet.
pub enum Failure {
    /// A path names something that is not there.
    Nothing(String),
    /// The one value is null.
    Null(String),
    Unreadable(Problem),
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self::Unreadable((cause, 1))
    }
}

/// What to take from a document.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    pub value: Selector,
    /// Their matches are joined. There is none if the value has no time.
    pub time: Vec<Selector>,
    pub options: Options,
}

/// What a missed selector's error says after "has".
fn nothing_at(selector: &Selector, hint: &str) -> String {
    let hint = if hint.is_empty() { String::new() } else { format!(": {hint}") };
    format!("nothing at {}{hint}", selector.text)
}

impl Query {
    pub fn sheet(
        &self,
        document: &Document,
        warnings: &mut Vec<Problem>,
    ) -> Result<Sheet, Failure> {
        document.check_size()?;
        let rows = self.matched(document, warnings)?;
        if let ([Matched { value: Some(only), .. }], None) = (&rows[..], &self.options.default)
            && is_null(only.raw)
        {
            let fix = "if that stands for a value, set `default`";
            return Err(Failure::Null(format!("`null` at {}; {fix}", self.value.text)));
        }
        let newest =
            rows.iter().rev().find_map(|row| row.value.as_ref().filter(|it| !is_null(it.raw)));
        if self.options.words.is_empty() {
            let scale = self.options.scale.as_ref();
            warnings.extend(newest.and_then(|it| context::other_scale(document, it, scale)));
        }
        let context = Context::of(document);
        let layout = RowLayout::of(&self.time, &self.value, document, &rows);
        let mut records = Vec::new();
        for row in &rows {
            records.extend(self.record(document, row, &layout, &context)?);
        }
        // No title may pass for a row of units under the header.
        let last_title = context.zones.iter().map(|title| title.line).max();
        let header = Some(Record::new(&layout.names, last_title.unwrap_or(1)));
        let head = Head { delimiter: b',', titles: context.zones, header, body_line: 1 };
        let mut sheet = Sheet::new(head, layout.time, layout.value, &self.options);
        sheet.skipped.no_reading = rows.len() - records.len();
        (sheet.records, sheet.naming) = (records, Naming::Json(layout.fields));
        Ok(sheet)
    }

    fn matched<'s, 'a>(
        &'s self,
        document: &'s Document<'a>,
        warnings: &mut Vec<Problem>,
    ) -> Result<Vec<Matched<'s, 'a>>, Failure> {
        let values = self.value.select(document)?;
        let times = self.time.first().map(|it| it.select(document)).transpose()?;
        if values.is_empty()
            && let Miss::Mistaken(hint) = self.value.miss(document)
        {
            let nothing = nothing_at(&self.value, &hint);
            if self.options.default.is_none() || times.as_ref().is_some_and(Vec::is_empty) {
                return Err(Failure::Nothing(nothing));
            }
            warnings.push((format!("`default` is the value, as there is {nothing}"), 1));
        }
        let (Some(times), [first, more @ ..]) = (times, &self.time[..]) else {
            return match &values[..] {
                [] | [_] => {
                    Ok(vec![Matched { time: Vec::new(), value: values.into_iter().next() }])
                }
                several => {
                    let fix = "add `time_path` for their times, or pick one, as with `[-1]`";
                    Err(format!("{} matches {} values; {fix}", self.value.text, several.len())
                        .into())
                }
            };
        };
        if times.is_empty() && values.iter().all(|it| is_null(it.raw)) {
            return Ok(Vec::new());
        } else if times.is_empty() {
            let hint = match first.miss(document) {
                Miss::Mistaken(hint) => hint,
                Miss::NoRows => String::new(),
            };
            return Err(
                format!("the value has no time, as there is {}", nothing_at(first, &hint)).into()
            );
        }
        let align = |selector: &Selector, matches| {
            let list = first.text.find('*').map(|end| &first.text[..=end]);
            let are_lists = list.is_some_and(|list| selector.text.starts_with(list));
            pairing::align(&times, matches, are_lists)
        };
        let values = align(&self.value, values)?;
        let mut parts = Vec::new();
        for selector in more {
            parts.push(align(selector, selector.select(document)?)?.into_iter());
        }
        let rows = times.into_iter().zip(values).map(|(time, value)| {
            let more = parts.iter_mut().map(|part| part.next().flatten());
            Matched { time: [Some(time)].into_iter().chain(more).collect(), value }
        });
        Ok(rows.collect())
    }

    /// A row's cells, unless it has no reading.
    fn record<'a>(
        &self,
        document: &Document<'a>,
        row: &Matched<'_, 'a>,
        layout: &RowLayout,
        context: &Context,
    ) -> Result<Option<Record>, Failure> {
        let options = &self.options;
        let place = row.value.iter().chain(row.time.iter().flatten()).next();
        let line = place.map_or(1, |it| document.line(it.raw));
        let refuse = |it: &Match, cause: &str| {
            Failure::Unreadable((format!("{} {cause}", quote(&path_of(&it.location))), line))
        };
        let text_of =
            |it: &Match<'_, 'a>, selector: &Selector| match (it.location.last(), scalar(it.raw)) {
                (Some(Step::Name(name)), _) if selector.selects_names() => Ok((*name).to_owned()),
                (_, Some(text)) => Ok(text),
                (_, None) => {
                    let first =
                        document.parts(it.raw).iter().next().map(|(step, _)| step.in_path());
                    let part = quote(&first.unwrap_or("[0]".to_owned()));
                    Err(refuse(
                        it,
                        &format!("has parts of its own; add one to the path, such as {part}"),
                    ))
                }
            };
        let value = row.value.as_ref().filter(|it| !is_null(it.raw));
        let mut cells = vec![String::new(); layout.names.len()];
        match value {
            None if options.default.is_none() => return Ok(None),
            None => {}
            Some(value) => {
                let text = text_of(value, &self.value)?;
                let is_mark = context.is_mark(&text) && options.missing != Some(Vec::new());
                if is_mark || options.means_no_reading(clean(&text)) {
                    return Ok(None);
                }
                let is_typed = !is_string(value.raw) && options.words.is_empty();
                cells[layout.value] =
                    if is_typed { numbers::unambiguous(&text, options.decimal_mark) } else { text };
            }
        }
        for ((part, selector), position) in row.time.iter().zip(&self.time).zip(&layout.time) {
            cells[*position] =
                part.as_ref().map_or(Ok(String::new()), |it| text_of(it, selector))?;
            if cells[*position].trim().is_empty() {
                return value.map_or(Ok(None), |it| Err(refuse(it, "has no time")));
            }
        }
        if let Some(parts) =
            RowLayout::row_of(row).and_then(|it| document.at(it)).map(|it| document.parts(it))
        {
            for (position, member) in &layout.neighbours {
                cells[*position] = parts.get(member.step()).and_then(scalar).unwrap_or_default();
            }
        }
        Ok(Some(Record::new(cells, line)))
    }
}

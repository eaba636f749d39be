//! Under a header there are also units, serial numbers, comments, totals and broken rows. These
//! tests tell each of them from a row with a reading.

use super::{
    cells::{Record, Shape, has_digit, loosely, shape, words_of},
    sheet::Sheet,
};

/// Labels of a row that sums up the others.
const TOTALS: [&str; 4] = ["total", "totals", "sum", "average"];

/// Words in the label of a row under the header whose numbers describe the columns.
const FACTS: [&str; 14] = [
    "serial",
    "seriennummer",
    "sn",
    "id",
    "number",
    "no",
    "nr",
    "channel",
    "address",
    "code",
    "limit",
    "height",
    "depth",
    "interval",
];

pub fn starts_with_digit(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
}

pub fn is_note(record: &Record) -> bool {
    let first = record.cell(0);
    first.starts_with('#') && !first.starts_with("#N/A") && !first.starts_with("##")
        || !starts_with_digit(first) && TOTALS.contains(&loosely(first).as_str())
}

impl Sheet {
    pub fn is_dated(&self, record: &Record) -> bool {
        self.time.iter().any(|position| has_digit(record.cell(*position)))
    }

    pub fn gives_units(&self, record: &Record) -> bool {
        let (time, value) = (record.cell(self.time[0]), record.cell(self.value));
        let has_no_digit = !time.is_empty() && !has_digit(time);
        // "1" is the unit of a ratio.
        let is_reading = shape(value) == Shape::Number && !(value == "1" && has_no_digit);
        let is_damaged_time = time.chars().filter(char::is_ascii_digit).count() > 5;
        shape(time) == Shape::Text
            && !is_damaged_time
            && !is_reading
            && self.options.words.find(value).is_none()
            && !self.has_other_delimiter(record)
    }

    /// Whether the row has a label in place of a time, and numbers such as each probe's serial.
    pub fn gives_facts(&self, record: &Record) -> bool {
        let (label, head) = (record.cell(0), &self.head);
        let is_known = loosely(label) == "sn"
            || words_of(label).iter().any(|word| FACTS.contains(&word.as_str()));
        let is_in_the_margin = head.header.is_some() && head.name(0).is_empty();
        !self.is_dated(record)
            && label.starts_with(char::is_alphabetic)
            && (is_known || is_in_the_margin && !self.time.contains(&0))
    }

    /// Whether a first cell such as "#2" only labels a row of data.
    pub fn is_dated_beside_a_mark(&self, record: &Record) -> bool {
        record.cell(0).strip_prefix('#').is_some_and(starts_with_digit)
            && shape(record.cell(self.time[0])) == Shape::Date
    }

    fn has_other_delimiter(&self, record: &Record) -> bool {
        let is_other = |byte| byte != self.head.delimiter && b";\t|".contains(&byte);
        record.cells.len() == 1 && record.cell(0).bytes().any(is_other)
    }

    pub fn check_form(&self, record: &Record, width: usize) -> Result<(), String> {
        let head = &self.head;
        let swallows = |cell: &str| {
            cell.contains('\n') && cell.matches(char::from(head.delimiter)).count() >= width
        };
        let model = if head.header.is_some() { "header" } else { "first" };
        if record.cells.iter().any(swallows) {
            Err("a quote opens here and swallows the rows after it".to_owned())
        } else if record.iter().skip(width).any(|cell| !cell.is_empty()) {
            Err(format!(
                "the row has more cells than the {model}; is a decimal comma not in quotes?"
            ))
        } else if width > 1 && self.has_other_delimiter(record) {
            // Otherwise such a row would pass for one without a reading.
            Err(format!("the row has another delimiter than the {model}"))
        } else {
            Ok(())
        }
    }
}

//! A service's reply is read again and again, and nobody can mend it. So where a file is refused for
//! one bad row, a [`Reply`] keeps the good ones, and tells a missing reading from an unreadable one.

use crate::{
    number::Decimal,
    series::{
        markers::Verdict,
        mentions::Basis,
        numbers, reading,
        row::{Problem, Row},
        sheet::Sheet,
    },
};
use deferred_choice_interfaces::Timestamp;

/// What a reply says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    pub readings: Readings,
    /// The rows whose value cannot be taken, oldest first, each with the cause.
    pub unreadable: Vec<(Timestamp, String)>,
    /// What may have been misread, and the option that settles it.
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Readings {
    /// The source has no `time_path` or `time_pointer`.
    Undated(Decimal),
    /// At least one row. They are oldest first, one for each time, and may lie in the future.
    Dated(Vec<Row>),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReplyError {
    /// The service says that it has no reading.
    #[error("{0}")]
    NoReading(String),
    /// The reply lacks the shape that the paths describe, as an error page does. It says no more
    /// than a failed poll.
    #[error("{0}")]
    Unexpected(String),
    /// It has a reading that cannot be taken, and which may have been a change.
    #[error("{cause}")]
    Unreadable {
        /// The time of its newest row, if that could be read.
        at: Option<Timestamp>,
        cause: String,
    },
}

pub fn unreadable(at: Option<Timestamp>) -> impl Fn(Problem) -> ReplyError {
    move |(cause, _)| ReplyError::Unreadable { at, cause }
}

/// Reads the sheet of a reply. `place` is the path of its values.
pub fn read(
    mut sheet: Sheet,
    place: &str,
    last: Option<&Decimal>,
    mut warnings: Vec<Problem>,
) -> Result<Reply, ReplyError> {
    let no_reading = || ReplyError::NoReading(format!("the reply has no reading at {place}"));
    let (readings, unreadable) = if sheet.time.is_empty() {
        let mut verdicts = values(&sheet, last, &mut warnings).map_err(unreadable(None))?;
        match verdicts.pop() {
            Some(Verdict::Reading(value)) => (Readings::Undated(value), Vec::new()),
            Some(Verdict::Refused(problem)) => return Err(unreadable(None)(problem)),
            Some(Verdict::NoReading) | None => return Err(no_reading()),
        }
    } else {
        let (times, basis) = reading::times(&mut sheet, &mut warnings).map_err(unreadable(None))?;
        if basis == Basis::AssumedUtc && times.iter().any(|at| at % 86_400_000 != 0) {
            let cause =
                "the times state no zone, and are read in UTC; set `zone` to say which it is";
            warnings.push((cause.to_owned(), 1));
        }
        if sheet.records.is_empty() && sheet.skipped.before_1970 > 0 {
            let cause = "the reply's time is negative or before 1970".to_owned();
            return Err(ReplyError::Unreadable { at: None, cause });
        }
        let (rows, mut refused) = dated(&mut sheet, times, last, &mut warnings)?;
        if rows.is_empty() {
            let newest =
                refused.pop().map(|(at, cause)| ReplyError::Unreadable { at: Some(at), cause });
            return Err(newest.unwrap_or_else(no_reading));
        }
        (Readings::Dated(rows), refused)
    };
    Ok(Reply { readings, unreadable, warnings: warnings.into_iter().map(|it| it.0).collect() })
}

/// In a file, the other rows show what is a unit. Alone, `503 Service Unavailable` would pass too.
fn values(
    sheet: &Sheet,
    last: Option<&Decimal>,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Verdict>, Problem> {
    if let [only] = &sheet.records[..]
        && sheet.options.words.is_empty()
    {
        numbers::check_alone(&(only.cell(sheet.value), only.line))?;
    }
    Ok(reading::values(sheet, last, warnings)?.0)
}

type Refused = Vec<(Timestamp, String)>;

fn dated(
    sheet: &mut Sheet,
    all_times: Vec<Timestamp>,
    last: Option<&Decimal>,
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<Row>, Refused), ReplyError> {
    let as_a_whole = unreadable(all_times.iter().max().copied());
    // A cell that is no number would refuse its whole column, so it is set aside first.
    let (mut times, mut refused) = (Vec::new(), Vec::new());
    for (at, record) in all_times.into_iter().zip(std::mem::take(&mut sheet.records)) {
        let cell = (record.cell(sheet.value), record.line);
        match numbers::check(&cell) {
            Err((cause, _)) if !cell.0.is_empty() && sheet.options.words.is_empty() => {
                refused.push((at, cause))
            }
            Ok(()) | Err(_) => {
                times.push(at);
                sheet.records.push(record);
            }
        }
    }
    let verdicts = values(sheet, last, warnings).map_err(&as_a_whole)?;
    let refusals =
        times.iter().zip(&verdicts).filter_map(|(at, it)| Some((*at, it.refusal()?.0.clone())));
    refused.extend(refusals);
    refused.sort();
    Ok((reading::rows(sheet, times, verdicts, warnings).map_err(as_a_whole)?, refused))
}

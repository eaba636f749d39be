//! Names from a file or a chain could hold characters that a terminal obeys. The commands print
//! text, tables and JSON through these functions, which remove or escape them. Progress and
//! warnings go to standard error.

use anyhow::{Context, Result};
use comfy_table::{CellAlignment, Table, presets};
pub use deferred_choice_formats::text::plain;
use deferred_choice_formats::text::plain_lines;
pub use deferred_choice_view::report::digits;
use indicatif::ProgressBar;
use serde::Serialize;
use std::{
    fmt::Display,
    io::{Write, stdout},
    path::Path,
};

/// Prints text of any number of lines. Nothing in it can command the terminal.
pub fn line(text: impl Display) -> Result<()> {
    verbatim(plain_lines(&text.to_string()))
}

/// Prints each note on a line, with an empty line before the first.
pub fn notes(notes: impl IntoIterator<Item = String>) -> Result<()> {
    notes.into_iter().enumerate().try_for_each(|(index, note)| {
        line(format_args!("{}{}", if index == 0 { "\n" } else { "" }, plain(&note)))
    })
}

/// For text that is ours alone, or that is escaped already.
pub fn verbatim(text: impl Display) -> Result<()> {
    Ok(writeln!(stdout(), "{text}")?)
}

/// Says on standard error, in one line, how the work is going.
pub fn progress(text: impl Display) {
    eprintln!("{}", plain(&text.to_string()));
}

pub fn warn(text: impl Display) {
    progress(format_args!("warning: {text}"));
}

pub fn json(value: &impl Serialize) -> Result<()> {
    verbatim(escaped(&serde_json::to_string_pretty(value)?))
}

/// The same on one line.
pub fn json_line(value: &impl Serialize) -> Result<()> {
    verbatim(escaped(&serde_json::to_string(value)?))
}

/// JSON must escape only the first 32 control characters, and a terminal obeys others too.
fn escaped(json: &str) -> String {
    let escape = |c: char| match c.to_string() {
        text if c == '\n' || plain(&text) == text => text,
        _ => format!("\\u{:04x}", u32::from(c)),
    };
    json.chars().map(escape).collect()
}

/// Prints `value` for `--json`, and else `text`.
pub fn either(as_json: bool, value: &impl Serialize, text: impl Display) -> Result<()> {
    if as_json { json(value) } else { line(text) }
}

pub fn csv(rows: &[impl Serialize]) -> Result<()> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter().try_for_each(|row| writer.serialize(row))?;
    Ok(stdout().write_all(&writer.into_inner()?)?)
}

/// Prints a table whose columns hold numbers from `first_number` on.
pub fn table<const N: usize>(
    headings: [&str; N],
    first_number: usize,
    rows: impl IntoIterator<Item = [String; N]>,
) -> Result<()> {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(headings);
    table.add_rows(rows.into_iter().map(|row| row.map(|cell| plain(&cell))));
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        column.set_cell_alignment(if index < first_number {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    line(table.trim_fmt())
}

pub fn write_file(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

/// Runs `work`, which reports each finished part with the number of parts.
pub fn with_progress<T>(work: impl FnOnce(&(dyn Fn(usize) + Sync)) -> T) -> T {
    let bar = ProgressBar::no_length();
    let result = work(&|parts| {
        bar.set_length(parts as u64);
        bar.inc(1);
    });
    bar.finish_and_clear();
    result
}

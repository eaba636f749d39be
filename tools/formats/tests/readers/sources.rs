//! What the tests of tables, workbooks and JSON share: a file on disk, read through its TOML table.

use deferred_choice_formats::{
    series::{FileSource, Row, Series},
    time::format_time,
    toml::Document,
    words::Words,
};
use std::{fs, path::Path};

/// What most files of these tests hold.
pub const RIGHT: &str = "2024-03-04=4 2024-03-05T10:30:00Z=11";

pub fn input(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/inputs").join(name)).unwrap()
}

/// The source of a table such as `csv = { … }`.
pub fn source(table: &str) -> Result<FileSource, String> {
    let document = Document::parse("s.toml".as_ref(), table).unwrap();
    let item = document.root(&FileSource::KEYS).unwrap().exactly_one(&FileSource::KEYS).unwrap();
    FileSource::from_toml(&item, &Words::default()).map_err(|error| error.cause)
}

/// Reads `content` as a file. An error starts with its line, or with 0 if it has none.
pub fn read(source: &FileSource, content: impl AsRef<[u8]>) -> Result<Series, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, content).unwrap();
    let series = source.clone().with_file(file.path().into()).read_series();
    series.map_err(|error| format!("{}: {}", error.line.unwrap_or(0), error.cause))
}

/// The columns `time` and `temp`, unless `keys` names others.
pub fn csv(keys: &str) -> FileSource {
    let usual = source("csv = { file = 'f', time = 'time', value = 'temp' }").unwrap();
    usual.with_options(keys).unwrap()
}

/// As in [`RIGHT`].
pub fn shown(rows: &[Row]) -> String {
    let each = rows.iter().map(|row| format!("{}={}", format_time(row.at), row.value));
    each.collect::<Vec<_>>().join(" ")
}

/// The rows of a file that must give no warning.
pub fn rows(source: &FileSource, content: impl AsRef<[u8]>) -> Result<String, String> {
    let series = read(source, content)?;
    match series.warnings.first() {
        Some(warning) => Err(format!("warning: {}", warning.cause)),
        None => Ok(shown(&series.rows)),
    }
}

/// The first option that a message suggests, as a user would type it.
pub fn suggestion(message: &str) -> String {
    let pieces: Vec<_> = message.split('`').collect();
    let typed = pieces.iter().zip(&pieces[1..]).skip(1).step_by(2).find_map(|(code, after)| {
        match after.strip_prefix(" to ").and_then(|it| it.split('"').nth(1)) {
            Some(value) => Some(format!("{code} = \"{value}\"")),
            None => code.contains(" = ").then(|| code.to_string()),
        }
    });
    typed.unwrap_or_else(|| panic!("no option in: {message}"))
}

//! `check` shows what each source reads, and leaves every file as it was.

use crate::rig::{Provider, Server, now_s};
use deferred_choice_formats::time::format_time;
use std::{collections::BTreeMap, fs, path::PathBuf};

fn files(provider: &Provider) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(&provider.folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[track_caller]
fn check_changes_nothing(provider: &Provider) -> String {
    let (before, output) = (files(provider), provider.output(&["check"]));
    assert!(files(provider) == before, "{:?} became {:?}", before.keys(), files(provider).keys());
    output
}

#[test]
fn check_makes_migrates_and_changes_no_database() {
    let (server, mut provider) = (Server::start("4"), Provider::new("//Bob"));
    provider.configure(&server.as_source(), &[]);
    assert!(check_changes_nothing(&provider).contains("ok   database: does not exist yet"));

    let database = provider.folder.path().join("p.db");
    let dump = include_str!("../schema-1.sql");
    rusqlite::Connection::open(&database).unwrap().execute_batch(dump).unwrap();
    assert!(check_changes_nothing(&provider).contains("ok   database: opens"));

    provider.start(&server.as_source(), &[]);
    assert!(provider.output(&["check"]).contains("in use by a running provider"));
    // What it stored is still in the write-ahead log.
    provider.kill();
    provider.configure("push = true", &[]);
    let output = check_changes_nothing(&provider);
    assert!(output.contains("source x: takes pushed values; the last is 4 at "), "{output}");

    provider.output(&["accept-gaps", "--source", "x"]);
    assert!(check_changes_nothing(&provider).contains("the last is 4 at "));
    let config = fs::read_to_string(provider.folder.path().join("c.toml")).unwrap();
    provider.write("c.toml", &config.replace("decimals = 1", "decimals = 2"));
    assert!(
        check_changes_nothing(&provider)
            .contains("FAIL database: p.db: source `x` is stored with 1")
    );
    provider.write("c.toml", &config.replace("p.db", "nowhere/p.db"));
    assert!(check_changes_nothing(&provider).contains("its folder does not exist"));
}

#[test]
fn check_shows_a_value_with_its_time_and_age_and_fails_on_one_from_the_future() {
    let (server, provider) = (Server::start(""), Provider::new("//Bob"));
    let check_both = |at_s: u64, shift: &str| {
        let (at, earlier) = (format_time(at_s * 1000), format_time((at_s - 7200) * 1000));
        server.set("", &format!(r#"[["{earlier}", 1], ["{at}", 9.5]]"#));
        provider.write("x.csv", &format!("t,v\n{earlier},1\n{at},9.5\n"));
        let http = server.with_keys(&format!("path = '$[*][1]', time_path = '$[*][0]'{shift}"));
        let csv = format!("csv = {{ file = 'x.csv', time = 't', value = 'v'{shift} }}");
        provider.configure(&format!("{http}\n[sources.y]\ndecimals = 1\n{csv}"), &[]);
        ["x", "y"].map(|source| provider.check(source))
    };
    let past = now_s() - 3 * 3600 - 300;
    for lines in check_both(past, "") {
        let shown = format!("9.5 at {}, 3h 5m", format_time(past * 1000));
        assert!(lines.starts_with("ok ") && lines.contains(&shown), "{lines}");
    }
    for shift in ["", ", shift = '2h'"] {
        for lines in check_both(now_s() + 3600, shift) {
            assert!(lines.starts_with("FAIL") && lines.contains("from the future: 9.5"), "{lines}");
        }
    }
    for lines in check_both(now_s() - 3600, ", shift = '2h'") {
        assert!(lines.starts_with("ok ") && lines.contains(" 1 at "), "{lines}");
        assert!(lines.contains("warning: the period of its newest row ends"), "{lines}");
    }
}

#[test]
fn check_works_a_formula_out_from_what_it_has_read() {
    let (ether, bitcoin, provider) =
        (Server::start("3"), Server::start("60"), Provider::new("//Bob"));
    let sources = format!(
        "{}\n[sources.y]\ndecimals = 0\n{}\n[sources.ratio]\ndecimals = 3\nformula = 'x / y'\n\
         [sources.mean]\ndecimals = 1\nformula = 'mean(x, 30m)'\nevery = '1m'",
        ether.as_source(),
        bitcoin.as_source(),
    );
    provider.configure(&sources, &[]);
    assert!(provider.check("x").contains("reads 3 at "));
    assert!(provider.check("ratio").starts_with("ok   source ratio: reads 0.05 at "));
    assert!(provider.check("mean").contains("warning: it has no value yet"));
    bitcoin.set("", "0");
    let lines = provider.check("ratio");
    assert!(lines.starts_with("FAIL") && lines.contains("by zero"), "{lines}");
}

#[test]
fn a_formula_over_a_file_is_as_old_as_the_files_last_row() {
    let (at, provider) = (format_time((now_s() - 300) * 1000), Provider::new("//Bob"));
    provider.write("x.csv", &format!("t,v\n{at},4\n"));
    let csv = "csv = { file = 'x.csv', time = 't', value = 'v' }";
    provider.configure(&format!("{csv}\n[sources.f]\ndecimals = 0\nformula = 'x * 2'"), &[]);
    let lines = provider.check("f");
    assert!(lines.contains(&format!("reads 8 at {at}, 5m")), "{lines}");
}

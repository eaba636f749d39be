//! Each statement in the pages that people rely on names a test, and that test exists.

use std::{collections::BTreeSet, fs};
use walkdir::WalkDir;

fn test_names() -> BTreeSet<String> {
    let entries = WalkDir::new(xtask::root()).into_iter();
    let files =
        entries.filter_entry(|it| !["target", ".git"].map(Some).contains(&it.file_name().to_str()));
    let sources = files.flatten().filter(|it| it.path().extension().is_some_and(|it| it == "rs"));
    let mut names = BTreeSet::new();
    for source in sources {
        for test in fs::read_to_string(source.path()).unwrap().split("#[test]\n").skip(1) {
            let name = test.split_once("fn ").and_then(|(_, rest)| rest.split_once('('));
            names.extend(name.map(|(name, _)| name.to_owned()));
        }
    }
    names
}

#[test]
fn every_statement_on_trust_and_semantics_has_a_test_behind_it() {
    let tests = test_names();
    for page in ["docs/trust.md", "docs/semantics.md"] {
        let text = fs::read_to_string(xtask::root().join(page)).unwrap();
        let lines: Vec<_> = text.lines().chain([""]).collect();
        for pair in lines.windows(2) {
            let (line, heads_a_table) = (pair[0], pair[1].starts_with("|---"));
            let is_frame = ["#", "|---", "<!--"].iter().any(|start| line.starts_with(start));
            if line.is_empty() || line.ends_with(':') || is_frame || heads_a_table {
                continue;
            }
            let cited = line.split_once("<!-- ").and_then(|(_, rest)| rest.split_once(" -->"));
            let (cited, _) = cited.unwrap_or_else(|| panic!("{page} names no test for: {line}"));
            for name in cited.split(' ') {
                assert!(tests.contains(name), "{page} names `{name}`, which is no test");
            }
        }
    }
}

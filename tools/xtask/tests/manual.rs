//! The manual's links lead somewhere, and each statement in the pages that people rely on names a
//! test that exists.

use std::{collections::BTreeSet, fs};
use walkdir::WalkDir;

fn test_names() -> BTreeSet<String> {
    let entries = WalkDir::new(xtask::root()).into_iter();
    let files = entries.filter_entry(|it| {
        !["target", ".git", "node_modules"].map(Some).contains(&it.file_name().to_str())
    });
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

/// The anchors of a page's headings, as GitHub makes them.
fn anchors(page: &str) -> BTreeSet<String> {
    let headings = page.lines().filter_map(|line| line.strip_prefix('#'));
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
    };
    headings.map(anchor).collect()
}

#[test]
fn every_link_in_the_manual_leads_to_a_file_and_a_heading() {
    let docs = fs::read_dir(xtask::root().join("docs")).unwrap().map(|it| it.unwrap().path());
    let pages = docs.chain([xtask::root().join("README.md")]);
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages.filter(|it| it.extension().is_some_and(|it| it == "md")) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (path, anchor) = link.split_once('#').unwrap_or((link, ""));
            let file = if path.is_empty() { page.clone() } else { page.with_file_name(path) };
            let has_anchor = || anchors(&fs::read_to_string(&file).unwrap()).contains(anchor);
            if !(file.exists() && (anchor.is_empty() || has_anchor())) {
                broken.push(format!("{}: {link}", page.display()));
            }
            count += 1;
        }
    }
    assert!(count > 100 && broken.is_empty(), "of {count} links, these are broken: {broken:#?}");
}

//! Operating a choice costs little more than it did. CI holds the table to the real contracts.

use crate::Release;
use std::collections::BTreeMap;

/// The ref_time for each variant, number of consumers and number of updates.
fn operating(table: &str) -> BTreeMap<Vec<&str>, u64> {
    let rows = table.lines().filter_map(|line| line.strip_prefix("operating,"));
    let cells = rows.map(|row| row.split(',').collect::<Vec<_>>());
    cells.map(|cells| (cells[..3].to_vec(), cells[3].parse().unwrap())).collect()
}

#[test]
fn no_variants_operating_cost_has_risen_by_more_than_ten_percent() {
    let released = Release::Second.text("output/cost.csv");
    let today = std::fs::read_to_string("../../docs/figures/cost.csv").unwrap();
    let (released, today) = (operating(&released), operating(&today));
    assert_eq!(released.len(), 120);
    for (case, before) in released {
        assert!(100 * today[&case] <= 110 * before, "{case:?}: {before} became {}", today[&case]);
    }
}

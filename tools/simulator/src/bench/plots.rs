//! The cost table is too large to take in as numbers. This draws it as SVG: the paper's heat maps,
//! and the cost of a search against a history's length.

use super::cost::{CONSUMERS, Experiment, HISTORY_LENGTHS, Row, UPDATES};
use deferred_choice_interfaces::oracle::Variant;
use maud::{Markup, html};

fn svg(width: usize, height: usize, title: &str, content: Markup) -> String {
    let picture = html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox=(format!("0 0 {width} {height}"))
            width=(width) height=(height) font-family="sans-serif" font-size="12" text-anchor="middle" {
            title { (title) }
            rect width=(width) height=(height) fill="white" {}
            text x=(width / 2) y="22" font-size="15" { (title) }
            (content)
        }
    };
    picture.into_string() + "\n"
}

/// The paper's heat maps: one for each variant, all on one scale.
pub fn heat_maps(rows: &[Row]) -> String {
    const CELL: (usize, usize) = (38, 30);
    let operating: Vec<_> =
        rows.iter().filter(|row| row.experiment == Experiment::Operating).collect();
    let costs = || operating.iter().map(|row| row.ref_time as f64);
    let (least, most) = (costs().fold(f64::MAX, f64::min), costs().fold(0.0, f64::max));
    let cell = |row: &Row| {
        let x = CELL.0 * UPDATES.iter().position(|it| Some(*it) == row.updates)?;
        let y = CELL.1 * CONSUMERS.iter().rev().position(|it| Some(*it) == row.consumers)?;
        let share = (row.ref_time as f64 - least) / (most - least);
        let [red, green, blue] = [(239.0, 8.0), (246.0, 48.0), (252.0, 107.0)]
            .map(|(a, b): (f64, f64)| (a + (b - a) * share) as u8);
        Some(html! {
            rect x=(x) y=(y) width=(CELL.0 - 1) height=(CELL.1 - 1) fill=(format!("rgb({red},{green},{blue})")) {}
            text x=(x + CELL.0 / 2) y=(y + 19) fill=(if share > 0.5 { "white" } else { "black" }) {
                (format!("{:.1}", row.ref_time as f64 / 1e9))
            }
        })
    };
    let maps = html! {
        @for (index, variant) in Variant::all().enumerate() {
            g transform=(format!("translate({} {})", 60 + index / 2 * 190, 62 + index % 2 * 150)) {
                text x=(2 * CELL.0) y="-8" font-weight="bold" { (variant) }
                @for row in operating.iter().filter(|row| row.subject == variant.to_string()) {
                    (cell(row).unwrap_or_default())
                }
                @for (column, updates) in UPDATES.iter().enumerate() {
                    text x=(column * CELL.0 + CELL.0 / 2) y=(3 * CELL.1 + 14) { (updates) }
                }
                @for (line, consumers) in CONSUMERS.iter().rev().enumerate() {
                    text x="-12" y=(line * CELL.1 + 19) { (consumers) }
                }
            }
        }
        text x="510" y="345" { "updates" }
        text transform="translate(18 185) rotate(-90)" { "consumers" }
    };
    svg(1000, 356, "Operating cost for one consumer (ref_time, e9)", maps)
}

/// The cost of finding a crossing against the history's length, both on log scales.
pub fn history(rows: &[Row]) -> String {
    let x = |samples: u64| 70.0 + ((samples as f64).log10() - 2.0) * 130.0;
    let y = |ref_time: u64| 290.0 - ((ref_time as f64).log10() - 9.0) * 60.0;
    let searches: Vec<_> = rows.iter().filter(|row| row.experiment == Experiment::Search).collect();
    let mut subjects: Vec<_> = searches.iter().map(|row| &row.subject).collect();
    subjects.sort();
    subjects.dedup();
    let plot = html! {
        @for power in 0..=4 {
            @let level = y(10u64.pow(9 + power));
            line x1="70" x2="460" y1=(level) y2=(level) stroke="#ddd" {}
            text x="62" y=(level + 4.0) text-anchor="end" { (10u64.pow(power)) }
        }
        @for length in HISTORY_LENGTHS { text x=(x(length)) y="308" { (length) } }
        text x="265" y="328" { "samples" }
        @for (index, (subject, colour)) in subjects.iter().zip(["#e69f00", "#0072b2", "#56b4e9", "#d55e00"]).enumerate() {
            @let own = searches.iter().filter(|row| row.subject == **subject);
            @let points = own.filter_map(|row| Some(format!("{:.1},{:.1} ", x(row.updates?), y(row.ref_time))));
            polyline points=(points.collect::<String>()) fill="none" stroke=(colour) stroke-width="2.5" {}
            rect x="478" y=(66 + 22 * index) width="16" height="4" fill=(colour) {}
            text x="500" y=(72 + 22 * index) text-anchor="start" { (subject) }
        }
    };
    svg(750, 340, "Finding the first crossing (ref_time of all triggers, e9)", plot)
}

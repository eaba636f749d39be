//! Labels repeat, and an agreement's names may not. [`Names`] hands out names that differ, within the
//! contract's limit on their length.

use deferred_choice_interfaces::choice::MAX_NAME_BYTES;
use std::collections::BTreeSet;

#[derive(Clone, Default)]
pub struct Names(BTreeSet<String>);

/// `stem` and `ending`, and then with `-2`, `-3` and so on.
pub fn candidates(stem: &str, ending: &str) -> impl Iterator<Item = String> {
    (1..).map(move |number| {
        let ending = if number == 1 { ending.to_owned() } else { format!("{ending}-{number}") };
        let stem = &stem[..stem.floor_char_boundary(MAX_NAME_BYTES - ending.len())];
        format!("{}{ending}", stem.trim_end_matches('-'))
    })
}

impl Names {
    pub fn reserve(&mut self, name: &str) {
        self.0.insert(name.to_owned());
    }

    pub fn fresh(&mut self, stem: &str, ending: &str) -> String {
        candidates(stem, ending).find(|name| self.0.insert(name.clone())).unwrap_or_default()
    }

    /// A name for an expression, where it must start with a letter. With its dash, it cannot be that
    /// of a model's own variable.
    pub fn fresh_word(&mut self, stem: &str, ending: &str) -> String {
        let start = if stem.starts_with(char::is_alphabetic) { "" } else { "the-" };
        // Lower case can bring combining marks, which an expression does not take.
        let stem = stem.replace(|it: char| !it.is_alphanumeric() && it != '-', "");
        self.fresh(&format!("{start}{stem}"), &format!("-{ending}"))
    }
}

//! Some variables take words, such as `open` and `closed`, but the chain has only numbers.
//! [`Words`] numbers them from 0 in the order in which they are listed.

use crate::{error::quote, number::Decimal};

pub const MAX_WORDS: usize = 256;

/// Empty for a variable that takes numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Words(Vec<String>);

impl Words {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn all(&self) -> &[String] {
        &self.0
    }

    /// The number of `word`, which is the next one if it is new.
    pub(crate) fn add(&mut self, word: &str) -> Decimal {
        let known = self.0.iter().position(|known| known == word);
        let index = known.unwrap_or_else(|| {
            self.0.push(word.to_owned());
            self.0.len() - 1
        });
        (index as i128).into()
    }

    /// The number of a word. Its case does not matter, unless that tells two words apart.
    pub fn find(&self, word: &str) -> Option<Decimal> {
        let word = word.trim();
        let exact = self.0.iter().position(|known| known == word);
        let index = exact.or_else(|| {
            let word = word.to_lowercase();
            let mut alike = (0..self.0.len()).filter(|index| self.0[*index].to_lowercase() == word);
            alike.next().filter(|_| alike.next().is_none())
        });
        index.map(|index| (index as i128).into())
    }

    /// As [`find`](Self::find), or an error that lists the words.
    pub fn number(&self, word: &str) -> Result<Decimal, String> {
        self.find(word).ok_or_else(|| {
            let known: Vec<_> = self.0.iter().map(|it| quote(it)).collect();
            format!("unknown word {}; known: {}", quote(word), known.join(", "))
        })
    }

    /// Reads one of the words, or a number if there are none.
    pub fn read(&self, text: &str) -> Result<Decimal, String> {
        if self.is_empty() { Decimal::parse(text.trim()) } else { self.number(text) }
    }

    /// The word for `number`, or else its digits.
    pub fn show(&self, number: &Decimal) -> String {
        let index = number.to_fixed(0).ok().and_then(|index| usize::try_from(index).ok());
        index.and_then(|index| self.0.get(index)).cloned().unwrap_or_else(|| number.to_string())
    }

    /// Whether a bare number could be taken for one of the words.
    pub(crate) fn look_like_numbers(&self) -> bool {
        self.0.iter().any(|word| Decimal::parse(word).is_ok())
    }
}

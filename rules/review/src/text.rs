//! A terminal shows a time in UTC, and a page shows it in the reader's zone. So that one sentence
//! serves both, a [`Text`] keeps its times, amounts and accounts as values among its words.

use deferred_choice_interfaces::{AccountId, Balance, Timestamp};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Text(Vec<Span>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Span {
    Words(String),
    Time(Timestamp),
    /// In milliseconds.
    Duration(u64),
    /// In the chain's smallest unit.
    Amount(Balance),
    Account(AccountId),
}

/// As `format!` with a `{}` for each argument, but it gives a [`Text`]. A string stays words,
/// whatever it holds.
#[macro_export]
macro_rules! text {
    ($template:literal $(, $argument:expr)* $(,)?) => {
        $crate::Text::fill($template, [$($crate::Text::from($argument)),*])
    };
}

impl Text {
    /// Puts each argument in the place of one `{}`.
    pub fn fill<const N: usize>(template: &'static str, arguments: [Self; N]) -> Self {
        debug_assert_eq!(template.matches("{}").count(), N, "{template}");
        let (mut text, mut arguments) = (Self::default(), arguments.into_iter());
        for words in template.split("{}") {
            text += words;
            text += arguments.next().unwrap_or_default();
        }
        text
    }

    pub fn join<T: Into<Self>>(items: impl IntoIterator<Item = T>, separator: &str) -> Self {
        let mut text = Self::default();
        for (position, item) in items.into_iter().enumerate() {
            text += if position == 0 { "" } else { separator };
            text += item;
        }
        text
    }

    /// "a", "a and b", or "a, b and c".
    pub fn list<T: Into<Self>>(items: impl IntoIterator<Item = T>) -> Self {
        let mut items: Vec<Self> = items.into_iter().map(Into::into).collect();
        let last = items.pop().unwrap_or_default();
        if items.is_empty() { last } else { text!("{} and {}", Self::join(items, ", "), last) }
    }

    /// No words are empty, and no two stand side by side.
    pub fn spans(&self) -> &[Span] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T: Into<Text>> std::ops::AddAssign<T> for Text {
    fn add_assign(&mut self, more: T) {
        for span in more.into().0 {
            match (self.0.last_mut(), span) {
                (Some(Span::Words(last)), Span::Words(words)) => *last += &words,
                (_, span) => self.0.push(span),
            }
        }
    }
}

impl From<Span> for Text {
    fn from(span: Span) -> Self {
        if span == Span::Words(String::new()) { Self::default() } else { Self(vec![span]) }
    }
}

impl From<String> for Text {
    fn from(words: String) -> Self {
        Span::Words(words).into()
    }
}

impl From<&String> for Text {
    fn from(words: &String) -> Self {
        words.clone().into()
    }
}

impl From<&str> for Text {
    fn from(words: &str) -> Self {
        words.to_owned().into()
    }
}

/// `None` says nothing.
impl<T: Into<Text>> From<Option<T>> for Text {
    fn from(text: Option<T>) -> Self {
        text.map(Into::into).unwrap_or_default()
    }
}

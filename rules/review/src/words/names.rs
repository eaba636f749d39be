//! A name comes from whoever wrote the terms, and must not be able to pass for anything else.

use deferred_choice_agreement::{
    expression::{NameIndex, PartyIndex, VariableIndex},
    terms::{StateIndex, Terms},
};
use deferred_choice_interfaces::EventIndex;

/// Text in quotes, with whatever is invisible or could end the quote escaped. `{:?}` would also
/// escape combining marks, without which Hindi or Thai cannot be read.
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.escape_debug().to_string().replace("\\'", "'"))
}

/// A name as it is, if it is one plain word, and else in quotes.
pub fn plain(name: Option<&String>) -> String {
    let Some(name) = name else { return "?".into() };
    let is_word = name.starts_with(|first: char| first.is_alphabetic() || first == '_')
        && name.chars().all(|it| it.is_alphanumeric() || it == '_' || it == '-');
    if is_word { name.clone() } else { quote(name) }
}

fn quoted(name: Option<&String>) -> String {
    name.map_or("?".into(), |name| quote(name))
}

pub fn party(terms: &Terms, party: PartyIndex) -> String {
    plain(terms.head.parties.get(usize::from(party)))
}

pub fn name(terms: &Terms, name: NameIndex) -> String {
    plain(terms.head.names().nth(name.into()))
}

pub fn variable(terms: &Terms, variable: VariableIndex) -> String {
    plain(terms.variables.get(usize::from(variable)).map(|it| &it.name))
}

pub fn state(terms: &Terms, state: StateIndex) -> String {
    quoted(terms.states.get(usize::from(state)).map(|it| &it.name))
}

pub fn event(terms: &Terms, state: StateIndex, event: EventIndex) -> String {
    let event =
        terms.states.get(usize::from(state)).and_then(|it| it.events.get(usize::from(event)));
    quoted(event.map(|it| &it.name))
}

#[cfg(test)]
mod tests {
    use super::quote;

    #[test]
    fn a_quote_keeps_every_script_and_shows_what_could_mislead() {
        for text in ["बाढ़ बीमा", "ประกันน้ำท่วม", "Gae\u{308}l's"]
        {
            assert_eq!(quote(text), format!("\"{text}\""));
        }
        assert_eq!(quote("a\"\n\u{202e}\\'"), r#""a\"\n\u{202e}\\'""#);
    }
}

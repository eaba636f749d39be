//! A model's labels are free text, and the imported file is TOML. These functions turn the one into
//! the other's names, keys and strings.

use deferred_choice_interfaces::choice::MAX_NAME_BYTES;

/// A label in lower case with dashes, short enough for the contract and for a number after it.
pub fn slug(label: &str) -> String {
    let mut spaced = String::new();
    for letter in label.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let slug = words.collect::<Vec<_>>().join("-").to_lowercase();
    let slug = slug[..slug.floor_char_boundary(MAX_NAME_BYTES - 4)].trim_end_matches('-');
    if slug.is_empty() { "event" } else { slug }.to_owned()
}

pub fn string(text: &str) -> String {
    ::toml::Value::from(text).to_string()
}

/// A key, in quotes if it needs them.
pub fn key(name: &str) -> String {
    let is_bare = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if is_bare { name.to_owned() } else { string(name) }
}

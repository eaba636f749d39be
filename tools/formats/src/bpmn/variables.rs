//! A model declares no variables: its conditions just use them. This collects them as conditions are
//! read, and writes a table for each.

use super::spelling::{key, string};
use crate::{
    condition::{Dialect, Expression},
    error::quote,
    words::{MAX_WORDS, Words},
};

/// Each variable in the order of its first use, with any words that it is compared with.
pub type Variables = Vec<(String, Words)>;

/// Reads a condition, and notes its variable and words if it is sound.
pub fn condition(variables: &mut Variables, text: &str) -> Result<Expression, String> {
    let known = |name: &str| variables.iter().position(|it| it.0 == name);
    let mut words: Option<Words> = None;
    let expression = Expression::parse_with(text, Dialect::Model, &mut |name, word| {
        let earlier = || known(name).map(|it| variables[it].1.clone()).unwrap_or_default();
        let words = words.get_or_insert_with(earlier);
        // One place is kept for all other words.
        let is_sound = !word.is_empty() && word == word.trim() && words.all().len() + 1 < MAX_WORDS;
        is_sound
            .then(|| words.add(word))
            .ok_or_else(|| format!("{} cannot be a value", quote(word)))
    })?;
    let index = known(&expression.variable);
    let had_words = index.map(|it| !variables[it].1.is_empty());
    let has_words = words.is_some();
    if has_words && expression.has_bare_numbers() || had_words == Some(!has_words) {
        return Err("its variable is compared with both words and numbers".into());
    }
    let variable = (expression.variable.clone(), words.unwrap_or_default());
    match index {
        Some(index) => variables[index] = variable,
        None => variables.push(variable),
    }
    Ok(expression)
}

/// A table for each variable. Where it can, a word starts at one that meets none of `conditions`.
pub fn tables(variables: &Variables, conditions: &[&Expression]) -> String {
    let table = |(name, words): &(String, Words)| {
        format!("\n[variables.{}]\n{}", key(name), values(name, words.clone(), conditions))
    };
    variables.iter().map(table).collect()
}

/// The keys of a variable. One with words gets another for all that the model does not name.
fn values(variable: &str, mut words: Words, conditions: &[&Expression]) -> String {
    if words.is_empty() {
        return "initial = 0 # a placeholder, as a model has no values; false is 0 and true is 1\n"
            .into();
    }
    let names =
        (1..).map(|number| if number == 1 { "other".into() } else { format!("other-{number}") });
    let is_new = |name: &String| words.all().iter().all(|word| !word.eq_ignore_ascii_case(name));
    let other = names.into_iter().find(is_new).unwrap_or_default();
    words.add(&other);
    let is_calm = |word: &&String| {
        let mut own = conditions.iter().filter(|it| it.variable == variable);
        words.find(word).is_none_or(|number| !own.any(|it| it.test.holds(&number)))
    };
    let initial = string(words.all().iter().rfind(is_calm).unwrap_or(&other));
    let all: Vec<_> = words.all().iter().map(|word| string(word)).collect();
    format!(
        "values = [{}] # write those that the model leaves out in place of the last\n\
         initial = {initial} # a placeholder, as a model has no values\n",
        all.join(", ")
    )
}

//! Text from a file or a chain can hold characters that a terminal would obey. These functions
//! replace them with spaces before the text is printed.

/// Text from a file or a chain, without the characters that a terminal would obey.
pub fn plain(text: &str) -> String {
    let turns_direction = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace(|c: char| c.is_control() || turns_direction(c), " ")
}

/// The same for text that is meant to have several lines.
pub fn plain_lines(text: &str) -> String {
    text.split('\n').map(plain).collect::<Vec<_>>().join("\n")
}

//! Taking the text of a card apart.

/// The first word of `text`, which ends at a blank or a comma, and the rest.
pub(crate) fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find([' ', ',']).unwrap_or(text.len()));
    (word, rest.strip_prefix(',').unwrap_or(rest).trim_start())
}

/// The places of `wanted` outside apostrophes.
pub(crate) fn unquoted(text: &str, wanted: char) -> impl Iterator<Item = usize> {
    let mut inside = false;
    text.char_indices().filter_map(move |(at, c)| {
        inside ^= c == '\'';
        (c == wanted && !inside).then_some(at)
    })
}

/// The parts between commas, each without the blanks around it. A last comma counts for nothing.
pub(crate) fn items(text: &str) -> Vec<&str> {
    let mut start = 0;
    let ends = unquoted(text, ',').chain([text.len()]);
    let mut items: Vec<_> =
        ends.map(|end| text[std::mem::replace(&mut start, end + 1)..end].trim()).collect();
    items.pop_if(|last| last.is_empty());
    items
}

/// An item's keyword and value, if it has an `=`.
pub(crate) fn assignment(item: &str) -> Option<(&str, &str)> {
    unquoted(item, '=').next().map(|at| (item[..at].trim(), item[at + 1..].trim()))
}

pub(super) fn without_quotes(text: &str) -> Option<&str> {
    text.strip_prefix('\'')?.strip_suffix('\'')
}

/// Whether the blank at `at` is a stray one: a single blank beside a comma or an `=`.
pub(crate) fn is_stray_blank(text: &str, at: usize) -> bool {
    let before = text[..at].chars().next_back();
    let after = text[at + 1..].chars().next();
    before != Some(' ')
        && after != Some(' ')
        && [before, after].iter().any(|c| matches!(c, Some(',' | '=')))
}

/// Splits what follows a card's name and function into its parameters and its comment. The first blank ends the
/// parameters. Only [stray blanks](is_stray_blank) are passed over, and only if the parameters that result `are_sound`.
pub(crate) fn split_comment(text: &str, are_sound: impl Fn(&str) -> bool) -> (&str, &str) {
    let first = unquoted(text, ' ').next().unwrap_or(text.len());
    let end = unquoted(text, ' ').find(|&at| !is_stray_blank(text, at)).unwrap_or(text.len());
    text.split_at(if end > first && are_sound(&text[..end]) { end } else { first })
}

/// Whether there is a blank outside apostrophes.
pub(crate) fn has_blank(text: &str) -> bool {
    unquoted(text, ' ').next().is_some()
}

/// Whether two words are the same but for a letter or two in one place.
pub(super) fn one_typo_apart(a: &str, b: &str) -> bool {
    let prefix = a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
    let suffix = a.bytes().rev().zip(b.bytes().rev()).take_while(|(a, b)| a == b).count();
    a.len().min(b.len()) > 3 && prefix + suffix + 2 >= a.len().max(b.len())
}

/// Whether there is a small letter outside apostrophes.
pub(crate) fn has_lower_case(text: &str) -> bool {
    text.split('\'').step_by(2).any(|outside| outside.contains(char::is_lowercase))
}

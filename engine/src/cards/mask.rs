//! Keeping passwords out of the listing.

use super::words::{one_typo_apart, unquoted};
use super::{Deck, Utility};

/// What the listing shows for a password.
pub(super) const MASK: &str = "********";

/// Whether `text` starts with a function or a keyword of `utility`.
pub(super) fn starts_with_keyword(utility: &Utility, text: &str) -> bool {
    let name = text.trim_start().split([' ', ',', '=']).next().unwrap_or_default();
    let mut functions = utility.functions.iter();
    functions.any(|it| it.name.eq_ignore_ascii_case(name) || it.parameter(name).is_some())
}

/// Whether `word` is a keyword that has a password, perhaps misspelt. CODE is the vendor's cipher key.
fn is_secret(word: &str) -> bool {
    let word = word.to_ascii_uppercase();
    word.starts_with("PASS")
        || one_typo_apart("PASSWORD", &word)
        || ["PW", "PWD", "NEWPW", "CODE", "CIPHER"].contains(&&*word)
}

#[doc(hidden)]
impl Deck {
    /// Whether the text of a card gives a password.
    pub fn has_password(text: &str) -> bool {
        let before_values = text.rsplit(['=', '\'']).skip(1);
        before_values
            .filter_map(|it| it.trim_end().rsplit(|c: char| !c.is_ascii_alphanumeric()).next())
            .any(is_secret)
    }
}

/// A card with asterisks for its passwords, in comments too. On a card that is `wrong`, a password
/// could be anywhere after its keyword, or under a misspelt one.
pub(super) fn masked(text: &str, utility: &Utility, wrong: bool) -> String {
    let mut shown = String::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let length = rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len());
        let word;
        (word, rest) = rest.split_at(length.max(first.len_utf8()));
        shown += word;
        if is_secret(word) && (wrong || rest.trim_start().starts_with(['=', '\''])) {
            shown += &format!("={MASK}");
            let resume = unquoted(rest, ',')
                .find(|&at| !wrong && starts_with_keyword(utility, &rest[at + 1..]));
            rest = &rest[resume.unwrap_or(rest.len())..];
        }
    }
    shown
}

//! Names that stand for several: generic names, the filter keys of MASK, and patterns of members.

use devsim::{Dsn, Member};

/// The most characters in a data set's name, and in one of its qualifiers.
const NAME: usize = 44;
const QUALIFIER: usize = 8;

/// One entry of the catalog, or all that match a pattern.
#[derive(Clone)]
pub(super) enum Entries {
    One(Dsn),
    Matching(Pattern),
}

/// A name with wild cards. In a qualifier, `%` is one character and `*` any number of them. The qualifier `**` is
/// any number of qualifiers, or none.
#[derive(Clone)]
pub(super) struct Pattern(pub String);

impl Entries {
    /// Reads a generic name, in which `*` may be one whole qualifier, but not the first.
    pub fn generic(text: &str) -> Result<Entries, String> {
        let wild: Vec<_> = text.split('.').filter(|it| it.contains(['*', '%'])).collect();
        match wild[..] {
            [] | ["*"] if !text.starts_with('*') => Entries::masked(text),
            _ => Err(format!(
                "{text}: without MASK, only one whole qualifier after the first may be *"
            )),
        }
    }

    /// Reads a filter key, as MASK takes it.
    pub fn masked(text: &str) -> Result<Entries, String> {
        if !text.contains(['*', '%']) {
            return Dsn::new(text).map(Entries::One).map_err(|why| why.to_string());
        }
        let is_sound = |it: &str| it == "**" || !it.contains("**") && is_simple(it);
        if text.len() > NAME || !text.split('.').all(is_sound) {
            return Err(format!(
                "{text:.60}: expected up to {NAME} characters, in qualifiers of 1 to {QUALIFIER}, \
                 with ** only as a whole qualifier"
            ));
        }
        Ok(Entries::Matching(Pattern(text.to_owned())))
    }

    /// The entries whose names start with the qualifiers of the generic name `text`.
    pub fn below(text: &str) -> Result<Entries, String> {
        Entries::generic(text).map(|_| Entries::Matching(Pattern(format!("{text}.**"))))
    }
}

impl std::fmt::Display for Entries {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Entries::One(name) => name.fmt(f),
            Entries::Matching(pattern) => f.write_str(&pattern.0),
        }
    }
}

/// Whether `text` is a qualifier or a member's name, perhaps with wild cards.
fn is_simple(text: &str) -> bool {
    Member::new(&text.replace(['*', '%'], "A")).is_ok()
}

impl Pattern {
    /// Reads a pattern for the members of a library.
    pub fn of_members(text: &str) -> Result<Pattern, String> {
        if !is_simple(text) {
            return Err(format!("expected a member's name or pattern, found {text:.60}"));
        }
        Ok(Pattern(text.to_owned()))
    }

    /// The text that every matching name starts with.
    pub fn prefix(&self) -> &str {
        self.0.split(['*', '%']).next().unwrap_or_default().trim_end_matches('.')
    }

    pub fn matches_name(&self, name: &str) -> bool {
        let pattern: Vec<_> = self.0.split('.').collect();
        let name: Vec<_> = name.split('.').collect();
        matches(&pattern, &name, |it| *it == "**", |a, b| matches_word(a, b.as_bytes()))
    }

    pub fn matches_member(&self, member: Member) -> bool {
        let name = devsim::CodePage::CP037.decode(member.trimmed());
        let ascii: Vec<_> = name.chars().map(|c| u8::try_from(c).unwrap_or(0)).collect();
        matches_word(&self.0, &ascii)
    }
}

fn matches_word(pattern: &str, word: &[u8]) -> bool {
    matches(pattern.as_bytes(), word, |&it| it == b'*', |&a, &b| a == b'%' || a == b)
}

/// Whether `items` match `pattern`. An element for which `is_any` holds matches any number of items, and another
/// matches one item that it `fits`.
fn matches<T>(
    pattern: &[T],
    items: &[T],
    is_any: impl Fn(&T) -> bool,
    fits: impl Fn(&T, &T) -> bool,
) -> bool {
    // For each count of items, whether the pattern so far can stand for that many.
    let mut reached = vec![false; items.len() + 1];
    reached[0] = true;
    for element in pattern {
        if is_any(element) {
            for count in 1..=items.len() {
                reached[count] |= reached[count - 1];
            }
        } else {
            for (index, item) in items.iter().enumerate().rev() {
                reached[index + 1] = reached[index] && fits(element, item);
            }
            reached[0] = false;
        }
    }
    reached[items.len()]
}

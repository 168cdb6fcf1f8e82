//! Names that stand for several.

use devsim::contents::{Contents, Entry};

/// A name with wild cards. `*` is any number of characters, and `?` or `%` is one. Case does not matter.
pub struct Pattern(glob::Pattern);

impl Pattern {
    /// The pattern that `text` is; `None` if it has no wild card.
    pub fn of(text: &str) -> Option<Pattern> {
        let mut glob = String::new();
        for c in text.to_ascii_uppercase().chars() {
            match c {
                '*' if glob.ends_with('*') => {}
                '*' => glob.push('*'),
                '?' | '%' => glob.push('?'),
                _ => glob += &glob::Pattern::escape(&c.to_string()),
            }
        }
        glob::Pattern::new(&glob).ok().filter(|_| text.contains(['*', '?', '%'])).map(Pattern)
    }

    /// The entries of `contents` whose titles match. An archive's message is never among them.
    pub fn entries_of(&self, contents: &Contents) -> Vec<Entry> {
        let matches = |entry: &Entry| self.0.matches(&entry.title.to_ascii_uppercase());
        contents.entries().filter(|entry| matches(entry) && !entry.is_message()).collect()
    }
}

//! Names that stand for several.

/// `*` is any number of characters, and `?` or `%` is one. Case does not matter.
pub struct Pattern(glob::Pattern);

impl Pattern {
    /// `None` if `text` has no wild card.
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

    pub fn matches(&self, name: &str) -> bool {
        self.0.matches(&name.to_ascii_uppercase())
    }
}

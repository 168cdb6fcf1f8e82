//! Parameters that a blank or column 72 has cut off a card.
//!
//! A mainframe takes them for a comment, and runs the rest: `RESTORE OVERWRITE FILES=4` replaces the whole
//! database. So what reads as a parameter is refused there, and what reads as prose is a comment.

use super::deck::Card;
use super::words::{assignment, items, unquoted};

/// What a word is on the cards of one function.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Word {
    /// A parameter that may stand without a value.
    Flag,
    /// A parameter that has a value.
    Keyword,
    /// What a card starts with: the name of the program or of a function.
    Opening,
    Other,
}

/// Tells the words that could be further parameters of a card from those of a comment.
pub(crate) struct Vocabulary<'a> {
    pub word: &'a dyn Fn(&str) -> Word,
    /// Whether an item could be one more value of the last parameter.
    pub is_value: &'a dyn Fn(&str) -> bool,
}

/// The most words at the start of a comment that are looked at.
const WORDS: usize = 4;

const PAST: &str = "the parameters run past column 72, where a card ends";

impl Card {
    /// Whether the last column cuts a word in two.
    fn runs_on(&self) -> bool {
        !self.text.ends_with(' ') && self.beyond.starts_with(|c| c != ' ')
    }

    /// Fails if the last column cuts a word in two. This is for a card that has no comment.
    pub(crate) fn require_end(&self) -> Result<(), String> {
        if self.runs_on() { Err(PAST.into()) } else { Ok(()) }
    }
}

impl Vocabulary<'_> {
    /// Fails if `comment`, which follows `parameters` on `card`, or what lies past its last column, reads
    /// as more of them. The message has no value in it, since that may be a password.
    pub fn require_whole(
        &self,
        card: &Card,
        parameters: &str,
        comment: &str,
    ) -> Result<(), String> {
        let beyond = &card.beyond;
        let is_apart = !card.runs_on();
        if comment.is_empty() {
            card.require_end()?;
        }
        let whole = if is_apart { comment.to_owned() } else { format!("{comment}{beyond}") };
        if let Some(what) = self.cut_off(parameters, &whole) {
            return Err(format!(
                "a blank ends the parameters, so {what} after it would be ignored: join it to them with a \
                 comma and no blank, or put a * before it if it is a comment"
            ));
        }
        match self.cut_off(parameters, &format!("  {beyond}")).filter(|_| is_apart) {
            Some(what) => Err(format!("{PAST}: {what} would be ignored; put it on the next card")),
            None => Ok(()),
        }
    }

    /// Names what `comment` starts with, if that reads as going on from `parameters`.
    fn cut_off(&self, parameters: &str, comment: &str) -> Option<String> {
        let mut text = comment.trim_start_matches([' ', ',']);
        let gap = &comment[..comment.len() - text.len()];
        let is_close = gap.matches(' ').count() == 1;
        let has_comma = gap.contains(',') || parameters.ends_with(',');
        if text.is_empty() || text.starts_with('*') {
            return None;
        }
        if parameters.ends_with('=') || is_close && goes_on_with_number(parameters, text) {
            return Some("a value".into());
        }
        // Words that may as well begin a sentence count if a parameter follows them.
        let mut first = None;
        for _ in 0..WORDS {
            let (field, rest) = text.split_at(unquoted(text, ' ').next().unwrap_or(text.len()));
            let items = items(field);
            let item = *items.first()?;
            let is_alone = rest.trim().is_empty() || rest.starts_with("  ");
            let name = assignment(item).map_or(item, |(name, _)| name);
            let word = (self.word)(name);
            let is_assigned = name != item
                || rest.trim_start().starts_with('=')
                || word == Word::Keyword && first.is_none() && is_numbers(rest);
            let is_known = matches!(word, Word::Flag | Word::Keyword);
            let is_name = !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric());
            let shown = || name.chars().take(20).collect::<String>().to_ascii_uppercase();
            if is_assigned {
                return (is_known || is_name && is_alone).then(|| first.unwrap_or_else(shown));
            }
            let what = match word {
                Word::Flag | Word::Opening => shown(),
                _ if (self.is_value)(item) && !is_sequence_number(item) => "a value".into(),
                _ => return None,
            };
            let is_joined = first.is_none() && is_close && has_comma;
            let what = first.get_or_insert(what);
            if word != Word::Opening && (is_alone || is_joined || items.len() > 1) {
                return Some(what.clone());
            }
            text = rest.trim_start();
        }
        None
    }
}

/// Whether `text` is only a list of numbers, as after a keyword that lacks its equals sign.
fn is_numbers(text: &str) -> bool {
    let field = text.trim_start().split("  ").next().unwrap_or_default().trim_end();
    field.starts_with(|c: char| c.is_ascii_digit())
        && field.bytes().all(|b| b.is_ascii_digit() || b",-".contains(&b))
}

/// Whether `text` is the rest of a number or a range, as in `10 000`, `10 B` and `4 - 6`.
fn goes_on_with_number(parameters: &str, text: &str) -> bool {
    let text = text.strip_prefix('-').map_or(text, str::trim_start);
    let field = text.split("  ").next().unwrap_or_default().split(',').next().unwrap_or_default();
    let digits = field.strip_suffix(['B', 'K']).unwrap_or(field);
    parameters.ends_with(|c: char| c.is_ascii_digit())
        && !field.is_empty()
        && !is_sequence_number(field)
        && digits.bytes().all(|b| b.is_ascii_digit() || b == b' ')
}

/// Whether `text` is what an editor puts in columns 73 to 80.
pub(super) fn is_sequence_number(text: &str) -> bool {
    let is_sound = |b: u8| b.is_ascii_alphanumeric() || b"@#$".contains(&b);
    text.len() == 8
        && text.bytes().all(is_sound)
        && text.bytes().skip(4).all(|b| b.is_ascii_digit())
}

//! The cards of a run, as text.

use devsim::host::text;

use super::cut_off::is_sequence_number;
use crate::{Code, Result};

/// The last column that is read.
const COLUMNS: usize = 72;

#[derive(Clone, Debug, Default)]
pub(crate) struct Card {
    /// The columns that are read, with tabs as blanks.
    pub text: String,
    /// Whether the card is from a real deck, where it should start with the utility's name.
    pub punched: bool,
    /// What lies past the last column, unless it is a sequence number.
    pub beyond: String,
    /// Whether the card is from a real deck, and had a tab.
    pub tabbed: bool,
}

impl Card {
    pub(super) fn is_comment(&self) -> bool {
        let text = self.text.trim();
        is_comment(if text.is_empty() { self.beyond.trim() } else { text })
    }
}

/// The control statements of one run.
#[derive(Clone, Debug, Default)]
pub struct Deck {
    pub(super) cards: Vec<Card>,
}

fn blanks_for_tabs(line: &str) -> String {
    line.chars().map(|c| if c.is_whitespace() { ' ' } else { c }).collect()
}

/// Whether `rest`, which follows the columns that are `read`, only numbers the card. A short number
/// after a comma may as well go on with a list.
fn is_numbering(read: &str, rest: &str) -> bool {
    let is_apart = read.ends_with(' ') || rest.starts_with(' ');
    let is_number = rest.trim_start().bytes().all(|b| b.is_ascii_digit());
    let is_value = read.trim_end().ends_with(',') && rest.len() != 8 && !rest.starts_with('0');
    is_sequence_number(rest) || is_apart && is_number && !is_value
}

impl Deck {
    /// The most bytes of cards in one run.
    pub const LIMIT: usize = 4 << 20;

    /// Adds a card that has no column limit, and need not name the utility. Each line is a card.
    pub fn add_card(&mut self, text: &str) {
        let card = |line| Card { text: blanks_for_tabs(line), ..Card::default() };
        self.cards.extend(text.lines().map(card));
    }

    /// Adds a real deck, in any common encoding: only columns 1 to 72 are read.
    pub fn add_deck(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > Deck::LIMIT {
            return Err(Code::Card.because(format!("a deck has at most {} bytes", Deck::LIMIT)));
        }
        let text = text::decode(bytes).map_err(|cause| Code::Card.because(cause))?;
        for line in text.lines() {
            let tabbed = line.trim_end().contains('\t');
            let line = blanks_for_tabs(line);
            let end = line.char_indices().nth(COLUMNS).map_or(line.len(), |(at, _)| at);
            let (read, rest) = line.split_at(end);
            let rest = rest.trim_end();
            let beyond = if is_numbering(read, rest) { "" } else { rest }.to_owned();
            self.cards.push(Card { text: read.to_owned(), punched: true, beyond, tabbed });
        }
        Ok(())
    }

    /// The cards that are neither comments nor empty.
    pub(crate) fn uncommented(&self) -> impl Iterator<Item = &Card> {
        self.cards.iter().filter(|card| !card.is_comment())
    }

    /// The text of each card that is neither a comment nor empty, trimmed.
    pub(crate) fn statements(&self) -> impl Iterator<Item = &str> {
        self.uncommented().map(|card| card.text.trim()).filter(|text| !text.is_empty())
    }
}

/// Whether a card, trimmed, says nothing. `/*` ends in-stream data, and is often copied with it.
pub(super) fn is_comment(text: &str) -> bool {
    text.is_empty() || text.starts_with('*') || text == "/*"
}

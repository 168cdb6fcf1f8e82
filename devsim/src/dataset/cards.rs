//! Telling card images from other blocks, where no label says what they are.

use super::reference::DataSetRef;
use super::source::BlockSource;
use crate::records::{CARD, Layout, Recfm, block_length};

const BLANK: u8 = 0x40;
/// The first byte of each card of an object deck, which three letters follow.
const OBJECT: u8 = 0x02;
/// One card in so many may be neither text nor of an object deck.
const ODD_ONE_IN: u64 = 50;
/// The bytes in which the length of the lines is looked for.
const SAMPLE: usize = 16 << 10;
/// The longest lines that are looked for.
const LONGEST_LINE: usize = 256;

impl DataSetRef {
    /// The layout FB 80, if the data set consists of cards. Every block must then hold whole cards, and those
    /// must be EBCDIC text or object decks. This reads all of such a data set, and takes no simulated time.
    #[doc(hidden)]
    pub fn card_layout(&self) -> Option<Layout> {
        let mut blocks = self.untimed().reader().ok()?;
        let (mut cards, mut odd, mut blksize) = (0, 0, 0);
        let mut sample = Vec::new();
        // The other lengths of line that all blocks allow.
        let mut lengths: Vec<_> = (8..=LONGEST_LINE).collect();
        // Whoever reads the data set meets its damage, and is told of it then.
        while let Ok(Some(block)) = blocks.next_block() {
            let is_described = block_length(*block.first_chunk()?) == Some(block.len());
            if !block.len().is_multiple_of(CARD) || is_described {
                return None;
            }
            cards += (block.len() / CARD) as u64;
            odd += block.chunks_exact(CARD).filter(|card| !is_card(card)).count() as u64;
            if odd > ODD_ONE_IN + cards / ODD_ONE_IN {
                return None;
            }
            blksize = blksize.max(block.len() as u32);
            lengths.retain(|&length| block.len().is_multiple_of(length));
            sample.extend_from_slice(&block[..block.len().min(SAMPLE - sample.len())]);
        }
        let is_cards = odd <= cards / ODD_ONE_IN
            && sample.contains(&BLANK)
            && !has_lines_of(&lengths, &sample);
        is_cards.then_some(Layout { recfm: Recfm::FB, lrecl: CARD as u32, blksize })
    }
}

fn is_card(card: &[u8]) -> bool {
    let is_text = |bytes: &[u8]| bytes.iter().all(|byte| (BLANK..0xFF).contains(byte));
    is_text(card) || card[0] == OBJECT && is_text(&card[1..4])
}

/// Whether the blanks in `sample` stand under each other much better in lines of one of the `lengths` than in
/// cards, as in a listing of 120 columns.
fn has_lines_of(lengths: &[usize], sample: &[u8]) -> bool {
    const LEAST_LINES: usize = 8;
    let disorder = |length: usize| {
        let pairs = sample.iter().zip(&sample[length..]);
        let unlike = pairs.filter(|&(&above, &below)| (above == BLANK) != (below == BLANK)).count();
        unlike as f64 / (sample.len() - length).max(1) as f64
    };
    let of_cards = disorder(CARD);
    let mut lengths = lengths.iter().filter(|&&length| sample.len() >= LEAST_LINES * length);
    lengths.any(|&length| 2.0 * disorder(length) < of_cards)
}

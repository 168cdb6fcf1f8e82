//! Record formats: how logical records lie in physical blocks, and how they look in a host file.

mod block;
mod deblock;
mod form;
mod format;
mod host;
mod text;

pub(crate) use deblock::Found;
pub use form::Form;
pub use format::{Layout, Recfm};
#[doc(hidden)]
pub use {
    block::Blocker,
    deblock::{Deblocker, Malformed},
    form::Renderer,
    host::HostRecords,
};

/// The longest block, on tape.
#[doc(hidden)]
pub const MAX_BLOCK: usize = 2 << 20;
/// The largest BLKSIZE that every mainframe program can read. Only a tape takes longer blocks.
#[doc(hidden)]
pub const MAX_BLKSIZE: u32 = 32760;
/// The longest spanned record.
#[doc(hidden)]
pub const MAX_RECORD: usize = 16 << 20;

/// The bytes of a card image.
pub(crate) const CARD: usize = 80;

/// The length of a block, record or segment descriptor word.
const WORD: usize = 4;
/// The most that a descriptor word of 15 bits may give.
const MAX_SHORT: usize = MAX_BLKSIZE as usize;

/// The third byte of a descriptor word: which part of its record a segment is.
fn segment_code(first: bool, last: bool) -> u8 {
    u8::from(!last) | u8::from(!first) << 1
}

/// The descriptor word for `length` bytes of data.
fn descriptor(length: usize, code: u8) -> [u8; WORD] {
    let [high, low] = ((length + WORD) as u16).to_be_bytes();
    [high, low, code, 0]
}

/// The length that a block descriptor word gives, in its short or its extended form.
pub(crate) fn block_length(word: [u8; WORD]) -> Option<usize> {
    match word {
        [0x80..=0xFF, ..] => Some((u32::from_be_bytes(word) & 0x7FFF_FFFF) as usize),
        [high, low, 0, 0] => Some(usize::from(u16::from_be_bytes([high, low]))),
        _ => None,
    }
}

//! Sorts the pairs that fit the cache.

use std::io;

use super::run::put_pair;

/// How many bytes of a key an entry holds.
const PREFIX: usize = 11;
/// The lengths of a key and its value, which stand before them.
const HEADER: usize = 8;

/// A number that sorts as `key` does. Its upper 96 bits hold the key's first eleven bytes and then its length,
/// where 12 stands for any more. Two such numbers are equal only if the keys are equal or both are longer.
#[inline]
pub fn prefix(key: &[u8]) -> u128 {
    let length = key.len().min(PREFIX + 1);
    let word = |at: usize| {
        u128::from(u32::from_be_bytes([key[at], key[at + 1], key[at + 2], key[at + 3]]))
    };
    // Words that overlap cover any length without a loop.
    let bytes = match length.min(PREFIX) {
        held @ 8.. => word(0) << 96 | word(4) << 64 | word(held - 4) << (128 - 8 * held),
        held @ 4.. => word(0) << 96 | word(held - 4) << (128 - 8 * held),
        _ => key.iter().zip([120, 112, 104]).map(|(&byte, shift)| u128::from(byte) << shift).sum(),
    };
    bytes | (length as u128) << 32
}

/// Whether the key has more bytes than its [`prefix`] holds.
#[inline]
pub fn goes_on(prefix: u128) -> bool {
    usize::from((prefix >> 32) as u8) > PREFIX
}

#[derive(Default)]
pub struct Chunk {
    /// For each pair, the [`prefix`] of its key, and in the lower 32 bits its offset in `pairs`.
    entries: Vec<u128>,
    pairs: Vec<u8>,
}

#[inline]
fn pair(pairs: &[u8], entry: u128) -> (&[u8], &[u8]) {
    let (header, rest) = pairs[entry as u32 as usize..].split_at(HEADER);
    let length = |at: usize| {
        u32::from_ne_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]) as usize
    };
    let (key, rest) = rest.split_at(length(0));
    (key, &rest[..length(4)])
}

impl Chunk {
    #[inline]
    pub fn size(&self) -> usize {
        self.pairs.len() + size_of_val(&self.entries[..])
    }

    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let (Ok(key_length), Ok(value_length)) =
            (u32::try_from(key.len()), u32::try_from(value.len()))
        else {
            return Err(io::Error::other("a sort record is longer than 4 GiB"));
        };
        self.entries.push(prefix(key) | self.pairs.len() as u128);
        self.pairs.reserve(HEADER + key.len() + value.len());
        self.pairs.extend_from_slice(&key_length.to_ne_bytes());
        self.pairs.extend_from_slice(&value_length.to_ne_bytes());
        self.pairs.extend_from_slice(key);
        self.pairs.extend_from_slice(value);
        Ok(())
    }

    /// Gives the pairs as a run, and leaves the chunk empty.
    pub fn sort(&mut self) -> Vec<u8> {
        let Self { entries, pairs } = self;
        // Entries whose prefixes tie are sorted again by the next bytes of their keys.
        let mut pending = vec![(0..entries.len(), 0)];
        while let Some((range, depth)) = pending.pop() {
            let mut start = range.start;
            let entries = &mut entries[range];
            if depth > 0 {
                for entry in entries.iter_mut() {
                    *entry = prefix(&pair(pairs, *entry).0[depth..]) | u128::from(*entry as u32);
                }
            }
            entries.sort_by_key(|entry| entry >> 32);
            for tied in entries.chunk_by(|a, b| a >> 32 == b >> 32) {
                if tied.len() > 1 && goes_on(tied[0]) {
                    pending.push((start..start + tied.len(), depth + PREFIX));
                }
                start += tied.len();
            }
        }
        let mut run = Vec::with_capacity(pairs.len());
        let mut last = None;
        for &entry in entries.iter() {
            let (key, value) = pair(pairs, entry);
            put_pair((last.replace(key) != Some(key)).then_some(key), value, &mut run);
        }
        run.shrink_to_fit();
        entries.clear();
        pairs.clear();
        run
    }
}

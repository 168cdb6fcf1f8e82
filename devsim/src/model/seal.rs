//! What ties two parts of a data set together that were written one after the other.

use std::hash::{BuildHasher, RandomState};

/// Four random letters and digits in EBCDIC. The end of one part has the same as the start of the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seal(pub(crate) [u8; 4]);

impl Seal {
    /// The blanks at the start and the end of a data set, and between parts that other programs wrote.
    pub(crate) const NONE: Seal = Seal([0x40; 4]);

    pub(crate) fn random() -> Seal {
        let letters =
            [0x81..=0x89, 0x91..=0x99, 0xA2..=0xA9, 0xC1..=0xC9, 0xD1..=0xD9, 0xE2..=0xE9];
        let characters: Vec<u8> = letters.into_iter().flatten().chain(0xF0..=0xF9).collect();
        // A program may have seeded the thread's own generator.
        let mut random = fastrand::Rng::with_seed(RandomState::new().hash_one(()));
        Seal(std::array::from_fn(|_| characters[random.usize(..characters.len())]))
    }

    /// The seals at the start and the end of each of `count` parts, of which the first starts with `first`.
    pub(crate) fn chain(first: Seal, count: usize) -> Vec<[Seal; 2]> {
        let inner = (1..count).map(|_| Seal::random());
        let seals: Vec<_> = [first].into_iter().chain(inner).chain([Seal::NONE]).collect();
        seals.windows(2).map(|pair| [pair[0], pair[1]]).collect()
    }
}

impl Default for Seal {
    fn default() -> Self {
        Seal::NONE
    }
}

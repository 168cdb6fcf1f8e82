//! The envelope of a control block: tag (4), version (1), length (4), CRC-32 (4), contents.

use std::fmt::Display;

use super::{Format, Source, Unreadable, Wire};
use crate::{Error, Result};

/// One kind of control block.
pub(crate) struct Envelope {
    tag: [u8; 4],
    pub format: Format,
}

impl Envelope {
    pub const SIZE: usize = 13;

    /// Control blocks that start with `tag`, are called `what`, and are written in version `newest`.
    pub const fn new(tag: [u8; 4], what: &'static str, newest: u8) -> Self {
        Envelope { tag, format: Format::new(what, newest) }
    }

    pub fn seal(&self, value: &impl Wire) -> Vec<u8> {
        let mut out = self.tag.to_vec();
        self.format.newest.0.put(&mut out);
        out.resize(Self::SIZE, 0);
        value.put(&mut out);
        let (head, contents) = out.split_at_mut(Self::SIZE);
        head[5..9].copy_from_slice(&(contents.len() as u32).to_be_bytes());
        head[9..].copy_from_slice(&crc32fast::hash(contents).to_be_bytes());
        out
    }

    /// How many bytes `open` needs of the envelope at the start of `bytes`; `None` if there is none.
    ///
    /// The length of a newer version is not trusted. Such a block is thus always refused for its
    /// version, and never skipped for an impossible length.
    pub fn length(&self, bytes: &[u8]) -> Option<usize> {
        let &[version, length @ ..] = bytes.strip_prefix(&self.tag)?.first_chunk::<5>()?;
        Some(match self.format.version(version) {
            Err(Unreadable::Newer { .. }) => Self::SIZE,
            _ => Self::SIZE + u32::from_be_bytes(length) as usize,
        })
    }

    /// Takes one control block off the front of `input`, which has a checksum of its own.
    pub fn take<T: Wire>(&self, input: &mut Source) -> Result<T, Unreadable> {
        let length = self.length(input.bytes).ok_or(Unreadable::Nonsense)?;
        let version = self.format.version(input.bytes[4])?;
        let sealed = input.bytes.split_off(..length).ok_or(Unreadable::Nonsense)?;
        Source::new(&sealed[Self::SIZE..], version).whole()
    }

    pub fn open<T: Wire>(&self, bytes: &[u8], place: impl Display) -> Result<T> {
        let wrong = |found| Error::damaged(&place, self.format.what, found);
        let unreadable = |why: Unreadable| why.at(&place, self.format.what);
        let length = self.length(bytes).ok_or_else(|| wrong("other data"))?;
        let version = self.format.version(bytes[4]).map_err(unreadable)?;
        let contents = bytes.get(Self::SIZE..length).ok_or_else(|| wrong("a length too great"))?;
        if bytes[9..Self::SIZE] != crc32fast::hash(contents).to_be_bytes() {
            return Err(wrong("a wrong checksum"));
        }
        Source::new(contents, version).whole().map_err(unreadable)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Code;
    use crate::layout::wire_struct;

    const TEST: Envelope = Envelope::new(*b"TEST", "a test block", 1);
    const LATER: Envelope = Envelope::new(*b"TEST", "a test block", 2);

    #[test]
    fn an_envelope_has_the_documented_bytes_and_notices_every_flipped_bit() {
        let value = vec![Some(0x3132_u16), None];
        let sealed = TEST.seal(&value);
        assert_eq!(sealed[..9], *b"TEST\x01\0\0\0\x08");
        assert_eq!(sealed[13..], *b"\0\0\0\x02\x0112\0");
        assert_eq!(TEST.open::<Vec<Option<u16>>>(&sealed, "here").unwrap(), value);
        for bit in 0..sealed.len() * 8 {
            let mut flipped = sealed.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(TEST.open::<Vec<Option<u16>>>(&flipped, "here").is_err(), "bit {bit}");
        }
    }

    #[derive(Debug, PartialEq)]
    struct Grown {
        first: u8,
        added: u16,
    }

    wire_struct!(Grown { first, added since 2 });

    #[test]
    fn a_later_program_reads_both_versions_and_an_earlier_one_refuses_the_newer() {
        let old = TEST.seal(&7_u8);
        let new = LATER.seal(&Grown { first: 7, added: 8 });
        assert_eq!(LATER.open::<Grown>(&old, "here").unwrap(), Grown { first: 7, added: 0 });
        assert_eq!(LATER.open::<Grown>(&new, "here").unwrap(), Grown { first: 7, added: 8 });
        let error = TEST.open::<u8>(&new, "here").unwrap_err();
        assert_eq!(error.code(), Code::Version);
        assert!(error.to_string().contains("a test block in format version 2"), "{error}");
    }

    #[test]
    fn there_is_no_version_0() {
        let mut sealed = TEST.seal(&7_u8);
        sealed[4] = 0;
        assert_eq!(TEST.open::<u8>(&sealed, "here").unwrap_err().code(), Code::Damage);
    }
}

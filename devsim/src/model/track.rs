//! The bytes of a track: home address, record 0, records behind count fields, end marker.

use zerocopy::big_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::error::hex;
use crate::{Flaw, Result};

/// The flag byte and address that start a track.
pub(crate) const HOME: usize = 5;
pub(crate) const COUNT: usize = size_of::<Count>();
/// What follows the last record.
pub(crate) const END: [u8; COUNT] = [0xFF; COUNT];
/// Where record 1 starts, after a standard record 0.
pub(crate) const FIRST_RECORD: usize = HOME + COUNT + 8;
/// The length of a track that has only record 0.
pub(crate) const EMPTY_LENGTH: usize = FIRST_RECORD + END.len();

/// The count field before each record.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Count {
    pub(crate) cchh: [u8; 4],
    pub(crate) record: u8,
    pub(crate) keylen: u8,
    pub(crate) datalen: U16,
}

const _: () = assert!(COUNT == 8);

impl Count {
    pub(crate) fn new(cchh: [u8; 4], record: u8, keylen: usize, datalen: usize) -> Self {
        Count { cchh, record, keylen: keylen as u8, datalen: U16::new(datalen as u16) }
    }

    /// The length of the record with this count.
    pub(crate) fn span(&self) -> usize {
        COUNT + usize::from(self.keylen) + usize::from(self.datalen.get())
    }
}

/// A record on a track. One without data marks the end of a file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Record<'a> {
    /// Where its count field starts in the track.
    pub offset: usize,
    /// The cylinder and head that its count field names.
    pub cchh: [u8; 4],
    /// The record's number on the track.
    pub number: u8,
    /// The key, which is usually empty.
    pub key: &'a [u8],
    /// The data.
    pub data: &'a [u8],
}

#[doc(hidden)]
impl Record<'_> {
    /// Whether it is a record of the track `cchh` that goes on in the next, as the older disks allow. An
    /// image marks that in the top bit of the cylinder.
    fn overflows(&self, mut cchh: [u8; 4]) -> bool {
        let has_room = cchh[0] < 0x80;
        cchh[0] |= 0x80;
        has_room && self.cchh == cchh
    }

    /// Where the next count field starts.
    pub fn end(&self) -> usize {
        self.offset + COUNT + self.key.len() + self.data.len()
    }
}

/// The record whose count field is at `offset`; `None` at the end marker.
pub(crate) fn record_at(track: &[u8], offset: usize) -> Result<Option<Record<'_>>, Flaw> {
    let Ok((count, rest)) = Count::read_from_prefix(track.get(offset..).unwrap_or_default()) else {
        return Err(Flaw::new("an end-of-track marker", "the end of the track"));
    };
    if count.as_bytes() == END {
        return Ok(None);
    }
    let Some(fields) = rest.get(..count.span() - COUNT) else {
        return Err(Flaw::new(
            format_args!("at most {} bytes in record {}", rest.len(), count.record),
            format_args!("a length of {}", count.span() - COUNT),
        ));
    };
    let (key, data) = fields.split_at(count.keylen.into());
    Ok(Some(Record { offset, cchh: count.cchh, number: count.record, key, data }))
}

/// The length of a track up to and with its end marker.
pub(crate) fn length(track: &[u8]) -> Result<usize, Flaw> {
    let mut offset = HOME;
    while let Some(record) = record_at(track, offset)? {
        offset = record.end();
    }
    Ok(offset + END.len())
}

pub(crate) fn check_home(track: &[u8], cchh: [u8; 4]) -> Result<(), Flaw> {
    if track[1..HOME] == cchh {
        return Ok(());
    }
    Err(Flaw::new(format_args!("the home address {}", hex(&cchh)), hex(&track[1..HOME])))
}

/// A walk over the records of a data set's track, which must bear its address and be numbered from 1.
#[derive(Clone, Copy)]
pub(crate) struct TrackWalk {
    cchh: [u8; 4],
    /// Where the next count field starts.
    pub(crate) offset: usize,
    /// The records passed, not counting record 0.
    pub(crate) records: u8,
}

impl TrackWalk {
    /// Checks the home address and steps over record 0.
    pub(crate) fn start(track: &[u8], cchh: [u8; 4]) -> Result<Self, Flaw> {
        check_home(track, cchh)?;
        let mut walk = TrackWalk { cchh, offset: HOME, records: 0 };
        match walk.step(track, 0)? {
            Some(zero) if !zero.data.is_empty() => Ok(walk),
            _ => Err(Flaw::new("record 0", hex(&track[HOME..HOME + COUNT]))),
        }
    }

    pub(crate) fn next<'a>(&mut self, track: &'a [u8]) -> Result<Option<Record<'a>>, Flaw> {
        self.step(track, u16::from(self.records) + 1)
    }

    /// Whether one of its records goes on in the next track.
    pub(crate) fn overflows(&self, record: &Record) -> bool {
        record.cchh != self.cchh
    }

    pub(crate) fn next_of_any_number<'a>(
        &mut self,
        track: &'a [u8],
    ) -> Result<Option<Record<'a>>, Flaw> {
        let number = record_at(track, self.offset)?.map_or(0, |record| record.number);
        self.step(track, number.into())
    }

    fn step<'a>(&mut self, track: &'a [u8], number: u16) -> Result<Option<Record<'a>>, Flaw> {
        let Some(record) = record_at(track, self.offset)? else { return Ok(None) };
        let is_here = record.cchh == self.cchh || record.overflows(self.cchh);
        if !is_here || u16::from(record.number) != number {
            let found = hex(&track[self.offset..][..COUNT]);
            return Err(Flaw::new(format_args!("the count field of record {number}"), found));
        }
        self.offset = record.end();
        self.records = record.number;
        Ok(Some(record))
    }
}

/// All the records of a data set's track, after record 0.
pub(crate) fn records(track: &[u8], cchh: [u8; 4]) -> Result<Vec<Record<'_>>, Flaw> {
    let mut walk = TrackWalk::start(track, cchh)?;
    std::iter::from_fn(|| walk.next(track).transpose()).collect()
}

/// A home address and a standard record 0.
pub(crate) fn head(cchh: [u8; 4]) -> [u8; FIRST_RECORD] {
    let mut head = [0; FIRST_RECORD];
    head[1..HOME].copy_from_slice(&cchh);
    head[HOME..HOME + COUNT].copy_from_slice(Count::new(cchh, 0, 0, 8).as_bytes());
    head
}

/// A track with these keys and data, up to its end marker.
pub(crate) fn build<'a>(
    cchh: [u8; 4],
    records: impl IntoIterator<Item = (&'a [u8], &'a [u8])>,
) -> Vec<u8> {
    let mut track = head(cchh).to_vec();
    for (number, (key, data)) in (1..=u8::MAX).zip(records) {
        track.extend_from_slice(Count::new(cchh, number, key.len(), data.len()).as_bytes());
        track.extend_from_slice(key);
        track.extend_from_slice(data);
    }
    track.extend_from_slice(&END);
    track
}

/// The bytes from the first to the last in which `old` and `new`, of one length, differ.
pub(crate) fn difference(old: &[u8], new: &[u8]) -> std::ops::Range<usize> {
    /// Equal bytes are passed over so many at a time.
    const STRIDE: usize = 256;
    let is_same = |(old, new): &(&[u8], &[u8])| old == new;
    let front = STRIDE * old.chunks(STRIDE).zip(new.chunks(STRIDE)).take_while(is_same).count();
    let back = STRIDE * old.rchunks(STRIDE).zip(new.rchunks(STRIDE)).take_while(is_same).count();
    let within = front..old.len().saturating_sub(back);
    let differs = |&at: &usize| old[at] != new[at];
    within.clone().find(differs).unwrap_or(0)..within.rev().find(differs).map_or(0, |last| last + 1)
}

pub(crate) fn is_zeros(bytes: &[u8]) -> bool {
    bytes.chunks(512).all(|chunk| chunk.iter().fold(0, |any, byte| any | byte) == 0)
}

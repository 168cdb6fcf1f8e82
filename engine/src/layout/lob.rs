//! The records of a LOB file. A long value is a chain of them, and its base record holds the ISN of
//! the first.

use std::sync::Arc;

use devsim::Flaw;

use super::data::RECORD_HEADER;
use super::{Fcb, Isn};
use crate::record::Fdt;

/// A piece of a long value: its base record's ISN (4), the next piece's ISN or 0 (4), and bytes.
pub(crate) struct Piece<'a> {
    pub owner: Isn,
    pub next: Isn,
    pub data: &'a [u8],
}

impl<'a> Piece<'a> {
    pub const HEADER: usize = 8;

    /// The most bytes of a value in one piece, where the LOB file `fcb` has blocks of `block_size`.
    pub fn room(fcb: &Fcb, block_size: usize) -> usize {
        fcb.longest_record(block_size).saturating_sub(RECORD_HEADER + Self::HEADER).max(1)
    }

    pub fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.owner.0.to_be_bytes());
        out.extend_from_slice(&self.next.0.to_be_bytes());
        out.extend_from_slice(self.data);
    }

    pub fn of(record: &'a [u8]) -> Result<Self, Flaw> {
        match *record {
            [a, b, c, d, e, f, g, h, ref data @ ..] => Ok(Piece {
                owner: Isn(u32::from_be_bytes([a, b, c, d])),
                next: Isn(u32::from_be_bytes([e, f, g, h])),
                data,
            }),
            _ => Err(Flaw::new("a piece of a large object", format!("{} bytes", record.len()))),
        }
    }
}

/// The FDT of every LOB file. It describes the header of a piece, and has no descriptor.
pub(crate) fn fdt() -> Arc<Fdt> {
    Arc::new(Fdt::built_in("01,LO,4,B,FI 01,LN,4,B,FI"))
}

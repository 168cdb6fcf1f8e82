//! One track as a compressed image stores it.

use crate::error::hex;
use crate::model::{COUNT, EMPTY_LENGTH, Geometry, HOME, track};
use crate::{Compression, Flaw, Result};

/// The null track that holds an end-of-file record.
pub(super) const END_OF_FILE: u8 = 0;
/// The null track that holds only record 0.
const EMPTY: u8 = 1;
/// The null track that Linux formats: twelve records of 4,096 zeros.
const LINUX: u8 = 2;

const METHODS: [Compression; 3] = [Compression::None, Compression::Zlib, Compression::Bzip2];

/// The null format of a track that has never been written; `None` on FBA, where every null group is zeros.
pub(super) fn blank_format(geometry: &Geometry) -> Option<u8> {
    geometry.sectors().is_none().then_some(EMPTY)
}

pub(super) fn method(code: u8) -> Option<Compression> {
    METHODS.get(usize::from(code)).copied()
}

pub(super) fn code(method: Compression) -> u8 {
    METHODS.iter().position(|&known| known == method).expect("a method of Hercules") as u8
}

/// A track, or a group of sectors.
pub(crate) enum Stored {
    /// A null track, in one of the formats that take no room.
    Null(u8),
    /// The method, the address, and the rest of the track, packed.
    Packed(Vec<u8>),
}

/// Packs and unpacks the tracks of one image.
#[derive(Clone, Copy)]
pub(crate) struct Codec {
    pub(super) geometry: Geometry,
    pub(super) compression: Compression,
    pub(super) null_format: u8,
}

impl Codec {
    /// Packs a track, whose `slot` may end at its end marker unless it is a group of sectors.
    pub(crate) fn pack(&self, track: u32, slot: &[u8]) -> Result<Stored, Flaw> {
        let (address, plain) = if self.geometry.device.is_fba() {
            if track::is_zeros(slot) {
                return Ok(Stored::Null(0));
            }
            (track.to_be_bytes(), slot)
        } else {
            let bytes = &slot[..track::length(slot)?];
            let is = |format| self.null_track(track, format).is_ok_and(|null| null == bytes);
            for (format, length) in [(EMPTY, EMPTY_LENGTH), (END_OF_FILE, EMPTY_LENGTH + COUNT)] {
                if bytes.len() == length && is(format) {
                    return Ok(Stored::Null(format));
                }
            }
            (self.geometry.cchh(track), &bytes[HOME..])
        };
        let mut packed = vec![0];
        packed.extend_from_slice(&address);
        let method = self.compression.pack(plain, &mut packed);
        packed[0] = code(method);
        packed.shrink_to_fit();
        Ok(Stored::Packed(packed))
    }

    fn null_track(&self, track: u32, format: u8) -> Result<Vec<u8>, Flaw> {
        let records = match format {
            END_OF_FILE if self.null_format != LINUX => &[(&[][..], &[][..])][..],
            EMPTY => &[],
            END_OF_FILE | LINUX if self.geometry.slot > 13 * 4096 => {
                &[(&[][..], &[0; 4096][..]); 12]
            }
            other => {
                let expected = "a null track of a format that the device can have";
                return Err(Flaw::new(expected, format_args!("format {other}")));
            }
        };
        Ok(track::build(self.geometry.cchh(track), records.iter().copied()))
    }

    /// Fills all of `slot`.
    pub(super) fn unpack(&self, track: u32, stored: &Stored, slot: &mut [u8]) -> Result<(), Flaw> {
        let in_sectors = self.geometry.device.is_fba();
        let length = match stored {
            Stored::Null(_) if in_sectors => 0,
            Stored::Packed(bytes) if in_sectors => {
                let length = unpack_bytes(bytes, track.to_be_bytes(), slot)?;
                let wanted = self.geometry.slot_at(track);
                if length < wanted {
                    return Err(Flaw::new(format_args!("{wanted} bytes of sectors"), length));
                }
                length
            }
            Stored::Null(format) => {
                let null = self.null_track(track, *format)?;
                slot[..null.len()].copy_from_slice(&null);
                null.len()
            }
            Stored::Packed(bytes) => {
                let cchh = self.geometry.cchh(track);
                slot[0] = 0;
                slot[1..HOME].copy_from_slice(&cchh);
                let length = HOME + unpack_bytes(bytes, cchh, &mut slot[HOME..])?;
                // Without an end marker, zeros would stand in for the part that is missing.
                track::length(&slot[..length])?
            }
        };
        slot[length..].fill(0);
        Ok(())
    }
}

/// Unpacks a stored track, which must bear `address`, and gives its length.
fn unpack_bytes(bytes: &[u8], address: [u8; 4], out: &mut [u8]) -> Result<usize, Flaw> {
    let (start, packed) = bytes.split_at(HOME.min(bytes.len()));
    let own = start.split_first().filter(|(_, found)| *found == address);
    let Some(method) = own.and_then(|(&code, _)| method(code)) else {
        let expected =
            format!("a stored track with method 0, 1 or 2 and the address {}", hex(&address));
        return Err(Flaw::new(expected, hex(start)));
    };
    method.unpack(packed, out).map_err(|error| Flaw::new("a stored track", error))
}

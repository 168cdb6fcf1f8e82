//! The header of a TERSE file, and the evidence that a file is one. There is no magic number.

use super::table::{self, BLANK, Code, END, FIRST_ENTRY, LAST_ENTRY, Method, Table};
use crate::archive::batch::blockable;
use crate::records::{Layout, MAX_BLKSIZE, Recfm};

pub(super) const LENGTH: usize = 12;
/// The bytes by which a file is judged. Damage further on is reported as such.
pub(super) const JUDGED: usize = 128;
/// The fewest codes that speak for a file whose header is mostly zeros, or whose first block ends among them.
const FEWEST_CODES: usize = 16;
/// The longest variable record that a header may state.
const MAX_LRECL: u32 = 1 << 24;

const UNDEFINED: u8 = 0x80;
const CONTROL_CHARACTERS: u8 = 0x60;
const BLOCKED: u8 = 0x08;
const FROM_MVS: u8 = 0x04;
const RESERVED: u8 = 0x03;

/// What a TERSE file from a mainframe says of itself.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) method: Method,
    pub(super) is_library: bool,
    is_variable: bool,
    flags: u8,
    /// The length of a record, without any descriptor word.
    length: u32,
    blksize: u32,
}

/// Whether `start` is that of a file which the TERSE of a workstation wrote.
pub(super) fn is_from_workstation(start: &[u8]) -> bool {
    matches!(start, [0x01 | 0x07, 0x89, 0x69, 0xA5, ..])
}

impl Header {
    /// The header at the start of `bytes`, if each field is possible and agrees with the others.
    pub(super) fn parse(bytes: &[u8]) -> Option<Header> {
        let &[kind, form @ (0 | 1), l0, l1, flags, varying, b0, b1, w0, w1, w2, w3] =
            bytes.first_chunk::<LENGTH>()?
        else {
            return None;
        };
        let (method, is_library) = match kind {
            0x02 => (Method::Pack, false),
            0x05 => (Method::Spack, false),
            0x07 => (Method::Pack, true),
            0x09 => (Method::Spack, true),
            _ => return None,
        };
        let short = u32::from(u16::from_be_bytes([l0, l1]));
        let length = match u32::from_be_bytes([w0, w1, w2, w3]) {
            0 => short,
            long if short == 0 || short == long => long,
            _ => return None,
        };
        let blksize = u32::from(u16::from_be_bytes([b0, b1]));
        let is_variable = form == 1;
        let suits_its_system = match flags & FROM_MVS {
            0 => flags == 0 && varying == 0 && blksize == 0,
            _ => flags & RESERVED == 0 && (1..=MAX_BLKSIZE).contains(&blksize),
        };
        let suits_its_records = match (is_library, is_variable) {
            (true, _) => length <= MAX_BLKSIZE,
            (false, true) => (1..=MAX_LRECL).contains(&length),
            (false, false) => {
                (1..=u16::MAX.into()).contains(&length)
                    && blksize.is_multiple_of(length)
                    && flags & UNDEFINED == 0
            }
        };
        let header = Header { method, is_library, is_variable, flags, length, blksize };
        (suits_its_system && suits_its_records).then_some(header)
    }

    /// The table before the first code.
    pub(super) fn table(&self) -> Table {
        Table::new(self.method, self.is_variable || self.is_library)
    }

    pub(super) fn has_control_characters(&self) -> bool {
        self.flags & CONTROL_CHARACTERS != 0
    }

    /// The layout of the unpacked blocks. Each record of a library is one, and has 4 bytes before a member's block.
    pub(super) fn layout(&self) -> Layout {
        let Header { length, blksize, flags, .. } = *self;
        let (recfm, lrecl, blksize) = match () {
            _ if self.is_library => (Recfm::U, 0, MAX_BLKSIZE + 4),
            _ if flags & UNDEFINED != 0 => (Recfm::U, 0, blksize.max(length)),
            _ if !self.is_variable && blksize == length && flags & BLOCKED == 0 => {
                (Recfm::F, length, blksize)
            }
            _ if !self.is_variable => (Recfm::FB, length, blksize),
            _ if blksize != 0 && length + 8 > blksize => (Recfm::VBS, length + 4, blksize),
            _ => (Recfm::VB, length + 4, blksize),
        };
        blockable(Layout { recfm, lrecl, blksize })
    }

    /// Whether `bytes`, which follow the header, are codes such as a packer writes.
    pub(super) fn is_borne_out_by(&self, bytes: &[u8]) -> bool {
        let mut codes = Vec::new();
        table::codes(bytes, &mut codes);
        let count = codes.iter().position(|&code| code == END).unwrap_or(codes.len());
        let has_ended = count < codes.len();
        let is_from_mvs = self.flags & FROM_MVS != 0;
        if count < FEWEST_CODES && !(has_ended && is_from_mvs) {
            return false;
        } else if count == 0 {
            // AMATERSE has been seen to write a header and nothing but zeros.
            return bytes.iter().all(|&byte| byte == 0);
        }

        let mut table = self.table();
        let mut unpacked = 0u64;
        let mut first_kind = None;
        let mut joints = Vec::new();
        for (index, &code) in codes[..count].iter().enumerate() {
            if table.step(code).is_none() {
                return false;
            }
            let length = u64::from(table.phrases[code].length);
            if (unpacked..unpacked + length).contains(&2) {
                first_kind = Some(table.symbol(code, 2 - unpacked as u32) - 1);
            }
            unpacked += length;
            if index > 0 && self.method == Method::Pack {
                joints.push((codes[index - 1], table.symbol(code, 0)));
            }
        }
        let has_its_shape = match () {
            _ if self.is_library => first_kind == Some(super::library::FIRST.into()),
            _ if self.is_variable || !has_ended => true,
            // A length that has passed all bounds is left to the limit on expansion.
            _ => unpacked.is_multiple_of(self.length.into()) || unpacked >= u32::MAX.into(),
        };
        has_its_shape && needless_joints(&joints) <= count / 16
    }
}

/// How many of PACK's first codes, each with the symbol after it, stop short of a longer string in the table. A
/// packer takes the longest. This tells its codes from other bytes, since any code stands for something: at the
/// start all entries are runs of blanks, and they give way from the last down.
fn needless_joints(joints: &[(Code, Code)]) -> usize {
    let is_needless = |&(index, joint): &(usize, &(Code, Code))| {
        let (code, next) = *joint;
        let has_longer_run = (FIRST_ENTRY..LAST_ENTRY - 1 - index as Code).contains(&code);
        has_longer_run && (next == BLANK || joints[..index].contains(joint))
    };
    joints.iter().enumerate().filter(is_needless).count()
}

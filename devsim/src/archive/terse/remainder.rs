//! What follows the end code. Any twelve zero bits read as that code, so only the remainder shows that it is the end.
//!
//! AMATERSE writes zeros up to the last byte of a group of 12, and there a date, if its record of 1,024 bytes has
//! room for one. The rest of that record is left over from earlier ones. A transfer may add padding.

use crate::archive::input::Cursor;
use crate::records::{CARD, MAX_BLKSIZE};
use crate::{Error, Result};

const RECORD: u64 = 1024;
const GROUP: u64 = 12;
/// The length of the date with its time and the blanks around them.
const DATE: usize = 27;

/// What the remainder says of an end code.
pub(super) enum Remainder {
    /// The file ends there.
    Usual,
    /// The data is whole, and something else follows it.
    Surplus(Error),
    /// The code is damage, and data is lost.
    FalseEnd(Error),
}

fn is_padding(byte: &u8) -> bool {
    matches!(byte, 0x00 | 0x1A | 0x20 | 0x40)
}

/// Whether `bytes` start with blanks and the first digits of a date.
fn is_date(bytes: &[u8]) -> bool {
    matches!(bytes, [0x40, 0x40, 0x40, 0x40, 0x40, 0x40, 0x40, 0xF0..=0xF9, 0xF0..=0xF9, ..])
}

/// The length of all that follows `cursor`; `None` if that is not just padding.
fn padding(cursor: &mut Cursor) -> Result<Option<u64>> {
    let mut length = 0;
    while let Some(bytes) = cursor.more()? {
        if !bytes.iter().all(is_padding) {
            return Ok(None);
        }
        length += bytes.len() as u64;
        cursor.next_record();
    }
    Ok(Some(length))
}

/// Judges what follows `cursor`, which is just past an end code, and has `end` bytes of the file before it.
pub(super) fn judge(mut cursor: Cursor, end: u64) -> Result<Remainder> {
    let group_end = (end + 1).next_multiple_of(GROUP);
    let record_end = group_end.next_multiple_of(RECORD);
    let date_at = (group_end - 1 - end) as usize;
    let mut rest = Vec::new();
    cursor.read((record_end - end) as usize, &mut rest)?;
    let padding = padding(&mut cursor)?;
    let title = &cursor.input.title;

    let date = (0..rest.len()).find(|&at| is_date(&rest[at..]));
    if date.is_some_and(|at| at <= GROUP as usize) {
        let place = format!("{title}, byte {record_end}");
        let surplus = || {
            Error::damaged(place, "the end of the TERSE file", "more data, such as a second file")
        };
        return Ok(if padding.is_some() {
            Remainder::Usual
        } else {
            Remainder::Surplus(surplus())
        });
    }
    let is_usual = if record_end - end < (date_at + DATE) as u64 {
        padding.is_some_and(|length| length < MAX_BLKSIZE.into())
    } else {
        // Another packer may write no date. Its file must end with this record, and show no sign of lost bytes:
        // a date further on, a hole, or zeros from the start of a sector, as an interrupted download leaves.
        let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
        let has_hole = zeros > GROUP as usize && !rest.iter().all(is_padding);
        let has_empty_sector = zeros > 0 && zeros == rest.len() && (1..=3).contains(&(end % 512));
        padding.is_some_and(|length| length < CARD as u64)
            && date.is_none()
            && !has_hole
            && !has_empty_sector
    };
    if is_usual {
        return Ok(Remainder::Usual);
    }
    let found = "an end code where the file does not end: bytes were zeroed, or files were joined";
    Ok(Remainder::FalseEnd(Error::damaged(format!("{title}, byte {end}"), "more codes", found)))
}

//! A library in a TERSE file: a series of records, the third byte of each giving its kind.

use std::sync::Arc;

use crate::archive::batch::{self, Batch};
use crate::archive::input::{Cursor, Faults, Input, Offset};
use crate::archive::stored::{MemberList, Stored};
use crate::dataset::MemberEntry;
use crate::dataset::directory::MAX_MEMBERS;
use crate::records::{Layout, Recfm};
use crate::volume::Ttr;
use crate::{Error, Result};

/// The kind of the record that describes the library.
pub(super) const FIRST: u8 = 0x01;
const MEMBER: u8 = 0x02;
const BLOCK: u8 = 0x04;
const LAST: [u8; 4] = [0xFF; 4];
/// The bytes that each record starts with.
const PREFIX: usize = 4;
/// The bytes of a member's record that the entry in a directory lacks.
const EXTRA_BYTES: std::ops::Range<usize> = 15..17;

/// A cursor at the first of the library's `records`, with the layout that it states.
pub(super) fn open(records: &Arc<Stored>) -> Result<(Cursor, Layout)> {
    let input = Input::open(&records.dataset(), records.input.format, false)?;
    let mut cursor = Cursor::new(&input, Offset::default());
    let first = cursor.rest()?.unwrap_or_default();
    if first.len() < 88 || first[2] != FIRST {
        let found = format!("a record of {} bytes", first.len());
        return Err(cursor.damaged(cursor.at, "the description of a library", found));
    }
    let number = |at: usize| u32::from(u16::from_be_bytes([first[at], first[at + 1]]));
    let layout =
        Layout { recfm: Recfm::from_byte(first[40]), lrecl: number(86), blksize: number(66) };
    Ok((cursor, layout))
}

/// The directory entry in a member's record.
fn directory_entry(record: &[u8]) -> Option<MemberEntry> {
    let entry = [record.get(PREFIX..EXTRA_BYTES.start)?, record.get(EXTRA_BYTES.end..)?].concat();
    MemberEntry::read(&mut &entry[..]).ok()
}

/// Reads a member's next block. At the member's end there is none, and the cursor stays.
fn next_block(batch: &mut Batch) -> Result<()> {
    if let Some(&[high, low, BLOCK, record, ref block @ ..]) = batch.cursor.rest()? {
        batch.address = Ttr { track: u16::from_be_bytes([high, low]).into(), record };
        batch.bytes.extend_from_slice(block);
        batch.end_block();
        batch.cursor.next_record();
    }
    Ok(())
}

/// A member as the pass finds it.
struct Found {
    entry: MemberEntry,
    start: Result<Offset>,
    has_blocks: bool,
}

/// Reads through the library once.
pub(super) fn find_members(records: &Stored) -> Result<MemberList> {
    let Stored { input, start, decoder, layout, expansion, .. } = records;
    let records = Stored::new(input, *start, decoder.clone(), *layout, "");
    let (mut cursor, layout) = open(&Arc::new(Stored { expansion: *expansion, ..records }))?;
    let input = cursor.input.clone();
    let mut faults = Faults::default();
    let mut members: Vec<Found> = Vec::new();
    loop {
        cursor.next_record();
        let at = cursor.at;
        let (problem, is_last) = match cursor.rest() {
            Ok(Some(record)) if record == LAST => break,
            Ok(Some([_, _, BLOCK, _, _, ..])) if !members.is_empty() => {
                members.last_mut().expect("not empty").has_blocks = true;
                continue;
            }
            Ok(Some(record @ [_, _, MEMBER, _, ..])) => match directory_entry(record) {
                Some(_) if members.len() == MAX_MEMBERS => {
                    let what = format!("a directory of more than {MAX_MEMBERS} members");
                    return Err(input.unsupported(what));
                }
                Some(entry) => {
                    let start = Ok(Offset { record: at.record + 1, byte: 0 });
                    members.push(Found { entry, start, has_blocks: false });
                    continue;
                }
                None => (cursor.damaged(at, "a member's directory entry", "a part of one"), false),
            },
            Ok(Some(&[_, _, kind, _, ..])) if kind != BLOCK => {
                let what = format!("a record of kind X'{kind:02X}' in a TERSE library");
                (input.unsupported(what), false)
            }
            Ok(Some(_)) => (cursor.damaged(at, "a member or one of its blocks", "neither"), false),
            Ok(None) => (cursor.damaged(at, "the last record of the library", "none"), true),
            Err(error) => (faults.note(error)?, true),
        };
        faults.add(&problem);
        if let Some(open) = members.last_mut().filter(|it| it.start.is_ok()) {
            open.start = Err(problem);
        }
        if is_last {
            break;
        }
    }

    members.sort_by(|a, b| a.entry.name().ebcdic().cmp(b.entry.name().ebcdic()));
    let decoder = batch::decoder(next_block);
    let mut list = MemberList::new(input.format, layout, faults.0);
    for Found { entry, mut start, has_blocks } in members {
        let suffix = format!("({})", entry.name());
        if entry.is_alias() && !has_blocks {
            let place = format!("{}{suffix}", input.title);
            start = Err(Error::Unsupported { place, what: "an alias in a TERSE library".into() });
        }
        let stored = |start| Arc::new(Stored::new(&input, start, decoder.clone(), layout, &suffix));
        list.push(entry, start.map(stored));
    }
    Ok(list)
}

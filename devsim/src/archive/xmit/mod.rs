//! XMIT files, which hold data sets and perhaps a message.

mod netdata;
mod write;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::DateTime;
use netdata::{Blocking, Record, TextUnits, key};
pub use write::write_xmit;

use super::batch::{self, blockable};
use super::entry::{Archive, ArchiveEntry, Provenance, default_title};
use super::format::{ArchiveFormat, UNDEFINED};
use super::input::{Cursor, Faults, Input, Offset};
use super::stored::{Decoder, Stored};
use super::unload::PARTITIONED;
use crate::records::{Form, Layout, Recfm};
use crate::volume::Dsorg;
use crate::{CodePage, Dsn, Error, Member, Name, Result};

/// The most data sets in one file. TRANSMIT sends one.
const MAX_DATA_SETS: usize = 9999;
/// A host file has no records, and is read in pieces of this size.
const IN_PIECES: Layout = Layout { blksize: 32000, ..UNDEFINED };

impl ArchiveFormat {
    /// What TSO's TRANSMIT and CMS's NETDATA send.
    pub const XMIT: ArchiveFormat = ArchiveFormat {
        name: "xmit",
        abbreviation: "xmit",
        description: "an XMIT file",
        starts: netdata::starts,
        starts_file: |start| netdata::starts(start).then_some((Form::Records, IN_PIECES)),
        read: read_entries,
    };
}

/// What the header record says of the sender.
fn provenance(units: &TextUnits) -> Provenance {
    let name = |key| units.bytes(key).map(Name::padded);
    let sent = units.bytes(key::INMFTIME).and_then(|digits| {
        // The hours, minutes and seconds may be left out, and fractions may follow.
        let digits = format!("{:0<14.14}", CodePage::CP037.decode(digits));
        DateTime::strptime("%Y%m%d%H%M%S", digits).ok()
    });
    Provenance {
        from_node: name(key::INMFNODE),
        from_user: name(key::INMFUID),
        to_node: name(key::INMTNODE),
        to_user: name(key::INMTUID),
        sent,
    }
}

/// The sender, the addressee and the time, in words.
fn details(provenance: &Provenance) -> Vec<String> {
    let party = |word: &str, user: Option<Member>, node: Option<Member>| {
        let node = node.map(|node| format!(" at {node}")).unwrap_or_default();
        user.map(|user| format!("{word} {user}{node}"))
    };
    let phrases = [
        party("from", provenance.from_user, provenance.from_node),
        party("to", provenance.to_user, provenance.to_node),
        provenance.sent.map(|time| time.strftime("sent %Y-%m-%d %H:%M:%S").to_string()),
    ];
    phrases.into_iter().flatten().collect()
}

/// What the utility records say of a data set. The first describes it as its sender had it.
#[derive(Default)]
struct Attributes {
    name: Option<Dsn>,
    layout: Option<Layout>,
    directory_blocks: Option<u32>,
    has_descriptors: bool,
    is_library: bool,
    is_message: bool,
    /// A program that we lack, through which the data has passed.
    obstacle: Option<String>,
}

impl Attributes {
    fn add(&mut self, units: &TextUnits) {
        let number = |key| units.number(key).unwrap_or(0);
        let name = units.values(key::INMDSNAM).map(|fields| Name::padded(&fields.join(&0x4B)));
        self.name = self.name.or(name);
        let directory = units.number(key::INMDIR).and_then(|blocks| blocks.try_into().ok());
        self.directory_blocks = self.directory_blocks.or(directory);
        self.is_message |= units.values(key::INMTERM).is_some();
        self.is_library |= number(key::INMDSORG) & u64::from(PARTITIONED) != 0;
        if self.layout.is_none() {
            let recfm = number(key::INMRECFM);
            self.has_descriptors = recfm & netdata::WITHOUT_DESCRIPTORS == 0;
            self.layout = Some(Layout {
                recfm: Recfm::from_byte((recfm >> 8) as u8),
                lrecl: number(key::INMLRECL) as u32,
                blksize: number(key::INMBLKSZ) as u32,
            });
        }
        match units.bytes(key::INMUTILN).map(|name| Member::padded(name).to_string()).as_deref() {
            None | Some("INMCOPY") => {}
            Some("IEBCOPY") => self.is_library = true,
            Some("AMSCIPHR") => self.obstacle = Some("reading an enciphered data set".into()),
            Some(other) => self.obstacle = Some(format!("reading what the program {other} made")),
        }
    }
}

/// Reads through the file once.
fn read_entries(input: &Arc<Input>) -> Result<Archive> {
    let mut faults = Faults::default();
    let mut sender = Provenance::default();
    let mut attributes = BTreeMap::<u32, Attributes>::new();
    let mut starts = Vec::new();
    let mut cursor = Cursor::new(input, Offset::default());
    let mut record = Vec::new();
    let mut is_cut = false;
    loop {
        let at = cursor.at;
        record.clear();
        let parsed = match netdata::next_record(&mut cursor, &mut record) {
            Ok(Some(Record::Control(netdata::TRAILER))) => break,
            Ok(Some(Record::Control(netdata::HEADER))) => {
                TextUnits::parse(&record, 0).map(|units| sender = provenance(&units))
            }
            Ok(Some(Record::Control(netdata::UTILITY))) => {
                TextUnits::parse(&record, 4).map(|units| {
                    let file = u32::from_be_bytes(*record[6..].first_chunk().expect("skipped"));
                    attributes.entry(file).or_default().add(&units);
                })
            }
            Ok(Some(Record::Control(netdata::DATA))) => {
                starts.push(cursor.at);
                Ok(())
            }
            // CMS does without that record.
            Ok(Some(Record::Data)) if starts.is_empty() && faults.0.is_empty() => {
                starts.push(at);
                Ok(())
            }
            Ok(Some(_)) => Ok(()),
            Ok(None) if is_cut => break,
            Ok(None) => {
                faults.note(netdata::no_trailer(&cursor))?;
                break;
            }
            Err(error) => {
                faults.note(error)?;
                is_cut = true;
                continue;
            }
        };
        is_cut = false;
        if let Err(flaw) = parsed {
            faults.note(cursor.damaged(at, flaw.expected, flaw.found))?;
        }
        if starts.len().max(attributes.len()) > MAX_DATA_SETS {
            let what = format!("an XMIT file of more than {MAX_DATA_SETS} data sets");
            return Err(input.unsupported(what));
        }
    }

    let mut archive = Archive::new(input.format, Vec::new(), faults.0);
    let count = starts.len().max(attributes.len());
    let mut attributes = attributes.into_values();
    for index in 0..count {
        let attributes = attributes.next().unwrap_or_default();
        let is_message = attributes.is_message && archive.message.is_none();
        let number = if is_message { 0 } else { archive.entries.len() as u32 + 1 };
        let mut entry = entry(input, number, attributes, starts.get(index).copied());
        entry.changed = sender.sent;
        if is_message { archive.message = Some(entry) } else { archive.entries.push(entry) }
    }
    Ok(Archive { details: details(&sender), provenance: sender, ..archive })
}

/// The entry for the data set whose data starts at `start`.
fn entry(
    input: &Arc<Input>,
    number: u32,
    attributes: Attributes,
    start: Option<Offset>,
) -> ArchiveEntry {
    let Attributes {
        name, layout, directory_blocks, has_descriptors, is_library, obstacle, ..
    } = attributes;
    let layout = layout.unwrap_or(UNDEFINED);
    let has_records = layout.recfm.is_fixed() || layout.recfm.is_variable();
    let (blocking, blocked) = match () {
        _ if is_library => (Blocking::AsBlocks, UNDEFINED),
        _ if !has_records => (Blocking::AsBlocks, layout),
        _ if has_descriptors => (Blocking::Described, blockable(layout)),
        _ => (Blocking::Bare, blockable(layout)),
    };
    let suffix = format!(", {}", default_title(number, name));
    let place = format!("{}{suffix}", input.title);
    let data = match (obstacle, start) {
        (Some(what), _) => Err(Error::Unsupported { place, what }),
        (None, None) => Err(Error::damaged(place, "its data, after an INMR03 record", "none")),
        (None, Some(start)) => {
            Ok(Arc::new(Stored::new(input, start, decoder(blocking, blocked), blocked, &suffix)))
        }
    };
    let (dsorg, layout) = if is_library { (Dsorg::Po, layout) } else { (Dsorg::Ps, blocked) };
    ArchiveEntry { dsorg, directory_blocks, ..ArchiveEntry::new(number, name, layout, data) }
}

/// Reads a data set's blocks of `layout`.
fn decoder(blocking: Blocking, layout: Layout) -> Decoder {
    batch::decoder(move |batch| {
        if blocking != Blocking::AsBlocks {
            return batch.block_records(
                layout,
                |cursor, _, record| netdata::next_data(cursor, record),
                |record, each| blocking.split(record, layout, each),
            );
        }
        while batch.bytes.is_empty() && netdata::next_data(&mut batch.cursor, &mut batch.bytes)? {}
        batch.end_block();
        Ok(())
    })
}

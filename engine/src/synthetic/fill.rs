//! The generated records of a synthetic database's file.
//!
//! The records are spread evenly over the used Data Storage blocks, and are as long as it takes to fill
//! those. Each has as many descriptor values as it takes to fill the used index blocks. Everything
//! follows from a record's place among the others, so nothing is sorted or kept.

use std::fmt::Write;
use std::ops::Range;

use devsim::CodePage;

use super::Review;
use super::index::Index;
use crate::Result;
use crate::file::TRANSFER;
use crate::layout::data::{RECORD_HEADER, Stored};
use crate::layout::lob::Piece;
use crate::layout::{DeviceType, Fcb, Isn, Kind, Lob, Rabn, Status, block};
use crate::record::{Codec, Exits};
use crate::store::Database;

/// The fields of every file: a unique key, further keys, a descriptor that stays empty for couplings, and text.
pub(super) const FDT: &str =
    "1,AA,10,A,DE,UQ,NU\n1,AB,11,A,DE,MU,NU\n1,AC,1,A,DE,NU\n1,AT,0,A,MU,NU\n";
pub(super) const KEY: &str = "AA";
pub(super) const FURTHER_KEYS: &str = "AB";
pub(super) const COUPLED: &str = "AC";
/// What the further keys start with, in EBCDIC's order.
const LETTERS: &[u8; 26] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ";
/// The longest value of AT that has a length of one byte.
const TEXT_VALUE: usize = 126;
/// A long value's reference, and the count of empty fields before it.
const REFERENCE: usize = 6;

pub(super) fn fdt_with_lob() -> String {
    format!("{FDT}1,AZ,0,A,LB,NU\n")
}

/// The blocks of a kind that the layout says nothing of.
pub(super) fn usual_blocks(kind: Kind, records: u32, device: DeviceType) -> u32 {
    let bytes_each = match kind {
        Kind::Ds => 200.0,
        Kind::Ni => 24.0,
        _ => 0.3,
    };
    (f64::from(records) * bytes_each / device.block_size(kind.component()) as f64) as u32 + 1
}

/// The part `n` of `total` things that are shared out among `parts`.
pub(super) fn share(n: u64, parts: u64, total: u64) -> Range<u64> {
    let before = |n: u64| (u128::from(n) * u128::from(total) / u128::from(parts.max(1))) as u64;
    before(n)..before(n + 1)
}

/// The ISNs of a file's records: all of them up to the first that is unused, then evenly to the highest.
#[derive(Clone, Copy)]
pub(super) struct Isns {
    pub records: u64,
    lowest: u64,
    dense: u64,
    /// How many ISNs there are from the lowest to the highest.
    span: u64,
}

impl Isns {
    pub fn of(fcb: &Fcb, first_unused: Isn) -> Isns {
        let records = u64::from(fcb.records);
        let lowest = u64::from(fcb.min_isn.0);
        let span = u64::from(fcb.top_isn.0) + 1 - lowest;
        let dense = if records == span {
            records
        } else {
            u64::from(first_unused.0).saturating_sub(lowest).min(records)
        };
        Isns { records, lowest, dense, span }
    }

    #[inline]
    pub fn nth(&self, record: u64) -> Isn {
        let Isns { records, lowest, dense, span } = *self;
        let past = |later| dense + share(later, records - dense, span - dense).end - 1;
        Isn((lowest + record.checked_sub(dense).map_or(record, past)) as u32)
    }

    pub fn digits(&self) -> usize {
        (self.lowest + self.span).saturating_sub(1).max(1).ilog10() as usize + 1
    }

    /// Appends a record's descriptor value: the key, or a further key from 1.
    pub fn value(&self, record: u64, which: u64, out: &mut String) {
        out.extend(which.checked_sub(1).map(|letter| char::from(LETTERS[letter as usize])));
        write!(out, "{:01$}", self.nth(record).0, self.digits()).expect("a string takes any text");
    }
}

/// Writes the used blocks of files.
pub(super) struct Writer<'a> {
    db: &'a Database,
    progress: Box<dyn FnMut(u64) + 'a>,
    buffer: Vec<u8>,
    /// Words to cut records' text from.
    text: String,
    rng: fastrand::Rng,
}

impl<'a> Writer<'a> {
    pub fn new(db: &'a Database, progress: impl FnMut(u64) + 'a) -> Self {
        let mut rng = fastrand::Rng::with_seed(1);
        let word = |rng: &mut fastrand::Rng| {
            (0..rng.usize(3..10)).map(|_| rng.uppercase()).collect::<String>()
        };
        let words: Vec<_> = (0..400).map(|_| word(&mut rng)).collect();
        let text = (0..100_000).flat_map(|_| [&words[rng.usize(..words.len())], "-"]).collect();
        Writer { db, progress: Box::new(progress), buffer: Vec::new(), text, rng }
    }

    /// Writes the used blocks of `kind`. `make` appends each in turn, given its RABN and size.
    pub fn blocks(
        &mut self,
        fcb: &Fcb,
        kind: Kind,
        mut make: impl FnMut(Rabn, usize, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        for extent in fcb.extents(kind) {
            let size = extent.block_size();
            for run in extent.used_span().pieces((TRANSFER / size) as u32) {
                self.buffer.clear();
                (0..run.blocks).try_for_each(|n| make(run.at(n), size, &mut self.buffer))?;
                self.db.write_blocks(kind.component(), run.first, &self.buffer)?;
                (self.progress)(self.buffer.len() as u64);
            }
        }
        Ok(())
    }
}

/// How much a file's records come to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Contents {
    /// The bytes of the compressed records, without their headers.
    pub record_bytes: u64,
    /// The number of the records' descriptor values, and the bytes in those.
    pub values: u64,
    pub value_bytes: u64,
    /// How often, in ISN order, a record is neither in the block of the one before nor in the next.
    pub jumps: u64,
}

/// A file that is ready to be written.
pub(super) struct File {
    pub fcb: Fcb,
    isns: Isns,
    /// The ISNs of the other file of its LOB group.
    partner: Option<Isns>,
    index: Index,
}

impl File {
    pub fn plan(isns: Isns, mut fcb: Fcb, partner: Option<Isns>, review: &mut Review) -> File {
        fcb.first_unused = Isn((isns.lowest + isns.dense) as u32);
        if fcb.status == Status::Restoring {
            return File { fcb, isns, partner, index: Index::default() };
        }
        let file = fcb.number;
        let records = isns.records;
        let total = u128::from(fcb.data_bytes());
        // What each record has in the fullest block.
        let room = fcb.extents(Kind::Ds).filter(|it| it.used > 0).map(|it| {
            let most =
                (u128::from(records) * it.block_size() as u128).div_ceil(total).max(1) as usize;
            ((it.block_size() - block::HEADER) / most).min(fcb.longest_record(it.block_size()))
        });
        let room = room.min().unwrap_or(0);
        let least = RECORD_HEADER
            + match fcb.lob {
                Lob::None => 0,
                Lob::Base { .. } => REFERENCE,
                Lob::Of { .. } => Piece::HEADER + 1,
            };
        if records > 0 && room < least {
            let used = fcb.used(Kind::Ds);
            review.refuse(format_args!(
                "file {file}: {records} records do not fit in the {used} DS blocks that are used"
            ));
        }
        if matches!(fcb.lob, Lob::Of { .. })
            && records > 0
            && partner.is_some_and(|base| base.records == 0)
        {
            review.refuse(format_args!(
                "file {file} has long values, and its base file has no records"
            ));
        }
        let values = (0..=LETTERS.len() as u64 + 1)
            .take_while(|&values| least + key_bytes(isns, values) <= room);
        let values = if matches!(fcb.lob, Lob::Of { .. }) { 0 } else { values.last().unwrap_or(0) };
        let index = Index::plan(&mut fcb, isns, values, review);
        File { fcb, isns, partner, index }
    }

    /// What `write` would come to, within a few bytes a record.
    pub fn contents(&self) -> Contents {
        let Isns { records, .. } = self.isns;
        let fcb = &self.fcb;
        let values = self.index.entries;
        let value_bytes = values * self.isns.digits() as u64 + values.saturating_sub(records);
        let room = |extent: &crate::layout::Extent| {
            let size = extent.block_size();
            let padded =
                (size - size * usize::from(fcb.data_padding) / 100).saturating_sub(block::HEADER);
            u64::from(extent.used) * padded as u64
        };
        let longest =
            fcb.extents(Kind::Ds).map(|it| fcb.longest_record(it.block_size())).max().unwrap_or(0);
        let filled = fcb.extents(Kind::Ds).map(room).sum::<u64>().min(records * longest as u64);
        // A record leaves a few bytes of its share unused.
        let record_bytes =
            filled.saturating_sub(records * (RECORD_HEADER as u64 + 3)).max(value_bytes + values);
        Contents { record_bytes, values, value_bytes, jumps: 0 }
    }

    /// Each used Data Storage block, with its records.
    fn placements(&self) -> impl Iterator<Item = (Rabn, Range<u64>)> {
        let total = self.fcb.data_bytes();
        let mut passed = 0;
        let extents = self.fcb.extents(Kind::Ds);
        let blocks = extents.flat_map(|it| (0..it.used).map(|n| (it.span.at(n), it.block_size())));
        blocks.map(move |(rabn, size)| {
            let before = |bytes| share(bytes, total, self.isns.records).start;
            let start = before(passed);
            passed += size as u64;
            (rabn, start..before(passed))
        })
    }

    pub fn write(&mut self, writer: &mut Writer) -> Result<()> {
        self.write_records(writer)?;
        let fcb = &self.fcb;
        let isns = self.isns;
        let placed = |(rabn, records): (_, Range<u64>)| records.map(move |n| (isns.nth(n), rabn));
        let mut entries = self.placements().flat_map(placed).peekable();
        let mut first = u64::from(fcb.base_isn(Kind::Ac).0);
        writer.blocks(fcb, Kind::Ac, |_, size, out| {
            let start = out.len();
            let width = fcb.rabn_size.bytes();
            let end = first + (size / width) as u64;
            out.resize(start + size, 0);
            while let Some((isn, rabn)) = entries.next_if(|(isn, _)| u64::from(isn.0) < end) {
                fcb.rabn_size
                    .write(rabn.0, &mut out[start + (u64::from(isn.0) - first) as usize * width..]);
            }
            first = end;
            Ok(())
        })?;
        drop(entries);
        writer.blocks(fcb, Kind::Ac2, |_, size, out| {
            out.resize(out.len() + size, 0);
            Ok(())
        })?;
        self.index.write(&mut self.fcb, isns, writer)
    }

    fn write_records(&self, writer: &mut Writer) -> Result<()> {
        let fcb = &self.fcb;
        let text = std::mem::take(&mut writer.text);
        let mut rng = writer.rng.fork();
        let mut cut = |length: usize| &text[rng.usize(..text.len() - length)..][..length];
        let mut codec = Codec::new(&fcb.fdt, &Exits::default());
        let mut placements = self.placements();
        let mut contents = Vec::new();
        let mut data = Vec::new();
        let mut line = String::new();
        writer.blocks(fcb, Kind::Ds, |_, size, out| {
            let (_, records) = placements.next().expect("one for each used block");
            let padded =
                (size - size * usize::from(fcb.data_padding) / 100).saturating_sub(block::HEADER);
            let each = (padded / records.clone().count().max(1)).min(fcb.longest_record(size));
            contents.clear();
            for record in records {
                let room = each.saturating_sub(RECORD_HEADER);
                data.clear();
                match fcb.lob {
                    Lob::Of { .. } => {
                        let text = cut(room.saturating_sub(Piece::HEADER).max(1));
                        self.piece(record, text, &mut data)
                    }
                    _ => self.record(record, cut(room), &mut codec, &mut line, &mut data)?,
                }
                Stored { isn: self.isns.nth(record), part: None, data: &data }.put(&mut contents);
            }
            block::append(out, &contents, size);
            Ok(())
        })?;
        writer.text = text;
        Ok(())
    }

    /// Appends a record of at most the length of `text`, unless its keys take more.
    fn record(
        &self,
        record: u64,
        text: &str,
        codec: &mut Codec,
        line: &mut String,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        // The first base records share out the pieces of the LOB file.
        let pieces = self.partner.filter(|lob| record < lob.records);
        let first_piece = pieces.map(|lob| {
            lob.nth(share(record, self.isns.records.min(lob.records), lob.records).start)
        });
        let values = self.index.values_of(record, self.isns);
        // Empty fields and the count of AT take up to five bytes, and each value of it one.
        let spare = text.len().saturating_sub(
            key_bytes(self.isns, values) + 5 + first_piece.map_or(0, |_| REFERENCE),
        );
        let text = &text[..spare - spare.div_ceil(TEXT_VALUE + 1)];
        line.clear();
        line.push_str("{\"AA\":\"");
        if values > 0 {
            self.isns.value(record, 0, line);
        }
        line.push_str("\",\"AB\":[");
        for which in 1..values {
            line.push_str(if which == 1 { "\"" } else { ",\"" });
            self.isns.value(record, which, line);
            line.push('"');
        }
        line.push_str("],\"AT\":[");
        for start in (0..text.len()).step_by(TEXT_VALUE) {
            let value = &text[start..text.len().min(start + TEXT_VALUE)];
            line.extend([if start == 0 { "\"" } else { ",\"" }, value, "\""]);
        }
        let Some(first_piece) = first_piece else {
            line.push_str("]}");
            return Ok(codec.compress_line(line, out).map(drop)?);
        };
        // Any value that is too long to stay in the record becomes the reference.
        line.extend(["],\"AZ\":\"", &"X".repeat(300), "\"}"]);
        let mut whole = Vec::new();
        codec.compress_line(line, &mut whole)?;
        codec.externalize(&whole, out, |_| Ok(first_piece.0))
    }

    fn piece(&self, piece: u64, text: &str, out: &mut Vec<u8>) {
        let base = self.partner.expect("a LOB file has a base file");
        let pieces = self.isns.records;
        let owners = base.records.min(pieces);
        let owner = ((u128::from(piece + 1) * u128::from(owners) - 1) / u128::from(pieces)) as u64;
        let goes_on = share(owner, owners, pieces).contains(&(piece + 1));
        let next = if goes_on { self.isns.nth(piece + 1) } else { Isn(0) };
        let data = CodePage::CP037.encode(text).expect("letters and hyphens");
        Piece { owner: base.nth(owner), next, data: &data }.put(out);
    }
}

/// The bytes that so many descriptor values take in a compressed record.
fn key_bytes(isns: Isns, values: u64) -> usize {
    match values as usize {
        0 => 0,
        1 => 1 + isns.digits(),
        values => values * (2 + isns.digits()),
    }
}

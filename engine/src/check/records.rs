//! Checks Data Storage against the address converters, and each record against its field definitions.

use super::FileFindings;
use super::index::Expected;
use crate::file::{IndexBuilder, Reader, tree};
use crate::layout::index::{coupling_key, descriptor_key};
use crate::layout::{Fcb, Isn, Kind, Lob, Rabn, block, data};
use crate::record::{Codec, Exits, Format, RowMapping};
use crate::store::Database;
use crate::{Error, Result};

/// Checks a file's records. Gives the entries that the index should have, unless the records are too damaged to tell.
pub(super) fn check(
    db: &Database,
    fcb: &Fcb,
    related: &[Fcb],
    exits: &Exits,
    faults: &mut FileFindings,
) -> Result<Option<Expected>> {
    let before = faults.count;
    let stored = blocks(db, fcb, faults)?;
    for (kind, stored) in [Kind::Ac, Kind::Ac2].into_iter().zip(stored) {
        let counted = converter(db, fcb, kind, faults);
        if let Some(entries) =
            faults.tolerate(counted)?.filter(|&entries| entries != stored && faults.count == before)
        {
            faults.add(format_args!(
                "its {kind} has {entries} entries, and Data Storage has {stored} records for it"
            ));
        }
    }
    let [primaries, secondaries] = stored;
    let counted = fcb.records;
    if primaries != u64::from(counted) {
        faults.add(format!("its FCB counts {counted} records, and Data Storage has {primaries}"));
    }
    let mut records = RecordCheck::new(db, fcb, related, exits);
    if let Some(exit) = records.codec.missing_exit() {
        faults.all.notes.push(format!(
            "file {}: without an exit for HEX{exit:02}, its hyperdescriptors are not checked",
            fcb.number
        ));
    }
    let mut reader = Reader::new(db, fcb);
    let mut isn = Isn(0);
    let mut record = Vec::new();
    let mut sound = true;
    while let Some(next) = reader.next_isn(Kind::Ac, isn).unwrap_or_default() {
        isn = next;
        let outcome = records.one(&mut reader, isn, &mut record);
        sound &= faults.tolerate(outcome)?.is_some();
        faults.all.records += 1;
    }
    if sound && records.secondaries != secondaries {
        faults.add(format_args!(
            "{} secondary records belong to a record, and Data Storage has {secondaries}",
            records.secondaries
        ));
    }
    let pieces = records.pieces;
    if let Some(lob) = records.lob.filter(|lob| sound && u64::from(lob.fcb.records) != pieces) {
        let Fcb { number, records, .. } = lob.fcb;
        faults.add(format!(
            "its long values have {pieces} pieces, and LOB file {number} has {records}"
        ));
    }
    Ok((sound && faults.count == before).then_some(records.expected))
}

/// Checks each Data Storage block, and counts the records for each converter.
fn blocks(db: &Database, fcb: &Fcb, faults: &mut FileFindings) -> Result<[u64; 2]> {
    let mut blocks = Reader::new(db, fcb);
    let mut converters = Reader::new(db, fcb);
    let mut counts = [0; 2];
    let mut codec = Codec::new(&fcb.fdt, &Exits::default());
    let mut key = Vec::new();
    for (ordinal, rabn) in (0..).zip(fcb.used_rabns(Kind::Ds)) {
        let flawed = fcb.flaw_in(Kind::Ds, rabn);
        let place = || fcb.place(Kind::Ds, rabn);
        let mut one = |faults: &mut FileFindings| -> Result<()> {
            let contents = block::contents(blocks.block(Kind::Ds, rabn)?).map_err(flawed)?;
            for stored in data::records(contents) {
                let stored = stored.map_err(flawed)?;
                let kind = stored.converter();
                let isn = stored.isn;
                counts[kind as usize] += 1;
                let found = converters.locate(kind, isn)?.unwrap_or(Rabn(0));
                if found != rabn {
                    faults.add(format_args!(
                        "{}: it holds ISN {isn}, for which the {kind} has RABN {found}",
                        place()
                    ));
                }
                if let Some(adam) = fcb.adam
                    && ordinal < adam.home_blocks
                    && stored.part.is_none()
                    && adam.home_of(&mut codec, isn, stored.data, &mut key)? != ordinal
                {
                    faults.add(format_args!("{}: it is not the home block of ISN {isn}", place()));
                }
            }
            Ok(())
        };
        let outcome = one(faults);
        faults.tolerate(outcome)?;
    }
    Ok(counts)
}

/// Counts a converter's entries, none of which may lie outside the ISNs given out.
fn converter(db: &Database, fcb: &Fcb, kind: Kind, faults: &mut FileFindings) -> Result<u64> {
    let mut reader = Reader::new(db, fcb);
    let width = fcb.rabn_size;
    let mut count = 0;
    let top = fcb.top(kind);
    if top > fcb.base_isn(kind) && !fcb.slot(kind, top).is_some_and(|slot| slot.written) {
        faults.add(format_args!("its highest ISN, {top}, is past the used blocks of its {kind}"));
    }
    for rabn in fcb.used_rabns(kind) {
        let mut fault = |text| faults.add(format_args!("{}: {text}", fcb.place(kind, rabn)));
        let first = fcb.first_isn_in(kind, rabn).expect("a block of an extent");
        for (isn, entry) in (first..).zip(reader.block(kind, rabn)?.chunks_exact(width.bytes())) {
            let set = width.read(entry) != 0;
            let given_out = isn > fcb.base_isn(kind).0.into() && isn <= top.0.into();
            count += u64::from(set);
            if set && !given_out {
                fault(format!("ISN {isn} has an entry, and the highest ISN is {top}"));
            } else if !set && given_out && kind == Kind::Ac && isn < fcb.first_unused.0.into() {
                fault(format!("ISN {isn} has no entry, and the FCB counts it as used"));
            }
        }
    }
    Ok(count)
}

/// Checks the records of one file, and gathers the index entries, secondary records and pieces that they call for.
struct RecordCheck<'a> {
    fcb: &'a Fcb,
    codec: Codec,
    mapping: RowMapping,
    lob: Option<Reader<'a>>,
    /// Each coupling whose other file can be read, with a reader of that file.
    partners: Vec<(crate::layout::Coupling, Reader<'a>)>,
    expected: Expected,
    secondaries: u64,
    pieces: u64,
    scratch: Vec<u8>,
}

impl<'a> RecordCheck<'a> {
    fn new(db: &'a Database, fcb: &'a Fcb, related: &'a [Fcb], exits: &Exits) -> Self {
        let reader =
            |file| related.iter().find(|it| it.number == file).map(|it| Reader::new(db, it));
        let codec = Codec::new(&fcb.fdt, exits);
        let partners: Vec<_> =
            fcb.couplings.iter().filter_map(|&it| Some((it, reader(it.file)?))).collect();
        let no_hyper = codec.missing_exit().is_some();
        let no_lists =
            fcb.couplings.iter().map(|it| it.file).filter(|&file| reader(file).is_none()).collect();
        RecordCheck {
            lob: if let Lob::Base { lob } = fcb.lob { reader(lob) } else { None },
            expected: Expected { entries: IndexBuilder::new(), no_hyper, no_lists },
            codec: if no_hyper { codec.without_hyperdescriptors() } else { codec },
            mapping: RowMapping::new(&fcb.fdt, Format::Jsonl),
            secondaries: 0,
            pieces: 0,
            scratch: Vec::new(),
            partners,
            fcb,
        }
    }

    fn one(&mut self, reader: &mut Reader, isn: Isn, record: &mut Vec<u8>) -> Result<()> {
        if let Some(part) = reader.stored(Kind::Ac, isn)?.and_then(|stored| stored.part) {
            reader.secondaries(isn, part.next, |_, _| self.secondaries += 1)?;
        }
        reader.record(isn, record)?;
        if matches!(self.fcb.lob, Lob::Of { .. }) {
            return Ok(());
        }
        let place = || format!("file {}, ISN {isn}", self.fcb.number);
        let unsound = |cause| Error::damaged(place(), "a record that fits the FDT", cause);
        let entries = &mut self.expected.entries;
        let mut values = Vec::new();
        let gather = |name, value: &[u8]| values.push((name, value.to_vec()));
        self.codec.descriptor_values(record, gather).map_err(unsound)?;
        for (name, value) in values {
            descriptor_key(name, &value, &mut self.scratch);
            entries.add(&self.scratch, isn)?;
            for (coupling, partner) in
                self.partners.iter_mut().filter(|(coupling, _)| coupling.own == name)
            {
                descriptor_key(coupling.other, &value, &mut self.scratch);
                let key = coupling_key(coupling.file, isn);
                tree::find(partner, &self.scratch, |other| entries.add_coupled(&key, other))?;
            }
        }
        let mut whole = Vec::new();
        if self.fcb.fdt.has_large_objects() {
            self.codec.internalize(record, &mut whole, |first, value| match &mut self.lob {
                Some(lob) => lob.pieces(isn, Isn(first), |_, piece| {
                    self.pieces += 1;
                    value.extend_from_slice(piece);
                }),
                None => Ok(()),
            })?;
            std::mem::swap(record, &mut whole);
        }
        self.mapping.add(isn.0, record, &mut table::Discard).map_err(unsound)
    }
}

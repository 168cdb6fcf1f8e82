//! TERSE files, as AMATERSE and TRSMAIN write them: one data set or library, packed by PACK or SPACK.
//!
//! A TERSE file is a wrapper. If its data set is an archive, it has the entries of that.

mod blocks;
mod header;
mod library;
mod remainder;
mod symbols;
mod table;

use std::sync::Arc;

use blocks::Blocks;
use header::Header;
use symbols::Survey;
use table::Method;

use super::entry::{Archive, ArchiveEntry};
use super::format::{ArchiveFormat, UNDEFINED};
use super::input::{Cursor, Input, Offset, is_damage};
use super::stored::{Decoder, Stored};
use crate::dataset::{BlockSource, DataSetRef};
use crate::records::{Form, Layout};
use crate::volume::Dsorg;
use crate::{Error, Result};

/// What is added to a file's size before the limit on expansion is applied. SPACK packs a run of any length into
/// a few codes, so even the smallest file may hold a gigabyte.
const ALLOWANCE: u64 = 1 << 20;
/// A host file has no records, and is read in pieces of this size.
const IN_PIECES: Layout = Layout { blksize: 32000, ..UNDEFINED };

impl ArchiveFormat {
    /// What AMATERSE and TRSMAIN pack.
    pub const TERSE: ArchiveFormat = ArchiveFormat {
        name: "terse",
        abbreviation: "trs",
        description: "a TERSE file",
        starts,
        starts_file: |start| starts(start).then_some((Form::Records, IN_PIECES)),
        read: read_entries,
    };
}

/// Whether `record` starts with a sound header, and with codes that bear it out.
fn starts(record: &[u8]) -> bool {
    let start = &record[..record.len().min(header::JUDGED)];
    header::is_from_workstation(start)
        || Header::parse(start).is_some_and(|it| it.is_borne_out_by(&start[header::LENGTH..]))
}

fn read_header(input: &Arc<Input>) -> Result<Header> {
    let mut start = Vec::new();
    Cursor::new(input, Offset::default()).read(header::LENGTH, &mut start)?;
    if header::is_from_workstation(&start) {
        return Err(input.unsupported("reading a TERSE file from a workstation"));
    }
    Header::parse(&start).ok_or_else(|| Error::damaged(&input.title, "TERSE's header", "none"))
}

/// Passes over the codes. Gives the unpacked data, and the damage at which that stops.
fn unpack(input: &Arc<Input>, header: &Header) -> Result<(Arc<Stored>, Option<Error>)> {
    let survey = Arc::new(Survey::take(input, header)?);
    let expansion = input.expanded(survey.packed + ALLOWANCE, survey.unpacked)?;
    let layout = header.layout();
    let mut damage = survey.ending.clone().err().or_else(|| survey.surplus.clone());
    if survey.unpacked == 0 {
        let found = "the end code alone, as AMATERSE wrongly writes for some very short data sets";
        return Err(damage.unwrap_or_else(|| Error::damaged(&input.title, "packed data", found)));
    } else if layout.recfm.is_fixed()
        && let odd @ 1.. = survey.unpacked % u64::from(layout.lrecl)
    {
        damage.get_or_insert_with(|| blocks::short_record(&input.title, layout, odd));
    }
    let title: Arc<str> = input.title.as_str().into();
    let decoder: Decoder = Arc::new(move |_| Box::new(Blocks::new(&survey, layout, title.clone())));
    let stored = Stored::new(input, Offset::default(), decoder, layout, "");
    Ok((Arc::new(Stored { expansion, ..stored }), damage))
}

/// Gives the one entry, which has no name; or the entries of the archive that it is.
fn read_entries(input: &Arc<Input>) -> Result<Archive> {
    let header = read_header(input)?;
    let (data, damage) = unpack(input, &header)?;
    let mut faults: Vec<_> = damage.iter().map(Error::to_string).collect();
    let method = if header.method == Method::Pack { "PACK" } else { "SPACK" };
    let mut entry = ArchiveEntry::new(1, None, data.layout, Ok(data.clone()));
    if header.is_library {
        entry.dsorg = Dsorg::Po;
        entry.layout = library::open(&data)?.1;
        entry.find_members = Some(library::find_members);
    } else {
        match Archive::open(&data.dataset()) {
            Ok(None) => {}
            Ok(Some(mut inner)) => {
                faults.retain(|fault| !inner.faults.contains(fault));
                inner.faults.extend(faults);
                inner.details.push(format!("packed by TERSE ({method})"));
                return Ok(inner);
            }
            // An archive that cannot be read can still be unpacked.
            Err(error) if is_damage(&error) || matches!(error, Error::Unsupported { .. }) => {
                faults.push(error.to_string());
                faults.dedup();
            }
            Err(error) => return Err(error),
        }
    }
    let mut details = vec![method.to_owned()];
    details.extend(header.has_control_characters().then(|| "with control characters".into()));
    Ok(Archive { details, ..Archive::new(input.format, vec![entry], faults) })
}

/// The sequential data set that the TERSE file `dataset` holds, out of all such wrappers. `None` if it is no TERSE
/// file, or holds a library.
#[doc(hidden)]
pub fn untersed(dataset: &DataSetRef) -> Result<Option<DataSetRef>> {
    let first = dataset.untimed().reader()?.next_block()?.and_then(super::recognise);
    let Some((format, is_described)) = first.filter(|it| it.0 == ArchiveFormat::TERSE) else {
        return Ok(None);
    };
    let input = Input::open(dataset, format, is_described)?;
    let header = read_header(&input)?;
    if header.is_library {
        return Ok(None);
    }
    let data = unpack(&input, &header)?.0.dataset();
    match ArchiveFormat::of(&data) == Some(format) {
        true => untersed(&data),
        false => Ok(Some(data)),
    }
}

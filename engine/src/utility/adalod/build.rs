//! LOAD: from records to the images of the new file and its LOB file.

use super::{Incoming, Records};
use crate::file::{FileBuilder, FileImage, GroupBuilder};
use crate::job::Job;
use crate::layout::{Fcb, FileNumber, Isn, Kind, Lob, Width, lob};
use crate::plan::Inventory;
use crate::plan::load::Load;
use crate::plan::placing::FreeBytes;
use crate::sort::{Sorted, Sorter};
use crate::stream::unload::RECORD_OVERHEAD;
use crate::{Code, Result};

/// How many records were read, and their bytes on an unload.
#[derive(Default)]
pub(super) struct Consumed {
    pub count: u64,
    pub bytes: u64,
}

/// The image of the file, and of its LOB file. No record is read once more than `most_bytes` have been.
pub(super) fn images(
    job: &Job,
    request: &Load,
    database: &Inventory,
    mut fcb: Fcb,
    lob_file: Option<FileNumber>,
    records: &mut dyn Records,
    most_bytes: u64,
) -> Result<(Vec<FileImage>, Consumed)> {
    let devices = request.options.devices(&mut FreeBytes::of(database), None, &fcb)?;
    fcb.adam = request.adam(&fcb, devices.of(Kind::Ds))?;
    let (mut sorted, top, read) = numbered(request, job, &fcb, records, most_bytes)?;
    request.reach(&mut fcb, top)?;
    let pool = request.pool;
    let exits = Some(&job.exits);
    let lob = lob_file.map(|number| {
        let lob = Fcb {
            lob: Lob::Of { base: request.file },
            rabn_size: fcb.rabn_size,
            isn_size: Width::Four,
            ..Fcb::new(number, lob::fdt())
        };
        FileBuilder::new(&job.temp_files()?, lob, devices, exits, pool)
    });
    let lob = lob.transpose()?;
    let mut builder =
        GroupBuilder::new(FileBuilder::new(&job.temp_files()?, fcb, devices, exits, pool)?, lob);
    while let Some((isn, joined)) = sorted.next()? {
        let (values, record) = joined[4..].split_at(Width::Four.read(joined) as usize);
        builder.add(Isn(Width::Four.read(isn)), record, records.has_values().then_some(values))?;
    }
    drop(sorted);
    let images = [builder.base].into_iter().chain(builder.lob).map(|it| Ok(it.finish()?.0));
    Ok((images.collect::<Result<_>>()?, read))
}

/// The records by ISN, each behind its descriptor values and their length (4), and the highest ISN.
fn numbered(
    request: &Load,
    job: &Job,
    fcb: &Fcb,
    records: &mut dyn Records,
    most_bytes: u64,
) -> Result<(Sorted, Isn, Consumed)> {
    let mut sorter = Sorter::new(48 << 20);
    let mut top = fcb.base_isn(Kind::Ac);
    let skipped = request.skipped;
    let meter = job.meter(0);
    let mut tally = meter.silent_tally();
    let mut joined = Vec::new();
    let mut read = Consumed::default();
    while read.count < skipped.saturating_add(request.most) && read.bytes <= most_bytes {
        let Some(Incoming { isn, values, record }) = records.next()? else { break };
        read.count += 1;
        read.bytes += RECORD_OVERHEAD + (values.len() + record.len()) as u64;
        if read.count > skipped {
            let isn = isn.unwrap_or(Isn(top.0.saturating_add(1)));
            top = top.max(isn);
            tally.add(record.len());
            joined.clear();
            for part in [&(values.len() as u32).to_be_bytes(), values, record] {
                joined.extend_from_slice(part);
            }
            sorter.push(&isn.0.to_be_bytes(), &joined)?;
            if isn < fcb.min_isn {
                let place = records.place();
                let text =
                    format!("{place}: ISN {isn} is below the file's lowest, {}", fcb.min_isn);
                return Err(Code::Record.because(text));
            }
        }
    }
    Ok((sorter.finish()?, top, read))
}

//! LOAD: from records to the images of the new file and its LOB file.

use super::{Incoming, Records};
use crate::file::{Builder, GroupBuilder, Image};
use crate::job::Job;
use crate::layout::{Fcb, FileNumber, Isn, Kind, Lob, Width, lob};
use crate::plan::Inventory;
use crate::plan::load::Load;
use crate::plan::placing::FreeBytes;
use crate::sort::{Sorted, Sorter};
use crate::{Code, Result};

/// The image of the file, and of its LOB file.
pub(super) fn images(
    job: &Job,
    request: &Load,
    database: &Inventory,
    mut fcb: Fcb,
    lob_file: Option<FileNumber>,
    records: &mut dyn Records,
) -> Result<Vec<Image>> {
    let devices = request.options.devices(&mut FreeBytes::of(database), None, &fcb)?;
    fcb.adam = request.adam(&fcb, devices.of(Kind::Ds))?;
    let (mut sorted, top) = numbered(request, job, &fcb, records)?;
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
        Builder::new(&job.spool()?, lob, devices, exits, pool)
    });
    let lob = lob.transpose()?;
    let mut builder =
        GroupBuilder::new(Builder::new(&job.spool()?, fcb, devices, exits, pool)?, lob);
    while let Some((isn, joined)) = sorted.next()? {
        let (values, record) = joined[4..].split_at(Width::Four.read(joined) as usize);
        builder.add(Isn(Width::Four.read(isn)), record, records.has_values().then_some(values))?;
    }
    drop(sorted);
    [builder.base].into_iter().chain(builder.lob).map(|builder| Ok(builder.finish()?.0)).collect()
}

/// The records by ISN, each behind its descriptor values and their length (4), and the highest ISN.
fn numbered(
    request: &Load,
    job: &Job,
    fcb: &Fcb,
    records: &mut dyn Records,
) -> Result<(Sorted, Isn)> {
    let mut sorter = Sorter::new(48 << 20);
    let mut top = fcb.base_isn(Kind::Ac);
    let skipped = request.skipped;
    let meter = job.meter(0);
    let mut tally = meter.silent_tally();
    let mut joined = Vec::new();
    for count in 0..skipped.saturating_add(request.most) {
        let Some(Incoming { isn, values, record }) = records.next()? else { break };
        if count >= skipped {
            let isn = isn.unwrap_or(Isn(top.0.saturating_add(1)));
            top = top.max(isn);
            tally.add(record.len());
            joined.clear();
            for part in [&(values.len() as u32).to_be_bytes(), values, record] {
                joined.extend_from_slice(part);
            }
            sorter.push(&isn.0.to_be_bytes(), &joined)?;
            if isn < fcb.min_isn {
                let text = format!(
                    "{}: ISN {isn} is below the file's lowest, {}",
                    records.place(),
                    fcb.min_isn
                );
                return Err(Code::Record.because(text));
            }
        }
    }
    Ok((sorter.finish()?, top))
}

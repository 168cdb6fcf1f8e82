//! IEBGENER as a copier: the records of SYSUT1 go to SYSUT2.

use std::io::Write;

use devsim::CodePage;
use devsim::dataset::{BlockSource, DataSetRef};
use devsim::records::{Layout, Recfm};
use devsim::site::{Dcb, Dd, Site, Status};

use crate::datasets::{self, Allocated};
use crate::job::{DdKind, JclError, JobStep, printable};
use crate::{Code, Result, text};

pub(crate) fn check(step: &JobStep) -> impl Iterator<Item = JclError> {
    step.dd("SYSIN").into_iter().flat_map(|dd| &dd.parts).filter_map(|part| {
        let DdKind::Instream(data) = &part.target else { return None };
        Some(data.place.error(refuse_statements(&data.text()).err()?.text()))
    })
}

fn refuse_statements(sysin: &str) -> Result<()> {
    let says_something =
        |line: &&str| !line.starts_with('*') && !format!("{line:.72}").trim().is_empty();
    let Some(line) = sysin.lines().find(says_something) else { return Ok(()) };
    // The statement's values are left out, since one may be a password.
    let start = format!("{:.72}", line.split(['=', '(', '/', '\'']).next().unwrap_or_default());
    Err(Code::Card.because(format!("IEBGENER only copies; it does not support {}", start.trim())))
}

/// Copies SYSUT1 to SYSUT2, and gives the number of records. If SYSUT2 is SYSOUT, they go to `sysout` as text.
pub(crate) fn copy(
    template: &engine::Job,
    dds: &[Allocated],
    sysout: &mut dyn Write,
) -> Result<u64> {
    let site = template.site();
    refuse_statements(&datasets::cards(site, dds, "SYSIN")?)?;
    let named = |name| dds.iter().filter(move |dd| dd.name == name);
    let input =
        site.open_input("SYSUT1", &named("SYSUT1").map(|dd| dd.dd.clone()).collect::<Vec<_>>())?;
    let [target] = named("SYSUT2").collect::<Vec<_>>()[..] else {
        return Err(Code::Dd.because("SYSUT2 is an output, and cannot be concatenated"));
    };
    if target.part.target == DdKind::Sysout {
        return each_record(&input, |record| {
            // As with any listing, a reader that has gone does not stop the job.
            let _ = writeln!(sysout, "{}", printable(CodePage::CP037.decode(record).trim_end()));
            Ok(())
        });
    }
    if !template.overwrite.is_allowed() {
        text::require_no_container(site, "SYSUT2", &target.dd, "; --force writes it all the same")?;
    }
    let stated = named("SYSUT1").next().map(|it| it.dd.dcb).unwrap_or_default();
    let layout = layout(site, (&input, stated), &target.dd)?;
    let mut dd = target.dd.clone();
    if layout.recfm == Recfm::U {
        // With RECFM=U each block is a record, so the device must not choose smaller blocks.
        dd.dcb.blksize = Some(layout.blksize).filter(|&size| size > 0);
    }
    let mut options = text::output_options(layout.recfm, layout.lrecl, template.overwrite)?;
    options.tape_capacity = template.tape_capacity;
    if layout.blksize > 0 {
        options.layout.blksize = layout.blksize;
    }
    let output = site.plan_output("SYSUT2", &dd, &options)?;
    let overwrites = |volume: &devsim::dataset::VolumeInfo| {
        let on_tape = volume.kind == Some(devsim::volume::Kind::Tape);
        let same =
            volume.dsn == target.dd.dsn.map(|dsn| dsn.to_string()) && target.dd.member.is_none();
        (on_tape || same) && output.paths().contains(&volume.path)
    };
    if input.volumes().iter().any(overwrites) {
        return Err(Code::Dd.because("SYSUT2 would write where SYSUT1 is being read"));
    }
    let mut writer = output.open(BUFFERS)?;
    let count = each_record(&input, |record| Ok(writer.write_record(record)?))?;
    writer.finish()?;
    Ok(count)
}

/// The number of buffers that a mainframe's sequential access method takes unless told otherwise.
const BUFFERS: usize = 5;

fn each_record(input: &DataSetRef, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<u64> {
    let mut records = input.read_ahead(BUFFERS)?.records();
    let mut count = 0;
    while let Some(record) = records.next_record()? {
        count += 1;
        take(record).map_err(|cause| cause.at(format_args!("record {count}")))?;
    }
    Ok(count)
}

/// The layout of the output: that of its DCB; failing that, of the data set that is there; failing that, of the
/// input. A block size of 0 leaves the choice to the device.
fn layout(site: &Site, (input, stated): (&DataSetRef, Dcb), target: &Dd) -> Result<Layout> {
    let cards = Layout { recfm: Recfm::FB, lrecl: 80, blksize: 0 };
    let mut source = input.volumes().first().map_or(stated.over(cards), |volume| volume.layout);
    if source.recfm == Recfm::default() {
        source = if source.blksize == 0 { cards } else { Layout { recfm: Recfm::U, ..source } };
    }
    let old = site.find(target)?.filter(|_| target.status != Some(Status::New));
    let mut layout = match old.map(|old| old.layout()).filter(|old| old.recfm != Recfm::default()) {
        Some(old) => old,
        None if source.recfm == Recfm::U => {
            let longest = input.volumes().iter().map(|volume| volume.layout.blksize).max();
            Layout { blksize: longest.unwrap_or(0), ..source }
        }
        None => Layout { blksize: 0, ..source },
    };
    layout = target.dcb.over(layout);
    if target.dcb.lrecl.is_none() && layout.recfm.is_variable() && source.recfm.is_fixed() {
        layout.lrecl = layout.lrecl.max(source.lrecl + 4);
    }
    if source.recfm.is_fixed() && layout.recfm.is_fixed() && source.lrecl != layout.lrecl {
        let text =
            format!("SYSUT1 has LRECL={}, but SYSUT2 has LRECL={}", source.lrecl, layout.lrecl);
        return Err(Code::Dd.because(text));
    }
    Ok(layout)
}

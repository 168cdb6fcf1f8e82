//! ADAULD UNLOAD: one file's records, from a database or straight from a save.

mod order;
mod savetape;
mod temp;

use devsim::Access;

use super::adasav::{LOG_START, log_start};
use crate::cards::{Call, Function, Output, Parameter, Request, Utility, ValueForm, kw};
use crate::error::Reasons;
use crate::forecast::records::{self, Writing};
use crate::forecast::streams::PlannedOutput;
use crate::job::Step;
use crate::layout::{Fcb, Isn, Kind, Moment};
use crate::nucleus::Usage;
use crate::plan::report::Section;
use crate::plan::sections::{counted, written};
use crate::plan::unload::{Facts, Unload, plan};
use crate::record::Codec;
use crate::stream::unload::{Description, UnloadWriter};
use crate::synthetic::Contents;
use crate::utility::target::Target;
use crate::{Code, Error, Result, forecast};

const BAD_NUMOUT: Code = Code::Vendor(125);
const OUTPUTS_DIFFER: Code = Code::Vendor(128);

const PARAMETERS: &[Parameter] = &[
    Parameter::one(kw::FILE, ValueForm::FILE).means("The file to unload").required(),
    Parameter::one(kw::MODE, ValueForm::Choice(&["SHORT"]))
        .means("Leave out the descriptor values, which ADALOD then works out")
        .or("they are written"),
    Parameter::one(kw::NUMOUT, ValueForm::Number(0, u32::MAX))
        .means("1 writes DDOUT1, and 2 writes DDOUT2 too; no other number will do")
        .or("a copy for each of those that is given"),
    Parameter::one(kw::NUMREC, ValueForm::Number(0, u32::MAX))
        .means("The most records to write")
        .or("all"),
    Parameter::one(kw::SORTSEQ, ValueForm::Word)
        .means("The order of the records: ISN, or a descriptor's name")
        .or("ISN, but from a save it may be the order of Data Storage"),
    Parameter::flag(kw::MU).means(
        "Write a record once for each value that it has of SORTSEQ's descriptor. Without it, \
         a record with several stops the run",
    ),
    Parameter::flag(kw::NU)
        .means("Leave out the records that have no value of SORTSEQ's descriptor"),
    Parameter::one(kw::STARTISN, ValueForm::ISN)
        .means("The lowest ISN to write. It does not go with a descriptor in SORTSEQ")
        .or("the file's lowest"),
    Parameter::one(kw::UTYPE, ValueForm::Choice(&["EXU", "EXF"]))
        .means(
            "EXU keeps others from changing the file meanwhile, and EXF from using it. It does \
             not go with SAVETAPE",
        )
        .or("EXU"),
    Parameter::flag(kw::SAVETAPE).means(
        "Read the save on DDSAVE, with DDPLOG if it is an online one, and not the database. \
         The parameters for TEMP and for the log need this",
    ),
    Parameter::one(kw::TEMPSIZE, ValueForm::Size)
        .means("The size of DDTEMPR1, which holds the blocks from the log")
        .required_when("for an online save"),
    Parameter::one(kw::TEMPDEV, ValueForm::Device)
        .means("The device type of DDTEMPR1")
        .required_when("for an online save"),
];

pub(super) static UTILITY: Utility = Utility {
    name: "ADAULD",
    about: "Unload a file from a database or straight from a save",
    example: "--db 7 --dd DDSAVE=s1.aws --dd DDOUT1=u.aws 'UNLOAD FILE=4,SAVETAPE'",
    functions: &[Function::new(
        "UNLOAD",
        "Writes a file's records to DDOUT1, for ADALOD or ADACMP",
        &[PARAMETERS, LOG_START],
        parse,
    )
    .opens_database(|call, _| !call.has(kw::SAVETAPE))
    .with_estimate()
    .writes(Output::new("the unload", &["DDOUT1", "DDOUT2"]))],
    implied: true,
    several: false,
};

fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let mut reasons = Reasons::default();
    let from_save = call.has(kw::SAVETAPE);
    for name in [kw::PLOGNUM, kw::SYN1, kw::SYN4, kw::TEMPSIZE, kw::TEMPDEV] {
        if call.has(name) && !from_save {
            reasons.add(Code::Card, format_args!("{name} needs SAVETAPE"));
        }
    }
    reasons.check(call.exclude(kw::UTYPE, kw::SAVETAPE));
    if let Some(copies) = call.number(kw::NUMOUT).filter(|copies| !matches!(copies, 1 | 2)) {
        reasons.add(BAD_NUMOUT, format_args!("NUMOUT: expected 1 or 2, found {copies}"));
    }
    let order = reasons.check(order::of(call)).flatten();
    let log = reasons.check(log_start(call)).unwrap_or_default();
    let file = reasons.need(call.need(kw::FILE, Call::file))?;
    reasons.settle()?;
    Ok(Box::new(Unload {
        short: call.has(kw::MODE),
        copies: call.number(kw::NUMOUT),
        most: call.number(kw::NUMREC).map_or(u64::MAX, u64::from),
        by_isn: order.is_none() && (call.has(kw::SORTSEQ) || call.has(kw::STARTISN)),
        order,
        start: Isn(call.number(kw::STARTISN).unwrap_or(0)),
        exclusive: call.text(kw::UTYPE) == Some("EXF"),
        temp_size: call.size(kw::TEMPSIZE),
        temp_device: call.device(kw::TEMPDEV),
        file,
        from_save,
        log,
    }))
}

/// The outputs, each with its DD's name.
type Outputs = Vec<(&'static str, PlannedOutput)>;

impl Request for Unload {
    fn run(&self, step: &mut Step) -> Result<()> {
        if self.from_save { savetape::from_save(step, self) } else { from_database(step, self) }
    }
}

fn from_database(step: &mut Step, request: &Unload) -> Result<()> {
    let mut refusals = Reasons::default();
    let target = refusals.check(Target::open(step, Access::Read));
    let outputs = outputs(step, request, &mut refusals);
    let mut target = refusals.given(target)?;
    let dbid = target.identity().dbid;
    let usage = if request.exclusive { Usage::Exclusive } else { Usage::Stable };
    refusals.check(target.claim().files(&[request.file], usage));
    let (fcbs, view) = refusals.need(target.file(step.job, request.file))?;
    let exits = step.job.exits.clone();
    let facts = Facts { dbid, fcb: fcbs[0].clone(), online: false, exits, refusals };

    step.accept(plan(request, &facts))?;
    let is_forecast = forecast::is_needed(step.job, fcbs.iter().map(Fcb::used_bytes).sum());
    if let Some(view) = view.filter(|_| !is_forecast) {
        return execute(step, request, &facts, outputs, |each| view.records(each));
    }
    let contents = target.contents(step.job, &fcbs)?;
    let writing = forecast_outputs(step, request, &fcbs, &contents[0], outputs)?;
    writing.read_files(step.job, &target.disks(), &fcbs, &contents);
    Ok(())
}

/// Checks DDOUT1, and its twin DDOUT2 if that is given.
fn outputs(step: &mut Step, request: &Unload, reasons: &mut Reasons) -> Outputs {
    let twin = request.copies.map_or_else(|| step.has_dd("DDOUT2"), |copies| copies == 2);
    let alone = request.copies.is_none() && twin && step.dds("DDOUT1").is_empty();
    let names = &["DDOUT1", "DDOUT2"][alone.into()..=twin.into()];
    let sizes: Vec<_> =
        names.iter().filter_map(|name| step.dds(name).first()?.dcb.blksize).collect();
    if let [one, other] = sizes[..]
        && one != other
    {
        let text = format_args!("DDOUT1 has BLKSIZE={one}, and DDOUT2 has BLKSIZE={other}");
        reasons.add(OUTPUTS_DIFFER, text);
    }
    let open = |&name: &&'static str| Some((name, reasons.check(PlannedOutput::open(step, name))?));
    names.iter().filter_map(open).collect()
}

/// Lists what [`execute`] would write of the records of `fcbs[0]`, which have these `contents` and whose long
/// values are in any other file. The caller adds the reading.
fn forecast_outputs(
    step: &mut Step,
    request: &Unload,
    fcbs: &[Fcb],
    contents: &Contents,
    outputs: Outputs,
) -> Result<Writing> {
    step.report(counted(&fcbs[..1]));
    let outputs: Vec<_> = outputs.into_iter().map(|(_, output)| output).collect();
    outputs.iter().try_for_each(|output| UnloadWriter::require_block_size(output.block_size()))?;
    let fcb = &fcbs[0];
    let long_values: u64 = fcbs[1..].iter().map(records::filled_bytes).sum();
    let all = records::unloaded_bytes(fcb, contents, request.short) + long_values;
    let base = fcb.base_isn(Kind::Ac).0;
    let later = fcb.top_isn.0.saturating_sub(request.start.0.saturating_sub(1).max(base));
    let share = (f64::from(later) / f64::from(fcb.top_isn.0 - base))
        .min(request.most as f64 / f64::from(fcb.records));
    let bytes = fcb.seal().len() as u64 + (all as f64 * share) as u64;
    let writing = Writing::new(step, outputs, bytes, fcbs)?;
    records::note_guess(step);
    Ok(writing)
}

/// Unloads the records that `source` gives, which must be all of the file.
fn execute(
    step: &mut Step,
    request: &Unload,
    Facts { dbid, fcb, .. }: &Facts,
    outputs: Outputs,
    source: impl FnOnce(&mut dyn FnMut(Isn, &[u8]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    step.report(counted(std::slice::from_ref(fcb)));
    let file = fcb.number;
    let description = Description {
        dbid: *dbid,
        file,
        created: Moment::now(),
        has_isns: true,
        has_values: !request.short,
        spanned: fcb.spanned,
        fdt: fcb.fdt.clone(),
    };
    let (names, outputs): (Vec<_>, _) =
        outputs.into_iter().map(|(name, output)| (name, output.into_plan())).unzip();
    let mut writer =
        UnloadWriter::open(outputs, &description, &Codec::new(&fcb.fdt, &step.job.exits))?;
    let meter = step.job.meter(fcb.data_bytes());
    let mut tally = meter.tally();
    let mut read = 0;
    let mut put = |isn, record: &[u8]| {
        if isn < request.start || writer.records == request.most {
            return Ok(());
        }
        writer.put(isn, record).map_err(|error| match error {
            Error::Record(cause) => {
                Code::Record.because(format_args!("file {file}, ISN {isn}: {cause}"))
            }
            other => other,
        })
    };
    let mut sorter = request.order.map(|order| order::ByValue::new(order, fcb, &step.job.exits));
    source(&mut |isn, record| {
        read += 1;
        tally.add(record.len());
        match &mut sorter {
            Some(sorter) => sorter.add(isn, record),
            None => put(isn, record),
        }
    })?;
    fcb.require_count(read)?;
    sorter.map_or(Ok(()), |sorter| sorter.finish(&mut put))?;
    let UnloadWriter { records, values, .. } = writer;
    for (name, output) in names.iter().zip(writer.finish()?) {
        step.report(written(name, &output));
    }
    step.report(Section::of("records", records).field("descriptor_values", values).line(
        format_args!(
            "Records read: {read}\nRecords written: {records}\nDescriptor values written: {values}"
        ),
    ));
    Ok(())
}

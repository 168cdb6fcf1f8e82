//! ADAULD UNLOAD: one file's records, from a database or straight from a save.

mod banner;
mod order;
pub(super) mod savetape;
pub(super) mod temp;

use devsim::Access;
use devsim::site::OutputPlan;
use serde::Serialize;

use super::adasav::{LOG_START, log_start};
use crate::cards::{Call, Form, Function, Output, Parameter, Request, Utility, kw};
use crate::error::Reasons;
use crate::file::FileView;
use crate::job::Step;
use crate::layout::{Isn, Moment};
use crate::nucleus::{Claim, Usage};
use crate::plan::report::{Report, Section};
use crate::plan::sections::Counted;
use crate::plan::unload::{Facts, Plan, Unload, plan};
use crate::record::Codec;
use crate::stream::unload::{Description, UnloadWriter};
use crate::utility::sections::Wrote;
use crate::{Code, Error, Result};

const BAD_NUMOUT: Code = Code::Vendor(125);
const OUTPUTS_DIFFER: Code = Code::Vendor(128);

const PARAMETERS: &[Parameter] = &[
    Parameter::one(kw::FILE, Form::FILE).means("The file to unload").required(),
    Parameter::one(kw::MODE, Form::Choice(&["SHORT"]))
        .means("Leave out the descriptor values, which ADALOD then works out")
        .or("they are written"),
    Parameter::one(kw::NUMOUT, Form::Number(0, u32::MAX))
        .means("1 writes DDOUT1, and 2 writes DDOUT2 too; no other number will do")
        .or("a copy for each of those that is given"),
    Parameter::one(kw::NUMREC, Form::Number(0, u32::MAX))
        .means("The most records to write")
        .or("all"),
    Parameter::one(kw::SORTSEQ, Form::Word)
        .means("The order of the records: ISN, or a descriptor's name")
        .or("ISN, but from a save it may be the order of Data Storage"),
    Parameter::flag(kw::MU).means(
        "Write a record once for each value that it has of SORTSEQ's descriptor. Without it, \
         a record with several stops the run",
    ),
    Parameter::flag(kw::NU)
        .means("Leave out the records that have no value of SORTSEQ's descriptor"),
    Parameter::one(kw::STARTISN, Form::ISN)
        .means("The lowest ISN to write. It does not go with a descriptor in SORTSEQ")
        .or("the file's lowest"),
    Parameter::one(kw::UTYPE, Form::Choice(&["EXU", "EXF"]))
        .means(
            "EXU keeps others from changing the file meanwhile, and EXF from using it. It does \
             not go with SAVETAPE",
        )
        .or("EXU"),
    Parameter::flag(kw::SAVETAPE).means(
        "Read the save on DDSAVE, with DDPLOG if it is an online one, and not the database. \
         The parameters for TEMP and for the log need this",
    ),
    Parameter::one(kw::TEMPSIZE, Form::Size)
        .means("The size of DDTEMPR1, which holds the blocks from the log")
        .required_when("for an online save"),
    Parameter::one(kw::TEMPDEV, Form::Device)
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
    if call.has(kw::UTYPE) && from_save {
        reasons.add(Code::Card, "UTYPE and SAVETAPE exclude each other");
    }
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
type Outputs = Vec<(&'static str, OutputPlan)>;

impl Request for Unload {
    fn estimate(&self, step: &mut Step) -> Result<()> {
        crate::utility::estimate::unload(step, self)
    }

    fn run(&self, step: &mut Step) -> Result<()> {
        let report = if self.from_save {
            savetape::from_save(step, self)?
        } else {
            from_database(step, self)?
        };
        step.render(&report);
        Ok(())
    }
}

/// Surveys, plans and executes an unload from the database.
fn from_database(step: &mut Step, request: &Unload) -> Result<Report> {
    let mut refusals = Reasons::default();
    let db = refusals.check(step.database(Access::Read));
    let outputs = outputs(step, request, &mut refusals);
    let mut db = refusals.given(db)?;
    let dbid = db.id();
    let mut claim = refusals.need(Claim::begin(&db))?;
    let usage = if request.exclusive { Usage::Exclusive } else { Usage::Stable };
    refusals.check(claim.files(&[request.file], usage));
    let view = refusals.need(FileView::open(&mut db, request.file))?;
    let exits = step.job.exits.clone();
    let facts = Facts { dbid, fcb: view.fcb().clone(), online: false, exits, refusals };

    let plan = step.accept(plan(request, &facts))?;
    execute(step, request, &plan, outputs, |each| view.records(each))
}

/// DDOUT1, and its twin DDOUT2 if that is given.
pub(super) fn output_names(step: &mut Step, request: &Unload) -> &'static [&'static str] {
    let twin = request.copies.map_or_else(|| step.has_dd("DDOUT2"), |copies| copies == 2);
    let alone = request.copies.is_none() && twin && step.dds("DDOUT1").is_empty();
    &["DDOUT1", "DDOUT2"][alone.into()..=twin.into()]
}

fn outputs(step: &mut Step, request: &Unload, reasons: &mut Reasons) -> Outputs {
    let names = output_names(step, request);
    let sizes: Vec<_> =
        names.iter().filter_map(|name| step.dds(name).first()?.dcb.blksize).collect();
    if let [one, other] = sizes[..]
        && one != other
    {
        reasons.add(
            OUTPUTS_DIFFER,
            format_args!("DDOUT1 has BLKSIZE={one}, and DDOUT2 has BLKSIZE={other}"),
        );
    }
    names
        .iter()
        .filter_map(|&name| Some((name, reasons.check(step.output(name, &name[2..]))?)))
        .collect()
}

/// Unloads the records that `source` gives, which must be all of the file.
fn execute(
    step: &mut Step,
    request: &Unload,
    Plan { dbid, fcb, .. }: &Plan,
    outputs: Outputs,
    source: impl FnOnce(&mut dyn FnMut(Isn, &[u8]) -> Result<()>) -> Result<()>,
) -> Result<Report> {
    step.report(Counted::of(std::slice::from_ref(fcb)));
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
    let (names, outputs): (Vec<_>, _) = outputs.into_iter().unzip();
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
    let unloaded = Unloaded { read, records: writer.records, descriptor_values: writer.values };
    let mut report = Report::default();
    for (name, written) in names.iter().zip(writer.finish()?) {
        report.add(Wrote::of(name, &written));
    }
    report.add(unloaded);
    Ok(report)
}

#[derive(Serialize)]
struct Unloaded {
    #[serde(skip)]
    read: u64,
    records: u64,
    descriptor_values: u64,
}

impl Section for Unloaded {
    fn lines(&self) -> Vec<String> {
        vec![
            format!("Records read: {}", self.read),
            format!("Records written: {}", self.records),
            format!("Descriptor values written: {}", self.descriptor_values),
        ]
    }
}

//! DECOMPRESS.

use devsim::Access;
use devsim::site::OutputPlan;

use super::rejects::{Cause, Rejects, TOO_LONG};
use super::{RawFormat, open_variable, variable_output};
use crate::cards::{Call, Parameter, Request, ValueForm, kw};
use crate::error::Reasons;
use crate::file::FileView;
use crate::job::Step;
use crate::layout::Isn;
use crate::nucleus::{Usage, UtilityLock};
use crate::plan::sections::written;
use crate::plan::{Planned, groups};
use crate::record::{Emptied, Exits, Fdt};
use crate::stream::unload::UnloadReader;
use crate::{Code, Result};

pub(super) const PARAMETERS: &[Parameter] = &[
    Parameter::one(kw::INFILE, ValueForm::FILE)
        .means("The file of the database to read")
        .or("the unload on DDEBAND"),
    Parameter::flag(kw::ISN).means("Start each record with its ISN, in four bytes"),
    Parameter::flag(kw::TRUNCATE)
        .means("It has no effect, as dasdsim stores no value that is longer than its field"),
];

struct Decompress {
    call: Call,
    format: RawFormat,
}

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    Ok(Box::new(Decompress { call: call.clone(), format: RawFormat::of(call)? }))
}

impl Request for Decompress {
    fn run(&self, step: &mut Step) -> Result<()> {
        if self.call.has(kw::TRUNCATE) {
            step.note("TRUNCATE has nothing to cut: dasdsim stores no value that is longer than its field");
        }
        let Some(file) = self.call.file(kw::INFILE) else {
            let input = step.input("DDEBAND").and_then(|input| UnloadReader::open(&input));
            let (mut reader, outputs) = with_outputs(step, input)?;
            if self.call.has(kw::ISN) && !reader.description.has_isns {
                return Err(Code::Input
                    .because("ISN: the input has no ISNs, as it was compressed without USERISN"));
            }
            return self.write(step, &reader.description.fdt.clone(), outputs, |each| {
                while let Some(unloaded) = reader.next()? {
                    each(unloaded.isn, unloaded.record)?;
                }
                Ok(())
            });
        };
        let db = step.database(Access::Read);
        let (mut db, outputs) = with_outputs(step, db)?;
        let mut claim = UtilityLock::begin(&db)?;
        claim.files(&[file], Usage::Stable)?;
        let view = FileView::open(&mut db, file)?;
        step.accept(Planned::by(|review| {
            groups::read_alone(view.fcb(), "decompressed", &mut review.report)
        }))?;
        self.write(step, view.fdt(), outputs, |each| view.records(each))
    }
}

/// DDAUSBA, and DDFEHL if it is given.
type Outputs = (OutputPlan, Option<OutputPlan>);

fn with_outputs<T>(step: &mut Step, input: Result<T>) -> Result<(T, Outputs)> {
    let mut reasons = Reasons::default();
    let input = reasons.check(input);
    let rejects = reasons.check(Rejects::output(step)).flatten();
    let output = reasons.need(variable_output(step, "DDAUSBA"))?;
    reasons.settle()?;
    Ok((input.expect("no reason against it"), (output, rejects)))
}

impl Decompress {
    fn write(
        &self,
        step: &mut Step,
        fdt: &Fdt,
        (output, rejects): Outputs,
        source: impl FnOnce(&mut dyn FnMut(Isn, &[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let codec = self.format.codec(step, fdt, &Exits::default());
        let (mut writer, longest) = open_variable(output)?;
        let mut rejects = Rejects::open(rejects, "ISN")?;
        let meter = step.job.meter(0);
        let mut tally = meter.tally();
        let mut raw = Vec::new();
        let mut read = 0;
        let with_isns = self.call.has(kw::ISN);
        let mut emptied = Emptied::default();
        source(&mut |isn, record| {
            if read == self.format.most {
                return Ok(());
            }
            read += 1;
            tally.add(record.len());
            raw.clear();
            raw.extend(with_isns.then_some(isn.0.to_be_bytes()).into_iter().flatten());
            let number = if isn == Isn(0) { read as u32 } else { isn.0 };
            match codec.decompress_raw(record, &mut raw) {
                Err(error) => rejects.add(step, number, record, Cause::of(&error)),
                Ok(_) if raw.len() > longest => {
                    let why = format!(
                        "it has {} bytes, and DDAUSBA takes {longest}; RECFM=VBS in its DD takes more",
                        raw.len()
                    );
                    rejects.add(step, number, record, Cause::new(TOO_LONG, why))
                }
                Ok(lost) => {
                    emptied.nulls += lost.nulls;
                    emptied.lists += lost.lists;
                    Ok(writer.write_record(&raw)?)
                }
            }
        })?;
        step.report(written("DDAUSBA", &writer.finish()?));
        let Emptied { nulls, lists } = emptied;
        if lists > 0 {
            step.note(format_args!(
                "{lists} empty MU fields and periodic groups without NU were written with one empty entry; NULLIND keeps them empty"
            ));
        }
        if nulls > 0 {
            step.note(format_args!(
                "{nulls} SQL nulls were written as empty values; NULLIND keeps them apart"
            ));
        }
        rejects.finish(step, read)
    }
}

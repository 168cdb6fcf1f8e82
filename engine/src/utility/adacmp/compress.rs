//! COMPRESS.

use std::sync::Arc;

use devsim::dataset::{BlockSource, DataSetRef, ReadAhead, Records};
use devsim::records::{MAX_BLKSIZE, Recfm};
use devsim::{Access, CodePage};

use super::rejects::{BAD_VALUE, Cause, Rejects, TOO_SHORT};
use super::{RawFormat, UTF16};
use crate::cards::{Call, Parameter, Request, ValueForm, kw};
use crate::error::Reasons;
use crate::job::Step;
use crate::layout::data::RECORD_HEADER;
use crate::layout::{Component, FileNumber, Isn, Moment, Width, block};
use crate::plan::sections::written;
use crate::record::{Codec, Fdt};
use crate::stream::unload::{Description, UnloadWriter};
use crate::utility::shared;
use crate::{Code, Error, Result};

pub(super) const PARAMETERS: &[Parameter] = &[
    Parameter::one(kw::FNDEF, ValueForm::Text)
        .means("Defines a field or a group, as in '01,AA,8,A,DE'. It is given once for each")
        .required_when("unless FDT is given"),
    Parameter::one(kw::SUBDE, ValueForm::Text)
        .means("Defines a descriptor that is a part of a field, as in 'SA=AA(1,4)'")
        .or("none"),
    Parameter::one(kw::SUPDE, ValueForm::Text)
        .means("Defines a descriptor that joins parts of fields, as in 'SB=AA(1,4),AB(1,2)'")
        .or("none"),
    Parameter::one(kw::PHONDE, ValueForm::Text)
        .means("Defines a descriptor by the sound of a field, as in 'PA(AA)'")
        .or("none"),
    Parameter::one(kw::HYPDE, ValueForm::Text)
        .means("Defines a descriptor whose values an exit works out, as in '1,HA,8,A=AA,AB'")
        .or("none"),
    Parameter::one(kw::SUBFN, ValueForm::Text)
        .means("Defines a field that is a part of another, in the form of SUBDE")
        .or("none"),
    Parameter::one(kw::SUPFN, ValueForm::Text)
        .means("Defines a field that joins parts of others, in the form of SUPDE")
        .or("none"),
    Parameter::one(kw::FACODE, ValueForm::CODEPAGE)
        .means("The code page of the alphanumeric fields")
        .or("that of FDT's file, or else that of the database which loads the records"),
    Parameter::one(kw::FDT, ValueForm::FILE)
        .means("A file of the database, whose definitions are used in place of any on the cards")
        .or("none"),
    Parameter::one(kw::FILE, ValueForm::Number(0, FileNumber::MAX as u32))
        .means("The file number that is noted in the output")
        .or("that of FDT, or else 0"),
    Parameter::one(kw::RECFM, ValueForm::Choice(&["F", "FB", "V", "VB", "U"]))
        .means("The record format of DDEBAND")
        .or("what its DD or its data set says"),
    Parameter::one(kw::LRECL, ValueForm::Number(1, MAX_BLKSIZE))
        .means("The record length of DDEBAND")
        .or("what its DD or its data set says"),
    Parameter::list(kw::DEVICE, ValueForm::Device)
        .means("The device types for which the listing estimates DSSIZE")
        .or(shared::USUAL_DEVICE),
    Parameter::flag(kw::USERISN).means("Each record of DDEBAND starts with its ISN, in four bytes"),
    Parameter::flag(kw::SPAN)
        .means("Mark the output for a file whose records may span several blocks"),
];

/// The padding factor that the estimates of Data Storage assume: LOAD's default.
const PADDING: u64 = 10;

struct Compress {
    call: Call,
    /// The definitions on the cards, unless FDT overrules them.
    fdt: Option<Arc<Fdt>>,
    /// Whether statements stand beside FDT.
    overruled: bool,
    format: RawFormat,
    codepage: Option<CodePage>,
    recfm: Option<Recfm>,
}

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let format = RawFormat::of(call)?;
    let statements: Vec<_> = call
        .texts()
        .filter(|(keyword, _)| ![kw::RECFM, kw::TZ].contains(keyword))
        .map(|(keyword, text)| (keyword.name(), text))
        .collect();
    let fdt = match call.file(kw::FDT) {
        Some(_) => None,
        None if statements.is_empty() => {
            return Err(Code::Card.because(
                "COMPRESS needs FNDEF statements, or FDT with a file that has the definitions",
            ));
        }
        None => {
            let wrong = |cause| Code::Card.because(format_args!("field definitions, {cause}"));
            let utf16 = UTF16.to_string();
            let of_file = format.layout.utf16.then_some(("UWCODE", &*utf16));
            let all: Vec<_> = statements.iter().copied().chain(of_file).collect();
            let mut fdt = Fdt::from_statements(&all).map_err(wrong)?;
            fdt.leave_codepage_open();
            Some(Arc::new(fdt))
        }
    };
    Ok(Box::new(Compress {
        overruled: call.has(kw::FDT) && !statements.is_empty(),
        call: call.clone(),
        fdt,
        format,
        codepage: call.codepage(kw::FACODE)?,
        recfm: call.text(kw::RECFM).map(str::parse).transpose()?,
    }))
}

impl Request for Compress {
    fn run(&self, step: &mut Step) -> Result<()> {
        let mut reasons = Reasons::default();
        let input = (self.format.most > 0).then(|| reasons.check(self.input(step))).flatten();
        let output = reasons.check(step.output("DDAUSBA", "AUSBA"));
        let rejects = reasons.check(Rejects::output(step)).flatten();
        let (mut fdt, spanned) = reasons.need(self.definitions(step))?;
        let own = Arc::make_mut(&mut fdt);
        if let Some(page) = self.codepage {
            own.set_codepage(page);
        }
        own.mupex |= self.format.layout.wide_counts;
        let codec = self.format.codec(step, &fdt, &step.job.exits.clone());
        if let Some(exit) = codec.missing_exit() {
            let text =
                format_args!("a hyperdescriptor needs its exit: give ADARUN HEX{exit:02}=name");
            reasons.add(Code::Card, text);
        }
        reasons.settle()?;
        let Some(output) = output else { return Ok(()) };

        let call = &self.call;
        let has_isns = call.has(kw::USERISN);
        let description = Description {
            dbid: step.job.dbid.unwrap_or_default(),
            file: call.file(kw::FILE).or(call.file(kw::FDT)).unwrap_or_default(),
            created: Moment::now(),
            has_isns,
            has_values: true,
            spanned,
            fdt,
        };
        let mut run = Compression {
            writer: UnloadWriter::open(vec![output], &description, &codec)?,
            rejects: Rejects::open(rejects, "record")?,
            has_isns,
            codec,
            record: Vec::new(),
            read: 0,
            bytes: [0; 2],
            longest: 0,
            overlong: 0,
        };
        if let Some(input) = input {
            run.read_all(step, input.read_ahead(2)?.records(), self.format.most)?;
        }
        if run.overlong > 0 {
            let hint =
                if has_isns { "" } else { "; records that start with their ISN need USERISN" };
            step.note(format_args!(
                "{} records go on after their last field, and the rest is left out{hint}",
                run.overlong
            ));
        }
        self.list_sizes(step, &run, spanned);
        step.report(written("DDAUSBA", &run.writer.finish()?[0]));
        run.rejects.finish(step, run.read)
    }
}

impl Compress {
    fn input(&self, step: &mut Step) -> Result<DataSetRef> {
        step.input_with("DDEBAND", |dd| {
            dd.dcb.recfm = self.recfm.or(dd.dcb.recfm);
            dd.dcb.lrecl = self.call.number(kw::LRECL).or(dd.dcb.lrecl);
        })
    }

    /// The FDT, and whether records may span.
    fn definitions(&self, step: &mut Step) -> Result<(Arc<Fdt>, bool)> {
        if self.overruled {
            step.note("FDT is given, so the field definition statements are not used");
        }
        let spanned = self.call.has(kw::SPAN);
        if let Some(fdt) = &self.fdt {
            return Ok((fdt.clone(), spanned));
        }
        let mut db = step.database(Access::Read)?;
        let _latch = db.refresh(Access::Read)?;
        let fcb = db.ready_fcb(self.call.need(kw::FDT, Call::file)?)?;
        Ok((fcb.fdt, spanned || fcb.spanned))
    }

    /// Lists the degree of compression, and about what DSSIZE the records need.
    fn list_sizes(&self, step: &mut Step, run: &Compression, spanned: bool) {
        let Compression { writer, bytes: [raw, compressed], longest, .. } = run;
        step.line(format_args!(
            "{raw} bytes were compressed to {compressed} ({}%)",
            compressed * 100 / raw.max(&1)
        ));
        let stored = compressed + writer.records * RECORD_HEADER as u64;
        let usual = [step.job.device.unwrap_or_default()];
        let given = (0..self.call.count(kw::DEVICE)).map(|n| self.call.device_at(kw::DEVICE, n));
        let given = Vec::from_iter(given.flatten());
        for device in if given.is_empty() { &usual[..] } else { &given } {
            let room = device.block_size(Component::Data) as u64 * (100 - PADDING) / 100
                - block::HEADER as u64;
            let a_block = (room / stored.div_ceil(writer.records.max(1)).max(1)).max(1);
            let blocks = writer.records.div_ceil(a_block).max(stored.div_ceil(room));
            step.line(format_args!(
                "On a {device} with DATAPFAC={PADDING} they take about DSSIZE={blocks}B"
            ));
            if !spanned
                && longest + RECORD_HEADER + block::HEADER > device.block_size(Component::Data)
            {
                step.note(format_args!(
                    "the longest has {longest} bytes, and fits a {device} only with SPAN"
                ));
            }
        }
    }
}

struct Compression {
    codec: Codec,
    writer: UnloadWriter,
    rejects: Rejects,
    has_isns: bool,
    record: Vec<u8>,
    read: u64,
    /// The bytes of the records that were taken, before and after compression.
    bytes: [u64; 2],
    /// The bytes of the longest compressed record.
    longest: usize,
    /// How many records have more than blanks after their last field.
    overlong: u64,
}

impl Compression {
    fn read_all(
        &mut self,
        step: &mut Step,
        mut input: Records<ReadAhead>,
        most: u64,
    ) -> Result<()> {
        let meter = step.job.meter(0);
        let mut tally = meter.tally();
        while self.read < most
            && let Some(raw) = input.next_record()?
        {
            self.read += 1;
            tally.add(raw.len());
            if let Some(cause) = self.compress(raw)? {
                self.rejects.add(step, self.read as u32, raw, cause)?;
            }
        }
        Ok(())
    }

    /// Writes a record, or says why it is rejected.
    fn compress(&mut self, raw: &[u8]) -> Result<Option<Cause>> {
        let Some((isn, fields)) =
            raw.split_at_checked(if self.has_isns { size_of::<u32>() } else { 0 })
        else {
            return Ok(Some(Cause::new(TOO_SHORT, "it is too short for its ISN".into())));
        };
        let number = Isn(if self.has_isns { Width::Four.read(isn) } else { 0 });
        if self.has_isns && !(Isn(1)..=Width::Four.highest_isn()).contains(&number) {
            return Ok(Some(Cause::new(BAD_VALUE, format!("{number} is no ISN"))));
        }
        self.record.clear();
        if let Err(error) = self.codec.compress_raw(fields, &mut self.record) {
            let fault = self.codec.fault;
            let cause = Cause::of(&error);
            let response = if fault.too_short { TOO_SHORT } else { cause.response };
            let offset = isn.len() + fault.offset;
            let text = format!("offset {offset}, {error}");
            let occurrence = fault.occurrence;
            return Ok(Some(Cause { offset, occurrence, response, text, ..cause }));
        }
        match self.writer.put(number, &self.record) {
            Err(Error::Record(error)) => return Ok(Some(Cause::of(&error))),
            outcome => outcome?,
        }
        self.longest = self.longest.max(self.record.len());
        self.overlong += u64::from(fields[self.codec.fault.end..].iter().any(|&byte| byte != 0x40));
        self.bytes = [self.bytes[0] + raw.len() as u64, self.bytes[1] + self.record.len() as u64];
        Ok(None)
    }
}

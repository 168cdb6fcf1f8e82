//! COPY: protection logs, each with an end; or one save.

use std::ops::RangeInclusive;

use devsim::dataset::{BlockSource, DataSetRef};
use devsim::site::{Closed, DataSetWriter};

use super::cards::sessions;
use crate::cards::{Call, Request, kw};
use crate::error::Reasons;
use crate::job::Step;
use crate::plan::replay::NO_SESSION;
use crate::plan::report::Section;
use crate::plan::sections;
use crate::stream::check::StreamCheck;
use crate::stream::log::{self, Copied};
use crate::stream::save::{Depth, Save};
use crate::stream::{BUFNO, Stream};

use crate::{Code, Result};

struct Copy {
    /// Without any, all.
    sessions: Option<RangeInclusive<u32>>,
    two_copies: bool,
}

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    Ok(Box::new(Copy { sessions: sessions(call)?, two_copies: call.has(kw::TWOCOPIES) }))
}

type Out<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

impl Request for Copy {
    /// The outputs appear only once all is copied, so a refusal midway leaves them as they were.
    fn run(&self, step: &mut Step) -> Result<()> {
        let mut reasons = Reasons::default();
        let input = reasons.check(step.input("DDSIIN"));
        let twin = self.two_copies || step.has_dd("DDSIAUS2");
        let names = &["DDSIAUS1", "DDSIAUS2"][..=twin.into()];
        let outputs: Vec<_> =
            names.iter().filter_map(|name| reasons.check(step.output(name, &name[2..]))).collect();
        reasons.settle()?;
        let input = reasons.given(input)?;
        if input.volumes().is_empty() {
            return Err(Stream::Log.mismatch(None, "DDSIIN"));
        }
        let kind = input.untimed().open_ended().part_reader(0)?.next_block()?.and_then(Stream::of);
        let writers = outputs.into_iter().map(|output| output.open(BUFNO));
        let mut writers = writers.collect::<Result<Vec<DataSetWriter>, _>>()?;
        let meter = step.job.meter(0);
        let mut out = |block: &[u8]| {
            meter.advance(block.len());
            Ok(writers.iter_mut().try_for_each(|writer| writer.write_block(block))?)
        };
        match kind {
            Some(Stream::Save) => self.copy_save(step, &input, &mut out)?,
            _ => self.copy_logs(step, &input, &mut out)?,
        }
        let closed = writers.into_iter().map(DataSetWriter::close).collect::<Result<_, _>>()?;
        for (name, written) in names.iter().zip(Closed::publish_all(closed)?) {
            step.report(sections::written(name, &written));
        }
        Ok(())
    }
}

impl Copy {
    fn copy_logs(&self, step: &mut Step, input: &DataSetRef, out: Out) -> Result<()> {
        let wanted = |session| self.sessions.as_ref().is_none_or(|it| it.contains(&session));
        let sessions = log::copy(input, wanted, out)?;
        for session in self.sessions.iter().flat_map(|it| [*it.start(), *it.end()]) {
            if sessions.iter().all(|it| it.plognum != session) {
                return Err(
                    NO_SESSION.because(format_args!("the input has no log of session {session}"))
                );
            }
        }
        if sessions.is_empty() {
            return Err(Stream::Log.mismatch(None, "DDSIIN"));
        }
        for Copied { plognum, blocks, flaw, .. } in &sessions {
            if let Some(flaw) = flaw {
                step.warn(4, format_args!(
                    "the log of session {plognum} is closed after block {blocks}, where it is cut off or damaged, so confirmed transactions may be missing: {flaw}"
                ));
            }
        }
        let line = |Copied { plognum, blocks, closed, .. }: &Copied| {
            let end = if *closed { ". It had no end, and the copy is closed" } else { "" };
            format!("Copied: the log of session {plognum}, {blocks} blocks{end}")
        };
        step.report(Section::of("sessions", &sessions).lines(sessions.iter().map(line)));
        Ok(())
    }

    fn copy_save(&self, step: &mut Step, input: &DataSetRef, out: Out) -> Result<()> {
        let save = Save::mount(std::slice::from_ref(input))?;
        let header = save.raw();
        if save.has_log() {
            return Err(
                Code::Input.because("DDSIIN has a save and a log: COPY takes one save, or logs")
            );
        }
        let last = header.database.as_ref().map(|it| it.gcb.session);
        let session = header.online.map(|it| it.session).or(last);
        if let Some((wanted, found)) =
            self.sessions.as_ref().zip(session).filter(|(wanted, it)| !wanted.contains(it))
        {
            let wanted = wanted.start();
            return Err(NO_SESSION.because(format_args!(
                "expected a save of session {wanted}, found one of session {found}"
            )));
        }
        save.locate(&Vec::from_iter(header.files.iter().map(|entry| entry.number)), Depth::Whole)?;
        let mut check = StreamCheck::default();
        let mut drive = input.read_ahead(BUFNO)?;
        while drive.advance()? {
            check.take(drive.block(), drive.place())?;
            out(drive.block())?;
        }
        check.finish(drive.place())?;
        check.summary.iter().for_each(|summary| step.line(format_args!("Copied: {summary}")));
        Ok(())
    }
}

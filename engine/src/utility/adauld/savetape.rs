//! UNLOAD with SAVETAPE, which needs no database.

use devsim::Flaw;
use devsim::device::forecast::Work;

use super::temp::Temp;
use super::{execute, forecast_outputs, outputs};
use crate::error::Reasons;
use crate::file::{FileImage, FileView, TempFiles};
use crate::forecast::records::{Sampler, Writing, filled_bytes};
use crate::forecast::save::{Reading, frames};
use crate::job::{Job, Step};
use crate::layout::{Fcb, Isn, Kind, Level, Rabn, block, data};
use crate::plan::report::Section;
use crate::plan::unload::{self, Facts, Unload};
use crate::stream::save::{Depth, Fraction, LogStart, Save, Selection};
use crate::stream::{BUFNO, Run};
use crate::synthetic::Contents;
use crate::{Code, Error, Result, forecast};

const INVALID_SAVE: Code = Code::Vendor(134);
const INVALID_LOG: Code = Code::Vendor(135);

fn invalid_save(error: Error) -> Error {
    error.recoded(INVALID_SAVE, "invalid save tape supplied")
}

pub(super) fn invalid_log(error: Error) -> Error {
    error.recoded(INVALID_LOG, "invalid protection log supplied")
}

pub(super) fn from_save(step: &mut Step, request: &Unload) -> Result<()> {
    let mut refusals = Reasons::default();
    let layout = forecast::only_layout(step);
    let source = layout.map(|it| forecast::stand_in(step, it, "--source-layout")).transpose()?;
    let save = match &source {
        Some(source) => forecast::save::described(step, source, &["DDSAVE".into()], BUFNO, false),
        None => open_save(step, request, &mut refusals),
    };
    let outputs = outputs(step, request, &mut refusals);
    let save = refusals.need(save)?;
    let files = refusals.need(save.with_lob_file(request.file).map_err(invalid_save))?;
    let log_range = refusals.check(save.log_range(&files, request.log).map_err(invalid_log));
    let located = refusals.need(save.locate(&files, Depth::Records).map_err(invalid_save))?;
    let selection = save.selection(located, log_range.flatten());
    let facts = Facts {
        dbid: save.raw().dbid,
        fcb: selection.fcbs[0].clone(),
        online: save.raw().online.is_some(),
        exits: step.job.exits.clone(),
        refusals,
    };

    let plan = step.accept(unload::plan(request, &facts))?;
    let temp = plan.temp.map(|room| Temp::stage(step, room, &selection)).transpose()?;
    let blocks = NewestBlocks { selection: &selection, temp };
    let job = step.job;
    if !forecast::is_needed(job, selection.fcbs.iter().map(Fcb::used_bytes).sum()) {
        return execute(step, request, &facts, outputs, |each| match plan.in_one_pass {
            true => blocks.records(each),
            false => blocks.view(&job.temp_files()?)?.records(each),
        });
    }
    let contents = source.map_or_else(|| sample(job, &selection), |it| it.contents(request.file));
    if let Some(temp) = blocks.temp {
        temp.rest(|_, _, _| Ok(()))?;
    }
    let reading = Reading::of(step, save.raw(), &selection, BUFNO)?;
    let writing = forecast_outputs(step, request, &selection.fcbs, &contents, outputs)?;
    forecast(job, reading, writing, plan.in_one_pass);
    Ok(())
}

/// Takes the time of reading the save, and of writing the records: as they pass if that is done
/// `in_one_pass`, and otherwise at the end.
fn forecast(job: &Job, reading: Reading, mut writing: Writing, in_one_pass: bool) {
    let mut lanes = reading.lanes(|segment| {
        let mut moves = vec![frames(0, segment, 0..segment.count())];
        if let Some(extent) = segment.blocks.filter(|it| it.kind == Kind::Ds && in_one_pass) {
            moves.extend(writing.share(1, extent.used_bytes()));
        }
        vec![Work::Pass(moves)]
    });
    writing.finish(job, lanes.pop().unwrap_or_default());
}

/// What the records of the first selected file come to, by those at the start of its Data Storage.
fn sample(job: &Job, selection: &Selection) -> Contents {
    let fcb = &selection.located.fcbs()[0];
    let mut sampler = Sampler::new(fcb, &job.exits);
    let mut read = 0;
    // Any failure only ends the sample.
    let _ = selection.look_at_save(Fraction { number: 0, of: 1 }, &mut |n, run| {
        if n == 0 && run.kind == Kind::Ds {
            read += run.blocks.len() as u64;
            for block in run.blocks.chunks(fcb.extent_at(Kind::Ds, run.first)?.block_size()) {
                records_in(fcb, run.first, block, &mut |_, record| {
                    sampler.add(record);
                    Ok(())
                })?;
            }
        }
        if read < forecast::SAMPLE { Ok(()) } else { Err(Code::Input.because("enough")) }
    });
    let mut contents = sampler.enlarged(&selection.fcbs[0]);
    if contents.record_bytes == 0 {
        contents.record_bytes = filled_bytes(fcb);
    }
    contents
}

/// Opens the save, with its log if it is an online one, and lists its header.
fn open_save(step: &mut Step, request: &Unload, reasons: &mut Reasons) -> Result<Save> {
    let dbid = step.dbid()?;
    let input = step.input("DDSAVE").map_err(invalid_save)?;
    let mut save = Save::mount(&[input]).map_err(invalid_save)?;
    step.report(banner(&save, request.log));
    if save.raw().dbid != dbid {
        let found = save.raw().dbid;
        let text = format_args!("it is of database {found}, and the run's DBID is {dbid}");
        return Err(invalid_save(Code::Input.because(text)));
    }
    if save.has_log() {
        let text = "a protection log is concatenated to it; ADAULD reads both at once, and needs the log as DDPLOG";
        return Err(invalid_save(Code::Input.because(text)));
    }
    if save.raw().online.is_none() {
        if request.temp_size.is_some()
            || request.log.session.or(request.log.syn1).or(request.log.syn4).is_some()
        {
            step.note("an offline save has no protection log, so the TEMP and log parameters are not needed");
        }
        return Ok(save);
    }
    let log = match step.has_dd("DDPLOG") {
        true => step.input("DDPLOG").and_then(|log| save.add_log(&log)),
        false => {
            Err(Code::Input.because("an online save needs its protection log: give --dd DDPLOG=…"))
        }
    };
    if log.is_err() {
        reasons.check(unload::temp(request));
    }
    log.map(|()| save).map_err(invalid_log)
}

/// The blocks of the selected files as they were at the end of the save.
struct NewestBlocks<'a> {
    selection: &'a Selection,
    temp: Option<Temp>,
}

impl NewestBlocks<'_> {
    /// Gives the saved converter blocks, and each Data Storage block once, from TEMP if it is there.
    fn read(mut self, mut each: impl FnMut(usize, Kind, Rabn, &[u8]) -> Result<()>) -> Result<()> {
        let selection = self.selection;
        let mut failure = None;
        let mut run = |n: usize, run: Run| {
            let size = selection.fcbs[n].extent_at(run.kind, run.first)?.block_size();
            if !run.blocks.len().is_multiple_of(size) {
                let place = selection.fcbs[n].place(run.kind, run.first);
                return Err(Error::damaged(place, "whole blocks", "a part of one"));
            }
            for (rabn, saved) in (run.first.0..).map(Rabn).zip(run.blocks.chunks(size)) {
                let temp = self.temp.as_mut().filter(|_| run.kind == Kind::Ds);
                let logged = temp.map_or(Ok(None), |temp| temp.take(n, rabn))?;
                each(n, run.kind, rabn, logged.unwrap_or(saved))?;
            }
            Ok(())
        };
        // What goes wrong beyond the reading is not the save's fault.
        let outcome = selection.read_save(0, BUFNO, &mut |n, blocks| {
            run(n, blocks).map_err(|error| Code::Input.because(failure.insert(error)))
        });
        outcome.map_err(|error| failure.unwrap_or_else(|| invalid_save(error)))?;
        self.temp.map_or(Ok(()), |temp| temp.rest(|n, rabn, block| each(n, Kind::Ds, rabn, block)))
    }

    /// Gives the records of the first file, in the order of Data Storage.
    fn records(self, each: &mut dyn FnMut(Isn, &[u8]) -> Result<()>) -> Result<()> {
        let fcb = &self.selection.fcbs[0];
        self.read(|n, kind, rabn, block| match (n, kind) {
            (0, Kind::Ds) => records_in(fcb, rabn, block, each),
            _ => Ok(()),
        })
    }

    /// Copies the files to temporary ones, to be read by ISN.
    fn view(self, temp_files: &TempFiles) -> Result<FileView<'static>> {
        let selection = self.selection;

        let blank = |fcb: &Fcb| FileImage::blank(temp_files, fcb.clone());
        let mut images = selection.fcbs.iter().map(blank).collect::<Result<Vec<_>>>()?;
        self.read(|n, kind, rabn, block| images[n].write(kind, rabn, block))?;
        selection.read_log(BUFNO, &mut |n, run| match run.kind.is_converter() {
            true => images[n].write(run.kind, run.first, run.blocks),
            false => Ok(()),
        })?;
        let lob = images.split_off(1).pop();
        Ok(FileView::of_images(images.remove(0), lob))
    }
}

#[inline]
fn records_in(
    fcb: &Fcb,
    rabn: Rabn,
    block: &[u8],
    each: &mut dyn FnMut(Isn, &[u8]) -> Result<()>,
) -> Result<()> {
    let place = |flaw: Flaw| Error::flawed(fcb.place(Kind::Ds, rabn), flaw);
    for stored in data::records(block::contents(block).map_err(place)?) {
        match stored.map_err(place)? {
            stored if stored.part.is_none() => each(stored.isn, stored.data)?,
            _ => return Err(place(Flaw::new("whole records", "a part of a spanned one"))),
        }
    }
    Ok(())
}

/// The box that lists `save`. What the cards say of the `log` overrules what the save has noted.
fn banner(save: &Save, log: LogStart) -> Section {
    let Level([version, release, _]) = save.raw().level;
    let save = save.header();
    let whole = save.scope == "database";
    let kind = if save.online { "ONLINE" } else { "OFFLINE" };
    let scope = if whole { "DATABASE" } else { "FILE" };
    let mut lines = vec![
        format!("UNLOAD FROM {kind} {scope} SAVE"),
        format!("CREATED AT         {}", save.created),
        format!("BY ADASAV VERSION  V {version}{release}"),
        format!("DBID               {}", save.dbid),
        format!("DSID               {}", save.id.to_uppercase()),
    ];
    if save.online {
        let told = |number: Option<u64>| {
            number.map_or("NOT ON THE TAPE".into(), |number| number.to_string())
        };
        let session = log.session.or(save.plognum).map(u64::from);
        let block = log.syn1.or(log.syn4).map(u64::from).or(save.syn_block);
        let checkpoint = if whole { "SYN1" } else { "SYN4" };
        lines.push(format!("PLOG SESSION NR    {}", told(session)));
        lines.push(format!("{checkpoint} BLOCK NR      {}", told(block)));
    }
    let border = "*".repeat(48);
    let boxed = lines.iter().map(|line| format!("* {line:44} *"));
    Section::of("save", save).line(&border).lines(boxed).line(&border)
}

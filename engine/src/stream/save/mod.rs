//! Saves: reading one with its log, whatever its format, and our own format.

mod described;
pub(super) mod format;
mod found;
mod read;
mod segment;
mod write;

use std::collections::BTreeMap;

use devsim::dataset::{BlockSource, DataSetRef, VolumeInfo};
pub(crate) use format::{Header, Online};
pub(crate) use segment::{Route, Segment, Stop};
use serde::Serialize;
pub(crate) use write::{DriveWriter, FilePart, Schedule};

use super::log::{LogRange, Wanted};
use super::{Run, Stream};
use crate::error::Reasons;
use crate::file::{FileImage, FileView, TempFiles};
use crate::layout::{
    DbId, Description, Fcb, FileNumber, Kind, Level, Lob, Origin, Position, file_list,
};
use crate::record::Fdt;
use crate::report::FileReport;
use crate::{Code, Result};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Depth {
    /// The FCB and FDT.
    Control,
    /// The FCB and FDT, Data Storage and the address converters.
    Records,
    Whole,
}

/// A format of saves. Nothing else knows a save's bytes, so another format needs only another
/// implementation, chosen in `Save::mount`.
trait SaveFormat: Send + Sync {
    fn header(&self) -> &Header;

    /// Finds `files` on the volumes, and makes sure that nothing of them is missing.
    fn locate(&self, files: &[FileNumber], depth: Depth) -> Result<Box<dyn Located>>;

    /// Lets go of the volumes that are kept at their headers for the first `locate`.
    fn unload(&self);

    /// The files that changed during an online save, if a volume that says so is there.
    fn changed(&self) -> Result<Option<Vec<FileNumber>>>;
}

pub(crate) trait Located: Send + Sync {
    /// The files' FCBs, as they were when the save began, in the order in which they were asked for.
    fn fcbs(&self) -> &[Fcb];

    fn volumes(&self) -> Vec<VolumeInfo>;

    /// The way of each drive to the files' frames, for a forecast.
    fn routes(&self, bufno: usize) -> Result<Vec<Route>>;

    /// Gives the blocks that lie on one drive's input.
    fn read(
        &self,
        drive: usize,
        bufno: usize,
        each: &mut dyn FnMut(Run) -> Result<()>,
    ) -> Result<()>;

    /// Gives about an equal share of all the blocks, whichever drives have them, in no simulated time.
    /// Shares may overlap.
    fn look_at(&self, share: Fraction, each: &mut dyn FnMut(Run) -> Result<()>) -> Result<()>;
}

/// One `of` so many parts of some work, with its `number` from 0.
#[derive(Clone, Copy)]
pub(crate) struct Fraction {
    pub number: usize,
    pub of: usize,
}

/// PLOGNUM, and SYN1 or SYN4, where the cards give them.
#[derive(Clone, Copy, Default)]
pub(crate) struct LogStart {
    pub session: Option<u32>,
    pub syn1: Option<u32>,
    pub syn4: Option<u32>,
}

/// What a save says of itself.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SaveHeader {
    /// The save's ID, which all its volumes and drives have.
    pub id: String,
    /// The ID of the database that was saved.
    pub dbid: DbId,
    /// The name of the database that was saved.
    pub name: String,
    /// When the save was made, in UTC.
    pub created: String,
    /// The Adabas version whose rules it followed.
    pub version: String,
    /// `database` or `files`.
    pub scope: &'static str,
    /// Whether a nucleus was running, so that a restore needs its log.
    pub online: bool,
    /// How many drives wrote it.
    pub drives: u8,
    /// The nucleus's session, if the save is an online one.
    pub plognum: Option<u32>,
    /// The log's block with the SYN1 or SYN4 checkpoint.
    pub syn_block: Option<u64>,
    /// The files in it, on all its volumes.
    pub files: Vec<FileNumber>,
}

/// A save on its volumes, with any protection logs that came with it.
pub struct Save {
    format: Box<dyn SaveFormat>,
    logs: Vec<(DataSetRef, usize)>,
    drives: usize,
}

impl Save {
    /// Opens the save on `inputs`, one for each drive. Protection logs may be concatenated to them, or
    /// be further inputs. They are read on the machine that each was found on.
    pub fn open(inputs: &[DataSetRef]) -> Result<Save> {
        Self::mount(inputs).inspect(|save| save.format.unload())
    }

    /// Opens the save on `inputs`, and keeps its volumes at their headers for the search for files. Looking
    /// ahead takes no simulated time; a real utility would meet these blocks as it read on.
    pub(crate) fn mount(inputs: &[DataSetRef]) -> Result<Save> {
        let mut starts = read::Starts::default();
        let mut logs = Vec::new();
        // A volume that is no save at all says more than a flaw in one that is.
        let mut flaw = None;
        let mut no_save = None;
        for (drive, input) in inputs.iter().enumerate() {
            let numbered = starts.numbered(input);
            for (index, volume) in input.volumes().iter().enumerate() {
                let mut reader = numbered.untimed().part_reader(index)?;
                let first = reader.next_block()?;
                match first.map(|block| (Stream::of(block), block)) {
                    Some((Some(Stream::Save), block)) => {
                        let block = block.to_vec();
                        flaw = flaw
                            .or_else(|| starts.add(&numbered, drive, index, reader, &block).err());
                        continue;
                    }
                    Some((Some(Stream::Log), _)) => logs.push((input.clone(), index)),
                    None => {}
                    _ => return Err(Stream::Save.mismatch(first, volume)),
                }
                no_save.get_or_insert_with(|| Stream::Save.mismatch(first, volume));
            }
        }
        flaw.map_or(Ok(()), Err)?;
        if starts.volumes.is_empty() {
            return Err(no_save.unwrap_or_else(|| Stream::Save.mismatch(None, "the input")));
        }
        let format = Box::new(starts.finish()?);
        let level = format.header().level;
        if level < Level::new(5, 1, 0) {
            return Err(Code::Version.because(format_args!(
                "the save is of version {level}, and only 5.1 and later can be read"
            )));
        }
        Ok(Save { format, logs, drives: inputs.len() })
    }

    /// Adds `input`, each volume of which must be a protection log.
    pub(crate) fn add_log(&mut self, input: &DataSetRef) -> Result<()> {
        for (index, volume) in input.volumes().iter().enumerate() {
            let mut reader = input.untimed().part_reader(index)?;
            match reader.next_block()? {
                Some(block) if Stream::of(block) == Some(Stream::Log) => {
                    self.logs.push((input.clone(), index))
                }
                None if index > 0 => {}
                first => return Err(Stream::Log.mismatch(first, volume)),
            }
        }
        Ok(())
    }

    pub(crate) fn raw(&self) -> &Header {
        self.format.header()
    }

    /// What the save says of itself.
    pub fn header(&self) -> SaveHeader {
        let header = self.raw();
        let known = header.online.filter(|online| online.block > 0);
        SaveHeader {
            id: format!("{:016x}", header.id),
            dbid: header.dbid,
            name: header.name.clone(),
            created: header.created.to_string(),
            version: header.level.to_string(),
            scope: if header.whole { "database" } else { "files" },
            online: header.online.is_some(),
            drives: header.drives,
            plognum: known.map(|online| online.session),
            syn_block: known.map(|online| online.block),
            files: header.files.iter().map(|entry| entry.number).collect(),
        }
    }

    pub(crate) fn has_log(&self) -> bool {
        !self.logs.is_empty()
    }

    /// Finds `files`, and for an online save their range of the log. Reads ahead; moves no data.
    pub(crate) fn select(
        &self,
        files: &[FileNumber],
        depth: Depth,
        start: LogStart,
    ) -> Result<Selection> {
        let mut reasons = Reasons::default();
        let located = reasons.check(self.locate(files, depth));
        let log_range = reasons.need(self.log_range(files, start))?;
        Ok(self.selection(reasons.given(located)?, log_range))
    }

    /// Finds `files` on the volumes. It is the half of [`select`](Self::select) whose failures are the save's.
    pub(crate) fn locate(&self, files: &[FileNumber], depth: Depth) -> Result<Box<dyn Located>> {
        match file_list(files.iter().copied().filter(|&file| !self.raw().holds(file))) {
            missing if missing.is_empty() => self.format.locate(files, depth),
            missing => Err(self.raw().lacks(missing)),
        }
    }

    pub(crate) fn selection(
        &self,
        located: Box<dyn Located>,
        log_range: Option<LogRange>,
    ) -> Selection {
        let logged = log_range.as_ref().and_then(|it| it.database.clone());
        let database = logged.or_else(|| self.raw().database.clone());
        // A save of version 1 is from before changes were counted, but not all that is from then is alike.
        let unknown = Origin::near(Position::default());
        let origin = |file| database.as_ref().map_or(unknown, |it| it.gcb.history.origin_of(file));
        let last = |first: &Fcb| {
            let fcb = log_range.as_ref().and_then(|it| it.fcbs.get(&first.number)).unwrap_or(first);
            Fcb { recovery: fcb.recovery.saved(origin(fcb.number)), ..fcb.clone() }
        };
        let fcbs: Vec<_> = located.fcbs().iter().map(last).collect();
        let index = fcbs.iter().enumerate().map(|(n, fcb)| (fcb.number, n)).collect();
        Selection { located, log_range, fcbs, database, index }
    }

    /// Finds the range of the log for `files`; `None` if no log is needed. It is the half of
    /// [`select`](Self::select) whose failures are the log's.
    pub(crate) fn log_range(
        &self,
        files: &[FileNumber],
        start: LogStart,
    ) -> Result<Option<LogRange>> {
        let header = self.raw();
        let Some(online) = header.online else { return Ok(None) };
        let (name, own, other) = if header.whole {
            ("SYN1", start.syn1, start.syn4)
        } else {
            ("SYN4", start.syn4, start.syn1)
        };
        if other.is_some() {
            let scope = if header.whole { "database" } else { "file" };
            let text = format_args!("this is a {scope} save, which begins at a {name} checkpoint");
            return Err(Code::Input.because(text));
        }
        let session = start.session.or(Some(online.session).filter(|_| online.block > 0));
        let block = own.map(u64::from).or(Some(online.block).filter(|&block| block > 0));
        if self.logs.is_empty() {
            return self.require_unchanged(files, session).map(|()| None);
        }
        let Some((session, block)) = session.zip(block) else {
            return Err(Code::Input.because(format_args!(
                "a save of version 5.1 does not say where its log begins: give PLOGNUM and {name}, from \
                 the listing of the SAVE"
            )));
        };
        let wanted =
            Wanted { save: header.id, serial: header.serial, session, block, whole: header.whole };
        LogRange::find(&self.logs, wanted).map(Some)
    }

    fn require_unchanged(&self, files: &[FileNumber], session: Option<u32>) -> Result<()> {
        let among =
            |changed: Vec<_>| file_list(files.iter().copied().filter(|it| changed.contains(it)));
        let why = match self.format.changed()? {
            Some(changed) if !files.iter().any(|file| changed.contains(file)) => return Ok(()),
            Some(changed) => &format!("file {} changed during this online save", among(changed)),
            None => {
                "only the last volume of a drive says which files changed during this online save"
            }
        };
        let session = session.map(|session| format!(" of session {session}")).unwrap_or_default();
        Err(Code::Input.because(format_args!("the protection log{session} is missing: {why}")))
    }

    /// The number of `file`, and that of its LOB file if the save holds one.
    pub(crate) fn with_lob_file(&self, file: FileNumber) -> Result<Vec<FileNumber>> {
        Ok(match self.locate(&[file], Depth::Control)?.fcbs()[0].lob {
            Lob::Base { lob } if self.raw().holds(lob) => vec![file, lob],
            _ => vec![file],
        })
    }

    /// One file, with its LOB file, as it was at the end of the save. Its records are copied to
    /// temporary files, without the index.
    pub fn file(&self, file: FileNumber) -> Result<FileView<'static>> {
        let selection =
            self.select(&self.with_lob_file(file)?, Depth::Records, LogStart::default())?;
        let temp_files = TempFiles::new()?;
        let blank = |fcb: &Fcb| FileImage::blank(&temp_files, fcb.clone());
        let mut images = selection.fcbs.iter().map(blank).collect::<Result<Vec<_>>>()?;
        let mut keep = |n: usize, run: Run| match run.kind {
            Kind::Ni | Kind::Ui => Ok(()),
            kind => images[n].write(kind, run.first, run.blocks),
        };
        (0..self.drives).try_for_each(|drive| selection.read_save(drive, 2, &mut keep))?;
        selection.read_log(2, &mut keep)?;
        let lob = images.split_off(1).pop();
        Ok(FileView::of_images(images.remove(0), lob))
    }

    /// A file's field definitions, and its state at the end of the save, or at its beginning if the log
    /// is not there. Reads none of its data.
    pub fn describe(&self, file: FileNumber) -> Result<(FileReport, Fdt)> {
        let log_range = self.log_range(&[file], LogStart::default()).unwrap_or(None);
        let fcb = self.selection(self.locate(&[file], Depth::Control)?, log_range).fcbs.remove(0);
        Ok((FileReport::of(&fcb), (*fcb.fdt).clone()))
    }

    /// Whether `file` can be had as it was at the end of the save, as far as the log is concerned.
    pub fn check_log(&self, file: FileNumber) -> Result<()> {
        self.log_range(&[file], LogStart::default()).map(drop)
    }
}

/// Files of a save that are ready to be read.
pub(crate) struct Selection {
    pub located: Box<dyn Located>,
    log_range: Option<LogRange>,
    /// The files' FCBs as they were at the end of the save, in the order in which they were asked for.
    pub fcbs: Vec<Fcb>,
    /// The saved database at the end of the save, or without the log at its beginning.
    pub database: Option<Description>,
    index: BTreeMap<FileNumber, usize>,
}

impl Selection {
    /// The volumes that are needed, of the save and then of the log.
    pub fn volumes(&self) -> Vec<VolumeInfo> {
        let logs = self.log_range.iter().flat_map(LogRange::volumes).cloned();
        self.located.volumes().into_iter().chain(logs).collect()
    }

    /// About how many bytes of blocks the save and the log have for the files.
    pub fn bytes(&self) -> u64 {
        let logged = |fcb: &Fcb| self.logged(fcb.number) * fcb.extents[0].block_size() as u64;
        self.fcbs.iter().map(|fcb| fcb.used_bytes() + logged(fcb)).sum()
    }

    /// The block images that the log has for `file`.
    pub fn logged(&self, file: FileNumber) -> u64 {
        self.log_range.as_ref().and_then(|it| it.images.get(&file)).copied().unwrap_or(0)
    }

    /// Gives the saved blocks on one drive.
    pub fn read_save(&self, drive: usize, bufno: usize, each: EachRun) -> Result<()> {
        self.located.read(drive, bufno, &mut |run| self.give(run, each))
    }

    /// Gives the logged blocks, oldest first. They replace the saved ones.
    pub fn read_log(&self, bufno: usize, each: EachRun) -> Result<()> {
        self.log().map_or(Ok(()), |log| log.read(bufno, &mut |run| self.give(run, each)))
    }

    /// Gives a share of the saved blocks of all drives, in no simulated time.
    pub fn look_at_save(&self, share: Fraction, each: EachRun) -> Result<()> {
        self.located.look_at(share, &mut |run| self.give(run, each))
    }

    /// Gives the logged blocks, in no simulated time.
    pub fn look_at_log(&self, each: EachRun) -> Result<()> {
        self.log().map_or(Ok(()), |log| log.untimed().read(0, &mut |run| self.give(run, each)))
    }

    /// The range of the log, if it has a block of the files.
    fn log(&self) -> Option<&LogRange> {
        self.log_range.as_ref().filter(|_| self.index.keys().any(|&file| self.logged(file) > 0))
    }

    fn give(&self, run: Run, each: EachRun) -> Result<()> {
        self.index.get(&run.file).map_or(Ok(()), |&n| each(n, run))
    }
}

/// Takes a run of blocks, with its file's place in [`Selection::fcbs`].
type EachRun<'a> = &'a mut dyn FnMut(usize, Run) -> Result<()>;

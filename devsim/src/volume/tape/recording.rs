//! Writing one data set's part on one tape.
//!
//! The tape is written anew beside its file, and takes its place at the first `sync` or at the end.
//! So a job that fails, or loses power, leaves the tape as it was.

use std::path::{Path, PathBuf};

use super::TapeVolume;
use super::contents::{MAX_DATA_SETS, TapeContents, TapeFile};
use super::label::{DataSetLabel, VolumeLabel};
use super::rewrite::{format_for, initialise};
use crate::device::{Machine, TapeUnit};
use crate::host::{FileId, Host, StagedFile, commit, open_committed};
use crate::image::{CHUNK_HEADER, Chunks, TapeFormat, TapePosition};
use crate::model::{Seal, TapeModel};
use crate::{Access, Dsn, Error, Overwrite, Refusal, Remedy, Result, Volser};

/// Where on a tape a new data set goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TapePlacement {
    /// The data set gets this number, from 1. Whatever lies there and behind is lost.
    Number(u32),
    /// The data set follows the last.
    Append,
    /// The last data set, which has this name, is extended.
    Extend(Dsn),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Labels {
    Standard,
    None,
    /// The tape keeps the kind of labels that it has, and a new one is labelled.
    AsTape,
}

/// A tape that has been found fit to be written.
pub(crate) struct OutputTape {
    pub(crate) path: PathBuf,
    pub(crate) volser: Option<Volser>,
    pub(crate) model: &'static TapeModel,
    /// The new data set's number.
    pub(crate) sequence: u32,
    pub(crate) extended: Option<TapeFile>,
    pub(crate) capacity: u64,
    /// The capacity that is taken before the data set's first block.
    pub(crate) used: u64,
    format: TapeFormat,
    /// The label that the tape is to get.
    label: Option<VolumeLabel>,
    seen: Option<Stamp>,
    /// The tape, and how much of it stays.
    kept: Option<(Box<TapeVolume>, TapePosition)>,
}

/// What changes when a file is written or replaced.
type Stamp = (FileId, u64);

fn stamp(host: &Host, path: &Path) -> Result<Option<Stamp>> {
    match open_committed(host, path) {
        Ok(file) => Ok(Some((file.id()?, file.len()?))),
        Err(error) if error.is_absent() => Ok(None),
        Err(error) => Err(error),
    }
}

impl OutputTape {
    /// The room that a data set's labels and tape marks take, at most.
    pub(crate) const LABELS: u64 = 5 * (80 + CHUNK_HEADER as u64) + 4 * CHUNK_HEADER as u64;

    /// Checks that a tape can be written, and writes nothing. `label` is called if the tape is to get a label, and
    /// `capacity` takes the place of the label's. `may_lose` judges each data set in the way.
    pub(crate) fn inspect(
        path: &Path,
        (placement, labels): (TapePlacement, Labels),
        label: impl FnOnce() -> VolumeLabel,
        capacity: Option<u64>,
        may_lose: &dyn Fn(Option<&DataSetLabel>) -> bool,
        machine: &Machine,
    ) -> Result<OutputTape> {
        let may_replace = may_lose(None);
        machine.host().refuse_foreign_writer(path)?;
        StagedFile::check(machine.host(), path, Overwrite::Yes)?;
        let seen = stamp(machine.host(), path)?;
        let blank = seen.is_none_or(|(_, length)| length == 0);
        let read = |mut tape: TapeVolume| Ok((tape.contents()?, tape));
        let open = || TapeVolume::open(path, Access::Read, machine).and_then(read);
        let is_first = placement == TapePlacement::Number(1);
        let old = match (!blank).then(open) {
            Some(Err(Error::Damaged { .. })) if is_first && may_replace => None,
            Some(Err(damaged @ Error::Damaged { .. })) if is_first => {
                return Err(Refusal::Exists.because(damaged).unless(Remedy::ReplaceFile));
            }
            other => other.transpose()?,
        };
        if let Some((_, tape)) = &old {
            tape.require_own_format()?;
        }
        let mut output = OutputTape {
            path: path.to_owned(),
            volser: None,
            model: TapeModel::usual(),
            sequence: 1,
            extended: None,
            capacity: capacity.unwrap_or(u64::MAX),
            used: 0,
            format: format_for(path, old.as_ref().map(|(_, tape)| tape.format()))?,
            label: None,
            seen,
            kept: None,
        };
        let mut labelled = labels != Labels::None;
        if let Some((contents, mut tape)) = old {
            let at = output.place(&tape, &contents, placement, may_lose)?;
            labelled &= labels == Labels::Standard || contents.label.is_some();
            if labelled == contents.label.is_some() {
                output.volser = tape.volser();
                output.model =
                    contents.label.as_ref().and_then(|l| l.model).unwrap_or(output.model);
                output.capacity = capacity.unwrap_or(tape.capacity(&contents)?);
                output.used = tape.used(at, output.capacity)?;
                output.kept = Some((Box::new(tape), at));
            } else if output.sequence > 1 || output.extended.is_some() || !labelled && !may_replace
            {
                let (has, dd) = if labelled { ("no", "SL") } else { ("standard", "NL") };
                return Err(tape.reject(format_args!("has {has} labels, and the DD asks for {dd}")));
            }
        } else if let TapePlacement::Number(number @ 2..) = placement {
            let path = path.display();
            return Err(Error::Request(format!(
                "tape {path} is new, so it cannot get data set {number}"
            )));
        }
        if labelled && output.volser.is_none() {
            let label = output.label.insert(label());
            output.volser = Some(label.volser);
            output.model = label.model.unwrap_or(output.model);
            output.capacity = capacity.or(label.capacity).unwrap_or(u64::MAX);
            output.used += Chunks::cost(80);
        }
        output.used += OutputTape::LABELS;
        Ok(output)
    }

    /// Finds where writing starts, and refuses if that would lose what must not be lost.
    fn place(
        &mut self,
        tape: &TapeVolume,
        contents: &TapeContents,
        placement: TapePlacement,
        may_lose: &dyn Fn(Option<&DataSetLabel>) -> bool,
    ) -> Result<TapePosition> {
        let sets = &contents.datasets;
        let sequence =
            |set: &TapeFile| set.header.as_ref().map_or(set.number, |label| label.sequence);
        let next = sets.last().map_or(1, |last| sequence(last) + 1);
        let index = match placement {
            TapePlacement::Number(1) => 0,
            TapePlacement::Number(number) if number == next => sets.len(),
            TapePlacement::Number(number) => {
                sets.iter().position(|set| sequence(set) == number).ok_or_else(|| {
                    tape.reject(format_args!("cannot get data set {number}: its next is {next}"))
                })?
            }
            TapePlacement::Append | TapePlacement::Extend(_) => sets.len(),
        };
        let (kept, lost) = sets.split_at(index);
        self.sequence = kept.last().map_or(1, |last| sequence(last) + 1);
        let mut at = lost.first().map_or(contents.end, |first| first.start);
        let faults = kept.iter().filter_map(|set| set.fault.as_ref());
        let replaces = may_lose(None) && placement == TapePlacement::Number(1);
        if let Some(fault) = faults.chain(contents.faults.iter().filter(|_| !replaces)).next() {
            return Err(tape.reject(format_args!("is damaged, and is left as it is: {fault}")));
        }
        if let Some(last) = kept.last().filter(|last| last.continues) {
            let text = format_args!("is full: {} goes on on another", last.title());
            return Err(tape.refuse(Refusal::Full, text));
        }
        if let TapePlacement::Extend(dsn) = placement {
            let named = |set: &&TapeFile| {
                set.header.as_ref().map_or(contents.label.is_none(), |label| label.dsn() == dsn)
            };
            let last = kept.last().filter(named).ok_or_else(|| {
                tape.reject(format_args!("does not end with {dsn}, so that cannot be extended"))
            })?;
            at = last.data_end;
            self.sequence = sequence(last);
            self.extended = Some(last.clone());
        }
        if let Some((_, why)) = tape.guard(contents).filter(|(end, _)| at.offset < *end) {
            return Err(why);
        }
        match lost.iter().find(|set| !may_lose(set.header.as_ref())) {
            Some(first) => Err(tape
                .refuse(Refusal::Exists, format_args!("holds the data set {}", first.title()))
                .unless(Remedy::Overwrite)),
            _ if self.sequence > MAX_DATA_SETS && contents.label.is_some() => {
                Err(tape.refuse(Refusal::Full, "is full: a label counts to 65,535 data sets"))
            }
            _ => Ok(at),
        }
    }

    /// Mounts the tape and writes the header labels.
    pub(crate) fn open(self, label: Option<DataSetLabel>, machine: &Machine) -> Result<Recording> {
        let volume = self.label;
        let host = machine.host();
        let replace = if self.seen.is_some() { Overwrite::Yes } else { Overwrite::No };
        let mut staged = StagedFile::begin(host, &self.path, replace)?;
        if self.seen != stamp(host, &self.path)? {
            let text = format_args!("another job has just written tape {}", self.path.display());
            return Err(Refusal::Busy.because(text));
        } else if self.seen.is_none() {
            // A scratch tape holds the name and the serial meanwhile.
            let mut scratch = TapeUnit::recording(staged.storage().clone(), self.format, None)?;
            initialise(scratch.recorder(), volume.as_ref())?;
            scratch.finish_recording()?;
            staged = staged.publish_as_placeholder()?;
        }
        let mut kept = self.kept;
        let prefix = kept.as_mut().map(|(tape, at)| (&mut tape.unit, *at));
        let mut unit = TapeUnit::recording(staged.storage().clone(), self.format, prefix)?;
        let recorder = unit.recorder();
        match kept {
            // The data set before lacks its last tape mark.
            Some((_, at)) if self.sequence > 1 && self.extended.is_none() && at.previous != 0 => {
                recorder.mark()?
            }
            Some(_) => {}
            None => volume.iter().try_for_each(|volume| recorder.block(&volume.label().0))?,
        }
        if let Some(label) = label.as_ref().filter(|_| self.extended.is_none()) {
            label.labels("HDR", 0).iter().try_for_each(|label| recorder.block(&label.0))?;
            recorder.mark()?;
        }
        let extended = self.extended.map_or(0, |set| set.blocks);
        let before = unit.recorder().blocks() - extended;
        Ok(Recording { unit, staged, label, before })
    }
}

pub(crate) struct Recording {
    pub(crate) unit: TapeUnit,
    staged: StagedFile,
    label: Option<DataSetLabel>,
    /// The blocks on the tape before the data set's first.
    before: u64,
}

impl Recording {
    /// Writes the trailer labels, and makes all durable. `sequel` is the seal of the next volume, if one follows.
    pub(crate) fn end(&mut self, sequel: Option<Seal>) -> Result<()> {
        let blocks = self.unit.recorder().blocks() - self.before;
        let recorder = self.unit.recorder();
        recorder.mark()?;
        if let Some(label) = &mut self.label {
            label.seal = sequel.unwrap_or_default();
            let labels = label.labels(if sequel.is_some() { "EOV" } else { "EOF" }, blocks);
            labels.iter().try_for_each(|label| recorder.block(&label.0))?;
            recorder.mark()?;
        }
        recorder.mark()?;
        self.unit.finish_recording()
    }

    /// Makes what has been written durable, and lets it replace each tape's old content: on all tapes or none.
    pub(crate) fn publish_all(host: &Host, tapes: &mut [Recording]) -> Result<()> {
        tapes.iter_mut().try_for_each(|tape| tape.unit.sync_recording())?;
        let files = tapes.iter_mut().map(|tape| &mut tape.staged);
        commit(host, files.filter(|file| !file.is_published()).map(|file| file as _))
    }

    /// The file of a recording that has ended.
    pub(crate) fn into_file(self) -> StagedFile {
        self.staged
    }
}

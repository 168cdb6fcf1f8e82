//! Making whole images: a fresh tape, a copy in another format, a tape less one data set.
//!
//! Each is written beside its name and renamed when it is durable.

use std::path::Path;

use super::TapeVolume;
use super::contents::TapeFile;
use super::label::{StandardLabel, VolumeLabel};
use crate::device::{Event, Machine, TapeUnit};
use crate::host::{StagedFile, commit};
use crate::image::{Halt, Passed, Recorder, TapeFormat, TapePosition};

use crate::{Access, Error, Overwrite, Refusal, Result, Volser};

/// A scratch tape to be made.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NewTape {
    /// The volume label; `None` for a tape without labels.
    pub label: Option<VolumeLabel>,
    /// The image's format. Without it, the file's extension decides.
    pub format: Option<TapeFormat>,
    /// Whether a file of that name is replaced.
    pub overwrite: Overwrite,
}

impl NewTape {
    /// A tape with standard labels, and no end.
    pub fn labelled(volser: Volser) -> Self {
        NewTape { label: Some(VolumeLabel::new(volser)), ..NewTape::default() }
    }

    /// A tape without labels.
    pub fn unlabelled() -> Self {
        NewTape::default()
    }
}

/// The given `format`, or else the one that the name asks for.
pub(crate) fn format_for(path: &Path, format: Option<TapeFormat>) -> Result<TapeFormat> {
    format.or(TapeFormat::of_name(path)).ok_or_else(|| {
        Error::Request(format!("{}: a tape's name ends in .aws, .het or .aws.zst", path.display()))
    })
}

/// Writes what an initialising program leaves on a tape.
pub(crate) fn initialise(recorder: &mut Recorder, label: Option<&VolumeLabel>) -> Result<()> {
    match label {
        Some(label) => {
            recorder.block(&label.label().0)?;
            recorder.block(&StandardLabel::scratch().0)?;
        }
        None => recorder.mark()?,
    }
    recorder.mark()
}

fn complete(mut tape: TapeUnit, mut staged: StagedFile) -> Result<()> {
    tape.finish_recording()?;
    staged.publish()
}

impl TapeVolume {
    /// Makes a scratch tape, and opens it for writing.
    pub fn create(path: impl AsRef<Path>, new: &NewTape, machine: &Machine) -> Result<TapeVolume> {
        let path = path.as_ref();
        let label = new.label.as_ref();
        let format = format_for(path, new.format)?;
        let capacity = label.and_then(|label| label.capacity);
        if capacity.is_some_and(|bytes| !(1024..=VolumeLabel::MAX_CAPACITY).contains(&bytes)) {
            let most = VolumeLabel::MAX_CAPACITY;
            return Err(Error::Request(format!("a tape's capacity must be 1024 to {most} bytes")));
        }
        let staged = StagedFile::begin(machine.host(), path, new.overwrite)?;
        let mut scratch = TapeUnit::recording(staged.storage().clone(), format, None)?;
        initialise(scratch.recorder(), label)?;
        complete(scratch, staged)?;
        TapeVolume::open(path, Access::Write, machine)
    }

    /// Copies every block and tape mark to a new image. Without `format` the file's extension
    /// decides. `progress` is told how far into this image the copy is, and how far it may go.
    #[doc(hidden)]
    pub fn copy_to(
        &mut self,
        path: impl AsRef<Path>,
        format: Option<TapeFormat>,
        overwrite: Overwrite,
        mut progress: impl FnMut(u64, Option<u64>),
    ) -> Result<()> {
        let path = path.as_ref();
        let format = format_for(path, format)?;
        let _in_use = self.hold()?;
        let staged = StagedFile::begin(self.machine().host(), path, overwrite)?;
        if let Ok(mut old) = TapeVolume::open(path, Access::Read, self.machine())
            && let Ok(contents) = old.contents()
            && let Some((_, why)) = old.guard(&contents)
        {
            return Err(why);
        }
        self.rewind()?;
        let length = self.image().medium.len();
        let mut copy = TapeUnit::recording(staged.storage().clone(), format, None)?;
        loop {
            match self.read()? {
                Event::Block(block) => copy.recorder().block(block)?,
                Event::Mark => copy.recorder().mark()?,
                Event::End => return complete(copy, staged),
            }
            progress(self.here().offset, length);
        }
    }

    /// Takes `set` off the tape. Unlike a real drive it keeps those behind, which move up.
    #[doc(hidden)]
    pub fn scratch(self, set: &TapeFile) -> Result<()> {
        TapeVolume::scratch_from_all([(self, set)])
    }

    /// Takes each data set off its tape: all of them or none, wherever that is cut short.
    #[doc(hidden)]
    pub fn scratch_from_all<'a>(
        parts: impl IntoIterator<Item = (TapeVolume, &'a TapeFile)>,
    ) -> Result<()> {
        TapeVolume::scratch_together(parts.into_iter().map(|(tape, set)| (tape, vec![set])))
    }

    /// Takes several data sets off each tape, which is written once.
    pub(crate) fn scratch_together<'a>(
        parts: impl IntoIterator<Item = (TapeVolume, Vec<&'a TapeFile>)>,
    ) -> Result<()> {
        let mut parts = parts.into_iter().peekable();
        let Some(host) = parts.peek().map(|(tape, _)| tape.machine().host().clone()) else {
            return Ok(());
        };
        let mut staged =
            parts.map(|(tape, sets)| tape.without(sets)).collect::<Result<Vec<_>>>()?;
        commit(&host, staged.iter_mut().map(|file| file as _))
    }

    /// Writes a durable copy of the tape that lacks `sets`, of which there is at least one.
    fn without(mut self, mut sets: Vec<&TapeFile>) -> Result<StagedFile> {
        self.require_own_format()?;
        let staged = StagedFile::begin(self.machine().host(), self.path(), Overwrite::Yes)?;
        let is_current = self.machine().host().still_names(&**self.storage())?;
        let storage = staged.storage().clone();
        let contents = self.contents()?;
        let is_there = |set: &&TapeFile| {
            let found = contents.datasets.get(set.number as usize - 1);
            found.is_some_and(|it| it.start.offset == set.start.offset && it.header == set.header)
        };
        if !is_current || !sets.iter().all(is_there) {
            return Err(self.refuse(Refusal::Busy, "has just been written by another job"));
        }
        if let Some(why) = sets.iter().find_map(|set| self.protection(set)) {
            return Err(why);
        }
        sets.sort_by_key(|set| set.number);
        let set = sets[0];
        // Each that stays behind the first that goes, with the number of those that go before it.
        let moves =
            |other: &TapeFile| sets.binary_search_by_key(&other.number, |it| it.number).err();
        let later = contents.datasets[set.number as usize..].iter();
        let later: Vec<_> = later.filter_map(|other| Some((other, moves(other)? as u32))).collect();
        // Without labels, nothing tells whether more data sets lie behind damage.
        self.image().seek(set.data);
        let hides_more = set.header.is_none()
            && self.image().skip(u64::MAX, &mut Passed::default()).is_err()
            && !self.image().cut;
        let faults = later.iter().map(|(other, _)| *other).chain(hides_more.then_some(set));
        if let Some(fault) =
            faults.filter_map(|it| it.fault.as_ref()).chain(&contents.faults).next()
        {
            return Err(self.reject(format_args!("is damaged, and is left as it is: {fault}")));
        }
        let format = self.format();
        let mut copy = TapeUnit::recording(storage, format, Some((&mut self, set.start)))?;
        let recorder = copy.recorder();
        for &(other, places) in &later {
            self.copy_moved_up(other, places, recorder)?;
        }
        match (set.number, later.is_empty(), &contents.label) {
            (1, true, Some(_)) => recorder.block(&StandardLabel::scratch().0)?,
            (1, true, None) => recorder.mark()?,
            _ => {}
        }
        recorder.mark()?;
        copy.finish_recording().map(|()| staged)
    }

    fn copy_moved_up(
        &mut self,
        set: &TapeFile,
        places: u32,
        recorder: &mut Recorder,
    ) -> Result<()> {
        self.image().seek(set.start);
        let first_labels = [set.start, set.data_end.past_mark()].map(|at: TapePosition| at.offset);
        let mut last = Halt::Mark;
        while self.here().offset < set.end.offset && last != Halt::End {
            let numbered = set.header.is_some() && first_labels.contains(&self.here().offset);
            last = self.image().advance()?;
            match last {
                Halt::Done => match StandardLabel::of(self.block()).filter(|_| numbered) {
                    Some(label) => recorder.block(&label.moved_up(places).0)?,
                    None => recorder.block(self.block())?,
                },
                Halt::Mark => recorder.mark()?,
                Halt::End => {}
            }
        }
        if last == Halt::Mark { Ok(()) } else { recorder.mark() }
    }
}

//! A tape volume: its labels, and the data sets that they describe.

mod check;
mod contents;
mod fields;
mod label;
mod recording;
mod rewrite;

use std::path::Path;
use std::sync::Arc;

pub(crate) use contents::LabelWalk;
pub use contents::{TapeContents, TapeFile};
pub use label::{DataSetLabel, VolumeLabel};
pub(crate) use recording::{Labels, OutputTape, Recording, TapePlacement};
pub use rewrite::NewTape;

use crate::device::{Cartridge, Machine, TapeUnit};
use crate::host::{ImageWriteLock, Storage, open_committed, settle};
use crate::image::{Passed, TapeFormat, TapePosition};
use crate::{Access, Error, Refusal, Result};

/// A tape, in an image of any format, on a drive of its own.
///
/// ```
/// use devsim::Machine;
/// use devsim::device::Event;
/// use devsim::volume::{NewTape, TapeVolume};
///
/// let mut tape = TapeVolume::create("t.aws.zst", &NewTape::unlabelled(), &Machine::in_memory())?;
/// tape.write_block(b"first")?;
/// tape.write_mark()?;
/// tape.write_block(b"second")?;
/// tape.space_files(-1)?;
/// tape.space_blocks(-1)?;
/// assert_eq!(tape.read()?, Event::Block(b"first"));
/// assert_eq!(tape.read()?, Event::Mark);
/// # Ok::<(), devsim::Error>(())
/// ```
pub struct TapeVolume {
    unit: TapeUnit,
}

impl std::ops::Deref for TapeVolume {
    type Target = TapeUnit;

    fn deref(&self) -> &TapeUnit {
        &self.unit
    }
}

impl std::ops::DerefMut for TapeVolume {
    fn deref_mut(&mut self) -> &mut TapeUnit {
        &mut self.unit
    }
}

impl TapeVolume {
    /// Opens an image of any format, at the load point. A file without write permission is a
    /// protected tape, and one that another process uses is not opened for writing.
    pub fn open(path: impl AsRef<Path>, access: Access, machine: &Machine) -> Result<TapeVolume> {
        TapeVolume::open_by(path.as_ref(), access, machine, TapeVolume::on)
    }

    /// Moves to the first block of `file`, which is among the tape's [`contents`](Self::contents), in no simulated time.
    pub fn go_to_file(&mut self, file: &TapeFile) -> Result<()> {
        self.inspect()?.seek(file.data);
        self.file_starts(file.data);
        Ok(())
    }

    /// Opens an image as [`open`](Self::open) does, and takes a file with no bytes for a tape that has never been
    /// written.
    #[doc(hidden)]
    pub fn open_or_blank(
        path: impl AsRef<Path>,
        access: Access,
        machine: &Machine,
    ) -> Result<TapeVolume> {
        TapeVolume::open_by(path.as_ref(), access, machine, |file, machine| match file.len()? {
            0 => TapeUnit::blank(file, machine).map(|unit| TapeVolume { unit }),
            _ => TapeVolume::on(file, machine),
        })
    }

    fn open_by(
        path: &Path,
        access: Access,
        machine: &Machine,
        take: fn(Arc<dyn Storage>, &Machine) -> Result<TapeVolume>,
    ) -> Result<TapeVolume> {
        let host = machine.host();
        if !host.metadata(path).map_err(Error::host(path))?.is_file() {
            return Err(Error::damaged(path.display(), "a tape image", "no regular file"));
        }
        if access == Access::Read {
            return take(open_committed(host, path)?, machine);
        }
        ImageWriteLock::refuse_protected(&**host, path)?;
        host.refuse_foreign_writer(path)?;
        settle(host, path)?;
        let file = host.open(path, access)?;
        let lock = ImageWriteLock::new(&**host, &*file)?;
        let mut tape = take(file, machine)?;
        tape.require_own_format()?;
        let contents = tape.contents()?;
        let capacity = tape.capacity(&contents)?;
        let guard = tape.guard(&contents);
        tape.enable_writing(lock, capacity, guard);
        tape.image().seek(TapePosition::default());
        Ok(tape)
    }

    pub(crate) fn load(tape: &Cartridge, machine: &Machine) -> Result<TapeVolume> {
        tape.load(machine).map(|unit| TapeVolume { unit })
    }

    /// Takes an open file for reading.
    pub(crate) fn on(file: Arc<dyn Storage>, machine: &Machine) -> Result<TapeVolume> {
        let mut tape = TapeVolume { unit: TapeUnit::new(file, machine)? };
        if let Ok(Some(label)) = tape.label() {
            tape.identify(label.volser, label.model);
        }
        tape.image().seek(TapePosition::default());
        Ok(tape)
    }

    /// Whether `path` is a tape image, by its first bytes, or is named like one.
    pub(crate) fn is_image(path: &Path, machine: &Machine) -> bool {
        // One header could be chance, so the next must agree with it.
        let chained = |mut tape: TapeVolume| {
            let image = tape.image();
            let moved = image.skip(1, &mut Passed::default()).is_ok();
            let here = image.here();
            let next = image.header_at(here.offset).ok().flatten();
            tape.volser().is_some()
                || moved && next.is_none_or(|next| next.previous() == here.previous)
        };
        TapeFormat::of_name(path).is_some()
            || TapeVolume::open(path, Access::Read, machine).is_ok_and(chained)
    }

    /// Reads the labels and counts the blocks, without reading data and in no simulated time. Damage is
    /// reported in the answer, and on a labelled tape the search goes on behind it.
    pub fn contents(&mut self) -> Result<TapeContents> {
        TapeContents::read(self.inspect()?)
    }

    /// Whether a job or a nucleus has it open for writing, so that its last data set may have no end yet.
    #[doc(hidden)]
    pub fn is_being_written(&self) -> Result<bool> {
        ImageWriteLock::exists(&**self.storage())
    }

    /// Reads VOL1 alone; `None` on an unlabelled tape.
    pub fn label(&mut self) -> Result<Option<VolumeLabel>> {
        Ok(LabelWalk::start(self.inspect()?)?.label)
    }

    /// Refuses an image of a format that is only read.
    fn require_own_format(&self) -> Result<()> {
        let Some(format) = self.foreign_format() else { return Ok(()) };
        let what = format!("writing a .{format} file (convert it first)");
        Err(Error::Unsupported { place: self.title(), what })
    }

    /// The capacity that the label gives.
    fn capacity(&self, contents: &TapeContents) -> Result<u64> {
        match &contents.label {
            Some(label) if label.newer => Err(Error::Unsupported {
                place: self.title(),
                what: "writing on a tape that a newer dasdsim labelled".into(),
            }),
            label => Ok(label.as_ref().and_then(|label| label.capacity).unwrap_or(u64::MAX)),
        }
    }

    /// The offset before which nothing may be written, and why.
    fn guard(&self, contents: &TapeContents) -> Option<(u64, Error)> {
        contents.datasets.iter().rev().find_map(|set| {
            let end = if set.trailer.is_some() { set.end.offset } else { u64::MAX };
            Some((end, self.protection(set)?))
        })
    }

    /// The refusal to write over `set`, if its labels forbid that.
    fn protection(&self, set: &TapeFile) -> Option<Error> {
        let why = set.header.as_ref()?.guard()?;
        Some(self.refuse(Refusal::Protected, format_args!("holds {}, which {why}", set.title())))
    }
}

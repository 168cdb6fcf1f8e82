//! The changes that a loss of power could still take away.
//!
//! Changes go to the real files at once, so that every reader sees them. What each replaced, and
//! what it wrote, is kept in a nameless file until its image is synced. At the cut the images are
//! wound back to their last sync, and then some of the changes, or parts of them, are made again.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use fastrand::Rng;

use crate::host::FileId;

/// The unit in which a write is torn.
pub(super) const SECTOR: u64 = 512;

pub(super) struct Unsynced {
    /// The images, in the order of their first change, so that a seed gives the same outcome every time.
    images: Vec<UnsyncedFile>,
    kept: File,
    kept_length: u64,
}

struct UnsyncedFile {
    identity: FileId,
    file: File,
    changes: Vec<Change>,
}

struct Change {
    old_length: u64,
    /// The bytes that were overwritten or cut off.
    old: Kept,
    new: New,
}

enum New {
    Bytes(Kept),
    Length(u64),
}

/// A copy of the bytes at `range` of an image.
struct Kept {
    range: Range<u64>,
    at: u64,
}

fn copy(from: &File, source: u64, to: &File, target: u64, length: u64) -> io::Result<()> {
    let mut buffer = vec![0; length.min(1 << 20) as usize];
    for done in (0..length).step_by(1 << 20) {
        let piece = &mut buffer[..(length - done).min(1 << 20) as usize];
        from.read_exact_at(piece, source + done)?;
        to.write_all_at(piece, target + done)?;
    }
    Ok(())
}

impl Unsynced {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Unsynced { images: Vec::new(), kept: tempfile::tempfile()?, kept_length: 0 })
    }

    /// Notes a write that is about to be made.
    pub(super) fn note_write(&mut self, file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let range = offset..offset + bytes.len() as u64;
        let new = self.reserve(range.clone());
        self.kept.write_all_at(bytes, new.at)?;
        self.note(file, range, New::Bytes(new))
    }

    /// Notes a change of size that is about to be made.
    pub(super) fn note_resize(&mut self, file: &File, length: u64) -> io::Result<()> {
        self.note(file, length..u64::MAX, New::Length(length))
    }

    pub(super) fn note_sync(&mut self, file: &File) -> io::Result<()> {
        let identity = FileId::of(&file.metadata()?);
        self.images.retain(|image| image.identity != identity);
        if self.images.is_empty() {
            self.kept_length = 0;
        }
        Ok(())
    }

    fn reserve(&mut self, range: Range<u64>) -> Kept {
        let at = self.kept_length;
        self.kept_length += range.end - range.start;
        Kept { range, at }
    }

    fn note(&mut self, file: &File, lost: Range<u64>, new: New) -> io::Result<()> {
        let metadata = file.metadata()?;
        let identity = FileId::of(&metadata);
        let old_length = metadata.len();
        let old = self.reserve(lost.start.min(old_length)..lost.end.min(old_length));
        copy(file, old.range.start, &self.kept, old.at, old.range.end - old.range.start)?;
        let change = Change { old_length, old, new };
        match self.images.iter_mut().find(|image| image.identity == identity) {
            Some(image) => image.changes.push(change),
            None => {
                let file = file.try_clone()?;
                self.images.push(UnsyncedFile { identity, file, changes: vec![change] });
            }
        }
        Ok(())
    }

    /// Leaves in the images what might have reached the medium; with no `rng`, only what was synced.
    pub(super) fn cut(&mut self, mut rng: Option<Rng>) -> io::Result<()> {
        for mut image in std::mem::take(&mut self.images) {
            for change in image.changes.iter().rev() {
                image.file.set_len(change.old_length)?;
                self.put_back(&image.file, &change.old, change.old.range.clone())?;
            }
            let Some(rng) = &mut rng else { continue };
            // Each image has its own luck, in eighths: some lose all, and some nothing.
            let luck = [0, 1, 4, 4, 7, 8][rng.usize(..6)];
            if rng.bool() {
                rng.shuffle(&mut image.changes);
            }
            for change in &image.changes {
                self.remake(&image.file, change, luck, rng)?;
            }
        }
        Ok(())
    }

    fn remake(&self, file: &File, change: &Change, luck: u8, rng: &mut Rng) -> io::Result<()> {
        let whole = rng.u8(..8) < luck;
        let bytes = match &change.new {
            New::Length(length) if whole => return file.set_len(*length),
            New::Bytes(bytes) if whole => return self.put_back(file, bytes, bytes.range.clone()),
            New::Bytes(bytes) if luck > 0 && !bytes.range.is_empty() && rng.bool() => bytes,
            _ => return Ok(()),
        };
        // A torn write keeps its first sectors, its last, or a scattering, and a file may have
        // grown without the bytes that made it grow.
        let Range { start, end } = bytes.range;
        if rng.bool() && file.metadata()?.len() < end {
            file.set_len(end)?;
        }
        let sectors = start / SECTOR..end.div_ceil(SECTOR);
        let manner = rng.u8(..3);
        let tear = rng.u64(sectors.clone());
        for sector in sectors {
            if [sector < tear, sector > tear, rng.bool()][usize::from(manner)] {
                let part = start.max(sector * SECTOR)..end.min((sector + 1) * SECTOR);
                self.put_back(file, bytes, part)?;
            }
        }
        Ok(())
    }

    fn put_back(&self, file: &File, kept: &Kept, part: Range<u64>) -> io::Result<()> {
        let source = kept.at + (part.start - kept.range.start);
        copy(&self.kept, source, file, part.start, part.end - part.start)
    }
}

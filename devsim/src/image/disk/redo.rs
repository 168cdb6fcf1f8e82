//! Writes that are noted in place of being made, and an image as it would be after them.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::DiskImage;
use crate::Result;
use crate::model::track;

#[derive(Clone, Serialize, Deserialize)]
struct Write {
    offset: u64,
    old: Vec<u8>,
    new: Vec<u8>,
    /// Whether it must be durable before the next is made.
    syncs: bool,
}

/// Writes to an image, in order. Making them again does no harm, however far they had come.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Redo {
    writes: Vec<Write>,
}

impl Redo {
    /// Whether `image`, of `length` bytes, is the one that they were meant for: each of their bytes
    /// there is one that it had, or was to get. If not, the user has put another file in its place.
    pub(crate) fn fits(&self, image: &dyn DiskImage, length: u64) -> Result<bool> {
        let is_within = |it: &Write| it.offset.saturating_add(it.new.len() as u64) <= length;
        if !self.writes.iter().all(is_within) {
            return Ok(false);
        }
        let mut known = HashSet::new();
        for Write { offset, old, new, .. } in &self.writes {
            known.extend((*offset..).zip(old).chain((*offset..).zip(new)));
        }
        for Write { offset, new, .. } in &self.writes {
            let mut found = vec![0; new.len()];
            image.read(*offset, &mut found)?;
            if !(*offset..).zip(&found).all(|byte| known.contains(&byte)) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Each write's offset and bytes, and whether a sync must follow it.
    pub(crate) fn writes(&self) -> impl Iterator<Item = (u64, &[u8], bool)> {
        self.writes.iter().map(|write| (write.offset, &write.new[..], write.syncs))
    }

    /// Whether one of the writes falls within these `bytes` of the image.
    pub(crate) fn touches(&self, bytes: Range<u64>) -> bool {
        self.writes().any(|(at, new, _)| at < bytes.end && at + new.len() as u64 > bytes.start)
    }

    fn lay_over(&self, offset: u64, buffer: &mut [u8]) {
        for write in &self.writes {
            let start = write.offset.max(offset);
            let end = (write.offset + write.new.len() as u64).min(offset + buffer.len() as u64);
            if start < end {
                let new = &write.new[(start - write.offset) as usize..][..(end - start) as usize];
                buffer[(start - offset) as usize..][..new.len()].copy_from_slice(new);
            }
        }
    }
}

/// An image seen through a [`Redo`]. What is written to it is added to that.
pub(crate) struct Preview {
    image: Arc<dyn DiskImage>,
    pub(crate) redo: RwLock<Redo>,
}

impl Preview {
    pub(crate) fn of(image: Arc<dyn DiskImage>) -> Arc<Self> {
        Arc::new(Preview { image, redo: RwLock::default() })
    }
}

impl DiskImage for Preview {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.image.read(offset, buffer)?;
        self.redo.read().lay_over(offset, buffer);
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut old = vec![0; bytes.len()];
        self.read(offset, &mut old)?;
        let changed = track::difference(&old, bytes);
        self.redo.write().writes.push(Write {
            offset: offset + changed.start as u64,
            old: old[changed.clone()].to_vec(),
            new: bytes[changed].to_vec(),
            syncs: false,
        });
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        if let Some(last) = self.redo.write().writes.last_mut() {
            last.syncs = true;
        }
        Ok(())
    }
}

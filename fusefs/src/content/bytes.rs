//! Buffers that are shared with the caches, and used again.

use std::ops::{Deref, Range};
use std::sync::Arc;

use memmap2::Mmap;
use parking_lot::Mutex;

/// The sizes of buffer that are used again, and how many wait at most.
const LONG: Range<usize> = 512 << 10..2 << 20;
const MOST_SPARES: usize = 4;

/// The buffers that wait to be used again. Requests go round all the threads. Left to the allocator, each would
/// fault in buffers of its own, and none would still be in the processor's cache.
static SPARES: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());

/// An empty buffer with room for `capacity` bytes.
pub(super) fn buffer(capacity: usize) -> Vec<u8> {
    let spare = LONG.contains(&capacity).then(|| SPARES.lock().pop());
    let mut buffer = spare.flatten().unwrap_or_default();
    buffer.clear();
    buffer.reserve_exact(capacity);
    buffer
}

struct Buffer(Vec<u8>);

impl Drop for Buffer {
    fn drop(&mut self) {
        if LONG.contains(&self.0.capacity()) {
            let mut spares = SPARES.lock();
            if spares.len() < MOST_SPARES {
                spares.push(std::mem::take(&mut self.0));
            }
        }
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Some bytes of a buffer, or of a mapped file.
#[derive(Clone)]
pub(crate) struct Bytes {
    all: Arc<dyn AsRef<[u8]> + Send + Sync>,
    range: Range<usize>,
    /// The memory that these bytes keep from being freed.
    pub(crate) weight: usize,
}

impl Bytes {
    pub(super) fn part(&self, Range { start, end }: Range<usize>) -> Bytes {
        Bytes { range: self.range.start + start..self.range.start + end, ..self.clone() }
    }
}

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Self {
        Bytes { range: 0..bytes.len(), weight: bytes.capacity(), all: Arc::new(Buffer(bytes)) }
    }
}

impl From<Mmap> for Bytes {
    fn from(map: Mmap) -> Self {
        Bytes { range: 0..map.len(), weight: map.len(), all: Arc::new(map) }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &(*self.all).as_ref()[self.range.clone()]
    }
}

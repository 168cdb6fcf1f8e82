//! Tape images. Each is a run of chunks, which hold blocks and tape marks.

mod batch;
mod chunk;
mod chunks;
mod foreign;
mod format;
mod frames;
mod medium;
mod reader;
mod recorder;

pub(crate) use batch::BlockBatch;
pub use chunk::TapePosition;
pub(crate) use chunk::{CHUNK_HEADER, ChunkHeader, MAX_CHUNK};
pub(crate) use chunks::{Chunks, push_chunks, push_mark};
pub use format::TapeFormat;
pub(crate) use medium::{ChunkFile, Reopen, Window, Wrapping};
pub use reader::Halt;
pub(crate) use reader::{Passed, TapeReader};
pub(crate) use recorder::Recorder;

//! What the commands of a tape unit answer.

use crate::image::Halt;

/// What a read met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    /// A block, whether data or a label.
    Block(&'a [u8]),
    /// A tape mark.
    Mark,
    /// The end of what is recorded; backward, the load point.
    End,
}

/// How close the end of the tape is after a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TapeEnd {
    /// There is enough tape to go on.
    Far,
    /// The end is near: time to write trailer labels.
    Near,
}

/// How spacing went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spaced {
    /// The blocks or files that were passed.
    pub count: u64,
    /// Why the tape stopped.
    pub halt: Halt,
}

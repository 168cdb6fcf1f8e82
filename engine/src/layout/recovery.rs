//! Where a file stands in the history of its database, as its FCB records it.
//!
//! A file that only users have changed is in step with its database, at every position from the
//! file's last change on. A file that a restore, a load or ADARES has made also has an [`Origin`],
//! which may lie far back in the history, or in another database.

use super::{FileNumber, History, Position, Source, Unreadable, Wire, wire_enum, wire_struct};

/// The state in which a utility has left a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    /// LOAD or STORE has built the file from records with this checksum.
    Built { digest: u32 },
    /// The file is as its database had it at `position`, apart from `but`. `original` is the number
    /// that it had there, if NEWFILES has given it another.
    Logged { position: Position, original: Option<FileNumber>, but: Deviation },
}
wire_enum!(Origin { 0 => Built { digest }, 1 => Logged { position, original, but } });

/// How a file differs from what its database had at some position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Deviation {
    None,
    /// BACKOUT has taken out the transactions between these two positions.
    Without {
        after: Position,
        until: Position,
    },
    /// A utility has changed the file and kept its records. `by` is the checksum of the text of the
    /// utility's checkpoint.
    Altered {
        by: u32,
    },
    /// The file may lack any of the changes before that position.
    Unsure,
}
wire_enum!(Deviation { 0 => None, 1 => Without { after, until }, 2 => Altered { by }, 3 => Unsure });

impl Origin {
    /// The origin of a file that is exactly as its database had it at `position`.
    pub fn at(position: Position) -> Self {
        Origin::Logged { position, original: None, but: Deviation::None }
    }

    /// The origin of a file that has reached `position`, and may lack changes from before it.
    pub fn near(position: Position) -> Self {
        Origin::Logged { position, original: None, but: Deviation::Unsure }
    }

    pub fn position(self) -> Option<Position> {
        if let Origin::Logged { position, .. } = self { Some(position) } else { None }
    }

    pub fn original(self) -> Option<FileNumber> {
        if let Origin::Logged { original, .. } = self { original } else { None }
    }

    /// The origin of file `saved` once it has the number `new`.
    pub fn renumbered(mut self, saved: FileNumber, new: FileNumber) -> Self {
        if let Origin::Logged { original, .. } = &mut self {
            *original = original.or(Some(saved)).filter(|&it| it != new);
        }
        self
    }
}

/// The reason why a file's recovery ended where it did.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Halt {
    /// The logs have ended, or none has been applied yet.
    #[default]
    Open,
    /// The user chose this state with TOCP or BACKOUT, when the database had had `at` changes.
    Chosen { at: u64 },
    /// No utility has run on the file since a REGENERATE stopped at a utility's checkpoint, or
    /// since the whole database was restored or regenerated.
    Stopped,
}
wire_enum!(Halt { 0 => Open, 1 => Chosen { at }, 2 => Stopped });

/// The unfinished work on a file whose status is `restoring`, where a later run has to know about
/// it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Pending {
    #[default]
    Nothing,
    /// The rest of the restore of its database.
    Database,
    /// The blocks of the log, for a file that has every block of an online save. `saved` is the
    /// file's number in the save, and `serial` is the low half of the saved database's serial.
    Log { save: u64, serial: u32, saved: FileNumber, database: bool },
    /// The rest of the REGENERATE or BACKOUT whose cards have this checksum. The file's blocks are
    /// sound.
    Replay { job: u32 },
    /// The rest of a reorder, whose DDFILEA has the file with this stamp.
    Reorder { stamp: u64 },
    /// The rest of a STORE that has overwritten the file, from the DDFILEA with this stream ID.
    Store { stream: u64 },
}
wire_enum!(Pending {
    0 => Nothing,
    1 => Database,
    2 => Log { save, serial, saved, database },
    3 => Replay { job },
    4 => Reorder { stamp },
    5 => Store { stream },
});

impl Pending {
    /// Whether the file's whole database is being restored.
    pub fn is_of_database(self) -> bool {
        matches!(self, Pending::Database | Pending::Log { database: true, .. })
    }
}

/// An ADADBS function that a REGENERATE repeats.
#[derive(Clone, Copy)]
pub(crate) struct RepeatedFunction {
    /// The checksum of the run's cards, as in [`Pending::Replay`].
    pub job: u32,
    /// The position of the function's checkpoint.
    pub position: Position,
}

/// How far an unfinished REGENERATE has brought a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Progress {
    /// The last ADADBS function that the run has repeated. The file has all changes up to there.
    pub done: Position,
    /// The file's number when the run began.
    pub began_as: FileNumber,
}
wire_struct!(Progress { done, began_as });

/// The part of an FCB that ties its file to the logs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Recovery {
    /// The last change of the database that touched the file's records or its number. `None` stands
    /// for [`History::counted`].
    pub changed: Option<u64>,
    /// The state in which a utility has left the file. A user's update clears it.
    pub origin: Option<Origin>,
    /// The change of the database with which the file's recovery began. A user's update clears it.
    pub since: Option<u64>,
    pub halt: Halt,
    /// Whether the file is one half of a LOB file group whose halves were restored from different
    /// moments.
    pub is_parted: bool,
    pub progress: Option<Progress>,
    pub pending: Pending,
}

impl Recovery {
    /// The fixed size in an FCB, so that a recovery never makes an FCB outgrow its blocks.
    const SIZE: usize = 120;
    const SIZE_IN_VERSION_2: usize = 56;

    /// The recovery data of a file that is read from a save, in which it has this `origin`.
    pub fn saved(self, origin: Origin) -> Self {
        let Recovery { changed, is_parted, .. } = self;
        Recovery {
            changed,
            is_parted,
            origin: Some(origin),
            halt: Halt::Stopped,
            ..Self::default()
        }
    }

    /// Notes that the next change of `history` updates the file or gives it another number.
    pub fn end(&mut self, history: &History) {
        let Recovery { is_parted, progress, pending, .. } = *self;
        let changed = Some(history.next_change());
        *self = Recovery { changed, is_parted, progress, pending, ..Self::default() };
    }

    /// Notes a utility that has kept the file's records, and whose checkpoint has the checksum `by`.
    pub fn alter(&mut self, by: u32) {
        if let Some(Origin::Logged { but: but @ Deviation::None, .. }) = &mut self.origin {
            *but = Deviation::Altered { by };
        }
        if self.halt == Halt::Stopped {
            self.halt = Halt::Open;
        }
    }

    /// The last change of `history` that touched the file.
    pub fn last_change(&self, history: &History) -> u64 {
        self.changed.unwrap_or(history.counted)
    }

    fn take_version_2(input: &mut Source) -> Result<Self, Unreadable> {
        let standing = take_standing(input)?;
        let (since, is_used) = (u64::take(input)?, bool::take(input)?);
        let turn = u8::take(input)?;
        if turn == 2 {
            u32::take(input)?;
        }
        let _numbered = u64::take(input)?;
        let origin = standing.filter(|_| !is_used);
        Ok(Recovery {
            origin,
            since: origin.map(|_| since),
            // Version 2 stores 1 for a file that has only been restored.
            halt: if origin.is_none() || turn == 1 {
                Halt::Open
            } else {
                Halt::Chosen { at: since }
            },
            pending: Wire::take(input)?,
            ..Self::default()
        })
    }
}

/// Reads the state in which a recovery has left a file or a database, as version 2 of the control
/// blocks stores it.
pub(super) fn take_standing(input: &mut Source) -> Result<Option<Origin>, Unreadable> {
    if !bool::take(input)? {
        return Ok(None);
    }
    let (position, is_exact) = (Position::take(input)?, bool::take(input)?);
    Ok(Some(if is_exact { Origin::at(position) } else { Origin::near(position) }))
}

impl Wire for Recovery {
    fn put(&self, out: &mut Vec<u8>) {
        let end = out.len() + Self::SIZE;
        self.changed.put(out);
        self.origin.put(out);
        self.since.put(out);
        self.halt.put(out);
        self.is_parted.put(out);
        self.progress.put(out);
        self.pending.put(out);
        out.resize(end, 0);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        if input.version.0 == 2 {
            let bytes = <[u8; Self::SIZE_IN_VERSION_2]>::take(input)?;
            return Self::take_version_2(&mut Source::new(&bytes, input.version));
        }
        let bytes = <[u8; Self::SIZE]>::take(input)?;
        let own = &mut Source::new(&bytes, input.version);
        Ok(Recovery {
            changed: Wire::take(own)?,
            origin: Wire::take(own)?,
            since: Wire::take(own)?,
            halt: Wire::take(own)?,
            is_parted: Wire::take(own)?,
            progress: Wire::take(own)?,
            pending: Wire::take(own)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Version;

    #[test]
    fn the_longest_recovery_fits_its_bytes() {
        let position = Position { line: 1, change: 2 };
        let but = Deviation::Without { after: position, until: position };
        let recovery = Recovery {
            changed: Some(3),
            origin: Some(Origin::Logged { position, original: Some(FileNumber(4)), but }),
            since: Some(5),
            halt: Halt::Chosen { at: 6 },
            is_parted: true,
            progress: Some(Progress { done: position, began_as: FileNumber(7) }),
            pending: Pending::Log { save: 1, serial: 2, saved: FileNumber(3), database: true },
        };
        assert_eq!(Source::new(&recovery.to_wire(), Version(3)).whole(), Ok(recovery));
    }
}

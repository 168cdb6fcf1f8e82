//! Our format of a save.
//!
//! The files' frames are numbered through the whole save, from 0, and each drive takes an equal run of
//! them. Every volume starts with the header, whose directory says which frames each file has. So any
//! volume can be used alone, and a file is reached by spacing forward.

use std::ops::Range;

use super::Depth;
use crate::Code;
use crate::layout::{
    DbId, Description, Envelope, FileNumber, Level, Moment, file_list, wire_struct,
};

/// A part of the header: drive (1), volume (2), bytes. It has the number of the file frame after it.
pub(crate) const HEADER: u8 = 1;
/// A part of a file's FCB.
pub(super) const CONTROL: u8 = 2;
/// A frame that holds a `Run` of blocks.
pub(super) const BLOCKS: u8 = 3;
/// A drive's last frame: a bit for each file number, set if the file changed during the save. It has
/// the number after the drive's last file frame.
pub(crate) const TRAILER: u8 = 4;

/// The bytes before a part of the header.
pub(crate) const HEADER_PREFIX: usize = 3;

/// Where an online save begins in the log. A save of version 5.1 has zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Online {
    pub session: u32,
    pub block: u64,
}

wire_struct!(Online { session, block });

/// A file's frames: its FCB, then DS, AC and AC2, then NI and UI.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SavedFile {
    pub number: FileNumber,
    pub(super) first: u64,
    /// The frames up to the end of each of the three parts.
    pub(super) control: u32,
    pub(super) records: u32,
    pub(super) frames: u32,
}

wire_struct!(SavedFile { number, first, control, records, frames });

impl SavedFile {
    /// The frames that hold so much of the file.
    pub(super) fn frames_to(&self, depth: Depth) -> Range<u64> {
        let count = [self.control, self.records, self.frames][depth as usize];
        self.first..self.first.saturating_add(count.into())
    }
}

/// A save's identity, and what it holds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Header {
    pub id: u64,
    pub dbid: DbId,
    pub serial: u64,
    pub name: String,
    pub level: Level,
    pub created: Moment,
    pub whole: bool,
    pub online: Option<Online>,
    pub drives: u8,
    /// The directory, ascending by number and so by frame.
    pub files: Vec<SavedFile>,
    /// The database as the save began. Version 1 does not say.
    pub database: Option<Description>,
    /// The checkpoint file and the security file, where it holds them.
    pub system_files: Vec<FileNumber>,
}

wire_struct!(Header { id, dbid, serial, name, level, created, whole, online, drives, files, database since 2, system_files since 2 });

impl Header {
    pub(crate) const ENVELOPE: Envelope = Envelope::new(*b"DHDR", "a save's header", 2);

    pub(super) fn entry(&self, file: FileNumber) -> Option<&SavedFile> {
        self.files.binary_search_by_key(&file, |entry| entry.number).ok().map(|at| &self.files[at])
    }

    pub(crate) fn holds(&self, file: FileNumber) -> bool {
        self.entry(file).is_some()
    }

    pub(crate) fn lacks(&self, files: impl std::fmt::Display) -> crate::Error {
        let held = file_list(self.files.iter().map(|entry| entry.number));
        let held = if held.is_empty() { "none".into() } else { held };
        Code::Input.because(format_args!(
            "the save of database {} has no file {files}; it has {held}",
            self.dbid
        ))
    }

    pub(super) fn total(&self) -> u64 {
        self.files.last().map_or(0, |entry| entry.frames_to(Depth::Whole).end)
    }

    /// The frames of `drive`, from 0.
    pub(super) fn share(&self, drive: u8) -> Range<u64> {
        let end = |drives: u8| {
            (u128::from(self.total()) * u128::from(drives) / u128::from(self.drives.max(1))) as u64
        };
        end(drive)..end(drive + 1)
    }
}

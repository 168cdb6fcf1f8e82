//! A database as plain data.

use std::collections::BTreeMap;

use super::placing::Placing;
use crate::layout::{Area, Component, DbId, Fcb, FileNumber, Gcb, Identity, Span, Status};
use crate::{Error, Result};

/// The files whose FCBs a plan looks at. Reading the others would only cost time.
#[derive(Default)]
pub(crate) struct Scope {
    /// The files that are named. Those that belong with them are in the scope too.
    pub files: Vec<FileNumber>,
    /// Whether every other file is in the scope too.
    pub all: bool,
}

impl Scope {
    pub fn of(files: impl IntoIterator<Item = FileNumber>) -> Self {
        Scope { files: files.into_iter().collect(), all: false }
    }

    pub fn all() -> Self {
        Scope { files: Vec::new(), all: true }
    }

    /// Widens the scope for `fcb` to come in as file `number`. A system file may be there under another
    /// number, and any file may be in the way of a RABN.
    pub fn admit(&mut self, number: FileNumber, fcb: &Fcb, placing: &Placing) {
        self.files.push(number);
        self.files.extend(fcb.lob.partner());
        self.all |= fcb.role.is_single() || placing.rabns.iter().any(Option::is_some);
    }
}

/// What a plan knows of a database: its control blocks, and the volumes of its containers.
#[derive(Clone)]
pub(crate) struct Inventory {
    pub identity: Identity,
    pub gcb: Gcb,
    /// The parts of ASSO and DATA, volume by volume.
    pub areas: Vec<Area>,
    /// The FCBs of a scope. One that could not be read fails only a plan that looks at it.
    pub files: BTreeMap<FileNumber, Result<Fcb>>,
}

impl Inventory {
    pub fn id(&self) -> DbId {
        self.identity.dbid
    }

    /// A file's FCB, whatever its status. The file is within the scope.
    pub fn fcb(&self, file: FileNumber) -> Result<Option<&Fcb>> {
        let known = |_| self.files.get(&file).expect("the scope has every file that is looked at");
        self.gcb.control(file).map(known).map(Result::as_ref).transpose().map_err(Error::clone)
    }

    pub fn ready_fcb(&self, file: FileNumber) -> Result<Fcb> {
        Fcb::require_ready(self.id(), file, self.fcb(file)?.cloned())
    }

    pub fn ready_fcbs(&self, files: &[FileNumber]) -> Result<Vec<Fcb>> {
        files.iter().map(|&file| self.ready_fcb(file)).collect()
    }

    /// The ready file of that number, which only OVERWRITE replaces. One that an interrupted run left does
    /// not count, so the rerun needs no OVERWRITE.
    pub fn occupant(&self, file: FileNumber) -> Result<Option<&Fcb>> {
        Ok(self.fcb(file)?.filter(|fcb| fcb.status == Status::Ready))
    }

    /// The other half of a file's LOB file group, if it is there.
    pub fn other_half(&self, fcb: &Fcb) -> Result<Option<&Fcb>> {
        let other = fcb.lob.partner().map(|file| self.fcb(file)).transpose()?.flatten();
        Ok(other.filter(|other| other.lob.partner() == Some(fcb.number)))
    }

    /// Every FCB, by file number. The scope has all files.
    pub fn fcbs(&self) -> Result<Vec<&Fcb>> {
        self.gcb.files.iter().filter_map(|entry| self.fcb(entry.number).transpose()).collect()
    }

    /// A copy of the inventory without `files`, and with their space free.
    pub fn without(&self, files: impl IntoIterator<Item = FileNumber>) -> Result<Inventory> {
        let mut rest = self.clone();
        for file in files {
            if let Some(fcb) = self.fcb(file)? {
                rest.gcb.remove_file(fcb);
                rest.files.remove(&file);
            }
        }
        Ok(rest)
    }

    /// Adds a file whose FCB goes in the blocks `control`, and says whether those are free and hold it.
    pub fn add_at(&mut self, fcb: &Fcb, control: Span) -> bool {
        let home = self.gcb.container_at(Component::Asso, control.first);
        let home = home.filter(|it| it.span.covers(control));
        let is_placed = home
            .is_some_and(|it| control.blocks as usize * it.block_size() >= fcb.seal().len())
            && self.gcb.place_control_at(fcb.number, control);
        self.files.extend(is_placed.then(|| (fcb.number, Ok(fcb.clone()))));
        is_placed
    }

    /// Adds a file whose extents are already taken from the free space, and places its control block.
    pub fn add(&mut self, fcb: Fcb) -> Result<()> {
        self.gcb.place_control(fcb.number, fcb.seal().len())?;
        self.files.insert(fcb.number, Ok(fcb));
        Ok(())
    }
}

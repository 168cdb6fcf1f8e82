//! The general control blocks, which take the first RABNs of ASSO.

use devsim::{CodePage, Dsn, Volser};

use super::{
    Component, DbId, DeviceType, Envelope, Fcb, FileNumber, FreeSpace, History, Level, Moment,
    Rabn, Span, Width, wire_struct,
};
use crate::{Code, Result};

wire_struct! {
    /// The facts of a database that never change. They lie in RABN 1, which is written once, so that
    /// the journal can always be found.
    #[derive(Clone, Debug, PartialEq)]
    pub(crate) struct Identity {
        pub dbid: DbId,
        /// A random number that tells this database from others with the same ID.
        pub serial: u64,
        pub name: String,
        pub created: Moment,
        pub level: Level,
        pub rabn_size: Width,
        pub max_files: u16,
        /// Whether the database is an Event Replicator Server.
        pub replicator: bool,
        /// The type of the first ASSO container.
        pub device: DeviceType,
        pub work: Container,
    }
}

impl Identity {
    pub const ENVELOPE: Envelope = Envelope::new(*b"DGCB", "a database's first block", 1);
    pub const RABN: Rabn = Rabn(1);
}

/// A data set that holds blocks of a component.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Container {
    pub component: Component,
    pub dsn: Dsn,
    pub device: DeviceType,
    pub span: Span,
}

wire_struct!(Container { component, dsn, device, span });

impl Container {
    /// The most containers that a component may have.
    pub const MAX: usize = 99;

    pub fn block_size(&self) -> usize {
        self.device.block_size(self.component)
    }

    /// The blocks before the first RABN: a component's first track is not used.
    pub fn unused(&self) -> u32 {
        if self.span.first == Rabn(1) { self.device.blocks_per_track(self.component) } else { 0 }
    }

    /// The blocks that the container's data set needs: the unused ones, and one for each RABN.
    pub fn needed_blocks(&self) -> u64 {
        u64::from(self.unused()) + u64::from(self.span.blocks)
    }
}

/// The part of a container that lies on one volume.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Area {
    pub component: Component,
    pub dsn: Dsn,
    pub device: DeviceType,
    pub volser: Volser,
    pub span: Span,
}

/// Where a file's FCB and FDT lie in ASSO.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FileEntry {
    pub number: FileNumber,
    pub control: Span,
}

wire_struct!(FileEntry { number, control });

/// The general control blocks: the containers, the directory of files, and the free space table.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Gcb {
    /// The number of the nucleus's latest session.
    pub session: u32,
    /// Whether the database runs with `REPLICATION=YES`.
    pub replication: bool,
    pub containers: Vec<Container>,
    /// The directory of files, in the order of their numbers.
    pub files: Vec<FileEntry>,
    pub free_asso: FreeSpace,
    pub free_data: FreeSpace,
    pub history: History,
    /// The code page of files that are loaded without one of their own.
    pub codepage: CodePage,
    /// Whether a nucleus has started and not ended. If none is running, it has crashed.
    pub in_session: bool,
}

wire_struct!(Gcb { session, replication, containers, files, free_asso, free_data, history since 2, codepage since 2, in_session since 3 });

impl Gcb {
    pub const ENVELOPE: Envelope =
        Envelope::new(*b"DFST", "the file directory and free space table", 3);
    pub const SPAN: Span = Span { first: Rabn(2), blocks: 29 };
    /// The blocks that no file can have.
    pub const RESERVED: Span = Span { first: Rabn(1), blocks: 30 };

    pub fn containers(&self, component: Component) -> impl Iterator<Item = &Container> {
        self.containers.iter().filter(move |container| container.component == component)
    }

    pub fn container_at(&self, component: Component, rabn: Rabn) -> Option<&Container> {
        self.containers(component).find(|container| container.span.offset_of(rabn).is_some())
    }

    pub fn control(&self, file: FileNumber) -> Option<Span> {
        let at = self.files.binary_search_by_key(&file, |entry| entry.number).ok()?;
        Some(self.files[at].control)
    }

    /// Enters a file in the directory, with the first free blocks that hold `bytes` for its FCB.
    pub fn place_control(&mut self, number: FileNumber, bytes: usize) -> Result<Span> {
        self.forget(number);
        let control = self.free_areas(Component::Asso).find_map(|(device, free)| {
            let blocks = bytes.div_ceil(device.block_size(Component::Asso)) as u32;
            (blocks <= free.blocks).then_some(Span { first: free.first, blocks })
        });
        let control = control.ok_or_else(|| {
            Code::Space
                .because(format_args!("file {number}: ASSO has no room for its control block"))
        })?;
        self.place_control_at(number, control);
        Ok(control)
    }

    /// Enters a file that is not in the directory, with the blocks `control`, if those are free.
    pub fn place_control_at(&mut self, number: FileNumber, control: Span) -> bool {
        let is_free = self.free_asso.take(control);
        if is_free {
            let at = self.files.partition_point(|entry| entry.number < number);
            self.files.insert(at, FileEntry { number, control });
        }
        is_free
    }

    /// Takes a file out of the directory, and frees its control blocks.
    fn forget(&mut self, file: FileNumber) {
        if let Some(control) = self.control(file) {
            self.free_asso.give(control);
            self.files.retain(|entry| entry.number != file);
        }
    }

    /// Deletes a file, and frees all its space.
    pub fn remove_file(&mut self, fcb: &Fcb) {
        self.forget(fcb.number);
        for extent in &fcb.extents {
            self.free_mut(extent.kind.component()).give(extent.span);
        }
    }

    /// The bytes of the control blocks, if they fit the reserved blocks of `block_size`.
    pub fn seal(&self, block_size: usize) -> Result<Vec<u8>> {
        let bytes = Gcb::ENVELOPE.seal(self);
        if bytes.len() > Gcb::SPAN.blocks as usize * block_size {
            return Err(Code::Space.because(format_args!(
                "the directory of files and the free space table outgrow their {} blocks",
                Gcb::SPAN.blocks
            )));
        }
        Ok(bytes)
    }

    /// Numbers up to `most` for a file that the user did not number, in an order that keeps out of the
    /// user's way: from 255 down, and then up.
    pub fn unused_numbers(&self, most: u16) -> impl Iterator<Item = FileNumber> {
        let numbers = (1..=most.min(255)).rev().chain(256..=most).map(FileNumber);
        numbers.filter(|&file| self.control(file).is_none())
    }

    pub fn free(&self, component: Component) -> &FreeSpace {
        if component == Component::Data { &self.free_data } else { &self.free_asso }
    }

    pub fn free_mut(&mut self, component: Component) -> &mut FreeSpace {
        if component == Component::Data { &mut self.free_data } else { &mut self.free_asso }
    }

    /// The free blocks of a component on one device type.
    pub fn free_blocks(&self, component: Component, device: DeviceType) -> u64 {
        let areas = self.free_areas(component).filter(|(of, _)| *of == device);
        areas.map(|(_, span)| u64::from(span.blocks)).sum()
    }

    /// The free areas, none of which runs from one container into the next, each with its type.
    pub fn free_areas(&self, component: Component) -> impl Iterator<Item = (DeviceType, Span)> {
        self.containers(component).flat_map(move |container| {
            self.free(component).within(container.span).map(|span| (container.device, span))
        })
    }
}

//! Undoing the removal of a data set or a member, whose blocks stay on the disk until others take their place.

use std::sync::Arc;

use super::directory::MemberEntry;
use super::extent_reader::ExtentReader;
use super::library::{Library, stow};
use super::source::BlockSource;
use crate::volume::{Allocation, DiskVolume, VtocEntry};
use crate::{Dsn, Member, Refusal, Result};

/// What it takes to bring back a sequential data set or a member. It holds no lock.
pub struct Removed {
    entry: VtocEntry,
    member: Option<MemberEntry>,
    checksum: u32,
}

fn checksum(mut reader: ExtentReader) -> Result<u32> {
    let mut sum = libdeflater::Crc::new();
    while let Some(block) = reader.next_block()? {
        sum.update(&block.len().to_be_bytes());
        sum.update(block);
    }
    Ok(sum.sum())
}

impl Removed {
    /// Takes note of the data set `name`, or a member of it, before it is removed. That reads all its blocks.
    pub fn note(disk: &Arc<DiskVolume>, name: Dsn, member: Option<Member>) -> Result<Removed> {
        let entry = disk.entry(name)?;
        entry.changeable()?;
        let member = member.map(|name| Library::find(disk, &entry, name)).transpose()?;
        let checksum = checksum(ExtentReader::of_part(disk, &entry, member.as_ref())?)?;
        Ok(Removed { entry, member, checksum })
    }

    /// Enters the data set or member again as it was. That is refused if its name or its space has gone to
    /// another.
    pub fn restore(self, disk: &Arc<DiskVolume>) -> Result<()> {
        let mut allocation = match self.member {
            Some(_) => Allocation::existing(disk, self.entry.name(), true)?,
            None => Allocation::reclaim(disk, self.entry)?,
        };
        let entry = &allocation.entry;
        if checksum(ExtentReader::of_part(disk, entry, self.member.as_ref())?)? != self.checksum {
            let text = format_args!("{}: what was removed has been written over", entry.place());
            return Err(Refusal::NotFound.because(text));
        }
        let Some(member) = self.member else { return allocation.publish() };
        let name = member.name();
        if Library::find(disk, entry, name).is_ok() {
            let text = format_args!("{} already has a member {name}", entry.place());
            return Err(Refusal::Exists.because(text));
        }
        stow(&mut allocation, vec![member])
    }
}

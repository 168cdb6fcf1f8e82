//! A disk as the holder of a data set's part, or of a member.

use std::sync::Arc;

use super::directory::MemberEntry;
use super::directory_reader::find_member;
use super::extent_reader::{DiskPosition, ExtentReader};
use super::holder::{Holder, PartSource, Position, ReadOptions, VolumeInfo};
use super::join::Link;
use super::part::DataSetPart;
use super::source::BlockSource;
use crate::model::Seal;
use crate::volume::{DiskVolume, Kind, Ttr, VtocEntry};
use crate::{Dsn, Member, Result};

pub(super) struct OnDisk {
    pub(super) disk: Arc<DiskVolume>,
    pub(super) entry: VtocEntry,
    member: Option<MemberEntry>,
}

impl DataSetPart {
    /// Finds the data set `name` on `disk`, or a member of it. While the result lives, its blocks stay as
    /// they are: programs that update it in place wait, and those that would write over it are refused.
    pub fn held(disk: &Arc<DiskVolume>, name: Dsn, member: Option<Member>) -> Result<DataSetPart> {
        let find =
            |entry: &VtocEntry| member.map(|name| find_member(disk, entry, name)).transpose();
        let (entry, member, lock) = disk.hold(name, find)?;
        let part = DataSetPart::on_disk(disk, &entry, member.as_ref())?;
        Ok(DataSetPart { lock: Some(Arc::new(lock)), ..part })
    }

    /// A data set of a VTOC that has been read, or a member of it. Nothing keeps others from changing it.
    pub fn on_disk(
        disk: &Arc<DiskVolume>,
        entry: &VtocEntry,
        member: Option<&MemberEntry>,
    ) -> Result<DataSetPart> {
        ExtentReader::of_part(disk, entry, member)?;
        let on_disk = OnDisk { disk: disk.clone(), entry: entry.clone(), member: member.cloned() };
        let link = Link::of_entry(entry);
        let info = VolumeInfo {
            volser: disk.volser(),
            dsn: Some(entry.name().to_string()),
            sequence: link.sequence,
            ..VolumeInfo::new(Some(Kind::Disk), disk.path(), entry.layout())
        };
        let suffix = member.map(|member| format!("({})", member.name())).unwrap_or_default();
        let part = DataSetPart::new(info, Arc::new(on_disk), format!("{}{suffix}", entry.place()));
        let is_part = member.is_none() && entry.is_part();
        Ok(DataSetPart { link, is_part, machine: disk.machine().clone(), ..part })
    }

    /// The entry in the VTOC, if the part is on disk.
    pub fn entry(&self) -> Option<&VtocEntry> {
        Some(&self.holder_as::<OnDisk>()?.entry)
    }

    /// The entry in the directory, if the part is a member on disk.
    pub fn member(&self) -> Option<&MemberEntry> {
        self.holder_as::<OnDisk>()?.member.as_ref()
    }
}

impl Holder for OnDisk {
    fn open(&self, _: &VolumeInfo, options: &ReadOptions) -> Result<Box<dyn PartSource>> {
        let continues = self.member.is_none() && self.entry.continues();
        let disk = self.disk.on(&options.machine);
        let reader = ExtentReader::of_part(&disk, &self.entry, self.member.as_ref())?;
        Ok(Box::new(DiskSource { reader, next_seal: continues.then(|| self.entry.seals()[1]) }))
    }

    fn is_current(&self, _: &VolumeInfo) -> bool {
        self.disk.untimed().entry(self.entry.name()).is_ok_and(|now| now == self.entry)
    }
}

struct DiskSource {
    reader: ExtentReader,
    next_seal: Option<Seal>,
}

impl PartSource for DiskSource {
    fn advance(&mut self) -> Result<bool> {
        self.reader.advance()
    }

    fn block(&self) -> &[u8] {
        self.reader.block()
    }

    fn key(&self) -> &[u8] {
        self.reader.key()
    }

    fn skip(&mut self, blocks: u64) -> Option<Result<u64>> {
        Some(self.reader.skip(blocks))
    }

    fn position(&self) -> Option<Position> {
        let Ttr { track, record } = self.reader.position().passed;
        Some([track.into(), record.into(), 0, 0])
    }

    fn seek(&mut self, [track, record, ..]: Position, block: u64) -> Result<()> {
        let passed = Ttr { track: track as u32, record: record as u8 };
        self.reader.seek(DiskPosition { passed, block });
        Ok(())
    }

    fn next_seal(&self) -> Option<Seal> {
        self.next_seal
    }
}

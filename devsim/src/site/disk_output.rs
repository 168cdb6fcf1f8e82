//! A DD that is written to disk.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use super::Site;
use super::catalog::Located;
use super::dd::{Dd, Source, Status, UnitKind};
use super::disk_writer::{DiskSink, MemberSink, Undo};
use super::new_volumes::{MadeDisks, PlannedDisk};
use super::output::BlockSink;
use super::placement::{MOST_VOLUMES, require_device};
use crate::dataset::{ExtentWriter, Library, MemberSource, MemberWriter, Reblocked, VolumeInfo};
use crate::model::Device;
use crate::records::Layout;
use crate::volume::{DiskVolume, Kind, NewDataSet, VtocStep};
use crate::{Access, Dsn, Error, Expiry, Overwrite, Refusal, Result, Volser};

/// A volume that a data set may go on.
pub(super) enum PlannedVolume {
    There(Arc<DiskVolume>),
    /// A work volume that had room when the plan was made.
    Work(Arc<DiskVolume>),
    New(PlannedDisk),
}

impl PlannedVolume {
    fn disk(&self, made: &mut MadeDisks) -> Result<Arc<DiskVolume>> {
        match self {
            PlannedVolume::There(disk) | PlannedVolume::Work(disk) => Ok(disk.clone()),
            PlannedVolume::New(new) => made.make(new),
        }
    }
}

/// What becomes of a data set that is there.
#[derive(Clone, Copy, PartialEq)]
enum Old {
    Refuse,
    Replace,
    Rewrite,
    Extend,
}

/// The disks of a data set that is about to be written.
pub(super) struct DiskPlan {
    pub(super) site: Site,
    pub(super) dd: Dd,
    pub(super) dsn: Dsn,
    old: Old,
    /// Whether an old data set may be written before it expires.
    overwrite: Overwrite,
    /// The files that hold a part of the old data set, and have not been written.
    pub(super) stale: Vec<PathBuf>,
    pub(super) volumes_left: VecDeque<PlannedVolume>,
    pub(super) device: &'static Device,
    /// The first volume's serial, and the number of the next volume.
    first: Option<Volser>,
    pub(super) sequence: u32,
    /// Whether the library of the DD's member is there.
    pub(super) has_library: bool,
    /// The tracks that its `SPACE=` allows beyond the volumes that it has filled.
    pub(super) allowance: Option<u32>,
    /// Whether the data set goes on to a new volume for the tracks of its `allowance`.
    pub(super) spills: bool,
    /// The layout of the old data set, if that is kept.
    pub(super) layout: Option<Layout>,
}

impl DiskPlan {
    /// Makes the empty data set of `dd`, and says where it is.
    pub(super) fn allocate(site: &Site, dd: &Dd, overwrite: Overwrite) -> Result<Option<Located>> {
        let dsn = dd.dsn.ok_or_else(|| Error::Request("a data set on disk needs DSN=".into()))?;
        let mut new = Dd { status: Some(Status::New), member: None, ..dd.clone() };
        if let Some(space) = &mut new.space {
            space.release = false;
        }
        let mut plan = DiskPlan::new(site, &new, dsn, overwrite)?;
        let mut layout = dd.dcb.over(Layout::default());
        if layout.blksize == 0 && dd.dcb.recfm.is_some() && layout.lrecl > 0 {
            layout = Layout::fitted(layout.recfm, layout.lrecl, plan.device.usual_block());
        }
        if dd.member.is_some() || dd.dcb.partitioned || plan.directory_blocks().is_some() {
            plan.grow_first()?;
            let mut made = MadeDisks::new(&site.new_volumes);
            new.volumes.splice(.., plan.make_library(layout, &mut made)?.volser());
            made.keep();
            return site.find(&new);
        }
        let volumes = plan.open(layout)?.close()?.publish(site)?;
        new.volumes = volumes.iter().filter_map(|(volume, _)| volume.volser).collect();
        site.find(&new)
    }

    pub(super) fn new(site: &Site, dd: &Dd, dsn: Dsn, overwrite: Overwrite) -> Result<DiskPlan> {
        let asked = if let Some(UnitKind::Disk(device)) = dd.unit { device } else { None };
        let mut plan = DiskPlan {
            site: site.clone(),
            dd: dd.clone(),
            dsn,
            old: match dd.status {
                Some(Status::Mod) => Old::Extend,
                Some(Status::Old | Status::Shr) => Old::Rewrite,
                _ if overwrite.is_allowed() => Old::Replace,
                _ => Old::Refuse,
            },
            overwrite,
            stale: Vec::new(),
            volumes_left: VecDeque::new(),
            device: asked.map_or_else(|| Device::named("3390"), Ok)?,
            first: None,
            sequence: 1,
            has_library: false,
            allowance: None,
            spills: false,
            layout: None,
        };
        let mut paths = Vec::new();
        let mut missing = Vec::new();
        if let Source::Paths(given) = &dd.source {
            paths.clone_from(given);
        } else {
            let found = site.find(&Dd { dsn: Some(dsn), ..dd.clone() })?;
            if let Some(Located::Disk(entry)) = found {
                paths = entry.paths;
            }
            for &volser in &dd.volumes {
                match site.path_of(volser, Kind::Disk)? {
                    Some(path) if paths.contains(&path) => {}
                    Some(path) => paths.push(path),
                    None => missing.push(volser),
                }
            }
        }
        for disk in site.open_disks(&paths, Access::Write)? {
            plan.add(disk, asked)?;
        }
        if plan.old == Old::Rewrite && plan.stale.is_empty() && !plan.has_library {
            return Err(site.lacks(format_args!("data set {dsn}, which DISP= says exists,")));
        }
        for volser in missing {
            plan.volumes_left.push_back(plan.new_volume(Some(volser))?);
        }
        if plan.volumes_left.is_empty() {
            plan.volumes_left.push_back(plan.work_volume()?);
        }
        Ok(plan)
    }

    fn add(&mut self, disk: Arc<DiskVolume>, asked: Option<&'static Device>) -> Result<()> {
        let dsn = self.dsn;
        if self.volumes_left.is_empty() {
            self.device = asked.unwrap_or(disk.device());
        }
        require_device(&disk, dsn, self.device)?;
        if let Some(part) = disk.require_vtoc()?.get(dsn) {
            // One that was only allocated waits for its data, and a library takes new members.
            let has_data = match self.dd.member {
                Some(member) => Library::find(&disk.untimed(), part, member).is_ok(),
                None => part.used_tracks() > 0,
            };
            if has_data && self.old != Old::Refuse {
                part.check_may_lose(self.overwrite.is_allowed())?;
                self.site.require_dispensable_on_disk(&disk, dsn)?;
            }
            if matches!(self.old, Old::Rewrite | Old::Extend) {
                // Its later volumes follow what was said when it was allocated.
                self.dd.eattr = part.eattr();
            }
            match self.old {
                _ if self.dd.member.is_some() => {
                    self.volumes_left = [PlannedVolume::There(disk)].into();
                    self.has_library = true;
                    self.layout = Some(part.layout()).filter(|layout| layout.blksize > 0);
                    return Ok(());
                }
                Old::Refuse => return Err(disk.exists(dsn)),
                Old::Extend => {
                    self.volumes_left.clear();
                    self.stale.clear();
                    self.first = Some(part.first_volser());
                    self.sequence = part.sequence().max(1);
                    self.layout = Some(part.layout()).filter(|layout| layout.blksize > 0);
                }
                _ => {}
            }
            self.stale.push(disk.path().to_owned());
        }
        self.volumes_left.push_back(PlannedVolume::There(disk));
        Ok(())
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        let path = |volume: &PlannedVolume| match volume {
            PlannedVolume::There(disk) | PlannedVolume::Work(disk) => disk.path().to_owned(),
            PlannedVolume::New(disk) => disk.path.clone(),
        };
        self.volumes_left.iter().map(path).collect()
    }

    fn directory_blocks(&self) -> Option<u32> {
        self.dd.space.map(|space| space.directory).filter(|&blocks| blocks > 0)
    }

    fn info(&self, disk: &DiskVolume, layout: Layout) -> VolumeInfo {
        VolumeInfo {
            volser: disk.volser(),
            dsn: Some(self.dsn.to_string()),
            sequence: self.sequence,
            ..VolumeInfo::new(Some(Kind::Disk), disk.path(), layout)
        }
    }

    /// Checks that the first volume has the space, and keeps none of it.
    pub(super) fn check(&self, layout: Layout) -> Result<()> {
        match &self.volumes_left[0] {
            PlannedVolume::There(disk) if self.has_library => {
                self.start_member(&disk.untimed()).map(drop)
            }
            PlannedVolume::There(disk) if self.lacks(disk)? > 0 => Ok(()),
            PlannedVolume::There(disk) => self.start(&disk.untimed(), layout).map(drop),
            PlannedVolume::Work(_) | PlannedVolume::New(_) => Ok(()),
        }
    }

    /// Claims the data set's name and space on `disk`, without writing.
    fn start(&self, disk: &Arc<DiskVolume>, layout: Layout) -> Result<ExtentWriter> {
        let is_there = self.stale.iter().any(|path| path == disk.path());
        let mut writer = match self.old {
            Old::Extend if is_there && self.layout.is_some() => {
                ExtentWriter::extend(disk, self.dsn)?
            }
            Old::Rewrite | Old::Extend if is_there => {
                ExtentWriter::rewrite(disk, self.dsn, layout)?
            }
            _ => return ExtentWriter::create(disk, &self.request(layout)),
        };
        if self.dd.large == Some(false) {
            writer.stay_basic();
        }
        if self.dd.expires != Expiry::None {
            writer.set_expiry(self.dd.expires);
        }
        Ok(writer)
    }

    fn start_member(&self, disk: &Arc<DiskVolume>) -> Result<MemberWriter> {
        let replace = matches!(self.old, Old::Replace | Old::Rewrite);
        let member = self.dd.member.expect("the DD names a member");
        Library::write_member(disk, self.dsn, member, replace)
    }

    pub(super) fn request(&self, layout: Layout) -> NewDataSet {
        let mut new = NewDataSet::new(self.dsn, layout);
        if let Some(space) = self.dd.space {
            new.secondary = self.space(space.secondary, layout);
            let later = new.secondary.filter(|_| self.sequence > 1);
            new.primary = later.or(self.space(space.primary, layout)).or(new.secondary);
            new.release = space.release;
        }
        new.replace = self.old == Old::Replace;
        new.expires = self.dd.expires;
        new.eattr = self.dd.eattr;
        new.protected = self.dd.protected;
        new.basic = self.dd.large == Some(false);
        new.continues = self.first.map(|first| (first, self.sequence));
        new
    }

    /// Gives the volume that has the library, which is made if it is not there.
    fn make_library(&self, layout: Layout, made: &mut MadeDisks) -> Result<Arc<DiskVolume>> {
        let disk = self.volumes_left[0].disk(made)?;
        if !self.has_library {
            let blocks = self.directory_blocks().unwrap_or(Library::USUAL_DIRECTORY);
            Library::create(&disk, &self.request(layout), blocks)?;
        }
        Ok(disk)
    }

    /// Makes the library on the first volume, with the members of `source`. A block size that the disk cannot
    /// take gives way, unless the DD states one.
    pub(super) fn load(mut self, source: &dyn MemberSource) -> Result<()> {
        self.grow_first()?;
        let mut made = MadeDisks::new(&self.site.new_volumes);
        let disk = self.volumes_left[0].disk(&mut made)?;
        let is_chosen = self.dd.dcb.blksize.is_some();
        let layout =
            if is_chosen { source.layout() } else { disk.suited_for_library(source.layout()) };
        let source = Reblocked::new(source, layout.blksize)?;
        Library::load(&disk, &self.request(layout), self.directory_blocks(), &source)?;
        drop(disk);
        made.keep();
        self.site.refresh();
        Ok(())
    }

    pub(super) fn open(mut self, layout: Layout) -> Result<Box<dyn BlockSink>> {
        self.grow_first()?;
        let mut made = MadeDisks::new(&self.site.new_volumes);
        if self.dd.member.is_some() {
            let disk = self.make_library(layout, &mut made)?;
            let undo =
                Undo { library: (!self.has_library).then(|| (disk.clone(), self.dsn)), made };
            let volume = (self.info(&disk, layout), 0);
            return Ok(Box::new(MemberSink { writer: self.start_member(&disk)?, volume, undo }));
        }
        Ok(Box::new(DiskSink::open(self, layout, made)?))
    }

    /// Whether there is another volume to go on to.
    pub(super) fn has_next(&self) -> bool {
        let Dd { source, volumes, space, volume_count, .. } = &self.dd;
        // The site makes more for a new data set that was given no bounds.
        let unbounded =
            volumes.is_empty() && space.is_none() && matches!(self.old, Old::Refuse | Old::Replace);
        let most = volume_count.unwrap_or(if unbounded { MOST_VOLUMES } else { 0 });
        !self.volumes_left.is_empty()
            || self.spills
            || *source == Source::Site && self.sequence <= most
    }

    pub(super) fn next(
        &mut self,
        layout: Layout,
        made: &mut MadeDisks,
    ) -> Result<(ExtentWriter, VolumeInfo)> {
        self.grow_first()?;
        self.spills = false;
        let volume = self.volumes_left.pop_front().map_or_else(|| self.new_volume(None), Ok)?;
        let disk = volume.disk(made)?;
        let writer = match (self.start(&disk, layout), volume) {
            // Another job has just taken the room.
            (Err(error), PlannedVolume::Work(_)) if error.refusal() == Some(Refusal::Full) => {
                return self.next(layout, made);
            }
            (started, _) => started?,
        };
        let next = (writer, self.info(&disk, layout));
        self.stale.retain(|path| path != disk.path());
        self.first = self.first.or(disk.volser());
        self.sequence += 1;
        Ok(next)
    }

    /// Leaves a data set of several volumes that is to be written anew unfinished on all of them, unless
    /// each has room for the new part beside the old. So old and new parts are never read together.
    pub(super) fn empty_out(&self, layout: Layout) -> Result<()> {
        if self.old != Old::Rewrite || self.stale.len() < 2 {
            return Ok(());
        }
        let disks = self.site.open_disks(&self.stale, Access::Write)?;
        let has_room = |disk: &Arc<DiskVolume>| {
            let disk = disk.untimed();
            disk.entry(self.dsn).is_ok_and(|part| part.used_tracks() == 0)
                || ExtentWriter::rewrite_beside(&disk, self.dsn, layout)
                    .is_ok_and(|it| it.is_some())
        };
        if disks.iter().all(has_room) {
            return Ok(());
        }
        let writers =
            disks.iter().map(|disk| ExtentWriter::rewrite_in_place(disk, self.dsn, layout));
        let writers = writers.collect::<Result<Vec<_>>>()?;
        VtocStep::take_all(&writers.iter().map(ExtentWriter::emptying).collect::<Result<Vec<_>>>()?)
    }

    /// The steps that scratch the old data set from the volumes that the new one has not come to.
    pub(super) fn scratch_stale(&mut self) -> Result<Vec<VtocStep>> {
        let disks = self.site.open_disks(&std::mem::take(&mut self.stale), Access::Write)?;
        disks.iter().map(|disk| VtocStep::scratch(disk, self.dsn)).collect()
    }
}

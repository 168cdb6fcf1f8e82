//! `rm`: a data set or a member, off its volumes.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use devsim::contents::EntryPath;
use devsim::dataset::Library;
use devsim::site::{Dd, Site, TapeDataSet};
use devsim::volume::{DiskVolume, Kind, TapeVolume};
use devsim::{Access, Machine};

use super::arguments::{self, Images};
use super::tape;
use crate::console::tell;

#[derive(clap::Args)]
pub struct Rm {
    /// The image; or the volumes of one data set, with commas between them
    #[arg(value_name = "IMAGE[,IMAGE…]")]
    images: Images,
    /// A data set, DSN(MEMBER), or #N for the Nth on a tape
    name: EntryPath,
    /// Remove it from these volumes although others hold more of it; on a disk, although it has not
    /// expired
    #[arg(long)]
    force: bool,
}

impl Rm {
    pub fn run(&self) -> Result<()> {
        match arguments::kind(&self.images.0[0])? {
            Kind::Tape => self.off_tapes(),
            Kind::Disk => self.off_disks(),
        }
    }

    /// The images that hold the data set, once they are known to belong together. One image is taken
    /// as it is, since its data set may be too damaged to open.
    fn volumes(&self, name: impl FnOnce(&mut Dd)) -> Result<Vec<PathBuf>> {
        if self.images.0.len() == 1 {
            return Ok(self.images.0.clone());
        }
        let mut dd = Dd::paths(&self.images.0);
        name(&mut dd);
        let input = Site::of(&[], &Machine::default())?.open_input("", &[dd])?;
        Ok(input.volumes().iter().map(|volume| volume.path.clone()).collect())
    }

    /// Refuses if other volumes hold more of the data set. `sequences` are the places of the given volumes
    /// among the data set's.
    fn require_all(&self, sequences: impl Iterator<Item = u32>, goes_on: bool) -> Result<()> {
        ensure!(
            self.force || !goes_on && sequences.zip(1..).all(|(found, due)| found == due),
            "other volumes hold more of {}: name them all, or say --force",
            self.name
        );
        Ok(())
    }

    fn off_tapes(&self) -> Result<()> {
        let first = &self.images.0[0];
        let wanted = &self.name;
        let mut drive = tape::open(first)?;
        let set = wanted.file_on(first, &drive.contents()?)?.clone();
        if let (None, Some(label)) = (wanted.position(), &set.header) {
            ensure!(
                wanted.dsns()?.contains(&label.dsn()),
                "{} holds {}, which agrees with {wanted} only in its last 17 characters: '#{}' removes it",
                first.display(),
                label.dsn(),
                set.number
            );
        }
        let images = self.volumes(|dd| dd.place = TapeDataSet::Position(set.number))?;
        let mut parts = vec![(drive, set)];
        for image in &images[1..] {
            let mut drive = tape::open(image)?;
            let goes_on = parts[parts.len() - 1].1.continues;
            let set = drive.contents()?.datasets.into_iter().next().filter(|_| goes_on);
            let unrelated = || format!("{wanted} does not go on on tape {}", image.display());
            parts.push((drive, set.with_context(unrelated)?));
        }
        let labels = parts.iter().filter_map(|(_, set)| set.header.as_ref());
        self.require_all(labels.map(|it| it.volume_sequence), parts[parts.len() - 1].1.continues)?;
        let site = super::no_site(Machine::default())?;
        parts.iter().try_for_each(|(drive, set)| site.require_dispensable_on_tape(drive, set))?;
        let (drives, sets): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        Ok(TapeVolume::scratch_from_all(drives.into_iter().zip(&sets))?)
    }

    fn off_disks(&self) -> Result<()> {
        let open = |image: &PathBuf| DiskVolume::open(image, Access::Write, &Machine::default());
        let first = open(&self.images.0[0])?;
        let set = self.name.dataset_on(&first)?;
        set.check_may_lose(self.force)?;
        if let Some(member) = self.name.member_on(&first, &set)? {
            Library::remove_member(&first, set.name(), member.name())?;
            for other in Library::of(&first, &set).map(Library::into_members).unwrap_or_default() {
                if !member.is_alias() && other.is_alias() && other.start() == member.start() {
                    tell!("its alias {} stays, with the old contents", other.name());
                }
            }
            return Ok(());
        }
        let images = self.volumes(|dd| dd.dsn = Some(set.name()))?;
        let disks = images.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        let parts = disks.iter().map(|it| it.entry(set.name())).collect::<Result<Vec<_>, _>>()?;
        if parts.iter().any(|part| part.is_part()) {
            let goes_on = parts[parts.len() - 1].continues();
            self.require_all(parts.iter().map(|part| part.sequence().max(1)), goes_on)?;
        }
        let site = super::no_site(Machine::default())?;
        disks.iter().try_for_each(|disk| site.require_dispensable_on_disk(disk, set.name()))?;
        Ok(DiskVolume::scratch_from_all(&disks, set.name())?)
    }
}

//! What `get` and `copy` read: images, and the data sets that a user names on them.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use devsim::archive::Archive;
use devsim::dataset::{DataSetPart, DataSetRef, Library};
use devsim::site::open_continued;
use devsim::volume::{DiskVolume, Dsorg, Kind, TapeFile, VtocEntry};
use devsim::{Dsn, Member};

use super::disk::{self, Shadows};
use super::inside::Item;
use super::names::{Images, Wanted};
use super::{tape, xmit};

/// What the first image is.
pub enum Medium {
    /// An XMIT file or an unload.
    Packed(Box<Archive>),
    Disk(Arc<DiskVolume>),
    Tape,
}

/// An image, or the volumes of one data set.
pub struct Source<'a> {
    pub images: &'a [PathBuf],
    pub medium: Medium,
    shadows: devsim::volume::Shadows,
}

/// A data set that is ready to be read.
pub struct Found {
    pub item: Item,
    pub name: Option<Dsn>,
    /// What messages call it.
    pub title: String,
    /// About how many bytes its blocks hold.
    pub size: Option<u64>,
    /// The blocks that a library has for its directory, where that is known.
    pub directory_blocks: Option<u32>,
    /// What a tape's labels say of it.
    pub on_tape: Option<TapeFile>,
}

impl Found {
    fn new(item: Item, name: Option<Dsn>, title: String) -> Found {
        Found { item, name, title, size: None, directory_blocks: None, on_tape: None }
    }

    /// Says so if it may go on on a volume that was not named.
    pub fn doubt(&self) -> Option<String> {
        let Item::Data(dataset) = &self.item else { return None };
        dataset.parts().last()?.entry()?.doubt()
    }
}

/// About how many bytes the blocks of `set` hold.
pub fn estimate(disk: &DiskVolume, set: &VtocEntry) -> u64 {
    let size = set.layout().blksize;
    u64::from(set.used_tracks())
        * u64::from(disk.device().records_per_track(0, size))
        * u64::from(size)
}

impl<'a> Source<'a> {
    pub fn open(Images(images): &'a Images, shadows: &Shadows) -> Result<Source<'a>> {
        let first = &images[0];
        let packed = super::packed(first, shadows)?;
        ensure!(
            images.len() == 1 || packed.is_none(),
            "{} has no further volumes",
            first.display()
        );
        ensure!(images.len() == 1 || shadows.shadow.is_empty(), "--shadow goes with one image");
        let medium = match packed {
            Some(file) => Medium::Packed(Box::new(xmit::open(&file)?)),
            None => match super::kind(first, shadows)? {
                Kind::Disk => Medium::Disk(disk::open(first, shadows)?),
                Kind::Tape => Medium::Tape,
            },
        };
        Ok(Source { images, medium, shadows: shadows.for_image(first)? })
    }

    /// Each data set's name, with what [`find`](Self::find) takes for it. Damage that may hide some is refused.
    pub fn names(&self) -> Result<Vec<(String, Wanted)>> {
        let numbered = |name, number: u32| Ok((name, format!("#{number}").parse()?));
        let (names, faults): (Result<_>, _) = match &self.medium {
            Medium::Packed(file) => {
                let names = file.entries.iter().map(|set| numbered(set.title.clone(), set.number));
                (names.collect(), file.faults.clone())
            }
            Medium::Disk(disk) => {
                let Some(vtoc) = disk.vtoc()? else { return Ok(Vec::new()) };
                let names = vtoc.datasets().iter().map(|set| set.name().to_string());
                (names.map(|name| Ok((name.clone(), name.parse()?))).collect(), vtoc.faults())
            }
            Medium::Tape => {
                let contents = tape::open(&self.images[0])?.contents()?;
                let names = contents.datasets.iter().map(|set| numbered(set.title(), set.number));
                (names.collect(), contents.faults)
            }
        };
        if let Some(fault) = faults.first() {
            bail!("{} is damaged, so name each data set: {fault}", self.images[0].display());
        }
        names
    }

    /// The data set that `wanted` starts with.
    pub fn find(&self, wanted: &Wanted) -> Result<Found> {
        match &self.medium {
            Medium::Packed(file) => {
                let set = xmit::find(&self.images[0], file, wanted)?;
                let found = Found::new(xmit::item(set)?, set.name, set.title.clone());
                Ok(Found { directory_blocks: set.directory_blocks, ..found })
            }
            Medium::Disk(disk) => self.on_disk(disk, &disk::find(disk, wanted)?, None),
            Medium::Tape => self.on_tape(&wanted.outermost()),
        }
    }

    /// The member that is `wanted`, if it is one of a partitioned data set. That takes less reading than
    /// [`find`](Self::find), which gives all of the directory.
    pub fn find_member(&self, wanted: &Wanted) -> Result<Option<Found>> {
        let Medium::Disk(disk) = &self.medium else { return Ok(None) };
        let set = disk::find(disk, wanted)?;
        let member = disk::find_member(disk, &set, wanted).ok().flatten();
        member.map(|member| self.on_disk(disk, &set, Some(member.name()))).transpose()
    }

    fn on_disk(
        &self,
        disk: &Arc<DiskVolume>,
        set: &VtocEntry,
        member: Option<Member>,
    ) -> Result<Found> {
        let name = set.name();
        let mut directory_blocks = None;
        let item = if set.dsorg() == Dsorg::Po && member.is_none() {
            let library = Library::open(disk, name)?;
            directory_blocks =
                library.entry().and_then(|it| Library::directory_blocks(disk, it).ok());
            Item::Library(library)
        } else {
            Item::Data(self.continued(|| Ok(DataSetPart::held(disk, name, member)?))?)
        };
        let size = Some(estimate(disk, set) * self.images.len() as u64);
        let found = Found::new(item, Some(name), format!("{disk}, data set {name}"));
        Ok(Found { size, directory_blocks, ..found })
    }

    fn on_tape(&self, wanted: &Wanted) -> Result<Found> {
        let image = &self.images[0];
        let first = RefCell::new(None);
        let dataset = self.continued(|| {
            let mut tape = tape::open(image)?;
            let contents = tape.contents()?;
            let file = tape::find(image, &contents, wanted)?;
            first.replace(Some(file.clone()));
            Ok(DataSetPart::on_tape(&tape, file).holding(&tape)?)
        })?;
        let file: TapeFile = first.take().expect("found above");
        let bytes = file.bytes.unwrap_or(file.blocks * u64::from(file.layout().blksize));
        let size = Some(bytes * self.images.len() as u64).filter(|&bytes| bytes > 0);
        // A label may have only the end of the name that the user has given.
        let name = file.header.as_ref().map(|label| {
            let typed = wanted.dsns().into_iter().flatten().find(|&dsn| label.is_named(dsn));
            typed
                .filter(|dsn| dsn.trimmed().len() > label.dsn().trimmed().len())
                .unwrap_or(label.dsn())
        });
        Ok(Found {
            size,
            on_tape: Some(file),
            ..Found::new(Item::Data(dataset), name, wanted.to_string())
        })
    }

    /// The data set whose first part `find` gives, with its parts on the later images.
    fn continued(&self, find: impl Fn() -> Result<DataSetPart>) -> Result<DataSetRef> {
        let dataset = open_continued(find, &self.images[1..], &self.shadows)?;
        dataset.require_no_gaps()?;
        Ok(dataset)
    }
}

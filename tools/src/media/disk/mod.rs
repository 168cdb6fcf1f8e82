//! `geometry`, `disk create`, `disk init`, and the disk halves of `ls`, `check`, `dump` and `convert`.

mod create;
mod dump;
mod geometry;
mod ls;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
pub use create::{Command, run};
use devsim::dataset::{Findings, Library, MemberEntry, check_disk};
use devsim::image::ImageOptions;
use devsim::site::Image;
use devsim::volume::{self, DiskVolume, VtocEntry};
use devsim::{Access, Machine};
pub use dump::{Spot, dump};
pub use geometry::{Geometry, geometry};
pub use ls::ls;

use super::Packing;
use super::names::Wanted;
use super::progress::Progress;

/// The shadow files that a disk is read through.
#[derive(clap::Args, Default)]
pub struct Shadows {
    /// Read the disk through this shadow file; repeat for several, the oldest first. A `*` in the
    /// name stands for the numbers 1 to 8, as far as those files exist
    #[arg(long, value_name = "FILE")]
    pub shadow: Vec<PathBuf>,
    /// Read base images alone, without the changes that their shadow files hold
    #[arg(long, conflicts_with = "shadow")]
    pub no_shadow: bool,
}

impl Shadows {
    /// These options, as they apply to the disk `image`.
    pub fn for_image(&self, image: &Path) -> Result<volume::Shadows> {
        if self.no_shadow {
            return Ok(volume::Shadows::ignored());
        }
        Ok(volume::Shadows::given(image, self.files()?))
    }

    /// Those that a site has found for one of its images.
    pub fn of(image: &Image) -> Shadows {
        Shadows { shadow: image.shadows.clone(), no_shadow: image.shadows.is_empty() }
    }

    fn files(&self) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for given in &self.shadow {
            let Some(template) =
                given.to_str().filter(|name| name.contains('*') && !given.exists())
            else {
                files.push(given.clone());
                continue;
            };
            let numbered = |number: u8| PathBuf::from(template.replace('*', &number.to_string()));
            ensure!(
                numbered(1).exists(),
                "--shadow {template}: there is no {}",
                numbered(1).display()
            );
            files.extend((1..=8).map(numbered).take_while(|file| file.exists()));
        }
        Ok(files)
    }
}

/// The choices for a new disk image that a tape does not have.
#[derive(clap::Args, Default)]
pub struct Storing {
    /// Split a .ckd volume of over 2 GB as Hercules does: v.ckd becomes v_1.ckd, v_2.ckd, …
    #[arg(long)]
    pub split: bool,
    /// Give a compressed disk image the byte order of a big-endian host
    #[arg(long)]
    pub big_endian: bool,
}

impl Storing {
    fn options(&self, image: &Path, packing: Option<Packing>, force: bool) -> Result<ImageOptions> {
        let plain =
            devsim::image::DiskFormat::of_path(image).is_some_and(|format| !format.is_compressed());
        for (given, option) in
            [(packing.is_some(), "--compression"), (self.big_endian, "--big-endian")]
        {
            ensure!(
                !(plain && given),
                "{option} is for compressed images, and {} is plain",
                image.display()
            );
        }
        let mut options = ImageOptions::default();
        (options.split, options.big_endian, options.force) = (self.split, self.big_endian, force);
        options.compression = packing.map(Into::into).unwrap_or_default();
        Ok(options)
    }
}

/// Opens a disk for reading.
pub fn open(image: &Path, shadows: &Shadows) -> Result<Arc<DiskVolume>> {
    Ok(DiskVolume::open_through(
        image,
        Access::Read,
        &shadows.for_image(image)?,
        &Machine::default(),
    )?)
}

/// The data set that a user means.
pub fn find(disk: &DiskVolume, wanted: &Wanted) -> Result<VtocEntry> {
    let [typed, upper] = wanted.dsns()?;
    disk.entry(typed).or_else(|_| disk.entry(upper)).map_err(|error| match wanted.position() {
        Some(_) => anyhow::anyhow!("{}: only a tape's data sets are numbered", error.text()),
        None => error.into(),
    })
}

/// The member that a user means, if any.
pub fn find_member(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    wanted: &Wanted,
) -> Result<Option<MemberEntry>> {
    let find = |[typed, upper]: [_; 2]| {
        Library::find(disk, library, typed).or_else(|_| Library::find(disk, library, upper))
    };
    Ok(wanted.members()?.map(find).transpose()?)
}

fn progress(what: &str) -> impl FnMut(u64, Option<u64>) {
    let mut bar = Progress::new(what);
    move |done, total| bar.set(done, total)
}

pub fn check(disk: &Arc<DiskVolume>) -> Findings {
    check_disk(disk, progress("Checking"))
}

pub fn convert(
    disk: &Arc<DiskVolume>,
    to: &Path,
    storing: &Storing,
    packing: Option<Packing>,
    force: bool,
) -> Result<()> {
    disk.convert(to, storing.options(to, packing, force)?, progress("Converting"))?;
    if let Some(name) = disk.datasets_in_update().unwrap_or_default().first() {
        crate::console::tell!(
            "another program is updating {name}. The copy has this volume as it was at one moment, and need not match a copy of another volume"
        );
    }
    Ok(())
}

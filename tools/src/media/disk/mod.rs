//! `geometry`, `disk create`, `disk init`, `dump` of a disk, and the options that only disks have.

mod create;
mod dump;
mod geometry;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
pub use create::{Command, run};
use devsim::contents::FileKind;
use devsim::image::{DiskFormat, ImageOptions};
use devsim::{Machine, volume};
pub use dump::{DiskPlace, dump};
pub use geometry::{Geometry, geometry};

use super::arguments::CompressionChoice;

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
    /// The shadow files that these options give `image`. Only a disk can be given any.
    pub fn for_image(&self, image: &Path) -> Result<volume::Shadows> {
        if self.no_shadow {
            return Ok(volume::Shadows::ignored());
        } else if !self.shadow.is_empty() {
            let kind = FileKind::of(image, &Machine::default())?;
            ensure!(kind.is_none_or(|kind| kind == FileKind::DISK), "--shadow is for disks");
        }
        Ok(volume::Shadows::given(image, self.files()?))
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
            let first = numbered(1);
            ensure!(first.exists(), "--shadow {template}: there is no {}", first.display());
            files.extend((1..=8).map(numbered).take_while(|file| file.exists()));
        }
        Ok(files)
    }
}

/// The choices for a new disk image that a tape does not have.
#[derive(clap::Args, Default)]
pub struct DiskImageArgs {
    /// Split a .ckd volume of over 2 GB as Hercules does: v.ckd becomes v_1.ckd, v_2.ckd, …
    #[arg(long)]
    pub split: bool,
    /// Give a compressed disk image the byte order of a big-endian host
    #[arg(long)]
    pub big_endian: bool,
}

impl DiskImageArgs {
    pub fn options(
        &self,
        image: &Path,
        compression: Option<CompressionChoice>,
        force: bool,
    ) -> Result<ImageOptions> {
        if DiskFormat::of_path(image).is_some_and(|format| !format.is_compressed()) {
            let why = format!("is for compressed images, and {} is plain", image.display());
            ensure!(compression.is_none(), "--compression {why}");
            ensure!(!self.big_endian, "--big-endian {why}");
        }
        let mut options = ImageOptions::default();
        options.split = self.split;
        options.big_endian = self.big_endian;
        options.overwrite = force.into();
        options.compression = compression.map(Into::into).unwrap_or_default();
        Ok(options)
    }
}

//! `convert`: an image in another format, or the disk that a volume dump restores to.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use devsim::archive::{IfIncomplete, VolumeDump, is_damage};
use devsim::contents::{Entry, EntryPath};
use devsim::device::{Fault, SiteFigures};
use devsim::volume::{DiskVolume, Kind};
use devsim::{Access, Machine};

use super::arguments::{self, CompressionChoice, Images};
use super::disk::{DiskImageArgs, Shadows};
use super::files::{require_writable, write_file};
use super::progress::Progress;
use super::source::Source;
use super::tape;
use crate::console::tell;

/// The status of a restore that has left out what the user agreed to lose.
const PARTIAL: u8 = 4;
/// The most data sets that a message names.
const MOST_NAMES: usize = 10;

#[derive(clap::Args)]
pub struct Convert {
    /// An image, or the reels of a volume dump with commas between them
    #[arg(value_name = "IN")]
    input: Images,
    /// .ckd, .cckd, .cckd64; .fba, .cfba, .cfba64; or .aws, .het, .aws.zst
    #[arg(value_name = "OUT")]
    to: PathBuf,
    /// How a compressed disk or a .het tape is packed [default: zlib]
    #[arg(long)]
    compression: Option<CompressionChoice>,
    #[command(flatten)]
    disk_image: DiskImageArgs,
    #[command(flatten)]
    shadows: Shadows,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    restore: Restore,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Restoring a volume dump")]
struct Restore {
    /// The dump to restore, such as '#2', where IN has several
    #[arg(long, value_name = "NAME")]
    from: Option<EntryPath>,
    /// Restore a dump that is damaged or lacks a reel. The lost tracks are empty, and the status is 4
    #[arg(long)]
    partial: bool,
    /// A hardware fault to inject, such as data-check:block=12,permanent
    #[arg(long = "fault", value_name = "FAULT")]
    faults: Vec<Fault>,
    /// The site's own figures, in place of the published ones, such as tape:rate=300M,mount=10s
    #[arg(long = "timing", value_name = "FIGURES")]
    figures: Vec<SiteFigures>,
    /// Write each simulated I/O to FILE, in Chrome's trace format
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

pub fn run(args: &Convert) -> Result<ExitCode> {
    let Convert { input: Images(images), to, restore, .. } = args;
    for image in images {
        let same = to.canonicalize().is_ok_and(|to| image.canonicalize().is_ok_and(|it| it == to));
        let input = image.display();
        ensure!(
            !same,
            "{input} would be written over while it is read: give the copy another name"
        );
    }
    let is_disk = Kind::of(&images[0], &Machine::default())? == Some(Kind::Disk);
    if Kind::of_name(to) == Some(Kind::Disk) && (!is_disk || restore.from.is_some()) {
        return restore_dump(args);
    }
    let Restore { from, partial, faults, figures, trace } = restore;
    ensure!(
        images.len() == 1
            && from.is_none()
            && !partial
            && faults.is_empty()
            && figures.is_empty()
            && trace.is_none(),
        "several images, --from, --partial, --fault, --timing and --trace are for restoring a volume dump to a disk"
    );
    copy_image(&images[0], args).map(|()| ExitCode::SUCCESS)
}

fn copy_image(from: &Path, args: &Convert) -> Result<()> {
    let Convert { to, compression, disk_image, shadows, force, .. } = args;
    let kind = arguments::kind(from)?;
    let shadows = shadows.for_image(from)?;
    if let Some(other) = Kind::of_name(to).filter(|other| *other != kind) {
        bail!("{} is a {kind}, and {} is the name of a {other}", from.display(), to.display());
    }
    let mut progress = Progress::new("Converting");
    let show = move |done, total| progress.set(done, total);
    if kind == Kind::Tape {
        let DiskImageArgs { split, big_endian } = disk_image;
        ensure!(!split && !big_endian, "--split and --big-endian are for disks");
        let format = tape::format_for(to, *compression)?;
        return Ok(tape::open(from)?.copy_to(to, format, (*force).into(), show)?);
    }
    let disk = DiskVolume::open_through(from, Access::Read, &shadows, &Machine::default())?;
    disk.convert(to, disk_image.options(to, *compression, *force)?, show)?;
    if let Some(name) = disk.datasets_in_update().unwrap_or_default().first() {
        tell!(
            "another program is updating {name}. The copy has this volume as it was at one moment, and need not match a copy of another volume"
        );
    }
    Ok(())
}

/// The path of the only volume dump in `source`.
fn only_dump(source: &Source, to: &Path) -> Result<EntryPath> {
    let is_dump = |entry: &Entry| entry.data().is_ok_and(|data| VolumeDump::of(&data).is_some());
    let dumps: Vec<_> = source.contents.entries().filter(is_dump).collect();
    let input = source.images[0].display();
    match &dumps[..] {
        [only] => Ok(only.path()),
        [] => {
            let kind = arguments::kind(&source.images[0]).map(|kind| kind.to_string());
            let kind = kind.unwrap_or("file".into());
            bail!(
                "{input} is a {kind}, and {} is the name of a disk: that needs a volume dump of IEHDASDR, IBCDMPRS or DDR, and it has none",
                to.display()
            )
        }
        _ => {
            let names: Vec<_> = dumps.iter().map(|it| it.path().dataset().to_owned()).collect();
            bail!(
                "{input} has {} volume dumps: say which with --from, as {}",
                dumps.len(),
                names.join(", ")
            )
        }
    }
}

fn restore_dump(args: &Convert) -> Result<ExitCode> {
    let Convert { input, to, compression, disk_image, shadows, force, restore } = args;
    let Restore { from, partial, faults, figures, trace } = restore;
    if let Some(path) = trace {
        require_writable(path, *force)?;
    }
    let machine = Machine::new(faults.clone()).with_figures(figures.clone());
    let source = Source::open_on(input, shadows, &machine)?;
    let path = from.clone().map_or_else(|| only_dump(&source, to), Ok)?;
    let entry = source.dataset(&path)?.find(&path)?;
    let dump = VolumeDump::of(&entry.data()?).with_context(|| {
        format!("{} is no volume dump of IEHDASDR, IBCDMPRS or DDR", entry.place)
    })?;
    let options = disk_image.options(to, *compression, *force)?;
    let if_incomplete = if *partial { IfIncomplete::Restore } else { IfIncomplete::Refuse };
    let mut progress = Progress::new("Restoring");
    let restored =
        dump.restore(to, options, if_incomplete, move |done, total| progress.set(done, total));

    let mut out = crate::console::output();
    if let Ok(restored) = &restored {
        writeln!(out, "Restored {} tracks to {}", restored.tracks, restored.path.display())?;
    }
    crate::hardware::list_hardware(
        &machine,
        &machine.timing(),
        "Simulated",
        restored.is_err(),
        &mut out,
    )?;
    if let Some(path) = trace {
        write_file(path, *force, |out| Ok(machine.write_trace(out)?))?;
    }
    let restored = restored.map_err(|error| match is_damage(&error) && !partial {
        true => anyhow::anyhow!("{error}. No image was made; --partial restores what there is"),
        false => error.into(),
    })?;
    for fault in &restored.faults {
        tell!("{fault}");
    }
    if !restored.lacking.is_empty() {
        let count = restored.lacking.len();
        let names: Vec<_> =
            restored.lacking.iter().take(MOST_NAMES).map(ToString::to_string).collect();
        let more = if count > MOST_NAMES {
            format!(" and {} more", count - MOST_NAMES)
        } else {
            String::new()
        };
        let verb = if count == 1 { "is" } else { "are" };
        tell!(
            "warning: {}{more} {verb} incomplete: the dump lacks tracks that are in use, and those are empty in the image",
            names.join(", ")
        );
    }
    Ok(if restored.faults.is_empty() { ExitCode::SUCCESS } else { PARTIAL.into() })
}

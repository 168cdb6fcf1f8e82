//! `disk create` and `disk init`.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use devsim::image::DiskFormat;
use devsim::model::{Device, DiskModel};
use devsim::volume::{DiskVolume, InitOptions, NewDisk};
use devsim::{Machine, Volser};

use super::{CompressionChoice, DiskImageArgs};
use crate::console::tell;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make an empty volume, with a label and a VTOC
    #[command(
        after_help = "Example:\n  dasdsim disk create vol001.cckd --model 3390-3 --volser VOL001"
    )]
    Create(Create),
    /// Give a VTOC to a volume that has none, such as one from dasdinit
    #[command(after_help = "Example:\n  dasdsim disk init vol001.ckd")]
    Init(Init),
}

#[derive(clap::Args)]
pub struct Create {
    /// The new image: .ckd, .cckd or .cckd64; for an FBA model, .fba, .cfba or .cfba64
    image: PathBuf,
    /// The device type and model, as `dasdsim geometry` lists them; or 3390-A, an extended address
    /// volume of up to 1,182,006 cylinders in a .cckd64 image [default: 3390-1; for FBA, 3370]
    #[arg(long, value_parser = Device::model)]
    model: Option<(&'static Device, &'static DiskModel)>,
    /// The volume serial
    #[arg(long, value_parser = Volser::new)]
    volser: Volser,
    /// The size of a CKD volume [default: the model's]
    #[arg(long, value_name = "N")]
    cylinders: Option<u32>,
    /// The size of an FBA volume [default: the model's]
    #[arg(long, value_name = "N", conflicts_with = "cylinders")]
    sectors: Option<u32>,
    /// The size of the VTOC [default: the rest of the first cylinder]
    #[arg(long, value_name = "N")]
    vtoc_tracks: Option<u32>,
    /// How a compressed image packs its tracks [default: zlib]
    #[arg(long)]
    compression: Option<CompressionChoice>,
    #[command(flatten)]
    disk_image: DiskImageArgs,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
pub struct Init {
    /// The image
    image: PathBuf,
    /// A new volume serial, which a volume without a label needs
    #[arg(long, value_parser = Volser::new)]
    volser: Option<Volser>,
    /// The device type of an FBA volume, which its image does not record [default: by its size]
    #[arg(long, value_parser = Device::model)]
    model: Option<(&'static Device, &'static DiskModel)>,
    /// The size of the VTOC [default: the rest of the first cylinder]
    #[arg(long, value_name = "N")]
    vtoc_tracks: Option<u32>,
    /// Go ahead although the volume has a VTOC or data, which is then lost
    #[arg(long)]
    force: bool,
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Create(args) => create(args),
        Command::Init(args) => {
            let mut options = InitOptions::default();
            options.volser = args.volser;
            options.vtoc_tracks = args.vtoc_tracks;
            options.discard = args.force;
            options.device = args.model.map(|(device, _)| device);
            DiskVolume::init(&args.image, &options, &Machine::default())?;
            Ok(())
        }
    }
}

fn create(args: Create) -> Result<()> {
    let is_fba_image = DiskFormat::of_path(&args.image).is_some_and(DiskFormat::is_fba);
    let usual = if is_fba_image { "3370" } else { "3390" };
    let (device, model) = args.model.map_or_else(|| Device::model(usual), Ok)?;
    let is_fba = device.is_fba();
    let size = match (is_fba, args.cylinders, args.sectors) {
        (true, Some(_), _) => bail!("a {device} is an FBA disk: give its size with --sectors"),
        (false, _, Some(_)) => bail!("a {device} is a CKD disk: give its size with --cylinders"),
        (_, cylinders, sectors) => cylinders.or(sectors).unwrap_or(model.size),
    };
    if let Some(extended) = device.extended_model().filter(|&extended| extended != model) {
        let most = device.max_cylinders();
        ensure!(
            size <= most,
            "a volume of {size} cylinders: expected 1 to {most}, or up to {} with --model {device}-{}",
            extended.size,
            extended.name
        );
    }
    let mut new = NewDisk::new(device, args.volser, size);
    new.vtoc_tracks = args.vtoc_tracks;
    new.image = args.disk_image.options(&args.image, args.compression, args.force)?;
    DiskVolume::create(&args.image, &new, &Machine::default())?;
    let largest = device.models().iter().map(|model| model.size + model.alternates).max();
    if let Some(largest) =
        largest.filter(|&largest| size > largest && !is_fba && device.extended_model().is_none())
    {
        tell!(
            "no real {device} has more than {largest} cylinders, and Hercules 3.13 opens no larger one"
        );
    }
    Ok(())
}

//! The commands on disk and tape images.

mod arguments;
mod check;
mod convert;
mod copy;
mod disk;
pub mod files;
mod get;
mod hex;
mod load;
mod ls;
mod pile;
mod progress;
mod put;
mod rm;
mod source;
mod spool;
mod tape;

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};

pub use arguments::Images;
pub use arguments::{kind as kind_of, parse_size};
use devsim::contents::EntryPath;
use devsim::site::Site;
use devsim::volume::{DiskVolume, Kind};
use devsim::{Access, CodePage, Machine};
use disk::DiskPlace;
pub use disk::Shadows;
pub use progress::Progress;
pub use spool::Spool;

use crate::console::{self};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show a disk type's geometry, and how many blocks fit on a track
    Geometry(disk::Geometry),
    /// Make and initialise disk images
    #[command(
        subcommand,
        after_help = "Example:\n  dasdsim disk create vol001.ckd --model 3390-1 --volser VOL001"
    )]
    Disk(disk::Command),
    /// Make tape images
    #[command(
        subcommand,
        after_help = "Example:\n  dasdsim tape create sav001.aws --volser SAV001"
    )]
    Tape(tape::Command),
    /// List a site, the data sets of a disk, a tape or an XMIT file, or the members of a data set
    #[command(
        after_help = "Examples:\n  dasdsim ls .\n  dasdsim ls vol001.cckd\n  dasdsim ls vol001.cckd SYS1.PARMLIB --json\n  dasdsim ls tapes --recursive"
    )]
    Ls(ls::Ls),
    /// Copy a data set, a member or a whole volume out of an image
    #[command(after_help = "Examples:\n  \
        dasdsim get vol001.ckd 'MY.JCL(BACKUP)' --as text\n  \
        dasdsim get s1.aws,s2.aws '#1' -o save.bin\n  \
        dasdsim get vol001.ckd -o everything")]
    Get(get::Get),
    /// Copy a file into an image, as a data set or a member
    #[command(
        after_help = "Example:\n  dasdsim put t.aws MY.NOTES notes.txt --recfm FB --lrecl 80 --as text"
    )]
    Put(put::Put),
    /// Copy data sets or members from one image to another, with their attributes and directory entries
    #[command(after_help = "Examples:\n  \
        dasdsim copy mvsres.cckd 'SYS1.LINKLIB(IEB*)' work.cckd MY.LOAD\n  \
        dasdsim copy work.cckd MY.LOAD dist.aws\n  \
        dasdsim copy tools.xmi '#1(HELLO)' work.cckd 'MY.JCL(GREET)'")]
    Copy(copy::Copy),
    /// Remove a data set or a member
    #[command(after_help = "Example:\n  dasdsim rm vol001.ckd 'MY.JCL(OLD)'")]
    Rm(rm::Rm),
    /// Copy an image into another format, which the new name's extension chooses, or restore a volume dump to a disk
    #[command(
        after_help = "Examples:\n  dasdsim convert vol001.ckd vol001.cckd64\n  dasdsim convert s1.het s1.aws.zst\n  dasdsim convert reel1.aws,reel2.aws vol001.cckd"
    )]
    Convert(convert::Convert),
    /// Read all of an image, or of all those in a directory, and name each fault with its place
    #[command(after_help = "Examples:\n  dasdsim check s1.het\n  dasdsim check tapes")]
    Check(check::Check),
    /// Show one track of a disk, or one block of a tape, in hex and as text
    #[command(
        after_help = "Examples:\n  dasdsim dump vol001.ckd --track 0/1\n  dasdsim dump s1.aws --block 2"
    )]
    Dump(Dump),
}

#[derive(clap::Args)]
pub struct Dump {
    image: PathBuf,
    /// The data set or member in which --block counts
    name: Option<EntryPath>,
    /// The block, from 1. On a tape without a data set, labels count too [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..1 << 62))]
    block: Option<u64>,
    #[command(flatten)]
    spot: DiskPlace,
    /// The code page of the text
    #[arg(long, default_value = "037")]
    codepage: CodePage,
    #[command(flatten)]
    shadows: Shadows,
}

pub fn run(command: Command) -> Result<ExitCode> {
    let mut out = BufWriter::new(console::output());
    let sound = match command {
        Command::Get(args) => return get::run(&args),
        Command::Geometry(args) => disk::geometry(&args, &mut out).map(|()| true),
        Command::Disk(command) => disk::run(command).map(|()| true),
        Command::Tape(command) => tape::run(command).map(|()| true),
        Command::Put(args) => put::run(&args).map(|()| true),
        Command::Copy(args) => copy::run(&args).map(|()| true),
        Command::Ls(args) => ls::run(&args, &mut out),
        Command::Rm(args) => args.run().map(|()| true),
        Command::Convert(args) => return convert::run(&args),
        Command::Check(args) => check::run(&args, &mut out),
        Command::Dump(args) => dump(&args, &mut out).map(|()| true),
    };
    out.flush()?;
    Ok(if sound? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// A site without images, for the commands that name images and no site. Its guard keeps what the databases of
/// the usual site need, and those beside an image.
fn no_site(machine: Machine) -> devsim::Result<Site> {
    let usual = std::env::var_os("DASDSIM_SITE").map_or(PathBuf::from("."), PathBuf::from);
    let none = Site::of(&[], &machine)?;
    let guard = engine::guard(&Site::open(&usual, &machine).unwrap_or_else(|_| none.clone()));
    Ok(none.guarded(guard))
}

fn dump(args: &Dump, out: &mut dyn Write) -> Result<()> {
    let Dump { image, name, block, spot, codepage, shadows } = args;
    let kind = arguments::kind(image)?;
    let shadows = shadows.for_image(image)?;
    if kind == Kind::Tape {
        ensure!(*spot == DiskPlace::default(), "a tape has no tracks: give --block");
        return tape::dump(image, name.as_ref(), block.unwrap_or(1), *codepage, out);
    }
    let disk = DiskVolume::open_through(image, Access::Read, &shadows, &Machine::default())?;
    disk::dump(&disk, name.as_ref(), *block, spot, *codepage, out)
}

//! The commands on disk and tape images.

mod copy;
mod disk;
mod get;
mod guard;
mod hex;
mod inside;
mod listing;
mod load;
mod load_module;
mod names;
mod progress;
mod put;
mod rm;
mod site;
mod source;
mod spool;
mod streams;
mod tape;
mod xmit;

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use devsim::archive;
use devsim::dataset::{DataSetRef, Findings};
use devsim::volume::Kind;
use devsim::{CodePage, Compression};
pub use disk::Shadows;
use disk::{Spot, Storing};
use names::Wanted;
pub use names::kind as kind_of;
pub use progress::Progress;
pub use spool::Spool;
use streams::Streams;

use crate::console::{self, tell};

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
        after_help = "Examples:\n  dasdsim ls .\n  dasdsim ls vol001.cckd\n  dasdsim ls vol001.cckd SYS1.PARMLIB --json"
    )]
    Ls(Ls),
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
    /// Copy an image into another format, which the new name's extension chooses
    #[command(
        after_help = "Examples:\n  dasdsim convert vol001.ckd vol001.cckd64\n  dasdsim convert s1.het s1.aws.zst"
    )]
    Convert(Convert),
    /// Read all of an image, and name each fault with its place
    #[command(after_help = "Example:\n  dasdsim check s1.het")]
    Check(Check),
    /// Show one track of a disk, or one block of a tape, in hex and as text
    #[command(
        after_help = "Examples:\n  dasdsim dump vol001.ckd --track 0/1\n  dasdsim dump s1.aws --block 2"
    )]
    Dump(Dump),
}

/// What `image` holds. Only a disk has shadow files.
fn kind(image: &Path, shadows: &Shadows) -> Result<Kind> {
    let kind = names::kind(image)?;
    ensure!(kind == Kind::Disk || shadows.shadow.is_empty(), "--shadow is for disks");
    Ok(kind)
}

/// The file, if it is an XMIT file or an unload in place of a disk or a tape.
fn packed(image: &Path, shadows: &Shadows) -> Result<Option<DataSetRef>> {
    let file = names::packed(image)?;
    ensure!(file.is_none() || shadows.shadow.is_empty(), "--shadow is for disks");
    Ok(file)
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Packing {
    Zlib,
    Bzip2,
    None,
}

impl From<Packing> for Compression {
    fn from(packing: Packing) -> Self {
        match packing {
            Packing::Zlib => Compression::Zlib,
            Packing::Bzip2 => Compression::Bzip2,
            Packing::None => Compression::None,
        }
    }
}

#[derive(clap::Args)]
pub struct Ls {
    /// An image, or the directory of a site
    image: PathBuf,
    /// One data set or member. Of a library, an IEBCOPY unload, an XMIT file or a CMS dump, the members
    /// are listed
    dsn: Option<Wanted>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    shadows: Shadows,
}

#[derive(clap::Args)]
pub struct Convert {
    #[arg(value_name = "IN")]
    from: PathBuf,
    /// .ckd, .cckd, .cckd64; .fba, .cfba, .cfba64; or .aws, .het, .aws.zst
    #[arg(value_name = "OUT")]
    to: PathBuf,
    /// How a compressed disk or a .het tape is packed [default: zlib]
    #[arg(long)]
    compression: Option<Packing>,
    #[command(flatten)]
    storing: Storing,
    #[command(flatten)]
    shadows: Shadows,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
pub struct Check {
    image: PathBuf,
    #[command(flatten)]
    shadows: Shadows,
}

#[derive(clap::Args)]
pub struct Dump {
    image: PathBuf,
    /// The data set or member in which --block counts
    name: Option<Wanted>,
    /// The block, from 1. On a tape without a data set, labels count too [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..1 << 62))]
    block: Option<u64>,
    #[command(flatten)]
    spot: Spot,
    /// The code page of the text
    #[arg(long, default_value = "037")]
    codepage: CodePage,
    #[command(flatten)]
    shadows: Shadows,
}

/// A number of bytes, with K, M, G or T for powers of 1024.
pub fn parse_size(text: &str) -> Result<u64> {
    devsim::size::parse(text).context("expected a number of bytes, such as 32760, 256K, 20M or 2G")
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
        Command::Ls(args) => ls(&args, &mut out),
        Command::Rm(args) => args.run().map(|()| true),
        Command::Convert(args) => convert(&args).map(|()| true),
        Command::Check(args) => check(&args, &mut out),
        Command::Dump(args) => dump(&args, &mut out).map(|()| true),
    };
    out.flush()?;
    Ok(if sound? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Says whether the listing is whole.
fn ls(args: &Ls, out: &mut dyn Write) -> Result<bool> {
    let faults = if args.image.is_dir() {
        ensure!(
            args.dsn.is_none() && args.shadows.shadow.is_empty() && !args.shadows.no_shadow,
            "{} is a directory: a data set's name, --shadow and --no-shadow need one of its images",
            args.image.display()
        );
        site::ls(&args.image, args.json, out)?
    } else if let Some(file) = packed(&args.image, &args.shadows)? {
        xmit::ls(&args.image, &xmit::open(&file)?, args.dsn.as_ref(), args.json, out)?
    } else {
        ls_volume(args, out)?
    };
    out.flush()?;
    faults.iter().for_each(|fault| tell!("{fault}"));
    Ok(faults.is_empty())
}

/// Gives the faults that it met.
fn ls_volume(args: &Ls, out: &mut dyn Write) -> Result<Vec<String>> {
    let Ls { image, dsn, json, shadows } = args;
    let kind = kind(image, shadows)?;
    let dsn = dsn.as_ref();
    let streams = match dsn {
        Some(_) => Streams::default(),
        None => Streams::on(image, kind, shadows)?,
    };
    let faults = match kind {
        Kind::Tape => tape::ls(image, dsn, &streams, *json, out)?,
        Kind::Disk => disk::ls(&disk::open(image, shadows)?, dsn, &streams, *json, out)?,
    };
    if !json {
        streams.print(out)?;
    }
    Ok(faults)
}

fn convert(args: &Convert) -> Result<()> {
    let Convert { from, to, compression, storing, shadows, force } = args;
    let kind = kind(from, shadows)?;
    if let Some(other) = Kind::of_name(to).filter(|other| *other != kind) {
        bail!("{} is a {kind}, and {} is the name of a {other}", from.display(), to.display());
    }
    let same = to.canonicalize().is_ok_and(|to| from.canonicalize().is_ok_and(|from| from == to));
    ensure!(
        !same,
        "{} would be written over while it is read: give the copy another name",
        from.display()
    );

    match kind {
        Kind::Tape if storing.split || storing.big_endian => {
            bail!("--split and --big-endian are for disks")
        }
        Kind::Tape => {
            let mut progress = Progress::new("Converting");
            let format = tape::format_for(to, *compression)?;
            Ok(tape::open(from)?
                .copy_to(to, format, *force, |done, all| progress.set(done, all))?)
        }
        Kind::Disk => disk::convert(&disk::open(from, shadows)?, to, storing, *compression, *force),
    }
}

/// Says whether the image is sound.
fn check(Check { image, shadows }: &Check, out: &mut dyn Write) -> Result<bool> {
    let Findings { faults, notes, .. } = match packed(image, shadows)? {
        Some(file) => archive::check(&file),
        None => check_volume(image, shadows)?,
    };
    let verdict = match faults.len() {
        0 => format!("{}: no faults", image.display()),
        1 => format!("{}: 1 fault", image.display()),
        count => format!("{}: {count} faults", image.display()),
    };
    let notes = notes.iter().map(|note| format!("Note: {note}"));
    for line in notes.chain(faults.iter().cloned()).chain([verdict]) {
        writeln!(out, "{}", console::harmless(&line))?;
    }
    Ok(faults.is_empty())
}

fn check_volume(image: &Path, shadows: &Shadows) -> Result<Findings> {
    let kind = kind(image, shadows)?;
    let mut findings = Findings::default();
    match kind {
        Kind::Tape => {
            let mut progress = Progress::new("Checking");
            let mut tape = tape::open(image)?;
            ensure!(
                !tape.is_being_written()?,
                "{} is being written: check it when its job or nucleus has ended",
                image.display()
            );
            findings.faults = tape.check(|done, all| progress.set(done, all))?;
            if let Ok(Some(label)) = tape.label()
                && label.model.is_some()
                && let Ok(contents) = tape.contents()
            {
                findings
                    .notes
                    .extend(contents.datasets.iter().filter_map(|it| contents.oversize(it)));
            }
        }
        Kind::Disk => findings = disk::check(&disk::open(image, shadows)?),
    }
    streams::check(image, kind, shadows, &mut findings).map(|()| findings)
}

fn dump(args: &Dump, out: &mut dyn Write) -> Result<()> {
    let Dump { image, name, block, spot, codepage, shadows } = args;
    match kind(image, shadows)? {
        Kind::Tape => {
            ensure!(*spot == Spot::default(), "a tape has no tracks: give --block");
            tape::dump(image, name.as_ref(), block.unwrap_or(1), *codepage, out)
        }
        Kind::Disk => {
            disk::dump(&disk::open(image, shadows)?, name.as_ref(), *block, spot, *codepage, out)
        }
    }
}

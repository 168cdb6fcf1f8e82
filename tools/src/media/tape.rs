//! `tape create`, and `dump` of a tape.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use devsim::contents::EntryPath;
use devsim::device::Event;
use devsim::image::{Halt, TapeFormat};
use devsim::model::TapeModel;
use devsim::volume::{NewTape, TapeVolume, VolumeLabel};
use devsim::{Access, CodePage, Machine, Volser};

use super::arguments::{CompressionChoice, parse_size};
use super::hex;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a scratch tape
    #[command(
        after_help = "Example:\n  dasdsim tape create sav001.aws --volser SAV001 --capacity 20M"
    )]
    Create(Create),
}

#[derive(clap::Args)]
pub struct Create {
    /// The new image: .aws, .het or .aws.zst
    image: PathBuf,
    /// The volume serial
    #[arg(long, value_parser = Volser::new, required_unless_present = "no_label")]
    volser: Option<Volser>,
    /// The kind of tape, which sets its capacity and its speed: 3420, 3480, 3490E, 3590, or a 3592 such as TS1160
    #[arg(long, value_parser = TapeModel::named)]
    model: Option<&'static TapeModel>,
    /// The bytes that fit, before compression [default: the model's; with no model, any number]
    #[arg(long, value_parser = parse_size, value_name = "SIZE")]
    capacity: Option<u64>,
    /// The owner in the volume label, of up to 10 characters
    #[arg(long, default_value = "", hide_default_value = true)]
    owner: String,
    /// Make an unlabelled tape
    #[arg(long, conflicts_with_all = ["volser", "model", "capacity", "owner"])]
    no_label: bool,
    /// How a .het image packs its blocks [default: zlib]
    #[arg(long)]
    compression: Option<CompressionChoice>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(Command::Create(new): Command) -> Result<()> {
    let owner = new.owner.to_ascii_uppercase();
    ensure!(
        owner.len() <= 10 && owner.chars().all(|c| matches!(c, ' '..='~')),
        "--owner {owner:?}: expected up to 10 characters of ASCII"
    );
    let label = new.volser.map(|volser| {
        let mut label = VolumeLabel::new(volser);
        label.owner = owner;
        label.model = new.model;
        label.capacity = new.capacity.or(new.model.map(TapeModel::capacity));
        label
    });
    let mut tape = NewTape::unlabelled();
    tape.label = label;
    tape.format = format_for(&new.image, new.compression)?;
    tape.overwrite = new.force.into();
    Ok(TapeVolume::create(&new.image, &tape, &Machine::default())?.sync()?)
}

/// The format of a new image, where `--compression` changes what its name says.
pub(super) fn format_for(
    image: &Path,
    compression: Option<CompressionChoice>,
) -> Result<Option<TapeFormat>> {
    match (TapeFormat::of_name(image), compression) {
        (Some(TapeFormat::Het(_)), Some(compression)) => {
            Ok(Some(TapeFormat::Het(compression.into())))
        }
        (Some(format), Some(_)) => bail!("--compression is for .het tapes, not .{format}"),
        _ => Ok(None),
    }
}

pub fn open(image: &Path) -> Result<TapeVolume> {
    Ok(TapeVolume::open(image, Access::Read, &Machine::default())?)
}

/// Shows the block `number`, which counts from 1: in the data set if one is wanted, or else along the tape.
pub fn dump(
    image: &Path,
    wanted: Option<&EntryPath>,
    number: u64,
    page: CodePage,
    out: &mut dyn Write,
) -> Result<()> {
    let mut tape = open(image)?;
    let mut before = 0;
    if let Some(wanted) = wanted {
        let contents = tape.contents()?;
        let set = wanted.file_on(image, &contents)?;
        let blocks = set.blocks;
        ensure!(number <= blocks, "{} has no block {number}: it has {blocks}", set.title());
        tape.go_to_file(set)?;
        before = tape.position()?.blocks();
    }
    loop {
        let at = tape.position()?;
        let left = (before + number - 1 - at.blocks()).min(i64::MAX as u64);
        let halt = match left {
            0 => match tape.read()? {
                Event::Block(block) => {
                    let number = at.blocks() + 1;
                    let file = at.marks() + 1;
                    let offset = at.offset();
                    let length = block.len();
                    writeln!(
                        out,
                        "Block {number}, in file {file}, at offset {offset}: {length} bytes"
                    )?;
                    return Ok(hex::write(block, page, out)?);
                }
                Event::Mark => Halt::Mark,
                Event::End => Halt::End,
            },
            _ => tape.space_blocks(left as i64)?.halt,
        };
        let count = tape.position()?.blocks();
        let image = image.display();
        ensure!(halt != Halt::End, "tape {image} has no block {number}: it has {count}");
    }
}

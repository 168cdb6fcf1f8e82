//! `tape create`, and the tape halves of `ls`, `rm` and `dump`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use devsim::dataset::{DataSetPart, DataSetRef};
use devsim::device::Event;
use devsim::image::{Halt, TapeFormat};
use devsim::model::TapeModel;
use devsim::volume::{NewTape, TapeContents, TapeFile, TapeVolume, VolumeLabel};
use devsim::{Access, CodePage, Compression, Machine, Volser};
use serde_json::{Value, json};

use super::inside::{Item, Listing};
use super::names::Wanted;
use super::streams::Streams;
use super::{Packing, hex, parse_size};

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
    compression: Option<Packing>,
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
        (label.owner, label.model) = (owner, new.model);
        label.capacity = new.capacity.or(new.model.map(TapeModel::capacity));
        label
    });
    let format = format_for(&new.image, new.compression)?;
    let mut tape = NewTape::unlabelled();
    tape.label = label;
    tape.format = format;
    tape.force = new.force;
    Ok(TapeVolume::create(&new.image, &tape, &Machine::default())?.sync()?)
}

/// The format of a new image, where `--compression` changes what its name says.
pub(super) fn format_for(image: &Path, packing: Option<Packing>) -> Result<Option<TapeFormat>> {
    match (TapeFormat::of_name(image), packing) {
        (Some(TapeFormat::Het(_)), Some(packing)) => Ok(Some(TapeFormat::Het(packing.into()))),
        (Some(format), Some(_)) => bail!("--compression is for .het tapes, not .{format}"),
        _ => Ok(None),
    }
}

pub fn open(image: &Path) -> Result<TapeVolume> {
    Ok(TapeVolume::open(image, Access::Read, &Machine::default())?)
}

/// The one data set that a user means.
pub fn find<'a>(image: &Path, contents: &'a TapeContents, wanted: &Wanted) -> Result<&'a TapeFile> {
    let image = image.display();
    let sets = &contents.datasets;
    ensure!(wanted.member.is_none(), "{image} is a tape, where only `ls` and `get` take a member");
    let named = |dsn| -> Vec<_> {
        sets.iter()
            .filter(|set| set.header.as_ref().is_some_and(|label| label.is_named(dsn)))
            .collect()
    };
    let found = match wanted.position() {
        Some(number) => sets.iter().filter(|set| set.number == number).collect(),
        None => {
            wanted.dsns()?.into_iter().map(named).find(|sets| !sets.is_empty()).unwrap_or_default()
        }
    };
    let list = |items: Vec<String>| items[..items.len().min(8)].join(", ");
    match found[..] {
        [set] => Ok(set),
        [] => {
            let holds = match (&sets[..], contents.faults.first()) {
                (_, Some(fault)) => format!("it is damaged: {fault}"),
                ([], _) => "it is a scratch tape".into(),
                _ => format!("it holds {}", list(sets.iter().map(TapeFile::title).collect())),
            };
            bail!("tape {image} has no data set {wanted}: {holds}")
        }
        _ => {
            let numbers = list(found.iter().map(|set| format!("#{}", set.number)).collect());
            bail!(
                "tape {image} has {} data sets called {wanted}: say which, as {numbers}",
                found.len()
            )
        }
    }
}

/// What the tape holds. That a data set which is being written has no end is not its fault.
pub(super) fn settled_contents(tape: &mut TapeVolume) -> Result<TapeContents> {
    let was_written = tape.is_being_written()?;
    let mut contents = tape.contents()?;
    if was_written || tape.is_being_written()? {
        contents
            .datasets
            .last_mut()
            .filter(|set| set.trailer.is_none())
            .into_iter()
            .for_each(|set| set.fault = None);
    }
    Ok(contents)
}

/// For one of the [`settled_contents`].
pub(super) fn is_being_written(set: &TapeFile) -> bool {
    set.header.is_some() && set.trailer.is_none() && set.fault.is_none()
}

/// Gives the faults that it met.
pub fn ls(
    image: &Path,
    wanted: Option<&Wanted>,
    streams: &Streams,
    as_json: bool,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let mut tape = open(image)?;
    let mut contents = settled_contents(&mut tape)?;
    let mut members = Listing::default();
    if let Some(wanted) = wanted {
        let file = find(image, &contents, &wanted.outermost())?.clone();
        let item = Item::Data(DataSetRef::excerpt(DataSetPart::on_tape(&tape, &file)));
        members = Listing::of(item, &file.title(), wanted.member.as_deref())?;
        contents.datasets = vec![file];
    }
    if as_json {
        let mut listing = listing(&contents, &tape);
        streams.add_to(&mut listing);
        members.print_json(listing, out)?;
    } else {
        table(&contents, &tape, out)?;
        members.print(out)?;
    }
    let of_sets = contents.datasets.into_iter().filter_map(|set| set.fault);
    Ok(of_sets.chain(contents.faults).chain(members.faults).collect())
}

fn listing(contents: &TapeContents, tape: &TapeVolume) -> Value {
    let format = tape.format();
    let entry = |set: &TapeFile| {
        let header = set.header.as_ref();
        let layout = header.and_then(|label| label.layout);
        let groups = [&set.header, &set.trailer].into_iter().flatten();
        json!({
            "name": header.map(|label| label.name),
            "full_name": header.and_then(|label| label.full_name),
            "position": set.number,
            "seq": header.map_or(set.number, |label| label.sequence),
            "dsorg": "PS",
            "recfm": layout.map(|layout| layout.recfm),
            "lrecl": layout.map(|layout| layout.lrecl),
            "blksize": layout.map(|layout| layout.blksize),
            "blocks": set.blocks,
            "bytes": set.bytes,
            "volume_sequence": header.map(|label| label.volume_sequence),
            "first_volser": header.map(|label| label.first_volser),
            "continues": set.continues,
            "created": header.and_then(|label| label.created).map(|day| day.to_string()),
            "expires": header.map(|label| label.expires),
            "protected": header.is_some_and(|label| label.protected),
            "job": header.map(|label| &label.job),
            "system": header.map(|label| &label.system),
            "user_labels": groups.flat_map(|label| &label.user_labels).collect::<Vec<_>>(),
            "fault": set.fault, "being_written": is_being_written(set),
        })
    };
    let label = contents.label.as_ref();
    json!({
        "kind": "tape",
        "format": tape.foreign_format().unwrap_or(format.to_string()),
        "compression": if let TapeFormat::Het(how) = format { Some(how) } else { None },
        "volser": label.map(|label| label.volser),
        "owner": label.map(|label| &label.owner),
        "model": label.and_then(|label| label.model),
        "capacity": label.and_then(|label| label.capacity),
        "datasets": contents.datasets.iter().map(entry).collect::<Vec<_>>(),
        "faults": contents.faults,
    })
}

fn table(contents: &TapeContents, tape: &TapeVolume, out: &mut dyn Write) -> Result<()> {
    let format = tape.format();
    let label = contents.label.as_ref();
    let facts = [
        Some(label.map_or("Unlabelled tape".into(), |label| format!("Tape {}", label.volser))),
        Some(if format == TapeFormat::Het(Compression::Bzip2) {
            "het with bzip2".into()
        } else {
            tape.foreign_format().unwrap_or(format.to_string())
        }),
        label.and_then(|label| label.model).map(|model| model.name().into()),
        label.and_then(|label| label.capacity).map(|bytes| format!("capacity {bytes} bytes")),
        label.filter(|label| !label.owner.is_empty()).map(|label| format!("owner {}", label.owner)),
    ];
    writeln!(out, "{}", facts.into_iter().flatten().collect::<Vec<_>>().join(", "))?;
    if contents.datasets.is_empty() {
        return Ok(writeln!(out, "No data sets")?);
    }
    let width = contents.datasets.iter().map(|set| set.title().len()).fold(4, usize::max);
    writeln!(out, "   #  {:width$}  SEQ RECFM LRECL BLKSIZE    BLOCKS CREATED", "NAME")?;
    for set in &contents.datasets {
        let header = set.header.as_ref();
        let name = header.map_or("-".into(), |_| set.title());
        let layout = header.and_then(|label| label.layout);
        let cells = [
            header.map(|label| label.sequence.to_string()),
            layout.map(|layout| layout.recfm.to_string()),
            layout.map(|layout| layout.lrecl.to_string()),
            layout.map(|layout| layout.blksize.to_string()),
            header.and_then(|label| label.created).map(|day| day.to_string()),
        ];
        let [seq, recfm, lrecl, blksize, created] = cells.map(|cell| cell.unwrap_or("-".into()));
        let number = set.number;
        let blocks = set.blocks;
        let notes = notes(set).join(", ");
        let row = format!(
            "{number:4}  {name:width$} {seq:>4} {recfm:5} {lrecl:>5} {blksize:>7} {blocks:9} {created:10}  {notes}"
        );
        writeln!(out, "{}", row.trim_end())?;
    }
    Ok(())
}

fn notes(set: &TapeFile) -> Vec<String> {
    let header = set.header.as_ref();
    let later = header.filter(|label| label.volume_sequence > 1);
    let user_labels =
        [&set.header, &set.trailer].into_iter().flatten().map(|l| l.user_labels.len()).sum();
    let notes = [
        later.map(|label| format!("volume {} from {}", label.volume_sequence, label.first_volser)),
        set.continues.then(|| "goes on".into()),
        header.map(|label| format!("expires {}", label.expires)).filter(|note| note != "expires "),
        header.filter(|label| label.protected).map(|_| "protected".into()),
        (0usize < user_labels).then(|| format!("{user_labels} user labels")),
        set.fault.as_ref().map(|_| "DAMAGED".into()),
        is_being_written(set).then(|| "being written".into()),
    ];
    notes.into_iter().flatten().collect()
}

/// `number` counts from 1: in the data set if one is wanted, or else along the tape.
pub fn dump(
    image: &Path,
    wanted: Option<&Wanted>,
    number: u64,
    page: CodePage,
    out: &mut dyn Write,
) -> Result<()> {
    let mut tape = open(image)?;
    let mut before = 0;
    if let Some(wanted) = wanted {
        let contents = tape.contents()?;
        let set = find(image, &contents, wanted)?;
        ensure!(
            number <= set.blocks,
            "{} has no block {number}: it has {}",
            set.title(),
            set.blocks
        );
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
                    writeln!(
                        out,
                        "Block {number}, in file {file}, at offset {offset}: {} bytes",
                        block.len()
                    )?;
                    return Ok(hex::write(block, page, out)?);
                }
                Event::Mark => Halt::Mark,
                Event::End => Halt::End,
            },
            _ => tape.space_blocks(left as i64)?.halt,
        };
        let count = tape.position()?.blocks();
        ensure!(
            halt != Halt::End,
            "tape {} has no block {number}: it has {count}",
            image.display()
        );
    }
}

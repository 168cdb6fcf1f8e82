//! `ls`: what a site, an image, an archive or one of their data sets holds.

mod archive;
mod disk;
mod load_module;
mod members;
mod recursive;
mod site;
mod tape;

use std::io::Write;

use anyhow::{Context, Result, ensure};
use devsim::Machine;
use devsim::archive::ArchiveFormat;
use devsim::contents::{self, Contents, Entry, EntryPath, Table};
use devsim::dataset::BlockSource;
use engine::Summary;
use members::Members;
use serde::Serialize;

use super::arguments::Images;
use super::disk::Shadows;
use super::source::Source;
use crate::console::tell;

#[derive(clap::Args)]
pub struct Ls {
    /// An image, the volumes of one data set with commas between them, or the directory of a site
    image: Images,
    /// One data set or member. Of a library, an IEBCOPY unload, an XMIT file or a CMS dump, the members
    /// are listed
    dsn: Option<EntryPath>,
    /// List every data set and member at any depth, each with the file and the name that `get` takes. Of a
    /// directory, that is all images and archives in it and below it
    #[arg(short = 'R', long)]
    recursive: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    shadows: Shadows,
}

/// Prints the listing, and says whether it is whole.
pub fn run(args: &Ls, out: &mut dyn Write) -> Result<bool> {
    let Ls { image: images, dsn, recursive, json, shadows } = args;
    let image = &images.0[0];
    let faults = if images.0.len() > 1 {
        let path = dsn
            .as_ref()
            .context("with several images, name the data set that lies on them, such as '#1'")?;
        ensure!(!recursive, "--recursive takes one image, or the directory that has them all");
        let source = Source::open(images, shadows)?;
        list_named(&source.contents, source.dataset(path)?, path, *json, out)?
    } else if image.is_dir() {
        ensure!(
            dsn.is_none() && shadows.shadow.is_empty() && !shadows.no_shadow,
            "{} is a directory: a data set's name, --shadow and --no-shadow need one of its images",
            image.display()
        );
        if *recursive {
            return recursive::of_pile(image, *json, out);
        }
        site::ls(image, *json, out)?
    } else {
        let contents = contents::open(image, &shadows.for_image(image)?, &Machine::default())?;
        if *recursive {
            return recursive::of_image(image, &contents, dsn.as_ref(), *json, out);
        }
        list(&contents, dsn.as_ref(), *json, out)?
    };
    out.flush()?;
    for fault in &faults {
        tell!("{fault}");
    }
    Ok(faults.is_empty())
}

/// Lists all of `contents`, or the data set that `path` starts with and the members at its end. Gives the faults
/// that it met.
fn list(
    contents: &Contents,
    path: Option<&EntryPath>,
    json: bool,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let Some(path) = path else {
        let datasets = contents.entries().filter(|entry| !entry.is_message());
        let is_volume = contents.archive_format().is_none();
        let rows = datasets.map(if is_volume { Row::inspected } else { Row::of }).collect();
        return Listing { rows, is_named: false, members: Members::default(), json }
            .print(contents, out);
    };
    list_named(contents, contents.get(path.dataset())?, path, json, out)
}

/// Lists the `dataset` of `contents` that `path` starts with, and the members at its end.
fn list_named(
    contents: &Contents,
    dataset: Entry,
    path: &EntryPath,
    json: bool,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let holder = dataset.descend(path)?;
    let entry = holder.as_ref().map_or(Ok(dataset.clone()), |(holder, name)| holder.get(name))?;
    let members = match (inside(&entry)?, holder) {
        // A disk, and a data set on it, are listed alike at any depth.
        (Some(inner), _) if inner.library().is_none() => return list(&inner, None, json, out),
        (Some(inner), _) => Members::of(&inner),
        (None, Some((holder, _))) if holder.library().is_none() => {
            return list(&holder, Some(&entry.path()), json, out);
        }
        (None, Some((holder, _))) => Members::only(&holder, &entry),
        (None, None) => Members::default(),
    };
    Listing { rows: vec![Row::of(dataset)], is_named: true, members, json }.print(contents, out)
}

/// What lies inside `entry`. Why a data set on disk cannot be read shows in its row, and is no error here.
fn inside(entry: &Entry) -> Result<Option<Contents>> {
    if entry.has_inside() {
        return Ok(entry.inside()?);
    } else if entry.vtoc_entry().is_none() {
        entry.data()?;
    }
    Ok(None)
}

/// A data set, with what its first blocks show it to be.
#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    entry: Entry,
    /// What a data set that one of our utilities wrote says of itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    content: Option<Summary>,
    #[serde(rename = "packing", skip_serializing_if = "Option::is_none")]
    archive: Option<ArchiveFormat>,
}

impl Row {
    fn of(entry: Entry) -> Row {
        Row { entry, content: None, archive: None }
    }

    /// The row for `entry`, after a look at its first blocks. Those that cannot be read say nothing.
    fn inspected(entry: Entry) -> Row {
        let mut row = Row::of(entry);
        if !row.entry.is_library()
            && let Ok(mut blocks) = row.entry.data_to_inspect().and_then(|data| data.reader())
            && let Ok(true) = blocks.advance()
        {
            row.archive = ArchiveFormat::of_start(&blocks);
            row.content = Summary::read(&mut blocks);
        }
        row
    }
}

/// What is printed of one disk, tape or archive.
struct Listing {
    rows: Vec<Row>,
    /// Whether the user has named a data set, which is then the only row.
    is_named: bool,
    members: Members,
    json: bool,
}

impl Listing {
    /// Prints the listing in the form that suits `contents`, and gives the faults that it met.
    fn print(&self, contents: &Contents, out: &mut dyn Write) -> Result<Vec<String>> {
        let mut faults = match contents.table() {
            Table::Disk(table) => {
                let mut faults = disk::print(table, self, out)?;
                // A dump that lacks a reel may still have all of its VTOC.
                faults.extend(table.volume.source_faults().iter().map(ToString::to_string));
                faults
            }
            Table::Tape(table) => tape::print(table, self, out)?,
            Table::Archive(archive) => archive::print(archive, self, out)?,
            Table::Library(_) => unreachable!("a library is listed as the members of a data set"),
        };
        for Row { entry, content, archive } in self.rows.iter().filter(|_| !self.json) {
            if let Some(summary) = content {
                writeln!(out, "{} is {summary}", entry.title)?;
            } else if let Some(format) = archive {
                writeln!(out, "{} is {format}", entry.title)?;
            }
        }
        let of_members = self.members.faults.iter();
        let further: Vec<_> = of_members.filter(|fault| !faults.contains(fault)).cloned().collect();
        faults.extend(further);
        Ok(faults)
    }
}

fn print_json(value: &impl Serialize, out: &mut dyn Write) -> Result<()> {
    serde_json::to_writer_pretty(&mut *out, value).map_err(std::io::Error::from)?;
    Ok(writeln!(out)?)
}

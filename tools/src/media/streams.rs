//! What `ls` and `check` have to say of the contents of data sets: those that our utilities wrote, and
//! those that carry others.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use devsim::archive::{self, ArchiveFormat};
use devsim::dataset::{BlockSource, DataSetPart, DataSetRef, Findings, Library};
use devsim::volume::{Dsorg, Kind};
use engine::{Summary, Survey};
use serde_json::{Value, json};

use super::disk::{self, Shadows};
use super::progress::Progress;
use super::tape;

/// A check of one data set gives up after this many.
const MOST_FAULTS: usize = 20;

/// A data set's part on an image.
struct Found {
    title: String,
    /// The field and value that find it in a JSON listing.
    key: (&'static str, Value),
    /// Whether it is known to end here.
    ends: bool,
    dataset: DataSetRef,
}

/// Gives `visit` each sequential data set that can be read.
fn each(
    image: &Path,
    kind: Kind,
    shadows: &Shadows,
    mut visit: impl FnMut(Found, &mut dyn BlockSource),
) -> Result<()> {
    let mut read = |title, key, ends, part| {
        let dataset = DataSetRef::excerpt(part);
        if let Ok(mut reader) = dataset.reader() {
            visit(Found { title, key, ends, dataset }, &mut reader);
        }
    };
    if kind == Kind::Tape {
        let mut tape = tape::open(image)?;
        for file in tape.contents().map(|contents| contents.datasets).unwrap_or_default() {
            let ends = file.trailer.is_some() && !file.continues;
            read(
                file.title(),
                ("position", json!(file.number)),
                ends,
                DataSetPart::on_tape(&tape, &file),
            );
        }
        return Ok(());
    }
    let disk = disk::open(image, shadows)?;
    let Ok(Some(vtoc)) = disk.vtoc() else { return Ok(()) };
    for set in vtoc.datasets().iter().filter(|set| set.dsorg() != Dsorg::Po) {
        // Another job may have replaced it since the VTOC was read. Records of a fixed length are none of
        // ours, and holding a database's would make its nucleus wait.
        let part = match set.layout().recfm.is_fixed() {
            true => DataSetPart::on_disk(&disk, set, None),
            false => DataSetPart::held(&disk, set.name(), None),
        };
        let Ok(part) = part else { continue };
        let title = set.name().to_string();
        let ends = part.entry().is_some_and(|entry| entry.is_last_volume());
        read(title.clone(), ("name", json!(title)), ends, part);
    }
    Ok(())
}

/// What a data set holds.
enum Content {
    Ours(Summary),
    Packed(ArchiveFormat),
}

/// The data sets of an image whose contents are known, each with its title and its key.
#[derive(Default)]
pub struct Streams(Vec<(String, (&'static str, Value), Content)>);

impl Streams {
    pub fn on(image: &Path, kind: Kind, shadows: &Shadows) -> Result<Self> {
        let mut found = Vec::new();
        each(image, kind, shadows, |part, blocks| {
            let mut survey = Survey::default();
            let Ok(Some(first)) = blocks.next_block() else { return };
            if let Some(packing) = ArchiveFormat::of_block(first) {
                return found.push((part.title, part.key, Content::Packed(packing)));
            }
            let mut is_sound = survey.take(first, "").is_ok();
            while is_sound && survey.needs_more() {
                is_sound = matches!(blocks.next_block(), Ok(Some(block)) if survey.take(block, "").is_ok());
            }
            found.extend(
                survey.summary().map(|it| (part.title, part.key, Content::Ours(it.clone()))),
            );
        })?;
        Ok(Streams(found))
    }

    /// Gives each of them in `listing` its `content` or its `packing`.
    pub fn add_to(&self, listing: &mut Value) {
        for entry in listing["datasets"].as_array_mut().into_iter().flatten() {
            match self.0.iter().find(|(_, (field, value), _)| entry[field] == *value) {
                Some((.., Content::Ours(summary))) => entry["content"] = json!(summary),
                Some((.., Content::Packed(packing))) => entry["packing"] = json!(packing),
                None => {}
            }
        }
    }

    /// Those that our utilities wrote, each with its title.
    pub fn ours(self) -> impl Iterator<Item = (String, Summary)> {
        self.0.into_iter().filter_map(|(title, _, content)| match content {
            Content::Ours(summary) => Some((title, summary)),
            Content::Packed(_) => None,
        })
    }

    /// A line for each.
    pub fn print(&self, out: &mut dyn Write) -> std::io::Result<()> {
        self.0.iter().try_for_each(|(title, _, content)| match content {
            Content::Ours(summary) => writeln!(out, "{title} is {summary}"),
            Content::Packed(packing) => writeln!(out, "{title} is {packing}"),
        })
    }
}

/// Adds to `findings` the faults in the frames of ours, and in whatever is packed.
pub fn check(image: &Path, kind: Kind, shadows: &Shadows, findings: &mut Findings) -> Result<()> {
    let mut progress = Progress::new("Checking contents");
    let mut done = 0;
    if kind == Kind::Disk {
        let disk = disk::open(image, shadows)?;
        let vtoc = disk.vtoc().ok().flatten();
        for set in vtoc.iter().flat_map(|it| it.datasets()).filter(|set| set.dsorg() == Dsorg::Po) {
            let library = Library::open(&disk, set.name());
            library.iter().for_each(|library| findings.add(archive::check_members(library)));
        }
    }
    each(image, kind, shadows, |part, blocks| {
        if ArchiveFormat::of(&part.dataset).is_some() && !blocks.is_excerpt() {
            return findings.add(archive::check(&part.dataset));
        }
        let mut survey = Survey::default();
        let mut own = Vec::new();
        let mut ours = false;
        for number in 1u64.. {
            let place = format_args!("{}, block {number} of {}", image.display(), part.title);
            let Ok(block) = blocks.next_block() else { break };
            let Some(block) = block else {
                own.extend(survey.finish(place).err().filter(|_| part.ends));
                break;
            };
            ours |= Survey::knows(block);
            own.extend(survey.take(block, place).err());
            done += block.len() as u64;
            progress.set(done, None);
            // The first block's tag may be what is damaged, so the second has a say.
            if number > 1 && !ours || own.len() >= MOST_FAULTS {
                break;
            }
        }
        findings.faults.extend(own.iter().filter(|_| ours).map(ToString::to_string));
    })
}

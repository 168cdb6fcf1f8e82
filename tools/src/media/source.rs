//! What `ls`, `get` and `copy` read: images and archives, and the data sets that a user names in them.

use std::cell::Cell;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use devsim::Machine;
use devsim::contents::{self, Contents, Entry, EntryPath};
use devsim::dataset::Library;
use devsim::site::open_continued;
use devsim::volume;

use super::arguments::Images;
use super::disk::Shadows;
use crate::console::tell;

/// An image or an archive, or the volumes of one data set.
pub struct Source<'a> {
    pub images: &'a [PathBuf],
    /// What the first of the images holds.
    pub contents: Contents,
    shadows: volume::Shadows,
    machine: Machine,
}

impl<'a> Source<'a> {
    pub fn open(images: &'a Images, shadows: &Shadows) -> Result<Source<'a>> {
        Source::open_on(images, shadows, &Machine::default())
    }

    /// Opens the images on a machine that has a clock and faults of its own.
    pub fn open_on(
        Images(images): &'a Images,
        shadows: &Shadows,
        machine: &Machine,
    ) -> Result<Source<'a>> {
        let first = &images[0];
        ensure!(images.len() == 1 || shadows.shadow.is_empty(), "--shadow goes with one image");
        let shadows = shadows.for_image(first)?;
        let contents = contents::open(first, &shadows, machine)?;
        let is_volume = contents.archive_format().is_none();
        ensure!(images.len() == 1 || is_volume, "{} has no further volumes", first.display());
        Ok(Source { images, contents, shadows, machine: machine.clone() })
    }

    /// The data set that `path` starts with, joined with its parts on the later images.
    pub fn dataset(&self, path: &EntryPath) -> Result<Entry> {
        let mut entry = self.contents.get(path.dataset())?;
        if entry.is_library() || self.contents.archive_format().is_some() {
            return Ok(entry);
        }
        // Another job may replace the data set while its volumes are opened. It is then looked for anew.
        let is_first_try = Cell::new(true);
        let first_part = || match is_first_try.replace(false) {
            true => entry.part(),
            false => contents::open(&self.images[0], &self.shadows, &self.machine)?
                .get(path.dataset())?
                .part(),
        };
        let mut data = open_continued(first_part, &self.images[1..], &self.shadows)?;
        data.require_no_gaps()?;
        if entry.tape_file().is_some_and(|file| file.header.is_none()) {
            if self.images.len() > 1 {
                entry.layout = data.card_layout().unwrap_or(data.volumes()[0].layout);
            }
            data = data.with_layout(entry.layout);
        }
        entry.size = entry.size.map(|size| size * self.images.len() as u64);
        if entry.tape_file().is_some() {
            entry.place = path.dataset().escape_debug().to_string();
        }
        Ok(entry.with_data(data))
    }
}

/// Warns if a [`Source::dataset`] may go on on a volume that was not named.
pub fn tell_if_it_may_go_on(dataset: &Entry) {
    if !dataset.is_library()
        && let Ok(data) = dataset.data()
        && let Some(warning) = data.parts().last().and_then(|part| part.entry()?.end_warning())
    {
        tell!("{warning}");
    }
}

/// The library of `contents`, if that can become a partitioned data set with all its members. Messages call it
/// `title`.
pub fn whole_library<'a>(contents: &'a Contents, title: &str) -> Result<&'a Library> {
    if let Some(fault) = contents.faults().first() {
        bail!("{title} is damaged: {fault}; `get -o DIR/` gives the members that are sound");
    }
    let has_members = |library: &&Library| {
        let entries = library.members();
        entries.is_empty() || entries.iter().any(|entry| entry.layout().is_none())
    };
    let library = contents.library().filter(has_members);
    library.with_context(|| format!("{title} holds no partitioned data set"))
}

/// Says that what is being copied is a TERSE file, and how to get at its data.
pub fn tell_of_packed_bytes(place: impl std::fmt::Display) {
    tell!(
        "{place} is a TERSE file, and these are its packed bytes. For the data, add (DATA) to its name; \
         of a library or an archive, add a name that `ls` shows in it"
    );
}

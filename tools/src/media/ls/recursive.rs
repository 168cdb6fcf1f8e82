//! `ls --recursive`: every data set and member of an image or of a pile, at any depth.
//!
//! The rows are printed as they are found, so that only the contents that lie around one entry are in memory.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use devsim::Machine;
use devsim::contents::{self, Contents, Entry, EntryPath, Table, holds_contents};
use devsim::records::{Layout, Recfm};
use devsim::volume::Shadows;
use serde::Serialize;

use crate::console::tell;
use crate::media::arguments::Images;
use crate::media::pile::Pile;

/// The bytes of rows that are printed at once.
const BATCH: usize = 32 << 10;
/// The most faults that the JSON repeats at its end. Standard error has them all.
const MOST_FAULTS: usize = 1000;
/// The most data sets of a tape or an archive that are listed by name, and not by number. Each name is looked up.
const MOST_NAMED: usize = 2000;

#[derive(Serialize)]
struct Row<'a> {
    /// The two arguments by which `get` takes the entry.
    file: &'a str,
    name: &'a str,
    /// The data set's or the member's own name.
    title: &'a str,
    dsorg: String,
    recfm: Recfm,
    lrecl: u32,
    blksize: u32,
    changed: Option<String>,
    member: bool,
    /// How many entries lie directly inside it.
    entries: Option<usize>,
    fault: Option<&'a str>,
}

struct Inventory<'a> {
    out: &'a mut dyn Write,
    pile: Option<&'a Pile>,
    json: bool,
    /// The file that is being listed.
    file: String,
    rows: u64,
    /// The rows that are still to be printed.
    text: String,
    faults: Vec<String>,
    /// The faults of the present file that have been told.
    told: HashSet<String>,
}

/// Lists the pile in `dir`, and says whether the listing is whole.
pub(super) fn of_pile(dir: &Path, json: bool, out: &mut dyn Write) -> Result<bool> {
    let pile = Pile::open(dir, "Listing")?;
    let mut inventory = Inventory::new(Some(&pile), json, out);
    for file in pile.files() {
        inventory.file = file.path.display().to_string();
        inventory.told.clear();
        let open = || contents::open(&file.path, &Shadows::default(), &Machine::default());
        match file.fault.map_or_else(open, Err) {
            Ok(contents) => inventory.in_pile(&pile, &file.path, &contents)?,
            Err(error) if pile.is_part_of_other(&file.path, &error) => {}
            Err(error) => inventory.fault(&error.text())?,
        }
        inventory.flush()?;
        pile.advance(file.size);
    }
    inventory.finish()
}

/// Lists the `contents` of `image`, or the entry at `path` with all that is in it. Says whether that is whole.
pub(super) fn of_image(
    image: &Path,
    contents: &Contents,
    path: Option<&EntryPath>,
    json: bool,
    out: &mut dyn Write,
) -> Result<bool> {
    let mut inventory = Inventory::new(None, json, out);
    inventory.file = image.display().to_string();
    match path {
        Some(path) => inventory.entry(&contents.find(path)?, &path.typed(), true)?,
        None => inventory.contents(contents, None)?,
    }
    inventory.finish()
}

/// The name that finds `entry` among `contents`: its own if that will do, or else its number.
fn name_in(contents: &Contents, entry: &Entry) -> String {
    let is_found_by_title = || {
        contents.names().len() <= MOST_NAMED
            && !entry.title.contains(['(', ')'])
            && entry.title.parse::<u32>().is_err()
            && contents.get(&entry.title).is_ok_and(|found| found.position == entry.position)
    };
    match entry.position {
        Some(_) if is_found_by_title() => entry.title.clone(),
        // These are the escapes of the parentheses, which would start a member's name.
        None if entry.member().is_none() => entry.name.replace('(', "%4D").replace(')', "%5D"),
        _ => entry.path().dataset().to_owned(),
    }
}

/// What lies inside `entry`, or why the entry cannot be read.
fn inside(entry: &Entry) -> devsim::Result<Option<Contents>> {
    let has_inside = match entry.vtoc_entry() {
        // A disk may have data sets that we do not read, and a database on it must not have to wait.
        Some(_) => {
            entry.is_library() || entry.data_to_inspect().is_ok_and(|it| holds_contents(&it))
        }
        None => entry.has_inside() || entry.data().map(|_| false)?,
    };
    if has_inside { entry.inside() } else { Ok(None) }
}

/// `text` with each control character as JSON escapes it, so that it is one line and no terminal obeys it.
fn escaped(text: String) -> String {
    let shown = |c: char| if c.is_control() { format!("\\u{:04x}", c as u32) } else { c.into() };
    if text.contains(char::is_control) { text.chars().map(shown).collect() } else { text }
}

impl<'a> Inventory<'a> {
    fn new(pile: Option<&'a Pile>, json: bool, out: &'a mut dyn Write) -> Self {
        let heading = match json {
            true => "{\"kind\": \"inventory\", \"entries\": [",
            false => "DSORG RECFM LRECL CHANGED     FILE  NAME\n",
        };
        let (file, faults, told) = Default::default();
        Inventory { out, pile, json, file, rows: 0, text: heading.into(), faults, told }
    }

    /// Lists the `contents` of the file `path`. What lies on several tapes is listed whole with the first.
    fn in_pile(&mut self, pile: &Pile, path: &Path, contents: &Contents) -> Result<()> {
        for entry in contents.entries() {
            let name = name_in(contents, &entry);
            let Some((whole, Images(images))) = pile.joined(path, &entry) else {
                // A later volume's labels are an entry of their own. A reel without any has nothing to show.
                if entry.tape_file().is_some_and(|file| file.header.is_some()) {
                    self.entry(&entry, &name, false)?;
                }
                continue;
            };
            let files = Vec::from_iter(images.iter().map(|image| image.to_string_lossy()));
            let file = std::mem::replace(&mut self.file, files.join(","));
            self.entry(&whole, &name, true)?;
            self.file = file;
        }
        self.faults_of(contents)
    }

    /// Lists all of `contents`, which lie in the entry called `outer`. Archives limit the depth of the recursion.
    fn contents(&mut self, contents: &Contents, outer: Option<&str>) -> Result<()> {
        for entry in contents.entries() {
            let own = name_in(contents, &entry);
            let name = outer.map_or_else(|| own.clone(), |outer| format!("{outer}({own})"));
            // What is inside an alias is listed under its member.
            let is_alias_of_member = entry.member().is_some_and(|(library, alias)| {
                alias.is_alias()
                    && entry.has_inside()
                    && library.entries().any(|it| !it.is_alias() && it.start() == alias.start())
            });
            self.entry(&entry, &name, !is_alias_of_member)?;
        }
        self.faults_of(contents)
    }

    /// Reports what may hide entries of `contents`.
    fn faults_of(&mut self, contents: &Contents) -> Result<()> {
        let mut faults = contents.faults();
        faults.extend(contents.require_readable().err().map(|error| error.to_string()));
        if let Table::Disk(disk) = contents.table() {
            // A dump that lacks a reel may still have all of its VTOC.
            faults.extend(disk.volume.source_faults().iter().map(ToString::to_string));
        }
        faults.iter().try_for_each(|fault| self.fault(fault))
    }

    /// Lists `entry`, and if it `descends` also what is inside it.
    fn entry(&mut self, entry: &Entry, name: &str, descends: bool) -> Result<()> {
        let (inner, fault) = match if descends { inside(entry) } else { Ok(None) } {
            Ok(inner) => (inner, entry.tape_fault().map(str::to_owned)),
            Err(error) => (None, Some(error.text())),
        };
        let Layout { recfm, lrecl, blksize } = entry.layout;
        let row = Row {
            file: &self.file,
            name,
            title: &entry.title,
            dsorg: entry.dsorg.to_string(),
            recfm,
            lrecl,
            blksize,
            changed: entry.changed.map(|time| time.to_string()),
            member: entry.member().is_some(),
            entries: inner.as_ref().map(|inner| inner.names().len()),
            fault: fault.as_deref(),
        };
        if self.json {
            self.text += if self.rows == 0 { "\n  " } else { ",\n  " };
            self.text += &escaped(serde_json::to_string(&row)?);
        } else {
            let Row { file, dsorg, member, .. } = &row;
            let dsorg = if *member { "-" } else { dsorg };
            let day = entry.changed.map_or("-".into(), |time| time.date().to_string());
            let note = if fault.is_some() { "  UNREADABLE" } else { "" };
            let line = format!("{dsorg:5} {recfm:5} {lrecl:5} {day:10}  {file}  {name}{note}");
            self.text += &(escaped(line) + "\n");
        }
        self.rows += 1;
        if let Some(fault) = fault {
            self.fault(&fault)?;
        } else if self.text.len() >= BATCH {
            self.flush()?;
        }
        inner.map_or(Ok(()), |inner| self.contents(&inner, Some(name)))
    }

    /// Reports a fault of the present file, once.
    fn fault(&mut self, fault: &str) -> Result<()> {
        let has_file = self.file.split(',').any(|file| fault.contains(file));
        let fault = if has_file { fault.to_owned() } else { format!("{}: {fault}", self.file) };
        if self.told.insert(fault.clone()) {
            self.flush()?;
            beside(self.pile, || tell!("{fault}"));
            self.faults.extend((self.faults.len() < MOST_FAULTS).then_some(fault));
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        // The bar wipes the line that it stands in, so a line is printed only with its end.
        let lines = self.text.rfind('\n').map_or(0, |last| last + 1);
        if lines > 0 {
            beside(self.pile, || self.out.write_all(&self.text.as_bytes()[..lines]))?;
            self.text.drain(..lines);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<bool> {
        if self.json {
            let faults = escaped(serde_json::to_string(&self.faults)?);
            self.text += &format!("\n], \"faults\": {faults}}}\n");
        }
        self.flush()?;
        Ok(self.faults.is_empty())
    }
}

/// Runs `print` without disturbing the progress bar of a pile.
fn beside<T>(pile: Option<&Pile>, print: impl FnOnce() -> T) -> T {
    match pile {
        Some(pile) => pile.printing(print),
        None => print(),
    }
}

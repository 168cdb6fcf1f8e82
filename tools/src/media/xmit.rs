//! An XMIT file or an unload of the host, as an image: finding its data sets, and `ls`.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail};
use devsim::CodePage;
use devsim::archive::{Archive, ArchiveEntry};
use devsim::dataset::{BlockSource, DataSetRef};
use devsim::volume::Dsorg;
use serde_json::json;

use super::inside::{Item, Listing};
use super::names::Wanted;

/// The lines of a message that `ls` shows. `get` gives them all.
const MESSAGE_LINES: usize = 500;

pub fn open(file: &DataSetRef) -> Result<Archive> {
    Archive::open(file)?.context("the file changed while it was read")
}

/// The data set that a user means. The only one is also found without a name, and by any if it has none.
pub fn find<'a>(image: &Path, file: &'a Archive, wanted: &Wanted) -> Result<&'a ArchiveEntry> {
    let mut all = file.entries.iter().chain(&file.message);
    let found = all.find(|set| match wanted.position() {
        Some(number) => number > 0 && set.number == number,
        None => wanted.is_called(&set.title) || set.number == 0 && wanted.is_called("MESSAGE"),
    });
    match (found, &file.entries[..]) {
        (Some(set), _) => Ok(set),
        (None, [only]) if wanted.is_called("") => Ok(only),
        (None, [only]) if only.name.is_none() && wanted.position().is_none() => Ok(only),
        (None, sets) => {
            let names: Vec<_> = sets.iter().take(8).map(|set| &*set.title).collect();
            let holds = match file.faults.first() {
                Some(fault) => format!("it is damaged: {fault}"),
                None if names.is_empty() => "it holds none".into(),
                None => format!("it holds {}", names.join(", ")),
            };
            bail!("{} has no data set {}: {holds}", image.display(), wanted.outermost())
        }
    }
}

pub fn item(set: &ArchiveEntry) -> Result<Item> {
    let library = if set.dsorg == Dsorg::Po { set.library()? } else { None };
    Ok(match library {
        Some(library) => Item::Library(library),
        None => Item::Data(set.dataset()?),
    })
}

/// The message, safe to print.
fn message(file: &Archive) -> Option<Vec<String>> {
    let records = file.message.as_ref()?.dataset().ok()?.reader().ok()?.records();
    let line = |record: Vec<u8>| {
        CodePage::CP037.decode(&record).replace(char::is_control, ".").trim_end().to_owned()
    };
    Some(records.map_while(Result::ok).take(MESSAGE_LINES).map(line).collect())
}

/// Gives the faults that it met.
pub fn ls(
    image: &Path,
    file: &Archive,
    wanted: Option<&Wanted>,
    as_json: bool,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let mut sets: Vec<_> = file.entries.iter().collect();
    let mut members = Listing::default();
    if let Some(wanted) = wanted {
        let set = find(image, file, wanted)?;
        members = Listing::of(item(set)?, &set.title, wanted.member.as_deref())?;
        sets = vec![set];
    }
    let message = message(file).filter(|_| wanted.is_none());
    if as_json {
        let entry = |set: &&ArchiveEntry| {
            let devsim::records::Layout { recfm, lrecl, blksize } = set.layout;
            json!({
                "name": set.name,
                "position": set.number,
                "dsorg": set.dsorg.to_string(),
                "recfm": recfm,
                "lrecl": lrecl,
                "blksize": blksize,
                "unreadable": set.dataset().err().map(|error| error.to_string()),
            })
        };
        let listing = json!({
            "kind": file.format,
            "volser": null,
            "envelope": file.provenance,
            "message": message,
            "datasets": sets.iter().map(entry).collect::<Vec<_>>(),
            "faults": file.faults,
        });
        members.print_json(listing, out)?;
    } else {
        table(file, &sets, out)?;
        members.print(out)?;
        if let Some(lines) = message {
            writeln!(out, "Message:")?;
            lines
                .iter()
                .try_for_each(|line| writeln!(out, "{}", format!("  {line}").trim_end()))?;
        }
    }
    members.faults.retain(|fault| !file.faults.contains(fault));
    Ok([file.faults.clone(), members.faults].concat())
}

fn table(file: &Archive, sets: &[&ArchiveEntry], out: &mut dyn Write) -> Result<()> {
    writeln!(
        out,
        "{}",
        [&[file.format.title().to_owned()], &file.details[..]].concat().join(", ")
    )?;
    if sets.is_empty() {
        return Ok(writeln!(out, "No data sets")?);
    }
    let width = sets.iter().map(|set| set.title.len()).fold(4, usize::max);
    writeln!(out, "   #  {:width$} DSORG RECFM LRECL BLKSIZE", "NAME")?;
    for set in sets {
        let ArchiveEntry { number, dsorg, layout, .. } = set;
        let name = set.name.map_or("-".into(), |name| name.to_string());
        let note = set.dataset().err().map(|error| format!("  {error}")).unwrap_or_default();
        let (recfm, lrecl, blksize) = (layout.recfm, layout.lrecl, layout.blksize);
        writeln!(out, "{number:4}  {name:width$} {dsorg:5} {recfm:5} {lrecl:5} {blksize:7}{note}")?;
    }
    Ok(())
}

//! `ls` of an archive that is a file of the host.

use std::io::Write;

use anyhow::Result;
use devsim::archive::{Archive, ArchiveFormat, Provenance};
use devsim::contents::Entry;
use devsim::dataset::BlockSource;
use devsim::records::Layout;
use devsim::{CodePage, Volser};
use serde::Serialize;

use super::members::Members;
use super::{Listing, Row, print_json};

/// The lines of a message that `ls` shows. `get` gives them all.
const MESSAGE_LINES: usize = 500;

#[derive(Serialize)]
struct Json<'a> {
    kind: ArchiveFormat,
    /// Always null. Scripts read this field of any listing.
    volser: Option<Volser>,
    envelope: &'a Provenance,
    message: Option<Vec<String>>,
    datasets: &'a [Row],
    faults: &'a [String],
    #[serde(flatten)]
    members: &'a Members,
}

/// Prints the listing, and gives the faults that it met.
pub(super) fn print(
    archive: &Archive,
    listing: &Listing,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let message = if listing.is_named { None } else { message(archive) };
    if listing.json {
        let json = Json {
            kind: archive.format,
            volser: None,
            envelope: &archive.provenance,
            message,
            datasets: &listing.rows,
            faults: &archive.faults,
            members: &listing.members,
        };
        print_json(&json, out)?;
    } else {
        let details: String = archive.details.iter().map(|detail| format!(", {detail}")).collect();
        writeln!(out, "{}{details}", archive.format.title())?;
        table(&listing.rows, out)?;
        listing.members.print(out)?;
        if let Some(lines) = message {
            writeln!(out, "Message:")?;
            for line in lines {
                writeln!(out, "{}", format!("  {line}").trim_end())?;
            }
        }
    }
    Ok(archive.faults.clone())
}

/// The lines of the archive's message, safe to print.
fn message(archive: &Archive) -> Option<Vec<String>> {
    let records = archive.message.as_ref()?.dataset().ok()?.reader().ok()?.records();
    let line = |record: Vec<u8>| {
        CodePage::CP037.decode(&record).replace(char::is_control, ".").trim_end().to_owned()
    };
    Some(records.map_while(Result::ok).take(MESSAGE_LINES).map(line).collect())
}

fn table(rows: &[Row], out: &mut dyn Write) -> Result<()> {
    if rows.is_empty() {
        return Ok(writeln!(out, "No data sets")?);
    }
    let width = rows.iter().map(|row| row.entry.title.len()).fold(4, usize::max);
    writeln!(out, "   #  {:width$} DSORG RECFM LRECL BLKSIZE", "NAME")?;
    for Row { entry, .. } in rows {
        let Entry { title, dsorg, layout: Layout { recfm, lrecl, blksize }, .. } = entry;
        let number = entry.position.unwrap_or_default();
        // An entry without a name has its number for a title.
        let name = if entry.is_message() || *title == format!("{number:04}") { "-" } else { title };
        let note = entry.data().err().map(|error| format!("  {error}")).unwrap_or_default();
        writeln!(out, "{number:4}  {name:width$} {dsorg:5} {recfm:5} {lrecl:5} {blksize:7}{note}")?;
    }
    Ok(())
}

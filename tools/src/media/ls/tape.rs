//! `ls` of a tape.

use std::io::Write;

use anyhow::Result;
use devsim::contents::{Entry, TapeTable};
use devsim::image::TapeFormat;
use devsim::model::TapeModel;
use devsim::volume::TapeFile;
use devsim::{Compression, Volser};
use serde::Serialize;

use super::members::Members;
use super::{Listing, Row, print_json};

#[derive(Serialize)]
struct Json<'a> {
    kind: &'static str,
    format: String,
    compression: Option<Compression>,
    volser: Option<Volser>,
    owner: Option<&'a String>,
    model: Option<&'static TapeModel>,
    capacity: Option<u64>,
    datasets: &'a [Row],
    faults: &'a [String],
    #[serde(flatten)]
    members: &'a Members,
}

/// Prints the listing, and gives the faults that it met.
pub(super) fn print(
    tape: &TapeTable,
    listing: &Listing,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let label = tape.labels.label.as_ref();
    if listing.json {
        let json = Json {
            kind: "tape",
            format: format_name(tape),
            compression: if let TapeFormat::Het(how) = tape.format { Some(how) } else { None },
            volser: label.map(|label| label.volser),
            owner: label.map(|label| &label.owner),
            model: label.and_then(|label| label.model),
            capacity: label.and_then(|label| label.capacity),
            datasets: &listing.rows,
            faults: &tape.labels.faults,
            members: &listing.members,
        };
        print_json(&json, out)?;
    } else {
        table(tape, &listing.rows, out)?;
        listing.members.print(out)?;
    }
    let of_rows = listing.rows.iter().filter_map(|row| row.entry.tape_fault().map(str::to_owned));
    Ok(of_rows.chain(tape.labels.faults.iter().cloned()).collect())
}

fn format_name(tape: &TapeTable) -> String {
    tape.foreign_format.clone().unwrap_or(tape.format.to_string())
}

fn table(tape: &TapeTable, rows: &[Row], out: &mut dyn Write) -> Result<()> {
    let label = tape.labels.label.as_ref();
    let is_bzip2 = tape.format == TapeFormat::Het(Compression::Bzip2);
    let facts = [
        Some(label.map_or("Unlabelled tape".into(), |label| format!("Tape {}", label.volser))),
        Some(if is_bzip2 { "het with bzip2".into() } else { format_name(tape) }),
        label.and_then(|label| label.model).map(|model| model.name().into()),
        label.and_then(|label| label.capacity).map(|bytes| format!("capacity {bytes} bytes")),
        label.filter(|label| !label.owner.is_empty()).map(|label| format!("owner {}", label.owner)),
    ];
    writeln!(out, "{}", facts.into_iter().flatten().collect::<Vec<_>>().join(", "))?;
    if rows.is_empty() {
        return Ok(writeln!(out, "No data sets")?);
    }
    let width = rows.iter().map(|row| row.entry.title.len()).fold(4, usize::max);
    writeln!(out, "   #  {:width$}  SEQ RECFM LRECL BLKSIZE    BLOCKS CREATED", "NAME")?;
    for Row { entry, .. } in rows {
        let set = entry.tape_file().expect("an entry of a tape");
        let header = set.header.as_ref();
        let name = header.map_or("-".into(), |_| set.title());
        let layout = set.known_layout();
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
        let notes = notes(entry, set).join(", ");
        let row = format!(
            "{number:4}  {name:width$} {seq:>4} {recfm:5} {lrecl:>5} {blksize:>7} {blocks:9} {created:10}  {notes}"
        );
        writeln!(out, "{}", row.trim_end())?;
    }
    Ok(())
}

fn notes(entry: &Entry, set: &TapeFile) -> Vec<String> {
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
        entry.tape_fault().map(|_| "DAMAGED".into()),
        entry.is_being_written().then(|| "being written".into()),
    ];
    notes.into_iter().flatten().collect()
}

//! `ls` of a disk.

use std::io::Write;

use anyhow::Result;
use devsim::contents::DiskTable;
use devsim::image::DiskFormat;
use devsim::model::Track;
use devsim::volume::{DiskVolume, Vtoc, VtocEntry};
use devsim::{Error, Expiry, Volser};
use serde::Serialize;

use super::members::Members;
use super::{Listing, Row, print_json};

#[derive(Serialize)]
struct Json<'a> {
    kind: &'static str,
    format: DiskFormat,
    volser: Option<Volser>,
    device: &'static str,
    cylinders: u32,
    heads: u32,
    sectors: Option<u32>,
    datasets: &'a [Row],
    #[serde(flatten)]
    rest: Rest<'a>,
}

/// What follows the data sets: the facts of the whole volume, or those of the one data set that was named.
#[derive(Serialize)]
#[serde(untagged)]
enum Rest<'a> {
    Volume { vtoc: Option<&'a Vtoc>, faults: &'a [String] },
    DataSet(&'a Members),
}

/// Prints the listing, and gives the faults that it met.
pub(super) fn print(
    table: &DiskTable,
    listing: &Listing,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let disk = &*table.volume;
    let (vtoc, absence) = match &table.vtoc {
        Err(error @ Error::Unsupported { .. }) => (None, error.to_string()),
        Err(error) => return Err(error.clone().into()),
        Ok(None) if disk.looks_unused() => {
            (None, "No VTOC: `dasdsim disk init` gives it one".into())
        }
        Ok(vtoc) => {
            (vtoc.as_ref(), "No VTOC, but its tracks hold data, such as VM's minidisks".into())
        }
    };
    let named =
        listing.rows.first().filter(|_| listing.is_named).and_then(|row| row.entry.vtoc_entry());
    let faults = match named.map(|set| set.readable()) {
        None => vtoc.map(Vtoc::faults).unwrap_or_default(),
        Some(Err(damage @ Error::Damaged { .. })) => vec![damage.to_string()],
        Some(_) => Vec::new(),
    };
    if listing.json {
        let json = Json {
            kind: "disk",
            format: disk.format(),
            volser: disk.volser(),
            device: disk.device().name(),
            cylinders: disk.cylinders(),
            heads: disk.device().heads(),
            sectors: disk.sectors(),
            datasets: &listing.rows,
            rest: match listing.is_named {
                true => Rest::DataSet(&listing.members),
                false => Rest::Volume { vtoc, faults: &faults },
            },
        };
        print_json(&json, out)?;
    } else if let Some(set) = named {
        datasets(std::slice::from_ref(&**set), out)?;
        for (number, extent) in (1..).zip(set.extents()) {
            let first = disk.spot(Track(extent.start));
            let last = disk.spot(Track(extent.end - 1));
            writeln!(out, "Extent {number}: {first} to {last} ({} tracks)", extent.len())?;
        }
        listing.members.print(out)?;
    } else {
        writeln!(out, "{}", heading(disk))?;
        match vtoc {
            Some(vtoc) => volume(disk, vtoc, out)?,
            None => writeln!(out, "{absence}")?,
        }
    }
    Ok(faults)
}

fn heading(disk: &DiskVolume) -> String {
    let cylinders = format!("{} cylinders", disk.cylinders());
    let size = disk.sectors().map_or(cylinders, |n| format!("{n} sectors"));
    let title = disk.volser().map_or("Unlabelled disk".into(), |volser| format!("Disk {volser}"));
    format!("{title}, {}, {}, {size}", disk.format().to_string().to_lowercase(), disk.device())
}

/// Prints the data sets and the free space.
fn volume(disk: &DiskVolume, vtoc: &Vtoc, out: &mut dyn Write) -> Result<()> {
    datasets(vtoc.datasets(), out)?;
    let free: Vec<_> = vtoc.free().iter().map(|run| run.len()).collect();
    let unit = if disk.device().is_fba() { "groups of 120 sectors" } else { "tracks" };
    let total = free.iter().sum::<usize>();
    let largest = free.iter().max().unwrap_or(&0);
    let entries = vtoc.free_dscbs();
    writeln!(out, "Free: {total} {unit}, {largest} of them in a row; {entries} VTOC entries")?;
    if let Some(space) = vtoc.cylinder_managed() {
        let above = vtoc.free().into_iter().filter(|run| run.start >= space.start);
        let tracks = above.map(|run| run.len()).sum::<usize>();
        let first = Track(space.start).cchh(disk.device()).cylinder;
        writeln!(out, "Of those tracks, {tracks} lie from cylinder {first} on and need EATTR=OPT")?;
    }
    Ok(())
}

fn datasets(datasets: &[VtocEntry], out: &mut dyn Write) -> Result<()> {
    if datasets.is_empty() {
        return Ok(writeln!(out, "No data sets")?);
    }
    let width = datasets.iter().map(|set| set.name().to_string().len()).fold(4, usize::max);
    writeln!(out, "{:width$} DSORG RECFM LRECL BLKSIZE  TRACKS    USED EXT CREATED", "NAME")?;
    let or_dash = |text: String| if matches!(&*text, "" | "?") { "-".to_owned() } else { text };
    for set in datasets {
        let name = set.name();
        let layout = set.layout();
        let dsorg = or_dash(set.dsorg().to_string());
        let recfm = or_dash(layout.recfm.to_string());
        let created = set.created().map_or("-".into(), |day| day.to_string());
        let row = format!(
            "{name:width$} {dsorg:5} {recfm:5} {:5} {:7} {:7} {:7} {:3} {created:10}  {}",
            layout.lrecl,
            layout.blksize,
            set.tracks(),
            set.used_tracks(),
            set.extents().len(),
            notes(set).join(", ")
        );
        writeln!(out, "{}", row.trim_end())?;
    }
    Ok(())
}

fn notes(set: &VtocEntry) -> Vec<String> {
    let notes = [
        (set.sequence() > 1)
            .then(|| format!("volume {} from {}", set.sequence(), set.first_volser())),
        set.continues().then(|| "goes on".into()),
        (set.expires() != Expiry::None).then(|| format!("expires {}", set.expires())),
        set.end_warning().map(|_| "may go on".into()),
        set.is_protected().then(|| "protected".into()),
        set.eattr().map(|eattr| format!("EATTR={eattr}")),
        set.readable().err().map(|error| match error {
            Error::Unsupported { what, .. } => format!("{what} is not supported"),
            _ => "DAMAGED".into(),
        }),
    ];
    notes.into_iter().flatten().collect()
}

//! `ls` of a volume, a data set or a library.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use devsim::dataset::{DataSetPart, DataSetRef, Library};
use devsim::model::Track;
use devsim::volume::{DiskVolume, Dsorg, Vtoc, VtocEntry};
use devsim::{Error, Expiry};
use serde_json::{Value, json};

use super::{Wanted, find};
use crate::media::inside::{Item, Listing};
use crate::media::streams::Streams;

/// Gives the faults that it met.
pub fn ls(
    disk: &Arc<DiskVolume>,
    wanted: Option<&Wanted>,
    streams: &Streams,
    as_json: bool,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    if let Some(wanted) = wanted {
        return one(disk, wanted, as_json, out);
    }
    let (vtoc, absence) = match disk.vtoc() {
        Err(error @ Error::Unsupported { .. }) => (None, error.to_string()),
        Ok(None) if disk.looks_unused() => {
            (None, "No VTOC: `dasdsim disk init` gives it one".into())
        }
        other => (other?, "No VTOC, but its tracks hold data, such as VM's minidisks".into()),
    };
    let faults = vtoc.as_ref().map(Vtoc::faults).unwrap_or_default();
    if as_json {
        let mut listing = volume_json(disk, vtoc.as_ref().map_or(&[], Vtoc::datasets));
        let mut table = json!(vtoc);
        if let Some(table) = table.as_object_mut() {
            table.retain(|key, _| key != "datasets" && key != "faults");
        }
        (listing["vtoc"], listing["faults"]) = (table, json!(faults));
        streams.add_to(&mut listing);
        writeln!(out, "{listing:#}")?;
        return Ok(faults);
    }
    let size = disk
        .sectors()
        .map_or(format!("{} cylinders", disk.cylinders()), |n| format!("{n} sectors"));
    let title = disk.volser().map_or("Unlabelled disk".into(), |volser| format!("Disk {volser}"));
    writeln!(
        out,
        "{title}, {}, {}, {size}",
        disk.format().to_string().to_lowercase(),
        disk.device()
    )?;
    let Some(vtoc) = vtoc else {
        writeln!(out, "{absence}")?;
        return Ok(faults);
    };
    datasets(vtoc.datasets(), out)?;
    let free: Vec<_> = vtoc.free().iter().map(|run| run.len()).collect();
    let unit = if disk.device().is_fba() { "groups of 120 sectors" } else { "tracks" };
    let total = free.iter().sum::<usize>();
    let largest = free.iter().max().unwrap_or(&0);
    writeln!(
        out,
        "Free: {total} {unit}, {largest} of them in a row; {} VTOC entries",
        vtoc.free_dscbs()
    )?;
    if let Some(space) = vtoc.cylinder_managed() {
        let above = vtoc.free().into_iter().filter(|run| run.start >= space.start);
        let tracks = above.map(|run| run.len()).sum::<usize>();
        let first = Track(space.start).cchh(disk.device()).cylinder;
        writeln!(out, "Of those tracks, {tracks} lie from cylinder {first} on and need EATTR=OPT")?;
    }
    Ok(faults)
}

fn volume_json(disk: &DiskVolume, datasets: &[VtocEntry]) -> Value {
    json!({
        "kind": "disk",
        "format": disk.format(),
        "volser": disk.volser(),
        "device": disk.device().name(),
        "cylinders": disk.cylinders(),
        "heads": disk.device().heads(),
        "sectors": disk.sectors(),
        "datasets": datasets,
    })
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
        set.doubt().map(|_| "may go on".into()),
        set.is_protected().then(|| "protected".into()),
        set.eattr().map(|eattr| format!("EATTR={eattr}")),
        set.readable().err().map(|error| match error {
            Error::Unsupported { what, .. } => format!("{what} is not supported"),
            _ => "DAMAGED".into(),
        }),
    ];
    notes.into_iter().flatten().collect()
}

/// A data set with its extents, and its members if it has any.
fn one(
    disk: &Arc<DiskVolume>,
    wanted: &Wanted,
    as_json: bool,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let set = find(disk, wanted)?;
    let item = match set.dsorg() {
        Dsorg::Po => Ok(Item::Library(Library::open(disk, set.name())?)),
        _ => DataSetPart::held(disk, set.name(), None).map(DataSetRef::excerpt).map(Item::Data),
    };
    let members = match (item, wanted.member.as_deref()) {
        (Err(_), None) => Listing::default(),
        (item, members) => {
            Listing::of(item?, &format!("{disk}, data set {}", set.name()), members)?
        }
    };
    let fault = set.readable().err().filter(|error| matches!(error, Error::Damaged { .. }));
    if as_json {
        members.print_json(volume_json(disk, &[set]), out)?;
    } else {
        datasets(std::slice::from_ref(&set), out)?;
        for (number, extent) in (1..).zip(set.extents()) {
            writeln!(out, "Extent {number}: {}", describe(disk, extent))?;
        }
        members.print(out)?;
    }
    Ok(fault.iter().map(Error::to_string).chain(members.faults).collect())
}

fn describe(disk: &DiskVolume, tracks: &Range<u32>) -> String {
    format!(
        "{} to {} ({} tracks)",
        disk.spot(Track(tracks.start)),
        disk.spot(Track(tracks.end - 1)),
        tracks.len()
    )
}

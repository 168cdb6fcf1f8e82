//! `dump` of a track, a sector, or a block of a data set.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use devsim::CodePage;
use devsim::contents::EntryPath;
use devsim::dataset::{BlockSource, ExtentReader};
use devsim::model::Track;
use devsim::volume::DiskVolume;

use crate::media::hex;

const SECTOR: usize = 512;

/// A place on a disk.
#[derive(clap::Args, Default, PartialEq)]
pub struct DiskPlace {
    /// A disk's track: CYLINDER/HEAD, or its number from 0
    #[arg(long, value_name = "C/H", conflicts_with = "sector")]
    track: Option<String>,
    /// Only this record of the track
    #[arg(long, value_name = "N", requires = "track")]
    record: Option<u8>,
    /// An FBA disk's sector, from 0
    #[arg(long, value_name = "N")]
    sector: Option<u32>,
}

/// Shows a track, a sector, or the `block` of the `wanted` data set, which counts from 1. With no place at
/// all, it shows the label.
pub fn dump(
    disk: &Arc<DiskVolume>,
    wanted: Option<&EntryPath>,
    block: Option<u64>,
    spot: &DiskPlace,
    page: CodePage,
    out: &mut dyn Write,
) -> Result<()> {
    if let Some(wanted) = wanted {
        ensure!(
            *spot == DiskPlace::default(),
            "--track and --sector are for the volume: with a data set, give --block"
        );
        return dump_block(disk, wanted, block.unwrap_or(1), page, out);
    }
    ensure!(block.is_none(), "on a disk, --block needs a data set; or give --track or --sector");
    match (disk.sectors(), &spot.track, spot.sector) {
        (Some(_), Some(_), _) => bail!("{disk} is an FBA disk, which has no tracks: give --sector"),
        (None, _, Some(_)) => bail!("{disk} is a CKD disk, which has no sectors: give --track"),
        (Some(sectors), None, sector) => {
            let sector = sector.unwrap_or(1);
            let mut bytes = [0; SECTOR];
            ensure!(sector < sectors, "{disk} has no sector {sector}: it has {sectors}, from 0");
            disk.read_plain(u64::from(sector) * SECTOR as u64, &mut bytes)?;
            writeln!(out, "Sector {sector}")?;
            Ok(hex::write(&bytes, page, out)?)
        }
        (None, track, None) => {
            let track = track.as_deref().map_or(Ok(0), |text| parse_track(disk, text))?;
            dump_track(disk, track, spot.record, page, out)
        }
    }
}

fn parse_track(disk: &DiskVolume, text: &str) -> Result<u32> {
    let expected = || format!("--track {text:?}: expected CYLINDER/HEAD or a number");
    let number = |digits: &str| digits.trim().parse::<u32>().ok().with_context(expected);
    let Some((cylinder, head)) = text.split_once(['/', '.', ',', ':']) else { return number(text) };
    let head = number(head)?;
    let heads = disk.device().heads();
    ensure!(head < heads, "{disk} has no head {head}: it has {heads}, from 0");
    Ok(number(cylinder)?.saturating_mul(heads).saturating_add(head))
}

fn dump_track(
    disk: &DiskVolume,
    track: u32,
    only: Option<u8>,
    page: CodePage,
    out: &mut dyn Write,
) -> Result<()> {
    let bytes = disk.track(Track(track))?;
    let spot = disk.spot(Track(track));
    let mut next = 0;
    let mut shown = false;
    writeln!(out, "Track {track}, at {spot}")?;
    for record in disk.records(Track(track), &bytes) {
        let record = match record {
            Ok(record) => record,
            Err(error) => {
                writeln!(out, "What follows at offset {next}")?;
                hex::write(&bytes[next..bytes.len().min(next + 256)], page, out)?;
                return Err(error.into());
            }
        };
        next = record.end();
        if only.is_some_and(|number| number != record.number) {
            continue;
        }
        shown = true;
        let number = record.number;
        let cchh = u32::from_be_bytes(record.cchh);
        let keylen = record.key.len();
        let length = record.data.len();
        let end = if length == 0 { " (end of file)" } else { "" };
        writeln!(
            out,
            "Record {number}, CCHH {cchh:08X}: key {keylen} bytes, data {length} bytes{end}"
        )?;
        for field in [record.key, record.data].into_iter().filter(|field| !field.is_empty()) {
            hex::write(field, page, out)?;
        }
    }
    ensure!(shown, "{disk}, {spot} has no record {}", only.unwrap_or(0));
    Ok(())
}

fn dump_block(
    disk: &Arc<DiskVolume>,
    wanted: &EntryPath,
    number: u64,
    page: CodePage,
    out: &mut dyn Write,
) -> Result<()> {
    ensure!(number > 0, "blocks are numbered from 1");
    let dataset = wanted.dataset_on(disk)?;
    let mut reader = match wanted.member_on(disk, &dataset)? {
        Some(member) => ExtentReader::of_member(disk, &dataset, &member)?,
        None => ExtentReader::open(disk, &dataset)?,
    };
    let passed = reader.skip(number - 1)?;
    let absent = || format!("{wanted} has no block {number}: it has {passed}");
    let block = reader.next_block()?.with_context(absent)?.to_vec();
    writeln!(out, "Block {number}, at {}: {} bytes", reader.spot(), block.len())?;
    Ok(hex::write(&block, page, out)?)
}

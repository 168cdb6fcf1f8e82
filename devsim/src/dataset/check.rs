//! Looking for faults in an image: in the file, each track, the VTOC, and each data set.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::directory::MemberEntry;
use super::directory_reader::records_before;
use super::extent_reader::ExtentReader;
use super::library::Library;
use super::source::BlockSource;
use crate::device::DiskUnit;
use crate::model::{runs, track};
use crate::records::Deblocker;
use crate::volume::{DiskVolume, Dsorg, Ttr, UnusedTracks, Vtoc, VtocEntry};
use crate::{Dsn, Error, Flaw, Result};

/// The faults after which a check gives up.
const MAX_FAULTS: usize = 200;

/// A run of tracks and its data set. The label's and the VTOC's have none.
type Holding = (Option<Dsn>, Range<u32>);

/// The state of a track that is not damaged.
enum TrackState {
    Sound,
    Torn,
}

/// What a check found.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// Each fault with its place, up to 200. A sound volume has none.
    pub faults: Vec<String>,
    /// What is worth knowing, but is no damage.
    pub notes: Vec<String>,
}

impl Findings {
    /// Takes in what another check has found, but for the faults that are known.
    pub fn add(&mut self, other: Findings) {
        other.faults.into_iter().for_each(|fault| self.fault(fault));
        self.notes.extend(other.notes);
    }

    pub(crate) fn fault(&mut self, fault: impl ToString) {
        let fault = fault.to_string();
        if !self.is_full() && !self.faults.iter().any(|known| known.starts_with(&fault)) {
            self.faults.push(fault);
        }
    }

    /// Records the result of a check. Something unsupported gives a note, and any other failure a fault.
    pub(crate) fn take(&mut self, checked: Result<()>) {
        match checked {
            Err(error @ Error::Unsupported { .. }) => self.note(error),
            Err(error) => self.fault(error),
            Ok(()) => {}
        }
    }

    pub(crate) fn note(&mut self, note: impl ToString) {
        if self.notes.len() < MAX_FAULTS {
            self.notes.push(note.to_string());
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.faults.len() >= MAX_FAULTS
    }
}

/// Reads a whole volume, while whoever would write to it waits. `progress` is told how many bytes are
/// done, and of how many.
pub fn check_disk(disk: &Arc<DiskVolume>, mut progress: impl FnMut(u64, Option<u64>)) -> Findings {
    let mut findings = Findings::default();
    let _frozen = match disk.freeze() {
        Ok(frozen) => frozen,
        Err(error) => return Findings { faults: vec![error.to_string()], notes: Vec::new() },
    };
    disk.check_image(&mut |error| findings.fault(error));
    if disk.is_marked_open() {
        findings.notes.push("Hercules has the image open, or ended without closing it".into());
    }
    let vtoc = disk.vtoc();
    let mut holders: Vec<_> = vtoc.iter().flatten().flat_map(Vtoc::holders).collect();
    holders.sort_by_key(|(_, run)| run.start);
    let scanned = check_tracks(disk, &holders, &mut findings, &mut progress);
    let damaged = scanned.map_err(|error| findings.fault(error)).unwrap_or_default();
    match vtoc {
        Ok(Some(vtoc)) => {
            check_vtoc(disk, &vtoc, &holders, &mut findings);
            // Data sets that overlap would be read again and again.
            let sound = !overlaps(&holders).any(|_| true);
            for dataset in vtoc.datasets() {
                let checked = match dataset.dsorg() {
                    _ if !sound || findings.is_full() || damaged.contains(&dataset.name()) => {
                        continue;
                    }
                    Dsorg::Po => check_members(disk, dataset, &mut findings),
                    Dsorg::Ps => check_sequential(disk, dataset, &mut findings),
                    _ => dataset.readable(),
                };
                findings.take(checked);
            }
        }
        Ok(None) if disk.volser().is_none() => {
            findings.notes.push("the volume has no label".into())
        }
        Ok(None) => findings.notes.push("the volume has no VTOC".into()),
        Err(error @ Error::Unsupported { .. }) => findings.notes.push(error.to_string()),
        Err(error) => findings.fault(error),
    }
    if findings.is_full() {
        findings.notes.push(format!("the check stopped after {MAX_FAULTS} faults"));
    }
    findings
}

/// Checks every track, and gives the data sets that have a damaged track.
fn check_tracks(
    disk: &Arc<DiskVolume>,
    holders: &[Holding],
    findings: &mut Findings,
    progress: &mut impl FnMut(u64, Option<u64>),
) -> Result<HashSet<Dsn>> {
    let everything = 0..disk.tracks();
    let free =
        Arc::new(runs::gaps(everything, holders.iter().map(|(_, run)| run.clone()).collect()));
    let unreached = Arc::new(UnusedTracks::of(disk));
    let inspect = move |disk: &DiskUnit, track: u32, slot: &mut [u8]| {
        let cchh = disk.geometry.cchh(track);
        let is_free = free
            .get(free.partition_point(|run| run.end <= track))
            .is_some_and(|run| run.contains(&track));
        // Other systems than MVS may put what they like in the count fields of their own tracks.
        let checked = match (disk.device().is_fba(), is_free || track == 0) {
            (true, _) => Ok(()),
            (false, true) => {
                track::check_home(slot, cchh).and_then(|()| check_capacity(disk, slot))
            }
            (false, false) => track::records(slot, cchh).and_then(|_| check_capacity(disk, slot)),
        };
        match checked {
            Err(_) if unreached.is_torn(disk, track, slot) => Ok(TrackState::Torn),
            checked => checked.map(|()| TrackState::Sound).map_err(disk.flawed(track)),
        }
    };
    let total = disk.geometry.offset(disk.tracks());
    let mut damaged = HashSet::new();
    disk.scan(inspect, |scanned| {
        for (track, result) in scanned.tracks.clone().zip(&scanned.results) {
            if matches!(result, Ok(TrackState::Torn)) && findings.notes.len() < MAX_FAULTS {
                let spot = disk.geometry.spot(track);
                findings.notes.push(format!(
                    "{spot} was being written when a job was cut short; no data reaches it"
                ));
            }
            let Err(error) = result else { continue };
            let holder =
                holders.iter().find(|(_, run)| run.contains(&track)).map(|(holder, _)| *holder);
            damaged.extend(holder.flatten());
            findings.fault(match holder {
                Some(holder) => format!("{error} (in {})", describe(holder)),
                None if holders.is_empty() => error.to_string(),
                None => format!("{error} (in no data set)"),
            });
        }
        progress(disk.geometry.offset(scanned.tracks.end), Some(total));
        Ok(!findings.is_full())
    })?;
    Ok(damaged)
}

/// Fails if a track holds more than a real one could. An image has room for more records than a real track, and
/// an emulator lets them be written.
fn check_capacity(disk: &DiskUnit, slot: &[u8]) -> Result<(), Flaw> {
    let capacity = &disk.device().capacity;
    let mut record =
        track::record_at(slot, track::HOME)?.ok_or_else(|| Flaw::new("record 0", "none"))?;
    let mut count = 0;
    let mut spent = 0;
    let mut needed = 0;
    while let Some(next) = track::record_at(slot, record.end())? {
        let keylen = next.key.len() as u32;
        let datalen = next.data.len() as u32;
        needed = spent + capacity.last_cost(keylen, datalen);
        record = next;
        count += 1;
        spent += capacity.cost(keylen, datalen);
    }
    if needed <= capacity.track() {
        return Ok(());
    }
    let expected = format!("no more than the track of a {} holds", disk.device());
    let share = (100 * needed).div_ceil(capacity.track());
    Err(Flaw::new(expected, format_args!("{count} records that take {share}% of one")))
}

fn check_vtoc(disk: &DiskVolume, vtoc: &Vtoc, holders: &[Holding], findings: &mut Findings) {
    vtoc.faults().into_iter().for_each(|fault| findings.fault(fault));
    vtoc.breaches().for_each(|fault| findings.fault(fault));
    if vtoc.cylinders() > disk.cylinders() {
        let expected = format!("the {} cylinders that its VTOC states", vtoc.cylinders());
        let last = disk.geometry.spot(disk.tracks() - 1);
        let found = format!("an image that ends after {}, at {last}", disk.cylinders());
        findings.fault(Error::damaged(disk, expected, found));
    }
    for name in vtoc.repeated() {
        findings.notes.push(format!("the VTOC has a second entry for {name}, which is ignored"));
    }
    let is_repeated = |holder| vtoc.repeated().any(|name| Some(name) == holder);
    let shared = overlaps(holders).filter(|&(_, a, b)| a != b || !is_repeated(a));
    for (track, first, second) in shared.take(MAX_FAULTS) {
        let found = format!("both {} and {}", describe(first), describe(second));
        findings.fault(Error::damaged(disk.place(track), "one owner", found));
    }
}

fn check_sequential(
    disk: &Arc<DiskVolume>,
    dataset: &VtocEntry,
    findings: &mut Findings,
) -> Result<()> {
    let mut reader = ExtentReader::open(disk, dataset)?;
    check_blocks(dataset, dataset.place(), &mut reader)?;
    if let Some(warning) = dataset.end_warning() {
        findings.note(warning);
    }
    // Programs that write in place leave such an end, and so does a lost track of a compressed image.
    let found = reader.position().passed.track + 1;
    let stated = dataset.used_tracks();
    if found + 1 < stated {
        findings.notes.push(format!(
            "{} ends on its track {found}, but the VTOC says that it uses {stated}",
            dataset.place()
        ));
    }
    Ok(())
}

fn check_members(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    findings: &mut Findings,
) -> Result<()> {
    let mut members = Library::of(disk, library)?.into_members();
    if let Some(pair) = members.windows(2).find(|pair| pair[0].name() >= pair[1].name()) {
        let found = format!("{} after {}", pair[1].name(), pair[0].name());
        let expected = "a directory in the order of its names";
        findings.fault(Error::damaged(library.place(), expected, found));
    }
    members.sort_by_key(MemberEntry::start);
    let mut reader = ExtentReader::new(disk, library, Ttr::default())?;
    for member in members {
        let checked = records_before(library, &member).and_then(|passed| {
            // This is an alias, whose blocks have been read.
            if passed < reader.position().passed {
                return Ok(());
            }
            reader.restart(passed);
            check_blocks(library, &format!("{}({})", library.place(), member.name()), &mut reader)
        });
        checked.unwrap_or_else(|error| findings.fault(error));
    }
    Ok(())
}

fn check_blocks(dataset: &VtocEntry, place: &str, reader: &mut ExtentReader) -> Result<()> {
    let layout = dataset.layout();
    // A spanned record may start on an earlier volume, and end on a later one.
    let start = if dataset.sequence() > 1 { Deblocker::midway } else { Deblocker::new };
    let mut deblocker = start(layout);
    let has_records = layout.lrecl > 0;
    let at = |reader: &ExtentReader| format!("{place}, {}", reader.spot());
    while let Some(block) = reader.next_block()? {
        let length = block.len();
        if layout.blksize > 0 && length > layout.blksize as usize {
            let expected = format_args!("a block of at most {} bytes", layout.blksize);
            return Err(Error::damaged(at(reader), expected, length));
        } else if has_records && let Err(malformed) = deblocker.split(block, |_| {}) {
            return Err(malformed.at(at(reader)));
        }
    }
    match dataset.is_last_volume() {
        true => deblocker.finish().map_err(|malformed| malformed.at(at(reader))),
        false => Ok(()),
    }
}

fn describe(holder: Option<Dsn>) -> String {
    holder.map_or("the label or the VTOC".into(), |name| format!("data set {name}"))
}

/// The first track of each run that begins inside an earlier one, and both holders.
fn overlaps(sorted: &[Holding]) -> impl Iterator<Item = (u32, Option<Dsn>, Option<Dsn>)> {
    let mut furthest = (None, 0);
    sorted.iter().filter_map(move |(holder, run)| {
        let overlap = (run.start < furthest.1).then_some((run.start, furthest.0, *holder));
        if run.end > furthest.1 {
            furthest = (*holder, run.end);
        }
        overlap
    })
}

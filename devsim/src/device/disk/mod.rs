//! A disk unit: an image on a machine.

mod command;
mod pattern;
mod scan;
mod stream;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use stream::TrackStream;

use super::forecast::TrackAddress;
use super::machine::Machine;
use crate::host::{ChangeLocks, ImageUseLock, RangeLock, Storage, open_image};
use crate::image::{
    Attached, DeviceHeader, DiskFormat, DiskImage, LockingImage, OpenImage, Preview, Redo, Shadows,
    TrackSource, open_disk_image,
};
use crate::model::{Device, Geometry, HOME, Record, SECTOR, Track, track};
use crate::{Access, Error, Flaw, Refusal, Result, Volser};

/// A disk drive with its volume. It knows tracks and records, and nothing of VTOCs or data sets. Get one
/// by opening a [`DiskVolume`](crate::volume::DiskVolume).
///
/// It keeps no stale track, so it sees what other threads and processes have synced.
#[derive(Clone)]
pub struct DiskUnit {
    /// The image as its files have it.
    stored: Arc<dyn DiskImage>,
    /// The `stored` image, wrapped as the `mode` needs it.
    image: Arc<dyn DiskImage>,
    mode: Mode,
    machine: Machine,
    format: DiskFormat,
    path: PathBuf,
    volser: Option<Volser>,
    /// The image's first file, on which its locks hang. An attached image has none.
    file: Option<Arc<dyn Storage>>,
    /// The `stored` image, if it is an attached one.
    attached: Option<Arc<Attached>>,
    pub(crate) geometry: Geometry,
}

#[derive(Clone)]
enum Mode {
    /// The image is seen as the last decided change leaves it, even if that was cut short.
    Read(Arc<Preview>),
    Write(Arc<ChangeLocks>, Arc<ImageUseLock>),
    /// Writes are only noted, to be made later.
    Draft,
}

impl DiskUnit {
    /// Whether the file is a disk image, sound or not. That includes a shadow file and a later file
    /// of a split volume, which `open` refuses.
    pub(crate) fn is_image(path: &Path, machine: &Machine) -> Result<bool> {
        Ok(DeviceHeader::recognise(&*machine.host().open(path, Access::Read)?)?.is_some())
    }

    pub(crate) fn open(
        path: &Path,
        access: Access,
        shadows: &Shadows,
        machine: &Machine,
    ) -> Result<DiskUnit> {
        let host = machine.host();
        let shadows = shadows.files(path, access, host)?;
        let (file, in_use) = open_image(host, path, access)?;
        let OpenImage { image, format, geometry } =
            open_disk_image(path, file.clone(), &shadows, access, host)?;
        let unit = DiskUnit::reading(image.into(), format, geometry, path, machine);
        let mut unit = DiskUnit { file: Some(file.clone()), ..unit };
        if let Some(in_use) = in_use {
            let locks = ChangeLocks::new(&*file)?;
            let image =
                LockingImage::new(unit.stored.clone(), locks.clone(), format.is_compressed());
            unit.image = Arc::new(image);
            unit.mode = Mode::Write(locks, Arc::new(in_use));
        }
        Ok(unit)
    }

    /// A unit that reads its tracks from `source`. It has no file, and so takes no locks.
    pub(crate) fn attach(
        source: Box<dyn TrackSource>,
        geometry: Geometry,
        name: &str,
        machine: &Machine,
    ) -> DiskUnit {
        let image = Arc::new(Attached::new(source, geometry, name));
        let format = DiskFormat::Ckd.for_device(geometry.device);
        let unit = DiskUnit::reading(image.clone(), format, geometry, name.as_ref(), machine);
        DiskUnit { attached: Some(image), ..unit }
    }

    fn reading(
        stored: Arc<dyn DiskImage>,
        format: DiskFormat,
        geometry: Geometry,
        path: &Path,
        machine: &Machine,
    ) -> DiskUnit {
        let preview = Preview::of(stored.clone());
        DiskUnit {
            stored,
            image: preview.clone(),
            mode: Mode::Read(preview),
            machine: machine.clone(),
            format,
            path: path.into(),
            volser: None,
            file: None,
            attached: None,
            geometry,
        }
    }

    /// The image's first file. It is refused for an attached image, which has none.
    pub(crate) fn file(&self) -> Result<&dyn Storage> {
        self.file.as_deref().ok_or_else(|| self.read_only())
    }

    /// A new holder of the image's locks. Nobody can change an attached image, so its holders lock nothing.
    pub(crate) fn lock_holder(&self, access: Access) -> Result<RangeLock> {
        match &self.file {
            Some(file) => RangeLock::on(&**file, access),
            None => Ok(RangeLock::without_file(&self.path)),
        }
    }

    /// The runs of tracks that the image lacks, in order. Only an [attached](crate::volume::DiskVolume::attach)
    /// one can lack any.
    #[doc(hidden)]
    pub fn missing_tracks(&self) -> &[Range<u32>] {
        self.attached.as_ref().map_or(&[], |image| image.missing())
    }

    /// What is wrong with the source of an attached image, such as a missing reel. That may take a pass over it.
    #[doc(hidden)]
    pub fn source_faults(&self) -> Vec<Error> {
        let mut faults = Vec::new();
        self.attached.iter().for_each(|image| image.check(&mut |fault| faults.push(fault)));
        faults
    }

    /// Takes what only the label can tell: the serial, and the type of an FBA volume.
    pub(crate) fn identify(&mut self, volser: Volser, fba_device: Option<&'static Device>) {
        self.volser = Some(volser);
        self.geometry.device = fba_device.unwrap_or(self.geometry.device);
    }

    /// A handle for this image that has the clock and the faults of `machine`.
    pub(crate) fn on(&self, machine: &Machine) -> DiskUnit {
        DiskUnit { machine: machine.clone(), ..self.clone() }
    }

    /// A handle for this image whose work takes no simulated time.
    pub(crate) fn untimed(&self) -> DiskUnit {
        self.on(&self.machine.untimed())
    }

    /// The machine that it is attached to.
    #[doc(hidden)]
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The image's file, or the name that an [attached](crate::volume::DiskVolume::attach) image was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The image's format. An attached image counts as plain.
    #[doc(hidden)]
    pub fn format(&self) -> DiskFormat {
        self.format
    }

    /// The serial in the label, if there is a label.
    pub fn volser(&self) -> Option<Volser> {
        self.volser
    }

    /// The device type. That of an FBA volume made elsewhere is a guess from its size.
    pub fn device(&self) -> &'static Device {
        self.geometry.device
    }

    /// The cylinders in the image, alternates included.
    pub fn cylinders(&self) -> u32 {
        self.geometry.cylinders()
    }

    pub(crate) fn track_address(&self, track: u32) -> TrackAddress {
        TrackAddress {
            volser: self.volser,
            device: self.device(),
            cylinders: self.cylinders(),
            track,
        }
    }

    /// The tracks in the image.
    pub fn tracks(&self) -> u32 {
        self.geometry.tracks()
    }

    /// The size of an FBA volume.
    #[doc(hidden)]
    pub fn sectors(&self) -> Option<u32> {
        self.geometry.sectors()
    }

    /// The bytes of a *slot*, which holds a track from its home address to its end marker, and then zeros.
    /// On FBA a slot is a group of 120 sectors.
    #[doc(hidden)]
    pub fn slot_len(&self) -> usize {
        self.geometry.slot
    }

    /// Where a track is, in words: `cylinder 2 head 5`, or on FBA `sector 240`.
    pub fn spot(&self, track: Track) -> String {
        self.geometry.spot(track.0)
    }

    /// Reads one track, from its home address to its end marker; of an FBA volume, a group of 120 sectors.
    /// A track that has lost its end marker comes with all of its slot.
    pub fn track(&self, Track(track): Track) -> Result<Vec<u8>> {
        if track >= self.tracks() {
            let wanted = self.geometry.spot(track);
            let last = self.geometry.spot(self.tracks() - 1);
            let text = format_args!("{self} has no {wanted}: its last track is at {last}");
            return Err(Refusal::NotFound.because(text));
        }
        let mut bytes = self.read_slot(Track(track))?;
        bytes.truncate(match self.sectors() {
            Some(_) => self.geometry.slot_at(track),
            None => track::length(&bytes).unwrap_or(usize::MAX),
        });
        Ok(bytes)
    }

    /// The records, from record 0, in the `bytes` that [`DiskUnit::track`] gave for a CKD `track`. An
    /// error is the last item.
    pub fn records<'a>(
        &'a self,
        track: Track,
        bytes: &'a [u8],
    ) -> impl Iterator<Item = Result<Record<'a>>> {
        let mut offset = Some(HOME);
        std::iter::from_fn(move || {
            let record = track::record_at(bytes, offset.take()?).transpose()?;
            offset = record.as_ref().ok().map(Record::end);
            Some(record.map_err(self.flawed(track.0)))
        })
    }

    fn plain_header(&self) -> Vec<u8> {
        DeviceHeader::bytes(DiskFormat::Ckd.for_device(self.device()), &self.geometry, 0, 0)
    }

    /// The length of the volume as one plain CKD or FBA file.
    #[doc(hidden)]
    pub fn plain_len(&self) -> u64 {
        self.plain_header().len() as u64 + self.geometry.bytes()
    }

    /// Reads from the volume as if it were one plain CKD or FBA file, and says how many bytes there were.
    #[doc(hidden)]
    pub fn read_plain(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let length = self.plain_len().saturating_sub(offset).min(buffer.len() as u64) as usize;
        let header = self.plain_header();
        let start = header.get(offset.min(SECTOR as u64) as usize..).unwrap_or_default();
        let (head, tracks) = buffer[..length].split_at_mut(start.len().min(length));
        head.copy_from_slice(&start[..head.len()]);
        if !tracks.is_empty() {
            self.read_at(offset.saturating_sub(header.len() as u64), tracks)?;
        }
        Ok(length)
    }

    /// How many bytes from this offset in a track are written all together or not at all.
    pub(crate) fn atomic_from(&self, offset: usize) -> usize {
        if self.format.is_compressed() {
            self.geometry.slot - offset
        } else {
            SECTOR - offset % SECTOR
        }
    }

    pub(crate) fn place(&self, track: u32) -> String {
        format!("{self}, {}", self.geometry.spot(track))
    }

    /// A function for `map_err` that makes an error of a flaw on `track`.
    pub(crate) fn flawed(&self, track: u32) -> impl Fn(Flaw) -> Error {
        move |flaw| flaw.at(self.place(track))
    }

    pub(crate) fn writable(&self) -> Result<()> {
        if self.access() == Access::Write { Ok(()) } else { Err(self.read_only()) }
    }

    fn read_only(&self) -> Error {
        Refusal::Protected.because(format_args!("{self} is open for reading only"))
    }

    pub(crate) fn change_locks(&self) -> Result<&Arc<ChangeLocks>> {
        if let Mode::Write(locks, _) = &self.mode { Ok(locks) } else { Err(self.read_only()) }
    }

    /// Whether another process uses the image that this unit writes.
    pub(crate) fn is_shared(&self) -> Result<bool> {
        let Mode::Write(_, in_use) = &self.mode else { return Err(self.read_only()) };
        in_use.is_shared()
    }

    pub(crate) fn access(&self) -> Access {
        if matches!(self.mode, Mode::Read(_)) { Access::Read } else { Access::Write }
    }

    /// Whether both have one image, by whatever paths.
    pub(crate) fn is_same(&self, other: &DiskUnit) -> Result<bool> {
        Ok(self.file()?.id()? == other.file()?.id()?)
    }

    /// Gives the writes that `work` would make to the unit that it is lent, and makes none.
    pub(crate) fn draft(&self, work: impl FnOnce(DiskUnit) -> Result<()>) -> Result<Redo> {
        let preview = Preview::of(self.image.clone());
        work(DiskUnit { image: preview.clone(), mode: Mode::Draft, ..self.clone() })?;
        Ok(std::mem::take(&mut *preview.redo.write()))
    }

    /// Makes writes that were drafted, durably.
    pub(crate) fn apply(&self, redo: &Redo) -> Result<()> {
        for (offset, bytes, syncs) in redo.writes() {
            self.write_at(offset, bytes)?;
            if syncs {
                self.sync()?;
            }
        }
        self.sync()
    }

    /// Catches up with the writes of a change that was decided and then cut short, if there are any and
    /// they were meant for this image. A unit that may write makes them, and any other reads as if it had.
    pub(crate) fn catch_up(&self, redo: Option<Redo>) -> Result<()> {
        let raw = if matches!(self.mode, Mode::Draft) { &self.image } else { &self.stored };
        let fits =
            redo.as_ref().map_or(Ok(false), |redo| redo.fits(&**raw, self.geometry.bytes()))?;
        match (&self.mode, redo.filter(|_| fits)) {
            (Mode::Read(preview), redo) => *preview.redo.write() = redo.unwrap_or_default(),
            (_, Some(redo)) => self.apply(&redo)?,
            (_, None) => {}
        }
        Ok(())
    }

    /// Reports what is wrong with the image's file itself, its tracks aside.
    pub(crate) fn check_image(&self, report: &mut dyn FnMut(Error)) {
        self.stored.check(report);
    }

    /// Whether Hercules has the image open, or ended without closing it.
    pub(crate) fn is_marked_open(&self) -> bool {
        self.stored.is_marked_open()
    }

    /// Lets a transfer take its time and meet its faults. It starts and ends these fractions of a turn
    /// into its first and last track.
    fn transfer(
        &self,
        tracks: Range<u32>,
        turn: Range<f32>,
        bytes: usize,
        write: bool,
    ) -> Result<()> {
        if write && matches!(self.mode, Mode::Draft) || bytes == 0 {
            return Ok(());
        }
        let (tracks, turn) = self.geometry.sweep(tracks, turn);
        self.machine.disk_io(&self.track_address(0).io(tracks, turn, bytes as u64, write))
    }
}

/// Names the disk, as in `disk VOL001 (images/vol001.ckd)`.
impl fmt::Display for DiskUnit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.volser {
            Some(volser) => write!(f, "disk {volser} ({})", self.path.display()),
            None => write!(f, "disk {}", self.path.display()),
        }
    }
}

impl fmt::Debug for DiskUnit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

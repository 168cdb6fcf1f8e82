//! A data set that has been found: its parts in order, and the ways to read them.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use super::holder::{ReadOptions, VolumeInfo};
use super::join::Link;
use super::on_disk::OnDisk;
use super::on_tape::OnTape;
use super::part::DataSetPart;
use super::part_reader::PartReader;
use super::read_ahead::ReadAhead;
use super::reader::DataSetReader;
use super::source::BlockSource;
use crate::device::Machine;
use crate::device::forecast::{BlockStream, Medium, StreamVolume};
use crate::image::CHUNK_HEADER;
use crate::model::Seal;
use crate::records::Layout;
use crate::volume::{DiskVolume, Kind};
use crate::{Dsn, Error, Refusal, Result};

/// A data set, or several one after another, that can be read any number of times and from any thread.
///
/// A [`Site`](crate::site::Site) finds one for a DD statement. While that lives, it reads what was there
/// when it was found: no other process replaces its images or writes over its tracks.
#[derive(Clone)]
pub struct DataSetRef {
    pub(super) parts: Arc<[DataSetPart]>,
    infos: Arc<[VolumeInfo]>,
    pub(super) options: ReadOptions,
    /// Whether only one volume's part is wanted, so that the missing rest is no error.
    pub(super) is_excerpt: bool,
}

impl DataSetRef {
    /// The data set `name`, which lies on this one disk. It is [held](DataSetPart::held).
    pub fn on_disk(disk: &Arc<DiskVolume>, name: Dsn) -> Result<DataSetRef> {
        DataSetRef::join(vec![DataSetPart::held(disk, name, None)?])
    }

    /// The data set that has these parts. Those out of order, or of different data sets, are refused.
    /// Volumes that are missing are not, until their blocks are asked for.
    #[doc(hidden)]
    pub fn join(mut parts: Vec<DataSetPart>) -> Result<DataSetRef> {
        let is_alone = parts.len() == 1;
        for (part, place) in parts.iter_mut().zip(1..) {
            // An unlabelled tape cannot say its place. Backup products leave nonsense in the sequence of
            // a data set that is whole.
            let first = part.link.first_volser();
            if first.is_none() || is_alone && part.entry().is_some() && first == part.info.volser {
                part.link.sequence = place;
                part.info.sequence = place;
            }
        }
        for pair in parts.windows(2) {
            require_fit(&pair[0], &pair[0].link, &pair[1])?;
        }
        let machine = parts.first().map(|part| part.machine.clone()).unwrap_or_default();
        Ok(DataSetRef::of(parts, ReadOptions::on(machine)))
    }

    /// Just what one volume holds, even if others hold more. A spanned record that crosses one of its ends
    /// is left out.
    #[doc(hidden)]
    pub fn excerpt(mut part: DataSetPart) -> DataSetRef {
        let is_excerpt = part.is_part();
        let options = ReadOptions::on(part.machine.clone());

        part.link = Link::alone();
        DataSetRef { is_excerpt, ..DataSetRef::of(vec![part], options) }
    }

    fn of(parts: Vec<DataSetPart>, options: ReadOptions) -> DataSetRef {
        let infos = parts.iter().map(|part| part.info.clone()).collect();
        DataSetRef { parts: parts.into(), infos, options, is_excerpt: false }
    }

    /// The concatenation for the DD `ddname`, of data sets that have been joined. Its tape drives have at least
    /// `least_buffers`.
    pub(crate) fn concatenate(
        datasets: Vec<Vec<DataSetPart>>,
        ddname: &str,
        least_buffers: usize,
        machine: &Machine,
    ) -> DataSetRef {
        let numbered = |(number, mut parts): (usize, Vec<DataSetPart>)| {
            parts.iter_mut().for_each(|part| part.info.part = number);
            parts
        };
        let parts = datasets.into_iter().enumerate().flat_map(numbered).collect();
        let options = ReadOptions::on(machine.clone());
        DataSetRef::of(parts, ReadOptions { ddname: ddname.into(), least_buffers, ..options })
    }

    /// The parts, in order.
    #[doc(hidden)]
    pub fn parts(&self) -> &[DataSetPart] {
        &self.parts
    }

    /// The volume of each part.
    pub fn volumes(&self) -> &[VolumeInfo] {
        &self.infos
    }

    /// Lets a tape that stops short of its trailer labels end there without a fault. That suits a log that is
    /// still being written or whose writer died.
    #[doc(hidden)]
    pub fn open_ended(mut self) -> DataSetRef {
        self.options.open_ended = true;
        self
    }

    /// A copy that is read as if its labels or its entries gave `layout`.
    pub fn with_layout(&self, layout: Layout) -> DataSetRef {
        let mut parts = self.parts.to_vec();
        parts.iter_mut().for_each(|part| part.info.layout = layout);
        DataSetRef { is_excerpt: self.is_excerpt, ..DataSetRef::of(parts, self.options.clone()) }
    }

    /// Declares that the blocks are numbered in a row. `serial` gives a block's number, and `None` for a block
    /// that has none or is not of this data set. On a labelled AWS or HET tape,
    /// [`read_ranges`](Self::read_ranges) and [`PartReader::locate`] then reach a far block in a few reads.
    #[doc(hidden)]
    pub fn numbered(
        mut self,
        serial: impl Fn(&[u8]) -> Option<u64> + Send + Sync + 'static,
    ) -> DataSetRef {
        self.options.serials = Some(Arc::new(serial));
        self
    }

    /// A copy for reading that [takes no simulated time](Machine::untimed).
    pub fn untimed(&self) -> DataSetRef {
        let mut untimed = self.clone();
        untimed.options.machine = self.options.machine.untimed();
        untimed
    }

    /// A copy without locks, which stands in no other job's way. That suits a data set which is kept for long,
    /// and whose blocks have checksums: on disk, those of another data set may take their place.
    #[doc(hidden)]
    pub fn unprotected(&self) -> DataSetRef {
        let parts = self.parts.iter().map(|part| DataSetPart { lock: None, ..part.clone() });
        DataSetRef { parts: parts.collect(), ..self.clone() }
    }

    /// Reads every block in the caller's thread. It fails where a volume is missing.
    pub fn reader(&self) -> Result<DataSetReader> {
        DataSetReader::new(self)
    }

    /// Reads one volume in the caller's thread.
    #[doc(hidden)]
    pub fn part_reader(&self, index: usize) -> Result<PartReader> {
        self.check_index(index)?;
        PartReader::open(&self.parts[index], &self.options)
    }

    /// Reads every block, on tape `bufno` buffers ahead. A volume that is missing is an error, at once
    /// or when it is needed.
    #[doc(hidden)]
    pub fn read_ahead(&self, bufno: usize) -> Result<ReadAhead> {
        self.require_no_gaps()?;
        let wanted = (0..self.parts.len()).map(|index| (index, 0..u64::MAX)).collect();
        Ok(ReadAhead::start(self, wanted, bufno, true))
    }

    /// Mounts these volumes in turn, spaces forward to each range of blocks (numbered from 0 on that
    /// volume), and reads `bufno` buffers ahead. With 0 it has no thread.
    #[doc(hidden)]
    pub fn read_ranges(&self, wanted: Vec<(usize, Range<u64>)>, bufno: usize) -> Result<ReadAhead> {
        wanted.iter().try_for_each(|(index, _)| self.check_index(*index))?;
        Ok(ReadAhead::start(self, wanted, bufno, false))
    }

    /// Refuses if a volume is missing before the last that is there.
    #[doc(hidden)]
    pub fn require_no_gaps(&self) -> Result<()> {
        (0..self.parts.len()).try_for_each(|index| self.check_start(index))
    }

    /// Refuses if a volume is missing just before this one.
    pub(super) fn check_start(&self, index: usize) -> Result<()> {
        let DataSetPart { info, link, .. } = &self.parts[index];
        let before = self.parts[..index].last().filter(|before| before.info.part == info.part);
        let Some(due) = link.gap_after(before.map(|before| &before.link)) else { return Ok(()) };
        let first = link.first_volser().filter(|_| due == 1 && info.kind == Some(Kind::Tape));
        let serial = first.map(|volser| format!(" ({volser})")).unwrap_or_default();
        let sign = format_args!("is volume {}", info.sequence);
        Err(self.missing(info, format_args!("{due}{serial}"), sign))
    }

    /// Refuses if the way in which a volume has ended does not fit the volumes that follow. `next_seal` is the
    /// seal of the next, if it said that one follows.
    pub(super) fn check_end(&self, index: usize, next_seal: Option<Seal>) -> Result<()> {
        let continues = next_seal.is_some();
        let info = &self.infos[index];
        let labelled = info.kind == Some(Kind::Tape) && info.volser.is_some();
        match self.infos.get(index + 1).filter(|next| next.part == info.part) {
            None if continues && !self.is_excerpt => {
                Err(self.missing(info, info.sequence + 1, "says that it goes on"))
            }
            Some(next) if labelled && !continues && !self.options.open_ended => {
                let text = format_args!(
                    "wrong volume: the data set ends on {info}, so {next} is of another"
                );
                Err(Refusal::WrongVolume.because(text).about(&self.options.ddname))
            }
            Some(_) if labelled && continues => {
                let mut link = self.parts[index].link;
                link.end = next_seal;
                require_fit(&self.parts[index], &link, &self.parts[index + 1])
                    .map_err(|error| error.about(&self.options.ddname))
            }
            _ => Ok(()),
        }
    }

    fn missing(&self, info: &VolumeInfo, which: impl Display, sign: impl Display) -> Error {
        let dsn = info.dsn.as_deref().unwrap_or("the data set");
        let text = format_args!("volume {which} of {dsn} is missing: {info} {sign}");
        Refusal::NotFound.because(text).about(&self.options.ddname)
    }

    fn check_index(&self, index: usize) -> Result<()> {
        let absent = || Error::Request(format!("there is no volume of index {index}"));
        self.parts.get(index).map(drop).ok_or_else(|| absent().about(&self.options.ddname))
    }
}

/// Refuses unless `after` may follow `before`, whose labels say `link`.
fn require_fit(before: &DataSetPart, link: &Link, after: &DataSetPart) -> Result<()> {
    after.link.follows(link).map_err(|mismatch| {
        let [before, after] = [before, after].map(describe);
        Refusal::WrongVolume.because(format_args!("{}: {before}; {after}", mismatch.words()))
    })
}

fn describe(DataSetPart { info, link, .. }: &DataSetPart) -> String {
    let Some(dsn) = &info.dsn else { return format!("{info} has no labels") };
    let from = link.first_volser().map(|first| format!(", which starts on {first}"));
    let path = info.path.display();
    format!("{info} ({path}) is volume {} of {dsn}{}", info.sequence, from.unwrap_or_default())
}

/// What a forecast needs to know.
impl DataSetRef {
    /// The data set as the input of a forecast, with at least `buffers`. Its volumes are not read, so
    /// their blocks are left for the caller to enter.
    #[doc(hidden)]
    pub fn as_stream(&self, buffers: usize) -> BlockStream {
        let volume = |part: &DataSetPart| {
            let medium = if let Some(on_tape) = part.holder_as::<OnTape>() {
                Medium::Tape(on_tape.model)
            } else if let Some(on_disk) = part.holder_as::<OnDisk>() {
                let first = on_disk.entry.extents().first().map_or(0, |extent| extent.start);
                Medium::Disk(on_disk.disk.track_address(first))
            } else {
                Medium::Host
            };
            StreamVolume::new(part.info.volser, medium, 0)
        };
        let mut stream =
            BlockStream::new(&self.options.ddname, self.parts.iter().map(volume).collect(), false);
        stream.buffers = buffers.max(self.options.least_buffers);
        stream
    }

    /// Refuses if the last volume of one of its data sets says that it goes on.
    pub fn require_whole(&self) -> Result<()> {
        let volumes = self.volumes();
        let is_last = |&index: &usize| {
            volumes.get(index + 1).is_none_or(|next| next.part != volumes[index].part)
        };
        (0..volumes.len()).filter(is_last).try_for_each(|index| {
            let mut reader = self.untimed().part_reader(index)?;
            reader.locate(u64::MAX)?;
            self.check_end(index, reader.next_seal())
        })
    }

    /// For each of the block numbers `places`, which ascend: how many blocks the volume `index` has
    /// before it, and about how many bytes. It takes no simulated time, and reads few of them.
    #[doc(hidden)]
    pub fn measure(&self, index: usize, places: &[u64]) -> Result<Vec<(u64, u64)>> {
        let mut reader = self.untimed().part_reader(index)?;
        let start = reader.offset();
        let mut measured = Vec::new();
        let blksize = self.volumes()[index].layout.blksize.into();
        let mut first = 0;
        for &place in places {
            if reader.position() < place && first == 0 {
                first = reader.next_block()?.map_or(0, |block| block.len() as u64);
            }
            reader.locate(place.saturating_sub(reader.position()))?;
            let blocks = reader.position();
            let bytes = match start.zip(reader.offset()) {
                Some((start, here)) => {
                    here.saturating_sub(start).saturating_sub(blocks * CHUNK_HEADER as u64)
                }
                // All blocks but the first and the last are taken to be full.
                None => first + blocks.saturating_sub(1) * first.max(blksize),
            };
            measured.push((blocks, bytes));
        }
        Ok(measured)
    }
}

//! A DD that is written.

use std::path::PathBuf;

use super::Site;
use super::catalog::Located;
use super::closed::{Closed, PendingSteps};
use super::dd::{Dd, Source};
use super::disk_output::DiskPlan;
use super::host_output::HostSink;
use super::locks::NameLock;
use super::output_volumes::{NextVolume, OutputVolumes};
use super::tape_output::TapePlan;
use crate::dataset::VolumeInfo;
use crate::device::forecast::{Medium, StreamVolume};
use crate::host::StagedFile;
use crate::records::{Blocker, Layout, MAX_BLKSIZE, MAX_BLOCK};
use crate::volume::Kind;
use crate::{Dsn, Error, Overwrite, Result};

/// What a program wants of a data set that it writes.
#[derive(Clone, Debug)]
pub struct OutputOptions {
    /// The name, where the DD has none.
    pub dsn: Dsn,
    /// How records lie in the blocks. The block size is the longest that is wanted.
    pub layout: Layout,
    /// Where each tape ends, whatever its label says.
    pub tape_capacity: Option<u64>,
    /// Whether data that is in the way may be lost. A protected or unexpired tape never is.
    pub overwrite: Overwrite,
}

impl OutputOptions {
    /// The options for a data set called `dsn` that loses nothing which is in its way.
    pub fn new(dsn: Dsn, layout: Layout) -> Self {
        OutputOptions { dsn, layout, tape_capacity: None, overwrite: Overwrite::No }
    }
}

/// A data set that is ready to be written.
pub struct OutputPlan {
    site: Site,
    ddname: String,
    dsn: Dsn,
    layout: Layout,
    least_buffers: usize,
    target: Target,
    name: Option<NameLock>,
}

enum Target {
    Tapes(TapePlan),
    Disks(DiskPlan),
    /// A file of the host; `None` for `DUMMY`.
    Host(Option<(PathBuf, Overwrite)>),
}

impl Site {
    /// Plans the output of `dd`. This checks all that can be known (protection, expiry, data that would be
    /// lost, space), and writes nothing.
    pub fn plan_output(
        &self,
        ddname: &str,
        dd: &Dd,
        options: &OutputOptions,
    ) -> Result<OutputPlan> {
        let dsn = dd.dsn.unwrap_or(options.dsn);
        let plan = || {
            if let Some(group) = dd.whole_group {
                let text = format!("{group} is a generation group: write to {group}(+1)");
                return Err(Error::Request(text));
            }
            // Two jobs that each chose volumes for one new name would leave the site with two such data sets.
            let is_open = dd.source == Source::Site && dd.volumes.is_empty() && dd.member.is_none();
            let name = is_open.then(|| self.locks.dataset(dsn)).transpose()?;
            let target = self.target(dd, dsn, options)?;
            let layout = target.layout(dd, options)?;
            if let Target::Disks(plan) = &target {
                plan.check(layout)?;
            }
            self.announce_unit(ddname, dd);
            let ddname = ddname.to_owned();
            let least_buffers = dd.least_buffers();
            Ok(OutputPlan { site: self.clone(), ddname, dsn, layout, least_buffers, target, name })
        };
        plan().map_err(|error| error.about(ddname))
    }

    /// Makes an empty data set on disk, as `DISP=NEW` does when a step starts, and says where. A DD
    /// that is not for a disk of the site gets nothing. The program then writes it as `DISP=OLD`.
    #[doc(hidden)]
    pub fn allocate_dataset(&self, dd: &Dd, overwrite: Overwrite) -> Result<Option<Located>> {
        if dd.source != Source::Site || self.output_kind(dd)? != Some(Kind::Disk) {
            return Ok(None);
        }
        DiskPlan::allocate(self, dd, overwrite)
    }

    fn target(&self, dd: &Dd, dsn: Dsn, options: &OutputOptions) -> Result<Target> {
        let kind = match &dd.source {
            Source::Dummy => return Ok(Target::Host(None)),
            Source::InStream(_) => {
                return Err(Error::Request("in-stream data cannot be written".into()));
            }
            _ => self.output_kind(dd)?,
        };
        Ok(match (kind, &dd.source) {
            (None, Source::Paths(paths)) => {
                StagedFile::check(self.machine().host(), &paths[0], options.overwrite)?;
                StagedFile::check_directory(self.machine().host(), &paths[0])?;
                if options.overwrite.is_allowed() && paths[0].is_file() {
                    self.require_dispensable_file(&paths[0])?;
                }
                Target::Host(Some((paths[0].clone(), options.overwrite)))
            }
            (Some(Kind::Disk), _) => {
                Target::Disks(DiskPlan::new(self, dd, dsn, options.overwrite)?)
            }
            _ => Target::Tapes(TapePlan::new(self, dd, dsn, options)?),
        })
    }
}

impl Target {
    fn layout(&self, dd: &Dd, options: &OutputOptions) -> Result<Layout> {
        let Layout { recfm, mut lrecl, blksize } = options.layout;
        let (extended, usual, longest) = match self {
            Target::Tapes(plan) if plan.longest_block() < 18 => {
                return Err(Error::Request(
                    "the tape's capacity is too small: its labels and tape marks alone take 800 bytes".into(),
                ));
            }
            Target::Tapes(plan) => (plan.layout(), plan.longest_block(), plan.longest_block()),
            Target::Disks(DiskPlan { layout, device, .. }) => {
                (*layout, device.usual_block(), device.largest_record(1, 0).min(MAX_BLKSIZE))
            }
            Target::Host(_) => (None, MAX_BLOCK as u32, MAX_BLOCK as u32),
        };
        if let Some(old) = extended.map(Layout::effective) {
            if old.recfm != recfm
                || if recfm.is_fixed() { old.lrecl != lrecl } else { old.lrecl < lrecl }
            {
                return Err(Error::Request(format!(
                    "records of RECFM={recfm},LRECL={lrecl} cannot be added to a data set of {old}"
                )));
            }
            return Ok(old);
        }
        let most = blksize.min(longest).min(dd.dcb.blksize.unwrap_or(u32::MAX));
        if recfm.is_variable() && !recfm.is_spanned() {
            lrecl = lrecl.min(most.saturating_sub(4));
        }
        let wanted = if dd.dcb.blksize.is_some() { most } else { most.min(usual) };
        let mut layout = Layout::fitted(recfm, lrecl, wanted);
        if recfm.is_variable() && dd.dcb.blksize.is_some() {
            layout.blksize = most;
        }
        layout.check()?;
        if layout.blksize > most {
            return Err(Error::Request(format!("{layout}: here a block has at most {most} bytes")));
        }
        let is_tape = matches!(self, Target::Tapes(_));
        if is_tape && recfm.is_fixed() && recfm.is_blocked() && lrecl > 99_999 {
            let text = format!("{layout}: a tape label takes an LRECL of five digits");
            return Err(Error::Request(text));
        }
        Ok(layout)
    }
}

impl OutputPlan {
    /// The block size: the least of what the program wants, the DD's `BLKSIZE` and the device's limit.
    #[doc(hidden)]
    pub fn block_size(&self) -> usize {
        self.layout.blksize as usize
    }

    /// The layout that the data set will have.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The files that it may write, besides new scratch volumes.
    #[doc(hidden)]
    pub fn paths(&self) -> Vec<PathBuf> {
        match &self.target {
            Target::Tapes(plan) => plan.paths(),
            Target::Disks(plan) => plan.paths(),
            Target::Host(path) => path.iter().map(|(path, _)| path.clone()).collect(),
        }
    }

    /// Whether it is on disk or tape; `None` for a file of the host, and for `DUMMY`.
    #[doc(hidden)]
    pub fn kind(&self) -> Option<Kind> {
        match self.target {
            Target::Tapes(_) => Some(Kind::Tape),
            Target::Disks(_) => Some(Kind::Disk),
            Target::Host(_) => None,
        }
    }

    /// The volumes that it would take, for a forecast.
    #[doc(hidden)]
    pub fn into_volumes(self) -> OutputVolumes {
        let OutputPlan { ddname, layout, least_buffers, target, .. } = self;
        let next: NextVolume = match target {
            Target::Tapes(plan) => plan.into_volumes(),
            Target::Disks(plan) => plan.into_volumes(),
            Target::Host(_) => {
                Box::new(|_| Ok((StreamVolume::new(None, Medium::Host, 0), u64::MAX)))
            }
        };
        OutputVolumes { ddname, block_size: layout.blksize as usize, least_buffers, next }
    }

    /// Mounts the first volume. A tape is written by a thread, up to `bufno` buffers behind.
    pub fn open(self, bufno: usize) -> Result<DataSetWriter> {
        let OutputPlan { site, ddname, dsn, layout, least_buffers, target, name } = self;
        let sink = match target {
            Target::Tapes(plan) => plan.open(&ddname, layout, bufno.max(least_buffers)),
            Target::Disks(plan) => plan.open(layout),
            Target::Host(file) => HostSink::open(file, layout, site.machine()),
        };
        let sink = sink.map_err(|error| error.about(&ddname))?;
        let blocker = Blocker::new(layout)?;
        Ok(DataSetWriter { site, ddname, dsn, layout, blocker, bytes: 0, sink, name })
    }
}

/// Where the blocks of an output go: tapes, disks, a member or a file of the host.
pub(super) trait BlockSink: Send {
    fn fits(&self, _length: usize) -> bool {
        true
    }

    fn next_volume(&mut self) -> Result<()>;

    fn write_block(&mut self, block: &[u8]) -> Result<()>;

    /// Writes a block that was made of the program's records.
    fn write_records(&mut self, block: &[u8]) -> Result<()> {
        self.write_block(block)
    }

    fn volume(&self) -> VolumeInfo;

    fn sync(&mut self) -> Result<()>;

    /// Ends the data set, and makes its blocks durable.
    fn close(self: Box<Self>) -> Result<PendingSteps>;
}

/// Writes a data set. If it is dropped before `sync` or `finish`, tapes and files stay as they were,
/// and no new data set appears on a disk.
pub struct DataSetWriter {
    site: Site,
    ddname: String,
    dsn: Dsn,
    layout: Layout,
    blocker: Blocker,
    bytes: u64,
    sink: Box<dyn BlockSink>,
    name: Option<NameLock>,
}

/// A data set that has been written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Written {
    /// The data set's name.
    pub dsn: Dsn,
    /// The data set's volumes, each with the number of blocks that were written on it.
    pub volumes: Vec<(VolumeInfo, u64)>,
    /// The bytes of those blocks.
    pub bytes: u64,
}

impl DataSetWriter {
    /// Whether a block of this length still goes on the current volume.
    #[doc(hidden)]
    pub fn fits(&self, length: usize) -> bool {
        self.sink.fits(length)
    }

    /// Ends the current volume, and mounts the next.
    #[doc(hidden)]
    pub fn next_volume(&mut self) -> Result<()> {
        self.end_block()?;
        self.sink.next_volume().map_err(|error| error.about(&self.ddname))
    }

    /// Writes a block, on the next volume if the current one is full.
    pub fn write_block(&mut self, block: &[u8]) -> Result<()> {
        self.end_block()?;
        let length = block.len();
        let most = self.layout.blksize as usize;
        self.bytes += length as u64;
        if !(1..=most).contains(&length) {
            let text = format!("a block has 1 to {most} bytes here, not {length}");
            return Err(Error::Request(text).about(&self.ddname));
        }
        self.sink.write_block(block).map_err(|error| error.about(&self.ddname))
    }

    /// Adds a record, which has no descriptor word, to the current block.
    pub fn write_record(&mut self, record: &[u8]) -> Result<()> {
        self.blocking(Some(record))
    }

    /// The current volume.
    #[doc(hidden)]
    pub fn volume(&self) -> VolumeInfo {
        self.sink.volume()
    }

    /// Makes all so far durable, and readable by others: on tape, by an
    /// [open-ended](crate::dataset::DataSetRef::open_ended) input.
    pub fn sync(&mut self) -> Result<()> {
        self.end_block()?;
        let synced = self.sink.sync();
        self.site.refresh();
        synced.map_err(|error| error.about(&self.ddname))
    }

    /// Ends the data set, durably. On several volumes it appears on all of them or on none.
    pub fn finish(self) -> Result<Written> {
        Ok(Closed::publish_all(vec![self.close()?])?.remove(0))
    }

    /// Ends the data set, but leaves it to [`Closed::publish_all`] to bring it in.
    #[doc(hidden)]
    pub fn close(mut self) -> Result<Closed> {
        self.end_block()?;
        let DataSetWriter { site, ddname, dsn, bytes, sink, name, .. } = self;
        let rest = sink.close().map_err(|error| error.about(&ddname))?;
        Ok(Closed { site, ddname, dsn, bytes, rest, _name: name })
    }

    fn end_block(&mut self) -> Result<()> {
        self.blocking(None)
    }

    #[inline]
    fn blocking(&mut self, record: Option<&[u8]>) -> Result<()> {
        let emit = |block: &[u8]| {
            self.bytes += block.len() as u64;
            self.sink.write_records(block)
        };
        let done = match record {
            Some(record) => self.blocker.push(record, emit),
            None => self.blocker.flush(emit),
        };
        done.map_err(|error| error.about(&self.ddname))
    }
}

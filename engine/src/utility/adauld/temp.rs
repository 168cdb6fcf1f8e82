//! DDTEMPR1, which holds the newest logged image of each Data Storage block.

use std::collections::BTreeMap;
use std::path::Path;

use devsim::dataset::BlockFile;
use devsim::model::Space;
use devsim::records::Recfm;
use devsim::site::{Dd, NewBlockFile, Site, Source, Status};
use devsim::{Access, Dsn, Locks, Overwrite, Volser};

use super::savetape::invalid_log;
use crate::error::Remedy;
use crate::job::Step;
use crate::layout::{Component, DeviceType, Extent, Kind, Rabn, Size};
use crate::plan::report::Section;
use crate::store::locks::Key;
use crate::store::{Database, container_name};
use crate::stream::BUFNO;
use crate::stream::save::Selection;
use crate::{Code, Result};

/// The size up to which the data set gets all of TEMPSIZE. Above it, it gets no more than the log could fill.
const ALWAYS_MADE: Size = Size::Cylinders(20);

/// The data set, and the directory of what is in it. A block image starts a TEMP block.
pub(super) struct Temp {
    file: BlockFile,
    _lock: Locks,
    /// Each image's first TEMP block and its bytes, by the file's place in the selection and the RABN.
    directory: BTreeMap<(usize, Rabn), (u64, usize)>,
    buffer: Vec<u8>,
}

impl Temp {
    /// Copies the log's Data Storage blocks of the selected files.
    pub fn stage(
        step: &mut Step,
        (size, device): (Size, DeviceType),
        selection: &Selection,
    ) -> Result<Self> {
        let block_size = device.block_size(Component::Temp);
        let capacity = u64::from(device.blocks(Component::Temp, size));
        let place = TempDataSet::of(step)?;
        let images = selection.fcbs.iter().map(|fcb| selection.logged(fcb.number)).sum::<u64>();
        let extents = selection.fcbs.iter().flat_map(|fcb| fcb.extents(Kind::Ds));
        let longest = extents.map(Extent::block_size).max();
        let ample = (images * longest.unwrap_or(0).div_ceil(block_size) as u64)
            .max(device.blocks(Component::Temp, ALWAYS_MADE).into());
        let (file, _lock) = place.open(device, capacity.min(ample))?;
        let mut temp = Temp { file, _lock, directory: BTreeMap::new(), buffer: Vec::new() };
        let mut used = 0;
        let staged = selection.read_log(BUFNO, &mut |n, run| {
            if run.kind != Kind::Ds {
                return Ok(());
            }
            let length = selection.fcbs[n].extent_at(Kind::Ds, run.first)?.block_size();
            let blocks = length.div_ceil(block_size) as u64;
            for (rabn, image) in (run.first.0..).map(Rabn).zip(run.blocks.chunks(length)) {
                let (first, _) = *temp.directory.entry((n, rabn)).or_insert((used, length));
                used = used.max(first + blocks);
                // Past the end the counting goes on, so that the error can say what would do.
                if used <= capacity {
                    temp.write(first, image)?;
                }
            }
            Ok(())
        });
        staged.map_err(
            |error| if error.code() == Code::Input { invalid_log(error) } else { error },
        )?;
        let images = temp.directory.len();
        if used > capacity {
            let cylinders = used.div_ceil(device.blocks_per_cylinder(Component::Temp).into());
            return Err(Code::Space.because(format_args!(
                "DDTEMPR1 is full: TEMPSIZE={size} has {capacity} blocks, and the {images} Data Storage blocks on the \
                 protection log take {used}; TEMPSIZE={used}B or TEMPSIZE={cylinders} would do"
            )));
        }
        let line = format_args!(
            "DDTEMPR1: {}, {used} of {capacity} blocks used for {images} Data Storage blocks of the log",
            place.dsn
        );
        step.report(Section::of("temp_blocks", used).field("logged_blocks", images).line(line));
        Ok(temp)
    }

    fn write(&mut self, first: u64, image: &[u8]) -> Result<()> {
        self.buffer.clear();
        self.buffer.extend_from_slice(image);
        self.buffer.resize(image.len().next_multiple_of(self.file.block_size()), 0);
        Ok(self.file.write(first, &self.buffer)?)
    }

    /// The logged image of a block, which then leaves the directory.
    #[inline]
    pub fn take(&mut self, n: usize, rabn: Rabn) -> Result<Option<&[u8]>> {
        let Some((first, length)) = self.directory.remove(&(n, rabn)) else { return Ok(None) };
        self.buffer.resize(length.next_multiple_of(self.file.block_size()), 0);
        self.file.read(first, &mut self.buffer)?;
        Ok(Some(&self.buffer[..length]))
    }

    /// Gives the blocks that were not taken: those that came into use during the save.
    pub fn rest(mut self, mut each: impl FnMut(usize, Rabn, &[u8]) -> Result<()>) -> Result<()> {
        while let Some((&(n, rabn), _)) = self.directory.first_key_value() {
            self.take(n, rabn)?.map_or(Ok(()), |block| each(n, rabn, block))?;
        }
        Ok(())
    }
}

/// Where the data set is, or is to be made.
struct TempDataSet {
    site: Site,
    dsn: Dsn,
    /// The DD statement, with the volume of any image that it names.
    dd: Dd,
    /// Whether the DD says that the data set is there, so that it is not made anew.
    given: bool,
    /// Whether what it holds may be lost.
    expendable: bool,
}

impl TempDataSet {
    fn of(step: &mut Step) -> Result<Self> {
        let mut dd = step.dds("DDTEMPR1").pop().unwrap_or_default();
        let usual = container_name(step.dbid()?, Component::Temp, 1);
        let dsn = dd.dsn.unwrap_or(usual);
        let site = &step.job.site;
        let given = matches!(dd.status, Some(Status::Old | Status::Shr));
        let (site, volumes) = match &dd.source {
            Source::Site => (site.clone(), dd.volumes.clone()),
            Source::Paths(paths) if paths.len() == 1 => Self::of_image(site, &paths[0])?,
            _ => return Err(Code::Dd.because("DDTEMPR1 needs a DSN, or one disk image")),
        };
        dd.volumes = volumes;
        let expendable = given || dsn == usual || step.job.overwrite.is_allowed();
        Ok(TempDataSet { site, dsn, dd, given, expendable })
    }

    /// The image's directory and volume. A missing volume is named after the file.
    fn of_image(site: &Site, path: &Path) -> Result<(Site, Vec<Volser>)> {
        let machine = site.machine();
        if path.exists() {
            let volser = site.open_disk(path, Access::Read)?.volser();
            return Ok((Site::of(&[path.into()], machine)?, volser.into_iter().collect()));
        }
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_ascii_uppercase();
        let volser: String = stem.chars().filter(char::is_ascii_alphanumeric).take(6).collect();
        let directory =
            path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Ok((Site::open(directory, machine)?, vec![Volser::new(&volser)?]))
    }

    /// Opens a TEMP data set of at least `blocks`, or makes one.
    fn open(&self, device: DeviceType, blocks: u64) -> Result<(BlockFile, Locks)> {
        let TempDataSet { ref site, dsn, .. } = *self;
        let block_size = device.block_size(Component::Temp);
        let refuse = |why: &str| Err(Code::Dd.because(format_args!("DDTEMPR1: {dsn} {why}")));
        let found = site.disk_datasets().into_iter().find(|entry| entry.dsn == dsn);
        match found.as_ref().map(|entry| (entry.layout.blksize as usize, entry)) {
            None if self.given => return refuse("is not in the site"),
            None => {}
            Some(_) if !self.expendable => {
                let text = format_args!("DDTEMPR1: {dsn} is there already");
                return Err(Code::Dd.unless(Remedy::OverwriteTemp, text));
            }
            Some((0, entry)) => {
                site.format_block_file(dsn, &entry.volumes, block_size, Overwrite::No)?;
                return self.open(device, blocks);
            }
            Some((found, entry))
                if entry.layout.recfm != Recfm::F
                    || !DeviceType::has_blocks_of(Component::Temp, found)
                    || Database::having(site, &[dsn]).is_some() =>
            {
                return refuse("is no TEMP data set, and would be overwritten");
            }
            Some((found, entry)) => {
                let old = lock(site.open_block_file(dsn, &entry.volumes, Access::Write)?)?;
                if found == block_size && device.goes_on(entry.device) && old.0.blocks() >= blocks {
                    return Ok(old);
                } else if self.given {
                    let has = old.0.blocks();
                    let on = entry.device.name();
                    return refuse(&format!(
                        "has {has} blocks of {found} bytes on a {on}, and the run needs {blocks} of {block_size} on a {device}"
                    ));
                }
            }
        }
        let device = device.hardware();
        let Dd { volumes, expires, eattr, .. } = self.dd.clone();
        let space = Space::Blocks(blocks);
        let stem = "TMP".into();
        let new = NewBlockFile { dsn, device, block_size, space, volumes, stem, expires };
        lock(site.create_block_file(&new, eattr, Overwrite::Yes)?)
    }
}

fn lock(file: BlockFile) -> Result<(BlockFile, Locks)> {
    let locks = file.locks()?;
    let dsn = file.dsn();
    if locks.try_lock(Key::Temp(dsn).into(), Access::Write)? {
        return Ok((file, locks));
    }
    Err(Code::Busy.because(format_args!(
        "DDTEMPR1: {dsn} is in use by another utility; give this one another DSN"
    )))
}

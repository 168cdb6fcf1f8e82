//! Copies of data sets and of members, which keep all that their originals say of themselves.

use std::sync::Arc;

use super::Site;
use super::dd::{Dd, Source};
use super::disk_output::DiskPlan;
use super::output::OutputOptions;
use crate::archive::UnloadWriter;
use crate::dataset::{BlockSource, DataSetRef, ExtentWriter, Library, MemberSource};
use crate::records::{Blocker, Layout, MAX_BLKSIZE};
use crate::volume::{DiskVolume, Dsorg, Kind, NewDataSet};
use crate::{Access, Dsn, Error, Overwrite, Refusal, Result};

#[doc(hidden)]
impl Site {
    /// The first of the images that `dd` names, if that is a disk.
    fn named_disk(&self, dd: &Dd) -> Result<Option<Arc<DiskVolume>>> {
        match &dd.source {
            Source::Paths(paths) if self.output_kind(dd)? == Some(Kind::Disk) => {
                self.open_disk(&paths[0], Access::Write).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Writes the members of `source` as the data set of `dd`: on disk as a partitioned data set, and
    /// anywhere else as an IEBCOPY unload. Of `options`, the layout is not used.
    pub fn write_library(
        &self,
        dd: &Dd,
        options: &OutputOptions,
        source: &dyn MemberSource,
    ) -> Result<()> {
        let dsn = dd.dsn.unwrap_or(options.dsn);
        if let Some(member) = dd.member {
            return Err(Error::Request(format!(
                "a library cannot become the member {dsn}({member})"
            )));
        } else if self.output_kind(dd)? == Some(Kind::Disk) {
            return DiskPlan::new(self, dd, dsn, options.overwrite)?.load(source);
        }
        let unloading = UnloadWriter::plan(source, 0)?;
        let options = OutputOptions { dsn, layout: unloading.layout(), ..*options };
        let mut dd = dd.clone();
        dd.dcb.blksize = None;
        let plan = self.plan_output("", &dd, &options)?;
        let blksize = plan.layout().blksize;
        let mut writer = plan.open(4)?;
        unloading.write_blocks(blksize, &mut |block| writer.write_block(block))?;
        writer.finish().map(drop)
    }

    /// Adds the members of `source` to the library of `dd`, which names images. A library that is on the disk
    /// keeps its other members, and `overwrite` replaces only the namesakes of those in `source`. Anywhere else this
    /// is [`write_library`](Self::write_library).
    pub fn add_members(
        &self,
        dd: &Dd,
        options: &OutputOptions,
        source: &dyn MemberSource,
    ) -> Result<()> {
        let dsn = dd.dsn.unwrap_or(options.dsn);
        let Some(disk) = self.named_disk(dd)? else {
            return self.write_library(dd, options, source);
        };
        let Some(library) = disk.require_vtoc()?.get(dsn).cloned() else {
            drop(disk);
            let options = OutputOptions { overwrite: Overwrite::No, ..*options };
            return self.write_library(dd, &options, source);
        };
        if library.dsorg() != Dsorg::Po {
            return Err(Refusal::Exists.because(format_args!(
                "{} is no library, so it takes no members: remove it, or choose another name",
                library.place()
            )));
        }
        let is_taken = |name| Library::find(&disk.untimed(), &library, name).is_ok();
        if library.is_protected() && source.directory().iter().any(|it| is_taken(it.name())) {
            library.check_may_lose(options.overwrite.is_allowed())?;
        }
        Library::receive(&disk, dsn, source, options.overwrite.is_allowed())?;
        self.refresh();
        Ok(())
    }

    /// Copies the sequential `dataset` to the images of `dd`, as `dsn`. It keeps its blocks, its keys and
    /// its layout, but for a block size that they cannot take. It appears whole or not at all, and with
    /// `overwrite` in place of another sequential data set. `progress` is told how many bytes are done.
    pub fn copy_dataset(
        &self,
        dd: &Dd,
        (dsn, overwrite): (Dsn, Overwrite),
        dataset: &DataSetRef,
        mut progress: impl FnMut(u64, Option<u64>),
    ) -> Result<()> {
        let mut done = 0;
        let mut count = |length: usize| {
            done += length as u64;
            progress(done, None);
        };
        let own = dataset.measured_layout()?;
        let is_one_volume = matches!(&dd.source, Source::Paths(paths) if paths.len() == 1);
        let disk = self.named_disk(dd)?;
        if let Some(disk) = &disk
            && let Some(old) = disk.require_vtoc()?.get(dsn)
        {
            if old.dsorg() == Dsorg::Po {
                return Err(Refusal::Exists.because(format_args!(
                    "{} is a library: name a member, as in '{dsn}(MEMBER)', or remove it first",
                    old.place()
                )));
            } else if overwrite.is_allowed() && old.used_tracks() > 0 {
                old.check_may_lose(overwrite.is_allowed())?;
                self.require_dispensable_on_disk(disk, dsn)?;
            }
        }
        let takes_blocks =
            |disk: &Arc<DiskVolume>| own.blksize <= MAX_BLKSIZE && disk.suited(own) == own;
        let Some(disk) = disk.filter(|disk| is_one_volume && takes_blocks(disk)) else {
            let blksize = if own.blksize == 0 { MAX_BLKSIZE } else { own.blksize };
            let layout = Layout { blksize, ..own }.effective();
            let options = OutputOptions { overwrite, ..OutputOptions::new(dsn, layout) };
            return self.copy_without_keys(dd, &options, dataset, &mut count);
        };
        let mut new = NewDataSet::new(dsn, own);
        new.replace = overwrite.is_allowed();
        let mut writer = ExtentWriter::create(&disk, &new)?;
        let mut blocks = dataset.reader()?;
        while blocks.advance()? {
            writer.write_keyed(blocks.key(), blocks.block())?;
            count(blocks.block().len());
        }
        writer.finish(true)?;
        self.refresh();
        Ok(())
    }

    /// Copies `dataset` onto tapes, several disks, or a disk whose tracks are too short for the layout of
    /// `options`.
    fn copy_without_keys(
        &self,
        dd: &Dd,
        options: &OutputOptions,
        dataset: &DataSetRef,
        count: &mut dyn FnMut(usize),
    ) -> Result<()> {
        let Layout { recfm, lrecl, blksize } = options.layout;
        let mut dd = dd.clone();
        dd.dcb.blksize = Some(blksize);
        let plan = self.plan_output("", &dd, options)?;
        let layout = plan.layout();
        let has_records = recfm.is_fixed() || recfm.is_variable();
        if has_records && layout.lrecl != lrecl {
            return Err(Error::Request(format!(
                "records of RECFM={recfm},LRECL={lrecl} do not fit the blocks of the target, which has room for {layout}"
            )));
        }
        let mut blocks = dataset.reader()?;
        let keyless = |blocks: &dyn BlockSource| match blocks.key() {
            [] => Ok(()),
            _ => Err(Error::Request(format!(
                "{} has a key, which only one disk that takes the blocks as they are can keep",
                blocks.place()
            ))),
        };
        let mut first = dataset.untimed().reader()?;
        first.advance()?;
        keyless(&first)?;
        drop(first);

        let mut writer = plan.open(4)?;
        if has_records && layout.blksize < blksize {
            // A spanned record may be longer than LRECL says, as in an unload.
            let lrecl = if recfm.is_spanned() { 0 } else { lrecl };
            let mut blocker = Blocker::new(Layout { lrecl, ..layout })?;
            let mut records = blocks.records();
            while let Some(record) = records.next_record()? {
                blocker.push(record, |block| writer.write_block(block))?;
                count(record.len());
            }
            blocker.flush(|block| writer.write_block(block))?;
        } else {
            while blocks.advance()? {
                keyless(&blocks)?;
                let length = blocks.block().len();
                if length > layout.blksize as usize {
                    return Err(Error::Request(format!(
                        "{} has {length} bytes that cannot be divided, and so does not fit {layout}",
                        blocks.place()
                    )));
                }
                writer.write_block(blocks.block())?;
                count(length);
            }
        }
        writer.finish().map(drop)
    }
}

#[doc(hidden)]
impl DataSetRef {
    /// The data set's layout. Where no label gives a block size, that is the length of its longest block.
    pub fn measured_layout(&self) -> Result<Layout> {
        let Some(volume) = self.volumes().first() else { return Ok(Layout::default()) };
        let mut layout = volume.layout;
        if layout.blksize == 0 || volume.kind == Some(Kind::Tape) && volume.volser.is_none() {
            layout.blksize = 0;
            let mut blocks = self.untimed().reader()?;
            while let Some(block) = blocks.next_block()? {
                layout.blksize = layout.blksize.max(block.len() as u32);
            }
        }
        Ok(layout)
    }
}

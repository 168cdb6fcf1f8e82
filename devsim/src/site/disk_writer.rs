//! Writing a DD's blocks on disks.

use std::cell::RefCell;
use std::sync::Arc;

use super::closed::PendingSteps;
use super::disk_output::DiskPlan;
use super::new_volumes::MadeDisks;
use super::output::BlockSink;
use crate::dataset::{ExtentWriter, MemberWriter, VolumeInfo};
use crate::model::Seal;
use crate::records::Layout;
use crate::volume::{DiskVolume, VtocStep};
use crate::{Dsn, Error, Refusal, Result};

pub(super) struct DiskSink {
    plan: DiskPlan,
    layout: Layout,
    /// A writer for each volume. Those of full volumes are finished last, so that a failure leaves no part
    /// behind.
    writers: Vec<RefCell<ExtentWriter>>,
    volumes: Vec<(VolumeInfo, u64)>,
    made: MadeDisks,
}

impl DiskSink {
    pub(super) fn open(plan: DiskPlan, layout: Layout, made: MadeDisks) -> Result<DiskSink> {
        plan.empty_out(layout)?;
        let mut sink = DiskSink { plan, layout, writers: Vec::new(), volumes: Vec::new(), made };
        sink.next_volume().map(|()| sink)
    }

    fn writer(&mut self) -> &mut ExtentWriter {
        self.writers.last_mut().expect("a volume is open").get_mut()
    }

    /// Whether there is a volume to follow the present one, which is full.
    fn goes_on(&mut self) -> bool {
        if let Some(writer) = self.writers.last_mut().filter(|_| !self.plan.has_next()) {
            let (disk, entry) = writer.get_mut().place();
            self.plan.filled(disk, entry);
        }
        self.plan.has_next()
    }

    /// The steps that enter the data so far on every volume, and take out what is left of the old data set.
    fn steps(&mut self, is_final: bool) -> Result<Vec<VtocStep>> {
        let last = self.writers.len() - 1;
        let mut steps = self.plan.scratch_stale()?;
        // A part that goes on from one which is already there stays tied to that.
        let starts_anew = self.volumes[self.volumes.len() - 1 - last].0.sequence == 1;
        let first =
            if starts_anew { Seal::NONE } else { self.writers[0].get_mut().place().1.seals()[0] };
        let chain = Seal::chain(first, last + 1);
        for (n, (writer, seals)) in self.writers.iter_mut().zip(chain).enumerate() {
            let mut step = writer.get_mut().prepare(n == last, is_final || n < last)?;
            writer.get_mut().seal(&mut step, seals);
            steps.push(step);
        }
        Ok(steps)
    }
}

fn out_of_space(last: &VolumeInfo) -> Error {
    let dsn = last.dsn.as_deref().unwrap_or_default();
    Refusal::Full.because(format_args!(
        "data set {dsn} is out of space on {last}, and no volume is left: give it more space or volumes"
    ))
}

impl BlockSink for DiskSink {
    fn fits(&self, length: usize) -> bool {
        // A failure shows again when the block is written.
        self.writers.last().is_some_and(|writer| writer.borrow_mut().fits(length).unwrap_or(true))
    }

    fn next_volume(&mut self) -> Result<()> {
        if !self.goes_on() {
            return Err(out_of_space(&self.volume()));
        }
        let (writer, info) = self.plan.next(self.layout, &mut self.made)?;
        self.writers.push(RefCell::new(writer));
        self.volumes.push((info, 0));
        Ok(())
    }

    fn write_block(&mut self, block: &[u8]) -> Result<()> {
        if !self.writer().fits(block.len())? && self.goes_on() {
            self.next_volume()?;
        }
        self.writer().write_block(block)?;
        self.volumes.last_mut().expect("a volume is open").1 += 1;
        Ok(())
    }

    fn volume(&self) -> VolumeInfo {
        self.volumes.last().expect("a volume is open").0.clone()
    }

    fn sync(&mut self) -> Result<()> {
        if self.writers.len() == 1 && self.plan.stale.is_empty() {
            self.writer().sync()?;
        } else {
            VtocStep::take_all(&self.steps(false)?)?;
            self.writers.drain(..self.writers.len() - 1);
            self.writer().committed();
        }
        self.made.keep();
        Ok(())
    }

    fn close(mut self: Box<Self>) -> Result<PendingSteps> {
        let steps = self.steps(true)?;
        let DiskSink { writers, volumes, mut made, .. } = *self;
        let afterwards = Box::new(move || {
            drop(writers);
            made.keep();
            Ok(())
        });
        Ok(PendingSteps { steps, afterwards, ..PendingSteps::on(volumes) })
    }
}

/// Takes the blocks of a member. Its writer is dropped first, and so lets go of the library.
pub(super) struct MemberSink {
    pub(super) writer: MemberWriter,
    pub(super) volume: (VolumeInfo, u64),
    pub(super) undo: Undo,
}

/// What was made for a member, and goes again unless that is finished.
pub(super) struct Undo {
    pub(super) library: Option<(Arc<DiskVolume>, Dsn)>,
    pub(super) made: MadeDisks,
}

impl Drop for Undo {
    fn drop(&mut self) {
        // If it stays, it is an empty library.
        let _ = self.library.as_ref().map(|(disk, dsn)| disk.scratch(*dsn));
    }
}

impl BlockSink for MemberSink {
    fn next_volume(&mut self) -> Result<()> {
        Err(out_of_space(&self.volume.0))
    }

    fn write_block(&mut self, block: &[u8]) -> Result<()> {
        self.volume.1 += 1;
        self.writer.write_block(block)
    }

    fn volume(&self) -> VolumeInfo {
        self.volume.0.clone()
    }

    fn sync(&mut self) -> Result<()> {
        Err(Error::Request(
            "a member cannot be read while it is written: use a sequential data set".into(),
        ))
    }

    fn close(self: Box<Self>) -> Result<PendingSteps> {
        let ending = PendingSteps::on(vec![self.volume.clone()]);
        Ok(PendingSteps { afterwards: Box::new(move || self.stow()), ..ending })
    }
}

impl MemberSink {
    fn stow(mut self) -> Result<()> {
        self.writer.finish()?;
        self.undo.library = None;
        self.undo.made.keep();
        Ok(())
    }
}

//! Writing a DD's blocks on tapes.

use super::closed::PendingSteps;
use super::output::BlockSink;
use super::tape_output::TapePlan;
use crate::dataset::VolumeInfo;
use crate::device::{Machine, NextTape, TapeDrive, TapeUnit, Tapes, WriteBuffers};
use crate::host::StagedFile;
use crate::model::Seal;
use crate::records::Layout;
use crate::volume::{DataSetLabel, Kind, OutputTape, Recording};
use crate::{Error, Refusal, Result};

impl TapePlan {
    pub(super) fn open(
        mut self,
        ddname: &str,
        layout: Layout,
        bufno: usize,
    ) -> Result<Box<dyn BlockSink>> {
        let machine = self.site.machine().clone();
        let first = self.next(None)?;
        let label = self.label(&first, layout);
        let drive = TapeDrive::new(&machine, ddname, first.model, bufno.max(1));
        let recordings = Recordings { machine, tapes: Vec::new(), synced: false };
        let buffers = WriteBuffers::start(drive, bufno, recordings);
        let mut sink = TapeSink { plan: self, label, layout, volumes: Vec::new(), buffers };
        sink.mount(first)?;
        sink.buffers.call(|_| Ok(()))?;
        Ok(Box::new(sink))
    }
}

struct TapeSink {
    plan: TapePlan,
    label: Option<DataSetLabel>,
    layout: Layout,
    volumes: Vec<(VolumeInfo, u64)>,
    buffers: WriteBuffers<Recordings>,
}

impl TapeSink {
    fn mount(&mut self, tape: OutputTape) -> Result<()> {
        let counted = self.volumes.len() as u32 + 1;
        let info = VolumeInfo {
            volser: tape.volser,
            dsn: Some(self.plan.dsn.to_string()),
            sequence: self.label.as_ref().map_or(counted, |label| label.volume_sequence),
            ..VolumeInfo::new(Some(Kind::Tape), &tape.path, self.layout)
        };
        if self.label.is_some() != tape.volser.is_some() {
            return Err(Error::Request(format!(
                "{info}: labelled and unlabelled tapes do not mix"
            )));
        }
        self.volumes.push((info, 0));
        let number = tape.extended.as_ref().map_or(0, |file| file.blocks);
        let next =
            NextTape { volser: tape.volser, capacity: tape.capacity, used: tape.used, number };
        let label = self.label.clone();
        self.buffers.mount(next, move |recordings| recordings.mount(tape, label))
    }
}

impl BlockSink for TapeSink {
    fn fits(&self, length: usize) -> bool {
        self.buffers.fits(length)
    }

    fn next_volume(&mut self) -> Result<()> {
        let tape = self.plan.next(Some(&self.volume()))?;
        if let Some(label) = &mut self.label {
            label.volume_sequence += 1;
            label.seal = Seal::random();
        }
        self.mount(tape)
    }

    fn write_block(&mut self, block: &[u8]) -> Result<()> {
        if !self.fits(block.len()) {
            self.next_volume()?;
            if !self.fits(block.len()) {
                let text =
                    format!("{} is too short for a block of {} bytes", self.volume(), block.len());
                return Err(Refusal::Full.because(text));
            }
        }
        self.volumes.last_mut().expect("a tape is mounted").1 += 1;
        self.buffers.write_block(block)
    }

    fn volume(&self) -> VolumeInfo {
        self.volumes.last().expect("a tape is mounted").0.clone()
    }

    fn sync(&mut self) -> Result<()> {
        self.buffers.drain(Recordings::publish)
    }

    fn close(mut self: Box<Self>) -> Result<PendingSteps> {
        let files = self.buffers.drain(Recordings::end)?;
        self.buffers.unload()?;
        Ok(PendingSteps { files, ..PendingSteps::on(self.volumes) })
    }
}

/// The tapes that the drive's thread writes. When the thread ends, those that it has not published are taken
/// back.
struct Recordings {
    machine: Machine,
    /// The tapes that are not yet published. The last is the mounted one.
    tapes: Vec<Recording>,
    synced: bool,
}

impl Tapes for Recordings {
    fn mounted(&mut self) -> &mut TapeUnit {
        &mut self.tapes.last_mut().expect("the first order is to mount").unit
    }
}

impl Recordings {
    fn mount(&mut self, tape: OutputTape, label: Option<DataSetLabel>) -> Result<()> {
        let seal = label.as_ref().map_or(Seal::NONE, |label| label.seal);
        let mut next = tape.open(label, &self.machine)?;
        if let Some(full) = self.tapes.last_mut() {
            // Where readers can see the tapes, none points to a next one that is not there yet.
            if self.synced {
                Recording::publish_all(self.machine.host(), std::slice::from_mut(full))?;
                Recording::publish_all(self.machine.host(), std::slice::from_mut(&mut next))?;
            }
            full.end(Some(seal))?;
        }
        self.tapes.push(next);
        Ok(())
    }

    fn publish(&mut self) -> Result<()> {
        Recording::publish_all(self.machine.host(), &mut self.tapes)?;
        self.tapes.drain(..self.tapes.len() - 1);
        self.synced = true;
        Ok(())
    }

    fn end(&mut self) -> Result<Vec<StagedFile>> {
        self.tapes.last_mut().map_or(Ok(()), |last| last.end(None))?;
        Ok(self.tapes.drain(..).map(Recording::into_file).collect())
    }
}

//! A DD that is written to a file of the host, or to nowhere.

use std::path::{Path, PathBuf};

use super::closed::PendingSteps;
use super::output::BlockSink;
use crate::dataset::VolumeInfo;
use crate::device::Machine;
use crate::host::StagedFile;
use crate::records::{Deblocker, Form, Layout, Renderer};
use crate::{CodePage, Error, Overwrite, Result};

const BUFFER: usize = 1 << 20;

/// Writes a file of the host. Records go behind descriptor words, and variable blocks that the program made
/// itself stay whole.
pub(super) struct HostSink {
    info: VolumeInfo,
    blocks: u64,
    /// The file; `None` for `DUMMY`.
    file: Option<StagedFile>,
    end: u64,
    buffer: Vec<u8>,
    deblocker: Deblocker,
}

impl HostSink {
    pub(super) fn open(
        file: Option<(PathBuf, Overwrite)>,
        layout: Layout,
        machine: &Machine,
    ) -> Result<Box<dyn BlockSink>> {
        let path = file.as_ref().map_or(Path::new("DUMMY"), |(path, _)| path);
        let begin = |(path, replace): &(PathBuf, _)| {
            StagedFile::begin_ordinary(machine.host(), path, *replace)
        };
        Ok(Box::new(HostSink {
            info: VolumeInfo::new(None, path, layout),
            blocks: 0,
            file: file.as_ref().map(begin).transpose()?,
            end: 0,
            buffer: Vec::new(),
            deblocker: Deblocker::new(layout),
        }))
    }

    fn add(&mut self, block: &[u8], blocked_here: bool) -> Result<()> {
        self.blocks += 1;
        let stays_whole = !blocked_here && self.info.layout.recfm.is_variable();
        let form = if stays_whole { Form::Blocks } else { Form::Rdw };
        if self.file.is_some() {
            Renderer::new(form, CodePage::CP037)
                .render(&mut self.deblocker, block, &mut self.buffer)
                .map_err(|flaw| flaw.at(format_args!("{}, block {}", self.info, self.blocks)))?;
        }
        if self.buffer.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if let Some(file) = self.file.as_ref().filter(|_| !self.buffer.is_empty()) {
            let storage = file.storage();
            storage.write_at(self.end, &self.buffer)?;
            storage.start_writeback(self.end, self.buffer.len() as u64);
            self.end += self.buffer.len() as u64;
        }
        self.buffer.clear();
        Ok(())
    }
}

impl BlockSink for HostSink {
    fn next_volume(&mut self) -> Result<()> {
        Err(Error::Request(format!("{} has no further volume", self.info)))
    }

    fn write_block(&mut self, block: &[u8]) -> Result<()> {
        self.add(block, false)
    }

    fn write_records(&mut self, block: &[u8]) -> Result<()> {
        self.add(block, true)
    }

    fn volume(&self) -> VolumeInfo {
        self.info.clone()
    }

    fn sync(&mut self) -> Result<()> {
        self.flush()?;
        let Some(staged) = &mut self.file else { return Ok(()) };
        staged.storage().sync()?;
        staged.publish()
    }

    fn close(mut self: Box<Self>) -> Result<PendingSteps> {
        self.flush()?;
        self.file.iter().try_for_each(|file| file.storage().sync())?;
        Ok(PendingSteps {
            files: Vec::from_iter(self.file),
            ..PendingSteps::on(vec![(self.info, self.blocks)])
        })
    }
}

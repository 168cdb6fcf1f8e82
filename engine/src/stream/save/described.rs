//! A save that was never written: an estimate works out its header and its volumes from a layout.

use std::ops::Range;
use std::sync::Arc;

use devsim::dataset::VolumeInfo;
use devsim::device::forecast::BlockStream;
use devsim::site::OutputVolumes;

use super::{Depth, Fraction, Header, Located, Route, Save, SaveFormat, Schedule, Stop};
use crate::Result;
use crate::layout::{Fcb, FileNumber};
use crate::stream::Run;

struct Described {
    schedule: Schedule,
    /// The data set of each drive.
    inputs: Vec<BlockStream>,
}

struct Files {
    save: Arc<Described>,
    fcbs: Vec<Fcb>,
    /// Their frames, ascending.
    frames: Vec<Range<u64>>,
}

impl Save {
    /// The save that `schedule` would give on `volumes`, which has an entry for each drive. Its files can be
    /// found, and have no blocks to read.
    pub(crate) fn described(
        schedule: Schedule,
        volumes: Vec<OutputVolumes>,
        bufno: usize,
    ) -> Result<Save> {
        let mut inputs = Vec::new();
        for (drive, volumes) in volumes.into_iter().enumerate() {
            let mut input = schedule.fill(drive, volumes, bufno)?;
            input.write = false;
            inputs.push(input);
        }
        let drives = inputs.len();
        let format = Box::new(Arc::new(Described { schedule, inputs }));
        Ok(Save { format, logs: Vec::new(), drives })
    }
}

impl SaveFormat for Arc<Described> {
    fn header(&self) -> &Header {
        &self.schedule.header
    }

    fn locate(&self, files: &[FileNumber], depth: Depth) -> Result<Box<dyn Located>> {
        let all = &self.schedule.fcbs;
        let fcb = |&file: &FileNumber| all[all.partition_point(|fcb| fcb.number < file)].clone();
        let mut entries: Vec<_> = files.iter().filter_map(|&it| self.header().entry(it)).collect();
        entries.sort_by_key(|entry| entry.number);
        let mut frames: Vec<Range<u64>> = Vec::new();
        for own in entries.iter().map(|entry| entry.frames_to(depth)) {
            match frames.last_mut() {
                Some(last) if last.end == own.start => last.end = own.end,
                _ => frames.push(own),
            }
        }
        Ok(Box::new(Files { save: self.clone(), fcbs: files.iter().map(fcb).collect(), frames }))
    }

    fn unload(&self) {}

    fn changed(&self) -> Result<Option<Vec<FileNumber>>> {
        Ok(Some(Vec::new()))
    }
}

impl Located for Files {
    fn fcbs(&self) -> &[Fcb] {
        &self.fcbs
    }

    fn volumes(&self) -> Vec<VolumeInfo> {
        Vec::new()
    }

    fn routes(&self, _bufno: usize) -> Result<Vec<Route>> {
        let Described { schedule, inputs } = &*self.save;
        let route = |(drive, input): (usize, &BlockStream)| {
            let mut stops = Vec::new();
            for (volume, held) in schedule.frames_by_volume(drive, input).enumerate() {
                let mut passed = held.start;
                let mut bytes = 0;
                let first = self.frames.partition_point(|it| it.end <= held.start);
                for wanted in &self.frames[first..] {
                    let frames = wanted.start.max(held.start)..wanted.end.min(held.end);
                    if frames.is_empty() {
                        break;
                    }
                    bytes += schedule.bytes(&(passed..frames.start));
                    passed = frames.start;
                    stops.push(Stop { volume, blocks: passed - held.start, bytes, frames });
                }
            }
            let frame_size = schedule.frame_size;
            Route { input: input.clone(), frame_size, stops, is_described: true }
        };
        Ok(inputs.iter().enumerate().map(route).collect())
    }

    fn read(&self, _: usize, _: usize, _: &mut dyn FnMut(Run) -> Result<()>) -> Result<()> {
        Ok(())
    }

    fn look_at(&self, _: Fraction, _: &mut dyn FnMut(Run) -> Result<()>) -> Result<()> {
        Ok(())
    }
}

//! What a forecast needs to know of a data set that is there.

use super::on_disk::OnDisk;
use super::on_tape::OnTape;
use super::reference::DataSetRef;
use super::source::BlockSource;
use crate::Result;
use crate::device::forecast::{BlockStream, Medium, StreamVolume};
use crate::image::CHUNK_HEADER;

impl DataSetRef {
    /// The data set as the input of a forecast, with at least `buffers`. Its volumes are not read, so
    /// their blocks are left for the caller to enter.
    pub fn as_stream(&self, buffers: usize) -> BlockStream {
        let volume = |part: &super::DataSetPart| {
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

//! The volumes that an output would take, and how its blocks would fill them.

use super::catalog::Catalog;
use super::dd::Dd;
use crate::device::forecast::{BlockStream, Medium, StreamVolume};
use crate::image::Chunks;
use crate::model::TapeModel;
use crate::records::MAX_BLOCK;
use crate::volume::OutputTape;
use crate::{Refusal, Result};

/// The most volumes of a data set that is only imagined.
const MOST_IMAGINED: u32 = 100_000;

/// Gives the volume that follows so many others, with its room: in bytes on tape, and in tracks on disk.
pub(super) type NextVolume = Box<dyn FnMut(u32) -> Result<(StreamVolume, u64)>>;

/// The volumes of an output that is forecast, and not written.
pub struct OutputVolumes {
    pub(super) ddname: String,
    pub(super) block_size: usize,
    pub(super) least_buffers: usize,
    pub(super) next: NextVolume,
}

impl OutputVolumes {
    /// As many new tapes as it takes, of the unit and with the serials of `dd`, whatever the site has.
    /// Like real ones, they end at `capacity`, or else where the unit's tapes do, or else nowhere.
    pub fn imagined_tapes(
        catalog: &Catalog,
        ddname: &str,
        dd: &Dd,
        capacity: Option<u64>,
    ) -> OutputVolumes {
        catalog.announce_unit(ddname, dd);
        let model = dd.tape_model();
        let room = capacity.or(model.map(TapeModel::capacity)).unwrap_or(u64::MAX);
        let room = room.saturating_sub(Chunks::cost(80) + OutputTape::LABELS);
        let serials = dd.volumes.clone();
        let medium = Medium::Tape(model.unwrap_or(TapeModel::usual()));
        let next = Box::new(move |before: u32| {
            if before >= MOST_IMAGINED {
                let text = format!("it would take over {MOST_IMAGINED} tapes");
                return Err(Refusal::Full.because(text));
            }
            Ok((StreamVolume::new(serials.get(before as usize).copied(), medium, 0), room))
        });
        let block_size = dd.dcb.blksize.map_or(MAX_BLOCK, |size| size as usize);
        let least_buffers = dd.least_buffers();
        OutputVolumes { ddname: ddname.to_owned(), block_size, least_buffers, next }
    }

    /// The longest block that it takes.
    pub fn block_size(&self) -> usize {
        self.block_size
    }

    /// The output that takes `runs`, each of so many blocks of one length, with at least `buffers`. Each
    /// volume starts with `lead`: so many blocks, with so many bytes in all.
    pub fn fill(
        mut self,
        runs: impl IntoIterator<Item = (u64, u64)>,
        lead: (u64, u64),
        buffers: usize,
    ) -> Result<BlockStream> {
        let mut volumes: Vec<StreamVolume> = Vec::new();
        let mut room = 0.0;
        let cost = |medium, length: u64| match medium {
            Medium::Disk(spot) => {
                1.0 / f64::from(spot.device.counted_records(0, length as u32).max(1))
            }
            _ => Chunks::cost(length as usize) as f64,
        };
        for (mut blocks, length) in runs {
            while blocks > 0 {
                let fitting =
                    volumes.last().map_or(0, |volume| (room / cost(volume.medium, length)) as u64);
                if let Some(volume) = volumes.last_mut().filter(|_| fitting > 0) {
                    let here = blocks.min(fitting);
                    room -= here as f64 * cost(volume.medium, length);
                    volume.blocks += here;
                    blocks -= here;
                } else if volumes.last().is_some_and(|volume| volume.blocks == 0) {
                    let text = format_args!("a volume is too short for a block of {length} bytes");
                    return Err(Refusal::Full.because(text).about(&self.ddname));
                } else {
                    let (volume, all) =
                        (self.next)(volumes.len() as u32).map_err(|it| it.about(&self.ddname))?;
                    room = all as f64 - lead.0 as f64 * cost(volume.medium, lead.1 / lead.0.max(1));
                    volumes.push(volume);
                }
            }
        }
        let mut stream = BlockStream::new(&self.ddname, volumes, true);
        stream.buffers = buffers.max(self.least_buffers);
        stream.lead = lead;
        Ok(stream)
    }
}

//! Reading chosen blocks of a data set, with a thread that keeps ahead on its tapes.

use std::collections::VecDeque;
use std::ops::Range;

use super::holder::{PartSource, ReadOptions};
use super::on_tape::{OnTape, TapeFileReader};
use super::part_reader::PartReader;
use super::reference::DataSetRef;
use super::source::BlockSource;
use crate::Result;
use crate::device::{Delivery, Feed, Feeding, ReadBuffers, TapeDrive};
use crate::records::Layout;

/// A volume's index, and blocks on it.
type Wanted = (usize, Range<u64>);

/// A block, and where it lay.
#[derive(Clone, Copy, Debug)]
pub struct PlacedBlock<'a> {
    /// The index of its volume.
    pub volume: usize,
    /// The block's number on that volume, from 0.
    pub number: u64,
    /// The block's bytes.
    pub data: &'a [u8],
}

/// Reads chosen blocks of a [`DataSetRef`], in order.
pub struct ReadAhead {
    dataset: DataSetRef,
    wanted: VecDeque<Wanted>,
    /// Whether a missing volume is an error.
    whole: bool,
    buffers: Option<ReadBuffers>,
    /// The volume that the caller's own thread reads.
    local: Option<(usize, PartReader)>,
    /// The volume and the number of the last block.
    last: (usize, u64),
}

fn tape_of(dataset: &DataSetRef, index: usize) -> Option<&OnTape> {
    dataset.parts[index].holder_as()
}

impl ReadAhead {
    pub(super) fn start(
        dataset: &DataSetRef,
        wanted: Vec<Wanted>,
        bufno: usize,
        whole: bool,
    ) -> Self {
        let ReadOptions { machine, ddname, least_buffers, .. } = &dataset.options;
        let bufno = bufno.max(*least_buffers);
        let first = wanted.iter().find_map(|(index, _)| tape_of(dataset, *index));
        let buffers = first.filter(|_| bufno > 0).map(|first| {
            let drive = TapeDrive::new(machine, ddname, first.model, bufno);
            let mut tapes = wanted.clone();
            tapes.retain(|(index, _)| tape_of(dataset, *index).is_some());
            let dataset = dataset.clone();
            ReadBuffers::start(drive, bufno, move |feed| read_tapes(&dataset, &tapes, feed))
        });
        let dataset = dataset.clone();
        ReadAhead { dataset, wanted: wanted.into(), whole, buffers, local: None, last: (0, 0) }
    }

    /// The next block, with its place.
    pub fn next_placed(&mut self) -> Result<Option<PlacedBlock<'_>>> {
        let has_more = self.advance()?;
        let (volume, number) = self.last;
        Ok(has_more.then(|| PlacedBlock { volume, number, data: self.block() }))
    }

    fn read_here(&mut self, index: usize, range: Range<u64>) -> Result<Delivery> {
        self.local.take_if(|(open, reader)| *open != index || reader.position() > range.start);
        let (_, reader) = match &mut self.local {
            Some(open) => open,
            none => none.insert((index, self.dataset.part_reader(index)?)),
        };
        if reader.position() < range.start {
            reader.locate(range.start - reader.position())?;
        }
        if range.is_empty() || !reader.advance()? {
            return Ok(Delivery::End(reader.next_seal()));
        }
        self.wanted[0].1.start = reader.position();
        Ok(Delivery::Block(reader.position() - 1))
    }
}

impl BlockSource for ReadAhead {
    fn advance(&mut self) -> Result<bool> {
        while let Some((index, range)) = self.wanted.front().cloned() {
            let delivery =
                match self.buffers.as_mut().filter(|_| tape_of(&self.dataset, index).is_some()) {
                    Some(buffers) => {
                        self.local = None;
                        buffers.take()?
                    }
                    None => self.read_here(index, range)?,
                };
            match delivery {
                Delivery::Block(number) => {
                    self.last = (index, number);
                    return Ok(true);
                }
                Delivery::End(next_seal) if self.whole => {
                    self.dataset.check_end(index, next_seal)?
                }
                Delivery::End(_) => {}
            }
            self.wanted.pop_front();
        }
        self.local = None;
        Ok(false)
    }

    #[inline]
    fn block(&self) -> &[u8] {
        match (&self.local, &self.buffers) {
            (Some((_, reader)), _) => reader.block(),
            (None, buffers) => buffers.as_ref().map_or(&[], ReadBuffers::block),
        }
    }

    fn key(&self) -> &[u8] {
        self.local.as_ref().map_or(&[], |(_, reader)| reader.key())
    }

    fn layout(&self) -> Layout {
        self.dataset.volumes().get(self.last.0).map(|info| info.layout).unwrap_or_default()
    }

    fn place(&self) -> String {
        let volume = self.dataset.volumes().get(self.last.0).map(ToString::to_string);
        format!("{}, block {}", volume.unwrap_or_default(), self.last.1 + 1)
    }

    fn concatenated(&self) -> usize {
        self.dataset.volumes().get(self.last.0).map_or(0, |info| info.part)
    }

    fn is_excerpt(&self) -> bool {
        self.dataset.is_excerpt
    }
}

/// Reads the wanted blocks of the tapes, in the drive's own thread.
fn read_tapes(dataset: &DataSetRef, wanted: &[Wanted], feed: &Feed) -> Feeding {
    let mut mounted = None;
    for (turn, (index, range)) in wanted.iter().enumerate() {
        let mut reader = match mounted.take() {
            Some(reader) => reader,
            None => {
                let on_tape = tape_of(dataset, *index).expect("only tapes are given");
                let mut reader = TapeFileReader::open(on_tape, &dataset.options)?;
                feed.mount(&mut reader.tape)?;
                reader
            }
        };
        reader.locate(range.start.saturating_sub(reader.blocks_passed()))?;
        while reader.blocks_passed() < range.end {
            let first = reader.blocks_passed();
            let mut batch = feed.buffer();
            if !reader.next_batch(&mut batch, range.end)? {
                break;
            }
            feed.deliver(first, batch)?;
        }
        reader.tape.require_no_failure()?;
        let next_seal = reader.next_seal();
        match wanted.get(turn + 1) {
            Some((next, blocks)) if next == index && blocks.start >= reader.blocks_passed() => {
                mounted = Some(reader)
            }
            _ => reader.tape.unload()?,
        }
        feed.end(next_seal)?;
    }
    Ok(())
}

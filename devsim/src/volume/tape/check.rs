//! Looking a tape over for damage.

use super::TapeVolume;
use super::contents::TapeFile;
use crate::image::{CHUNK_HEADER, Halt, Passed, TapePosition};
use crate::records::Deblocker;
use crate::{Error, Result};

const MOST_FAULTS: usize = 100;

impl TapeVolume {
    /// Reads everything, and describes each fault with its place: chunks and their links, packed
    /// blocks, labels, block counts, and blocks that break their record format. `progress` is told
    /// how far into the image the check is, and how far it may go.
    pub fn check(&mut self, mut progress: impl FnMut(u64, Option<u64>)) -> Result<Vec<String>> {
        let _in_use = self.hold()?;
        let contents = match self.contents() {
            Ok(contents) => contents,
            Err(error) => return Ok(vec![error.to_string()]),
        };
        let length = self.image().medium.len();
        let mut faults = Vec::new();
        let mut sets = contents.datasets.iter().peekable();
        let mut current: Option<(&TapeFile, Deblocker)> = None;
        self.image().seek(TapePosition::default());
        while faults.len() < MOST_FAULTS {
            let at = self.image().here();
            progress(at.offset, length);
            if let Some(set) = sets.next_if(|set| set.data.offset <= at.offset) {
                let first = set.header.as_ref().is_none_or(|label| label.volume_sequence == 1);
                let start = if first { Deblocker::new } else { Deblocker::midway };
                current = Some((set, start(set.layout())));
            }
            match self.advance() {
                Ok(Halt::Done) => {
                    faults.extend(current.as_mut().and_then(|set| self.check_block(set, at)));
                }
                Ok(Halt::Mark) => {
                    let ended = current.take().filter(|(set, _)| !set.continues);
                    let flaw = ended.and_then(|(_, records)| records.finish().err());
                    faults.extend(flaw.map(|flaw| flaw.at(at.place(self.path())).to_string()));
                }
                Ok(Halt::End) => break,
                // That is a fault of the drive's, and says nothing of the image.
                Err(check @ Error::UnitCheck(_)) => return Err(check),
                Err(error) => {
                    faults.push(error.to_string());
                    if let Some((set, records)) = &mut current {
                        *records = Deblocker::midway(set.layout());
                    }
                    // A block that does not unpack can be passed; a broken chain of chunks cannot.
                    if self.image().skip(1, &mut Passed::default()).is_err() {
                        let Some(next) = sets.peek() else { break };
                        self.image().seek(TapePosition {
                            offset: next.start.offset.max(at.offset + 1),
                            ..next.start
                        });
                        current = None;
                    }
                    continue;
                }
            }
            faults.extend(self.check_links(at)?);
        }
        let of_sets = contents.datasets.iter().filter_map(|set| set.fault.clone());
        for fault in of_sets.chain(contents.faults.iter().cloned()).take(MOST_FAULTS) {
            if !faults.contains(&fault) {
                faults.push(fault);
            }
        }
        Ok(faults)
    }

    fn check_block(
        &self,
        (set, records): &mut (&TapeFile, Deblocker),
        at: TapePosition,
    ) -> Option<String> {
        let block = self.block();
        let layout = set.layout();
        if layout.blksize > 0 && block.len() > layout.blksize as usize {
            let expected =
                format!("at most {} bytes, the BLKSIZE of {}", layout.blksize, set.title());
            return Some(at.damaged(self.path(), expected, block.len()).to_string());
        }
        let flaw = records.split(block, |_| ()).err()?;
        *records = Deblocker::midway(layout);
        Some(flaw.at(at.place(self.path())).to_string())
    }

    /// Whether each chunk from `at` to here knows the length of the one before. Only spacing
    /// backward needs that.
    fn check_links(&mut self, at: TapePosition) -> Result<Option<String>> {
        let mut offset = at.offset;
        let mut previous = at.previous;
        while offset < self.image().here().offset
            && let Some(header) = self.image().header_at(offset)?
        {
            if header.previous() != previous {
                let expected = format!("{previous} as the length of the chunk before");
                return Ok(Some(at.damaged(self.path(), expected, header.previous()).to_string()));
            }
            previous = header.length();
            offset += CHUNK_HEADER as u64 + u64::from(previous);
        }
        Ok(None)
    }
}

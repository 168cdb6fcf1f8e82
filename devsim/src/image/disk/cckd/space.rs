//! The free space inside a compressed image.

use std::collections::BTreeSet;
use std::ops::Range;

use rangemap::RangeSet;

/// The gaps between what is in use, and where that ends.
pub(super) struct FileSpace {
    /// No gap touches `end`.
    gaps: RangeSet<u64>,
    /// Each gap's length and start.
    by_length: BTreeSet<(u64, u64)>,
    /// The shortest gap that the format can record.
    least: u64,
    pub(super) end: u64,
    /// The room that tracks have beyond their lengths.
    pub(super) embedded: u64,
}

impl FileSpace {
    pub(super) fn new(gaps: Vec<Range<u64>>, end: u64, least: u64, embedded: u64) -> Self {
        let mut space =
            FileSpace { gaps: RangeSet::new(), by_length: BTreeSet::new(), least, end, embedded };
        gaps.into_iter().for_each(|gap| space.give(gap));
        space
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = Range<u64>> {
        self.gaps.iter().cloned()
    }

    /// The start and the length of each gap that the format can record.
    pub(super) fn listed_gaps(&self) -> Vec<[u64; 2]> {
        let gaps = self.gaps().map(|gap| [gap.start, gap.end - gap.start]);
        gaps.filter(|gap| gap[1] >= self.least).collect()
    }

    /// Takes the tightest gap that leaves nothing or a recordable rest, or else the end of the file.
    pub(super) fn take(&mut self, length: u64) -> u64 {
        let exact = self.by_length.range((length, 0)..(length + 1, 0)).next();
        let Some(&(room, start)) =
            exact.or_else(|| self.by_length.range((length + self.least, 0)..).next())
        else {
            self.end += length;
            return self.end - length;
        };
        self.remove(start..start + room);
        self.give(start + length..start + room);
        start
    }

    /// Takes these bytes of a gap.
    pub(super) fn reserve(&mut self, bytes: Range<u64>) {
        let gap = self.gaps.get(&bytes.start).cloned();
        if let Some(gap) = gap.filter(|gap| !bytes.is_empty() && bytes.end <= gap.end) {
            self.remove(gap.clone());
            self.give(gap.start..bytes.start);
            self.give(bytes.end..gap.end);
        }
    }

    pub(super) fn give(&mut self, mut gap: Range<u64>) {
        if gap.is_empty() {
            return;
        }
        for beside in [gap.start - 1, gap.end] {
            if let Some(other) = self.gaps.get(&beside).cloned() {
                gap = gap.start.min(other.start)..gap.end.max(other.end);
                self.remove(other);
            }
        }
        if gap.end == self.end {
            self.end = gap.start;
        } else {
            self.gaps.insert(gap.clone());
            self.by_length.insert((gap.end - gap.start, gap.start));
        }
    }

    fn remove(&mut self, gap: Range<u64>) {
        self.gaps.remove(gap.clone());
        self.by_length.remove(&(gap.end - gap.start, gap.start));
    }
}

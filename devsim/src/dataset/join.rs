//! The one rule by which parts on several volumes make a data set.

use crate::model::Seal;
use crate::volume::{TapeFile, VtocEntry};
use crate::{Name, Volser};

/// What a volume says of its part's place among the others, on disk and on tape alike.
#[derive(Clone, Copy, Default)]
pub(crate) struct Link {
    /// The serial of the data set's first volume, and on tape the name in the label. The parts of one data
    /// set agree in it. An unlabelled tape has none.
    origin: Option<(Volser, Option<Name<17>>)>,
    /// The volume's place among the others, from 1.
    pub(crate) sequence: u32,
    /// Whether the data is known to end here.
    is_last: bool,
    /// Whether the part is only allocated. An empty part may follow the last.
    is_empty: bool,
    /// The seal at the part's start, which ties it to the part before.
    start: Seal,
    /// The seal at the part's end, unless it lies in labels that have not been read.
    pub(super) end: Option<Seal>,
}

/// Why one part cannot follow another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mismatch {
    Stranger,
    Twice,
    Backward,
    AfterEnd,
    Apart,
}

impl Mismatch {
    pub(crate) fn words(self) -> &'static str {
        match self {
            Mismatch::Stranger => "wrong volume: these hold different data sets",
            Mismatch::Twice => "one volume is given twice, or these hold different data sets",
            Mismatch::Backward => "the volumes are in the wrong order",
            Mismatch::AfterEnd => "wrong volume: the data set ends on the first of these",
            Mismatch::Apart => {
                "wrong volume: these were not written together, as after a change that was cut short \
                 and has lost its hidden files"
            }
        }
    }
}

impl Link {
    /// The link of a data set that lies whole on one volume.
    pub(crate) fn alone() -> Link {
        Link { sequence: 1, ..Link::default() }
    }

    pub(crate) fn of_entry(entry: &VtocEntry) -> Link {
        let [start, end] = entry.seals();
        Link {
            start,
            end: Some(end),
            origin: Some((entry.first_volser(), None)),
            sequence: entry.sequence().max(1),
            is_last: entry.is_last_volume(),
            is_empty: entry.used_tracks() == 0,
        }
    }

    /// The link that a tape's labels give. Where the trailer labels have not been read, the end is not known.
    pub(crate) fn of_tape_file(file: &TapeFile) -> Link {
        let Some(label) = &file.header else { return Link::alone() };
        Link {
            origin: Some((label.first_volser, Some(label.name))),
            sequence: label.volume_sequence,
            is_last: file.trailer.is_some() && !file.continues,
            is_empty: false,
            start: label.seal,
            end: file.trailer.as_ref().map(|trailer| trailer.seal),
        }
    }

    /// The serial of the data set's first volume.
    pub(crate) fn first_volser(&self) -> Option<Volser> {
        self.origin.map(|(volser, _)| volser)
    }

    /// Whether this part may come after `before`, at once or behind volumes that are missing.
    pub(crate) fn follows(&self, before: &Link) -> Result<(), Mismatch> {
        if self.origin != before.origin {
            Err(Mismatch::Stranger)
        } else if self.sequence == before.sequence {
            Err(Mismatch::Twice)
        } else if self.sequence < before.sequence {
            Err(Mismatch::Backward)
        } else if before.is_last && !self.is_empty {
            Err(Mismatch::AfterEnd)
        } else if !before.is_last && self.sequence == before.sequence + 1 && !self.meets(before) {
            Err(Mismatch::Apart)
        } else {
            Ok(())
        }
    }

    /// Whether this part starts with the seal that `before` ends with. Another system that adds a volume may
    /// copy the entry of the last one, with its seals.
    fn meets(&self, before: &Link) -> bool {
        before
            .end
            .is_none_or(|end| end == self.start || end == Seal::NONE && self.start == before.start)
    }

    /// The number of the first volume that is missing between `before` and this one, if any is.
    pub(crate) fn gap_after(&self, before: Option<&Link>) -> Option<u32> {
        let due = before.map_or(1, |before| before.sequence + 1);
        (self.sequence != due).then_some(due)
    }
}

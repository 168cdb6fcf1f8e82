//! The kinds of tape.

use super::timing::{IBM_3420, IBM_3480, IBM_3490E, IBM_3590, TapeFigures, ibm_3592};
use crate::records::MAX_BLKSIZE;
use crate::{Error, Result};

/// A kind of drive, with the tape that it takes.
#[derive(Debug, PartialEq, Eq)]
pub struct TapeModel {
    name: &'static str,
    capacity: u64,
    pub(crate) timing: &'static TapeFigures,
}

/// Nominal capacities without compaction: a reel of 2,400 feet at 6,250 bytes an inch, less its
/// gaps; a standard cartridge of 18 tracks; an enhanced one of 36; a 3590 B's. The 3592s go by their product
/// names, with their largest cartridges. The TS1160's capacity and rate are from IBM's "Supported tape
/// drives" of the TS4500, and the others' as Wikipedia's "IBM 3592" tabulates IBM's figures.
static MODELS: [TapeModel; 12] = [
    TapeModel { name: "3420", capacity: 170_000_000, timing: &IBM_3420 },
    TapeModel { name: "3480", capacity: 200_000_000, timing: &IBM_3480 },
    TapeModel { name: "3490E", capacity: 800_000_000, timing: &IBM_3490E },
    TapeModel { name: "3590", capacity: 10_000_000_000, timing: &IBM_3590 },
    TapeModel { name: "3592", capacity: 300_000_000_000, timing: &ibm_3592(40) },
    TapeModel { name: "TS1120", capacity: 700_000_000_000, timing: &ibm_3592(100) },
    TapeModel { name: "TS1130", capacity: 1_000_000_000_000, timing: &ibm_3592(160) },
    TapeModel { name: "TS1140", capacity: 4_000_000_000_000, timing: &ibm_3592(250) },
    TapeModel { name: "TS1150", capacity: 10_000_000_000_000, timing: &ibm_3592(360) },
    TapeModel { name: "TS1155", capacity: 15_000_000_000_000, timing: &ibm_3592(360) },
    TapeModel { name: "TS1160", capacity: 20_000_000_000_000, timing: &ibm_3592(400) },
    TapeModel { name: "TS1170", capacity: 50_000_000_000_000, timing: &ibm_3592(400) },
];

impl TapeModel {
    /// The drive that mounts a tape whose label names none.
    pub(crate) fn usual() -> &'static TapeModel {
        &MODELS[2]
    }

    /// The model `3420`, `3480`, `3490E` (or `3490`, as JCL calls it), `3590`, `3592` (the J1A), or a later 3592 by
    /// its product name or its model: `TS1150` or `3592-E08`.
    pub fn named(name: &str) -> Result<&'static TapeModel> {
        let upper = name.to_ascii_uppercase();
        let wanted = match &*upper {
            "3490" => "3490E",
            "3590-1" => "3590",
            "3592-J1A" | "3592-J" => "3592",
            "3592-E05" => "TS1120",
            "3592-E06" | "3592-EU6" => "TS1130",
            "3592-E07" | "3592-EH7" => "TS1140",
            "3592-E08" | "3592-EH8" => "TS1150",
            "3592-55E" | "3592-55F" => "TS1155",
            "3592-60E" | "3592-60F" => "TS1160",
            "3592-70F" | "3592-70S" => "TS1170",
            other => other,
        };
        MODELS.iter().find(|model| model.name == wanted).ok_or_else(|| {
            let known: Vec<_> = MODELS.iter().map(TapeModel::name).collect();
            Error::Request(format!("unknown tape model {name:?}; there are {}", known.join(", ")))
        })
    }

    /// The model's name, such as `3490E`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Whether it takes open reels, and so lacks the commands that came with cartridges.
    pub(crate) fn is_reel(&self) -> bool {
        self.name == "3420"
    }

    /// The drive that it is to a channel program: a 3592 emulates a 3590.
    pub(crate) fn emulates(&self) -> &'static str {
        if self.name == "3592" || self.name.starts_with("TS") { "3590" } else { self.name }
    }

    /// IBM's limit on a block, for the models before the 3490E.
    pub(crate) fn longest_block(&self) -> Option<u32> {
        match self.name {
            "3420" => Some(MAX_BLKSIZE),
            "3480" => Some(65_535),
            _ => None,
        }
    }

    /// The bytes that one tape holds.
    pub fn capacity(&self) -> u64 {
        self.capacity
    }
}

impl serde::Serialize for TapeModel {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

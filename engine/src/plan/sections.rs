//! The sections that several utilities report.

use devsim::Volser;
use devsim::dataset::VolumeInfo;
use devsim::site::Written;
use serde::Serialize;

use super::report::Section;
use crate::file::Move;
use crate::layout::{Area, Extent, Fcb, FileNumber, file_list};
use crate::report::FileReport;

/// The files that come into a database, and where their extents go.
#[derive(Default, Serialize)]
pub(crate) struct Placed {
    files: Vec<PlacedFile>,
}

#[derive(Serialize)]
struct PlacedFile {
    #[serde(flatten)]
    file: FileReport,
    /// Its number in the input.
    from: FileNumber,
    /// Each with the volumes that it lies on.
    #[serde(skip)]
    extents: Vec<(Extent, Vec<Volser>)>,
}

impl Placed {
    pub fn of(moves: &[Move], areas: &[Area]) -> Self {
        let with_volumes = |extent: &Extent| {
            let areas = areas.iter().filter(|area| {
                area.component == extent.kind.component()
                    && area.span.overlap(extent.span).is_some()
            });
            (*extent, areas.map(|area| area.volser).collect())
        };
        let file = |Move { source, target, .. }: &Move| PlacedFile {
            file: FileReport::of(target),
            from: source.number,
            extents: target.extents.iter().map(with_volumes).collect(),
        };
        Placed { files: moves.iter().map(file).collect() }
    }
}

impl Section for Placed {
    fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for PlacedFile { file: FileReport { file, records, .. }, from, extents } in &self.files {
            let from = if from == file { String::new() } else { format!(" (was file {from})") };
            lines.push(format!("FILE {file}{from}: {records} records"));
            for (Extent { kind, device, span, used }, volumes) in extents {
                let volumes: Vec<_> = volumes.iter().map(Volser::to_string).collect();
                lines.push(format!(
                    "  {kind:3} RABN {:>8} to {:>8} {:>8} blocks {used:>8} used  {device} {}",
                    span.first,
                    span.last(),
                    span.blocks,
                    volumes.join(",")
                ));
            }
        }
        lines
    }
}

/// The files that are read out of a database or a save.
#[derive(Serialize)]
pub(crate) struct Counted {
    files: Vec<Count>,
}

#[derive(Serialize)]
struct Count {
    file: FileNumber,
    records: u32,
}

impl Counted {
    pub fn of(fcbs: &[Fcb]) -> Self {
        let count = |fcb: &Fcb| Count { file: fcb.number, records: fcb.records };
        Counted { files: fcbs.iter().map(count).collect() }
    }

    pub fn file_list(&self) -> String {
        file_list(self.files.iter().map(|count| count.file))
    }
}

impl Section for Counted {
    fn lines(&self) -> Vec<String> {
        let line = |Count { file, records }: &Count| format!("FILE {file}: {records} records");
        self.files.iter().map(line).collect()
    }
}

/// Files that are asked for and left out. A note or a warning says why.
#[derive(Serialize)]
pub(crate) struct Skipped {
    pub skipped: Vec<FileNumber>,
}

impl Section for Skipped {}

/// The volumes of an output, or those that an estimate would write or read.
#[derive(Serialize)]
pub(crate) struct Volumes {
    #[serde(skip)]
    pub heading: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub volumes: Vec<ListedVolume>,
}

/// One volume of a data set.
#[derive(Serialize)]
pub(crate) struct ListedVolume {
    dd: String,
    pub volser: Option<Volser>,
    blocks: u64,
    /// The files that a volume of a save has parts of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<Vec<FileNumber>>,
    /// The volume's own line in the listing, if it has one.
    #[serde(skip)]
    pub text: Option<String>,
}

impl ListedVolume {
    pub fn new(dd: &str, volser: Option<Volser>, blocks: u64) -> Self {
        ListedVolume { dd: dd.to_owned(), volser, blocks, files: None, text: None }
    }
}

impl Volumes {
    /// The volumes of the finished output `dd`.
    pub fn written(dd: &str, written: &Written) -> Self {
        let volume = |(volume, blocks): &(VolumeInfo, u64)| ListedVolume {
            text: Some(format!("{volume}, volume {}: {blocks} blocks", volume.sequence)),
            ..ListedVolume::new(dd, volume.volser, *blocks)
        };
        Volumes {
            heading: format!("{dd}: {}, {} bytes", written.dsn, written.bytes),
            volumes: written.volumes.iter().map(volume).collect(),
        }
    }
}

impl Section for Volumes {
    fn lines(&self) -> Vec<String> {
        let texts = self.volumes.iter().filter_map(|volume| volume.text.as_ref());
        [self.heading.clone()].into_iter().chain(texts.map(|text| format!("  {text}"))).collect()
    }
}

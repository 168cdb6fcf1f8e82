//! The sections that several utilities report.

use devsim::Volser;
use devsim::dataset::VolumeInfo;
use devsim::site::Written;
use serde::Serialize;
use serde_json::{Value, json};

use super::report::Section;
use crate::file::Move;
use crate::layout::{Area, Extent, Fcb, FileNumber};
use crate::report::{DbLayout, FileReport};

#[derive(Serialize)]
struct PlacedFile {
    #[serde(flatten)]
    file: FileReport,
    /// The file's number in the input.
    from: FileNumber,
}

/// The files that come into a database, and where their extents go among its `areas`.
pub(crate) fn placed(moves: &[Move], areas: &[Area]) -> Section {
    let mut files = Vec::new();
    let mut lines = Vec::new();
    for Move { source: Fcb { number: from, .. }, target, .. } in moves {
        files.push(PlacedFile { file: FileReport::of(target), from: *from });
        let was =
            if *from == target.number { String::new() } else { format!(" (was file {from})") };
        lines.push(format!("FILE {}{was}: {} records", target.number, target.records));
        for &Extent { kind, device, span, used } in &target.extents {
            let holds =
                |it: &&Area| it.component == kind.component() && it.span.overlap(span).is_some();
            let volumes = serials(areas.iter().filter(holds).map(|area| area.volser));
            lines.push(format!(
                "  {kind:3} RABN {:>8} to {:>8} {:>8} blocks {used:>8} used  {device} {volumes}",
                span.first,
                span.last(),
                span.blocks
            ));
        }
    }
    Section::of("files", files).lines(lines)
}

/// `file 1,3-5` for that `list`, or `no file` for an empty one.
pub(crate) fn files_or_none(list: String) -> String {
    if list.is_empty() { "no file".into() } else { format!("file {list}") }
}

/// Volume serials, as a listing gives them: `A,B`.
pub(crate) fn serials(volumes: impl IntoIterator<Item = Volser>) -> String {
    Vec::from_iter(volumes.into_iter().map(|volser| volser.to_string())).join(",")
}

/// The files that are read out of a database or a save.
pub(crate) fn counted(fcbs: &[Fcb]) -> Section {
    let lines = fcbs.iter().map(|fcb| format!("FILE {}: {} records", fcb.number, fcb.records));
    Section::of("files", counts(fcbs)).lines(lines)
}

/// The number of each of `fcbs` and of its records, for the JSON result.
pub(super) fn counts(fcbs: &[Fcb]) -> Vec<Value> {
    fcbs.iter().map(|fcb| json!({"file": fcb.number, "records": fcb.records})).collect()
}

/// A file that is asked for and left out. A note or a warning says why.
pub(crate) fn skipped(file: FileNumber) -> Section {
    Section::of("skipped", [file])
}

/// How many block images a restore takes from the protection log.
pub(crate) fn logged(images: u64) -> Section {
    let line = format_args!("Block images on the protection log: {images}");
    Section::of("logged_blocks", images).line(line)
}

pub(crate) fn database(layout: &DbLayout) -> Section {
    Section::of("database", layout).line(layout)
}

/// One volume of an output, or of an input that an estimate describes.
#[derive(Serialize)]
pub(crate) struct Volume<'a> {
    pub dd: &'a str,
    pub volser: Option<Volser>,
    pub blocks: u64,
    /// The files that a volume of a save has parts of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<Vec<FileNumber>>,
}

pub(crate) fn written(dd: &str, output: &Written) -> Section {
    written_with(dd, output, |_, volume, blocks| {
        (format!("{volume}, volume {}: {blocks} blocks", volume.sequence), None)
    })
}

/// The finished output `dd`. Given a volume's place, the volume and its blocks, `describe` gives its line and
/// any files that it has parts of.
pub(crate) fn written_with(
    dd: &str,
    output: &Written,
    mut describe: impl FnMut(usize, &VolumeInfo, u64) -> (String, Option<Vec<FileNumber>>),
) -> Section {
    let mut lines = vec![format!("{dd}: {}, {} bytes", output.dsn, output.bytes)];
    let mut volumes = Vec::new();
    for (n, (volume, blocks)) in output.volumes.iter().enumerate() {
        let (text, files) = describe(n, volume, *blocks);
        lines.push(format!("  {text}"));
        volumes.push(Volume { dd, volser: volume.volser, blocks: *blocks, files });
    }
    if volumes.is_empty() { Section::default() } else { Section::of("volumes", volumes) }
        .lines(lines)
}

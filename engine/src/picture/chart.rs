//! The contents and the geometry of a map, which the SVG and the text share.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::layout::{Component, FileNumber, Kind, Rabn, Status};
use crate::report::{ContainerReport, DbLayout, FileReport};

/// The number of colours, which files take in turn.
pub(super) const COLOURS: usize = 10;
/// The most files that a legend names.
const LISTED: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Owner {
    Free,
    Control(Option<FileNumber>),
    Extent(FileNumber, Kind),
}

/// Consecutive blocks that have one owner.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Segment {
    pub start: u64,
    pub end: u64,
    pub owner: Owner,
    /// The block after the last that is used.
    pub used_end: u64,
}

impl Segment {
    pub fn describe(&self) -> String {
        let Segment { start, end, owner, used_end } = *self;
        let place = format!("RABN {start} to {}, {}", end - 1, counted(end - start, "block"));
        match owner {
            Owner::Free => format!("Free: {place}"),
            Owner::Control(None) => format!("General control blocks: {place}"),
            Owner::Control(Some(file)) => format!("Control block of file {file}: {place}"),
            Owner::Extent(file, kind) => {
                format!("File {file} {kind}: {place}, {} used", used_end - start)
            }
        }
    }
}

fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

fn range(first: Rabn, last: Rabn) -> Range<u64> {
    first.0.into()..u64::from(last.0) + 1
}

/// A name from an image, with `?` for each character that a terminal or XML cannot take.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), "?")
}

/// A container's part on one volume.
pub(super) struct Strip<'a> {
    volume: &'a ContainerReport,
    pub blocks: Range<u64>,
    /// The segments in order, each cut to the strip's blocks.
    pub segments: Vec<Segment>,
}

impl Strip<'_> {
    pub fn title(&self) -> String {
        let ContainerReport { component, volser, .. } = self.volume;
        printable(&format!("{component} on {volser}"))
    }

    pub fn details(&self) -> String {
        let ContainerReport { dataset, device, first, last, .. } = self.volume;
        let free = self.segments.iter().filter(|segment| segment.owner == Owner::Free);
        let free: u64 = free.map(|segment| segment.end - segment.start).sum();
        printable(&format!("{device}, {dataset}, RABN {first} to {last}, {free} free"))
    }
}

pub(super) fn strips(report: &DbLayout) -> Vec<Strip<'_>> {
    let mut all = Vec::new();
    let mut add = |component, Range { start, end }, owner, used: u32| {
        all.push((component, Segment { start, end, owner, used_end: start + u64::from(used) }));
    };
    for it in &report.free {
        add(it.component, range(it.first, it.last), Owner::Free, 0);
    }
    for it in &report.control {
        add(it.component, range(it.first, it.last), Owner::Control(it.file), u32::MAX);
    }
    for file in &report.files {
        for it in &file.extents {
            let owner = Owner::Extent(file.file, it.kind);
            add(it.kind.component(), range(it.first, it.last), owner, it.used);
        }
    }
    all.sort();
    let strip = |volume| {
        let &ContainerReport { component, first, last, .. } = volume;
        let blocks = range(first, last);
        let cut = |&(_, segment): &(Component, Segment)| {
            let start = segment.start.max(blocks.start);
            let end = segment.end.min(blocks.end);
            let used_end = segment.used_end.max(start).min(end);
            (start < end).then_some(Segment { start, end, used_end, ..segment })
        };
        let segments = all.iter().filter(|it| it.0 == component).filter_map(cut).collect();
        Strip { volume, blocks, segments }
    };
    let drawn = |it: &&ContainerReport| it.component <= Component::Data && it.first <= it.last;
    report.containers.iter().filter(drawn).map(strip).collect()
}

/// Where a strip's blocks lie along a line that wraps into rows. Every segment gets some width, so
/// that a small one can be seen; the rest is shared out by size.
pub(super) struct Scale {
    /// The first block of each segment, ascending, with its position along the line.
    marks: Vec<(u64, f64)>,
    pub rows: usize,
}

/// The sizes that a drawing allows, in its own unit of length.
pub(super) struct Bounds {
    /// The length of a row.
    pub row: f64,
    pub most_rows: usize,
    /// The width that each segment gets besides its share, for which more rows are added.
    pub least: f64,
    /// The width that each gets besides its share when there are few segments.
    pub ample: f64,
}

impl Scale {
    /// A scale for all of `segments`, which may come from several states of one strip.
    pub fn new<'a>(
        blocks: &Range<u64>,
        segments: impl Iterator<Item = &'a Segment>,
        bounds: &Bounds,
    ) -> Scale {
        const FIXED_SHARE: f64 = 0.6;
        let edges = segments.flat_map(|it| [it.start, it.end]).filter(|edge| blocks.contains(edge));
        let edges: BTreeSet<u64> = edges.chain([blocks.start, blocks.end]).collect();
        let count = (edges.len() - 1) as f64;
        let rows = ((count * bounds.least / FIXED_SHARE / bounds.row).ceil() as usize)
            .clamp(1, bounds.most_rows);
        let length = rows as f64 * bounds.row;
        let fixed = bounds.ample.min(length * FIXED_SHARE / count);
        let per_block = (length - fixed * count) / (blocks.end - blocks.start) as f64;
        let mark = |(n, edge): (usize, u64)| {
            (edge, n as f64 * fixed + (edge - blocks.start) as f64 * per_block)
        };
        Scale { marks: edges.into_iter().enumerate().map(mark).collect(), rows }
    }

    /// Where a segment starts, where its used part ends, and where it ends.
    pub fn place(&self, segment: &Segment) -> [f64; 3] {
        let at = |edge| self.marks[self.marks.partition_point(|mark| mark.0 < edge)].1;
        let start = at(segment.start);
        let end = at(segment.end);
        let used = (segment.used_end - segment.start) as f64 / (segment.end - segment.start) as f64;
        [start, start + (end - start) * used, end]
    }
}

/// The files of some reports, each with its colour.
pub(super) struct FileColours(Vec<FileNumber>);

impl FileColours {
    pub fn of(reports: &[&DbLayout]) -> FileColours {
        let all: BTreeSet<_> = reports.iter().flat_map(|it| &it.files).map(|it| it.file).collect();
        FileColours(all.into_iter().collect())
    }

    pub fn colour(&self, file: FileNumber) -> usize {
        self.0.partition_point(|other| *other < file) % COLOURS
    }
}

pub(super) fn headline(report: &DbLayout) -> String {
    let files = counted(report.files.len() as u64, "file");
    printable(&format!("Database {}, {}: {files}", report.dbid, report.name))
}

/// The blocks that a file has in `component`, and how many of them are used.
fn space(file: &FileReport, component: Component) -> (u64, u64) {
    let extents = file.extents.iter().filter(|extent| extent.kind.component() == component);
    extents.fold((0, 0), |(all, used), it| {
        (all + range(it.first, it.last).count() as u64, used + u64::from(it.used))
    })
}

/// The lines of the legend, each with its file. The `favoured` files are chosen first and then the largest. A last
/// line without a file counts the rest.
pub(super) fn legend(
    report: &DbLayout,
    favoured: impl Fn(FileNumber) -> bool,
) -> Vec<(Option<FileNumber>, String)> {
    let mut files: Vec<_> = report.files.iter().collect();
    files.sort_by_key(|it| (!favoured(it.file), std::cmp::Reverse(space(it, Component::Data).0)));
    let rest = files.split_off(files.len().min(LISTED)).len();
    files.sort_by_key(|it| it.file);
    let line = |it: &FileReport| {
        let name = if it.name.is_empty() { String::new() } else { format!(" {}", it.name) };
        let state = match it.status {
            Status::Ready => counted(it.records.into(), "record"),
            Status::Restoring => "restoring".into(),
        };
        let [(asso, asso_used), (data, data_used)] =
            [Component::Asso, Component::Data].map(|part| space(it, part));
        let text = format!(
            "File {}{name}: {state}; uses {asso_used} of {asso} ASSO, {data_used} of {data} DATA",
            it.file
        );
        (Some(it.file), printable(&text))
    };
    let more = (rest > 0).then(|| (None, format!("and {} more", counted(rest as u64, "file"))));
    files.into_iter().map(line).chain(more).collect()
}

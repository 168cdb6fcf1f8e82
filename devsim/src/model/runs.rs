//! Runs of tracks: extents, free space, and the way from a data set's tracks to the volume's.

use std::ops::Range;

use rangemap::RangeSet;

pub(crate) fn total(runs: &[Range<u32>]) -> u32 {
    runs.iter().fold(0, |sum, run| sum.saturating_add(run.end - run.start))
}

/// The runs of the volume that hold tracks `wanted` of a data set with these extents.
pub(crate) fn slice(
    extents: &[Range<u32>],
    wanted: Range<u32>,
) -> impl Iterator<Item = Range<u32>> {
    let mut passed = 0u32;
    extents.iter().filter_map(move |extent| {
        let first = passed;
        passed = passed.saturating_add(extent.end - extent.start);
        let start = wanted.start.max(first);
        let end = wanted.end.min(passed);
        (start < end).then(|| extent.start + (start - first)..extent.start + (end - first))
    })
}

/// The volume's number for a data set's track.
pub(crate) fn locate(extents: &[Range<u32>], track: u32) -> Option<u32> {
    slice(extents, track..track.saturating_add(1)).next().map(|run| run.start)
}

/// What is left of `whole` without `taken`, which may overlap and be in any order.
pub(crate) fn gaps<T: Ord + Copy>(whole: Range<T>, taken: Vec<Range<T>>) -> Vec<Range<T>> {
    let taken = RangeSet::from_iter(taken.into_iter().filter(|run| !run.is_empty()));
    taken.gaps(&whole).collect()
}

/// Whether `track` is in one of `runs`, which are in order.
pub(crate) fn contains(runs: &[Range<u32>], track: u32) -> bool {
    runs.get(runs.partition_point(|run| run.end <= track)).is_some_and(|run| run.contains(&track))
}

/// Chooses `tracks` tracks of `free`, as MVS does: one run that starts at a multiple of `align` if
/// there is one, else any one run, else the largest few. Gives fewer tracks if `pieces` runs hold no more.
pub(crate) fn choose(
    free: &[Range<u32>],
    tracks: u32,
    align: u32,
    pieces: usize,
) -> Vec<Range<u32>> {
    if tracks == 0 || pieces == 0 {
        return Vec::new();
    }
    let whole = |align: u32| {
        free.iter().find_map(|run| {
            let start = run.start.next_multiple_of(align);
            (run.end.saturating_sub(start) >= tracks).then(|| start..start + tracks)
        })
    };
    if let Some(run) = whole(align).or_else(|| whole(1)) {
        return vec![run];
    }
    let mut largest = free.to_vec();
    largest.sort_by_key(|run| std::cmp::Reverse(run.len()));
    largest.truncate(pieces);
    slice(&largest, 0..tracks).collect()
}

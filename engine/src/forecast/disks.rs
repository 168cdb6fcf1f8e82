//! A database's blocks as a forecast names them, and the chains in which the utilities transfer them.

use std::collections::BTreeMap;
use std::sync::Arc;

use devsim::dataset::BlockFile;
use devsim::device::forecast::{BlockMap, Move, TrackAddress, Work};
use devsim::model::Space;

use crate::file::{Mover, Reader};
use crate::layout::{Component, Container, Extent, Fcb, Kind, Placement, Share, Span};
use crate::store::Database;
use crate::synthetic::StandIn;

/// Where the blocks of a database's containers lie, those of WORK too.
#[derive(Clone)]
pub(crate) struct Disks(Vec<(Container, Arc<BlockMap>)>);

impl Disks {
    pub fn of(db: &Database) -> Self {
        Disks(db.maps().map(|(container, map)| (container, Arc::new(map))).collect())
    }

    /// The parts of containers follow each other on their volumes, behind a cylinder for the VTOC.
    pub fn of_stand_in(stand_in: &StandIn) -> Self {
        let placements = &stand_in.placements;
        let parts = |Placement { container, shares }: &Placement| {
            let device = container.device.hardware();
            let tracks = |blocks| {
                device.tracks_for(Space::Blocks(blocks), container.block_size()).unwrap_or(0)
            };
            Vec::from_iter(shares.iter().map(|share| (*share, tracks(share.blocks))))
        };
        let mut sizes = BTreeMap::<_, u32>::new();
        for (share, tracks) in placements.iter().flat_map(parts) {
            *sizes.entry(share.volser).or_default() += tracks;
        }
        let mut taken = BTreeMap::new();
        let map = |placement: &Placement| {
            let container = &placement.container;
            let device = container.device.hardware();
            let mut map = BlockMap::new(container.block_size());
            for (Share { volser, blocks }, tracks) in parts(placement) {
                let track = taken.entry(volser).or_insert(device.heads());
                let cylinders = sizes[&volser].div_ceil(device.heads()) + 1;
                map.push(
                    TrackAddress { volser: Some(volser), device, cylinders, track: *track },
                    blocks,
                );
                *track += tracks;
            }
            (container.clone(), Arc::new(map))
        };
        Disks(placements.iter().map(map).collect())
    }

    /// The reading of the first track of the VTOC on each volume of the containers that `wanted` picks.
    pub fn vtocs(&self, wanted: impl Fn(&Container) -> bool) -> Vec<Work> {
        let picked = self.0.iter().filter(|(container, _)| wanted(container));
        picked.flat_map(|(_, map)| map.starts()).map(|spot| vtoc(spot, false)).collect()
    }

    fn place(&self, component: Component, span: Span) -> (Arc<BlockMap>, std::ops::Range<u64>) {
        let holds =
            |it: &Container| it.component == component && it.span.offset_of(span.first).is_some();
        let Some((container, map)) = self.0.iter().find(|(container, _)| holds(container)) else {
            return (Arc::new(BlockMap::new(1)), 0..0);
        };
        let first = span.start() - container.span.start() + u64::from(container.unused());
        (map.clone(), first..first + u64::from(span.blocks))
    }

    /// The transfer of `span`, in chains of so many blocks.
    fn transfer(&self, component: Component, span: Span, chain: u32, write: bool) -> Move {
        let (map, blocks) = self.place(component, span);
        Move::Blocks { map, blocks, chain: chain.max(1).into(), write }
    }

    /// The filling of `container` with blocks of zeros.
    pub fn formatting(&self, container: &Container) -> Work {
        let per_track =
            container.device.hardware().records_per_track(0, container.block_size() as u32);
        let chain = BlockFile::FORMAT_TRACKS * per_track;
        Work::Pass(vec![self.transfer(container.component, container.span, chain, true)])
    }

    /// The transfer of `span` in one chain.
    pub fn at_once(&self, component: Component, span: Span, write: bool) -> Work {
        Work::Pass(vec![self.transfer(component, span, span.blocks, write)])
    }

    /// The reading of single blocks from all over the used part of `extent`.
    pub fn scattered(&self, extent: &Extent, reads: u64) -> Move {
        let (map, among) = self.place(extent.kind.component(), extent.used_span());
        Move::Scattered { map, among, reads }
    }

    /// How a `Reader` reads the used part of `extent` in order: ever more at a time, up to a whole transfer.
    /// Each move comes with the count of blocks that are read by its end.
    pub fn reading(&self, extent: &Extent) -> Vec<(Move, u32)> {
        let mut moves = Vec::new();
        let mut done = 0;
        let mut chain = 1;
        while done < extent.used {
            let left = extent.used - done;
            let next = Reader::chain_after(chain, extent.block_size());
            let blocks = if chain < next { chain.min(left) } else { left };
            let span = Span { first: extent.span.at(done), blocks };
            done += span.blocks;
            moves.push((self.transfer(extent.kind.component(), span, chain, false), done));
            chain = next;
        }
        moves
    }

    /// How a `Mover` writes those of the used `kind` blocks of `fcb` that are numbered `wanted`, if it is
    /// given `each` at a time. Each move comes with the count of blocks that are written by its end.
    pub fn writing(
        &self,
        fcb: &Fcb,
        kind: Kind,
        wanted: std::ops::Range<u32>,
        each: impl Fn(&Extent) -> u32,
    ) -> Vec<(Move, u32)> {
        let mut before = 0;
        let part = |extent: &Extent| {
            let start = wanted.start.max(before);
            let end = wanted.end.min(before + extent.used);
            let passed = start - before;
            before += extent.used;
            let blocks = end.checked_sub(start).filter(|&blocks| blocks > 0)?;
            let chain = Mover::chain(extent, each(extent));
            let span = Span { first: extent.span.at(passed), blocks };
            Some((self.transfer(kind.component(), span, chain, true), end - wanted.start))
        };
        fcb.extents(kind).filter_map(part).collect()
    }
}

/// Reads the first track of the VTOC on the volume of `spot`, or writes one entry there.
pub(super) fn vtoc(spot: TrackAddress, write: bool) -> Work {
    let mut map =
        BlockMap::new(if write { 140 } else { spot.device.largest_record(1, 0) as usize });
    map.push(TrackAddress { track: 1, ..spot }, 1);
    Work::Pass(vec![Move::Blocks { map: Arc::new(map), blocks: 0..1, chain: 1, write }])
}

//! Playing a forecast on the devices, transfer by transfer, as if the work were done.
//!
//! A pass is played in *rounds*: one chain on disk, with the blocks of tape that go with it. Work of
//! more rounds than can be played in a moment becomes a scale model. One round in so many is played, in
//! bursts; every mount, space and rewind is played, but so many times shorter; and at the end all times
//! are multiplied by that scale. Devices meet in the model as they do in full.

use std::collections::VecDeque;
use std::ops::Range;

use super::devices::{Attachment, Devices};
use super::forecast::{BlockStream, Lane, Medium, Move, TrackAddress, Work};
use crate::Volser;
use crate::device::io::{DiskIo, TapeIo, WRITE_BATCH};
use crate::model::{Nanos, TapeModel};

pub(super) const ROUNDS: u64 = 40_000;
/// The rounds that a scale model plays in a row.
const BURST: u64 = 32;
/// The most blocks of a stream in a round.
const ROUND_BLOCKS: u64 = 32;

enum Action {
    Disk(DiskIo),
    /// Chains that a scale model leaves out: their sum, and their number.
    SkipDisk(DiskIo, u64),
    Tape(usize, Option<Volser>, TapeIo),
    /// Blocks that a scale model leaves out: their stream, their number and their bytes.
    SkipTape(usize, u64, u64),
    Drain(usize),
}

/// How much of `total` falls to the first `done` of `parts`.
fn share(done: u64, parts: u64, total: u64) -> u64 {
    (u128::from(done) * u128::from(total)).div_ceil(parts.max(1).into()) as u64
}

fn rounds(moves: &[Move]) -> u64 {
    let of = |it: &Move| match it {
        Move::Stream { blocks, .. } => blocks.div_ceil(ROUND_BLOCKS),
        _ => it.units(),
    };
    moves.iter().map(of).max().unwrap_or(0)
}

/// Where a stream stands.
struct Cursor<'a> {
    stream: &'a BlockStream,
    /// The stream's index in its lane.
    index: usize,
    drive: Attachment,
    /// The volume that is mounted.
    volume: Option<usize>,
    at: StreamPosition,
}

/// A place on one volume of a stream.
#[derive(Default)]
struct StreamPosition {
    /// The blocks and bytes before it.
    blocks: u64,
    bytes: u64,
    /// The tracks that those blocks take on a disk, and how many of them were transferred.
    tracks: f64,
    transferred: u64,
}

type Actions = VecDeque<Action>;

impl Cursor<'_> {
    fn medium(&self) -> Medium {
        self.volume.map_or(Medium::Host, |volume| self.stream.volumes[volume].medium)
    }

    fn motion(&self, io: TapeIo, out: &mut Actions) {
        if let (Some(volume), Medium::Tape(_)) = (self.volume, self.medium()) {
            out.push_back(Action::Tape(self.index, self.stream.volumes[volume].volser, io));
        }
    }

    fn unload(&mut self, out: &mut Actions) {
        if let Medium::Disk(start) = self.medium() {
            self.tracks_up_to(start, self.at.tracks.ceil() as u64, 1, out);
        }
        self.motion(TapeIo::Unload, out);
        self.volume = None;
    }

    fn mount(&mut self, volume: usize, out: &mut Actions) {
        self.unload(out);
        self.volume = (volume < self.stream.volumes.len()).then_some(volume);
        self.at = StreamPosition::default();
        self.motion(TapeIo::Mount, out);
        // Spacing takes as long as writing, and unlike that is never left out of a scale model.
        let (blocks, bytes) = self.stream.lead;
        if blocks > 0 {
            self.motion(TapeIo::Space { blocks, bytes }, out);
        }
    }

    fn position(&mut self, volume: usize, blocks: u64, bytes: u64, out: &mut Actions) {
        if self.volume != Some(volume) {
            self.mount(volume, out);
        }
        let ahead = blocks.saturating_sub(self.at.blocks);
        let ahead_bytes = bytes.saturating_sub(self.at.bytes);
        if ahead > 0 {
            self.motion(TapeIo::Space { blocks: ahead, bytes: ahead_bytes }, out);
            self.advance(ahead, ahead_bytes);
            self.at.transferred = self.at.transferred.max(self.at.tracks as u64);
        }
    }

    fn advance(&mut self, blocks: u64, bytes: u64) {
        self.at.blocks += blocks;
        self.at.bytes += bytes;
        if let Medium::Disk(start) = self.medium() {
            let per_track = start.device.counted_records(0, (bytes / blocks) as u32);
            self.at.tracks += blocks as f64 / f64::from(per_track.max(1));
        }
    }

    /// Transfers the tracks before `end`, as far as they make chains of at least `least`.
    fn tracks_up_to(&mut self, start: TrackAddress, end: u64, least: u64, out: &mut Actions) {
        let write = self.stream.write;
        let most = if write { WRITE_BATCH.div_ceil(start.device.slot as usize) as u64 } else { 1 };
        while end >= self.at.transferred + least.min(most) {
            let tracks = self.at.transferred..end.min(self.at.transferred + most);
            self.at.transferred = tracks.end;
            let bytes = (tracks.end - tracks.start) * u64::from(start.device.slot);
            out.push_back(Action::Disk(start.chain(tracks, 1, bytes, write)));
        }
    }

    /// Goes over the next `blocks`, from volume to volume. Unless they are `played`, only the mounts take time.
    fn go(&mut self, mut blocks: u64, mut bytes: u64, played: bool, out: &mut Actions) {
        let BlockStream { ref volumes, write, .. } = *self.stream;
        while blocks > 0 && !volumes.is_empty() {
            let room = |volume: usize| {
                if volume + 1 == volumes.len() { u64::MAX } else { volumes[volume].blocks }
            };
            let volume = match self.volume {
                Some(volume) if self.at.blocks < room(volume) => volume,
                full => {
                    self.mount(full.map_or(0, |volume| volume + 1), out);
                    continue;
                }
            };
            let here = blocks.min(room(volume) - self.at.blocks);
            let here_bytes = share(here, blocks, bytes);
            let first = self.at.blocks;
            let before = self.at.tracks;
            self.advance(here, here_bytes);
            match (self.medium(), played) {
                (Medium::Tape(_), true) => {
                    for block in first..first + here {
                        let io = TapeIo::transfer(block..block + 1, here_bytes / here, write);
                        self.motion(io, out);
                    }
                }
                (Medium::Tape(_), false) => {
                    out.push_back(Action::SkipTape(self.index, here, here_bytes))
                }
                (Medium::Disk(start), true) => {
                    let end = if write { self.at.tracks } else { self.at.tracks.ceil() };
                    self.tracks_up_to(start, end as u64, u64::MAX, out);
                }
                (Medium::Disk(start), false) => {
                    let tracks = (self.at.tracks - before).round() as u64;
                    if tracks > 0 {
                        let skipped = self.at.transferred..self.at.transferred + tracks;
                        let io = start.chain(skipped, 1, here_bytes, false);
                        out.push_back(Action::SkipDisk(io, tracks));
                        self.at.transferred += tracks;
                    }
                }
                (Medium::Host, _) => {}
            }
            blocks -= here;
            bytes -= here_bytes;
        }
    }
}

/// A lane, as far as it has been played.
struct Player<'a> {
    now: Nanos,
    work: &'a [Work],
    /// The rounds of the first of `work` that are done, and those of the whole lane.
    round: u64,
    all_rounds: u64,
    cursors: Vec<Cursor<'a>>,
    actions: Actions,
    rng: fastrand::Rng,
}

impl Player<'_> {
    /// Adds the actions of a round, or of all those up to the next burst. Says whether any work was left.
    fn proceed(&mut self, scale: u64) -> bool {
        let Some((work, rest)) = self.work.split_first() else { return false };
        match *work {
            Work::Position { stream, volume, blocks, bytes } => {
                self.cursors[stream].position(volume, blocks, bytes, &mut self.actions);
            }
            Work::Close(stream) => {
                let cursor = &mut self.cursors[stream];
                self.actions.extend(cursor.stream.write.then_some(Action::Drain(stream)));
                cursor.unload(&mut self.actions);
            }
            Work::Pass(ref moves) => {
                let all = rounds(moves);
                // The burst is in the middle of the rounds that it stands for.
                let period = BURST * scale;
                let phase = (self.all_rounds + period.midpoint(BURST)) % period;
                let played = phase < BURST;
                let end = all.min(self.round + if played { 1 } else { period - phase });
                moves.iter().for_each(|it| self.act(it, self.round..end, all, played));
                self.all_rounds += end - self.round;
                self.round = end;
                if end < all {
                    return true;
                }
            }
        }
        self.work = rest;
        self.round = 0;
        true
    }

    /// Adds what falls to `rounds` of `all`.
    fn act(&mut self, it: &Move, rounds: Range<u64>, all: u64, played: bool) {
        let [from, to] = [rounds.start, rounds.end].map(|round| share(round, all, it.units()));
        if from == to {
            return;
        }
        match *it {
            Move::Stream { stream, blocks, bytes } => {
                let bytes = share(to, blocks, bytes) - share(from, blocks, bytes);
                self.cursors[stream].go(to - from, bytes, played, &mut self.actions);
            }
            Move::Blocks { ref map, ref blocks, chain, write } => {
                let wanted = blocks.start + from * chain..blocks.end.min(blocks.start + to * chain);
                let mut chains = to - from;
                self.actions.extend(map.chains(wanted, write).map(|io| match played {
                    true => Action::Disk(io),
                    false => Action::SkipDisk(io, std::mem::take(&mut chains)),
                }));
            }
            Move::Scattered { ref map, ref among, .. } => {
                let block = self.rng.u64(among.start..among.end.max(among.start + 1));
                let reads = to - from;
                self.actions.extend(map.chains(block..block + 1, false).map(|io| match played {
                    true => Action::Disk(io),
                    false => Action::SkipDisk(DiskIo { bytes: io.bytes * reads, ..io }, reads),
                }));
            }
        }
    }

    fn carry_out(&mut self, action: Action, devices: &mut Devices) {
        let drive = |stream: usize| &self.cursors[stream].drive;
        match action {
            Action::Disk(io) => self.now = devices.disk(self.now, &io, 0),
            Action::SkipDisk(io, chains) => devices.skip_disk(&io, chains),
            Action::Tape(stream, volser, io) => {
                self.now = devices.tape(self.now, drive(stream), volser, &io, 0)
            }
            Action::SkipTape(stream, blocks, bytes) => {
                devices.skip_tape(drive(stream), blocks, bytes)
            }
            Action::Drain(stream) => self.now = self.now.max(devices.written(drive(stream))),
        }
    }
}

/// Plays `lanes` from `start` on, in about `most` rounds or fewer, and says when the last has ended. Their
/// drives are numbered from `ids`.
pub(super) fn play(
    devices: &mut Devices,
    start: Nanos,
    lanes: &[Lane],
    mut ids: u64,
    most: u64,
) -> Nanos {
    let of = |work: &Work| if let Work::Pass(moves) = work { rounds(moves) } else { 0 };
    let scale = lanes.iter().flat_map(|lane| &lane.work).map(of).sum::<u64>().div_ceil(most).max(1);
    let mut players = Vec::new();
    for lane in lanes {
        let cursors = lane.streams.iter().enumerate().map(|(index, stream)| {
            let model = stream.volumes.iter().find_map(|volume| match volume.medium {
                Medium::Tape(model) => Some(model),
                _ => None,
            });
            let model = model.unwrap_or(TapeModel::usual());
            let name = stream.name.clone();
            let drive = Attachment { id: ids + index as u64, name, model, buffers: stream.buffers };
            Cursor { stream, index, drive, volume: None, at: StreamPosition::default() }
        });
        players.push(Player {
            now: start,
            work: &lane.work,
            round: 0,
            all_rounds: 0,
            cursors: cursors.collect(),
            actions: Actions::new(),
            rng: fastrand::Rng::with_seed(1),
        });
        ids += lane.streams.len() as u64;
    }
    devices.shrink(start, scale);
    let mut end = start;
    // As on the clock itself, the lane that is earliest goes next.
    while let Some((index, player)) = players.iter_mut().enumerate().min_by_key(|(_, it)| it.now) {
        match player.actions.pop_front() {
            Some(action) => player.carry_out(action, devices),
            None if player.proceed(scale) => {}
            None => end = end.max(players.remove(index).now),
        }
    }
    devices.enlarge(end)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::forecast::{BlockMap, StreamVolume};
    use super::*;
    use crate::model::Device;

    /// Copies of seeded sizes from tapes to a few disks, on seeded hardware.
    fn seconds(seed: u64, most: u64) -> f64 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut map = BlockMap::new(5064);
        let disks = rng.u64(1..5);
        for disk in 0..disks {
            let volser = Volser::new(&format!("D{disk}")).ok();
            let device = Device::named("3390").unwrap();
            let start = TrackAddress { volser, device, cylinders: 65_520, track: 15 };
            map.push(start, 4_000_000 / disks + 1);
        }
        let map = Arc::new(map);
        let model =
            TapeModel::named(rng.choice(["3480", "3490E", "3590", "TS1150"]).unwrap()).unwrap();
        let drives = rng.u64(1..=4);
        let buffers = rng.choice([1, 2, 8, 60]).unwrap();
        let mut devices = Devices::default();
        devices.trace.switch_off();
        let own =
            rng.choice(["tape:mount=7s", "disk:rate=400M,latency=0.3ms", "disk:rate=50M"]).unwrap();
        devices.figures.push(own.parse().unwrap());
        let lane = |drive| {
            let volume = StreamVolume::new(None, Medium::Tape(model), model.capacity() / 30_419);
            let mut stream = BlockStream::new(&format!("D{drive}"), vec![volume; 200], false);
            stream.buffers = buffers;
            let (mut first, end): (u64, u64) =
                (4_000_000 / drives * drive, 4_000_000 / drives * (drive + 1));
            let mut work = Vec::new();
            while first < end {
                let blocks = first..end.min(first + rng.u64(1..20_000));
                let frames = (blocks.end - first).div_ceil(6);
                first = blocks.end;
                work.push(Work::Pass(vec![
                    Move::Stream { stream: 0, blocks: frames, bytes: frames * 30_419 },
                    Move::Blocks { map: map.clone(), blocks, chain: 108, write: true },
                ]));
            }
            work.push(Work::Close(0));
            Lane { streams: vec![stream], work }
        };
        play(&mut devices, 0, &Vec::from_iter((0..drives).map(lane)), 1, most);
        devices.timing().seconds
    }

    #[test]
    fn a_scale_model_takes_as_long_as_the_whole() {
        for seed in 0..12 {
            let whole = seconds(seed, u64::MAX);
            let model = seconds(seed, 5000);
            assert!((model / whole - 1.0).abs() < 0.04, "seed {seed}: {model} s against {whole} s");
        }
    }
}

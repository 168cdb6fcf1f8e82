//! A disk's arm and platters.

use super::figures::GivenFigures;
use crate::device::io::DiskIo;
use crate::model::{DiskFigures, Nanos, at_rate};

/// Where a disk's arm is. Every disk's index point passes the heads at time 0.
#[derive(Default)]
pub(super) struct Spindle {
    /// A cylinder; on an FBA disk, the sector after the last one transferred.
    arm: u32,
    pub(super) own: GivenFigures,
}

impl Spindle {
    /// When a chain that starts at `now` ends. Each of `retries` costs a revolution.
    pub(super) fn transfer(&mut self, now: Nanos, io: &DiskIo, retries: u32) -> Nanos {
        let figures = io.device.figures(io.cylinders);
        let end = match (self.own.latency, self.own.rate.or(figures.fba_rate)) {
            (Some(_), _) if io.bytes == 0 => now,
            (Some(latency), Some(rate)) => now + latency + at_rate(io.bytes, rate),
            (Some(latency), None) => {
                let turns =
                    f64::from(io.tracks.len() as u32 - 1) + f64::from(io.turn.end - io.turn.start);
                now + latency + (turns.max(0.0) * figures.revolution as f64) as Nanos
            }
            (None, Some(rate)) if figures.fba_rate.is_some() => {
                now + self.find_sector(figures, io) + at_rate(io.bytes, rate)
            }
            (None, Some(rate)) if io.bytes > 0 => {
                let first = io.tracks.start;
                let start =
                    DiskIo { tracks: first..first + 1, turn: io.turn.start..io.turn.start, ..*io };
                let found = self.pass_tracks(figures, now, &start);
                self.rest_after(io);
                found + at_rate(io.bytes, rate)
            }
            (None, _) => self.pass_tracks(figures, now, io),
        };
        end + u64::from(retries) * figures.revolution
    }

    /// Leaves the arm where `io` ends.
    pub(super) fn rest_after(&mut self, io: &DiskIo) {
        self.arm =
            if io.device.is_fba() { io.tracks.end } else { (io.tracks.end - 1) / io.device.heads };
    }

    fn find_sector(&mut self, figures: &DiskFigures, io: &DiskIo) -> Nanos {
        match std::mem::replace(&mut self.arm, io.tracks.end).abs_diff(io.tracks.start) {
            0 => 0,
            distance => figures.seek(distance, 0) + figures.revolution / 2,
        }
    }

    fn pass_tracks(&mut self, figures: &DiskFigures, mut now: Nanos, io: &DiskIo) -> Nanos {
        let revolution = figures.revolution;
        let heads = io.device.heads;
        let angle = |turn: f32| (f64::from(turn.clamp(0.0, 1.0)) * revolution as f64) as Nanos;
        let mut track = io.tracks.start;
        let mut from = angle(io.turn.start);
        while track < io.tracks.end {
            let cylinder = track / heads;
            now += figures.seek(self.arm.abs_diff(cylinder), io.cylinders);
            self.arm = cylinder;
            if io.bytes == 0 && io.turn.is_empty() {
                break;
            }
            now += (from + revolution - now % revolution) % revolution;

            let next = io.tracks.end.min((cylinder + 1).saturating_mul(heads));
            let to = if next == io.tracks.end { angle(io.turn.end) } else { revolution };
            now += (u64::from(next - track - 1) * revolution + to).saturating_sub(from);
            track = next;
            from = 0;
        }
        now
    }
}

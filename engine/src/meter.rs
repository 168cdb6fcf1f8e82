//! The pace and the progress of a job.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// A callback that is told the bytes moved so far, and the total if that is known.
pub type Progress = Arc<dyn Fn(u64, Option<u64>) + Send + Sync>;

/// Counts the bytes that a job moves, from any thread.
pub(crate) struct Meter {
    done: AtomicU64,
    total: Option<u64>,
    start: Instant,
    pace: Option<u64>,
    progress: Option<Progress>,
}

impl Meter {
    /// A meter for `total` bytes, which is 0 where it is not known. `pace` is in bytes a second.
    pub fn new(total: u64, pace: Option<u64>, progress: Option<Progress>) -> Self {
        let total = Some(total).filter(|&total| total > 0);
        Meter { done: AtomicU64::new(0), total, start: Instant::now(), pace, progress }
    }

    /// A counter for records, which are too small to be shown and paced one by one.
    pub fn tally(&self) -> Tally<'_> {
        let step = self.pace.map_or(1 << 18, |pace| (pace / 50).min(1 << 18) as usize);
        Tally { meter: self, paced: true, step, bytes: 0 }
    }

    /// A counter for records that shows the progress, and never waits for the pace.
    pub fn silent_tally(&self) -> Tally<'_> {
        Tally { paced: false, ..self.tally() }
    }

    /// Counts `bytes` for the progress alone, and gives the count so far.
    pub fn show(&self, bytes: usize) -> u64 {
        let done = self.done.fetch_add(bytes as u64, Ordering::Relaxed) + bytes as u64;
        if let Some(progress) = &self.progress {
            progress(done, self.total);
        }
        done
    }

    /// Counts `bytes`, and waits if the job is ahead of its pace.
    pub fn advance(&self, bytes: usize) {
        let done = self.show(bytes);
        if let Some(pace) = self.pace {
            let due = Duration::from_secs_f64(done as f64 / pace as f64);
            std::thread::sleep(due.saturating_sub(self.start.elapsed()));
        }
    }
}

/// Gathers small amounts, and passes them to a meter in batches.
pub(crate) struct Tally<'a> {
    meter: &'a Meter,
    paced: bool,
    step: usize,
    bytes: usize,
}

impl Tally<'_> {
    #[inline]
    pub fn add(&mut self, bytes: usize) {
        self.bytes += bytes;
        if self.bytes >= self.step {
            let bytes = std::mem::take(&mut self.bytes);
            if self.paced { self.meter.advance(bytes) } else { _ = self.meter.show(bytes) }
        }
    }
}

//! A stable external sort of byte strings.
//!
//! Pairs are gathered in chunks small enough for the processor's cache. A second thread sorts each
//! into a run. When the runs in memory pass the budget they are merged into an unnamed temporary
//! file, and at the end all runs are merged as they are read.

mod chunk;
mod merge;
mod run;

use std::io;
use std::thread::{self, JoinHandle};

use chunk::Chunk;
use crossbeam_channel::{Receiver, Sender, bounded};
pub use merge::Sorted;
use run::Run;

use crate::{Error, Result};

const MAX_CHUNK: usize = 4 << 20;
/// How many files of one size are merged into a larger one.
const FAN_IN: usize = 64;

/// Sorts pairs bytewise by key, keeping equal keys in the order in which they came.
pub struct Sorter {
    chunk: Chunk,
    chunk_bytes: usize,
    run_bytes: usize,
    worker: Option<Worker>,
}

struct Worker {
    full: Sender<Chunk>,
    empty: Receiver<Chunk>,
    thread: JoinHandle<io::Result<Vec<Run>>>,
}

impl Sorter {
    /// A sorter that holds about `memory_bytes`, and a few of the largest pairs.
    pub fn new(memory_bytes: usize) -> Self {
        let chunk_bytes = (memory_bytes / 16).min(MAX_CHUNK);
        // Three chunks are in use at once, and sorting one takes as much again.
        let run_bytes = memory_bytes - 5 * chunk_bytes;
        Self { chunk: Chunk::default(), chunk_bytes, run_bytes, worker: None }
    }

    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.chunk.push(key, value).map_err(Error::scratch)?;
        if self.chunk.size() >= self.chunk_bytes {
            self.hand_over().map_err(Error::scratch)?;
        }
        Ok(())
    }

    fn hand_over(&mut self) -> io::Result<()> {
        let worker = match self.worker.take() {
            Some(worker) => worker,
            None => Worker::start(self.run_bytes)?,
        };
        if worker.full.send(std::mem::take(&mut self.chunk)).is_err() {
            return worker.finish().map(drop);
        }
        self.chunk = worker.empty.try_recv().unwrap_or_default();
        self.worker = Some(worker);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted> {
        let last = Run::Memory(self.chunk.sort());
        let runs = self.worker.map_or(Ok(Vec::new()), Worker::finish);
        let mut runs = runs.map_err(Error::scratch)?;
        runs.push(last);
        Sorted::new(runs).map_err(Error::scratch)
    }
}

impl Worker {
    fn start(run_bytes: usize) -> io::Result<Self> {
        let (full, chunks) = bounded::<Chunk>(1);
        let (used, empty) = bounded(1);
        let thread = thread::Builder::new().name("sort".into()).spawn(move || {
            let mut runs = Runs::default();
            for mut chunk in chunks {
                let run = chunk.sort();
                // The chunk is only wanted if no other is waiting to be filled.
                let _ = used.try_send(chunk);
                runs.add(run, run_bytes)?;
            }
            Ok(runs.files.into_iter().map(|(_, run)| run).chain(runs.memory).collect())
        })?;
        Ok(Self { full, empty, thread })
    }

    fn finish(self) -> io::Result<Vec<Run>> {
        drop(self.full);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

/// The runs so far, oldest first.
#[derive(Default)]
struct Runs {
    /// The runs in files, each with the number of merges of files that made it.
    files: Vec<(u32, Run)>,
    memory: Vec<Run>,
    held: usize,
}

impl Runs {
    fn add(&mut self, run: Vec<u8>, budget: usize) -> io::Result<()> {
        self.held += run.len();
        self.memory.push(Run::Memory(run));
        if self.held < budget {
            return Ok(());
        }
        self.held = 0;
        self.files.push((0, spill(std::mem::take(&mut self.memory))?));
        while let Some(first) = self.files.len().checked_sub(FAN_IN)
            && let (level, _) = self.files[first]
            && self.files[first..].iter().all(|(other, _)| *other == level)
        {
            let runs = self.files.drain(first..).map(|(_, run)| run).collect();
            self.files.push((level + 1, spill(runs)?));
        }
        Ok(())
    }
}

fn spill(runs: Vec<Run>) -> io::Result<Run> {
    Sorted::new(runs)?.into_file().map_err(|error| {
        let place = std::env::temp_dir();
        let text = format!("sort work file in {} (TMPDIR): {error}", place.display());
        io::Error::new(error.kind(), text)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(memory: usize, pairs: Vec<(Vec<u8>, Vec<u8>)>) {
        let mut sorter = Sorter::new(memory);
        pairs.iter().for_each(|(key, value)| sorter.push(key, value).unwrap());
        let mut sorted = sorter.finish().unwrap();
        let mut expected = pairs;
        expected.sort_by(|a, b| a.0.cmp(&b.0));
        for (key, value) in &expected {
            assert_eq!(sorted.next().unwrap(), Some((&key[..], &value[..])), "memory {memory}");
        }
        assert_eq!(sorted.next().unwrap(), None);
        assert_eq!(sorted.next().unwrap(), None);
    }

    #[test]
    fn agrees_with_a_stable_sort_in_memory_and_through_files() {
        let mut rng = fastrand::Rng::with_seed(1);
        for memory in [0, 2_000, 100_000, 1 << 20, 64 << 20] {
            let pair = |n: u32| {
                // Long shared prefixes, zero bytes and keys that are prefixes of others.
                let mut key = vec![0; [0, 0, 9, 20, 200][rng.usize(..5)]];
                key.extend((0..rng.usize(..5)).map(|_| [0, 1, 0xFF][rng.usize(..3)]));
                (key, n.to_be_bytes().to_vec())
            };
            check(memory, (0..if memory == 0 { 300 } else { 40_000 }).map(pair).collect());
        }
    }

    #[test]
    fn takes_nothing_and_pairs_larger_than_its_memory() {
        check(1 << 20, vec![]);
        let pair =
            |n: usize| (vec![(n % 3) as u8; 1 + n % 2 * 200_000], vec![n as u8; n * 150_000]);
        check(1 << 20, (0..12).map(pair).collect());
    }
}

//! Merges runs.

use std::io::{self, Write};

use super::chunk::{goes_on, prefix};
use super::run::{BUFFER, Cursor, RepeatedFunction, Run, put_pair};
use crate::{Error, Result};

/// The pairs of a [`Sorter`](super::Sorter), in order.
pub struct Sorted {
    cursors: Vec<Cursor>,
    /// A binary heap of the cursors that have a pair. An entry is the prefix of the pair's key, with the
    /// number of the cursor in its lower 32 bits, so that the older of two equal keys comes first.
    heap: Vec<u128>,
    /// Whether the pair on top of the heap has been given out.
    given: bool,
    large: Vec<u8>,
}

impl Sorted {
    pub(super) fn new(runs: Vec<Run>) -> io::Result<Self> {
        let mut cursors: Vec<_> = runs.into_iter().map(Cursor::new).collect();
        let mut heap = Vec::new();
        for (number, cursor) in cursors.iter_mut().enumerate() {
            if cursor.advance()? != RepeatedFunction::End {
                heap.push(prefix(&cursor.key) | number as u128);
            }
        }
        let mut sorted = Self { cursors, heap, given: false, large: Vec::new() };
        (0..sorted.heap.len()).rev().for_each(|at| sorted.sink(at));
        Ok(sorted)
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        self.step().map_err(Error::scratch)?;
        self.current().map_err(Error::scratch)
    }

    #[inline]
    fn current(&mut self) -> io::Result<Option<(&[u8], &[u8])>> {
        let Some(&top) = self.heap.first() else { return Ok(None) };
        let cursor = &self.cursors[top as u32 as usize];
        Ok(Some((&cursor.key, cursor.value(&mut self.large)?)))
    }

    /// Moves to the next pair, and tells whether its key is known to repeat the last.
    #[inline]
    fn step(&mut self) -> io::Result<bool> {
        let (true, Some(&top)) = (std::mem::replace(&mut self.given, true), self.heap.first())
        else {
            return Ok(false);
        };
        let number = top as u32;
        let cursor = &mut self.cursors[number as usize];
        match cursor.advance()? {
            RepeatedFunction::SameKey => return Ok(true),
            RepeatedFunction::NewKey => self.heap[0] = prefix(&cursor.key) | u128::from(number),
            RepeatedFunction::End => {
                *cursor = Cursor::new(Run::Memory(Vec::new()));
                self.heap.swap_remove(0);
            }
        }
        self.sink(0);
        Ok(false)
    }

    #[inline]
    fn less(&self, a: u128, b: u128) -> bool {
        if a >> 32 != b >> 32 || !goes_on(a) {
            return a < b;
        }
        let key = |entry: u128| (&self.cursors[entry as u32 as usize].key, entry);
        key(a) < key(b)
    }

    #[inline]
    fn sink(&mut self, mut at: usize) {
        while let Some(&left) = self.heap.get(2 * at + 1) {
            let right = self.heap.get(2 * at + 2).is_some_and(|&right| self.less(right, left));
            let child = 2 * at + 1 + usize::from(right);
            if !self.less(self.heap[child], self.heap[at]) {
                break;
            }
            self.heap.swap(at, child);
            at = child;
        }
    }

    /// Writes all pairs to an unnamed file, as one run.
    pub(super) fn into_file(mut self) -> io::Result<Run> {
        let mut file = tempfile::tempfile()?;
        let mut buffer = Vec::with_capacity(2 * BUFFER);
        let mut length = 0;
        loop {
            let repeats = self.step()?;
            let pair = self.current()?;
            if let Some((key, value)) = pair {
                put_pair((!repeats).then_some(key), value, &mut buffer);
            }
            if pair.is_none() || buffer.len() >= BUFFER {
                file.write_all(&buffer)?;
                length += buffer.len() as u64;
                buffer.clear();
            }
            if pair.is_none() {
                return Ok(Run::File { file, length });
            }
        }
    }
}

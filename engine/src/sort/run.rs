//! Sorted runs, in memory or in a file.
//!
//! A pair is the length of its key plus one, the length of its value, the key and the value. A key
//! that repeats the last is left out, and has 0 for its length. Lengths have seven bits a byte.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::unix::fs::FileExt;

use memmap2::{Mmap, MmapOptions};

/// How much of a file is mapped at a time. A file mapped whole would count as the process's memory.
const WINDOW: usize = 512 << 10;
/// How much of a file is written at a time.
pub const BUFFER: usize = 128 << 10;
const MAX_HEADER: usize = 10;

pub enum Run {
    Memory(Vec<u8>),
    File { file: File, length: u64 },
}

#[inline]
fn put_length(mut length: usize, out: &mut Vec<u8>) {
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
}

/// Appends a pair; one without a key repeats the last key.
#[inline]
pub fn put_pair(key: Option<&[u8]>, value: &[u8], out: &mut Vec<u8>) {
    put_length(key.map_or(0, |key| key.len() + 1), out);
    put_length(value.len(), out);
    if let Some(key) = key {
        out.extend_from_slice(key);
    }
    out.extend_from_slice(value);
}

/// What a cursor has moved to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RepeatedFunction {
    SameKey,
    NewKey,
    End,
}

/// The part of a run that is at hand: all of one in memory, or a part of one in a file.
enum Window {
    Memory(Vec<u8>),
    Mapped(Mmap),
}

impl Deref for Window {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Window::Memory(bytes) => bytes,
            Window::Mapped(bytes) => bytes,
        }
    }
}

/// A place in a run. It holds the key, but a long value is read only when it is wanted, so that
/// many runs of large pairs can be merged in little memory.
pub struct Cursor {
    file: Option<File>,
    length: u64,
    /// The bytes of the run, from `base` on.
    buffer: Window,
    base: u64,
    /// Where the value starts in the buffer, which it may run past.
    at: usize,
    value_length: usize,
    pub key: Vec<u8>,
}

impl Cursor {
    /// A cursor before the first pair.
    pub fn new(run: Run) -> Self {
        let (file, length, bytes) = match run {
            Run::Memory(bytes) => (None, bytes.len() as u64, bytes),
            Run::File { file, length } => (Some(file), length, Vec::new()),
        };
        let buffer = Window::Memory(bytes);
        Self { file, length, buffer, base: 0, at: 0, value_length: 0, key: Vec::new() }
    }

    #[inline]
    pub fn advance(&mut self) -> io::Result<RepeatedFunction> {
        self.at += std::mem::take(&mut self.value_length);
        if self.base + self.at as u64 >= self.length {
            return Ok(RepeatedFunction::End);
        }
        self.want(MAX_HEADER)?;
        let key_length = self.length()?.checked_sub(1);
        self.value_length = self.length()?;
        let Some(key_length) = key_length else { return Ok(RepeatedFunction::SameKey) };
        self.want(key_length)?;
        self.key.clear();
        let key = self.buffer.get(self.at..self.at + key_length);
        self.key.extend_from_slice(key.ok_or(io::ErrorKind::UnexpectedEof)?);
        self.at += key_length;
        Ok(RepeatedFunction::NewKey)
    }

    /// The value, read into `large` if it is not all in the buffer.
    #[inline]
    pub fn value<'a>(&'a self, large: &'a mut Vec<u8>) -> io::Result<&'a [u8]> {
        if let Some(value) = self.buffer.get(self.at..self.at + self.value_length) {
            return Ok(value);
        }
        let file = self.file.as_ref().ok_or(io::ErrorKind::UnexpectedEof)?;
        large.resize(self.value_length, 0);
        file.read_exact_at(large, self.base + self.at as u64)?;
        Ok(large)
    }

    #[inline]
    fn length(&mut self) -> io::Result<usize> {
        let mut length = 0;
        for shift in [0, 7, 14, 21, 28] {
            let &byte = self.buffer.get(self.at).ok_or(io::ErrorKind::UnexpectedEof)?;
            self.at += 1;
            length |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Ok(length)
    }

    /// Brings the next `count` bytes into the buffer, or all that are left.
    #[inline]
    fn want(&mut self, count: usize) -> io::Result<()> {
        if self.at + count > self.buffer.len()
            && let Some(file) = &self.file
        {
            self.base += std::mem::take(&mut self.at) as u64;
            let left = self.length.saturating_sub(self.base);
            let length = left.min(count.max(WINDOW) as u64) as usize;
            // SAFETY: the file has no name, so no other process can shrink or change it, and we have finished writing it.
            let mapped =
                unsafe { MmapOptions::new().offset(self.base).len(length).populate().map(file)? };
            self.buffer = Window::Mapped(mapped);
        }
        Ok(())
    }
}

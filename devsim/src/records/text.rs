//! Records as lines of text, from which the same records can be had again.
//!
//! Each byte is one character. A control character would end the line or steer a terminal, so it appears as a
//! symbol that no code page has.

use std::ops::RangeInclusive;

use super::{Layout, Recfm};
use crate::CodePage;

const BLANK: u8 = 0x40;
/// The line of a record without any bytes, where an empty line stands for one blank.
const NOTHING: &str = "∅";

/// The control characters that appear as symbols, each range with the symbol of its first. Tab and form feed are
/// text. Unicode has no pictures for the controls from U+0080 on, except for NEL, so those get Braille patterns.
const SYMBOLS: [(RangeInclusive<char>, char); 7] = [
    ('\0'..='\x08', '␀'),
    ('\n'..='\x0B', '␊'),
    ('\r'..='\x1F', '␍'),
    ('\x7F'..='\x7F', '␡'),
    ('\u{80}'..='\u{84}', '⢀'),
    ('\u{85}'..='\u{85}', '␤'),
    ('\u{86}'..='\u{9F}', '⢆'),
];

/// The character that lies as far behind `to` as `c` does behind `from`.
fn shifted(c: char, from: char, to: char) -> Option<char> {
    char::from_u32(u32::from(c).checked_sub(from.into())? + u32::from(to))
}

/// How `c` appears in a line.
fn shown(c: char) -> char {
    let found = SYMBOLS.iter().find(|(controls, _)| controls.contains(&c));
    found.and_then(|(controls, first)| shifted(c, *controls.start(), *first)).unwrap_or(c)
}

/// The control character that `symbol` stands for.
fn control(symbol: char) -> Option<char> {
    SYMBOLS.iter().find_map(|(controls, first)| {
        shifted(symbol, *first, *controls.start()).filter(|c| controls.contains(c))
    })
}

/// Whether a record needs a byte, as its carriage control or because no block is empty.
fn needs_a_byte(recfm: Recfm) -> bool {
    recfm.has_asa_controls() || !recfm.is_variable()
}

/// The record that `line` stands for, or the first character that `page` lacks. It is too long for `layout` only
/// if more than blanks are in the way.
pub(super) fn record(line: &str, layout: Layout, page: CodePage) -> Result<Vec<u8>, char> {
    let byte = |c| page.from_char(control(c).unwrap_or(c)).ok_or(c);
    let mut record = match line {
        NOTHING => Vec::new(),
        "" if needs_a_byte(layout.recfm) => vec![BLANK],
        _ => page.encode(line).or_else(|_| line.chars().map(byte).collect())?,
    };
    let (least, most) = layout.record_lengths().into_inner();
    while record.len() > most && record.pop_if(|byte| *byte == BLANK).is_some() {}
    record.resize(record.len().max(least), BLANK);
    Ok(record)
}

/// Makes lines of the records of one block after another.
#[derive(Clone, Debug)]
pub(super) struct LineMaker {
    page: CodePage,
    newline: u8,
    /// Where each line of this block ends in the output.
    ends: Vec<usize>,
    /// The ends of the lines that are to read [`NOTHING`].
    nothings: Vec<usize>,
}

impl LineMaker {
    pub(super) fn new(page: CodePage) -> Self {
        let newline = page.from_char('\n').expect("every page has all of Latin-1's controls");
        LineMaker { page, newline, ends: Vec::new(), nothings: Vec::new() }
    }

    /// Appends the line of `record`, still in EBCDIC: one long translation is faster than many short ones.
    #[inline]
    pub(super) fn push(&mut self, recfm: Recfm, record: &[u8], out: &mut Vec<u8>) {
        match record {
            _ if recfm.is_fixed() => out.extend_from_slice(without_blanks(record)),
            [] if needs_a_byte(recfm) => self.nothings.push(out.len()),
            [BLANK] if needs_a_byte(recfm) => {}
            _ => out.extend_from_slice(record),
        }
        self.ends.push(out.len());
        out.push(self.newline);
    }

    /// Turns the lines that were pushed, which lie in `out` from `start` on, into UTF-8.
    pub(super) fn translate(&mut self, out: &mut Vec<u8>, start: usize) {
        self.page.to_latin1(&mut out[start..]);
        if count_unusual(&out[start..]) > self.ends.len() || !self.nothings.is_empty() {
            let latin1 = out.split_off(start);
            let mut from = 0;
            for &end in &self.ends {
                self.widen(&latin1[from..end - start], out);
                if self.nothings.binary_search(&end).is_ok() {
                    out.extend_from_slice(NOTHING.as_bytes());
                }
                out.push(b'\n');
                from = end - start + 1;
            }
        }
        self.ends.clear();
        self.nothings.clear();
    }

    /// Appends a line of Latin-1 as UTF-8.
    fn widen(&self, mut line: &[u8], out: &mut Vec<u8>) {
        while let Some(at) = line.iter().position(|&byte| is_unusual(byte)) {
            out.extend_from_slice(&line[..at]);
            let c = shown(self.page.widen(line[at]));
            out.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
            line = &line[at + 1..];
        }
        out.extend_from_slice(line);
    }
}

/// Whether a byte of Latin-1 is anything but printable ASCII.
#[inline]
fn is_unusual(byte: u8) -> bool {
    !(b' '..=b'~').contains(&byte)
}

fn count_unusual(bytes: &[u8]) -> usize {
    // A count that fits in a byte lets the compiler use vectors.
    let count = |run: &[u8]| {
        usize::from(run.iter().fold(0u8, |sum, &byte| sum.wrapping_add(is_unusual(byte).into())))
    };
    let (runs, rest) = bytes.as_chunks::<128>();
    runs.iter().map(|run| count(run)).sum::<usize>() + count(rest)
}

#[inline]
fn without_blanks(mut record: &[u8]) -> &[u8] {
    while let Some((front, last)) = record.split_last_chunk::<8>() {
        let other = u64::from_le_bytes(*last) ^ u64::from_le_bytes([BLANK; 8]);
        if other != 0 {
            return &record[..record.len() - other.leading_zeros() as usize / 8];
        }
        record = front;
    }
    &record[..record.iter().rposition(|&byte| byte != BLANK).map_or(0, |last| last + 1)]
}

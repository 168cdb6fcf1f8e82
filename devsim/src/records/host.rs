//! Reading records from a host file.

use std::io::{BufRead, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::deblock::Found;
use super::{Deblocker, Form, Layout, MAX_BLOCK, MAX_RECORD, Recfm, WORD, block_length, text};
use crate::error::hex;
use crate::host::text::Lines;
use crate::{CodePage, Error, Result};

/// The records of a host file in one of the [`Form`]s: the reverse of a `Renderer`.
pub struct HostRecords<R> {
    pub(crate) input: Lines<R>,
    pub(crate) name: PathBuf,
    layout: Layout,
    form: Form,
    page: CodePage,
    deblocker: Deblocker,
    /// The record, or the block that it lies in.
    pub(crate) buffer: Vec<u8>,
    at: usize,
    pub(crate) count: u64,
    met_bad_character: bool,
}

impl Form {
    /// Whether a file of variable records that starts with `start` has block descriptors
    /// (`Blocks`) or only record descriptors (`Rdw`).
    pub fn of_variable(start: &[u8]) -> Form {
        let mut deblocker = Deblocker::new(Layout { recfm: Recfm::VBS, lrecl: 0, blksize: 0 });
        let mut rest = start;
        while let Some(word) = rest.first_chunk() {
            let Some(length @ 8..=MAX_BLOCK) = block_length(*word) else { return Form::Rdw };
            let Some((block, more)) = rest.split_at_checked(length) else {
                let is_blocked = rest.len() < start.len() || word[0] >= 0x80;
                return if is_blocked { Form::Blocks } else { Form::Rdw };
            };
            if deblocker.split(block, |_| ()).is_err() {
                return Form::Rdw;
            }
            rest = more;
        }
        Form::Blocks
    }
}

impl<R: BufRead> HostRecords<R> {
    /// Reads `input`, which messages call `name`, as records for a data set of `layout`.
    pub fn new(input: R, name: &Path, layout: Layout, form: Form, page: CodePage) -> Result<Self> {
        if form == Form::Records && layout.recfm.is_variable() {
            return Err(Error::Request(format!(
                "bare records do not show where each ends, which RECFM={} needs: \
                 give them as rdw, blocks or text",
                layout.recfm
            )));
        }
        Ok(HostRecords {
            input: Lines::new(input, MAX_RECORD),
            name: name.to_owned(),
            layout,
            form,
            page,
            deblocker: Deblocker::new(layout),
            buffer: Vec::new(),
            at: 0,
            count: 0,
            met_bad_character: false,
        })
    }

    /// The next record, without its descriptor word. A line of text is padded if records are fixed.
    pub fn next_record(&mut self) -> Result<Option<&[u8]>> {
        self.count += 1;
        let more = match self.form {
            Form::Blocks if self.layout.recfm.is_variable() => return self.next_of_block(),
            Form::Blocks | Form::Records => self.read_bare()?,
            Form::Rdw => self.read_described()?,
            Form::Text => self.read_line()?,
        };
        Ok(more.then_some(&self.buffer))
    }

    /// After an error: whether the file was no text, or had a character that the code page lacks.
    pub fn met_bad_character(&self) -> bool {
        self.met_bad_character
    }

    fn place(&self) -> String {
        let unit = if self.form == Form::Text { "line" } else { "record" };
        format!("{}, {unit} {}", self.name.display(), self.count)
    }

    /// Appends up to `length` bytes to the buffer, and says how many there were.
    fn append(&mut self, length: usize) -> Result<usize> {
        let read = self.input.source.by_ref().take(length as u64).read_to_end(&mut self.buffer);
        read.map_err(Error::host(&self.name))
    }

    fn append_all(&mut self, length: usize) -> Result<()> {
        match self.append(length)? {
            all if all == length => Ok(()),
            some => Err(self.cut(length, some)),
        }
    }

    fn cut(&self, length: usize, some: usize) -> Error {
        let found = format!("the end of the file after {some}");
        Error::damaged(self.place(), format_args!("{length} bytes"), found)
    }

    fn word(&mut self) -> Result<Option<[u8; WORD]>> {
        let start = self.buffer.len();
        let count = self.append(WORD)?;
        let word = self.buffer[start..].try_into().ok();
        self.buffer.truncate(start);
        if count > 0 && word.is_none() { Err(self.cut(WORD, count)) } else { Ok(word) }
    }

    fn read_bare(&mut self) -> Result<bool> {
        let (least, most) = self.layout.record_lengths().into_inner();
        self.buffer.clear();
        match self.append(most)? {
            some if some > 0 && some < least => Err(self.cut(least, some)),
            length => Ok(length > 0),
        }
    }

    fn read_described(&mut self) -> Result<bool> {
        self.buffer.clear();
        let mut first = true;
        loop {
            let word = match self.word()? {
                None if first => return Ok(false),
                None => return Err(self.cut(WORD, 0)),
                Some(word) => word,
            };
            let length = usize::from(u16::from_be_bytes([word[0], word[1]]));
            let in_turn = word[2] >> 1 == u8::from(!first) && word[3] == 0;
            if length < WORD || !in_turn || self.buffer.len() + length - WORD > MAX_RECORD {
                return Err(Error::damaged(self.place(), "a record descriptor word", hex(&word)));
            }
            self.append_all(length - WORD)?;
            if word[2] & 1 == 0 {
                return Ok(true);
            }
            first = false;
        }
    }

    fn next_of_block(&mut self) -> Result<Option<&[u8]>> {
        loop {
            if !self.buffer.is_empty() {
                let found = self.deblocker.step(&self.buffer, &mut self.at);
                match found.map_err(|fault| fault.at(self.place()))? {
                    Some(Found::Within(range)) => return Ok(Some(&self.buffer[range])),
                    Some(Found::Joined) => return Ok(Some(self.deblocker.joined())),
                    None => self.buffer.clear(),
                }
            }
            if !self.read_block()? {
                return self.deblocker.finish().map(|()| None).map_err(|e| e.at(self.place()));
            }
        }
    }

    /// Fills the buffer with a whole block if the file has block descriptors, and otherwise with a record. Says
    /// whether there was one.
    pub(crate) fn next_unit(&mut self) -> Result<bool> {
        if self.form != Form::Blocks {
            return Ok(self.next_record()?.is_some());
        }
        self.count += 1;
        self.read_block()
    }

    fn read_block(&mut self) -> Result<bool> {
        self.buffer.clear();
        self.at = 0;
        let Some(word) = self.word()? else { return Ok(false) };
        let Some(length @ WORD..=MAX_BLOCK) = block_length(word) else {
            return Err(Error::damaged(self.place(), "a block descriptor word", hex(&word)));
        };
        self.buffer.extend(word);
        self.append_all(length - WORD).map(|()| true)
    }

    fn read_line(&mut self) -> Result<bool> {
        let encoded = match self.input.next_line() {
            Ok(None) => return Ok(false),
            Ok(Some((line, _))) => {
                // Files that were joined have a byte order mark at each joint.
                text::record(line.trim_start_matches('\u{FEFF}'), self.layout, self.page)
            }
            Err(e) if matches!(e.kind(), ErrorKind::InvalidData | ErrorKind::FileTooLarge) => {
                self.met_bad_character = e.kind() == ErrorKind::InvalidData;
                return Err(Error::damaged(self.place(), "text", e));
            }
            Err(e) => return Err(Error::host(&self.name)(e)),
        };
        self.met_bad_character = encoded.is_err();
        self.buffer = encoded.map_err(|c| {
            let place = self.place();
            let page = self.page;
            let code = u32::from(c);
            let hint = match c {
                '\u{300}'..='\u{36F}' => {
                    ", an accent apart from its letter: save the file as Unicode NFC"
                }
                '€' => "; the code pages from 1140 on have it",
                _ => "",
            };
            Error::Request(format!("{place}: code page {page} has no {c:?} (U+{code:04X}){hint}"))
        })?;
        let most = *self.layout.record_lengths().end();
        if self.buffer.len() > most {
            let found = format!("{} has {} characters", self.place(), self.buffer.len());
            return Err(Error::Request(format!("{found}, and {} takes {most}", self.layout)));
        }
        Ok(true)
    }
}

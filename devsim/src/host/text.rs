//! Text files as people save them: in UTF-8, in UTF-16 with a byte order mark or in Windows-1252, and with any
//! line ends.

use std::borrow::Cow;
use std::io::{self, Read};
use std::ops::Range;

use encoding_rs::{Decoder, DecoderResult, Encoding, WINDOWS_1252};

use crate::codepage::CodePage;

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";
/// DOS ends a file with it.
const CONTROL_Z: u8 = 0x1A;
const HALF: &str = "half a UTF-16 character";
const UNMARKED: &str = "binary data or UTF-16 without a byte order mark";
const CARD: usize = 80;
/// The bytes that are read at a time: at first, and after that.
const START: usize = 4096;
const CHUNK: usize = 256 << 10;

fn invalid(found: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, found.into())
}

/// The decoder of a file that starts with `start`, if its byte order mark says UTF-16.
fn utf16(start: &[u8]) -> io::Result<Option<Decoder>> {
    if let [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] = start {
        return Err(invalid("UTF-32; save the file as UTF-8"));
    }
    let marked = Encoding::for_bom(start).filter(|(encoding, _)| !encoding.is_ascii_compatible());
    Ok(marked.map(|(encoding, _)| encoding.new_decoder_without_bom_handling()))
}

/// Appends `bytes` as UTF-8 as far as they are sound, and says whether all are.
fn transcode(decoder: &mut Decoder, bytes: &[u8], last: bool, out: &mut Vec<u8>) -> bool {
    let start = out.len();
    let most = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    out.resize(start + most.expect("a length that fits in memory"), 0);
    let (result, _, written) =
        decoder.decode_to_utf8_without_replacement(bytes, &mut out[start..], last);
    out.truncate(start + written);
    result == DecoderResult::InputEmpty
}

/// Whether more of the bytes are blanks, letters and digits in EBCDIC than in ASCII.
fn is_ebcdic(bytes: &[u8]) -> bool {
    let count = |decode: fn(u8) -> char| {
        let characters = bytes.iter().map(|&byte| decode(byte));
        characters.filter(|&c| c == ' ' || c.is_ascii_alphanumeric()).count()
    };
    str::from_utf8(bytes).is_err()
        && count(|byte| CodePage::CP037.to_char(byte)) > count(char::from)
}

fn from_ebcdic(bytes: &[u8]) -> String {
    let text = CodePage::CP037.decode(bytes).replace("\r\u{85}", "\n").replace('\u{85}', "\n");
    if text.contains(['\n', '\r']) {
        return text.replace("\r\n", "\n").replace('\r', "\n");
    }
    let line = |card| CodePage::CP037.decode(card).trim_end().to_owned() + "\n";
    bytes.chunks(CARD).map(line).collect()
}

/// `bytes` as UTF-8 if they are that, and otherwise as Windows-1252, which includes Latin-1.
pub fn utf8_or_windows_1252(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// Gives a line of [`Lines`] back without its ending, unless it shows that the file is in EBCDIC, or in UTF-16
/// without a mark. Any bytes would otherwise pass for Windows-1252.
pub(crate) fn check_line<'a>((line, ending): (&'a [u8], &str)) -> io::Result<&'a [u8]> {
    // Such UTF-16 has a NUL beside each character, and one more that belongs to a line end.
    let is_utf16 = match line {
        [0] => ending.is_empty(),
        [0, rest @ ..] => rest.chunks(2).all(|pair| matches!(pair, [1..=255, 0])),
        _ => false,
    };
    let has_ebcdic_spacing = || memchr::memchr3(0x40, 0x15, 0x25, line).is_some();
    if is_utf16 {
        Err(invalid(format!("{UNMARKED}; save the file as UTF-8")))
    } else if !ending.ends_with('\n') && has_ebcdic_spacing() && is_ebcdic(line) {
        Err(invalid("EBCDIC or binary data"))
    } else {
        Ok(line)
    }
}

/// The text of a small file, as lines that each end in `\n`.
///
/// It may be whatever [`Lines`] reads, or EBCDIC 037 with line ends or in 80-byte cards. An error says what was
/// found in place of text.
///
/// ```
/// assert_eq!(devsim::host::text::decode(b"\xFF\xFEA\0\r\0\n\0B\0")?, "A\nB\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    let mut text = String::new();
    if Encoding::for_bom(bytes).is_none() && is_ebcdic(bytes) {
        text = from_ebcdic(bytes);
    } else {
        let mut lines = Lines::new(bytes, usize::MAX);
        while let Some((line, _)) = lines.next_line()? {
            text.extend([&utf8_or_windows_1252(line), "\n"]);
        }
    }
    text.retain(|c| c != '\u{FEFF}');
    let padding = [char::from(CONTROL_Z), '\0'];
    let tail = text.trim_end_matches(|c| c == '\n' || padding.contains(&c)).len();
    text.truncate(text[tail..].find(padding).map_or(text.len(), |at| tail + at));
    if let Some(at) = text.find('\0') {
        let line = text[..at].matches('\n').count() + 1;
        return Err(invalid(format!("{UNMARKED} in line {line}")));
    }
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    Ok(text)
}

/// A program that knows nothing of UTF-16 may end it with one byte of Ctrl-Z.
fn without_odd_control_z(utf16: &[u8]) -> &[u8] {
    match utf16.as_chunks::<2>() {
        (pairs, [CONTROL_Z]) => pairs.as_flattened(),
        _ => utf16,
    }
}

/// Appends what one read gives, so that a line from a pipe is not kept waiting for the next.
fn read_some(source: &mut impl Read, target: &mut Vec<u8>, most: usize) -> io::Result<usize> {
    let start = target.len();
    target.resize(start + most, 0);
    let read = loop {
        match source.read(&mut target[start..]) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            read => break read,
        }
    };
    target.truncate(start + read.as_ref().map_or(0, |&count| count));
    read
}

/// The lines of a file of any size: those of UTF-16 with a byte order mark as UTF-8, and those of any other as they
/// are, for [`utf8_or_windows_1252`].
///
/// Lines may end in LF, CR LF or CR. A byte order mark at the start and a Ctrl-Z at the end are
/// dropped. An error says what was found in place of text: its kind is `FileTooLarge` for a line
/// that is too long, and otherwise `InvalidData`.
///
/// ```
/// let mut lines = devsim::host::text::Lines::new(&b"\xFF\xFEA\0\r\0\n\0B\0"[..], 80);
/// assert_eq!(lines.next_line()?, Some((&b"A"[..], "\r\n")));
/// assert_eq!(lines.next_line()?, Some((&b"B"[..], "")));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Lines<R> {
    source: R,
    longest: usize,
    decoder: Option<Decoder>,
    /// UTF-16 that has been read and not yet decoded.
    pending: Vec<u8>,
    /// The lines from `start` on have yet to be given.
    buffer: Vec<u8>,
    start: usize,
    progress: Progress,
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Unread,
    Reading,
    /// What follows the buffer is not UTF-16.
    Broken,
    Ended,
}

impl<R: Read> Lines<R> {
    /// Reads nothing yet. A line of more than `longest` bytes will be an error.
    pub fn new(source: R, longest: usize) -> Self {
        Lines {
            source,
            longest,
            decoder: None,
            pending: Vec::new(),
            buffer: Vec::new(),
            start: 0,
            progress: Progress::Unread,
        }
    }

    /// The source, to look at.
    pub(crate) fn get_ref(&self) -> &R {
        &self.source
    }

    /// The source, for one who will ask for no lines.
    pub(crate) fn source(&mut self) -> &mut R {
        &mut self.source
    }

    /// The start of the next line, if that looks like EBCDIC or binary data. The line stays unread.
    pub fn peek_ebcdic(&mut self) -> io::Result<Option<&[u8]>> {
        self.begin()?;
        let line = self.buffer[self.start..].split(|&byte| byte == b'\n').next();
        // The buffer may end within a character.
        let is_broken = |line| str::from_utf8(line).is_err_and(|it| it.error_len().is_some());
        Ok(line.filter(|line| is_broken(line) && is_ebcdic(line)))
    }

    /// The next line, and its ending, which only the last may lack.
    #[inline]
    pub fn next_line(&mut self) -> io::Result<Option<(&[u8], &'static str)>> {
        self.begin()?;
        let (range, ending) = self.find()?;
        let line = &self.buffer[range];
        if !ending.is_empty() {
            return Ok(Some((line, ending)));
        }
        let line = line.strip_suffix(&[CONTROL_Z]).unwrap_or(line);
        Ok((!line.is_empty()).then_some((line, ending)))
    }

    /// Reads enough to tell the encoding.
    #[inline]
    fn begin(&mut self) -> io::Result<()> {
        if self.progress != Progress::Unread {
            return Ok(());
        }
        let mut ended = false;
        while !ended && self.buffer.len() < START && !self.buffer.contains(&b'\n') {
            ended = read_some(&mut self.source, &mut self.buffer, START)? == 0;
        }
        self.decoder = utf16(&self.buffer)?;
        if self.decoder.is_some() {
            self.pending = std::mem::take(&mut self.buffer);
        }
        self.take_in(ended);
        if self.buffer.starts_with(UTF8_MARK) {
            self.start = UTF8_MARK.len();
        }
        Ok(())
    }

    fn find(&mut self) -> io::Result<(Range<usize>, &'static str)> {
        let mut searched = 0;
        loop {
            let rest = &self.buffer[self.start..];
            let found = memchr::memchr2(b'\n', b'\r', &rest[searched..]);
            let length = found.map_or(rest.len(), |at| searched + at);
            if length > self.longest {
                let found = "a line longer than any record";
                return Err(io::Error::new(io::ErrorKind::FileTooLarge, found));
            }
            let ending = match (&rest[length..], self.progress) {
                ([b'\n', ..], _) => "\n",
                ([b'\r', b'\n', ..], _) => "\r\n",
                ([] | [_], Progress::Reading) => {
                    searched = length;
                    self.fill()?;
                    continue;
                }
                ([], Progress::Broken) => return Err(invalid(HALF)),
                ([], _) => "",
                _ => "\r",
            };
            let line = self.start..self.start + length;
            self.start = line.end + ending.len();
            return Ok((line, ending));
        }
    }

    fn fill(&mut self) -> io::Result<()> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let target = if self.decoder.is_some() { &mut self.pending } else { &mut self.buffer };
        let ended = read_some(&mut self.source, target, CHUNK)? == 0;
        self.take_in(ended);
        Ok(())
    }

    /// Decodes what was just read. The lines before a flaw are given before the flaw is.
    fn take_in(&mut self, ended: bool) {
        self.progress = if ended { Progress::Ended } else { Progress::Reading };
        let Some(decoder) = &mut self.decoder else { return };
        let whole = without_odd_control_z(&self.pending).len();
        let whole = if ended { whole } else { whole & !1 };
        if !transcode(decoder, &self.pending[..whole], ended, &mut self.buffer) {
            self.progress = Progress::Broken;
        }
        self.pending.drain(..whole);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives a few bytes at a time, as a pipe may.
    struct Trickle<'a>(&'a [u8], usize);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..self.1])
        }
    }

    fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    }

    #[test]
    fn both_readers_agree_however_the_bytes_arrive() {
        let text = "one\r\n\rGrüße 𝄞\nlast";
        let marked = format!("\u{FEFF}{text}\x1A");
        for bytes in [
            text.into(),
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            [utf16(&format!("\u{FEFF}{text}"), u16::to_be_bytes), vec![CONTROL_Z]].concat(),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "one\n\nGrüße 𝄞\nlast\n");
            for step in [1, 2, 3, START] {
                let mut lines = Lines::new(Trickle(&bytes, step), 80);
                let mut read = Vec::new();
                while let Some((line, ending)) = lines.next_line().unwrap() {
                    read.extend([line, ending.as_bytes()].concat());
                }
                assert_eq!(read, text.as_bytes(), "{bytes:02X?} by {step}");
            }
        }
    }

    #[test]
    fn half_a_character_fails_on_its_own_line() {
        for end in [&[0x00, 0xD8, b'x', 0][..], &[0x00, 0xD8], b"x"] {
            let bytes = [&utf16("\u{FEFF}one\ntwo", u16::to_le_bytes), end].concat();
            let mut lines = Lines::new(&bytes[..], 80);
            assert_eq!(lines.next_line().unwrap().unwrap().0, b"one");
            assert_eq!(lines.next_line().unwrap_err().to_string(), HALF);
            assert_eq!(decode(&bytes).unwrap_err().to_string(), HALF);
        }
    }
}

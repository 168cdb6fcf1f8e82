//! Text files as people save them, with any line ends.
//!
//! One fixed rule gives the encoding of every input: a byte order mark decides, and without one a file is UTF-8 if
//! it can be, and otherwise Windows-1252. A file that mixes the two is refused. A detector would be silently wrong
//! on some short texts.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::codepage::CodePage;

/// DOS ends a file with this byte.
const CONTROL_Z: u8 = 0x1A;
const UNMARKED: &str = "binary data or UTF-16 without a byte order mark";
const CARD: usize = 80;
/// The bytes that are read at a time.
const CHUNK: usize = 64 << 10;

fn invalid(found: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, found.into())
}

/// Turns a line into text. `mark` is the encoding that the file's byte order mark gives. Without one, `seen`
/// remembers the encoding of the earlier lines that were not ASCII.
#[inline]
fn to_text<'a>(
    line: &'a [u8],
    mark: Option<&'static Encoding>,
    seen: &mut Option<&'static Encoding>,
) -> io::Result<Cow<'a, str>> {
    let encoding = match mark {
        Some(mark) => mark,
        None if line.is_ascii() => UTF_8,
        None => {
            let own = if str::from_utf8(line).is_ok() { UTF_8 } else { WINDOWS_1252 };
            // These are UTF-8's accented letters, which no text in Windows-1252 has by chance.
            let has_utf8 = || line.windows(2).any(|pair| matches!(pair, [0xC3, 0x80..=0xBF]));
            if *seen.get_or_insert(own) != own || own != UTF_8 && has_utf8() {
                return Err(invalid("a mix of UTF-8 and other bytes; save the file as UTF-8"));
            }
            own
        }
    };
    let text = encoding.decode_without_bom_handling_and_without_replacement(line);
    text.ok_or_else(|| match encoding == UTF_8 {
        true => invalid("bytes that are not UTF-8, in a file whose byte order mark says UTF-8"),
        false => invalid("half a UTF-16 character"),
    })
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

/// Refuses a line of EBCDIC, or of UTF-16 without a mark. Any bytes would pass for Windows-1252. `next` is the
/// byte after the line's ending.
#[inline]
fn require_text(line: &[u8], ending: &str, next: Option<&u8>) -> io::Result<()> {
    // Such UTF-16 has a NUL beside each character, and one more that belongs to a line end.
    let is_utf16 = match line {
        [0] => ending.is_empty(),
        [0, rest @ ..] => rest.chunks(2).all(|pair| matches!(pair, [1..=255, 0])),
        _ => false,
    };
    // In EBCDIC, 0x40 is the blank, 0x15 the new line, and 0x25 the line feed, which may follow a CR.
    let has_ebcdic_spacing =
        || next == Some(&0x25) || memchr::memchr3(0x40, 0x15, 0x25, line).is_some();
    if is_utf16 {
        Err(invalid(format!("{UNMARKED}; save the file as UTF-8")))
    } else if !ending.ends_with('\n') && has_ebcdic_spacing() && is_ebcdic(line) {
        Err(invalid("EBCDIC or binary data"))
    } else {
        Ok(())
    }
}

/// The text of a small file, as lines that each end in `\n`.
///
/// The file may be whatever [`Lines`] reads, or EBCDIC 037 with line ends or in 80-byte cards.
///
/// ```
/// assert_eq!(devsim::host::text::decode(b"\xFF\xFEA\0\r\0\n\0B\0")?, "A\nB\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    let not_text = |found: io::Error| invalid(format!("expected text, found {found}"));
    let mut text = String::new();
    if Encoding::for_bom(bytes).is_none() && is_ebcdic(bytes) {
        text = from_ebcdic(bytes);
    } else {
        let mut lines = Lines::new(bytes, bytes.len());
        while let Some((range, _)) = lines.split().map_err(not_text)? {
            let line =
                to_text(&lines.buffer[range], lines.mark, &mut lines.seen).map_err(|found| {
                    invalid(format!("line {}: {}", text.matches('\n').count() + 1, not_text(found)))
                })?;
            text.extend([&line, "\n"]);
        }
    }
    text.retain(|c| c != '\u{FEFF}');
    let padding = [char::from(CONTROL_Z), '\0'];
    let tail = text.trim_end_matches(|c| c == '\n' || padding.contains(&c)).len();
    text.truncate(text[tail..].find(padding).map_or(text.len(), |at| tail + at));
    if let Some(at) = text.find('\0') {
        let line = text[..at].matches('\n').count() + 1;
        return Err(not_text(invalid(format!("{UNMARKED} in line {line}"))));
    }
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    Ok(text)
}

/// Counts the values in the lists and objects of some JSON, where an empty one counts as holding one. A parsed
/// value takes some hundred times the memory of its shortest text, so a reader limits them first.
///
/// ```
/// assert_eq!(devsim::host::text::json_values(r#"{"a": [1, "\",["], "b": 2}"#), 4);
/// ```
pub fn json_values(json: &str) -> usize {
    let mut in_string = false;
    let mut escaped = false;
    let starts_value = |&byte: &u8| {
        in_string ^= byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        !in_string && b",[{".contains(&byte)
    };
    json.bytes().filter(starts_value).count()
}

/// The lines of a text file of any size.
///
/// Lines may end in LF, CR LF or CR. A byte order mark at the start and a Ctrl-Z at the end are
/// dropped. An error says what was found in place of text: its kind is `FileTooLarge` for a line
/// that is too long, and otherwise `InvalidData`.
///
/// ```
/// let mut lines = devsim::host::text::Lines::new(&b"\xFF\xFEA\0\r\0\n\0B\0"[..], 80);
/// assert_eq!(lines.next_line()?, Some(("A".into(), "\r\n")));
/// assert_eq!(lines.next_line()?, Some(("B".into(), "")));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Lines<R> {
    /// The input. Whoever reads from it directly must ask for no lines.
    pub(crate) source: R,
    longest: usize,
    mark: Option<&'static Encoding>,
    seen: Option<&'static Encoding>,
    /// The bytes that have been read. Those from `start` on have yet to be given.
    buffer: Vec<u8>,
    start: usize,
    has_begun: bool,
    has_ended: bool,
}

impl<R: Read> Lines<R> {
    /// Reads nothing yet. A line of more than `longest` bytes, or units of UTF-16, will be an error.
    pub fn new(source: R, longest: usize) -> Self {
        Lines {
            source,
            longest,
            mark: None,
            seen: None,
            buffer: Vec::new(),
            start: 0,
            has_begun: false,
            has_ended: false,
        }
    }

    /// The next line, and its ending, which only the last may lack.
    #[inline]
    pub fn next_line(&mut self) -> io::Result<Option<(Cow<'_, str>, &'static str)>> {
        let Some((range, ending)) = self.split()? else { return Ok(None) };
        let line = &self.buffer[range];
        if self.mark.is_none() {
            require_text(line, ending, self.buffer.get(self.start))?;
        }
        Ok(Some((to_text(line, self.mark, &mut self.seen)?, ending)))
    }

    /// Finds the next line in the buffer, and gives its place and its ending.
    fn split(&mut self) -> io::Result<Option<(Range<usize>, &'static str)>> {
        if !self.has_begun {
            self.read_mark()?;
        }
        let [cr, lf, control_z]: [&[u8]; 3] = match self.mark {
            Some(mark) if mark == UTF_16LE => [b"\r\0", b"\n\0", &[CONTROL_Z, 0]],
            Some(mark) if mark == UTF_16BE => [b"\0\r", b"\0\n", &[0, CONTROL_Z]],
            _ => [b"\r", b"\n", &[CONTROL_Z]],
        };
        let unit = lf.len();
        let start_of_unit = |at: usize| at & !(unit - 1);
        let mut length = 0;
        let ending = loop {
            let rest = &self.buffer[self.start..];
            let is_end = |&at: &usize| rest[at..].starts_with(lf) || rest[at..].starts_with(cr);
            let found = memchr::memchr2_iter(b'\n', b'\r', &rest[length..]);
            let end = found.map(|at| start_of_unit(length + at)).find(is_end);
            length = end.unwrap_or(start_of_unit(rest.len()));
            if length > self.longest.saturating_mul(unit) {
                let found = "a line longer than any record";
                return Err(io::Error::new(ErrorKind::FileTooLarge, found));
            }
            match &rest[length..] {
                tail if tail.starts_with(lf) => break "\n",
                tail if tail.len() < 2 * unit && !self.has_ended => self.fill()?,
                _ if end.is_none() => break "",
                tail => break if tail[unit..].starts_with(lf) { "\r\n" } else { "\r" },
            }
        };
        let start = self.start;
        if !ending.is_empty() {
            self.start += length + ending.len() * unit;
            return Ok(Some((start..start + length, ending)));
        }
        self.start = self.buffer.len();
        // A program that knows nothing of UTF-16 may end it with one byte of Ctrl-Z.
        let end =
            if self.buffer[start + length..] == [CONTROL_Z] { start + length } else { self.start };
        let last = &self.buffer[start..end];
        let length = last.strip_suffix(control_z).unwrap_or(last).len();
        Ok((length > 0).then_some((start..start + length, ending)))
    }

    fn read_mark(&mut self) -> io::Result<()> {
        while !self.has_ended && self.buffer.len() < 4 && !self.buffer.contains(&b'\n') {
            self.fill()?;
        }
        if let [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] = self.buffer[..] {
            return Err(invalid("UTF-32; save the file as UTF-8"));
        }
        if let Some((encoding, length)) = Encoding::for_bom(&self.buffer) {
            self.mark = Some(encoding);
            self.start = length;
        }
        self.has_begun = true;
        Ok(())
    }

    /// Appends what one read gives, so that a line from a pipe is not kept waiting for the next.
    fn fill(&mut self) -> io::Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let kept = self.buffer.len();
        self.buffer.resize(kept + CHUNK, 0);
        let read = loop {
            match self.source.read(&mut self.buffer[kept..]) {
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                read => break read,
            }
        };
        self.buffer.truncate(kept + read.as_ref().map_or(0, |&count| count));
        self.has_ended = read? == 0;
        Ok(())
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
        // In UTF-16, the bytes of a line end lie in and between the four letters after the clef.
        let text = "one\r\n\rGrüße 𝄞\u{A0A}\u{100}\u{D0D}\u{100}\nlast";
        let marked = format!("\u{FEFF}{text}\x1A");
        for bytes in [
            text.into(),
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            [utf16(&format!("\u{FEFF}{text}"), u16::to_be_bytes), vec![CONTROL_Z]].concat(),
        ] {
            assert_eq!(
                decode(&bytes).unwrap(),
                "one\n\nGrüße 𝄞\u{A0A}\u{100}\u{D0D}\u{100}\nlast\n"
            );
            for step in [1, 2, 3, CHUNK] {
                let mut lines = Lines::new(Trickle(&bytes, step), 80);
                let mut read = Vec::new();
                while let Some((line, ending)) = lines.next_line().unwrap() {
                    read.extend(line.bytes().chain(ending.bytes()));
                }
                assert_eq!(read, text.as_bytes(), "{bytes:02X?} by {step}");
            }
        }
    }

    #[test]
    fn half_a_character_fails_on_its_own_line() {
        const HALF: &str = "half a UTF-16 character";
        for end in [&[0x00, 0xD8, b'x', 0][..], &[0x00, 0xD8], b"x"] {
            let bytes = [&utf16("\u{FEFF}one\ntwo", u16::to_le_bytes), end].concat();
            let mut lines = Lines::new(&bytes[..], 80);
            assert_eq!(lines.next_line().unwrap().unwrap().0, "one");
            assert_eq!(lines.next_line().unwrap_err().to_string(), HALF);
            let whole = decode(&bytes).unwrap_err();
            assert_eq!(whole.to_string(), format!("line 2: expected text, found {HALF}"));
        }
    }

    #[test]
    fn a_file_has_one_encoding() {
        assert_eq!(decode(b"\x84Fu\xDF\x93\nRen\xE9").unwrap(), "„Fuß“\nRené\n");
        for (mixed, line) in [
            (&b"Gr\xC3\xBCn\ncut\xC3"[..], 2),
            (b"Ren\xE9\n\ncosts \xE2\x82\xAC", 3),
            (b"Gr\xC3\xBCn and Ren\xE9", 1),
        ] {
            let error = decode(mixed).unwrap_err().to_string();
            assert!(
                error.starts_with(&format!("line {line}: expected text, found a mix")),
                "{error}"
            );
        }
    }

    #[test]
    fn a_mark_decides() {
        assert_eq!(decode(b"Gr\xFC\xDFe \x80").unwrap(), "Grüße €\n");
        let marked = decode(b"\xEF\xBB\xBFGr\xFC\xDFe").unwrap_err();
        assert!(marked.to_string().contains("byte order mark says UTF-8"));
    }
}

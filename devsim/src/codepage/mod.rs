//! EBCDIC code pages.

mod tables;
mod translate;

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// The suffix after the number of a [table of release 0.1](CodePage::old).
const OLD: &str = "-old";

struct Page {
    number: u16,
    to_latin1: &'static [u8; 256],
    from_latin1: [u8; 256],
    /// A Latin-1 character that the page lacks, and the character that has its place in the tables.
    stand_in: Option<(u8, char)>,
    /// Whether the table is glibc's and differs from IBM's. Release 0.1 stored text with glibc's tables.
    is_old: bool,
}

const fn page(number: u16, to_latin1: &'static [u8; 256]) -> Page {
    let mut from_latin1 = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        from_latin1[to_latin1[byte] as usize] = byte as u8;
        byte += 1;
    }
    // The pages from 1140 on have the euro sign in place of ¤.
    let stand_in = if number >= 1140 { Some((0xA4, '€')) } else { None };
    Page { number, to_latin1, from_latin1, stand_in, is_old: false }
}

static PAGES: [Page; 24] = [
    page(37, tables::CP037),
    page(273, tables::CP273),
    page(277, tables::CP277),
    page(278, tables::CP278),
    page(280, tables::CP280),
    page(284, tables::CP284),
    page(285, tables::CP285),
    page(297, tables::CP297),
    page(500, tables::CP500),
    page(871, tables::CP871),
    page(1047, tables::CP1047),
    page(1140, tables::CP037),
    page(1141, tables::CP273),
    page(1142, tables::CP277),
    page(1143, tables::CP278),
    page(1144, tables::CP280),
    page(1145, tables::CP284),
    page(1146, tables::CP285),
    page(1147, tables::CP297),
    page(1148, tables::CP500),
    page(1149, tables::CP871),
    Page { is_old: true, ..page(278, &tables::swapped(tables::CP278, 0x71, 0xE0)) },
    // This table has an overline in place of ¯.
    Page { is_old: true, stand_in: Some((0xAF, '‾')), ..page(285, tables::CP285) },
    Page { is_old: true, ..page(871, &tables::swapped(tables::CP871, 0x4A, 0xC0)) },
];

/// A single-byte EBCDIC code page. Every byte has a character of its own, so decoding and then
/// encoding gives the bytes back.
///
/// ```
/// let german: devsim::CodePage = "273".parse()?;
/// assert_eq!(german.decode(&[0xC7, 0x99, 0xD0, 0xA1, 0x85]), "Grüße");
/// assert_eq!(german.encode("5 €"), Err('€'));
/// # Ok::<(), devsim::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct CodePage(u8);

impl CodePage {
    /// The page of the United States and Canada, in which labels and names are written.
    pub const CP037: CodePage = CodePage(0);

    #[inline]
    fn page(self) -> &'static Page {
        &PAGES[usize::from(self.0)]
    }

    /// Turns `bytes` into Latin-1, in which one byte may stand in for a character that Latin-1 lacks.
    #[inline]
    pub(crate) fn to_latin1(self, bytes: &mut [u8]) {
        translate::in_place(self.page().to_latin1, bytes);
    }

    /// The character for a byte that [`to_latin1`](Self::to_latin1) gave.
    #[inline]
    pub(crate) fn widen(self, latin1: u8) -> char {
        match self.page().stand_in {
            Some((place, c)) if place == latin1 => c,
            _ => char::from(latin1),
        }
    }

    /// Every page that there is.
    pub fn all() -> impl Iterator<Item = CodePage> {
        (0..PAGES.len() as u8).map(CodePage).filter(|page| !page.page().is_old)
    }

    /// The table that release 0.1 has for this page's number. For 278, 285 and 871 it differs from IBM's, and
    /// is called `278-old` and so on.
    #[must_use]
    pub fn old(self) -> CodePage {
        let is_wanted = |page: &Page| page.is_old && page.number == self.number();
        PAGES.iter().position(is_wanted).map_or(self, |index| CodePage(index as u8))
    }

    /// IBM's table for this page's number.
    #[must_use]
    #[doc(hidden)]
    pub fn ibm(self) -> CodePage {
        CodePage::all().find(|page| page.number() == self.number()).unwrap_or(self)
    }

    /// IBM's number for the page.
    pub fn number(self) -> u16 {
        self.page().number
    }

    /// The character that `byte` stands for.
    #[inline]
    pub fn to_char(self, byte: u8) -> char {
        self.widen(self.page().to_latin1[usize::from(byte)])
    }

    /// The byte that stands for `c`, if the page has one.
    #[inline]
    pub fn from_char(self, c: char) -> Option<u8> {
        let latin1 = match self.page().stand_in {
            Some((place, own)) if own == c => place,
            _ => u8::try_from(c).ok()?,
        };
        (self.widen(latin1) == c).then(|| self.page().from_latin1[usize::from(latin1)])
    }

    /// The text that `bytes` stand for.
    pub fn decode(self, bytes: &[u8]) -> String {
        bytes.iter().map(|&byte| self.to_char(byte)).collect()
    }

    /// Appends the text that `bytes` stand for, as UTF-8.
    #[inline]
    #[doc(hidden)]
    pub fn decode_into(self, bytes: &[u8], out: &mut Vec<u8>) {
        let start = out.len();
        out.extend_from_slice(bytes);
        self.to_latin1(&mut out[start..]);
        if !out[start..].is_ascii() {
            self.widen_tail(out, start);
        }
    }

    /// Turns the Latin-1 from `start` on into UTF-8.
    fn widen_tail(self, out: &mut Vec<u8>, start: usize) {
        let mut from = out.len();
        let length: usize = out[start..].iter().map(|&byte| self.widen(byte).len_utf8()).sum();
        let mut to = start + length;
        out.resize(to, 0);
        while to > from {
            from -= 1;
            let c = self.widen(out[from]);
            to -= c.len_utf8();
            c.encode_utf8(&mut out[to..]);
        }
    }

    /// The bytes that stand for `text`, or the first character that the page lacks.
    pub fn encode(self, text: &str) -> Result<Vec<u8>, char> {
        if text.is_ascii() {
            let mut bytes = text.as_bytes().to_vec();
            translate::in_place(&self.page().from_latin1, &mut bytes);
            return Ok(bytes);
        }
        text.chars().map(|c| self.from_char(c).ok_or(c)).collect()
    }
}

impl fmt::Display for CodePage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:03}{}", self.number(), if self.page().is_old { OLD } else { "" })
    }
}

impl fmt::Debug for CodePage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "CP{self}")
    }
}

impl FromStr for CodePage {
    type Err = Error;

    /// Takes `037`, `37`, `cp037` or `IBM-037`, and `278-old`.
    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.trim().to_ascii_lowercase();
        if let Some(page) = lower.strip_suffix(OLD) {
            return page.trim_end_matches(OLD).parse().map(CodePage::old);
        }
        let digits = lower.trim_start_matches("ibm").trim_start_matches("cp");
        let number = digits.trim_start_matches('-').parse::<u16>().ok();
        CodePage::all().find(|page| Some(page.number()) == number).ok_or_else(|| {
            let known: Vec<_> = CodePage::all().map(|page| page.to_string()).collect();
            Error::Request(format!("unknown code page {text:?}; there are {}", known.join(", ")))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_path_agrees_with_the_table_and_encoding_undoes_it() {
        let bytes: Vec<u8> = (0..=255).collect();
        for page in CodePage::all() {
            for start in 0..256 {
                let mut fast = b"x".to_vec();
                page.decode_into(&bytes[start..], &mut fast);
                let text = page.decode(&bytes[start..]);
                assert_eq!(&fast[1..], text.as_bytes());
                assert_eq!(page.encode(&text).unwrap(), &bytes[start..]);
            }
        }
    }

    #[test]
    fn pages_differ_where_they_should() {
        let bracket = |name: &str| name.parse::<CodePage>().unwrap().from_char('[');
        assert_eq!(
            ["37", "cp273", "500", "IBM-1047"].map(bracket),
            [0xBA, 0x63, 0x4A, 0xAD].map(Some)
        );
        let euro: CodePage = "1140".parse().unwrap();
        assert_eq!((euro.to_char(0x9F), euro.from_char('¤')), ('€', None));
    }
}

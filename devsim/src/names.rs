//! Volume serials and data set names, and the rule that keeps any name printable.

use std::fmt::{self, Write};
use std::str::FromStr;

use crate::{CodePage, Error};

const BLANK: u8 = 0x40;

/// A name of up to `N` EBCDIC bytes, padded with blanks.
///
/// As text, a byte that is not printable ASCII, or is a blank, `/` or `%`, is written `%XX`, and so
/// are the dots of a name that has nothing else. The text is therefore safe on a terminal and as a
/// file name, and parses back to the same bytes.
///
/// ```
/// let name = devsim::Member::from_ebcdic([0xC1, 0x61, 0x00, 0x40, 0x40, 0x40, 0x40, 0x40]);
/// assert_eq!(name.to_string(), "A%61%00");
/// assert_eq!("A%61%00".parse::<devsim::Member>()?, name);
/// # Ok::<(), devsim::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name<const N: usize>([u8; N]);

/// A volume serial.
pub type Volser = Name<6>;
/// The name of a member of a partitioned data set.
pub type Member = Name<8>;
/// A data set name.
pub type Dsn = Name<44>;

impl<const N: usize> Name<N> {
    const WHAT: &str = match N {
        6 => "volume serial",
        8 => "member name",
        _ => "data set name",
    };

    /// The name that a label or a directory holds.
    #[doc(hidden)]
    pub fn from_ebcdic(bytes: [u8; N]) -> Self {
        Name(bytes)
    }

    /// The first `N` of `bytes`, and blanks where they end sooner.
    pub(crate) fn padded(bytes: &[u8]) -> Self {
        Name(std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(BLANK)))
    }

    /// The bytes, padding included.
    pub fn ebcdic(&self) -> &[u8; N] {
        &self.0
    }

    /// The bytes without their padding.
    #[doc(hidden)]
    pub fn trimmed(&self) -> &[u8] {
        &self.0[..self.0.iter().rposition(|&byte| byte != BLANK).map_or(0, |last| last + 1)]
    }

    /// A name for something new, as a user typed it: folded to upper case, and held to the
    /// characters and the qualifiers that a mainframe would accept.
    pub fn new(text: &str) -> Result<Self, Error> {
        let upper = text.to_ascii_uppercase();
        let sound = |word: &str| {
            (1..=8).contains(&word.len())
                && word.chars().all(|c| c.is_ascii_alphanumeric() || "$#@-".contains(c))
        };
        let (ok, rule) = match N {
            6 | 8 => (sound(&upper), "letters, digits, $, #, @ or -"),
            _ => (
                upper.split('.').all(sound),
                "qualifiers of 1 to 8 letters, digits, $, #, @ or -, joined by dots",
            ),
        };
        if !ok && text.len() <= N {
            return Err(Error::Request(format!("{} {text:?}: expected {rule}", Self::WHAT)));
        }
        upper.parse()
    }
}

impl Member {
    /// The member for a file of the host: its name without an extension, in upper case. A name with `%XX`
    /// escapes is taken letter for letter, as `Display` writes it.
    pub fn for_file(name: &str) -> Result<Member, Error> {
        let stem = name.split('.').next().unwrap_or_default();
        if name.contains('%') { name.parse() } else { Member::new(stem) }
    }
}

impl<const N: usize> FromStr for Name<N> {
    type Err = Error;

    /// Takes the text that `Display` gives, letter for letter.
    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |expected: &str| {
            let text: String = text.chars().take(140).collect();
            Error::Request(format!("{} {text:?}: expected {expected}", Self::WHAT))
        };
        let mut bytes = [BLANK; N];
        let mut chars = text.chars();
        for slot in &mut bytes {
            *slot = match chars.next() {
                None => break,
                Some('%') => {
                    let mut digit = || chars.next().and_then(|c| c.to_digit(16));
                    let pair = digit().zip(digit());
                    let (high, low) = pair.ok_or_else(|| refuse("two hex digits after %"))?;
                    (high * 16 + low) as u8
                }
                Some(c) => CodePage::CP037
                    .from_char(c)
                    .ok_or_else(|| refuse("characters of code page 037"))?,
            };
        }
        if text.is_empty() || chars.next().is_some() {
            return Err(refuse(&format!("1 to {N} characters")));
        }
        Ok(Name(bytes))
    }
}

impl<const N: usize> fmt::Display for Name<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let bytes = &self.0[..self.trimmed().len().max(1)];
        let only_dots = bytes.iter().all(|&byte| CodePage::CP037.to_char(byte) == '.');
        let mut text = String::new();
        for &byte in bytes {
            match CodePage::CP037.to_char(byte) {
                c if c.is_ascii_graphic() && c != '/' && c != '%' && !only_dots => text.push(c),
                _ => write!(text, "%{byte:02X}")?,
            }
        }
        f.pad(&text)
    }
}

impl<const N: usize> fmt::Debug for Name<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<const N: usize> serde::Serialize for Name<N> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_is_a_plain_file_name_that_parses_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let odd = [[BLANK; 8], [0x4B, 0x4B, BLANK, BLANK, BLANK, BLANK, BLANK, BLANK]];
        for bytes in odd.into_iter().chain((0..2000).map(|_| rng.u64(..).to_be_bytes())) {
            let text = Member::from_ebcdic(bytes).to_string();
            assert!(text.chars().all(|c| c.is_ascii_graphic() && c != '/'), "{text}");
            assert!(!["", ".", ".."].contains(&&*text));
            assert_eq!(text.parse::<Member>().unwrap().ebcdic(), &bytes);
        }
    }

    #[test]
    fn new_names_follow_the_mainframes_rules() {
        assert_eq!(Dsn::new("ada.db7.four-k").unwrap().to_string(), "ADA.DB7.FOUR-K");
        for bad in ["", "A..B", "TOOLONGPART.X", "A B", "A/B", "A%41"] {
            assert!(Dsn::new(bad).is_err(), "{bad}");
        }
        assert!(Volser::new("VOL0001").unwrap_err().to_string().contains("1 to 6"));
    }
}

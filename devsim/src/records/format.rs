//! RECFM, LRECL and BLKSIZE.

use std::fmt;
use std::str::FromStr;

use super::{MAX_BLKSIZE, MAX_BLOCK, MAX_SHORT, WORD};
use crate::{Error, Result};

const FIXED: u8 = 0x80;
const VARIABLE: u8 = 0x40;
const KIND: u8 = FIXED | VARIABLE;
const BLOCKED: u8 = 0x10;
const SPANNED: u8 = 0x08;
const ASA: u8 = 0x04;
const MACHINE: u8 = 0x02;
const OPTIONS: [(char, u8); 5] =
    [('B', BLOCKED), ('S', SPANNED), ('T', 0x20), ('A', ASA), ('M', MACHINE)];

/// A record format. The default is none at all, which prints as `?` and is read like `U`.
///
/// ```
/// use devsim::records::Recfm;
/// assert_eq!("vbs".parse::<Recfm>()?, Recfm::VBS);
/// assert_eq!(Recfm::from_byte(0x94).to_string(), "FBA");
/// # Ok::<(), devsim::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Recfm(u8);

impl Recfm {
    /// Fixed length, one record a block.
    pub const F: Recfm = Recfm(FIXED);
    /// Fixed length, blocked.
    pub const FB: Recfm = Recfm(FIXED | BLOCKED);
    /// Variable length, one record a block.
    pub const V: Recfm = Recfm(VARIABLE);
    /// Variable length, blocked.
    pub const VB: Recfm = Recfm(VARIABLE | BLOCKED);
    /// Variable length, blocked; a record may span blocks.
    pub const VBS: Recfm = Recfm(VARIABLE | BLOCKED | SPANNED);
    /// Undefined: each block is a record.
    pub const U: Recfm = Recfm(KIND);

    /// The format that a DSCB's byte stands for.
    #[doc(hidden)]
    pub fn from_byte(byte: u8) -> Self {
        Recfm(byte)
    }

    /// The byte for a DSCB.
    #[doc(hidden)]
    pub fn byte(self) -> u8 {
        self.0
    }

    /// The format that is given by HDR2's record format, control character and block attribute.
    pub(crate) fn from_label([kind, control, attribute]: [char; 3]) -> Self {
        let bits = |letter, choices: &[(char, u8)]| {
            choices.iter().find(|choice| choice.0 == letter).map_or(0, |choice| choice.1)
        };
        Recfm(
            bits(kind, &[('F', FIXED), ('V', VARIABLE), ('U', KIND)])
                | bits(control, &[('A', ASA), ('M', MACHINE)])
                | bits(attribute, &[('B', BLOCKED), ('S', SPANNED), ('R', BLOCKED | SPANNED)]),
        )
    }

    /// HDR2's record format, control character and block attribute.
    pub(crate) fn label(self) -> [char; 3] {
        let two_bits = |shift: u8| usize::from(self.0 >> shift & 3);
        [
            ['U', 'V', 'F', 'U'][two_bits(6)],
            [' ', 'M', 'A', 'A'][two_bits(1)],
            [' ', 'S', 'B', 'R'][two_bits(3)],
        ]
    }

    /// Whether the format is F, FB, FBS or the like.
    pub fn is_fixed(self) -> bool {
        self.0 & KIND == FIXED
    }

    /// Whether the format is V, VB, VS, VBS or the like.
    pub fn is_variable(self) -> bool {
        self.0 & KIND == VARIABLE
    }

    /// Whether a block may hold several records.
    pub fn is_blocked(self) -> bool {
        self.0 & BLOCKED != 0
    }

    /// Whether each record starts with an ASA carriage control character.
    pub(super) fn has_asa_controls(self) -> bool {
        self.0 & ASA != 0
    }

    /// Whether a record may run over several blocks.
    pub fn is_spanned(self) -> bool {
        self.is_variable() && self.0 & SPANNED != 0
    }
}

impl fmt::Display for Recfm {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut text = String::from(['?', 'V', 'F', 'U'][usize::from(self.0 >> 6)]);
        text.extend(OPTIONS.iter().filter(|option| self.0 & option.1 != 0).map(|option| option.0));
        f.pad(&text)
    }
}

impl fmt::Debug for Recfm {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl serde::Serialize for Recfm {
    /// Gives the letters, or null for no format.
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0 & KIND == 0 { serializer.serialize_none() } else { serializer.collect_str(self) }
    }
}

impl FromStr for Recfm {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let upper = text.to_ascii_uppercase();
        let (base, control) = match upper.as_bytes() {
            [base @ .., b'A'] => (base, ASA),
            [base @ .., b'M'] => (base, MACHINE),
            base => (base, 0),
        };
        let bits = match base {
            b"F" => FIXED,
            b"FB" => FIXED | BLOCKED,
            b"FS" => FIXED | SPANNED,
            b"FBS" => FIXED | BLOCKED | SPANNED,
            b"V" => VARIABLE,
            b"VB" => VARIABLE | BLOCKED,
            b"VS" => VARIABLE | SPANNED,
            b"VBS" => VARIABLE | BLOCKED | SPANNED,
            b"U" => KIND,
            _ => {
                let known = "F, FB, FS, FBS, V, VB, VS, VBS or U, with A or M after it or not";
                return Err(Error::Request(format!("RECFM {text:?}: expected {known}")));
            }
        };
        Ok(Recfm(bits | control))
    }
}

/// How a data set's records lie in its blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Layout {
    /// The record format.
    pub recfm: Recfm,
    /// The length of a record; of a variable one, the most, with its descriptor word.
    pub lrecl: u32,
    /// The length of the longest block.
    pub blksize: u32,
}

impl Layout {
    /// The layout with the largest block that suits the format and is at most `limit`; a larger
    /// one only where a single record needs it.
    pub fn fitted(recfm: Recfm, lrecl: u32, limit: u32) -> Layout {
        let one = lrecl.saturating_add(WORD as u32);
        let blksize = match (recfm.is_fixed(), recfm.is_variable(), recfm.is_blocked()) {
            (true, _, true) => (limit - limit % lrecl.max(1)).max(lrecl),
            (true, _, false) => lrecl,
            (_, true, _) if recfm.is_spanned() => limit,
            (_, true, true) => limit.max(one),
            (_, true, false) => one,
            _ => limit,
        };
        Layout { recfm, lrecl, blksize }
    }

    /// This layout, with an LRECL of 0 replaced by the length at which a record fills its block.
    #[must_use]
    #[doc(hidden)]
    pub fn effective(self) -> Layout {
        let Layout { recfm, blksize, .. } = self;
        let lrecl = match self.lrecl {
            0 if recfm.is_fixed() => blksize,
            0 if recfm.is_variable() && !recfm.is_spanned() => {
                blksize.min(MAX_BLKSIZE).saturating_sub(WORD as u32)
            }
            lrecl => lrecl,
        };
        Layout { lrecl, ..self }
    }

    /// The layout for new records of which only some things are said. The rest follows `old` as far as that
    /// still suits, and is otherwise FB 80 in blocks of up to `limit`.
    #[doc(hidden)]
    pub fn completed(
        (recfm, lrecl, blksize): (Option<Recfm>, Option<u32>, Option<u32>),
        old: Option<Layout>,
        limit: u32,
    ) -> Result<Layout> {
        let word = WORD as u32;
        let recfm = recfm.or(old.map(|old| old.recfm)).unwrap_or(Recfm::FB);
        let old = old.filter(|old| old.recfm == recfm && lrecl.is_none_or(|it| it == old.lrecl));
        let blksize = blksize.or(old.map(|old| old.blksize));
        let lrecl = lrecl.or(old.map(|old| old.lrecl)).unwrap_or(match blksize {
            Some(size) if recfm.is_fixed() && !recfm.is_blocked() => size,
            _ if recfm.is_fixed() => 80,
            _ if recfm.is_spanned() => MAX_BLKSIZE - word,
            _ if recfm.is_variable() => {
                blksize.unwrap_or(limit).min(MAX_BLKSIZE).saturating_sub(word)
            }
            _ => 0,
        });
        let layout = match blksize {
            Some(blksize) => Layout { recfm, lrecl, blksize }.effective(),
            None => Layout::fitted(recfm, lrecl, limit),
        };
        layout.check().map(|()| layout)
    }

    /// Refuses a layout that a new data set cannot have.
    pub fn check(&self) -> Result<()> {
        let recfm = self.recfm;
        let lrecl = self.lrecl as usize;
        let blksize = self.blksize as usize;
        let rule = if lrecl > MAX_SHORT && !recfm.is_spanned() && recfm.is_variable() {
            format!("LRECL must be at most {MAX_SHORT}, unless records are spanned")
        } else if recfm.is_fixed() && lrecl == 0 {
            "fixed records need an LRECL".into()
        } else if !(1..=MAX_BLOCK).contains(&blksize) {
            format!("BLKSIZE must be 1 to {MAX_BLOCK}")
        } else if recfm.is_fixed() && recfm.is_blocked() && !blksize.is_multiple_of(lrecl) {
            "BLKSIZE must be a multiple of LRECL".into()
        } else if recfm.is_fixed() && !recfm.is_blocked() && blksize != lrecl {
            "BLKSIZE must equal LRECL, unless records are blocked".into()
        } else if recfm.is_spanned() && blksize <= 2 * WORD {
            "BLKSIZE must be at least 9".into()
        } else if recfm.is_variable() && lrecl <= WORD && !(recfm.is_spanned() && lrecl == 0) {
            "LRECL counts the 4 bytes of the record descriptor, so it must be at least 5".into()
        } else if recfm.is_variable() && !recfm.is_spanned() && blksize < lrecl + WORD {
            "BLKSIZE must be at least LRECL + 4".into()
        } else {
            return Ok(());
        };
        Err(Error::Request(format!("{self}: {rule}")))
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "RECFM={},LRECL={},BLKSIZE={}", self.recfm, self.lrecl, self.blksize)
    }
}

//! The forms that a data set takes in a host file.

use std::fmt;
use std::str::FromStr;

use super::text::LineMaker;
use super::{Deblocker, Malformed, WORD, descriptor, segment_code};
use crate::{CodePage, Error};

/// What a host file holds of a data set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Form {
    /// The physical blocks end to end, descriptor words included.
    #[default]
    Blocks,
    /// The logical records end to end, without descriptor words.
    Records,
    /// Each record behind a descriptor word. One of more than 65,531 bytes is cut into segments.
    Rdw,
    /// Each record as a line of UTF-8, with symbols such as `␊` for control characters. A fixed record is
    /// without its trailing blanks.
    Text,
}

const NAMES: [(&str, Form); 4] = [
    ("blocks", Form::Blocks),
    ("records", Form::Records),
    ("rdw", Form::Rdw),
    ("text", Form::Text),
];

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(NAMES[*self as usize].0)
    }
}

impl FromStr for Form {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|(_, form)| *form).ok_or_else(|| {
            Error::Request(format!("form {text:?}: expected blocks, records, rdw or text"))
        })
    }
}

/// Turns a data set's blocks into the bytes of a [`Form`].
///
/// ```
/// use devsim::records::{Deblocker, Form, Layout, Recfm, Renderer};
/// let mut deblocker = Deblocker::new(Layout { recfm: Recfm::FB, lrecl: 3, blksize: 6 });
/// let mut renderer = Renderer::new(Form::Text, devsim::CodePage::CP037);
/// let mut text = Vec::new();
/// renderer.render(&mut deblocker, &[0xC8, 0xC9, 0x40, 0xF1, 0x40, 0x40], &mut text)?;
/// assert_eq!(text, b"HI\n1\n");
/// # Ok::<(), devsim::records::Malformed>(())
/// ```
pub struct Renderer {
    form: Form,
    lines: LineMaker,
}

impl Renderer {
    /// A renderer of `form`. `page` matters for text alone.
    pub fn new(form: Form, page: CodePage) -> Self {
        Renderer { form, lines: LineMaker::new(page) }
    }

    /// Appends to `out` what `block` adds. `deblocker` has seen the blocks before it.
    pub fn render(
        &mut self,
        deblocker: &mut Deblocker,
        block: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), Malformed> {
        let recfm = deblocker.recfm();
        match self.form {
            Form::Text => {
                let start = out.len();
                let split = deblocker.split(block, |record| self.lines.push(recfm, record, out));
                self.lines.translate(out, start);
                split?;
            }
            Form::Rdw => deblocker.split(block, |record| push_rdw(record, out))?,
            Form::Records if recfm.is_variable() => {
                deblocker.split(block, |record| out.extend_from_slice(record))?
            }
            Form::Records | Form::Blocks => out.extend_from_slice(block),
        }
        Ok(())
    }
}

fn push_rdw(mut rest: &[u8], out: &mut Vec<u8>) {
    let mut first = true;
    while first || !rest.is_empty() {
        let (segment, more) = rest.split_at(rest.len().min(usize::from(u16::MAX) - WORD));
        out.extend(descriptor(segment.len(), segment_code(first, more.is_empty())));
        out.extend_from_slice(segment);
        rest = more;
        first = false;
    }
}

//! Putting records into blocks.

use super::{Layout, MAX_RECORD, MAX_SHORT, WORD, descriptor, segment_code};
use crate::{Refusal, Result};

/// Gathers records into blocks.
///
/// ```
/// use devsim::records::{Blocker, Layout, Recfm};
/// let mut blocker = Blocker::new(Layout { recfm: Recfm::VB, lrecl: 20, blksize: 100 })?;
/// let mut blocks = Vec::new();
/// let mut keep = |block: &[u8]| Ok(blocks.push(block.to_vec()));
/// blocker.push(b"ab", &mut keep)?;
/// blocker.flush(&mut keep)?;
/// assert_eq!(blocks, [[0, 10, 0, 0, 0, 6, 0, 0, b'a', b'b']]);
/// # Ok::<(), devsim::Error>(())
/// ```
pub struct Blocker {
    layout: Layout,
    block: Vec<u8>,
    records: u64,
}

impl Blocker {
    /// A blocker for `layout`. It refuses a layout that makes no sense.
    pub fn new(layout: Layout) -> Result<Self> {
        layout.check()?;
        Ok(Blocker { layout, block: Vec::new(), records: 0 })
    }

    /// Adds a record, which has no descriptor word. `emit` gets each block that fills. A record that
    /// does not suit the layout is refused with [`Refusal::RecordLength`].
    pub fn push(&mut self, record: &[u8], mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.admit(record.len())?;
        let Layout { recfm, blksize, .. } = self.layout;
        if recfm.is_variable() {
            return self.push_variable(record, emit);
        }
        if !recfm.is_fixed() || !recfm.is_blocked() {
            return emit(record);
        }
        self.block.extend_from_slice(record);
        if self.block.len() == blksize as usize { self.flush(emit) } else { Ok(()) }
    }

    /// Ends the current block early, if it holds anything.
    pub fn flush(&mut self, mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let length = self.block.len();
        if length == 0 {
            return Ok(());
        }
        if self.layout.recfm.is_variable() {
            let extended = (length as u32 | 1 << 31).to_be_bytes();
            let word = if length > MAX_SHORT { extended } else { descriptor(length - WORD, 0) };
            self.block[..WORD].copy_from_slice(&word);
        }
        let done = emit(&self.block);
        self.block.clear();
        done
    }

    fn admit(&mut self, length: usize) -> Result<()> {
        let (least, most) = self.layout.record_lengths().into_inner();
        self.records += 1;
        if (least..=most).contains(&length) {
            return Ok(());
        }
        let allowed = if least == most { most.to_string() } else { format!("{least} to {most}") };
        Err(Refusal::RecordLength.because(format_args!(
            "record {} has {length} bytes, and {} takes {allowed}",
            self.records, self.layout
        )))
    }

    fn push_variable(
        &mut self,
        mut rest: &[u8],
        mut emit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let Layout { recfm, blksize, .. } = self.layout;
        let mut first = true;
        loop {
            let least = if recfm.is_spanned() { rest.len().min(1) } else { rest.len() };
            if self.block.len() + WORD + least > blksize as usize {
                self.flush(&mut emit)?;
            }
            if self.block.is_empty() {
                self.block.extend([0; WORD]);
            }
            let room = (blksize as usize - self.block.len()).min(MAX_SHORT) - WORD;
            let (segment, more) = rest.split_at(rest.len().min(room));
            self.block.extend(descriptor(segment.len(), segment_code(first, more.is_empty())));
            self.block.extend_from_slice(segment);
            if !recfm.is_blocked() {
                self.flush(&mut emit)?;
            }
            if more.is_empty() {
                return Ok(());
            }
            rest = more;
            first = false;
        }
    }
}

#[doc(hidden)]
impl Layout {
    /// The lengths that a record may have, without its descriptor word.
    pub fn record_lengths(&self) -> std::ops::RangeInclusive<usize> {
        let lrecl = self.effective().lrecl as usize;
        match self.recfm {
            recfm if recfm.is_fixed() => lrecl..=lrecl,
            // LRECL=X is 32768 in a DSCB and 99999 in a tape label.
            recfm if recfm.is_spanned() && (lrecl == 0 || lrecl > MAX_SHORT) => 0..=MAX_RECORD,
            recfm if recfm.is_variable() => 0..=lrecl.saturating_sub(WORD),
            _ => 1..=self.blksize as usize,
        }
    }
}

//! Whatever gives blocks in order.

use super::holder::Position;
use super::records::{FormBytes, Records};
use crate::records::{Form, Layout};
use crate::volume::Ttr;
use crate::{CodePage, Result};

/// A place in a data set, from which another reader of it can go on. The default is the start.
///
/// A bookmark suits the kind of reader that gave it: a [`DataSetReader`](super::DataSetReader), its [`Records`]
/// or its [`FormBytes`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bookmark {
    /// The index of the volume.
    pub(super) part: usize,
    /// The blocks that come before on that volume.
    pub(super) blocks: u64,
    pub(super) position: Option<Position>,
    /// Where in the next block a record starts, or 0 for the whole block.
    pub(super) offset: usize,
}

/// The blocks of a data set, or of a part of one, in order.
pub trait BlockSource {
    /// Moves over a block, if there is one. All that lie before a fault are given before the error is.
    fn advance(&mut self) -> Result<bool>;

    /// The block that [`advance`](Self::advance) has just moved over. At any other time it means nothing.
    fn block(&self) -> &[u8];

    /// The key of the last block. Only a record on a CKD disk can have one.
    fn key(&self) -> &[u8] {
        &[]
    }

    /// For a member that a [`Library`](super::Library) lends: the TTR of the last block, or after the end that of
    /// the end-of-file record.
    fn address(&self) -> Ttr {
        Ttr::default()
    }

    /// How records lie in the last block.
    fn layout(&self) -> Layout;

    /// Where the last block is, for a message.
    fn place(&self) -> String;

    /// Which data set of a concatenation the last block belongs to, from 0.
    fn concatenated(&self) -> usize {
        0
    }

    /// Whether other volumes hold more, so that a spanned record may cross either end.
    fn is_excerpt(&self) -> bool {
        false
    }

    /// The bookmark of the next block, in a source that can seek. [`Records`] builds its own from it.
    #[doc(hidden)]
    fn next_place(&self) -> Bookmark {
        Bookmark::default()
    }

    /// The next block; `None` at the end.
    fn next_block(&mut self) -> Result<Option<&[u8]>> {
        Ok(if self.advance()? { Some(self.block()) } else { None })
    }

    /// Passes over blocks, without reading their data where that can be done, and says how many there were.
    fn skip(&mut self, blocks: u64) -> Result<u64> {
        let mut skipped = 0;
        while skipped < blocks && self.advance()? {
            skipped += 1;
        }
        Ok(skipped)
    }

    /// The logical records of the blocks from here on.
    fn records(self) -> Records<Self>
    where
        Self: Sized,
    {
        Records::new(self)
    }

    /// The blocks from here on as the bytes of a host file in `form`. `page` matters for text alone.
    fn bytes(self, form: Form, page: CodePage) -> FormBytes<Self>
    where
        Self: Sized,
    {
        FormBytes::new(self, form, page)
    }
}

/// Lets a member that is only lent be turned into [`records`](BlockSource::records) or [`bytes`](BlockSource::bytes),
/// which need no more of it than this.
impl BlockSource for &mut (dyn BlockSource + '_) {
    fn advance(&mut self) -> Result<bool> {
        (**self).advance()
    }

    fn block(&self) -> &[u8] {
        (**self).block()
    }

    fn layout(&self) -> Layout {
        (**self).layout()
    }

    fn place(&self) -> String {
        (**self).place()
    }
}

//! The long values of a record, in its file's LOB file.

use super::{FileEdit, Updater, require_updatable};
use crate::layout::lob::Piece;
use crate::layout::{Component, FileNumber, Isn, Lob};
use crate::store::Change;
use crate::{Code, Error, Result};

impl<'db> Updater<'_, 'db> {
    /// Deletes the long values that only `old` has, and stores those that `new` has inline. Gives
    /// `new` with references for them, in a file that has LB fields.
    pub(super) fn move_long_values(
        &mut self,
        file: FileNumber,
        owner: Isn,
        old: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<Option<Vec<u8>>> {
        let (base, _) = self.edit(file)?;
        if !base.fcb.fdt.has_large_objects() {
            return Ok(None);
        }
        let codec = base.codec.clone();
        let mut dropped = std::collections::BTreeSet::new();
        if let Some(old) = old {
            codec.references(old, |first| _ = dropped.insert(first))?;
        }
        if let Some(new) = new {
            codec.references(new, |first| _ = dropped.remove(&first))?;
        }
        for first in dropped {
            let (lob, change) = self.lob_of(file)?;
            require_updatable(&lob.fcb)?;
            lob.delete_value(change, owner, Isn(first))?;
        }
        let Some(new) = new else { return Ok(None) };
        let mut stored = Vec::new();
        codec.externalize(new, &mut stored, |value| {
            let (lob, change) = self.lob_of(file)?;
            require_updatable(&lob.fcb)?;
            Ok::<_, Error>(lob.store_value(change, owner, value)?.0)
        })?;
        Ok(Some(stored))
    }

    /// The record of `isn` with the changes so far, and with its long values inline.
    pub(super) fn whole_record(&mut self, file: FileNumber, isn: Isn) -> Result<Option<Vec<u8>>> {
        let (base, change) = self.edit(file)?;
        let mut stored = Vec::new();
        if !base.read(change, |reader| reader.record(isn, &mut stored))? {
            return Ok(None);
        }
        let mut whole = Vec::new();
        base.codec.clone().internalize(&stored, &mut whole, |first, value| {
            let (lob, change) = self.lob_of(file)?;
            lob.read(change, |reader| {
                reader.pieces(isn, Isn(first), |_, piece| value.extend_from_slice(piece))
            })
        })?;
        Ok(Some(whole))
    }

    fn lob_of(&mut self, base: FileNumber) -> Result<(&mut FileEdit, &mut Change<'db>)> {
        let missing =
            || Code::Group.because(format_args!("file {base}: a long value needs its LOB file"));
        let Lob::Base { lob } = self.edit(base)?.0.fcb.lob else { return Err(missing()) };
        let (edit, change) = self.edit(lob)?;
        if edit.fcb.lob == (Lob::Of { base }) { Ok((edit, change)) } else { Err(missing()) }
    }
}

impl FileEdit {
    fn delete_value(&mut self, change: &mut Change, owner: Isn, first: Isn) -> Result<()> {
        let mut pieces = Vec::new();
        self.read(change, |reader| reader.pieces(owner, first, |isn, _| pieces.push(isn)))?;
        pieces.into_iter().try_for_each(|isn| self.replace(change, isn, None))
    }

    /// Stores a value in pieces that any Data Storage block of the database can take, under the
    /// lowest unused ISNs, and gives the first.
    fn store_value(&mut self, change: &mut Change, owner: Isn, value: &[u8]) -> Result<Isn> {
        let sizes = change.gcb.containers(Component::Data).map(|it| it.block_size());
        let room = Piece::room(&self.fcb, sizes.min().expect("a database has DATA"));
        let mut pieces = value.chunks(room).peekable();
        let first = self.unused_from(change, self.fcb.first_unused)?;
        let mut isn = first;
        let mut record = Vec::new();
        while let Some(data) = pieces.next() {
            let next = match pieces.peek() {
                Some(_) => self.unused_from(change, Isn(isn.0 + 1))?,
                None => Isn(0),
            };
            record.clear();
            Piece { owner, next, data }.put(&mut record);
            self.fcb.first_unused = isn;
            self.replace(change, isn, Some(&record))?;
            isn = next;
        }
        Ok(first)
    }
}

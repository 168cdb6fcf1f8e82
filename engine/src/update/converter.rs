//! The entries of the address converters, and which ISNs are in use.

use super::FileEdit;
use crate::layout::{Fcb, Isn, Kind, Rabn};
use crate::store::Change;
use crate::{Code, Result};

impl Fcb {
    /// The highest ISN under which a record can be stored.
    pub fn highest_storable(&self) -> Isn {
        if self.fixed_converter { self.max_isn(Kind::Ac) } else { self.isn_limit(Kind::Ac) }
    }

    /// Fails unless a record can be stored under `isn`.
    pub fn require_storable(&self, isn: Isn) -> Result<()> {
        let file = self.number;
        let lowest = self.min_isn;
        let highest = self.highest_storable();
        if (lowest..=highest).contains(&isn) {
            return Ok(());
        }
        let why = if self.fixed_converter { ", with NOACEXTENSION" } else { "" };
        Err(Code::Space.because(format_args!(
            "file {file} has the ISNs {lowest} to {highest}{why}, and the record needs ISN {isn}"
        )))
    }
}

impl FileEdit {
    /// Counts the ISNs up to `isn` as given out, and brings their converter blocks into use.
    pub fn reach(&mut self, change: &mut Change, kind: Kind, isn: Isn) -> Result<()> {
        if kind == Kind::Ac {
            self.fcb.require_storable(isn)?;
        }
        while !self.fcb.slot(kind, isn).is_some_and(|slot| slot.written) {
            let (rabn, size) = self.new_block(change, kind, 0)?;
            self.write(kind, rabn, vec![0; size]);
        }
        let top = if kind == Kind::Ac { &mut self.fcb.top_isn } else { &mut self.fcb.top_isn2 };
        *top = isn.max(*top);
        Ok(())
    }

    /// Sets the converter's entry for `isn` to `rabn`. The entry's block must be in use.
    pub fn point(&mut self, change: &Change, kind: Kind, isn: Isn, rabn: Rabn) -> Result<()> {
        let slot = self.fcb.slot(kind, isn).expect("the converter reaches it");
        let mut block = self.block(change, kind, slot.rabn)?;
        let width = self.fcb.rabn_size;
        if width.read(&block[slot.offset..]) != rabn.0 {
            width.write(rabn.0, &mut block[slot.offset..]);
            self.write(kind, slot.rabn, block);
        }
        Ok(())
    }

    /// The lowest ISN from `isn` on that has no record.
    pub fn unused_from(&self, change: &Change, mut isn: Isn) -> Result<Isn> {
        self.read(change, |reader| {
            while reader.locate(Kind::Ac, isn)?.is_some() {
                isn.0 += 1;
            }
            Ok(isn)
        })
    }

    /// Moves the file's first unused ISN past those in use, if it reuses ISNs, so that the next store need not
    /// search.
    pub fn pass_used_isns(&mut self, change: &Change) -> Result<()> {
        if self.fcb.isn_reuse {
            self.fcb.first_unused = self.unused_from(change, self.fcb.first_unused)?;
        }
        Ok(())
    }
}

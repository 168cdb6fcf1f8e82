//! Walking a file's index.

use std::ops::ControlFlow;

use super::Reader;
use crate::layout::index::{Entries, IndexEntry, List, kind_of};
use crate::layout::{Isn, Kind, Rabn};
use crate::{Error, Result};

/// One thing that a walk through the index meets.
pub(crate) enum Visit<'a> {
    Block(Kind, Rabn),
    /// A key and an ISN from the upper index. Every earlier entry should be lower than these, and no later one.
    Boundary(&'a [u8], Isn),
    List(&'a [u8], List<'a>),
}

type Flow = Result<ControlFlow<()>>;

/// Walks the index from the first list whose key is not below `from`.
pub(crate) fn walk(
    reader: &mut Reader,
    from: &[u8],
    mut each: impl FnMut(Visit) -> Flow,
) -> Result<()> {
    let fcb = reader.fcb;
    if fcb.index_root == Rabn(0) {
        return Ok(());
    }
    let budget = u64::from(fcb.used(Kind::Ni)) + u64::from(fcb.used(Kind::Ui));
    Walk { reader, from, each: &mut each, budget }.visit(fcb.index_root, None).map(drop)
}

/// Gives the ISNs under `key`, ascending.
pub(crate) fn find(
    reader: &mut Reader,
    key: &[u8],
    mut each: impl FnMut(Isn) -> Result<()>,
) -> Result<()> {
    walk(reader, key, |step| match step {
        Visit::List(found, mut isns) if found == key => {
            isns.try_for_each(&mut each).map(ControlFlow::Continue)
        }
        Visit::List(..) => Ok(ControlFlow::Break(())),
        Visit::Boundary(next, _) if next > key => Ok(ControlFlow::Break(())),
        _ => Ok(ControlFlow::Continue(())),
    })
}

struct Walk<'a, 'b> {
    reader: &'a mut Reader<'b>,
    from: &'a [u8],
    each: &'a mut dyn FnMut(Visit) -> Flow,
    /// The blocks that may still be visited, so that crossed pointers cannot make the walk endless.
    budget: u64,
}

impl Walk<'_, '_> {
    /// Visits a block of `level`, or the root.
    fn visit(&mut self, rabn: Rabn, level: Option<u8>) -> Flow {
        let fcb = self.reader.fcb;
        let kind = level.map_or(Kind::Ui, kind_of);
        let place = fcb.flaw_in(kind, rabn);
        self.budget = self.budget.checked_sub(1).ok_or_else(|| {
            Error::damaged(fcb.place(kind, rabn), "an index that is a tree", "blocks reached twice")
        })?;
        if (self.each)(Visit::Block(kind, rabn))?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
        let block = self.reader.block(kind, rabn)?;
        let mut entries = Entries::at_level(block, fcb.index_style(), level).map_err(place)?;
        let found = entries.level;
        let mut children = Vec::new();
        while let Some((key, entry)) = entries.next().map_err(place)? {
            match entry {
                IndexEntry::List(_) if key < self.from => {}
                IndexEntry::List(isns) => {
                    if (self.each)(Visit::List(key, isns))?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
                IndexEntry::Child { child, .. } if key < self.from || children.is_empty() => {
                    children.clear();
                    children.push((None, child));
                }
                IndexEntry::Child { isn, child } => {
                    children.push((Some((key.to_vec(), isn)), child))
                }
            }
        }
        for (boundary, child) in children {
            let stop = match boundary {
                Some((key, isn)) => (self.each)(Visit::Boundary(&key, isn))?.is_break(),
                None => false,
            };
            if stop || self.visit(child, Some(found - 1))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

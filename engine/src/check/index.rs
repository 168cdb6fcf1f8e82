//! Checks that the index has just the entries that the records call for, in order and under the right upper blocks.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::FileFindings;
use crate::file::tree::{Visit, walk};
use crate::file::{IndexBuilder, Reader};
use crate::layout::index::{Key, spare_after};
use crate::layout::{Fcb, FileNumber, Isn, Kind, Rabn};
use crate::store::Database;
use crate::{Error, Result};

/// The entries that the records call for.
pub(super) struct Expected {
    pub entries: IndexBuilder,
    /// Whether the entries of hyperdescriptors are left out.
    pub no_hyper: bool,
    /// The coupled files whose lists are left out.
    pub no_lists: Vec<FileNumber>,
}

pub(super) fn check(
    db: &Database,
    fcb: &Fcb,
    expected: Expected,
    faults: &mut FileFindings,
) -> Result<()> {
    let Expected { entries, no_hyper, no_lists } = expected;
    let mut queue = entries.sorted()?;
    let show = |key: &[u8], isn: Isn| match Key::of(key) {
        Some(Key::Descriptor(name, value)) => {
            format!("ISN {isn} under {name}={}", fcb.fdt.show_key(name, value))
        }
        Some(Key::Coupling(file, own)) => {
            format!("ISN {isn} of file {file} in the coupling list of ISN {own}")
        }
        None => format!("ISN {isn} under a key without a name"),
    };
    let mut reader = Reader::new(db, fcb);
    let mut seen = HashSet::new();
    // The entry before, and the lowest that the next may be.
    let mut last = (Vec::new(), Isn(0));
    let mut floor = (Vec::new(), Isn(0));
    let mut at = Rabn(0);
    let walked = walk(&mut reader, &[], |step| {
        match step {
            Visit::Block(kind, rabn) => {
                at = rabn;
                if !seen.insert(rabn) {
                    faults.add(format_args!("{}: two pointers lead to it", fcb.place(kind, rabn)));
                }
            }
            Visit::Boundary(key, isn) => {
                if (key, isn) <= (&last.0, last.1) || (key, isn) < (&floor.0, floor.1) {
                    let first = show(key, isn);
                    faults.add(format!(
                        "its upper index starts a block at {first}, which comes too late"
                    ));
                }
                floor = (key.to_vec(), isn);
            }
            Visit::List(key, isns) => {
                let place = || fcb.place(Kind::Ni, at);
                let unique = fcb.unique_value(key).is_some();
                let unchecked = match Key::of(key) {
                    Some(Key::Descriptor(name, _)) => {
                        no_hyper && fcb.fdt.descriptor(name).is_some_and(|it| it.is_hyper)
                    }
                    Some(Key::Coupling(file, _)) => no_lists.contains(&file),
                    None => false,
                };
                for isn in isns {
                    faults.all.index_entries += 1;
                    if (key, isn) <= (&last.0, last.1) || (key, isn) < (&floor.0, floor.1) {
                        faults.add(format!("{}: {} is out of order", place(), show(key, isn)));
                    } else if unique && key == last.0 {
                        let entry = show(key, isn);
                        faults.add(format!("{entry} repeats the unique value of ISN {}", last.1));
                    }
                    key.clone_into(&mut last.0);
                    last.1 = isn;
                    while let Some((key, isn)) = queue.head.as_ref().filter(|head| **head < last) {
                        faults.add(format_args!("its index lacks {}", show(key, *isn)));
                        queue.advance()?;
                    }
                    if queue.head.as_ref() == Some(&last) {
                        queue.advance()?;
                    } else if !unchecked {
                        faults.add(format!("{}: no record calls for {}", place(), show(key, isn)));
                    }
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    });
    if faults.tolerate(walked)?.is_none() {
        return Ok(());
    }
    while let Some((key, isn)) = &queue.head {
        faults.add(format_args!("its index lacks {}", show(key, *isn)));
        queue.advance()?;
    }
    let spares = [(Kind::Ni, fcb.spares.normal), (Kind::Ui, fcb.spares.upper)];
    let spares =
        spares.into_iter().try_for_each(|chain| spare_blocks(&mut reader, chain, &mut seen));
    let used = u64::from(fcb.used(Kind::Ni)) + u64::from(fcb.used(Kind::Ui));
    if faults.tolerate(spares)?.is_some() && seen.len() as u64 != used {
        let reached = seen.len();
        faults
            .add(format!("its FCB counts {used} used index blocks, and {reached} can be reached"));
    }
    Ok(())
}

/// Follows a chain of index blocks that are out of use.
fn spare_blocks(
    reader: &mut Reader,
    (kind, mut rabn): (Kind, Rabn),
    seen: &mut HashSet<Rabn>,
) -> Result<()> {
    while rabn != Rabn(0) {
        let place = reader.fcb.place(kind, rabn);
        let next =
            spare_after(reader.block(kind, rabn)?).map_err(|it| Error::flawed(&place, it))?;
        if !seen.insert(std::mem::replace(&mut rabn, next)) {
            return Err(Error::damaged(place, "a block that is out of use", "one that is in use"));
        }
    }
    Ok(())
}

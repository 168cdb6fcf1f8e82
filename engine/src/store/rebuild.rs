//! Putting a database into data sets, whatever they held: the control blocks first, and the identity last.

use std::ops::Range;

use devsim::dataset::BlockFile;

use super::Formatted;
use super::containers::{Containers, Opened};
use super::journal::Journal;
use crate::Result;
use crate::layout::{Component, Container, Fcb, Gcb, Identity, Placement, Rabn, Share};

/// The tag that stands in the place of the identity while a restore writes the control blocks.
pub(super) const BEING_RESTORED: &[u8] = b"DRST";

/// The work that writes a database's control blocks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Laying {
    Definition,
    Restore,
}

/// Marks a new data set for the first ASSO `container` as one that a restore has yet to fill.
pub(crate) fn mark_as_being_restored(container: Container, file: BlockFile) -> Result<()> {
    let mut block = BEING_RESTORED.to_vec();
    block.resize(container.block_size(), 0);
    let asso = Opened::on(container, file)?;
    asso.write(Identity::RABN, &block)?;
    Ok(asso.file.sync()?)
}

/// Where the data set `file` of a container lies.
pub(crate) fn placement(container: &Container, file: &BlockFile) -> Placement {
    let share =
        |(volser, blocks): (_, Range<u64>)| Share { volser, blocks: blocks.end - blocks.start };
    let shares = file.volumes().into_iter().map(share).collect();
    Placement { container: container.clone(), shares }
}

/// Writes the control blocks of a database, with `fcbs` where `gcb` has them. The first container is
/// ASSO's first, and the last is WORK. If this is interrupted, there is the old database or none.
pub(crate) fn lay_down(
    identity: &Identity,
    gcb: &Gcb,
    fcbs: &[Fcb],
    formatted: Vec<Formatted>,
    laying: Laying,
) -> Result<()> {
    let opened = formatted.into_iter().map(|(container, file)| Opened::on(container, file));
    let mut containers = Containers(opened.collect::<Result<_>>()?);
    let journal = Journal(containers.0.pop().expect("ASSO, DATA and WORK"));
    let write = |rabn: Rabn, mut bytes: Vec<u8>| -> Result<()> {
        let asso = containers.at(Component::Asso, rabn)?;
        bytes.resize(bytes.len().max(1).next_multiple_of(asso.container.block_size()), 0);
        asso.write(rabn, &bytes)
    };
    let directory = gcb.seal(identity.device.block_size(Component::Asso))?;
    let mark = if laying == Laying::Restore { BEING_RESTORED.into() } else { Vec::new() };
    write(Identity::RABN, mark)?;
    containers.sync()?;
    journal.strike_out()?;
    journal.0.file.sync()?;
    write(Gcb::SPAN.first, directory)?;
    for fcb in fcbs {
        write(gcb.control(fcb.number).expect("the directory has the file").first, fcb.seal())?;
    }
    containers.sync()?;
    write(Identity::RABN, Identity::ENVELOPE.seal(identity))?;
    containers.sync()
}

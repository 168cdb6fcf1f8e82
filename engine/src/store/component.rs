//! ASSO or DATA as one run of bytes: all its blocks, end to end from RABN 1.

use std::io::Write;

use super::database::{Database, Now};
use crate::layout::{Component, Container, Rabn};
use crate::{Error, Result};

fn length(container: &Container) -> u64 {
    u64::from(container.span.blocks) * container.block_size() as u64
}

/// The bytes in all blocks of ASSO or DATA.
pub(crate) fn len(db: &Database, component: Component) -> u64 {
    db.gcb.containers(component).map(length).sum()
}

/// Fills `buffer` from the blocks of ASSO or DATA, laid end to end from RABN 1, as far as they
/// reach.
pub(crate) fn read(
    db: &Database,
    component: Component,
    offset: u64,
    buffer: &mut [u8],
) -> Result<()> {
    fill(db, &db.now()?, component, offset, buffer)
}

/// Writes all blocks of ASSO or DATA to `out`, as one commit leaves them. Commits wait meanwhile.
pub(crate) fn copy(db: &Database, component: Component, out: &mut dyn Write) -> Result<()> {
    const STEP: usize = 1 << 20;
    let now = db.now()?;
    let length = len(db, component);
    let mut bytes = vec![0; STEP];
    for offset in (0..length).step_by(STEP) {
        bytes.truncate((length - offset).min(STEP as u64) as usize);
        fill(db, &now, component, offset, &mut bytes)?;
        out.write_all(&bytes).map_err(Error::host("writing the blocks"))?;
    }
    Ok(())
}

fn fill(
    db: &Database,
    now: &Now,
    component: Component,
    mut offset: u64,
    mut buffer: &mut [u8],
) -> Result<()> {
    for container in db.gcb.containers(component) {
        let count = length(container).saturating_sub(offset).min(buffer.len() as u64) as usize;
        if let Some(share) = buffer.split_off_mut(..count).filter(|share| !share.is_empty()) {
            let size = container.block_size();
            let before = offset / size as u64;
            let within = (offset % size as u64) as usize;
            let mut blocks = vec![0; (within + count).next_multiple_of(size)];
            now.read(component, Rabn(container.span.first.0 + before as u32), &mut blocks)?;
            share.copy_from_slice(&blocks[within..][..count]);
        }
        offset = offset.saturating_sub(length(container));
    }
    Ok(())
}

//! Finding the data sets of containers that a save or a log describes, and making those that are gone.

use devsim::dataset::BlockFile;
use devsim::model::Space;
use devsim::site::{NewBlockFile, Replacing, Site};
use devsim::volume::Eattr;
use devsim::{Access, Refusal, Volser};

use crate::layout::{Component, Container, DbId, Placement, Rabn};
use crate::plan::restore::database::Presence;
use crate::store::mark_as_being_restored;
use crate::{Code, Error, Result};

/// Adds the remedy to the damage of an image that is to take a container. It may hold other data sets, so it
/// is never replaced unasked.
pub(super) fn advised(error: Error) -> Error {
    match error {
        Error::Device(cause @ devsim::Error::Damaged { .. }) => Code::Damage.because(format_args!(
            "{cause}; once that image is moved out of the site, this job makes its volume anew"
        )),
        other => other,
    }
}

/// The data set of `container`, on `volumes` or else anywhere. It is opened if it is formatted.
pub(super) fn find(
    site: &Site,
    container: &Container,
    volumes: &[Volser],
) -> Result<(Presence, Option<BlockFile>)> {
    let dsn = container.dsn;
    let namesakes = site.disk_datasets().iter().filter(|entry| entry.dsn == dsn).count();
    if namesakes == 0 {
        return Ok((Presence::Missing, None));
    }
    let is_broken = |cause: &devsim::Error| {
        use Refusal::{Ambiguous, NotFound, Unsuitable, WrongVolume};
        matches!(cause.refusal(), Some(Ambiguous | NotFound | Unsuitable | WrongVolume))
    };
    let file = match site.open_block_file(dsn, volumes, Access::Write) {
        // Of several data sets of that name, nobody knows which is meant.
        Err(cause) if namesakes == 1 && is_broken(&cause) => {
            return Ok((Presence::Broken(cause.to_string()), None));
        }
        other => other?,
    };
    let presence = match fits(container, &file) {
        true => Presence::Fit,
        false => Presence::Unfit(misfit(container, &file)),
    };
    Ok((presence, Some(file)))
}

/// Whether `file` is formatted as `container` needs it, and is large enough.
pub(super) fn fits(container: &Container, file: &BlockFile) -> bool {
    container.device.goes_on(file.device())
        && file.block_size() == container.block_size()
        && file.blocks() >= container.needed_blocks()
}

pub(super) fn misfit(container: &Container, file: &BlockFile) -> String {
    let Container { dsn, device, .. } = container;
    let size = container.block_size();
    let blocks = container.needed_blocks();
    let found = blocks_of(file);
    format!(
        "{dsn}: expected {blocks} blocks of {size} bytes for device type {device}, found {found}"
    )
}

pub(super) fn blocks_of(file: &BlockFile) -> String {
    format!("{} of {} on a {}", file.blocks(), file.block_size(), file.device())
}

/// Allocates and formats the data sets of database `dbid`, all or none, in place of any of their names. Each
/// is parted among its volumes as its shares say. A share of no blocks takes what the volume has.
pub(super) fn make(
    site: &Site,
    dbid: DbId,
    placements: &[&Placement],
    eattr: Option<Eattr>,
) -> Result<()> {
    let mut wanted = Vec::new();
    let mut tracks = Vec::new();
    for Placement { container, shares } in placements {
        let Container { device, component, .. } = *container;
        let blocks = container.needed_blocks();
        let cylinder = u64::from(device.blocks_per_cylinder(component));
        let space = match blocks % cylinder == 0 && !device.hardware().is_fba() {
            true => Space::Cylinders((blocks / cylinder) as u32),
            false => Space::Blocks(blocks),
        };
        let block_size = container.block_size();
        let first =
            shares.iter().take(shares.len().saturating_sub(1)).take_while(|share| share.blocks > 0);
        let first = first
            .map(|share| device.hardware().tracks_for(Space::Blocks(share.blocks), block_size));
        tracks.push(first.collect::<Result<Vec<_>, _>>()?);
        wanted.push(NewBlockFile {
            dsn: container.dsn,
            device: device.hardware(),
            block_size,
            space,
            volumes: shares.iter().map(|share| share.volser).collect(),
            stem: format!("D{}", dbid.0 % 1000),
            expires: Default::default(),
        });
    }
    if !wanted.is_empty() {
        let staged = site.stage_block_files(&wanted, &tracks, eattr, Replacing::First)?;
        let first = &placements[0].container;
        if (first.component, first.span.first) == (Component::Asso, Rabn(1)) {
            mark_as_being_restored(first.clone(), staged.files()?.remove(0))?;
        }
        staged.publish()?;
    }
    Ok(())
}

//! A synthetic database: the shape that a report gives, with generated records.

mod containers;
mod files;
mod fill;
mod index;
mod space;
mod stand_in;

use devsim::CodePage;
use devsim::site::Site;
pub(crate) use fill::Contents;
pub(crate) use stand_in::StandIn;

use crate::error::Reasons;
use crate::layout::{Component, FileEntry, Size, Status};
use crate::report::DbLayout;
use crate::store::{Database, Definition, create_in};
use crate::{Code, Result};

/// What has been found out about a layout.
#[derive(Default)]
struct Review {
    reasons: Reasons,
    /// Where the synthetic database will differ from it.
    notes: Vec<String>,
}

impl Review {
    fn refuse(&mut self, text: impl std::fmt::Display) {
        self.reasons.add(Code::Space, text);
    }

    fn note(&mut self, text: impl std::fmt::Display) {
        self.notes.push(text.to_string());
    }
}

/// Plans everything, and only then writes. Gives the notes on where the database differs.
pub(crate) fn build(
    site: &Site,
    layout: &DbLayout,
    replace: bool,
    progress: &mut dyn FnMut(u64, Option<u64>),
) -> Result<(Database, Vec<String>)> {
    let (stand_in, definition, plan) = StandIn::on(site, layout, false)?;
    let StandIn { gcb, mut files, mut notes, .. } = stand_in;
    let mut fill = |db: &mut Database| write_files(db, &mut files, &gcb.files, progress);
    let planned = (plan.containers, plan.wanted);
    let mut db = create_in(site, &definition, planned, &plan.shares, replace, Some(&mut fill))?;
    containers::compare(layout, &DbLayout::read(&mut db)?, &mut notes);
    Ok((db, notes))
}

/// Fills the files, and enters them with their FCBs where `directory` has them.
fn write_files(
    db: &mut Database,
    files: &mut [fill::File],
    directory: &[FileEntry],
    progress: &mut dyn FnMut(u64, Option<u64>),
) -> Result<()> {
    let total = files.iter().map(|file| file.fcb.used_bytes()).sum();
    let mut done = 0;
    let mut writer = fill::Writer::new(db, |bytes| {
        done += bytes;
        progress(done, Some(total));
    });
    for file in files.iter_mut().filter(|file| file.fcb.status == Status::Ready) {
        file.write(&mut writer)?;
    }
    drop(writer);
    db.sync()?;

    // A few files at a time, so that their control blocks fit the journal however small WORK is.
    for (files, entries) in files.chunks_mut(32).zip(directory.chunks(32)) {
        let mut change = db.change()?;
        for (file, &entry) in files.iter_mut().zip(entries) {
            let extents = file.fcb.extents.iter().map(|it| (it.kind.component(), it.span));
            for (component, span) in extents.chain([(Component::Asso, entry.control)]) {
                change.gcb.free_mut(component).take(span);
            }
            change.gcb.files.push(entry);
            change.put_file(&mut file.fcb)?;
        }
        change.commit()?;
    }
    Ok(())
}

fn definition(layout: &DbLayout, review: &mut Review) -> Definition {
    let mut new = Definition::new(layout.dbid, Size::Blocks(0), Size::Blocks(0));
    if layout.dbid.0 == 0 {
        review.refuse("dbid is 0, and a database's ID is 1 to 65535");
    }
    if !matches!(layout.rabnsize, 3 | 4) {
        review.refuse(format_args!("rabnsize is {}, and a RABN has 3 or 4 bytes", layout.rabnsize));
    }
    if !layout.name.is_empty() {
        new.name.clone_from(&layout.name);
    }
    if !layout.version.is_empty() {
        new.level = review.reasons.check(layout.version.parse()).unwrap_or_default();
    }
    new.rabn_size = layout.rabnsize;
    new.max_files = Some(layout.maxfiles).filter(|&most| most > 0);
    new.session = layout.session;
    new.replication = layout.replication;
    new.replicator = layout.replicator;
    new.codepage = codepage(layout.codepage, review);
    new
}

fn codepage(number: u16, review: &mut Review) -> CodePage {
    let named = (number > 0).then(|| {
        number.to_string().parse().map_err(|cause: devsim::Error| review.refuse(cause)).ok()
    });
    named.flatten().unwrap_or_default()
}

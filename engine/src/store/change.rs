//! A change to a database that happens whole or not at all.

use std::collections::BTreeMap;

use devsim::Locks;
use devsim::dataset::BlockFile;
use parking_lot::Mutex;

use super::database::overlaid;
use super::journal::Patch;
use super::{Blocks, Database};
use crate::Result;
use crate::layout::{
    Component, Fcb, FileNumber, Gcb, Kind, Moment, Pending, Progress, Rabn, RepeatedFunction, Span,
    Status, block,
};

type Images = BTreeMap<(Component, Rabn), Vec<u8>>;

/// The most bytes of blocks that a change remembers having read.
const SEEN_BYTES: usize = 16 << 20;

/// New blocks and a new GCB, kept in memory until `commit`. Dropping it changes nothing. It holds
/// the control latch, so it should not live long.
pub(crate) struct Change<'a> {
    db: &'a mut Database,
    pub gcb: Gcb,
    journaled: Images,
    fresh: Images,
    /// The blocks of files that the change has read, as the database has them. An update looks at
    /// each several times.
    seen: Mutex<Images>,
    _latch: Locks,
}

/// A change that is ready to be committed.
pub(crate) struct Prepared {
    /// The entry for the journal.
    entry: Vec<u8>,
    /// Blocks that are written before the entry, and that change nothing until it is.
    ahead: Images,
}

/// Finishes a commit whose writer died after it had written the journal.
fn finish_pending(db: &mut Database) -> Result<()> {
    if db.pending.is_empty() {
        return Ok(());
    }
    let mut images = Images::new();
    for &(component, rabn) in db.pending.keys() {
        images.insert((component, rabn), stored_block(db, component, rabn)?);
    }
    // The writer may also have died before it synced the entry.
    let patches = db.pending.values().flatten().cloned().collect();
    apply(db, &db.journal.entry(&patches)?, &images)?;
    db.pending.clear();
    Ok(())
}

fn apply(db: &Database, entry: &[u8], images: &Images) -> Result<()> {
    db.journal.write(entry)?;
    db.containers.write_each(images)?;
    db.containers.sync()?;
    db.journal.strike_out()
}

fn stored_block(db: &Database, component: Component, rabn: Rabn) -> Result<Vec<u8>> {
    let mut block = vec![0; db.block_size(component, rabn)?];
    db.read_blocks(component, rabn, &mut block)?;
    Ok(block)
}

impl Database {
    /// Starts a change. On a database that is only read, it can be planned but not committed.
    pub(crate) fn change(&mut self) -> Result<Change<'_>> {
        let latch = self.refresh(self.changing())?;
        Ok(Change::under(self, latch))
    }
}

impl<'a> Change<'a> {
    /// Starts a change under `latch`, which the last refresh of `db` took for changing.
    pub fn under(db: &'a mut Database, latch: Locks) -> Self {
        let gcb = db.gcb.clone();
        let seen = Mutex::default();
        Change { db, gcb, journaled: Images::new(), fresh: Images::new(), seen, _latch: latch }
    }

    /// The database as it is before this change.
    pub fn db(&self) -> &Database {
        self.db
    }

    /// Reads blocks as this change leaves them.
    fn read_blocks(&self, component: Component, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        let size = self.db.block_size(component, first)?;
        let blocks = buffer.len() / size;
        let changed = |images| overlaid(images, component, first, blocks);
        let changed = || changed(&self.fresh).chain(changed(&self.journaled));
        if changed().count() < blocks {
            self.db.read_blocks(component, first, buffer)?;
        }
        for ((_, rabn), block) in changed() {
            buffer[(rabn.0 - first.0) as usize * size..][..size].copy_from_slice(block);
        }
        Ok(())
    }

    pub fn write(&mut self, component: Component, rabn: Rabn, block: Vec<u8>) {
        match self.fresh.get_mut(&(component, rabn)) {
            Some(fresh) => *fresh = block,
            None => drop(self.journaled.insert((component, rabn), block)),
        }
    }

    /// Writes a block that held nothing before this change: one past its extent's used part, or one
    /// that was free. It takes no room in the journal.
    pub fn write_fresh(&mut self, component: Component, rabn: Rabn, block: Vec<u8>) {
        self.fresh.insert((component, rabn), block);
    }

    fn write_sealed(&mut self, span: Span, mut bytes: Vec<u8>) -> Result<()> {
        let size = self.db.block_size(Component::Asso, span.first)?;
        bytes.resize(bytes.len().next_multiple_of(size), 0);
        for (n, block) in (0..span.blocks).zip(bytes.chunks(size)) {
            self.write(Component::Asso, span.at(n), block.to_vec());
        }
        Ok(())
    }

    /// A file's FCB as this change leaves it.
    pub fn fcb(&self, file: FileNumber) -> Result<Option<Fcb>> {
        self.db.read_fcb(&self.gcb, file, |at, bytes| self.read_blocks(Component::Asso, at, bytes))
    }

    pub fn ready_fcb(&self, file: FileNumber) -> Result<Fcb> {
        Fcb::require_ready(self.db.id(), file, self.fcb(file)?)
    }

    /// Stamps and writes a file's FCB, finding it blocks if it has none or has outgrown them. Its
    /// extents are already taken from the free space.
    pub fn put_file(&mut self, fcb: &mut Fcb) -> Result<()> {
        fcb.stamp = fastrand::u64(..);
        fcb.changed = Moment::now();
        let bytes = match fcb.is_replaying() {
            true => Fcb { status: Status::Restoring, ..fcb.clone() }.seal(),
            false => fcb.seal(),
        };
        let room = |span: Span| -> Result<usize> {
            Ok(span.blocks as usize * self.db.block_size(Component::Asso, span.first)?)
        };
        let control = match self.gcb.control(fcb.number) {
            Some(control) if room(control)? >= bytes.len() => control,
            _ => self.gcb.place_control(fcb.number, bytes.len())?,
        };
        self.write_sealed(control, bytes)
    }

    /// Notes in the files of a REGENERATE how far it has come, so that a rerun goes on from there.
    pub fn advance(&mut self, RepeatedFunction { job, position }: RepeatedFunction) -> Result<()> {
        for entry in self.gcb.files.clone() {
            let fcb = self
                .fcb(entry.number)?
                .filter(|fcb| fcb.recovery.pending == Pending::Replay { job });
            if let Some(mut fcb) = fcb {
                let began_as = fcb.recovery.progress.map_or(fcb.number, |it| it.began_as);
                fcb.recovery.progress = Some(Progress { done: position, began_as });
                self.put_file(&mut fcb)?;
            }
        }
        Ok(())
    }

    /// Saves `bytes` in the spare half of WORK at once, if there is room. A later commit that needs
    /// those blocks overwrites them.
    pub fn save_group(&mut self, bytes: &Vec<u8>) -> Result<()> {
        finish_pending(self.db)?;
        self.db.journal.save_group(bytes)
    }

    /// Fails if the change could not be committed. Writes nothing.
    pub fn require_fit(&mut self) -> Result<()> {
        self.prepare().map(drop)
    }

    /// Works out what the commit has to write, and fails if that cannot be done. Writes nothing.
    pub fn prepare(&mut self) -> Result<Prepared> {
        if self.gcb != self.db.gcb {
            let bytes = self.gcb.seal(self.db.block_size(Component::Asso, Gcb::SPAN.first)?)?;
            self.write_sealed(Gcb::SPAN, bytes)?;
        }
        let mut patches = Vec::new();
        let mut ahead = Images::new();
        let buffered = self.db.containers.untimed();
        for (&(component, rabn), new) in &self.journaled {
            let mut old = self.seen.get_mut().remove(&(component, rabn)).unwrap_or_default();
            if old.is_empty() {
                old.resize(self.db.block_size(component, rabn)?, 0);
                buffered.read(&self.db.pending, component, rabn, &mut old)?;
            }
            // In an empty Data Storage block only the header counts, so the rest needs no journal.
            if component == Component::Data && block::contents(&old).is_ok_and(<[u8]>::is_empty) {
                old[block::HEADER..].copy_from_slice(&new[block::HEADER..]);
                ahead.insert((component, rabn), old.clone());
            }
            patches.extend(Patch::between((component, rabn), &old, new));
        }
        Ok(Prepared { entry: self.db.journal.entry(&patches)?, ahead })
    }

    /// Makes the change durable, after everything that was written past the journal.
    pub fn commit(mut self) -> Result<()> {
        let prepared = self.prepare()?;
        self.commit_prepared(prepared)
    }

    /// Commits a change that has not been altered since `prepare`.
    pub fn commit_prepared(mut self, Prepared { entry, mut ahead }: Prepared) -> Result<()> {
        self.fresh.append(&mut ahead);
        let update = BlockFile::update(self.db.opened().map(|it| &it.file))?;
        let written = self.write_through_journal(&entry);
        if written.is_err() {
            // What is still in memory must not reach the images once others have the latch.
            self.db.opened().for_each(|it| drop(it.file.flush()));
        }
        drop(update);
        written.and_then(|()| self.db.adopt(self.gcb))
    }

    fn write_through_journal(&mut self, entry: &[u8]) -> Result<()> {
        finish_pending(self.db)?;
        self.db.containers.write_each(&self.fresh)?;
        self.db.containers.sync()?;
        apply(self.db, entry, &self.journaled)
    }
}

impl Blocks for Change<'_> {
    fn read(&self, kind: Kind, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        let at = (kind.component(), first);
        let is_changed = self.fresh.contains_key(&at) || self.journaled.contains_key(&at);
        if is_changed || buffer.len() != self.db.block_size(at.0, first)? {
            return self.read_blocks(at.0, first, buffer);
        }
        let mut seen = self.seen.lock();
        if let Some(block) = seen.get(&at) {
            buffer.copy_from_slice(block);
        } else {
            self.db.read_blocks(at.0, first, buffer)?;
            if seen.len() * buffer.len() < SEEN_BYTES {
                seen.insert(at, buffer.to_vec());
            }
        }
        Ok(())
    }
}

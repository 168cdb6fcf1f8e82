//! Changes that others make to a file while it has a draft: by another command, or in another mount.
//!
//! A draft notes what the disk had when it was made. If the disk has something else by now, a draft that
//! has only been appended to starts again from that. Any other is refused.

use std::sync::Arc;

use devsim::dataset::MemberEntry;
use devsim::volume::VtocEntry;
use nix::errno::Errno;

use super::draft::Progress;
use super::{Draft, Editor};
use crate::content::Listed;
use crate::tree::Digest;
use crate::{Error, File, Result};

/// What differs once another data set or member has taken a name, even with the same bytes. It also
/// differs once compressing has moved a member.
#[derive(Clone, PartialEq)]
pub(super) struct Identity(Option<Digest>, Option<Arc<VtocEntry>>, Option<MemberEntry>);

pub(super) fn overtaken() -> Error {
    Error::refused(Errno::ESTALE, "another writer has changed it meanwhile, and that change stays")
}

impl Editor {
    /// The digest of what the disks have at `place`; `None` if they have nothing there.
    pub(super) fn ground(&self, place: &str) -> Result<Option<Digest>> {
        match self.tree.open(place) {
            Ok(file) => Ok(Some(file.digest())),
            Err(Error::NotFound) => Ok(None),
            Err(busy @ Error::Busy(_)) => Err(busy),
            // What cannot be read can still be replaced.
            Err(_) => Ok(Some(Digest::default())),
        }
    }

    pub(super) fn identity(&self, place: &str) -> Result<Identity> {
        let source = self.tree.node(place).ok().and_then(|node| node.source);
        let ground = self.ground(place)?;
        Ok(match source.as_ref().map(|it| &it.parts[..]) {
            Some([Listed::Disk(_, Some(member))]) => Identity(ground, None, Some(member.clone())),
            Some([Listed::Disk(entry, None)]) => Identity(ground, Some(entry.clone()), None),
            _ => Identity(ground, None, None),
        })
    }

    /// Starts a draft from what the disks have at `place`, however often that is replaced while it is read.
    pub(super) fn seed(&self, draft: &Draft, progress: &mut Progress, place: &str) -> Result<()> {
        loop {
            let file = self.tree.open(place)?;
            let seeded = draft.start_from(progress, Some(&file));
            if seeded.is_ok() || self.tree.metadata(place)?.version == file.version() {
                return seeded;
            }
        }
    }

    /// Brings a draft up to date with its disk. That fails if it would lose either's change.
    pub(super) fn catch_up(&self, draft: &Arc<Draft>, progress: &mut Progress) -> Result<()> {
        let Some(place) = progress.path.clone() else { return Ok(()) };
        let now = self.ground(&place)?;
        if now == progress.ground {
            Ok(())
        } else if now.is_none() && !progress.is_changed && !progress.is_rewritten {
            self.detach(draft, progress);
            Ok(())
        } else if !progress.is_rewritten {
            match now {
                Some(_) => self.seed(draft, progress, &place),
                None => draft.start_from(progress, None),
            }
        } else if now == Some(draft.digest()?) {
            progress.ground = now;
            Ok(())
        } else {
            Err(overtaken())
        }
    }

    /// Lets a draft show what others have stored, if it can. If not, storing it says so.
    pub(crate) fn refresh(&self, draft: &Arc<Draft>) {
        // One that is locked is being written or stored, and a `stat` does not wait for that.
        if let Some(mut progress) = draft.progress.try_lock().filter(|it| !it.is_rewritten) {
            let _ = self.catch_up(draft, &mut progress);
        }
    }

    /// Reads a draft. At its start and at its end, what others have stored shows.
    pub(crate) fn read(&self, draft: &Arc<Draft>, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut progress = draft.progress.lock();
        if !progress.is_rewritten && (offset == 0 || offset >= progress.size) {
            self.catch_up(draft, &mut progress)?;
        }
        draft.read(offset, length)
    }

    /// The draft at `place`, if it is `file` with something appended.
    pub(crate) fn sequel(&self, place: &str, file: &File) -> Option<Arc<Draft>> {
        self.draft(place).filter(|draft| {
            let progress = draft.progress.lock();
            !progress.is_rewritten && progress.ground == Some(file.digest())
        })
    }
}

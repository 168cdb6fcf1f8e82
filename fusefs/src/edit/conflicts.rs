//! Changes that others make to a file while it has a draft: by another command, or in another
//! mount.
//!
//! A draft notes the digest of the stored file that it is based on. If the disk has other contents
//! by now, a draft that has only been appended to starts again from those. Any other draft is
//! refused.

use std::sync::Arc;

use devsim::dataset::MemberEntry;
use devsim::volume::VtocEntry;
use nix::errno::Errno;

use super::draft::DraftState;
use super::{Draft, Editor};
use crate::content::Listed;
use crate::tree::Digest;
use crate::{Error, File, Result};

/// Tells a stored file from another that has taken its name, even with the same bytes. It also
/// changes when compressing the library moves a member.
#[derive(Clone, PartialEq)]
pub(super) struct FileIdentity(Option<Digest>, Option<Arc<VtocEntry>>, Option<MemberEntry>);

pub(super) fn conflict() -> Error {
    Error::refused(Errno::ESTALE, "another writer has changed it meanwhile, and that change stays")
}

impl Editor {
    /// The digest of the stored file at `canonical`; `None` if there is none.
    pub(super) fn stored_digest(&self, canonical: &str) -> Result<Option<Digest>> {
        match self.tree.open(canonical) {
            Ok(file) => Ok(Some(file.digest())),
            Err(Error::NotFound) => Ok(None),
            Err(busy @ Error::Busy(_)) => Err(busy),
            // What cannot be read can still be replaced.
            Err(_) => Ok(Some(Digest::default())),
        }
    }

    pub(super) fn identity(&self, canonical: &str) -> Result<FileIdentity> {
        let source = self.tree.node(canonical).ok().and_then(|node| node.source);
        let digest = self.stored_digest(canonical)?;
        let listed = source.as_ref().map(|it| &it.parts[..]);
        let Some([Listed::Disk(entry, member)]) = listed else {
            return Ok(FileIdentity(digest, None, None));
        };
        Ok(FileIdentity(digest, member.is_none().then(|| entry.clone()), member.clone()))
    }

    /// Fills a draft from the stored file at `canonical`, and starts again whenever that is
    /// replaced while it is read.
    pub(super) fn fill_from_disk(
        &self,
        draft: &Draft,
        state: &mut DraftState,
        canonical: &str,
    ) -> Result<()> {
        loop {
            let file = self.tree.open(canonical)?;
            let filled = draft.start_from(state, Some(&file));
            if filled.is_ok() || self.tree.metadata(canonical)?.version == file.version() {
                return filled;
            }
        }
    }

    /// Brings a draft up to date with its disk. Fails if that would lose the draft's change or the
    /// other writer's.
    pub(super) fn catch_up(&self, draft: &Arc<Draft>, state: &mut DraftState) -> Result<()> {
        let Some(canonical) = state.path.clone() else { return Ok(()) };
        let now = self.stored_digest(&canonical)?;
        if now == state.base {
            Ok(())
        } else if now.is_none() && !state.is_changed && !state.is_rewritten {
            self.detach(draft, state);
            Ok(())
        } else if !state.is_rewritten {
            match now {
                Some(_) => self.fill_from_disk(draft, state, &canonical),
                None => draft.start_from(state, None),
            }
        } else if now == Some(draft.digest()?) {
            state.base = now;
            Ok(())
        } else {
            Err(conflict())
        }
    }

    /// Brings a draft up to date if that loses nothing. A conflict is reported when the draft is
    /// stored.
    pub(crate) fn refresh(&self, draft: &Arc<Draft>) {
        // A locked draft is being written or stored, and a `stat` does not wait for that.
        if let Some(mut state) = draft.state.try_lock().filter(|it| !it.is_rewritten) {
            let _ = self.catch_up(draft, &mut state);
        }
    }

    /// Reads a draft. A read at its start or its end first takes in what others have stored.
    pub(crate) fn read(&self, draft: &Arc<Draft>, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut state = draft.state.lock();
        if !state.is_rewritten && (offset == 0 || offset >= state.size) {
            self.catch_up(draft, &mut state)?;
        }
        draft.read(offset, length)
    }

    /// The draft at `canonical`, if it is `file` with something appended.
    pub(crate) fn appended_draft(&self, canonical: &str, file: &File) -> Option<Arc<Draft>> {
        self.draft(canonical).filter(|draft| {
            let state = draft.state.lock();
            !state.is_rewritten && state.base == Some(file.digest())
        })
    }
}

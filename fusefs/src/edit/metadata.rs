//! What a data set or a member had beside its bytes, while it goes by a temporary name.

use devsim::dataset::MemberDescription;
use devsim::records::{Form, Layout};
use devsim::volume::VtocEntry;
use nix::errno::Errno;

use super::Editor;
use super::attributes::Attributes;
use super::draft::DraftState;
use super::target::Target;
use crate::description::read_description;
use crate::{Error, Result};

/// What a file's bytes do not show, which is given back when the file gets a real name again.
#[derive(Clone)]
pub(super) struct SavedMetadata {
    layout: Option<Layout>,
    /// A sequential data set's entry.
    pub(super) entry: Option<VtocEntry>,
    /// A member's description, if it has more than records.
    description: Option<MemberDescription>,
}

impl Editor {
    /// The metadata of `source`, which is at `canonical`.
    pub(super) fn metadata_of(&self, source: &Target, canonical: &str) -> Result<SavedMetadata> {
        let description = self.tree.description(canonical)?;
        Ok(SavedMetadata {
            layout: source.old,
            entry: source.clone().sized_like(&self.tree, source).model,
            description: description.map(|value| read_description(&value)).transpose()?,
        })
    }

    /// Readies a draft to be stored as `target` with the metadata that it once had.
    /// `removes_origin` says that the file which it came from is still on its disk, and will be
    /// removed.
    pub(super) fn restore_metadata(
        &self,
        state: &mut DraftState,
        target: &Target,
        removes_origin: bool,
    ) -> Result<()> {
        let Some(SavedMetadata { layout, entry, description }) = state.metadata.clone() else {
            return Ok(());
        };
        let is_undefined = layout.is_some_and(|it| !it.recfm.is_fixed() && !it.recfm.is_variable());
        let shows_blocks = matches!(self.tree.shared.options.form, Form::Text | Form::Rdw);
        let is_essential = description.as_ref().is_some_and(MemberDescription::is_essential);
        if is_undefined && !shows_blocks && !is_essential {
            let why = "it would lose the lengths of its blocks: mount with --as text or --as rdw";
            return Err(Error::refused(Errno::EINVAL, why));
        } else if removes_origin && entry.is_some_and(|it| it.has_user_labels()) {
            return Err(Error::refused(Errno::EPERM, "it would lose its user labels"));
        }
        if target.member.is_none() || is_essential {
            state.asked = state.asked.over(layout.map(Attributes::for_layout).unwrap_or_default());
        }
        state.original = state.original.take().or(description);
        Ok(())
    }
}

//! What a data set or a member had beside its bytes, while it goes by a temporary name.

use devsim::dataset::Description;
use devsim::records::{Form, Layout};
use devsim::volume::VtocEntry;
use nix::errno::Errno;

use super::Editor;
use super::draft::Progress;
use super::target::Target;
use super::wish::Wish;
use crate::description::read_description;
use crate::{Error, Result};

#[derive(Clone)]
pub(super) struct Former {
    layout: Option<Layout>,
    /// A sequential data set's entry.
    pub(super) entry: Option<VtocEntry>,
    /// A member's, if it has more than records.
    description: Option<Description>,
}

impl Editor {
    /// That of `source`, which is at `place`.
    pub(super) fn former(&self, source: &Target, place: &str) -> Result<Former> {
        let description = self.tree.description(place)?;
        Ok(Former {
            layout: source.old,
            entry: source.clone().sized_like(&self.tree, source).model,
            description: description.map(|value| read_description(&value)).transpose()?,
        })
    }

    /// Readies a draft to be stored as `target` with what it once had. `removes_origin` says that the file
    /// which it was is still on its disk, and is to go.
    pub(super) fn revive(
        &self,
        progress: &mut Progress,
        target: &Target,
        removes_origin: bool,
    ) -> Result<()> {
        let Some(Former { layout, entry, description }) = progress.former.clone() else {
            return Ok(());
        };
        let is_undefined = layout.is_some_and(|it| !it.recfm.is_fixed() && !it.recfm.is_variable());
        let shows_blocks = matches!(self.tree.room.options.form, Form::Text | Form::Rdw);
        if is_undefined
            && !shows_blocks
            && !description.as_ref().is_some_and(Description::is_essential)
        {
            let why = "it would lose the lengths of its blocks: mount with --as text or --as rdw";
            return Err(Error::refused(Errno::EINVAL, why));
        } else if removes_origin && entry.is_some_and(|it| it.has_user_labels()) {
            return Err(Error::refused(Errno::EPERM, "it would lose its user labels"));
        }
        if target.member.is_none() || description.as_ref().is_some_and(Description::is_essential) {
            progress.wish = progress.wish.over(layout.map(Wish::for_layout).unwrap_or_default());
        }
        progress.original = progress.original.take().or(description);
        Ok(())
    }
}

//! The extended attributes by which a user shapes a data set or a library.

use devsim::records::{Layout, Recfm};
use nix::errno::Errno;

use crate::{Error, Result};

/// The attributes that a user has set. Each is `None` until it is set.
#[derive(Clone, Copy, Default)]
pub(super) struct Attributes {
    pub(super) recfm: Option<Recfm>,
    pub(super) lrecl: Option<u32>,
    pub(super) blksize: Option<u32>,
    pub(super) directory_blocks: Option<u32>,
}

impl Attributes {
    /// Parses one extended attribute.
    pub(super) fn of(name: &str, value: &str) -> Result<Attributes> {
        let why = format!("{name}: expected a number, found {value:?}");
        let number = || value.parse().map(Some).map_err(|_| Error::refused(Errno::EINVAL, &why));
        let mut asked = Attributes::default();
        match name {
            "user.recfm" => asked.recfm = Some(value.parse().map_err(Error::of_change)?),
            "user.lrecl" => asked.lrecl = number()?,
            "user.blksize" => asked.blksize = number()?.filter(|&size| size > 0),
            "user.directory_blocks" => asked.directory_blocks = number()?,
            _ => {
                let why = "the attributes that can be set are user.recfm, user.lrecl, user.blksize and user.directory_blocks";
                return Err(Error::refused(Errno::EOPNOTSUPP, why));
            }
        }
        Ok(asked)
    }

    /// The attributes that ask for exactly this layout.
    pub(super) fn for_layout(Layout { recfm, lrecl, blksize }: Layout) -> Attributes {
        Attributes {
            recfm: Some(recfm),
            lrecl: Some(lrecl),
            blksize: Some(blksize),
            directory_blocks: None,
        }
    }

    pub(super) fn is_met_by(self, layout: Layout) -> bool {
        self.recfm.is_none_or(|recfm| recfm == layout.recfm)
            && self.lrecl.is_none_or(|lrecl| lrecl == layout.lrecl)
            && self.blksize.is_none_or(|blksize| blksize == layout.blksize)
    }

    /// These attributes, with `earlier` filling in those that are not set.
    pub(super) fn over(self, earlier: Attributes) -> Attributes {
        Attributes {
            recfm: self.recfm.or(earlier.recfm),
            lrecl: self.lrecl.or(earlier.lrecl),
            blksize: self.blksize.or(earlier.blksize),
            directory_blocks: self.directory_blocks.or(earlier.directory_blocks),
        }
    }
}

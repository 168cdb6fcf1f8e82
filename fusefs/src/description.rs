//! The extended attribute in which a member's directory entry travels.

use devsim::dataset::{Library, MemberDescription, MemberEntry};

use crate::{Result, Tree};

/// The extended attribute that has a member's [`MemberDescription`].
pub(crate) const ENTRY: &str = "user.entry";
/// The byte that starts the attribute's value in place of a version, if a member cannot be
/// described. The cause follows.
const UNDESCRIBED: u8 = 0;

/// The longest value that the kernel passes on.
const LONGEST: usize = 64 << 10;

impl Tree {
    /// Calls `look` with the member at `path`, if a copy of that member needs its description.
    fn described<T>(
        &self,
        path: &str,
        look: impl FnOnce(&Library, &MemberEntry) -> T,
    ) -> Option<T> {
        let (parent, name) = path.rsplit_once('/')?;
        let listing = self.list(parent).ok()?.0;
        let entry = listing.member(name)?;
        let (library, member) = entry.member()?;
        library.is_described(member).then(|| look(library, member))
    }

    /// Whether the file at `path` has the attribute [`ENTRY`].
    pub(crate) fn is_described(&self, path: &str) -> bool {
        self.described(path, |_, _| ()).is_some()
    }

    /// The value of the attribute [`ENTRY`]. `cp -a` goes on without an attribute that it cannot
    /// get, so a member that cannot be described has a value that makes its copy fail.
    pub(crate) fn description(&self, path: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.described(path, |library, member| {
            let described = library.describe(member);
            library.rest();
            let why = match described.map(|description| description.to_bytes()) {
                Ok(value) if value.len() <= LONGEST => return value,
                Ok(_) => "it has too many blocks for an attribute: use `dasdsim copy`".to_owned(),
                Err(error) => error.to_string(),
            };
            [&[UNDESCRIBED], why.as_bytes()].concat()
        }))
    }
}

/// Reads a value of the attribute [`ENTRY`].
pub(crate) fn read_description(value: &[u8]) -> devsim::Result<MemberDescription> {
    match value {
        [UNDESCRIBED, cause @ ..] => Err(devsim::Error::Request(format!(
            "the original's directory entry cannot be copied: {}",
            String::from_utf8_lossy(cause).escape_debug()
        ))),
        _ => MemberDescription::from_bytes(value),
    }
}

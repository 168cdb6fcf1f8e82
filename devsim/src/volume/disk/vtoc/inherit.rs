//! What an entry says of a data set beside its records, and how that passes to one that takes its place.

use super::dscb::Format1;
use super::entry::VtocEntry;

impl VtocEntry {
    /// The length of its blocks' keys; 0 if they have none.
    pub fn key_length(&self) -> u8 {
        self.dscb.keylen
    }

    /// Whether it has a track of user labels.
    #[doc(hidden)]
    pub fn has_user_labels(&self) -> bool {
        !self.other_extents.is_empty()
    }

    /// Whether it must stay on its tracks, as DSORG=PSU says, because its data may hold their addresses.
    #[doc(hidden)]
    pub fn is_unmovable(&self) -> bool {
        self.dscb.dsorg.get() & Format1::UNMOVABLE != 0
    }

    pub(crate) fn set_key_length(&mut self, length: u8) {
        self.dscb.keylen = length;
    }

    /// Takes the days on which `old` was created and last used, and on which it expires.
    pub(crate) fn keep_dates(&mut self, old: &VtocEntry) {
        self.dscb.created = old.dscb.created;
        self.dscb.referenced = old.dscb.referenced;
        self.dscb.expires = old.dscb.expires;
    }

    /// Takes all that does not follow from the data of `old`, which it is to replace on the same volume. The
    /// user labels stay on their track.
    pub(crate) fn succeed(&mut self, old: &VtocEntry) {
        self.keep_dates(old);
        self.other_extents.clone_from(&old.other_extents);
        self.format9 = old.format9.filter(|format9| format9.is_plain());
        self.dscb.sms_flags = old.dscb.sms_flags & Format1::MANAGEMENT;
        self.dscb.indicators |= old.dscb.indicators & Format1::RACF;
        self.dscb.key_position = old.dscb.key_position;
        if !self.on_fba {
            self.dscb.options = old.dscb.options;
        }
    }
}

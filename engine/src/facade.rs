//! The methods of [`Database`] whose work is done in the layers above `store`. They are for other
//! crates: the engine itself calls those layers.

use std::io::Write;

use devsim::site::Site;

use crate::check::{self, Findings};
use crate::file::FileView;
use crate::layout::{Component, FileNumber};
use crate::record::Exits;
use crate::report::DbLayout;
use crate::store::{Database, component};
use crate::{Result, synthetic};

impl Database {
    /// Makes a database whose report is `layout`, with generated records, and says where it had to
    /// differ. All is checked before anything is written. With `replace`, it replaces one of the same
    /// ID. `progress` is told the bytes done, and of how many.
    #[doc(hidden)]
    pub fn from_layout(
        site: &Site,
        layout: &DbLayout,
        replace: bool,
        progress: &mut dyn FnMut(u64, Option<u64>),
    ) -> Result<(Database, Vec<String>)> {
        synthetic::build(site, layout, replace, progress)
    }

    /// Opens a file for reading.
    pub fn file(&mut self, file: FileNumber) -> Result<FileView<'_>> {
        FileView::open(self, file)
    }

    /// The layout as it is now.
    #[doc(hidden)]
    pub fn report(&mut self) -> Result<DbLayout> {
        DbLayout::read(self)
    }

    /// Checks free space, converters, records, indexes and the links between files. Each file is held
    /// still while its turn lasts. `exits` make the values of hyperdescriptors.
    pub fn check(&mut self, exits: &Exits) -> Result<Findings> {
        check::check(self, exits)
    }

    /// The bytes in all blocks of ASSO or DATA.
    #[doc(hidden)]
    pub fn component_len(&self, component: Component) -> u64 {
        component::len(self, component)
    }

    /// Fills `buffer` from those blocks, end to end from RABN 1; as far as they reach.
    #[doc(hidden)]
    pub fn read_component(
        &self,
        component: Component,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<()> {
        component::read(self, component, offset, buffer)
    }

    /// Writes all those blocks as one commit leaves them. Whoever would change the database waits.
    #[doc(hidden)]
    pub fn copy_component(&self, component: Component, out: &mut dyn Write) -> Result<()> {
        component::copy(self, component, out)
    }
}

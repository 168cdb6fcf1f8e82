//! Finds the block of a data set that holds a RABN. No other code works that out.

use std::borrow::Cow;
use std::collections::BTreeMap;

use devsim::Access;
use devsim::dataset::BlockFile;
use devsim::site::Site;

use super::database::overlaid;
use super::journal::JournalPatches;
use crate::layout::{Component, Container, Rabn, Span};
use crate::{Error, Result};

/// A container with its data set open.
pub(super) struct Opened {
    pub container: Container,
    pub file: BlockFile,
}

impl Opened {
    pub fn open(site: &Site, container: &Container, access: Access) -> Result<Self> {
        Self::on(container.clone(), site.open_block_file(container.dsn, &[], access)?)
    }

    pub fn on(container: Container, file: BlockFile) -> Result<Self> {
        let needed = container.needed_blocks();
        if file.block_size() != container.block_size() || file.blocks() < needed {
            return Err(Error::damaged(
                format_args!("{} container {}", container.component, container.dsn),
                format_args!("{needed} blocks of {} bytes", container.block_size()),
                format_args!("{} of {}", file.blocks(), file.block_size()),
            ));
        }
        Ok(Opened { container, file })
    }

    /// The data set's block for `first`, where `bytes` from there on lie in this container.
    fn block(&self, first: Rabn, bytes: usize) -> Result<u64> {
        let container = &self.container;
        let size = container.block_size();
        let wanted = Span { first, blocks: (bytes / size) as u32 };
        if !container.span.covers(wanted) || !bytes.is_multiple_of(size) {
            return Err(Error::damaged(
                format_args!("{} container {}", container.component, container.dsn),
                format_args!("blocks of {size} bytes among its {}", container.span),
                format_args!("a request for {bytes} bytes at RABN {first}"),
            ));
        }
        Ok(wanted.start() - container.span.start() + u64::from(container.unused()))
    }

    pub fn read(&self, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        Ok(self.file.read(self.block(first, buffer.len())?, buffer)?)
    }

    pub fn write(&self, first: Rabn, blocks: &[u8]) -> Result<()> {
        Ok(self.file.write(self.block(first, blocks.len())?, blocks)?)
    }

    pub fn untimed(&self) -> Opened {
        Opened { container: self.container.clone(), file: self.file.untimed() }
    }
}

/// The open ASSO and DATA containers. The first is ASSO's first.
pub(super) struct Containers(pub Vec<Opened>);

impl Containers {
    pub fn at(&self, component: Component, rabn: Rabn) -> Result<&Opened> {
        let holds = |opened: &&Opened| {
            opened.container.component == component
                && opened.container.span.offset_of(rabn).is_some()
        };
        let outside = || Error::damaged(component, "a RABN in one of its containers", rabn);
        self.0.iter().find(holds).ok_or_else(outside)
    }

    /// Handles to these containers that take no simulated time, for reading what a real program
    /// would still have in its buffers.
    pub fn untimed(&self) -> Containers {
        Containers(self.0.iter().map(Opened::untimed).collect())
    }

    /// Reads consecutive blocks of one container, as the journal's `pending` entry leaves them.
    pub fn read(
        &self,
        pending: &JournalPatches,
        component: Component,
        first: Rabn,
        buffer: &mut [u8],
    ) -> Result<()> {
        let opened = self.at(component, first)?;
        opened.read(first, buffer)?;
        let size = opened.container.block_size();
        for (&(_, rabn), patches) in overlaid(pending, component, first, buffer.len() / size) {
            let block = &mut buffer[(rabn.0 - first.0) as usize * size..][..size];
            patches.iter().try_for_each(|patch| patch.apply(block))?;
        }
        Ok(())
    }

    /// Writes single blocks, with neighbours joined into one transfer.
    pub fn write_each(&self, blocks: &BTreeMap<(Component, Rabn), Vec<u8>>) -> Result<()> {
        let mut blocks = blocks.iter().peekable();
        while let Some((&(component, first), block)) = blocks.next() {
            let opened = self.at(component, first)?;
            let mut run = Cow::from(block);
            let mut next = first;
            while let Some((_, block)) = blocks.next_if(|(at, _)| {
                next.0 += 1;
                **at == (component, next) && next <= opened.container.span.last()
            }) {
                run.to_mut().extend_from_slice(block);
            }
            opened.write(first, &run)?;
        }
        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        self.0.iter().try_for_each(|opened| Ok(opened.file.sync()?))
    }
}

//! The description of a database in a save, from which the database can be made anew.

use devsim::Volser;

use super::{Area, Container, Gcb, Identity, Source, Span, Unreadable, Wire, wire_struct};

/// The blocks that a data set has on one volume.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Share {
    pub volser: Volser,
    pub blocks: u64,
}
wire_struct!(Share { volser, blocks });

/// A container, and where its data set lies.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Placement {
    pub container: Container,
    pub shares: Vec<Share>,
}
wire_struct!(Placement { container, shares });

impl Placement {
    /// The container's RABNs on each volume.
    pub fn areas(&self) -> impl Iterator<Item = Area> {
        let Container { component, dsn, device, span } = self.container;
        let unused = self.container.unused().into();
        let rabn = move |block: u64| span.start().saturating_add(block.saturating_sub(unused));
        let mut next = 0_u64;
        self.shares.iter().filter_map(move |share| {
            let first = next;
            next = next.saturating_add(share.blocks);
            let span = Span::between(rabn(first), rabn(next)).overlap(span)?;
            Some(Area { component, dsn, device, volser: share.volser, span })
        })
    }
}

/// A database without its files.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Description {
    pub identity: Identity,
    pub gcb: Gcb,
    /// The data sets of the GCB's containers, and last that of WORK.
    pub placements: Vec<Placement>,
}

/// The control blocks keep their envelopes, and so their own versions.
impl Wire for Description {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(Identity::ENVELOPE.seal(&self.identity));
        out.extend(Gcb::ENVELOPE.seal(&self.gcb));
        self.placements.put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        Ok(Description {
            identity: Identity::ENVELOPE.take(input)?,
            gcb: Gcb::ENVELOPE.take(input)?,
            placements: Wire::take(input)?,
        })
    }
}

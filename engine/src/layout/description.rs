//! The description of a database in a save, from which the database can be made anew.

use devsim::Volser;

use super::{Container, Gcb, Identity, Source, Unreadable, Wire, wire_struct};

/// The blocks that a data set has on one volume.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Share {
    pub volser: Volser,
    pub blocks: u64,
}
wire_struct!(Share { volser, blocks });

/// A container, and where its data set lies.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Home {
    pub container: Container,
    pub shares: Vec<Share>,
}
wire_struct!(Home { container, shares });

/// A database without its files.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Description {
    pub identity: Identity,
    pub gcb: Gcb,
    /// The data sets of the GCB's containers, and last that of WORK.
    pub homes: Vec<Home>,
}

/// The control blocks keep their envelopes, and so their own versions.
impl Wire for Description {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(Identity::ENVELOPE.seal(&self.identity));
        out.extend(Gcb::ENVELOPE.seal(&self.gcb));
        self.homes.put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        Ok(Description {
            identity: Identity::ENVELOPE.take(input)?,
            gcb: Gcb::ENVELOPE.take(input)?,
            homes: Wire::take(input)?,
        })
    }
}

//! The two ways to name a track.

use super::disk::Device;

/// A track's number from the start of its volume: `cylinder × heads + head`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Track(pub u32);

/// A track's cylinder and head.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cchh {
    /// The cylinder, from 0.
    pub cylinder: u32,
    /// The head, from 0.
    pub head: u32,
}

impl Track {
    /// The track's cylinder and head on a disk of this type.
    pub fn cchh(self, device: &Device) -> Cchh {
        Cchh { cylinder: self.0 / device.heads, head: self.0 % device.heads }
    }
}

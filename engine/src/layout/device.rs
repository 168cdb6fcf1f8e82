//! The database's device types: a block size for each component, on a real device.

use std::fmt;
use std::str::FromStr;

use devsim::model::Device;

use super::{Component, Size, Source, Unreadable, Wire};
use crate::{Code, Error, Result};

struct Row {
    number: u16,
    /// The real device.
    on: &'static str,
    asso: u16,
    data: u16,
    work: u16,
    /// The block size of TEMP and SORT.
    temp: u16,
    /// The pseudo-tracks that the vendor defines for an FBA disk, which has no real ones.
    pseudo: Option<Pseudo>,
}

#[derive(Clone, Copy)]
struct Pseudo {
    heads: u32,
    sectors: u32,
}

const fn ckd(number: u16, on: &'static str, [asso, data, work, temp]: [u16; 4]) -> Row {
    Row { number, on, asso, data, work, temp, pseudo: None }
}

const fn fba(number: u16, on: &'static str, sizes: [u16; 4], pseudo: Pseudo) -> Row {
    Row { pseudo: Some(pseudo), ..ckd(number, on, sizes) }
}

/// Block sizes are ASSO, DATA, WORK and TEMP, from *Adabas Device Types and Block Sizes* (8.2.5).
static ROWS: [Row; 21] = [
    ckd(3330, "3330", [1510, 3140, 4252, 3140]),
    ckd(3340, "3340", [1255, 2678, 3516, 3500]),
    ckd(3350, "3350", [1564, 3008, 4628, 3008]),
    ckd(3375, "3375", [2016, 4092, 4096, 8608]),
    ckd(3380, "3380", [2004, 4820, 5492, 7476]),
    ckd(3390, "3390", [2544, 5064, 5724, 8904]),
    ckd(8345, "9345", [4092, 22780, 22920, 22920]),
    ckd(8350, "3350", [3008, 6232, 9442, 9442]),
    ckd(8380, "3380", [3476, 6356, 9076, 9076]),
    ckd(8381, "3380", [3476, 9076, 11476, 9076]),
    ckd(8385, "3380", [4092, 23292, 23468, 23468]),
    ckd(8390, "3390", [3440, 6518, 10706, 8904]),
    ckd(8391, "3390", [4136, 10796, 13682, 18452]),
    ckd(8392, "3390", [4092, 12796, 18452, 18452]),
    ckd(8393, "3390", [4092, 27644, 27990, 27990]),
    ckd(9345, "9345", [4092, 7164, 11148, 22920]),
    fba(512, "9336", [2044, 4092, 8192, 8192], Pseudo { heads: 16, sectors: 32 }),
    fba(3310, "3310", [2044, 4092, 4096, 8192], Pseudo { heads: 11, sectors: 32 }),
    fba(3370, "3370", [2044, 3068, 5120, 7680], Pseudo { heads: 12, sectors: 62 }),
    fba(9332, "9332", [2044, 4092, 5120, 10240], Pseudo { heads: 6, sectors: 40 }),
    fba(9335, "9335", [2556, 3580, 5120, 7168], Pseudo { heads: 6, sectors: 70 }),
];

/// A device type as cards name it: `3390`, or `8391` for larger blocks on a 3390.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DeviceType(u8);

impl DeviceType {
    fn row(self) -> &'static Row {
        &ROWS[usize::from(self.0)]
    }

    fn all() -> impl Iterator<Item = DeviceType> {
        (0..ROWS.len() as u8).map(DeviceType)
    }

    /// The types that lie on `hardware`.
    pub fn all_on(hardware: &Device) -> impl Iterator<Item = DeviceType> {
        Self::all().filter(|device| device.goes_on(hardware))
    }

    fn numbered(number: u16) -> Option<Self> {
        Self::all().find(|device| device.row().number == number)
    }

    /// Whether some type has blocks of `size` for `component`.
    pub(crate) fn has_blocks_of(component: Component, size: usize) -> bool {
        Self::all().any(|device| device.block_size(component) == size)
    }

    /// Where RABN 1 could be in an ASSO container with blocks of `size` on `hardware`.
    pub(crate) fn first_asso_blocks(hardware: &Device, size: usize) -> impl Iterator<Item = u64> {
        Self::all()
            .filter(move |device| device.block_size(Component::Asso) == size)
            .filter(move |device| device.goes_on(hardware))
            .map(|device| u64::from(device.blocks_per_track(Component::Asso)))
    }

    /// Whether a container of this type can lie on `hardware`. All FBA disks are alike to it.
    pub(crate) fn goes_on(self, hardware: &Device) -> bool {
        self.row().on == hardware.name() || (self.row().pseudo.is_some() && hardware.is_fba())
    }

    /// The device that a container of this type lies on.
    pub fn hardware(self) -> &'static Device {
        Device::named(self.row().on).expect("the table names real devices")
    }

    #[inline]
    /// The bytes in a block of `component`.
    pub fn block_size(self, component: Component) -> usize {
        let row = self.row();
        usize::from(match component {
            Component::Asso => row.asso,
            Component::Data => row.data,
            Component::Work => row.work,
            Component::Temp | Component::Sort => row.temp,
        })
    }

    /// The blocks of `component` on a track; on FBA, on a pseudo-track.
    pub fn blocks_per_track(self, component: Component) -> u32 {
        let size = self.block_size(component) as u32;
        match self.row().pseudo {
            Some(pseudo) => pseudo.sectors / size.div_ceil(512),
            None => self.hardware().records_per_track(0, size),
        }
    }

    /// The blocks of `component` in a cylinder.
    pub fn blocks_per_cylinder(self, component: Component) -> u32 {
        let heads = self.row().pseudo.map_or_else(|| self.hardware().heads(), |fba| fba.heads);
        heads * self.blocks_per_track(component)
    }

    /// The blocks that `size` means here.
    pub(crate) fn blocks(self, component: Component, size: Size) -> u32 {
        match size {
            Size::Blocks(blocks) => blocks,
            Size::Cylinders(count) => count.saturating_mul(self.blocks_per_cylinder(component)),
        }
    }
}

impl Default for DeviceType {
    fn default() -> Self {
        Self::numbered(3390).expect("a row of the table")
    }
}

impl FromStr for DeviceType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse().ok().and_then(Self::numbered).ok_or_else(|| {
            let known: Vec<_> = Self::all().map(|device| device.to_string()).collect();
            let known = known.join(", ");
            Code::Card.because(format_args!("expected a device type ({known}), found {text:?}"))
        })
    }
}

impl fmt::Display for DeviceType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&format!("{:04}", self.row().number))
    }
}

impl fmt::Debug for DeviceType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Wire for DeviceType {
    fn put(&self, out: &mut Vec<u8>) {
        self.row().number.put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        Self::numbered(u16::take(input)?).ok_or(Unreadable::Nonsense)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_a_track_are_the_vendors() {
        let figures = [
            ("3340", [6, 3, 2, 2]),
            ("3380", [19, 9, 8, 6]),
            ("3390", [18, 10, 9, 6]),
            ("8345", [10, 2, 2, 2]),
            ("8350", [6, 3, 2, 2]),
            ("8391", [12, 5, 4, 3]),
            ("0512", [8, 4, 2, 2]),
            ("3310", [8, 4, 4, 2]),
            ("3370", [15, 10, 6, 4]),
            ("9332", [10, 5, 4, 2]),
            ("9335", [14, 10, 7, 5]),
        ];
        let components = [Component::Asso, Component::Data, Component::Work, Component::Temp];
        for (name, expected) in figures {
            let device: DeviceType = name.parse().unwrap();
            assert_eq!(components.map(|component| device.blocks_per_track(component)), expected);
        }
    }
}

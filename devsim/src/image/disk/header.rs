//! The formats of image files, and the header that tells them apart.

use std::fmt;
use std::path::Path;

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::error::hex;
use crate::host::Storage;
use crate::model::{Device, Geometry, SECTOR};
use crate::{Error, Result};

/// The length of the header that every image but a plain FBA one has.
pub(crate) const DEVICE_HEADER: usize = size_of::<Raw>();

/// `VOL1` in EBCDIC, which starts a volume's label.
pub(crate) const VOL1: [u8; 4] = [0xE5, 0xD6, 0xD3, 0xF1];

/// How a volume is kept in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DiskFormat {
    /// Plain CKD: a slot of fixed size for each track.
    Ckd,
    /// Compressed CKD, up to 4 GB.
    Cckd,
    /// Compressed CKD with 64-bit offsets.
    Cckd64,
    /// Plain FBA: the sectors and nothing else.
    Fba,
    /// Compressed FBA, up to 4 GB.
    Cfba,
    /// Compressed FBA with 64-bit offsets.
    Cfba64,
}

/// Each format, in the order of their declaration, with its extension and the bytes that start a file.
const FORMATS: [(DiskFormat, &str, &[u8; 8]); 6] = [
    (DiskFormat::Ckd, "ckd", b"CKD_P370"),
    (DiskFormat::Cckd, "cckd", b"CKD_C370"),
    (DiskFormat::Cckd64, "cckd64", b"CKD_C064"),
    (DiskFormat::Fba, "fba", b"FBA_P370"),
    (DiskFormat::Cfba, "cfba", b"FBA_C370"),
    (DiskFormat::Cfba64, "cfba64", b"FBA_C064"),
];

#[doc(hidden)]
impl DiskFormat {
    /// The format that a new file's extension asks for: `.ckd`, `.cckd`, `.cckd64`, `.fba`, `.cfba`
    /// or `.cfba64`.
    pub fn of_path(path: &Path) -> Option<DiskFormat> {
        let extension = path.extension()?;
        FORMATS.iter().find(|row| extension.eq_ignore_ascii_case(row.1)).map(|row| row.0)
    }

    /// Whether it holds an FBA disk.
    pub fn is_fba(self) -> bool {
        matches!(self, DiskFormat::Fba | DiskFormat::Cfba | DiskFormat::Cfba64)
    }

    /// The format of the same kind, whether plain, compressed or 64-bit, that holds a disk of this type.
    pub(crate) fn for_device(self, device: &Device) -> DiskFormat {
        FORMATS[self as usize % 3 + if device.is_fba() { 3 } else { 0 }].0
    }

    /// The extension of a file's name, without its dot.
    pub(crate) fn extension(self) -> &'static str {
        FORMATS[self as usize].1
    }

    /// Whether tracks are packed, and found through tables.
    pub fn is_compressed(self) -> bool {
        !matches!(self, DiskFormat::Ckd | DiskFormat::Fba)
    }
}

impl fmt::Display for DiskFormat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.extension().to_ascii_uppercase())
    }
}

/// The FBA device type that a file's extension is, as in `v.3310`.
fn fba_named(path: &Path) -> Option<&'static Device> {
    let name = path.extension()?.to_str()?.split('-').next()?;
    Device::all_fba().find(|device| device.name == name)
}

/// The last two digits of an FBA device type, as a header has them.
fn fba_code(device: &Device) -> u8 {
    u8::from_str_radix(&device.name[2..], 16).expect("four digits")
}

/// Hercules's device header. Its numbers are little-endian on every host. In a compressed FBA image,
/// `heads` counts the sectors and `slot` is the length of one.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Raw {
    magic: [u8; 8],
    heads: U32,
    slot: U32,
    device: u8,
    part: u8,
    last_cylinder: U16,
    serial: [u8; 12],
    reserved: [u8; 480],
}

const _: () = assert!(DEVICE_HEADER == 512);

/// What the start of a file says of it.
pub(crate) struct DeviceHeader {
    pub(crate) format: DiskFormat,
    pub(crate) is_shadow: bool,
    raw: Raw,
}

impl DeviceHeader {
    /// Reads a file's header; `None` if the file is no disk image.
    pub(crate) fn recognise(file: &dyn Storage) -> Result<Option<DeviceHeader>> {
        let mut start = [0; 2 * SECTOR];
        let length = file.read_at(0, &mut start)?;
        let raw = Raw::read_from_prefix(&start).expect("longer than a header").0;
        let mut magic = raw.magic;
        let is_shadow = magic[4] == b'S';
        if is_shadow {
            magic[4] = b'C';
        }
        // Later versions of Hercules give a plain image this name too.
        if &magic == b"CKD_P064" {
            magic = *b"CKD_P370";
        }
        if let Some(row) = FORMATS.iter().find(|row| row.2 == &magic && row.0 != DiskFormat::Fba) {
            return Ok(Some(DeviceHeader { format: row.0, is_shadow, raw }));
        }
        // A plain FBA image has no header: it is known by its label or else by its name.
        let whole = length == start.len() && file.len()? % SECTOR as u64 == 0;
        let labelled = start[SECTOR..].starts_with(&VOL1);
        let named = DiskFormat::of_path(file.path()) == Some(DiskFormat::Fba)
            || fba_named(file.path()).is_some();
        let is_fba = (labelled || named) && whole || labelled && named;
        let raw = Raw::new_zeroed();
        Ok(is_fba.then_some(DeviceHeader { format: DiskFormat::Fba, is_shadow: false, raw }))
    }

    pub(crate) fn read(file: &dyn Storage) -> Result<DeviceHeader> {
        DeviceHeader::recognise(file)?.ok_or_else(|| {
            let mut start = [0; 8];
            let found = match file.read_at(0, &mut start) {
                Ok(0) | Err(_) => "an empty file".to_owned(),
                Ok(length) => format!("a file that starts with {}", hex(&start[..length])),
            };
            Error::damaged(file.path().display(), "a CKD, CCKD or FBA disk image", found)
        })
    }

    /// Which file of a split volume this is, from 1; 0 if the volume is one file.
    pub(crate) fn part(&self) -> u8 {
        self.raw.part
    }

    /// The last cylinder in this file of a split volume; 0 in the last file.
    pub(super) fn last_cylinder(&self) -> u32 {
        self.raw.last_cylinder.get().into()
    }

    /// The device's serial number: twelve digits that Hercules 4 gives each image that it makes.
    pub(super) fn serial(&self) -> Option<String> {
        let digits = &self.raw.serial;
        digits.iter().all(u8::is_ascii_digit).then(|| String::from_utf8_lossy(digits).into())
    }

    /// The shape of the volume, if it has `size` cylinders or sectors.
    pub(super) fn geometry(&self, size: u64, path: &Path) -> Result<Geometry> {
        let damaged = |expected: String, found: u64| {
            Err(Error::damaged(format_args!("{}, header", path.display()), expected, found))
        };
        let unsupported = |what| Error::Unsupported { place: path.display().to_string(), what };
        if self.format.is_fba() {
            let size = u32::try_from(size).ok().filter(|&size| size >= 2);
            let size = size.ok_or_else(|| {
                unsupported("an FBA volume of less than 1 KB or more than 2 TB".into())
            })?;
            // Hercules 4 notes the type in a compressed image. Otherwise only the name or the label may say.
            let fba = Device::all_fba;
            let stated =
                fba().find(|device| fba_code(device) == self.raw.device).or(fba_named(path));
            let exact = || fba().find(|device| device.models[0].size == size);
            // A small one is taken for the commonest type, the 3370.
            let holds = || fba().find(|it| it.name != "3310" && it.models[0].size >= size);
            let device = stated.or_else(exact).or_else(holds);
            return Ok(Geometry::new(device.map_or_else(|| Device::named("9336"), Ok)?, size));
        }
        // The two models of the 2305 have one code, and tracks of different lengths.
        let coded = || Device::all().iter().filter(|device| device.code == Some(self.raw.device));
        let device = coded().rfind(|device| device.slot <= self.raw.slot.get()).or(coded().next());
        let device = device
            .ok_or_else(|| unsupported(format!("device type {}", hex(&[self.raw.device]))))?;
        let heads = self.raw.heads.get();
        let slot = self.raw.slot.get();
        if heads != device.heads {
            return damaged(format!("the {} heads of a {device}", device.heads), heads.into());
        }
        if !(device.slot..0x10000).contains(&slot) || !slot.is_multiple_of(SECTOR as u32) {
            return damaged(format!("the track size of a {device}, {}", device.slot), slot.into());
        }
        let most = if heads <= 16 { 1_182_006 } else { 65_535 };
        if !(1..=most).contains(&size) {
            return damaged(format!("1 to {most} cylinders"), size);
        }
        Ok(Geometry { device, slot: slot as usize, size: size as u32 })
    }

    /// The header of a new file.
    pub(crate) fn bytes(
        format: DiskFormat,
        geometry: &Geometry,
        part: u8,
        last_cylinder: u16,
    ) -> Vec<u8> {
        let mut raw = Raw { magic: *FORMATS[format as usize].2, ..Raw::new_zeroed() };
        if let Some(device) = geometry.device.code {
            raw.heads = geometry.heads().into();
            raw.slot = (geometry.slot as u32).into();
            raw.device = device;
            raw.part = part;
            raw.last_cylinder = last_cylinder.into();
        } else {
            raw.heads = geometry.size.into();
            raw.slot = (SECTOR as u32).into();
            raw.device = fba_code(geometry.device);
        }
        if format == DiskFormat::Fba { Vec::new() } else { raw.as_bytes().to_vec() }
    }
}

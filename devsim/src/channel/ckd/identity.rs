//! What a CKD disk says of itself. The figures are those that Hercules 3.13 gives.

use crate::model::{Device, Geometry};
use crate::{CodePage, Error, Result};

/// A device type behind its usual control unit.
#[derive(Clone, Copy)]
pub(super) struct Identity {
    device: u16,
    /// The control unit's type and model.
    control: (u16, u8),
    /// The most cylinders of each model, with the model byte and the type code.
    models: &'static [(u32, u8, u8)],
    pub(super) sectors: u8,
    /// Bytes 17 to 27 and 42 to 50 of Read Device Characteristics, where the device has that command.
    characteristics: Option<([u8; 11], [u8; 9])>,
}

/// The model bytes of the 3990s that can be asked for.
const MODEL_3: u8 = 0xEC;
const MODEL_6: u8 = 0xE9;

const ANY: u32 = u32::MAX;

const fn older(
    device: u16,
    control: (u16, u8),
    sectors: u8,
    models: &'static [(u32, u8, u8)],
) -> Identity {
    Identity { device, control, models, sectors, characteristics: None }
}

static IDENTITIES: [Identity; 10] = [
    Identity {
        device: 0x3390,
        control: (0x3990, 0xC2),
        models: &[(1114, 0x02, 0x26), (2227, 0x06, 0x27), (3340, 0x0A, 0x24), (ANY, 0x0C, 0x32)],
        sectors: 224,
        characteristics: Some((
            [0, 0xE5, 0xA2, 0x05, 0x94, 2, 34, 19, 9, 6, 116],
            [0x10, 2, 0xDF, 0xEE, 0, 1, 6, 0x77, 8],
        )),
    },
    Identity {
        device: 0x3380,
        control: (0x3880, 0x05),
        models: &[(886, 0x02, 0x0E), (1772, 0x0A, 0x0E), (ANY, 0x1E, 0x0E)],
        sectors: 222,
        characteristics: Some((
            [0, 0xBB, 0x60, 0x04, 0x40, 1, 32, 1, 0xEC, 0, 0xEC],
            [0x09, 2, 0xBB, 0x74, 0, 1, 0, 0x50, 7],
        )),
    },
    Identity {
        device: 0x9345,
        control: (0x9343, 0xE0),
        models: &[(ANY, 0x04, 0x04)],
        sectors: 213,
        characteristics: Some((
            [0, 0xBC, 0x98, 0x04, 0xA0, 2, 34, 18, 7, 6, 116],
            [0x11, 2, 0xBC, 0x2E, 0, 1, 6, 0x8B, 7],
        )),
    },
    older(0x3375, (0x3880, 0x05), 196, &[(ANY, 0x02, 0)]),
    older(0x3350, (0x3830, 0x02), 128, &[(ANY, 0x00, 0)]),
    older(0x3340, (0x3830, 0x02), 64, &[(349, 0x01, 0), (ANY, 0x02, 0)]),
    older(0x3330, (0x3830, 0x02), 128, &[(411, 0x01, 0), (ANY, 0x11, 0)]),
    older(0x2305, (0x2835, 0x00), 90, &[(ANY, 0x00, 0)]),
    older(0x2314, (0x2314, 0x00), 0, &[(ANY, 0x00, 0)]),
    older(0x2311, (0x2841, 0x00), 0, &[(ANY, 0x00, 0)]),
];

impl Identity {
    /// A `device` behind its usual control unit, or behind the one that is named.
    pub(super) fn of(device: &Device, control: Option<&str>) -> Result<Identity> {
        let is_it = |it: &&Identity| u16::from_str_radix(device.name(), 16) == Ok(it.device);
        let mut identity = *IDENTITIES.iter().find(is_it).expect("every CKD type is listed");
        identity.control.1 = match control {
            None => identity.control.1,
            Some("3990-3") if identity.is_3990() => MODEL_3,
            Some("3990-6") if identity.is_3990() => MODEL_6,
            Some(other) => {
                return Err(Error::Request(format!(
                    "a {device} has no control unit {other:?}; a 3390 may have a 3990-3 or a 3990-6"
                )));
            }
        };
        Ok(identity)
    }

    /// Whether the control unit has Locate Record Extended.
    pub(super) fn has_extended_locate(&self) -> bool {
        matches!(self.control.1, MODEL_3 | MODEL_6)
    }

    /// Whether the control unit is a 3990, which wants a seek in each chain.
    pub(super) fn is_3990(&self) -> bool {
        self.control.0 == 0x3990
    }

    /// Whether the control unit takes Write Special CKD, whose record goes on on the next track.
    pub(super) fn has_overflow(&self) -> bool {
        !matches!(self.device, 0x3380 | 0x3390 | 0x9345)
    }

    /// The longest data of a record 0, where the device says what that is.
    pub(super) fn largest_record_zero(&self) -> Option<usize> {
        self.characteristics.map(|(_, rest)| u16::from_be_bytes([rest[2], rest[3]]).into())
    }

    /// The model byte and the type code of a volume.
    fn model(&self, cylinders: u32) -> (u8, u8) {
        let found = self.models.iter().find(|(most, ..)| cylinders <= *most);
        found.map_or((0, 0), |&(_, model, code)| (model, code))
    }

    /// The types and models of the control unit and the device.
    fn types(&self, cylinders: u32) -> [u8; 6] {
        let [a, b] = self.control.0.to_be_bytes();
        let [c, d] = self.device.to_be_bytes();
        [a, b, self.control.1, c, d, self.model(cylinders).0]
    }

    /// The answer to Sense ID; `None` on the oldest disks, which lack the command.
    pub(super) fn sense_id(&self, cylinders: u32) -> Option<Vec<u8>> {
        // That word says that the command FA reads 256 bytes of configuration data.
        let words: &[u8] = if self.is_3990() { &[0, 0x40, 0xFA, 0x01, 0] } else { &[] };
        let more: &[u8] = match self.control.1 {
            MODEL_3 => &[0x41, 0x27, 0, 4, 0x42, 0x3E, 0, 0x40],
            MODEL_6 => &[0x41, 0x27, 0, 4, 0x42, 0x3E, 0, 0x60],
            _ => &[],
        };
        (self.sectors > 0).then(|| [&[0xFF][..], &self.types(cylinders), words, more].concat())
    }

    /// The answer to Read Device Characteristics, where the device has that command.
    pub(super) fn characteristics(&self, geometry: &Geometry) -> Option<[u8; 64]> {
        let primary = geometry.primary_cylinders();
        let cylinders = geometry.cylinders();
        let heads = geometry.heads();
        let (capacity, rest) = self.characteristics?;
        let code = self.model(cylinders).1;
        let mut bytes = [0; 64];
        bytes[..6].copy_from_slice(&self.types(cylinders));
        bytes[6] = if self.is_3990() { 0xD0 } else { 0x80 };
        [bytes[10], bytes[11]] = [0x20, code];
        if primary > crate::model::BASE_CYLINDERS {
            // An extended address volume says so, and has its size at the end.
            bytes[12..14].copy_from_slice(&[0xFF, 0xFE]);
            bytes[60..].copy_from_slice(&primary.to_be_bytes());
        } else {
            bytes[12..14].copy_from_slice(&(primary as u16).to_be_bytes());
        }
        [bytes[15], bytes[16]] = [heads as u8, self.sectors];
        bytes[17..28].copy_from_slice(&capacity);
        if cylinders > primary {
            bytes[28..30].copy_from_slice(&(primary as u16).to_be_bytes());
            bytes[30..32].copy_from_slice(&(((cylinders - primary) * heads) as u16).to_be_bytes());
        }
        [bytes[40], bytes[41]] = [code, code];
        bytes[42..51].copy_from_slice(&rest);
        bytes[57] = 0xFF;
        let later = match self.control.1 {
            MODEL_3 => Some(([0xD0, 0, 0x10, 0x10], 0x06, [0x0F, 0, 0x3F, 0, 0, 0])),
            MODEL_6 => Some(([0x50, 0, 0x10, 0x10], 0x15, [0x0F, 0, 0x7F, 0x48, 0, 0x15])),
            _ => None,
        };
        if let Some((facilities, code, features)) = later {
            bytes[6..10].copy_from_slice(&facilities);
            bytes[42] = code;
            bytes[51..57].copy_from_slice(&features);
        }
        Some(bytes)
    }

    /// Read Configuration Data: descriptors of the device, its string, the control unit and the subsystem.
    pub(super) fn configuration(&self, cylinders: u32) -> [u8; 256] {
        let device = format!("{:04X}0{:02X}", self.device, self.model(cylinders).0);
        let control = format!("{:04X}0{:02X}", self.control.0, self.control.1);
        let subsystem = format!("{:04X}   ", self.control.0);
        let descriptors = [
            ([0xC4, 1, 1, 0], &device, [1, 0]),
            ([0xC4, 0, 0, 0], &device, [0, 0]),
            ([0xD4, 2, 0, 0], &control, [0, 1]),
            ([0xF0, 0, 0, 1], &subsystem, [0, 0]),
        ];
        let mut bytes = [0; 256];
        for (out, (flags, kind, tag)) in bytes.chunks_mut(32).zip(descriptors) {
            // The maker and the plant, and a serial number.
            let text = CodePage::CP037.encode(&format!("  {kind}SIMZZ000000000001"));
            out.copy_from_slice(&[&flags[..], &text.expect("letters and digits"), &tag].concat());
        }
        bytes[224..243].copy_from_slice(&[
            0x80, 0, 0, 0, 0, 0, 0x1E, 0, 1, 0, 0x80, 0, 0, 0, 0, 0, 0, 0x80, 0x80,
        ]);
        bytes
    }
}

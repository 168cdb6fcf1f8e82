//! The volume label, VOL1.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::device::DiskUnit;
use crate::image::VOL1;
use crate::model::{COUNT, Device, Geometry, SECTOR, Track, track};
use crate::{CodePage, Result, Volser};

const IPL1: [u8; 4] = [0xC9, 0xD7, 0xD3, 0xF1];
const IPL2: [u8; 4] = [0xC9, 0xD7, 0xD3, 0xF2];
const BLANK: u8 = 0x40;
/// `DASDSIM` in EBCDIC.
const OWNER: [u8; 7] = [0xC4, 0xC1, 0xE2, 0xC4, 0xE2, 0xC9, 0xD4];
const PLUS: u8 = 0x4E;
/// The version of our layout of FBA volumes, as an EBCDIC digit.
const FBA_VERSION: u8 = 0xF1;

/// The label's 80 bytes. What follows `owner` is ours, in the rest of the owner's field and beyond.
#[derive(Clone, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Vol1 {
    id: [u8; 4],
    volser: [u8; 6],
    security: u8,
    vtoc_track: [u8; 4],
    vtoc_record: u8,
    reserved: [u8; 25],
    owner: [u8; 7],
    fba_version: u8,
    /// A plus sign marks a volume that may grow.
    grows: u8,
    spare: u8,
    fba_device: [u8; 4],
    rest: [u8; 25],
}

/// A volume label, and where it lies.
#[derive(Clone)]
pub(crate) struct DiskLabel {
    pub(crate) offset: u64,
    /// Whether it has a sector to itself, and is no record of a track.
    pub(crate) on_fba: bool,
    fields: Vol1,
}

impl DiskLabel {
    pub(crate) fn new(volser: Volser, geometry: &Geometry) -> Self {
        let fields = Vol1 {
            id: VOL1,
            volser: *volser.ebcdic(),
            vtoc_track: [0; 4],
            vtoc_record: 0,
            owner: OWNER,
            ..zerocopy::transmute!([BLANK; 80])
        };
        // Behind record 0, the two IPL records, and its own count and key.
        let on_track = track::FIRST_RECORD + 3 * (COUNT + 4) + 24 + 144;
        let on_fba = geometry.device.is_fba();
        DiskLabel { offset: if on_fba { SECTOR } else { on_track } as u64, on_fba, fields }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.fields.as_bytes()
    }

    /// Track 0 of a new volume. Loading from that of a CKD disk stops the processor in a wait state.
    pub(crate) fn first_track(&self) -> Vec<u8> {
        if self.on_fba {
            return [&[0; SECTOR], self.bytes()].concat();
        }
        let mut wait = [0; 24];
        // A disabled-wait PSW, and a no-operation command that ends the load.
        wait[..16].copy_from_slice(&[0, 0x0A, 0, 0, 0, 0, 0, 0x0F, 3, 0, 0, 0, 0, 0, 0, 1]);
        let records: [(&[u8], &[u8]); 3] =
            [(&IPL1, &wait), (&IPL2, &[0; 144]), (&VOL1, self.bytes())];
        track::build([0; 4], records)
    }

    pub(crate) fn read(unit: &DiskUnit) -> Result<Option<Self>> {
        let on_fba = unit.device().is_fba();
        let at = |offset: usize, bytes: &[u8]| {
            let (fields, _) = Vol1::read_from_prefix(bytes).ok()?;
            (fields.id == VOL1).then_some(DiskLabel { offset: offset as u64, on_fba, fields })
        };
        if on_fba {
            let mut sector = [0; SECTOR];
            return unit.read_at(SECTOR as u64, &mut sector).map(|()| at(SECTOR, &sector));
        }
        let first = unit.read_slot(Track(0))?;
        for record in unit.records(Track(0), &first) {
            let record = record?;
            if record.key == VOL1 {
                return Ok(at(record.offset + COUNT + VOL1.len(), record.data));
            }
        }
        Ok(None)
    }

    pub(crate) fn volser(&self) -> Volser {
        Volser::from_ebcdic(self.fields.volser)
    }

    pub(crate) fn grows(&self) -> bool {
        self.fields.owner == OWNER && self.fields.grows == PLUS
    }

    pub(crate) fn set_grows(&mut self, grows: bool) {
        self.fields.grows = if grows { PLUS } else { BLANK };
    }

    pub(crate) fn with_volser(&self, volser: Volser) -> Self {
        let mut label = self.clone();
        label.fields.volser = *volser.ebcdic();
        label
    }

    /// The address of the VTOC's first record; `None` if the label has none.
    pub(crate) fn vtoc(&self) -> Option<([u8; 4], u8)> {
        let address = (self.fields.vtoc_track, self.fields.vtoc_record);
        [0, BLANK].iter().all(|&filler| address != ([filler; 4], filler)).then_some(address)
    }

    pub(crate) fn point_at_vtoc(&mut self, geometry: &Geometry, track: u32) {
        self.fields.vtoc_track = geometry.cchh(track);
        self.fields.vtoc_record = 1;
        if self.on_fba {
            self.fields.owner = OWNER;
            self.fields.fba_version = FBA_VERSION;
            let name = CodePage::CP037.encode(geometry.device.name).expect("digits");
            self.fields.fba_device.copy_from_slice(&name);
        }
    }

    /// The device type that we noted in an FBA volume's label, which its image does not record.
    pub(crate) fn fba_device(&self) -> Option<&'static Device> {
        let name = CodePage::CP037.decode(&self.fields.fba_device);
        let is_ours = self.on_fba && self.foreign_fba_vtoc().is_none();
        Device::all_fba().find(|device| is_ours && device.name == name)
    }

    /// What an FBA volume's VTOC is, unless we can read it.
    pub(crate) fn foreign_fba_vtoc(&self) -> Option<&'static str> {
        match (self.fields.owner == OWNER, self.fields.fba_version) {
            _ if !self.on_fba => None,
            (true, FBA_VERSION) => None,
            (true, _) => Some("an FBA VTOC of a newer version of dasdsim"),
            (false, _) => Some("an FBA VTOC made by VSE or VM"),
        }
    }
}

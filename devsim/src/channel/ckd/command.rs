//! The commands of a CKD disk.

/// A field of a track that a search compares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    HomeAddress,
    Id,
    Key,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Command {
    NoOperation,
    Sense,
    SenseId,
    ReadCharacteristics,
    ReadConfiguration,
    /// Reserve or Unconditional Reserve. A disk has one path, so these and Release only give sense bytes.
    Reserve,
    Release,
    Seek,
    SeekCylinder,
    SeekHead,
    Recalibrate,
    SetFileMask,
    SetSector,
    ReadSector,
    DefineExtent,
    LocateRecord,
    LocateRecordExtended,
    Search(Field),
    ReadIpl,
    ReadHomeAddress,
    ReadRecordZero,
    ReadCount,
    ReadData,
    ReadKeyData,
    ReadCkd,
    ReadMultiple,
    ReadTrack,
    WriteData,
    WriteKeyData,
    WriteUpdateData,
    WriteUpdateKeyData,
    WriteCkd,
    WriteCkdNextTrack,
    WriteSpecialCkd,
    WriteRecordZero,
    WriteHomeAddress,
    Erase,
}

/// The bit that makes a read or a search go on to the next track.
pub(super) const MULTITRACK: u8 = 0x80;
/// The bits of a search that say what satisfies it.
pub(super) const EQUAL: u8 = 0x20;
pub(super) const HIGH: u8 = 0x40;

/// The command with this code, and its name.
pub(super) fn decode(code: u8) -> Option<(Command, &'static str)> {
    use Command::*;
    Some(match code {
        0x03 => (NoOperation, "No-operation"),
        0x04 => (Sense, "Sense"),
        0xE4 => (SenseId, "Sense ID"),
        0x64 => (ReadCharacteristics, "Read Device Characteristics"),
        0xFA => (ReadConfiguration, "Read Configuration Data"),
        0xB4 => (Reserve, "Reserve"),
        0x94 => (Release, "Release"),
        0x14 => (Reserve, "Unconditional Reserve"),
        0x07 => (Seek, "Seek"),
        0x0B => (SeekCylinder, "Seek Cylinder"),
        0x1B => (SeekHead, "Seek Head"),
        0x13 => (Recalibrate, "Recalibrate"),
        0x1F => (SetFileMask, "Set File Mask"),
        0x23 => (SetSector, "Set Sector"),
        0x22 => (ReadSector, "Read Sector"),
        0x63 => (DefineExtent, "Define Extent"),
        0x47 => (LocateRecord, "Locate Record"),
        0x4B => (LocateRecordExtended, "Locate Record Extended"),
        0x39 | 0xB9 => (Search(Field::HomeAddress), "Search Home Address Equal"),
        0x31 | 0xB1 => (Search(Field::Id), "Search ID Equal"),
        0x51 | 0xD1 => (Search(Field::Id), "Search ID High"),
        0x71 | 0xF1 => (Search(Field::Id), "Search ID Equal or High"),
        0x29 | 0xA9 => (Search(Field::Key), "Search Key Equal"),
        0x49 | 0xC9 => (Search(Field::Key), "Search Key High"),
        0x69 | 0xE9 => (Search(Field::Key), "Search Key Equal or High"),
        0x02 => (ReadIpl, "Read IPL"),
        0x1A | 0x9A => (ReadHomeAddress, "Read Home Address"),
        0x16 | 0x96 => (ReadRecordZero, "Read R0"),
        0x12 | 0x92 => (ReadCount, "Read Count"),
        0x06 | 0x86 => (ReadData, "Read Data"),
        0x0E | 0x8E => (ReadKeyData, "Read Key and Data"),
        0x1E | 0x9E => (ReadCkd, "Read Count, Key and Data"),
        0x5E => (ReadMultiple, "Read Multiple CKD"),
        0xDE => (ReadTrack, "Read Track"),
        0x05 => (WriteData, "Write Data"),
        0x0D => (WriteKeyData, "Write Key and Data"),
        0x85 => (WriteUpdateData, "Write Update Data"),
        0x8D => (WriteUpdateKeyData, "Write Update Key and Data"),
        0x1D => (WriteCkd, "Write CKD"),
        0x9D => (WriteCkdNextTrack, "Write CKD Next Track"),
        0x01 => (WriteSpecialCkd, "Write Special CKD"),
        0x15 => (WriteRecordZero, "Write R0"),
        0x19 => (WriteHomeAddress, "Write Home Address"),
        0x11 => (Erase, "Erase"),
        _ => return None,
    })
}

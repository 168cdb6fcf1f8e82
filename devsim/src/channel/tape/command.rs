//! The commands of a tape drive.

use crate::model::TapeModel;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Command {
    Write,
    WriteMark,
    EraseGap,
    SecurityErase,
    Read,
    ReadBackward,
    ReadPrevious,
    SpaceBlock(i64),
    SpaceFile(i64),
    Rewind,
    Unload,
    ReadBlockId,
    Locate,
    Synchronize,
    NoOperation,
    /// A command whose argument of this length sets nothing that an image has.
    Setting(usize),
    Sense,
    SenseId,
    ReadCharacteristics,
    ReadLog,
    MediumSense,
    SetPathGroup,
    SensePathGroup,
}

impl Command {
    pub(super) fn writes(self) -> bool {
        matches!(self, Self::Write | Self::WriteMark | Self::EraseGap | Self::SecurityErase)
    }

    /// Whether it ends as it starts, and moves no data.
    pub(super) fn is_immediate(self) -> bool {
        use Command::*;
        matches!(self, WriteMark | EraseGap | SecurityErase | SpaceBlock(_) | SpaceFile(_))
            || matches!(self, Rewind | Unload | Synchronize | NoOperation)
    }

    pub(super) fn needs_tape(self) -> bool {
        use Command::*;
        let moves_block = matches!(self, Write | Read | ReadBackward | ReadPrevious);
        moves_block || self.is_immediate() || matches!(self, Locate | ReadBlockId | Setting(1))
    }
}

/// The command that has this code on a drive of this `model`, and its name.
pub(super) fn decode(code: u8, model: &TapeModel) -> Option<(Command, &'static str)> {
    use Command::*;
    Some(match code {
        0x01 => (Write, "Write"),
        0x1F => (WriteMark, "Write Tapemark"),
        0x17 => (EraseGap, "Erase Gap"),
        0x97 => (SecurityErase, "Data Security Erase"),
        0x02 => (Read, "Read"),
        0x0C => (ReadBackward, "Read Backward"),
        0x37 => (SpaceBlock(1), "Forward Space Block"),
        0x27 => (SpaceBlock(-1), "Backspace Block"),
        0x3F => (SpaceFile(1), "Forward Space File"),
        0x2F => (SpaceFile(-1), "Backspace File"),
        0x07 => (Rewind, "Rewind"),
        0x0F => (Unload, "Rewind Unload"),
        0x03 => (NoOperation, "No-operation"),
        0x04 => (Sense, "Sense"),
        0xC3 | 0xCB | 0xD3 if model.is_reel() => (NoOperation, "Mode Set"),
        _ if model.is_reel() => return None,
        0x22 => (ReadBlockId, "Read Block ID"),
        0x4F => (Locate, "Locate Block"),
        0x43 => (Synchronize, "Synchronize"),
        0xDB => (Setting(1), "Mode Set"),
        0x9F => (Setting(17), "Load Display"),
        0xB7 => (Setting(11), "Assign"),
        0xC7 => (Setting(11), "Unassign"),
        0xE4 => (SenseId, "Sense ID"),
        0x64 => (ReadCharacteristics, "Read Device Characteristics"),
        0x24 => (ReadLog, "Read Buffered Log"),
        0xAF => (SetPathGroup, "Set Path Group ID"),
        0x34 => (SensePathGroup, "Sense Path Group ID"),
        _ if model.emulates() != "3590" => return None,
        0x0A => (ReadPrevious, "Read Previous"),
        0xC2 => (MediumSense, "Medium Sense"),
        _ => return None,
    })
}

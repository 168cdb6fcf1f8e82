//! The control unit of a tape drive.

mod command;

use command::{Command, decode};

use super::control::{CheckStatus, ControlUnit, ENDED, Ending, Stop, UNIT_CHECK, require};
use super::transfer::Transfer;
use crate::device::{self, DriveState, Event, TapeEnd, TapeSense};
use crate::image::Halt;
use crate::model::TapeModel;
use crate::records::MAX_BLOCK;
use crate::volume::TapeVolume;
use crate::{Error, Refusal};

type Done<T = Ending> = Result<T, Stop<TapeSense>>;

pub(super) struct Drive {
    tape: TapeVolume,
    model: &'static TapeModel,
    /// The blocks and tape marks before the head.
    block: u64,
    /// Whether the tape is still loaded, and the drive has not dropped out.
    is_ready: bool,
    is_fenced: bool,
    /// The command in hand, and then the one before it in this chain.
    command: Option<Command>,
    path_group: [u8; 11],
    needs_sync: bool,
    /// Why blocks that had been taken did not reach the image. The next sync says so.
    loss: Option<Error>,
}

impl Drive {
    pub(super) fn new(mut tape: TapeVolume, model: &'static TapeModel) -> Self {
        tape.put_on(model);
        let block = tape.block_id();
        Drive {
            tape,
            model,
            block,
            is_ready: true,
            is_fenced: false,
            command: None,
            path_group: [0; 11],
            needs_sync: false,
            loss: None,
        }
    }

    fn state(&self) -> DriveState {
        let is_protected = !self.tape.may_write();
        let is_at_load_point = self.block == 0;
        DriveState { is_empty: !self.is_ready, is_at_load_point, is_protected, block: 0 }
    }

    fn check(&self, condition: TapeSense) -> CheckStatus {
        let unit_status = match condition {
            // These refuse a command before it starts.
            TapeSense::CommandReject | TapeSense::NotReady => UNIT_CHECK,
            TapeSense::Unloaded if self.model.is_reel() => 0x20 | ENDED | UNIT_CHECK,
            _ => ENDED | UNIT_CHECK,
        };
        let sense = condition.bytes(self.model, DriveState { block: self.block, ..self.state() });
        let meaning = format!("{}, at block {}", condition.meaning(self.model), self.block);
        CheckStatus { unit_status, sense, meaning }
    }

    fn dispatch(&mut self, code: u8, transfer: &mut Transfer) -> Done {
        use Command::*;
        let (command, _) = decode(code, self.model).ok_or(Stop::Check(TapeSense::CommandReject))?;
        let previous = self.command.replace(command);
        let needs_tape = command.needs_tape();
        require(command != SecurityErase || previous == Some(EraseGap), TapeSense::CommandReject)?;
        require(self.is_ready || !needs_tape, TapeSense::NotReady)?;
        let is_barred = needs_tape && !matches!(command, Rewind | Unload);
        require(!self.is_fenced || !is_barred, TapeSense::Fenced)?;
        let needs_ring = command.writes() || command == Synchronize;
        require(!needs_ring || self.tape.may_write(), TapeSense::FileProtected)?;
        if command.is_immediate() {
            transfer.immediate();
        }
        match command {
            Write | WriteMark => return self.write(command, transfer),
            EraseGap | SecurityErase => {
                return Ok(Ending::exception_if(self.tape.room()? == TapeEnd::Near));
            }
            Read | ReadBackward | ReadPrevious => return self.read(command, transfer),
            SpaceBlock(direction) => {
                let halt = self.tape.space_blocks(direction)?.halt;
                return self.halted(halt, direction);
            }
            SpaceFile(direction) => {
                let halt = self.tape.space_files(direction)?.halt;
                return self.halted(halt, direction);
            }
            Rewind | Unload => {
                self.tape.rewind()?;
                self.is_fenced = false;
                self.is_ready = command == Rewind;
                require(self.is_ready, TapeSense::Unloaded)?;
            }
            Locate => self.locate(transfer)?,
            // What a program wrote is durable before its answer is given.
            Synchronize | NoOperation => {}
            Setting(length) => {
                require(transfer.take(&mut [0; 17][..length]) == length, TapeSense::CommandReject)?
            }
            SetPathGroup => {
                let [_function, id @ ..] =
                    transfer.argument::<12>().ok_or(Stop::Check(TapeSense::CommandReject))?;
                self.path_group = id;
            }
            _ => transfer.give(&self.report(command)),
        }
        Ok(Ending::Normal)
    }

    /// What the commands give that only ask. The figures are those of Hercules 3.13.
    fn report(&self, command: Command) -> Vec<u8> {
        let (types, features, records) = match self.model.emulates() {
            "3480" => ([0x34, 0x80, 0x31, 0x34, 0x80, 0x31], [0x02, 0xC0], [0x41, 0x80]),
            "3590" => ([0x35, 0x90, 0x50, 0x35, 0x90, 0x10], [0x4E, 0xC4], [0x46, 0x83]),
            _ => ([0x34, 0x90, 0x50, 0x34, 0x90, 0x50], [0x02, 0xC0], [0x42, 0x81]),
        };
        match command {
            Command::Sense => TapeSense::Nothing.bytes(self.model, self.state()),
            Command::SenseId => [&[0xFF][..], &types].concat(),
            Command::ReadCharacteristics => {
                let start = [&types[..], &[0; 2], &features, &[0x80; 2], &[0; 12]].concat();
                [&start[..], &types, &[0; 10], &records, &[0; 22]].concat()
            }
            Command::ReadBlockId => {
                let segment = if self.has_plain_ids() { 0 } else { 1 << 24 };
                (segment | self.block as u32).to_be_bytes().repeat(2)
            }
            Command::SensePathGroup => {
                [&[if self.path_group == [0; 11] { 0 } else { 0xC0 }][..], &self.path_group]
                    .concat()
            }
            Command::MediumSense => [&[u8::from(self.is_ready)][..], &[0; 127]].concat(),
            _ => vec![0; 32],
        }
    }

    /// Whether a block ID is a number alone, without a segment.
    fn has_plain_ids(&self) -> bool {
        self.model.emulates() == "3590"
    }

    fn write(&mut self, command: Command, transfer: &mut Transfer) -> Done {
        let written = if command == Command::Write {
            let block = transfer.take_all(MAX_BLOCK);
            if transfer.is_broken() {
                return Ok(Ending::Normal);
            }
            require(!block.is_empty(), TapeSense::CommandReject)?;
            self.tape.write_block(&block)
        } else {
            self.tape.write_mark()
        };
        self.needs_sync = true;
        let room = written.map_err(|error| match error.refusal() {
            Some(Refusal::Full) => Stop::Check(TapeSense::PhysicalEnd),
            // A label says that what is here has not expired.
            Some(Refusal::Protected) => Stop::Check(TapeSense::FileProtected),
            _ => Stop::Failed(error),
        })?;
        Ok(Ending::exception_if(room == TapeEnd::Near))
    }

    fn read(&mut self, command: Command, transfer: &mut Transfer) -> Done {
        let direction = if command == Command::Read { 1 } else { -1 };
        match if direction > 0 { self.tape.read()? } else { self.tape.read_backward()? } {
            Event::Block(block) if command == Command::ReadBackward => {
                transfer.give_backward(block)
            }
            Event::Block(block) => transfer.give(block),
            Event::Mark => return self.halted(Halt::Mark, direction),
            Event::End => return self.halted(Halt::End, direction),
        }
        Ok(Ending::Normal)
    }

    fn halted(&self, halt: Halt, direction: i64) -> Done {
        let end = if direction > 0 { TapeSense::EndOfData } else { TapeSense::AtLoadPoint };
        require(halt != Halt::End, end)?;
        Ok(Ending::exception_if(halt == Halt::Mark))
    }

    fn locate(&mut self, transfer: &mut Transfer) -> Done<()> {
        let id =
            u32::from_be_bytes(transfer.argument().ok_or(Stop::Check(TapeSense::CommandReject))?);
        let wanted = i64::from(if self.has_plain_ids() { id } else { id & 0x3F_FFFF });
        while wanted != self.tape.block_id() as i64 {
            let left = wanted - self.tape.block_id() as i64;
            self.is_fenced = self.tape.space_blocks(left)?.halt == Halt::End;
            require(!self.is_fenced, TapeSense::LocateFailed)?;
        }
        Ok(())
    }
}

impl ControlUnit for Drive {
    fn start_chain(&mut self) {
        self.command = None;
    }

    fn execute(&mut self, code: u8, transfer: &mut Transfer) -> Result<Ending, Stop> {
        let done = self.dispatch(code, transfer);
        self.block = self.tape.block_id();
        done.map_err(|stop| stop.map(|condition| self.check(condition)))
    }

    fn fault(&mut self, cause: Option<device::Check>) -> CheckStatus {
        let is_write = self.command.is_some_and(Command::writes);
        let condition =
            cause.map_or(TapeSense::EquipmentCheck, |cause| TapeSense::of(cause, is_write));
        self.is_ready &= condition != TapeSense::NotReady;
        if cause.is_none() {
            // The tape stands behind the last block that its image has taken.
            self.loss = self.loss.take().or(self.tape.inspect().err());
            self.block = self.tape.block_id();
        }
        self.check(condition)
    }

    fn name(&self, code: u8) -> &'static str {
        decode(code, self.model).map_or("unknown", |(_, name)| name)
    }

    fn settle_time(&mut self) {
        self.tape.settle_time();
    }

    fn sync(&mut self) -> crate::Result<()> {
        let synced = if std::mem::take(&mut self.needs_sync) { self.tape.sync() } else { Ok(()) };
        self.loss.take().map_or(synced, Err)
    }
}

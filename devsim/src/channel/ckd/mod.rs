//! The control unit of a CKD or ECKD disk.

mod command;
mod domain;
mod identity;
mod orient;
mod read;
mod write;

use command::{Command, Field, MULTITRACK, decode};
use domain::{Domain, Extent, FileMask};
use identity::Identity;
use orient::Orientation;
use write::Permit;

use super::control::{CheckStatus, ControlUnit, ENDED, Ending, Stop, UNIT_CHECK, require};
use super::transfer::Transfer;
use crate::device::{self, DiskSense};
use crate::model::Track;
use crate::volume::RawTracks;

/// The result of a command, or of a step in one.
type Done<T = Ending> = Result<T, Stop<DiskSense>>;

fn argument<const N: usize>(transfer: &mut Transfer) -> Done<[u8; N]> {
    transfer.argument().ok_or(Stop::Check(DiskSense::CountTooSmall))
}

/// What the control unit keeps for the length of one chain.
#[derive(Default)]
struct Chain {
    /// The commands so far.
    commands: u32,
    /// The command in hand, and the one before it.
    command: Option<Command>,
    previous: Option<Command>,
    has_sought: bool,
    has_read_ipl: bool,
    /// Whether Write Home Address has run, which allows Write R0 for the rest of the chain.
    has_written_home: bool,
    /// Whether the last search was for a home address, and in vain.
    has_missed_home: bool,
    /// The file mask, once Set File Mask or Define Extent has given one.
    mask: Option<FileMask>,
    extent: Option<Extent>,
    domain: Option<Domain>,
    /// Whether index has passed since the start of the last command that was no search, Read Count or Read Sector.
    has_passed_index: bool,
    /// The writes that the commands so far allow next.
    permit: Permit,
}

pub(super) struct Ckd {
    tracks: RawTracks,
    identity: Identity,
    /// Where the arm is, and which head is selected.
    track: Track,
    orientation: Orientation,
    chain: Chain,
    is_ready: bool,
}

impl Ckd {
    pub(super) fn new(tracks: RawTracks, control: Option<&str>) -> crate::Result<Self> {
        let control = control.or(tracks.disk.is_extended().then_some("3990-6"));
        let identity = Identity::of(tracks.disk.device(), control)?;
        let orientation = Orientation::Index;
        let chain = Chain::default();
        Ok(Ckd { tracks, identity, track: Track(0), orientation, chain, is_ready: true })
    }

    fn sense(&self, condition: DiskSense) -> Vec<u8> {
        let disk = &self.tracks.disk;
        condition.bytes(disk.device(), disk.cylinders(), self.track.cchh(disk.device()))
    }

    fn check(&self, condition: DiskSense) -> CheckStatus {
        let meaning = format!("{}, at {}", condition.meaning(), self.tracks.disk.spot(self.track));
        CheckStatus { unit_status: ENDED | UNIT_CHECK, sense: self.sense(condition), meaning }
    }

    /// Runs a command, and counts it off the domain that it is in.
    fn run(&mut self, code: u8, transfer: &mut Transfer) -> Done {
        if self.chain.domain.is_none() {
            return self.dispatch(code, transfer);
        }
        let done = self.dispatch(code, transfer);
        self.chain.domain = self.chain.domain.and_then(Domain::after_one);
        let is_cut = self.chain.domain.is_some() && !transfer.is_chained();
        require(!is_cut || matches!(done, Err(Stop::Failed(_))), DiskSense::IncompleteDomain)?;
        done
    }

    fn dispatch(&mut self, code: u8, transfer: &mut Transfer) -> Done {
        use Command::*;
        let (command, _) = decode(code).ok_or(Stop::Check(DiskSense::InvalidCommand))?;
        require(self.is_ready || matches!(command, Sense | SenseId), DiskSense::NotReady)?;
        let is_known = match command {
            LocateRecordExtended => self.identity.has_extended_locate(),
            Recalibrate => !self.identity.is_3990(),
            SetSector | ReadSector => self.identity.sectors > 0,
            _ => true,
        };
        require(is_known, DiskSense::InvalidCommand)?;
        self.chain.previous = self.chain.command.replace(command);
        // These two look at their argument first.
        if !matches!(command, DefineExtent | LocateRecord) {
            self.admit(command)?;
        }
        let is_multitrack = code & MULTITRACK != 0;
        let permit = self.chain.permit;
        let is_record_search = matches!(command, Search(Field::Id | Field::Key));
        if !is_record_search && (is_multitrack || !matches!(command, ReadCount | ReadSector)) {
            self.chain.has_passed_index = false;
        }
        self.chain.permit = permit.after(command);
        let ending = match command {
            NoOperation | Sense | SenseId | ReadCharacteristics | ReadConfiguration | Reserve
            | Release => self.describe(command, transfer),
            Seek | SeekCylinder | SeekHead => self.seek(command, transfer),
            Recalibrate => self.recalibrate(transfer),
            SetFileMask => self.set_file_mask(transfer),
            SetSector | ReadSector => self.sector(command, transfer),
            DefineExtent => self.define_extent(transfer),
            LocateRecord | LocateRecordExtended => self.locate_record(command, transfer),
            Search(field) => self.search(field, code, transfer),
            ReadIpl => self.read_ipl(transfer),
            ReadHomeAddress | ReadRecordZero | ReadCount | ReadData | ReadKeyData | ReadCkd => {
                self.read(command, is_multitrack, transfer)
            }
            ReadMultiple | ReadTrack => self.read_rest(command, transfer),
            WriteData | WriteKeyData | WriteUpdateData | WriteUpdateKeyData => {
                self.update(command, permit, transfer)
            }
            WriteCkd | WriteCkdNextTrack | WriteSpecialCkd | WriteRecordZero | WriteHomeAddress
            | Erase => self.format(command, permit, transfer),
        }?;
        self.chain.commands += 1;
        Ok(ending)
    }

    /// The commands that touch no track.
    fn describe(&mut self, command: Command, transfer: &mut Transfer) -> Done {
        let disk = &self.tracks.disk;
        let cylinders = disk.cylinders();
        match command {
            Command::SenseId => {
                let bytes = self.identity.sense_id(cylinders);
                transfer.give(&bytes.ok_or(Stop::Check(DiskSense::InvalidCommand))?);
            }
            Command::ReadCharacteristics => {
                let bytes = self.identity.characteristics(&disk.geometry);
                transfer.give(&bytes.ok_or(Stop::Check(DiskSense::InvalidSequence))?);
            }
            Command::ReadConfiguration => transfer.give(&self.identity.configuration(cylinders)),
            Command::Sense | Command::Reserve | Command::Release => {
                let is_in_order = match command {
                    Command::Reserve => self.chain.commands == 0,
                    Command::Release => self.chain.mask.is_none(),
                    _ => true,
                };
                require(is_in_order, DiskSense::InvalidSequence)?;
                transfer.give(&self.sense(DiskSense::Nothing));
            }
            _ => transfer.immediate(),
        }
        Ok(Ending::Normal)
    }

    fn seek(&mut self, command: Command, transfer: &mut Transfer) -> Done {
        if command == Command::SeekHead {
            self.require_seek()?;
        }
        require(self.mask().allows_seek(command), DiskSense::FileProtected)?;
        let [bin @ .., c1, c2, h1, h2] = argument::<6>(transfer)?;
        let geometry = &self.tracks.disk.geometry;
        let mut address = [c1, c2, h1, h2];
        if command == Command::SeekHead {
            address[..2].copy_from_slice(&geometry.cchh(self.track.0)[..2]);
        }
        let track = geometry.track(address).filter(|_| bin == [0, 0]);
        self.move_to(Track(track.ok_or(Stop::Check(DiskSense::InvalidParameter))?))?;
        self.chain.has_sought = true;
        Ok(Ending::Normal)
    }

    fn recalibrate(&mut self, transfer: &mut Transfer) -> Done {
        require(self.mask().allows_seek(Command::Seek), DiskSense::FileProtected)?;
        transfer.immediate();
        self.move_to(Track(0)).map(|()| Ending::Normal)
    }

    fn sector(&mut self, command: Command, transfer: &mut Transfer) -> Done {
        if command == Command::SetSector {
            self.require_seek()?;
            // Searches start at index all the same, so that the answers do not depend on the time.
            argument::<1>(transfer)?;
        } else {
            let sector = self.sector_of_last_record()?;
            transfer.give(&[sector]);
        }
        Ok(Ending::Normal)
    }

    fn require_seek(&self) -> Done<()> {
        require(self.chain.has_sought || !self.identity.is_3990(), DiskSense::InvalidSequence)
    }
}

impl ControlUnit for Ckd {
    fn start_chain(&mut self) {
        self.chain = Chain::default();
        self.orientation = Orientation::Index;
    }

    fn execute(&mut self, code: u8, transfer: &mut Transfer) -> Result<Ending, Stop> {
        self.run(code, transfer).map_err(|stop| stop.map(|condition| self.check(condition)))
    }

    fn fault(&mut self, cause: Option<device::Check>) -> CheckStatus {
        self.is_ready &= cause != Some(device::Check::NotReady);
        self.check(cause.map_or(DiskSense::EquipmentCheck, DiskSense::from))
    }

    fn name(&self, code: u8) -> &'static str {
        decode(code).map_or("unknown", |(_, name)| name)
    }

    fn sync(&mut self) -> crate::Result<()> {
        self.tracks.sync()
    }
}

//! A fault as a program builds it. Its text is what a user would have written.

use super::spec::{Fault, FaultKind, Moment, Severity, Trigger};
use crate::Volser;

const ONE_RETRY: Severity = Severity::Passing { retries: 1 };

impl Fault {
    fn of(kind: FaultKind, text: String) -> Fault {
        Fault { text, kind, volume: None, drive: None }
    }

    /// A track of a disk, or on FBA a sector, is hard to read and write. One retry puts that right.
    pub fn data_check_on_track(track: u32) -> Fault {
        let kind = FaultKind::DataCheck(Trigger::Track(track.into()), ONE_RETRY);
        Fault::of(kind, format!("data-check:track={track}"))
    }

    /// A block of a tape, counted from 0 after each tape mark, is hard to read and write. One retry puts that right.
    pub fn data_check_on_block(block: u64) -> Fault {
        let kind = FaultKind::DataCheck(Trigger::Block(block), ONE_RETRY);
        Fault::of(kind, format!("data-check:block={block}"))
    }

    /// A unit drops out for good at this transfer, counted from 1.
    pub fn drop_out(transfer: u64) -> Fault {
        let kind = FaultKind::DropOut(Trigger::Transfer(transfer));
        Fault::of(kind, format!("drop-out:io={transfer}"))
    }

    /// A tape ends after this many bytes.
    pub fn end_of_tape(after: u64) -> Fault {
        Fault::of(FaultKind::EndOfTape(after), format!("end-of-tape:after={after}"))
    }

    /// The power goes at this sync, counted from 1. `seed` decides what becomes of the unsynced writes.
    pub fn power_loss(sync: u64, seed: u64) -> Fault {
        let kind = FaultKind::PowerLoss { at: Moment::Sync(sync), seed };
        Fault::of(kind, format!("power-loss:sync={sync},seed={seed}"))
    }

    /// Makes a data check or a wrong volume permanent, so that no retry helps. Other faults are so anyway.
    #[must_use]
    pub fn permanent(mut self) -> Fault {
        if let FaultKind::DataCheck(_, severity) | FaultKind::WrongVolume(severity) = &mut self.kind
            && std::mem::replace(severity, Severity::Permanent) != Severity::Permanent
        {
            self.text += ",permanent";
        }
        self
    }

    /// Limits a fault of a device to one volume.
    #[must_use]
    pub fn on_volume(mut self, volser: Volser) -> Fault {
        self.text += &format!(",volume={volser}");
        Fault { volume: Some(volser), ..self }
    }
}

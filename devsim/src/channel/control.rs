//! What a channel asks of the control unit of any device.

use super::transfer::Transfer;
use crate::{Error, Result, device};

/// Channel end and device end.
pub(super) const ENDED: u8 = 0x0C;
pub(super) const UNIT_CHECK: u8 = 0x02;

/// How a command ended, short of a unit check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Normal,
    /// A search was satisfied, so the channel passes over one CCW.
    StatusModifier,
    /// The end of a file, a tape mark, or the warning that a tape is nearly full.
    UnitException,
}

impl Ending {
    pub(super) fn status(self) -> u8 {
        match self {
            Ending::Normal => ENDED,
            Ending::StatusModifier => ENDED | 0x40,
            Ending::UnitException => ENDED | 0x01,
        }
    }

    pub(super) fn exception_if(is_exception: bool) -> Ending {
        if is_exception { Ending::UnitException } else { Ending::Normal }
    }
}

/// A unit check, with its sense bytes.
pub(super) struct CheckStatus {
    pub(super) unit_status: u8,
    pub(super) sense: Vec<u8>,
    pub(super) meaning: String,
}

/// Why a command did not end normally. `C` is the device's own account of a unit check.
pub(super) enum Stop<C = CheckStatus> {
    Check(C),
    /// The unit met a fault, or its image cannot be used.
    Failed(Error),
}

impl<C> From<Error> for Stop<C> {
    fn from(error: Error) -> Self {
        Stop::Failed(error)
    }
}

impl<C> Stop<C> {
    pub(super) fn map(self, sense: impl FnOnce(C) -> CheckStatus) -> Stop {
        match self {
            Stop::Check(condition) => Stop::Check(sense(condition)),
            Stop::Failed(error) => Stop::Failed(error),
        }
    }
}

pub(super) trait ControlUnit: Send {
    /// Forgets what lasts for one chain.
    fn start_chain(&mut self);

    fn execute(&mut self, code: u8, transfer: &mut Transfer) -> Result<Ending, Stop>;

    /// The unit check for an injected fault; with `None`, for one of the files under the image.
    fn fault(&mut self, cause: Option<device::Check>) -> CheckStatus;

    fn name(&self, code: u8) -> &'static str;

    /// Tells the clock of all work so far.
    fn settle_time(&mut self) {}

    fn sync(&mut self) -> Result<()>;
}

/// Stops a command with a unit check, unless a condition holds.
pub(super) fn require<S>(is_so: bool, otherwise: S) -> Result<(), Stop<S>> {
    if is_so { Ok(()) } else { Err(Stop::Check(otherwise)) }
}

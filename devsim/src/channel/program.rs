//! A channel program, and how it ended.

use super::control::CheckStatus;
use crate::{Error, Result};

/// A format-1 channel command word, with its buffer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ccw {
    /// The command code.
    pub code: u8,
    /// Any of [`CD`](Self::CD), [`CC`](Self::CC), [`SLI`](Self::SLI) and [`SKIP`](Self::SKIP).
    pub flags: u8,
    /// The length of its buffer.
    pub count: u16,
    /// What the buffer starts with. The rest of it is zeros.
    pub data: Vec<u8>,
    /// The index of the CCW that a TIC leads to.
    pub to: usize,
}

impl Ccw {
    /// Chain data: the transfer goes on in the next CCW's buffer.
    pub const CD: u8 = 0x80;
    /// Chain command: the next CCW is a further command.
    pub const CC: u8 = 0x40;
    /// Suppress the length indication.
    pub const SLI: u8 = 0x20;
    /// Read and count, but store nothing.
    pub const SKIP: u8 = 0x10;

    /// A command that reads up to `count` bytes.
    pub fn input(code: u8, count: u16) -> Ccw {
        Ccw { code, count, ..Ccw::default() }
    }

    /// A command that is given `data`, of at most 65,535 bytes.
    pub fn output(code: u8, data: impl Into<Vec<u8>>) -> Ccw {
        let data = data.into();
        Ccw { code, count: data.len().min(0xFFFF) as u16, data, ..Ccw::default() }
    }

    /// A command that moves no data, such as Rewind.
    pub fn immediate(code: u8) -> Ccw {
        Ccw::input(code, 1).with(Ccw::SLI)
    }

    /// A transfer in channel, to the CCW of this index.
    pub fn tic(to: usize) -> Ccw {
        Ccw { code: 0x08, to, ..Ccw::default() }
    }

    /// Adds these flags.
    pub fn with(mut self, flags: u8) -> Ccw {
        self.flags |= flags;
        self
    }

    /// Adds the flag for command chaining.
    pub fn chained(self) -> Ccw {
        self.with(Ccw::CC)
    }

    /// Whether it is a transfer in channel.
    #[doc(hidden)]
    pub fn is_tic(&self) -> bool {
        self.code & 0x0F == 0x08
    }

    pub(super) fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }
}

/// Read, sense and read backward store into their buffers.
fn is_input(code: u8) -> bool {
    code & 0x03 == 0x02 || code & 0x07 == 0x04
}

/// CCWs that can be run. They may still be such that the channel or the device refuses them.
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) ccws: Vec<Ccw>,
    /// Whether each CCW's command stores into its buffer.
    pub(super) inputs: Vec<bool>,
}

impl Program {
    /// The most bytes in the buffers of one program.
    pub(crate) const MOST_BYTES: usize = 64 << 20;
    /// The most CCWs in one program.
    pub const MOST_CCWS: usize = 1_000_000;

    /// Makes a program. It is refused if it is empty or too large, if a TIC leads nowhere, or if a read is
    /// given data.
    pub fn new(ccws: Vec<Ccw>) -> Result<Program> {
        let bytes: usize = ccws.iter().map(|ccw| usize::from(ccw.count)).sum();
        if ccws.is_empty() {
            return Err(Error::Request("a program needs at least one CCW".into()));
        } else if ccws.len() > Self::MOST_CCWS {
            return Err(Error::Request(format!("a program has at most {} CCWs", Self::MOST_CCWS)));
        } else if bytes > Self::MOST_BYTES {
            let text =
                format!("the counts add up to {bytes}, and the most is {}", Self::MOST_BYTES);
            return Err(Error::Request(text));
        }
        // For a CCW that is reached by data chaining, the command that it continues.
        let mut continued = vec![None; ccws.len() + 1];
        let mut inputs = Vec::with_capacity(ccws.len());
        for (index, ccw) in ccws.iter().enumerate() {
            let wrong = |text: String| Err(Error::Request(format!("CCW {index}: {text}")));
            let command = continued[index].unwrap_or(ccw.code);
            inputs.push(!ccw.is_tic() && is_input(command));
            if ccw.flags & 0x0F != 0 {
                return wrong("the flags PCI, indirect and suspend are not supported".into());
            } else if ccw.is_tic() && ccw.to >= ccws.len() {
                return wrong(format!("there is no CCW {}", ccw.to));
            } else if inputs[index] && !ccw.data.is_empty() {
                return wrong("an input command takes a count, not data".into());
            } else if ccw.is_tic() {
                continued[ccw.to] = continued[index].or(continued[ccw.to]);
            } else if ccw.has(Ccw::CD) {
                continued[index + 1] = Some(command);
            }
        }
        Ok(Program { ccws, inputs })
    }
}

/// How a program ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The index of the CCW that it ended on.
    pub last: usize,
    /// The device's status. `0x0C`, channel end and device end, is the usual one.
    pub unit_status: u8,
    /// The channel's status: `0x40` for incorrect length, and `0x20` for a program check.
    pub channel_status: u8,
    /// The last CCW's count, less the bytes that it moved.
    pub residual: u16,
    /// The whole buffer of each CCW that reads, and `None` for each other.
    pub data: Vec<Option<Vec<u8>>>,
    /// The sense bytes, after a unit check.
    pub sense: Option<Vec<u8>>,
    /// What they mean, in words.
    pub meaning: Option<String>,
    /// How long it would take on the real device.
    pub seconds: f64,
}

impl Answer {
    pub(super) fn fail(&mut self, check: CheckStatus) {
        self.unit_status = check.unit_status;
        self.sense = Some(check.sense);
        self.meaning = Some(check.meaning);
    }
}

//! The channel's side of a program: fetching CCWs, and moving data through their buffers.

use super::control::Ending;
use super::program::{Answer, Ccw, Program};

const INCORRECT_LENGTH: u8 = 0x40;
const PROGRAM_CHECK: u8 = 0x20;

/// A program while it runs. A control unit moves one command's data through it.
#[derive(Default)]
pub(super) struct Transfer {
    ccws: Vec<Ccw>,
    /// Whether each CCW's command stores into its buffer.
    inputs: Vec<bool>,
    /// The CCW in use; `None` before the first.
    current: Option<usize>,
    /// What is left of its count.
    residual: u16,
    /// Whether the device had more to give, or wanted more, when the counts had run out.
    is_short: bool,
    is_immediate: bool,
    status: u8,
}

impl Transfer {
    pub(super) fn new(Program { mut ccws, inputs }: Program) -> Self {
        ccws.iter_mut().for_each(|ccw| ccw.data.resize(ccw.count.into(), 0));
        Transfer { ccws, inputs, ..Transfer::default() }
    }

    fn ccw(&self) -> Option<&Ccw> {
        self.ccws.get(self.current?)
    }

    fn has(&self, flag: u8) -> bool {
        self.ccw().is_some_and(|ccw| ccw.has(flag))
    }

    /// Goes to the CCW at `index`, and through it if it is a TIC. False after a program check.
    fn fetch(&mut self, index: usize, is_command: bool) -> bool {
        self.current = Some(index);
        let is_sound_tic = |ccw: &&Ccw| ccw.code == 0x08 && ccw.flags == 0 && ccw.count == 0;
        if let Some(tic) = self.ccw().filter(is_sound_tic) {
            self.current = Some(tic.to);
        }
        let is_valid = |ccw: &&Ccw| {
            let has_code = !is_command || ccw.code & 0x0F != 0;
            let may_be_empty = is_command && !ccw.has(Ccw::CD);
            !ccw.is_tic() && has_code && (ccw.count > 0 || may_be_empty)
        };
        if self.ccw().filter(is_valid).is_none() {
            self.status = PROGRAM_CHECK;
        }
        if !self.ccw().is_some_and(Ccw::is_tic) {
            self.residual = self.ccw().map_or(0, |ccw| ccw.count);
        }
        self.status == 0
    }

    /// The code of the next command, where the one before had this `ending`; `None` after a program check.
    pub(super) fn fetch_command(&mut self, ending: Ending) -> Option<u8> {
        let step = if ending == Ending::StatusModifier { 2 } else { 1 };
        self.is_short = false;
        self.is_immediate = false;
        let is_started = self.fetch(self.current.map_or(0, |index| index + step), true);
        self.ccw().filter(|_| is_started).map(|ccw| ccw.code)
    }

    /// Judges the length of what the command moved, and says whether the chain goes on.
    pub(super) fn end_command(&mut self, ending: Ending) -> bool {
        let is_suppressed = self.has(Ccw::SLI) && !self.has(Ccw::CD);
        let is_incorrect = !self.is_immediate && (self.residual > 0 || self.is_short);
        if self.status == 0 && is_incorrect && !is_suppressed {
            self.status = INCORRECT_LENGTH;
        }
        let chains_command = self.has(Ccw::CC) && !self.has(Ccw::CD);
        self.status == 0 && ending != Ending::UnitException && chains_command
    }

    /// Whether the CCW in use asks for a further command.
    pub(super) fn is_chained(&self) -> bool {
        self.has(Ccw::CC) || self.has(Ccw::CD)
    }

    /// Says that the command ends as it starts, so that its count is not looked at.
    pub(super) fn immediate(&mut self) {
        self.is_immediate = true;
    }

    /// Passes `length` bytes through the buffers. `each` is given a CCW, how much of its count was used
    /// before, and which of the bytes are its share. Says how many there was room for.
    fn pass(
        &mut self,
        length: usize,
        mut each: impl FnMut(&mut Ccw, usize, std::ops::Range<usize>),
    ) -> usize {
        let mut done = 0;
        while done < length && self.residual > 0 && self.status == 0 {
            let index = self.current.expect("a command has been fetched");
            let ccw = &mut self.ccws[index];
            let share = (length - done).min(self.residual.into());
            each(ccw, usize::from(ccw.count - self.residual), done..done + share);
            done += share;
            self.residual -= share as u16;
            // The next CCW is fetched as soon as a count runs out, whether or not more data will come.
            if self.residual == 0 && ccw.has(Ccw::CD) {
                self.fetch(index + 1, false);
            }
        }
        self.is_short |= done < length;
        done
    }

    /// Gives the program bytes from the device.
    pub(super) fn give(&mut self, bytes: &[u8]) {
        self.pass(bytes.len(), |ccw, used, share| {
            if !ccw.has(Ccw::SKIP) {
                ccw.data[used..][..share.len()].copy_from_slice(&bytes[share]);
            }
        });
    }

    /// Gives the program bytes that are read backward, which fills each buffer from its end.
    pub(super) fn give_backward(&mut self, bytes: &[u8]) {
        self.pass(bytes.len(), |ccw, used, share| {
            if !ccw.has(Ccw::SKIP) {
                let end = ccw.data.len() - used;
                let from = &bytes[bytes.len() - share.end..bytes.len() - share.start];
                ccw.data[end - share.len()..end].copy_from_slice(from);
            }
        });
    }

    /// Fills `bytes` from the program as far as it has any, and says how far that is.
    pub(super) fn take(&mut self, bytes: &mut [u8]) -> usize {
        self.pass(bytes.len(), |ccw, used, share| {
            bytes[share.clone()].copy_from_slice(&ccw.data[used..][..share.len()]);
        })
    }

    /// An argument of `N` bytes; `None` if the program has fewer.
    pub(super) fn argument<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        (self.take(&mut bytes) == N).then_some(bytes)
    }

    /// All that the program has, up to `most` bytes, for a device that takes any length.
    pub(super) fn take_all(&mut self, most: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.pass(most, |ccw, used, share| {
            bytes.extend_from_slice(&ccw.data[used..][..share.len()])
        });
        self.is_short = false;
        bytes
    }

    /// Whether a data chain has met a CCW that is not valid.
    pub(super) fn is_broken(&self) -> bool {
        self.status == PROGRAM_CHECK
    }

    pub(super) fn into_answer(self, ending: Ending, seconds: f64) -> Answer {
        let buffer = |(ccw, is_input): (Ccw, bool)| is_input.then_some(ccw.data);
        Answer {
            last: self.current.unwrap_or(0),
            unit_status: if self.status == PROGRAM_CHECK { 0 } else { ending.status() },
            channel_status: self.status,
            residual: self.residual,
            data: self.ccws.into_iter().zip(self.inputs).map(buffer).collect(),
            sense: None,
            meaning: None,
            seconds,
        }
    }
}

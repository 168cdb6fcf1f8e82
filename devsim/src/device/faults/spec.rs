//! A fault as a user writes it.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result, Volser};

/// A failure to inject. It is built by the functions below, or written `KIND:KEY=VALUE,…`.
///
/// | Kind | Keys |
/// |---|---|
/// | `data-check` | `track=N`, `block=N` or `io=N`; `volume=`, `drive=`; `retries=N` or `permanent` |
/// | `end-of-tape` | `after=BYTES`; `volume=` |
/// | `drop-out` | `track=N`, `block=N` or `io=N`; `volume=`, `drive=` |
/// | `wrong-volume` | `volume=`, `drive=`; `retries=N` or `permanent` |
/// | `torn-write` | `write=N` |
/// | `power-loss` | `write=N` or `sync=N`; `seed=N` |
/// | `skip-sync` | `sync=N` |
/// | `host-full` | `after=BYTES` |
/// | `random` | `seed=N` |
///
/// ```
/// use devsim::device::{Fault, Machine};
///
/// let fault: Fault = "data-check:volume=SAV001,block=12,permanent".parse()?;
/// let machine = Machine::new(vec![fault.clone()]);
/// assert_eq!(machine.unmet_faults(), [fault]);
/// # Ok::<(), devsim::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub(super) text: String,
    pub(super) kind: FaultKind,
    /// The only volume and drive that meet the fault. `None` stands for any.
    pub(super) volume: Option<Volser>,
    pub(super) drive: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FaultKind {
    DataCheck(Trigger, Severity),
    EndOfTape(u64),
    DropOut(Trigger),
    WrongVolume(Severity),
    TornWrite(u64),
    PowerLoss { at: Moment, seed: u64 },
    SkipSync(u64),
    HostFull(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trigger {
    Track(u64),
    Block(u64),
    /// Wherever this transfer starts, counted from 1.
    Transfer(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Severity {
    Passing { retries: u8 },
    Permanent,
}

/// A write to, or a sync of, any image, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Moment {
    Write(u64),
    Sync(u64),
}

const KINDS: &str = "data-check, end-of-tape, drop-out, wrong-volume, torn-write, power-loss, \
                     skip-sync, host-full or random";

impl Fault {
    /// The fault that `seed` stands for, early enough for a small job to meet it.
    pub(crate) fn from_seed(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let scale = rng.u32(2..7);
        let n = rng.u64(1..=1 << scale);
        let severity = if rng.bool() { ",permanent" } else { "" };
        let text = match rng.u8(..9) {
            0 => format!("data-check:io={n}{severity}"),
            1 => format!("data-check:block={}{severity}", n - 1),
            2 => format!("end-of-tape:after={}K", 128 * n),
            3 => format!("drop-out:io={n}"),
            4 => format!("wrong-volume{}", severity.replace(',', ":")),
            5 => format!("torn-write:write={n}"),
            6 => format!("power-loss:write={n},seed={seed}"),
            7 => format!("power-loss:sync={},seed={seed}", n.div_ceil(8)),
            _ => format!("host-full:after={}K", 16 * n),
        };
        text.parse().expect("a fault of our own wording")
    }

    pub(crate) fn cuts_power(&self) -> bool {
        matches!(self.kind, FaultKind::PowerLoss { .. })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl FromStr for Fault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse(text).map_err(|why| Error::Request(format!("fault {text:?}: {why}")))
    }
}

fn parse(text: &str) -> Result<Fault, String> {
    let text: String = text.split_whitespace().collect();
    let (name, keys) = text.split_once([':', ',']).unwrap_or((&text, ""));
    let name = name.to_ascii_lowercase();
    let mut keys = Keys::of(keys);
    let kind = match &*name {
        "data-check" => FaultKind::DataCheck(keys.place()?.ok_or(NO_PLACE)?, keys.severity()?),
        "end-of-tape" => FaultKind::EndOfTape(keys.needed("after", 1)?),
        "drop-out" => FaultKind::DropOut(keys.place()?.unwrap_or(Trigger::Transfer(1))),
        "wrong-volume" => FaultKind::WrongVolume(keys.severity()?),
        "torn-write" => FaultKind::TornWrite(keys.needed("write", 1)?),
        "power-loss" => {
            let at = match (keys.number("write", 1)?, keys.number("sync", 1)?) {
                (Some(n), None) => Moment::Write(n),
                (None, Some(n)) => Moment::Sync(n),
                _ => return Err("expected either write=N or sync=N".to_owned()),
            };
            FaultKind::PowerLoss { at, seed: keys.number("seed", 0)?.unwrap_or(1) }
        }
        "skip-sync" => FaultKind::SkipSync(keys.needed("sync", 1)?),
        "host-full" => FaultKind::HostFull(keys.needed("after", 0)?),
        "random" => {
            let seed = keys.needed("seed", 0)?;
            return keys.finish(&name).map(|()| Fault::from_seed(seed));
        }
        _ => return Err(format!("expected {KINDS}")),
    };
    let (on_volume, on_drive) = match kind {
        FaultKind::DataCheck(place, _) | FaultKind::DropOut(place) => {
            (true, !matches!(place, Trigger::Track(_)))
        }
        FaultKind::WrongVolume(_) => (true, true),
        FaultKind::EndOfTape(_) => (true, false),
        _ => (false, false),
    };
    let volume = on_volume.then(|| keys.take("volume")).flatten();
    let volume = volume.map(Volser::new).transpose().map_err(|e| e.to_string())?;
    let drive = on_drive.then(|| keys.take("drive")).flatten().map(str::to_ascii_uppercase);
    keys.finish(&name)?;
    Ok(Fault { text: text.escape_debug().to_string(), kind, volume, drive })
}

const NO_PLACE: &str = "expected one of track=N, block=N and io=N";

/// The keys that have not been used yet.
struct Keys<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Keys<'a> {
    fn of(text: &'a str) -> Self {
        let items = text.split([',', ':']).filter(|item| !item.is_empty());
        Keys(items.map(|item| item.split_once('=').unwrap_or((item, ""))).collect())
    }

    fn take(&mut self, key: &str) -> Option<&'a str> {
        let index = self.0.iter().position(|(name, _)| name.eq_ignore_ascii_case(key))?;
        Some(self.0.remove(index).1)
    }

    /// A number of at least `least`, which may end in K, M or G.
    fn number(&mut self, key: &str, least: u64) -> Result<Option<u64>, String> {
        let Some(value) = self.take(key) else { return Ok(None) };
        let (digits, by) = crate::size::split(value, 'G');
        match digits.parse::<u64>().ok().and_then(|n| n.checked_mul(by)) {
            Some(number) if number >= least => Ok(Some(number)),
            _ => Err(format!("{key}: expected a number from {least}, found {value:?}")),
        }
    }

    fn needed(&mut self, key: &str, least: u64) -> Result<u64, String> {
        self.number(key, least)?.ok_or_else(|| format!("expected {key}=N"))
    }

    fn place(&mut self) -> Result<Option<Trigger>, String> {
        let track = self.number("track", 0)?.map(Trigger::Track);
        let block = self.number("block", 0)?.map(Trigger::Block);
        let transfer = self.number("io", 1)?.map(Trigger::Transfer);
        let mut given = [track, block, transfer].into_iter().flatten();
        let first = given.next();
        if given.next().is_some() { Err(NO_PLACE.to_owned()) } else { Ok(first) }
    }

    fn severity(&mut self) -> Result<Severity, String> {
        match (self.take("permanent"), self.number("retries", 1)?) {
            (Some(""), None) => Ok(Severity::Permanent),
            (None, retries) => u8::try_from(retries.unwrap_or(1))
                .map(|retries| Severity::Passing { retries })
                .map_err(|_| "retries: expected at most 255".to_owned()),
            _ => Err("expected either retries=N or the bare word permanent".to_owned()),
        }
    }

    fn finish(self, kind: &str) -> Result<(), String> {
        match self.0.first() {
            Some((key, _)) => Err(format!("{key:?} is repeated, or is not a key of this {kind}")),
            None => Ok(()),
        }
    }
}

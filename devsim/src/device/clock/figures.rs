//! A site's own figures for its disks and drives, in place of the published ones.

use std::str::FromStr;

use crate::model::{Nanos, SECOND, TapeFigures};
use crate::{Error, Result, Volser};

/// The lowest rate. With a lower one, a large job's time would not fit the clock.
const LEAST_RATE: u64 = 1 << 10;
const LONGEST: Nanos = 24 * 3600 * SECOND;

/// How fast some of a site's devices are. What is not given stays as published.
///
/// ```
/// use devsim::device::SiteFigures;
///
/// let tapes: SiteFigures = "tape:rate=300M,mount=10s".parse()?;
/// let disk: SiteFigures = "disk:volume=VOL001,rate=400M,latency=0.3ms".parse()?;
/// let machine = devsim::Machine::new([]).with_figures([tapes, disk]);
/// # Ok::<(), devsim::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SiteFigures {
    is_tape: bool,
    /// The one volume or DD name that they are for.
    only: Option<String>,
    own: GivenFigures,
}

/// The figures that are given for one device.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct GivenFigures {
    /// Bytes a second.
    pub(super) rate: Option<u64>,
    /// The time that replaces a chain's seeks and rotational delays.
    pub(super) latency: Option<Nanos>,
    mount: Option<Nanos>,
    /// The time of a rewind from anywhere on the tape.
    pub(super) rewind: Option<Nanos>,
}

impl GivenFigures {
    /// The figures for the drive or the disk `name`. Figures for one device go before those for all, and
    /// later ones before earlier ones.
    pub(super) fn of(all: &[SiteFigures], is_tape: bool, name: &str) -> GivenFigures {
        let for_all = all.iter().filter(|it| it.only.is_none());
        let for_it = all.iter().filter(|it| it.only.as_deref() == Some(name));
        let given = for_all.chain(for_it).filter(|it| it.is_tape == is_tape);
        given.fold(GivenFigures::default(), |old, new| GivenFigures {
            rate: new.own.rate.or(old.rate),
            latency: new.own.latency.or(old.latency),
            mount: new.own.mount.or(old.mount),
            rewind: new.own.rewind.or(old.rewind),
        })
    }

    /// Lays these figures over a drive's `published` ones. A rate that a site has measured includes the gaps, and
    /// no drive rewinds more slowly than it reads.
    pub(super) fn over(self, published: &TapeFigures) -> TapeFigures {
        let mut figures =
            TapeFigures { mount: self.mount.unwrap_or(published.mount), ..*published };
        if let Some(rate) = self.rate {
            figures.rate = rate;
            figures.gap = 0;
            figures.rewind_rate = published.rewind_rate.max(2 * rate);
        }
        figures
    }
}

fn time(text: &str) -> Option<Nanos> {
    let units = [("ms", 1e6), ("us", 1e3), ("µs", 1e3), ("min", 60e9), ("s", 1e9)];
    let lower = text.to_lowercase();
    let found = units.iter().find_map(|(unit, nanos)| Some((lower.strip_suffix(unit)?, *nanos)));
    let (number, unit) = found.or((text == "0").then_some(("0", 0.0)))?;
    let nanos = number.trim().parse::<f64>().ok()? * unit;
    (0.0..=LONGEST as f64).contains(&nanos).then_some(nanos.round() as Nanos)
}

impl SiteFigures {
    fn set(&mut self, key: &str, value: &str) -> Result<(), &'static str> {
        let time =
            || time(value).ok_or("a time of up to a day with its unit, such as 0.3ms, 10s or 2min");
        let was_set = match (key, self.is_tape) {
            ("rate", _) => {
                let rate = crate::size::parse(value.trim_end_matches("/s").trim_end_matches("/S"));
                let rate = rate.filter(|&rate| rate >= LEAST_RATE);
                let rate = rate.ok_or("bytes a second, at least 1K, such as 300M")?;
                self.own.rate.replace(rate).is_some()
            }
            ("latency", false) => self.own.latency.replace(time()?).is_some(),
            ("mount", true) => self.own.mount.replace(time()?).is_some(),
            ("rewind", true) => self.own.rewind.replace(time()?).is_some(),
            ("volume", false) => {
                let volser = Volser::new(value).map_err(|_| "a volume serial")?;
                self.only.replace(volser.to_string()).is_some()
            }
            ("drive", true) => {
                crate::jcl::is_name(value).then_some(()).ok_or("a DD name")?;
                self.only.replace(value.to_ascii_uppercase()).is_some()
            }
            (_, true) => return Err("rate=, mount=, rewind= or drive= for a tape"),
            (_, false) => return Err("rate=, latency= or volume= for a disk"),
        };
        if was_set { Err("each figure only once") } else { Ok(()) }
    }
}

impl FromStr for SiteFigures {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = |expected: &str, found: &str| {
            Error::Request(format!("expected {expected}, found {found:?}"))
        };
        let (kind, list) = text.split_once(':').unwrap_or((text, ""));
        let is_tape = match &*kind.trim().to_ascii_lowercase() {
            "tape" => true,
            "disk" => false,
            _ => return Err(wrong("tape: or disk: and then figures", kind)),
        };
        let mut figures = SiteFigures { is_tape, ..SiteFigures::default() };
        for item in list.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let (key, value) = item.split_once('=').unwrap_or((item, ""));
            let set = figures.set(&key.trim().to_ascii_lowercase(), value.trim());
            set.map_err(|expected| wrong(expected, item))?;
        }
        if figures.own == GivenFigures::default() {
            return Err(wrong("at least one figure, such as rate=300M", list));
        }
        Ok(figures)
    }
}

//! How fast each device is. Every figure names its source, or says that it is assumed. A device for
//! which we found none is given its nearest relative's.

/// Simulated time, in nanoseconds.
pub(crate) type Nanos = u64;

pub(crate) const SECOND: Nanos = 1_000_000_000;

/// The time that `bytes` take at `rate` bytes a second.
pub(crate) fn at_rate(bytes: u64, rate: u64) -> Nanos {
    (u128::from(bytes) * u128::from(SECOND) / u128::from(rate)) as Nanos
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct DiskFigures {
    /// The arm's full travel: in cylinders, or on an FBA disk in sectors.
    pub(crate) stroke: u32,
    pub(crate) average_seek: Nanos,
    /// Twice the published average rotational delay.
    pub(crate) revolution: Nanos,
    /// Bytes a second, on an FBA disk. A CKD disk moves one track in each revolution.
    pub(crate) fba_rate: Option<u64>,
}

/// Rotation: CERN's heritage collection, object CERN-OBJ-IT-012. The seek is the figure commonly
/// quoted for the model 3, which we could not confirm: an assumption.
pub(super) const IBM_3390: DiskFigures =
    DiskFigures { stroke: 3339, average_seek: 15_000_000, revolution: 14_200_000, fba_rate: None };
/// The seek is quoted and unconfirmed, like the model 3's.
pub(super) const IBM_3390_1: DiskFigures =
    DiskFigures { stroke: 1113, average_seek: 9_500_000, ..IBM_3390 };
/// The seek is quoted and unconfirmed, like the model 3's.
pub(super) const IBM_3390_2: DiskFigures =
    DiskFigures { stroke: 2226, average_seek: 12_500_000, ..IBM_3390 };
/// IBM Archives, storage_3380.
pub(super) const IBM_3380: DiskFigures =
    DiskFigures { stroke: 885, average_seek: 16_000_000, revolution: 16_600_000, fba_rate: None };
/// IBM Archives, storage_3350.
pub(super) const IBM_3350: DiskFigures =
    DiskFigures { stroke: 555, average_seek: 25_000_000, revolution: 16_800_000, fba_rate: None };
/// Seek: IBM Archives, storage_3340. The 3350's rotation stands in.
pub(super) const IBM_3340: DiskFigures =
    DiskFigures { stroke: 696, average_seek: 25_000_000, ..IBM_3350 };
/// IBM's guide to the System/370, GC20-1730, table 20.15.3. It has a head for each track.
pub(super) const IBM_2305: DiskFigures =
    DiskFigures { stroke: 48, average_seek: 0, revolution: 5_000_000, fba_rate: None };
/// GC20-1730, table 20.15.3. The model 1 has two heads on each track, and this one waits twice as long.
pub(super) const IBM_2305_2: DiskFigures =
    DiskFigures { stroke: 96, revolution: 10_000_000, ..IBM_2305 };
/// IBM Archives, storage_3310.
pub(super) const IBM_3310: DiskFigures = DiskFigures {
    stroke: 125_664,
    average_seek: 27_000_000,
    revolution: 19_200_000,
    fba_rate: Some(1_031_000),
};
/// Seek and rate: the IBM Archives' profile of the 3370, as reprinted at hascomuter.blogspot.com.
/// The 3310's rotation stands in.
pub(super) const IBM_3370: DiskFigures = DiskFigures {
    stroke: 558_000,
    average_seek: 20_000_000,
    fba_rate: Some(1_859_000),
    ..IBM_3310
};

impl DiskFigures {
    /// The time to move the arm by `distance`, on a volume of `size` in the same unit.
    ///
    /// The curve is assumed: a fifth of the average to start and settle, and the rest by the square
    /// root of the distance. Between two random places that root averages 8/15, so the curve
    /// averages the published figure.
    pub(crate) fn seek(&self, distance: u32, size: u32) -> Nanos {
        if distance == 0 {
            return 0;
        }
        let share = (f64::from(distance) / f64::from(size.max(self.stroke))).min(1.0);
        (self.average_seek as f64 * (0.2 + 1.5 * share.sqrt())).round() as Nanos
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TapeFigures {
    /// Bytes a second, without compression.
    pub(crate) rate: u64,
    /// The gap after each block, as the bytes that would fit in it.
    pub(crate) gap: u64,
    /// Loading and threading, without the operator's walk.
    pub(crate) mount: Nanos,
    /// The speed of a rewind, in the bytes that pass each second.
    pub(crate) rewind_rate: u64,
    /// The bytes from one end to the other, on a drive that then turns and records back.
    pub(crate) pass: Option<u64>,
}

/// The model 8. Rate, and 6,250 bytes an inch: IBM Archives, storage_3420. The model 7's load (7 s)
/// and rewind (640 inches a second) stand in: IBM's guides to the System/370, GC20-1730 and that to
/// the Model 145. A gap of 0.3 inches is assumed.
pub(super) const IBM_3420: TapeFigures = TapeFigures {
    rate: 1_250_000,
    gap: 1875,
    mount: 7 * SECOND,
    rewind_rate: 640 * 6250,
    pass: None,
};
/// Rate: IBM Archives, storage_3480. A gap of 0.08 inches (at 38,000 bytes an inch) and a rewind at
/// twice the reading speed are assumed. The 3420's load stands in.
pub(super) const IBM_3480: TapeFigures =
    TapeFigures { rate: 3_000_000, gap: 3040, rewind_rate: 6_000_000, ..IBM_3420 };
/// The 3480's rate, and 800 MB in two passes: micha.freeshell.org/tape/Tech_34X0.html. The 3480
/// stands in for the rest.
pub(super) const IBM_3490E: TapeFigures = TapeFigures { pass: Some(400_000_000), ..IBM_3480 };
/// The model B. Rate: Computer Data Storage Newsletter 146, March 2000. A pass, a sixteenth of the
/// model E's 20 GB: IBM's AS/400e System Handbook. The rest is assumed as for the 3480.
pub(super) const IBM_3590: TapeFigures =
    TapeFigures { rate: 9_000_000, rewind_rate: 18_000_000, pass: Some(1_250_000_000), ..IBM_3480 };

/// A 3592 with a native rate of so many megabytes a second. We found no load or rewind times for these
/// drives, so those of IBM's LTO 9 drive stand in: 17 s, and 55 s on average (IBM's "Performance
/// specifications for LTO tape drives"). A rewind at twice the reading speed averages that where a pass
/// takes 220 s. Its blocks have no gaps.
pub(super) const fn ibm_3592(megabytes: u64) -> TapeFigures {
    let rate = megabytes * 1_000_000;
    TapeFigures { rate, gap: 0, mount: 17 * SECOND, rewind_rate: 2 * rate, pass: Some(220 * rate) }
}

impl TapeFigures {
    /// The time back to the load point, from `position` bytes into the tape.
    pub(crate) fn rewind(&self, position: u64) -> Nanos {
        let fold = |pass: u64| pass - (position % (2 * pass)).abs_diff(pass);
        at_rate(self.pass.map_or(position, fold), self.rewind_rate)
    }
}

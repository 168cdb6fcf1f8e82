//! Telling one state of a volume, a directory or a file from the next.

use std::time::{Duration, SystemTime};

/// Which state of something a node shows.
#[derive(Clone, Copy)]
pub(crate) struct State {
    /// A number that changes whenever the content may have. What was loaded for one path and
    /// version is used again.
    pub(crate) version: u64,
    pub(crate) modified: SystemTime,
}

impl State {
    /// Takes the modification time from a label, if that has one. Labels name no zone, so it is
    /// UTC.
    pub(crate) fn at(self, time: Option<impl Into<jiff::civil::DateTime>>) -> State {
        let instant = time.and_then(|time| jiff::tz::Offset::UTC.to_timestamp(time.into()).ok());
        State { modified: instant.map_or(self.modified, Into::into), ..self }
    }

    pub(crate) fn of(version: u64, seconds: i64) -> State {
        let seconds = Duration::from_secs(seconds.clamp(0, u32::MAX.into()) as u64);
        State { version, modified: SystemTime::UNIX_EPOCH + seconds }
    }
}

const DAY: u32 = 24 * 60 * 60;

/// Whether `time` is only a date, as a label or a VTOC gives it.
pub(crate) fn is_date(time: SystemTime) -> bool {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    since.subsec_nanos() == 0 && since.as_secs().is_multiple_of(DAY.into())
}

/// Whether `time` has a fraction of a second, which no volume records.
pub(crate) fn is_fine(time: SystemTime) -> bool {
    time.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|it| it.subsec_nanos() > 0)
}

/// A file's time, with what its volume does not record filled in from the checksum of its bytes: the time of
/// day, or the fraction of a second. So programs that compare times notice a change, whoever has made it.
pub(crate) fn refined(time: SystemTime, checksum: u32) -> SystemTime {
    if is_fine(time) {
        return time;
    } else if !is_date(time) {
        return time + Duration::from_nanos((1 + checksum % 999_999).into());
    }
    let refined = time + Duration::new((checksum % DAY).into(), 1 + checksum / DAY);
    // `make` and `rsync -u` are misled by a time in the future.
    if refined > SystemTime::now() { refined - Duration::from_secs(DAY.into()) } else { refined }
}

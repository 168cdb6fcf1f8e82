//! How much of a track a record takes: each device type's published formula.

/// A device type's formula. Costs and capacity are in the formula's own unit.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Capacity {
    /// Cells of 34 bytes, with check bytes for each 232 of a field: 3390 and 9345.
    Cells { track: u32, record: u32, key: u32 },
    /// Segments of 32 bytes, with `check` more bytes in each field: 3380 and 3375.
    Segments { track: u32, record: u32, key: u32, check: u32 },
    /// Bytes, with a fixed gap before each field.
    Gaps { track: u32, record: u32, key: u32 },
    /// Bytes, stretched by `tolerance`/512 in every record but a track's last: 2311 and 2314.
    Stretched { track: u32, record: u32, key: u32, tolerance: u32 },
}

impl Capacity {
    pub(crate) fn track(&self) -> u64 {
        let (Self::Cells { track, .. }
        | Self::Segments { track, .. }
        | Self::Gaps { track, .. }
        | Self::Stretched { track, .. }) = self;
        u64::from(*track)
    }

    /// The bytes in one unit.
    pub(crate) fn unit(&self) -> u64 {
        match self {
            Self::Cells { .. } => 34,
            Self::Segments { .. } => 32,
            Self::Gaps { .. } | Self::Stretched { .. } => 1,
        }
    }

    /// The cost of a record that another follows.
    pub(crate) fn cost(&self, keylen: u32, datalen: u32) -> u64 {
        let k = u64::from(keylen);
        let d = u64::from(datalen);
        let sum = |record: u32, key: u32, field: &dyn Fn(u64) -> u64| {
            u64::from(record) + field(d) + if k > 0 { u64::from(key) + field(k) } else { 0 }
        };
        match *self {
            Self::Cells { record, key, .. } => sum(record, key, &|length| {
                (length + 6 * (length + 6).div_ceil(232) + 6).div_ceil(34)
            }),
            Self::Segments { record, key, check, .. } => {
                sum(record, key, &|length| (length + u64::from(check)).div_ceil(32))
            }
            Self::Gaps { record, key, .. } => sum(record, key, &|length| length),
            Self::Stretched { record, key, tolerance, .. } => {
                sum(record, key, &|_| 0) + (k + d) * u64::from(tolerance) / 512
            }
        }
    }

    pub(crate) fn last_cost(&self, keylen: u32, datalen: u32) -> u64 {
        match *self {
            Self::Stretched { key, .. } => {
                u64::from(datalen) + if keylen > 0 { u64::from(key + keylen) } else { 0 }
            }
            _ => self.cost(keylen, datalen),
        }
    }
}

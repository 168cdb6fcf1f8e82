//! SORTSEQ=descriptor: the records in the order of their values, and of their ISNs among equal ones.

use std::collections::BTreeSet;

use crate::cards::{Call, kw};
use crate::layout::{Fcb, FileNumber, Isn, Width};
use crate::plan::unload::{BAD_SORTSEQ, Order};
use crate::record::{Codec, Exits};
use crate::sort::Sorter;
use crate::{Code, Result};

/// The order that the cards ask for, unless it is that of the ISNs.
pub(super) fn of(call: &Call) -> Result<Option<Order>> {
    let repeats = call.has(kw::MU);
    let omits = call.has(kw::NU);
    let Some(name) = call.text(kw::SORTSEQ).filter(|&name| name != "ISN") else {
        if repeats || omits {
            return Err(Code::Card.because("MU and NU need SORTSEQ with a descriptor"));
        }
        return Ok(None);
    };
    if call.has(kw::STARTISN) {
        return Err(Code::Card.because("STARTISN goes with SORTSEQ=ISN, and not with a descriptor"));
    }
    let unfit = |_| {
        BAD_SORTSEQ.because(format_args!("SORTSEQ: expected ISN or a descriptor, found {name:?}"))
    };
    Ok(Some(Order { descriptor: name.parse().map_err(unfit)?, repeats, omits }))
}

/// Sorts the records of one file. It needs no index, so it serves a save too.
pub(super) struct ByValue {
    order: Order,
    file: FileNumber,
    codec: Codec,
    sorter: Sorter,
    /// The ISN, and the record.
    entry: Vec<u8>,
}

impl ByValue {
    pub fn new(order: Order, fcb: &Fcb, exits: &Exits) -> Self {
        let mut codec = Codec::new(&fcb.fdt, exits);
        if fcb.fdt.descriptor(order.descriptor).is_some_and(|it| !it.is_hyper) {
            codec = codec.without_hyperdescriptors();
        }
        ByValue { order, file: fcb.number, codec, sorter: Sorter::new(32 << 20), entry: Vec::new() }
    }

    pub fn add(&mut self, isn: Isn, record: &[u8]) -> Result<()> {
        let Order { descriptor, repeats, omits } = self.order;
        let mut values = BTreeSet::new();
        self.codec.descriptor_values(record, |name, value| {
            if name == descriptor {
                values.insert(value.to_vec());
            }
        })?;
        if values.len() > 1 && !repeats {
            return Err(BAD_SORTSEQ.because(format_args!(
                "SORTSEQ: in file {}, ISN {isn} has several values of {descriptor}; with MU it is unloaded once for each",
                self.file
            )));
        }
        if values.is_empty() && !omits {
            values.insert(Vec::new());
        }
        self.entry.clear();
        self.entry.extend(isn.0.to_be_bytes());
        self.entry.extend_from_slice(record);
        for value in values {
            self.sorter.push(&sort_key(&value, isn), &self.entry)?;
        }
        Ok(())
    }

    pub fn finish(self, each: &mut dyn FnMut(Isn, &[u8]) -> Result<()>) -> Result<()> {
        let mut sorted = self.sorter.finish()?;
        while let Some((_, entry)) = sorted.next()? {
            each(Isn(Width::Four.read(entry)), &entry[4..])?;
        }
        Ok(())
    }
}

/// Bytes that sort as `value` does, and then by `isn`. Two zeros end the value, in which a zero is
/// followed by a one.
fn sort_key(value: &[u8], isn: Isn) -> Vec<u8> {
    let escaped = value.iter().flat_map(|&byte| [Some(byte), (byte == 0).then_some(1)]).flatten();
    escaped.chain([0, 0]).chain(isn.0.to_be_bytes()).collect()
}

//! The sizes of files that STORE and LOAD would build. A run learns them by building the files, and an
//! estimate of large ones has to guess.

use crate::file::DeviceTypes;
use crate::job::Step;
use crate::layout::data::RECORD_HEADER;
use crate::layout::{Extent, Fcb, Isn, Kind, Rabn, Span, block, entries_per_block};

/// Gives `fcb` one extent of each kind, as a `FileBuilder` would. Its converters reach its ISNs, and `used` says
/// how many blocks of the other kinds it fills.
fn with_extents(mut fcb: Fcb, devices: DeviceTypes, used: impl Fn(Kind) -> u32) -> Fcb {
    let extent = |kind: Kind| {
        let device = devices.of(kind);
        let used = match kind.is_converter() {
            true => fcb
                .entries_up_to(kind, fcb.top(kind))
                .div_ceil(entries_per_block(device, fcb.rabn_size)) as u32,
            false => used(kind),
        };
        Extent { kind, device, span: Span { first: Rabn(1), blocks: used.max(1) }, used }
    };
    let kinds = Kind::ALL.into_iter().filter(|&kind| kind != Kind::Ac2 || fcb.spanned);
    fcb.extents = kinds.map(extent).collect();
    fcb.index_root = Rabn(0);
    fcb.spares = Default::default();
    fcb
}

/// What building `fcb` would give, from the blocks that the file used `before` and the bytes of its records.
/// The records are `uniform` in length, or else leave half of one unused in each block.
pub(crate) fn guess(
    before: &Fcb,
    fcb: &Fcb,
    devices: DeviceTypes,
    record_bytes: u64,
    uniform: bool,
) -> Fcb {
    let room = |fcb: &Fcb, kind: Kind, size: usize| {
        let padding = if kind == Kind::Ds { fcb.data_padding } else { fcb.asso_padding };
        (size - size * usize::from(padding) / 100).saturating_sub(block::HEADER).max(1) as f64
    };
    with_extents(fcb.clone(), devices, |kind| {
        let new = room(fcb, kind, devices.of(kind).block_size(kind.component()));
        let had = |it: &Extent| f64::from(it.used) * room(before, kind, it.block_size());
        let in_proportion = before.extents(kind).map(had).sum::<f64>() / new;
        if kind != Kind::Ds || fcb.adam.is_some() || before.records == 0 {
            return in_proportion.ceil() as u32;
        }
        let records = f64::from(before.records);
        let fitting = new / (record_bytes as f64 / records + RECORD_HEADER as f64);
        // Records of one length show in that every block had as many.
        let had_each = records / f64::from(before.used(kind).max(2) - 1);
        let each = if uniform || (had_each - had_each.round()).abs() < 0.02 {
            (fitting + 0.01).floor()
        } else {
            fitting - 0.5
        };
        let by_length =
            records / if fitting < 1.0 && fcb.spanned { fitting } else { each.max(1.0) };
        // A file that was packed like this before, and still is, will be so again.
        let is_alike = (in_proportion - f64::from(before.used(kind))).abs() < 0.5;
        (if is_alike && (by_length / in_proportion - 1.0).abs() < 0.1 {
            in_proportion.round()
        } else {
            by_length.ceil()
        }) as u32
    })
}

/// A file that has `times` the records of its `sample`.
pub(crate) fn enlarged(sample: &Fcb, times: f64) -> Fcb {
    let more = |count: u32| (f64::from(count) * times).ceil() as u32;
    let mut fcb = sample.clone();
    let base = sample.base_isn(Kind::Ac).0;
    fcb.records = more(sample.records);
    fcb.top_isn = Isn(base.saturating_add(more(sample.top_isn.0 - base)).min(u32::MAX - 1));
    fcb.top_isn2 = Isn(more(sample.top_isn2.0));
    let devices =
        Kind::ALL.map(|kind| sample.extents(kind).next().map(|it| it.device).unwrap_or_default());
    with_extents(fcb, DeviceTypes(devices), |kind| match kind {
        Kind::Ds if sample.adam.is_some() => sample.used(kind),
        // The sample's last block is half empty.
        _ => (times * (f64::from(sample.used(kind)) - 0.5)).ceil() as u32,
    })
}

pub(crate) fn note_guess(step: &mut Step, from: &str) {
    let text = format_args!(
        "the used blocks are a guess from {from}, and so is any size that follows from them; --plan builds the files"
    );
    super::guessed(step, text);
}

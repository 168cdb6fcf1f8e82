//! The space that a restored file needs. Its blocks stay on the device types that they were on.

use crate::layout::{DeviceType, Fcb, Kind, entries_per_block};
use crate::plan::Review;
use crate::plan::allocate::{Location, Want};
use crate::plan::placing::{Placing, max_isn_name, require_possible};
use crate::plan::report::Report;
use crate::{Code, Result};

/// A saved file, and what is to become of it.
pub(super) struct Sizing<'a> {
    /// The file's FCB when the save began, and when it ended.
    pub first: &'a Fcb,
    pub last: &'a Fcb,
    pub target: &'a Fcb,
    pub placing: &'a Placing,
}

impl Sizing<'_> {
    pub fn wants(&self, review: &mut Review) -> Vec<Want> {
        let mut all = Vec::new();
        for kind in Kind::ALL {
            let mut wants = self.original(kind);
            if wants.is_empty() {
                continue;
            }
            review.reasons.check(match kind.is_converter() {
                true => self.size_converter(kind, &mut wants),
                false => self.resize(kind, &mut wants, &mut review.report),
            });
            wants.retain(|want| want.blocks > 0);
            wants[0].location = self.placing.location(kind, false);
            all.extend(wants);
        }
        all
    }

    /// The saved extents, with neighbours of one device type joined.
    fn original(&self, kind: Kind) -> Vec<Want> {
        let location = match self.placing.location(kind, false) {
            Location::At { .. } => Location::Anywhere,
            other => other,
        };
        let mut wants: Vec<Want> = Vec::new();
        for extent in self.last.extents(kind) {
            match wants.last_mut() {
                Some(want) if want.device == extent.device => {
                    want.blocks += extent.span.blocks;
                    want.used += extent.used;
                }
                _ => wants.push(Want { location, ..Want::like(self.target, extent) }),
            }
        }
        wants
    }

    /// Applies a size from the cards. It goes to the first device type; any others keep just their used blocks.
    fn resize(&self, kind: Kind, wants: &mut [Want], report: &mut Report) -> Result<()> {
        let Some(size) = self.placing.size(kind) else { return Ok(()) };
        let file = self.target.number;
        let used = self.last.used(kind);
        let blocks = wants[0].device.blocks(kind.component(), size);
        if blocks < self.first.used(kind) {
            let cylinders = if blocks == 0 || size.to_string().ends_with('B') {
                String::new()
            } else {
                format!(" ({blocks} blocks)")
            };
            return Err(Code::Space.because(format_args!(
                "file {file}: {kind}SIZE={size}{cylinders} is below the {used} blocks in use; {kind}SIZE={used}B would do"
            )));
        }
        if blocks < used {
            report.note(format_args!(
                "file {file}: its {kind} grew to {used} blocks during the save, and gets that many"
            ));
        }
        wants.iter_mut().for_each(|want| want.blocks = want.used);
        wants[0].blocks += blocks.saturating_sub(used);
        Ok(())
    }

    /// Sizes a converter. It keeps its ISNs, whatever the size of a RABN, and a higher MAXISN lengthens its end.
    fn size_converter(&self, kind: Kind, wants: &mut [Want]) -> Result<()> {
        let per_block = |fcb: &Fcb, device: DeviceType| entries_per_block(device, fcb.rabn_size);
        let given = self.placing.max_isn(kind);
        let checked = given.map_or(Ok(()), |given| self.check_max_isn(kind, given));
        let highest = given.filter(|_| checked.is_ok()).unwrap_or_default();
        let mut entries = self.last.entries_up_to(kind, highest.max(self.last.max_isn(kind)));
        let count = wants.len();
        for (n, want) in wants.iter_mut().enumerate() {
            let own = u64::from(want.blocks) * per_block(self.last, want.device);
            let share = if n + 1 == count { entries } else { own.min(entries) };
            want.blocks = share.div_ceil(per_block(self.target, want.device)) as u32;
            want.used = want.used.min(want.blocks);
            entries = entries
                .saturating_sub(u64::from(want.blocks) * per_block(self.target, want.device));
        }
        checked
    }

    fn check_max_isn(&self, kind: Kind, given: crate::Isn) -> Result<()> {
        let file = self.target.number;
        let name = max_isn_name(kind);
        let original = self.first.max_isn(kind);
        if given < original {
            return Err(Code::Space.because(format_args!(
                "file {file}: {name}={given} is below the saved file's; {name}={original} or more would do"
            )));
        }
        let kept = self.first.extents(kind).count();
        let before = self.first.extents(kind).last().map(|extent| extent.device);
        if self.last.extents(kind).skip(kept).any(|added| Some(added.device) != before) {
            return Err(Code::Vendor(171).because(format_args!(
                "file {file}: during the save the nucleus added an {kind} extent on another device type; \
                 run again without {name} for this file"
            )));
        }
        require_possible(self.target, kind, given)
    }
}

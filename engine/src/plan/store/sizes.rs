//! STORE: the space that the new files get.

use std::collections::BTreeMap;

use super::{ADAM_OVERFLOW, ASSO_TOO_SMALL, Built, Chosen};
use crate::error::Reasons;
use crate::layout::{Component, DeviceType, Extent, Fcb, Gcb, Kind};
use crate::plan::Review;
use crate::plan::allocate::Want;
use crate::plan::install::Arrival;
use crate::plan::placing::{converter_blocks, note_secondary};
use crate::plan::report::Report;
use crate::{Code, Result};

/// The vendor's least ASSO for ALLFILES: so many blocks a file, and so many besides.
const ASSO_A_FILE: u64 = 3;
const ASSO_BESIDES: u64 = 110;

pub(super) fn check_rule_of_thumb(gcb: &Gcb, files: usize) -> Result<()> {
    let has: u64 =
        gcb.containers(Component::Asso).map(|container| u64::from(container.span.blocks)).sum();
    let needs = files as u64 * ASSO_A_FILE + ASSO_BESIDES;
    if has >= needs {
        return Ok(());
    }
    Err(ASSO_TOO_SMALL.because(format_args!(
        "ALLFILES: ASSO has {has} blocks, and {files} files need at least {needs} ({ASSO_A_FILE} each, and {ASSO_BESIDES})"
    )))
}

/// The files with the space that they want, out of the free space of `gcb`.
pub(super) fn arrivals(
    all: bool,
    gcb: &Gcb,
    files: &[Built],
    Review { report, reasons }: &mut Review,
) -> Vec<Arrival> {
    let asked = |file: &Built| wants(&file.chosen, &file.fcb, &[], &mut Reasons::default());
    let crowded = crowded(gcb, files.iter().flat_map(asked));
    for (component, device) in &crowded {
        report.note(format_args!(
            "{component} on {device} is too small for the files' former sizes; DSRELEASE, NIRELEASE and UIRELEASE ask for the least"
        ));
    }
    let mut arrivals = Vec::new();
    for Built { chosen: file, fcb: built } in files {
        reasons.check(check_adam(file, built, report));
        let options = &file.options;
        let number = built.number;
        for kind in options.released.iter().filter(|&&it| options.placing.size(it).is_some()) {
            report.note(format_args!(
                "file {number}: {kind}SIZE is given, so {kind}RELEASE releases nothing"
            ));
        }
        let wants = wants(file, built, &crowded, reasons);
        wants.chunk_by(|a, b| a.kind == b.kind).for_each(|wants| note_secondary(report, wants));
        arrivals.push(Arrival { source: built.clone(), target: built.clone(), wants });
    }
    let wants =
        arrivals.iter().flat_map(|arrival| &arrival.wants).filter(|want| want.kind != Kind::Ds);
    // Each file has a control block too.
    let needed = wants.map(|want| u64::from(want.blocks)).sum::<u64>() + files.len() as u64;
    let free: u64 = gcb.free_areas(Component::Asso).map(|(_, span)| u64::from(span.blocks)).sum();
    if all && needed > free {
        let text =
            format_args!("ALLFILES: the files need {needed} blocks of ASSO, and {free} are free");
        reasons.add(ASSO_TOO_SMALL, text);
    }
    arrivals
}

type Pool = (Component, DeviceType);

/// The components, each on a device type, of which more is wanted than is free.
fn crowded(gcb: &Gcb, wants: impl Iterator<Item = Want>) -> Vec<Pool> {
    let mut wanted = BTreeMap::<Pool, u64>::new();
    for want in wants {
        // The normal index stands in for the file's control block.
        *wanted.entry((want.kind.component(), want.device)).or_default() +=
            u64::from(want.blocks) + u64::from(want.kind == Kind::Ni);
    }
    wanted.retain(|&(component, device), blocks| *blocks > gcb.free_blocks(component, device));
    wanted.into_keys().collect()
}

fn wants(file: &Chosen, built: &Fcb, crowded: &[Pool], reasons: &mut Reasons) -> Vec<Want> {
    let before = &file.before;
    let placing = &file.options.placing;
    let mut all = Vec::new();
    for &Extent { kind, device, used, .. } in &built.extents {
        let default = if kind.is_converter() {
            let highest = before.max_isn(kind).min(built.isn_limit(kind));
            converter_blocks(built, kind, device, highest).unwrap_or(used)
        } else if file.options.released.contains(&kind) {
            used
        } else if kind == Kind::Ds && built.adam.is_some() {
            before.allocated(kind)
        } else if crowded.contains(&(kind.component(), device)) {
            in_proportion(before, built, kind, device).min(before.allocated(kind))
        } else {
            in_proportion(before, built, kind, device).max(before.allocated(kind))
        };
        let mut wants = placing.wants(built, kind, default, reasons);
        // STORE's page wants one extent for each converter, and for a normal index of a given size.
        wants[0].whole = kind.is_converter() || (kind == Kind::Ni && placing.size(kind).is_some());
        all.extend(wants);
    }
    all
}

/// The blocks that hold as much, with the new size and padding, as those that the file had.
fn in_proportion(before: &Fcb, built: &Fcb, kind: Kind, device: DeviceType) -> u32 {
    let filled = |fcb: &Fcb| {
        u64::from(100 - if kind == Kind::Ds { fcb.data_padding } else { fcb.asso_padding })
    };
    let size = |extent: &Extent| u64::from(extent.span.blocks) * extent.block_size() as u64;
    let bytes: u64 = before.extents(kind).map(size).sum();
    let blocks = (bytes * filled(before))
        .div_ceil(device.block_size(kind.component()) as u64 * filled(built));
    u32::try_from(blocks).unwrap_or(u32::MAX)
}

/// Checks that an ADAM file fits. It keeps its home blocks, so what smaller blocks cannot take must fit its
/// overflow area.
fn check_adam(
    Chosen { before, options, devices, .. }: &Chosen,
    built: &Fcb,
    report: &mut Report,
) -> Result<()> {
    let Some(adam) = built.adam else { return Ok(()) };
    let file = built.number;
    let device = devices.of(Kind::Ds);
    let used = built.used(Kind::Ds);
    if options.data_padding.is_some() {
        report.note(format_args!(
            "file {file} is an ADAM file, and is not reordered: it keeps DATAPFAC={}",
            built.data_padding
        ));
    }
    let given = options.placing.size(Kind::Ds).map(|size| device.blocks(Component::Data, size));
    let blocks = given.unwrap_or(before.allocated(Kind::Ds));
    if blocks < adam.home_blocks {
        let home = adam.home_blocks;
        return Err(Code::Space.because(format_args!(
            "file {file}: DSSIZE has {blocks} blocks, and this ADAM file has {home} home blocks"
        )));
    }
    let smaller = before
        .extents(Kind::Ds)
        .any(|extent| extent.block_size() > device.block_size(Component::Data));
    if smaller && used > blocks {
        return Err(ADAM_OVERFLOW.because(format_args!(
            "file {file}: in the smaller blocks of a {device}, this ADAM file needs {} overflow blocks, and has {}; \
             DSSIZE={used}B would do, but ADAULD and ADALOD place its records anew",
            used - adam.home_blocks,
            blocks - adam.home_blocks
        )));
    }
    Ok(())
}

//! The coupling lists that ADAINV COUPLE makes and ADADBS UNCOUPLE removes. Both build the two files' indexes
//! anew in free space, and put them in place of the old ones in one commit.

use std::ops::ControlFlow;

use super::exclusive::ExclusiveFiles;
use super::install::fill_from;
use super::target;
use crate::error::Reasons;
use crate::file::tree::{self, walk};
use crate::file::{FileImage, IndexBuilder, Move, Reader};
use crate::job::Step;
use crate::layout::index::{Key, List, coupling_key, descriptor_key};
use crate::layout::{Component, Coupling, Extent, Fcb, FileNumber, Kind, Width};
use crate::plan::Inventory;
use crate::plan::allocate::{Want, allocate};
use crate::plan::placing::{FreeBytes, Placing};
use crate::store::Database;
use crate::{Code, Result};

pub(super) fn is_coupled(fcb: &Fcb, other: FileNumber) -> bool {
    fcb.couplings.iter().any(|coupling| coupling.file == other)
}

/// Gives the two files the coupling lists that their FCBs now call for.
pub(super) fn reindex(step: &mut Step, mut held: ExclusiveFiles, outcome: &str) -> Result<()> {
    let images = [0, 1].map(|n| (&held.fcbs[n], &held.fcbs[1 - n]));
    let images = images.iter().map(|(fcb, other)| new_index(&held.db, fcb, other));
    let images = images.collect::<Result<Vec<_>>>()?;
    let meter = step.job.meter(images.iter().map(|it| it.fcb.used_bytes()).sum());
    // Free blocks are about to be written, so whatever freed them must be durable.
    held.db.change()?.commit()?;
    held.change(step, |change, fcbs| {
        let mut space = target::space(change.db());
        let moves = fcbs.iter().zip(&images).map(|(fcb, image)| place(&mut space, fcb, image));
        let moves = moves.collect::<Result<Vec<_>>>()?;
        change.gcb = space.gcb;
        for (fcb, Move { target, .. }) in fcbs.iter_mut().zip(&moves) {
            for old in fcb.extents.extract_if(.., |it| matches!(it.kind, Kind::Ni | Kind::Ui)) {
                change.gcb.free_asso.give(old.span);
            }
            fcb.extents.extend(&target.extents);
            fcb.index_root = target.index_root;
            fcb.spares = target.spares;
            change.put_file(fcb)?;
        }
        fill_from(change.db(), &moves, &images, &meter)?;
        Ok(format!("Files {} and {} {outcome}", fcbs[0].number, fcbs[1].number))
    })
}

/// Finds space for a new index: as much as the old one had, where that is easily spared.
fn place(space: &mut Inventory, old: &Fcb, image: &FileImage) -> Result<Move> {
    let want = |extent @ &Extent { kind, device, used, .. }: &Extent| {
        let free = space.gcb.free_areas(Component::Asso).filter(|&(of, _)| of == device);
        let spare = free.map(|(_, span)| span.blocks).sum::<u32>() / 8;
        let blocks = old.allocated(kind).min(spare).max(used).max(1);
        Want { blocks, whole: false, ..Want::like(old, extent) }
    };
    let wants = image.fcb.extents.iter().map(want).collect::<Vec<_>>();
    let mut reasons = Reasons::default();
    let extents = allocate(space, &wants, &mut reasons).extents.concat();
    reasons.settle()?;
    Move::new(image.fcb.clone(), Fcb { extents, ..image.fcb.clone() })
}

fn lists(db: &Database, fcb: &Fcb, mut each: impl FnMut(&[u8], List) -> Result<()>) -> Result<()> {
    walk(&mut Reader::new(db, fcb), &[], |step| match step {
        tree::Visit::List(key, isns) => each(key, isns).map(ControlFlow::Continue),
        _ => Ok(ControlFlow::Continue(())),
    })
}

/// The file's index, with coupling lists for `other` only if the two are coupled.
fn new_index(db: &Database, fcb: &Fcb, other: &Fcb) -> Result<FileImage> {
    let mut index = IndexBuilder::new();
    lists(db, fcb, |key, mut isns| match Key::of(key) {
        Some(Key::Coupling(file, _)) if file == other.number => Ok(()),
        _ => isns.try_for_each(|isn| index.add(key, isn)),
    })?;
    if let Some(&coupling) = fcb.couplings.iter().find(|it| it.file == other.number) {
        add_lists(db, fcb, other, coupling, &mut index)?;
    }
    let space = target::space(db);
    let devices = Placing::default().devices(&mut FreeBytes::of(&space), None, Some(fcb), 0)?;
    index.finish_alone(fcb.clone(), devices)
}

/// Lists, for each record, the records of `other` that have a value in common with it.
fn add_lists(
    db: &Database,
    fcb: &Fcb,
    other: &Fcb,
    by: Coupling,
    index: &mut IndexBuilder,
) -> Result<()> {
    let free = db.gcb.free_areas(Component::Asso);
    let bytes = free
        .map(|(device, span)| u64::from(span.blocks) * device.block_size(Component::Asso) as u64);
    let mut room = bytes.sum::<u64>() / Width::Four.bytes() as u64;
    let mut reader = Reader::new(db, other);
    let mut wanted = Vec::new();
    lists(db, fcb, |key, isns| {
        match Key::of(key) {
            Some(Key::Descriptor(name, value)) if name == by.own => {
                descriptor_key(by.other, value, &mut wanted);
            }
            _ => return Ok(()),
        }
        tree::find(&mut reader, &wanted, |partner| {
            isns.clone().try_for_each(|own| {
                room = room.checked_sub(1).ok_or_else(|| {
                    Code::Space.because("the coupling lists would outgrow the free space of ASSO")
                })?;
                index.add_coupled(&coupling_key(other.number, own), partner)
            })
        })
    })
}

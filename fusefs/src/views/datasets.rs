//! `datasets`: every data set by its name alone, joined across its volumes.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use devsim::Dsn;
use devsim::contents::{Contents, FileKind};
use devsim::records::Layout;
use devsim::site::{DiskEntry, TapeEntry};
use devsim::volume::{Dsorg, VtocEntry};

use super::contents::{self, Outer};
use crate::content::{Listed, Scope, Shared, Source};
use crate::names::visible;
use crate::node::{Entries, Node};
use crate::sources::{Snapshot, Volume, joint_state};

/// What one disk holds of a data set.
struct Part {
    set: Arc<VtocEntry>,
    node: Node,
}

pub(super) fn list(shared: &Arc<Shared>, snapshot: &Snapshot) -> Entries {
    let mut sets = HashMap::new();
    for volume in snapshot.volumes().filter(|volume| volume.kind == FileKind::DISK) {
        let Ok(disk) = shared.disk(volume) else { continue };
        let outer = Outer::Volume(shared.clone(), volume.clone());
        for entry in Contents::of_disk(&disk).entries() {
            if let Some(set) = entry.vtoc_entry() {
                let part = Part { set: set.clone(), node: outer.node(&entry, volume.state) };
                sets.insert((volume.path.clone(), set.name()), part);
            }
        }
    }
    let disks = snapshot.site.disk_datasets();
    let tapes = snapshot.site.tape_datasets();
    let on_disks = disks
        .iter()
        .filter_map(|entry| Some((visible(entry.dsn), on_disks(shared, snapshot, entry, &sets)?)));
    let on_tapes = tapes
        .iter()
        .filter_map(|entry| Some((visible(entry.dsn), on_tapes(shared, snapshot, entry)?)));
    on_disks.chain(on_tapes).collect()
}

fn on_disks(
    shared: &Arc<Shared>,
    snapshot: &Snapshot,
    entry: &DiskEntry,
    sets: &HashMap<(PathBuf, Dsn), Part>,
) -> Option<Node> {
    let volumes = snapshot.at(&entry.paths)?;
    let set_on = |volume: &Arc<Volume>| sets.get(&(volume.path.clone(), entry.dsn));
    let sets = volumes.iter().map(set_on).collect::<Option<Vec<_>>>()?;
    let Part { set: first, node } = sets[0];
    if node.is_directory() || sets.len() == 1 && (first.extents().is_empty() || !first.is_part()) {
        return Some(node.clone());
    }
    let parts = sets.iter().map(|part| Listed::Disk(part.set.clone(), None)).collect();
    let source = whole(shared, volumes, parts, first.layout());
    Some(joined(source, first.dsorg(), first.created()))
}

fn on_tapes(shared: &Arc<Shared>, snapshot: &Snapshot, entry: &TapeEntry) -> Option<Node> {
    let volumes = snapshot.at(&entry.paths)?;
    let parts = entry.parts.iter().map(|file| Listed::Tape(Arc::new(file.clone()))).collect();
    let first = &entry.parts[0];
    let source = whole(shared, volumes, parts, first.layout());
    Some(joined(source, Dsorg::Ps, first.header.as_ref().and_then(|label| label.created)))
}

fn whole(
    shared: &Arc<Shared>,
    volumes: Vec<Arc<Volume>>,
    parts: Vec<Listed>,
    layout: Layout,
) -> Source {
    Source { shared: shared.clone(), volumes, parts, scope: Scope::Whole, layout }
}

fn joined(source: Source, dsorg: Dsorg, created: Option<jiff::civil::Date>) -> Node {
    let state = joint_state(&source.volumes).at(created);
    contents::file(source, state, dsorg)
}

//! What is where in the tree.

mod contents;
mod database;
mod datasets;
mod disk;
mod saves;
mod tape;

use std::sync::Arc;

use contents::Outer;
use devsim::contents::{Contents, Entry, FileKind};

use crate::Result;
use crate::cache::hash;
use crate::content::{Listed, Shared, Source};
use crate::names::visible;
use crate::node::{Entries, Node};
use crate::sources::{Snapshot, Volume, joint_state};

/// The directory of one volume.
pub(crate) fn volume(shared: &Arc<Shared>, volume: &Arc<Volume>) -> Node {
    let shared = shared.clone();
    let volume = volume.clone();
    Node::directory(volume.state, move || list(&shared, &volume))
}

/// The contents of a disk, a tape or an archive. A disk and a tape also have `.volume`.
fn list(shared: &Arc<Shared>, volume: &Arc<Volume>) -> Result<Entries> {
    let (contents, itself) = match volume.kind {
        // A disk whose VTOC is lost can still be copied, and its tracks looked at.
        FileKind::DISK => (Contents::of_disk(&shared.disk(volume)?), disk::itself(shared, volume)),
        FileKind::TAPE => (Contents::of_tape(volume.open_tape()?)?, tape::itself(shared, volume)),
        FileKind::Archive => {
            let file = Source::on_one(shared, volume, Listed::File);
            let (file, contents) = file.look_into(|data| Contents::of_archive(data).map(Some))?;
            return Ok(Outer::Archive(file).list(&contents, volume.state));
        }
    };
    let mut entries = Outer::Volume(shared.clone(), volume.clone()).list(&contents, volume.state);
    entries.insert(".volume", itself);
    Ok(entries)
}

/// The library `name` in the directory `parent`, if the mount has just changed it and so needs no VTOC.
pub(crate) fn kept_library(shared: &Arc<Shared>, parent: &str, name: &str) -> Option<Node> {
    let disk = parent.strip_prefix("disks/").filter(|disk| !disk.contains('/'))?;
    let volume = shared.volume(FileKind::DISK, disk).ok()?;
    let library = shared.kept_entry(&volume).filter(|library| visible(library.name()) == name)?;
    let entry = Entry::on_disk(&shared.disk(&volume).ok()?, &library);
    Some(Outer::Volume(shared.clone(), volume.clone()).node(&entry, volume.state))
}

/// One of the directories in the root.
pub(crate) fn top(shared: &Arc<Shared>, snapshot: Arc<Snapshot>, name: &str) -> Node {
    let kind = match name {
        "disks" | "db" => Some(FileKind::DISK),
        "tapes" => Some(FileKind::TAPE),
        "xmit" => Some(FileKind::Archive),
        _ => None,
    };
    let volumes: Vec<_> =
        snapshot.volumes().filter(|it| kind.is_none_or(|kind| it.kind == kind)).cloned().collect();
    let damaged = snapshot.damaged.iter().filter(|(of, _)| kind.is_none_or(|kind| kind == *of));
    let damaged: Vec<_> = damaged.map(|(_, name)| name.clone()).collect();
    let shared = shared.clone();
    let options = Arc::new(shared.options.clone());
    let mut state = joint_state(&volumes);
    state.version = hash((state.version, &damaged));
    let damage = snapshot.damage(kind);
    if name == "db" {
        return database::directory(snapshot, options, state, damage);
    }
    let name = name.to_owned();
    Node::directory(state, move || {
        let mut entries = match &*name {
            "datasets" => datasets::list(&shared, &snapshot),
            "saves" => saves::list(&snapshot, &options),
            _ => {
                let sound = volumes.iter().map(|it| (&it.name, volume(&shared, it)));
                // Looking one of these up says what is wrong with it.
                let damaged = damaged.iter().map(|name| (name, Node::name_only(state)));
                return Ok(sound.chain(damaged).collect());
            }
        };
        entries.damage.clone_from(&damage);
        Ok(entries)
    })
}

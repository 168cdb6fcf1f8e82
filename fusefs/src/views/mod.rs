//! What is where in the tree.

mod database;
mod datasets;
mod disk;
mod library;
mod saves;
mod tape;
mod xmit;

use std::sync::Arc;

use crate::cache::hash;
use crate::content::Room;
use crate::names::visible;
use crate::node::{Entries, Node};
use crate::sources::{Catalog, Holds, Volume, joint_state};

/// The directory of one volume.
pub(crate) fn volume(room: &Arc<Room>, volume: &Arc<Volume>) -> Node {
    let room = room.clone();
    let volume = volume.clone();
    Node::directory(volume.state, move || match volume.kind {
        Holds::Disk => disk::list(&room, &volume),
        Holds::Tape => tape::list(&room, &volume),
        Holds::Xmit => xmit::list(&room, &volume),
    })
}

/// The library `name` in the directory `parent`, if the mount has just changed it and so needs no VTOC.
pub(crate) fn kept_library(room: &Arc<Room>, parent: &str, name: &str) -> Option<Node> {
    let disk = parent.strip_prefix("disks/").filter(|disk| !disk.contains('/'))?;
    let volume = room.volume(Holds::Disk, disk).ok()?;
    let library = room.kept_entry(&volume).filter(|library| visible(library.name()) == name)?;
    Some(disk::dataset(room, &volume, &library))
}

/// One of the directories in the root.
pub(crate) fn top(room: &Arc<Room>, catalog: Arc<Catalog>, name: &str) -> Node {
    let kind = match name {
        "disks" | "db" => Some(Holds::Disk),
        "tapes" => Some(Holds::Tape),
        "xmit" => Some(Holds::Xmit),
        _ => None,
    };
    let volumes: Vec<_> =
        catalog.volumes().filter(|it| kind.is_none_or(|kind| it.kind == kind)).cloned().collect();
    let damaged = catalog.damaged.iter().filter(|(of, _)| kind.is_none_or(|kind| kind == *of));
    let damaged: Vec<_> = damaged.map(|(_, name)| name.clone()).collect();
    let room = room.clone();
    let options = Arc::new(room.options.clone());
    let mut state = joint_state(&volumes);
    state.version = hash((state.version, &damaged));
    let doubt = catalog.doubt(kind);
    let doubted = move |mut entries: Entries| {
        entries.doubt.clone_from(&doubt);
        entries
    };
    match name {
        "db" => {
            Node::directory(state, move || database::list(&catalog, &options, state).map(&doubted))
        }
        "datasets" => Node::directory(state, move || datasets::list(&room, &catalog).map(&doubted)),
        "saves" => Node::directory(state, move || saves::list(&catalog, &options).map(&doubted)),
        _ => Node::directory(state, move || {
            // Looking one of these up says what is wrong with it.
            let damaged = damaged.iter().map(|name| (name, Node::name_only(state)));
            Ok(Entries::from_iter(
                volumes.iter().map(|it| (&it.name, volume(&room, it))).chain(damaged),
            ))
        }),
    }
}

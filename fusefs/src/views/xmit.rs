//! `xmit/FILE-NAME`: the data sets and the message of an XMIT file.

use std::sync::Arc;

use devsim::archive::{Archive, ArchiveEntry};
use devsim::volume::Dsorg;

use super::library;
use crate::Result;
use crate::content::{Listed, Room, Source};
use crate::names::visible;
use crate::node::{Entries, Node};
use crate::sources::Volume;

pub(super) fn list(room: &Arc<Room>, volume: &Arc<Volume>) -> Result<Entries> {
    let (whole, file) = Source::on_one(room, volume, Listed::File).look_into(Archive::open)?;
    let state = volume.state.at(file.provenance.sent);
    let node = |set: &ArchiveEntry| -> Node {
        match set.dataset().map(|dataset| whole.inner(dataset)) {
            Ok(source) if set.dsorg == Dsorg::Po => {
                library::within(Arc::new(source), state).of_dataset(set.dsorg, set.layout)
            }
            Ok(source) => library::file(source, state, set.dsorg),
            Err(why) => library::unreadable(why, state),
        }
    };
    let sets = file.entries.iter().chain(&file.message);
    let mut entries: Entries = sets.map(|set| (visible(set.title.clone()), node(set))).collect();
    entries.doubt = file.faults.first().cloned();
    entries.keeps_open = true;
    Ok(entries)
}

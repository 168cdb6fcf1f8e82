//! `tapes/VOLSER/.volume`: a tape's labels, and its plain image.

use std::sync::Arc;

use devsim::records::Layout;
use devsim::volume::TapeContents;

use crate::content::{RenderedFile, Scope, Shared, Source};
use crate::node::{Entries, Node};
use crate::sources::Volume;

/// The content of `labels.json`.
#[derive(serde::Serialize)]
struct LabelsJson {
    #[serde(flatten)]
    labels: TapeContents,
    image: String,
}

pub(super) fn itself(shared: &Arc<Shared>, volume: &Arc<Volume>) -> Node {
    let state = volume.state;
    let image = shared.image_of(volume);
    let tape = volume.clone();
    let labels =
        move || Ok(LabelsJson { labels: tape.open_tape()?.contents()?, image: image.clone() });
    let mut nodes = vec![("labels.json", Node::json(state, labels))];
    if shared.options.raw {
        let plain = Source {
            shared: shared.clone(),
            volumes: vec![volume.clone()],
            parts: Vec::new(),
            scope: Scope::AwsImage,
            layout: Layout::default(),
        };
        nodes.push(("image.aws", Node::file(state, move || RenderedFile::measure(plain.clone()))));
    }
    Node::directory(state, move || Ok(Entries::from_iter(nodes.clone())))
}

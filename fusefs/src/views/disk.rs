//! `disks/VOLSER/.volume`: a disk's VTOC, its plain image and its tracks.

use std::sync::Arc;

use devsim::Volser;
use devsim::image::DiskFormat;
use devsim::model::Track;
use devsim::volume::{Vtoc, VtocEntry};

use crate::content::{Direct, Shared};
use crate::node::{Entries, Entry, Listing, Node};
use crate::sources::Volume;
use crate::{Error, Result};

pub(super) fn itself(shared: &Arc<Shared>, volume: &Arc<Volume>) -> Node {
    let shared = shared.clone();
    let volume = volume.clone();
    Node::directory(volume.state, move || list(&shared, &volume))
}

fn list(shared: &Arc<Shared>, volume: &Arc<Volume>) -> Result<Entries> {
    let disk = shared.disk(volume)?;
    let state = volume.state;
    let tracks = Tracks {
        shared: shared.clone(),
        volume: volume.clone(),
        heads: disk.device().heads(),
        count: disk.tracks(),
    };
    let for_image = tracks.clone();
    let image = Node::file(state, move || {
        let disk = for_image.shared.disk(&for_image.volume)?;
        let size = disk.plain_len();
        let fill = move |offset, bytes: &mut [u8]| Ok(disk.read_plain(offset, bytes).map(drop)?);
        Ok(Direct { size, volumes: vec![for_image.volume.clone()], fill })
    });
    let for_vtoc = tracks.clone();
    let vtoc = Node::json(state, move || describe(&for_vtoc.shared, &for_vtoc.volume));
    let mut entries = Entries::from_iter([("vtoc.json", vtoc)]);
    if !shared.options.raw {
        return Ok(entries);
    }
    let tracks = Node::directory(state, move || Ok(tracks.clone()));
    if disk.device().is_fba() {
        entries.insert("image.fba", image);
    } else if disk.is_extended() {
        // Up to 1 TB and 17 million files: they open by name, but no walk of the tree meets them.
        entries.aliases.extend([("image.ckd".into(), image), ("tracks".into(), tracks)]);
    } else {
        entries.insert("image.ckd", image);
        entries.insert("tracks", tracks);
    }
    Ok(entries)
}

/// The content of `vtoc.json`.
#[derive(serde::Serialize)]
struct VtocJson {
    #[serde(flatten)]
    vtoc: Option<Vtoc>,
    #[serde(skip_serializing_if = "Option::is_none")]
    faults: Option<Vec<String>>,
    datasets: Vec<VtocEntry>,
    volser: Option<Volser>,
    device: &'static str,
    format: DiskFormat,
    image: String,
}

fn describe(shared: &Shared, volume: &Volume) -> Result<VtocJson> {
    let disk = shared.disk(volume)?;
    let vtoc = disk.vtoc()?;
    Ok(VtocJson {
        faults: vtoc.as_ref().map(Vtoc::faults),
        datasets: vtoc.iter().flat_map(Vtoc::datasets).cloned().collect(),
        vtoc,
        volser: disk.volser(),
        device: disk.device().name(),
        format: disk.format(),
        image: shared.image_of(volume),
    })
}

/// The directory `tracks`, with a file `CCCCC.HH` for each track. The names are worked out, not kept.
#[derive(Clone)]
struct Tracks {
    shared: Arc<Shared>,
    volume: Arc<Volume>,
    heads: u32,
    count: u32,
}

impl Listing for Tracks {
    fn entry(&self, index: usize) -> Option<Entry> {
        let track = u32::try_from(index).ok().filter(|&track| track < self.count)?;
        let name = format!("{:05}.{:02}", track / self.heads, track % self.heads);
        Some(Entry { name, is_directory: false })
    }

    fn get(&self, name: &str) -> Result<Node> {
        let track = name.split_once('.').and_then(|(cylinder, head)| {
            cylinder.parse::<u32>().ok()?.checked_mul(self.heads)?.checked_add(head.parse().ok()?)
        });
        let is_so_named =
            |&track: &u32| self.entry(track as usize).is_some_and(|entry| entry.name == name);
        let track = track.filter(is_so_named).ok_or(Error::NotFound)?;
        let Tracks { shared, volume, .. } = self.clone();
        Ok(Node::file(volume.state, move || {
            let disk = shared.disk(&volume)?;
            let _frozen = disk.freeze()?;
            Ok(disk.track(Track(track))?)
        }))
    }

    fn weight(&self) -> usize {
        0
    }
}

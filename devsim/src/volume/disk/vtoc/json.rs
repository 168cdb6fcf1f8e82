//! A VTOC and its entries, as `ls --json` gives them.

use std::ops::Range;

use serde::ser::{SerializeMap, Serializer};

use super::dscb::Format1;
use super::{Dsorg, Vtoc, VtocEntry};
use crate::model::runs;

fn extent_json(run: &Range<u32>, heads: u32) -> serde_json::Value {
    let address =
        |track: u32| serde_json::json!({"cylinder": track / heads, "head": track % heads});
    serde_json::json!({"first": address(run.start), "last": address(run.end - 1), "tracks": run.len()})
}

impl serde::Serialize for VtocEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let layout = self.layout();
        let extents: Vec<_> = self.extents.iter().map(|run| extent_json(run, self.heads)).collect();
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &self.name())?;
        let dsorg = (self.dsorg() != Dsorg::Unknown).then(|| self.dsorg().to_string());
        map.serialize_entry("dsorg", &dsorg)?;
        map.serialize_entry("recfm", &layout.recfm)?;
        map.serialize_entry("lrecl", &layout.lrecl)?;
        map.serialize_entry("blksize", &layout.blksize)?;
        map.serialize_entry("keylen", &self.dscb.keylen)?;
        map.serialize_entry("created", &self.created().map(|day| day.to_string()))?;
        map.serialize_entry("expires", &self.expires())?;
        map.serialize_entry("protected", &self.is_protected())?;
        map.serialize_entry("first_volser", &self.first_volser())?;
        map.serialize_entry("volume_sequence", &self.sequence())?;
        map.serialize_entry("last_volume", &self.is_last_volume())?;
        map.serialize_entry("large", &(self.dscb.flags & Format1::LARGE != 0))?;
        map.serialize_entry("eattr", &self.eattr())?;
        map.serialize_entry("tracks", &self.tracks())?;
        map.serialize_entry("used_tracks", &self.used_tracks())?;
        map.serialize_entry("extents", &extents)?;
        map.serialize_entry("unreadable", &self.readable().err().map(|error| error.to_string()))?;
        map.end()
    }
}

impl serde::Serialize for Vtoc {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let free = self.free();
        let managed = self.cylinder_managed();
        let json = |run| extent_json(run, self.geometry.heads());
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("extent", &json(&self.extent))?;
        map.serialize_entry("indexed", &self.is_indexed())?;
        map.serialize_entry("cylinders", &self.cylinders())?;
        map.serialize_entry("cylinder_managed", &managed.as_ref().map(json))?;
        map.serialize_entry("free_dscbs", &self.free_dscbs())?;
        map.serialize_entry("free_tracks", &runs::total(&free))?;
        map.serialize_entry("free", &free.iter().map(json).collect::<Vec<_>>())?;
        map.end()
    }
}

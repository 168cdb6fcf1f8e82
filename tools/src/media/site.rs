//! `ls DIR`: the volumes and XMIT files of a site, and the databases, saves and logs on them.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use devsim::archive::{self, Archive, ArchiveFormat};
use devsim::site::{Image, Site};
use devsim::volume::Kind;
use devsim::{Access, Machine, Volser};
use engine::{Database, DbId, Summary};
use serde::Serialize;

use super::disk::{self, Shadows};
use super::streams::Streams;
use super::tape;
use crate::console::{explain, harmless};

#[derive(Default, Serialize)]
struct Listing {
    kind: &'static str,
    volumes: Vec<Volume>,
    /// XMIT files and IEBCOPY unloads.
    packed: Vec<Packed>,
    databases: Vec<Db>,
    saves: Vec<Stream>,
    logs: Vec<Stream>,
    /// What ADAULD, ADACMP and ADAORD wrote.
    unloads: Vec<Stream>,
    faults: Vec<String>,
}

#[derive(Serialize)]
struct Volume {
    volser: Option<Volser>,
    /// Its path within the site.
    image: String,
    kind: String,
    /// The shadow files that it is read through, by their paths within the site.
    shadows: Vec<String>,
    /// These two are unknown if the image is damaged. Few tapes say what device they are for.
    device: Option<String>,
    datasets: Option<usize>,
    being_written: bool,
}

#[derive(Serialize)]
struct Packed {
    /// Its path within the site.
    image: String,
    kind: ArchiveFormat,
    datasets: usize,
}

#[derive(Serialize)]
struct Db {
    dbid: DbId,
    name: String,
    files: Vec<engine::FileNumber>,
    volumes: Vec<String>,
    /// Whether its nucleus is running.
    active: bool,
}

/// A data set that a utility or a nucleus wrote, with all its volumes.
#[derive(Serialize)]
struct Stream {
    name: String,
    #[serde(flatten)]
    summary: Summary,
    images: Vec<String>,
    being_written: bool,
}

/// Gives the faults that it met.
pub fn ls(dir: &Path, as_json: bool, out: &mut dyn Write) -> Result<Vec<String>> {
    let site = Site::open(dir, &Machine::default())?;
    let mut listing = Listing { kind: "site", ..Listing::default() };
    let within = |path: &Path| path.strip_prefix(dir).unwrap_or(path).display().to_string();
    let images = site.images();
    for image in images.iter() {
        let mut volume = Volume {
            volser: image.volser,
            image: within(&image.path),
            shadows: image.shadows.iter().map(|shadow| within(shadow)).collect(),
            kind: image.kind.to_string(),
            device: None,
            datasets: None,
            being_written: false,
        };
        match &image.fault {
            Some(fault) => listing.faults.push(fault.clone()),
            None => listing
                .look_into(image, &mut volume)
                .unwrap_or_else(|it| listing.faults.push(explain(&it))),
        }
        listing.volumes.push(volume);
    }
    listing
        .volumes
        .sort_by(|a, b| (&a.kind, a.volser, &a.image).cmp(&(&b.kind, b.volser, &b.image)));
    let volumes: HashSet<_> = images.iter().map(|image| &image.path).collect();
    for (path, _) in site.files().iter().filter(|(path, _)| !volumes.contains(path)) {
        let Ok(Some(file)) = archive::open_file(path, site.machine()) else { continue };
        match Archive::open(&file) {
            Ok(Some(Archive { format: packing, entries: datasets, faults, .. })) => {
                listing.packed.push(Packed {
                    image: within(path),
                    kind: packing,
                    datasets: datasets.len(),
                });
                listing.faults.extend(faults);
            }
            Ok(None) => {}
            Err(error) => listing.faults.push(error.text()),
        }
    }
    for dbid in Database::all(&site) {
        match database(&site, dbid) {
            Ok(db) => listing.databases.push(db),
            Err(error) => listing.faults.push(format!("database {dbid}: {}", explain(&error))),
        }
    }
    if as_json {
        writeln!(out, "{:#}", serde_json::json!(listing))?;
    } else {
        listing
            .lines()
            .iter()
            .try_for_each(|line| writeln!(out, "{}", harmless(line.trim_end())))?;
    }
    Ok(listing.faults)
}

fn database(site: &Site, dbid: DbId) -> Result<Db> {
    let mut db = Database::open(site, dbid, Access::Read)?;
    let report = db.report()?;
    let mut volumes: Vec<_> = report.containers.into_iter().map(|it| it.volser).collect();
    volumes.sort();
    volumes.dedup();
    let files = report.files.iter().map(|file| file.file).collect();
    Ok(Db { dbid, name: report.name, files, volumes, active: db.nucleus_is_active()? })
}

impl Listing {
    fn look_into(&mut self, image: &Image, volume: &mut Volume) -> Result<()> {
        let mut unfinished = None;
        if image.kind == Kind::Tape {
            let mut tape = tape::open(&image.path)?;
            let sets = tape::settled_contents(&mut tape)?.datasets;
            unfinished =
                sets.last().filter(|set| tape::is_being_written(set)).map(|set| set.title());
            let model = tape.label()?.and_then(|label| label.model);
            (volume.device, volume.datasets) = (model.map(|it| it.name().into()), Some(sets.len()));
            volume.being_written = unfinished.is_some();
            self.faults.extend(sets.into_iter().filter_map(|set| set.fault));
        } else {
            let disk = disk::open(&image.path, &Shadows::of(image))?;
            volume.device = Some(disk.device().to_string());
            volume.datasets = Some(disk.vtoc()?.map_or(0, |vtoc| vtoc.datasets().len()));
        }
        for (name, summary) in Streams::on(&image.path, image.kind, &Shadows::of(image))?.ours() {
            let list = match summary.kind {
                "save" => &mut self.saves,
                "log" => &mut self.logs,
                _ => &mut self.unloads,
            };
            let being_written = unfinished.as_ref() == Some(&name);
            match list.iter_mut().find(|it| it.name == name && it.summary.id == summary.id) {
                Some(known) => {
                    known.images.push(volume.image.clone());
                    known.being_written |= being_written;
                    // Only a volume with a header knows the database.
                    if known.summary.dbid.is_none() {
                        known.summary = summary;
                    }
                }
                None => list.push(Stream {
                    name,
                    summary,
                    images: vec![volume.image.clone()],
                    being_written,
                }),
            }
        }
        Ok(())
    }

    fn lines(&self) -> Vec<String> {
        if self.volumes.is_empty() && self.packed.is_empty() {
            return vec!["No volumes".into()];
        }
        let mut lines = vec!["VOLSER KIND DEVICE DATA SETS  IMAGE".to_owned()];
        let note = |being_written| if being_written { " (being written)" } else { "" };
        for Volume { volser, image, kind, shadows, device, datasets, being_written } in
            &self.volumes
        {
            let cells = [
                volser.map(|it| it.to_string()),
                device.clone(),
                datasets.map(|it| it.to_string()),
            ];
            let [volser, device, datasets] = cells.map(|cell| cell.unwrap_or("-".into()));
            let files = [std::slice::from_ref(image), shadows].concat().join(" + ");
            lines.push(format!(
                "{volser:6} {kind:4} {device:6} {datasets:>9}  {files}{}",
                note(*being_written)
            ));
        }
        for Packed { image, kind, datasets } in &self.packed {
            let kind = kind.abbreviation();
            lines.push(format!("{:6} {kind} {:6} {datasets:>9}  {image}", "-", "-"));
        }
        for Db { dbid, name, files, volumes, active } in &self.databases {
            let nucleus = if *active { ", with its nucleus running" } else { "" };
            let files =
                if files.len() == 1 { "1 file".into() } else { format!("{} files", files.len()) };
            lines.push(format!(
                "Database {dbid} ({name}) has {files} on {}{nucleus}",
                volumes.join(", ")
            ));
        }
        for Stream { name, summary, images, being_written } in
            [&self.saves, &self.logs, &self.unloads].into_iter().flatten()
        {
            lines.push(format!(
                "{name} on {} is {summary}{}",
                images.join(", "),
                note(*being_written)
            ));
        }
        lines
    }
}

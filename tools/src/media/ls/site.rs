//! `ls DIR`: the volumes and archives of a site, and the databases, saves and logs on them.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use devsim::archive::ArchiveFormat;
use devsim::contents::{Contents, Table};
use devsim::site::Site;
use devsim::{Access, Machine, Volser};
use engine::{Database, DbId, StreamKind, Summary};
use serde::Serialize;

use super::{Row, print_json};
use crate::console::{explain, harmless};

#[derive(Default, Serialize)]
struct SiteListing {
    kind: &'static str,
    volumes: Vec<VolumeRow>,
    #[serde(rename = "packed")]
    archives: Vec<ArchiveRow>,
    databases: Vec<DatabaseRow>,
    saves: Vec<StreamRow>,
    logs: Vec<StreamRow>,
    /// What ADAULD, ADACMP and ADAORD wrote.
    unloads: Vec<StreamRow>,
    faults: Vec<String>,
}

#[derive(Serialize)]
struct VolumeRow {
    volser: Option<Volser>,
    /// The image's path within the site.
    image: String,
    kind: String,
    /// The shadow files that it is read through, by their paths within the site.
    shadows: Vec<String>,
    /// The device and the number of data sets are unknown if the image is damaged. Few tapes say what device
    /// they are for.
    device: Option<String>,
    datasets: Option<usize>,
    being_written: bool,
}

#[derive(Serialize)]
struct ArchiveRow {
    /// The archive's path within the site.
    image: String,
    kind: ArchiveFormat,
    datasets: usize,
}

#[derive(Serialize)]
struct DatabaseRow {
    dbid: DbId,
    name: String,
    files: Vec<engine::FileNumber>,
    volumes: Vec<String>,
    /// Whether the database's nucleus is running.
    active: bool,
}

/// A data set that a utility or a nucleus wrote, with all its volumes.
#[derive(Serialize)]
struct StreamRow {
    name: String,
    #[serde(flatten)]
    summary: Summary,
    images: Vec<String>,
    being_written: bool,
}

/// Lists the site in `dir`, and gives the faults that it met.
pub fn ls(dir: &Path, as_json: bool, out: &mut dyn Write) -> Result<Vec<String>> {
    let site = Site::open(dir, &Machine::default())?;
    let mut listing = SiteListing { kind: "site", ..SiteListing::default() };
    let within = |path: &Path| path.strip_prefix(dir).unwrap_or(path).display().to_string();
    let images = site.images();
    for image in images.iter() {
        let mut volume = VolumeRow {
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
            None => {
                let looked = site
                    .contents_of(image)
                    .and_then(|contents| listing.look_into(&contents, &mut volume));
                listing.faults.extend(looked.err().map(|error| explain(&error.into())));
            }
        }
        listing.volumes.push(volume);
    }
    listing
        .volumes
        .sort_by(|a, b| (&a.kind, a.volser, &a.image).cmp(&(&b.kind, b.volser, &b.image)));
    for (path, contents) in site.archives() {
        match contents {
            Ok(contents) => {
                let datasets = contents.entries().filter(|entry| !entry.is_message()).count();
                let archive = |kind| ArchiveRow { image: within(&path), kind, datasets };
                listing.archives.extend(contents.archive_format().map(archive));
                listing.faults.extend(contents.faults());
            }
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
        print_json(&listing, out)?;
    } else {
        for line in listing.lines() {
            writeln!(out, "{}", harmless(line.trim_end()))?;
        }
    }
    Ok(listing.faults)
}

fn database(site: &Site, dbid: DbId) -> Result<DatabaseRow> {
    let mut db = Database::open(site, dbid, Access::Read)?;
    let report = db.report()?;
    let mut volumes: Vec<_> = report.containers.into_iter().map(|it| it.volser).collect();
    volumes.sort();
    volumes.dedup();
    let files = report.files.iter().map(|file| file.file).collect();
    Ok(DatabaseRow { dbid, name: report.name, files, volumes, active: db.nucleus_is_active()? })
}

impl SiteListing {
    /// Fills in what `contents` say of their `volume`, and adds the saves, logs and unloads among them.
    fn look_into(&mut self, contents: &Contents, volume: &mut VolumeRow) -> devsim::Result<()> {
        volume.device = match contents.table() {
            Table::Disk(disk) => Some(disk.volume.device().to_string()),
            Table::Tape(tape) => {
                tape.labels.label.as_ref().and_then(|it| Some(it.model?.name().into()))
            }
            _ => None,
        };
        contents.require_readable()?;
        volume.datasets = Some(contents.names().len());
        for Row { entry, content, .. } in contents.entries().map(Row::inspected) {
            let being_written = entry.is_being_written();
            volume.being_written |= being_written;
            self.faults.extend(entry.tape_fault().map(str::to_owned));
            let Some(summary) = content else { continue };
            let name = entry.title;
            let list = match summary.kind {
                StreamKind::Save => &mut self.saves,
                StreamKind::Log => &mut self.logs,
                StreamKind::Restructure | StreamKind::Unload => &mut self.unloads,
            };
            match list.iter_mut().find(|it| it.name == name && it.summary.id == summary.id) {
                Some(known) => {
                    known.images.push(volume.image.clone());
                    known.being_written |= being_written;
                    // Only a volume with a header knows the database.
                    if known.summary.dbid.is_none() {
                        known.summary = summary;
                    }
                }
                None => {
                    let images = vec![volume.image.clone()];
                    list.push(StreamRow { name, summary, images, being_written });
                }
            }
        }
        Ok(())
    }

    fn lines(&self) -> Vec<String> {
        if self.volumes.is_empty() && self.archives.is_empty() {
            return vec!["No volumes".into()];
        }
        let mut lines = vec!["VOLSER KIND DEVICE DATA SETS  IMAGE".to_owned()];
        let note = |being_written| if being_written { " (being written)" } else { "" };
        for row @ VolumeRow { image, kind, shadows, .. } in &self.volumes {
            let volser = row.volser.map_or("-".into(), |it| it.to_string());
            let device = row.device.as_deref().unwrap_or("-");
            let datasets = row.datasets.map_or("-".into(), |it| it.to_string());
            let files = [std::slice::from_ref(image), shadows].concat().join(" + ");
            let note = note(row.being_written);
            lines.push(format!("{volser:6} {kind:4} {device:6} {datasets:>9}  {files}{note}"));
        }
        for ArchiveRow { image, kind, datasets } in &self.archives {
            let kind = kind.abbreviation();
            lines.push(format!("{:6} {kind} {:6} {datasets:>9}  {image}", "-", "-"));
        }
        for DatabaseRow { dbid, name, files, volumes, active } in &self.databases {
            let nucleus = if *active { ", with its nucleus running" } else { "" };
            let files =
                if files.len() == 1 { "1 file".into() } else { format!("{} files", files.len()) };
            let volumes = volumes.join(", ");
            lines.push(format!("Database {dbid} ({name}) has {files} on {volumes}{nucleus}"));
        }
        let streams = [&self.saves, &self.logs, &self.unloads].into_iter().flatten();
        for StreamRow { name, summary, images, being_written } in streams {
            let images = images.join(", ");
            lines.push(format!("{name} on {images} is {summary}{}", note(*being_written)));
        }
        lines
    }
}

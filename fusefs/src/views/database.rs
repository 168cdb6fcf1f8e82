//! `db/N`: a database's report, map, blocks and files.

use std::sync::{Arc, OnceLock};

use devsim::Access;
use devsim::archive::VolumeDump;
use devsim::contents::FileKind;
use devsim::site::{DumpEntry, Site};
use devsim::volume::DiskVolume;
use engine::record::Format;
use engine::report::{DbLayout, FileReport};
use engine::{Component, Database, DbId, Status};

use crate::cache::hash;
use crate::content::{Bytes, Content, Direct, OPEN_FILE, Spooled};
use crate::node::{Entries, Entry, Listing, Node};
use crate::sources::{Snapshot, Volume, joint_state};
use crate::state::State;
use crate::{Error, Options, Result};

/// The files that show the records of a database's file, which `export` writes. Writers wait while a file is
/// read, so it is read at once and not at the reader's pace.
pub(super) fn records(
    state: State,
    export: impl Fn(Format) -> Result<Spooled> + Clone + Send + Sync + 'static,
) -> [(&'static str, Node); 2] {
    [("records.jsonl", Format::Jsonl), ("records.csv", Format::Csv)].map(|(name, format)| {
        let export = export.clone();
        (name, Node::file(state, move || export(format)))
    })
}

/// A database that is opened only when something of it is wanted.
#[derive(Clone)]
struct DbRef {
    snapshot: Arc<Snapshot>,
    options: Arc<Options>,
    id: DbId,
    /// The dumps that it lies in, if it is on none of the site's disks.
    dumped: Option<(Site, Arc<Dumps>)>,
}

/// Volume dumps, no two of which are of one volume.
#[derive(Clone, Default)]
struct Dumps {
    disks: Vec<Arc<DiskVolume>>,
    tapes: Vec<Arc<Volume>>,
}

impl Dumps {
    fn open(snapshot: &Snapshot, dump: &DumpEntry) -> Option<Dumps> {
        let paths: Vec<_> = dump.reels.iter().map(|(path, _)| path.clone()).collect();
        let disk = VolumeDump::of(&snapshot.site.open_dump(dump).ok()?)?.disk().ok()?;
        Some(Dumps { disks: vec![disk], tapes: snapshot.at(&paths)? })
    }

    /// The sets of dumps in which databases are looked for. A database may span volumes that have one dump each.
    /// Where a volume has several, nothing says which goes with the others, so each stands alone.
    fn sets(snapshot: &Snapshot) -> Vec<Dumps> {
        let all: Vec<_> =
            snapshot.dumps().iter().filter_map(|it| Dumps::open(snapshot, it)).collect();
        let mut sets = vec![Dumps::default()];
        for dump in &all {
            let volser = dump.disks[0].volser();
            if all.iter().filter(|other| other.disks[0].volser() == volser).count() > 1 {
                sets.push(dump.clone());
            } else {
                sets[0].disks.extend_from_slice(&dump.disks);
                sets[0].tapes.extend_from_slice(&dump.tapes);
            }
        }
        sets
    }

    fn site(&self, snapshot: &Snapshot) -> Site {
        Site::of_attached(self.disks.clone(), snapshot.site.machine())
    }
}

impl DbRef {
    fn open(&self) -> Result<Database> {
        let site = self.dumped.as_ref().map_or(&self.snapshot.site, |(site, _)| site);
        Ok(Database::open(site, self.id, Access::Read)?)
    }

    /// The images that hold the database's ASSO and DATA.
    fn volumes(&self, report: &DbLayout) -> Result<Vec<Arc<Volume>>> {
        if let Some((_, dumps)) = &self.dumped {
            return Ok(dumps.tapes.clone());
        }
        let mut entries = self.snapshot.site.disk_datasets();
        entries
            .retain(|entry| report.containers.iter().any(|it| it.dataset == entry.dsn.to_string()));
        Ok(entries.iter().filter_map(|entry| self.snapshot.at(&entry.paths)).flatten().collect())
    }
}

/// All the blocks of ASSO or DATA. It keeps no database open, as that would stand in other jobs' way.
struct Blocks {
    db: DbRef,
    component: Component,
    size: u64,
    volumes: Vec<Arc<Volume>>,
    /// A copy that the first read makes, if a nucleus runs and so the volumes never keep still.
    copy: Option<OnceLock<Result<Spooled>>>,
}

impl Blocks {
    fn open(db: &DbRef, component: Component, volumes: &[Arc<Volume>]) -> Result<Self> {
        let open = db.open()?;
        Ok(Blocks {
            db: db.clone(),
            component,
            size: open.component_len(component),
            volumes: volumes.to_vec(),
            copy: open.nucleus_is_active()?.then(OnceLock::new),
        })
    }

    fn copy(&self) -> Result<Spooled> {
        let copy = Spooled::of(|out| Ok(self.db.open()?.copy_component(self.component, out)?))?;
        if copy.size() == self.size { Ok(copy) } else { Err(self.volumes[0].changed()) }
    }
}

impl Content for Blocks {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: usize) -> Result<Bytes> {
        if let Some(copy) = &self.copy {
            let copy = copy.get_or_init(|| self.copy());
            return copy.as_ref().map_err(Error::clone)?.read(offset, length);
        }
        let fill = |offset, bytes: &mut [u8]| {
            Ok(self.db.open()?.read_component(self.component, offset, bytes)?)
        };
        Direct { size: self.size, volumes: self.volumes.clone(), fill }.read(offset, length)
    }

    fn weight(&self) -> usize {
        if self.copy.is_some() { Spooled::weight_of(self.size) } else { 1024 }
    }
}

/// The directory `db`. `disks` is the state of all disks, and `damage` what may hide a database.
pub(super) fn directory(
    snapshot: Arc<Snapshot>,
    options: Arc<Options>,
    disks: State,
    damage: Option<String>,
) -> Node {
    let tapes = joint_state(snapshot.volumes().filter(|volume| volume.kind == FileKind::TAPE));
    let state = State { version: hash((disks.version, tapes.version)), ..disks };
    Node::with_listing(state, move || {
        let mut listing = Databases {
            snapshot: snapshot.clone(),
            options: options.clone(),
            disks,
            on_disks: Entries::default(),
            all: OnceLock::new(),
        };
        listing.on_disks = listing.nodes(None).collect();
        listing.on_disks.damage.clone_from(&damage);
        Ok(Arc::new(listing) as Arc<dyn Listing>)
    })
}

/// The databases on disks and in volume dumps. To find one on disk by its ID takes no look at the tapes.
struct Databases {
    snapshot: Arc<Snapshot>,
    options: Arc<Options>,
    disks: State,
    on_disks: Entries,
    all: OnceLock<Entries>,
}

impl Databases {
    /// The databases in `dumps`, or without them those on the site's disks.
    fn nodes(&self, dumps: Option<Dumps>) -> impl Iterator<Item = (DbId, Node)> + use<> {
        let state = dumps.as_ref().map_or(self.disks, |dumps| joint_state(&dumps.tapes));
        let dumped = dumps.map(|dumps| (dumps.site(&self.snapshot), Arc::new(dumps)));
        let ids = Database::all(dumped.as_ref().map_or(&self.snapshot.site, |(site, _)| site));
        let snapshot = self.snapshot.clone();
        let options = self.options.clone();
        ids.into_iter().map(move |id| {
            let db = DbRef {
                snapshot: snapshot.clone(),
                options: options.clone(),
                id,
                dumped: dumped.clone(),
            };
            (id, Node::directory(state, move || database(&db, state)))
        })
    }

    fn all(&self) -> &Entries {
        self.all.get_or_init(|| {
            let dumped =
                Dumps::sets(&self.snapshot).into_iter().flat_map(|it| self.nodes(Some(it)));
            let mut all: Entries = self.nodes(None).chain(dumped).collect();
            all.damage.clone_from(&self.on_disks.damage);
            all
        })
    }
}

impl Listing for Databases {
    fn entry(&self, index: usize) -> Option<Entry> {
        self.all().entry(index)
    }

    fn get(&self, name: &str) -> Result<Node> {
        self.on_disks.get(name).or_else(|_| self.all().get(name))
    }

    fn damage(&self) -> Option<&str> {
        self.on_disks.damage.as_deref()
    }

    fn weight(&self) -> usize {
        self.on_disks.weight() + OPEN_FILE
    }
}

fn database(db: &DbRef, all_disks: State) -> Result<Entries> {
    let report = Arc::new(db.open()?.report()?);
    let volumes = db.volumes(&report)?;
    let blocks_state = joint_state(&volumes);
    let state = State { version: all_disks.version, ..blocks_state };
    let text = |render: fn(&DbLayout) -> String| {
        let report = report.clone();
        Node::file(state, move || Ok(render(&report)))
    };
    let blocks = |component| {
        let db = db.clone();
        let volumes = volumes.clone();
        Node::file(state, move || Blocks::open(&db, component, &volumes))
    };
    let for_json = report.clone();
    let for_files = report.clone();
    let closed = db.clone();
    let files = move || {
        let file = |it: &FileReport| (it.file, file(&closed, &for_files, it, state));
        Ok(for_files.files.iter().map(file).collect::<Entries>())
    };
    Ok(Entries::from_iter([
        ("report.json", Node::json(state, move || Ok(DbLayout::clone(&for_json)))),
        ("report.txt", text(DbLayout::to_string)),
        ("map.svg", text(DbLayout::svg)),
        ("asso", blocks(Component::Asso)),
        ("data", blocks(Component::Data)),
        ("files", Node::directory(state, files)),
    ]))
}

/// The directory of a database's file. Its state follows the whole database, and the files in it change only
/// with this file.
fn file(db: &DbRef, report: &DbLayout, fcb: &FileReport, database: State) -> Node {
    let lob =
        report.files.iter().find(|other| Some(other.file) == fcb.lobfile).map(|lob| lob.stamp);
    let state = State::of(hash((fcb.stamp, lob, fcb.status == Status::Ready)), fcb.changed);
    let number = fcb.file;
    let busy = (fcb.status != Status::Ready)
        .then(|| Error::Busy(format!("file {number} of database {} is being restored", db.id)));
    let fcb = fcb.clone();
    let for_fdt = db.clone();
    let fdt = move || Ok(for_fdt.open()?.definitions(number)?.to_string());
    let db = db.clone();
    let export = move |format| {
        Spooled::of(|out| match &busy {
            Some(busy) => Err(busy.clone()),
            None => {
                Ok(db.options.describe(db.id, db.open()?.file(number)?)?.export(format, out)?)
            }
        })
    };
    Node::directory(State { version: database.version, ..state }, move || {
        let fcb = fcb.clone();
        let json = Node::json(state, move || Ok(fcb.clone()));
        let facts = [("fcb.json", json), ("fdt.txt", Node::file(state, fdt.clone()))];
        Ok(facts.into_iter().chain(records(state, export.clone())).collect::<Entries>())
    })
}

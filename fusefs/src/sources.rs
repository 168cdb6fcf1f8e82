//! The images under the sources, and noticing when they change.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime};

use devsim::archive;
use devsim::contents::{FileKind, UniqueNames};
use devsim::host::has_pending_change;
use devsim::site::{DumpEntry, Image, Site};
use devsim::volume::{DiskVolume, TapeVolume};
use devsim::{Access, Machine};
use parking_lot::Mutex;

use crate::cache::{Cache, hash};
use crate::state::State;
use crate::{Error, Options, Result};

/// The time within which two writes may give a file the same time stamp.
const TICK: Duration = Duration::from_millis(10);
/// How long a volume whose files have not changed is shown without a look for new shadow files.
const TRUSTED: Duration = Duration::from_secs(1);
/// About how many tapes are kept open. Each may hold some megabytes that it has unpacked.
const OPEN_TAPES: usize = 3;
/// About how many disks are kept open.
const OPEN_DISKS: usize = 16;

/// A number that differs whenever an image or one of its shadow files has been written.
fn version(path: &Path, image: &Metadata, shadows: &[PathBuf]) -> u64 {
    let of = |file: &Metadata| {
        let changed = (file.ctime(), file.ctime_nsec());
        (file.dev(), file.ino(), file.len(), file.mode(), file.modified().ok(), changed)
    };
    let shadows = shadows.iter().map(|shadow| shadow.metadata().ok().map(|file| of(&file)));
    shadows.fold(hash((of(image), identity(path, image))), |all, shadow| hash((all, shadow)))
}

/// A number that differs when another file takes an image's place.
fn identity(path: &Path, image: &Metadata) -> u64 {
    hash((image.dev(), image.ino(), has_pending_change(path)))
}

/// An image file in one state.
#[derive(Clone)]
pub(crate) struct Volume {
    pub(crate) path: PathBuf,
    shadows: Vec<PathBuf>,
    identity: u64,
    pub(crate) kind: FileKind,
    /// The name of the volume's directory.
    pub(crate) name: String,
    pub(crate) state: State,
}

impl Volume {
    pub(crate) fn open_tape(&self) -> Result<TapeVolume> {
        Ok(TapeVolume::open(&self.path, Access::Read, &Machine::default())?)
    }

    /// Whether the image has been written since it was listed. It is an error if the file is gone.
    pub(crate) fn has_changed(&self) -> Result<bool> {
        let gone = |cause| Error::failed(format!("{} has vanished: {cause}", self.path.display()));
        let file = self.path.metadata().map_err(gone)?;
        Ok(version(&self.path, &file, &self.shadows) != self.state.version)
    }

    pub(crate) fn is_replaced(&self) -> bool {
        !self.path.metadata().is_ok_and(|file| identity(&self.path, &file) == self.identity)
    }

    pub(crate) fn require_unchanged(&self) -> Result<()> {
        if self.has_changed()? { Err(self.changed()) } else { Ok(()) }
    }

    pub(crate) fn changed(&self) -> Error {
        let path = self.path.display();
        Error::failed(format_args!("{path} has changed since this file was opened: open it again"))
    }
}

/// The disks as they were when they were last [stamped](Sources::stamp), by their paths.
type Stamped = HashMap<PathBuf, Arc<Volume>>;

/// The volumes at one moment.
pub(crate) struct Snapshot {
    pub(crate) site: Site,
    /// A hash of the states of all files under the sources, images or not.
    signature: u64,
    by_path: BTreeMap<PathBuf, Arc<Volume>>,
    by_name: HashMap<(FileKind, String), Arc<Volume>>,
    /// Names that once were volumes, or would be if their images opened, and why they are not.
    lost: HashMap<(FileKind, String), String>,
    /// The lost names whose images are there, and damaged.
    pub(crate) damaged: Vec<(FileKind, String)>,
    dumps: OnceLock<Vec<DumpEntry>>,
}

/// A file's name, with control characters and what is not UTF-8 as `%XX`.
fn printable(name: &OsStr) -> String {
    let escape = |bytes: &[u8]| bytes.iter().map(|byte| format!("%{byte:02X}")).collect::<String>();
    let mut text = String::new();
    for chunk in name.as_encoded_bytes().utf8_chunks() {
        for c in chunk.valid().chars() {
            let is_escaped = c.is_control() || c == '%';
            text += &if is_escaped { escape(c.to_string().as_bytes()) } else { c.to_string() };
        }
        text += &escape(chunk.invalid());
    }
    text.char_indices().take_while(|(at, _)| *at < 240).map(|(_, c)| c).collect()
}

impl Snapshot {
    fn read(
        site: Site,
        files: Vec<(PathBuf, Metadata)>,
        signature: u64,
        before: Option<&Snapshot>,
        stamped: &Stamped,
    ) -> Self {
        let is_young = |(path, file): &(PathBuf, Metadata)| {
            let is_stamp =
                stamped.get(path).is_some_and(|it| file.modified().ok() == Some(it.state.modified));
            let age = file.modified().ok().and_then(|time| time.elapsed().ok());
            !is_stamp && age.is_some_and(|age| age < TICK)
        };
        // Whatever is written after this shows in the file's time.
        if files.iter().any(is_young) {
            std::thread::sleep(TICK);
        }
        let images = site.images();
        let images: HashMap<_, _> = images.iter().map(|image| (&image.path, image)).collect();
        let mut by_path = BTreeMap::new();
        let mut by_name = HashMap::new();
        let mut names = HashMap::<_, UniqueNames>::new();
        let mut lost = before.map(|before| before.lost.clone()).unwrap_or_default();
        for (name, volume) in before.iter().flat_map(|before| &before.by_name) {
            let path = volume.path.display();
            let why = format!("{path} has vanished, or no longer holds this volume");
            lost.insert(name.clone(), why);
        }
        let mut damaged = Vec::new();
        for (path, file) in &files {
            let image = images.get(path);
            let kind = match image {
                Some(image) => FileKind::Image(image.kind),
                None if matches!(archive::open_file(path, site.machine()), Ok(Some(_))) => {
                    FileKind::Archive
                }
                None => continue,
            };
            let file_name = || printable(path.file_name().unwrap_or_default());
            let name = image.and_then(|it| it.volser).map_or_else(file_name, |it| it.to_string());
            if let Some(Image { fault: Some(fault), is_damaged, .. }) = image {
                let known = before.and_then(|before| before.by_path.get(path));
                let name = known.map_or(&name, |known| &known.name);
                lost.insert((kind, name.clone()), fault.clone());
                damaged.extend(is_damaged.then(|| (kind, name.clone())));
                continue;
            }
            let name = names.entry(kind).or_default().unique(name);
            let shadows = image.map(|image| image.shadows.clone()).unwrap_or_default();
            let state = State {
                version: version(path, file, &shadows),
                modified: file.modified().unwrap_or(SystemTime::UNIX_EPOCH),
            };
            let identity = identity(path, file);
            let volume =
                Arc::new(Volume { path: path.clone(), shadows, identity, kind, name, state });
            let key = (kind, volume.name.clone());
            lost.remove(&key);
            by_name.insert(key, volume.clone());
            by_path.insert(path.clone(), volume);
        }
        damaged.retain(|key| !by_name.contains_key(key));
        Snapshot { site, signature, by_path, by_name, lost, damaged, dumps: OnceLock::new() }
    }

    /// The volume dumps on the tapes.
    pub(crate) fn dumps(&self) -> &[DumpEntry] {
        self.dumps.get_or_init(|| self.site.dumps())
    }

    pub(crate) fn volumes(&self) -> impl Iterator<Item = &Arc<Volume>> {
        self.by_path.values()
    }

    /// The fault of an image of this kind that cannot be read, and so may hide something.
    pub(crate) fn damage(&self, kind: Option<FileKind>) -> Option<String> {
        let key = self.damaged.iter().find(|(of, _)| kind.is_none_or(|kind| kind == *of))?;
        self.lost.get(key).cloned()
    }

    pub(crate) fn named(&self, kind: FileKind, name: &str) -> Result<&Arc<Volume>> {
        let key = (kind, name.to_owned());
        self.by_name
            .get(&key)
            .ok_or_else(|| self.lost.get(&key).map_or(Error::NotFound, Error::failed))
    }

    /// The volumes in the files `paths`; `None` if one of them came after the snapshot was taken.
    pub(crate) fn at(&self, paths: &[PathBuf]) -> Option<Vec<Arc<Volume>>> {
        paths.iter().map(|path| self.by_path.get(path).cloned()).collect()
    }
}

/// The state of something that lies on all of `volumes`.
pub(crate) fn joint_state<'a>(volumes: impl IntoIterator<Item = &'a Arc<Volume>>) -> State {
    volumes.into_iter().fold(State::of(0, 0), |all, volume| State {
        version: hash((all.version, volume.state.version)),
        modified: all.modified.max(volume.state.modified),
    })
}

/// The sites and images that a tree shows.
pub(crate) struct Sources {
    sources: Vec<PathBuf>,
    pub(crate) options: Options,
    snapshot: Mutex<Option<Arc<Snapshot>>>,
    /// A lock that is held while the next snapshot is taken, so that the last stays at hand.
    scanning: Mutex<()>,
    /// When the files under the sources were last listed.
    listed: Mutex<Instant>,
    stamped: Mutex<Stamped>,
    disks: Cache<Arc<DiskVolume>>,
    tapes: Cache<Arc<Mutex<TapeVolume>>>,
}

impl Sources {
    pub(crate) fn new(sources: &[PathBuf], options: Options) -> Result<Self> {
        let checked = |source: &PathBuf| {
            let real = source
                .canonicalize()
                .map_err(|cause| Error::failed(format_args!("{}: {cause}", source.display())))?;
            if !real.is_dir() {
                require_volume(source, &options)?;
            }
            Ok(real)
        };
        Ok(Sources {
            sources: sources.iter().map(checked).collect::<Result<_>>()?,
            options,
            snapshot: Mutex::default(),
            scanning: Mutex::default(),
            listed: Mutex::new(Instant::now()),
            stamped: Mutex::default(),
            disks: Cache::new(OPEN_DISKS << 20, |_| 1 << 20),
            tapes: Cache::new(OPEN_TAPES << 20, |_| 1 << 20),
        })
    }

    pub(crate) fn sources(&self) -> &[PathBuf] {
        &self.sources
    }

    /// Which file a volume is: by its path within the source, if there is only one.
    pub(crate) fn image_of(&self, volume: &Volume) -> String {
        let within = match &self.sources[..] {
            [only] if *only == volume.path => volume.path.file_name().map(Path::new),
            [only] => volume.path.strip_prefix(only).ok(),
            _ => None,
        };
        within.unwrap_or(&volume.path).display().to_string()
    }

    /// The snapshot as it is now. That costs a `stat` of each file, and more only after a change.
    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        let _scanning = self.scanning.lock();
        let before = self.snapshot.lock().clone();
        if let Some(first) = before.as_ref().filter(|_| self.options.frozen) {
            return Ok(first.clone());
        }
        let present: Vec<_> =
            self.sources.iter().filter(|source| source.exists()).cloned().collect();
        let site =
            Site::of(&present, &self.options.machine)?.with_shadows(self.options.shadows.clone());
        let files = site.files();
        *self.listed.lock() = Instant::now();
        let signature = files.iter().fold(0, |all, (path, file)| {
            hash((all, path, version(path, file, self.options.shadows.given_for(path))))
        });
        if let Some(same) = before.as_ref().filter(|before| before.signature == signature) {
            return Ok(same.clone());
        }
        let stamped = self.stamped.lock().clone();
        let fresh = Arc::new(Snapshot::read(site, files, signature, before.as_deref(), &stamped));
        Ok(self.snapshot.lock().insert(fresh).clone())
    }

    /// One volume as it is now, which costs one `stat` if it has not changed.
    pub(crate) fn volume(&self, kind: FileKind, name: &str) -> Result<Arc<Volume>> {
        if !self.options.frozen && self.listed.lock().elapsed() >= TRUSTED {
            self.snapshot()?;
        }
        let last = self.snapshot.lock().as_ref().and_then(|it| it.named(kind, name).ok().cloned());
        let stamped = last.as_ref().and_then(|last| {
            self.stamped.lock().get(&last.path).filter(|it| it.shadows == last.shadows).cloned()
        });
        let mut known = stamped.filter(|it| it.name == name).into_iter().chain(last);
        match known.find(|volume| self.options.frozen || volume.require_unchanged().is_ok()) {
            Some(volume) => Ok(volume),
            None => self.snapshot()?.named(kind, name).cloned(),
        }
    }

    /// Gives an image that we have just written through `disk` a time that no later write will give it, and
    /// gives the volume in that state. Nobody then has to wait a [`TICK`]. `None` if we may not set that time,
    /// or if it would not show every write.
    pub(crate) fn stamp(&self, volume: &Volume, disk: &DiskVolume) -> Option<Arc<Volume>> {
        let path = &volume.path;
        let now = SystemTime::now();
        let file = std::fs::File::open(path).ok()?;
        let file = file.set_modified(now).and_then(|()| file.metadata()).ok()?;
        let is_split = !disk.format().is_compressed() && file.len() < disk.plain_len();
        if is_split || file.modified().ok()? != now || identity(path, &file) != volume.identity {
            return None;
        }
        let state = State { version: version(path, &file, &volume.shadows), modified: now };
        let stamped = Arc::new(Volume { state, ..volume.clone() });
        // A disk that is open for reading sees what has been written since.
        let reader = self.disk(volume).ok()?;
        self.disks.get(hash(path), state.version, || Ok(reader)).ok()?;
        self.stamped.lock().insert(path.clone(), stamped.clone());
        Some(stamped)
    }

    pub(crate) fn disk(&self, volume: &Volume) -> Result<Arc<DiskVolume>> {
        self.disks.get(hash(&volume.path), volume.state.version, || {
            Ok(self.options.open_disk(&volume.path, Access::Read)?)
        })
    }

    /// The tape from which data sets are taken. Each is read on a drive of its own.
    pub(crate) fn tape(&self, volume: &Volume) -> Result<Arc<Mutex<TapeVolume>>> {
        let open = || volume.open_tape().map(|tape| Arc::new(Mutex::new(tape)));
        self.tapes.get(hash(&volume.path), volume.state.version, open)
    }
}

/// Refuses a file that is named as a source, and does not open as a volume or an archive.
fn require_volume(path: &Path, options: &Options) -> Result<()> {
    match FileKind::of(path, &options.machine)? {
        Some(FileKind::DISK) => drop(options.open_disk(path, Access::Read)?),
        Some(FileKind::TAPE) => drop(TapeVolume::open(path, Access::Read, &options.machine)?),
        Some(FileKind::Archive) => {}
        None => {
            return Err(Error::failed(format_args!(
                "{} is no directory, disk or tape image, and no XMIT file",
                path.display()
            )));
        }
    }
    Ok(())
}

//! The files of a room at one moment: to compare with later, or to fill other rooms with.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use crate::Room;

/// The files of a directory by their names. Subdirectories are left out.
pub type Snapshot = BTreeMap<String, FileBytes>;

const PAGE: usize = 4096;

/// Every byte of a file. Most of a plain image is zeros, so pages of zeros take no memory here, and
/// are holes in a copy.
#[derive(PartialEq)]
pub struct FileBytes {
    length: u64,
    /// Each run of pages that are not all zeros, with its offset.
    runs: Vec<(u64, Vec<u8>)>,
}

impl FileBytes {
    fn read(path: &Path) -> std::io::Result<Self> {
        const PIECE: usize = 64 * PAGE;
        static ZEROS: [u8; PAGE] = [0; PAGE];
        let file = File::open(path)?;
        let mut read = FileBytes { length: 0, runs: Vec::new() };
        let mut piece = Vec::with_capacity(PIECE);
        while (&file).take(PIECE as u64).read_to_end(&mut piece)? > 0 {
            for page in piece.chunks(PAGE) {
                match read.runs.last_mut() {
                    _ if *page == ZEROS[..page.len()] => {}
                    Some((start, run)) if *start + run.len() as u64 == read.length => {
                        run.extend_from_slice(page)
                    }
                    _ => read.runs.push((read.length, page.to_vec())),
                }
                read.length += page.len() as u64;
            }
            piece.clear();
        }
        Ok(read)
    }

    fn write(&self, path: &Path) -> std::io::Result<()> {
        let file = File::create(path)?;
        file.set_len(self.length)?;
        self.runs.iter().try_for_each(|(start, run)| file.write_all_at(run, *start))
    }
}

fn file_names(dir: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(dir).expect("a directory").map(|it| it.expect("an entry"));
    let files = entries.filter(|entry| entry.path().is_file());
    let mut names = Vec::from_iter(files.map(|it| it.file_name().to_string_lossy().into_owned()));
    names.sort();
    names
}

fn snapshot_of(dir: &Path) -> Snapshot {
    let read = |name: String| {
        let bytes = FileBytes::read(&dir.join(&name));
        let bytes = bytes.unwrap_or_else(|e| panic!("reading {name}: {e}"));
        (name, bytes)
    };
    file_names(dir).into_iter().map(read).collect()
}

/// A room with a copy of the files of `site`.
pub fn copy_of(site: &Path) -> Room {
    Room::new().holding(&snapshot_of(site))
}

impl Room {
    /// A room with the files that `furnish` makes. It runs once for each `key`, and every test gets
    /// its own copy of the result. A database has the same identity in all the copies.
    pub fn fixture(key: &str, furnish: impl FnOnce() -> Room) -> Room {
        static MADE: Mutex<BTreeMap<String, Arc<OnceLock<Snapshot>>>> = Mutex::new(BTreeMap::new());
        let made = MADE.lock().unwrap().entry(key.to_owned()).or_default().clone();
        Room::new().holding(made.get_or_init(|| furnish().snapshot()))
    }

    /// A new room with a copy of these files.
    pub fn copy_with(&self, names: &[&str]) -> Room {
        let other = Room::new();
        names.iter().for_each(|name| other.write(name, self.read(name)));
        other
    }

    /// The names of the room's files, in order.
    pub fn file_names(&self) -> Vec<String> {
        file_names(self.dir())
    }

    /// The bytes of every file in the room.
    pub fn snapshot(&self) -> Snapshot {
        snapshot_of(self.dir())
    }

    /// Writes the files of `snapshot`, and leaves the room's other files alone.
    pub fn write_all(&self, snapshot: &Snapshot) {
        for (name, bytes) in snapshot {
            bytes.write(&self.path(name)).unwrap_or_else(|e| panic!("writing {name}: {e}"));
        }
    }

    /// This room, with the files of `snapshot` written into it.
    pub fn holding(self, snapshot: &Snapshot) -> Room {
        self.write_all(snapshot);
        self
    }
}

//! The small files by which a [change of several images](super::commit) outlives its process.
//!
//! Their paths are relative, so a site that was cut short can be moved or copied as it is.

use std::collections::hash_map::RandomState;
use std::ffi::OsString;
use std::hash::BuildHasher;
use std::io::{self, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::fs::{beside, fnv, followed};
use super::{Access, Host, RealFs, StorageReader, directory_of};
use crate::{Error, Result};

const VERSION: u32 = 1;
const INTENT: &str = ".intent";
const PROPOSED: &str = "proposed";
const DECIDED: &str = "decided";
/// The longest of these files that is read.
const LONGEST: u64 = 16 << 20;

/// A path's bytes, which need not be UTF-8.
#[derive(Serialize, Deserialize)]
struct Relative(Vec<u8>);

impl Relative {
    /// The way to `path` from the directory of `file`. Both are real paths.
    fn between(file: &Path, path: &Path) -> Self {
        let way = pathdiff::diff_paths(path, directory_of(file)).unwrap_or(path.to_owned());
        Relative(way.as_os_str().as_bytes().to_vec())
    }

    fn seen_from(self, file: &Path) -> PathBuf {
        directory_of(file).join(OsString::from_vec(self.0))
    }
}

#[derive(Serialize, Deserialize)]
struct Versioned {
    version: u32,
    #[serde(default)]
    content: serde_json::Value,
}

fn write(host: &Host, path: &Path, content: impl Serialize) -> Result<()> {
    let versioned = Versioned { version: VERSION, content: serde_json::json!(content) };
    let file = host.create(path)?;
    file.write_at(0, &serde_json::to_vec(&versioned).expect("plain data"))?;
    file.sync()
}

/// Reads one of these files; `None` if it is missing, or if its writer did not live to finish it.
fn read<T: DeserializeOwned>(host: &Host, path: &Path) -> Result<Option<T>> {
    if !host.metadata(path).is_ok_and(|file| file.is_file()) {
        return Ok(None);
    }
    let file = match host.open(path, Access::Read) {
        Err(error) if error.is_absent() => return Ok(None),
        opened => opened?,
    };
    let reader = io::BufReader::new(StorageReader::new(file).take(LONGEST));
    match serde_json::from_reader(reader) {
        Ok(Versioned { version: VERSION, content }) => Ok(serde_json::from_value(content).ok()),
        Ok(Versioned { version, .. }) => Err(Error::Unsupported {
            place: path.display().to_string(),
            what: format!("an unfinished change of version {version}, by a newer dasdsim,"),
        }),
        Err(cause) if cause.is_io() => Err(Error::host(path)(cause.into())),
        Err(_) => Ok(None),
    }
}

/// The list of a change's images. Its name says whether the change is decided.
pub(super) struct Decision {
    host: Host,
    /// The list's path, without its extension.
    path: PathBuf,
}

impl Decision {
    const PREFIX: &str = ".dasdsim-change-";

    pub(super) fn beside(host: &Host, image: &Path) -> Self {
        // Not from `fastrand`, which a program may have seeded.
        let unique = RandomState::new().hash_one(image);
        let first = fnv(image.file_name().unwrap_or_default().as_bytes());
        let name = format!("{}{first:016x}-{unique:016x}", Self::PREFIX);
        Decision { host: host.clone(), path: image.with_file_name(name) }
    }

    /// A path from a file can lead to nothing but a list of ours.
    fn at(host: &Host, path: PathBuf) -> Option<Self> {
        let is_ours = path.file_name()?.as_bytes().starts_with(Self::PREFIX.as_bytes());
        is_ours.then(|| Decision { host: host.clone(), path })
    }

    fn file(&self, state: &str) -> PathBuf {
        self.path.with_extension(state)
    }

    pub(super) fn propose(&self, images: &[PathBuf]) -> Result<()> {
        let images = images.iter().map(|image| Relative::between(&self.path, image));
        write(&self.host, &self.file(PROPOSED), Vec::from_iter(images))
    }

    pub(super) fn decide(&self) -> Result<()> {
        self.host.rename(&self.file(PROPOSED), &self.file(DECIDED))
    }

    pub(super) fn is_made(&self) -> bool {
        self.host.exists(&self.file(DECIDED))
    }

    /// Removes the list. One that stays does no harm.
    pub(super) fn forget(&self) {
        let lists = [PROPOSED, DECIDED].map(|state| self.file(state));
        lists.iter().filter(|it| self.host.exists(it)).for_each(|it| drop(self.host.remove(it)));
    }

    /// Removes what earlier changes with the same first image have left. We are that image's only
    /// writer, so their processes have gone.
    pub(super) fn sweep(&self) -> Result<()> {
        let own = self.path.file_name().unwrap_or_default().to_string_lossy();
        let stem = own.rsplit_once('-').map_or(&*own, |(stem, _)| stem);
        for name in self.host.names_in(directory_of(&self.path)).unwrap_or_default() {
            let path = self.path.with_file_name(&name).with_extension("");
            let other = Decision { host: self.host.clone(), path };
            let is_earlier =
                name.as_bytes().starts_with(stem.as_bytes()) && other.path != self.path;
            if is_earlier && !other.is_needed()? {
                other.forget();
            }
        }
        Ok(())
    }

    /// Whether some image has yet to take its step.
    fn is_needed(&self) -> Result<bool> {
        let images: Vec<Relative> = read(&self.host, &self.file(DECIDED))?.unwrap_or_default();
        for image in images {
            let found = IntentFile::of(&self.host, &image.seen_from(&self.path)).read()?;
            if found.is_some_and(|(other, _)| other.path.file_name() == self.path.file_name()) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

#[derive(Serialize, Deserialize)]
struct Written {
    decision: Relative,
    step: serde_json::Value,
}

/// The step that an image has to take for a change that is decided.
pub(crate) struct Intent(serde_json::Value);

impl Intent {
    /// The step as a `T`; `None` if it is of another kind.
    pub(crate) fn step<T: DeserializeOwned>(self) -> Option<T> {
        serde_json::from_value(self.0).ok()
    }
}

/// Whether the host's file `image` is read as a change of several images will leave it, although that
/// change may not have reached the file yet.
#[doc(hidden)]
pub fn has_pending_change(image: &Path) -> bool {
    let host: Host = Arc::new(RealFs::DURABLE);
    matches!(IntentFile::of(&host, image).decided(), Ok(Some(_)))
}

/// The place of an image's intent, `.NAME.intent`.
pub(crate) struct IntentFile {
    host: Host,
    path: PathBuf,
}

impl IntentFile {
    pub(crate) fn of(host: &Host, image: &Path) -> Self {
        IntentFile { host: host.clone(), path: beside(&followed(image), INTENT) }
    }

    pub(super) fn write(&self, decision: &Decision, step: serde_json::Value) -> Result<()> {
        // What an earlier change has left here is torn, or was meant for a file that has gone.
        self.settle(|_| Ok(()))?;
        let decision = Relative::between(&self.path, &decision.path);
        write(&self.host, &self.path, Written { decision, step })
    }

    fn read(&self) -> Result<Option<(Decision, Intent)>> {
        Ok(read(&self.host, &self.path)?.and_then(|Written { decision, step }| {
            Some((Decision::at(&self.host, decision.seen_from(&self.path))?, Intent(step)))
        }))
    }

    pub(crate) fn exists(&self) -> bool {
        self.host.exists(&self.path)
    }

    /// Whether there is an intent whose step is a `T`.
    pub(crate) fn is<T: DeserializeOwned>(&self) -> Result<bool> {
        Ok(self.read()?.and_then(|(_, intent)| intent.step::<T>()).is_some())
    }

    /// The intent, if there is one and its change is decided.
    pub(crate) fn decided(&self) -> Result<Option<Intent>> {
        Ok(self.read()?.filter(|(decision, _)| decision.is_made()).map(|(_, intent)| intent))
    }

    pub(super) fn remove(&self) -> Result<()> {
        if self.exists() { self.host.remove(&self.path) } else { Ok(()) }
    }

    /// Clears away what a cut change left: `take_step` is called if it was decided. The caller is the
    /// image's only writer, so the change's own process has gone.
    pub(crate) fn settle(&self, take_step: impl FnOnce(Intent) -> Result<()>) -> Result<()> {
        if !self.exists() {
            return Ok(());
        }
        let Some((decision, intent)) = self.read()? else { return self.remove() };
        if decision.is_made() {
            take_step(intent)?;
        }
        self.remove()?;
        if !decision.is_needed()? {
            decision.forget();
        }
        Ok(())
    }
}

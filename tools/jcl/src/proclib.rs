//! Where a job's procedures are found: in the site's libraries, or in directories of the host.

use std::path::{Path, PathBuf};

use anyhow::Context;
use devsim::dataset::{BlockSource, DataSetRef};
use devsim::site::{Dd, Site};
use devsim::{CodePage, Dsn, Member};

use super::read::{Library, MAX_BYTES};
use crate::files::read_small;

/// What a member's file name may end in.
const EXTENSIONS: [&str; 6] = ["", ".jcl", ".proc", ".prc", ".inc", ".txt"];

pub struct Proclibs<'a> {
    pub site: &'a Site,
    pub directories: &'a [PathBuf],
}

/// A file of the host, in any common encoding. Empty lines at its end come from a transfer, and are no data.
pub fn host_text(path: &Path) -> anyhow::Result<String> {
    let mut text = engine::record::text::decode(&read_small(path)?)
        .with_context(|| path.display().to_string())?;
    text.truncate(text.trim_end().len());
    Ok(text)
}

/// The records of a data set of cards, each as a line.
pub fn dataset_text(site: &Site, ddname: &str, dd: &Dd) -> devsim::Result<String> {
    cards_text(&site.open_input(ddname, std::slice::from_ref(dd))?, ddname)
}

fn cards_text(cards: &DataSetRef, ddname: &str) -> devsim::Result<String> {
    let mut records = cards.read_ahead(0)?.records();
    let mut text = String::new();
    while let Some(record) = records.next_record()? {
        text.extend([CodePage::CP037.decode(record).trim_end(), "\n"]);
        if text.len() > MAX_BYTES {
            return Err(devsim::Error::Request(format!("{ddname}: over 16 MB of cards")));
        }
    }
    Ok(text)
}

/// The entry of `directory` that is `name` with one of `extensions`, in any letter case.
fn entry(directory: &Path, name: &str, extensions: &[&str]) -> Result<Option<PathBuf>, String> {
    let entries = directory.read_dir().map_err(|e| format!("{}: {e}", directory.display()))?;
    let mut names: Vec<_> = entries.flatten().map(|entry| entry.file_name()).collect();
    names.sort();
    let named = |end| names.iter().find(|file| file.eq_ignore_ascii_case(format!("{name}{end}")));
    Ok(extensions.iter().find_map(named).map(|file| directory.join(file)))
}

fn in_directory(directory: &Path, name: &str) -> Result<Option<String>, String> {
    let text = |path: PathBuf| host_text(&path).map_err(|error| format!("{error:#}"));
    entry(directory, name, &EXTENSIONS)?.map(text).transpose()
}

impl Proclibs<'_> {
    fn in_site(&self, library: &str, name: &str) -> devsim::Result<Option<String>> {
        let member = Member::new(name)?;
        // A job is converted before its first step starts.
        let Some(found) = self.site.untimed().library(Dsn::new(library)?)? else { return Ok(None) };
        let entry = found.members().iter().find(|entry| entry.title() == member.to_string());
        entry.map(|entry| cards_text(&found.member(entry)?, library)).transpose()
    }
}

impl Library for Proclibs<'_> {
    fn member(&self, order: &[String], name: &str) -> Result<Option<String>, String> {
        for library in order {
            for directory in self.directories {
                let on_host = entry(directory, library, &[""])?.filter(|path| path.is_dir());
                if let Some(text) = on_host.map_or(Ok(None), |path| in_directory(&path, name))? {
                    return Ok(Some(text));
                }
            }
            if let Some(text) = self.in_site(library, name).map_err(|error| error.text())? {
                return Ok(Some(text));
            }
        }
        self.directories.iter().find_map(|dir| in_directory(dir, name).transpose()).transpose()
    }
}

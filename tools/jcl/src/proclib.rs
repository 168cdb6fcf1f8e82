//! Where a job's procedures are found: in the site's libraries, or in directories of the host.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use devsim::site::Site;
use devsim::{Dsn, Member};

use crate::read::MAX_BYTES;
use crate::text::cards_text;
use crate::{Code, Error, Result};

/// The endings that a member's file name may have, in the order in which they are tried.
const EXTENSIONS: [&str; 6] = ["", ".jcl", ".proc", ".prc", ".inc", ".txt"];

fn host(cause: std::io::Error) -> Error {
    Code::Host.because(cause)
}

/// Reads the text of a job or a procedure, in any common encoding. Empty lines at its end come from a transfer, and
/// are left out.
pub fn read_text(source: impl Read) -> Result<String> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(host)?;
    if bytes.len() > MAX_BYTES {
        return Err(Code::Input.because(format!("it has more than {MAX_BYTES} bytes")));
    }
    let mut text = devsim::host::text::decode(&bytes).map_err(host)?;
    text.truncate(text.trim_end().len());
    Ok(text)
}

/// The entry of `directory` that is `name` with one of `extensions`, in any letter case.
fn entry(directory: &Path, name: &str, extensions: &[&str]) -> Result<Option<PathBuf>> {
    let entries = directory.read_dir().map_err(|cause| host(cause).at(directory.display()))?;
    let mut names: Vec<_> = entries.flatten().map(|entry| entry.file_name()).collect();
    names.sort();
    let named = |end| names.iter().find(|file| file.eq_ignore_ascii_case(format!("{name}{end}")));
    Ok(extensions.iter().find_map(named).map(|file| directory.join(file)))
}

fn in_directory(directory: &Path, name: &str) -> Result<Option<String>> {
    let read = |path: &Path| read_text(File::open(path).map_err(host)?);
    let text = |path: PathBuf| read(&path).map_err(|error| error.at(path.display()));
    entry(directory, name, &EXTENSIONS)?.map(text).transpose()
}

fn in_site(site: &Site, library: &str, name: &str) -> Result<Option<String>> {
    let member = Member::new(name)?;
    // A job is converted before its first step starts.
    let Some(found) = site.untimed().library(Dsn::new(library)?)? else { return Ok(None) };
    let index = found.names().iter().position(|name| *name == member.to_string());
    index.map(|index| cards_text(&found.entry(index).data()?, library)).transpose()
}

/// The text of the member `name`. It is looked for in each library of `order`, as a subdirectory of `directories`
/// and then in `site`; and at last in `directories` themselves.
pub fn member(
    site: &Site,
    directories: &[PathBuf],
    order: &[String],
    name: &str,
) -> Result<Option<String>> {
    for library in order {
        for directory in directories {
            let on_host = entry(directory, library, &[""])?.filter(|path| path.is_dir());
            if let Some(text) = on_host.map_or(Ok(None), |path| in_directory(&path, name))? {
                return Ok(Some(text));
            }
        }
        if let Some(text) = in_site(site, library, name)? {
            return Ok(Some(text));
        }
    }
    directories.iter().find_map(|dir| in_directory(dir, name).transpose()).transpose()
}

//! Small files of the host: cards, definitions, maps and traces.

use std::fs::File;
use std::io::{Read, Write, stdin};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use devsim::host::text;
use devsim::volume::Kind;
use engine::record::FdtError;

use super::spool::Spool;

/// Fails if [`write_file`] would refuse `path`.
pub fn require_writable(path: &Path, force: bool) -> Result<()> {
    ensure!(!path.is_dir(), "{} is a directory", path.display());
    ensure!(Kind::of_name(path).is_none(), "{} is the name of an image", path.display());
    ensure!(force || !path.is_file(), "{} exists; --force replaces it", path.display());
    let directory = path.parent().filter(|directory| !directory.as_os_str().is_empty());
    ensure!(directory.is_none_or(Path::is_dir), "{}: its directory does not exist", path.display());
    Ok(())
}

/// Writes a file of the host, whole or not at all. One that exists is replaced only with `force`.
pub fn write_file(
    path: &Path,
    force: bool,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<()>,
) -> Result<()> {
    require_writable(path, force)?;
    let mut spool = Spool::create(path, force)?;
    write(&mut spool)?;
    spool.finish()
}

/// Reads field definitions or a DDM with `parse`.
pub fn read_definitions<T>(path: &Path, parse: fn(&str) -> Result<T, FdtError>) -> Result<T> {
    let bytes = read_small(path)?;
    let read = || anyhow::Ok(parse(&text::decode(&bytes)?)?);
    read().with_context(|| path.display().to_string())
}

/// Reads a file of the host of up to 16 MiB, or standard input for `-`.
pub fn read_small(path: &Path) -> Result<Vec<u8>> {
    read_at_most(path, 16 << 20)
}

/// Opens a file of the host, or standard input for `-`.
pub fn open_or_stdin(path: &Path) -> std::io::Result<Box<dyn Read + Send>> {
    Ok(if path == Path::new("-") { Box::new(stdin()) } else { Box::new(File::open(path)?) })
}

/// Opens an input as [`open_or_stdin`] does, and gives it with its name for messages.
pub fn open_named(path: &Path) -> Result<(String, Box<dyn Read + Send>)> {
    let name =
        if path == Path::new("-") { "standard input".into() } else { path.to_string_lossy() };
    Ok((name.to_string(), open_or_stdin(path).context(name.into_owned())?))
}

/// Reads a file of the host of up to `limit` bytes, or standard input for `-`.
pub fn read_at_most(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let read = || {
        let mut bytes = Vec::new();
        open_or_stdin(path)?.take(limit + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= limit, "it has more than {limit} bytes");
        Ok(bytes)
    };
    read().with_context(|| path.display().to_string())
}

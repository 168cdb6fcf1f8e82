//! Reading at any offset in data that can only be unpacked from its start.
//!
//! A reader that keeps going back would unpack it again and again, so from the third time on what is
//! unpacked is also kept in a temporary file.

use crate::{Error, Flaw, Result};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

const PAGE: usize = 128 << 10;
/// A reader looks ahead and comes back; these pages spare it a fresh start.
const PAGES_KEPT: usize = 16;
/// The fresh starts that are cheaper than a copy.
const RESTARTS: u32 = 2;
/// The most that the copy holds. A small file can unpack to any length.
const MOST_COPIED: u64 = 8 << 30;

/// Why there are no more bytes.
enum Ending {
    Whole,
    Cut,
    Damaged(Flaw),
}

/// Starts to unpack some data from its first byte.
type Open = dyn Fn() -> io::Result<Box<dyn Read + Send>> + Send;

/// The bytes that some packed data unpacks to.
pub(crate) struct Unpacked {
    /// What messages call the data, and the way in which it is packed.
    name: PathBuf,
    method: &'static str,
    open: Box<Open>,
    source: Option<Box<dyn Read + Send>>,
    /// The newest unpacked bytes, each page with its offset.
    pages: VecDeque<(u64, Vec<u8>)>,
    unpacked: u64,
    ending: Option<Ending>,
    restarts: u32,
    /// The copy of the first bytes, and how many it has.
    copy: Option<(File, u64)>,
}

impl Unpacked {
    /// Unpacks nothing yet. The readers that `open` gives report data that is cut short by `UnexpectedEof`, and
    /// may report damage by an error that holds a [`Flaw`].
    pub(crate) fn new(
        name: &Path,
        method: &'static str,
        open: impl Fn() -> io::Result<Box<dyn Read + Send>> + Send + 'static,
    ) -> Unpacked {
        Unpacked {
            name: name.to_owned(),
            method,
            open: Box::new(open),
            source: None,
            pages: VecDeque::new(),
            unpacked: 0,
            ending: None,
            restarts: 0,
            copy: None,
        }
    }

    /// Whether the end that was met lies in the middle of the packed data.
    pub(crate) fn is_cut(&self) -> bool {
        matches!(self.ending, Some(Ending::Cut))
    }

    /// Reads some bytes from `offset` on; none at the end.
    pub(crate) fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        if self.pages.front().is_some_and(|(start, _)| offset < *start) {
            if let Some((copy, length)) = self.copy.as_ref().filter(|(_, length)| offset < *length)
            {
                let count = (length - offset).min(buffer.len() as u64) as usize;
                let read = copy.read_exact_at(&mut buffer[..count], offset);
                return read.map(|()| count).map_err(Error::host(&std::env::temp_dir()));
            }
            self.restart();
            self.restarts += 1;
            if self.restarts == RESTARTS + 1 {
                // Without it reading is only slower.
                self.copy = tempfile::tempfile().ok().map(|file| (file, 0));
            }
        }
        while self.unpacked <= offset && self.ending.is_none() {
            self.unpack_page().inspect_err(|_| self.restart())?;
        }
        if let Some(Ending::Damaged(flaw)) =
            self.ending.as_ref().filter(|_| offset >= self.unpacked)
        {
            let path = self.name.display();
            return Err(flaw.at(format_args!("{path}, after {} unpacked bytes", self.unpacked)));
        }
        let page = self.pages.iter().rfind(|(start, _)| *start <= offset);
        let rest = page.and_then(|(start, page)| page.get((offset - start) as usize..));
        Ok(rest.unwrap_or_default().read(buffer).expect("from memory"))
    }

    fn restart(&mut self) {
        self.source = None;
        self.unpacked = 0;
        self.ending = None;
        self.pages.clear();
    }

    /// Unpacks one more page. It fails only if the host does.
    fn unpack_page(&mut self) -> Result<()> {
        let of_host = Error::host(&self.name);
        let source = match &mut self.source {
            Some(source) => source,
            none => none.insert((self.open)().map_err(&of_host)?),
        };
        let oldest = if self.pages.len() >= PAGES_KEPT { self.pages.pop_front() } else { None };
        let mut page = oldest.map_or_else(Vec::new, |(_, page)| page);
        page.clear();
        page.reserve_exact(PAGE);
        self.ending = match source.take(PAGE as u64).read_to_end(&mut page) {
            Ok(PAGE) => None,
            Ok(_) => Some(Ending::Whole),
            Err(cause) if cause.raw_os_error().is_some() => return Err(of_host(cause)),
            Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => Some(Ending::Cut),
            Err(cause) => Some(Ending::Damaged(self.flaw(cause))),
        };
        let end = self.unpacked + page.len() as u64;
        if let Some((copy, length)) = &mut self.copy
            && *length == self.unpacked
            && end <= MOST_COPIED
            && copy.write_all_at(&page, *length).is_ok()
        {
            *length = end;
        }
        self.pages.push_back((std::mem::replace(&mut self.unpacked, end), page));
        Ok(())
    }

    fn flaw(&self, cause: io::Error) -> Flaw {
        cause.downcast().unwrap_or_else(|cause| {
            let expected = format_args!("{} data", self.method);
            Flaw::new(expected, format_args!("data that does not unpack ({cause})"))
        })
    }
}

//! What `put` makes a library of: a directory of files, an XMIT file or an unload.

use std::fs::File;
use std::io::{BufReader, Read};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use devsim::archive::{self, ArchiveFormat};
use devsim::contents::{Contents, Entry};
use devsim::dataset::{DataSetRef, EachBlock, MemberEntry, MemberSource};
use devsim::records::{Blocker, Form, HostRecords, Layout};
use devsim::volume::Ttr;
use devsim::{CodePage, Machine, Member};

use super::arguments::FileForm;

/// The files of a directory, as members.
pub struct Files {
    files: Vec<(Member, PathBuf)>,
    layout: Layout,
    form: Form,
    page: CodePage,
}

impl Files {
    /// The files of `directory`. Hidden files are left out, as `*` leaves them out.
    pub fn of(directory: &Path, layout: Layout, form: Form, page: CodePage) -> Result<Files> {
        let list = || directory.read_dir()?.map(|entry| Ok(entry?.path())).collect();
        let paths: std::io::Result<Vec<PathBuf>> = list();
        let mut paths = paths.with_context(|| directory.display().to_string())?;
        paths.retain(|it| !it.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b"."));
        paths.sort();
        let named = |path: PathBuf| {
            let title = path.display().to_string();
            ensure!(path.is_file(), "{title} is no regular file, so it cannot be a member");
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            Ok((Member::for_file(&name).context(title)?, path))
        };
        let mut files = paths.into_iter().map(named).collect::<Result<Vec<_>>>()?;
        files.sort_by_key(|(member, _)| *member);
        if let Some([(member, one), (_, other)]) =
            files.windows(2).find(|pair| pair[0].0 == pair[1].0)
        {
            bail!("{} and {} would both be the member {member}", one.display(), other.display());
        }
        Ok(Files { files, layout, form, page })
    }
}

/// A directory entry for each of `names`. The track of its TTR is its index.
pub fn numbered_entries(names: impl Iterator<Item = Member>) -> Vec<MemberEntry> {
    names.zip(0..).map(|(name, track)| MemberEntry::new(name, Ttr { track, record: 1 })).collect()
}

impl MemberSource for Files {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn directory(&self) -> Vec<MemberEntry> {
        numbered_entries(self.files.iter().map(|(name, _)| *name))
    }

    fn copy(&self, member: &MemberEntry, each: EachBlock) -> devsim::Result<()> {
        let (_, path) = &self.files[member.start().track as usize];
        let file = File::open(path).map_err(devsim::Error::host(path))?;
        let mut records =
            HostRecords::new(BufReader::new(file), path, self.layout, self.form, self.page)?;
        let mut blocker = Blocker::new(self.layout)?;
        let mut emit = |block: &[u8]| each(member.start(), block);
        while let Some(record) = records.next_record()? {
            blocker.push(record, &mut emit)?;
        }
        blocker.flush(&mut emit)?;
        emit(&[])
    }
}

/// The data of `stream`, if that is an archive. An archive is read more than once, so it is kept in a
/// temporary file, which has no name to outlive the program.
fn kept(stream: &Path) -> Result<Option<DataSetRef>> {
    /// Enough to tell what a file is.
    const START: u64 = 4096;
    let title = || stream.display().to_string();
    let (mut input, _) = open(stream).with_context(title)?;
    let mut copy = tempfile::tempfile().context("a temporary file")?;
    let descriptor = PathBuf::from(format!("/proc/self/fd/{}", copy.as_raw_fd()));
    let packed = || archive::open_copy(stream, &descriptor);
    std::io::copy(&mut input.by_ref().take(START), &mut copy).with_context(title)?;
    if packed()?.is_none() {
        return Ok(None);
    }
    std::io::copy(&mut input, &mut copy).with_context(title)?;
    Ok(packed()?)
}

/// The one data set in `file`, which is an XMIT file or an unload, as `form` says.
pub fn received(file: &Path, form: FileForm) -> Result<Entry> {
    let (format, words) = match form {
        FileForm::Xmit => (ArchiveFormat::XMIT, "an INMR01 record"),
        _ => (ArchiveFormat::UNLOAD, "a COPYR1 record behind descriptor words"),
    };
    let title = file.display();
    let data =
        if file.is_file() { archive::open_file(file, &Machine::default())? } else { kept(file)? };
    let contents = data.as_ref().map(Contents::of_archive).transpose()?;
    let contents = contents
        .filter(|it| it.archive_format() == Some(format))
        .with_context(|| format!("{title}: expected {format}, which starts with {words}"))?;
    if let Some(fault) = contents.faults().first() {
        bail!("{title} is damaged: {fault}; `get -o DIR` gives what is sound");
    }
    let mut datasets: Vec<_> = contents.entries().filter(|entry| !entry.is_message()).collect();
    ensure!(datasets.len() == 1, "{title} holds {} data sets, and `put` takes one", datasets.len());
    Ok(datasets.remove(0))
}

/// Opens a file or standard input, and gives its size if it has one.
pub fn open(path: &Path) -> std::io::Result<(Box<dyn Read>, Option<u64>)> {
    if path == Path::new("-") {
        return Ok((Box::new(std::io::stdin()), None));
    }
    let file = File::open(path)?;
    let size = Some(file.metadata()?.len()).filter(|&size| size > 0);
    Ok((Box::new(file), size))
}

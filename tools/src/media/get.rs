//! `get`: data sets and members, out of images into files.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use devsim::archive::{self, ArchiveFormat, UnloadWriter};
use devsim::contents::{Contents, DiskTable, Entry, EntryPath, Table};
use devsim::dataset::{BlockSource, Chosen, DataSetRef, MemberSource};
use devsim::records::{Form, Layout, Recfm};
use devsim::{CodePage, Dsn, Machine};

use super::arguments::{FileForm, Images};
use super::disk::Shadows;
use super::progress::Progress;
use super::source::{self, Source};
use super::spool::Spool;
use crate::console::{self, explain, tell, unless_reader_left};

#[derive(clap::Args)]
pub struct Get {
    /// The image; or the volumes of one data set, in order, with commas between them
    #[arg(value_name = "IMAGE[,IMAGE…]")]
    images: Images,
    /// A data set, or #N for the Nth on a tape; for a member, NAME(MEMBER), also in an IEBCOPY unload,
    /// an XMIT file, a TERSE file or a dump. Without it, the only data set of such a file, or all of the volume
    name: Option<EntryPath>,
    /// blocks: as they are. records: without descriptor words. rdw: each record behind one. text:
    /// each record as a line of UTF-8. xmit: an XMIT file. unload: a library as IEBCOPY unloads it
    #[arg(long = "as", default_value = "blocks", value_name = "FORM")]
    form: FileForm,
    /// The record format, in place of the label's; a tape without labels has U
    #[arg(long)]
    recfm: Option<Recfm>,
    /// The record length, likewise [default: 80 if --recfm says fixed]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    lrecl: Option<u32>,
    /// The code page of text
    #[arg(long, default_value = "037")]
    codepage: CodePage,
    /// The file to write; for a whole volume or a partitioned data set, a directory. The members of an
    /// unload, a TERSE or XMIT file or a dump go into one that exists, or that ends in / [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    shadows: Shadows,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

struct Job<'a> {
    args: &'a Get,
    progress: Progress,
    /// The bytes of blocks so far, and about how many there will be.
    done: u64,
    total: Option<u64>,
    failures: u64,
}

pub fn run(args: &Get) -> Result<ExitCode> {
    let source = Source::open(&args.images, &args.shadows)?;
    let name = args.meant(&source.contents)?;
    if name.is_none() {
        let is_plain = matches!(args.form, FileForm::Plain(_));
        ensure!(is_plain, "an XMIT file or an unload holds one data set: name it");
        let is_relaid = args.recfm.is_some() || args.lrecl.is_some();
        ensure!(!is_relaid, "--recfm and --lrecl describe one data set: name it");
    }
    let on_screen = args.output.is_none() && console::output_is_terminal();
    let progress = if on_screen { Progress::hidden() } else { Progress::new("Reading") };
    let mut job = Job { args, progress, done: 0, total: None, failures: 0 };
    if let Some(file) = args.wrapped_archive(&source)? {
        job.copy(&file, source.contents.title(), args.output.as_deref())?;
        return Ok(ExitCode::SUCCESS);
    }
    match &name {
        Some(path) => job.named(&source, path)?,
        None if source.images.len() > 1 => bail!("name a data set, or give one image"),
        None => job.whole_image(&source.contents)?,
    }
    Ok(if job.failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Get {
    /// The path that the user means in `contents`; `None` for all of them. The only data set of an archive needs
    /// no name, and a member of a library that has no name needs no parentheses.
    fn meant(&self, contents: &Contents) -> Result<Option<EntryPath>> {
        let Table::Archive(archive) = contents.table() else { return Ok(self.name.clone()) };
        let [only] = &archive.entries[..] else { return Ok(self.name.clone()) };
        // Of these, `-o` without the name of a member is always a directory.
        let unpacks = [ArchiveFormat::XMIT, ArchiveFormat::UNLOAD, ArchiveFormat::CMS];
        let is_plain = matches!(self.form, FileForm::Plain(_));
        let may_be_file =
            self.output.is_none() || !self.is_to_directory() && !unpacks.contains(&archive.format);
        let entry = contents.entry(0);
        match &self.name {
            None if !is_plain || may_be_file && (self.output.is_none() || !entry.is_library()) => {
                Ok(Some(entry.path()))
            }
            Some(name)
                if is_plain
                    && may_be_file
                    && entry.is_library()
                    && only.name.is_none()
                    && !name.has_members()
                    && name.position().is_none()
                    && !name.dataset().is_empty()
                    && (name.dataset() != entry.title
                        || entry.require_inside()?.get(name.dataset()).is_ok()) =>
            {
                Ok(Some(format!("#1({})", name.dataset()).parse()?))
            }
            name => Ok(name.clone()),
        }
    }

    /// The data set of a TERSE file, if that is an archive which cannot be meant as anything but one file: nothing
    /// in it is named, and its entries have no directory to go to.
    fn wrapped_archive(&self, source: &Source) -> Result<Option<DataSetRef>> {
        let contents = &source.contents;
        let is_deck = contents.archive_format() == Some(ArchiveFormat::IEBUPDTE);
        let is_to_file = self.output.is_none() || is_deck && !self.is_to_directory();
        if self.name.is_some() || !is_to_file || !matches!(self.form, FileForm::Plain(_)) {
            return Ok(None);
        }
        let mut datasets = contents.entries().filter(|entry| !entry.is_message());
        if datasets.next().is_some_and(|first| !first.is_library()) && datasets.next().is_none() {
            return Ok(None);
        }
        let file = archive::open_file(&source.images[0], &Machine::default())?;
        Ok(file.as_ref().map(archive::untersed).transpose()?.flatten())
    }

    /// Whether the output is a directory that exists, or is named as one.
    fn is_to_directory(&self) -> bool {
        let is_directory =
            |to: &Path| to.is_dir() || to.as_os_str().as_encoded_bytes().ends_with(b"/");
        self.output.as_deref().is_some_and(is_directory)
    }
}

impl Job<'_> {
    fn whole_image(&mut self, contents: &Contents) -> Result<()> {
        let directory =
            self.args.output.as_deref().context("name a data set, or give a directory with -o")?;
        contents.require_readable()?;
        if let Table::Disk(DiskTable { vtoc: Ok(None), .. }) = contents.table() {
            bail!("{} has no VTOC, and so no data sets", contents.title());
        }
        let _lock = contents.lock()?;
        self.total = contents.entries().map(|entry| entry.size).sum();
        self.all(contents, directory)
    }

    /// Writes each entry of `contents` into `directory`. One entry's failure costs no other.
    fn all(&mut self, contents: &Contents, directory: &Path) -> Result<()> {
        std::fs::create_dir_all(directory)
            .with_context(|| format!("directory {}", directory.display()))?;
        for entry in contents.entries_as_stored() {
            if let Err(error) = self.one(&entry, &directory.join(&entry.name)) {
                tell!("{}", explain(&error));
                self.failures += 1;
            }
        }
        for fault in contents.faults() {
            tell!("{fault}");
            self.failures += 1;
        }
        Ok(())
    }

    /// Writes a library as the directory `path`, and any other entry as that file.
    fn one(&mut self, entry: &Entry, path: &Path) -> Result<()> {
        if entry.is_library() {
            return self.all(&entry.require_inside()?, path);
        }
        let data = entry.data()?;
        self.copy(&data, &entry.place, Some(path))?;
        if data.parts()[0].is_part() {
            tell!("{} is only this volume's part of {}", path.display(), entry.title);
        }
        Ok(())
    }

    /// Writes the data set or the member at the end of `path`.
    fn named(&mut self, source: &Source, path: &EntryPath) -> Result<()> {
        let is_plain = matches!(self.args.form, FileForm::Plain(_));
        if is_plain
            && !self.args.is_to_directory()
            && let Some(member) = source.contents.member_data(path)
        {
            return self.copy(&member, &path.to_string(), self.args.output.as_deref());
        }
        let dataset = source.dataset(path)?;
        source::tell_if_it_may_go_on(&dataset);
        self.total = dataset.size;
        let (entry, dsn) = match dataset.descend(path)? {
            Some((holder, name)) => (holder.get(name)?, holder.dsn().or(dataset.dsn)),
            None => (dataset.clone(), dataset.dsn),
        };
        // A member travels as a library, as with TRANSMIT, since only that has room for its entry.
        if !is_plain
            && let Some((library, member)) = entry.member()
            && member.layout().is_none()
            && !entry.has_inside()
        {
            entry.data()?;
            let member = Chosen::new(library, |it| it == member)?;
            return self.pack(&member, dsn, dataset.directory_blocks());
        }
        self.deliver(&entry, entry.dsn.or(dsn))
    }

    /// Writes `entry` as the options say. An XMIT file calls it `name`.
    fn deliver(&mut self, entry: &Entry, name: Option<Dsn>) -> Result<()> {
        let to = self.args.output.as_deref();
        if !entry.is_library() {
            let data = entry.data()?;
            match self.args.form {
                FileForm::Plain(_) if !self.args.is_to_directory() || !entry.has_inside() => {
                    return self.copy(&data, &entry.place, to);
                }
                FileForm::Xmit => match ArchiveFormat::of(&data) {
                    Some(format) if format == ArchiveFormat::XMIT => {
                        return self.copy(&data, &entry.place, to);
                    }
                    Some(format) if format == ArchiveFormat::UNLOAD => {}
                    _ => {
                        let data = self.relaid(&data)?;
                        return self.write(to, |out| archive::write_xmit(&data, name, out));
                    }
                },
                _ => {}
            }
        }
        let place = &entry.place;
        let contents = entry
            .inside()?
            .with_context(|| format!("{place} is no library, so it has no unload"))?;
        if let FileForm::Plain(_) = self.args.form {
            let name = name.map_or("#1".into(), |name| name.to_string());
            let hint = format!(
                "{name} is partitioned: name a member, as in '{name}(MEMBER)', or give a directory with -o"
            );
            return self.all(&contents, to.context(hint)?);
        }
        self.pack(source::whole_library(&contents, place)?, name, entry.directory_blocks())
    }

    /// Writes `members` as an XMIT file or an unload, of a library that has `directory_blocks`.
    fn pack(
        &mut self,
        members: &dyn MemberSource,
        name: Option<Dsn>,
        directory_blocks: Option<u32>,
    ) -> Result<()> {
        ensure!(
            self.args.recfm.is_none() && self.args.lrecl.is_none(),
            "a library keeps its own --recfm and --lrecl"
        );
        let unloading = UnloadWriter::plan(members, directory_blocks.unwrap_or(0))?;
        let to = self.args.output.as_deref();
        match self.args.form {
            FileForm::Xmit => self.write(to, |out| unloading.transmit(name, out)),
            _ => self.write(to, |out| unloading.write_blocks(unloading.layout().blksize, out)),
        }
    }

    /// The data set as `--recfm` and `--lrecl` describe it.
    fn relaid(&self, dataset: &DataSetRef) -> Result<DataSetRef> {
        let Get { recfm, lrecl, .. } = *self.args;
        if recfm.is_none() && lrecl.is_none() {
            return Ok(dataset.clone());
        }
        let old = dataset.volumes()[0].layout;
        let has_records = old.recfm.is_fixed() || old.recfm.is_variable();
        let recfm = recfm.unwrap_or(if has_records { old.recfm } else { Recfm::FB });
        let usual = if recfm.is_fixed() && !old.recfm.is_fixed() { 80 } else { old.lrecl };
        ensure!(
            lrecl.is_none() || recfm.is_fixed() || recfm.is_variable(),
            "RECFM={recfm} has no record length"
        );
        Ok(dataset.with_layout(Layout { recfm, lrecl: lrecl.unwrap_or(usual), ..old }))
    }

    fn copy(&mut self, dataset: &DataSetRef, place: &str, to: Option<&Path>) -> Result<()> {
        let form = if let FileForm::Plain(form) = self.args.form { form } else { Form::Records };
        let codepage = self.args.codepage;
        let mut bytes = self.relaid(dataset)?.reader()?.bytes(form, codepage);
        self.spool(to, |job, spool| {
            let mut rendered = bytes.render_block(&mut spool.buffer);
            if ArchiveFormat::of_block(bytes.blocks().block()) == Some(ArchiveFormat::TERSE) {
                // Packed bytes are no text.
                let unpacked = match form {
                    Form::Text => {
                        archive::untersed(dataset).inspect_err(|_| spool.buffer.clear())?
                    }
                    _ => None,
                };
                if let Some(unpacked) = unpacked {
                    spool.buffer.clear();
                    job.total = None;
                    bytes = job.relaid(&unpacked)?.reader()?.bytes(form, codepage);
                    rendered = bytes.render_block(&mut spool.buffer);
                } else {
                    source::tell_of_packed_bytes(place);
                }
            }
            while let Some(length) = rendered? {
                job.done += length as u64;
                job.progress.set(job.done, job.total);
                spool.spill()?;
                rendered = bytes.render_block(&mut spool.buffer);
            }
            Ok(())
        })
    }

    /// Writes the bytes that `make` gives to the function that it is lent.
    fn write(
        &mut self,
        to: Option<&Path>,
        make: impl FnOnce(&mut dyn FnMut(&[u8]) -> devsim::Result<()>) -> devsim::Result<()>,
    ) -> Result<()> {
        self.spool(to, |job, spool| {
            let mut spilled = Ok(());
            let made = make(&mut |bytes| {
                spool.buffer.extend_from_slice(bytes);
                job.done += bytes.len() as u64;
                job.progress.set(job.done, job.total);
                spilled = spool.spill();
                // This only stops `make`. The caller gets `spilled`, in which a reader that has left shows.
                spilled.as_ref().copied().map_err(|error| devsim::Error::Request(explain(error)))
            });
            spilled.and(made.map_err(Into::into))
        })
    }

    fn spool(
        &mut self,
        to: Option<&Path>,
        fill: impl FnOnce(&mut Self, &mut Spool) -> Result<()>,
    ) -> Result<()> {
        let Get { images, shadows, force, .. } = self.args;
        if let Some(path) = to.filter(|_| *force).and_then(|path| path.canonicalize().ok()) {
            let same = |image: &PathBuf| image.canonicalize().is_ok_and(|image| image == path);
            let is_read = images.0.iter().chain(&shadows.shadow).any(same);
            ensure!(!is_read, "{} is being read", path.display());
        }
        let mut spool = to.map_or_else(Spool::stdout, |path| Spool::create(path, *force))?;
        match fill(self, &mut spool) {
            Ok(()) => unless_reader_left(spool.finish()),
            // A pipe gets all that lies before the fault. A file is not left half written.
            Err(error) => unless_reader_left(spool.drain()).and(unless_reader_left(Err(error))),
        }
    }
}

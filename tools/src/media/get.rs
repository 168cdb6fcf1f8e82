//! `get`: data sets and members, out of images into files.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use devsim::archive::{self, Archive, ArchiveFormat, UnloadWriter};
use devsim::dataset::{BlockSource, Chosen, DataSetPart, DataSetRef, Library, MemberSource};
use devsim::records::{Form, Layout, Recfm};
use devsim::volume::{DiskVolume, Dsorg};
use devsim::{CodePage, Dsn};

use super::disk::Shadows;
use super::inside::{self, Item};
use super::names::{Images, Shape, Wanted};
use super::progress::Progress;
use super::source::{Found, Medium, Source, estimate};
use super::spool::Spool;
use super::{tape, xmit};
use crate::console::{self, explain, tell, unless_reader_left};

#[derive(clap::Args)]
pub struct Get {
    /// The image; or the volumes of one data set, in order, with commas between them
    #[arg(value_name = "IMAGE[,IMAGE…]")]
    images: Images,
    /// A data set, or #N for the Nth on a tape; for a member, NAME(MEMBER), also in an IEBCOPY unload,
    /// an XMIT file or a CMS dump. Without it, all of the volume
    #[arg(required_unless_present = "output")]
    name: Option<Wanted>,
    /// blocks: as they are. records: without descriptor words. rdw: each record behind one. text:
    /// each record as a line of UTF-8. xmit: an XMIT file. unload: a library as IEBCOPY unloads it
    #[arg(long = "as", default_value = "blocks", value_name = "FORM")]
    form: Shape,
    /// The record format, in place of the label's; a tape without labels has U
    #[arg(long, requires = "name")]
    recfm: Option<Recfm>,
    /// The record length, likewise [default: 80 if --recfm says fixed]
    #[arg(long, requires = "name", value_parser = clap::value_parser!(u32).range(1..))]
    lrecl: Option<u32>,
    /// The code page of text
    #[arg(long, default_value = "037")]
    codepage: CodePage,
    /// The file to write; for a whole volume or a partitioned data set, a directory. The members of an
    /// unload, an XMIT file or a CMS dump go into one that exists, or that ends in / [default: standard output]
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
    ensure!(
        args.name.is_some() || matches!(args.form, Shape::Plain(_)),
        "an XMIT file or an unload holds one data set: name it"
    );
    let on_screen = args.output.is_none() && console::output_is_terminal();
    let progress = if on_screen { Progress::hidden() } else { Progress::new("Reading") };
    let mut job = Job { args, progress, done: 0, total: None, failures: 0 };
    let directory =
        || args.output.as_deref().context("name a data set, or give a directory with -o");
    match (&args.name, &source.medium) {
        (Some(wanted), _) => job.named(&source, wanted)?,
        (None, _) if source.images.len() > 1 => bail!("name a data set, or give one image"),
        (None, Medium::Packed(file)) => job.whole_transmission(file, directory()?)?,
        (None, Medium::Tape) => job.whole_tape(&source.images[0], directory()?)?,
        (None, Medium::Disk(disk)) => job.whole_disk(disk, directory()?)?,
    }
    Ok(if job.failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn make_directory(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).with_context(|| format!("directory {}", path.display()))
}

impl Job<'_> {
    /// Writes the data set or the member that is `wanted`.
    fn named(&mut self, source: &Source, wanted: &Wanted) -> Result<()> {
        let is_plain = matches!(self.args.form, Shape::Plain(_));
        let member = if is_plain { source.find_member(wanted)? } else { None };
        let members = wanted.member.as_deref().filter(|_| member.is_none());
        let found = member.map_or_else(|| source.find(wanted), Ok)?;
        found.doubt().iter().for_each(|doubt| tell!("{doubt}"));
        self.total = found.size;
        let Some(members) = members else { return self.deliver(found) };
        let sought = found.item.descend(&found.title, members)?;
        let (entry, dataset) = (sought.entry()?, sought.dataset()?);
        // A member travels as a library, as with TRANSMIT, since only that has room for its entry.
        if !is_plain && entry.layout().is_none() && ArchiveFormat::of(&dataset).is_none() {
            let member = Chosen::new(&sought.library, |it| it == entry)?;
            return self.pack(&member, found.name, found.directory_blocks);
        }
        let title = format!("{}({})", sought.title, entry.title());
        self.deliver(Found { item: Item::Data(dataset), title, directory_blocks: None, ..found })
    }

    /// Writes what has been found, as the options say.
    fn deliver(&mut self, found: Found) -> Result<()> {
        let Found { item, name, title, directory_blocks, .. } = found;
        let to = self.args.output.as_deref();
        let to_directory =
            to.is_some_and(|to| to.is_dir() || to.as_os_str().as_encoded_bytes().ends_with(b"/"));
        let library = match (item, self.args.form) {
            (Item::Library(library), _) => library,
            (Item::Data(dataset), Shape::Plain(_)) if !to_directory => {
                return self.copy(&dataset, to);
            }
            (Item::Data(dataset), form) => match (ArchiveFormat::of(&dataset), form) {
                (None, Shape::Plain(_)) => return self.copy(&dataset, to),
                (Some(format), Shape::Xmit) if format == ArchiveFormat::XMIT => {
                    return self.copy(&dataset, to);
                }
                (format, Shape::Xmit) if format != Some(ArchiveFormat::UNLOAD) => {
                    let dataset = self.relaid(&dataset)?;
                    return self.write(to, |out| archive::write_xmit(&dataset, name, out));
                }
                _ => archive::library_in(&dataset)?
                    .with_context(|| format!("{title} is no library, so it has no unload"))?,
            },
        };
        if let Shape::Plain(_) = self.args.form {
            let name = name.map_or("#1".into(), |name| name.to_string());
            let hint = format!(
                "{name} is partitioned: name a member, as in '{name}(MEMBER)', or give a directory with -o"
            );
            return self.library(&library, to.context(hint)?);
        }
        inside::require_partitioned(&library, &title)?;
        self.pack(&library, name, directory_blocks)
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
        let unloading = UnloadWriter::plan_with_directory(members, directory_blocks.unwrap_or(0))?;
        let to = self.args.output.as_deref();
        match self.args.form {
            Shape::Xmit => self.write(to, |out| unloading.transmit(name, out)),
            _ => self.write(to, |out| unloading.write_blocks(unloading.layout().blksize, out)),
        }
    }

    /// Each member, and each alias, as a file.
    fn library(&mut self, library: &Library, directory: &Path) -> Result<()> {
        make_directory(directory)?;
        let titles = inside::titles(library.members());
        for index in library.stored_order() {
            let found = library.member(&library.members()[index]).map_err(Into::into);
            let path = directory.join(&titles[index]);
            let copied = found.and_then(|member| self.copy(&member, Some(&path)));
            self.carry_on(copied);
        }
        library.faults().iter().for_each(|fault| self.carry_on(Err(anyhow::anyhow!("{fault}"))));
        Ok(())
    }

    fn whole_transmission(&mut self, file: &Archive, directory: &Path) -> Result<()> {
        make_directory(directory)?;
        for set in file.entries.iter().chain(&file.message) {
            let path = directory.join(&set.title);
            let copied = xmit::item(set).and_then(|item| match item {
                Item::Library(library) => self.library(&library, &path),
                Item::Data(dataset) => self.copy(&dataset, Some(&path)),
            });
            self.carry_on(copied);
        }
        file.faults.iter().for_each(|fault| self.carry_on(Err(anyhow::anyhow!("{fault}"))));
        Ok(())
    }

    /// What one volume holds of the data set `title`.
    fn part(&mut self, part: DataSetPart, title: &str, path: &Path) -> Result<()> {
        let is_part = part.is_part();
        self.copy(&DataSetRef::excerpt(part), Some(path))?;
        if is_part {
            tell!("{} is only this volume's part of {title}", path.display());
        }
        Ok(())
    }

    fn whole_tape(&mut self, image: &Path, directory: &Path) -> Result<()> {
        let mut tape = tape::open(image)?;
        let _in_use = tape.hold()?;
        let contents = tape.contents()?;
        self.total = contents.datasets.iter().map(|file| file.bytes).sum();
        make_directory(directory)?;
        for file in &contents.datasets {
            let path = directory.join(file.file_name());
            let copied = self.part(DataSetPart::on_tape(&tape, file), &file.title(), &path);
            self.carry_on(copied);
        }
        contents.faults.into_iter().for_each(|fault| self.carry_on(Err(anyhow::anyhow!(fault))));
        Ok(())
    }

    fn whole_disk(&mut self, disk: &Arc<DiskVolume>, directory: &Path) -> Result<()> {
        let vtoc =
            disk.vtoc()?.with_context(|| format!("{disk} has no VTOC, and so no data sets"))?;
        self.total = Some(vtoc.datasets().iter().map(|set| estimate(disk, set)).sum());
        make_directory(directory)?;
        for set in vtoc.datasets() {
            let path = directory.join(set.name().to_string());
            let copied = match set.dsorg() {
                Dsorg::Po => Library::open(disk, set.name())
                    .map_err(Into::into)
                    .and_then(|library| self.library(&library, &path)),
                _ => DataSetPart::held(disk, set.name(), None)
                    .map_err(Into::into)
                    .and_then(|part| self.part(part, &set.name().to_string(), &path)),
            };
            self.carry_on(copied);
        }
        vtoc.faults().into_iter().for_each(|fault| self.carry_on(Err(anyhow::anyhow!(fault))));
        Ok(())
    }

    /// One data set's failure costs no other.
    fn carry_on(&mut self, outcome: Result<()>) {
        if let Err(error) = outcome {
            tell!("{}", explain(&error));
            self.failures += 1;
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

    fn copy(&mut self, dataset: &DataSetRef, to: Option<&Path>) -> Result<()> {
        let form = if let Shape::Plain(form) = self.args.form { form } else { Form::Records };
        let mut bytes = self.relaid(dataset)?.reader()?.bytes(form, self.args.codepage);
        self.spool(to, |job, spool| {
            while let Some(length) = bytes.render_block(&mut spool.buffer)? {
                job.done += length as u64;
                job.progress.set(job.done, job.total);
                spool.spill()?;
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
                // The caller hears the real cause.
                if spilled.is_ok() { Ok(()) } else { Err(devsim::Error::Request(String::new())) }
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
            ensure!(
                !images.0.iter().chain(&shadows.shadow).any(same),
                "{} is being read",
                path.display()
            );
        }
        let mut spool = to.map_or_else(Spool::stdout, |path| Spool::create(path, *force))?;
        match fill(self, &mut spool) {
            Ok(()) => unless_reader_left(spool.finish()),
            // A pipe gets all that lies before the fault. A file is not left half written.
            Err(error) => unless_reader_left(spool.drain()).and(unless_reader_left(Err(error))),
        }
    }
}

//! `put`: a file, into an image as a data set or a member.

use std::io::{BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use devsim::contents::EntryPath;
use devsim::dataset::{BlockSource, Chosen, Library, MemberEntry, Reblocked};
use devsim::model::Device;
use devsim::records::{Form, HostRecords, Layout, MAX_BLKSIZE, MAX_BLOCK, Recfm};
use devsim::site::{Dd, OutputOptions, Site, TapeDataSet};
use devsim::volume::{DiskVolume, Eattr, Kind};
use devsim::{Access, CodePage, Dsn, Machine, Member};

use super::arguments::{self, FileForm, Images, parse_size};
use super::load::{self, Files};
use super::progress::Progress;
use super::source;
use crate::console::tell;

#[derive(clap::Args)]
pub struct Put {
    /// The image; or several, which are filled in turn. A tape that does not exist is made
    #[arg(value_name = "IMAGE[,IMAGE…]")]
    images: Images,
    /// The data set, or DSN(MEMBER). On a tape it goes after the last
    dsn: EntryPath,
    /// The file to read; - is standard input. A directory becomes a library, with a member for each file
    file: PathBuf,
    /// The record format [default: FB; for a member, its data set's]
    #[arg(long)]
    recfm: Option<Recfm>,
    /// The record length, of a variable one with its descriptor word [default: 80 if fixed]
    #[arg(long)]
    lrecl: Option<u32>,
    /// The block size [default: the best for the device, up to 32760]
    #[arg(long, value_parser = parse_size)]
    blksize: Option<u64>,
    /// What the file holds: records, rdw, text, blocks, xmit or unload, as `get` gives them [default:
    /// records; for variable records, rdw or blocks, whichever it is]
    #[arg(long = "as", value_name = "FORM")]
    form: Option<FileForm>,
    /// The code page that text is turned into
    #[arg(long, default_value = "037")]
    codepage: CodePage,
    /// On a disk: the space, as JCL has it, such as '(TRK,(10,5))' [default: what it needs]
    #[arg(long)]
    space: Option<String>,
    /// On an extended address volume: with opt, space of 10 cylinders or more goes above cylinder
    /// 65,520, in units of 21 [default: no]
    #[arg(long, value_name = "opt|no")]
    eattr: Option<Eattr>,
    /// The day until which it cannot be overwritten, as yyyy-mm-dd or yyyy/ddd; 1999/365 is for ever
    #[arg(long, value_name = "DAY")]
    expires: Option<String>,
    /// Where each tape ends [default: as its label says]
    #[arg(long, value_parser = parse_size, value_name = "SIZE")]
    tape_capacity: Option<u64>,
    /// Replace a data set or member of that name on a disk, or what the later tapes hold
    #[arg(long)]
    force: bool,
}

impl Put {
    fn dd(&self, kind: Kind) -> Result<Dd> {
        let mut dd = Dd::paths(&self.images.0);
        let (dsn, member) = self.dsn.new_names()?;
        dd.dsn = Some(dsn);
        dd.member = member;
        dd.place = TapeDataSet::End;
        dd.dcb.blksize =
            self.blksize.map(|size| size.min(u32::MAX.into()) as u32).filter(|&size| size > 0);
        ensure!(kind == Kind::Tape || self.tape_capacity.is_none(), "--tape-capacity is for tapes");
        ensure!(kind == Kind::Disk || self.space.is_none(), "--space is for disks");
        ensure!(kind == Kind::Disk || self.eattr.is_none(), "--eattr is for disks");
        dd.eattr = self.eattr;
        for (keyword, value) in [("SPACE", &self.space), ("EXPDT", &self.expires)] {
            if let Some(value) = value {
                dd.set(keyword, value)?;
            }
        }
        Ok(dd)
    }

    fn options(&self, layout: Layout) -> Result<OutputOptions> {
        let (dsn, _) = self.dsn.new_names()?;
        let overwrite = self.force.into();
        Ok(OutputOptions { dsn, layout, tape_capacity: self.tape_capacity, overwrite })
    }

    /// Writes a library with a member for each file of a directory.
    fn directory(&self, site: &Site, dd: &Dd, kind: Kind, form: Option<Form>) -> Result<()> {
        let device = match kind {
            Kind::Disk => site.open_disk(&self.images.0[0], Access::Read)?.device(),
            Kind::Tape => Device::named("3390")?,
        };
        let asked = (self.recfm, self.lrecl, dd.dcb.blksize);
        let layout = Layout::completed(asked, None, device.usual_block())?;
        let form = form.context(
            "say with --as what the directory's files hold: text, records, rdw or blocks",
        )?;
        let files = Files::of(&self.file, layout, form, self.codepage)?;
        Ok(site.write_library(dd, &self.options(layout)?, &files)?)
    }

    /// Writes the library or the sequential data set that an XMIT file or an unload holds, or one member of
    /// that library.
    fn receive(&self, site: &Site, dd: &Dd, form: FileForm) -> Result<()> {
        ensure!(
            self.recfm.is_none() && self.lrecl.is_none(),
            "an XMIT file or an unload brings its own --recfm and --lrecl"
        );
        let set = load::received(&self.file, form)?;
        let mut dd = dd.clone();
        if set.is_library() {
            let contents = set.require_inside()?;
            let library = source::whole_library(&contents, &self.file.display().to_string())?;
            let blksize = dd.dcb.blksize.unwrap_or(library.layout().blksize);
            let members = Reblocked::new(library, blksize)?;
            let options = self.options(set.layout)?;
            let Some(name) = dd.member.take() else {
                return Ok(site.write_library(&dd, &options, &members)?);
            };
            let own = meant_for(library, name).with_context(|| {
                let file = self.file.display();
                format!("{file} holds a library without a member {name}; `dasdsim copy` takes members by their own names")
            })?;
            let member = Chosen::new(&members, |it| it == own)?.renamed(own.name(), name);
            return Ok(site.add_members(&dd, &options, &member)?);
        }
        let dataset = set.data()?;
        let blksize = Some(set.layout.blksize).filter(|&size| size > 0).unwrap_or(MAX_BLKSIZE);
        let blksize = *dd.dcb.blksize.get_or_insert(blksize);
        let options = self.options(Layout { blksize, ..set.layout })?;
        let mut writer = site.plan_output("", &dd, &options)?.open(4)?;
        let mut records = dataset.reader()?.records();
        while let Some(record) = records.next_record()? {
            writer.write_record(record)?;
        }
        Ok(writer.finish().map(drop)?)
    }
}

/// The member of `library` that is to become the member `name`: its namesake, or else the only one.
fn meant_for(library: &Library, name: Member) -> Option<&MemberEntry> {
    let entries = || library.members().iter().filter(|entry| entry.layout().is_none());
    let mut members = entries().filter(|entry| !entry.is_alias());
    let only = members.next().filter(|_| members.next().is_none());
    entries().find(|entry| entry.name() == name).or(only)
}

/// What an image that is to be written holds. A tape need not exist.
pub(super) fn target_kind(image: &Path) -> Result<Kind> {
    match Kind::of_name(image) {
        Some(Kind::Tape) if !image.exists() => Ok(Kind::Tape),
        _ => arguments::kind(image),
    }
}

pub fn run(args: &Put) -> Result<()> {
    let first = &args.images.0[0];
    let kind = target_kind(first)?;
    let site = super::no_site(Machine::default())?;
    let dd = args.dd(kind)?;
    let plain = if let Some(FileForm::Plain(form)) = args.form { Some(form) } else { None };
    match args.form {
        Some(form @ (FileForm::Xmit | FileForm::Unload)) => args.receive(&site, &dd, form)?,
        _ if args.file.is_dir() => args.directory(&site, &dd, kind, plain)?,
        _ => file(args, &site, &dd, plain)?,
    }
    if kind == Kind::Tape { tell_of_tape(first, args.dsn.new_names()?.0) } else { Ok(()) }
}

/// Writes a data set or a member with the records of one file.
fn file(args: &Put, site: &Site, dd: &Dd, given: Option<Form>) -> Result<()> {
    let first = &args.images.0[0];
    let library = dd.member.and_then(|_| site.library_layout(dd));
    let asked = (args.recfm, args.lrecl, dd.dcb.blksize);
    let options = args.options(Layout::completed(asked, library, MAX_BLKSIZE)?)?;
    let OutputOptions { dsn, layout: Layout { recfm, lrecl, blksize }, .. } = options;
    let output = site.plan_output("", dd, &options)?;
    let layout = output.layout();
    ensure!(
        dd.dcb.blksize.is_none_or(|asked| asked == layout.blksize)
            && args.lrecl.is_none_or(|asked| asked == layout.lrecl),
        "{} cannot take RECFM={recfm},LRECL={lrecl},BLKSIZE={blksize}: the nearest is {layout}",
        first.display()
    );

    let title = || args.file.display().to_string();
    let (mut input, size) = load::open(&args.file).with_context(title)?;
    let mut start = Vec::new();
    input.by_ref().take(2 * MAX_BLOCK as u64).read_to_end(&mut start).with_context(title)?;
    let usual = if recfm.is_variable() { Form::of_variable(&start) } else { Form::Records };
    let form = given.unwrap_or(usual);
    let is_text = given.is_none()
        && !start.is_empty()
        && start.iter().take(256).all(|byte| matches!(byte, 9..=13 | 32..=126));
    let input = BufReader::with_capacity(1 << 18, Cursor::new(start).chain(input));
    let mut records = HostRecords::new(input, &args.file, layout, form, args.codepage)?;

    let mut writer = output.open(4)?;
    let mut progress = Progress::new("Writing");
    let mut done = 0;
    let hint = |error| match is_text {
        true => anyhow::anyhow!("{error}; if the file is text, say --as text"),
        false => anyhow::Error::from(error),
    };
    while let Some(record) = records.next_record().map_err(hint)? {
        writer.write_record(record)?;
        done += record.len() as u64;
        progress.set(done, size.filter(|_| form != Form::Text));
    }
    let written = writer.finish()?;
    drop(progress);
    if let Some(member) = dd.member
        && let Some((volume, _)) = written.volumes.first()
        && let Ok(length @ 1..) = unchecked_user_data(&volume.path, dsn, member)
    {
        tell!(
            "{member} keeps the {length} bytes of user data in its directory entry, such as a load module's entry point; they are not worked out from the new contents"
        );
    }
    if is_text {
        tell!("the file looks like text, and was stored as it is; --as text turns it into EBCDIC");
    }
    if form == Form::Blocks && layout.recfm == Recfm::U {
        tell!(
            "a file does not show where blocks of RECFM=U end, so they were cut at {} bytes; --as rdw keeps them",
            layout.blksize
        );
    }
    Ok(())
}

/// Says what is worth knowing of the data set `dsn`, which has just become the last on `image`.
pub(super) fn tell_of_tape(image: &Path, dsn: Dsn) -> Result<()> {
    let contents = super::tape::open(image)?.contents()?;
    let sets = &contents.datasets;
    if sets.last().is_some_and(|set| set.header.is_none()) {
        tell!("the tape has no labels to keep a name in; the data set is #{}", sets.len());
    }
    let namesakes = sets.iter().filter(|set| set.title() == dsn.to_string()).count();
    if namesakes > 1 {
        tell!("the tape now has {namesakes} data sets called {dsn}; this one is #{}", sets.len());
    }
    if let Some(note) = sets.last().and_then(|set| contents.oversize(set)) {
        tell!("{note}");
    }
    Ok(())
}

/// The bytes of user data that a member has, unless they are statistics, which are kept up to date.
fn unchecked_user_data(image: &Path, library: Dsn, name: Member) -> Result<usize> {
    let disk = DiskVolume::open(image, Access::Read, &Machine::default())?;
    let entry = Library::find(&disk, &disk.entry(library)?, name)?;
    Ok(if entry.statistics().is_some() { 0 } else { entry.user_data().len() })
}

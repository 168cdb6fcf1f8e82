//! `copy`: data sets and members, from one image to another, with all that describes them.

mod as_members;
mod pattern;

use std::collections::HashSet;
use std::fmt::Display;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use as_members::{AsMember, AsMembers};
use devsim::archive::ArchiveFormat;
use devsim::contents::{Contents, Entry, EntryPath, Table};
use devsim::dataset::{Chosen, EachBlock, Library, MemberEntry, MemberSource};
use devsim::records::Layout;
use devsim::site::{Dd, OutputOptions, Site, SpaceRequest, SpaceUnit, TapeDataSet};
use devsim::volume::{Dsorg, Kind};
use devsim::{Dsn, Machine, Member};
use pattern::Pattern;

use super::arguments::Images;
use super::disk::Shadows;
use super::progress::Progress;
use super::source::{self, Source};
use super::{no_site, put};

#[derive(clap::Args)]
pub struct Copy {
    /// A disk, a tape, an XMIT file, an unload or a dump; or the volumes of one data set, with commas between them
    #[arg(value_name = "SOURCE")]
    source: Images,
    /// A data set, #N or NAME(MEMBER), as for `get`. Its last part may be a pattern, in which * is any
    /// number of characters and ? or % is one
    #[arg(value_name = "NAME")]
    name: EntryPath,
    /// The disk or tape to write; or several, which are filled in turn. A tape that does not exist is made
    #[arg(value_name = "IMAGE")]
    images: Images,
    /// The data set to write, or DSN(MEMBER) for one member [default: the same name]
    #[arg(value_name = "NEW_NAME")]
    new_name: Option<EntryPath>,
    #[command(flatten)]
    shadows: Shadows,
    /// Replace data sets and members of the same names on a disk, or what the later tapes hold
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Copy) -> Result<()> {
    let source = Source::open(&args.source, &args.shadows)?;
    let kind = put::target_kind(&args.images.0[0])?;
    let new_names = args.new_name.as_ref().map(EntryPath::new_names).transpose()?;
    let names = meant(&source, &args.name)?;
    let is_read = |image| source.images.iter().any(|read| is_same_file(read, image));
    let is_same_image = args.images.0.iter().any(|image| is_read(image));
    let copy_all = |site| {
        let job = Job { args, source: &source, site, kind, new_names, is_same_image };
        names.iter().try_for_each(|wanted| job.copy(wanted))
    };
    if names.len() > 1 {
        ensure!(
            new_names.is_none(),
            "{} stands for {} data sets, which cannot share one new name",
            args.name,
            names.len()
        );
        // Whatever would stop a later data set stops the command before the first.
        copy_all(no_site(Machine::rehearsal([]))?).context("nothing was copied")?;
    }
    copy_all(no_site(Machine::default())?)
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    let id = |path: &Path| path.metadata().ok().map(|it| devsim::host::FileId::of(&it));
    id(one).is_some_and(|one| Some(one) == id(other))
}

/// The data sets that `path` stands for. A name is taken for a pattern only if no data set has it.
fn meant(source: &Source, path: &EntryPath) -> Result<Vec<EntryPath>> {
    let pattern = Pattern::of(&path.to_string()).filter(|_| !path.has_members());
    let Some(pattern) = pattern.filter(|_| source.dataset(path).is_err()) else {
        return Ok(vec![path.clone()]);
    };
    let image = source.images[0].display();
    source.contents.require_readable()?;
    if let Some(fault) = source.contents.faults().first() {
        bail!("{image} is damaged, so name each data set: {fault}");
    }
    let entries = pattern.entries_of(&source.contents);
    ensure!(!entries.is_empty(), "{image} has no data set that matches {path}");
    require_distinct(&entries, image)?;
    Ok(entries.iter().map(Entry::path).collect())
}

/// Refuses data sets of `holder` whose copies would have one name.
fn require_distinct(entries: &[Entry], holder: impl Display) -> Result<()> {
    let mut seen = HashSet::new();
    if let Some(Entry { title, .. }) = entries.iter().find(|entry| !seen.insert(&entry.title)) {
        bail!("{holder} has several data sets called {title}: copy each by its number, as '#1'");
    }
    Ok(())
}

/// The entries of `contents` that `name` stands for. It is taken for a pattern only if no entry has it.
fn meant_entries(contents: &Contents, name: &str) -> Result<Vec<Entry>> {
    let pattern = match (contents.get(name), Pattern::of(name)) {
        (Err(_), Some(pattern)) => pattern,
        (entry, _) => return Ok(vec![entry?]),
    };
    let title = contents.title();
    let kind = if contents.library().is_some() { "member" } else { "data set" };
    if let Some(fault) = contents.faults().first() {
        bail!("{title} is damaged, so name each {kind}: {fault}");
    }
    let entries = pattern.entries_of(contents);
    ensure!(!entries.is_empty(), "{title} has no {kind} that matches {}", name.escape_debug());
    Ok(entries)
}

/// Refuses a data set that is more than its blocks and its directory.
fn require_portable(dataset: &Entry) -> Result<()> {
    let entry = dataset.vtoc_entry();
    let labels =
        dataset.tape_file().into_iter().flat_map(|file| file.header.iter().chain(&file.trailer));
    let has_user_labels = labels.flat_map(|it| &it.user_labels).any(|label| label.starts_with('U'));
    let obstacle = match entry {
        Some(entry) if entry.dsorg() == Dsorg::Da => {
            "is a direct data set, whose blocks are found by their places"
        }
        Some(entry) if entry.is_unmovable() => "is marked as unmovable",
        _ if has_user_labels || entry.is_some_and(|it| it.has_user_labels()) => "has user labels",
        _ => return Ok(()),
    };
    bail!(
        "{} {obstacle}, so a copy would not be the same; `get` and `put` carry its records alone",
        dataset.place
    )
}

/// One member of a library, without its aliases.
struct WithoutAliases<'a> {
    library: &'a Library,
    entry: &'a MemberEntry,
}

impl MemberSource for WithoutAliases<'_> {
    fn layout(&self) -> Layout {
        self.library.layout()
    }

    fn directory(&self) -> Vec<MemberEntry> {
        vec![self.entry.clone()]
    }

    fn copy(&self, member: &MemberEntry, each: EachBlock) -> devsim::Result<()> {
        self.library.copy(member, each)
    }
}

struct Job<'a> {
    args: &'a Copy,
    source: &'a Source<'a>,
    site: Site,
    /// The kind of volume that is written.
    kind: Kind,
    new_names: Option<(Dsn, Option<Member>)>,
    /// Whether an image is both read and written.
    is_same_image: bool,
}

impl Job<'_> {
    fn copy(&self, path: &EntryPath) -> Result<()> {
        let mut dataset = self.source.dataset(path)?;
        if !self.site.machine().is_rehearsal() {
            source::tell_if_it_may_go_on(&dataset);
        }
        if self.kind == Kind::Tape && self.is_same_image && !dataset.is_library() {
            // A tape is written as a new file, so the reader keeps the old one's bytes.
            let data = dataset.data()?.unprotected();
            dataset = dataset.with_data(data);
        }
        let dsn = match dataset.descend(path)? {
            Some((contents, name)) if contents.library().is_none() => {
                return self.restore(&contents, name);
            }
            Some((contents, name)) => {
                self.members(&contents, name, contents.dsn().or(dataset.dsn))?
            }
            None => self.whole(&dataset)?,
        };
        self.tell_of(dsn)
    }

    /// Says where on a tape the copy `dsn` has gone.
    fn tell_of(&self, dsn: Dsn) -> Result<()> {
        if !self.site.machine().is_rehearsal() && self.kind == Kind::Tape {
            put::tell_of_tape(&self.args.images.0[0], dsn)?;
        }
        Ok(())
    }

    /// Copies the data sets that `name` stands for out of the dump `contents`.
    fn restore(&self, contents: &Contents, name: &str) -> Result<()> {
        contents.require_readable()?;
        let entries = meant_entries(contents, name)?;
        require_distinct(&entries, contents.title())?;
        let copy_all = |job: &Job| entries.iter().try_for_each(|it| job.tell_of(job.whole(it)?));
        if let count @ 2.. = entries.len() {
            ensure!(
                self.new_names.is_none(),
                "{name} stands for {count} data sets, which cannot share one new name"
            );
            // Whatever would stop a later data set stops the command before the first.
            let rehearsal = Job { site: no_site(Machine::rehearsal([]))?, ..*self };
            copy_all(&rehearsal).context("nothing was copied")?;
        }
        copy_all(self)
    }

    fn new_member(&self) -> Option<Member> {
        self.new_names?.1
    }

    /// The name of the copy of a data set that is called `own`.
    fn dsn(&self, own: Option<Dsn>, title: &str) -> Result<Dsn> {
        // A tape's label may have only the last 17 characters of a name.
        let is_whole = |dsn: &Dsn| {
            !matches!(self.source.contents.table(), Table::Tape(_))
                || Dsn::new(&dsn.to_string()).is_ok()
        };
        let dsn = self.new_names.map(|(dsn, _)| dsn).or(own.filter(is_whole));
        dsn.with_context(|| {
            format!("{title} has no name for its copy to keep: give one after the image")
        })
    }

    /// Whether `dsn` is the data set that is read, which is called `own`.
    fn is_original(&self, dsn: Dsn, own: Option<Dsn>) -> bool {
        self.is_same_image && self.kind == Kind::Disk && Some(dsn) == own
    }

    /// Whether `dataset` lies on the source's own disk, and not in a dump there.
    fn is_on_source(&self, dataset: &Entry) -> bool {
        let own = dataset.vtoc_entry().and_then(|_| self.source.contents.get(&dataset.title).ok());
        own.is_some_and(|own| own.place == dataset.place)
    }

    fn dd(&self, dsn: Dsn) -> Dd {
        let mut dd = Dd::paths(&self.args.images.0);
        dd.dsn = Some(dsn);
        dd.place = TapeDataSet::End;
        dd
    }

    /// Copies a data set, and gives the copy's name.
    fn whole(&self, dataset: &Entry) -> Result<Dsn> {
        let title = &dataset.place;
        let dsn = self.dsn(dataset.dsn, title)?;
        ensure!(
            !(self.is_original(dsn, dataset.dsn) && self.is_on_source(dataset)),
            "{title} would be copied onto itself: give the copy another name"
        );
        require_portable(dataset)?;
        if dataset.is_library() {
            let directory_blocks = dataset.vtoc_entry().and_then(|_| dataset.directory_blocks());
            self.library(&dataset.require_inside()?, dsn, directory_blocks)?;
        } else {
            // An unload is the form that a library has on tape.
            let unpacks = dataset.tape_file().is_some() && self.kind == Kind::Disk;
            self.sequential(dataset, dsn, unpacks)?;
        }
        Ok(dsn)
    }

    fn library(&self, contents: &Contents, dsn: Dsn, directory_blocks: Option<u32>) -> Result<()> {
        let title = contents.title();
        if let Some(member) = self.new_member() {
            bail!(
                "{title} is a library, and cannot become the member {member}: name one of its members"
            );
        }
        let library = source::whole_library(contents, title)?;
        library.entries().try_for_each(|member| library.require_portable(member))?;
        self.add(library, dsn, directory_blocks)
    }

    /// Copies a sequential data set. If it `unpacks`, an unload becomes its library.
    fn sequential(&self, entry: &Entry, dsn: Dsn, unpacks: bool) -> Result<()> {
        let dataset = entry.data()?;
        let format = ArchiveFormat::of(&dataset);
        if format == Some(ArchiveFormat::TERSE) {
            source::tell_of_packed_bytes(&entry.place);
        }
        if let Some(name) = self.new_member() {
            let as_member = AsMember { name, title: entry.place.clone(), dataset };
            return self.add(&AsMembers::of(vec![as_member])?, dsn, None);
        } else if unpacks && format == Some(ArchiveFormat::UNLOAD) {
            return self.library(&entry.require_inside()?, dsn, None);
        }
        let mut progress = Progress::new("Copying");
        let show = |done, _| progress.set(done, entry.size);
        Ok(self.site.copy_dataset(&self.dd(dsn), (dsn, self.args.force.into()), &dataset, show)?)
    }

    /// Copies the entries of `contents` that `name` stands for, which lie in the data set `own`. Gives the name of
    /// the data set that has got them.
    fn members(&self, contents: &Contents, name: &str, own: Option<Dsn>) -> Result<Dsn> {
        let title = contents.title();
        let entries = meant_entries(contents, name)?;
        let new_name = self.new_member();
        if let (Some(member), count @ 2..) = (new_name, entries.len()) {
            bail!(
                "{name} stands for {count} members of {title}, which cannot all be called {member}"
            );
        }
        let Some((library, first)) = entries[0].member().filter(|(_, it)| it.layout().is_none())
        else {
            return self.files(contents, name, &entries, own);
        };
        let dsn = self.dsn(own, title)?;
        if self.is_original(dsn, own) && library.entry().is_some() {
            // The aliases stay with the original, as a library has each name once.
            let new_name = new_name.filter(|&new| new != first.name() && !first.is_alias());
            let new_name = new_name.with_context(|| {
                format!("{title}({name}) would be copied onto itself: name another library, or a new name for one member that is no alias")
            })?;
            let alone = WithoutAliases { library, entry: first };
            self.add(&Chosen::new(&alone, |_| true)?.renamed(first.name(), new_name), dsn, None)?;
            return Ok(dsn);
        }
        let members = entries.iter().filter_map(Entry::member);
        members.clone().try_for_each(|(_, member)| library.require_portable(member))?;
        let keys: HashSet<_> = members.map(|(_, member)| (member.name(), member.start())).collect();
        let mut chosen = Chosen::new(library, |it| keys.contains(&(it.name(), it.start())))?;
        if let Some(new_name) = new_name {
            chosen = chosen.renamed(first.name(), new_name);
        }
        self.add(&chosen, dsn, None).map(|()| dsn)
    }

    /// Copies `entries` that have layouts of their own. CMS files become members, and a data set stays one.
    fn files(
        &self,
        contents: &Contents,
        name: &str,
        entries: &[Entry],
        own: Option<Dsn>,
    ) -> Result<Dsn> {
        let title = contents.title();
        if contents.archive_format() != Some(ArchiveFormat::CMS) {
            let count = entries.len();
            let [entry] = entries else {
                bail!("{name} stands for {count} data sets of {title}: copy one at a time");
            };
            if entry.member().is_none() {
                return self.whole(entry);
            }
            let is_name =
                entry.title.starts_with(|c: char| c.is_ascii_uppercase() || "$#@".contains(c));
            let dsn = self.dsn(entry.title.parse().ok().filter(|_| is_name), &entry.place)?;
            return self.sequential(entry, dsn, true).map(|()| dsn);
        }
        let as_member = |entry: &Entry| {
            let (_, member) = entry.member().expect("the files of a CMS dump are members");
            let name = self.new_member().unwrap_or(member.name());
            Ok(AsMember { name, title: entry.title.clone(), dataset: entry.data()? })
        };
        let as_members = AsMembers::of(entries.iter().map(as_member).collect::<Result<_>>()?)?;
        let dsn = self.dsn(own, title)?;
        self.add(&as_members, dsn, None).map(|()| dsn)
    }

    /// Puts `members` into the library `dsn`. A new one gets `directory_blocks`.
    fn add(
        &self,
        members: &dyn MemberSource,
        dsn: Dsn,
        directory_blocks: Option<u32>,
    ) -> Result<()> {
        let mut dd = self.dd(dsn);
        if let Some(directory) = directory_blocks.filter(|_| self.kind == Kind::Disk) {
            let unit = SpaceUnit::Tracks;
            dd.space =
                Some(SpaceRequest { unit, primary: 0, secondary: 0, directory, release: false });
        }
        let mut options = OutputOptions::new(dsn, members.layout());
        options.overwrite = self.args.force.into();
        Ok(self.site.add_members(&dd, &options, members)?)
    }
}

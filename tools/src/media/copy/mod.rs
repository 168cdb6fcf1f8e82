//! `copy`: data sets and members, from one image to another, with all that describes them.

mod newcomers;
mod pattern;

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use devsim::archive::{self, ArchiveFormat};
use devsim::dataset::{
    Chosen, DataSetPart, DataSetRef, EachBlock, Library, MemberEntry, MemberSource,
};
use devsim::records::Layout;
use devsim::site::{Dd, OutputOptions, Place, Site, SpaceRequest, SpaceUnit};
use devsim::volume::{Dsorg, Kind, TapeFile, VtocEntry};
use devsim::{Dsn, Machine, Member};
use newcomers::{Newcomer, Newcomers};
use pattern::Pattern;

use super::disk::Shadows;
use super::inside::{self, Item, Sought};
use super::names::{Images, Wanted};
use super::progress::Progress;
use super::source::{Found, Medium, Source};
use super::{guard, put};
use crate::console::tell;

#[derive(clap::Args)]
pub struct Copy {
    /// A disk, a tape, an XMIT file or an unload; or the volumes of one data set, with commas between them
    #[arg(value_name = "SOURCE")]
    source: Images,
    /// A data set, #N or NAME(MEMBER), as for `get`. Its last part may be a pattern, in which * is any
    /// number of characters and ? or % is one
    #[arg(value_name = "NAME")]
    name: Wanted,
    /// The disk or tape to write; or several, which are filled in turn. A tape that does not exist is made
    #[arg(value_name = "IMAGE")]
    images: Images,
    /// The data set to write, or DSN(MEMBER) for one member [default: the same name]
    #[arg(value_name = "NEW_NAME")]
    new_name: Option<Wanted>,
    #[command(flatten)]
    shadows: Shadows,
    /// Replace data sets and members of the same names on a disk, or what the later tapes hold
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Copy) -> Result<()> {
    let source = Source::open(&args.source, &args.shadows)?;
    let kind = put::target_kind(&args.images.0[0])?;
    let new_names = args.new_name.as_ref().map(Wanted::new_names).transpose()?;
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
        copy_all(guard::no_site_on(Machine::rehearsal([]))?).context("nothing was copied")?;
    }
    copy_all(guard::no_site()?)
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    let id = |path: &Path| path.metadata().ok().map(|it| devsim::host::FileId::of(&it));
    id(one).is_some_and(|one| Some(one) == id(other))
}

/// The data sets that `wanted` stands for. A name is taken for a pattern only if no data set has it.
fn meant(source: &Source, wanted: &Wanted) -> Result<Vec<Wanted>> {
    let pattern = Pattern::of(&wanted.to_string()).filter(|_| wanted.member.is_none());
    let Some(pattern) = pattern.filter(|_| source.find(wanted).is_err()) else {
        return Ok(vec![wanted.clone()]);
    };
    let mut names = source.names()?;
    names.retain(|(name, _)| pattern.matches(name));
    let image = source.images[0].display();
    ensure!(!names.is_empty(), "{image} has no data set that matches {wanted}");
    let mut seen = HashSet::new();
    if let Some((name, _)) = names.iter().find(|(name, _)| !seen.insert(name)) {
        bail!("{image} has several data sets called {name}: copy each by its number, as '#1'");
    }
    Ok(names.into_iter().map(|(_, wanted)| wanted).collect())
}

/// The entries that `sought` stands for, likewise. A pattern leaves out an XMIT file's message.
fn entries(sought: &Sought) -> Result<Vec<&MemberEntry>> {
    let Sought { library, title, name } = sought;
    let pattern = match (sought.entry(), Pattern::of(name)) {
        (Err(_), Some(pattern)) => pattern,
        (entry, _) => return Ok(vec![entry?]),
    };
    if let Some(fault) = library.faults().first() {
        bail!("{title} is damaged, so name each member: {fault}");
    }
    let is_message = |entry: &MemberEntry| entry.layout().is_some() && entry.title() == "message";
    let matches = |entry: &&MemberEntry| pattern.matches(&entry.title()) && !is_message(entry);
    let entries: Vec<_> = library.members().iter().filter(matches).collect();
    ensure!(!entries.is_empty(), "{title} has no member that matches {}", name.escape_debug());
    Ok(entries)
}

/// Refuses a data set that is more than its blocks and its directory.
fn require_portable(title: &str, entry: Option<&VtocEntry>, file: Option<&TapeFile>) -> Result<()> {
    let labels = file.into_iter().flat_map(|file| file.header.iter().chain(&file.trailer));
    let has_user_labels = labels.flat_map(|it| &it.user_labels).any(|label| label.starts_with('U'));
    let obstacle = match entry {
        Some(entry) if entry.dsorg() == Dsorg::Da => {
            "is a direct data set, whose blocks are found by their places"
        }
        Some(entry) if entry.is_unmovable() => "is marked as unmovable",
        _ if has_user_labels || entry.is_some_and(VtocEntry::has_user_labels) => "has user labels",
        _ => return Ok(()),
    };
    bail!(
        "{title} {obstacle}, so a copy would not be the same; `get` and `put` carry its records alone"
    )
}

/// One member of a library, without its aliases.
struct Alone<'a> {
    library: &'a Library,
    entry: &'a MemberEntry,
}

impl MemberSource for Alone<'_> {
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
    /// What is written.
    kind: Kind,
    new_names: Option<(Dsn, Option<Member>)>,
    /// Whether an image is both read and written.
    is_same_image: bool,
}

impl Job<'_> {
    fn copy(&self, wanted: &Wanted) -> Result<()> {
        let mut found = self.source.find(wanted)?;
        let is_real = !self.site.machine().is_rehearsal();
        found.doubt().iter().filter(|_| is_real).for_each(|doubt| tell!("{doubt}"));
        if let (Item::Data(dataset), Kind::Tape, true) =
            (&mut found.item, self.kind, self.is_same_image)
        {
            // A tape is written as a new file, so the reader keeps the old one's bytes.
            *dataset = dataset.unprotected();
        }
        let dsn = match wanted.member.as_deref() {
            Some(members) => {
                self.members(found.item.descend(&found.title, members)?, found.name)?
            }
            None => self.whole(found)?,
        };
        if is_real && self.kind == Kind::Tape {
            put::tell_of_tape(&self.args.images.0[0], dsn)?;
        }
        Ok(())
    }

    fn new_member(&self) -> Option<Member> {
        self.new_names?.1
    }

    /// The data set to write, for one that is called `own`.
    fn dsn(&self, own: Option<Dsn>, title: &str) -> Result<Dsn> {
        // A tape's label may have only the last 17 characters of a name.
        let is_whole = |dsn: &Dsn| {
            !matches!(self.source.medium, Medium::Tape) || Dsn::new(&dsn.to_string()).is_ok()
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

    fn dd(&self, dsn: Dsn) -> Dd {
        let mut dd = Dd::paths(&self.args.images.0);
        (dd.dsn, dd.place) = (Some(dsn), Place::End);
        dd
    }

    /// Copies a data set, and gives the copy's name.
    fn whole(&self, found: Found) -> Result<Dsn> {
        let Found { item, name, title, size, directory_blocks, on_tape } = found;
        let dsn = self.dsn(name, &title)?;
        ensure!(
            !self.is_original(dsn, name),
            "{title} would be copied onto itself: give the copy another name"
        );
        match item {
            Item::Library(library) => {
                require_portable(&title, library.entry(), None)?;
                let directory_blocks = directory_blocks.filter(|_| library.entry().is_some());
                self.library(&library, &title, dsn, directory_blocks)?
            }
            Item::Data(dataset) => {
                let entry = dataset.parts().first().and_then(DataSetPart::entry);
                require_portable(&title, entry, on_tape.as_ref())?;
                // An unload is the form that a library has on tape.
                let is_library = on_tape.is_some() && self.kind == Kind::Disk;
                self.sequential(dataset, &title, dsn, is_library, size)?
            }
        }
        Ok(dsn)
    }

    fn library(
        &self,
        library: &Library,
        title: &str,
        dsn: Dsn,
        directory_blocks: Option<u32>,
    ) -> Result<()> {
        if let Some(member) = self.new_member() {
            bail!(
                "{title} is a library, and cannot become the member {member}: name one of its members"
            );
        }
        inside::require_partitioned(library, title)?;
        self.add(library, dsn, directory_blocks)
    }

    /// Copies a data set of about `size` bytes. If it `unpacks`, an unload becomes its library.
    fn sequential(
        &self,
        dataset: DataSetRef,
        title: &str,
        dsn: Dsn,
        unpacks: bool,
        size: Option<u64>,
    ) -> Result<()> {
        if let Some(name) = self.new_member() {
            let newcomer = Newcomer { name, title: title.to_owned(), dataset };
            return self.add(&Newcomers::of(vec![newcomer])?, dsn, None);
        } else if unpacks
            && ArchiveFormat::of(&dataset) == Some(ArchiveFormat::UNLOAD)
            && let Some(library) = archive::library_in(&dataset)?
        {
            return self.library(&library, title, dsn, None);
        }
        let (mut progress, mut done) = (Progress::new("Copying"), 0);
        let mut count = |length| {
            done += length as u64;
            progress.set(done, size);
        };
        Ok(self.site.copy_dataset(&self.dd(dsn), (dsn, self.args.force), &dataset, &mut count)?)
    }

    /// Copies what is `sought` in the data set `own`, and gives the name of the data set that has got it.
    fn members(&self, sought: Sought, own: Option<Dsn>) -> Result<Dsn> {
        let Sought { library, title, name } = &sought;
        let entries = entries(&sought)?;
        let new_name = self.new_member();
        if let (Some(member), [_, _, ..]) = (new_name, &entries[..]) {
            bail!(
                "{name} stands for {} members of {title}, which cannot all be called {member}",
                entries.len()
            );
        }
        if entries[0].layout().is_some() {
            return self.files(&sought, &entries, own);
        }
        let dsn = self.dsn(own, title)?;
        let first = entries[0];
        if self.is_original(dsn, own) && library.entry().is_some() {
            // The aliases stay with the original, as a library has each name once.
            let new_name = new_name.filter(|&new| new != first.name() && !first.is_alias());
            let new_name = new_name.with_context(|| {
                format!("{title}({name}) would be copied onto itself: name another library, or a new name for one member that is no alias")
            })?;
            let alone = Alone { library, entry: first };
            self.add(&Chosen::new(&alone, |_| true)?.renamed(first.name(), new_name), dsn, None)?;
            return Ok(dsn);
        }
        let keys: HashSet<_> = entries.iter().map(|entry| (entry.name(), entry.start())).collect();
        let chosen = Chosen::new(library, |entry| keys.contains(&(entry.name(), entry.start())))?;
        let chosen = match new_name {
            Some(new_name) => chosen.renamed(first.name(), new_name),
            None => chosen,
        };
        self.add(&chosen, dsn, None).map(|()| dsn)
    }

    /// The same for a data set of an XMIT file, which stays one, or for CMS files, which become members.
    fn files(&self, sought: &Sought, entries: &[&MemberEntry], own: Option<Dsn>) -> Result<Dsn> {
        let Sought { library, title, name } = sought;
        if ArchiveFormat::of_library(library) == Some(ArchiveFormat::XMIT) {
            let [entry] = entries else {
                bail!(
                    "{name} stands for {} data sets of {title}: copy one at a time",
                    entries.len()
                );
            };
            let title = format!("{title}({})", entry.title());
            let is_name = |text: &String| {
                text.starts_with(|c: char| c.is_ascii_uppercase() || "$#@".contains(c))
            };
            let own = Some(entry.title()).filter(is_name).and_then(|text| text.parse().ok());
            let dsn = self.dsn(own, &title)?;
            return self.sequential(library.member(entry)?, &title, dsn, true, None).map(|()| dsn);
        }
        let newcomer = |entry: &&MemberEntry| {
            let name = self.new_member().unwrap_or(entry.name());
            Ok(Newcomer { name, title: entry.title(), dataset: library.member(entry)? })
        };
        let newcomers = Newcomers::of(entries.iter().map(newcomer).collect::<Result<_>>()?)?;
        let dsn = self.dsn(own, title)?;
        self.add(&newcomers, dsn, None).map(|()| dsn)
    }

    /// Puts `members` into the library `dsn`. A new one gets `directory_blocks`.
    fn add(
        &self,
        members: &dyn MemberSource,
        dsn: Dsn,
        directory_blocks: Option<u32>,
    ) -> Result<()> {
        let mut dd = self.dd(dsn);
        dd.space =
            directory_blocks.filter(|_| self.kind == Kind::Disk).map(|directory| SpaceRequest {
                unit: SpaceUnit::Tracks,
                primary: 0,
                secondary: 0,
                directory,
                release: false,
            });
        let options =
            OutputOptions { force: self.args.force, ..OutputOptions::new(dsn, members.layout()) };
        Ok(self.site.add_members(&dd, &options, members)?)
    }
}

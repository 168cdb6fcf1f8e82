//! `mount` and `extract`: the machine room as a tree of files.

use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use devsim::host::StagedFile;
use devsim::records::Form;
use devsim::volume::Kind;
use devsim::{CodePage, Machine};
use engine::FileNumber;
use engine::record::Ddm;
use fusefs::{Entry, Options, Tree};
use glob::Pattern;
use nix::sys::signal::{SigSet, Signal};

use crate::console::{explain, tell};
use crate::media::files::read_definitions;
use crate::media::{Images, Progress, Shadows};

#[derive(clap::Args)]
struct View {
    /// Sites (directories of images) and single images or XMIT files, or reels with commas between them; then the directory for the tree
    // One list, because clap lets no option stand between a list and an argument after it.
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// How data sets read: blocks, records, rdw or text, as `get` gives them
    #[arg(long = "as", default_value = "blocks", value_name = "FORM")]
    form: Form,
    /// The code page of data sets that are read as text. A database's files have their own
    #[arg(long, default_value = "037")]
    codepage: CodePage,
    /// A Natural DDM, which gives long names, decimal places and dates to the records of the file that
    /// it names, or of file N. May be repeated
    #[arg(long, value_name = "[N=]FILE.NSD")]
    ddm: Vec<String>,
    /// Leave out each volume's plain image and tracks, which `grep -r` and `rsync` would read
    #[arg(long)]
    no_raw: bool,
    #[command(flatten)]
    shadows: Shadows,
}

fn read_ddm(value: &str) -> Result<(FileNumber, Ddm)> {
    let numbered = value.split_once('=').and_then(|(file, path)| Some((file.parse().ok()?, path)));
    let ddm = read_definitions(Path::new(numbered.map_or(value, |(_, path)| path)), Ddm::parse)?;
    let file = numbered.map(|(file, _)| file).or_else(|| ddm.file().to_string().parse().ok());
    Ok((file.with_context(|| format!("{value} names no file; give --ddm N={value}"))?, ddm))
}

impl View {
    /// The tree, and where it is to be.
    fn tree(&self, frozen: bool) -> Result<(Tree, &Path)> {
        let split = self.paths.split_last().filter(|(_, sources)| !sources.is_empty());
        let (target, sources) = split
            .ok_or_else(|| crate::usage_error("give a site or an image, and then a directory"))?;
        let images = |source: &PathBuf| match source.to_str().map(str::parse) {
            Some(Ok(Images(images))) => images,
            _ => vec![source.clone()],
        };
        let sources = &Vec::from_iter(sources.iter().flat_map(images));
        let mut options = Options::default();
        (options.form, options.codepage, options.frozen) = (self.form, self.codepage, frozen);
        options.raw = !self.no_raw;
        options.ddms = self.ddm.iter().map(|value| read_ddm(value)).collect::<Result<_>>()?;
        if self.shadows.no_shadow {
            options.shadows = devsim::volume::Shadows::ignored();
        } else if !self.shadows.shadow.is_empty() {
            let is_disk = |source: &&PathBuf| {
                Kind::of(source, &options.machine).is_ok_and(|kind| kind == Some(Kind::Disk))
            };
            let [base] = sources.iter().filter(is_disk).collect::<Vec<_>>()[..] else {
                return Err(crate::usage_error(
                    "--shadow needs exactly one disk image among the sources",
                ));
            };
            options.shadows = self.shadows.for_image(base)?;
        }
        Ok((Tree::new(sources, options)?, target))
    }
}

#[derive(clap::Args)]
#[command(override_usage = "dasdsim mount [OPTIONS] <SOURCE>... <MOUNTPOINT>")]
pub struct Mount {
    #[command(flatten)]
    view: View,
    /// Let the sequential data sets and the libraries of disks be changed, made and removed
    #[arg(long, conflicts_with = "shadow")]
    write: bool,
}

impl Mount {
    pub fn run(&self) -> Result<()> {
        // Blocked before any thread starts, so that only the one that waits for them gets them.
        let signals = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP]);
        signals.thread_block()?;
        let report = |line: &str| tell!("{line}");
        let (tree, mountpoint) = self.view.tree(false)?;
        let access = if self.write { devsim::Access::Write } else { devsim::Access::Read };
        let Some(mut mount) = fusefs::Mount::new(tree, mountpoint, access, report)? else {
            return Ok(());
        };
        let mut unmounter = mount.unmounter();
        let (served, ended) = std::sync::mpsc::channel();
        let signalled = served.clone();
        std::thread::spawn(move || served.send(mount.serve()));
        std::thread::spawn(move || signals.wait().map(|_| signalled.send(unmounter.unmount())));
        // After a signal, files that are still open are cut off as the process ends.
        Ok(ended.recv()??)
    }
}

#[derive(clap::Args)]
#[command(override_usage = "dasdsim extract [OPTIONS] <SOURCE>... <DIR>")]
pub struct Extract {
    #[command(flatten)]
    view: View,

    /// Only the paths that match, with all below them; a pattern without / matches names at any
    /// depth. May be repeated
    #[arg(long, value_name = "GLOB", value_parser = |text: &str| Pattern::new(text.trim_start_matches("./").trim_matches('/')))]
    only: Vec<Pattern>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

/// The bytes that are copied at a time.
const STEP: usize = 256 << 10;
/// Zeros of this length are left as a hole.
const PAGE: usize = 4096;

struct Walk<'a> {
    args: &'a Extract,
    dir: &'a Path,
    tree: Tree,
    progress: Progress,
    bytes: u64,
    matched: bool,
    failed: bool,
}

impl Extract {
    pub fn run(&self) -> Result<ExitCode> {
        let (tree, dir) = self.view.tree(true)?;
        let progress = Progress::new("Extracting");
        // The volumes are found before anything is written, in case that is among them.
        tree.list("disks")?;
        let mut walk =
            Walk { args: self, dir, tree, progress, bytes: 0, matched: false, failed: false };
        walk.directory("", self.only.is_empty())?;
        ensure!(
            walk.matched || walk.failed,
            "nothing in the tree matches --only; its top has datasets, db, disks, saves, tapes and xmit"
        );
        Ok(if walk.failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
    }

    fn wants(&self, path: &str, name: &str) -> bool {
        self.only
            .iter()
            .any(|only| only.matches(path) || !only.as_str().contains('/') && only.matches(name))
    }

    /// Whether anything below a directory could match, by the patterns' plain beginnings.
    fn may_want_below(&self, path: &str) -> bool {
        let path = format!("{path}/");
        self.only.iter().map(Pattern::as_str).any(|only| {
            let plain = only.split(['*', '?', '[']).next().unwrap_or_default();
            !only.contains('/')
                || plain.starts_with(&path)
                || plain != only && path.starts_with(plain)
        })
    }
}

impl Walk<'_> {
    fn directory(&mut self, path: &str, all: bool) -> Result<()> {
        let directory = self.tree.list(path)?;
        if all {
            self.make_directory(&self.dir.join(path))?;
        }
        for entry in (0..).map_while(|index| directory.entry(index)) {
            let path =
                if path.is_empty() { entry.name.clone() } else { format!("{path}/{}", entry.name) };
            let wanted = all || self.args.wants(&path, &entry.name);
            let outcome = match entry.is_directory {
                true if wanted || self.args.may_want_below(&path) => self.directory(&path, wanted),
                false if wanted => self.file(&path),
                _ => Ok(()),
            };
            let outcome = outcome.and_then(|()| self.link_hidden_name(&path, &entry));
            // One file's failure costs no other.
            if let Err(error) = outcome {
                tell!("{path}: {}", explain(&error));
                self.failed = true;
            }
        }
        directory
            .damage()
            .map_or(Ok(()), |damage| Err(anyhow::anyhow!("more may be hidden: {damage}")))
    }

    /// Lets a name that starts with a period be found as it is, too.
    fn link_hidden_name(&self, path: &str, entry: &Entry) -> Result<()> {
        let target = self.dir.join(path);
        let Some(link) = entry.hidden_name().map(|name| target.with_file_name(name)) else {
            return Ok(());
        };
        if self.args.force && link.is_file() {
            std::fs::remove_file(&link).with_context(|| link.display().to_string())?;
        }
        if target.exists() && link.symlink_metadata().is_err() {
            std::os::unix::fs::symlink(&entry.name, &link)
                .with_context(|| link.display().to_string())?;
        }
        Ok(())
    }

    fn make_directory(&mut self, path: &Path) -> Result<()> {
        self.matched = true;
        std::fs::create_dir_all(path).with_context(|| format!("directory {}", path.display()))
    }

    fn file(&mut self, path: &str) -> Result<()> {
        let target = self.dir.join(path);
        let file = self.tree.open(path)?;
        let parent = target.parent().expect("a file in a directory");
        self.make_directory(parent)?;
        if self.args.force {
            Kind::require_replaceable(&target, &Machine::default())?;
        }
        let mut staged = StagedFile::create(&target, self.args.force)?;
        let out = staged.file();
        for offset in (0..file.size()).step_by(STEP) {
            self.bytes += file.read(offset, STEP, |bytes| write_sparse(out, offset, bytes))??;
            self.progress.set(self.bytes, None);
        }
        out.set_len(file.size())?;
        out.set_modified(self.tree.metadata(path)?.modified)?;
        Ok(staged.publish()?)
    }
}

/// Most of a volume's plain image is zeros. Gives the length of `bytes`.
fn write_sparse(file: &std::fs::File, offset: u64, bytes: &[u8]) -> std::io::Result<u64> {
    let mut start = 0;
    for (at, page) in (0..).step_by(PAGE).zip(bytes.chunks(PAGE)) {
        if page == [0; PAGE] {
            file.write_all_at(&bytes[start..at], offset + start as u64)?;
            start = at + PAGE;
        }
    }
    file.write_all_at(&bytes[start..], offset + start as u64)?;
    Ok(bytes.len() as u64)
}

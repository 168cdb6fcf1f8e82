//! The `dasdsim` command.

mod ccw;
mod console;
mod db;
mod demo;
mod hardware;
mod help;
mod layout;
mod map;
mod media;
mod mount;
mod nucleus;
mod passwords;
mod run;
mod signals;
mod submit;
mod utility;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Args, FromArgMatches, Subcommand};
use engine::{DbId, Utility};

/// The flags that every command accepts.
#[derive(Args)]
struct Common {
    /// The machine room: a directory whose image files are its disks and tapes
    #[arg(long, global = true, env = "DASDSIM_SITE", default_value = ".", value_name = "DIR")]
    site: PathBuf,
    /// The format of the disks that the command makes by itself [default: ckd]
    #[arg(long, global = true, value_name = "FORMAT")]
    disk_format: Option<DiskFormat>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DiskFormat {
    Ckd,
    Cckd,
    Cckd64,
}

impl Common {
    fn disk_format(&self) -> devsim::image::DiskFormat {
        match self.disk_format {
            None | Some(DiskFormat::Ckd) => devsim::image::DiskFormat::Ckd,
            Some(DiskFormat::Cckd) => devsim::image::DiskFormat::Cckd,
            Some(DiskFormat::Cckd64) => devsim::image::DiskFormat::Cckd64,
        }
    }

    fn site(&self, machine: &devsim::Machine) -> devsim::Result<devsim::site::Site> {
        let site =
            devsim::site::Site::open(&self.site, machine)?.with_disk_format(self.disk_format());
        let guard = engine::guard(&site);
        Ok(site.guarded(guard))
    }
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Media(media::Command),
    /// Run channel programs on a disk or a tape, and print how each one ended
    #[command(
        after_help = "Example:\n  echo '{\"ccws\": [{\"op\": \"E4\", \"count\": 12}]}' | dasdsim ccw vol001.ckd -"
    )]
    Ccw(ccw::Ccw),
    /// Create, load, read and check databases
    #[command(after_help = "Example:\n  dasdsim db report --db 7")]
    Db(db::Db),
    /// Start and stop the process through which a database is updated
    #[command(after_help = "Example:\n  dasdsim nucleus start --db 7")]
    Nucleus(nucleus::Nucleus),
    /// Show disks, tapes, databases and saves as files, until interrupted or unmounted
    #[command(
        after_help = "Example:\n  dasdsim mount site mnt --as text &\n  grep -r ADARUN mnt/datasets"
    )]
    Mount(mount::Mount),
    /// Write the tree that `mount` shows as plain files
    #[command(after_help = "Example:\n  dasdsim extract site out --only 'db/7/files/*'")]
    Extract(mount::Extract),
    /// Make a site, save a database on two drives, restore it elsewhere, and compare
    #[command(after_help = "Example:\n  dasdsim demo try")]
    Demo(demo::Demo),
    Submit(submit::Submit),
    /// Print completions for a shell
    #[command(after_help = "Example:\n  source <(dasdsim completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write a man page for each command
    #[command(after_help = "Example:\n  dasdsim man ~/.local/share/man/man1")]
    Man {
        /// The directory for them
        dir: PathBuf,
        /// Replace the pages that are there
        #[arg(long)]
        force: bool,
    },
}

/// The command line's grammar. Describing every subcommand takes longer than many a command's work,
/// so if `first_word` names one, most of the others are left out.
fn cli(first_word: Option<&str>) -> clap::Command {
    let root = Common::augment_args(clap::Command::new("dasdsim"));
    let utilities = Utility::all().iter().copied();
    let named = utilities.clone().find(|it| first_word == Some(&it.name().to_lowercase()));
    let root = match named {
        Some(utility) => root.subcommand(utility::command(utility)),
        None if first_word.is_some_and(Command::has_subcommand) => {
            Command::augment_subcommands(root)
        }
        None => Command::augment_subcommands(root).subcommands(utilities.map(utility::command)),
    };
    let all = root.version(env!("CARGO_PKG_VERSION"))
        .about("A mainframe machine room: simulated disks and tapes, and a database's restore utilities")
        .long_about(None)
        .after_help("Example:\n  dasdsim demo try")
        .subcommand_required(true)
        .arg_required_else_help(true);
    help::without_idle_flags(all)
}

/// A mistake in the command line that clap could not see. It ends the program as clap's own do.
fn usage_error(text: &str) -> anyhow::Error {
    clap::Error::raw(clap::error::ErrorKind::MissingRequiredArgument, format!("{text}\n")).into()
}

/// The ID that a command cannot do without. Its absence is wrong usage.
fn required_db(db: Option<DbId>) -> Result<DbId> {
    db.ok_or_else(|| usage_error("the argument '--db <N>' is required"))
}

fn dispatch(matches: &clap::ArgMatches) -> Result<ExitCode> {
    let common = Common::from_arg_matches(matches)?;
    // These two run for long, and wait for signals themselves.
    if !matches!(matches.subcommand_name(), Some("mount" | "nucleus")) {
        passwords::hide_from_process_list();
        keep_freed_memory();
        signals::tidy_up_before_ending();
    }
    if let Some((name, matches)) = matches.subcommand()
        && let Some(utility) = Utility::named(name)
    {
        return utility::run(utility, matches, &common);
    }
    match Command::from_arg_matches(matches)? {
        Command::Media(command) => return media::run(command),
        Command::Db(command) => return db::run(command, &common),
        Command::Nucleus(command) => return nucleus::run(command, &common),
        Command::Ccw(ccw) => ccw.run()?,
        Command::Mount(mount) => mount.run()?,
        Command::Extract(extract) => return extract.run(),
        Command::Submit(submit) => return submit.run(&common),
        Command::Demo(demo) => demo.run()?,
        Command::Completions { shell } => {
            clap_complete::generate(shell, &mut cli(None), "dasdsim", &mut console::output());
        }
        Command::Man { dir, force } => {
            let shown = dir.display().to_string();
            let has_pages = dir.join("dasdsim.1").exists();
            anyhow::ensure!(force || !has_pages, "{shown} has the pages; --force replaces them");
            let made = std::fs::create_dir_all(&dir);
            made.and_then(|()| clap_mangen::generate_to(cli(None), &dir)).context(shown)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Raises the limit on open files. A data set's volumes stay open while it is read or written, and there may be
/// thousands.
fn allow_many_files() {
    use nix::sys::resource::Resource::RLIMIT_NOFILE;
    use nix::sys::resource::{getrlimit, setrlimit};
    // Where this is refused, only such a data set fails, and says why.
    let _ = getrlimit(RLIMIT_NOFILE).and_then(|(_, most)| setrlimit(RLIMIT_NOFILE, most, most));
}

/// Turns the usage error for an unknown subcommand into a plain failure, if that names a utility which dasdsim
/// lacks.
fn unless_lacking(usage: clap::Error) -> anyhow::Error {
    let name = usage.get(clap::error::ContextKind::InvalidSubcommand).map(ToString::to_string);
    let Some(name) = name.filter(|name| Utility::is_lacking(name)) else { return usage.into() };
    anyhow::anyhow!("{} is a utility of Adabas that dasdsim lacks", name.to_uppercase())
}

/// Has glibc keep freed memory. Jobs free and allocate buffers of up to a few megabytes all the time. By default
/// glibc hands each back to the kernel, which must then clear its pages again.
fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    for (setting, bytes) in
        [(nix::libc::M_MMAP_THRESHOLD, 4 << 20), (nix::libc::M_TRIM_THRESHOLD, 16 << 20)]
    {
        // SAFETY: the call takes two numbers, and no other thread allocates yet.
        unsafe { nix::libc::mallopt(setting, bytes) };
    }
}

fn main() -> ExitCode {
    allow_many_files();
    let first_word = std::env::args_os().nth(1);
    let ended = cli(first_word.as_ref().and_then(|word| word.to_str()))
        .try_get_matches()
        .map_err(passwords::hidden_in)
        .map_err(unless_lacking)
        .and_then(|matches| dispatch(&matches));
    console::exit_status(ended.unwrap_or_else(|error| match error.downcast_ref() {
        Some(usage) => console::print_usage(usage),
        None => {
            console::tell!("{}", console::explain(&error));
            ExitCode::FAILURE
        }
    }))
}

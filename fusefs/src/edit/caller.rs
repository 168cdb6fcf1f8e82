//! The process behind a request. Programs that mean different things make the same requests, so
//! `/proc` has to tell them apart. A process that `/proc` does not show is taken for no program in
//! particular.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// The most descriptors of a process that are looked at. One with more is neither a shell nor `cp`, and
/// would need quadratic time for its files.
pub(crate) const MOST_DESCRIPTORS: usize = 64;

/// A process, by its number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Caller(pub(crate) u32);

impl Caller {
    fn proc_file(self, name: &str) -> String {
        let bytes = fs::read(format!("/proc/{}/{name}", self.0)).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// The name of the process's program, which is empty once the process has ended.
    pub(super) fn program(self) -> String {
        self.proc_file("comm").trim_end().into()
    }

    pub(super) fn parent(self) -> Option<Caller> {
        let status = self.proc_file("status");
        status.lines().find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok()).map(Caller)
    }

    /// The process's descriptors, each with its number and the path of its file.
    fn descriptors(self) -> io::Result<impl Iterator<Item = (String, PathBuf)>> {
        let entries =
            fs::read_dir(format!("/proc/{}/fd", self.0))?.flatten().take(MOST_DESCRIPTORS);
        Ok(entries
            .filter_map(|it| it.file_name().into_string().ok().zip(it.path().read_link().ok())))
    }

    /// The number of descriptors with which the process writes the file at `path`.
    pub(crate) fn writers_of(self, path: &Path) -> io::Result<usize> {
        let is_for_writing = |number: &str| {
            let facts = self.proc_file(&format!("fdinfo/{number}"));
            let flags = facts.lines().find_map(|line| line.strip_prefix("flags:"));
            flags
                .and_then(|it| u32::from_str_radix(it.trim(), 8).ok())
                .is_some_and(|it| it & 3 != 0)
        };
        // The kernel marks a name as deleted once it has been looked up anew.
        let stale = PathBuf::from(format!("{} (deleted)", path.display()));
        let of_file = self.descriptors()?.filter(|(_, file)| file == path || *file == stale);
        Ok(of_file.filter(|(number, _)| is_for_writing(number)).count())
    }

    /// Whether the process has a file called `name` open, as it has while it copies that file to
    /// another directory.
    pub(super) fn has_open(self, name: &str) -> bool {
        self.descriptors().is_ok_and(|mut all| all.any(|(_, file)| file.ends_with(name)))
    }

    /// Whether the process has an option such as `cp -n`, which keeps it from simply replacing a
    /// file.
    pub(super) fn avoids_replacing(self) -> bool {
        let letters = match &*self.program() {
            "cp" | "mv" => "nibu",
            "install" => "b",
            "rsync" => "bu",
            _ => return false,
        };
        let words = ["no-clobber", "interactive", "backup", "update", "ignore-existing"];
        self.proc_file("cmdline").split('\0').filter_map(|it| it.strip_prefix('-')).any(|option| {
            match option.strip_prefix('-') {
                Some(long) => words.iter().any(|word| long.starts_with(word)),
                // The letters after a period are capabilities of rsync's server, and no options.
                None => option.chars().take_while(|&c| c != '.').any(|c| letters.contains(c)),
            }
        })
    }
}

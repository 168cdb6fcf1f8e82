//! The process behind a request. Programs that mean different things make the same requests, so `/proc`
//! has to tell them apart. A process that it does not show is taken for no program in particular.

use std::fs;

/// The most descriptors of a process that are looked at. One with more is neither a shell nor `cp`, and
/// would need quadratic time for its files.
pub(crate) const MOST_DESCRIPTORS: usize = 64;

/// A process, by its number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Caller(pub(super) u32);

impl Caller {
    fn fact(self, name: &str) -> String {
        let bytes = fs::read(format!("/proc/{}/{name}", self.0)).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// The name of its program, which is empty once it has ended.
    pub(super) fn program(self) -> String {
        self.fact("comm").trim_end().into()
    }

    pub(super) fn parent(self) -> Option<Caller> {
        let status = self.fact("status");
        status.lines().find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok()).map(Caller)
    }

    /// Whether it has a file called `name` open, as it has when it copies that to another directory.
    pub(super) fn has_open(self, name: &str) -> bool {
        let descriptors = fs::read_dir(format!("/proc/{}/fd", self.0)).into_iter().flatten();
        let mut descriptors = descriptors.flatten().take(MOST_DESCRIPTORS);
        descriptors.any(|it| it.path().read_link().is_ok_and(|file| file.ends_with(name)))
    }

    /// Whether it has been told not simply to replace a file that is there.
    pub(super) fn spares_files(self) -> bool {
        let letters = match &*self.program() {
            "cp" | "mv" => "nibu",
            "install" => "b",
            "rsync" => "bu",
            _ => return false,
        };
        let words = ["no-clobber", "interactive", "backup", "update", "ignore-existing"];
        self.fact("cmdline").split('\0').filter_map(|it| it.strip_prefix('-')).any(|option| {
            match option.strip_prefix('-') {
                Some(long) => words.iter().any(|word| long.starts_with(word)),
                // What rsync's server is told after a period is no option.
                None => option.chars().take_while(|&c| c != '.').any(|c| letters.contains(c)),
            }
        })
    }
}

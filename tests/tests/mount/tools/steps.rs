//! What people do to files, as shell commands, and what each does to the model.

use dasdsim_tests::Room;
use fastrand::Rng;

use super::model::{Entry, File, Format, LIBRARIES, Model, Name, described, image};

/// A shell command, and the site after it.
#[derive(Default)]
pub struct Step {
    pub script: String,
    pub after: Model,
    /// The files that it writes as new data. ISPF statistics change then, in ways that the model leaves open.
    pub rewritten: Vec<Name>,
    /// Whether the lines that it appends may come in any order.
    pub is_race: bool,
}

pub struct User<'a> {
    pub room: &'a Room,
    pub format: Format,
    pub rng: Rng,
}

impl User<'_> {
    /// One of the four paths of a file.
    fn path(&mut self, (volume, dataset, member): &Name) -> String {
        let mount = ["m1", "m2"][self.rng.usize(..2)];
        self.path_in(mount, &(volume, dataset, member.clone()))
    }

    fn path_in(&mut self, mount: &str, (volume, dataset, member): &Name) -> String {
        let folder = if self.rng.bool() { format!("disks/{volume}") } else { "datasets".into() };
        format!("{mount}/{folder}/{dataset}/{member}").trim_end_matches('/').into()
    }

    fn line(&mut self) -> String {
        format!(" L{:09} OLD", self.rng.u32(..1_000_000_000))
    }

    pub fn step(&mut self, model: &Model) -> Step {
        let mut step = Step { after: model.clone(), ..Step::default() };
        let mains = Vec::from_iter(model.iter().filter(|(_, it)| it.entry.alias_of.is_none()));
        let (name, file) = mains[self.rng.usize(..mains.len())];
        let is_member = !name.2.is_empty();
        step.script = match self.rng.u8(..12) {
            0..4 if is_member => self.travel(name, &mut step.after),
            4 if is_member && mains.len() > 5 => {
                let names = with_aliases(name, model);
                step.after.retain(|it, _| !names.contains(it));
                format!("rm {}", Vec::from_iter(names.iter().map(|it| self.path(it))).join(" "))
            }
            _ if self.format == Format::Load => self.travel(name, &mut step.after),
            kind => {
                let mut records = file.records.clone();
                step.is_race = kind == 5;
                let script = match kind {
                    5 => self.race(name, &mut records),
                    6 | 7 => self.replace(name, model, &mut records),
                    _ => self.edit(name, &mut records),
                };
                step.after.insert(name.clone(), File { records, entry: Entry::default() });
                step.rewritten.push(name.clone());
                script
            }
        };
        step
    }

    /// Copies or moves a member to the other library, with its aliases.
    fn travel(&mut self, name: &Name, model: &mut Model) -> String {
        let (volume, library) = LIBRARIES[usize::from(name.0 == "A")];
        let names = with_aliases(name, model);
        let mount = ["m1", "m2"][self.rng.usize(..2)];
        let sources = Vec::from_iter(names.iter().map(|it| self.path_in(mount, it))).join(" ");
        let target = self.path(&(volume, library, String::new()));
        let kind = self.rng.u8(..5);
        for name in &names {
            let file = if kind == 0 { model.remove(name) } else { model.get(name).cloned() };
            model.insert((volume, library, name.2.clone()), file.unwrap());
        }
        match kind {
            0 => format!("mv {sources} {target}/"),
            1 => format!("cp -a {sources} {target}/"),
            2 => format!("rsync -aXI {sources} {target}/"),
            3 => {
                format!("rm -rf host; mkdir host; cp -a {sources} host/ && cp -a host/* {target}/")
            }
            _ => {
                let (from, to) = (image(name.0), image(volume));
                format!("$DASDSIM copy {from} '{}({}*)' {to} {library} --force", name.1, name.2)
            }
        }
    }

    /// Changes, deletes, inserts or appends one line.
    fn edit(&mut self, name: &Name, records: &mut Vec<Vec<u8>>) -> String {
        let (path, new) = (self.path(name), self.line());
        let line_of = |record: &Vec<u8>| {
            let digits =
                record.get(2..11)?.iter().map(|it| it.checked_sub(0xF0).filter(|it| *it < 10));
            let digits =
                digits.map(|it| Some(char::from(b'0' + it?))).collect::<Option<String>>()?;
            Some(format!(" L{digits} OLD")).filter(|line| self.format.typed(line) == *record)
        };
        let numbered = records.iter().enumerate();
        let plain = Vec::from_iter(numbered.filter_map(|(n, it)| Some((n, line_of(it)?))));
        let Some((n, old)) = self.rng.choice(plain).filter(|_| self.rng.u8(..4) > 0) else {
            records.push(self.format.typed(&new));
            return format!("echo '{new}' >> {path}");
        };
        let command = match self.rng.u8(..3) {
            0 => {
                records[n] = self.format.typed(&new);
                format!("s/^{old}$/{new}/")
            }
            1 => {
                records.insert(n, self.format.typed(&new));
                format!("s/^{old}$/{new}\\n&/")
            }
            _ => {
                records.remove(n);
                format!("/^{old}$/d")
            }
        };
        format!("sed -i '{command}' {path}")
    }

    /// Gives a file other records: those of another, or new ones.
    fn replace(&mut self, name: &Name, model: &Model, records: &mut Vec<Vec<u8>>) -> String {
        let target = self.path(name);
        let (other, file) =
            self.rng.choice(model.iter().filter(|it| it.0 != name).collect::<Vec<_>>()).unwrap();
        let kind = self.rng.u8(..5);
        if kind == 0 {
            *records = self.format.random_records(&mut self.rng);
            self.room.write("input", described(records));
            let (dsn, options) = match &*name.2 {
                "" => (name.1.into(), self.format.options()),
                member => (format!("{}({member})", name.1), ""),
            };
            let image = image(name.0);
            return format!("$DASDSIM put {image} '{dsn}' input --as rdw --force {options}");
        }
        records.clone_from(&file.records);
        let source = self.path(other);
        match kind {
            1 => format!("cp {source} {target}"),
            2 => format!("install {source} {target}"),
            3 => format!("rsync -I {source} {target}"),
            _ => format!("cat {source} > outside && mv outside {target}"),
        }
    }

    /// Appends from both mounts at once, under `flock`.
    fn race(&mut self, name: &Name, records: &mut Vec<Vec<u8>>) -> String {
        let mut script = String::new();
        for (n, mount) in ["m1", "m2", "m1", "m2"].into_iter().enumerate() {
            let (path, line) = (self.path_in(mount, name), self.line());
            records.push(self.format.typed(&line));
            script += &format!("flock {path} sh -c \"echo '{line}' >> {path}\" & p{n}=$!; ");
        }
        script + "s=0; for p in $p0 $p1 $p2 $p3; do wait $p || s=1; done; exit $s"
    }
}

/// A member, and then its aliases.
fn with_aliases(name: &Name, model: &Model) -> Vec<Name> {
    let is_alias = |(it, file): &(&Name, &File)| {
        it.1 == name.1 && file.entry.alias_of.as_ref() == Some(&name.2)
    };
    [name].into_iter().chain(model.iter().filter(is_alias).map(|(it, _)| it)).cloned().collect()
}

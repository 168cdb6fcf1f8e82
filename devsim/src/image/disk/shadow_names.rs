//! Which base image a shadow file belongs to.
//!
//! Hercules has that from its configuration. The files themselves share only their format, their size and
//! perhaps a serial number, so the rest is told by names: `v_1.cckd` is the first shadow file of `v.cckd`.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::cckd::Cckd;
use super::header::DeviceHeader;
use crate::host::{Host, real_path};
use crate::model::Geometry;
use crate::{Access, Refusal, Remedy, Result};

/// Where shadow files are usually kept, seen from the directory of their base.
const USUAL_DIRECTORIES: [&str; 4] = ["shadow", "shadows", "../shadow", "../shadows"];

/// What lies over a compressed disk.
#[derive(Clone, Debug)]
pub(super) enum Shadowing {
    /// The disk's shadow files, the oldest first. There may be none.
    Through(Vec<PathBuf>),
    /// Perhaps this shadow file, but its base or its place in the order is not certain.
    Doubtful(PathBuf),
}

impl Shadowing {
    /// What lies over each compressed disk among `files`, by its real path. A disk is read only through
    /// shadow files that are among them too, but those beside it are noticed.
    pub(crate) fn survey(files: &[&Path], host: &Host) -> Vec<(PathBuf, Shadowing)> {
        let candidates = files.iter().filter_map(|path| Candidate::read(path, true, host));
        let (mut shadows, mut bases): (Vec<_>, Vec<_>) =
            candidates.partition(|it| it.header.is_shadow);
        add_neighbours(files, &mut bases, &mut shadows, host);
        let mut claims = vec![Vec::new(); bases.len()];
        for shadow in &shadows {
            let (owners, is_certain) = shadow.owners(&bases, host);
            for owner in owners {
                let number =
                    shadow.number_over(&bases[owner]).filter(|_| is_certain && shadow.is_held);
                claims[owner].push((number, &shadow.path));
            }
        }
        let held = bases.iter().zip(claims).filter(|(base, _)| base.is_held);
        held.map(|(base, claims)| (base.real.clone(), Shadowing::of(claims))).collect()
    }

    /// What lies over one image by itself.
    pub(crate) fn beside(image: &Path, host: &Host) -> Shadowing {
        let found = Shadowing::survey(&[image], host).pop();
        found.map_or(Shadowing::Through(Vec::new()), |(_, shadowing)| shadowing)
    }

    /// Judges the numbered shadow files of one base. A chain is numbered from 1 without a gap, in one directory.
    fn of(mut claims: Vec<(Option<usize>, &PathBuf)>) -> Shadowing {
        claims.sort();
        let strays = |&(place, (number, path)): &(usize, &(Option<usize>, &PathBuf))| {
            *number != Some(place) || path.parent() != claims[0].1.parent()
        };
        match (1..).zip(&claims).find(strays) {
            Some((_, (_, path))) => Shadowing::Doubtful(path.to_path_buf()),
            None => Shadowing::Through(claims.iter().map(|(_, path)| path.to_path_buf()).collect()),
        }
    }

    /// The shadow files through which `base` is opened, if it may be.
    pub(crate) fn files(self, base: &Path, access: Access) -> Result<Vec<PathBuf>> {
        let (shadow, verb) = match self {
            Shadowing::Through(files) if access == Access::Read || files.is_empty() => {
                return Ok(files);
            }
            Shadowing::Through(mut files) => (files.swap_remove(0), "has"),
            Shadowing::Doubtful(file) => (file, "may have"),
        };
        let base = base.display();
        let shadow = shadow.display();
        let so = if access == Access::Write { ", so it is not written" } else { "" };
        let text = format_args!("{base} {verb} later changes in the shadow file {shadow}{so}");
        Err(Refusal::Protected.because(text).unless(Remedy::GiveShadows))
    }
}

/// A compressed image or a shadow file.
struct Candidate {
    path: PathBuf,
    real: PathBuf,
    header: DeviceHeader,
    /// Whether it is among the files that are surveyed, and not only near them.
    is_held: bool,
    geometry: OnceCell<Option<Geometry>>,
}

impl Candidate {
    fn read(path: &Path, is_held: bool, host: &Host) -> Option<Candidate> {
        host.metadata(path).ok().filter(|file| file.is_file())?;
        let header = DeviceHeader::recognise(&*host.open(path, Access::Read).ok()?).ok()??;
        header.format.is_compressed().then(|| Candidate {
            path: path.to_owned(),
            real: real_path(path),
            header,
            is_held,
            geometry: OnceCell::new(),
        })
    }

    /// The volume's geometry; `None` if its header is damaged.
    fn geometry(&self, host: &Host) -> Option<Geometry> {
        *self.geometry.get_or_init(|| {
            let file = host.open(&self.path, Access::Read).ok()?;
            Some(Cckd::open(file, &self.header, None, Access::Read).ok()?.geometry)
        })
    }

    /// The bases that this shadow file may belong to, and whether it is named after just one.
    fn owners(&self, bases: &[Candidate], host: &Host) -> (Vec<usize>, bool) {
        let serial = self.header.serial();
        let fits = |base: &Candidate| {
            base.header.format == self.header.format
                && agree(base.header.serial(), serial.clone())
                && agree(base.geometry(host), self.geometry(host))
        };
        let fitting = || bases.iter().enumerate().filter(|(_, base)| fits(base));
        let Some(best) = fitting().filter_map(|(_, base)| self.likeness(base)).max() else {
            let may_own = |base: &Candidate| {
                self.is_held || serial.is_some() && base.header.serial() == serial
            };
            let owners = fitting().filter(|(_, base)| may_own(base));
            return (owners.map(|(index, _)| index).collect(), false);
        };
        let likest = fitting().filter(|(_, base)| self.likeness(base) == Some(best));
        let owners: Vec<_> = likest.map(|(index, _)| index).collect();
        let is_certain = owners.len() == 1;
        (owners, is_certain)
    }

    /// How like `base` it is, if it is named after that: the length of the name, whether their extensions agree, and how
    /// many directories their paths share.
    fn likeness(&self, base: &Candidate) -> Option<(usize, bool, usize)> {
        base.suffix_of(&self.path)?;
        let shared = self.real.iter().zip(&base.real).take_while(|(one, other)| one == other);
        let extensions_agree = self.path.extension() == base.path.extension();
        Some((base.path.file_stem()?.len(), extensions_agree, shared.count()))
    }

    /// What the name of `shadow` adds to this base's, by whichever name that is known.
    fn suffix_of(&self, shadow: &Path) -> Option<String> {
        suffix(shadow, &self.path).or_else(|| suffix(shadow, &self.real))
    }

    /// This shadow file's number in the chain of `base`, if its name adds nothing else to that of `base`.
    fn number_over(&self, base: &Candidate) -> Option<usize> {
        let suffix = base.suffix_of(&self.path)?;
        let extension = base.path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let format = self.header.format.to_string().to_lowercase();
        let says_nothing = |word: &&str| ["", "shadow", &extension, &format].contains(word);
        let words = suffix.split(|c: char| !c.is_alphanumeric()).filter(|word| !says_nothing(word));
        match words.collect::<Vec<_>>()[..] {
            [digit] if digit.len() == 1 => digit.parse().ok(),
            _ => None,
        }
    }
}

/// Whether two facts are the same, as far as they are known.
fn agree<T: PartialEq>(one: Option<T>, other: Option<T>) -> bool {
    one.zip(other).is_none_or(|(one, other)| one == other)
}

/// What the name of `shadow` adds to that of `base` without its extension, if it is named after that.
fn suffix(shadow: &Path, base: &Path) -> Option<String> {
    let name = shadow.file_name()?.to_string_lossy().to_lowercase();
    let rest = name.strip_prefix(&base.file_stem()?.to_string_lossy().to_lowercase())?;
    let is_set_off = rest.starts_with(|c: char| !c.is_alphanumeric());
    let is_digit = matches!(rest.as_bytes(), [b'1'..=b'8'] | [b'1'..=b'8', b'.', ..]);
    (is_set_off || is_digit).then(|| rest.to_owned())
}

/// Adds the shadow files that lie near the `bases` and are not among `files`, and the other images there
/// after which any shadow file is named.
fn add_neighbours(
    files: &[&Path],
    bases: &mut Vec<Candidate>,
    shadows: &mut Vec<Candidate>,
    host: &Host,
) {
    let files: HashSet<_> = files.iter().copied().collect();
    let mut homes = BTreeMap::<&Path, Vec<&Candidate>>::new();
    for base in bases.iter() {
        for path in [&base.path].into_iter().chain(base.path.is_symlink().then_some(&base.real)) {
            homes.entry(path.parent().unwrap_or(path)).or_default().push(base);
        }
    }
    let list = |directory: &Path| {
        let names = host.names_in(&Path::new(".").join(directory)).unwrap_or_default();
        let paths = names.into_iter().map(|name| directory.join(name));
        paths.filter(|path| !files.contains(&**path)).collect::<Vec<_>>()
    };
    let mut known: HashSet<_> = bases.iter().chain(&*shadows).map(|it| it.real.clone()).collect();
    let mut take = |path: &PathBuf, is_shadow: bool| {
        let found = Candidate::read(path, false, host)?;
        (found.header.is_shadow == is_shadow && known.insert(found.real.clone())).then_some(found)
    };
    let mut others = Vec::new();
    for (home, residents) in homes {
        let beside = list(home);
        let named = beside
            .iter()
            .filter(|path| residents.iter().any(|base| base.suffix_of(path).is_some()));
        let apart = USUAL_DIRECTORIES.map(|directory| list(&home.join(directory)));
        shadows.extend(named.chain(apart.iter().flatten()).filter_map(|path| take(path, true)));
        others.extend(beside);
    }
    others.retain(|other| shadows.iter().any(|shadow| suffix(&shadow.path, other).is_some()));
    bases.extend(others.iter().filter_map(|path| take(path, false)));
}

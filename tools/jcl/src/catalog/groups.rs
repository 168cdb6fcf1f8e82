//! Generation data groups. A site keeps nothing beside its volumes, so a group's definition is a data set
//! of one card, `GROUP.GDGBASE`.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use devsim::records::Recfm;
use devsim::site::{Dd, Located, Site, UnitKind};
use devsim::{Access, CodePage, Dsn, Overwrite, Refusal};

use crate::report::{Action, Disposed};
use crate::text::{dataset_text, output_options};
use crate::{Code, Result};

/// The first word of a definition's card, which ends in the version of its format.
const TAG: &str = "GDG1";
/// The part of a marker's name between the group's name and the generation's number.
const MARKER: &str = ".GP";

#[derive(Clone, Copy)]
pub(crate) struct Gdg {
    pub name: Dsn,
    /// The most generations that the group holds.
    pub limit: usize,
    /// Whether a generation that rolls off is scratched too.
    pub scratch: bool,
    /// Whether all the older generations roll off when the limit is passed, and not just the oldest.
    pub empty: bool,
    /// The generations up to this one have rolled off.
    pub rolled: i32,
}

/// The DD of a group's definition or of a marker, which takes one track of a disk.
fn one_track(name: &str) -> Result<Dd> {
    Ok(Dd::named(Dsn::new(name)?).on(UnitKind::Disk(None)).with_tracks(1))
}

fn every_name(site: &Site) -> BTreeSet<Dsn> {
    let on_disk = site.disk_datasets().into_iter().map(|entry| entry.dsn);
    on_disk.chain(site.tape_datasets().into_iter().map(|entry| entry.dsn)).collect()
}

/// The names of all the site's data sets, but for the markers of generations.
pub(crate) fn dataset_names(site: &Site) -> Vec<Dsn> {
    every_name(site).into_iter().filter(|&dsn| Generation::of_marker(dsn).is_none()).collect()
}

/// A data set with a name of the form `GROUP.G0007V00`. It is pending, and no part of its group, as long as its
/// marker exists. That is an empty data set named `GROUP.GP000700`.
#[derive(Clone, Copy)]
pub(crate) struct Generation {
    pub group: Dsn,
    pub number: i32,
    pub dsn: Dsn,
}

impl Generation {
    pub fn new(group: Dsn, number: i32) -> Result<Generation> {
        Ok(Generation { group, number, dsn: Dsn::new(&format!("{group}.G{number:04}V00"))? })
    }

    pub fn of(dsn: Dsn) -> Option<Generation> {
        let name = dsn.to_string();
        let (group, last) = name.rsplit_once(".G")?;
        let (number, version) = last.split_once('V')?;
        let digits =
            |text: &str, count| text.len() == count && text.bytes().all(|b| b.is_ascii_digit());
        let found = Generation { group: Dsn::new(group).ok()?, number: number.parse().ok()?, dsn };
        (digits(number, 4) && digits(version, 2)).then_some(found)
    }

    fn of_marker(marker: Dsn) -> Option<Generation> {
        let name = marker.to_string();
        let (group, last) = name.rsplit_once(MARKER)?;
        Generation::of(Dsn::new(&format!("{group}.G{}V{}", last.get(..4)?, last.get(4..)?)).ok()?)
    }

    fn marker(&self) -> Result<Dd> {
        let name = self.dsn.to_string();
        let version = &name[name.len() - 2..];
        one_track(&format!("{}{MARKER}{:04}{version}", self.group, self.number))
    }

    /// All the generations of `group` in the site, the newest first, even if they are pending or have rolled off.
    pub fn all_of(site: &Site, group: Dsn) -> Vec<Generation> {
        let all = every_name(site).into_iter().filter_map(Generation::of);
        let mut own: Vec<_> = all.filter(|it| it.group == group).collect();
        own.sort_by_key(|it| Reverse((it.number, it.dsn)));
        own
    }

    /// The generations of `group` that have a marker, whether or not their own data sets exist.
    pub fn marked(site: &Site, group: Dsn) -> Vec<Generation> {
        let all = site.disk_datasets().into_iter().filter_map(|it| Generation::of_marker(it.dsn));
        all.filter(|it| it.group == group).collect()
    }

    /// The generations of `group` that are not pending, the newest first.
    fn settled(site: &Site, group: Dsn) -> impl Iterator<Item = Generation> + use<> {
        let pending: HashSet<_> = Generation::marked(site, group).iter().map(|it| it.dsn).collect();
        Generation::all_of(site, group).into_iter().filter(move |it| !pending.contains(&it.dsn))
    }

    pub fn is_marked(&self, site: &Site) -> bool {
        Generation::marked(site, self.group).iter().any(|it| it.dsn == self.dsn)
    }

    pub fn mark(&self, site: &Site) -> Result<()> {
        if !self.is_marked(site) {
            site.allocate_dataset(&self.marker()?, Overwrite::No)?;
        }
        Ok(())
    }

    pub fn unmark(&self, site: &Site) -> Result<()> {
        site.scratch(&self.marker()?, true)?;
        Ok(())
    }
}

/// Whether the data set `dsn` is known to have no block.
fn is_empty(site: &Site, dsn: Dsn) -> bool {
    match site.find(&Dd::named(dsn)) {
        Ok(Some(Located::Tape(entry))) => entry.parts.iter().all(|part| part.blocks == 0),
        Ok(Some(Located::Disk(entry))) => site
            .open_disk(&entry.paths[0], Access::Read)
            .is_ok_and(|disk| disk.entry(dsn).is_ok_and(|part| part.used_tracks() == 0)),
        _ => false,
    }
}

impl Gdg {
    /// A group that IDCAMS has not defined. Such a group has no limit.
    pub fn undefined(name: Dsn) -> Gdg {
        Gdg { name, limit: usize::MAX, scratch: false, empty: false, rolled: 0 }
    }

    /// The DD of the data set that holds the definition of the group `name`.
    pub fn base(name: Dsn) -> Result<Dd> {
        one_track(&format!("{name}.GDGBASE"))
    }

    /// The definition of `name`, if there is one. Like a catalog's work, it takes no simulated time.
    pub fn read(site: &Site, name: Dsn) -> Result<Option<Gdg>> {
        let Ok(base) = Gdg::base(name) else { return Ok(None) };
        if site.disk_datasets().iter().all(|entry| Some(entry.dsn) != base.dsn) {
            return Ok(None);
        }
        let card = dataset_text(&site.untimed(), "", &base)?;
        let parse = || match card.split_whitespace().collect::<Vec<_>>()[..] {
            [TAG, limit, scratch, empty, rolled] => Some(Gdg {
                name,
                limit: limit.strip_prefix("LIMIT=")?.parse().ok().filter(|&limit| limit > 0)?,
                scratch: scratch == "SCRATCH",
                empty: empty == "EMPTY",
                rolled: rolled.strip_prefix("ROLLED=")?.parse().ok()?,
            }),
            _ => None,
        };
        let wrong = format!("{name}.GDGBASE: expected a group's definition that starts with {TAG}");
        parse().map(Some).ok_or_else(|| Code::Dd.because(wrong))
    }

    pub fn write(&self, site: &Site) -> Result<()> {
        let Gdg { limit, rolled, .. } = *self;
        let scratch = if self.scratch { "SCRATCH" } else { "NOSCRATCH" };
        let empty = if self.empty { "EMPTY" } else { "NOEMPTY" };
        let card = format!("{TAG} LIMIT={limit} {scratch} {empty} ROLLED={rolled}");
        let card = CodePage::CP037.encode(&format!("{card:80}")).expect("letters and digits");
        let options = output_options(Recfm::FB, 80, Overwrite::Yes)?;
        let mut writer =
            site.untimed().plan_output("", &Gdg::base(self.name)?, &options)?.open(1)?;
        writer.write_record(&card)?;
        writer.finish()?;
        Ok(())
    }

    /// The generations that have joined the group and not rolled off, the newest first.
    pub fn generations(&self, site: &Site) -> Vec<Generation> {
        let own = Generation::settled(site, self.name).filter(|it| it.number > self.rolled);
        let mut found = Vec::from_iter(own);
        found.dedup_by_key(|it| it.number);
        found
    }

    /// Holds the group `name` to its limit, once a generation has been added. With SCRATCH it also deletes
    /// generations that rolled off earlier and are still there. Only one job at a time does this for a group.
    pub fn roll_off(site: &Site, name: Dsn) -> Result<Vec<Result<Disposed>>> {
        let Some(base) = Gdg::base(name)?.dsn else { return Ok(Vec::new()) };
        let _turn = site.locks().dataset_within(base, Duration::MAX)?;
        let Some(mut group) = Gdg::read(site, name)? else { return Ok(Vec::new()) };
        let generations = group.generations(site);
        let before = group.rolled;
        if generations.len() > group.limit {
            // Empty generations never push out the last one that has data.
            let with_data = generations.iter().position(|it| !is_empty(site, it.dsn));
            let kept = if group.empty { 1 } else { group.limit };
            if let Some(last) = generations.get(kept.max(with_data.map_or(0, |at| at + 1))) {
                group.rolled = last.number;
                group.write(site)?;
            }
        }
        let is_due =
            |it: &Generation| it.number <= group.rolled && (group.scratch || it.number > before);
        let roll = |Generation { dsn, .. }| -> Result<Disposed> {
            let found = site.find(&Dd::named(dsn))?;
            let volumes = found.map(|found| found.volumes().to_vec()).unwrap_or_default();
            let action = match group.scratch.then(|| site.scratch(&Dd::named(dsn), false)) {
                None | Some(Ok(false)) => Action::RolledOff,
                Some(Ok(true)) => Action::RolledOffAndDeleted,
                Some(Err(error)) if error.refusal() == Some(Refusal::Protected) => {
                    Action::RolledOffButProtected
                }
                Some(Err(error)) => return Err(error.into()),
            };
            Ok(Disposed { dsn, action, volumes })
        };
        Ok(Generation::settled(site, name).filter(is_due).map(roll).collect())
    }
}

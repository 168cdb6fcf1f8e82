//! ADAFRM: formatting containers.

use devsim::site::{Dd, DiskEntry, Located, NewBlockFile, Site, Source, Status, UnitKind};
use devsim::{Access, Dsn, Locks};
use serde_json::json;

use super::shared;
use crate::cards::{Call, Function, Parameter, Request, Utility, ValueForm, kw};
use crate::error::Remedy;
use crate::job::Step;
use crate::layout::{Component, Container, DbId, DeviceType, Size};
use crate::plan::report::Section;
use crate::plan::sections::serials;
use crate::store::{Database, container_dd, new_container};
use crate::{Code, Result};

const PARAMETERS: &[&[Parameter]] = &[&[
    Parameter::one(kw::SIZE, ValueForm::Size).means("The size of the data set").required(),
    Parameter::one(kw::DEVICE, ValueForm::Device)
        .means("The device type that its blocks are made for")
        .or(shared::USUAL_DEVICE),
    Parameter::one(kw::NUMBER, ValueForm::Number(1, Container::MAX as u32))
        .means("Which of its kind it is, as in its DD name: 2 is DDASSOR2, for instance")
        .or("1"),
]];

const fn function(name: &'static str, about: &'static str) -> Function {
    Function::new(name, about, PARAMETERS, Format::of).without_database()
}

pub(super) static UTILITY: Utility = Utility {
    name: "ADAFRM",
    about: "Format the data sets of a database, for ADADEF to define",
    example: "--db 7 'ASSOFRM SIZE=10' 'DATAFRM SIZE=20' 'WORKFRM SIZE=5'",
    functions: &[
        function("ASSOFRM", "Formats a container of the Associator, which holds the indexes"),
        function("DATAFRM", "Formats a container of Data Storage, which holds the records"),
        function("WORKFRM", "Formats WORK, which holds the journal of commits"),
        function("TEMPFRM", "Formats a TEMP data set"),
        function("SORTFRM", "Formats one of up to two SORT data sets"),
        function("PLOGFRM", "Formats one of up to eight data sets for the protection log"),
    ],
    implied: false,
    several: true,
};

struct Format {
    /// The part of the DD name that says what is formatted: the component, or PLOG.
    name: &'static str,
    component: Component,
    number: usize,
    size: Size,
    device: Option<DeviceType>,
}

impl Format {
    fn of(call: &Call) -> Result<Box<dyn Request>> {
        let number = call.number(kw::NUMBER).unwrap_or(1) as usize;
        let name = &call.function.name[..4];
        let (component, most) = match name {
            "ASSO" => (Component::Asso, Container::MAX),
            "DATA" => (Component::Data, Container::MAX),
            "SORT" => (Component::Sort, 2),
            "TEMP" => (Component::Temp, 1),
            // A protection log has the blocks of WORK.
            "PLOG" => (Component::Work, 8),
            _ => (Component::Work, 1),
        };
        if number > most {
            let text = format_args!("NUMBER={number}: {name} has at most {most} data sets");
            return Err(Code::Vendor(122).because(text));
        }
        let size = call.need(kw::SIZE, Call::size)?;
        let device = call.device(kw::DEVICE);
        Ok(Box::new(Format { name, component, number, size, device }))
    }
}

/// The DD statement of a component's container `number`, which must name a data set of the site.
pub(super) fn container_statement(
    step: &mut Step,
    component: Component,
    number: usize,
) -> Result<Option<Dd>> {
    statement(step, &container_dd(component, number))
}

fn statement(step: &mut Step, name: &str) -> Result<Option<Dd>> {
    step.expect_dd(name)?;
    match step.dds(name).pop() {
        Some(dd) if dd.dsn.is_none() || dd.source != Source::Site => {
            Err(Code::Dd
                .because(format_args!("{name} needs DSN=, and VOL=SER= to choose its volumes")))
        }
        dd => Ok(dd),
    }
}

/// A database that has one of `datasets` for a container, with the lock that keeps it idle.
pub(super) fn owner(site: &Site, datasets: &[Dsn]) -> Result<Option<(DbId, Locks)>> {
    let idle =
        |dbid| Ok((dbid, Database::open(&site.untimed(), dbid, Access::Write)?.require_idle()?));
    Database::having(site, datasets).map(idle).transpose()
}

impl Request for Format {
    fn run(&self, step: &mut Step) -> Result<()> {
        let Format { name, component, number, size, .. } = *self;
        let renamed = |usual: String| usual.replace(&component.to_string(), name);
        let site = &step.job.site;
        let overwrite = step.job.overwrite;
        let device = self.device.or(step.job.device).unwrap_or_default();
        let dd = statement(step, &renamed(container_dd(component, number)))?;
        let dbid = if dd.is_some() { step.job.dbid.unwrap_or_default() } else { step.dbid()? };

        // The containers before it matter only in that there are some.
        let shape = (component, device, size);
        let before = vec![new_container(dbid, &[], shape, &[])?.0; number - 1];
        let (container, mut new) = new_container(dbid, &before, shape, &[])?;
        let mut wanted = dd.clone().unwrap_or_default();
        new.dsn = *wanted.dsn.get_or_insert(Dsn::new(&renamed(new.dsn.to_string()))?);
        new.volumes = wanted.volumes.clone();
        new.expires = wanted.expires;
        wanted.unit.get_or_insert(UnitKind::Disk(None));
        let dsn = new.dsn;
        let blocks = container.needed_blocks();

        let idle = owner(site, &[dsn])?;
        if let Some((dbid, _)) = idle.as_ref().filter(|_| !overwrite.is_allowed()) {
            let text = format_args!("{dsn} is part of database {dbid}");
            return Err(Code::Database.unless(Remedy::Format, text));
        }
        let in_place = dd.is_some() && wanted.status != Some(Status::New);
        let file = match site.find(&wanted)? {
            Some(Located::Disk(entry)) if in_place => {
                check_room(site, &entry, device, &new, blocks)?;
                site.format_block_file(dsn, &entry.volumes, new.block_size, overwrite)?
            }
            _ if matches!(wanted.status, Some(Status::Old | Status::Shr)) => {
                return Err(Code::Dd.because(format_args!("{dsn} is on no disk of the site")));
            }
            _ => site.create_block_file(&new, wanted.eattr, overwrite)?,
        };
        let volumes: Vec<_> = file.volumes().into_iter().map(|(volser, _)| volser).collect();
        let blocks = file.blocks();
        let size = file.block_size();
        let entry = json!({"dataset": dsn, "blocks": blocks, "blksize": size, "volumes": volumes});
        let line =
            format!("{dsn}: {blocks} blocks of {size} bytes formatted on {}", serials(volumes));
        step.report(Section::of("formatted", [entry]).line(line));
        Ok(())
    }
}

/// Refuses an allocated data set that is of another device, or too small for `blocks`.
fn check_room(
    site: &Site,
    entry: &DiskEntry,
    device: DeviceType,
    new: &NewBlockFile,
    blocks: u64,
) -> Result<()> {
    let dsn = entry.dsn;
    let found = entry.device;
    if !device.goes_on(found) {
        return Err(Code::Dd
            .because(format_args!("{dsn} is on a {found}, which DEVICE={device} is not for")));
    }
    let tracks = |path: &std::path::PathBuf| -> Result<u64> {
        let part = site.untimed().open_disk(path, Access::Read)?.entry(dsn)?;
        Ok(part.extents().iter().map(|extent| extent.len() as u64).sum())
    };
    let tracks = entry.paths.iter().map(tracks).sum::<Result<u64>>()?;
    let room = tracks * u64::from(found.records_per_track(0, new.block_size as u32));
    if room < blocks {
        let text = format_args!(
            "{dsn} has space for {room} blocks, and SIZE needs {blocks}: give it more SPACE"
        );
        return Err(Code::Space.because(text));
    }
    Ok(())
}

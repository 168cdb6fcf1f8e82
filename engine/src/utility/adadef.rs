//! ADADEF DEFINE: an empty database, in containers that ADAFRM has formatted.

use std::sync::Arc;

use devsim::Access;

use super::adafrm::{container_statement, owner};
use super::{adalod, containers, placing, shared};
use crate::cards::{Call, Function, Keyword, Parameter, Request, Utility, ValueForm, YES_NO, kw};
use crate::error::Reasons;
use crate::job::Step;
use crate::layout::{Component, Container, DbId, DeviceType, Size};
use crate::plan::load::Load;
use crate::plan::sections;
use crate::store::{Database, Definition, Formatted, define, new_container};
use crate::{Code, Result};

const DATABASE: &[Parameter] = &[
    Parameter::list(kw::ASSOSIZE, ValueForm::Size)
        .means("The size of each container of the Associator, which holds the indexes")
        .required(),
    Parameter::list(kw::DATASIZE, ValueForm::Size)
        .means("The size of each container of Data Storage, which holds the records")
        .required(),
    Parameter::one(kw::WORKSIZE, ValueForm::Size)
        .means("The size of WORK, of at least 300 blocks")
        .or("3 cylinders"),
    Parameter::list(kw::ASSODEV, ValueForm::Device)
        .means("The device types that go with ASSOSIZE. The last serves any further containers")
        .or(shared::USUAL_DEVICE),
    Parameter::list(kw::DATADEV, ValueForm::Device)
        .means("The same for DATASIZE")
        .or(shared::USUAL_DEVICE),
    Parameter::one(kw::WORKDEV, ValueForm::Device)
        .means("The device type of WORK")
        .or(shared::USUAL_DEVICE),
    Parameter::one(kw::DBIDENT, ValueForm::Number(1, u16::MAX as u32))
        .means("The database's ID")
        .or("that of --db or ADARUN, which it must not contradict"),
    Parameter::one(kw::DBNAME, ValueForm::Text).means("The database's name").or("GENERAL-DATABASE"),
    Parameter::one(kw::FACODE, ValueForm::CODEPAGE)
        .means("The code page of alphanumeric fields, in files that name none")
        .or("37"),
    Parameter::one(kw::MAXFILES, ValueForm::FILE).means("The highest file number").or("255"),
    Parameter::one(kw::RABNSIZE, ValueForm::Number(3, 4)).means("The bytes of a RABN").or("3"),
    Parameter::one(kw::REPTOR, YES_NO)
        .means("Whether the database is an Event Replicator Server")
        .or("NO"),
    Parameter::flag(kw::OVERWRITE).means("Replace a database that the data sets hold"),
];

const CHECKPOINT_FILE: &[Parameter] = &[
    Parameter::one(kw::FILE, ValueForm::FILE)
        .means("The number of the checkpoint file, which the parameters below are for")
        .or("there is no such file"),
    Parameter::flag(kw::CHECKPOINT)
        .means("Says that FILE is the checkpoint file")
        .required_when("with FILE"),
    shared::NAME,
    shared::ASSOPFAC,
    shared::DATAPFAC,
    shared::DSDEV,
    shared::ISNSIZE,
];

pub(super) static UTILITY: Utility = Utility {
    name: "ADADEF",
    about: "Define a database in data sets that ADAFRM has formatted",
    example: "--db 7 'DEFINE ASSOSIZE=10,DATASIZE=20,WORKSIZE=5' 'FILE=19,CHECKPOINT,DSSIZE=2,MAXISN=1000'",
    functions: &[Function::new(
        "DEFINE",
        "Makes an empty database in containers that ADAFRM has formatted",
        &[DATABASE, CHECKPOINT_FILE, placing::NEW],
        Define::of,
    )],
    implied: false,
    several: false,
};

/// The least size of WORK that the vendor allows, and its default size.
const LEAST_WORK_BLOCKS: u32 = 300;
const USUAL_WORK: Size = Size::Cylinders(3);

struct Define {
    call: Call,
    /// The types and sizes of ASSO's containers, then DATA's, then WORK.
    shapes: Vec<(Component, Option<DeviceType>, Size)>,
    checkpoint_file: Option<Load>,
}

impl Define {
    fn of(call: &Call) -> Result<Box<dyn Request>> {
        let mut shapes = Vec::new();
        let mut reasons = Reasons::default();
        reasons.check(call.codepage(kw::FACODE));
        for (component, sizes, devices) in [
            (Component::Asso, kw::ASSOSIZE, kw::ASSODEV),
            (Component::Data, kw::DATASIZE, kw::DATADEV),
        ] {
            for position in
                0..call.count(sizes).max(call.count(devices)).clamp(1, Container::MAX + 1)
            {
                // One type serves all the data sets that have none of their own.
                let device = (0..=position).rev().find_map(|at| call.device_at(devices, at));
                match call.size_at(sizes, position) {
                    Some(size) => shapes.push((component, device, size)),
                    None => reasons.add(
                        Code::Card,
                        format_args!("DEFINE needs {sizes} for data set {}", position + 1),
                    ),
                }
            }
        }
        let work = call.size(kw::WORKSIZE).unwrap_or(USUAL_WORK);
        shapes.push((Component::Work, call.device(kw::WORKDEV), work));
        let of_file = |keyword: &Keyword| {
            CHECKPOINT_FILE.iter().chain(placing::NEW).any(|it| it.keyword == *keyword)
        };
        let file = call.file(kw::FILE).filter(|_| call.has(kw::CHECKPOINT));
        let checkpoint_file = file.and_then(|file| reasons.check(Load::of(call, file)));
        if let Some(name) = call.keywords().find(of_file).filter(|_| file.is_none()) {
            let text = format!("{name} is for the checkpoint file, which needs FILE=n,CHECKPOINT");
            reasons.add(Code::Card, text);
        }
        reasons.settle()?;
        Ok(Box::new(Define { call: call.clone(), shapes, checkpoint_file }))
    }

    fn definition(&self, step: &Step) -> Result<Definition> {
        let call = &self.call;
        let dbid = match (call.number(kw::DBIDENT).map(|id| DbId(id as u16)), step.job.dbid) {
            (Some(ident), Some(dbid)) if ident != dbid => {
                return Err(Code::Card
                    .because(format_args!("DBIDENT={ident}, but the job is for database {dbid}")));
            }
            (ident, _) => ident.map_or_else(|| step.dbid(), Ok)?,
        };
        // The containers have their own sizes.
        let mut definition = Definition::new(dbid, USUAL_WORK, USUAL_WORK);
        definition.name = call.text(kw::DBNAME).unwrap_or("GENERAL-DATABASE").to_owned();
        definition.max_files = Some(call.number(kw::MAXFILES).unwrap_or(255) as u16);
        definition.rabn_size = call.number(kw::RABNSIZE).unwrap_or(3) as u8;
        definition.replicator = call.yes(kw::REPTOR) == Some(true);
        definition.codepage = call.codepage(kw::FACODE)?.unwrap_or_default();
        Ok(definition)
    }

    /// Opens the containers, and says of each that is not as the cards have it what is wrong.
    fn containers(&self, step: &mut Step, dbid: DbId) -> Result<Vec<Formatted>> {
        let mut planned = Vec::<Container>::new();
        let mut opened = Vec::new();
        let mut reasons = Reasons::default();
        for &(component, device, size) in &self.shapes {
            let device = device.or(step.job.device).unwrap_or_default();
            let (mut container, _) = new_container(dbid, &planned, (component, device, size), &[])?;
            let number = planned.iter().filter(|it| it.component == component).count() + 1;
            let dd = container_statement(step, component, number)?.unwrap_or_default();
            container.dsn = dd.dsn.unwrap_or(container.dsn);
            let dsn = container.dsn;
            if planned.iter().any(|other| other.dsn == dsn) {
                reasons.add(Code::Dd, format_args!("{dsn} is named for two containers"));
            }
            if component == Component::Work && device.blocks(component, size) < LEAST_WORK_BLOCKS {
                let text = format_args!("WORKSIZE={size} is below {LEAST_WORK_BLOCKS} blocks");
                reasons.add(Code::Space, text);
            }
            planned.push(container.clone());
            let needed = container.needed_blocks();
            let size = container.block_size();
            let found = match step.job.site.open_block_file(dsn, &dd.volumes, Access::Write) {
                Ok(file) if containers::fits(&container, &file) => {
                    opened.push((container, file));
                    continue;
                }
                Ok(file) => format!("it has {}", containers::blocks_of(&file)),
                Err(cause @ devsim::Error::Refused { .. }) => cause.text(),
                Err(cause) => return Err(cause.into()),
            };
            reasons.add(Code::Dd, format_args!("{dsn} needs {needed} blocks of {size} bytes from ADAFRM {component}FRM: {found}"));
        }
        reasons.settle().map(|()| opened)
    }
}

impl Request for Define {
    fn run(&self, step: &mut Step) -> Result<()> {
        let site = &step.job.site;
        let definition = self.definition(step)?;
        let dbid = definition.dbid;
        let containers = self.containers(step, definition.dbid)?;
        let names: Vec<_> = containers.iter().map(|(container, _)| container.dsn).collect();
        let idle = owner(site, &names)?;
        let old = idle.as_ref().map(|(old, _)| *old);
        if let Some(old) = old.filter(|_| !self.call.has(kw::OVERWRITE)) {
            let text = format_args!("the data sets hold database {old}; OVERWRITE replaces it");
            return Err(Code::Database.because(text));
        }
        if old != Some(dbid) && Database::open(&site.untimed(), dbid, Access::Read).is_ok() {
            return Err(Code::Database
                .because(format_args!("the site has a database {dbid} in other data sets")));
        }
        let first = containers[0].0.clone();
        let volumes = containers[0].1.volumes();
        let volumes: Vec<_> = volumes.into_iter().map(|(volser, _)| volser).collect();
        define(&definition, containers)?;
        drop(idle);

        match &self.checkpoint_file {
            None => step.note("a mainframe needs a checkpoint file too: FILE=n,CHECKPOINT"),
            Some(load) => {
                if let Err(error) = load_checkpoint_file(step, dbid, load) {
                    // With its first block gone there is no database, and a rerun needs no OVERWRITE.
                    let asso = site.open_block_file(first.dsn, &volumes, Access::Write)?;
                    asso.write(first.unused().into(), &vec![0; first.block_size()])?;
                    asso.sync()?;
                    return Err(error);
                }
            }
        }
        let report =
            Database::open_at(site, Some(dbid), first.dsn, &volumes, Access::Read)?.report()?;
        step.report(sections::database(&report));
        Ok(())
    }
}

fn load_checkpoint_file(step: &Step, dbid: DbId, load: &Load) -> Result<()> {
    let mut job = step.job.clone();
    job.dbid = Some(dbid);
    let fdt = Arc::new(crate::nucleus::checkpoints::fdt());
    adalod::load_empty(&mut Step::new(&job, &mut std::io::sink()), load, fdt)
}

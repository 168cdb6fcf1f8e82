//! Making a database, and adding containers to it.

use devsim::dataset::BlockFile;
use devsim::model::Space;
use devsim::site::{NewBlockFile, Replacing, Site};
use devsim::volume::Eattr;
use devsim::{Access, CodePage, Dsn, Volser};

use super::rebuild::{Laying, lay_down};
use super::{Change, Database};
use crate::error::Remedy;
use crate::layout::{
    Component, Container, DbId, DeviceType, FileNumber, Gcb, Identity, Level, Moment, Rabn, Size,
    Span, Width,
};
use crate::{Code, Result};

/// The definition of a new database.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Definition {
    /// The database's ID.
    pub dbid: DbId,
    /// The database's name, of up to 16 printable characters.
    pub name: String,
    /// The device type of its containers.
    pub device: DeviceType,
    /// The size of the Associator.
    pub asso: Size,
    /// The size of Data Storage.
    pub data: Size,
    /// The size of WORK. The default is three cylinders and a tenth of DATA, up to 100 cylinders.
    pub work: Option<Size>,
    /// The volumes for the containers. If there are none, new volumes are made.
    pub volumes: Vec<Volser>,
    /// Whether the containers may lie above cylinder 65,520 of an extended address volume.
    pub eattr: Option<Eattr>,
    /// The bytes of a RABN in an address converter: 3 or 4.
    pub rabn_size: u8,
    /// The most files. The default is as many as the ASSO block size allows.
    pub max_files: Option<u16>,
    /// The Adabas version whose rules the database follows.
    pub level: Level,
    /// The number of the last nucleus session; the next one has the number after it.
    pub session: u32,
    /// Whether the database runs with `REPLICATION=YES`.
    pub replication: bool,
    /// Whether the database is an Event Replicator Server.
    pub replicator: bool,
    /// The code page of the files that are loaded without one of their own.
    pub codepage: CodePage,
}

impl Definition {
    /// A database on 3390 with 4-byte RABNs.
    pub fn new(dbid: DbId, asso: Size, data: Size) -> Self {
        Definition {
            dbid,
            name: format!("DB{dbid}"),
            device: DeviceType::default(),
            asso,
            data,
            work: None,
            volumes: Vec::new(),
            eattr: None,
            rabn_size: 4,
            max_files: None,
            level: Level::default(),
            session: 0,
            replication: false,
            replicator: false,
            codepage: CodePage::CP037,
        }
    }

    pub(crate) fn work_size(&self) -> Size {
        let per_cylinder = self.device.blocks_per_cylinder(Component::Data);
        let cylinders = self.device.blocks(Component::Data, self.data) / per_cylinder;
        self.work.unwrap_or(Size::Cylinders((3 + cylinders / 10).min(100)))
    }

    /// The identity, and the GCB of an empty database in these containers, the last being WORK.
    pub(crate) fn lay_out(&self, mut containers: Vec<Container>) -> Result<(Identity, Gcb)> {
        let refuse = |text: String| Err(Code::Database.because(text));
        let work = containers.pop().expect("ASSO, DATA and WORK");
        let device = containers[0].device;
        let asso = containers[0].span.blocks;
        let most_files = FileNumber::MAX.min(device.block_size(Component::Asso) as u16 - 1);
        let max_files = self.max_files.unwrap_or(most_files);
        if !(1..=most_files).contains(&max_files) {
            return refuse(format!(
                "MAXFILES={max_files}: a {device} database takes 1 to {most_files}"
            ));
        }
        if !matches!(self.rabn_size, 3 | 4) {
            return refuse(format!("a RABN has 3 or 4 bytes, not {}", self.rabn_size));
        }
        if self.name.chars().count() > 16 || self.name.contains(char::is_control) {
            return refuse(format!("{:?}: a name has up to 16 printable characters", self.name));
        }
        let reserved = Gcb::RESERVED.blocks;
        if asso <= reserved {
            return refuse(format!(
                "ASSO has {asso} blocks, and its control blocks take {reserved}"
            ));
        }
        let identity = Identity {
            dbid: self.dbid,
            serial: fastrand::u64(..),
            name: self.name.clone(),
            created: Moment::now(),
            level: self.level,
            rabn_size: Width::of(self.rabn_size.into()),
            max_files,
            replicator: self.replicator,
            device,
            work,
        };
        let mut gcb = Gcb {
            session: self.session,
            replication: self.replication,
            codepage: self.codepage,
            ..Gcb::default()
        };
        containers.into_iter().try_for_each(|container| enter(&mut gcb, &identity, container))?;
        gcb.free_asso.take(Gcb::RESERVED);
        Ok((identity, gcb))
    }
}

/// The DD name of a component's container `number`: DDASSOR1, DDASSO10.
pub(crate) fn container_dd(component: Component, number: usize) -> String {
    format!("DD{component}{}{number}", if number < 10 { "R" } else { "" })
}

/// The usual name of the data set of a component's container `number`.
pub(crate) fn container_name(dbid: DbId, component: Component, number: usize) -> Dsn {
    Dsn::new(&format!("ADA.DB{dbid}.{}", &container_dd(component, number)[2..]))
        .expect("a sound name")
}

/// The container of `size` that follows those of its component in `before`, and the data set for it.
pub(crate) fn new_container(
    dbid: DbId,
    before: &[Container],
    (component, device, size): (Component, DeviceType, Size),
    volumes: &[Volser],
) -> Result<(Container, NewBlockFile)> {
    let siblings = || before.iter().filter(|container| container.component == component);
    let first = Rabn(siblings().next_back().map_or(1, |last| last.span.end() as u32));
    let dsn = container_name(dbid, component, siblings().count() + 1);
    let mut container = Container { component, dsn, device, span: Span { first, blocks: 0 } };
    // A size in cylinders includes the unused track, and one in blocks does not.
    let unused = container.unused();
    container.span.blocks = match size {
        Size::Blocks(blocks) => blocks,
        Size::Cylinders(_) => device.blocks(component, size).saturating_sub(unused),
    };
    if container.span.blocks == 0 {
        return Err(Code::Space.because(format_args!("{component} cannot have the size {size}")));
    }
    let space = match size {
        Size::Cylinders(cylinders) if !device.hardware().is_fba() => Space::Cylinders(cylinders),
        _ => Space::Blocks(u64::from(container.span.blocks) + u64::from(unused)),
    };
    let block_size = container.block_size();
    let volumes = volumes.to_vec();
    let device = device.hardware();
    let stem = format!("D{}", dbid.0 % 1000);
    let expires = Default::default();
    Ok((container, NewBlockFile { dsn, device, block_size, space, volumes, stem, expires }))
}

/// Adds a container, all free, to a GCB.
pub(crate) fn enter(gcb: &mut Gcb, identity: &Identity, container: Container) -> Result<()> {
    let component = container.component;
    let highest = identity.rabn_size.highest_rabn();
    if gcb.containers(component).count() == Container::MAX {
        let text = format_args!("{component} has {} containers already", Container::MAX);
        return Err(Code::Space.because(text));
    }
    if container.span.end() - 1 > u64::from(highest.0) {
        return Err(Code::Space.because(format_args!(
            "{component} would end at RABN {}, and {}-byte RABNs end at {highest}",
            container.span.end() - 1,
            identity.rabn_size.bytes()
        )));
    }
    gcb.free_mut(component).give(container.span);
    gcb.containers.push(container);
    Ok(())
}

/// Adds a container to a database. Its data set must be there by the time of the commit.
pub(crate) fn add_container(change: &mut Change, container: Container) -> Result<()> {
    let identity = change.db().identity.clone();
    enter(&mut change.gcb, &identity, container)
}

/// A container and its formatted data set.
pub(crate) type Formatted = (Container, BlockFile);

/// Writes the control blocks of an empty database. The first container is ASSO's first, and the last
/// is WORK.
pub(crate) fn define(definition: &Definition, formatted: Vec<Formatted>) -> Result<()> {
    let containers = formatted.iter().map(|(container, _)| container.clone()).collect();
    let (identity, gcb) = definition.lay_out(containers)?;
    lay_down(&identity, &gcb, &[], formatted, Laying::Definition)
}

impl Database {
    /// Allocates, formats and defines a database with one container for each component, as ADAFRM
    /// and ADADEF would. With `replace`, it replaces one of the same ID.
    pub fn create(site: &Site, definition: &Definition, replace: bool) -> Result<Database> {
        let Definition { dbid, device, asso, data, ref volumes, .. } = *definition;
        let sizes = [
            (Component::Asso, asso),
            (Component::Data, data),
            (Component::Work, definition.work_size()),
        ];
        let mut planned = (Vec::new(), Vec::new());
        for (component, size) in sizes {
            planned.extend([new_container(dbid, &[], (component, device, size), volumes)?]);
        }
        create_in(site, definition, planned, &[], replace, None)
    }
}

/// Puts files into a new database, before anybody else can see it.
pub(crate) type Fill<'a> = &'a mut dyn FnMut(&mut Database) -> Result<()>;

/// Makes a database in the given containers, of which the first is ASSO's first and the last is
/// WORK. The database appears whole or not at all. One that it replaces stays until then, if there
/// is room for both.
/// `shares` has the tracks that a data set gets on each of its first volumes, where that matters.
pub(crate) fn create_in(
    site: &Site,
    definition: &Definition,
    (containers, wanted): (Vec<Container>, Vec<NewBlockFile>),
    shares: &[Vec<u32>],
    replace: bool,
    fill: Option<Fill>,
) -> Result<Database> {
    let dbid = definition.dbid;
    definition.lay_out(containers.clone())?;
    let mut idle = None;
    if Database::all(site).contains(&dbid) {
        if !replace {
            let text = format_args!("the site has a database {dbid}");
            return Err(Code::Database.unless(Remedy::ReplaceDatabase, text));
        }
        // A damaged database cannot be in use, and may be replaced.
        if let Ok(old) = Database::open(site, dbid, Access::Write) {
            idle = Some(old.require_idle()?);
        }
    }
    let replacing = if replace { Replacing::Last } else { Replacing::Nothing };
    let staged = site.stage_block_files(&wanted, shares, definition.eattr, replacing)?;
    let formatted = || staged.files().map(|files| containers.iter().cloned().zip(files).collect());
    define(definition, formatted()?)?;
    if let Some(fill) = fill {
        fill(&mut Database::open_in(site, formatted()?)?)?;
    }
    staged.publish()?;
    drop(idle);
    Database::open(site, dbid, Access::Write)
}

//! ADD and ALLOCATE: more space for a database, and for a file.

use devsim::site::NewBlockFile;
use devsim::volume::Eattr;
use devsim::{Access, Overwrite, Volser};

use super::attributes::editing;
use crate::cards::{Call, Keyword, Request, kw};
use crate::error::Reasons;
use crate::job::Step;
use crate::layout::{Area, Component, Container, DeviceType, Effect, Kind, Rabn, Size};
use crate::plan::Scope;
use crate::plan::allocate::{self, Location, Want};
use crate::plan::sections::serials;
use crate::store::{Change, add_container, container_dd, new_container, placement};
use crate::utility::adafrm::{container_statement, owner};
use crate::utility::exclusive::ExclusiveFiles;
use crate::utility::{containers, target};
use crate::{Code, Result};

struct Add {
    component: Component,
    size: Size,
    device: Option<DeviceType>,
    volumes: Vec<Volser>,
}

/// The one of `choices` whose size the call gives, with that size.
fn sized<T: Copy>(call: &Call, choices: &[(T, Keyword)]) -> Result<(T, Size)> {
    let names: Vec<_> = choices.iter().map(|(_, keyword)| keyword.name()).collect();
    let given = choices.iter().filter_map(|&(it, keyword)| Some((it, call.size(keyword)?)));
    match given.collect::<Vec<_>>()[..] {
        [one] => Ok(one),
        _ => Err(Code::Card.because(format!(
            "{} needs one of {}, above 0",
            call.function.name,
            names.join(", ")
        ))),
    }
}

/// Fails if a keyword for the other component is given.
fn require_only(call: &Call, component: Component) -> Result<()> {
    let other = if component == Component::Asso { "DATA" } else { "ASSO" };
    match call.keywords().find(|keyword| keyword.name().starts_with(other)) {
        Some(name) => {
            Err(Code::Card.because(format!("{name} does not go with space in {component}")))
        }
        None => Ok(()),
    }
}

fn volume_keyword(component: Component) -> Keyword {
    if component == Component::Asso { kw::ASSOVOLUME } else { kw::DATAVOLUME }
}

pub(super) fn add(call: &Call) -> Result<Box<dyn Request>> {
    let (component, size) =
        sized(call, &[(Component::Asso, kw::ASSOSIZE), (Component::Data, kw::DATASIZE)])?;
    require_only(call, component)?;
    let keyword = volume_keyword(component);
    let volumes = (0..call.count(keyword)).filter_map(|n| call.volume_at(keyword, n)).collect();
    let device = call.device(if component == Component::Asso { kw::ASSODEV } else { kw::DATADEV });
    Ok(Box::new(Add { component, size, device, volumes }))
}

impl Request for Add {
    fn run(&self, step: &mut Step) -> Result<()> {
        let mut held = ExclusiveFiles::open(step, "ADADBS ADD")?;
        let (container, new, eattr) = self.plan(step, &mut held.db.change()?)?;
        let site = &step.job.site;
        let dsn = container.dsn;
        let file = if site.disk_datasets().iter().any(|entry| entry.dsn == dsn) {
            if let Some((dbid, _)) = owner(site, &[dsn])? {
                return Err(Code::Dd.because(format_args!("{dsn} is part of database {dbid}")));
            }
            let file = site.open_block_file(dsn, &new.volumes, Access::Read)?;
            if !containers::fits(&container, &file) {
                return Err(Code::Dd.because(containers::misfit(&container, &file)));
            }
            file
        } else {
            site.create_block_file(&new, eattr, Overwrite::No)?
        };
        let placement = placement(&container, &file);
        drop(file);
        let volumes = serials(placement.shares.iter().map(|share| share.volser));
        held.checkpoint = (Effect::Add { placement }, format!("ADADBS ADD of {dsn}"));
        let Container { component, device, span, .. } = container;
        held.change(step, |change, _| {
            if change.gcb.container_at(component, span.first).is_some() {
                return Err(Code::Busy.because("another utility has just added a container"));
            }
            add_container(change, container)?;
            Ok(format!("{component} {span} are added: {dsn}, device type {device}, on {volumes}"))
        })
    }
}

impl Add {
    /// The container, and its data set with its `EATTR=` in case that has to be made.
    fn plan(
        &self,
        step: &mut Step,
        change: &mut Change,
    ) -> Result<(Container, NewBlockFile, Option<Eattr>)> {
        let identity = &change.db().identity;
        let gcb = &change.gcb;
        let device = self.device.or(step.job.device).unwrap_or(identity.device);
        let shape = (self.component, device, self.size);
        let (mut container, mut new) =
            new_container(identity.dbid, &gcb.containers, shape, &self.volumes)?;
        let number = gcb.containers(self.component).count() + 1;
        // It is named after the component's first container, if that has the usual last qualifier.
        let qualifier = |number| container_dd(self.component, number)[2..].to_owned();
        let first =
            gcb.containers(self.component).next().map(|it| it.dsn.to_string()).unwrap_or_default();
        let sibling = first
            .strip_suffix(&qualifier(1))
            .map(|stem| devsim::Dsn::new(&(stem.to_owned() + &qualifier(number))));
        new.dsn = sibling.and_then(Result::ok).unwrap_or(new.dsn);
        let dd = container_statement(step, self.component, number)?;
        let eattr = dd.as_ref().and_then(|dd| dd.eattr);
        if let Some(dd) = dd {
            new.dsn = dd.dsn.unwrap_or(new.dsn);
            if new.volumes.is_empty() {
                new.volumes = dd.volumes;
            }
        }
        container.dsn = new.dsn;
        if gcb.containers.iter().chain([&identity.work]).any(|other| other.dsn == new.dsn) {
            return Err(
                Code::Dd.because(format_args!("{} is part of the database already", new.dsn))
            );
        }
        add_container(change, container.clone())?;
        Ok((container, new, eattr))
    }
}

pub(super) fn allocate(call: &Call) -> Result<Box<dyn Request>> {
    let sizes = [
        (Kind::Ac, kw::ACSIZE),
        (Kind::Ni, kw::NISIZE),
        (Kind::Ui, kw::UISIZE),
        (Kind::Ds, kw::DSSIZE),
    ];
    let (kind, size) = sized(call, &sizes)?;
    let component = kind.component();
    require_only(call, component)?;
    let rabn = call.number(kw::STARTRABN).map(Rabn);
    let device = call.device(kw::DEVICE);
    let volume = call.volume_at(volume_keyword(component), 0);
    editing(call, move |change, fcb| {
        let at_rabn = rabn.and_then(|rabn| change.gcb.container_at(component, rabn));
        let is_there = |it: &Area| it.component == component && Some(it.volser) == volume;
        let on_volume = change.db().areas().find(is_there);
        if let Some(volser) = volume.filter(|_| on_volume.is_none()) {
            let text =
                format!("{component}VOLUME: the database has no {component} on volume {volser}");
            return Err(Code::Space.because(text));
        }
        let device = device.or(at_rabn.map(|it| it.device)).or(on_volume.map(|it| it.device));
        let device = device.or(fcb.extents(kind).last().map(|it| it.device)).unwrap_or_default();
        let blocks = device.blocks(component, size);
        let location = Location::of(rabn, true, volume, false);
        let want = Want { file: fcb.number, kind, device, blocks, used: 0, location, whole: true };
        let mut reasons = Reasons::default();
        // Any file may be in the way of a RABN.
        let scope = Scope { files: Vec::new(), all: rabn.is_some() };
        let mut database = target::latched_inventory(change.db(), &scope)?;
        let mut allocation = allocate::allocate(&mut database, &[want], &mut reasons);
        reasons.settle()?;
        change.gcb = database.gcb;
        let extent = allocation.extents.remove(0).remove(0);
        fcb.extents.push(extent);
        let notes: String = allocation.notes.iter().map(|note| format!(" ({note})")).collect();
        Ok(format!("its {kind} gets {component} {}, on device type {device}{notes}", extent.span))
    })
}

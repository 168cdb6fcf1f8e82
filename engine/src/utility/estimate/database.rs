//! The estimate of RESTORE and RESTONL of a whole database.

use std::collections::BTreeMap;

use super::ground::{Ground, READY, shape};
use super::restore::{Described, Route, lay_over};
use crate::cards::Request;
use crate::job::Step;
use crate::layout::{Container, Fcb, Home};
use crate::plan::Review;
use crate::plan::restore::database::{self, Facts, Occupant, Plan, Presence, Rebuild};
use crate::report::Report as Layout;
use crate::stream::save::Depth;
use crate::synthetic::Shape;
use crate::utility::adasav::restore::database::{future_id, survey_save, survey_target};
use crate::{Code, Result};

/// What the run would write: the files, and all of each container that it makes.
fn bytes_of(step: &mut Step, request: &Rebuild) -> Result<u64> {
    let (mut facts, _) = survey_save(step, request)?;
    survey_target(step, &mut facts)?;
    let formatted = lacking(&facts).map(|it| u64::from(it.span.blocks) * it.block_size() as u64);
    Ok(formatted.chain(facts.fcbs.iter().map(Fcb::used_bytes)).sum())
}

fn lacking(facts: &Facts) -> impl Iterator<Item = &Container> {
    let lacking = facts.homes.iter().filter(|(_, presence)| *presence != Presence::Fit);
    lacking.map(|(home, _)| &home.container)
}

/// What a survey would find on the save of a layout.
fn facts_of(step: &mut Step, request: &Rebuild, save: &Described) -> Result<Facts> {
    let header = save.schedule.header.clone();
    let saved = database::require_description(&header)?.clone();
    let mut review = Review::default();
    let files = database::wanted(request, &header, &mut review);
    step.render(&review.report);
    Ok(Facts {
        fcbs: files.iter().filter_map(|&file| save.fcb(file).cloned()).collect(),
        volumes: Vec::new(),
        logged: 0,
        dbid: future_id(step, request, header.dbid),
        homes: Vec::new(),
        occupant: None,
        remains: Vec::new(),
        refusals: review.reasons,
        header,
        saved,
    })
}

/// Takes the containers of `target` for those that the site has.
fn meet_layout(facts: &mut Facts, target: &Shape) -> Result<()> {
    let mut present = target.homes();
    for Home { container: saved, .. } in &facts.saved.homes {
        let component = saved.component;
        let at = present.iter().position(|it| it.container.component == component);
        let Home { container: found, shares } = present.remove(at.ok_or_else(|| {
            Code::Dd
                .because(format_args!("--layout has fewer {component} containers than the save"))
        })?);
        let presence = match found.device == saved.device && found.span.blocks >= saved.span.blocks
        {
            true => Presence::Fit,
            false => Presence::Unfit(format!(
                "{}: expected {} blocks of device type {}, found {} of {}",
                found.dsn, saved.span.blocks, saved.device, found.span.blocks, found.device
            )),
        };
        let container = Container { dsn: found.dsn, ..saved.clone() };
        facts.homes.push((Home { container, shares }, presence));
    }
    let identity = Some((target.identity.dbid, target.identity.level));
    facts.occupant = Some(Occupant { identity, is_unfinished: false });
    Ok(())
}

pub(in crate::utility) fn rebuild(step: &mut Step, request: &Rebuild) -> Result<()> {
    if super::is_small(step, |step| bytes_of(step, request)) {
        return request.run(step);
    }
    let drives = request.drives;
    let names: Vec<_> = (1..=drives.count).map(|drive| format!("DDREST{drive}")).collect();
    let described = super::source_layout(step)
        .map(|layout| Described::of(step, layout, &names, drives.bufno, request.online))
        .transpose()?;
    let (mut facts, selection) = match &described {
        Some(save) => (facts_of(step, request, save)?, None),
        None => survey_save(step, request).map(|(facts, found)| (facts, Some(found)))?,
    };
    match super::layout(step) {
        Some(layout) => meet_layout(&mut facts, &shape(step, layout, "--layout")?)?,
        None => drop(survey_target(step, &mut facts)?),
    }
    let Plan { identity, files } = step.accept(database::plan(request, &facts))?;
    step.render(&files.placement);

    let homes = facts.homes.iter().map(|(home, _)| home);
    let future = Shape::in_homes(identity, files.gcb.clone(), homes);
    let layout = |fcbs: Vec<&Fcb>| {
        Layout::of_parts(&future.identity, future.areas.iter().copied(), &future.gcb, fcbs)
    };
    let targets = files.moves.iter().map(|file| &file.target);
    step.outcome.layouts =
        step.job.layouts.then(|| [layout(Vec::new()), layout(targets.collect())]);

    let ground = Ground::planned(step, future);
    ground.spend(lacking(&facts).map(|it| ground.disks.formatting(it)).collect());
    ground.commit(&files, true, 1)?;
    let route = match (&described, &selection) {
        (Some(save), _) => {
            save.route(step, &facts.fcbs.iter().map(|fcb| fcb.number).collect(), Depth::Whole)
        }
        (_, Some(selection)) => Route::to(selection, drives)?,
        _ => unreachable!("the save is one or the other"),
    };
    let firsts = selection.as_ref().map_or(&facts.fcbs[..], |it| it.first_fcbs());
    let firsts: BTreeMap<_, _> = firsts.iter().map(|fcb| (fcb.number, fcb.clone())).collect();
    route.restore(step, &facts.header, &ground.disks, &firsts, &files.moves);
    if let Some(selection) = &selection {
        lay_over(step, &ground.disks, selection, &files.moves, drives.bufno)?;
    }
    ground.spend(ground.refresh());
    ground.commit(&files, false, READY * files.moves.len())
}

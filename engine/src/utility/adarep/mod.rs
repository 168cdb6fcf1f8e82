//! ADAREP: the layout of a database, and its files with their field definitions.

mod cplist;
mod usage;

use devsim::Access;
use usage::usage;

use super::adasav::{LOG_START, log_start};
use crate::cards::{Call, Function, Parameter, Request, Utility, ValueForm, kw};
use crate::job::Step;
use crate::layout::{Description, Fcb, FileNumber, Placement, file_list};
use crate::plan::report::Section;
use crate::plan::{FileList, sections};
use crate::report::{DbLayout, FileReport};
use crate::stream::save::{Depth, LogStart, Save, SaveHeader, Selection};
use crate::{Code, Result};

const PARAMETERS: &[Parameter] = &[
    Parameter::list(kw::FILE, ValueForm::Files).means("The files to show").or("all"),
    Parameter::flag(kw::NOFILE).means("Show no file"),
    Parameter::flag(kw::NOFDT).means("Leave out the field definitions"),
    Parameter::flag(kw::NOCOUNT).means("It has no effect, as records are counted when they change"),
    Parameter::flag(kw::LIMCOUNT).means("It has no effect, for the same reason"),
    Parameter::flag(kw::CPLIST)
        .means("List the database's checkpoints too; with DDPLOG, list only those of that log"),
    Parameter::flag(kw::SAVETAPE).means(
        "Report on the save on DDSAVE, and not on the database. With DDPLOG an online save \
         is shown as it ended. The parameters for the log need this",
    ),
];

pub(super) static UTILITY: Utility = Utility {
    name: "ADAREP",
    about: "Report the containers, space, files and field definitions of a database or a save",
    example: "--db 7 'REPORT FILE=4,6-9'",
    functions: &[Function::new(
        "REPORT",
        "Lists the containers, the space and the files of a database",
        &[PARAMETERS, LOG_START],
        Listing::of,
    )
    .opens_database(|call, job| {
        !call.has(kw::SAVETAPE) && job.dds.iter().all(|(name, _)| name != "DDPLOG")
    })],
    implied: true,
    several: false,
};

struct Listing {
    /// The files to report; `None` for all.
    files: Option<FileList>,
    log: LogStart,
    call: Call,
}

impl Request for Listing {
    fn run(&self, step: &mut Step) -> Result<()> {
        let has = |keyword| self.call.has(keyword);
        if has(kw::NOCOUNT) || has(kw::LIMCOUNT) {
            step.note("records are counted as they change, so NOCOUNT and LIMCOUNT save nothing");
        }
        let fcbs =
            if has(kw::SAVETAPE) { self.report_save(step)? } else { self.report_database(step)? };
        for fcb in fcbs.iter().filter(|_| !has(kw::NOFDT)) {
            step.line(format_args!("Field definitions of file {}\n{}", fcb.number, fcb.fdt));
        }
        Ok(())
    }
}

impl Listing {
    fn of(call: &Call) -> Result<Box<dyn Request>> {
        call.exclude(kw::FILE, kw::NOFILE)?;
        let of_save = call.has(kw::SAVETAPE);
        let of_log = [kw::PLOGNUM, kw::SYN1, kw::SYN4].into_iter().find(|&name| call.has(name));
        if let Some(name) = of_log.filter(|_| !of_save) {
            return Err(Code::Card.because(format_args!("{name} goes only with SAVETAPE")));
        }
        let files = (call.has(kw::FILE) || call.has(kw::NOFILE))
            .then(|| call.files(kw::FILE))
            .transpose()?;
        let listing: Box<dyn Request> =
            Box::new(Listing { files, log: log_start(call)?, call: call.clone() });
        Ok(if of_save { listing } else { cplist::after(listing, call) })
    }

    fn choose(
        &self,
        step: &mut Step,
        owner: &str,
        mut present: Vec<FileNumber>,
    ) -> Vec<FileNumber> {
        if let Some(list) = &self.files {
            let is_missing =
                |file: &&FileNumber| !list.in_a_range(**file) && !present.contains(file);
            for file in list.files.iter().filter(is_missing) {
                step.warn(4, format_args!("{owner} has no file {file}"));
            }
            present.retain(|file| list.files.contains(file));
        }
        present
    }

    fn report_database(&self, step: &mut Step) -> Result<Vec<Fcb>> {
        let mut db = step.database(Access::Read)?;
        let mut fcbs = db.refresh(Access::Read).and_then(|_latch| db.fcbs())?;
        let present = fcbs.iter().map(|it| it.number).collect();
        let chosen = self.choose(step, &format!("database {}", db.id()), present);
        fcbs.retain(|fcb| chosen.binary_search(&fcb.number).is_ok());
        step.report(sections::database(&DbLayout::of(&db, &db.gcb, &fcbs)));
        step.report(usage(Some((&db.identity, &db.gcb)), &fcbs));
        Ok(fcbs)
    }

    /// Reports the save on DDSAVE. An online one is shown as it ended if its log is given, and otherwise as
    /// it began.
    fn report_save(&self, step: &mut Step) -> Result<Vec<Fcb>> {
        if self.call.has(kw::CPLIST) {
            step.note("as in Adabas, CPLIST is passed over with SAVETAPE");
        }
        let mut save = Save::mount(&[step.input("DDSAVE")?])?;
        if step.has_dd("DDPLOG") {
            save.add_log(&step.input("DDPLOG")?)?;
        }
        let header = save.header();
        let chosen = self.choose(step, "the save", header.files.clone());
        let logged = save.has_log().then(|| save.log_range(&chosen, self.log)).transpose()?;
        if header.online && logged.is_none() {
            step.note("without DDPLOG, this online save is shown as it began");
        }
        step.report(of_save(&header));
        let located = match save.locate(&chosen, Depth::Control) {
            // Each volume describes the database, but a file's control blocks lie with its data.
            Err(error) if error.code() == Code::Input && self.files.is_none() => {
                let why = error.text();
                step.warn(4, format_args!("no file is shown unless FILE names it, as {why}"));
                save.locate(&[], Depth::Control)?
            }
            located => located?,
        };
        let Selection { fcbs, database, .. } = save.selection(located, logged.flatten());
        match &database {
            Some(Description { identity, gcb, placements }) => {
                let areas = placements.iter().flat_map(Placement::areas);
                let database = DbLayout::of_parts(identity, areas, gcb, &fcbs);
                step.report(sections::database(&database));
            }
            None => {
                let files: Vec<_> = fcbs.iter().map(FileReport::of).collect();
                step.report(Section::of("files", &files).lines(&files));
            }
        }
        step.report(usage(database.as_ref().map(|it| (&it.identity, &it.gcb)), &fcbs));
        Ok(fcbs)
    }
}

fn of_save(save: &SaveHeader) -> Section {
    let SaveHeader { online, scope, dbid, name, created, version, drives, files, .. } = save;
    let kind = if *online { "Online" } else { "Offline" };
    let held = sections::files_or_none(file_list(files.clone()));
    Section::of("save", save).line(format_args!(
        "{kind} save ({scope}) of database {dbid}, {name}, made {created} by version {version} with \
         DRIVES={drives}\nIt holds {held}\n"
    ))
}

//! ADAREP: the layout of a database, and its files with their field definitions.

mod cplist;
mod usage;

use devsim::Access;
use serde::Serialize;
use usage::Usage;

use super::adasav::{LOG_START, log_start};
use super::sections::Described;
use crate::cards::{Call, Form, Function, Parameter, Request, Utility, kw};
use crate::job::Step;
use crate::layout::{Description, Fcb, FileNumber, Home, file_list};
use crate::plan::FileList;
use crate::plan::report::Section;
use crate::report::{DbLayout, FileReport};
use crate::stream::save::{Depth, LogStart, Save, SaveHeader, Selection};
use crate::{Code, Result};

const PARAMETERS: &[Parameter] = &[
    Parameter::list(kw::FILE, Form::Files).means("The files to show").or("all"),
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
        Status::of,
    )
    .opens_database(|call, job| {
        !call.has(kw::SAVETAPE) && job.dds.iter().all(|(name, _)| name != "DDPLOG")
    })],
    implied: true,
    several: false,
};

struct Status {
    /// `None` for all.
    files: Option<FileList>,
    fields: bool,
    spares_counting: bool,
    /// SAVETAPE: the report is of the save on DDSAVE.
    of_save: bool,
    log: LogStart,
    wants_checkpoints: bool,
}

impl Status {
    fn of(call: &Call) -> Result<Box<dyn Request>> {
        if call.has(kw::FILE) && call.has(kw::NOFILE) {
            return Err(Code::Card.because("FILE and NOFILE exclude each other"));
        }
        let of_save = call.has(kw::SAVETAPE);
        let of_log = [kw::PLOGNUM, kw::SYN1, kw::SYN4].into_iter().find(|&name| call.has(name));
        if let Some(name) = of_log.filter(|_| !of_save) {
            return Err(Code::Card.because(format_args!("{name} goes only with SAVETAPE")));
        }
        let files = (call.has(kw::FILE) || call.has(kw::NOFILE))
            .then(|| call.files(kw::FILE))
            .transpose()?;
        let spares_counting = call.has(kw::NOCOUNT) || call.has(kw::LIMCOUNT);
        let status: Box<dyn Request> = Box::new(Status {
            files,
            fields: !call.has(kw::NOFDT),
            spares_counting,
            of_save,
            log: log_start(call)?,
            wants_checkpoints: call.has(kw::CPLIST),
        });
        Ok(if of_save { status } else { cplist::after(status, call) })
    }
}

impl Request for Status {
    fn run(&self, step: &mut Step) -> Result<()> {
        if self.spares_counting {
            step.note("records are counted as they change, so NOCOUNT and LIMCOUNT save nothing");
        }
        let fcbs = if self.of_save { self.report_save(step)? } else { self.report_database(step)? };
        for fcb in fcbs.iter().filter(|_| self.fields) {
            step.line(format_args!("Field definitions of file {}\n{}", fcb.number, fcb.fdt));
        }
        Ok(())
    }
}

impl Status {
    /// Those of the files of `owner` that the cards ask for.
    fn choose(
        &self,
        step: &mut Step,
        owner: &str,
        mut present: Vec<FileNumber>,
    ) -> Vec<FileNumber> {
        if let Some(list) = &self.files {
            for file in list
                .files
                .iter()
                .filter(|&&file| !list.in_a_range(file) && !present.contains(&file))
            {
                step.warn(4, format_args!("{owner} has no file {file}"));
            }
            present.retain(|file| list.files.contains(file));
        }
        present
    }

    fn report_database(&self, step: &mut Step) -> Result<Vec<Fcb>> {
        let mut db = step.database(Access::Read)?;
        let mut fcbs = db.refresh(Access::Read).and_then(|_latch| db.fcbs())?;
        let chosen = self.choose(
            step,
            &format!("database {}", db.id()),
            fcbs.iter().map(|it| it.number).collect(),
        );
        fcbs.retain(|fcb| chosen.binary_search(&fcb.number).is_ok());
        step.report(Described { database: DbLayout::of(&db, &db.gcb, &fcbs)? });
        step.report(Usage::of(Some((&db.identity, &db.gcb)), &fcbs));
        Ok(fcbs)
    }

    /// An online save is shown as it ended if its log is given, and otherwise as it began.
    fn report_save(&self, step: &mut Step) -> Result<Vec<Fcb>> {
        if self.wants_checkpoints {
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
        step.report(OfSave { save: header });
        let located = match save.locate(&chosen, Depth::Control) {
            // Each volume describes the database, but a file's control blocks lie with its data.
            Err(error) if error.code() == Code::Input && self.files.is_none() => {
                step.warn(
                    4,
                    format_args!("no file is shown unless FILE names it, as {}", error.text()),
                );
                save.locate(&[], Depth::Control)?
            }
            located => located?,
        };
        let Selection { fcbs, database, .. } = save.selection(located, logged.flatten());
        match &database {
            Some(Description { identity, gcb, homes }) => {
                let database =
                    DbLayout::of_parts(identity, homes.iter().flat_map(Home::areas), gcb, &fcbs);
                step.report(Described { database });
            }
            None => step.report(Files { files: fcbs.iter().map(FileReport::of).collect() }),
        }
        step.report(Usage::of(database.as_ref().map(|it| (&it.identity, &it.gcb)), &fcbs));
        Ok(fcbs)
    }
}

#[derive(Serialize)]
struct OfSave {
    save: SaveHeader,
}

impl Section for OfSave {
    fn lines(&self) -> Vec<String> {
        let SaveHeader { online, scope, dbid, name, created, version, drives, files, .. } =
            &self.save;
        let kind = if *online { "Online" } else { "Offline" };
        vec![
            format!(
                "{kind} save ({scope}) of database {dbid}, {name}, made {created} by version {version} with DRIVES={drives}"
            ),
            match files.is_empty() {
                true => "It holds no file\n".into(),
                false => format!("It holds file {}\n", file_list(files.iter().copied())),
            },
        ]
    }
}

/// The files of a save that does not describe its database.
#[derive(Serialize)]
struct Files {
    files: Vec<FileReport>,
}

impl Section for Files {
    fn lines(&self) -> Vec<String> {
        self.files.iter().map(ToString::to_string).collect()
    }
}

//! What a running utility has at hand: its listing, its DD statements and its database.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::Write;
use std::path::PathBuf;

use devsim::dataset::{DataSetRef, VolumeInfo};
use devsim::host::real_path;
use devsim::records::{Layout, Recfm};
use devsim::site::{Dd, OutputOptions, OutputPlan, Source};
use devsim::volume::Kind;
use devsim::{Access, Dsn, Overwrite};

use super::{Job, Message, Outcome};
use crate::layout::{DbId, RepeatedFunction};
use crate::plan::Planned;
use crate::plan::report::{Report, Section, Statement};
use crate::store::Database;
use crate::stream::FRAME_SIZE;
use crate::{Code, Error, Result};

/// One run of a utility.
pub(crate) struct Step<'a> {
    pub job: &'a Job,
    listing: &'a mut dyn Write,
    pub outcome: Outcome,
    /// How far the files advance in the log, if REGENERATE is repeating an ADADBS function.
    pub repeats: Option<RepeatedFunction>,
    /// The names of the DDs that the utility has asked for.
    used: BTreeSet<String>,
    images: Vec<OpenImage>,
    /// The lock that shows other utilities that this one changes its database, or saves all of it.
    pub(super) announced: Option<devsim::Locks>,
}

/// An image that a step reads or writes in sequence.
struct OpenImage {
    path: PathBuf,
    dsn: Option<String>,
    dd: String,
}

impl<'a> Step<'a> {
    pub fn new(job: &'a Job, listing: &'a mut dyn Write) -> Self {
        Step {
            job,
            listing,
            outcome: Outcome::default(),
            repeats: None,
            used: BTreeSet::new(),
            images: Vec::new(),
            announced: None,
        }
    }

    /// Writes a line of the listing. A listing that nobody reads does not stop a utility halfway.
    pub fn line(&mut self, text: impl Display) {
        let _ = writeln!(self.listing, "{text}").and_then(|()| self.listing.flush());
    }

    /// Lists a note, which leaves the condition code alone.
    pub fn note(&mut self, text: impl Display) {
        self.line(format_args!("Note: {text}"));
        self.outcome.notes.push(text.to_string());
    }

    /// Raises the condition code to `code`, 4 or 8, and goes on.
    pub fn warn(&mut self, code: u8, text: impl Display) {
        self.line(format_args!("*** Warning: {text}"));
        self.outcome.warnings.push(text.to_string());
        self.outcome.condition_code = self.outcome.condition_code.max(code);
    }

    pub fn error(&mut self, error: &Error) {
        let message = Message { code: error.code().to_string(), text: error.text() };
        self.line(format_args!("{}  {}", message.code, message.text));
        self.outcome.errors.push(message);
    }

    /// Lists `section`, and adds it to the JSON result.
    pub fn report(&mut self, section: Section) {
        self.render_section(&section);
    }

    /// Lists the sections, lines, notes and warnings of `report`, and adds them to the outcome.
    pub fn render(&mut self, report: &Report) {
        for statement in report.statements() {
            match statement {
                Statement::Section(section) => self.render_section(section),
                Statement::Note(text) => self.note(text),
                Statement::Warning { code, text } => self.warn(*code, text),
            }
        }
    }

    fn render_section(&mut self, section: &Section) {
        section.listing().iter().for_each(|line| self.line(line));
        section.add_to(&mut self.outcome.result);
    }

    /// Renders what planning had to say, and gives the plan or the reasons against it.
    pub fn accept<T>(&mut self, planned: Planned<T>) -> Result<T> {
        self.render(&planned.report);
        planned.plan
    }

    pub fn dbid(&self) -> Result<DbId> {
        let unnamed = "no database is named: give --db, or ADARUN's DBID";
        self.job.dbid.ok_or_else(|| Code::Database.because(unnamed))
    }

    /// Opens the job's database: through DDASSOR1 if there is one, and otherwise by its ID.
    pub fn database(&mut self, access: Access) -> Result<Database> {
        let site = &self.job.site;
        let db = match self.dds("DDASSOR1").pop() {
            Some(asso) => {
                let dsn = asso.dsn.ok_or_else(|| Code::Dd.because("DDASSOR1 needs a DSN"))?;
                Database::open_at(site, self.job.dbid, dsn, &asso.volumes, access)?
            }
            None => Database::open(site, self.dbid()?, access)?,
        };
        self.check_container_dds(&db)?;
        // A nucleus is no utility, and goes on during a save.
        let is_utility = !self.outcome.utility.is_empty();
        self.compare_with(&db, if is_utility { access } else { Access::Read })?;
        Ok(db)
    }

    /// Refuses a container's DD that names another data set than the database has. The database finds its containers
    /// by itself, but a mainframe would go by the DD.
    fn check_container_dds(&mut self, db: &Database) -> Result<()> {
        let mut counts = [0; 3];
        for container in db.gcb.containers.iter().chain([&db.identity.work]) {
            let count = &mut counts[container.component as usize];
            *count += 1;
            let name = crate::store::container_dd(container.component, *count);
            if let Some(dd) = self.dds(&name).pop().filter(|dd| dd.dsn != Some(container.dsn)) {
                let found = dd.dsn.map_or("no DSN".into(), |dsn| dsn.to_string());
                let text = format!("database {} has {}, found {found}", db.id(), container.dsn);
                return Err(Code::Dd.because(text).at(name));
            }
        }
        Ok(())
    }

    /// The concatenation under `name`; empty if there is none.
    pub fn dds(&mut self, name: &str) -> Vec<Dd> {
        self.used.insert(name.to_owned());
        self.job.dds.iter().filter(|(dd, _)| dd == name).map(|(_, dd)| dd.clone()).collect()
    }

    /// Whether `name` is given, and is no dummy.
    pub fn has_dd(&mut self, name: &str) -> bool {
        self.dds(name).iter().any(|dd| !dd.is_dummy())
    }

    fn needed_dds(&mut self, name: &str) -> Result<Vec<Dd>> {
        let missing = format!("{name} is missing: give its DD statement, or --dd {name}=…");
        Some(self.dds(name)).filter(|dds| !dds.is_empty()).ok_or_else(|| Code::Dd.because(missing))
    }

    /// Opens the input `name` as far as its labels.
    pub fn input(&mut self, name: &str) -> Result<DataSetRef> {
        self.input_with(name, |_| ())
    }

    /// Opens the input `name`, after `amend` has put into each DD what the cards say of the data set.
    pub fn input_with(&mut self, name: &str, amend: impl Fn(&mut Dd)) -> Result<DataSetRef> {
        let mut dds = self.needed_dds(name)?;
        let site = &self.job.site;
        dds.iter_mut().for_each(amend);
        let input = site.open_input(name, &dds)?;
        dds.iter().try_for_each(|dd| self.expect_position(name, dd))?;
        for VolumeInfo { path, dsn, .. } in input.volumes() {
            self.images.push(OpenImage {
                path: real_path(path),
                dsn: dsn.clone(),
                dd: name.into(),
            });
        }
        Ok(input)
    }

    /// Checks the output `name` for one of our streams, and writes nothing yet. Unless its DD names
    /// it, the data set is named after the database, `qualifier` and its first image: `DB7.SAVE1.S1`.
    pub fn output(&mut self, name: &str, qualifier: &str) -> Result<OutputPlan> {
        self.output_as(name, qualifier, (Recfm::U, 0))
    }

    /// Checks the output `name` as [`output`](Self::output) does, for records of this format and length.
    pub fn output_as(
        &mut self,
        name: &str,
        qualifier: &str,
        format: (Recfm, u32),
    ) -> Result<OutputPlan> {
        match &self.needed_dds(name)?[..] {
            [dd] => self.output_with(name, dd, qualifier, format, self.job.overwrite),
            _ => Err(Code::Dd.because(format_args!(
                "{name} is given twice, and an output cannot be concatenated; its volumes go in one \
                 list, as in {name}=a.aws,b.aws"
            ))),
        }
    }

    /// The name that the output `dd` gives its data set.
    pub fn output_name(&self, dd: &Dd, qualifier: &str) -> Result<Dsn> {
        let image = if let Source::Paths(paths) = &dd.source { paths[0].file_name() } else { None };
        let image = image.map(|name| name.to_string_lossy()).unwrap_or_default();
        let stem = image.chars().take_while(|&c| c != '.').filter(char::is_ascii_alphanumeric);
        let stem: String = stem.take(8).collect();
        let dsn = format!("DB{}.{qualifier}.{stem}", self.job.dbid.unwrap_or_default());
        Ok(dd.dsn.map_or_else(|| Dsn::new(dsn.trim_end_matches('.')), Ok)?)
    }

    /// Checks an output for one of our streams that goes to `dd`, whether or not the job has a DD `name`.
    pub fn output_to(&mut self, name: &str, dd: &Dd, qualifier: &str) -> Result<OutputPlan> {
        self.output_with(name, dd, qualifier, (Recfm::U, 0), self.job.overwrite)
    }

    /// Checks an output that goes to `dd`, with `overwrite` in place of the job's. It must not be a container of a
    /// database, nor be in use by another DD of the step.
    pub fn output_with(
        &mut self,
        name: &str,
        dd: &Dd,
        qualifier: &str,
        (recfm, lrecl): (Recfm, u32),
        overwrite: Overwrite,
    ) -> Result<OutputPlan> {
        let dsn = self.output_name(dd, qualifier)?;
        let layout = Layout { recfm, lrecl, blksize: FRAME_SIZE as u32 };
        let options =
            OutputOptions { dsn, layout, tape_capacity: self.job.tape_capacity, overwrite };
        let output = self.job.site.plan_output(name, dd, &options)?;
        let on_disk = (output.kind() == Some(Kind::Disk)).then_some(dsn);
        if let Some(dsn) = on_disk
            && let Some(dbid) = Database::having(&self.job.site, &[dsn])
        {
            let text = format!("{name}: {dsn} is a container of database {dbid}");
            return Err(Code::Dd.because(text));
        }
        for path in output.paths() {
            let dsn = on_disk.map(|dsn| dsn.to_string());
            let new = OpenImage { path: real_path(&path), dsn, dd: name.to_owned() };
            // A disk takes several data sets at once, and a tape does not.
            let clashes = |old: &&OpenImage| {
                old.path == new.path && (new.dsn.is_none() || old.dsn == new.dsn)
            };
            if let Some(old) = self.images.iter().find(clashes) {
                let text =
                    format_args!("{name} would write {}, which {} uses", path.display(), old.dd);
                return Err(Code::Dd.because(text));
            }
            self.images.push(new);
        }
        Ok(output)
    }

    pub fn note_unused_dds(&mut self) {
        let names: BTreeSet<_> = self.job.dds.iter().map(|(name, _)| name.clone()).collect();
        for name in &names - &self.used {
            // A shop's procedure gives every step the containers.
            if !["DDASSO", "DDDATA", "DDWORK"].iter().any(|container| name.starts_with(container)) {
                self.note(format_args!("{name} is not used by this run"));
            }
        }
    }
}

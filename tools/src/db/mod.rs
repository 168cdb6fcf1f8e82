//! The `db` commands.

mod create;
mod export;
mod load;

use std::io::{BufWriter, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use devsim::{Access, Machine};
use engine::record::FieldName;
use engine::{Database, DbId, FileNumber, Job};

use crate::utility::Adarun;
use crate::{Common, console, required_db, usage_error};

#[derive(clap::Args)]
pub struct Db {
    /// The database's ID
    #[arg(long, global = true, value_name = "N")]
    db: Option<DbId>,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make a database, with the volumes that it needs
    #[command(
        after_help = "Example:\n  dasdsim db create --db 7 --device 3390 --asso 20 --data 50"
    )]
    Create(create::Create),
    /// Load a file from JSON lines or CSV
    #[command(
        after_help = "Example:\n  dasdsim db load --db 7 --file 4 --fdt people.fdt people.jsonl 'MAXISN=5000,DSSIZE=10'"
    )]
    Load(load::Load),
    /// Write a file's records in ISN order, from a database or from a save
    #[command(
        after_help = "Examples:\n  dasdsim db export --db 7 --file 4 --format csv\n  dasdsim db export --db 7 --file 4 --ddm ORDERS.NSD -o orders.parquet\n  dasdsim db export --save s1.aws,s2.aws --plog plog.aws --file 4"
    )]
    Export(export::Export),
    /// List, from the index, the ISNs of the records with a descriptor value
    #[command(after_help = "Example:\n  dasdsim db find --db 7 --file 4 AE=SMITH")]
    Find(Find),
    /// Show containers, free space, files and extents
    #[command(after_help = "Example:\n  dasdsim db report --db 7 --json")]
    Report {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Draw ASSO and DATA by volume, with each file's extents and the free space
    #[command(after_help = "Example:\n  dasdsim db map --db 7 -o db7.svg")]
    Map(crate::map::Map),
    /// Check free space, converters, records and indexes against each other
    #[command(after_help = "Example:\n  dasdsim db check --db 7")]
    Check {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        adarun: Adarun,
    },
    /// Store, update and delete records through the running nucleus
    #[command(after_help = "Example:\n  dasdsim db apply --db 7 changes.jsonl")]
    Apply(crate::nucleus::Apply),
}

#[derive(clap::Args)]
struct Find {
    /// The file's number
    #[arg(long, value_name = "N")]
    file: FileNumber,
    /// A descriptor and a value. With --ddm the descriptor may have its long name
    #[arg(value_name = "AA=VALUE", value_parser = parse_criterion)]
    criterion: (String, String),
    #[command(flatten)]
    showing: export::Showing,
}

fn parse_criterion(text: &str) -> Result<(String, String)> {
    let (name, value) =
        text.split_once('=').context("expected a descriptor, then = and a value")?;
    Ok((name.to_owned(), value.to_owned()))
}

pub fn run(Db { db, command }: Db, common: &Common) -> Result<ExitCode> {
    let site = common.site(&Machine::default())?;
    let open = || anyhow::Ok(Database::open(&site, required_db(db)?, Access::Read)?);
    let mut out = BufWriter::new(console::output());
    let mut code = ExitCode::SUCCESS;
    match command {
        Command::Create(create) => create.run(&site, db, &mut out)?,
        Command::Load(load) => load.run(site, required_db(db)?, &mut out)?,
        Command::Export(export) => console::unless_reader_left(export.run(&site, db))?,
        Command::Find(Find { file, criterion: (name, value), showing }) => {
            let mut isns = Vec::new();
            let mut db = open()?;
            let view = showing.apply(db.file(file)?)?;
            let is_known = view.fdt().short_name(name.trim()).is_some();
            if !is_known && let Err(cause) = name.parse::<FieldName>() {
                return Err(usage_error(&format!("{cause}; a long name must be one of the --ddm")));
            }
            view.find(name, &value, |isn| {
                isns.push(isn);
                Ok(())
            })?;
            isns.iter().try_for_each(|isn| writeln!(out, "{isn}"))?;
        }
        Command::Report { json: true } => {
            writeln!(out, "{}", serde_json::to_string_pretty(&open()?.report()?)?)?
        }
        Command::Report { json: false } => write!(out, "{}", open()?.report()?)?,
        Command::Map(map) => crate::map::run(map, &open()?.report()?)?,
        Command::Check { json, adarun } => {
            let mut job = Job::new(site.clone());
            adarun.apply(&mut job)?;
            code = check(&mut open()?, &job, json, &mut out)?;
        }
        Command::Apply(apply) => code = crate::nucleus::apply(apply, &site, required_db(db)?)?,
    }
    out.flush()?;
    Ok(code)
}

fn check(db: &mut Database, job: &Job, json: bool, out: &mut dyn Write) -> Result<ExitCode> {
    let found = db.check(&job.exits)?;
    if json {
        writeln!(out, "{}", serde_json::to_string_pretty(&found)?)?;
    } else {
        found.notes.iter().try_for_each(|note| writeln!(out, "Note: {note}"))?;
        found.faults.iter().try_for_each(|fault| writeln!(out, "{fault}"))?;
        let verdict = match found.faults.len() {
            0 => "sound",
            count if count == found.unfinished.len() => "unfinished",
            _ => "damaged",
        };
        let counts = format!(
            "{} files, {} records, {} index entries",
            found.files, found.records, found.index_entries
        );
        writeln!(out, "Database {} is {verdict}: {counts}", db.id())?;
    }
    Ok(if found.faults.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

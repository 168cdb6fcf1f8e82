//! A subcommand for each utility, all of one form.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::{Args, FromArgMatches};
use devsim::device::Timing;
use engine::{DbId, Deck, Job, Mode, Outcome, Utility};
use jcl::{CommandDd, CommandDds};
use serde::Serialize;
use serde_json::json;

use crate::Common;
use crate::console::{self, say, tell};
use crate::media::files::read_at_most;
use crate::run::{Faults, RunOptions};

#[derive(Args)]
struct Arguments {
    /// A control statement. The utility's name is optional, and there is no column limit
    #[arg(value_name = "CARD")]
    statements: Vec<String>,
    /// A real DDKARTE deck, read before any CARD; - is standard input
    #[arg(long, value_name = "FILE")]
    cards: Option<PathBuf>,
    /// The database's ID
    #[arg(long, value_name = "N")]
    db: Option<DbId>,
    /// A data set: images in order (DDREST1=a.aws,b.aws) or JCL operands (DDREST1=DSN=ADA.SAVE). The
    /// same name again concatenates
    #[arg(long = "dd", value_name = "NAME=VALUE", value_parser = parse_dd)]
    dds: Vec<(String, CommandDd)>,
    #[command(flatten)]
    adarun: Adarun,
    #[command(flatten)]
    options: RunOptions,
}

/// The flags of the utilities that save, restore, store or unload.
#[derive(Args, Default)]
struct Estimating {
    /// Stop at the plan: give every condition, extent and tape and the time, from the figures alone
    #[arg(long, conflicts_with_all = ["plan", "faults", "trace", "pace"])]
    estimate: bool,
    /// A layout, as `db report --json` gives it, that stands in for the database
    #[arg(long, value_name = "FILE.json", requires = "estimate")]
    layout: Option<PathBuf>,
    /// A layout that stands in for the input: the database that was saved, restructured or unloaded
    #[arg(long, value_name = "FILE.json", requires = "estimate")]
    source_layout: Option<PathBuf>,
}

impl Estimating {
    /// Gives an estimate its layouts. `--db` takes the place of the ID of the one that stands in for the database.
    fn apply(&self, job: &mut Job) -> Result<()> {
        let read = |path: &Option<PathBuf>, db| {
            path.as_ref().map(|path| crate::layout::read(path, db)).transpose()
        };
        let layout = read(&self.layout, job.dbid)?;
        job.dbid = job.dbid.or(layout.as_ref().map(|layout| layout.dbid));
        if let Some(estimate) = job.estimate_mut() {
            estimate.layout = layout;
            estimate.source_layout = read(&self.source_layout, None)?;
        }
        Ok(())
    }
}

/// The ADARUN parameters that have no flag of their own.
#[derive(Args)]
pub struct Adarun {
    /// ADARUN parameters, such as HEX01=UPPER for a hyperdescriptor's exit
    #[arg(long = "adarun", value_name = "PARAMETERS")]
    adarun: Vec<String>,
}

impl Adarun {
    pub fn apply(&self, job: &mut Job) -> Result<()> {
        let mut deck = Deck::default();
        self.adarun.iter().for_each(|card| deck.add_card(card));
        ensure!(job.adarun(&deck)?.is_none(), "--adarun: the command names the program");
        Ok(())
    }
}

pub fn parse_dd(text: &str) -> Result<(String, CommandDd)> {
    let sound = |(name, _): &(&str, &str)| {
        (1..=8).contains(&name.len()) && name.bytes().all(|b| b.is_ascii_alphanumeric())
    };
    let pair = text.split_once('=').filter(sound);
    let (name, value) = pair.context("expected a DD name, then = and its data set")?;
    Ok((name.to_ascii_uppercase(), value.parse()?))
}

pub fn command(utility: &Utility) -> clap::Command {
    let command = Arguments::augment_args(clap::Command::new(utility.name().to_lowercase()));
    let command = if utility.has_estimate() { Estimating::augment_args(command) } else { command };
    command.about(utility.about()).long_about(None).after_help(utility.help())
}

pub fn run(
    utility: &'static Utility,
    matches: &clap::ArgMatches,
    common: &Common,
) -> Result<ExitCode> {
    let Arguments { statements, cards, db, dds, adarun, options } =
        Arguments::from_arg_matches(matches)?;
    let estimating = utility.has_estimate().then(|| Estimating::from_arg_matches(matches));
    let estimating = estimating.transpose()?.unwrap_or_default();
    let mut deck = Deck::default();
    if let Some(path) = &cards {
        let bytes = read_at_most(path, Deck::LIMIT as u64)?;
        deck.add_deck(&bytes).with_context(|| path.display().to_string())?;
    }
    statements.iter().for_each(|card| deck.add_card(card));
    let mode = if estimating.estimate { Mode::Estimate } else { options.mode() };
    let mut job = options.job(common, mode, utility.name())?;
    job.dbid = db;
    let datasets = CommandDds::give(&mut job, dds)?;
    adarun.apply(&mut job)?;
    estimating.apply(&mut job)?;

    let mut listing = options.listing();
    let mut outcome = job.run(utility, &deck, &mut listing);
    match datasets.finish(job.site(), Some(&outcome)) {
        Ok(all) => all.iter().try_for_each(|it| writeln!(listing, "{} {}", it.dsn, it.action))?,
        Err(error) => {
            let text = format!("a data set's disposition was not carried out: {}", error.text());
            tell!("{text}");
            outcome.warnings.push(text);
            outcome.condition_code = outcome.condition_code.max(8);
        }
    }
    // The progress bar goes before anything more is printed.
    job.progress = None;
    let faults = options.finish(&job, &outcome.timing, !outcome.errors.is_empty(), &mut listing)?;
    for error in outcome.errors.iter().filter(|_| options.tells_errors()) {
        tell!("{} {}  {}", utility.name(), error.code, error.text);
    }
    if let Some(path) = &options.map {
        crate::map::write_change(path, outcome.layouts.as_ref(), options.force)?;
    }
    if options.json {
        outcome.notes.extend_from_slice(&outcome.timing.notes);
        let result = JsonResult {
            outcome: &outcome,
            plan: options.plan,
            estimate: estimating.estimate.then_some(true),
            guessed: estimating.estimate.then(|| outcome.result.contains_key("guessed")),
            simulated_seconds: outcome.timing.seconds,
            timing: &outcome.timing,
            faults,
        };
        say!("{:#}", json!(result));
    }
    Ok(console::condition_code(outcome.condition_code))
}

/// What `--json` prints. Only an estimate has the keys `estimate` and `guessed`.
#[derive(Serialize)]
struct JsonResult<'a> {
    #[serde(flatten)]
    outcome: &'a Outcome,
    plan: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    estimate: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    guessed: Option<bool>,
    simulated_seconds: f64,
    timing: &'a Timing,
    #[serde(flatten)]
    faults: Faults,
}

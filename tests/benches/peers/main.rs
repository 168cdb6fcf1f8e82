//! The benchmark: each job beside the program that people use for it today.
//!
//! `cargo bench -p dasdsim-tests -- --help`

mod channel;
mod compressed;
mod data;
mod database;
mod devices;
mod dumps;
mod estimates;
mod libraries;
mod measure;
mod recovery;
mod tables;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use measure::{Bench, Pair};

/// Runs each job and its peer in turn, checks that their outputs agree, and prints a table.
#[derive(Parser)]
#[command(name = "cargo bench -p dasdsim-tests --")]
struct Options {
    /// Only the jobs that have one of these in their names
    #[arg(long, value_delimiter = ',', value_name = "TEXT,…")]
    only: Vec<String>,
    /// The data, in units of 240 MB
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
    /// The times that each program runs; the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Make the data here, and keep it for a later run at the same scale [default: under TMPDIR]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// A disk with a library of many members, to list through the mount [default: a sample's]
    #[arg(long, value_name = "IMAGE")]
    library: Option<PathBuf>,
    /// Cargo gives this, except when it only tests.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy)]
enum Target {
    /// Our time is at most this many times the peer's.
    Within(f64),
    /// The peer's time is at least this many times ours.
    Faster(f64),
    /// Our time is under this many seconds, in under 256 MB.
    Under(f64),
    Unset,
}

/// Times a job and its peer.
type Measure = fn(&Bench) -> Result<Pair>;

struct Job {
    name: &'static str,
    peer: &'static str,
    target: Target,
    run: Measure,
}

impl Job {
    const fn new(name: &'static str, peer: &'static str, target: Target, run: Measure) -> Job {
        Job { name, peer, target, run }
    }
}

fn row(job: &Job, Pair { ours, peer, note }: &Pair) -> String {
    let ratio = peer.map(|peer| ours.seconds / peer.seconds);
    let verdict = |met| if met { "met" } else { "**missed**" };
    let (ratio, target) = match (ratio, job.target) {
        (Some(ratio), Target::Faster(least)) => (
            format!("{:.2} × as fast", 1.0 / ratio),
            format!("{least}, {}", verdict(1.0 / ratio >= least)),
        ),
        (Some(ratio), Target::Within(most)) => {
            (format!("{ratio:.2} × its time"), format!("{most}, {}", verdict(ratio <= most)))
        }
        (_, Target::Under(most)) => (
            String::new(),
            format!("{most} s, {}", verdict(ours.seconds < most && ours.peak_bytes < 256_000_000)),
        ),
        (ratio, _) => {
            (ratio.map(|ratio| format!("{ratio:.2} × its time")).unwrap_or_default(), String::new())
        }
    };
    let theirs = peer.map(|peer| format!("{:.3}", peer.seconds)).unwrap_or_default();
    let (name, megabytes) = (job.name, ours.peak_bytes as f64 / 1e6);
    format!(
        "| {name} | {} | {:.3} | {theirs} | {ratio} | {target} | {:.2} | {megabytes:.0} | {note} |",
        job.peer, ours.seconds, ours.cpu_seconds
    )
}

fn main() -> Result<()> {
    let options = Options::parse();
    if !options.bench {
        return Ok(());
    }
    let wanted = |job: &&Job| {
        let name = job.name.to_lowercase();
        options.only.is_empty()
            || options.only.iter().any(|text| name.contains(&text.to_lowercase()))
    };
    let all: [&[Job]; 9] = [
        &database::JOBS,
        &compressed::JOBS,
        &recovery::JOBS,
        &estimates::JOBS,
        &tables::JOBS,
        &devices::JOBS,
        &libraries::JOBS,
        &dumps::JOBS,
        &channel::JOBS,
    ];
    let all = all.into_iter().flatten();
    let jobs: Vec<_> = all.filter(wanted).collect();
    anyhow::ensure!(!jobs.is_empty(), "no job has that in its name");
    anyhow::ensure!((0.01..=100.0).contains(&options.scale), "--scale is 0.01 to 100");
    let bench = Bench::new(&options)?;
    let cores = std::thread::available_parallelism()?;
    let megabytes = 240.0 * options.scale;
    println!("{megabytes:.0} MB, {cores} cores, the median of {} rounds.\n", options.rounds);
    println!(
        "| Job | Peer | Ours, s | Peer, s | Ratio | Target | Our CPU, s | Our peak, MB | Note |"
    );
    println!("|---|---|--:|--:|---|---|--:|--:|---|");
    let mut failed = 0;
    for job in jobs {
        match (job.run)(&bench) {
            Ok(pair) => println!("{}", row(job, &pair)),
            Err(error) => {
                failed += 1;
                println!("| {} | {} | | | | | | | failed |", job.name, job.peer);
                eprintln!("{}: {error:#}", job.name);
            }
        }
        bench.sh("rm -rf out")?;
    }
    anyhow::ensure!(failed == 0, "{failed} jobs failed");
    Ok(())
}

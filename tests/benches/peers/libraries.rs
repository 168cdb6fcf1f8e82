//! Filling and emptying a library through the mount, beside `rsync` making the same files durable on the host.

use anyhow::{Result, ensure};

use crate::Target::Within;
use crate::devices::mounted;
use crate::measure::{Bench, Pair, Run};
use crate::{Job, Measure};

const PEER: &str = "`rsync -r --fsync`";
const LIBRARY: &str = "out/mnt/disks/BENCH/SOURCE";

pub const JOBS: [Job; 4] = [
    job("Mount: `cp -r` of small files, CCKD", |bench| copy(bench, "out/library.cckd")),
    job("Mount: `rm -r` of small files, CCKD", |bench| remove(bench, "out/library.cckd")),
    job("Mount: `cp -r` of small files, CKD", |bench| copy(bench, "out/library.ckd")),
    job("Mount: `rm -r` of small files, CKD", |bench| remove(bench, "out/library.ckd")),
];

const fn job(name: &'static str, run: Measure) -> Job {
    Job::new(name, PEER, Within(3.0), run)
}

fn files(bench: &Bench) -> u32 {
    (2000.0 * bench.scale) as u32
}

/// Copies the files onto an empty volume.
fn fill(bench: &Bench, image: &str) -> Result<Run> {
    let lines = 20 * files(bench);
    let make = format!(
        "rm -rf small; mkdir small; seq -f 'LINE %g OF THE SOURCE' {lines} | split -d -a 6 -l 20 - small/M"
    );
    bench.once("small", || bench.sh(&make).map(drop))?;
    bench.sh(&format!(
        "rm -f {image}; dasdsim disk create {image} --volser BENCH --cylinders 300"
    ))?;
    mounted(bench, &format!("{image} --write --as text"), &format!("cp -r small {LIBRARY}"))
}

fn beside_rsync(bench: &Bench, ours: &dyn Fn() -> Result<Run>) -> Result<Pair> {
    let pair = bench
        .alternate(ours, Some(&|| bench.time("out/peer", "rsync -r --fsync small/ out/peer")))?;
    Ok(Pair { note: format!("{} files", files(bench)), ..pair })
}

fn copy(bench: &Bench, image: &str) -> Result<Pair> {
    let pair = beside_rsync(bench, &|| fill(bench, image))?;
    bench.sh(&format!("dasdsim extract {image} out/ours --as text --no-raw"))?;
    bench.agree("cat out/ours/disks/BENCH/SOURCE/*", "cat out/peer/*")?;
    Ok(pair)
}

fn remove(bench: &Bench, image: &str) -> Result<Pair> {
    let ours = || {
        fill(bench, image)?;
        mounted(bench, &format!("{image} --write --as text"), &format!("rm -r {LIBRARY}"))
    };
    let pair = beside_rsync(bench, &ours)?;
    let listing = bench.sh(&format!("dasdsim ls {image}"))?;
    ensure!(listing.contains("No data sets"), "the library is still there");
    Ok(pair)
}

//! The utilities on compressed images, beside what it costs to compress their save.

use anyhow::Result;

use crate::Job;
use crate::Target::Within;
use crate::database::{SOURCE, TARGET, arrived, create, restore_file, sized, source};
use crate::measure::{Bench, Pair};

const PEER: &str = "Our `convert` of the save to HET";
const CONVERT: &str = "dasdsim convert save.aws out/peer.het";

pub const JOBS: [Job; 3] = [
    Job::new("RESTORE FMOVE onto CCKD", PEER, Within(1.15), restore),
    Job::new("SAVE from CCKD to HET", PEER, Within(1.5), |bench| save(bench, "het")),
    Job::new("SAVE from CCKD to `.aws.zst`", PEER, Within(1.5), |bench| save(bench, "aws.zst")),
];

/// Makes the target anew on CCKD.
fn packed_target(bench: &Bench) -> Result<()> {
    source(bench)?;
    bench.sh("rm -r out/target")?;
    create(bench, &format!("{TARGET} --disk-format cckd"))
}

fn restore(bench: &Bench) -> Result<Pair> {
    packed_target(bench)?;
    let pair = bench.pair(&restore_file(), CONVERT)?;
    arrived(bench, SOURCE, 4)?;
    sized(bench, pair, &["save.aws"])
}

fn save(bench: &Bench, extension: &str) -> Result<Pair> {
    packed_target(bench)?;
    bench.sh(&restore_file())?;
    let tape = format!("out/ours.{extension}");
    let pair = bench.pair(&format!("dasdsim adasav {TARGET} --dd DDSAVE1={tape} SAVE"), CONVERT)?;
    let export = |from: &str| format!("dasdsim db export {from} --file 4");
    bench.agree(&export(&format!("--save {tape}")), &export(SOURCE))?;
    sized(bench, pair, &[&tape])
}

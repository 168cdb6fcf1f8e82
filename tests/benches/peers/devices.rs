//! `get`, `convert` and the mount, beside Hercules's programs.

use anyhow::{Context, Result};

use crate::Target::{Faster, Unset, Within};
use crate::measure::{Bench, Pair, Run, despite_crashes};
use crate::{Job, Measure, data};

const fn job(name: &'static str, peer: &'static str, faster: f64, run: Measure) -> Job {
    Job::new(name, peer, Faster(faster), run)
}

pub const JOBS: [Job; 12] = [
    job("`get` from CKD", "`dasdseq`", 2.5, |bench| get(bench, "cards.ckd", false)),
    job("`get` from AWS", "`hetget`", 2.0, |bench| get(bench, "cards.aws", false)),
    job("`get` from CCKD", "`dasdseq`", 4.0, |bench| get(bench, "cards.cckd", false)),
    job("`get` from HET", "`hetget`", 4.0, |bench| get(bench, "cards.het", false)),
    job("`get --as text` from CKD", "`dasdseq -ascii`", 8.0, |bench| get(bench, "cards.ckd", true)),
    job("`get --as text` from AWS", "`hetget -a`", 8.0, |bench| get(bench, "cards.aws", true)),
    job("`convert` to CCKD", "`dasdcopy -z`, `sync`", 4.0, |bench| convert(bench, "ckd", "cckd")),
    job("`convert` to HET", "`hetupd -z`, `sync`", 6.0, |bench| convert(bench, "aws", "het")),
    job("First `cat` on a fresh mount", "`dasdseq`", 2.5, first_cat),
    Job::new(
        "Mounting, and `ls -l` of a library",
        "`ls -l` of host files",
        Within(4.0),
        list_library,
    ),
    job("`extract` of an XMIT file of 5,000 members", "`extractxmi`", 10.0, extract_xmit),
    Job::new("`disk create` of a 3390-54 in CCKD64", "", Unset, empty_disk),
];

/// The peer's command that packs an image.
fn pack(from: &str, to: &str) -> String {
    format!("{} -z {from} {to}", if to.ends_with("het") { "hetupd" } else { "dasdcopy -q" })
}

/// The peer's command that writes the data set to `out/peer/CARDS`.
fn extract(image: &str, as_text: bool) -> String {
    let command = match image.ends_with("ckd") {
        true => format!("dasdseq {} ../../{image} CARDS", if as_text { "-ascii" } else { "" }),
        false => format!("hetget {} ../../{image} CARDS 1", if as_text { "-a" } else { "" }),
    };
    format!("mkdir -p out/peer; cd out/peer; {command}")
}

/// The size of the disks that hold CARDS.
pub fn cylinders(bench: &Bench) -> u32 {
    (290.0 * bench.scale) as u32 + 3
}

/// Makes an image with the data set CARDS. The packed ones are the peer's work.
pub fn make(bench: &Bench, image: &str) -> Result<()> {
    bench.once(image, || {
        let put = format!("dasdsim put {image} CARDS cards.txt --recfm FB --lrecl 80 --blksize 27920 --as text");
        let cylinders = cylinders(bench);
        let script = match image {
            "cards.het" => make(bench, "cards.aws").map(|()| pack("cards.aws", image))?,
            "cards.cckd" => make(bench, "cards.ckd").map(|()| pack("cards.ckd", image))?,
            "cards.ckd" => format!("dasdsim disk create {image} --model 3390-54 --volser BENCH --cylinders {cylinders}; {put}"),
            _ => put,
        };
        bench.once("cards.txt", || data::cards(bench))?;
        let run = || bench.sh(&format!("rm -f {image}; {script}")).map(drop);
        if matches!(image, "cards.het" | "cards.cckd") { despite_crashes(run) } else { run() }
    })
}

fn get(bench: &Bench, image: &str, as_text: bool) -> Result<Pair> {
    make(bench, image)?;
    let form = if as_text { "--as text" } else { "" };
    let pair = bench
        .pair(&format!("dasdsim get {image} CARDS {form} -o out/ours"), &extract(image, as_text))?;
    if as_text {
        bench.agree("cat out/ours", "sed 's/ *$//' out/peer/CARDS")?;
        bench.agree("cat out/ours", "cat cards.txt")?;
    } else {
        bench.agree("cat out/ours", "cat out/peer/CARDS")?;
    }
    Ok(pair)
}

fn convert(bench: &Bench, plain: &str, packed: &str) -> Result<Pair> {
    let [from, ours, theirs] =
        [format!("cards.{plain}"), format!("out/ours.{packed}"), format!("out/peer.{packed}")];
    make(bench, &from)?;
    let peer = format!("{}; sync {theirs}", pack(&from, &theirs));
    let mut pair = bench.pair(&format!("dasdsim convert {from} {ours}"), &peer)?;
    // Each reads the other's.
    bench.sh(&extract(&ours, false))?;
    bench.agree("cat out/peer/CARDS", &format!("dasdsim get {theirs} CARDS"))?;
    let size = bench.size(&ours)? / bench.size(&theirs)?;
    let packing = bench.size("out/peer/CARDS")? / bench.size(&theirs)?;
    let verdict = if size <= 1.05 { "" } else { ", **over 1.05**" };
    pair.note = format!("{size:.3} × its size{verdict}; it packs {packing:.1} to 1");
    Ok(pair)
}

/// Times `script` on a fresh mount of `source`. Memory and CPU time are the mount's.
pub fn mounted(bench: &Bench, source: &str, script: &str) -> Result<Run> {
    bench.sh("mkdir -p out/mnt")?;
    let mount = bench.start(&format!("exec dasdsim mount {source} out/mnt"))?;
    let mount = bench.await_file("out/mnt/disks", mount)?;
    let Run { seconds, .. } = bench.time("out/ours", script)?;
    bench.sh("fusermount3 -u out/mnt")?;
    Ok(Run { seconds, ..mount.wait()?.0 })
}

fn first_cat(bench: &Bench) -> Result<Pair> {
    make(bench, "cards.ckd")?;
    let ours = || mounted(bench, "cards.ckd", "cat out/mnt/disks/BENCH/CARDS > out/ours");
    let pair =
        bench.alternate(&ours, Some(&|| bench.time("out/peer", &extract("cards.ckd", false))))?;
    bench.agree("cat out/ours", "cat out/peer/CARDS")?;
    Ok(pair)
}

fn list_library(bench: &Bench) -> Result<Pair> {
    bench.library.as_ref().context("name a disk with --library")?;
    let list = "dasdsim mount \"$LIBRARY\" out/mnt & until [ -d out/mnt/disks ]; do kill -0 $!; sleep 0.002; done
                ls -lA out/mnt/disks/*/*/ > out/ours; fusermount3 -u out/mnt; wait";
    bench.sh("mkdir -p out/mnt")?;
    let ours = || bench.time("out/ours", list);
    bench.once("members", || bench.sh("dasdsim get \"$LIBRARY\" -o members").map(drop))?;
    let mut pair =
        bench.alternate(&ours, Some(&|| bench.time("out/peer", "ls -lA members/*/ > out/peer")))?;
    let sizes = |listing| format!("awk '/^-/ {{print $5}}' out/{listing} | sort");
    bench.agree(&sizes("ours"), &sizes("peer"))?;
    pair.note = format!("{} members", bench.sh("grep -c '^-' out/ours")?.trim());
    Ok(pair)
}

/// Both write each member as text.
fn extract_xmit(bench: &Bench) -> Result<Pair> {
    let make = "rm -rf text source.aws; mkdir text; seq -f 'LINE %g OF THE SOURCE' 250000 | split -d -a 4 -l 50 - text/M
        dasdsim put source.aws SOURCE text --as text; dasdsim get source.aws SOURCE --as xmit -o source.xmi";
    bench.once("source.xmi", || bench.sh(make).map(drop))?;
    let ours = "dasdsim extract source.xmi out/ours --as text";
    let pair = bench.pair(ours, "extractxmi -q --outputdir out/peer source.xmi")?;
    let all = |directory| format!("cat out/{directory}/SOURCE/*");
    bench.agree(&all("ours/xmit/source.xmi"), "cat text/*")?;
    bench.agree(&format!("{} | sed 's/ *$//'", all("peer")), "cat text/*")?;
    Ok(pair)
}

fn empty_disk(bench: &Bench) -> Result<Pair> {
    let mut pair =
        bench.alone("dasdsim disk create out/ours.cckd64 --model 3390-54 --volser EMPTY")?;
    bench.sh("dasdsim ls out/ours.cckd64 | grep '65520 cylinders'")?;
    pair.note = format!("{:.0} KB", bench.size("out/ours.cckd64")? / 1e3);
    Ok(pair)
}

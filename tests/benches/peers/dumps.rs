//! Restoring and reading the dump of a volume, beside `cp` and `sync` of that volume.

use std::fs::File;
use std::io::BufWriter;

use anyhow::Result;
use devsim::volume::DiskVolume;
use devsim::{Access, Machine};

use crate::Target::Within;
use crate::measure::{Bench, Pair};
use crate::{Job, data};

const PEER: &str = "`cp` and `sync` of the volume";
const COPY: &str = "cp --reflink=never dumped.ckd out/peer.ckd; sync out/peer.ckd";
/// The cylinders of a 3350, the largest disk that IBCDMPRS dumps.
const CYLINDERS: f64 = 555.0;

pub const JOBS: [Job; 2] = [
    Job::new("`convert` of a volume dump", PEER, Within(1.5), convert),
    Job::new("One member of a volume dump", PEER, Within(0.25), member),
];

/// Makes `dumped.ckd` and `dump.aws`: a whole 3350, with a library behind all its other data. The scale says how
/// full it is, and at 1 it is full.
fn dump(bench: &Bench) -> Result<()> {
    bench.once("cards.txt", || data::cards(bench))?;
    bench.once("dump.aws", || {
        let cylinders = (CYLINDERS * bench.scale.min(1.0)) as u32 + 3;
        let cylinders = cylinders.min(CYLINDERS as u32);
        let cards = "--as text --recfm FB --lrecl 80 --blksize 6160";
        bench.sh(&format!(
            "rm -f dumped.ckd; dasdsim disk create dumped.ckd --model 3350 --volser DUMPED
            head -n {} cards.txt > out/many.txt; head -n 500 cards.txt > out/few.txt
            dasdsim put dumped.ckd BULK out/many.txt {cards}
            dasdsim put dumped.ckd 'LIB(LAST)' out/few.txt {cards}; rm out/many.txt",
            (cylinders - 3) * 6500
        ))?;
        let disk =
            DiskVolume::open(bench.dir.join("dumped.ckd"), Access::Read, &Machine::default())?;
        let out = BufWriter::new(File::create(bench.dir.join("dump.aws"))?);
        Ok(dasdsim_tests::write_dump(&disk, 0..disk.tracks(), out)?)
    })
}

fn convert(bench: &Bench) -> Result<Pair> {
    dump(bench)?;
    let pair = bench.pair("dasdsim convert dump.aws out/ours.ckd", COPY)?;
    bench.agree("dasdsim get out/ours.ckd BULK", "dasdsim get dumped.ckd BULK")?;
    Ok(pair)
}

fn member(bench: &Bench) -> Result<Pair> {
    dump(bench)?;
    let pair = bench.pair("dasdsim get dump.aws '#1(LIB)(LAST)' -o out/ours.bin", COPY)?;
    bench.agree("cat out/ours.bin", "dasdsim get dumped.ckd 'LIB(LAST)'")?;
    Ok(pair)
}

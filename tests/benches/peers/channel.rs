//! Channel programs, beside Hercules and beside our own `get`.

use anyhow::{Context, Result};

use crate::Target::{Faster, Within};
use crate::measure::{Bench, Pair};
use crate::{Job, devices};

pub const JOBS: [Job; 2] = [
    Job::new("100,000 small channel programs", "Hercules", Faster(5.0), small),
    Job::new("Read Track over a volume", "Our `get`", Within(2.0), tracks),
];

/// Each searches for one of the first DSCBs of the VTOC, and reads it.
fn small(bench: &Bench) -> Result<Pair> {
    let oracle =
        dasdsim_tests::samples().context("no oracle")?.with_file_name("channel/ccw-oracle");
    let program = |number: u32| {
        let search =
            format!(r#"{{"op":"31","flags":["CC"],"data":"00000001{:02X}"}}"#, number % 8 + 1);
        let seek = r#"{"op":"07","flags":["CC"],"data":"000000000001"}"#;
        format!(r#"{{"ccws":[{seek},{search},{{"op":"08","to":1}},{{"op":"06","count":96}}]}}"#)
            + "\n"
    };
    std::fs::write(bench.dir.join("small.jsonl"), String::from_iter((0..100_000).map(program)))?;
    bench.sh("dasdsim disk create out/v.ckd --volser SMALL --cylinders 3")?;
    let theirs = format!("{} --read-only out/v.ckd small.jsonl > out/peer", oracle.display());
    let pair = bench.pair("dasdsim ccw out/v.ckd small.jsonl > out/ours", &theirs)?;
    bench.agree(r#"sed 's/,"seconds".*/}/' out/ours"#, "cat out/peer")?;
    Ok(pair)
}

/// A program for each cylinder.
fn tracks(bench: &Bench) -> Result<Pair> {
    devices::make(bench, "cards.ckd")?;
    let program = |cylinder: u32| {
        let extent = format!(
            r#"{{"op":"63","flags":["CC"],"data":"40C0000000000000{cylinder:04X}0000{cylinder:04X}000E"}}"#
        );
        let locate = format!(
            r#"{{"op":"47","flags":["CC"],"data":"0C00000F{cylinder:04X}0000{cylinder:04X}000000FF0000"}}"#
        );
        let read = |flags| format!(r#",{{"op":"DE","flags":[{flags}],"count":56000}}"#);
        let reads = read(r#""CC","SLI""#).repeat(14) + &read(r#""SLI""#);
        format!(r#"{{"ccws":[{extent},{locate}{reads}]}}"#) + "\n"
    };
    let cylinders = devices::cylinders(bench);
    std::fs::write(bench.dir.join("tracks.jsonl"), String::from_iter((0..cylinders).map(program)))?;
    let ours = "dasdsim ccw cards.ckd tracks.jsonl";
    let mut pair =
        bench.pair(&format!("{ours} > out/ours"), "dasdsim get cards.ckd CARDS -o out/peer")?;
    let whole = r#"grep -c '"last":16,"unit_status":"0C"' out/ours"#;
    bench.agree(whole, &format!("echo {cylinders}"))?;
    pair.note = "its output is hex, and twice the size".into();
    Ok(pair)
}

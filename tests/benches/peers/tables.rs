//! Parquet, beside the way to it through JSON lines.

use anyhow::Result;

use crate::Job;
use crate::Target::Faster;
use crate::database::{SOURCE, sized, source};
use crate::measure::{Bench, Pair};

pub const JOBS: [Job; 1] =
    [Job::new("`db export` to Parquet", "JSON lines, and `duckdb`", Faster(2.0), parquet)];

fn parquet(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    let export = format!("dasdsim db export {SOURCE} --file 4");
    let peer = format!(
        "{export} > out/peer.jsonl; duckdb -c \"copy (from 'out/peer.jsonl') to 'out/peer.parquet'\"; sync out/peer.parquet"
    );
    let pair = bench.pair(&format!("{export} -o out/ours.parquet"), &peer)?;
    let digest = |side| {
        format!(
            "duckdb -csv -c \"select count(*), sum(hash(isn::text, aa::text, ab, ac::text, ad)) from 'out/{side}.parquet'\""
        )
    };
    bench.agree(&digest("ours"), &digest("peer"))?;
    sized(bench, pair, &["out/ours.parquet"])
}

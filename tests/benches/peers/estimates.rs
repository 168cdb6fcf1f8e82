//! `--estimate` of a restore from layouts alone. It has no peer: what counts is that one need not wait.

use anyhow::{Result, ensure};
use serde_json::json;

use crate::Job;
use crate::Target::Under;
use crate::measure::{Bench, Pair};

pub const JOBS: [Job; 2] = [
    Job::new("`--estimate`, 200 GB in 10 files", "", Under(1.0), |bench| {
        estimate(bench, 200e9, 10)
    }),
    Job::new("`--estimate`, 10 TB in 5,000 files", "", Under(5.0), |bench| {
        estimate(bench, 10e12, 5000)
    }),
];

/// DATA is on device type 8393, whose blocks are large enough for 10 TB.
fn estimate(bench: &Bench, bytes: f64, count: u64) -> Result<Pair> {
    const DATA_BLOCK: f64 = 27_644.0;
    let blocks = (bytes / DATA_BLOCK) as u64 / count;
    let (index, converter) = (blocks / 10, blocks / 50);
    let asso = converter + index + index / 50;
    let file = |n: u64| {
        let extent = |kind, first, blocks| json!({"kind": kind, "first": first, "last": first + blocks - 1, "used": blocks});
        let first = 20_000 + n * asso;
        let extents = [
            json!({"kind": "AC", "first": first, "last": first + converter - 1}),
            extent("NI", first + converter, index),
            extent("UI", first + converter + index, index / 50),
            extent("DS", 1 + n * blocks, blocks),
        ];
        json!({"file": n + 1, "records": blocks * 10, "extents": extents})
    };
    let container = |component, device, last| json!({"component": component, "device": device, "first": 1, "last": last});
    let containers = [
        container("ASSO", "3390", 40_000 + count * asso),
        container("DATA", "8393", count * blocks),
    ];
    let containers = json!(containers);
    // As text, since the programs that are measured start with this one's peak of memory.
    let files = Vec::from_iter((0..count).map(|n| file(n).to_string())).join(",");
    for (name, files) in [("source", &*files), ("target", "")] {
        let layout = format!(
            r#"{{"dbid": 7, "rabnsize": 4, "containers": {containers}, "files": [{files}]}}"#
        );
        std::fs::write(bench.dir.join(format!("{name}.json")), layout)?;
    }
    let ours = format!(
        "dasdsim adasav --estimate --layout target.json --source-layout source.json --json 'RESTORE FMOVE=1-{count},DRIVES=4' > out/ours"
    );
    let mut pair = bench.alone(&ours)?;
    let said = bench.sh(
        "grep -c '\"extents\"' out/ours; grep '\"simulated_seconds\"' out/ours | tr -dc 0-9.",
    )?;
    let (files, seconds) = said.split_once('\n').unwrap_or_default();
    ensure!(files == count.to_string(), "{files} files are placed");
    pair.note = format!("{:.1} hours simulated", seconds.parse::<f64>()? / 3600.0);
    Ok(pair)
}

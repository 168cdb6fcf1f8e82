//! A recovery: a whole database from its save, the nucleus's commits, and a log applied again.

use anyhow::{Result, ensure};
use serde_json::json;

use crate::Target::{Faster, Unset, Within};
use crate::database::{
    COPY, SOURCE, SQL_LOAD, agrees_with_sqlite, arrived_in, copy, sized, source,
};
use crate::measure::{Bench, Pair, Run};
use crate::{Job, data};

pub const JOBS: [Job; 4] = [
    Job::new("RESTORE of a database", COPY, Within(1.25), restore),
    Job::new("RESTORE of a database, making its volumes", COPY, Unset, restore_from_nothing),
    Job::new(
        "Commits of eight users",
        "One `sqlite3`, WAL, `synchronous=FULL`",
        Within(2.0),
        commits,
    ),
    Job::new("REGENERATE", "The commits of eight users that it repeats", Faster(10.0), regenerate),
];

const LIVE: &str = "--site out/live --db 7";
const USERS: u64 = 8;

fn restore(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    let ours = format!("dasdsim adasav {LIVE} --dd DDREST1=save.aws 'RESTORE OVERWRITE'");
    bench.sh(&ours)?;
    let pair = bench.pair(&ours, &copy("save.aws"))?;
    arrived_in(bench, LIVE, SOURCE, 4)?;
    sized(bench, pair, &["save.aws"])
}

fn restore_from_nothing(bench: &Bench) -> Result<Pair> {
    const NEW: &str = "--site out/ours --db 7";
    source(bench)?;
    let pair = bench
        .pair(&format!("dasdsim adasav {NEW} --dd DDREST1=save.aws RESTORE"), &copy("save.aws"))?;
    arrived_in(bench, NEW, SOURCE, 4)?;
    sized(bench, pair, &["save.aws"])
}

/// Writes each user's calls to `out/userN`, and all of them as SQL to `out/calls.sql`. A transaction
/// changes one record, which is anywhere in the file. Gives how many there are.
fn transactions(bench: &Bench) -> Result<u64> {
    let records = data::record_count(bench);
    let each = (2500.0 * bench.scale) as u64;
    let mut rng = fastrand::Rng::with_seed(14);
    let mut sql = String::from("pragma journal_mode=wal; pragma synchronous=full;\n");
    for user in 0..USERS {
        let mut calls = String::new();
        for n in 0..each {
            let (isn, text) =
                (rng.u64(..records / USERS) * USERS + user + 1, format!("CHANGE {n}"));
            let update = json!({"op": "update", "file": 4, "isn": isn, "record": {"AD": text}});
            calls += &format!("{update}\n{{\"op\": \"et\"}}\n");
            sql += &format!("update t set ad='{text}' where rowid={isn};\n");
        }
        std::fs::write(bench.dir.join(format!("out/user{user}")), calls)?;
    }
    std::fs::write(bench.dir.join("out/calls.sql"), sql)?;
    Ok(USERS * each)
}

/// Restores the database, and times the users' work in a session with the log `out/log.aws`.
fn session(bench: &Bench) -> Result<Run> {
    bench.sh(&format!(
        "dasdsim adasav {LIVE} --dd DDREST1=save.aws 'RESTORE OVERWRITE'
        dasdsim nucleus start {LIVE} --dd DDSIBA=out/log.aws --force"
    ))?;
    let users = format!(
        "for user in out/user?; do dasdsim db apply {LIVE} $user > out/said.${{user#out/}} & done; wait"
    );
    let run = bench.time("out/said.*", &users);
    bench.sh(&format!("dasdsim nucleus stop {LIVE}"))?;
    run
}

fn rate(count: u64, run: &Run) -> String {
    format!("{:.0}", count as f64 / run.seconds)
}

fn commits(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    let count = transactions(bench)?;
    bench.sh(&format!("sqlite3 out/table.db {SQL_LOAD}"))?;
    let peer = || {
        bench.sh("rm -f out/peer*; cp out/table.db out/peer.db")?;
        bench.time("out/nothing", "sqlite3 out/peer.db < out/calls.sql")
    };
    let mut pair = bench.alternate(&|| session(bench), Some(&peer))?;
    let confirmed = bench.sh("cat out/said.* | wc -l")?;
    ensure!(confirmed.trim() == count.to_string(), "not every ET was confirmed");
    agrees_with_sqlite(bench, LIVE)?;
    let theirs = pair.peer.as_ref().map(|run| rate(count, run)).unwrap_or_default();
    pair.note =
        format!("{} and {theirs} a second. CPU and peak are the users'", rate(count, &pair.ours));
    Ok(pair)
}

fn regenerate(bench: &Bench) -> Result<Pair> {
    const AGAIN: &str = "--site out/again --db 7";
    source(bench)?;
    let count = transactions(bench)?;
    session(bench)?;
    let ours = || {
        bench.sh(&format!("dasdsim adasav {AGAIN} --dd DDREST1=save.aws 'RESTORE OVERWRITE'"))?;
        let ours = format!("dasdsim adares {AGAIN} --dd DDSIIN=out/log.aws 'REGENERATE PLOGNUM=1'");
        bench.time("out/nothing", &ours)
    };
    let mut pair = bench.alternate(&ours, Some(&|| session(bench)))?;
    arrived_in(bench, AGAIN, LIVE, 4)?;
    pair.note = format!("{count} transactions, {:.0} MB", bench.size("out/log.aws")? / 1e6);
    Ok(pair)
}

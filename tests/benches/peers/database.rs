//! The utilities, beside `cp` and SQLite.

use anyhow::{Result, ensure};
use serde_json::json;

use crate::Target::{Faster, Unset, Within};
use crate::measure::{Bench, Pair, Run};
use crate::{Job, data};

pub const COPY: &str = "`cp`, `sync`";

pub const JOBS: [Job; 9] = [
    Job::new("SAVE", COPY, Within(0.8), save),
    Job::new("RESTORE FMOVE", COPY, Within(0.8), restore),
    Job::new(
        "RESTORE FMOVE with OVERWRITE",
        "Itself, with nothing to overwrite",
        Within(1.25),
        overwrite,
    ),
    Job::new(
        "RESTONL FMOVE, a tenth changed",
        "`cp` with the log, `sync`",
        Within(1.5),
        restore_online,
    ),
    Job::new("UNLOAD SAVETAPE", COPY, Within(2.0), unload),
    Job::new("STORE, three descriptors", "`sqlite3`", Faster(3.0), store),
    Job::new("STORE at ten times the records", "Itself, at a tenth", Within(12.0), store_growth),
    Job::new(
        "RESTORE of one small file from that save",
        "From a save of it alone",
        Unset,
        small_file,
    ),
    Job::new("RESTORE of 1,000 files", "", Unset, many_files),
];

pub const SOURCE: &str = "--site source --db 7";
pub const TARGET: &str = "--site out/target --db 8";
/// The arguments with which `sqlite3` loads the records, and indexes them as the FDT does.
pub const SQL_LOAD: &str = "'create table t(aa text, ab text, ac integer, ad text)' \
    '.import --csv --skip 1 records.csv t' \
    'create unique index aa on t(aa)' 'create index ab on t(ab)' 'create index ac on t(ac)'";

pub fn create(bench: &Bench, database: &str) -> Result<()> {
    let (asso, data) = ((110.0 * bench.scale) as u32 + 10, (460.0 * bench.scale) as u32 + 10);
    bench.sh(&format!("dasdsim db create {database} --asso {asso} --data {data} --force")).map(drop)
}

/// Makes database 7, with the records as file 4 and a few of them as file 5; and its save.
pub fn source(bench: &Bench) -> Result<()> {
    bench.once("source", || {
        data::database(bench)?;
        std::fs::write(bench.dir.join("records.fdt"), data::FDT)?;
        create(bench, SOURCE)?;
        let script = format!(
            "dasdsim db load {SOURCE} --file 4 --fdt records.fdt records.csv
             head -n 1001 records.csv > out/few.csv
             dasdsim db load {SOURCE} --file 5 --fdt records.fdt out/few.csv
             dasdsim adasav {SOURCE} --dd DDSAVE1=save.aws --force SAVE"
        );
        bench.sh(&script).map(drop)
    })?;
    create(bench, TARGET)
}

pub fn copy(files: &str) -> String {
    format!("mkdir out/peer; cp --reflink=never {files} out/peer; sync out/peer/*")
}

/// The command that restores file 4 into the target.
pub fn restore_file() -> String {
    format!("dasdsim adasav {TARGET} --dd DDREST1=save.aws 'RESTORE FMOVE=4,DSRABN=77,OVERWRITE'")
}

/// Fails unless the target is sound, and its `file` has the records of that of `original`.
pub fn arrived(bench: &Bench, original: &str, file: u16) -> Result<()> {
    arrived_in(bench, TARGET, original, file)
}

/// Fails unless `database` is sound, and its `file` has the records of that of `original`.
pub fn arrived_in(bench: &Bench, database: &str, original: &str, file: u16) -> Result<()> {
    bench.sh(&format!("dasdsim db check {database}"))?;
    let export = |database| format!("dasdsim db export {database} --file {file}");
    bench.agree(&export(original), &export(database))
}

/// Fails unless file 4 of `database` has the rows of `out/peer.db`.
pub fn agrees_with_sqlite(bench: &Bench, database: &str) -> Result<()> {
    let ours =
        format!("dasdsim db export {database} --file 4 --format csv | tail -n +2 | tr -d '\\r'");
    bench.agree(&ours, "sqlite3 -separator , out/peer.db 'select rowid, * from t'")
}

pub fn sized(bench: &Bench, mut pair: Pair, files: &[&str]) -> Result<Pair> {
    let sizes = files.iter().map(|file| Ok(format!("{:.0}", bench.size(file)? / 1e6)));
    pair.note = format!("{} MB", sizes.collect::<Result<Vec<_>>>()?.join(" + "));
    Ok(pair)
}

fn save(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    let ours = format!("dasdsim adasav {SOURCE} --dd DDSAVE1=out/ours.aws SAVE");
    let pair = bench.pair(&ours, &copy("save.aws"))?;
    bench.sh(&format!("dasdsim adasav {TARGET} --dd DDREST1=out/ours.aws 'RESTORE FMOVE=4'"))?;
    arrived(bench, SOURCE, 4)?;
    sized(bench, pair, &["save.aws"])
}

/// Times `script` on a target that lacks file 4, so that nothing is verified first.
fn without_the_file(bench: &Bench, script: &str) -> Result<Run> {
    bench.sh(&format!("dasdsim adadbs {TARGET} 'DELETE FILE=4' || true"))?;
    bench.time("out/ours*", script)
}

/// A restore of file 4 into a target that lacks it, beside a copy of `files`.
fn beside_copy(bench: &Bench, restore: &str, files: &str) -> Result<Pair> {
    let peer = || bench.time("out/peer*", &copy(files));
    bench.alternate(&|| without_the_file(bench, restore), Some(&peer))
}

fn overwrite(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    let restore = restore_file();
    bench.sh(&restore)?;
    let ours = || bench.time("out/ours*", &restore);
    let pair = bench.alternate(&ours, Some(&|| without_the_file(bench, &restore)))?;
    arrived(bench, SOURCE, 4)?;
    sized(bench, pair, &["save.aws"])
}

fn restore(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    let pair = beside_copy(bench, &restore_file(), "save.aws")?;
    arrived(bench, SOURCE, 4)?;
    sized(bench, pair, &["save.aws"])
}

fn restore_online(bench: &Bench) -> Result<Pair> {
    const LIVE: &str = "--site out/live --db 7";
    source(bench)?;
    let report: serde_json::Value =
        serde_json::from_str(&bench.sh(&format!("dasdsim db report {SOURCE} --json"))?)?;
    let (changed, records) =
        (dasdsim_tests::space(&report["files"][0], "DS").1.div_ceil(10), data::record_count(bench));
    let change = |n: u64| {
        let update = json!({"op": "update", "file": 4, "isn": 1 + n * records / changed, "record": {"AD": format!("CHANGE {n}")}});
        let ends = n % 100 == 99 || n + 1 == changed;
        format!("{update}\n{}", if ends { "{\"op\": \"et\"}\n" } else { "" })
    };
    std::fs::write(bench.dir.join("out/changes"), (0..changed).map(change).collect::<String>())?;
    bench.sh(&format!(
        "cp -r source out/live; dasdsim nucleus start {LIVE} --dd DDSIBA=out/log.aws"
    ))?;
    let work = || {
        let pace = (bench.size("save.aws")? / (3.0 + 10.0 * bench.scale)) as u64;
        let save = bench.start(&format!(
            "exec dasdsim adasav {LIVE} --dd DDSAVE1=out/online.aws --pace {pace} SAVE"
        ))?;
        let save = bench.await_file("out/online.aws", save)?;
        bench.sh(&format!("sleep 0.5; dasdsim db apply {LIVE} out/changes"))?;
        ensure!(save.is_running(), "the save ended before the changes did");
        save.wait()
    };
    let saved = work();
    bench.sh(&format!("dasdsim nucleus stop {LIVE}"))?;
    saved?;
    let ours = format!(
        "dasdsim adasav {TARGET} --dd DDREST1=out/online.aws --dd DDREST1=out/log.aws 'RESTONL FMOVE=4,DSRABN=77,OVERWRITE'"
    );
    let pair = beside_copy(bench, &ours, "out/online.aws out/log.aws")?;
    arrived(bench, LIVE, 4)?;
    sized(bench, pair, &["out/online.aws", "out/log.aws"])
}

fn unload(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    let ours = format!(
        "dasdsim adauld {SOURCE} --dd DDSAVE=save.aws --dd DDOUT1=out/ours.aws 'UNLOAD FILE=4,SAVETAPE'"
    );
    let pair = bench.pair(&ours, &copy("save.aws"))?;
    let (records, cylinders) = (data::record_count(bench), (400.0 * bench.scale) as u32 + 2);
    bench.sh(&format!("dasdsim adalod {TARGET} --dd DDEBAND=out/ours.aws 'LOAD FILE=4,MAXISN={records},DSSIZE={cylinders}'"))?;
    arrived(bench, SOURCE, 4)?;
    sized(bench, pair, &["out/ours.aws"])
}

fn store(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    bench
        .sh(&format!("dasdsim adaord {SOURCE} --dd DDFILEA=out/filea.aws 'RESTRUCTUREF FILE=4'"))?;
    let ours =
        format!("dasdsim adaord {TARGET} --dd DDFILEA=out/filea.aws 'STORE FILE=4,OVERWRITE'");
    let pair = bench.pair(&ours, &format!("sqlite3 out/peer.db {SQL_LOAD}"))?;
    arrived(bench, SOURCE, 4)?;
    agrees_with_sqlite(bench, TARGET)?;
    Ok(pair)
}

fn store_growth(bench: &Bench) -> Result<Pair> {
    const TENTH: &str = "--site out/tenth --db 7";
    source(bench)?;
    create(bench, TENTH)?;
    bench.sh(&format!(
        "dasdsim db load {TENTH} --file 4 --fdt records.fdt records.csv NUMREC={}
             dasdsim adaord {TENTH} --dd DDFILEA=out/tenth.aws 'RESTRUCTUREF FILE=4'
             dasdsim adaord {SOURCE} --dd DDFILEA=out/whole.aws 'RESTRUCTUREF FILE=4'",
        data::record_count(bench) / 10
    ))?;
    let store = |site, input| {
        format!("dasdsim adaord {site} --dd DDFILEA=out/{input}.aws 'STORE FILE=4,OVERWRITE'")
    };
    let pair = bench.pair(&store(TARGET, "whole"), &store(TENTH, "tenth"))?;
    arrived(bench, SOURCE, 4).map(|()| pair)
}

fn small_file(bench: &Bench) -> Result<Pair> {
    source(bench)?;
    bench.sh(&format!("dasdsim adasav {SOURCE} --dd DDSAVE1=out/small.aws 'SAVE FILES=5'"))?;
    let from =
        |save| format!("dasdsim adasav {TARGET} --dd DDREST1={save} 'RESTORE FMOVE=5,OVERWRITE'");
    let pair = bench.pair(&from("save.aws"), &from("out/small.aws"))?;
    bench.sh(&from("save.aws"))?;
    arrived(bench, SOURCE, 5).map(|()| pair)
}

fn many_files(bench: &Bench) -> Result<Pair> {
    const MANY: &str = "--site out/many --db 7";
    let container =
        |component| json!({"component": component, "device": "3390", "first": 1, "last": 12_000});
    let files: Vec<_> = (1..=1000).map(|file| json!({"file": file, "records": 200})).collect();
    let layout = json!({"containers": [container("ASSO"), container("DATA")], "files": files});
    bench.sh(&format!("dasdsim db create {TARGET} --asso 60 --data 100"))?;
    std::fs::write(bench.dir.join("out/layout.json"), layout.to_string())?;
    bench.sh(&format!("dasdsim db create {MANY} --layout out/layout.json; dasdsim adasav {MANY} --dd DDSAVE1=out/many.aws SAVE"))?;
    let ours = format!(
        "dasdsim adasav {TARGET} --dd DDREST1=out/many.aws 'RESTORE FMOVE=1-1000,OVERWRITE'"
    );
    let pair = bench.alone(&ours)?;
    arrived(bench, MANY, 1000)?;
    sized(bench, pair, &["out/many.aws"])
}

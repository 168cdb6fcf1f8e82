//! Loss of power during each part of a recovery, and during the session that it recovers.
//!
//! `DASDSIM_CUTS` is how many cuts to try at seeded writes, beyond those at each sync.

use std::collections::BTreeMap;

use dasdsim_tests::{Room, Snapshot, extents, faulty, setting, to_lines};
use devsim::site::{Dd, Site};
use devsim::{Access, Machine, Overwrite};
use engine::nucleus::{Nucleus, User};
use engine::record::{Exits, Format};
use engine::{Database, DbId, Deck, Job, Status, Utility};
use serde_json::Value;

use crate::recovery::{checkpoint, delete, et, rename, session, store};

/// The records of each file, or `None` for one that is `restoring`.
type State = BTreeMap<u16, Option<Vec<u8>>>;

fn job(room: &Room, machine: &Machine, dds: &[(&str, &str)]) -> Job {
    let mut job = Job::new(Site::open(room.dir(), machine).unwrap());
    job.dbid = Some(DbId(7));
    job.overwrite = Overwrite::Yes;
    job.dds =
        dds.iter().map(|(name, tape)| (name.to_string(), Dd::paths([room.path(tape)]))).collect();
    job
}

/// Runs a card that starts with its utility's name. Gives the listing of a run that fails.
fn run(room: &Room, machine: &Machine, dds: &[(&str, &str)], card: &str) -> Result<(), String> {
    let (mut deck, mut listing) = (Deck::default(), Vec::new());
    deck.add_card(card);
    let utility: &Utility = deck.utility().unwrap();
    let code = job(room, machine, dds).run(utility, &deck, &mut listing).condition_code;
    let listing = String::from_utf8(listing).unwrap();
    // COPY warns of a torn end, and so does a REGENERATE that reaches it.
    if code <= 4 * u8::from(listing.contains("is cut off")) { Ok(()) } else { Err(listing) }
}

/// `None` if there is no database. One that is there must be sound.
fn state(room: &Room) -> Option<State> {
    let mut db = Database::open(&room.site(), DbId(7), Access::Read).ok()?;
    let found = db.check(&Exits::default()).unwrap();
    assert_eq!(found.faults.len(), found.unfinished.len(), "{:?}", found.faults);
    let mut state = State::new();
    for file in db.report().unwrap().files {
        let mut records = (file.status == Status::Ready).then(Vec::new);
        if let Some(out) = &mut records {
            db.file(file.file).unwrap().export(Format::Jsonl, out).unwrap();
        }
        state.insert(file.file.0, records);
    }
    Some(state)
}

fn reset(room: &Room, images: &Snapshot) {
    room.file_names().iter().for_each(|name| std::fs::remove_file(room.path(name)).unwrap());
    room.write_all(images);
}

/// Calls `trial` with a machine that loses its power at each sync of `work`, and at some writes.
fn cut_everywhere<T>(room: &Room, work: impl Fn(&Machine) -> T, trial: impl Fn(T, &str)) {
    let images = room.snapshot();
    let counting = faulty("power-loss:sync=999999");
    work(&counting);
    let mut rng = fastrand::Rng::with_seed(14);
    let writes: Vec<_> = (0..setting("DASDSIM_CUTS", 4))
        .map(|_| format!("write={}", rng.u64(1..=counting.writes())))
        .collect();
    for when in (1..=counting.syncs()).map(|n| format!("sync={n}")).chain(writes) {
        reset(room, &images);
        let fault = format!("power-loss:{when},seed={}", rng.u32(..));
        let machine = faulty(&fault);
        let outcome = work(&machine);
        let _ = machine.cut_power();
        trial(outcome, &fault);
    }
}

/// Runs a card on a sound machine, where it must succeed. `when` is for the message.
#[track_caller]
fn complete(room: &Room, dds: &[(&str, &str)], card: &str, when: &str) {
    assert_eq!(run(room, &Machine::default(), dds, card), Ok(()), "{when}");
}

/// Cuts a utility short everywhere. Each file must then be old, new or `restoring`, and a rerun complete it.
fn cut_utility(room: &Room, dds: &[(&str, &str)], card: &str) {
    let (before, images) = (state(room), room.snapshot());
    complete(room, dds, card, "uncut");
    let after = state(room);
    assert!(after.as_ref().is_some_and(|files| files.values().all(Option::is_some)));
    reset(room, &images);
    let work = |machine: &Machine| run(room, machine, dds, card);
    cut_everywhere(room, work, |outcome, fault| {
        let found = state(room);
        let is_unfinished = match &found {
            Some(files) => files.values().any(Option::is_none),
            None => card.starts_with("ADASAV") && !card.contains("FILES"),
        };
        let has_failed_safely = outcome.is_err() && (found == before || is_unfinished);
        assert!(found == after || has_failed_safely, "{card}, {fault}");
        if found != after || card.starts_with("ADARES") {
            complete(room, dds, card, fault);
            assert!(state(room) == after, "{card}, {fault}: the rerun");
        }
    });
}

/// A transaction that moves records, and makes the file grow.
fn transaction(n: u64) -> impl Iterator<Item = Value> {
    let stores = (0..30).map(move |k| store(4, &format!("N{n}-{k}")));
    let renames = [rename(4, 1, &format!("BY {n}")), rename(5, n, "A MUCH LONGER NAME")];
    stores.chain(renames).chain([delete(4, 10 + n), et()])
}

/// A small database on one volume, and its save.
fn stage(format: &str) -> Room {
    let room = Room::on_disk();
    room.ok(&format!("disk create v.{format} --model 3340-35 --cylinders 8 --volser V"));
    room.ok("db create --db 7 --device 3340 --asso 3 --data 2 --work 1 --volumes V");
    room.load_small(7, 4, 300, "");
    room.load_small(7, 5, 100, "");
    room.ok("adasav --db 7 --dd DDSAVE1=offline.aws SAVE");
    room
}

const RESTORE: (&[(&str, &str)], &str) =
    (&[("DDREST1", "offline.aws")], "ADASAV RESTORE OVERWRITE");

fn utilities(format: &str) {
    let room = stage(format);
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.save_during(&nucleus, "SAVE", transaction(1).collect());
    room.apply(7, "", transaction(2)).ok();
    room.adadbs(7, &["ALLOCATE FILE=4,DSSIZE=2B", "RENUMBER FILES=5,6", "RENUMBER FILES=6,5"]);
    room.apply(7, "", [checkpoint("GOOD")].into_iter().chain(transaction(3))).ok();
    nucleus.stop();
    let online = [("DDREST1", "s.aws"), ("DDPLOG", "p1.aws")];
    cut_utility(&room, &[("DDBACK", "p1.aws")], "ADARES BACKOUT PLOGNUM=1,TOCP=GOOD");
    cut_utility(&room, &online, "ADASAV RESTONL FILES=4,OVERWRITE");
    cut_utility(&room, &online, "ADASAV RESTONL OVERWRITE");
    cut_utility(&room, RESTORE.0, RESTORE.1);
    cut_utility(&room, &[("DDSIIN", "p1.aws")], "ADARES REGENERATE PLOGNUM=1");
    let data = extents(&room.file(7, 4), "DS");
    assert_eq!(data.iter().filter(|(first, last)| last + 1 - first == 2).count(), 1);
    cut_utility(&room, &[("DDFILEA", "filea.aws")], "ADAORD REORDB FILE=4,DATAPFAC=50");
    std::fs::remove_file(room.path(&format!("v.{format}"))).unwrap();
    cut_utility(&room, RESTORE.0, "ADASAV RESTORE");
}

#[test]
fn a_cut_utility_is_plainly_unfinished_on_a_plain_volume() {
    utilities("ckd");
}

#[test]
fn a_cut_utility_is_plainly_unfinished_on_a_compressed_volume() {
    utilities("cckd");
}

/// Runs three transactions, and says how many were confirmed.
fn transactions(room: &Room, machine: &Machine) -> usize {
    let mut confirmed = 0;
    let mut work = || {
        let _nucleus = Nucleus::start(&job(room, machine, &[("DDSIBA", "raw.aws")]))?;
        let db =
            Database::open(&Site::open(room.dir(), &Machine::default())?, DbId(7), Access::Read)?;
        let calls = to_lines((1..=3).flat_map(transaction));
        User::open(&db, None)?.apply(std::io::Cursor::new(calls), |_| {
            confirmed += 1;
            Ok(())
        })
    };
    // A failure is the point; what counts is what was confirmed before it.
    let _: engine::Result<u64> = work();
    confirmed
}

#[test]
fn every_confirmed_et_is_on_the_log_and_the_next_log_settles_the_one_under_way() {
    let room = stage("ckd");
    let doubts = std::cell::Cell::new(0);
    let work = |machine: &Machine| transactions(&room, machine);
    cut_everywhere(&room, work, |confirmed, fault| {
        let plain = |dds: &[(&str, &str)], card: &str| complete(&room, dds, card, fault);
        let crashed = state(&room);
        if !room.run("ls raw.aws").text().contains("PLOG") {
            return assert_eq!(confirmed, 0);
        }
        plain(&[("DDSIIN", "raw.aws"), ("DDSIAUS1", "p1.aws")], "ADARES COPY");
        session(&room, 2, transaction(4));
        let last = state(&room);

        // With the second log in the site, the first run would know what was never committed.
        let second = room.read("p2.aws");
        std::fs::remove_file(room.path("p2.aws")).unwrap();
        plain(RESTORE.0, RESTORE.1);
        plain(&[("DDSIIN", "p1.aws")], "ADARES REGENERATE PLOGNUM=1");
        room.write("p2.aws", second);
        let regenerated = (room.file(7, 4)["records"].as_u64().unwrap() as usize - 300) / 29;
        let possible = confirmed..=confirmed + 1;
        assert!(possible.contains(&regenerated), "{fault}: {regenerated} of {confirmed}");
        doubts.set(doubts.get() + usize::from(state(&room) != crashed));
        plain(&[("DDSIIN", "p2.aws")], "ADARES REGENERATE PLOGNUM=2");
        assert!(state(&room) == last, "{fault}: a session in each run");

        plain(RESTORE.0, RESTORE.1);
        let both = [("DDSIIN", "p1.aws"), ("DDSIIN", "p2.aws")];
        plain(&both, "ADARES REGENERATE FROMPLOG=1,TOPLOG=2");
        assert!(state(&room) == last, "{fault}: both sessions in one run");
    });
    assert!(doubts.get() > 0, "no cut fell between the log and the database");
}

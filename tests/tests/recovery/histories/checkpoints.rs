//! Three sessions of heavy work on spanned records, long values and unique descriptors, with updates
//! during an online save. Every checkpoint must be reached from either save, and from the end.

use dasdsim_tests::Room;

use crate::recovery::model::{Model, Records, assert_holds, found};
use crate::recovery::{RESTORE, adares, checkpoint, et};

const SESSIONS: u64 = 3;

/// A user's checkpoint.
struct Mark {
    name: String,
    session: u64,
    records: Records,
}

struct History {
    room: Room,
    marks: Vec<Mark>,
    /// The first mark after the online save.
    online: usize,
    last: Records,
}

/// The image file of the database in the history of `seed`.
fn image(seed: u64) -> &'static str {
    ["v.ckd", "v.cckd"][seed as usize % 2]
}

fn history(seed: u64) -> History {
    let room = Room::after(&format!("disk create {} --volser V --cylinders 16", image(seed)));
    room.ok("db create --db 7 --asso 3 --data 8 --work 1 --volumes V");
    let mut model = Model::load(&room, seed);
    room.ok("adasav --db 7 --dd DDSAVE1=offline.aws SAVE");
    let (mut marks, mut online) = (Vec::new(), 0);
    let saving = model.rng.u64(1..=SESSIONS);
    for session in 1..=SESSIONS {
        let nucleus = room.nucleus(7, &format!("--dd DDSIBA=raw{session}.aws"));
        for part in 0..2 {
            if (session, part) == (saving, 1) {
                room.save_during(&nucleus, "SAVE", model.work(4));
                std::fs::rename(room.path("s.aws"), room.path("online.aws")).unwrap();
                online = marks.len();
            }
            let name = format!("C{session}{part}");
            room.apply(7, "", model.work(8).into_iter().chain([checkpoint(&name)])).ok();
            marks.push(Mark { name, session, records: model.records.clone() });
            if model.rng.bool() {
                room.adadbs(7, &[&format!("MODFCB FILE=4,ASSOPFAC={}", model.rng.u8(1..50))]);
            }
        }
        room.apply(7, "", model.work(2)).ok();
        if (session + seed).is_multiple_of(2) {
            nucleus.stop();
        } else {
            // One transaction is open at the crash, or its ET is under way.
            let (calls, records) = model.transaction();
            let mut user = room.user(7);
            calls.iter().for_each(|call| user.send(call));
            nucleus.until("open_transactions", 1);
            user.send(&et());
            std::thread::sleep(std::time::Duration::from_micros(model.rng.u64(..3000)));
            nucleus.kill();
            if user.confirmation().is_some() || found(&room) != model.records {
                model.records = records;
            }
        }
        assert_holds(&room, &model.records, "after a session");
        room.ok(&format!("adares --dd DDSIIN=raw{session}.aws --dd DDSIAUS1=p{session}.aws COPY"));
        room.ok("adadbs --db 7 \"ALLOCATE FILE=4,DSSIZE=3B\"");
    }
    // The last session has no doubt about its end.
    crate::recovery::session(&room, SESSIONS + 1, []);
    std::fs::rename(room.path("offline.aws"), room.path("s.aws")).unwrap();
    History { room, marks, online, last: model.records }
}

const ALL: [u64; 4] = [1, 2, 3, 4];

#[test]
fn every_checkpoint_is_reached_by_regenerate_and_by_backout() {
    // Each of these costs as much as dozens of the small histories.
    let seeds = super::seeds();
    for seed in (seeds.start..).take(2 + seeds.count() / 200) {
        let History { room, marks, online, last } = history(seed);
        let regenerate = |from: u64, to: u64, name: &str| {
            let card = format!("REGENERATE FROMPLOG={from},TOPLOG={to},TOCP={name}");
            room.ok(&adares(&ALL[..to as usize], &card));
        };
        let end = room.read(image(seed));
        for Mark { name, session, records } in &marks {
            room.write(image(seed), &end);
            let since = &ALL[*session as usize - 1..];
            room.ok(&adares(since, &format!("BACKOUT FROMPLOG=4,TOPLOG={session},TOCP={name}")));
            assert_holds(&room, records, &format!("seed {seed}, BACKOUT to {name}"));

            room.ok(RESTORE);
            regenerate(1, *session, name);
            assert_holds(&room, records, &format!("seed {seed}, REGENERATE to {name}"));
        }

        // From the online save: on from each checkpoint to the next, and then to the end.
        let first = marks[online].session;
        let inputs = format!("--dd DDREST1=online.aws --dd DDPLOG=p{first}.aws");
        room.ok(&format!("adasav --db 7 {inputs} \"RESTONL OVERWRITE\""));
        for Mark { name, session, records } in &marks[online..] {
            regenerate(first, *session, name);
            assert_holds(&room, records, &format!("seed {seed}, from the online save to {name}"));
        }
        room.ok(&adares(&ALL, &format!("REGENERATE FROMPLOG={first},TOPLOG=4")));
        assert_holds(&room, &last, &format!("seed {seed}, from the online save"));

        // A session in each run, for one file after the other.
        room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FILES=4-6,OVERWRITE\"");
        for file in [5, 4] {
            for session in ALL {
                room.ok(&adares(&[session], &format!("REGENERATE PLOGNUM={session},FILE={file}")));
            }
        }
        assert_holds(&room, &last, &format!("seed {seed}, file by file"));
    }
}

//! `kill -9` under load.

use std::sync::atomic::{AtomicU32, Ordering};

use dasdsim_tests::{Room, assert_same, until};

use crate::nucleus::model::{FDT, Writer};

#[test]
fn a_restart_has_every_confirmed_et_and_no_part_of_any_other() {
    let room = Room::on_disk();
    room.ok("db create --db 7 --asso 10 --data 10");
    Writer::new(0, 4, 0).load(&room, FDT, 0, "");
    let mut writers: Vec<_> = (1..=3).map(|seed| Writer::new(seed, 4, 2000)).collect();
    for round in 0..10 {
        let nucleus = room.nucleus(7, &format!("--dd DDSIBA=plog{round}.aws"));
        assert_eq!(nucleus.session, u64::from(round) + 1);
        let (mut idle, confirmed) = (room.user(7), AtomicU32::new(0));
        Writer::new(9, 4, 100).begin(&mut idle, 10);
        let unconfirmed: Vec<_> = std::thread::scope(|scope| {
            let work = |writer: &mut Writer| {
                let mut user = room.user(7);
                loop {
                    let open = writer.begin(&mut user, 12);
                    if !writer.commit(&mut user, &open) {
                        assert_eq!(user.finish().0, Some(1));
                        return open;
                    }
                    confirmed.fetch_add(1, Ordering::Relaxed);
                }
            };
            let threads: Vec<_> =
                writers.iter_mut().map(|it| scope.spawn(move || work(it))).collect();
            until("ETs are confirmed", || confirmed.load(Ordering::Relaxed) > 5 + round);
            nucleus.kill();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        });
        room.check(7);
        let (all, mut known) = (room.records(7, 4), 0);
        for (writer, open) in writers.iter_mut().zip(unconfirmed) {
            // An ET that was under way may have become durable, but only as a whole.
            let found = writer.own(&all);
            if !open.led_to(&found) {
                assert_same(&found, &writer.records, &format!("round {round}"));
            }
            known += found.len();
            writer.records = found;
        }
        assert_eq!(known, all.len(), "records of a transaction without an ET");
    }
}

#[test]
fn a_strict_save_of_files_waits_for_the_restart() {
    let room = crate::nucleus::small(1);
    let save = "adasav --db 7 --force --dd DDSAVE1=f.aws \"SAVE FILES=4\"";
    let strict = format!("{save} --strict");
    let nucleus = room.nucleus(7, "");
    room.ok(&strict);
    nucleus.kill();
    room.refused(&strict, "session 1 has crashed");
    room.ok(save).says("Note: session 1 has crashed");
    room.ok("adasav --db 7 --strict --dd DDSAVE1=s.aws SAVE");
    room.nucleus(7, "").stop();
    room.ok(&strict);
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE OVERWRITE\"");
    room.ok(&strict);
}
